"""Reading and writing maps."""

import os
from pathlib import Path

from fasttomo.arpes.maps import Maps
from fasttomo.io.atomic import atomic_write
from fasttomo.io.npz import read_npz, write_npz


def read_maps(paths: str | os.PathLike[str] | list[str]) -> Maps:
    files = paths if isinstance(paths, list | tuple) else [paths]
    return Maps(each for file in files for each in read_npz(Path(file)))


def write_maps(path: str | os.PathLike[str], maps: Maps) -> None:
    with atomic_write(path) as temporary:
        write_npz(temporary, maps)
