"""Whether the files of a finished job are as they were, which their sizes and times tell without reading."""

from collections.abc import Iterable, Iterator
from pathlib import Path

Stamp = dict[str, list[int] | None]


def stamp_of(paths: Iterable[str | Path]) -> Stamp:
    return {str(path): _state(path) for path in paths}


def _state(path: str | Path) -> list[int] | None:
    try:
        status = Path(path).stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]  # a copy can keep the first two


def files_behind(path: Path) -> Iterator[Path]:
    """With a folder's files and those that a list names. LookupError if the file's data lie in others."""
    from fasttomo.io.maps.formats import identify
    from fasttomo.io.maps.locks import open_hdf5
    from fasttomo.io.maps.readers.listing import read_listing
    from fasttomo.io.maps.readers.shared.hdf5 import is_whole
    from fasttomo.io.maps.recording import Reading

    yield path
    for file in filter(Path.is_file, path.iterdir() if path.is_dir() else [path]):
        yield file
        if (kind := identify(file)) == "listing":
            for listed, reading in read_listing(file, Reading()):
                yield from files_behind(listed)
                yield from map(Path, filter(None, [reading.bad_pixels]))
        elif kind == "hdf5":
            with open_hdf5(file) as root:
                if not is_whole(root):
                    raise LookupError(file)
