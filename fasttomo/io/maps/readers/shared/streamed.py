"""An array that lies in a stream value after value, and is read a part at a time.

A memory map would be simpler, but every page that it touches counts as memory of the process.
"""

import math
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from fasttomo.io.maps.views import Transposed

LARGE = 2**22  # values. A smaller array is as well read whole.
LONGEST_READ = 2**24  # bytes


@dataclass(frozen=True)
class Streamed:
    """The last index is the fastest, and the first value lies at the byte `start`."""

    stream: IO[bytes]
    start: int
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, index: Any) -> np.ndarray:
        parts = [slice(None)] * len(self.shape) if index is ... else index
        index = [slice(*part.indices(length)[:2]) for part, length in zip(parts, self.shape, strict=True)]
        values = np.empty([part.stop - part.start for part in index], self.dtype)
        self._fill(values, self.start, self.shape, index)
        return values

    def _fill(self, values: np.ndarray, start: int, shape: tuple[int, ...], index: list[slice]) -> None:
        stride = math.prod(shape[1:]) * self.dtype.itemsize
        step = LONGEST_READ // stride
        for row in range(0, len(values), step or 1):
            position = start + (index[0].start + row) * stride
            if not step:
                self._fill(values[row], position, shape[1:], index[1:])
                continue
            count = min(step, len(values) - row)
            self.stream.seek(position)
            rows = np.frombuffer(self.stream.read(count * stride), self.dtype).reshape(count, *shape[1:])
            values[row : row + count] = rows[:, *index[1:]]


def streamed(stream: IO[bytes], start: int, shape: tuple[int, ...], dtype: np.dtype, fortran: bool) -> Any:
    """With `fortran`, the first index is the fastest."""
    stored = Streamed(stream, start, shape[::-1] if fortran else shape, dtype)
    return Transposed(stored) if fortran else stored
