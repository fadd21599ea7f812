"""The basis of a molecule whose atoms are known.

The valence shells lead. Functions that resize each shell or push it aside let the data correct them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from fasttomo.model.atoms import Radial, valence
from fasttomo.model.grid import Grid
from fasttomo.model.molecule import Molecule
from fasttomo.model.sites import Functions, Sites
from fasttomo.model.symmetry import Symmetry
from fasttomo.model.waves import Axes

# The strength of each correction beside its shell, a little above what DFT orbitals need.
RESIZING = (1.0, 0.08)
POLARISATION = 0.03  # and three times that from the third row on, whose d shells are within reach
MIXING = 0.02  # of σ functions into the π orbital of a bent molecule
NEIGHBOURS = 2.7  # Å: first and second ones, which give an atom its plane
PLANAR = 0.3  # Å: their rms distance from it, above which the atom is saturated


@dataclass(frozen=True, eq=False)
class AtomicBasis(Sites):
    molecule: Molecule
    grid: Grid
    symmetries: tuple[Symmetry, ...]
    sizes: int = len(RESIZING)  # radial functions of each shell; one photon energy tells only one
    pi: bool = False  # whether only functions across each atom's plane lead, in a molecule with no z mirror
    pooling = 1.3

    @property
    def positions(self) -> np.ndarray:
        return self.molecule.symmetric_positions

    def functions(self, sites: np.ndarray) -> Iterator[Functions]:
        numbers = self.molecule.numbers[sites]
        frames, planar = self.frames(sites)
        for number in np.unique(numbers).tolist():
            shells = valence(number)
            for flat in np.unique(planar[numbers == number]):
                chosen = (numbers == number) & (planar == flat)
                for l in range(max(shells) + 2 if max(shells) < 2 else 3):
                    for across, polynomial in harmonics(l, frames[chosen]):
                        width = MIXING if self.pi and flat and not across else 1.0
                        if l not in shells:
                            radials = [
                                (Radial(number, l, raised=True), POLARISATION * (1 + 2 * (number > 10)))
                            ] * (width == 1)
                        else:
                            width *= (
                                RESIZING[1] if l == 1 and 2 in shells else 1
                            )  # a metal's p shell is empty
                            sizes = RESIZING[: self.sizes if width == 1 else 1]
                            radials = [(Radial(number, l, i), width * size) for i, size in enumerate(sizes)]
                        yield from (Functions(sites[chosen], r, polynomial, w) for r, w in radials)

    def frames(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[site, axis, 3]: each atom's own axes, the last across its plane; and whether it has a plane."""
        frames, planar = np.tile(np.eye(3), (len(sites), 1, 1)), np.ones(len(sites), bool)
        for index, position in enumerate(self.positions[sites] if self.pi else ()):
            near = self.positions[np.linalg.norm(self.positions - position, axis=1) < NEIGHBOURS]
            spreads, axes = np.linalg.eigh(np.cov(near.T, bias=True))
            planar[index] = spreads[0] < PLANAR**2
            if planar[index] and spreads[1] > PLANAR**2 / 4:  # a chain has no plane of its own
                normal = axes[:, 0] * (np.sign(axes[2, 0]) or 1)
                arm = normal + np.eye(3)[2]  # the least turn that takes z to the normal
                frames[index] = (2 * np.outer(arm, arm) / (arm @ arm) - np.eye(3)) * [[-1], [-1], [1]]
        return frames, planar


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
