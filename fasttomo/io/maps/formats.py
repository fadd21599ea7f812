"""Recognising a file of maps by its content, and opening it with the right reader."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import numpy as np

from fasttomo.errors import DataWarning, InputError
from fasttomo.io.cube import is_cube
from fasttomo.io.maps.axes import Role
from fasttomo.io.maps.listing import is_listing
from fasttomo.io.maps.npz import read_npz
from fasttomo.io.maps.recording import NotMaps, OwnOutput, Recording
from fasttomo.io.maps.table import read_table
from fasttomo.io.maps.tiff import read_tiff
from fasttomo.io.text import is_text, preview, read_text

Kind = Literal["hdf5", "npz", "tiff", "cube", "listing", "text", "unknown"]
HDF5_MARK = b"\x89HDF\r\n\x1a\n"
RESULT_FORMAT = "fasttomo result"
MARKUP_OR_JSON = re.compile(r'\s*(<(\?xml|!doctype|html|svg)|\{\s*"|\[\s*\{)', re.IGNORECASE)


def identify(path: Path) -> Kind:
    if not path.is_file():
        cause = "this is not a regular file" if path.exists() else "there is no such file"
        raise InputError(f"{path}: {cause}. Check the name.")
    with path.open("rb") as file:
        start = file.read(2**16)
    if any(start.startswith(HDF5_MARK, offset) for offset in (0, 512, 1024, 2048, 4096)):
        return "hdf5"
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "npz"
    if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return "tiff"
    if not start or not is_text(start):
        return "unknown"
    text = preview(start)
    if MARKUP_OR_JSON.match(text):
        return "unknown"
    if is_listing(text):
        return "listing"
    return "cube" if is_cube(text) or path.suffix.lower() in (".cube", ".cub") else "text"


@contextmanager
def open_recordings(path: Path) -> Iterator[list[Recording]]:
    """The recordings in a file, whose data can be read while the block lasts."""
    kind = identify(path)
    if kind == "text":
        yield read_table(read_text(path), str(path))
    elif kind == "hdf5":
        with damage_reported(path), _open_hdf5(path) as recordings:
            yield recordings
    elif kind in ("npz", "tiff"):
        with damage_reported(path):
            recordings = read_npz(path) if kind == "npz" else read_tiff(path)
        yield recordings
    elif kind == "cube":
        raise NotMaps(f"{path}: this is a cube file, not maps. `fasttomo simulate` makes maps from it.")
    else:
        cause = "the format is not known" if path.stat().st_size else "the file is empty"
        raise NotMaps(f"{path}: {cause}. Give maps as NeXus, sed or kMap HDF5, npz, TIFF or text.")


def read_marks(path: Path) -> np.ndarray:
    """Where a TIFF or text image is not zero, indexed [kx, ky]."""
    if identify(path) in ("tiff", "text"):
        with open_recordings(path) as (first, *others):
            image = np.squeeze(first.data)
            if image.ndim == 2 and not others:
                return (image.T if first.axes[-1].role is Role.KX else image) != 0
    raise InputError(f"{path}: bad pixels must be marked in a single TIFF or text image. Save them as one.")


@contextmanager
def _open_hdf5(path: Path) -> Iterator[list[Recording]]:
    import h5py

    from fasttomo.io.maps.kmap import is_kmap, read_kmap
    from fasttomo.io.maps.nexus import is_nexus, read_nexus
    from fasttomo.io.maps.sed import is_sed, read_sed

    with h5py.File(path, "r") as file:
        for recognises, read in ((is_sed, read_sed), (is_kmap, read_kmap), (is_nexus, read_nexus)):
            if recognises(file):
                yield read(file, str(path))
                return
        if str(file.attrs.get("format")) == RESULT_FORMAT:
            raise OwnOutput(f"{path}: this is a result, not maps. `fasttomo info` takes it on its own.")
    raise NotMaps(
        f"{path}: this HDF5 file is not laid out as NeXus, sed or kMap lay out maps. "
        "Save the maps in one of those formats, or as npz."
    )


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
