"""A molecule's atoms in its own frame, and the symmetries that they have there."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement.maps import real_array
from fasttomo.model.space.geometry_checks import check_geometry, distances_between, pieces

SAME_PLACE = 0.1  # Å: more than a relaxed geometry's scatter, and too little to show in a map
SAME_ATOM = 0.35  # Å by which methods may disagree on the end of a long molecule: a quarter of a bond
UPRIGHT = math.cos(math.radians(15))  # a plane this close to the file's xy is taken for it
ROUND = 0.5  # of the second smallest moment: with more along its normal, a molecule has no plane
FLAT = 1.0  # Å: a surface bends a molecule by less, and a ring that is twisted out of the plane is thicker

Flip = tuple[int, ...]  # r → (±x, ±y, ±z)
FLIPS: tuple[Flip, ...] = tuple(product((1, -1), repeat=3))


@dataclass(frozen=True, eq=False, repr=False)
class Molecule:
    """A molecule's atoms, which are centred on construction.

    A molecule that lies in the xy plane keeps its x and y. Any other is laid flat, its long axis along y.

    numbers: the atomic number of each atom, with no unit.
    positions: [atom, 3] in Å.
    together: whether the atoms may form several molecules, such as a dimer, that are one system.
    """

    numbers: np.ndarray
    positions: np.ndarray
    together: bool = False

    def __post_init__(self) -> None:
        numbers, positions = (
            real_array(getattr(self, name), f"A molecule's {name}") for name in ("numbers", "positions")
        )
        if numbers.ndim != 1 or not numbers.size or (numbers % 1).any():
            raise InputError("A molecule needs a list of atomic numbers, such as [6, 6, 1, 1].")
        if positions.shape != (len(numbers), 3):
            raise InputError(f"A molecule of {len(numbers)} atoms needs three coordinates in Å for each.")
        numbers = numbers.astype(int)
        check_geometry(numbers, positions, self.together)
        placed = centred(laid_flat(numbers, positions))
        # One that is in its frame already keeps its bits, so that a stored result is of the same run.
        object.__setattr__(self, "positions", positions if np.allclose(placed, positions) else placed)
        object.__setattr__(self, "numbers", numbers)

    @property
    def extent(self) -> tuple[float, ...]:
        """Of the atoms along x, y and z, in Å."""
        return tuple(np.ptp(self.positions, axis=0).tolist())

    @cached_property
    def flips(self) -> tuple[Flip, ...]:
        """The mirrors, half turns and inversion along the axes that leave the molecule as it is."""
        return tuple(self.images)

    @cached_property
    def images(self) -> dict[Flip, np.ndarray]:
        """For each of the flips, the atom that takes every atom's place."""
        return symmetries(self.numbers, self.positions)

    @property
    def is_flat(self) -> bool:
        """Whether it lies in one plane, but for its hydrogen and a slight bend."""
        heights = self.positions[self.numbers > 1, 2]
        return not heights.size or bool(np.ptp(heights) < FLAT)

    @property
    def is_alike_after_half_turn(self) -> bool:
        """Whether its maps are. A real orbital is as bright at −k as at k."""
        return bool({(-1, -1, 1), (1, 1, -1)} & set(self.flips))

    @property
    def has_two_faces(self) -> bool:
        """Whether the maps of its mirror image are not just its own, turned."""
        return all(x == y for x, y, _ in self.flips)

    @cached_property
    def symmetric_positions(self) -> np.ndarray:
        """The mean over the symmetries, which it has exactly."""
        return np.mean([self.positions[partners] * flip for flip, partners in self.images.items()], axis=0)

    @property
    def formula(self) -> str:
        """Such as C22H14."""
        from ase.symbols import Symbols

        return Symbols(self.numbers).get_chemical_formula()

    def __repr__(self) -> str:
        return f"<Molecule {self.formula}, {' × '.join(f'{length:.1f}' for length in self.extent)} Å>"


def centred(positions: np.ndarray) -> np.ndarray:
    return positions - (positions.min(axis=0) + positions.max(axis=0)) / 2


def same_atoms(numbers: np.ndarray, positions: np.ndarray, others: np.ndarray, places: np.ndarray) -> bool:
    """Whether two lists hold the same atoms in any order, as two calculations of one molecule would."""
    if sorted(numbers) != sorted(others):
        return False
    distances = np.linalg.norm(positions[:, None] - places, axis=-1)
    return bool(np.where(numbers[:, None] == others, distances, np.inf).min(axis=1).max() < SAME_ATOM)


def symmetries(numbers: np.ndarray, positions: np.ndarray) -> dict[Flip, np.ndarray]:
    """A group of flips, each with the atom that takes every atom's place."""
    found = {}
    for flip in FLIPS:
        distances = np.linalg.norm((positions * flip)[:, None] - positions, axis=-1)
        distances[numbers[:, None] != numbers] = np.inf
        found[flip] = distances.min(axis=1).max(), distances.argmin(axis=1)
    group = {FLIPS[0]}
    for flip in sorted(FLIPS, key=lambda flip: found[flip][0]):
        larger = group | {tuple(np.multiply(flip, other).tolist()) for other in group}
        if all(found[each][0] <= SAME_PLACE for each in larger):
            group = larger
    return {flip: found[flip][1] for flip in FLIPS if flip in group}


def laid_flat(numbers: np.ndarray, positions: np.ndarray) -> np.ndarray:
    from scipy.spatial.transform import Rotation

    heavy = (numbers > 1) | (np.count_nonzero(numbers > 1) <= 2)
    # Each molecule about its own middle, or a stacked dimer would be stood on its edge.
    own = [positions[each[heavy[each]]] for each in pieces(numbers, distances_between(positions))]
    arms = np.vstack([each - each.mean(axis=0) for each in own if len(each)])
    moments, axes = np.linalg.eigh(arms.T @ arms / len(arms))
    if moments[0] > ROUND * moments[1] > SAME_PLACE**2 or np.ptp(positions[:, 2]) < SAME_PLACE:
        return positions
    if abs(axes[2, 0]) > UPRIGHT:
        return Rotation.align_vectors([0, 0, 1], axes[:, 0] * np.sign(axes[2, 0]))[0].apply(positions)
    flat = (positions - positions[heavy].mean(axis=0)) @ np.column_stack([axes[:, 1:], np.cross(*axes.T[1:])])
    # The moments of a square or a hexagon single out no axis, but a mirror bisects two outermost atoms.
    radii, angles = np.hypot(*flat.T[:2]), np.arctan2(flat[:, 0], flat[:, 1])
    trials = [0.0, *(angles[radii.argmax()] + angles[radii > radii.max() - SAME_PLACE]) / 2]
    turned = (centred(Rotation.from_euler("z", angle).apply(flat)) for angle in trials)
    return max(turned, key=lambda each: (len(symmetries(numbers, each)), round(np.ptp(each[:, 1]), 1)))
