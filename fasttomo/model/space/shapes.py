"""A molecule's soft modes, found from its bonds: twists, two bends, and end groups that dip."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from fasttomo.errors import InputError
from fasttomo.model.space.geometry_checks import distances_between, longest_bonds
from fasttomo.model.space.molecule import ROUND, SAME_PLACE, Molecule, centred


class Mode(NamedTuple):
    unit: str
    reach: float  # the most that is looked for
    odds: float  # of its having one value, of the ten or so that maps with a true final state tell apart

    @property
    def accuracy(self) -> float:
        """One σ: our shells and levels leave up to that much of a shape that is known exactly."""
        return self.reach / 40


MODES = {
    "twist": Mode("°", 60, 1 / 30),  # between neighbouring rings, in alternating senses
    "twist-helical": Mode("°", 60, 1 / 100),
    "roll": Mode("°", 15, 1 / 10),  # of twisted rings together, about their common axis
    "bend": Mode(" Å", 0.9, 1 / 100),
    "bend-across": Mode(" Å", 0.9, 1 / 300),
    "dip": Mode(" Å", 0.6, 1 / 100),
}
FARTHEST = 3  # times the reach, that a user may give
SINGLE = 0.91  # of the sum of the covalent radii: from 1.39 Å on, two carbons turn about their bond
ARM = 0.9  # Å from its axis that an atom must lie, for a twist or a bend to show
NEAR = 1.0  # Å: the σ of the neighbourhood that an atom's shells turn with, which is little beyond its bonds

Motion = Callable[[np.ndarray, float], np.ndarray]  # of all positions, by so much


class Deformation(NamedTuple):
    name: str
    value: float

    def __repr__(self) -> str:
        return repr(tuple(self))


Shape = tuple[Deformation, ...]  # counted from the molecule as it was given, in the order of MODES


class Deformed(Molecule):
    """It stays as it lies on the surface, and is not laid flat anew."""

    def __post_init__(self) -> None:
        pass


def as_shape(given: Any) -> Shape:
    """From a mapping of names to values, or from such pairs."""
    try:
        values = {str(name).strip().lower(): float(value) for name, value in dict(given).items()}
    except (TypeError, ValueError):
        raise InputError(f"shape must map names to numbers, as in {{'twist': 30}}, not {given!r}.") from None
    for name, value in values.items():
        if name not in MODES:
            raise InputError(f"There is no mode {name!r}. The modes are {', '.join(MODES)}.")
        if not abs(value) <= (most := FARTHEST * MODES[name].reach):
            raise InputError(f"A {name} of {value:g} is past the limit of {most:g}{MODES[name].unit}.")
    return tuple(Deformation(name, values[name]) for name in MODES if name in values)


def check_shape(molecule: Molecule, shape: Shape) -> None:
    for name, _ in shape:
        if name not in (own := motions(molecule)):
            raise InputError(f"{molecule.formula} has no {name}. Its modes are: {', '.join(own) or 'none'}.")


@lru_cache(256)
def deformed(molecule: Molecule, shape: Shape) -> Molecule:
    positions = molecule.symmetric_positions
    for name, value in shape:
        positions = motions(molecule)[name](positions, value)
    return Deformed(molecule.numbers, centred(positions), molecule.together) if shape else molecule


def turns_between(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """[atom, 3, 3]: the rotation that takes each atom's neighbours nearest to where they are after."""
    old, new = (each - each[:, None] for each in (before, after))
    nearness = np.exp(-np.square(old).sum(axis=-1) / (2 * NEAR**2))
    # The small addend keeps a straight chain, which has no plane of its own, as it was.
    u, _, vh = np.linalg.svd(np.einsum("ab,abi,abj->aij", nearness, new, old) + 1e-6 * np.eye(3))
    u[..., 2] *= np.linalg.det(u @ vh)[:, None]
    return u @ vh


@lru_cache(8)
def motions(molecule: Molecule) -> dict[str, Motion]:
    """A positive value takes the molecule further from flat, and lowers the ends of a flat one."""
    positions, heavy = molecule.symmetric_positions, molecule.numbers > 1
    bonded = distances_between(positions) < longest_bonds(molecule.numbers)

    def outwards(motion: Motion) -> Motion:
        further, back = (motion(positions, step)[heavy, 2].var() for step in (0.01, -0.01))
        return motion if further > back - 1e-9 else lambda given, value: motion(given, -value)

    found = (*twists(molecule, bonded), *sinkings(molecule, bonded)) if heavy.sum() > 2 else ()
    return {name: outwards(motion) for name, motion in found}


class Hinge(NamedTuple):
    first: int
    second: int
    moving: np.ndarray  # the atoms on the side of the second


def hinges_of(molecule: Molecule, bonded: np.ndarray) -> Iterator[Hinge]:
    """The single bonds outside any ring, between flat groups that reach out from them."""
    from ase.data import covalent_radii

    positions, heavy = molecule.symmetric_positions, molecule.numbers > 1
    radii, flat = covalent_radii[molecule.numbers], heavy & (bonded.sum(axis=1) < 4)
    single = bonded & (distances_between(positions) > SINGLE * (radii[:, None] + radii))
    for first, second in np.argwhere(np.triu(single) & flat & flat[:, None]).tolist():
        cut, side = bonded.copy(), np.arange(len(bonded)) == second
        cut[[first, second], [second, first]] = False
        while not side[first] and (further := cut[side].any(axis=0) & ~side).any():
            side |= further
        if not side[first]:
            arms = positions - positions[first]
            beside = np.linalg.norm(np.cross(arms, arms[second]), axis=1) > ARM * np.linalg.norm(arms[second])
            if (cut & heavy & beside)[[first, second]].any(axis=1).all():
                yield Hinge(first, second, side)


def twists(molecule: Molecule, bonded: np.ndarray) -> Iterator[tuple[str, Motion]]:
    """The bonds are counted along a chain, and else around the middle."""
    if not (hinges := list(hinges_of(molecule, bonded))):
        return
    middles = molecule.positions[[each[:2] for each in hinges], :2].mean(axis=1)
    (across, along), (widths, axes) = (middles - middles.mean(axis=0)).T, principal_axes(middles)
    places = np.arctan2(across, along) if widths[0] > ROUND * widths[1] else middles @ axes[:, 1]
    hinges = [hinges[number] for number in np.argsort(places, kind="stable")]
    yield "twist", partial(twisted, hinges, (-1) ** np.arange(len(hinges)))
    if len(hinges) > 1:
        yield "twist-helical", partial(twisted, hinges, np.ones(len(hinges)))
        yield "roll", partial(rolled, np.append(axes[:, 1], 0))


def twisted(hinges: list[Hinge], senses: np.ndarray, positions: np.ndarray, degrees: float) -> np.ndarray:
    """It is laid down as near to where it was as it goes."""
    from scipy.spatial.transform import Rotation

    moved = positions.copy()
    for (first, second, side), sense in zip(hinges, senses, strict=True):
        moved[side] = moved[first] + rolled(
            moved[second] - moved[first], moved[side] - moved[first], sense * degrees
        )
    before, after = (each - each.mean(axis=0) for each in (positions, moved))
    return Rotation.align_vectors(before, after)[0].apply(after)


def rolled(axis: np.ndarray, positions: np.ndarray, degrees: float) -> np.ndarray:
    unit = axis / np.linalg.norm(axis)
    cos = math.cos(math.radians(degrees))
    sin = math.sin(math.radians(degrees))
    return cos * positions + sin * np.cross(unit, positions) + (1 - cos) * np.outer(positions @ unit, unit)


def sinkings(molecule: Molecule, bonded: np.ndarray) -> Iterator[tuple[str, Motion]]:
    """The modes that only lower atoms: as a parabola along either axis, or the ends that are no carbon."""
    positions, heavy = molecule.symmetric_positions, molecule.numbers > 1
    widths, axes = principal_axes(positions[heavy, :2])
    if positions[heavy, 2].var() > ROUND * widths[0] + SAME_PLACE**2:  # it has no plane
        return
    across, along = (positions[:, :2] @ axes).T
    for name, places in (("bend", along), ("bend-across", across)):
        offsets = places - (places[heavy].min() + places[heavy].max()) / 2
        if (half := offsets[heavy].max()) > ARM:
            yield name, partial(lowered, (offsets / half) ** 2)
    if (ends := heavy & (molecule.numbers != 6) & (bonded[:, heavy].sum(axis=1) == 1)).any():
        yield "dip", partial(lowered, ends | (bonded[ends].any(axis=0) & ~heavy))


def lowered(depths: np.ndarray, positions: np.ndarray, value: float) -> np.ndarray:
    return positions - value * np.outer(depths, (0, 0, 1))


def principal_axes(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variances and the axes in the plane, the long one last. What is round keeps x and y."""
    variances, axes = np.linalg.eigh(np.cov(points.T, bias=True))
    return variances, np.eye(2) if variances[0] > 0.98 * variances[1] else axes
