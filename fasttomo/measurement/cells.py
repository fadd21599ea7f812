"""A few maps, summed into cells that just resolve the molecule: all that a rough search needs."""

from collections.abc import Collection

import numpy as np
from scipy import sparse

from fasttomo.measurement.maps import wavenumber
from fasttomo.measurement.pixels import Pixels

MOST_MAPS = 4  # a flat molecule shows the same pattern in all
LANES = 16  # cells that fill the widest vector


def evenly(count: int) -> np.ndarray:
    """The numbers of a few maps, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, MOST_MAPS).round().astype(int))


class Cells:
    """Arrays [map, cell], padded with empty cells. Pixels that one of the `flips` relates share a cell."""

    def __init__(self, pixels: Pixels, width: float, flips: Collection[tuple[int, int]]) -> None:
        lit = np.flatnonzero(((pixels.counts - pixels.background) * pixels.seen).max(axis=(1, 2)) > 0)
        self.maps = lit[evenly(len(lit))]
        number, i, j = np.nonzero(pixels.seen[self.maps])
        images = np.array([[x * pixels.kx[i], y * pixels.ky[j]] for x, y in sorted(flips)])
        folded = np.take_along_axis(images, (images[:, 0] + 1e-3 * images[:, 1]).argmax(0)[None, None], 0)[0]
        x, y = np.floor(folded / width + 1e-3).astype(int) + 2**19
        keys, cell = np.unique(number * 2**40 + x * 2**20 + y, return_inverse=True)
        starts = np.searchsorted(keys, np.arange(len(self.maps) + 1) * 2**40)
        self.shape = len(self.maps), -(-int(np.diff(starts).max()) // LANES) * LANES
        cell += number * self.shape[1] - starts[number]
        where = np.ravel_multi_index((self.maps[number], i, j), pixels.counts.shape)
        self.summing = sparse.csr_array(
            (np.ones(len(cell)), (cell, where)), (self.shape[0] * self.shape[1], pixels.counts.size)
        )
        self.counts, self.exposure, self.background, self.multiplicity = map(self.sum, pixels.arrays[:4])
        self.pedestal, self.counted = pixels.pedestal * self.multiplicity, pixels.counted

        # What the quadrants of a cell differ by, which a model with mirrors cannot explain.
        side = np.sign(pixels.kx[:, None] * pixels.ky) * ((1, -1) in flips and (-1, 1) in flips)
        level = (self.counts - self.background) / self.exposure.clip(1e-300)
        self.lopsided = self.sum(side * (pixels.counts - pixels.background)) - level * self.sum(
            side * pixels.exposure
        )

        exposure, total = pixels.exposure.ravel()[where], self.exposure.ravel().clip(1e-300)
        kx, ky = ((np.bincount(cell, exposure * k, len(total)) / total).reshape(self.shape) for k in folded)
        shells = wavenumber(pixels.energies[self.maps])[:, None]
        self.momenta = np.array([kx, ky, np.sqrt((shells**2 - kx**2 - ky**2).clip(0))])

    def sum(self, image: np.ndarray) -> np.ndarray:
        return (self.summing @ image.ravel()).reshape(self.shape)
