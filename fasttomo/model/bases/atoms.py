"""The valence shells of each element in momentum space, from a spherical atom in Slater's Xα potential.

The atom sits in a soft well, as its neighbours confine it in a molecule. That also binds its empty shells.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import spherical_jn

BOHR = 0.529177210903  # Å
MOMENTA = 24 * np.linspace(0, 1, 161) ** 1.5  # Å⁻¹, at which the shells are tabulated
USUAL_REACH = 4.0  # Å⁻¹
WITHIN_REACH = np.gradient(MOMENTA) * MOMENTA**2 * np.exp(-((MOMENTA / USUAL_REACH) ** 4))  # k²·dk
MIDDLE, SPAN = 2.6, 1.0  # Å⁻¹: where, and over how far, DFT orbitals depart from the shells
EXCHANGE = 0.72  # α, between Kohn and Sham's ⅔ and what light atoms need
WELL = 4.5  # covalent radii at which the well has risen by one hartree; fitted to DFT orbitals of acenes
SOFTENING = 0.11  # Å by which a molecule's frontier orbitals are smoother than that; fitted likewise
NODES = 12 * np.linspace(0, 1, 202) ** 2  # Bohr; a shell vanishes at the first and the last
RADII, WIDTHS = NODES[1:-1], np.gradient(NODES)[1:-1]
FILLING_ORDER = sorted(((n, l) for n in range(1, 7) for l in range(min(n, 4))), key=lambda s: (sum(s), s[0]))


class Radial(NamedTuple):
    """The radial part of an atomic function's transform."""

    number: int  # of the element
    l: int
    order: int = 0  # 0 is the shell itself, and 1 changes its size
    raised: bool = False  # whether it is the shell below, times |k|, as when an atom's cloud is pushed aside

    def at(self, k: np.ndarray) -> np.ndarray:
        return np.interp(k, MOMENTA, table(self), right=0)

    def over_powers(self, k: np.ndarray) -> np.ndarray:
        """What multiplies a polynomial in the momentum itself, and not in its direction."""
        k = np.maximum(k, MOMENTA[1])  # the quotient is flat below that, and would be 0/0 at 0
        return self.at(k) / k**self.l


def occupations(number: int) -> dict[tuple[int, int], int]:
    """Electrons in each shell (n, l), by Madelung's rule."""
    filled, left = {}, number
    for n, l in FILLING_ORDER:
        if left > 0:
            filled[n, l] = min(left, 4 * l + 2)
        left -= 4 * l + 2
    return filled


def valence(number: int) -> dict[int, int]:
    """n of each l that takes part in bonds."""
    filled = occupations(number)
    row = max(n for n, _ in filled)
    if row == 1:
        return {0: 1}
    has_d = row > 3 and (row, 1) not in filled
    return {0: row, 1: row} | ({2: row - 1} if has_d else {})


@cache
def table(radial: Radial) -> np.ndarray:
    """Normalised, and orthogonal to the lower orders, over the momenta that photoemission usually reaches."""
    if radial.order:
        # Bounded, so that what the maps say of a shell's size is not blown up where they do not reach.
        values = np.tanh((MOMENTA - MIDDLE) / SPAN) * table(radial._replace(order=radial.order - 1))
        for lower in (table(radial._replace(order=order)) for order in range(radial.order)):
            values = values - lower * (WITHIN_REACH @ (lower * values))
    elif radial.raised:
        values = MOMENTA * table(Radial(radial.number, radial.l - 1))
    else:
        values = softened(radial.number, radial.l)
    return values / np.sqrt(WITHIN_REACH @ values**2)


def softened(number: int, l: int) -> np.ndarray:
    return transformed(solved_atom(number, WELL).shells[l], l, MOMENTA * BOHR) * np.exp(-SOFTENING * MOMENTA)


@cache
def shell_size(number: int, l: int) -> float:
    """The factor on a shell's `table` that gives it the size of a normalised atomic orbital."""
    return float(np.sqrt(WITHIN_REACH @ softened(number, l) ** 2))


def transformed(shell: np.ndarray, l: int, momenta: np.ndarray) -> np.ndarray:
    """The radial part of the unitary transform of r·R(r), at momenta in 1/Bohr."""
    return np.sqrt(2 / np.pi) * spherical_jn(l, np.outer(momenta, RADII)) @ (shell * RADII * WIDTHS)


class Atom(NamedTuple):
    """The valence shells of a spherical atom, by l, in atomic units."""

    shells: dict[int, np.ndarray]  # r·R(r) at RADII, signed so that the transform starts out positive
    energies: dict[int, float]
    well: np.ndarray  # the potential that confines it


@cache
def solved_atom(number: int, reach: float) -> Atom:
    """By finite differences, in a well that has risen by one hartree at `reach` covalent radii."""
    from ase.data import covalent_radii

    r, steps = RADII, np.diff(NODES)
    kinetic = (1 / steps[1:] + 1 / steps[:-1]) / (2 * WIDTHS)
    coupling = -1 / (2 * steps[1:-1] * np.sqrt(WIDTHS[1:] * WIDTHS[:-1]))
    well = (r * BOHR / (reach * covalent_radii[number])) ** 2
    filled, outer = occupations(number), valence(number)
    highest = {l: n for n, l in sorted({*filled, *((n, l) for l, n in outer.items())})}

    def states(screening: np.ndarray, l: int) -> tuple[np.ndarray, np.ndarray]:
        diagonal = kinetic - number / r + well + screening + l * (l + 1) / (2 * r**2)
        return eigh_tridiagonal(diagonal, coupling, select="i", select_range=(0, highest[l] - l - 1))

    screening = (number - 1) * (1 - (1 + 0.61 * number ** (1 / 3) * r) ** -2) / r  # after Thomas and Fermi
    for _ in range(16):
        solved = {l: states(screening, l) for l in highest}
        charge = np.sum([count * solved[l][1][:, n - l - 1] ** 2 for (n, l), count in filled.items()], axis=0)
        exchange = -3 * EXCHANGE * np.cbrt(3 * charge / (32 * np.pi**2 * r**2 * WIDTHS))
        screening += 0.4 * (hartree(charge) + exchange - screening)
    shells = {l: solved[l][1][:, n - l - 1] / np.sqrt(WIDTHS) for l, n in outer.items()}
    return Atom(
        {l: shell * np.sign(shell @ (r ** (l + 1) * WIDTHS)) for l, shell in shells.items()},
        {l: float(solved[l][0][n - l - 1]) for l, n in outer.items()},
        well,
    )


def hartree(charge: np.ndarray) -> np.ndarray:
    """The potential of the electrons that lie at each of the RADII."""
    return np.cumsum(charge) / RADII + np.cumsum((charge / RADII)[::-1])[::-1] - charge / RADII
