"""The five sets as plain arrays: all that an engine knows of a problem."""

from typing import NamedTuple

import numpy as np

Signs = tuple[int, ...]  # for each axis: +1 even, −1 odd, 0 no mirror


class Sets(NamedTuple):
    amplitudes: np.ndarray  # M: laid out as fftshift(fftn(u)), NaN where unmeasured
    lowpass: np.ndarray  # LF: boolean, laid out like the amplitudes
    support: np.ndarray  # SUPP: boolean
    sparsity: int  # SR: a whole number of sets of mirror images
    signs: Signs  # SYM
    data_norm: float  # ‖b‖
    real: bool = True  # whether SR holds only real points
    positive: bool = False  # and only those that are nowhere negative


def bounding_box(mask: np.ndarray) -> tuple[slice, ...]:
    occupied = (np.flatnonzero(mask.any(axis=others)) for others in [(1, 2), (0, 2), (0, 1)])
    return tuple(slice(index[0], index[-1] + 1) for index in occupied)


def image_count(signs: Signs) -> int:
    """How many mirror images a voxel has, itself included."""
    return 1 << sum(sign != 0 for sign in signs)
