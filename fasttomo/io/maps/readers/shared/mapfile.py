"""A file as the readers see it."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

from fasttomo.io.maps.locks import open_hdf5
from fasttomo.io.maps.recording import NotMaps, Reading
from fasttomo.io.text import first_bytes, is_text, preview

HDF5_MARK = b"\x89HDF\r\n\x1a\n"
LONGEST_LIST = 30  # of arrays in a message


class MapFile(ExitStack):
    """What a reader enters into it stays open until the maps are taken from its recordings."""

    def __init__(self, path: Path, reading: Reading | None = None) -> None:
        super().__init__()
        self.path, self.source, self.reading = path, str(path), reading or Reading()
        with path.open("rb") as stream:
            self.start = stream.read(2**16)
        self.is_hdf5 = any(self.start.startswith(HDF5_MARK, at) for at in (0, 512, 1024, 2048, 4096))

    @cached_property
    def text(self) -> str:
        """How the file begins, once unpacked and decoded; empty if it is not text."""
        start = first_bytes(self.path)
        return preview(start) if is_text(start) else ""

    @cached_property
    def hdf5(self) -> Any:
        """The root of an HDF5 file; None for any other."""
        return self.enter_context(open_hdf5(self.path)) if self.is_hdf5 else None

    def names(self, name: str) -> bool:
        """Whether the user named this array, by its whole path or the end of it."""
        wanted = self.reading.array
        return wanted is not None and f"/{name}".endswith(f"/{wanted.strip('/')}")

    def allows(self, name: str) -> bool:
        """Whether the user named this array, or none."""
        return self.reading.array is None or self.names(name)

    def choose(self, format: str, shapes: Mapping[str, Sequence[int]], likely: Sequence[str]) -> str:
        """The array that the user named, or else the only likely one. Failing that, all are listed."""
        wanted = self.reading.array
        if wanted is not None:
            exact = [name for name in shapes if name == wanted.strip("/")]
            likely = exact or [name for name in shapes if self.names(name)]
        if len(likely) == 1:
            return likely[0]
        if not shapes:
            raise NotMaps(f"{self.source}: this {format} file holds no array that could be a map.")
        listed = [f"{name} ({' × '.join(map(str, shape))})" for name, shape in shapes.items()]
        more = f", and {len(listed) - LONGEST_LIST} more" * (len(listed) > LONGEST_LIST)
        cause = "does not say which array holds the maps"
        if wanted is not None:
            cause = f"has {'several arrays' if likely else 'no array'} named {wanted!r} that could be maps"
        raise NotMaps(
            f"{self.source}: this {format} file {cause}. Name one with --array (array in Python): "
            f"{', '.join(listed[:LONGEST_LIST])}{more}."
        )
