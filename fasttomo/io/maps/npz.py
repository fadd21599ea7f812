"""Maps in NumPy's npz format: intensity[map, kx, ky], kinetic_energy, kx and ky."""

import math
import zipfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps.arrays import Stored, choose_array, read_arrays
from fasttomo.io.maps.mapfile import MapFile
from fasttomo.io.maps.npy import check_numbers, read_header
from fasttomo.io.maps.recording import CREATOR, NotMaps, OwnOutput, Recording
from fasttomo.measurement import limits


def recognises(file: MapFile) -> bool:
    return file.start.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def members(file: MapFile) -> set[str]:
    """The names in a zip archive; none if the file is anything else, or damaged."""
    if not recognises(file):
        return set()
    try:
        with zipfile.ZipFile(file.path) as archive:
            return set(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return set()


def read(file: MapFile) -> list[Recording]:
    arrays = stored_arrays(file)
    if file.path.suffix == ".checkpoint" and "intensity" not in arrays:
        raise OwnOutput(f"{file.source}: this is a checkpoint, not maps. Repeat its run with --resume.")
    if not arrays:
        raise NotMaps(
            f"{file.source}: this zip archive holds no NumPy arrays and is not an xlsx workbook. "
            "Unpack it, or if it is a spreadsheet, save it as xlsx or csv."
        )
    sigma = arrays.pop("uncertainty", None) if "intensity" in arrays else None
    recordings = read_arrays(file, "npz", arrays, choose_array(file, "npz", arrays))
    return [replace(each, uncertainty=sigma.load()) for each in recordings] if sigma else recordings


def stored_arrays(file: MapFile) -> dict[str, Stored]:
    archive, arrays = file.enter_context(zipfile.ZipFile(file.path)), {}
    for member in (name for name in archive.namelist() if name.endswith(".npy")):
        with archive.open(member) as stream:
            shape, dtype = read_header(stream)
        load = partial(_load, archive, member, shape, dtype, file.source)
        arrays[member.removesuffix(".npy")] = Stored(shape, load)
    return arrays


def _load(
    archive: zipfile.ZipFile, member: str, shape: tuple[int, ...], dtype: np.dtype, source: str
) -> np.ndarray:
    """One array, whose header is checked before its memory is claimed."""
    name = repr(member.removesuffix(".npy"))
    check_numbers(dtype, f"{source}: {name}")
    limits.check_pixels(math.prod(shape), source)
    if math.prod(shape) * dtype.itemsize > archive.getinfo(member).file_size:
        raise InputError(f"{source}: {name} is cut off. Copy or save the file again.")
    with archive.open(member) as stream:
        return np.lib.format.read_array(stream, allow_pickle=False)


def write_npz(
    path: Path,
    stack: np.ndarray,
    energies: np.ndarray,
    kx: np.ndarray,
    ky: np.ndarray,
    sigma: np.ndarray | None = None,
) -> None:
    optional: dict[str, Any] = {} if sigma is None else {"uncertainty": sigma}
    with path.open("wb") as file:
        np.savez_compressed(file, intensity=stack, kinetic_energy=energies, kx=kx, ky=ky, **optional)
    with zipfile.ZipFile(path, "a") as archive:
        archive.comment = CREATOR.encode()
