"""What fasttomo's own HDF5 files share: a name and a version of the format, and being whole or absent."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import h5py

from fasttomo import __version__
from fasttomo.errors import InputError
from fasttomo.io.atomic import atomic_write
from fasttomo.io.maps.formats import damage_reported, identify
from fasttomo.io.maps.locks import open_hdf5


@dataclass(frozen=True)
class OwnFormat:
    name: str
    version: int
    noun: str  # what messages call such a file
    command: str  # that writes it

    @property
    def header(self) -> dict[str, str | int]:
        return {"format": self.name, "format_version": self.version, "fasttomo_version": __version__}

    def recognises(self, path: Path) -> bool:
        if identify(path) != "hdf5":
            return False
        with damage_reported(path), open_hdf5(path) as file:
            return str(file.attrs.get("format")) == self.name

    @contextmanager
    def opened(self, path: str | os.PathLike[str]) -> Iterator[h5py.File]:
        if not self.recognises(Path(path)):
            raise InputError(
                f"{path}: this is not a {self.noun}. Give a file that `fasttomo {self.command}` wrote."
            )
        with damage_reported(Path(path)), open_hdf5(Path(path)) as file:
            if (version := file.attrs["format_version"]) > self.version:
                raise InputError(
                    f"{path}: this {self.noun} has format version {version}, and this fasttomo reads up to "
                    f"{self.version}. Upgrade fasttomo."
                )
            yield file


@contextmanager
def created(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    """Built in memory: HDF5 does not fail cleanly on a full disk."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver="v108") as file:  # whose groups are a tenth of the size
        yield file
    with atomic_write(path) as temporary:
        temporary.write_bytes(buffer.getbuffer())
