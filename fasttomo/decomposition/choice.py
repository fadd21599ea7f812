"""Which levels a slice may hold, and which of them the maps cannot tell apart."""

from collections.abc import Sequence

import numpy as np

from fasttomo.model.levels.level import Level

# A level that is calculated d eV below the highest occupied one may lie from (d − EARLY)/STRETCH to
# STRETCH·d + LATE eV below the Fermi level. That allows for a poor calculation, and for an insulating film.
EARLY, LATE, STRETCH = 4.0, 10.0, 1.3
NEAR = 6.0  # eV between calculated levels, from which their energies tell them apart
DISTINCT = 0.1  # the share of a pattern, in rms, that another one and the background must leave unexplained


def allowed(levels: Sequence[Level], binding: np.ndarray) -> np.ndarray:
    """[level, slice]. A σ level of 2s shells has nearly the maps of a π level that lies 15 eV above it."""
    depths = np.array([[np.nan if each.energy is None else max(-each.energy, 0)] for each in levels])
    return ~((depths > STRETCH * binding.clip(0) + EARLY) | (binding > STRETCH * depths + LATE))


def sums_of(levels: Sequence[Level], rows: np.ndarray) -> list[list[int]]:
    """The numbers of the levels, in groups whose patterns `rows[level, cell]` are alike."""
    from scipy.sparse.csgraph import connected_components

    units = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-100)
    energies = np.array([each.energy for each in levels], float)
    alike = (units @ units.T > np.sqrt(1 - DISTINCT**2)) & ~(np.abs(energies - energies[:, None]) > NEAR)
    count, labels = connected_components(alike, directed=False)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]


def means_of(groups: list[list[int]]) -> np.ndarray:
    """The matrix [group, level] that takes the mean over each."""
    mixing = np.zeros((len(groups), sum(map(len, groups))))
    for row, group in zip(mixing, groups, strict=True):
        row[group] = 1 / len(group)
    return mixing
