"""Gaussian cube files, in the dialects of the common quantum-chemistry programs."""

import math
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fasttomo.errors import InputError, require_type, warn
from fasttomo.io.atomic import atomic_write
from fasttomo.io.lines import Lines
from fasttomo.io.signs import BOHR, has_one_sign, is_normalised, warn_unless_orbital
from fasttomo.io.text import first_bytes, preview, read_text
from fasttomo.io.unwrapping import unwrapped
from fasttomo.io.vasp import grid_start, read_vasp_grid
from fasttomo.io.xsf import check_xsf_size, is_xsf, read_xsf
from fasttomo.measurement import limits
from fasttomo.model.space.orbital import Orbital

TITLE = "Orbital written by fasttomo"
# The shortest bond of a molecule is below this in Å, and above it in Bohr.
SHORTEST_BOND = 1.65
DENSITY = re.compile(r"(?<![a-z])(density(?![ -]functional|=)|rho|potential)(?![a-z])", re.IGNORECASE)
ORBITAL = re.compile(r"orbital|wave ?function|(?<![a-z])(mo|homo|lumo|psi)(?![a-z])", re.IGNORECASE)
LOOPS = re.compile(r"outer loop\W+([xyz])\W+middle loop\W+([xyz])\W+inner loop\W+([xyz])", re.IGNORECASE)


@dataclass(frozen=True)
class Cube:
    """All that a cube file holds: its comments, and each field under its orbital number (else 1, 2, …)."""

    title: str
    fields: dict[int, Orbital]
    is_density: bool


def read_cube(path: str | os.PathLike[str], orbital: int | None = None) -> Orbital:
    """The orbital in a cube, XSF or VASP file, with lengths in Å.

    path: the file, which may be compressed.
    orbital: the number of the one to read, if the file holds several.
    """
    cube = read_cube_contents(path)
    numbers = ", ".join(map(str, cube.fields))
    if orbital is None and len(cube.fields) > 1:
        raise InputError(f"{path}: the file holds the orbitals {numbers}. Choose one with --orbital.")
    if orbital is not None and orbital not in cube.fields:
        raise InputError(f"{path}: there is no orbital {orbital}, only {numbers}. Choose among those.")
    if cube.is_density:
        raise InputError(
            f"{path}: this is a density or a potential ({cube.title!r}), not an orbital. Export the orbital "
            "itself, with its sign. If it is one, correct the two comment lines."
        )
    chosen = next(iter(cube.fields.values())) if orbital is None else cube.fields[orbital]
    if not chosen.values.any():
        raise InputError(f"{path}: every value is zero. Export the orbital again.")
    warn_unless_orbital(chosen, cube.title, str(path))
    return chosen


def read_cube_contents(path: str | os.PathLike[str]) -> Cube:
    source = str(path)
    if Path(path).is_file():  # so that a huge grid is refused before its text is read
        start = preview(first_bytes(Path(path)))
        if is_xsf(start):
            check_xsf_size(start, source)
        elif is_cube(start) and not grid_start(start):
            _grid(Lines(start, source, "cube"))
    if grid_start(text := read_text(path)):
        title, field, is_density = read_vasp_grid(text, source)
        return Cube(title, {1: unwrapped([field])[0]}, is_density)
    title, fields, numbered = read_xsf(text, source) if is_xsf(text) else _parse_cube(text, source)
    if not title.startswith(TITLE):
        fields = dict(zip(fields, unwrapped(list(fields.values())), strict=True))
    first = next(iter(fields.values()))
    surely_orbital = numbered or ORBITAL.search(title) or is_normalised(first)
    return Cube(title, fields, bool(DENSITY.search(title)) and (has_one_sign(first) or not surely_orbital))


def _grid(lines: Lines) -> tuple[str, list[float], np.ndarray, list[int]]:
    """The comments, the line of the origin, the three lines of the axes, and the shape."""
    title = _comments(lines)
    first = lines.record("the atom count and the origin", 4, 5)
    grid = np.array([lines.record("a voxel count and a step", 4) for _ in range(3)])
    shape = [lines.count(abs(count), "voxel count") for count in grid[:, 0]]
    limits.check_voxels(shape, lines.source)
    if abs(first[0]) > limits.MAX_ATOMS:
        raise lines.error(f"{abs(first[0]):g} atoms are above the limit of {limits.MAX_ATOMS:,}")
    return title, first, grid, shape


def _parse_cube(text: str, source: str) -> tuple[str, dict[int, Orbital], bool]:
    """The comments, the fields, and whether the file numbers them as orbitals."""
    lines = Lines(text, source, "cube")
    title, (atom_count, *origin), grid, shape = _grid(lines)
    per_voxel = origin.pop() if len(origin) == 4 else 1
    # Some programs leave out the column of charges.
    rows = [lines.record("an atom", 4, 5) for _ in range(int(abs(atom_count)))]
    atoms = np.array([[row[0], *row[-3:]] for row in rows]).reshape(-1, 4)
    ids = _orbital_numbers(lines) if atom_count < 0 else []
    depth = len(ids) or lines.count(per_voxel or 1, "number of values in a voxel")
    limits.check_voxels([*shape, depth] if depth > 1 else shape, source)
    values = lines.values(math.prod(shape) * depth)
    if re.search(r"[eEdD][-+]\d\d+\s+[-+]?[\d.]+([eEdD][-+]\d)?\Z", text[-80:]) and values[-1]:
        raise lines.error("the file is cut off inside its last value")
    if not np.isfinite(values).all():
        raise lines.error("some values are NaN or infinite")
    loops = _loops(title, grid[:, 1:])
    values = values.reshape(*(shape[axis] for axis in loops), depth).transpose(*np.argsort(loops), 3)
    if "castep2cube" in title and min(shape) > 1:  # its last planes repeat the first
        values = values[:-1, :-1, :-1]

    unit = _length_unit(bool((grid[:, 0] < 0).any()), atoms[:, 1:], source)
    first = lines.field(
        values[..., 0], np.array(origin) * unit, grid[:, 1:] * unit, atoms[:, 0], atoms[:, 1:] * unit
    )
    fields = [first, *(replace(first, values=values[..., index]) for index in range(1, depth))]
    numbers = ids if len(set(ids)) == depth else range(1, depth + 1)
    return title, dict(zip(numbers, fields, strict=True)), bool(ids)


def _comments(lines: Lines) -> str:
    """There should be two, blank or not; but editors strip blank lines and people add titles."""
    top = lines.text[:8192].split("\n")
    count = next((start for start in (2, 1, 0, 3, 4, 5, 6, 7) if _header_at(top, start)), 2)
    while 0 < count <= 2 and _header_at(top, count - 1) and top[count - 1].strip():
        count -= 1  # the atoms look like header lines too
    return " ".join(" ".join(lines.line() for _ in range(count)).split())


def _orbital_numbers(lines: Lines) -> list[int]:
    """The record after the atoms: how many orbitals, then their numbers, on as many lines as it takes."""
    first, *numbers = lines.record("the number of orbitals")
    count = lines.count(first, "number of orbitals")
    while len(numbers) < count:
        numbers += lines.record("orbital numbers")
    if len(numbers) != count or any(number % 1 for number in numbers):
        raise lines.error(f"line {lines.line_number} should end a list of {count} orbital numbers")
    return [int(number) for number in numbers]


def _loops(title: str, steps: np.ndarray) -> list[int]:
    """The header's axes from the slowest to the fastest, where the comments give an order."""
    stated = LOOPS.search(title)
    loops = ["xyz".index(letter.lower()) for letter in stated.groups()] if stated else []
    # A header that lists its steps in that order already is only described by the comment.
    described = loops == np.abs(steps).argmax(axis=1).tolist()
    return loops if len(set(loops)) == 3 and not described else [0, 1, 2]


def is_cube(text: str) -> bool:
    """Whether text begins like a cube file: four lines of a count and a vector, after the comments."""
    return any(_header_at(text[:8192].split("\n"), start) for start in range(8))


def _header_at(lines: list[str], start: int) -> bool:
    rows = [line for line in lines[start : start + 12] if line.strip()][:4]
    number = r"[-+]?[\d.,]+(?:[eEdD][-+]?\d+)?"
    pattern = rf"\s*[-+]?\d+(?:(?:\s+|(?=-)){number}){{3}}(\s+\d+)?\s*"
    return len(rows) == 4 and all(re.fullmatch(pattern, row) and re.search("[.,]", row) for row in rows)


def _length_unit(negative_count: bool, positions: np.ndarray, source: str) -> float:
    """Å for each unit of the file. A negative count means Å to some programs and nothing to others."""
    if not negative_count:
        return BOHR
    distances = np.linalg.norm(positions[:500, None] - positions[:500], axis=-1)
    if not distances.any() or distances[distances > 0].min() < SHORTEST_BOND:
        return 1.0
    warn(
        f"{source}: a negative voxel count can mean Å, but the bond lengths only make sense in Bohr, "
        "so Bohr is used."
    )
    return BOHR


def is_written_here(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(TITLE)) == TITLE.encode()


def write_cube(path: str | os.PathLike[str], orbital: Orbital) -> None:
    """Write a plain cube file: lengths in Bohr, and ∫ψ² = 1. Atoms' weights go in the column of charges.

    path: the file to write or replace.
    orbital: what to write; of a result, its `orbital`.
    """
    require_type("orbital", orbital, Orbital, "Of a result, give its `orbital`.")
    peak = np.abs(orbital.values).max()
    if not peak:
        raise InputError(f"{path}: the orbital is zero everywhere, so there is nothing to write.")
    values = orbital.values / peak
    values /= math.sqrt(np.square(values).sum() * orbital.voxel_volume / BOHR**3)
    values[np.abs(values) < 1e-99] = 0  # a third digit in the exponent would join the columns
    # Several viewers refuse a file without atoms, so it gets a dummy (element 0) in the middle.
    middle = orbital.origin + (np.array(values.shape) - 1) / 2 @ orbital.axes
    charges = orbital.weights if orbital.weights.size else orbital.numbers
    atoms = list(zip(orbital.numbers, charges, orbital.positions, strict=True)) or [(0, 0, middle)]
    title = TITLE + "; each atom's signed weight stands in place of its charge" * bool(orbital.weights.size)

    def record(count: int, *numbers: float) -> str:
        return f"{count:5d}" + "".join(f" {number:11.6f}" for number in numbers) + "\n"

    full, rest = divmod(values.shape[2], 6)
    column = ("%13.5E" * 6 + "\n") * full + ("%13.5E" * rest + "\n") * bool(rest)
    with atomic_write(path) as temporary, temporary.open("w", encoding="ascii", newline="\n") as file:
        file.write(f"{title}\nOUTER LOOP: X, MIDDLE LOOP: Y, INNER LOOP: Z\n")
        file.write(record(len(atoms), *orbital.origin / BOHR))
        file.writelines(record(n, *step / BOHR) for n, step in zip(values.shape, orbital.axes, strict=True))
        file.writelines(record(number, charge, *position / BOHR) for number, charge, position in atoms)
        file.writelines(column % tuple(row) for row in values.reshape(-1, values.shape[2]))
