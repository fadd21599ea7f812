"""One bare array in NumPy's npy format."""

import math
from typing import IO, Any

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps.readers.shared.arrays import Stored, read_arrays
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.readers.shared.streamed import LARGE, streamed
from fasttomo.io.maps.recording import Recording


def recognises(file: MapFile) -> bool:
    return file.start.startswith(b"\x93NUMPY")


def read(file: MapFile) -> list[Recording]:
    stream = file.enter_context(file.path.open("rb"))
    shape, fortran, dtype = read_header(stream)
    start = stream.tell()
    check_numbers(dtype, f"{file.source}: the array")

    def load() -> Any:
        if start + math.prod(shape) * dtype.itemsize > file.path.stat().st_size:
            raise InputError(f"{file.source}: the array is cut off. Copy or save the file again.")
        data = streamed(stream, start, shape, dtype, fortran)
        return data if math.prod(shape) > LARGE else data[...]

    return read_arrays(file, "npy", {"array": Stored(shape, load)}, "array")


def read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether the first index is the fastest, and the type."""
    major, _ = np.lib.format.read_magic(stream)
    parse = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    return parse(stream)


def check_numbers(dtype: np.dtype, what: str) -> None:
    if dtype.kind not in "biuf":
        kind = "pickled objects, which are never loaded" if dtype.hasobject else f"the type {dtype}"
        raise InputError(f"{what} holds {kind}. Save it as a plain array of real numbers.")
