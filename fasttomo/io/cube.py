"""Gaussian cube files, in the dialects of the common quantum-chemistry programs."""

import math
import os
import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fasttomo.errors import DataWarning, InputError, require_type
from fasttomo.io.atomic import atomic_write
from fasttomo.io.text import read_text
from fasttomo.measurement import limits
from fasttomo.model.orbital import Orbital

BOHR = 0.529177210903  # Å
TITLE = "Orbital written by fasttomo"
# The shortest bond of a molecule is below this in Å, and above it in Bohr.
SHORTEST_BOND = 1.65
DENSITY = re.compile(r"(?<![a-z])(density(?![ -]functional|=)|rho|potential)(?![a-z])", re.IGNORECASE)
ORBITAL = re.compile(r"orbital|wave ?function|(?<![a-z])(mo|homo|lumo|psi)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Cube:
    """All that a cube file holds: its comments, and each field under its orbital number (else 1, 2, …)."""

    title: str
    fields: dict[int, Orbital]
    is_density: bool


def read_cube(path: str | os.PathLike[str], orbital: int | None = None) -> Orbital:
    """The orbital in a cube file, with lengths in Å. If it holds several, `orbital` is the number of one."""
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
    if _has_one_sign(chosen) and not _is_normalised(chosen):
        warnings.warn(
            f"{path}: the values never change sign and are not normalised, so this may be a density. "
            "If so, export the orbital itself.",
            DataWarning,
            stacklevel=2,
        )
    return chosen


def read_cube_contents(path: str | os.PathLike[str]) -> Cube:
    lines = _Lines(read_text(path), str(path))
    title = lines.comments()
    atom_count, *origin = lines.numbers("the atom count and the origin", 4, 5)
    per_voxel = origin.pop() if len(origin) == 4 else 1
    grid = np.array([lines.numbers("a voxel count and a step", 4) for _ in range(3)])
    shape = [lines.count(abs(count), "voxel count") for count in grid[:, 0]]
    limits.check_voxels(shape, str(path))
    if abs(atom_count) > limits.MAX_ATOMS:
        raise lines.error(f"{abs(atom_count):g} atoms are above the limit of {limits.MAX_ATOMS:,}")
    # Some programs leave out the column of charges.
    rows = [lines.numbers("an atom", 4, 5) for _ in range(int(abs(atom_count)))]
    atoms = np.array([[row[0], *row[-3:]] for row in rows]).reshape(-1, 4)
    ids = lines.orbital_numbers() if atom_count < 0 else []
    depth = len(ids) or lines.count(per_voxel or 1, "number of values in a voxel")
    limits.check_voxels([*shape, depth] if depth > 1 else shape, str(path))
    values = lines.values(math.prod(shape) * depth).reshape(*shape, depth)

    unit = _length_unit(bool((grid[:, 0] < 0).any()), atoms[:, 1:], str(path))
    try:
        first = Orbital(
            values[..., 0], np.array(origin) * unit, grid[:, 1:] * unit, atoms[:, 0], atoms[:, 1:] * unit
        )
    except InputError as error:
        raise InputError(f"{path}: {error} Check the header.") from None
    fields = [first, *(replace(first, values=values[..., index]) for index in range(1, depth))]
    surely_orbital = ids or ORBITAL.search(title) or _is_normalised(first)
    is_density = bool(DENSITY.search(title)) and (_has_one_sign(first) or not surely_orbital)
    numbers = ids if len(set(ids)) == depth else range(1, depth + 1)
    return Cube(title, dict(zip(numbers, fields, strict=True)), is_density)


def is_cube(text: str) -> bool:
    """Whether text begins like a cube file: four lines of a count and a vector, after the comments."""
    return any(_header_at(text[:8192].split("\n"), start) for start in range(8))


def _header_at(lines: list[str], start: int) -> bool:
    rows = [line for line in lines[start : start + 12] if line.strip()][:4]
    number = r"[-+]?[\d.,]+(?:[eEdD][-+]?\d+)?"
    pattern = rf"\s*[-+]?\d+(?:(?:\s+|(?=-)){number}){{3}}(\s+\d+)?\s*"
    return len(rows) == 4 and all(re.fullmatch(pattern, row) and re.search("[.,]", row) for row in rows)


def _has_one_sign(field: Orbital) -> bool:
    low, high = field.values.min(), field.values.max()
    return bool(min(-low, high) <= 1e-4 * max(-low, high))


def _is_normalised(field: Orbital) -> bool:
    with np.errstate(over="ignore"):
        return bool(abs(np.square(field.values).sum() * field.voxel_volume / BOHR**3 - 1) < 0.1)


def _length_unit(negative_count: bool, positions: np.ndarray, source: str) -> float:
    """Å for each unit of the file. A negative count means Å to some programs and nothing to others."""
    if not negative_count:
        return BOHR
    distances = np.linalg.norm(positions[:500, None] - positions[:500], axis=-1)
    if not distances.any() or distances[distances > 0].min() < SHORTEST_BOND:
        return 1.0
    warnings.warn(
        f"{source}: a negative voxel count can mean Å, but the bond lengths only make sense in Bohr, "
        "so Bohr is used.",
        DataWarning,
        stacklevel=4,
    )
    return BOHR


def _parse_numbers(text: str) -> np.ndarray:
    try:
        return np.array(text.split(), dtype=float)
    except ValueError:
        # Fortran: 1.2D-03; 1.2-101, where three digits crowd out the E; and columns that touch.
        text = text.translate(str.maketrans("dD,", "EE."))
        text = re.sub(r"(?<=[\d.])([-+]\d{3})(?![\d.])", r"E\1", text)
        return np.array(re.sub(r"(?<=\d)-", " -", text).split(), dtype=float)


class _Lines:
    """The text of a cube file, consumed from the top."""

    def __init__(self, text: str, source: str) -> None:
        self.text, self.source = text, source
        self.position = self.line_number = 0

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}: {cause}. Check that it is a whole cube file, or export it again.")

    def line(self) -> str:
        if self.position >= len(self.text):
            raise self.error("the file ends inside its header")
        end = self.text.find("\n", self.position)
        end = len(self.text) if end < 0 else end
        line, self.position = self.text[self.position : end], end + 1
        self.line_number += 1
        return line

    def comments(self) -> str:
        """There should be two, blank or not; but editors strip blank lines and people add titles."""
        top = self.text[:8192].split("\n")
        count = next((start for start in (2, 1, 0, 3, 4, 5, 6, 7) if _header_at(top, start)), 2)
        while 0 < count <= 2 and _header_at(top, count - 1) and top[count - 1].strip():
            count -= 1  # the atoms look like header lines too
        return " ".join(" ".join(self.line() for _ in range(count)).split())

    def numbers(self, what: str, *lengths: int) -> list[float]:
        while not (line := self.line().strip()):
            pass
        try:
            numbers = _parse_numbers(line)
        except ValueError:
            numbers = np.array([np.nan])
        if not (np.abs(numbers) < 1e15).all() or numbers[0] % 1 or (lengths and len(numbers) not in lengths):
            raise self.error(f"line {self.line_number} should hold {what}, but reads {line[:60]!r}")
        return numbers.tolist()

    def count(self, value: float, what: str) -> int:
        if value < 1 or value % 1:
            raise self.error(f"{value:g} is not a possible {what}")
        return int(value)

    def orbital_numbers(self) -> list[int]:
        """The record after the atoms: how many orbitals, then their numbers, on as many lines as it takes."""
        first, *numbers = self.numbers("the number of orbitals")
        count = self.count(first, "number of orbitals")
        while len(numbers) < count:
            numbers += self.numbers("orbital numbers")
        if len(numbers) != count or any(number % 1 for number in numbers):
            raise self.error(f"line {self.line_number} should end a list of {count} orbital numbers")
        return [int(number) for number in numbers]

    def values(self, expected: int) -> np.ndarray:
        pieces = [np.zeros(0)]
        gap = re.compile(r"\s|\Z")
        while self.position < len(self.text):  # in pieces, since a list of all words would dwarf the array
            found = gap.search(self.text, self.position + 2**20)
            end = found.end() if found else len(self.text)
            try:
                pieces.append(_parse_numbers(self.text[self.position : end]))
            except ValueError as error:
                word = str(error).partition(": ")[2][:40]
                raise self.error(f"{word} among the values is not a number") from None
            self.position = end
        values = np.concatenate(pieces)
        if len(values) != expected:
            cause = "the file is cut off: it" if len(values) < expected else "the file"
            raise self.error(f"{cause} holds {len(values):,} values, but its header promises {expected:,}")
        if re.search(r"[eEdD][-+]\d\d+\s+[-+]?[\d.]+([eEdD][-+]\d)?\Z", self.text[-80:]) and values[-1]:
            raise self.error("the file is cut off inside its last value")
        if not np.isfinite(values).all():
            raise self.error("some values are NaN or infinite")
        return values


def is_written_here(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(TITLE)) == TITLE.encode()


def write_cube(path: str | os.PathLike[str], orbital: Orbital) -> None:
    """Write a plain cube file: lengths in Bohr, and ∫ψ² = 1."""
    require_type("orbital", orbital, Orbital, "Of a result, give its `orbital`.")
    peak = np.abs(orbital.values).max()
    if not peak:
        raise InputError(f"{path}: the orbital is zero everywhere, so there is nothing to write.")
    values = orbital.values / peak
    values /= math.sqrt(np.square(values).sum() * orbital.voxel_volume / BOHR**3)
    values[np.abs(values) < 1e-99] = 0  # a third digit in the exponent would join the columns
    # Several viewers refuse a file without atoms, so it gets a dummy (element 0) in the middle.
    middle = orbital.origin + (np.array(values.shape) - 1) / 2 @ orbital.axes
    atoms = list(zip(orbital.numbers, orbital.positions, strict=True)) or [(0, middle)]

    def record(count: int, *numbers: float) -> str:
        return f"{count:5d}" + "".join(f" {number:11.6f}" for number in numbers) + "\n"

    full, rest = divmod(values.shape[2], 6)
    column = ("%13.5E" * 6 + "\n") * full + ("%13.5E" * rest + "\n") * bool(rest)
    with atomic_write(path) as temporary, temporary.open("w", encoding="ascii", newline="\n") as file:
        file.write(f"{TITLE}\nOUTER LOOP: X, MIDDLE LOOP: Y, INNER LOOP: Z\n")
        file.write(record(len(atoms), *orbital.origin / BOHR))
        file.writelines(record(n, *step / BOHR) for n, step in zip(values.shape, orbital.axes, strict=True))
        file.writelines(record(number, number, *position / BOHR) for number, position in atoms)
        file.writelines(column % tuple(row) for row in values.reshape(-1, values.shape[2]))
