"""The reasons for a verdict, in plain words."""

from collections.abc import Iterator

from fasttomo.fitting.linearised import SIGMAS
from fasttomo.model.bases.atom_weights import norms
from fasttomo.model.effects.geometry import Geometry
from fasttomo.model.space.shapes import MODES
from fasttomo.reconstruction.search.bases import kept_flips
from fasttomo.reconstruction.search.hypothesis import ADMIXTURE, Fitted, Hypothesis
from fasttomo.reconstruction.search.moves import CLEAN, adopted
from fasttomo.reconstruction.trust.alternatives import RECOGNISABLE
from fasttomo.reconstruction.trust.assignment import SAME_LEVEL
from fasttomo.reconstruction.trust.caveats import SECOND_ORBITAL
from fasttomo.reconstruction.trust.checks import Checks, Verdict


def reasons_for(checks: Checks) -> tuple[str, ...]:
    """The first say why, the next which level it is, and the last what was assumed."""
    why = {Verdict.RELIABLE: assurances, Verdict.AMBIGUOUS: doubts, Verdict.INCONSISTENT: contradictions}
    first, added = list(why[checks.verdict](checks)), list(additions(checks))
    ordered = first + added if checks.verdict is Verdict.INCONSISTENT else added + first
    return (*ordered, *identity(checks), *shape(checks), *checks.error_bars.trade_offs, *assumptions(checks))


def percent(share: float) -> str:
    return f"{share:.2%}" if share < 0.01 else f"{share:.1%}"


def name_of(hypothesis: Hypothesis) -> str:
    if not hypothesis.names:
        count, parity = len(hypothesis.basis.symmetries), ",".join(hypothesis.parity)
        return f"{'an orbital' if count == 1 else f'{count} orbitals, the first'} of parity {parity}"
    admixed = (f" mixed with {abs(each.amount):.2f} of {each.level.name}" for each in hypothesis.admixed)
    one = "one orbital of " if hypothesis.made("split") else ""
    return one + " beside ".join(hypothesis.names) + " and".join(admixed)


def described(checks: Checks, fitted: Fitted) -> str:
    """With the flags that it needs and the best fit does not."""
    task = checks.posterior.task
    flags = [each for each in adopted(task, fitted) if each not in adopted(task, checks.best)]
    return name_of(fitted.arrived) + (f" (with {' '.join(flags)})" if flags else "")


def additions(checks: Checks) -> Iterator[str]:
    if flags := adopted(checks.posterior.task, checks.best):
        yield f"The maps call for more than was declared, so the fit has adopted {' '.join(flags)}."


def contradictions(checks: Checks) -> Iterator[str]:
    if checks.is_blank:
        yield (
            "There is no signal in the maps: they show no pattern that an orbital explains, and vary from "
            "pixel to pixel like noise. Check that the pixels are in order, or count longer."
        )
        return
    if checks.best.hypothesis.made("larger size"):
        size = " × ".join(f"{length:.1f}" for length in checks.best.basis.grid.extent[:2])
        yield (
            f"The size is too small (it is in Å), so the orbital was fitted on {size} Å. Give the true "
            "--size to confirm it."
        )
    if checks.lacks_partners:
        yield too_many_partners(checks)
    if checks.refuting:
        yield refutation(checks, checks.refuting)
    elif checks.is_misfit:
        light = "the light" if checks.settings.cleaning.light else "the light, which was not given,"
        yield (
            f"The best orbital misses the amplitudes by {percent(checks.residuals.systematic)} in a smooth "
            f"pattern that neither noise nor a final state or a usual flaw explains. Check {light} and the "
            "centre."
        )


def refutation(checks: Checks, other: Fitted) -> str:
    settings, own = checks.settings, checks.best.arrived
    if other.hypothesis.made("swapped size"):
        x, y, _ = other.basis.grid.extent
        return (
            "The maps are explained far better if the two lengths are swapped, or the maps' axes are: give "
            f"--size {x:g} {y:g}."
        )
    if (settings.level or settings.candidates) and name_of(other.arrived) != name_of(own):
        words, flag = described(checks, other), "--level" if settings.level else "--candidates"
        advice = f"Check {flag}, or leave it out."
        return f"{words[0].upper()}{words[1:]} fits clearly better than {name_of(own)}. {advice}"
    return (
        f"The parity {','.join(other.hypothesis.parity)} fits clearly better than {','.join(own.parity)}. "
        "Give it with --parity, or auto for each axis."
    )


def too_many_partners(checks: Checks) -> str:
    return (
        f"Of the {checks.settings.sample.degenerate} degenerate orbitals that were declared, the maps hold "
        f"only {checks.partners}: the rest are too faint to tell. Give --degenerate {checks.partners}."
    )


def doubts(checks: Checks) -> Iterator[str]:
    settings, best = checks.settings, checks.best
    inexact = best.fit.scattering > CLEAN
    if inexact and not settings.cleaning.light:
        yield (
            "The maps carry a smooth factor, as the light would put on them, and no light was given. Give "
            "--light and --incidence, unless it was divided out."
        )
    yield from checks.caveats
    if checks.rivals:
        yield rivalry(checks)
    if inexact and not settings.molecule:
        yield (
            f"The best orbital misses the amplitudes by {percent(checks.residuals.systematic)} in a smooth "
            f"pattern that noise ({percent(checks.residuals.noise)}) does not explain. A true final state "
            "leaves as much, and some of it goes into the orbital. Give --molecule."
        )
    if not (settings.molecule or settings.cleaning.flux) and checks.orbital.profile.change > RECOGNISABLE / 2:
        yield (
            "The intensity changes with energy as that of carbon's shells would not. Either the lobes differ "
            "in size, or the flux has a trend: give --flux, or --molecule."
        )
    if not (checks.caveats or checks.rivals):
        yield (
            f"The data leave the orbital uncertain by up to E = {checks.bound:.2f}. More counts, more photon "
            f"energies{' or' if settings.molecule else ', the atoms or'} a wider field of view would help."
        )


def rivalry(checks: Checks) -> str:
    own, rivals = checks.best.arrived, [each.hypothesis for each in checks.rivals]
    listed = "; ".join(
        f"{described(checks, each.fitted)}, at E = {each.distance:.2f} and {each.weight:.0%} likely"
        for each in checks.rivals
        if each.fitted
    )
    words = f"The maps cannot tell {name_of(own)} from {listed}. The result keeps them as rivals."
    if any(each.made("partner") != own.made("partner") for each in rivals):
        words += f" The maps look the same if {SECOND_ORBITAL}."
    if not checks.settings.level and len({each.names[0] for each in (own, *rivals) if each.names}) > 1:
        words += " If you know the level from its binding energy, give --level."
    return words


def assurances(checks: Checks) -> Iterator[str]:
    residuals, posterior = checks.residuals, checks.posterior
    yield (
        f"The orbital fits the amplitudes to {percent(residuals.misfit)}: {percent(residuals.noise)} is "
        f"noise and {percent(residuals.systematic)} is systematic."
    )
    if checks.left_out:
        yield f"Left-out maps are predicted to {percent(checks.left_out.systematic)} beyond their noise."
    others = sum(each.weight for each in checks.alternatives if each.distance > RECOGNISABLE)
    likely = f"all different orbitals together are {f'{others:.0%}' if others >= 0.01 else 'under 1%'} likely"
    if checks.best.hypothesis.level:
        yield f"All {len(posterior.task.offers)} levels were tried, and {likely}."
    else:
        yield f"{' of '.join(map(str, posterior.votes))} runs agree on it, and {likely}."


def identity(checks: Checks) -> Iterator[str]:
    """Which level it is, how far the data moved it, and how much of another they allow."""
    if not checks.assignment or checks.is_blank:
        return
    first, best = checks.assignment[0], checks.best.arrived
    if len(best.names) > 1:
        powers = norms(checks.best.weights) ** 2
        shares = ", ".join(f"{each:.0%}" for each in powers / powers.sum())
        yield f"The peak holds {' and '.join(best.names)}, whose orbitals have shares of {shares}."
    elif best.admixed:
        yield f"The orbital is {name_of(best)}, and lies at E = {first.distance:.2f} from the pure level."
    elif first.distance >= SAME_LEVEL:
        where = f"it lies at E = {first.distance:.2f} from {first.name}"
        yield f"The orbital is no pure level of the free molecule: {where}."
    else:
        how = "was taken to be" if checks.settings.level else "is"
        yield f"The orbital {how} {first.name}, from which the data moved it by E = {first.distance:.3f}."
    if most := checks.posterior.largest_admixture:
        other = "a further" if best.admixed else "another"
        yield (
            f"The maps allow an admixture of up to {most.most:.2f} of {other} level; {most.level.name} is "
            "the hardest to rule out."
        )
        if most.most > ADMIXTURE:
            yield "So they cannot tell that there is none: that is assumed, as it is for most levels."
    if best.admixed and len(best.basis.symmetries[0].flips) < len(kept_flips(checks.posterior.task)):
        yield (
            "It has lost a mirror or another symmetry of the geometry, as by adsorption: its parity is "
            f"{','.join(best.parity)}. Its inverted image gives the same maps."
        )
    if best.made("split"):
        yield f"{first.name} is degenerate, but the maps hold only one of its orbitals."


def shape(checks: Checks) -> Iterator[str]:
    modes, settings = checks.error_bars.shape, checks.settings
    if found := [f"a {each.name} of {each}" for each in modes if each.adopted]:
        yield (
            f"Beside the geometry that was given, the molecule has {' and '.join(found)}. The maps cannot "
            "tell a shape from its inverted image, and so not up from down."
        )
    if limits := [
        f"a {each.name} of {abs(each.value) + SIGMAS * each.uncertainty:.2g}{MODES[each.name].unit}"
        for each in modes
        if not each.adopted
    ]:
        none = "No other deformation" if found else "No deformation"
        yield f"{none} was adopted, though the maps allow up to {', '.join(limits)}."
    elif settings.molecule and not modes:
        yield "The molecule's shape was assumed to be as given."


def assumptions(checks: Checks) -> Iterator[str]:
    settings = checks.settings
    shells = checks.posterior.task.shells
    partners = len(checks.best.basis.symmetries)
    shape = "the atoms' valence shells" if settings.molecule else "carbon's valence shells"
    if len(domains := settings.sample.azimuths) == 1 and domains[0]:
        yield (
            f"--domains {domains[0]:g} means one domain, at {domains[0]:g}°. For two, give --domains "
            f"0,{domains[0]:g}."
        )
    if not settings.cleaning.light:
        yield "No light was given, so the maps were assumed to be free of its factor."
    if checks.best.hypothesis.level:
        yield "What the maps do not determine is assumed to be as in that level, and in the atoms' shells."
    if settings.molecule:
        yield f"The orbital is built from {shape}, which the data corrected by E = {checks.corrected:.3f}."
    else:
        yield "The momentum scale was taken as given: without the atoms, its error only resizes the orbital."
    if shells == 1:
        yield f"One photon energy cannot tell the profile along z: it was assumed to be that of {shape}."
    elif shells < 4:
        yield f"With only {shells} photon energies, the profile along z was largely assumed, from {shape}."
    yield (
        f"{checks.orbital.unseen:.0%} of the orbital's power lies beyond the highest shell or outside the "
        "field of view, and is extrapolated."
    )
    if partners > 1:
        yield f"Only the space of the {partners} partners is determined, not each of them."
    if (z := settings.parity[2]) in ("even", "odd"):
        word = "odd (a π orbital)" if z == "odd" else z
        yield f"The z parity was assumed to be {word}; the data barely tell it."


def wrong_scale(geometry: Geometry) -> str:
    return (
        f"The maps fit only if their momenta are {1 + geometry.scale:.3f} times what the axes say, which "
        "was allowed for. So either the momentum axes are wrongly calibrated, or the geometry's bonds are "
        "as much too short or too long. Check both."
    )
