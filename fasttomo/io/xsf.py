"""XCrySDen's XSF files, as ASE, Quantum ESPRESSO and Wannier90 write them. Lengths are in Å.

ASE has a reader, but it takes only its own spelling of the keywords and a single grid, and has no limits.
"""

import math
import re

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.lines import Lines
from fasttomo.measurement import limits
from fasttomo.model.space.orbital import Orbital

FLAGS = re.IGNORECASE | re.MULTILINE
SECTION = re.compile(r"^[ \t]*(PRIMVEC|PRIMCOORD|ATOMS|BEGIN_BLOCK_DATAGRID\w*)[ \t\d]*$", FLAGS)
BLOCK = re.compile(r"^[ \t]*BEGIN_BLOCK_DATAGRID_?3D.*\n(.*)", FLAGS)
GRID = re.compile(r"^[ \t]*(?:BEGIN_)?DATAGRID_?3D_?(.*)\n", FLAGS)
END = re.compile(r"END_DATAGRID", re.IGNORECASE)
CELL = re.compile(r"^[ \t]*PRIMVEC.*\n", FLAGS)
ASE_NAME = "grid#1"


def is_xsf(text: str) -> bool:
    """Whether a section begins among the first lines. The title of a cube file may read "atoms" too."""
    sections = {name.upper() for name in SECTION.findall(text[: 2**16])}
    listed = re.search(r"^[ \t]*ATOMS[ \t\d]*\n\s*\w+([ \t]+\S+){3}.*\n", text[: 2**16], re.MULTILINE)
    return bool(sections - {"ATOMS"} or listed)


def check_xsf_size(start: str, source: str) -> None:
    """Refuse a grid above the limit by the start of its file, if that reaches the grid's header."""
    if (grid := GRID.search(start)) and "\n" in start[grid.end() :].lstrip():
        Lines(start, source, "XSF", grid.end()).shape()


def read_xsf(text: str, source: str) -> tuple[str, dict[int, Orbital], bool]:
    """The names of the grids, each grid under its number from 1, and False: nothing calls them orbitals."""
    block = BLOCK.search(text)
    head = text[: block.start()] if block else ""
    numbers, positions = _atoms(head, source)
    cell = _vectors(Lines(head, source, "XSF", found.end()), 3) if (found := CELL.search(head)) else None
    names, fields, position, total = [block[1] if block else ""], [], block.start(1) if block else 0, 0
    while grid := GRID.search(text, position):
        lines = Lines(text, source, "XSF", grid.end())
        shape = lines.shape()
        total += math.prod(shape)
        limits.check_voxels([total], source)
        origin, *spans = _vectors(lines, 4)
        if not (end := END.search(text, lines.position)):
            raise lines.error("the file is cut off before END_DATAGRID_3D")
        values = lines.values(math.prod(shape), end.start()).reshape(shape, order="F")
        values, axes = _voxels(values, origin, np.array(spans), cell, grid[1].strip() == ASE_NAME)
        fields.append(lines.field(values, origin, axes, numbers, positions))
        names.append(grid[1])
        position = end.end()
    if not fields:
        raise InputError(f"{source}: this XSF file holds no 3D grid. Export the orbital with its values.")
    if len({(field.values.shape, field.axes.tobytes(), field.origin.tobytes()) for field in fields}) > 1:
        raise InputError(f"{source}: the file's grids differ in size or place. Export one grid to a file.")
    return " ".join(" ".join(names).replace("_", " ").split()), dict(enumerate(fields, 1)), False


def _vectors(lines: Lines, count: int) -> np.ndarray:
    return np.array([lines.numbers("a vector", 3) for _ in range(count)])


def _atoms(head: str, source: str) -> tuple[np.ndarray, np.ndarray]:
    from fasttomo.io.geometry.elements import atomic_number
    from fasttomo.io.geometry.formats import frames_in

    try:
        (atoms,) = frames_in(head, "xsf")
        numbers = np.array([atomic_number(label) for label in atoms.labels], int)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if len(numbers) > limits.MAX_ATOMS:
        raise InputError(f"{source}: the atoms are above the limit of {limits.MAX_ATOMS:,}.")
    return np.where(numbers > 118, 0, numbers), atoms.positions


def _voxels(
    values: np.ndarray, origin: np.ndarray, spans: np.ndarray, cell: np.ndarray | None, from_ase: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The values and the steps between them. By the format, a span runs from the first point to the last."""
    counts = np.array(values.shape)[:, None]
    # ASE instead writes n points that divide the cell, and spans of n + 1 steps.
    steps = spans / (counts + 1)
    if cell is not None:
        stretched = np.allclose(steps * counts, cell, atol=1e-4)
    else:  # for a molecule it writes no cell, and puts the origin one step along each axis
        stretched = from_ase and np.allclose(steps.sum(axis=0), origin, atol=1e-4)
    if stretched:
        return values, steps
    for axis in range(3):  # a grid over a whole period ends with a copy of its first plane
        if cell is not None and np.allclose(spans[axis], cell[axis], atol=1e-4):
            values = np.delete(values, -1, axis)
    return values, spans / (counts - 1)
