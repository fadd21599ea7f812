"""A problem restated on its cell, in a real basis of cosines and sines.

A mirrored axis takes the DCT-II (even) or the DST-II (odd) of its upper half. An axis without a mirror takes
cosine and sine of each frequency in turn. The axes are reordered so that the support is thinnest along the
first, where the transform meets the most frequencies.
"""

from typing import NamedTuple

import numpy as np

from fasttomo.engines.band import Band
from fasttomo.engines.mirrors import cell_slices
from fasttomo.engines.products import aligned, aligned_zeros, padded
from fasttomo.engines.sets import Sets, image_count

ROUNDING = 1e-12  # amplitudes this close, relative to the largest, count as equal


class Ragged(NamedTuple):
    """How a spectrum is stored: for each middle frequency, the rectangle of the other two that is in use."""

    rows: np.ndarray
    columns: np.ndarray
    offsets: np.ndarray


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
    whole: Basis
    box: Basis  # around the support
    support: np.ndarray  # boolean, on the padded cell
    support_in_cell: np.ndarray  # flat indices
    support_in_box: np.ndarray


def negated(spectrum: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """k → −k along `axes`, in the fftshift layout."""
    return np.roll(np.flip(spectrum, axes), [1 - spectrum.shape[axis] % 2 for axis in axes], axes)


def can_fold(sets: Sets) -> bool:
    """Whether every projector maps real points of SYM to such points."""
    mirrored = [axis for axis, sign in enumerate(sets.signs) if sign]
    shape = sets.support.shape
    if not mirrored or any(shape[axis] % 2 for axis in mirrored):
        return False
    if not all(np.array_equal(sets.lowpass, negated(sets.lowpass, (axis,))) for axis in range(3)):
        return False
    b = np.nan_to_num(sets.amplitudes / np.nanmax(sets.amplitudes), nan=-1.0, copy=False)
    for axis in mirrored:
        # An even function vanishes at the highest frequency, an odd one at k = 0.
        if b.take(0 if sets.signs[axis] > 0 else shape[axis] // 2, axis).max() > ROUNDING:
            return False
    symmetries = [(axis,) for axis in mirrored] + [(0, 1, 2)] * (len(mirrored) < 3)
    return all((b - negated(b, axes)).max() <= ROUNDING for axes in symmetries)


def frequencies(size: int, sign: int) -> np.ndarray:
    return np.arange(1 if sign < 0 else 0, size // 2 + (sign <= 0))


def axis_basis(size: int, sign: int, count: int) -> np.ndarray:
    """The first `count` orthonormal rows. Without a mirror, sin 0 and the highest cosine are zeros."""
    half_steps = 2 * np.arange(size // 2 if sign else 0, size) - (size - 1)
    angles = np.pi / size * (np.outer(frequencies(size, sign), half_steps) % (2 * size))
    waves = [np.cos] * (sign >= 0) + [np.sin] * (sign <= 0)
    rows = np.stack([wave(angles) for wave in waves], axis=1).reshape(-1, half_steps.size)[:count]
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.divide(rows, norms, out=np.zeros_like(rows), where=norms > 0.5)


def reach(occupied: np.ndarray) -> np.ndarray:
    """One past the last True along the last axis."""
    return (occupied * np.arange(1, occupied.shape[-1] + 1)).max(axis=-1)


def cell_band(sets: Sets, order: tuple[int, ...], dtype: np.dtype) -> tuple[Band, Ragged]:
    sizes, signs = ([values[axis] for axis in order] for values in (sets.support.shape, sets.signs))
    ks = [frequencies(size, sign) for size, sign in zip(sizes, signs, strict=True)]
    free = [axis for axis, sign in enumerate(signs) if not sign]

    def quadrant(spectrum: np.ndarray, negative: int | None = None) -> np.ndarray:
        index = [
            ((-k if axis == negative else k) + sizes[axis] // 2) % sizes[axis] for axis, k in enumerate(ks)
        ]
        return spectrum.transpose(order)[np.ix_(*index)]

    # One real coefficient stands for both k and −k, unless they are the same frequency.
    x, y, z = (np.where((k == 0) | (2 * k == size), 1, 2) for k, size in zip(ks, sizes, strict=True))
    weight = np.sqrt(x[:, None, None] * y[:, None] * z) / sets.data_norm
    amplitudes = np.stack([weight * quadrant(sets.amplitudes, axis) for axis in [None, *free[1:]]], axis=-1)
    measured = ~np.isnan(amplitudes).all(axis=-1)
    lowpass = quadrant(sets.lowpass)
    occupied = lowpass | measured
    for axis in free:
        lowpass, occupied = lowpass.repeat(2, axis), occupied.repeat(2, axis)

    planes = occupied.transpose(1, 0, 2)[: reach(occupied.any(axis=(0, 2)))]
    rows, columns = reach(planes.any(axis=2)), padded(reach(planes.any(axis=1)), dtype)
    offsets = np.concatenate([[0], np.cumsum(rows * columns)])
    ball = aligned_zeros(int(offsets[-1]), dtype)

    def position(k: np.ndarray) -> np.ndarray:
        return offsets[k[:, 1]] + k[:, 0] * columns[k[:, 1]] + k[:, 2]

    ball[position(np.argwhere(lowpass))] = 1
    cosines = np.argwhere(measured) * np.where(signs, 1, 2)
    to_sine = np.eye(3, dtype=int)[free]
    steps = [0, *to_sine] if len(free) < 2 else [0, to_sine.sum(axis=0), *to_sine]
    members = np.stack([position(cosines + step) for step in steps], axis=1).astype(np.uint32)
    in_order = np.argsort(members[:, 0])
    targets = np.nan_to_num(amplitudes[measured], nan=-1.0).astype(dtype)
    return Band(ball, members[in_order], targets[in_order]), Ragged(rows, columns, offsets)


def cell_layout(sets: Sets, dtype: np.dtype) -> CellLayout:
    support = sets.support[cell_slices(sets.support.shape, sets.signs)]
    bounds = [slice(index.min(), index.max() + 1) for index in np.nonzero(support)]
    order = tuple(sorted(range(3), key=lambda axis: bounds[axis].stop - bounds[axis].start))
    support, bounds = support.transpose(order), [bounds[axis] for axis in order]
    band, ragged = cell_band(sets, order, dtype)

    counts = ragged.rows.max(), ragged.rows.size, ragged.columns.max()
    first, middle, last = (
        axis_basis(sets.support.shape[axis], sets.signs[axis], count)
        for axis, count in zip(order, counts, strict=True)
    )
    last = np.pad(last, [(0, counts[2] - len(last)), (0, 0)])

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
        whole=basis(*[slice(None)] * 3),
        box=basis(*bounds),
        support=mask,
        support_in_cell=np.flatnonzero(mask).astype(np.uint32),
        support_in_box=np.flatnonzero(aligned(support[tuple(bounds)], dtype)).astype(np.uint32),
    )
