"""A problem restated on its cell, in a real basis of cosines and sines.

A mirrored axis takes the DCT-II (even) or the DST-II (odd) of its upper half. An axis without a mirror takes
cosine and sine of each frequency in turn. The axes are reordered so that the support is thinnest along the
first, where the transform meets the most frequencies.
"""

from typing import NamedTuple

import numpy as np

from fasttomo.engines.band import Band
from fasttomo.engines.cell_band import Octant, Ragged, Storage, frequencies, symmetric_band
from fasttomo.engines.mirrors import cell_slices
from fasttomo.engines.products import aligned
from fasttomo.engines.sets import Sets, bounding_box, image_count


class Basis(NamedTuple):
    """For each axis the matrix [frequency, voxel], over the whole cell or a box in it."""

    first: np.ndarray
    middle: np.ndarray
    last: np.ndarray


class CellLayout(NamedTuple):
    order: tuple[int, ...]  # the grid's axes, as the cell has them
    shape: tuple[int, ...]  # of the cell, before its rows are padded
    unit: float  # of the values in the cell, which makes ‖b‖ = 1
    sparsity: int
    band: Band
    ragged: Ragged
    depth: int  # how many of the last axis's frequencies the band reaches
    parts: tuple[int, ...]  # into which a product along each whole axis splits
    whole: Basis
    box: Basis  # around the support
    support: np.ndarray  # boolean, on the padded cell
    support_in_cell: np.ndarray  # flat indices
    support_in_box: np.ndarray


def negated(spectrum: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """k → −k along `axes`, in the fftshift layout."""
    return np.roll(np.flip(spectrum, axes), [1 - spectrum.shape[axis] % 2 for axis in axes], axes)


def axis_basis(size: int, sign: int, count: int) -> np.ndarray:
    """The first `count` orthonormal rows. Without a mirror, sin 0 and the highest cosine are zeros."""
    half_steps = 2 * np.arange(size // 2 if sign else 0, size) - (size - 1)
    angles = np.pi / size * (np.outer(frequencies(size, sign), half_steps) % (2 * size))
    waves = [np.cos] * (sign >= 0) + [np.sin] * (sign <= 0)
    rows = np.stack([wave(angles) for wave in waves], axis=1).reshape(-1, half_steps.size)[:count]
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.divide(rows, norms, out=np.zeros_like(rows), where=norms > 0.5)


def support_box(sets: Sets) -> tuple[slice, ...]:
    """The bounds of the support in the cell."""
    return bounding_box(sets.support[cell_slices(sets.support.shape, sets.signs)])


def axis_order(sets: Sets) -> tuple[int, ...]:
    lengths = [bounds.stop - bounds.start for bounds in support_box(sets)]
    return tuple(sorted(range(3), key=lengths.__getitem__))


def cell_layout(sets: Sets, dtype: np.dtype) -> CellLayout:
    order = axis_order(sets)
    return layout_with(sets, order, *symmetric_band(sets, Octant(sets, order), dtype))


def layout_with(sets: Sets, order: tuple[int, ...], band: Band, storage: Storage) -> CellLayout:
    support = sets.support[cell_slices(sets.support.shape, sets.signs)].transpose(order)
    box, ragged, dtype = support_box(sets), storage.ragged, band.amplitudes.dtype
    bounds = [box[axis] for axis in order]

    counts = ragged.rows.max(), ragged.rows.size, storage.depth
    first, middle, last = (
        axis_basis(sets.support.shape[axis], sets.signs[axis], count)
        for axis, count in zip(order, counts, strict=True)
    )
    last = np.pad(last, [(0, ragged.columns.max() - len(last)), (0, 0)])

    def basis(x: slice, y: slice, z: slice) -> Basis:
        return Basis(
            first[:, x].astype(dtype, "C"), middle[:, y].astype(dtype, "C"), aligned(last[:, z], dtype)
        )

    mask = aligned(support, dtype).ravel() > 0
    return CellLayout(
        order=order,
        shape=support.shape,
        unit=sets.data_norm / np.sqrt(image_count(sets.signs)),
        sparsity=sets.sparsity // image_count(sets.signs),
        band=band,
        ragged=ragged,
        depth=storage.depth,
        parts=tuple(2 if sets.signs[axis] or sets.support.shape[axis] % 2 else 4 for axis in order),
        whole=basis(*[slice(None)] * 3),
        box=basis(*bounds),
        support=mask,
        support_in_cell=np.flatnonzero(mask).astype(np.uint32),
        support_in_box=np.flatnonzero(aligned(support[tuple(bounds)], dtype)).astype(np.uint32),
    )
