"""A molecule from a geometry file, in whichever format."""

from __future__ import annotations

import logging
import os
import re
import tempfile
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.cube import is_cube, read_cube_contents
from fasttomo.io.text import read_text
from fasttomo.model.geometry_checks import check_atoms, distances_between, longest_bonds, pieces
from fasttomo.model.molecule import Molecule

if TYPE_CHECKING:
    from ase import Atoms

_REAL = r"[ \t]*[-+]?[\d.]+(?:e[-+]?\d+)?"
# ASE goes by names, which users choose freely. Outputs come first, since they echo their inputs.
SIGNATURES = {
    "aims-output": r"Invoking FHI-aims",
    "espresso-out": r"Program PWSCF",
    "gaussian-out": r"Entering Gaussian System",
    "nwchem-out": r"Northwest Computational Chemistry Package",
    "orca-output": r"\* O   R   C   A \*",
    "mol": r"V[23]000[ \t]*$|^M  END",
    "espresso-in": r"^[ \t]*&system\b",
    "aims": rf"^[ \t]*atom(_frac)?({_REAL}[ \t]){{3}}[ \t]*[a-z]",
    "orca-in": r"^[ \t]*\*[ \t]*(xyz|xyzfile|int|gzmt)[ \t]+-?\d",
    "nwchem-in": r"^[ \t]*geometry\b(?![ \t]*=)(.*\n)+?[ \t]*end\b",
    "turbomole": r"^\$coord",
    "proteindatabank": r"^(HETATM|ATOM  ).{24}[ \d-]{4}\.\d{3}",
    "cif": r"^[ \t]*_atom_site[_.](fract|Cartn)_x",
    "vasp": rf"\A.*\n{_REAL}[ \t]*\n(({_REAL}\b\.?){{3}}[ \t]*\n){{3}}[ \t]*[a-z]",
}
HEAD = 50_000  # characters in which a format shows
# Databases and scripts are no geometry files, and the rest is not text.
NEVER_READ = ("db", "mysql", "postgresql", "py", "bundletrajectory", "traj", "gpw", "netcdftrajectory")
ASE_TRAJECTORY = (b"- of UlmASE-Trajectory", b"AFFormatASE-Trajectory")  # unlike the oldest kind, no pickle
SMALLEST_CELL = 2.0  # Å. Programs write a cell of 1 Å to say that there is none.
LAID_FLAT = 0.5  # Å by which a molecule must get thinner for that to be mentioned


def read_molecule(path: str | os.PathLike[str]) -> Molecule:
    """The one molecule in a file: xyz, mol, sdf, pdb, CIF, a cube, or a DFT code's input or output.

    Of a trajectory, the last frame counts. Dummy atoms are dropped, and what a periodic cell cuts is joined.
    """
    try:
        atoms = _last(_frames(Path(path)))
        real = atoms.numbers != 0
        numbers, positions = atoms.numbers[real], atoms.positions[real]
        if not real.any():
            raise InputError("The file holds only dummy atoms. Give the molecule's geometry, as xyz say.")
        check_atoms(numbers, positions)
        positions = _unwrapped(numbers, positions, atoms.cell.array, atoms.pbc)
        molecule = Molecule(numbers, positions)
        if np.ptp(positions[:, 2]) > molecule.extent[2] + LAID_FLAT:
            message = f"{path}: the molecule was laid flat in the xy plane. --tilt stands it up."
            logging.getLogger("fasttomo").info(message)
        return molecule
    except InputError as error:
        named = str(error).startswith((f"{path}:", f"{Path(path)}:"))
        raise InputError(str(error) if named else f"{path}: {error}") from None


def _frames(path: Path) -> list[Atoms]:
    from ase import Atoms

    from fasttomo.io import atom_lists

    text = "" if (binary := _is_trajectory(path)) else read_text(path)
    kind = "traj" if binary else _format(path.name, text[:HEAD])
    if kind == "cube":
        field = next(iter(read_cube_contents(path).fields.values()))
        box = field.axes * np.array(field.values.shape)[:, None]
        return [Atoms(numbers=field.numbers, positions=field.positions, cell=box)]
    readers = {
        "xyz": atom_lists.read_xyz,
        "mol": atom_lists.read_molfile,
        "orca-in": atom_lists.read_orca_input,
        "nwchem-in": atom_lists.read_nwchem_input,
    }
    try:
        if kind in readers:
            return readers[kind](text)
        if binary:
            return _read_with_ase(path, kind)
        with tempfile.TemporaryDirectory() as folder:  # some of ASE's readers take only a file's name
            decoded = Path(folder) / "geometry"
            text = text.rstrip() + "\n" + "\n\n" * (kind == "gaussian-in")  # a blank line ends its atoms
            decoded.write_text(text, "ascii", errors="replace")  # ASE opens it in the locale's encoding
            return _read_with_ase(decoded, kind)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # ASE raises almost anything at a damaged file
        raise InputError(
            f"The file cannot be read as {kind} ({type(error).__name__}: {str(error)[:120]}). Check that it "
            "is whole and names its elements, or save the geometry as xyz."
        ) from error


def _is_trajectory(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(64).startswith(ASE_TRAJECTORY)


def _format(name: str, head: str) -> str:
    """ASE's name for the format, by the content or else by the file's name; xyz if neither tells."""
    from ase.io.formats import UnknownFileTypeError, extension2format, ioformats, match_magic

    suffix = Path(name).suffix.lower()[1:]
    if suffix in ("xyz", "extxyz", "cube", "cub"):
        return "xyz" if "xyz" in suffix else "cube"
    for kind, signature in SIGNATURES.items():
        if re.search(signature, head, re.MULTILINE | re.IGNORECASE):
            return kind
    known = [each for each in ioformats.values() if each.match_name(name)]
    try:
        known.append(match_magic(head.encode()))
    except UnknownFileTypeError:
        known += [table[suffix] for table in (extension2format, ioformats) if suffix in table]
    usable = (each.name for each in known if each.name not in NEVER_READ and each.can_read)
    if kind := next(usable, ""):
        return {"sdf": "mol", "extxyz": "xyz"}.get(kind, kind)
    if re.match(r"(%.*\n)*#[npt]? .*/", head, re.IGNORECASE):
        return "gaussian-in"
    # Atoms that are labelled by number look like a cube's header, but follow a count.
    return "cube" if is_cube(head) and not re.match(r"\s*\d+\s*\n", head) else "xyz"


def _read_with_ase(path: Path, kind: str) -> list[Atoms]:
    import ase.io

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they concern what else the file holds
        return list(ase.io.iread(path, ":", format=kind, parallel=False, do_not_split_by_at_sign=True))


def _last(frames: list[Atoms]) -> Atoms:
    frames = [frame for frame in frames if len(frame)]
    if not frames:
        raise InputError(
            "No atoms are found in the file. Give a geometry: xyz, mol, sdf, pdb, CIF or the like."
        )
    last = frames[-1]
    for frame in frames:
        if not np.array_equal(frame.numbers, last.numbers) or frame.info.get("bonds") != last.info.get(
            "bonds"
        ):
            raise InputError(
                "The file holds several different molecules, one after another. Save the one that was "
                "measured in a file of its own."
            )
    return last


def _unwrapped(
    numbers: np.ndarray, positions: np.ndarray, cell: np.ndarray, periodic: np.ndarray
) -> np.ndarray:
    """The positions with every atom in the periodic image that is bonded to the others."""
    from ase.geometry import complete_cell, find_mic

    long_enough = np.linalg.norm(cell, axis=1) > SMALLEST_CELL  # False for NaN too
    stated = (periodic & long_enough).any()
    if not long_enough.any() or (not stated and len(pieces(numbers, distances_between(positions))) == 1):
        return positions
    if not np.isfinite(cell).all() or abs(np.linalg.det(cell := complete_cell(cell))) < 1e-3:
        raise InputError("The periodic cell has no volume. Correct its vectors, or remove them.")
    # A cube file does not say whether its box is periodic, but a molecule in pieces does.
    repeats = periodic & long_enough if stated else long_enough
    count = len(numbers)
    steps, lengths = find_mic((positions - positions[:, None]).reshape(-1, 3), cell, repeats)
    steps, bonded = steps.reshape(count, count, 3), lengths.reshape(count, count) < longest_bonds(numbers)
    joined, waiting = positions.copy(), np.ones(count, bool)
    while waiting.any():
        reached = [int(waiting.argmax())]
        waiting[reached] = False
        for atom in reached:  # which grows as the bonds lead on
            new = np.flatnonzero(bonded[atom] & waiting)
            joined[new], waiting[new] = joined[atom] + steps[atom, new], False
            reached += new.tolist()
    if np.abs(joined - joined[:, None] - steps)[bonded].max() > SMALLEST_CELL / 2:
        raise InputError(
            "The atoms are bonded to their own periodic images, as those of a substrate or a polymer are. "
            "Delete the substrate and keep one molecule; if the cell is wrong, remove it."
        )
    return joined
