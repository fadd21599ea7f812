"""The centre of a map and the azimuth of the molecule, found from the map's symmetry.

The light breaks that symmetry. Two pixels are therefore compared after each is multiplied by the other's
light factor, which needs no division where the factor vanishes.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from fasttomo.measurement.cleanmap import fractional_index, spacing
from fasttomo.measurement.light import Light
from fasttomo.measurement.maps import Map, wavenumber

SMOOTHING = 0.04  # Å⁻¹
CENTRE_RANGE = 0.6  # Å⁻¹ either way
MIN_CORRELATION = 0.6
ANGLES = 720


def find_centre(signal: Map, light: Light | None) -> tuple[float, float] | None:
    """The point about which the map is the same at k and −k; None if there is none."""
    from scipy.optimize import minimize

    sample = _sampler(signal)
    kx, ky, factor = _rings(signal, light, rings=24, angles=96)

    def mismatch(centre: np.ndarray) -> float:
        values = sample(kx + centre[0], ky + centre[1])
        (one, other), (on_one, on_other) = np.hsplit(values, 2), np.hsplit(factor, 2)
        both = np.isfinite(one + other)
        if 2 * both.sum() < max(0.3 * np.isfinite(values).sum(), 50):
            return 2.0
        total = (on_one + on_other)[both] + 1e-12
        a, b = (one * on_other)[both] / total, (other * on_one)[both] / total
        spread = np.var(np.concatenate([a, b]))
        return float(np.mean((a - b) ** 2) / (2 * spread)) if spread else 2.0  # 1 − correlation

    trials = np.linspace(-CENTRE_RANGE, CENTRE_RANGE, 13)
    start = min((np.array([x, y]) for x in trials for y in trials), key=mismatch)
    simplex = start + 0.05 * np.array([[0, 0], [1, 0], [0, 1]])
    best = minimize(
        mismatch, start, method="Nelder-Mead", options={"initial_simplex": simplex, "xatol": 2e-4}
    )
    return (float(best.x[0]), float(best.x[1])) if best.fun < 1 - MIN_CORRELATION else None


def find_azimuth(signals: Sequence[Map], lights: Sequence[Light | None]) -> float | None:
    """The angle within ±45° of a mirror line that the centred maps share; None if there is none."""

    def convolved(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.fft.irfft((np.fft.rfft(a) * np.fft.rfft(b)).sum(axis=0))

    # A mirror at φ pairs the angle θ with 2φ − θ, so sums over all pairs are convolutions around the rings.
    cross, power = np.zeros(ANGLES), np.zeros(ANGLES)
    for signal, light in zip(signals, lights, strict=True):
        kx, ky, factor = _rings(signal, light, rings=48, angles=ANGLES)
        values = _sampler(signal)(kx, ky)
        factor, values = factor * np.isfinite(values), np.nan_to_num(values)
        # What is the same all around a ring fits every mirror, and is taken out.
        level = values.sum(axis=1, keepdims=True) / (factor.sum(axis=1, keepdims=True) + 1e-300)
        values = values - level * factor
        cross += convolved(values * factor, values * factor)
        power += convolved(values**2, factor**2)
    # Mirror lines come in perpendicular pairs.
    cross, power = (a.reshape(2, -1).sum(axis=0) for a in (cross, power))
    if not power.max() > 0:
        return None
    correlation = cross / np.maximum(power, 0.2 * power.max())
    best = int(correlation.argmax())
    before, peak, after = correlation.take([best - 1, best, best + 1], mode="wrap")
    if peak < MIN_CORRELATION or before + after >= 2 * peak:
        return None
    vertex = best + (before - after) / (2 * (before - 2 * peak + after))
    return float((vertex * 180 / ANGLES + 45) % 90 - 45)


def _rings(signal: Map, light: Light | None, rings: int, angles: int) -> tuple[np.ndarray, ...]:
    """kx, ky and the light factor on a polar grid [ring, angle] that stays clear of the horizon."""
    k = wavenumber(signal.kinetic_energy)
    reach = np.hypot(signal.kx[:, None], signal.ky)[np.isfinite(signal.intensity)].max(initial=0)
    radius = np.linspace(0, min(0.92 * k, reach), rings + 1)[1:, None]
    angle = np.arange(angles) * 2 * np.pi / angles
    kx, ky = radius * np.cos(angle), radius * np.sin(angle)
    return kx, ky, light.factor(kx, ky, np.sqrt(k**2 - radius**2)) if light else np.ones_like(kx)


def _sampler(signal: Map) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """The smoothed map as a function of momentum, NaN where it is not measured."""
    known = np.isfinite(signal.intensity)
    # Without smoothing, interpolation would average noise best between pixels, and draw the centre there.
    width = max(SMOOTHING, 0.7 * spacing(signal.kx), 0.7 * spacing(signal.ky))
    sigma = [min(width / spacing(axis), len(axis)) for axis in (signal.kx, signal.ky)]
    total, weight = (
        ndimage.gaussian_filter(a, sigma, mode="constant")
        for a in (np.where(known, signal.intensity, 0), known * 1.0)
    )
    smooth = total / np.where(weight > 0.8 * weight.max(), weight, np.nan)

    def sample(kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
        at = [fractional_index(signal.kx, kx), fractional_index(signal.ky, ky)]
        return ndimage.map_coordinates(smooth, at, order=1, cval=np.nan)

    return sample
