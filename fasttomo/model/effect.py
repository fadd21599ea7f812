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

    def __init__(self, effects: Sequence[Effect], dtype: str = "f8") -> None:
        """The patterns are kept at a height of 1, so that single precision holds any unit of the counts."""
        self.parts = tuple(sorted(effects, key=lambda effect: not effect.multiplies))
        count, heights = len(self.parts[0].patterns), [np.abs(e.patterns).max() or 1.0 for e in self.parts]
        levelled = [each.patterns / height for each, height in zip(self.parts, heights, strict=True)]
        self.patterns = np.concatenate(levelled, axis=1, dtype=dtype)
        self.patterns = self.patterns.reshape(*self.patterns.shape[:2], -1)  # [map, pattern, pixel]
        self.factors = sum(each.patterns.shape[1] for each in self.parts if each.multiplies)
        maps = np.concatenate([np.repeat(range(count), each.patterns.shape[1]) for each in self.parts])
        by_effect = sparse.block_diag(
            [each.mixing * height for each, height in zip(self.parts, heights, strict=True)], format="csr"
        )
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
        strengths, n = (self.mixing @ values).reshape(len(self.patterns), 1, -1), self.factors
        return product(strengths[..., :n], self.patterns[:, :n]), product(
            strengths[..., n:], self.patterns[:, n:]
        )

    def pull(self, on_exponent: np.ndarray, on_addend: np.ndarray) -> np.ndarray:
        """The adjoint of `images`."""
        patterns, n = self.patterns.swapaxes(1, 2), self.factors
        groups = (on_exponent, patterns[..., :n]), (on_addend, patterns[..., n:])
        sums = [product(slope.reshape(len(slope), 1, -1), own) for slope, own in groups]
        return self.unmixing @ np.concatenate(sums, axis=2).ravel()

    def image(self, name: str, values: np.ndarray) -> np.ndarray:
        """[map, kx, ky]: what one effect adds, or the logarithm of its factor."""
        return next(each for each in self.parts if each.name == name).image(values[self.slices[name]])

    def spread(self, name: str, values: np.ndarray, weights: np.ndarray) -> float:
        """The standard deviation of its image."""
        image, weights = self.image(name, values), weights / (weights.sum() or 1)
        return float(np.sqrt(np.vdot(weights, (image - np.vdot(weights, image)) ** 2)))


def product(values: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """values @ patterns, summed in the patterns' precision, however large a wild step makes the values."""
    unit = np.abs(values).max(initial=1e-300)
    return unit * ((values / unit).astype(patterns.dtype, copy=False) @ patterns).astype(float, copy=False)
