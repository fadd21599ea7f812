"""A final state that is not quite a plane wave: a factor that is smooth in energy and in angle."""

import numpy as np
from scipy import sparse

from fasttomo.measurement.maps import wavenumber
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.effect import Effect

ANGULAR_DEGREE = 3
ENERGY_TERMS = 4
STRENGTH = 0.25  # of the lowest terms, in log intensity, where the factor varies by 20 % rms
FALL = 0.6  # of a term's strength with each degree


def final_state(pixels: Pixels) -> Effect:
    return smooth_factor(pixels.momenta, pixels.energies, (pixels.counts - pixels.background).clip(0))


def smooth_factor(momenta: np.ndarray, energies: np.ndarray, brightness: np.ndarray) -> Effect:
    """Polynomials in the direction of emission, times cosines along |k|."""
    u, v, w = np.moveaxis(momenta / np.linalg.norm(momenta, axis=-1, keepdims=True), -1, 0)
    arounds, ups = (
        np.cumprod([np.ones_like(x), *[x] * ANGULAR_DEGREE], axis=0) for x in (u + 1j * v, 2 * w - 1)
    )
    harmonics = [
        (m + n, part * ups[n])
        for m, around in enumerate(arounds)
        for n in range(ANGULAR_DEGREE + 1 - m)
        for part in (around.real, around.imag)[: 1 + (m > 0)]
    ][1:]  # what is the same in all directions is a trend in flux
    degrees, patterns = map(np.array, zip(*harmonics, strict=True))
    # About the mean over a map's counts, so that no term rescales it.
    patterns -= (np.einsum("pmxy,mxy->pm", patterns, brightness) / brightness.sum(axis=(1, 2)).clip(1e-300))[
        ..., None, None
    ]

    k = wavenumber(energies)
    orders = np.arange(min(ENERGY_TERMS, len(k)))
    along = np.cos(np.pi * np.outer((k - k.min()) / max(np.ptp(k), 1), orders))
    mixing = sparse.csr_array(np.kron(along, np.eye(len(degrees))))
    widths = STRENGTH * FALL ** (np.add.outer(orders, degrees).ravel() - 1.0)
    return Effect("final state", True, patterns.swapaxes(0, 1), mixing, widths)
