"""How many molecules are excited at each delay after a pulse."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from fasttomo.errors import require

FULL_WIDTH = math.sqrt(8 * math.log(2))  # of a Gaussian at half its height, over its σ


def excited(delays: np.ndarray, lifetime: float, sigma: float) -> np.ndarray:
    """A step at 0 and its exponential decay, blurred by a Gaussian of this σ."""
    if not sigma:
        return np.exp(-delays.clip(0) / lifetime) * (delays >= 0)
    return np.exp(
        (sigma / lifetime) ** 2 / 2 - delays / lifetime + log_ndtr(delays / sigma - sigma / lifetime)
    )


@dataclass(frozen=True)
class Pump:
    """A pulse at the delay 0, which excites a `share` of the molecules. Times are in fs."""

    delays: Sequence[float]
    lifetimes: Sequence[float]  # of each peak; 0 for one that stays
    response: float = 50  # full width
    share: float = 0.1

    def populations(self, peaks: Sequence[float]) -> np.ndarray:
        """[peak, delay]: one above the Fermi level is filled, and one below it bleached."""
        require(
            len(self.lifetimes) == len(peaks), "lifetimes", "one for each peak, with 0 for one that stays"
        )
        require(min(*self.lifetimes, self.response) >= 0, "lifetimes and response", "0 or more")
        require(0 < self.share <= 1, "excited", "a fraction above 0 and at most 1")
        require(len(set(self.delays)) == len(self.delays) > 1, "delays", "two or more, and all different")
        delays, found = np.array(self.delays), np.ones((len(peaks), len(self.delays)))
        for row, peak, lifetime in zip(found, peaks, self.lifetimes, strict=True):
            if lifetime:
                change = self.share * excited(delays, lifetime, self.response / FULL_WIDTH)
                row[:] = 1 - change if peak > 0 else change
        return found
