"""A final state as `simulate` takes it: a plane wave with a smooth factor."""

from typing import NamedTuple

import numpy as np

from fasttomo.measurement.maps import wavenumber

ANGULAR_DEGREE = 3
ENERGY_TERMS = 4
STRENGTH = 0.3  # of the lowest terms at 30 eV, in log intensity
FALL = 0.6  # of a term's strength with each degree
GRAZING = 0.25  # the cosine of the angle below which electrons skim the molecule


class Factor(NamedTuple):
    """The logarithm of a factor on the intensity. Its values have independent Gaussian priors."""

    patterns: np.ndarray  # [map, pattern, kx, ky]
    along: np.ndarray  # [map, order]
    widths: np.ndarray  # [order × pattern]

    def image(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("mp,mpxy->mxy", self.along @ values.reshape(self.along.shape[1], -1), self.patterns)


def relative_size(energies: np.ndarray) -> np.ndarray:
    """A plane wave's error over that at 30 eV. In computed final states it falls from 18 to 40 eV."""
    return (30 / energies.clip(18, 40)) ** 1.5


def smooth_factor(momenta: np.ndarray, energies: np.ndarray, brightness: np.ndarray) -> Factor:
    """Polynomials in the direction of emission, times cosines along |k|."""
    u, v, w = np.moveaxis(momenta / np.linalg.norm(momenta, axis=-1, keepdims=True), -1, 0)
    # A π orbital's plane wave vanishes at the horizon and a true one does not, so the factor is steep there.
    height = 2 * np.log1p(w / GRAZING) / np.log1p(1 / GRAZING) - 1
    arounds, ups = (
        np.cumprod([np.ones_like(x), *[x] * ANGULAR_DEGREE], axis=0) for x in (u + 1j * v, height)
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
    along = (
        np.cos(np.pi * np.outer((k - k.min()) / max(np.ptp(k), 1), orders)) * relative_size(energies)[:, None]
    )
    widths = STRENGTH * FALL ** (np.add.outer(orders, degrees).ravel() - 1.0)
    return Factor(patterns.swapaxes(0, 1), along, widths)
