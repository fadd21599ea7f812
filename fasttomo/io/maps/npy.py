"""One bare array in NumPy's npy format."""

import math
from typing import IO

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps.arrays import Stored, read_arrays
from fasttomo.io.maps.mapfile import MapFile
from fasttomo.io.maps.recording import Recording


def recognises(file: MapFile) -> bool:
    return file.start.startswith(b"\x93NUMPY")


def read(file: MapFile) -> list[Recording]:
    with file.path.open("rb") as stream:
        shape, dtype = read_header(stream)
        size = file.path.stat().st_size - stream.tell()
    check_numbers(dtype, f"{file.source}: the array")

    def load() -> np.ndarray:
        if math.prod(shape) * dtype.itemsize > size:
            raise InputError(f"{file.source}: the array is cut off. Copy or save the file again.")
        return np.load(file.path, mmap_mode="r", allow_pickle=False)

    return read_arrays(file, "npy", {"array": Stored(shape, load)}, "array")


def read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    major, _ = np.lib.format.read_magic(stream)
    parse = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = parse(stream)
    return shape, dtype


def check_numbers(dtype: np.dtype, what: str) -> None:
    if dtype.kind not in "biuf":
        kind = "pickled objects, which are never loaded" if dtype.hasobject else f"the type {dtype}"
        raise InputError(f"{what} holds {kind}. Save it as a plain array of real numbers.")
