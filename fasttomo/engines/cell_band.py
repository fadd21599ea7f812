"""The band in a real basis of cosines and sines: where its entries are stored, and what is measured."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from fasttomo.engines.band import Band
from fasttomo.engines.products import padded
from fasttomo.engines.sets import Sets

# The members of a measurement, by the number of axes without a mirror: along which of those each is a sine.
SINES: dict[int, list[tuple[int, ...]]] = {
    0: [()],
    1: [(0,), (1,)],
    2: [(0, 0), (1, 1), (1, 0), (0, 1)],
    3: [(0, 0, 0), (1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)],
}


class Ragged(NamedTuple):
    """How a spectrum is stored: for each middle frequency, the rectangle of the other two that is in use."""

    rows: np.ndarray
    columns: np.ndarray
    offsets: np.ndarray


def frequencies(size: int, sign: int) -> np.ndarray:
    return np.arange(1 if sign < 0 else 0, size // 2 + (sign <= 0))


def reach(occupied: Any) -> np.ndarray:
    """One past the last True along the last axis."""
    return (occupied * np.arange(1, occupied.shape[-1] + 1)).max(axis=-1)


class Octant:
    """The frequencies that are not negative, with the grid's axes in `order`. Each stands for a few waves."""

    def __init__(self, sets: Sets, order: tuple[int, ...]) -> None:
        self.order, self.sizes = order, [sets.support.shape[axis] for axis in order]
        signs = [sets.signs[axis] for axis in order]
        self.ks = [frequencies(size, sign) for size, sign in zip(self.sizes, signs, strict=True)]
        self.free = [axis for axis, sign in enumerate(signs) if not sign]
        # The sign of each wave's frequency along each axis.
        self.senses = np.array(
            list(product(*((1, -1) if axis in self.free[1:] else (1,) for axis in range(3))))
        )
        # One real coefficient stands for both k and −k, unless they are the same frequency.
        x, y, z = (np.where((k == 0) | (2 * k == n), 1, 2) for k, n in zip(self.ks, self.sizes, strict=True))
        self.weight = np.sqrt(x[:, None, None] * y[:, None] * z)[..., None] / sets.data_norm

    def waves(self, spectrum: np.ndarray, side: int = 1) -> np.ndarray:
        """From the fftshift layout to [kx, ky, kz, wave]; side −1 takes the opposite frequencies."""
        indices = (
            [(sign * k + size // 2) % size for sign, k, size in zip(sense, self.ks, self.sizes, strict=True)]
            for sense in side * self.senses
        )
        return np.stack([spectrum.transpose(self.order)[np.ix_(*index)] for index in indices], axis=-1)


class Storage:
    """The places, in a flat spectrum, of the frequencies of an octant that are `occupied`."""

    def __init__(self, octant: Octant, occupied: np.ndarray, dtype: np.dtype) -> None:
        self.free = octant.free
        for axis in self.free:
            occupied = occupied.repeat(2, axis)
        planes = occupied.transpose(1, 0, 2)[: reach(occupied.any(axis=(0, 2)))]
        rows, reached = reach(planes.any(axis=2)), reach(planes.any(axis=1))
        columns, self.depth = padded(reached, dtype), int(reached.max())
        self.ragged = Ragged(rows, columns, np.concatenate([[0], np.cumsum(rows * columns)]))
        self.size = int(self.ragged.offsets[-1])

    @staticmethod
    def listed(chosen: np.ndarray) -> tuple[np.ndarray, ...]:
        """The indices of the chosen frequencies, in the order of their places."""
        y, x, z = np.nonzero(chosen.transpose(1, 0, 2))
        return x, y, z

    def members(self, index: tuple[np.ndarray, ...]) -> np.ndarray:
        """The places [frequency, member]."""
        x, y, z = (
            2 * k[:, None] + [sines[self.free.index(axis)] for sines in SINES[len(self.free)]]
            if axis in self.free
            else k[:, None]
            for axis, k in enumerate(index)
        )
        return (self.ragged.offsets[y] + x * self.ragged.columns[y] + z).astype(np.uint32, "C")

    def mask(self, chosen: np.ndarray) -> np.ndarray:
        mask = np.zeros(self.size, bool)
        mask[self.members(np.nonzero(chosen))] = True
        return mask


def symmetric_band(sets: Sets, octant: Octant, dtype: np.dtype) -> tuple[Band, Storage]:
    """Of a problem whose amplitudes and low-pass mask have the symmetries of its real iterates."""
    amplitudes, lowpass = octant.weight * octant.waves(sets.amplitudes), octant.waves(sets.lowpass)[..., 0]
    measured = ~np.isnan(amplitudes).all(axis=-1)
    storage = Storage(octant, lowpass | measured, dtype)
    index = storage.listed(measured)
    members, b = storage.members(index), amplitudes[index]
    if octant.free:
        return Band(
            storage.mask(lowpass), members, np.nan_to_num(b).astype(dtype), np.isnan(b).astype(dtype)
        ), storage
    dense = np.full((storage.size, 1), -1, dtype)
    every = np.arange(storage.size, dtype=np.uint32).reshape(-1, 1)
    dense[members[:, 0]] = b
    return Band(storage.mask(lowpass), every, dense, np.zeros((0, 1), dtype)), storage
