"""Neighbours across the faces of a periodic cell, and the whole molecules that they join into."""

from itertools import product
from typing import NamedTuple

import numpy as np

from fasttomo.errors import InputError
from fasttomo.model.space.geometry_checks import longest_bond

SMALLEST_CELL = 2.0  # Å. Programs write a cell of 1 Å to say that there is none.
REACH = 4.0  # Å: beyond any bond
NEIGHBOURS = 16  # the nearest of which are looked at; no atom has more bonds


class Pairs(NamedTuple):
    """Atoms that are near each other, sorted by the first, with the step from it to the second."""

    first: np.ndarray
    second: np.ndarray
    steps: np.ndarray

    @property
    def lengths(self) -> np.ndarray:
        return np.linalg.norm(self.steps, axis=1)

    def of(self, atom: int) -> slice:
        return slice(*np.searchsorted(self.first, [atom, atom + 1]))

    def among(self, atoms: np.ndarray) -> "Pairs":
        return Pairs(*(column[atoms[self.first] & atoms[self.second]] for column in self))

    def bonded(self, numbers: np.ndarray) -> "Pairs":
        short = self.lengths < longest_bond(numbers[self.first], numbers[self.second])
        return Pairs(*(column[short] for column in self))


def real_vectors(cell: np.ndarray) -> np.ndarray:
    """Which of the cell's vectors are more than placeholders."""
    return np.linalg.norm(cell, axis=1) > SMALLEST_CELL


def near_pairs(positions: np.ndarray, cell: np.ndarray, periodic: np.ndarray) -> Pairs:
    from scipy.spatial import KDTree

    shifts = np.zeros((1, 3))
    if periodic.any():
        from ase.geometry import complete_cell, minkowski_reduce

        cell = np.where(periodic[:, None], cell, 0)
        if not abs(np.linalg.det(cell := complete_cell(cell))) > 1e-3:
            raise InputError("The periodic cell has no volume. Correct its vectors, or remove them.")
        cell = np.array(minkowski_reduce(cell, periodic)[0])
        positions = positions - np.floor(positions @ np.linalg.inv(cell)) * periodic @ cell
        shifts = np.array(list(product(*([0, -1, 1] if each else [0] for each in periodic)))) @ cell
    images = (shifts[:, None] + positions).reshape(-1, 3)
    distances, found = KDTree(images).query(positions, NEIGHBOURS + 1, distance_upper_bound=REACH)
    first, rank = np.nonzero(np.isfinite(distances) & (found != np.arange(len(positions))[:, None]))
    return Pairs(first, found[first, rank] % len(positions), images[found[first, rank]] - positions[first])


def joined(positions: np.ndarray, bonds: Pairs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each atom: its image that is bonded to the others, its piece, and whether that piece is endless."""
    whole, pieces = positions.copy(), np.full(len(positions), -1)
    for start in range(len(positions)):
        reached = [start] if pieces[start] < 0 else []
        pieces[reached] = start
        for atom in reached:  # which grows as the bonds lead on
            own = bonds.of(atom)
            for other, step in zip(bonds.second[own], bonds.steps[own], strict=True):
                if pieces[other] < 0:
                    whole[other], pieces[other] = whole[atom] + step, start
                    reached.append(int(other))
    to_image = np.abs(whole[bonds.second] - whole[bonds.first] - bonds.steps).max(axis=1) > SMALLEST_CELL / 2
    return whole, pieces, np.isin(pieces, pieces[bonds.first[to_image]])


def has_loose_ends(numbers: np.ndarray, bonds: Pairs) -> bool:
    """Whether a carbon lacks a neighbour: it has fewer than three, and they are not in line."""
    pulls = np.zeros((len(numbers), 3))
    np.add.at(pulls, bonds.first, bonds.steps / bonds.lengths.clip(1e-6)[:, None])
    few = np.bincount(bonds.first, minlength=len(numbers)) < 3
    return bool(((numbers == 6) & few & (np.linalg.norm(pulls, axis=1) > 0.5)).any())


def are_alike(molecules: list[np.ndarray], numbers: np.ndarray, bonds: Pairs) -> bool:
    """Whether all have the same atoms, bonded alike. Isomers do not."""
    kinds = numbers.tolist()
    for _ in range(4):  # each round tells atoms apart by their surroundings one bond further out
        kinds = [
            hash((kind, *sorted(kinds[other] for other in bonds.second[bonds.of(atom)])))
            for atom, kind in enumerate(kinds)
        ]
    return len({tuple(sorted(kinds[atom] for atom in molecule)) for molecule in molecules}) == 1
