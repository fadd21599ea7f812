"""The real harmonics s, p and d, as polynomials in the direction."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

Axes = tuple[int, ...]  # of a monomial: (0, 2) is x·z
MONOMIALS: tuple[Axes, ...] = tuple(
    axes for degree in range(3) for axes in combinations_with_replacement(range(3), degree)
)


def harmonics(l: int, frames: np.ndarray) -> Iterator[tuple[bool, dict[Axes, np.ndarray]]]:
    """The real harmonics of degree l on each site's axes, and whether each is odd across its plane."""
    x, y, z = frames.transpose(1, 0, 2)
    if l == 0:
        yield False, {(): np.ones(len(frames))}
    elif l == 1:
        for axis in (x, y, z):
            yield axis is z, {(i,): axis[:, i] for i in range(3)}
    else:
        forms = [[(1, x, z)], [(1, y, z)], [(1, x, y)], [(1, x, x), (-1, y, y)]]
        for number, form in enumerate([*forms, [(2, z, z), (-1, x, x), (-1, y, y)]]):
            tensor = np.sum([factor * a[:, :, None] * b[:, None] for factor, a, b in form], axis=0)
            pairs = combinations_with_replacement(range(3), 2)
            yield number < 2, {(i, j): tensor[:, i, j] + (i != j) * tensor[:, j, i] for i, j in pairs}


@cache
def harmonics_on_axes() -> np.ndarray:
    """[harmonic, monomial]: all nine on the molecule's axes, each with a mean square of 1."""
    polynomials = [each for l in range(3) for _, each in harmonics(l, np.eye(3)[None])]
    rows = np.array([[each.get(axes, [0])[0] for axes in MONOMIALS] for each in polynomials])
    return rows / np.sqrt(rows**2 @ traceless_squares())[:, None]


@cache
def traceless_squares() -> np.ndarray:
    """The mean square of a harmonic polynomial over the sphere is Σ factor² times these."""
    return np.array([(1, 1 / 3, 2 / 15 / len(set(axes) or {0}))[len(axes)] for axes in MONOMIALS])


def monomials_at(directions: np.ndarray) -> np.ndarray:
    """[monomial, point] at `directions[3, point]`."""
    return np.array([directions[list(axes)].prod(axis=0) for axes in MONOMIALS])
