"""Several levels that add up in one map without interfering, as a basis for the likelihood."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fasttomo.model.bases.atom_weights import terms_of
from fasttomo.model.bases.harmonics import traceless_squares
from fasttomo.model.bases.sites import SPREAD, Sites, Table
from fasttomo.model.space.molecule import Molecule


class Mixture(Sites):
    """A level's one coefficient is the root of its weight."""

    def __init__(self, molecule: Molecule, levels: Sequence[np.ndarray]) -> None:
        """`levels` are their weights [partner, order, monomial, atom]."""
        self.molecule, self.levels = molecule, levels

    @property
    def positions(self) -> np.ndarray:
        return self.molecule.symmetric_positions

    @cached_property
    def table(self) -> Table:
        partners = [(slice(n, n + 1), one) for n, each in enumerate(self.levels) for one in each]
        terms = [list(terms_of(self.molecule, one, rows)) for rows, one in partners]
        ones = np.ones(len(self.levels))
        return Table(terms, [rows for rows, _ in partners], 0 * ones, ones, 0 * ones, ones.cumsum() - 1)

    @cached_property
    def scattering(self) -> tuple[np.ndarray, np.ndarray]:
        powers = np.array(
            [np.einsum("poma,m->a", each**2, traceless_squares()) / len(each) for each in self.levels]
        )
        places = self.positions[(self.molecule.numbers > 1) | powers.any(axis=0)]
        return places, powers @ np.exp(-np.linalg.norm(self.positions[:, None] - places, axis=-1) / SPREAD)
