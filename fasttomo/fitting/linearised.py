"""The likelihood near a fit: what further patterns in the counts would gain, if all parameters may follow.

So a change of the model is judged with the fit's own covariance, and needs no fit unless it could win.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fasttomo.fitting.lapack import inverse_root
from fasttomo.fitting.likelihood import Covariance, Likelihood
from fasttomo.fitting.posterior import Fit, expectation

SIGMAS = 3  # up to which a likelihood that is no parabola is followed


class Quadratic(NamedTuple):
    """The tempered −2·log posterior, in the amounts of some patterns."""

    left: np.ndarray  # their normal matrix, the residual last, less what the fit's parameters take in
    root: np.ndarray  # W of those parameters' covariance W·Wᵀ, and
    responses: np.ndarray  # [parameter, pattern]: how they move when a pattern is added to the model

    def changes(self, amounts: np.ndarray, patterns: Sequence[int]) -> np.ndarray:
        """For `amounts[..., pattern]` of these patterns."""
        return self.squares(amounts, patterns) - 2 * amounts @ self.left[-1, patterns]

    def squares(self, amounts: np.ndarray, patterns: Sequence[int]) -> np.ndarray:
        return np.sum(amounts * (amounts @ self.left[np.ix_(patterns, patterns)]), axis=-1)

    def allows(self, amounts: np.ndarray, patterns: Sequence[int]) -> np.ndarray:
        """Within SIGMAS of the best. Or too faint to tell, however the errors happen to lean."""
        changes = self.changes(amounts, patterns)
        return np.minimum(changes - changes.min(), self.squares(amounts, patterns)) < SIGMAS**2

    def freed(self, patterns: Sequence[int], widths: Sequence[float]) -> "Quadratic":
        """With the amounts of these patterns as further parameters, whose priors have these widths."""
        if not patterns:
            return self
        precision = self.left[np.ix_(patterns, patterns)] + np.diag(np.power(widths, -2.0))
        own = np.linalg.cholesky(np.linalg.inv(precision))
        absorbed = own.T @ self.left[patterns]
        moved = np.vstack([self.responses[:, patterns], np.eye(len(patterns))]) @ own
        root, responses = (np.pad(each, ((0, len(patterns)), (0, 0))) for each in self[1:])
        return Quadratic(
            self.left - absorbed.T @ absorbed, np.hstack([root, moved]), responses - moved @ absorbed[:, :-1]
        )


class Linearised(NamedTuple):
    likelihood: Likelihood
    fit: Fit
    covariance: Covariance

    @classmethod
    def around(cls, likelihood: Likelihood, fit: Fit) -> "Linearised":
        return cls(likelihood, fit, likelihood.covariance(fit.parameters, fit.strengths))

    def with_patterns(self, patterns: Sequence[np.ndarray]) -> Quadratic:
        """Each is [row, cell]."""
        likelihood, at = self.likelihood, self.fit.parameters
        normal = likelihood.normal_matrix(at, self.covariance, *patterns) / self.fit.tempering
        expected, size = expectation(likelihood.guess, self.fit.prior, at), len(at.vector())
        normal[:size, -1] -= expected.precision @ (at.vector() - expected.mean)
        root = inverse_root(normal[:size, :size] + expected.precision)
        absorbed = root.T @ normal[:size, size:]
        return Quadratic(normal[size:, size:] - absorbed.T @ absorbed, root, -root @ absorbed[:, :-1])
