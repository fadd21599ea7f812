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
MIDDLE, SPAN = 2.6, 1.0  # Å⁻¹: where, and over how far, DFT orbitals depart from the shells
EXCHANGE = 0.72  # α, between Kohn and Sham's ⅔ and what light atoms need
WELL = 4.5  # covalent radii at which the well has risen by one hartree; fitted to DFT orbitals of acenes
SOFTENING = 0.11  # Å by which a molecule's frontier orbitals are smoother than that; fitted likewise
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
    weights = np.gradient(MOMENTA) * MOMENTA**2 * np.exp(-((MOMENTA / USUAL_REACH) ** 4))
    if radial.order:
        # Bounded, so that what the maps say of a shell's size is not blown up where they do not reach.
        values = np.tanh((MOMENTA - MIDDLE) / SPAN) * table(radial._replace(order=radial.order - 1))
        for lower in (table(radial._replace(order=order)) for order in range(radial.order)):
            values = values - lower * (weights @ (lower * values))
    elif radial.raised:
        values = MOMENTA * table(Radial(radial.number, radial.l - 1))
    else:
        r, widths, shells = solved_atom(radial.number)
        values = spherical_jn(radial.l, np.outer(MOMENTA * BOHR, r)) @ (shells[radial.l] * r * widths)
        values *= np.sign(values[1]) * np.exp(-SOFTENING * MOMENTA)
    return values / np.sqrt(weights @ values**2)


@cache
def solved_atom(number: int) -> tuple[np.ndarray, np.ndarray, dict[int, np.ndarray]]:
    """Radii in Bohr, the width of each, and r·R(r) of each valence shell, by finite differences."""
    from ase.data import covalent_radii

    nodes = 12 * np.linspace(0, 1, 202) ** 2
    r, steps = nodes[1:-1], np.diff(nodes)
    widths = (steps[1:] + steps[:-1]) / 2
    kinetic = (1 / steps[1:] + 1 / steps[:-1]) / (2 * widths)
    coupling = -1 / (2 * steps[1:-1] * np.sqrt(widths[1:] * widths[:-1]))
    outside = -number / r + (r * BOHR / (WELL * covalent_radii[number])) ** 2
    filled, outer = occupations(number), valence(number)
    highest = {l: n for n, l in sorted({*filled, *((n, l) for l, n in outer.items())})}

    def states(screening: np.ndarray, l: int) -> np.ndarray:
        diagonal = kinetic + outside + screening + l * (l + 1) / (2 * r**2)
        return eigh_tridiagonal(diagonal, coupling, select="i", select_range=(0, highest[l] - l - 1))[1]

    screening = (number - 1) * (1 - (1 + 0.61 * number ** (1 / 3) * r) ** -2) / r  # after Thomas and Fermi
    for _ in range(16):
        shells = {l: states(screening, l) for l in highest}
        charge = np.sum([count * shells[l][:, n - l - 1] ** 2 for (n, l), count in filled.items()], axis=0)
        hartree = np.cumsum(charge) / r + np.cumsum((charge / r)[::-1])[::-1] - charge / r
        exchange = -3 * EXCHANGE * np.cbrt(3 * charge / (32 * np.pi**2 * r**2 * widths))
        screening += 0.4 * (hartree + exchange - screening)
    return r, widths, {l: shells[l][:, n - l - 1] / np.sqrt(widths) for l, n in outer.items()}
