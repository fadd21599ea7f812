"""All that is known of how far a result may be off, and the bound on its error that follows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from fasttomo.fitting.residuals import Residuals
from fasttomo.model.atomic_basis import AtomicBasis
from fasttomo.model.lattice import Lattice
from fasttomo.model.sheet import Sheet
from fasttomo.reconstruction.candidates import Candidate
from fasttomo.reconstruction.diagnosis import Explanation
from fasttomo.reconstruction.extrapolation import Extrapolated
from fasttomo.reconstruction.grid_search import AGREEING
from fasttomo.reconstruction.settings import Settings
from fasttomo.reconstruction.uncertainty import Spread

UNRELATED = math.sqrt(0.5)  # the largest E
OVERHANG = 0.12  # of the density: twice what any DFT orbital has beside its atoms
WRONG_MODEL = 0.07  # a systematic misfit, of which the bound alone would reach the limit of `reliable`
ALL_NOISE = 0.6  # a misfit
UNCONFIRMED = 0.2  # the E by which the orbital may be off if a check cannot be made

# The bound's terms, calibrated on the challenge's development set (tools/challenge).
NOISE = 2.0  # times the posterior's rms E, which takes the learned prior for certain
MISFIT = 1.5  # times the systematic misfit
ASSUMED = {AtomicBasis: 0.024, Sheet: 0.02, Lattice: 0.006}  # the E that each basis costs by itself
CORRECTED = 0.7  # of the correction to the shells, which a trend in flux could have caused instead
UNSEEN = 0.1  # times the share of the power that is extrapolated without the atoms' help
OTHER_BASIN = 1.2  # times the distance of another orbital, which is uncertain itself


@dataclass(frozen=True)
class Evidence:
    settings: Settings
    best: Candidate
    votes: int
    runs: int
    rivals: Sequence[tuple[Candidate, float]]  # with their distance E
    refuting: Candidate | None  # of a parity that was ruled out, and yet clearly better
    unusual: bool  # whether a mirror was given up, or with the atoms a σ orbital won
    explanations: Sequence[Explanation]
    left_out: Residuals | None
    spread: Spread
    orbital: Extrapolated
    shells: int
    corrected: float  # E between the orbital and the part of it that the valence shells make up
    partners: int  # how many of the declared ones the maps hold
    jitter: float  # of the log flux
    bend: float  # the rms of its part that is quadratic in |k|, where the orbital may have caused that
    overhang: float  # the share of the density beside the size that was given
    scaled_alike: bool

    @property
    def lost_mirror(self) -> bool:
        return self.unusual and not self.settings.molecule

    @property
    def overhangs(self) -> bool:
        return self.overhang > OVERHANG

    @property
    def lacks_partners(self) -> bool:
        return self.partners < self.settings.sample.degenerate

    @property
    def is_patternless(self) -> bool:
        return self.best.residuals.misfit > ALL_NOISE and not self.best.residuals.shot_noise

    @property
    def is_misfit(self) -> bool:
        """Whether the misfit is more than noise, and more than a sound measurement has."""
        residuals = self.best.residuals
        return residuals.systematic > max(residuals.detectable, WRONG_MODEL)

    @property
    def largest(self) -> str:
        return max(self.terms, key=self.terms.__getitem__)

    @cached_property
    def terms(self) -> dict[str, float]:
        residuals = self.best.residuals
        return {
            "noise": NOISE * self.spread.error,
            "misfit": MISFIT * math.sqrt(max(residuals.systematic**2 - residuals.detectable**2 / 4, 0)),
            "basis": ASSUMED[type(self.best.basis)],
            "flux": 0.4
            * self.jitter
            / math.sqrt(self.shells),  # the slope that jitter has by chance, at 1.6 σ
            "bend": 0.4 * self.bend,
            "corrected": CORRECTED * self.corrected,
            "unseen": UNSEEN * self.orbital.unseen * (not self.settings.molecule),
        }

    @cached_property
    def error_bound(self) -> float:
        """Within one basin the terms add in squares. Another orbital that fits adds its distance."""
        others = [distance for _, distance in self.rivals] + [each.distance for each in self.explanations]
        others += [self.best.distance_to(self.refuting)] if self.refuting else []
        unconfirmed = self.lost_mirror or self.scaled_alike or self.overhangs or self.votes < AGREEING
        others += [
            UNRELATED * self.lacks_partners,
            UNCONFIRMED * unconfirmed,
            UNRELATED * self.is_patternless,
            self.orbital.excess,
        ]
        return min(math.hypot(*self.terms.values(), OTHER_BASIN * max(others)), UNRELATED)
