"""The error E between orbitals, or spaces of degenerate ones, that are given by their coefficients."""

import math
from collections.abc import Sequence
from copy import copy
from typing import Protocol

import numpy as np

from fasttomo.model.grid import Grid, radius
from fasttomo.model.symmetry import Symmetry
from fasttomo.solver.similarity import align


class Basis(Protocol):
    @property
    def grid(self) -> Grid: ...

    @property
    def symmetries(self) -> tuple[Symmetry, ...]: ...

    def transform(self, coefficients: np.ndarray, ks: Sequence[np.ndarray]) -> np.ndarray: ...


class Signature:
    """FT ψ of each partner inside the highest shell, sampled just finely enough to compare. Orthonormal."""

    def __init__(self, basis: Basis, coefficients: np.ndarray, grid: Grid | None = None) -> None:
        grid = grid or basis.grid
        self.ks, self.pinned = grid.coarse_momenta, basis.symmetries[0].pinned
        spectra = basis.transform(coefficients, self.ks) * (radius(self.ks) <= grid.k_max)
        powers = np.square(np.abs(spectra)).sum(axis=(1, 2, 3))
        self.shares = powers / (powers.sum() or 1)
        self.spectra = np.tensordot(orthonormaliser(spectra), spectra, 1)

    def partner(self, number: int) -> "Signature":
        alone = copy(self)
        alone.spectra = self.spectra[number, None]
        return alone

    def distance_to(self, other: "Signature") -> float:
        """Of two spaces, that of the orbital in one which is furthest from the other."""
        if len(self.spectra) == 1:
            free = [
                None if a and b else k for k, a, b in zip(self.ks, self.pinned, other.pinned, strict=True)
            ]
            overlap = align(self.spectra[0], other.spectra[0], free).overlap
        else:
            a, b = (each.spectra.reshape(len(each.spectra), -1) for each in (self, other))
            overlap = max(np.linalg.svd((a @ each.T).real, compute_uv=False).min() for each in (b, b.conj()))
        return math.sqrt(max(0.0, 1 - overlap) / 2)


def orthonormaliser(spectra: np.ndarray) -> np.ndarray:
    """Löwdin's matrix, which makes real orbitals [orbital, ...] orthonormal and changes them least."""
    rows = spectra.reshape(len(spectra), -1)
    values, vectors = np.linalg.eigh((rows @ rows.conj().T).real)
    return vectors / np.sqrt(values.clip(1e-14 * values.max() + 1e-300)) @ vectors.T
