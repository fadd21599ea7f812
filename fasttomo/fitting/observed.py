"""The counts that are fitted: summed into cells, and with the light's factor left to the model."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from fasttomo.measurement.cells import Cells, packed
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.emission import Points, light_terms

MOST_CELLS = 720  # in a row, whose covariance is factored: a larger map counts as independent strips
PROBES = 8  # vectors of white noise, which give a trace over hundreds of cells to a few per cent
ACCURACY = 0.002  # of the model's counts in a cell: that of its six points, and of the shells' tables
BENDS = 6 * 0.455  # the median square of a second difference of white noise


class Observed:
    """Arrays are [row, cell], and counts are in units of the brightest pixel's."""

    def __init__(self, pixels: Pixels, width: float) -> None:
        self.pixels, self.width = (pixels := unlit(pixels)), width
        self.cells = cells = Cells(pixels, width, most=MOST_CELLS)
        self.points = points_of(pixels, cells.moments, cells.exposure, cells.sizes, cells.maps)
        self.rows_of_maps = np.eye(len(pixels.energies))[:, cells.maps]
        self.counts, self.known = cells.counts / pixels.peak, cells.background / pixels.peak
        self.area, self.k = cells.multiplicity, np.ascontiguousarray(cells.momenta.swapaxes(0, 1), "f4")
        self.pedestal, self.noise = self.area * pixels.pedestal / pixels.peak, noise_of(pixels)
        clean = [cells.sum(pixels.substrate) / substrate_peak(pixels)] if pixels.substrate.any() else []
        self.addends = np.stack([self.area, *clean], axis=1)  # [row, kind, cell]
        net = self.counts - self.known
        self.faintest = self.level_of(np.abs(net - self.level_of(net))) / 4  # far below any signal that fits
        signs, shape = np.array([-1, 1], "f4"), (len(self.area), 1 + PROBES, cells.shape[1])
        self.probes = np.random.default_rng(0).choice(signs, shape) * (self.area[:, None] > 0)

    @cached_property
    def single_pixels(self) -> tuple[Points, np.ndarray]:
        """The seen pixels as cells of their own, and their places in the rows."""
        pixels, (_, i, j) = self.pixels, np.nonzero(self.pixels.seen)
        maps, sizes, places, length = packed(pixels.seen.sum(axis=(1, 2)), MOST_CELLS)
        rows, cells = np.divmod(places, length)
        moments, exposure = np.zeros((len(maps), 5, length)), np.zeros((len(maps), length))
        moments[rows, 0, cells], moments[rows, 1, cells] = pixels.kx[i], pixels.ky[j]
        exposure[rows, cells] = pixels.exposure[pixels.seen]
        return points_of(pixels, moments, exposure, sizes, maps), places

    def images_in(self, errors: np.ndarray) -> float:
        """How often each of these recurs in its map's quadrants, from 1 to 4."""
        rows, cells = np.nonzero(self.area)
        x, y = np.floor(self.k[rows, :2, cells] / self.width).astype(int).T
        # Negative indices count from the end, so that reversing an axis mirrors it.
        image = np.zeros((len(self.rows_of_maps), *(2 * np.abs(each).max() + 2 for each in (x, y))))
        image[self.cells.maps[rows], x, y] = errors[rows, cells] / self.area[rows, cells]
        image /= np.sqrt(np.square(image).sum(axis=(1, 2), keepdims=True)) + 1e-300
        own, *mirrored = (np.vdot(image, np.flip(image, axes)) for axes in ((), 1, 2, (1, 2)))
        return 1 + float(np.clip(mirrored, 0, None).sum() / (own or 1))

    def by_map(self, values: np.ndarray) -> np.ndarray:
        return self.rows_of_maps @ values.sum(axis=1)

    def mean_of(self, values: np.ndarray) -> np.ndarray:
        """[map]: in one pixel."""
        return self.by_map(values) / self.by_map(self.area).clip(1e-9)

    def level_of(self, values: np.ndarray) -> np.ndarray:
        """The values, spread evenly over each map."""
        return self.mean_of(values)[self.cells.maps, None] * self.area

    def brightness(self, signal: np.ndarray) -> np.ndarray:
        """Its level, in proportion to which a final state errs. A fit must not dim that away."""
        return np.maximum(self.level_of(signal), self.faintest)


def noise_of(pixels: Pixels) -> float:
    """The rms of a pixel as bright as the peak, over that: Poisson's, or what neighbours differ by."""
    inner = pixels.seen[:, :-2] & pixels.seen[:, 1:-1] & pixels.seen[:, 2:]
    raised = (pixels.counts.clip(0) + pixels.pedestal)[:, 1:-1]
    squares = np.diff(pixels.counts, 2, axis=1)[inner] ** 2 / raised[inner] if inner.any() else pixels.peak
    return float(np.sqrt((1 if pixels.counted else np.median(squares) / BENDS) / pixels.peak)) + ACCURACY


def substrate_peak(pixels: Pixels) -> float:
    return float((pixels.substrate / pixels.multiplicity.clip(1e-9)).max())


def unlit(pixels: Pixels) -> Pixels:
    """With the light's factor taken out of the exposure, whose usual value becomes 1."""
    exposure = pixels.exposure / pixels.light_factors
    return replace(pixels, exposure=exposure / np.median(exposure[pixels.seen]))


def points_of(
    pixels: Pixels, moments: np.ndarray, exposure: np.ndarray, sizes: np.ndarray, maps: np.ndarray
) -> Points:
    lights = np.array([light_terms(each) for each in pixels.lights], "f4")
    moments, exposure = moments.astype("f4", order="C"), exposure.astype("f4")
    return Points(moments, exposure, sizes, maps, pixels.energies, lights)
