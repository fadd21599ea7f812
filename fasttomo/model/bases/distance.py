"""The error E between orbitals, or spaces of degenerate ones, that are given by their coefficients."""

import math

import numpy as np

from fasttomo.engines.sets import Signs
from fasttomo.model.bases.sites import Sites
from fasttomo.model.space.grid import Grid, radius
from fasttomo.solver.similarity import align


class Signature:
    """FT ψ of each partner inside the highest shell, sampled just finely enough to compare. Orthonormal."""

    def __init__(
        self, spectra: np.ndarray, ks: list[np.ndarray], pinned: tuple[bool, ...], signs: Signs
    ) -> None:
        self.ks, self.pinned, self.signs = ks, pinned, signs
        powers = np.array([np.vdot(each, each).real for each in spectra])
        self.shares = powers / (powers.sum() or 1)
        self.spectra = orthonormal(spectra)[0]

    def strongest(self, count: int) -> "Signature":
        return Signature(self.spectra[np.argsort(-self.shares)[:count]], self.ks, self.pinned, self.signs)

    def distance_to(self, other: "Signature") -> float:
        """A long orbital that is shifted by half a lobe resembles one of the opposite parity."""
        alike = [*np.equal(self.signs[:2], other.signs[:2]), True]
        held = np.all([self.pinned, other.pinned, alike], axis=0)
        if len(self.spectra) > 1 or len(other.spectra) > 1 or held.all():
            return distance_between(self.spectra, other.spectra)
        free = [None if fixed else k for k, fixed in zip(self.ks, held, strict=True)]
        return math.sqrt(max(0.0, 1 - align(self.spectra[0], other.spectra[0], free).overlap) / 2)


def distance_between(first: np.ndarray, second: np.ndarray) -> float:
    """E in place, of transforms [orbital, ...]: that of the furthest orbital of the smaller space.

    The maps do not tell an orbital from its inverted image, so the nearer of the two counts.
    """
    a, b = (orthonormal(each)[0].reshape(len(each), -1) for each in (first, second))
    overlap = max(np.linalg.svd((a @ each.T).real, compute_uv=False).min() for each in (b, b.conj()))
    return math.sqrt(max(0.0, 1 - overlap) / 2)


def signatures(basis: Sites, coefficients: np.ndarray, grid: Grid | None = None) -> list[Signature]:
    """One for each row of the coefficients."""
    grid = grid or basis.grid
    ks = grid.coarse_momenta
    spectra = basis.transform(np.atleast_2d(coefficients), ks) * (radius(ks) <= grid.k_max)
    symmetry = basis.symmetries[0]
    pinned, signs = ((True,) * 3, (0,) * 3) if basis.has_atoms else (symmetry.pinned, symmetry.signs)
    return [Signature(each, ks, pinned, signs) for each in spectra]


def orthonormal(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Real orbitals [orbital, ...] made so with the least change, and Löwdin's matrix, which does it."""
    if len(spectra) == 1:
        scale = (np.vdot(spectra, spectra).real + 1e-300) ** -0.5
        return spectra * scale, np.array([[scale]])
    rows = spectra.reshape(len(spectra), -1)
    values, vectors = np.linalg.eigh((rows @ rows.conj().T).real)
    mixing = vectors / np.sqrt(values.clip(1e-14 * values.max() + 1e-300)) @ vectors.T
    return np.tensordot(mixing, spectra, 1), mixing
