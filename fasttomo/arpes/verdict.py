"""Whether to trust a reconstruction, and why, in plain words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

from fasttomo.arpes.hypotheses import Choice, explains_far_more, is_allowed, unexplained
from fasttomo.arpes.residuals import Residuals
from fasttomo.arpes.settings import Settings
from fasttomo.arpes.survey import Candidate
from fasttomo.arpes.uncertainty import Spread

AGREEING = 3  # runs that must find the best orbital
WRONG_MODEL = 0.04  # a systematic misfit
POOR_PREDICTION = 0.1  # a systematic misfit of left-out maps
UNCERTAIN = 0.12  # an expected E
ALL_NOISE = 0.6  # a misfit
DIFFERENT = 0.1  # E from which another orbital is a rival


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
            f"The best orbital misses the amplitudes by {residuals.systematic:.1%} in a smooth pattern "
            f"that noise ({residuals.noise:.1%}) does not explain. Check the size, parity, light, centre and "
            "azimuth; or the final state is not a plane wave."
        )
    elif residuals.misfit > ALL_NOISE:
        yield (
            f"The maps show no pattern that an orbital explains: the misfit is {residuals.misfit:.0%}, and "
            "it varies from pixel to pixel like noise. Check that the pixels are in order, or count longer."
        )
    if larger and explains_far_more(larger, best):
        yield (
            f"The size is too small, or its lengths are swapped: on a larger support the systematic "
            f"misfit falls from {residuals.systematic:.1%} to {larger.residuals.systematic:.1%}."
        )
    better = [
        other
        for other in evidence.choice.others
        if not is_allowed(other, evidence.settings)
        and other.margin_over(best) > 1
        and (other.parity.count("none") == best.parity.count("none") or explains_far_more(other, best))
    ]
    if better:
        other = max(better, key=lambda each: each.margin_over(best))
        yield (
            f"The parity {','.join(other.parity)} fits clearly better than {','.join(best.parity)}: its "
            f"systematic misfit is {other.residuals.systematic:.1%} against {residuals.systematic:.1%}."
        )


def doubts(evidence: Evidence) -> Iterator[str]:
    best, runs, left_out = evidence.best, evidence.choice.survey.runs, evidence.left_out
    if evidence.rivals:
        rival, distance = max(evidence.rivals, key=lambda pair: pair[1])
        count = len(evidence.rivals)
        yield (
            f"{count} other orbital{'s fit' if count > 1 else ' fits'} the data as well, differing from "
            f"the best by up to E = {distance:.2f} (parity {','.join(rival.parity)}). The result keeps them."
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


def assurances(evidence: Evidence) -> Iterator[str]:
    best, residuals = evidence.best, evidence.best.residuals
    yield (
        f"The orbital fits the amplitudes to {residuals.misfit:.1%}: {residuals.noise:.1%} is noise and "
        f"{residuals.systematic:.1%} is systematic."
    )
    yield f"Maps left out of the fit are predicted to {evidence.left_out.systematic:.1%} beyond their noise."
    runs = evidence.choice.survey.runs
    yield f"{best.votes} of {runs} runs agree on it, and no different orbital fits as well."


def caveats(evidence: Evidence) -> Iterator[str]:
    if (z := evidence.settings.parity[2]) in ("even", "odd"):
        yield f"The z parity was assumed to be {z}{' (a π orbital)' * (z == 'odd')}; the data barely tell it."
