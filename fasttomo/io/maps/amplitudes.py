"""One peak's amplitude in every pixel, in two passes over a file: for the line shapes, and for the map."""

import math
from collections.abc import Sequence

import numpy as np

from fasttomo.io.maps.blocks import Slab
from fasttomo.measurement.maps import Spectrum
from fasttomo.measurement.noise import noise_law
from fasttomo.measurement.peaks import fit_peaks

REGIONS = 12  # along each side of a map, which makes them about as large as an orbital's lobes
CELLS = 4  # along each side of a region. A cell is dropped if the measured area moves across it with energy.
STEADY = 0.9  # the share of a cell's pixels that every slice must have measured
KEPT_VALUES = 2**21  # at most, in the cells' spectra and again in those of the sampled pixels


def peak_amplitudes(
    slab: Slab, binding: np.ndarray, peaks: Sequence[float], wanted: int, bad: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, Spectrum]:
    """The area of `peaks[wanted]` in each pixel [kx, ky], its σ, and the spectrum of all pixels together."""
    regions, sampled, alive = _survey(slab, bad)
    fit = fit_peaks(binding[alive], regions[alive], peaks, wanted, slab.source)
    gain, floor = noise_law(fit, sampled[alive])

    weights = np.zeros(len(binding))
    weights[alive] = fit.filters[wanted]
    amplitude, variance = np.zeros(slab.shape[1:]), np.full(slab.shape[1:], floor * weights @ weights)
    for place, block in slab.blocks():
        block[~alive[place[0]]] = 0
        with np.errstate(invalid="ignore", over="ignore"):
            amplitude[place[1:]] += np.einsum("s,sxy->xy", weights[place[0]], block)
            variance[place[1:]] += np.einsum(
                "s,sxy->xy", gain * weights[place[0]] ** 2, block.clip(0, out=block)
            )

    total, shapes = regions[alive].sum(axis=1), fit.shapes
    parts = (fit.parts * (fit.filters @ total)).T
    count = len(peaks)
    spectrum = Spectrum(fit.binding, total, parts[:count], parts[count:].sum(axis=0), shapes, wanted)
    return amplitude, np.sqrt(variance), spectrum


def _survey(slab: Slab, bad: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The spectra [slice, region] and [slice, sampled pixel], and which slices are measured at all."""
    slices, *sides = slab.shape
    per_region = max(1, min(CELLS, math.isqrt(KEPT_VALUES // slices) // REGIONS))
    cells = REGIONS * per_region
    cell_x, cell_y = (np.eye(cells)[np.arange(side) * cells // side] for side in sides)  # [pixel, cell]
    picks = [np.unique(np.linspace(0, side - 1, cells).round().astype(int)) for side in sides]
    sums, numbers = np.zeros((2, slices, cells, cells))
    sampled = np.zeros((slices, *map(len, picks)))
    for (e, x, y), block in slab.blocks():
        if bad is not None:
            block[:, bad[x, y]] = np.nan
        (i, at_x), (j, at_y) = (_within(*each) for each in zip(picks, (x, y), sides, strict=True))
        sampled[e, i, j] = block[:, at_x[:, None], at_y]
        known = np.isfinite(block)
        block[~known] = 0
        sums[e] += cell_x[x].T @ (block @ cell_y[y])
        numbers[e] += cell_x[x].T @ (known @ cell_y[y])

    measured = numbers.sum(axis=(1, 2))
    alive = measured >= np.median(measured) / 2
    most = numbers.max(axis=0)
    steady = numbers[alive].min(axis=0) >= STEADY * most
    sums *= steady * most / np.maximum(numbers, 1)
    regions = sums.reshape(slices, REGIONS, per_region, REGIONS, per_region).sum(axis=(2, 4))
    return regions.reshape(slices, -1), sampled.reshape(slices, -1), alive


def _within(picks: np.ndarray, part: slice, side: int) -> tuple[slice, np.ndarray]:
    """Which of the picked pixels lie in a block, and where in it."""
    start, stop, _ = part.indices(side)
    which = slice(*np.searchsorted(picks, [start, stop]))
    return which, picks[which] - start
