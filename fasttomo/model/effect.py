"""The form in which the surface and the instrument enter the model: fixed patterns with fitted strengths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Effect:
    """Σ strength·pattern, which is added to the counts or, as an exponent, multiplies the signal.

    The strengths [map, pattern], flattened, are `mixing @ values`. The values have independent Gaussian
    priors of `scale·widths`. The scale starts at 1, and the data move it within `scales`, if
    those are given.
    """

    name: str
    multiplies: bool
    patterns: np.ndarray  # [map, pattern, kx, ky]
    mixing: sparse.csr_array
    widths: np.ndarray
    scales: tuple[float, float] | None = None

    def image(self, values: np.ndarray) -> np.ndarray:
        strengths = (self.mixing @ values).reshape(self.patterns.shape[:2])
        return np.einsum("mp,mpxy->mxy", strengths, self.patterns)


def in_each_map(
    name: str, patterns: np.ndarray, widths: np.ndarray, scales: tuple[float, float] | None = None
) -> Effect:
    """Counts that are added, with strengths of their own in every map."""
    widths = np.broadcast_to(widths, patterns.shape[:2]).ravel()
    return Effect(name, False, patterns, sparse.eye_array(widths.size, format="csr"), widths, scales)


class Effects:
    """Several effects as one linear map from their values to an exponent and an addend."""

    def __init__(self, effects: Sequence[Effect]) -> None:
        self.parts = tuple(sorted(effects, key=lambda effect: not effect.multiplies))
        count = len(self.parts[0].patterns)
        self.patterns = np.concatenate([each.patterns for each in self.parts], axis=1, dtype="f4")
        self.patterns = self.patterns.reshape(*self.patterns.shape[:2], -1)  # [map, pattern, pixel]
        self.factors = sum(each.patterns.shape[1] for each in self.parts if each.multiplies)
        maps = np.concatenate([np.repeat(range(count), each.patterns.shape[1]) for each in self.parts])
        by_effect = sparse.block_diag([each.mixing for each in self.parts], format="csr")
        self.mixing = sparse.csr_array(by_effect[np.argsort(maps, kind="stable")])
        self.unmixing = sparse.csr_array(self.mixing.T)
        ends = np.cumsum([len(each.widths) for each in self.parts]).tolist()
        self.slices = {
            each.name: slice(end - len(each.widths), end) for each, end in zip(self.parts, ends, strict=True)
        }
        self.size = ends[-1]

    def widths(self, scales: np.ndarray) -> np.ndarray:
        return np.concatenate([scale * each.widths for scale, each in zip(scales, self.parts, strict=True)])

    def images(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The exponent and the addend, each [map, 1, pixel]."""
        strengths, n = (self.mixing @ values).reshape(len(self.patterns), 1, -1).astype("f4"), self.factors
        return strengths[..., :n] @ self.patterns[:, :n], strengths[..., n:] @ self.patterns[:, n:]

    def pull(self, on_exponent: np.ndarray, on_addend: np.ndarray) -> np.ndarray:
        """The adjoint of `images`."""
        groups = (
            (self.patterns[:, : self.factors], on_exponent),
            (self.patterns[:, self.factors :], on_addend),
        )
        sums = []
        for patterns, slope in groups:
            unit = np.abs(slope).max() or 1.0  # a wild step of the fit must not overflow
            sums.append(
                unit * (patterns @ (slope / unit).astype("f4").reshape(len(slope), -1, 1)).astype(float)
            )
        return self.unmixing @ np.concatenate(sums, axis=1).ravel()

    def image(self, name: str, values: np.ndarray) -> np.ndarray:
        """[map, kx, ky]: what one effect adds, or the logarithm of its factor."""
        return next(each for each in self.parts if each.name == name).image(values[self.slices[name]])

    def spread(self, name: str, values: np.ndarray, weights: np.ndarray) -> float:
        """The standard deviation of its image."""
        image, weights = self.image(name, values), weights / (weights.sum() or 1)
        return float(np.sqrt(np.vdot(weights, (image - np.vdot(weights, image)) ** 2)))
