"""All the turns and mirrors that leave a molecule as it is, about any axes."""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from fasttomo.model.space.molecule import SAME_PLACE, Molecule


class PointGroup(NamedTuple):
    turns: np.ndarray  # [operation, 3, 3], proper or not
    images: np.ndarray  # [operation, atom]: the atom onto which each is turned
    positions: np.ndarray  # about their mean, and freed of the scatter that breaks the symmetry

    @property
    def most_partners(self) -> int:
        return {1: 5 if len(self.turns) >= 60 else 3, 2: 2}.get(round(invariant_forms(self.turns)), 1)


def invariant_forms(matrices: np.ndarray) -> float:
    """How many quadratic forms a group of matrices keeps: one if it mixes all the axes, and else more."""
    traces = np.einsum("oii->o", matrices)
    return float(np.mean(traces**2 + np.einsum("oij,oji->o", matrices, matrices)) / 2)


@lru_cache(8)
def point_group(molecule: Molecule) -> PointGroup:
    from scipy.spatial.transform import Rotation

    arms = molecule.symmetric_positions - molecule.symmetric_positions.mean(axis=0)
    axis = np.linalg.eigh(arms.T @ arms)[1][:, 2]
    if np.linalg.norm(np.cross(arms, axis), axis=1).max() < SAME_PLACE:
        # To s, p and d shells, a fivefold axis is as good as a line, and an icosahedron as a sphere.
        fifths = Rotation.from_rotvec(np.outer(range(0, 360, 72), axis), degrees=True)
        turns = (fifths if len(arms) > 1 else Rotation.create_group("I")).as_matrix()
        return PointGroup(turns, np.indices((len(turns), len(arms)))[1], np.outer(arms @ axis, axis))
    for _ in range(3):  # the mean has less scatter, and shows the operations that were narrowly missed
        turns, images = _operations(molecule.numbers, arms)
        arms = np.mean(arms[images] @ turns, axis=0)
    return PointGroup(turns, images, arms)


def _operations(numbers: np.ndarray, arms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An operation is fixed by its handedness, and by where it takes two atoms that are not in line."""
    from scipy.spatial import KDTree

    radii, tree, found = np.linalg.norm(arms, axis=1), KDTree(arms), {}
    pair = [outermost := radii.argmax(), np.linalg.norm(np.cross(arms, arms[outermost]), axis=1).argmax()]
    alike = (np.flatnonzero((numbers == numbers[n]) & (abs(radii - radii[n]) < SAME_PLACE)) for n in pair)
    span = np.linalg.norm(np.subtract(*arms[pair]))
    places = [
        [a, b] for a, b in product(*alike) if abs(np.linalg.norm(arms[a] - arms[b]) - span) < SAME_PLACE
    ]
    for place, hand in product(places, (1, -1)):
        image = tree.query(arms @ best_turn(arms[pair], arms[place], hand).T)[1]
        turn = best_turn(arms, arms[image], hand)
        misses = np.linalg.norm(arms @ turn.T - arms[image], axis=1)
        if (numbers[image] == numbers).all() and misses.max() < SAME_PLACE:
            found[hand, *image] = turn
    return np.array(list(found.values())), np.array(list(found))[:, 1:]


def best_turn(start: np.ndarray, end: np.ndarray, hand: int) -> np.ndarray:
    """Kabsch's, with the determinant `hand`."""
    left, _, right = np.linalg.svd(end.T @ start)
    return left * [1, 1, hand * np.sign(np.linalg.det(left @ right))] @ right
