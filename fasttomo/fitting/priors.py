"""What is expected of an orbital's coefficients: Gaussian priors of mean 0, which learn from each fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fasttomo.fitting.lapack import inverse_root
from fasttomo.model.atomic_basis import AtomicBasis
from fasttomo.model.basis import Basis
from fasttomo.model.sites import FAINTEST, Sites

MIXING = 0.06  # how much of a level that lies close by DFT mixes into one of ours, as an rms amplitude
WITNESSES = 2  # mixings of that size which the prior counts as seen, so that poor data cannot learn 0
# A final state imitates the corrections of known atoms' shells, and changes what heavy atoms emit. Their
# variances are halved at this doubt. From 3 to 30, the development molecules' errors are the same.
HALVED_AT = 10


def leeway_at(doubt: float) -> float:
    return 1 / (1 + (doubt - 1) / HALVED_AT)


@dataclass(frozen=True, eq=False)
class FreePrior:
    """Any orbital of the basis. The variances follow MacKay's evidence rule, so what is not needed fades."""

    variances: np.ndarray

    @classmethod
    def around(cls, basis: Basis, coefficients: np.ndarray) -> "FreePrior":
        return cls(basis.envelope * np.sum(coefficients**2) / basis.envelope.sum())

    def scaled(self, factors: np.ndarray | float) -> "FreePrior":
        return replace(self, variances=factors * self.variances)

    def restoring(self, coefficients: np.ndarray) -> np.ndarray:
        """The inverse covariance, times the coefficients."""
        return coefficients / self.variances

    def add_precision(self, matrix: np.ndarray) -> None:
        np.einsum("ii->i", matrix)[:] += 1 / self.variances

    @property
    def log_determinant(self) -> float:
        """Of the covariance."""
        return float(np.log(self.variances).sum())

    def determined(self, whiten: np.ndarray) -> np.ndarray:
        """The share of each coefficient that the data determine, if its covariance is whiten·whitenᵀ."""
        return 1 - np.einsum("ij,ij->i", whiten, whiten) / self.variances

    def learned(
        self, basis: Basis, coefficients: np.ndarray, whiten: np.ndarray, doubt: float
    ) -> "FreePrior":
        variances = basis.learned_variances(coefficients, self.determined(whiten).clip(1e-9))
        if isinstance(basis, AtomicBasis):
            variances[~basis.leading] *= leeway_at(doubt)
        return FreePrior(variances)


@dataclass(frozen=True, eq=False)
class LevelPrior(FreePrior):
    """A level of any size, as perturbation theory would change it.

    The covariance is ownᵀ·own + modesᵀ·modes + diag(variances). The last is for the corrections of
    the shells. The other levels come with widths that fall with their distance in energy.
    """

    own: np.ndarray  # [partner, coefficient]
    others: np.ndarray  # [level, coefficient]
    heavy: np.ndarray  # whether each coefficient is a heavy atom's
    mixing: float = MIXING
    leeway: float = 1.0

    @classmethod
    def of(cls, basis: AtomicBasis, own: np.ndarray, others: np.ndarray) -> "LevelPrior":
        return cls(corrections(basis, own.sum(axis=0)), own, others, basis.on_heavy_atoms)

    def scaled(self, factors: np.ndarray | float) -> "LevelPrior":
        """The level's size is free already, so only the corrections change, and none grows."""
        return replace(self, variances=np.minimum(factors, 1) * self.variances)

    @cached_property
    def root(self) -> np.ndarray:
        """R with R·Rᵀ the inverse covariance."""
        variances = self.variances + 1e-12 * np.vdot(self.own, self.own)  # against rounding
        return inverse_root(self.own.T @ self.own + self.modes.T @ self.modes + np.diag(variances))

    @cached_property
    def modes(self) -> np.ndarray:
        """The mixings, with only the `leeway` for what changes the heavy atoms against the rest."""
        rest = self.own * ~self.heavy
        rest /= np.linalg.norm(rest, axis=1, keepdims=True) + 1e-100
        against = self.others * self.heavy + self.others @ rest.T @ rest
        return self.mixing * (self.others - (1 - self.leeway**0.5) * against)

    def restoring(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients @ self.root @ self.root.T

    def add_precision(self, matrix: np.ndarray) -> None:
        matrix += self.root @ self.root.T

    @property
    def log_determinant(self) -> float:
        return -2 * float(np.log(self.root.diagonal()).sum())

    def determined(self, whiten: np.ndarray) -> np.ndarray:
        return 1 - np.square(self.root.T @ whiten).sum(axis=1)

    def learned(
        self, basis: Basis, coefficients: np.ndarray, whiten: np.ndarray, doubt: float
    ) -> "LevelPrior":
        """The evidence rule, for the one strength of the mixing.

        While much is unexplained, the mixing that a fit asks for may be an error of the model. The usual
        strength then counts `doubt` times as much.
        """
        assert isinstance(basis, Sites)
        seen = self.modes @ self.root
        amounts = self.mixing * seen @ (coefficients @ self.root)
        determined = np.square(seen).sum() - np.square(seen @ (self.root.T @ whiten)).sum()
        witnesses = WITNESSES * doubt
        mixing = np.sqrt((amounts @ amounts + witnesses * MIXING**2) / (max(determined, 0) + witnesses))
        leeway = leeway_at(doubt)
        variances = leeway * corrections(basis, coefficients)
        return replace(self, variances=variances, mixing=float(mixing), leeway=leeway)


def corrections(basis: Sites, coefficients: np.ndarray) -> np.ndarray:
    """Variances in proportion to the orbital's power around each function."""
    variances = basis.learned_variances(coefficients, np.ones(basis.size))
    return np.where(basis.leading, FAINTEST * variances.max(), variances)
