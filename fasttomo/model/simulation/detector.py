"""What a detector records of ideal maps or spectra."""

from dataclasses import dataclass

import numpy as np

from fasttomo.errors import require

MAX_COUNTS = 1e15


@dataclass(frozen=True, eq=False)
class Detector:
    """The keywords of `simulate` that act last, with one `flux` for each of the `maps`."""

    maps: int
    flux: np.ndarray
    counts: float | None
    background: float
    flux_jitter: float
    hot_pixels: int
    seed: int

    def __post_init__(self) -> None:
        counts, flux, most = self.counts, self.flux, f"{MAX_COUNTS:g}"
        require(counts is None or 0 < counts <= MAX_COUNTS, "counts", f"above 0 and at most {most}")
        require(0 <= self.background <= MAX_COUNTS, "background", f"between 0 and {most}")
        require(0 <= self.flux_jitter < 1, "flux_jitter", "a fraction from 0 to below 1")
        require(self.hot_pixels >= 0, "hot_pixels", "0 or more")
        require(self.seed >= 0, "seed", "0 or more")
        require(
            flux.shape == (self.maps,) and ((flux > 0) & (flux < 1e9)).all(),
            "flux",
            "a positive number for each map",
        )

    def recorded(self, stack: np.ndarray, peak: float) -> np.ndarray:
        """`stack` is [map, slice, kx, ky]. A map's slices share its flux and its hot pixels."""
        random, jitter = np.random.default_rng(self.seed), self.flux_jitter
        measured = np.isfinite(stack)
        stack = stack * self.flux[:, None, None, None]
        stack = stack * random.uniform(1 - jitter, 1 + jitter, (self.maps, 1, 1, 1)) + self.background
        if self.counts:
            stack[measured] = random.poisson(stack[measured])
        for slices, seen in zip(stack, measured[:, 0], strict=True):
            spoiled = random.choice(np.flatnonzero(seen), min(self.hot_pixels, seen.sum()), replace=False)
            heights = (peak + self.background) * random.uniform(5, 20, len(spoiled))
            slices[:, *np.unravel_index(spoiled, seen.shape)] = np.ceil(heights) if self.counts else heights
        return stack
