"""How many molecules are excited at each delay after a pulse."""

import math

import numpy as np
from scipy.special import log_ndtr

FULL_WIDTH = math.sqrt(8 * math.log(2))  # of a Gaussian at half its height, over its σ


def excited(delays: np.ndarray, lifetime: float, sigma: float) -> np.ndarray:
    """A step at 0 and its exponential decay, blurred by a Gaussian of this σ."""
    if not sigma:
        return np.exp(-delays.clip(0) / lifetime) * (delays >= 0)
    return np.exp(
        (sigma / lifetime) ** 2 / 2 - delays / lifetime + log_ndtr(delays / sigma - sigma / lifetime)
    )
