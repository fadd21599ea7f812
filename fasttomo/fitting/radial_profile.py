"""Telling the size of the orbital's lobes from the photon flux, which a map shows alike.

A fit leaves each map's brightness free. Its logarithm is here split into three Gaussian processes in |k|: the
orbital's departure from its shells, a trend of the flux or the final state, and the jitter of the flux.
"""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from fasttomo.model.bases.atoms import MOMENTA, Radial, table

REACH = 1.5  # Å⁻¹ over which DFT orbitals depart from the shells alike
JITTERS = 0.003 * 2.0 ** np.arange(9)  # rms, from as good as none to a factor of two; all are as likely


class RadialProfile(NamedTuple):
    """Of the intensity, at the MOMENTA."""

    logarithm: np.ndarray
    change: float  # the E by which it moves the orbital
    error: float  # the E to expect of it

    def at(self, k: np.ndarray) -> np.ndarray:
        """The factor on the amplitude."""
        return np.exp(np.interp(k, MOMENTA, self.logarithm) / 2)


def radial_profile(
    shells: np.ndarray,
    brightness: np.ndarray,
    departures: Mapping[float, float],
    trends: Mapping[float, float],
) -> RadialProfile:
    """From each map's |k| and log brightness. The mappings give each process's possible rms and its odds."""
    inside = shells.max() >= MOMENTA
    power = np.gradient(MOMENTA) * (MOMENTA * table(Radial(6, 1))) ** 2 * inside
    power /= power.sum()
    among, towards, own = (
        np.exp(-0.5 * np.square((a[:, None] - b) / REACH))
        for a, b in (
            (shells, shells),
            (MOMENTA.clip(0, shells.max() + REACH / 3), shells),
            (MOMENTA, MOMENTA),
        )
    )
    # The mean of the logarithm is only the orbital's norm.
    values, vectors = np.linalg.eigh(among)
    level, data, across = vectors.sum(axis=0), brightness @ vectors, (towards - power @ towards) @ vectors
    means, variances, weights = [], [], []
    for (departure, first), (trend, second), jitter in product(departures.items(), trends.items(), JITTERS):
        inverse = 1 / ((departure**2 + trend**2) * values.clip(0) + jitter**2)
        held = level**2 @ inverse
        left = data - level * (level * inverse @ data) / held
        means.append(departure**2 * across @ (inverse * left))
        explained = across**2 @ inverse - (across @ (inverse * level)) ** 2 / held
        variances.append(departure**2 * (1 - power @ own @ power) - departure**4 * power @ explained)
        weights.append(
            np.log(first * second) + (np.log(inverse).sum() - np.log(held) - left**2 @ inverse) / 2
        )
    shares = np.exp(weights - np.max(weights))
    mean = np.average(means, axis=0, weights=shares)
    variance = np.average(np.square(means - mean) @ power + variances, weights=shares)
    return RadialProfile(mean, float(np.sqrt(power @ mean**2)) / 4, float(np.sqrt(max(variance, 0))) / 4)
