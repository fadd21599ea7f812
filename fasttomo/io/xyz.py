"""Writing the atoms of an orbital as an xyz file."""

from pathlib import Path

from fasttomo.errors import InputError
from fasttomo.io.atomic import atomic_write
from fasttomo.model.space.orbital import Orbital

TITLE = "Geometry written by fasttomo"


def is_xyz_written_here(path: Path) -> bool:
    with path.open("rb") as file:
        return TITLE.encode() in file.read(100)


def write_xyz(path: Path, orbital: Orbital) -> None:
    from ase import Atoms, io

    if not orbital.numbers.size:
        raise InputError(f"{path}: this result has no atoms. Reconstruct with --molecule, or export a cube.")
    with atomic_write(path) as temporary:
        io.write(temporary, Atoms(orbital.numbers, orbital.positions), "xyz", comment=TITLE, fmt="%11.5f")
