"""All that is known of how far a result may be off, and the bound on its error that follows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from fasttomo.fitting.residuals import Residuals
from fasttomo.model.lattice import Lattice
from fasttomo.reconstruction.candidates import Candidate
from fasttomo.reconstruction.diagnosis import Explanation
from fasttomo.reconstruction.extrapolation import Extrapolated
from fasttomo.reconstruction.grid_search import AGREEING
from fasttomo.reconstruction.settings import Settings
from fasttomo.reconstruction.uncertainty import Spread

UNRELATED = math.sqrt(0.5)  # the largest E
OVERHANG = 0.12  # of the density: twice what any DFT orbital has beside its atoms
ALL_NOISE = 0.6  # a misfit
UNCONFIRMED = 0.2  # the E by which the orbital may be off if a check cannot be made

# The bound's terms, calibrated on the challenge's development set (tools/challenge).
NOISE = 1.5  # times the posterior's rms E
MISFIT = 2.0  # times the systematic misfit
ASSUMED = {"atoms": 0.018, "sheet": 0.025, "lattice": 0.006}


@dataclass(frozen=True)
class Evidence:
    settings: Settings
    best: Candidate
    votes: int
    runs: int
    rivals: Sequence[tuple[Candidate, float]]  # with their distance E
    refuting: Candidate | None  # of a parity that was ruled out, and yet clearly better
    lost_mirror: bool
    explanations: Sequence[Explanation]
    left_out: Residuals | None
    spread: Spread
    orbital: Extrapolated
    shells: int
    corrected: float  # E between the orbital and the part of it that the valence shells make up
    jitter: float  # of the log flux
    overhang: float  # the share of the density beside the size that was given
    scaled_alike: bool

    @property
    def overhangs(self) -> bool:
        return self.overhang > OVERHANG

    @property
    def is_patternless(self) -> bool:
        return self.best.residuals.misfit > ALL_NOISE and not self.best.residuals.shot_noise

    @property
    def is_misfit(self) -> bool:
        """Whether the misfit is more than noise, and the greater part of the bound."""
        residuals = self.best.residuals
        return residuals.systematic > residuals.detectable and self.terms["misfit"] == max(
            self.terms.values()
        )

    @cached_property
    def terms(self) -> dict[str, float]:
        residuals = self.best.residuals
        basis = (
            "atoms"
            if self.settings.molecule
            else "lattice"
            if isinstance(self.best.basis, Lattice)
            else "sheet"
        )
        return {
            "noise": NOISE * self.spread.error,
            "misfit": MISFIT * math.sqrt(max(residuals.systematic**2 - residuals.detectable**2 / 4, 0)),
            "basis": ASSUMED[basis],
            "flux": 0.3 * self.jitter / math.sqrt(self.shells),
            "corrected": 0.3 * self.corrected,
        }

    @cached_property
    def error_bound(self) -> float:
        """Within one basin the terms add in squares. Another orbital that the data allow adds its distance."""
        others = [distance for _, distance in self.rivals] + [each.distance for each in self.explanations]
        others += [self.best.distance_to(self.refuting)] if self.refuting else []
        unconfirmed = self.lost_mirror or self.scaled_alike or self.overhangs or self.votes < AGREEING
        others += [UNCONFIRMED * unconfirmed, UNRELATED * self.is_patternless, self.orbital.excess]
        return min(math.hypot(*self.terms.values(), max(others)), UNRELATED)
