"""What every reader of a geometry returns, and the lines of "label x y z" that most formats share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fasttomo.errors import InputError
from fasttomo.model.space.geometry_checks import FARTHEST

FLAGS = re.IGNORECASE | re.MULTILINE


@dataclass(frozen=True, eq=False)
class Frame:
    """The atoms as a file lists them, in Å. A label that is a number is the atomic number.

    A cell that is `periodic` along no axis is a box, which serves only to join a molecule that is in pieces.
    """

    labels: Sequence[str]
    positions: np.ndarray
    cell: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))
    periodic: Sequence[bool] = (False, False, False)
    bonds: frozenset[frozenset[str]] = frozenset()  # which tell one record's molecule from the next
    note: str = ""

    def __post_init__(self) -> None:
        if self.cell.shape != (3, 3) or not (np.abs(self.cell) < FARTHEST).all():
            raise InputError("The periodic cell is not three vectors of three numbers. Correct or remove it.")


class Row(NamedTuple):
    label: str
    values: list[float]


def number(word: str) -> float:
    return float(word.lower().replace(",", ".").replace("d", "e"))


def vectors(lines: Sequence[Sequence[str]]) -> np.ndarray:
    """[line, axis] from three words on each line."""
    return np.array([[number(x), number(y), number(z)] for x, y, z in lines]).reshape(-1, 3)


def words_of(text: str) -> list[list[str]]:
    """The words of each line that has any."""
    return [words for line in text.split("\n") if (words := line.split())]


def leading_axes(count: int) -> list[bool]:
    """Periodic along the first vectors of the cell, as a polymer (1), a slab (2) or a crystal (3) is."""
    return [axis < count for axis in range(3)]


def elsewhere(name: str) -> InputError:
    return InputError(f"This input lists no atoms, but takes them from {name}. Give that file instead.")


def parse_row(line: str) -> Row | None:
    """The label and the numbers after it, if there are three or more."""
    words = re.sub(r"[;\"']|,(?=\s|$)", " ", line).split()
    if len(words) < 4:  # commas part the columns, but for those in quotes
        words = re.sub(r'"(-?\d+),(\d+)"', r"\1.\2", line).replace('"', "").replace(",", " ").split()
    if len(words) > 4 and words[0].isdigit() and words[1][0].isalpha() and words[1].lower() != "nan":
        del words[0]  # a running number
    values = []
    for word in words[1:]:
        try:
            values.append(number(word))
        except ValueError:
            break
    return Row(words[0], values) if len(values) >= 3 else None


def filled(lines: Sequence[str]) -> list[str]:
    """The lines that are neither empty nor comments."""
    return [line for line in lines if line.strip(' \t;,"') and not line.lstrip().startswith("#")]


def parse_rows(lines: Sequence[str], text_around: bool = False) -> list[Row]:
    """An atom from each line. With `text_around`, other text may stand before and after the atoms."""
    lines = filled(lines)
    rows = list(map(parse_row, lines))
    found = [i for i, row in enumerate(rows) if row or not text_around]
    for i in range(found[0], found[-1] + 1) if found else ():
        if not rows[i]:
            raise not_an_atom(lines[i])
    return [row for row in rows if row]


def not_an_atom(line: str) -> InputError:
    return InputError(f"The line {line.strip()[:60]!r} is not an element with x, y and z. Correct it.")


def positions_of(rows: Sequence[Row]) -> np.ndarray:
    return np.reshape([row.values[:3] for row in rows], (-1, 3))


def check_count(found: int, promised: int) -> None:
    if found != promised:
        raise InputError(
            f"The header promises {promised} atoms, but {found} lines hold an element with x, y and z. "
            "Correct the count, or copy the file again if it is cut off."
        )
