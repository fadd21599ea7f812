"""The reasons for a verdict, in plain words."""

from collections.abc import Iterator

from fasttomo.model.geometry import Geometry
from fasttomo.reconstruction.diagnosis.causes import ABSENT, Cause, Flaw
from fasttomo.reconstruction.result import Assignment
from fasttomo.reconstruction.search.bases import kept_flips
from fasttomo.reconstruction.search.departures import Departure
from fasttomo.reconstruction.trust import bound
from fasttomo.reconstruction.trust.assignment import SAME_LEVEL
from fasttomo.reconstruction.trust.checks import RECOGNISABLE, Checks
from fasttomo.reconstruction.trust.verdict import Verdict, is_misfit, refuting_cause

REMEDIES = {
    Flaw.TOO_SMALL: "the size is too small (it is in Å): give a larger --size",
    Flaw.PARTNER: "a second orbital adds to the maps: give --degenerate 2 for a degenerate pair, or --peaks "
    "for a second peak in the energy window",
    Flaw.FINAL_STATE: "the final state is not quite a plane wave, or the centres wander: give --molecule, "
    "with which both are fitted",
    Flaw.BACKGROUND: "the background is not flat: give --background smooth, or --substrate with maps of the "
    "clean surface",
}


def reasons_for(verdict: Verdict, checks: Checks) -> tuple[str, ...]:
    """The first say why, the next which level it is, and the last what was assumed."""
    if verdict is Verdict.RELIABLE:
        why = [*assurances(checks), *better_explanations(checks)]
    elif verdict is Verdict.INCONSISTENT:
        why = list(contradictions(checks))
    else:
        why = list(doubts(checks)) or [uncertain(checks)]
    return (*why, *identity(checks), *assumptions(checks))


def percent(share: float) -> str:
    return f"{share:.2%}" if share < 0.01 else f"{share:.1%}"


def remedy(cause: Cause, azimuth: float) -> str:
    """The flaw and its flag, as a clause. The maps were turned back by `azimuth`."""
    assert cause.fit
    geometry, size = cause.fit.geometry, cause.settings.extent
    if cause.flaw is Flaw.SWAPPED:
        return f"the two lengths are swapped, or the maps' axes are: give --size {size[0]:g} {size[1]:g}"
    if cause.flaw is Flaw.TURNED:
        angle = (azimuth + geometry.azimuths[geometry.shares.argmax()] + 90) % 180 - 90
        return f"the molecule is turned, or its axes are swapped: give --molecule-azimuth {angle:z.0f}"
    if cause.flaw is Flaw.DOMAINS:
        present = geometry.shares > ABSENT
        angles = ",".join(f"{(angle + 89) % 180 - 89:z.0f}" for angle in geometry.azimuths[present])
        shares = ", ".join(f"{share:.0%}" for share in geometry.shares[present])
        return f"the sample has {present.sum()} domains, with shares of {shares}: give --domains {angles}"
    if cause.flaw is Flaw.TILT:
        return tilted(geometry)
    if cause.flaw is Flaw.POTENTIAL:
        step = geometry.inner_potential
        return f"there is an inner potential of about {step:.0f} eV: give --inner-potential auto"
    return REMEDIES[cause.flaw]


def tilted(geometry: Geometry) -> str:
    angle, axis = f"{abs(geometry.tilt):.0f}", "xy"[geometry.tilt_axis]
    if abs(geometry.lean - 0.5) < 0.05:
        return f"the molecules are tilted: give --tilt {angle} --tilt-axis {axis}, or --tilt auto"
    return f"the molecules are tilted by {angle}° about {axis}, more to one side: give --tilt auto"


def remedies(checks: Checks) -> list[str]:
    return [remedy(each, checks.found.task.cleaned.azimuth) for each in checks.causes]


def contradictions(checks: Checks) -> Iterator[str]:
    residuals, other = checks.final.residuals, checks.refuting
    if checks.outgrown:
        yield outgrown(checks.outgrown)
    if bound.lacks_partners(checks):
        yield too_many_partners(checks)
    if other and checks.settings.level and other.start.level:
        yield (
            f"{other.start.level.name} fits clearly better than {checks.assignment[0].name}. Give it with "
            "--level, or leave that out."
        )
    elif other:
        yield (
            f"The parity {','.join(other.parity)} fits clearly better than {','.join(checks.final.parity)}. "
            "Give it with --parity, or auto for each axis."
        )
    elif (cause := refuting_cause(checks)) and cause.fit:
        first, *others = remedies(checks)
        yield (
            f"The maps are explained far better (systematic misfit {percent(cause.fit.residuals.systematic)} "
            f"against {percent(residuals.systematic)}) if {first}."
        )
        yield from (f"They fit as well if {each}." for each in others)
    elif bound.is_patternless(checks):
        yield (
            f"The maps show no pattern that an orbital explains: the misfit is {residuals.misfit:.0%}, and "
            "it varies from pixel to pixel like noise. Check that the pixels are in order, or count longer."
        )
    elif is_misfit(checks):
        yield misfitted(checks)


def misfitted(checks: Checks) -> str:
    residuals = checks.final.residuals
    light = "the light" if checks.settings.cleaning.light else "the light, which was not given,"
    start = (
        f"The best orbital misses the amplitudes by {percent(residuals.systematic)} in a smooth pattern "
        f"that noise ({percent(residuals.noise)}) does not explain"
    )
    if is_misfit(checks):
        return f"{start}, nor a usual final state or flaw of a sample. Check {light} and the centre."
    advice = f"Check {light} too." if checks.settings.molecule else f"Give --molecule, and check {light} too."
    return f"{start}. A true final state leaves as much. {advice}"


def outgrown(cause: Cause) -> str:
    size = " × ".join(f"{length:.1f}" for length in cause.settings.extent[:2])
    return (
        f"The size is too small (it is in Å), so the orbital was fitted on {size} Å. Give the true --size to "
        "confirm it."
    )


def too_many_partners(checks: Checks) -> str:
    return (
        f"Of the {checks.settings.sample.degenerate} degenerate orbitals that were declared, the maps hold "
        f"only {checks.partners}: the rest are too faint to tell. Give --degenerate {checks.partners}."
    )


def better_explanations(checks: Checks) -> Iterator[str]:
    if checks.causes and Departure.SIGMA in checks.final.start.departures:
        yield f"A σ orbital fits, but the maps are explained as well if {'; or if '.join(remedies(checks))}."
    elif checks.causes:
        yield f"The maps are explained better if {'; or as well if '.join(remedies(checks))}."


def doubts(checks: Checks) -> Iterator[str]:
    settings, terms = checks.settings, bound.terms_of(checks)
    largest = max(terms.keys() - {"other basin"}, key=terms.__getitem__)
    has_factor = checks.factor or any(each.flaw is Flaw.FINAL_STATE for each in checks.causes)
    if has_factor and not settings.cleaning.light:
        yield (
            "The maps carry a smooth factor, as the light would put on them, and no light was given. Give "
            "--light and --incidence, unless it was divided out."
        )
    if checks.may_be_a_pair:
        yield (
            "The maps are those of a molecule with a threefold or fourfold axis, and may be the sum of two "
            "degenerate orbitals. Give --molecule or --degenerate 2, or confirm a single orbital with "
            f"--parity {','.join(checks.final.parity)}."
        )
    if bound.is_maybe_a_mixture(checks):
        yield lost_mirror(checks)
    elif bound.may_be_two_levels(checks):
        yield (
            "The maps hold two levels that do not interfere. If they are mixed in one orbital, as here, "
            f"confirm that with --parity {','.join(checks.final.parity)}. But the maps look the same "
            f"if {REMEDIES[Flaw.PARTNER]}."
        )
        yield from better_explanations(checks)
    elif checks.causes:
        yield from better_explanations(checks)
    elif largest == "misfit" or checks.factor:
        yield misfitted(checks)
    if not settings.cleaning.flux and largest in ("corrected", "trend") and checks.found.task.shells > 1:
        shells, remedy = ("the atoms'", "") if settings.molecule else ("carbon's", ", or --molecule")
        yield (
            f"The intensity changes with energy as that of {shells} shells would not. Either the lobes "
            f"differ in size, or the flux has a trend: give --flux{remedy}."
        )
    if checks.rivals:
        rival, count = max(checks.rivals, key=checks.rivals.__getitem__), len(checks.rivals)
        name = f"from {rival.start.level.name}, " if rival.start.level and rival.start.level.name else ""
        yield (
            f"{count} other orbital{'s fit' if count > 1 else ' fits'} the data as well, differing from the "
            f"best by up to E = {checks.rivals[rival]:.2f} ({name}parity {','.join(rival.parity)}). "
            "The result keeps them."
        )
    if checks.overhang > bound.OVERHANG:
        yield f"{checks.overhang:.0%} of the orbital's density lies well outside the size that was given."
    if checks.scaled_alike:
        yield (
            "Every map seems to have been scaled to the same peak or sum. That hides how the intensity falls "
            "with energy, and with it the size of the lobes. Give unscaled maps, or the flux of each."
        )
    if bound.lacks_agreement(checks):
        yield (
            f"Only {checks.found.agreeing} of {checks.found.runs} runs found the best orbital, so a better "
            "one may be hidden."
        )
    if checks.orbital.excess > RECOGNISABLE:
        yield (
            f"The fit put {checks.orbital.excess:.0%} of its power where no map looked, beyond what atoms "
            "would have there. That part was left out. Check what was declared, or measure a wider view."
        )


def lost_mirror(checks: Checks) -> str:
    parity, causes = checks.final.parity, remedies(checks)
    if checks.settings.parity[:2] == parity[:2]:
        lost, confirm = "the centre of inversion", "--molecule"
    else:
        lost, confirm = "a mirror", f"--parity {','.join(parity)} or --molecule"
    # An orbital without a symmetry is even + odd, whose maps are those of two orbitals.
    others = dict.fromkeys([*causes[:1], REMEDIES[Flaw.PARTNER], *causes[1:]])
    return (
        f"The maps fit only if {lost} is given up. If the molecule lacks it, give {confirm}. But the "
        f"maps look the same if {'; or if '.join(list(others)[:2])}."
    )


def uncertain(checks: Checks) -> str:
    return (
        f"The data leave the orbital uncertain by up to E = {bound.error_bound(checks):.2f}. More counts, "
        "more photon energies or a wider field of view would help"
        + ("." if checks.settings.molecule else ", as would the atoms.")
    )


def assurances(checks: Checks) -> Iterator[str]:
    residuals, found = checks.final.residuals, checks.found
    yield (
        f"The orbital fits the amplitudes to {percent(residuals.misfit)}: {percent(residuals.noise)} is "
        f"noise and {percent(residuals.systematic)} is systematic."
    )
    if checks.left_out:
        yield f"Left-out maps are predicted to {percent(checks.left_out.systematic)} beyond their noise."
    if checks.final.start.level:
        yield f"All {len(found.task.levels)} levels were tried, and no different orbital fits as well."
    else:
        yield f"{found.agreeing} of {found.runs} runs agree on it, and no different orbital fits as well."


def identity(checks: Checks) -> Iterator[str]:
    """Which level it is, and how far the data moved it."""
    if not checks.assignment:
        return
    first, departures = checks.assignment[0], checks.final.start.departures
    if first.distance >= SAME_LEVEL:
        yield (
            f"The orbital is no pure level of the free molecule: it lies at E = {first.distance:.2f} from "
            f"{first.name}{nearest_other(checks.assignment)}."
        )
    else:
        how = "was taken to be" if checks.settings.level else "is"
        yield f"The orbital {how} {first.name}, from which the data moved it by E = {first.distance:.3f}."
    flips = checks.final.basis.symmetries[0].flips
    if Departure.ADMIXTURE in departures and len(flips) < len(kept_flips(checks.settings)):
        yield (
            f"It has lost a mirror or another symmetry of the geometry, as by adsorption: its parity is "
            f"{','.join(checks.final.parity)}{nearest_other(checks.assignment)}. Its inverted image "
            "gives the same maps."
        )
    if Departure.FEWER_PARTNERS in departures:
        yield f"{first.name} is degenerate, but the maps hold only one of its orbitals."


def nearest_other(assignment: tuple[Assignment, ...]) -> str:
    second = min(assignment[1:], key=lambda each: each.distance, default=None)
    return f", and it holds some of {second.name}" if second and second.distance < 0.66 else ""


def assumptions(checks: Checks) -> Iterator[str]:
    settings, shells, partners = checks.settings, checks.found.task.shells, len(checks.final.basis.symmetries)
    shape = "the atoms' valence shells" if settings.molecule else "carbon's valence shells"
    if not settings.cleaning.light:
        yield "No light was given, so the maps were assumed to be free of its factor."
    if checks.final.start.level:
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
        yield f"The z parity was assumed to be {z}{' (a π orbital)' * (z == 'odd')}; the data barely tell it."


def wrong_scale(geometry: Geometry) -> str:
    return (
        f"The maps fit only if their momenta are {1 + geometry.scale:.3f} times what the axes say, which "
        "was allowed for. So either the momentum axes are wrongly calibrated, or the geometry's bonds are "
        "as much too short or too long. Check both."
    )
