"""Values on a grid as VASP lays them out in CHG and CHGCAR, and as its tools write orbitals."""

import math
import re
from pathlib import Path

import numpy as np

from fasttomo.io.lines import Lines
from fasttomo.model.space.orbital import Orbital

COORDINATES = re.compile(r"^[ \t]*(direct|cart[a-z]*)[ \t]*$", re.IGNORECASE | re.MULTILINE)
# The grid's size, before a line of five or more values.
SIZE = re.compile(r"^[ \t]*\d+[ \t]+\d+[ \t]+\d+\s*\n(?=(?:[ \t]*-?\d*\.[\dE+-]+[ \t]){4})", re.I | re.M)
NEGATIVE = 0.05  # of the maximum: a pseudopotential's density dips below zero by less


def grid_start(text: str) -> int:
    """Where the grid begins after the atoms; 0 in any other file."""
    atoms = COORDINATES.search(text, 0, 2**11)
    size = atoms and SIZE.search(text, atoms.end(), 2**16)
    return size.start() if size else 0


def read_vasp_grid(text: str, source: str) -> tuple[str, Orbital, bool]:
    """The comment, the first grid, and whether that is a density or a potential."""
    from fasttomo.io.geometry.formats import frames_in

    (atoms,) = frames_in(text[: grid_start(text)], "vasp")
    lines = Lines(text, source, "VASP", grid_start(text))
    shape = lines.shape()
    # A CHGCAR goes on with the augmentation charges, and with a second grid for the spin.
    end = re.compile(r"augmentation|^ *\d+ +\d+ +\d+ *$", re.I | re.M).search(text, lines.position)
    values = lines.values(math.prod(shape), end.start() if end else None).reshape(shape, order="F")
    steps = atoms.cell / np.array(shape)[:, None]
    field = lines.field(values, np.zeros(3), steps, np.array(atoms.labels, int), atoms.positions)
    low, high = values.min(), values.max()
    is_density = min(-low, high) < NEGATIVE * max(-low, high) or "LOCPOT" in Path(source).name.upper()
    return text.partition("\n")[0].strip(), field, bool(is_density)
