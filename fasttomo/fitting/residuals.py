"""What a fit leaves over, split into noise and the part that a better model would explain.

Noise is independent from pixel to pixel, while any error of the orbital is smooth. So the product of
residuals a few pixels apart measures the second alone.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fasttomo.fitting.likelihood import Likelihood, map_sums
from fasttomo.measurement.cleanmap import spacing
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.final_state import expected_misfit
from fasttomo.model.forward import Parameters

LAG = 0.09  # Å⁻¹: past the reach of resampling, and well within a lobe of any molecule's map
BROAD = 0.8  # Å⁻¹: the reach of an instrument's or a crystal's errors
BROAD_NOISE = 3  # the most of that which noise alone gives, in units of itself
SHOT_NOISE = 2  # the most variance, in units of Poisson's, that is put down to counting
SIGNIFICANCE, OUTLIER = 4, 4  # standard deviations
# Complex amplitudes are trusted less closely, or the fit would twist their phases to make up for the basis.
COMPLEX_ACCURACY = 0.02
CLOUDS = 3.0  # Å by which an orbital is wider than its atoms
MODEL_ACCURACY = 0.002  # of the amplitudes: no fit is trusted more closely than this
BASIS_ACCURACY = 0.008  # the most systematic misfit that a basis leaves of a DFT orbital's plane waves

# Independent errors of a final state in one map, however many pixels it has; n maps hold √n times as many.
# With twice as many, fits of tools/scattering.py's bithiophene begin to take those errors for the orbital.
# Without the atoms they are taken to be more, or the many functions of that basis would all fade away.
FINAL_STATE_ERRORS = {True: 25, False: 100}
TOLERATED = 2.5  # times the usual misfit of a true final state: molecules with N or O reach twice that
POOLED = 0.2  # the share of a map's error that is taken from the mean of all, so that none is trusted blindly


class Residuals(NamedTuple):
    """Misfits are rms errors of the amplitude, over the rms amplitude."""

    misfit: float
    noise: float
    systematic: float
    detectable: float  # the least systematic misfit that noise would not fake
    shot_noise: bool  # whether the data are counts, and the noise is no more than theirs
    by_map: np.ndarray
    deviances: np.ndarray  # of each map, as are
    dispersions: np.ndarray  # by how much the deviance overstates what the data know: 1 for Poisson noise
    scattered: np.ndarray  # the part of those that is put down to the final state
    allowance: float  # the most systematic misfit that a true final state leaves here
    lasting: float  # the systematic misfit at the higher energies, where a final state leaves least

    @property
    def is_unexplained(self) -> bool:
        """Whether more is left than noise and the limits of a basis."""
        return self.systematic > max(BASIS_ACCURACY, self.detectable)

    @property
    def doubt(self) -> float:
        """The systematic variance over what a basis may leave of plane waves, and at least 1."""
        return max((self.systematic**2 - self.detectable**2) / BASIS_ACCURACY**2, 1)

    @property
    def shows_scattering(self) -> bool:
        """Whether half as much is left as a true final state usually leaves."""
        return self.systematic > max(self.allowance / TOLERATED / 2, self.detectable)

    @property
    def is_clean(self) -> bool:
        """Whether so little is left that the maps must be plane waves, and the model right."""
        return self.systematic <= max(2 * BASIS_ACCURACY, self.detectable)

    @property
    def cautious_dispersions(self) -> np.ndarray:
        """Real electrons scatter however well a fit imitates that, so a small misfit is taken as luck.

        Only one that is under half of the usual size counts, and then as twice its size.
        """
        luck = np.clip(self.allowance / TOLERATED / max(self.systematic, 1e-9), 1, 2)
        return self.dispersions + (luck**2 - 1) * self.scattered

    @property
    def dispersion(self) -> float:
        return float(np.exp(np.log(self.dispersions).mean()))


def residuals_of(likelihood: Likelihood, at: Parameters) -> Residuals:
    predicted = likelihood.model.predict(at)
    return residuals_from(likelihood, predicted.signal, predicted.background)


def residuals_from(likelihood: Likelihood, signal: np.ndarray, background: np.ndarray) -> Residuals:
    pixels, mean = likelihood.pixels, likelihood.raised(signal + background)
    deviances = deviances_of(likelihood, mean)
    mean = np.maximum(mean, likelihood.pedestal / 2)
    # The root of a noisy value falls short of the root of its mean, which would pass for a smooth error.
    root = np.sqrt(likelihood.weights)
    errors = likelihood.image(root * (np.sqrt(likelihood.observed) - np.sqrt(mean)))
    variance = 4 * (np.sum(errors**2) / mean.size - lagged_mean(errors, pixels))
    shortfall = (1 - likelihood.pedestal / mean).clip(0) * np.minimum(mean, max(variance, pixels.counted)) / 4
    errors = likelihood.image(root * (np.sqrt(likelihood.observed) - np.sqrt(mean - shortfall)))

    weights = likelihood.image(likelihood.weights)
    powers = np.maximum(map_sums(weights, pixels.counts - background), map_sums(weights, signal))
    powers = powers.clip(1e-12 * pixels.peak)
    squares = map_sums(errors, errors)
    smooth = min(lagged_mean(errors, pixels) * mean.size, squares.sum())
    rough = squares.sum() - smooth

    # A smooth error repeats itself in all the pixels of one resolution cell.
    x, y, _ = np.add(likelihood.model.source.basis.grid.extent, CLOUDS)
    repeats = max(1, np.pi**2 / (x * y * spacing(pixels.kx) * spacing(pixels.ky)))
    accuracy = MODEL_ACCURACY if likelihood.model.source.basis.symmetries[0].is_centred else COMPLEX_ACCURACY
    coherent = max(repeats * smooth, broad_power(errors, pixels) - BROAD_NOISE * rough)
    misfit, noise, systematic = np.sqrt(np.array([squares.sum(), rough, smooth]) / powers.sum()).tolist()
    scatter = np.sqrt(np.vdot(errors**2, errors**2) / 3)  # of a sum of products of independent errors
    detectable = float(np.sqrt(SIGNIFICANCE * scatter / powers.sum()))
    # A background makes the same error of the amplitudes a smaller one of the counts.
    lit = signal.ravel()[likelihood.seen].clip(0)
    usual = expected_misfit(pixels, likelihood.model.source.basis.heavy_share)
    allowance = TOLERATED * usual * float(np.sqrt(np.sum(lit**2 / mean) / (lit.sum() or 1)))
    own = (squares - rough * map_sums(weights, weights) / (np.vdot(weights, weights) or 1)).clip(0)
    high = pixels.energies >= pixels.energies.mean() - 1e-6
    lasting = min(float(np.sqrt(np.mean(own[high] / powers[high]))), systematic)
    share, scattered = 0.0, np.zeros(len(powers))
    if likelihood.scattering:
        # What exceeds the errors of the basis and of this estimate is the final state's, at each energy.
        share = max(1 - (BASIS_ACCURACY**2 + detectable**2) / max(systematic**2, 1e-30), 0)
        own = own / (own.sum() or 1) * (1 - POOLED) + POOLED * powers / powers.sum()
        scattered = (
            4
            * share
            * smooth
            * own
            * np.sqrt(len(powers))
            / FINAL_STATE_ERRORS[likelihood.model.source.basis.has_atoms]
        )
    dispersion = 4 * (rough + (1 - share) * coherent + repeats * accuracy**2 * powers.sum()) / mean.size
    shot_noise = bool(pixels.counted and 4 * rough / mean.size < SHOT_NOISE)
    return Residuals(
        misfit,
        noise,
        systematic,
        detectable,
        shot_noise,
        np.sqrt(squares / powers),
        deviances,
        dispersion + scattered,
        scattered,
        allowance,
        lasting,
    )


def deviances_of(likelihood: Likelihood, mean: np.ndarray) -> np.ndarray:
    """A discounted pixel still costs up to a limit, or discounting would pass for a better fit."""
    each, weights = 2 * likelihood.deviances(mean)[0], likelihood.weights
    most = OUTLIER**2 * (weights @ each) / max(weights.sum(), 1)
    costs = weights * each + (likelihood.kept - weights) * np.minimum(each, most)
    return likelihood.image(costs).sum(axis=(1, 2))


def broad_power(errors: np.ndarray, pixels: Pixels) -> float:
    """The sum of squared errors, each counted as often as it is repeated around it and at −k."""
    window = (1, *(max(1, round(BROAD / spacing(k))) for k in (pixels.kx, pixels.ky)))
    means = ndimage.uniform_filter(errors, window, mode="constant")
    return float(np.vdot(means, means) * np.prod(window)) * (1 if any(pixels.folded) else 2)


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
