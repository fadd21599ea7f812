"""The noise of fitted amplitudes: how large it is, and how it is made to look like that of counts."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from fasttomo.measurement.cleanmap import CleanMap, spacing
from fasttomo.measurement.maps import Map
from fasttomo.measurement.peaks import PeakFit

SMOOTHING = 0.06  # Å⁻¹: less than the narrowest lobe of a large molecule
CLEAR = 3  # standard deviations by which a smoothed amplitude must stand out to set the scale


def noise_law(fit: PeakFit, spectra: np.ndarray) -> tuple[float, float]:
    """(gain, floor) in variance = gain·value + floor, from how `spectra[slice, pixel]` scatter about the fit.

    They are 1 and 0 for counted electrons, but a camera or a normalisation changes both.
    """
    from scipy.optimize import nnls

    spectra = spectra[:, np.isfinite(spectra).all(axis=0) & spectra.any(axis=0)]
    if not spectra.size:
        return 1.0, 0.0
    parts, filters = fit.parts, fit.filters
    scatter = fit.weights @ np.square(spectra - parts @ (filters @ spectra))
    share = fit.weights * (1 - np.einsum("sp,ps->s", parts, filters))  # of a slice's variance, in the scatter
    terms = np.column_stack([share @ spectra.clip(0), np.full(len(scatter), share.sum())])
    # The scatter's own error is in proportion to it, and a wrong line shape shows most in bright pixels.
    error = terms[:, 0] + np.median(terms[:, 0]) + 1e-300
    sizes = np.linalg.norm(terms / error[:, None], axis=0) + 1e-300
    gain, floor = nnls(terms / error[:, None] / sizes, scatter / error)[0] / sizes
    return float(gain), float(floor)


def levelled(maps: list[CleanMap], raw: list[Map], steps: list[str]) -> list[CleanMap]:
    """The maps with one smooth level added to counts and background, so that variance ∝ counts.

    An amplitude is noisy even where it is 0, because of its neighbours and the background beneath it.
    """
    smooth = {
        number: _smoothed(each, measured.uncertainty)
        for number, (each, measured) in enumerate(zip(maps, raw, strict=True))
        if measured.uncertainty is not None
    }
    ratios = [variance[clear] / counts[clear] for counts, variance, clear in smooth.values() if clear.any()]
    # The variance that one count brings is at most the least ratio. All maps share it, as the fit assumes.
    per_count = min((float(np.quantile(each, 0.01)) for each in ratios), default=0)
    if per_count <= 0:
        return maps
    result = list(maps)
    for number, (counts, variance, _) in smooth.items():
        each = maps[number]
        level = np.maximum(variance / per_count - counts, 0) * (each.exposure > 0)
        result[number] = replace(each, counts=each.counts + level, background=each.background + level)
    steps.append(
        f"Raised counts and background alike, so that the variance is {per_count:.3g} times the counts."
    )
    return result


def _smoothed(each: CleanMap, uncertainty: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The local means of the counts and of their variance, and where the first is clear of the noise."""
    known = each.exposure > 0
    sigma = [min(max(SMOOTHING / spacing(axis), 1), len(axis)) for axis in (each.kx, each.ky)]
    weight, counts, variance = (
        ndimage.gaussian_filter(np.where(known, values, 0.0), sigma)
        for values in (1, each.counts, uncertainty**2)
    )
    counts, variance = (values / np.maximum(weight, 1e-12) for values in (counts, variance))
    averaged = 4 * np.pi * sigma[0] * sigma[1] * weight  # pixels, in effect
    return counts, variance, known & (counts > 0) & (counts**2 * averaged > CLEAR**2 * variance)
