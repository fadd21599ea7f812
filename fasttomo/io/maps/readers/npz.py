"""Maps in NumPy's npz format: intensity[map, kx, ky], kinetic_energy, kx and ky."""

import math
import shutil
import struct
import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps.readers.npy import check_numbers, read_header
from fasttomo.io.maps.readers.shared.arrays import Stored, choose_array, read_arrays
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.readers.shared.streamed import LARGE, streamed
from fasttomo.io.maps.recording import CREATOR, NotMaps, OwnOutput, Recording, as_text
from fasttomo.measurement import limits

ENTRY_HEADER = struct.Struct("<26xHH")  # ends with the lengths of the name and the extra field that follow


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
    # Maps that were written here, or that have a σ, are separate however close their energies.
    separate = bool(sigma) or own_notes(file.path) is not None
    recordings = read_arrays(file, "npz", arrays, choose_array(file, "npz", arrays), separate=separate)
    return [replace(each, uncertainty=sigma.load()) for each in recordings] if sigma else recordings


def own_notes(path: Path) -> str | None:
    """None, unless `write_npz` made this archive."""
    with zipfile.ZipFile(path) as archive:
        creator, _, notes = archive.comment.decode(errors="replace").partition("\n")
    return notes if creator == CREATOR else None


def stored_arrays(file: MapFile) -> dict[str, Stored]:
    archive, arrays = file.enter_context(zipfile.ZipFile(file.path)), {}
    for member in (name for name in archive.namelist() if name.endswith(".npy")):
        with archive.open(member) as stream:
            shape, _, _ = read_header(stream)
        arrays[member.removesuffix(".npy")] = Stored(shape, partial(_load, file, archive, member))
    return arrays


def _load(file: MapFile, archive: zipfile.ZipFile, member: str) -> Any:
    """One array, whose header is checked before any memory is claimed. A large one stays on disk."""
    name, entry = repr(member.removesuffix(".npy")), archive.getinfo(member)
    stream = file.enter_context(archive.open(member))
    shape, fortran, dtype = read_header(stream)
    start = stream.tell()
    check_numbers(dtype, f"{file.source}: {name}")
    limits.check_array(shape, file.source)
    if start + math.prod(shape) * dtype.itemsize > entry.file_size:
        raise InputError(f"{file.source}: {name} is cut off. Copy or save the file again.")
    if math.prod(shape) <= LARGE:
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)
    stream, first = _quick_to_seek(file, stream, entry, math.prod(shape) <= limits.MAX_PIXELS)
    return streamed(stream, first + start, shape, dtype, fortran)


def _quick_to_seek(
    file: MapFile, member: IO[bytes], entry: zipfile.ZipInfo, verify: bool
) -> tuple[IO[bytes], int]:
    """A stream that holds a member, and where in it that begins. zipfile seeks by reading all before.

    To `verify` is to read it through once, at the end of which zipfile compares the checksum.
    """
    is_packed = entry.compress_type != zipfile.ZIP_STORED
    member.seek(0)
    if is_packed and verify and 2 * entry.file_size < shutil.disk_usage(tempfile.gettempdir()).free:
        unpacked = file.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 (closed with the file)
        shutil.copyfileobj(member, unpacked)
        return unpacked, 0
    while verify and member.read(2**20):
        pass
    if is_packed:
        return member, 0
    stream = file.enter_context(file.path.open("rb"))
    stream.seek(entry.header_offset)
    return stream, entry.header_offset + ENTRY_HEADER.size + sum(
        ENTRY_HEADER.unpack(stream.read(ENTRY_HEADER.size))
    )


def write_npz(
    path: Path,
    stack: np.ndarray,
    energies: np.ndarray,
    kx: np.ndarray,
    ky: np.ndarray,
    notes: Sequence[str] = (),
    sigma: np.ndarray | None = None,
) -> None:
    optional: dict[str, Any] = {} if sigma is None else {"uncertainty": sigma}
    with path.open("wb") as file:
        np.savez_compressed(file, intensity=stack, kinetic_energy=energies, kx=kx, ky=ky, **optional)
    with zipfile.ZipFile(path, "a") as archive:
        archive.comment = as_text([CREATOR, *notes]).encode()
