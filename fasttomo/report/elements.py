"""How each element is drawn, and which atoms are bonded."""

from typing import NamedTuple

import numpy as np
from matplotlib.colors import to_hex
from scipy.spatial import KDTree

from fasttomo.model.space.geometry_checks import SLACK

QUIET = {1: "#e4e7eb", 6: "#59616b"}  # most atoms are these, and must not outshine the orbital
NEAREST = 0.4  # Å: atoms that are closer are duplicates, and get no stick


class Element(NamedTuple):
    symbol: str
    colour: str  # Jmol's
    covalent_radius: float  # Å

    @property
    def ball(self) -> float:
        """The radius that it is drawn with, in Å."""
        return 0.115 + 0.18 * self.covalent_radius


def element(number: int) -> Element:
    from ase.data import chemical_symbols, covalent_radii
    from ase.data.colors import jmol_colors

    if not 0 < number < len(jmol_colors):  # a cube may hold dummies
        return Element("X", "#9a8fc7", 0.2)
    colour = QUIET.get(number) or to_hex(jmol_colors[number])
    return Element(chemical_symbols[number], colour, float(covalent_radii[number]))


def atom_names(numbers: np.ndarray) -> list[str]:
    """Each atom's symbol and its place in the file, from 1."""
    return [f"{element(number).symbol}{place}" for place, number in enumerate(numbers, 1)]


def bonds(numbers: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """[bond, 2]: pairs of indices."""
    radii = np.array([element(number).covalent_radius for number in numbers])
    pairs = KDTree(positions).query_pairs(2 * radii.max(initial=0) + SLACK, output_type="ndarray")
    lengths = np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1)
    return pairs[(lengths > NEAREST) & (lengths < radii[pairs].sum(axis=1) + SLACK)]
