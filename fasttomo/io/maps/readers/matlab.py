"""MATLAB's files: version 5 to 7 through SciPy, and 7.3, which is HDF5. A struct's fields count as arrays."""

import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np

from fasttomo.io.maps.readers.shared import hdf5
from fasttomo.io.maps.readers.shared.arrays import Stored, choose_array, read_arrays
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.recording import Recording
from fasttomo.io.maps.views import Transposed
from fasttomo.measurement import limits

NUMERIC = {"double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
HEADER = 128  # bytes before the first variable
MATRIX, COMPRESSED = 14, 15
PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
CONTAINERS, CHARACTERS, SPARSE, NUMBERS = (1, 2, 3), 4, 5, range(6, 16)  # classes of matrix
COMPLEX = 0x800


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
        sizes = list(_variable_sizes(stream, file.path.stat().st_size))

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


def _variable_sizes(stream: IO[bytes], end: int) -> Iterator[int]:
    """The bytes of each variable once it is unpacked. Raises ValueError at damage.

    SciPy tells no size without loading the variable, and ends the whole process at some wrong tags.
    """
    stream.seek(HEADER - 2)
    order = "<" if stream.read(2) == b"IM" else ">"
    for kind, start, size in _elements(stream, order, HEADER, end):
        stream.seek(start)
        if kind == COMPRESSED:  # zlib notices damage within
            tag = zlib.decompressobj().decompress(stream.read(min(size, 4096)), 8)
            size = struct.unpack(f"{order}II", tag)[1]
        else:
            _check_matrix(stream, order, start, size)
        yield size


def _elements(stream: IO[bytes], order: str, position: int, end: int) -> Iterator[tuple[int, int, int]]:
    """The type, start and size of each."""
    while position < end:
        stream.seek(position)
        kind, size = struct.unpack(f"{order}II", stream.read(8))
        start = position + 8
        if kind >> 16:  # up to four bytes share the tag's place
            kind, size, start = kind & 0xFFFF, kind >> 16, position + 4
        if start + size > end or kind not in (*PLAIN_TYPES, MATRIX, COMPRESSED):
            raise ValueError(f"the element at byte {position} is not whole")
        yield kind, start, size
        position = start + size + (0 if kind == COMPRESSED else -(start + size - position) % 8)


def _check_matrix(stream: IO[bytes], order: str, start: int, size: int) -> None:
    if not (parts := list(_elements(stream, order, start, start + size))):
        return  # an empty field of a struct
    stream.seek(parts[0][1])
    (flags,) = struct.unpack(f"{order}I", stream.read(4))
    kind, sound = flags & 0xFF, True
    if kind in (CHARACTERS, SPARSE, *NUMBERS):  # flags, dimensions, name, indices if sparse, and values
        count = (6 if kind == SPARSE else 4) + bool(flags & COMPLEX)
        sound = len(parts) == count and all(part[0] in PLAIN_TYPES for part in parts)
    elif kind in CONTAINERS:
        stream.seek(parts[1][1])
        sound = math.prod(struct.unpack(f"{order}{parts[1][2] // 4}I", stream.read(parts[1][2]))) <= size
    if not sound:
        raise ValueError(f"the array at byte {start} contradicts its header")
    for part, position, length in parts:
        if part == MATRIX:
            _check_matrix(stream, order, position, length)
