"""Pixels, summed into cells that just resolve a molecule, and packed in rows."""

from collections.abc import Collection

import numpy as np
from scipy import sparse

from fasttomo.measurement.maps import wavenumber
from fasttomo.measurement.pixels import Pixels

LANES = 16  # cells that the compiled loops take at a time


def packed(counts: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """So many cells of each map, in even rows of at `most` cells.

    Returns each row's map and size, each cell's place among all rows, and their padded length, which
    leaves a cell to spare.
    """
    rows = -(-counts // most)
    sizes = np.concatenate([(np.arange(n) + count) // n for n, count in zip(rows, counts, strict=True) if n])
    length = (int(sizes.max()) // LANES + 1) * LANES
    return (
        np.arange(len(counts)).repeat(rows),
        sizes,
        np.flatnonzero(np.arange(length) < sizes[:, None]),
        length,
    )


class Cells:
    """Arrays [row, cell], padded with empty cells. A row is a map, or a strip of one that exceeds `most`.

    Pixels that one of the `flips` relates share a cell.
    """

    def __init__(
        self,
        pixels: Pixels,
        width: float,
        flips: Collection[tuple[int, int]] = ((1, 1),),
        most: int = 2**40,
    ) -> None:
        number, i, j = np.nonzero(pixels.seen)
        images = np.array(
            [np.meshgrid(x * pixels.kx, y * pixels.ky, indexing="ij") for x, y in sorted(flips)]
        )
        folded = np.take_along_axis(images, (images[:, 0] + 1e-3 * images[:, 1]).argmax(0)[None, None], 0)[0]
        x, y = (each - each.min() for each in np.floor(folded / width + 1e-3).astype(int))
        present = np.zeros((len(pixels.energies), x.max() + 1, y.max() + 1), bool)
        keys = np.ravel_multi_index((number, x[i, j], y[i, j]), present.shape)
        present.ravel()[keys] = True
        rows, self.sizes, places, length = packed(present.sum(axis=(1, 2)), most)
        self.maps, self.shape, self.flips = rows, (len(rows), length), flips
        cell = places[np.cumsum(present)[keys] - 1]
        where = np.ravel_multi_index((number, i, j), pixels.counts.shape)
        self.summing = sparse.csr_array(
            (np.ones(len(cell)), (cell, where)), (len(rows) * length, pixels.counts.size)
        )
        self.counts, self.exposure, self.background, self.multiplicity = map(
            self.sum, (pixels.counts, pixels.exposure, pixels.background, pixels.multiplicity)
        )

        def mean(values: np.ndarray) -> np.ndarray:
            return self.sum(pixels.exposure * values) / self.exposure.clip(1e-300)

        kx, ky = map(mean, folded)
        xx, xy, yy = (mean(folded[a] * folded[b]) for a, b in ((0, 0), (0, 1), (1, 1)))
        self.moments = np.stack([kx, ky, xx - kx**2, xy - kx * ky, yy - ky**2], axis=1)
        shells = wavenumber(pixels.energies[self.maps])[:, None]
        self.momenta = np.array([kx, ky, np.sqrt((shells**2 - kx**2 - ky**2).clip(0))])

    def sum(self, image: np.ndarray) -> np.ndarray:
        return (self.summing @ image.ravel()).reshape(self.shape)
