"""Arrays on disk as they should be seen. Each reads only the part that is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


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
