"""The user's own orbitals as levels: the weights on the molecule's atoms that come nearest to them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from fasttomo.errors import InputError
from fasttomo.model.bases.atom_weights import Amplitudes, symmetry_adapted
from fasttomo.model.bases.atomic_basis import AtomicBasis
from fasttomo.model.levels.level import MOST_PARTNERS, Level
from fasttomo.model.space.comparison import band_limit
from fasttomo.model.space.grid import Grid, radius
from fasttomo.model.space.molecule import FLIPS, SAME_ATOM, Molecule, same_atoms
from fasttomo.model.space.orbital import Orbital
from fasttomo.model.space.point_group import best_turn
from fasttomo.model.space.symmetry import Symmetry

REACH = 4.5  # Å⁻¹, or 77 eV: momenta beyond it are left to the shells
RIDGE = 1e-5  # keeps functions that are nearly alike from cancelling each other
LEAST_HELD = 0.85  # of an orbital's power. The shells hold 0.99 of a valence orbital on its own atoms.
BLOCK = 4096  # momenta at a time
CLOUDS = 7.0  # Å by which an orbital may exceed its atoms
SHELL = 0.25  # Å⁻¹ to either side of a range of |k|, which hold several momenta for each function


class Transform(NamedTuple):
    """Of a normalised orbital, at momenta in the molecule's frame that lie twice as close as it needs."""

    k: np.ndarray  # [3, point]
    values: np.ndarray  # [real or imaginary, point]
    sufficient: np.ndarray  # the one point in eight that it does need
    reach: float


@dataclass(frozen=True, eq=False, repr=False)
class Projected(Level):
    """A level of the user's, with the transforms to which its orbitals' weights were fitted."""

    transforms: tuple[Transform, ...] = ()


def as_levels(candidates: Any, molecule: Molecule) -> tuple[Level, ...]:
    """From levels of this molecule, or from orbitals by name. Several under one name are degenerate."""
    if isinstance(candidates, Mapping):
        groups = {str(name): own if isinstance(own, Sequence) else [own] for name, own in candidates.items()}
        if all(own and all(isinstance(each, Orbital) for each in own) for own in groups.values()):
            return levels_of(groups.items(), molecule)
    elif isinstance(candidates, Sequence) and all(isinstance(each, Level) for each in candidates):
        for each in candidates:
            same = each.molecule.numbers.tolist() == molecule.numbers.tolist()
            if not (same and np.allclose(each.molecule.positions, molecule.positions, atol=1e-6)):
                raise InputError(
                    f"The candidate {each.name} was made for other atoms ({each.molecule.formula}). Read it "
                    "with the molecule that is reconstructed."
                )
        if len({each.name for each in candidates}) < len(candidates):
            raise InputError(
                "Two candidates have the same name. Give each file its own, and each orbital once."
            )
        return tuple(
            each if each.molecule is molecule else replace(each, molecule=molecule) for each in candidates
        )
    raise InputError(
        "candidates must come from read_candidates, or be a dict of names and fasttomo.Orbitals."
    )


def levels_of(named: Iterable[tuple[str, Sequence[Orbital]]], molecule: Molecule) -> tuple[Level, ...]:
    """Only one level's grids are needed at a time."""
    sampled = []
    for name, orbitals in named:
        if len(orbitals) > MOST_PARTNERS:
            raise InputError(
                f"{name}: {len(orbitals)} orbitals are more than the {MOST_PARTNERS} of any one level."
            )
        sampled.append((name, tuple(transform_of(name, each, molecule) for each in orbitals)))
    fitted = zip(*weights_of([each for _, own in sampled for each in own], molecule), strict=True)
    found = []
    for name, transforms in sampled:
        weights, held = map(np.array, zip(*islice(fitted, len(transforms)), strict=True))
        if held.min() < LEAST_HELD:
            raise InputError(
                f"{name}: only {held.min():.0%} of it lies on the valence shells of {molecule.formula}. "
                "It is of another molecule or in another frame, or it is no valence orbital."
            )
        found.append(Projected(name, molecule, symmetry_adapted(molecule, weights), transforms=transforms))
    return tuple(found)


def on_shells(levels: Sequence[Level], lowest: float, highest: float) -> list[Level]:
    """With the user's orbitals fitted anew to these |k| alone, where they are then ten times as accurate."""
    found = list(levels)
    known = {
        number: each.transforms
        for number, each in enumerate(levels)
        if isinstance(each, Projected) and all(highest < own.reach for own in each.transforms)
    }
    if known:
        shells = (lowest - SHELL, highest + SHELL)
        weights = iter(weights_of([e for own in known.values() for e in own], levels[0].molecule, shells)[0])
        for number, own in known.items():
            found[number] = replace(levels[number], weights=np.array(list(islice(weights, len(own)))))
    return found


def transform_of(name: str, orbital: Orbital, molecule: Molecule) -> Transform:
    reach, (turn, centre) = min(REACH, band_limit(orbital)), frame_of(name, orbital, molecule)
    # The momenta lie along the file's axes, where its transform is quick. A real orbital needs half of them.
    steps = np.pi / (np.ptp(molecule.positions @ turn, axis=0) + CLOUDS)
    x, y, z = (np.arange(-int(reach / step), int(reach / step) + 1) for step in steps)
    numbers = [x, y, z[z > 0]]
    ks = [step * each for step, each in zip(steps, numbers, strict=True)]
    inside = radius(ks) <= reach
    index = np.array(np.meshgrid(*numbers, indexing="ij"))[:, inside]
    norm = np.sqrt(np.sum(orbital.values**2) * orbital.voxel_volume) or 1
    values = replace(orbital, origin=orbital.origin - centre).transform(*ks)[inside] / norm
    k = (turn @ (steps[:, None] * index)).astype("f4")
    return Transform(k, np.array([values.real, values.imag], "f4"), (index % 2).all(axis=0), reach)


def weights_of(
    transforms: Sequence[Transform], molecule: Molecule, shells: tuple[float, float] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """By least squares, between two |k| or else at all, with the share of the power there that they hold."""
    basis = AtomicBasis(molecule, Grid.around(molecule.extent, REACH), (Symmetry(FLIPS[:1], (1,)),))
    functions = Amplitudes(molecule, basis.on_atoms(np.diag(basis.table.widths))[:, 0])
    solved, held = np.zeros((len(transforms), basis.size)), np.zeros(len(transforms))
    alike = defaultdict(list)
    for number, each in enumerate(transforms):
        alike[each.k.tobytes()].append(number)
    for numbers in alike.values():
        k, _, used, _ = transforms[numbers[0]]
        if shells:
            used = np.digitize(np.linalg.norm(k, axis=0), shells) == 1
        k, wanted = k[:, used], np.array([transforms[number].values[:, used] for number in numbers], float)
        gram, overlaps = np.zeros((basis.size, basis.size)), np.zeros((basis.size, len(numbers)))
        for first in range(0, k.shape[1], BLOCK):
            rows = functions.at(k[:, first : first + BLOCK]).reshape(basis.size, -1).astype(float)
            gram += rows @ rows.T
            overlaps += rows @ wanted[..., first : first + BLOCK].reshape(len(numbers), -1).T
        ridge = RIDGE * gram.diagonal().max()
        solved[numbers] = np.linalg.solve(gram + ridge * np.eye(basis.size), overlaps).T
        held[numbers] = np.sum(solved[numbers] * overlaps.T, 1) / np.square(wanted).sum((1, 2)).clip(1e-300)
    return basis.on_atoms(solved * basis.table.widths)[:, 0], held


def frame_of(name: str, orbital: Orbital, molecule: Molecule) -> tuple[np.ndarray, np.ndarray]:
    """The turn and the centre by which the file's r lies at turn·(r − centre) in the molecule's frame."""
    real = orbital.numbers > 0
    if not real.any():
        return np.eye(3), np.zeros(3)
    if sorted(orbital.numbers[real]) != sorted(molecule.numbers):
        from ase.symbols import Symbols

        raise InputError(
            f"{name}: this is an orbital of {Symbols(orbital.numbers[real]).get_chemical_formula()}, but the "
            f"molecule is {molecule.formula}. Give orbitals of the same molecule."
        )
    given = orbital.positions[real]
    own = Molecule(orbital.numbers[real], given, molecule.together)
    arms = given - given.mean(axis=0)
    turn, placed = np.eye(3), own.positions - own.positions.mean(axis=0)
    if not same_atoms(own.numbers, own.positions, molecule.numbers, molecule.positions):
        turn = turn_onto(molecule, own.numbers, arms, name)
    elif not np.allclose(placed, arms, atol=1e-4):
        turn = best_turn(arms, placed, 1)
    return turn, given.mean(axis=0) - molecule.positions.mean(axis=0) @ turn


def turn_onto(molecule: Molecule, numbers: np.ndarray, arms: np.ndarray, name: str) -> np.ndarray:
    """Tried with the atoms as they are listed, and then for each pair that could be two of the molecule's."""
    wanted = molecule.positions - molecule.positions.mean(axis=0)
    radii, sizes = np.linalg.norm(wanted, axis=1), np.linalg.norm(arms, axis=1)
    pair = [outermost := radii.argmax(), np.linalg.norm(np.cross(wanted, wanted[outermost]), axis=1).argmax()]
    alike = ((numbers == molecule.numbers[n]) & (abs(sizes - radii[n]) < SAME_ATOM) for n in pair)
    trials = [(arms[[a, b]], wanted[pair]) for a, b in product(*map(np.flatnonzero, alike))]
    for start, end in [(arms, wanted), *trials]:
        distances = np.linalg.norm((arms @ best_turn(start, end, 1).T)[:, None] - wanted, axis=-1)
        turn = best_turn(arms, wanted[distances.argmin(axis=1)], 1)
        if same_atoms(numbers, arms @ turn.T, molecule.numbers, wanted):
            return turn
    raise InputError(
        f"{name}: however it is turned, its atoms are not where the molecule's are, so it is an isomer's or "
        "of another shape. Give that file as --molecule too."
    )
