"""Orbitals as sums of Cartesian Gaussians, in whichever convention a program has written their basis.

Molden files do not say how their functions are normalised, and programs differ. The convention is found
as the one under which the orbitals have a norm of 1. Lengths are in Bohr.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from fasttomo.errors import InputError

# Rounded coefficients miss a norm of 1 by less than this, and another program's convention by far more.
NORM_TOLERANCE = 3e-3
UNDERFLOW = 1e-30  # smaller factors are dropped, since their products would be slow subnormal numbers
TRIED = 16  # orbitals on which the conventions are compared
BLOCK = 512  # rows of the overlap matrix at a time


class Shell(NamedTuple):
    centre: np.ndarray
    degree: int
    monomials: Sequence[str] | None  # such as "xy", in the file's order; None for spherical functions
    exponents: np.ndarray
    contraction: np.ndarray

    @property
    def size(self) -> int:
        return len(self.monomials) if self.monomials else 2 * self.degree + 1


class Convention(NamedTuple):
    bare: bool  # whether a contraction holds its primitives' norms already, as in ORCA and xtb
    renormalised: bool  # whether it is meant to be scaled to a norm of 1, as Molden itself does
    cartesian: str  # which have a norm of 1: "each"; "xx" (NWChem, old Psi4); "xy" (CFOUR); or "Turbomole"
    flipped: bool  # whether the functions with |m| = 3 and 4 have the other sign, as in ORCA


# Where the norms cannot tell two apart, the earlier one counts.
CONVENTIONS = [
    Convention(bare, renormalised, cartesian, flipped)
    for bare, flipped in ((False, False), (True, True), (True, False))
    for renormalised, cartesian in product((True, False), ("each", "xx", "xy", "Turbomole"))
]


class Gaussians(NamedTuple):
    """Functions xᵃ·yᵇ·zᶜ·exp(−exponent·r²) about their centres."""

    centres: np.ndarray  # [function, axis]
    powers: np.ndarray  # [function, axis]
    exponents: np.ndarray

    def along(self, axis: int, coordinates: np.ndarray) -> np.ndarray:
        """[coordinate, function]: each function's factor along one axis."""
        arms = np.asarray(coordinates, float)[:, None] - self.centres[:, axis]
        factors = arms ** self.powers[:, axis] * np.exp(-self.exponents * arms**2)
        return np.where(np.abs(factors) < UNDERFLOW, 0, factors)

    def overlaps(self, coefficients: np.ndarray) -> np.ndarray:
        """[function, orbital]: of each function with the sums that have these coefficients."""
        tables = [self._overlaps_along(axis) for axis in range(3)]
        blocks = (
            math.prod(table[own[first : first + BLOCK]][:, own] for table, own in tables)
            for first in range(0, len(self.exponents), BLOCK)
        )
        return np.concatenate([block @ coefficients for block in blocks])

    def _overlaps_along(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Those of the distinct factors, which Gauss-Hermite quadrature gives exactly, and each one's row."""
        factors = np.column_stack([self.centres[:, axis], self.powers[:, axis], self.exponents])
        distinct, own = np.unique(factors, axis=0, return_inverse=True)
        centres, powers, exponents = distinct.T
        total, apart = exponents[:, None] + exponents, centres - centres[:, None]
        table = np.zeros_like(total)
        for node, weight in zip(*np.polynomial.hermite.hermgauss(int(powers.max()) + 1), strict=True):
            arms = apart * exponents / total + node / np.sqrt(total)
            table += weight * arms ** powers[:, None] * (arms - apart) ** powers
        table *= np.exp(-exponents[:, None] * exponents / total * apart**2) / np.sqrt(total)
        return np.where(np.abs(table) < UNDERFLOW, 0, table), own.ravel()


def expanded(shells: Sequence[Shell], orbitals: np.ndarray) -> tuple[Gaussians, np.ndarray]:
    """The distinct Gaussians of a basis, and the coefficients on those of `orbitals[function, orbital]`."""
    rows: dict[tuple[float, ...], int] = {}
    places = [
        [
            rows.setdefault((*shell.centre, *power, exponent), len(rows))
            for exponent, power in product(shell.exponents, powers_of(shell.degree))
        ]
        for shell in shells
    ]
    table = np.array(list(rows))
    gaussians = Gaussians(table[:, :3], table[:, 3:6].astype(int), table[:, 6])
    starts = np.cumsum([shell.size for shell in shells])[:-1]

    def under(convention: Convention, columns: np.ndarray) -> np.ndarray:
        found = np.zeros((len(rows), columns.shape[1]))
        for shell, own, part in zip(shells, places, np.split(columns, starts), strict=True):
            terms = _radial(shell, convention)[:, None, None] * (_angular(shell, convention) @ part)
            np.add.at(found, own, terms.reshape(len(own), -1))
        return found

    def misses(coefficients: np.ndarray) -> np.ndarray:
        return np.abs(np.sum(coefficients * gaussians.overlaps(coefficients), axis=0) - 1)

    some = orbitals[:, np.linspace(0, orbitals.shape[1] - 1, TRIED).astype(int)]
    errors = misses(np.hstack([under(each, some) for each in CONVENTIONS])).reshape(-1, TRIED).mean(axis=1)
    coefficients = under(CONVENTIONS[int(np.argmax(errors < 1.5 * errors.min() + 1e-9))], orbitals)
    if not misses(coefficients).max() < NORM_TOLERANCE:
        raise InputError(
            "The file is cut off or damaged: its orbitals are not normalised in the convention of any known "
            "program. Copy or export it again, or give the orbitals as cube files."
        )
    return gaussians, coefficients


def _radial(shell: Shell, convention: Convention) -> np.ndarray:
    """The factor of each primitive, such that xy·exp(−exponent·r²) and its like have a norm of 1."""
    a, l = shell.exponents, shell.degree
    norms = (2 * a / np.pi) ** 0.75 * (4 * a) ** (l / 2)
    weights = shell.contraction / norms if convention.bare else shell.contraction
    if convention.renormalised:
        overlaps = (2 * np.sqrt(a[:, None] * a) / (a[:, None] + a)) ** (l + 1.5)
        weights = weights / (np.sqrt(weights @ overlaps @ weights) or 1)
    return weights * norms


def _angular(shell: Shell, convention: Convention) -> np.ndarray:
    """[power, function]."""
    if shell.monomials:
        return _cartesian(tuple(shell.monomials), convention.cartesian)
    orders = (np.arange(shell.size) + 1) // 2
    return _spherical(shell.degree) * np.where(convention.flipped & (orders > 2) & (orders < 5), -1, 1)


@cache
def powers_of(degree: int) -> list[tuple[int, ...]]:
    """Of x, y and z, from zᵈ to xᵈ."""
    return [power for power in product(range(degree + 1), repeat=3) if sum(power) == degree]


def _moment(power: Sequence[int]) -> int:
    """The mean of a monomial over a standard normal distribution."""
    return math.prod(0 if n % 2 else math.prod(range(1, n, 2)) for n in power)


@cache
def _cartesian(monomials: tuple[str, ...], normalised: str) -> np.ndarray:
    degree = len(monomials[0])
    matrix, largest = np.zeros((len(monomials),) * 2), _moment([2 * degree])
    for column, monomial in enumerate(monomials):
        power = tuple(map(monomial.count, "xyz"))
        own = _moment([2 * n for n in power])
        square = {"each": own, "xx": largest, "xy": 1, "Turbomole": own / largest}[normalised]
        matrix[powers_of(degree).index(power), column] = square**-0.5
    return matrix


@cache
def _spherical(l: int) -> np.ndarray:
    """The real solid harmonics in the order m = 0, +1, −1, +2, …, fitted exactly at some directions."""
    from scipy.special import lpmv

    powers = np.array(powers_of(l))
    points = np.random.default_rng(0).normal(size=(3 * len(powers), 3))
    x, y, z = (points := points / np.linalg.norm(points, axis=1, keepdims=True)).T
    waves = [(-1) ** m * lpmv(m, l, z) * np.exp(1j * m * np.arctan2(y, x)) for m in range(l + 1)]
    values = np.delete([part for wave in waves for part in (wave.real, wave.imag)], 1, axis=0)
    matrix = np.linalg.lstsq(np.prod(points[:, None] ** powers, axis=2), values.T)[0]
    moments = np.array([[_moment(one + other) for other in powers] for one in powers])
    return matrix / np.sqrt(np.sum(matrix * (moments @ matrix), axis=0))
