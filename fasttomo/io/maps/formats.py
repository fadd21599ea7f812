"""Recognising a file of maps by its content, and opening it with the right reader."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Literal

import numpy as np

from fasttomo.errors import DataWarning, InputError
from fasttomo.io.cube import is_cube
from fasttomo.io.maps.axes import Role
from fasttomo.io.maps.readers.listing import is_listing
from fasttomo.io.maps.readers.shared.foreign import refusal
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.recording import NotMaps, OwnOutput, Reading, Recording
from fasttomo.io.vasp import grid_start
from fasttomo.io.xsf import is_xsf

# "arrays" can describe themselves. An "image" or "text" seldom does, and may be a preview or a logbook.
Kind = Literal["hdf5", "arrays", "image", "workbook", "text", "cube", "listing", "unknown"]

# Modules of `readers` with `recognises(file)` and `read(file)`. The first to recognise a file reads it.
READERS: dict[str, Kind] = {
    "sed": "hdf5",
    "mpes": "hdf5",
    "kmap": "arrays",
    "nexus": "hdf5",
    "netcdf": "arrays",
    "matlab": "arrays",
    "other_hdf5": "hdf5",
    "workbook": "workbook",
    "npz": "arrays",
    "npy": "image",
    "tiff": "image",
    "igor_binary": "arrays",
    "igor_text": "arrays",
    "table": "text",
}
RESULT_FORMAT, DECOMPOSITION_FORMAT = "fasttomo result", "fasttomo decomposition"
CUBE_NAME = re.compile(r"\.(cube?|xsf)(\.(gz|bz2|xz))?$", re.IGNORECASE)


def identify(path: Path) -> Kind:
    with _opened(path) as file:
        if file.is_hdf5:  # not opened, so that a damaged one is still known for what it is
            return "hdf5"
        with damage_reported(path):
            return _kind_of_text(file) or _reader(file)[1]


@contextmanager
def open_recordings(path: Path, reading: Reading | None = None) -> Iterator[list[Recording]]:
    """The recordings in a file, whose data can be read while the block lasts."""
    with _opened(path, reading) as file, nullcontext() if file.text else damage_reported(path):
        if _kind_of_text(file) == "cube":
            raise NotMaps(f"{path}: this is a cube file, not maps. `fasttomo simulate` makes maps from it.")
        if file.is_hdf5 and str(file.hdf5.attrs.get("format")) in (RESULT_FORMAT, DECOMPOSITION_FORMAT):
            raise OwnOutput(f"{path}: this is a result, not maps. `fasttomo info` takes it on its own.")
        reader, _ = _reader(file)
        if reader is None:
            raise refusal(file)
        yield reader.read(file)


def read_marks(path: Path) -> np.ndarray:
    """Where a TIFF or text image is not zero, indexed [kx, ky]."""
    if identify(path) in ("image", "workbook", "text"):
        with open_recordings(path) as (first, *others):
            image = np.squeeze(first.data[...])
            roles = [axis.role for axis in first.axes if axis.role in (Role.KX, Role.KY)]
            if image.ndim == len(roles) == 2 and not others:
                return (image if roles[0] is Role.KX else image.T) != 0
    raise InputError(f"{path}: bad pixels must be marked in a single TIFF or text image. Save them as one.")


def _opened(path: Path, reading: Reading | None = None) -> MapFile:
    if not path.is_file():
        cause = "this is not a regular file" if path.exists() else "there is no such file"
        raise InputError(f"{path}: {cause}. Check the name.")
    return MapFile(path, reading)


def _kind_of_text(file: MapFile) -> Kind | None:
    """The kind of a text that is not for any reader of maps."""
    if is_listing(file.text):
        return "listing"
    holds_grid = (
        is_cube(file.text) or is_xsf(file.text) or grid_start(file.text) or CUBE_NAME.search(file.path.name)
    )
    return "cube" if file.text and holds_grid else None


def _reader(file: MapFile) -> tuple[ModuleType | None, Kind]:
    for name, kind in READERS.items():
        if kind != "hdf5" or file.is_hdf5:
            reader = import_module(f"{__package__}.readers.{name}")
            if reader.recognises(file):
                return reader, kind
    return None, "unknown"


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    """The libraries behind the binary formats raise almost any exception at a damaged file."""
    try:
        yield
    except (InputError, MemoryError, PermissionError, DataWarning):
        raise
    except BlockingIOError:
        raise InputError(f"{path}: another program is writing to the file. Close it there first.") from None
    except Exception as error:
        raise InputError(
            f"{path}: the file is cut off, damaged or compressed in an unknown way ({error}). "
            "Copy or save it again."
        ) from error
