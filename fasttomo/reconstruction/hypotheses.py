"""The bases to try, from the most ordinary and symmetric to the least."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, product

from fasttomo.errors import InputError
from fasttomo.model.atomic_basis import AtomicBasis
from fasttomo.model.grid import Grid
from fasttomo.model.molecule import FLIPS
from fasttomo.model.sheet import Sheet
from fasttomo.model.symmetry import MIRRORS, Symmetry, all_symmetries
from fasttomo.reconstruction.settings import Settings
from fasttomo.solver.problem import SIGNS, parity_names

Hypothesis = AtomicBasis | Sheet
MAX_FUNCTIONS = 6000  # a fit factors a dense matrix of this order


@dataclass(frozen=True)
class Hypotheses:
    settings: Settings
    grid: Grid
    shells: int

    @property
    def may_free_z(self) -> bool:
        """Whether the maps can tell the profile along z, and the lattice can model the sample."""
        return self.settings.is_simple and self.shells > 2

    @property
    def sizes(self) -> int:
        """One shell cannot tell the atoms' size, and an unknown inner potential mimics it."""
        return 1 if self.shells == 1 or self.settings.sample.inner_potential == "auto" else 2

    def tiers(self) -> Iterator[list[Hypothesis]]:
        """A later tier is tried only where the earlier ones leave something unexplained.

        Each holds the opposite of a given parity in the plane too, so that it is tested.
        """
        return self.from_atoms() if self.settings.molecule else self.from_size()

    def from_atoms(self) -> Iterator[list[Hypothesis]]:
        """π orbitals, then σ orbitals; or the reverse, if the parity says so."""
        molecule, parity = self.settings.molecule, self.settings.parity
        assert molecule
        flips = [
            f for f in molecule.flips if all(w > 0 or p != "none" for w, p in zip(f, parity, strict=True))
        ]
        for sign in (1, -1) if parity[2] == "even" else (-1, 1):
            symmetries = [each for each in all_symmetries(flips) if each.signs[2] in (0, sign)]
            pi = sign < 0 and MIRRORS[2] not in flips
            bases = (AtomicBasis(molecule, self.grid, each, self.sizes, pi) for each in self.sets(symmetries))
            if tier := [basis for basis in bases if basis.is_possible]:
                yield self.within_limit(tier)

    def from_size(self) -> Iterator[list[Hypothesis]]:
        """Both mirrors in the plane, then one, then a half turn or nothing."""
        x, y, z = ((0,) if word == "none" else (1, -1) for word in self.settings.parity)
        if self.settings.parity[2] != "auto":
            z = (SIGNS[self.settings.parity[2]],)
        half_turn = [flip for flip in FLIPS if flip[0] == flip[1] and (z[0] or flip[2] > 0)]
        turning = [Symmetry.like((way, 1, sign), half_turn) for way in (1, -1) for sign in z]
        alone, mirrored = self.settings.sample.degenerate == 1, bool(x[0] or y[0])
        first = list(map(Symmetry.of_mirrors, product(x, y, z)))
        yield self.within_limit(self.sheets(first if mirrored else turning))
        if alone and x[0] and y[0]:
            yield self.sheets(map(Symmetry.of_mirrors, [*product((0,), y, z), *product(x, (0,), z)]))
        if alone or not mirrored:
            yield self.sheets([*turning * mirrored, *(Symmetry.of_mirrors((0, 0, sign)) for sign in z)])

    def sets(self, symmetries: Sequence[Symmetry]) -> Iterable[tuple[Symmetry, ...]]:
        """A mirror tells the partners of a degenerate set apart, as far as there are kinds enough."""
        count, mirrored = self.settings.sample.degenerate, any(any(each.signs[:2]) for each in symmetries)
        most = math.ceil(count / len(symmetries)) if mirrored else count
        choices = combinations_with_replacement(symmetries, count)
        return (each for each in choices if max(map(each.count, each)) <= most)

    def sheets(self, symmetries: Iterable[Symmetry]) -> list[Hypothesis]:
        sheets = (Sheet(self.grid, each, self.sizes) for each in self.sets(list(symmetries)))
        return [each for each in sheets if each.most_functions <= MAX_FUNCTIONS]

    def within_limit(self, tier: Sequence[Hypothesis]) -> list[Hypothesis]:
        if not tier or any(isinstance(each, AtomicBasis) and each.size > MAX_FUNCTIONS for each in tier):
            raise InputError(
                f"this molecule and symmetry need more than the fit's limit of {MAX_FUNCTIONS} functions. "
                "Check the size, or use --plain."
            )
        return list(tier)

    def allows(self, basis: Hypothesis) -> bool:
        """Whether a partner has the parity that was given. In a bent molecule, odd in z stands for π."""
        x, y, z = self.settings.parity
        for symmetry in basis.symmetries:
            words = list(parity_names(symmetry.signs))
            if isinstance(basis, AtomicBasis) and words[2] == "none" != z:
                words[2] = "odd" if basis.pi else "even"
            if all(given in ("auto", word) for given, word in zip((x, y, z), words, strict=True)):
                return True
        return False

    def with_other_z(self, sheet: Hypothesis) -> list[Hypothesis]:
        if self.settings.molecule or self.settings.parity[2] not in ("even", "odd"):
            return []
        opposite = (
            Symmetry(s.flips, tuple(c * f[2] for f, c in zip(s.flips, s.characters, strict=True)))
            for s in sheet.symmetries
        )
        return [replace(sheet, symmetries=tuple(opposite))]
