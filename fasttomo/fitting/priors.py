"""What is expected of an orbital's coefficients, whose norm is 1: a Gaussian of mean 0."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fasttomo.fitting.lapack import inverse_root
from fasttomo.model.bases.sites import FAINTEST, Sites

CORRECTED = 0.3  # times the variances that a free orbital's corrections start with: a level's need less
HELD = 1e-3  # the width of a direction that is not to move


@dataclass(frozen=True, eq=False)
class Prior:
    """Its covariance is diag(variances) + modesᵀ·modes. Without modes, the variances are learned.

    The size of all shells together is held, since the maps show it only as their flux; see radial_profile.py.
    """

    variances: np.ndarray
    modes: np.ndarray
    resizings: np.ndarray

    @classmethod
    def free(cls, basis: Sites, coefficients: np.ndarray) -> "Prior":
        return cls(
            basis.envelope / basis.envelope.sum(), np.zeros((0, basis.size)), basis.resizings(coefficients)
        )

    @classmethod
    def along(cls, basis: Sites, coefficients: np.ndarray, modes: np.ndarray) -> "Prior":
        """With corrections of the shells in proportion to the orbital's power around each."""
        variances = basis.learned_variances(coefficients, np.ones(basis.size))
        variances = np.where(basis.leading, FAINTEST * variances.max(), CORRECTED * variances)
        return cls(variances, modes, basis.resizings(coefficients))

    @property
    def is_learned(self) -> bool:
        return not len(self.modes)

    @cached_property
    def precision(self) -> tuple[np.ndarray, float]:
        """The inverse covariance, and the logarithm of the covariance's determinant."""
        held, variances = self.resizings / HELD, self.variances + 1e-12
        precision, logarithm = np.diag(1 / variances), np.log(variances).sum()
        if not self.is_learned:
            root = inverse_root(self.modes.T @ self.modes + np.diag(variances))
            precision, logarithm = root @ root.T, -2 * np.log(root.diagonal()).sum()
        spread = held * variances @ held.T + (held @ self.modes.T) @ (self.modes @ held.T)
        return precision + held.T @ held, float(logarithm - np.linalg.slogdet(np.eye(len(held)) + spread)[1])

    def learned(self, basis: Sites, coefficients: np.ndarray, uncertain: np.ndarray) -> "Prior":
        """By MacKay's evidence rule, from the posterior's variances, so that what is not needed fades."""
        if not self.is_learned:
            return self
        unit = coefficients / np.linalg.norm(coefficients)
        determined = (1 - uncertain / self.variances).clip(1e-9)
        return Prior(basis.learned_variances(unit, determined), self.modes, basis.resizings(unit))
