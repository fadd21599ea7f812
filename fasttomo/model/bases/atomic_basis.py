"""The basis of a molecule whose atoms are known.

The valence shells lead. Functions that resize each shell or push it aside let the data correct them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from fasttomo.model.bases.atom_weights import no_weights
from fasttomo.model.bases.atoms import Radial, valence
from fasttomo.model.bases.harmonics import MONOMIALS, harmonics, traceless_squares
from fasttomo.model.bases.sites import Functions, Sites
from fasttomo.model.space.grid import Grid
from fasttomo.model.space.molecule import Molecule
from fasttomo.model.space.symmetry import Symmetry

# The strength of each correction beside its shell, a little above what DFT orbitals need.
RESIZING = (1.0, 0.08)
HELD = (1.0, 0.001)  # where the maps cannot tell a shell's size, it stays the level's
POLARISATION = 0.03  # and three times that from the third row on, whose d shells are within reach
MIXING = 0.02  # of σ functions into the π orbital of a bent molecule
CARBON, NEON = 6, 10
NEIGHBOURS = 2.7  # Å: first and second ones, which give an atom its plane
PLANAR = 0.4  # Å: their rms distance from it, which is 0.3 in C₆₀ and from 0.45 on if the atom is saturated


@dataclass(frozen=True, eq=False)
class AtomicBasis(Sites):
    molecule: Molecule
    grid: Grid
    symmetries: tuple[Symmetry, ...]
    sizes: int = len(
        RESIZING
    )  # radial functions of each shell that are fitted; one photon energy tells only one
    pi: bool = False  # whether only functions across each atom's plane lead, where no z mirror tells π from σ
    pooling = 1.3
    own_error = 0.024
    has_atoms = True
    roomier = None

    @property
    def is_pi(self) -> bool:
        return self.pi or self.symmetries[0].signs[2] < 0

    @property
    def most_functions(self) -> int:
        return self.size

    @property
    def key(self) -> tuple:
        return self.symmetries, self.pi

    @property
    def positions(self) -> np.ndarray:
        return self.molecule.symmetric_positions

    @property
    def foreign(self) -> list[np.ndarray]:
        numbers = self.molecule.numbers[self.table.sites]
        return [numbers == each for each in np.unique(numbers[self.leading]) if each != CARBON]

    def scatterers(self) -> np.ndarray:
        return self.positions[self.molecule.numbers > self.is_pi]  # hydrogen holds only σ orbitals

    def functions(self, sites: np.ndarray) -> Iterator[Functions]:
        numbers = self.molecule.numbers[sites]
        frames, planar = np.tile(np.eye(3), (len(sites), 1, 1)), np.ones(len(sites), bool)
        if self.pi:
            frames, planar = (each[sites] for each in local_frames(self.molecule))
        for number in np.unique(numbers).tolist():
            shells = valence(number)
            for flat in np.unique(planar[numbers == number]):
                chosen = (numbers == number) & (planar == flat)
                for l in range(max(shells) + 2 if max(shells) < 2 else 3):
                    for across, polynomial in harmonics(l, frames[chosen]):
                        width = MIXING if self.pi and flat and not across else 1.0
                        if l not in shells:
                            radials = [
                                (Radial(number, l, raised=True), POLARISATION * (1 + 2 * (number > NEON)))
                            ] * (width == 1)
                        else:
                            width *= (
                                RESIZING[1] if l == 1 and 2 in shells else 1
                            )  # a metal's p shell is empty
                            sizes = (RESIZING if self.sizes > 1 else HELD)[: 2 if width == 1 else 1]
                            radials = [(Radial(number, l, i), width * size) for i, size in enumerate(sizes)]
                        yield from (Functions(sites[chosen], r, polynomial, w) for r, w in radials)

    def on_atoms(self, coefficients: np.ndarray) -> np.ndarray:
        """The weights [..., partner, order, monomial, atom] of orbitals in this basis."""
        weights = no_weights(self.molecule, len(self.symmetries), *coefficients.shape[:-1])
        for own, kinds in zip(weights, self.combined(coefficients), strict=True):
            for (radial, axes), values in kinds.items():
                own[..., radial.order, MONOMIALS.index(axes), :] += values
        return np.moveaxis(weights, 0, -4)

    def of(self, weights: np.ndarray) -> np.ndarray:
        """The coefficients that come nearest to the weights [..., partner, order, monomial, atom]."""
        flat = (weights * traceless_squares()[:, None]).reshape(*weights.shape[:-4], -1)
        return gram_factors(self).solve(self.embedding @ flat.T).T

    @cached_property
    def embedding(self) -> sparse.csr_array:
        """`on_atoms` as a matrix [coefficient, weight]."""
        entries, shape = [], no_weights(self.molecule, len(self.symmetries)).shape
        for partner, terms in enumerate(self.table.terms):
            for rows, radial, axes, on_sites in terms:
                row, site = np.nonzero(on_sites)
                first = np.ravel_multi_index((partner, radial.order, MONOMIALS.index(axes), 0), shape)
                entries.append([on_sites[row, site], rows.start + row, first + site])
        values, *places = np.concatenate(entries, axis=1)
        return sparse.csr_array((values, np.array(places, int)), (self.size, np.prod(shape)))


@lru_cache(64)
def gram_factors(basis: AtomicBasis) -> SuperLU:
    """Of its functions' overlaps as weights. They are kept apart from the basis, which must be picklable."""
    metric = (no_weights(basis.molecule, len(basis.symmetries)) + traceless_squares()[:, None]).ravel()
    return splu((basis.embedding * metric @ basis.embedding.T + 1e-9 * sparse.eye_array(basis.size)).tocsc())


@lru_cache(8)
def local_frames(molecule: Molecule) -> tuple[np.ndarray, np.ndarray]:
    """[atom, axis, 3]: each atom's own axes, the last across its plane; and whether it has a plane."""
    positions = molecule.symmetric_positions
    frames, planar = np.tile(np.eye(3), (len(positions), 1, 1)), np.ones(len(positions), bool)
    for index, position in enumerate(positions):
        near = positions[np.linalg.norm(positions - position, axis=1) < NEIGHBOURS]
        spreads, axes = np.linalg.eigh(np.cov(near.T, bias=True) if len(near) > 1 else np.zeros((3, 3)))
        planar[index] = spreads[0] < PLANAR**2
        if planar[index] and spreads[1] > PLANAR**2 / 7:  # a chain has no plane of its own
            normal = axes[:, 0] * (np.sign(axes[2, 0]) or 1)
            arm = normal + np.eye(3)[2]  # the least turn that takes z to the normal
            frames[index] = (2 * np.outer(arm, arm) / (arm @ arm) - np.eye(3)) * [[-1], [-1], [1]]
    return frames, planar
