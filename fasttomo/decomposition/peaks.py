"""Which levels the data need, at how many places they were looked for, and where each has its peak."""

import numpy as np
from scipy import ndimage
from scipy.special import ndtri

SMOOTHING = 0.05  # eV: less than the width of a molecule's line
ALTERNATIONS, SURE = 8, 0.01  # of a fit of rank one; the least weight of a slice, beside the best one's
FALSE_ALARM = 0.002  # the chance that noise gives a spectrum any peak, were its σ known exactly


def windows(delays: int) -> np.ndarray:
    """[window, delay]: all delays, their halves, their quarters and so on, down to single ones."""
    numbers = np.arange(delays)
    parts = (numbers * 2**n // delays for n in range((delays - 1).bit_length() + 1))
    return np.unique(np.vstack([each == np.unique(each)[:, None] for each in parts]), axis=0)


def clear(places: int) -> float:
    """The square of the σ by which a weight must stand out, if so many are looked at."""
    return float(ndtri(FALSE_ALARM / 2 / places)) ** 2


def line_of(energies: np.ndarray, weights: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """[slice]: how far the curve lies above half of its highest peak, or dip, among the `needed` slices.

    `weights[delay, slice]` are fitted as a strength at each delay times one curve, where they were measured.
    """
    known, values = np.isfinite(weights), np.nan_to_num(weights)
    width = max(SMOOTHING * (len(energies) - 1) / (np.ptp(energies) or 1), 0.8)  # in slices
    curve = needed * 1.0
    for _ in range(ALTERNATIONS):
        strengths = values @ (curve * needed) / (known @ (curve * needed) ** 2 + 1e-100)
        strengths /= np.abs(strengths).max() or 1
        curve = strengths @ values / (strengths**2 @ known + 1e-100)
    # A slice that only faint delays have measured tells less than its neighbours do.
    sure = strengths**2 @ known
    measured = sure >= SURE * sure.max()
    curve = np.interp(energies, energies[measured], curve[measured])
    curve = ndimage.gaussian_filter1d(curve, width, mode="nearest")
    curve *= np.sign(curve[top := int(np.argmax(np.abs(curve) * needed))])
    stretches = ndimage.label((above := curve - curve[top] / 2) > 0)[0]
    return above * (stretches == stretches[top])
