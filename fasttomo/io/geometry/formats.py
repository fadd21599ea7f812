"""Which format a geometry file has, by its content or else by its name, and the reader for it."""

import os
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.cube import is_cube, read_cube_contents
from fasttomo.io.geometry import (
    atom_lists,
    crystals,
    espresso,
    gaussian,
    molden,
    molecular_codes,
    periodic_codes,
)
from fasttomo.io.geometry.frame import FLAGS, Frame
from fasttomo.io.text import first_bytes, is_text, preview, read_text
from fasttomo.io.vasp import grid_start

_REAL = r"[ \t]*[-+]?[\d.]+(?:[ed][-+]?\d+)?"
# The formats go by ASE's names. Outputs come first, since they echo their inputs.
SIGNATURES = {
    "aims-output": r"Invoking FHI-aims",
    "espresso-out": r"Program PWSCF",
    "gaussian-out": r"Entering Gaussian System|^ *(Input|Standard) orientation:",
    "nwchem-out": r"Northwest Computational Chemistry Package",
    "orca-output": r"\* O   R   C   A \*|^CARTESIAN COORDINATES \(ANGSTROEM\)",
    "molden": r"^[ \t]*\[(molden format\]|atoms\][ \t(]*(au|ang|bohr))",
    "fchk": r"^(number of (atoms|electrons)|atomic numbers) +i +(n= *)?\d+[ \t]*$",
    "mol2": r"^[ \t]*@<TRIPOS>",
    "mol": r"\d[ \t]+V[23]000[ \t]*$|^M  END",
    "espresso-in": r"^[ \t]*&system\b",
    "cp2k-in": r"^[ \t]*&(force_eval|subsys|coord)\b",
    "aims": rf"^[ \t]*atom(_frac)?({_REAL}[ \t]){{3}}[ \t]*[a-z]",
    "orca-in": r"^[ \t]*(\*[ \t]*(xyz|int|internal|gzmt)(file)?[ \t]+[-+]?\d|%coords\b)",
    # A route, then the charge, then an atom. A table of numbers may begin alike, but has no %chk or #p.
    "gaussian-in": rf"\A(\s*[%!].*\n)*\s*#(.*\n){{2,20}}?{gaussian.CHARGE}[ \t]*[a-z]{{1,2}}(?![a-z])"
    rf"|\A\s*(%\w+=|#[npt] )(.*\n){{2,30}}?{gaussian.CHARGE}",
    "nwchem-in": r"^[ \t]*geometry\b(?![ \t]*[=:])(.*\n)+?[ \t]*end\b",
    "turbomole": rf"^[ \t]*\$coord\b.*(file\s*=|\n(\s*#.*\n)*\s*({_REAL}[ \t]){{3}}[ \t]*[a-z])",
    "proteindatabank": r"^(HETATM|ATOM  ).{24}[ \d-]{4}\.\d{3}[ \d-]{4}\.",
    "cif": r"^[ \t]*_atom_site[_.](fract|Cartn)_x",
    "gromacs": r"\A.*\n[ \t]*\d+[ \t]*\n[ \d]{4}\d.{10}[ \d]{4}\d( *-?\d+\.\d{3,}){3}",
    "xsf": r"^[ \t]*PRIMCOORD|\A(\s*(#|MOLECULE\b|ANIMSTEPS).*\n)*\s*ATOMS[ \t\d]*$",
    "vasp": rf"\A.*\n{_REAL}[ \t]*\n(({_REAL}\b\.?){{3}}[ \t]*\n){{3}}[ \t]*[a-z]",
}
# For a file that is damaged, or shows its format only far down.
SUFFIXES = {
    **{suffix: suffix for suffix in ("xyz", "cube", "mol", "mol2", "cif", "xsf", "molden", "fchk")},
    **{"extxyz": "xyz", "cub": "cube", "sdf": "mol", "pdb": "proteindatabank", "gro": "gromacs"},
    **{"gjf": "gaussian-in", "com": "gaussian-in"},
}
READERS: dict[str, Callable[[str], list[Frame]]] = {
    "xyz": atom_lists.read_xyz,
    "mol": atom_lists.read_molfile,
    "mol2": atom_lists.read_mol2,
    "xsf": atom_lists.read_xsf_atoms,
    "proteindatabank": crystals.read_pdb,
    "gromacs": crystals.read_gro,
    "cif": crystals.read_cif,
    "molden": molden.read_molden_atoms,
    "fchk": gaussian.read_fchk_atoms,
    "gaussian-in": gaussian.read_gaussian_input,
    "gaussian-out": gaussian.read_gaussian_output,
    "orca-in": molecular_codes.read_orca_input,
    "orca-output": molecular_codes.read_orca_output,
    "nwchem-in": molecular_codes.read_nwchem_input,
    "turbomole": molecular_codes.read_turbomole,
    "espresso-in": espresso.read_espresso_input,
    "espresso-out": espresso.read_espresso_output,
    "aims": periodic_codes.read_aims_input,
    "aims-output": periodic_codes.read_aims_output,
    "cp2k-in": periodic_codes.read_cp2k_input,
}
HEAD = 50_000  # characters in which a format shows
# Databases and scripts are no geometry files, and the rest is not text.
NEVER_READ = ("db", "mysql", "postgresql", "py", "bundletrajectory", "traj", "gpw", "netcdftrajectory")
ASE_TRAJECTORY = (b"- of UlmASE-Trajectory", b"AFFormatASE-Trajectory")  # unlike the oldest kind, no pickle
UNKNOWN = (
    "The format is unknown. Save the geometry as xyz, mol, sdf, mol2, pdb or CIF, or give the input or "
    "output of Gaussian, ORCA, FHI-aims, Quantum ESPRESSO or VASP."
)


def is_geometry(path: str | os.PathLike[str]) -> bool:
    """Whether this is a file of atoms, sound or not, and not one of maps, a result or values on a grid.

    Molden and fchk files count; cube files, and XSF files with a grid, do not.
    """
    if not (file := Path(path)).is_file():
        return False
    start = first_bytes(file)
    if start.startswith(ASE_TRAJECTORY) or not is_text(start[:4096]):
        return start.startswith(ASE_TRAJECTORY)
    head = _head(preview(start))
    kind = _format(file.name, head)
    if kind == "xsf":
        return not re.search("DATAGRID", head, FLAGS)
    if kind == "xyz" and head.strip():  # a table of x, y and intensity has that suffix too
        return atom_lists.is_xyz(head) or bool(re.search(r"^[ \t]*[a-z]{1,2}\d*[ \t]+[-\d]", head, FLAGS))
    return kind != "cube" if kind else bool(_guessed_frames(file, head))


def read_frames(path: Path) -> list[Frame]:
    """The geometries in a file; of a long series at least the first and the last, or only the last."""
    binary = path.is_file() and first_bytes(path).startswith(ASE_TRAJECTORY)
    text = "" if binary else read_text(path)
    kind = "traj" if binary else _format(path.name, _head(text))
    if kind == "cube":
        field = next(iter(read_cube_contents(path).fields.values()))
        box = field.axes * np.array(field.values.shape)[:, None]
        return [Frame([str(int(z)) for z in field.numbers], field.positions, box)]
    if not (binary or text.strip()):
        raise InputError("No atoms are found: the file is empty. Save the geometry again.")
    if not kind:
        if frames := _guessed_frames(path, _head(text)):
            return frames
        raise InputError(UNKNOWN)
    return frames_in(path if binary else text, kind)


def frames_in(content: str | Path, kind: str) -> list[Frame]:
    """Of a text, or of a binary file."""
    try:
        if isinstance(content, Path):
            return _read_with_ase(content, kind)
        if kind in READERS:
            return READERS[kind](content.removesuffix("\n") + "\n")
        return _read_text_with_ase(content, kind)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can raise almost anything
        raise InputError(
            f"The file cannot be read as {kind} ({type(error).__name__}: {str(error)[:120]}). Check that it "
            "is whole and names its elements, or save the geometry as xyz."
        ) from error


def format_by_content(head: str) -> str:
    """The format whose signature stands at the start of a file, or ""."""
    return next((kind for kind, mark in SIGNATURES.items() if re.search(mark, head[:HEAD], FLAGS)), "")


def _head(text: str) -> str:
    return text if len(text) < HEAD else text[:HEAD].rpartition("\n")[0]


def _format(name: str, head: str) -> str:
    name = re.sub(r"\.(gz|bz2|xz)$", "", name.lower())
    by_name = SUFFIXES.get(Path(name).suffix[1:], "")
    if grid_start(head):
        return "cube"
    counted = re.match(r"\s*\d+[ \t]*\n", head)
    # The comments of cube and xyz files may quote any other program.
    if (by_name == "cube" and is_cube(head)) or (
        counted and by_name in ("xyz", "") and atom_lists.is_xyz(head)
    ):
        return by_name or "xyz"
    if kind := format_by_content(head) or by_name:
        return kind
    # Atoms that are labelled by number look like a cube's header, but follow a count.
    return "cube" if is_cube(head) and not counted else "xyz" if atom_lists.is_xyz(head) else ""


def _guessed_frames(path: Path, head: str) -> list[Frame]:
    """The frames in any other format that ASE suspects and then reads. A name such as a.dat proves little."""
    from ase.io.formats import UnknownFileTypeError, extension2format, ioformats, match_magic

    suffix = path.suffix.lower()[1:]
    known = [each for each in ioformats.values() if each.match_name(path.name)]
    try:
        known.append(match_magic(head.encode()))
    except UnknownFileTypeError:
        known += [table[suffix] for table in (extension2format, ioformats) if suffix in table]
    for each in known:
        if each.can_read and each.name not in (*NEVER_READ, *READERS, "extxyz"):
            try:
                return [frame for frame in _read_text_with_ase(read_text(path), each.name) if frame.labels]
            except MemoryError:
                raise
            except Exception:  # ASE raises almost anything at a file of another kind
                continue
    return []


def _read_text_with_ase(text: str, kind: str) -> list[Frame]:
    lines = text.rstrip().split("\n")
    if kind == "vasp" and len(lines) > 5:  # its symbols may be in capitals, or name a potential: C_s
        lines[5] = re.sub(r"[_/]\S*", "", lines[5]).title()
    with tempfile.TemporaryDirectory() as folder:  # some of ASE's readers take only a file's name
        decoded = Path(folder) / "geometry"
        decoded.write_text("\n".join([*lines, ""]), "ascii", errors="replace")  # ASE assumes the locale's
        return _read_with_ase(decoded, kind)


def _read_with_ase(path: Path, kind: str) -> list[Frame]:
    import ase.io

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they concern what else the file holds
        read = list(ase.io.iread(path, ":", format=kind, parallel=False, do_not_split_by_at_sign=True))
    return [
        Frame(list(map(str, a.numbers)), a.positions, a.cell.array, a.pbc) for a in read[:1] + read[1:][-1:]
    ]
