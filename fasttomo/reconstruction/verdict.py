"""Whether to trust a reconstruction, and why, in plain words.

A result is reliable if its error bound is small. If not, it is inconsistent where the declared sample is
refuted, and ambiguous where the maps leave it open.
"""

from collections.abc import Iterator
from enum import StrEnum

from fasttomo.reconstruction.causes import FINAL_STATE, SECOND_ORBITAL
from fasttomo.reconstruction.diagnosis import Explanation
from fasttomo.reconstruction.evidence import Evidence
from fasttomo.reconstruction.grid_search import AGREEING

RELIABLE_BOUND = 0.1  # an E at which the lobes and nodes are still all in place


class Verdict(StrEnum):
    RELIABLE = "reliable"
    AMBIGUOUS = "ambiguous"  # different orbitals fit as well
    INCONSISTENT = "inconsistent"  # the model does not fit the data


def judge(evidence: Evidence) -> tuple[Verdict, tuple[str, ...]]:
    bound = evidence.error_bound
    refuted, doubted = list(contradictions(evidence)), list(doubts(evidence))
    if bound <= RELIABLE_BOUND and not evidence.refuting:
        verdict, reasons = Verdict.RELIABLE, [*assurances(evidence), *refuted]
    elif refuted:
        verdict, reasons = Verdict.INCONSISTENT, refuted
    else:
        verdict, reasons = Verdict.AMBIGUOUS, doubted or [uncertain(evidence)]
    return verdict, (*reasons, *assumptions(evidence))


def contradictions(evidence: Evidence) -> Iterator[str]:
    residuals, found = evidence.best.residuals, evidence.explanations
    if evidence.lacks_partners:
        yield too_many_partners(evidence)
    if other := evidence.refuting:
        yield (
            f"The parity {','.join(other.parity)} fits clearly better than {','.join(evidence.best.parity)}. "
            "Give it with --parity, or auto for each axis."
        )
    elif found and found[0].better and found[0].words != FINAL_STATE:  # which nobody declares
        yield (
            f"The maps are explained far better (systematic misfit {percent(found[0].systematic)} against "
            f"{percent(residuals.systematic)}) if {found[0].words}."
        )
        yield from (f"They fit as well if {each.words}." for each in found[1:])
    elif evidence.is_patternless:
        yield (
            f"The maps show no pattern that an orbital explains: the misfit is {residuals.misfit:.0%}, and "
            "it varies from pixel to pixel like noise. Check that the pixels are in order, or count longer."
        )
    elif evidence.is_misfit and not found:
        yield misfitted(evidence)


def misfitted(evidence: Evidence) -> str:
    residuals = evidence.best.residuals
    suspect = "the light" if evidence.settings.cleaning.light else "the light, which was not given,"
    return (
        f"The best orbital misses the amplitudes by {percent(residuals.systematic)} in a smooth pattern "
        f"that noise ({percent(residuals.noise)}) does not explain, and none of the usual flaws of a "
        f"sample does. Check {suspect} and the centre; or the final state is far from a plane wave."
    )


def outgrown(cause: Explanation) -> str:
    size = " × ".join(f"{length:.1f}" for length in cause.settings.extent[:2])
    return (
        f"The size is too small (it is in Å), so the orbital was fitted on {size} Å. Give the true --size to "
        "confirm it."
    )


def too_many_partners(evidence: Evidence) -> str:
    return (
        f"Of the {evidence.settings.sample.degenerate} degenerate orbitals that were declared, the maps hold "
        f"only {evidence.partners}: the rest are faint, and not determined. Give --degenerate "
        f"{evidence.partners}."
    )


def doubts(evidence: Evidence) -> Iterator[str]:
    causes = [each.words for each in evidence.explanations]
    if FINAL_STATE in causes and not evidence.settings.cleaning.light:
        yield (
            "The maps carry a smooth factor, as the light would put on them, and no light was given. Give "
            "--light and --incidence, unless it was divided out."
        )
    if evidence.lost_mirror:
        parity = evidence.best.parity
        if evidence.settings.parity[:2] == parity[:2]:
            lost, confirm = "the centre of inversion", "--molecule"
        else:
            lost, confirm = "a mirror", f"--parity {','.join(parity)} or --molecule"
        # An orbital without a symmetry is even + odd, whose maps are those of two orbitals.
        others = dict.fromkeys([*causes[:1], SECOND_ORBITAL, *causes[1:]])
        yield (
            f"The maps fit only if {lost} is given up. If the molecule lacks it, give {confirm}. But the "
            f"maps look the same if {'; or if '.join(list(others)[:2])}."
        )
    elif causes and evidence.unusual:
        yield f"A σ orbital fits, but so does a π orbital if {'; or if '.join(causes)}."
    elif causes:
        yield f"The maps are explained better if {'; or as well if '.join(causes)}."
    elif evidence.largest == "misfit":
        yield misfitted(evidence)
    if (
        not (evidence.settings.molecule or evidence.settings.cleaning.flux)
        and evidence.largest == "corrected"
    ):
        yield (
            "The intensity changes with energy as that of carbon's shells would not. Either the lobes "
            "differ in size, or the flux has a trend: give --flux, or --molecule."
        )
    if evidence.rivals:
        rival, distance = max(evidence.rivals, key=lambda pair: pair[1])
        count = len(evidence.rivals)
        yield (
            f"{count} other orbital{'s fit' if count > 1 else ' fits'} the data as well, differing from "
            f"the best by up to E = {distance:.2f} (parity {','.join(rival.parity)}). The result keeps them."
        )
    if evidence.overhangs:
        yield f"{evidence.overhang:.0%} of the orbital's density lies well outside the size that was given."
    if evidence.scaled_alike:
        yield (
            "Every map seems to have been scaled to the same peak or sum. That hides how the intensity falls "
            "with energy, and with it the size of the lobes. Give unscaled maps, or the flux of each."
        )
    if evidence.votes < AGREEING:
        yield (
            f"Only {evidence.votes} of {evidence.runs} runs found the best orbital, so a better one may be "
            "hidden."
        )
    if evidence.orbital.excess > RELIABLE_BOUND:
        yield (
            f"The fit put {evidence.orbital.excess:.0%} of its power where no map looked, beyond what atoms "
            "would have there. That part was left out. Check what was declared, or measure a wider view."
        )


def uncertain(evidence: Evidence) -> str:
    return (
        f"The data leave the orbital uncertain by up to E = {evidence.error_bound:.2f}. More counts, more "
        "photon energies or a wider field of view would help"
        + ("." if evidence.settings.molecule else ", as would the atoms.")
    )


def assurances(evidence: Evidence) -> Iterator[str]:
    residuals = evidence.best.residuals
    yield (
        f"The orbital fits the amplitudes to {percent(residuals.misfit)}: {percent(residuals.noise)} is "
        f"noise and {percent(residuals.systematic)} is systematic."
    )
    if evidence.left_out:
        yield f"Left-out maps are predicted to {percent(evidence.left_out.systematic)} beyond their noise."
    yield f"{evidence.votes} of {evidence.runs} runs agree on it, and no different orbital fits as well."


def percent(share: float) -> str:
    return f"{share:.2%}" if share < 0.01 else f"{share:.1%}"


def assumptions(evidence: Evidence) -> Iterator[str]:
    settings, shells = evidence.settings, evidence.shells
    shape = "the atoms' valence shells" if settings.molecule else "carbon's valence shells"
    if settings.molecule:
        yield f"The orbital is built from {shape}, which the data corrected by E = {evidence.corrected:.3f}."
    if shells == 1:
        yield f"One photon energy cannot tell the profile along z: it was assumed to be that of {shape}."
    elif shells < 4:
        yield f"With only {shells} photon energies, the profile along z was largely assumed, from {shape}."
    yield (
        f"{evidence.orbital.unseen:.0%} of the orbital's power lies beyond the highest shell or outside the "
        "field of view, and is extrapolated."
    )
    if settings.sample.degenerate > 1:
        yield f"Only the space of the {settings.sample.degenerate} partners is determined, not each of them."
    if (z := settings.parity[2]) in ("even", "odd"):
        yield f"The z parity was assumed to be {z}{' (a π orbital)' * (z == 'odd')}; the data barely tell it."
