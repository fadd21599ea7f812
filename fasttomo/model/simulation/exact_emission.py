"""What molecules emit whose orbitals are given on a grid: the exact Fourier sum at each pixel."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fasttomo.measurement.maps import normal_momentum
from fasttomo.model.effects.geometry import Geometry
from fasttomo.model.space.orbital import Orbital

BLOCK = 2**23  # complex numbers held at once


def momenta(energy: float, kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
    """[kx, ky, 3] in the vacuum."""
    return np.stack(np.broadcast_arrays(kx[:, None], ky, normal_momentum(energy, kx, ky)), axis=-1)


def emitted(
    orbitals: Sequence[Orbital], geometry: Geometry, energies: np.ndarray, kx: np.ndarray, ky: np.ndarray
) -> np.ndarray:
    """Σ_domains share · Σ_orbitals |FT ψ(R⁻¹ k)|², indexed [energy, kx, ky]; 0 outside the horizon."""
    stack = np.zeros((len(energies), len(kx), len(ky)))
    for share, orbital in placed(orbitals, geometry):
        step = max(1, BLOCK // (len(ky) * max(orbital.values.shape)))
        for rows in (slice(start, start + step) for start in range(0, len(kx), step)):
            layers = orbital.layers(kx[rows], ky)  # the same for every energy
            for image, energy in zip(stack, energies, strict=True):
                k = momenta(energy, kx[rows], ky)
                inside = k[..., 2] > 0
                k = geometry.refracted(k[inside].T).T
                if layers is None:
                    amplitudes = orbital.transform_at(k)
                else:
                    # The layers are evenly spaced, so their sum is a polynomial in exp(−i·kz·Δz).
                    sheets, z = layers
                    phase = np.exp(-1j * k[:, 2] * (z[-1] - z[0]) / max(len(z) - 1, 1))
                    amplitudes = np.polynomial.polynomial.polyval(phase, sheets[:, inside], tensor=False)
                image[rows][inside] += share * np.abs(amplitudes) ** 2
    return stack


def placed(orbitals: Sequence[Orbital], geometry: Geometry) -> Iterator[tuple[float, Orbital]]:
    """Each orbital in each orientation, with its share of the molecules."""
    for share, lying in zip(
        np.outer(geometry.shares, geometry.senses).flat, geometry.placements, strict=True
    ):
        for each in orbitals if share else ():
            yield share, replace(each, origin=lying.matrix @ each.origin, axes=each.axes @ lying.matrix.T)
