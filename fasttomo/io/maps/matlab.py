"""MATLAB's files: version 5 to 7 through SciPy, and 7.3, which is HDF5. A struct's fields count as arrays."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from fasttomo.io.maps import hdf5
from fasttomo.io.maps.arrays import Stored, choose_array, read_arrays
from fasttomo.io.maps.mapfile import MapFile
from fasttomo.io.maps.matlab_tags import HEADER, variable_sizes
from fasttomo.io.maps.recording import Recording
from fasttomo.io.maps.views import Transposed
from fasttomo.measurement import limits

NUMERIC = {"double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def recognises(file: MapFile) -> bool:
    return file.start[HEADER - 4 : HEADER] in (b"\0\x01IM", b"\x01\0MI", b"\0\x02IM", b"\x02\0MI") or (
        file.is_hdf5
        and any("MATLAB_class" in getattr(file.hdf5.get(name), "attrs", ()) for name in file.hdf5)
    )


def read(file: MapFile) -> list[Recording]:
    arrays = dict(_from_hdf5(file) if file.is_hdf5 else _from_version_5(file))
    return read_arrays(file, "MATLAB", arrays, choose_array(file, "MATLAB", arrays))


def _from_hdf5(file: MapFile) -> Iterator[tuple[str, Stored]]:
    """MATLAB's first index is the fastest, so HDF5 shows each array with its dimensions reversed."""

    def load(dataset: Any) -> Transposed:
        return Transposed(hdf5.intensities(dataset, file.source))

    for name, dataset in hdf5.datasets(file.hdf5).items():
        numeric = hdf5.attribute(dataset, "matlab_class") in NUMERIC and "MATLAB_empty" not in dataset.attrs
        if numeric and not name.startswith("#"):
            yield name, Stored(dataset.shape[::-1], partial(load, dataset))


def _from_version_5(file: MapFile) -> Iterator[tuple[str, Stored]]:
    from scipy.io import loadmat, whosmat

    with file.path.open("rb") as stream:
        sizes = list(variable_sizes(stream, file.path.stat().st_size))

    def load(name: str, shape: tuple[int, ...], size: int) -> np.ndarray:
        limits.check_pixels(max(math.prod(shape), size // 8 - HEADER), f"{file.source}, {name!r}")
        return loadmat(file.source, appendmat=False, variable_names=[name])[name]

    for (name, shape, kind), size in zip(whosmat(file.source, appendmat=False), sizes, strict=True):
        if kind in NUMERIC:
            yield name, Stored(shape, partial(load, name, shape, size))
        elif kind == "struct" and shape == (1, 1):
            yield from _fields(name, load(name, shape, size))


def _fields(name: str, value: Any) -> Iterator[tuple[str, Stored]]:
    if type(value) is not np.ndarray:  # sparse, or an object
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}/{field}", value[field].item())
    elif value.dtype.kind in "biufc":
        yield name, Stored(value.shape, lambda: value)
