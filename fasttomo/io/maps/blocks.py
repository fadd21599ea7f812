"""Part of an array that may be far larger than memory, read a block at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fasttomo.measurement.maps import real_array

BLOCK = 2**22  # values read at once


@dataclass(frozen=True, eq=False)
class Slab:
    """`data[index]`, seen as [slice, kx, ky]. Along all its other dimensions, `index` takes one value."""

    data: Any
    index: tuple[slice, ...]
    spectrum: int | None
    x: int
    y: int
    source: str

    @property
    def shape(self) -> tuple[int, int, int]:
        lengths = [part.stop - part.start for part in self.index]
        return 1 if self.spectrum is None else lengths[self.spectrum], lengths[self.x], lengths[self.y]

    def narrowed(self, slices: slice) -> "Slab":
        return replace(
            self, index=tuple(slices if d == self.spectrum else p for d, p in enumerate(self.index))
        )

    def blocks(self) -> Iterator[tuple[tuple[slice, ...], np.ndarray]]:
        """Each block as a float array [slice, kx, ky] of its own, after the place where it belongs."""
        index, kept = self.index, (self.spectrum, self.x, self.y)
        lengths = [part.stop - part.start for part in index]
        order = [d for d in range(len(index)) if d not in kept] + [d for d in kept if d is not None]
        # Blocks follow the slowest dimension, so that each stretch of the file is visited once.
        outer = next((dimension for dimension, length in enumerate(lengths) if length > 1), self.x)
        step = max(1, BLOCK * lengths[outer] // math.prod(lengths))
        for start in range(0, lengths[outer], step):
            stop, offset = min(start + step, lengths[outer]), index[outer].start
            read = self.data[(*index[:outer], slice(offset + start, offset + stop), *index[outer + 1 :])]
            block = real_array(read, f"{self.source}: the data").transpose(order)
            place = tuple(slice(start, stop) if dimension == outer else slice(None) for dimension in kept)
            yield place, block.reshape(-1, *block.shape[-2:])

    def summed(self) -> np.ndarray:
        image = np.zeros(self.shape[1:])
        for place, block in self.blocks():
            with np.errstate(invalid="ignore", over="ignore"):
                image[place[1:]] += block.sum(axis=0)
        return image
