"""Arrays on disk as they should be seen. Each reads only the part that is asked for."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fasttomo.measurement.maps import real_array

RUN = 2**12  # values in a row on disk, below which a read costs more than its values


def grain(data: Any) -> tuple[int, ...]:
    """The shape of the smallest part of an array that is worth reading on its own."""
    if isinstance(data, np.ndarray):
        return (1,) * data.ndim
    if isinstance(data, Converted):
        return grain(data.stored)
    if isinstance(data, Transposed):
        return grain(data.stored)[::-1]
    if isinstance(data, Layer | Summed):
        return tuple(map(min, grain(data.stored), data.shape))
    if isinstance(data, Stacked):
        return *grain(data.parts[0]), 1
    chunks = data.encoding.get("chunksizes") if hasattr(data, "encoding") else getattr(data, "chunks", None)
    if chunks and len(chunks) == len(data.shape):
        return tuple(map(min, chunks, data.shape))
    return tuple(min(n, math.ceil(RUN / math.prod(data.shape[d + 1 :]))) for d, n in enumerate(data.shape))


def is_reversed(data: Any) -> bool:
    """Whether the first index is the fastest on disk."""
    return isinstance(data, Transposed) or (isinstance(data, Converted | Layer) and is_reversed(data.stored))


@dataclass(frozen=True)
class Converted:
    """Stored numbers as what they stand for. `convert` gets them as floats, and the index of that part."""

    stored: Any
    convert: Callable[[np.ndarray, Any], np.ndarray]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.shape

    def __getitem__(self, index: Any) -> np.ndarray:
        return self.convert(np.asarray(self.stored[index], float), index)


@dataclass(frozen=True)
class Transposed:
    """With the dimensions in reverse order."""

    stored: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.shape[::-1]

    def __getitem__(self, index: Any) -> np.ndarray:
        return self.stored[index if index is ... else index[::-1]].T


@dataclass(frozen=True)
class Layer:
    """One position along a dimension, which stays with a length of 1."""

    stored: Any
    dimension: int
    position: int

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.stored.shape[: self.dimension], 1, *self.stored.shape[self.dimension + 1 :])

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        here = slice(self.position, self.position + 1)
        return self.stored[(*index[: self.dimension], here, *index[self.dimension + 1 :])]


@dataclass(frozen=True)
class Summed:
    """The sum over some positions along a dimension, which stays with a length of 1. With σ, `power` is 2."""

    stored: Any
    dimension: int
    positions: Sequence[int]
    power: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        return Layer(self.stored, self.dimension, 0).shape

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        layers = (Layer(self.stored, self.dimension, each)[index] for each in self.positions)
        mean = measured_mean(real_array(each, "The data") ** self.power for each in layers)
        return (len(self.positions) * mean) ** (1 / self.power)


def measured_mean(arrays: Iterable[np.ndarray]) -> np.ndarray:
    """Where one array has NaN, the others stand in for it."""
    total = known = np.zeros(())
    for each in arrays:
        finite = np.isfinite(each)
        total, known = total + np.where(finite, each, 0), known + finite
    return total / np.where(known, known, np.nan)


@dataclass(frozen=True)
class Stacked:
    """Arrays of one shape, along a new last dimension."""

    parts: Sequence[Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.parts[0].shape, len(self.parts)

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        return np.stack([part[index[:-1]] for part in self.parts[index[-1]]], axis=-1)
