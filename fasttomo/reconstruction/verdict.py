"""Whether to trust a reconstruction, and why, in plain words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from fasttomo.fitting.residuals import Residuals
from fasttomo.measurement.cleanmap import CleanMap
from fasttomo.reconstruction.candidates import Candidate
from fasttomo.reconstruction.hypotheses import Choice, explains_far_more, is_allowed, unexplained
from fasttomo.reconstruction.settings import Settings
from fasttomo.reconstruction.uncertainty import Spread

AGREEING = 3  # runs that must find the best orbital
WRONG_MODEL = 0.04  # a systematic misfit
POOR_PREDICTION = 0.1  # a systematic misfit of left-out maps
HORIZON_MISFIT = 0.2  # that a blur can cause, for each Å⁻¹ of its width
OVERHANG = 0.12
UNCERTAIN = 0.12  # an expected E
ALL_NOISE = 0.6  # a misfit
DIFFERENT = 0.1  # E from which another orbital is a rival
VERY_DIFFERENT = 0.15  # and one on a larger support, which noise moves more


class Verdict(StrEnum):
    RELIABLE = "reliable"
    AMBIGUOUS = "ambiguous"  # different orbitals fit as well
    INCONSISTENT = "inconsistent"  # the model does not fit the data


@dataclass(frozen=True)
class Evidence:
    settings: Settings
    choice: Choice
    rivals: Sequence[tuple[Candidate, float]]  # with their distance E
    left_out: Residuals
    spread: Spread
    maps: Sequence[CleanMap]
    overhang: float  # the share of the density beside the size that was given

    @property
    def best(self) -> Candidate:
        return self.choice.survey.best


def judge(evidence: Evidence) -> tuple[Verdict, tuple[str, ...]]:
    if reasons := tuple(contradictions(evidence)):
        verdict = Verdict.INCONSISTENT
    elif reasons := tuple(doubts(evidence)):
        verdict = Verdict.AMBIGUOUS
    else:
        verdict, reasons = Verdict.RELIABLE, tuple(assurances(evidence))
    return verdict, (*reasons, *caveats(evidence))


def contradictions(evidence: Evidence) -> Iterator[str]:
    best, residuals, larger = evidence.best, evidence.best.residuals, evidence.choice.larger
    if unexplained(residuals, WRONG_MODEL):
        yield (
            f"The best orbital misses the amplitudes by {percent(residuals.systematic)} in a smooth pattern "
            f"that noise ({percent(residuals.noise)}) does not explain. Check the size, parity, light, "
            "centre and azimuth; or the final state is not a plane wave."
        )
    elif residuals.misfit > ALL_NOISE and not residuals.shot_noise:
        yield (
            f"The maps show no pattern that an orbital explains: the misfit is {residuals.misfit:.0%}, and "
            "it varies from pixel to pixel like noise. Check that the pixels are in order, or count longer."
        )
    if larger and larger.margin_over(best) > 1 and best.distance_to(larger) > DIFFERENT:
        yield (
            "The size is too small (it is in Å), or its lengths are swapped: a different orbital on a larger "
            "support fits clearly better."
        )
    elif evidence.overhang > OVERHANG:
        yield f"The size is too small: {evidence.overhang:.0%} of the orbital's density lies well outside it."
    better = [
        other
        for other in evidence.choice.others
        if not is_allowed(other, evidence.settings) and refutes(other, best)
    ]
    if better:
        other = max(better, key=lambda each: (each.mirrors, each.margin_over(best)))
        yield (
            f"The parity {','.join(other.parity)} fits clearly better than {','.join(best.parity)}: its "
            f"systematic misfit is {percent(other.residuals.systematic)} against "
            f"{percent(residuals.systematic)}."
        )


def refutes(other: Candidate, best: Candidate) -> bool:
    if other.mirrors != best.mirrors:
        return explains_far_more(other, best)
    # The z parity shows at the horizon, where a blur does not act as it does elsewhere.
    blur = other.fit.parameters.resolution if other.parity[2] != best.parity[2] else 0
    return other.margin_over(best) > 1 and best.residuals.systematic >= HORIZON_MISFIT * blur


def doubts(evidence: Evidence) -> Iterator[str]:
    best, runs, left_out = evidence.best, evidence.choice.survey.runs, evidence.left_out
    if evidence.rivals:
        rival, distance = max(evidence.rivals, key=lambda pair: pair[1])
        count = len(evidence.rivals)
        yield (
            f"{count} other orbital{'s fit' if count > 1 else ' fits'} the data as well, differing from "
            f"the best by up to E = {distance:.2f} (parity {','.join(rival.parity)}). The result keeps them."
        )
    larger = evidence.choice.larger
    if larger and best.margin_over(larger) < 1 and (distance := best.distance_to(larger)) > VERY_DIFFERENT:
        yield (
            f"On a larger support, an orbital that differs by E = {distance:.2f} fits as well. The result "
            "rests on the size that was given, so check that it is not too small or swapped."
        )
    if evidence.settings.cleaning.flux is None and scaled_alike(evidence.maps):
        yield (
            "Every map seems to have been scaled to the same peak or sum. That hides how the intensity falls "
            "with energy, and with it the size of the lobes. Give unscaled maps, or the flux of each."
        )
    if best.votes < AGREEING:
        yield f"Only {best.votes} of {runs} runs found the best orbital, so a better one may be hidden."
    if evidence.spread.error > UNCERTAIN:
        yield (
            f"The data leave the orbital uncertain by about E = {evidence.spread.error:.2f}. More counts, "
            "more photon energies or a wider field of view would help."
        )
    if unexplained(left_out, POOR_PREDICTION):
        yield (
            f"A map left out of the fit is predicted only to {left_out.systematic:.0%}, so the others do not "
            "determine the orbital. More photon energies would help."
        )


def scaled_alike(maps: Sequence[CleanMap]) -> bool:
    sizes = np.array(
        [
            (each.counts.max(), each.counts.sum(), each.counts.sum() / np.count_nonzero(each.exposure))
            for each in maps
        ]
    )
    return bool((np.ptp(sizes, axis=0) < 0.005 * sizes.max(axis=0)).any())


def assurances(evidence: Evidence) -> Iterator[str]:
    best, residuals = evidence.best, evidence.best.residuals
    yield (
        f"The orbital fits the amplitudes to {percent(residuals.misfit)}: {percent(residuals.noise)} is "
        f"noise and {percent(residuals.systematic)} is systematic."
    )
    yield f"Left-out maps are predicted to {percent(evidence.left_out.systematic)} beyond their noise."
    runs = evidence.choice.survey.runs
    yield f"{best.votes} of {runs} runs agree on it, and no different orbital fits as well."


def percent(share: float) -> str:
    return f"{share:.2%}" if share < 0.01 else f"{share:.1%}"


def caveats(evidence: Evidence) -> Iterator[str]:
    if evidence.choice.larger is None:
        yield "The size was taken as given: a larger support has too many sources to be tried."
    if (count := len(evidence.left_out.by_map)) < 4:
        yield f"With only {count} photon energies, the profile along z rests largely on the model."
    if (z := evidence.settings.parity[2]) in ("even", "odd"):
        yield f"The z parity was assumed to be {z}{' (a π orbital)' * (z == 'odd')}; the data barely tell it."
