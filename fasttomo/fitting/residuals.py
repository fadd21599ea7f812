"""A fit at each pixel, and what it leaves over: noise, and the part that a better model would explain.

Noise is independent from pixel to pixel, while any error of the orbital is smooth. So the product of
residuals a few pixels apart measures the second alone.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fasttomo.fitting.likelihood import Likelihood, Parameters
from fasttomo.fitting.likelihood_steps import LEVEL
from fasttomo.fitting.observed import Observed, substrate_peak
from fasttomo.fitting.posterior import Fit
from fasttomo.measurement.cleanmap import spacing
from fasttomo.measurement.pixels import FAINT, Pixels
from fasttomo.model.effects.blur import smoothed

MOST = (
    5  # that a factor is taken to be: where a plane wave is dark, a final state adds rather than multiplies
)
HAZE_REACH = 0.6  # Å⁻¹ over which a final state changes the intensity alike: about one lobe
LAG = 0.09  # Å⁻¹: past the reach of resampling, and well within a lobe of any molecule's map


class Prediction(NamedTuple):
    """Counts [map, kx, ky], of which the whole is signal·factor + background."""

    signal: np.ndarray
    factor: np.ndarray  # the smooth part of what the final state does
    background: np.ndarray

    @property
    def counts(self) -> np.ndarray:
        return self.signal * self.factor + self.background


class Residuals(NamedTuple):
    """Misfits are rms errors of the amplitude, over the rms amplitude."""

    misfit: float
    noise: float
    systematic: float
    by_map: np.ndarray


def signal_image(likelihood: Likelihood, at: Parameters, maps: np.ndarray | None = None) -> np.ndarray:
    """In these maps, or in all."""
    pixels, (points, places) = likelihood.observed.pixels, likelihood.observed.single_pixels
    if maps is not None:
        points = points._replace(sizes=points.sizes * np.isin(points.maps, maps))
    image = np.zeros(pixels.counts.shape)
    image[pixels.seen] = pixels.peak * likelihood.signal(at, points).ravel()[places]
    return image


def predicted(likelihood: Likelihood, fit: Fit, onto: Observed) -> Prediction:
    """`onto` holds the pixels that were fitted, and may hold more."""
    observed, at = likelihood.observed, fit.parameters
    pixels = onto.pixels

    def spread_out(values: np.ndarray, reach: float) -> np.ndarray:
        """From the cells to the pixels, smoothed over `reach` in Å⁻¹."""
        steps = observed.cells.summing.T @ (values / observed.area.clip(1e-9)).ravel()
        area = observed.pixels.multiplicity
        widths = reach / np.array([spacing(pixels.kx), spacing(pixels.ky)])
        return pixels.peak * pixels.multiplicity * smoothed(steps.reshape(area.shape) * area, area, widths)

    level, *scale = at.maps[:, LEVEL:].T[..., None, None] * pixels.peak
    background = pixels.background + level * pixels.multiplicity
    if scale:
        background += scale[0] * pixels.substrate / substrate_peak(observed.pixels)
    if fit.background.any():
        background += spread_out(fit.background, observed.width / 2)
    around = spread_out(likelihood.signal(at), HAZE_REACH)
    floor = FAINT * around.max(axis=(1, 2), keepdims=True) + 1e-300
    factor = (1 + spread_out(fit.scattered, HAZE_REACH) / np.maximum(around, floor)).clip(1 / MOST, MOST)
    signal = signal_image(replace(likelihood, observed=onto), at)
    return Prediction(signal, factor, background)


def raised(pixels: Pixels, counts: np.ndarray) -> np.ndarray:
    """On a pedestal, which lifts what a subtracted background has left below zero."""
    pedestal = pixels.pedestal * pixels.multiplicity
    return np.maximum(counts + pedestal, pedestal / 100) * pixels.seen


def residuals_of(pixels: Pixels, prediction: Prediction) -> Residuals:
    roots, mean = np.sqrt(raised(pixels, pixels.counts)), raised(pixels, prediction.counts)
    errors, count = roots - np.sqrt(mean), np.count_nonzero(pixels.seen)
    # The root of a noisy value falls short of the root of its mean, which would pass for a smooth error.
    variance = max(4 * (np.sum(errors**2) / count - lagged_mean(errors, pixels)), pixels.counted)
    lit = (1 - pixels.pedestal * pixels.multiplicity / mean.clip(1e-300)).clip(0)
    errors = roots - np.sqrt(mean - lit * np.minimum(mean, variance) / 4)

    seen, modelled = pixels.seen * 1.0, prediction.signal * prediction.factor
    powers = np.maximum(map_sums(seen, pixels.counts - prediction.background), map_sums(seen, modelled))
    powers, squares = powers.clip(1e-12 * pixels.peak), map_sums(errors, errors)
    smooth = min(lagged_mean(errors, pixels) * count, squares.sum())
    shares = np.array([squares.sum(), squares.sum() - smooth, smooth]) / powers.sum()
    return Residuals(*np.sqrt(shares).tolist(), np.sqrt(squares / powers))  # type: ignore[call-arg]


def lagged_mean(errors: np.ndarray, pixels: Pixels) -> float:
    """The mean product of errors LAG apart, along the axis on which they vary least."""
    means = [0.0]
    for axis, k in enumerate((pixels.kx, pixels.ky), start=1):
        lag = max(1, round(LAG / spacing(k)))
        values, known = np.moveaxis(errors, axis, 0), np.moveaxis(pixels.seen, axis, 0)
        means.append(
            (values[lag:] * values[:-lag]).sum() / max(1, np.count_nonzero(known[lag:] & known[:-lag]))
        )
    return float(max(means))


def map_sums(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("mxy,mxy->m", a, b)
