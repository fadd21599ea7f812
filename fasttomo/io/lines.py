"""Text of a header and then many numbers, as cube, XSF, VASP and Igor text files are."""

import re

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement import limits
from fasttomo.model.space.orbital import Orbital


def parse_numbers(text: str) -> np.ndarray:
    try:
        return np.array(text.split(), dtype=float)
    except ValueError:
        # Fortran: 1.2D-03; 1.2-101, where three digits crowd out the E; and columns that touch.
        text = text.translate(str.maketrans("dD,", "EE."))
        text = re.sub(r"(?<=[\d.])([-+]\d{3})(?![\d.])", r"E\1", text)
        return np.array(re.sub(r"(?<=\d)-", " -", text).split(), dtype=float)


class Lines:
    """Text that is consumed from the top."""

    def __init__(self, text: str, source: str, kind: str, position: int = 0) -> None:
        self.text, self.source, self.kind = text, source, kind
        self.position, self.line_number = position, text.count("\n", 0, position)

    def error(self, cause: str) -> InputError:
        return InputError(
            f"{self.source}: {cause}. Check that it is a whole {self.kind} file, or export it again."
        )

    def line(self) -> str:
        if self.position >= len(self.text):
            raise self.error("the file ends inside its header")
        end = self.text.find("\n", self.position)
        end = len(self.text) if end < 0 else end
        line, self.position = self.text[self.position : end], end + 1
        self.line_number += 1
        return line

    def numbers(self, what: str, *lengths: int) -> list[float]:
        """The next line that is not blank, which must hold one of these counts of numbers, if given."""
        while not (line := self.line().strip()):
            pass
        try:
            numbers = parse_numbers(line)
        except ValueError:
            numbers = np.array([np.nan])
        if not (numbers.size and (np.abs(numbers) < 1e15).all()) or (lengths and len(numbers) not in lengths):
            raise self.error(f"line {self.line_number} should hold {what}, but reads {line[:60]!r}")
        return numbers.tolist()

    def record(self, what: str, *lengths: int) -> list[float]:
        """Likewise, where the first number is a whole one."""
        numbers = self.numbers(what, *lengths)
        if numbers[0] % 1:
            raise self.error(f"line {self.line_number} should hold {what}, but begins with {numbers[0]:g}")
        return numbers

    def count(self, value: float, what: str) -> int:
        if value < 1 or value % 1:
            raise self.error(f"{value:g} is not a possible {what}")
        return int(value)

    def shape(self) -> list[int]:
        """Of a grid, from the next line."""
        shape = [self.count(count, "number of points") for count in self.numbers("the grid's size", 3)]
        limits.check_voxels(shape, self.source)
        if min(shape) < 2:
            raise self.error("the grid has only one point along an axis")
        return shape

    def field(self, *parts: np.ndarray) -> Orbital:
        try:
            return Orbital(*parts)
        except InputError as error:
            raise InputError(f"{self.source}: {error} Check the header.") from None

    def values(self, expected: int, end: int | None = None) -> np.ndarray:
        """All the numbers from here to the position `end`, or to the end of the text."""
        pieces, gap = [np.zeros(0)], re.compile(r"\s")
        end = len(self.text) if end is None else end
        found = 0
        while self.position < end:  # in pieces, since a list of all words would dwarf the array
            space = gap.search(self.text, self.position + 2**20, end)
            stop = space.end() if space else end
            try:
                piece = parse_numbers(self.text[self.position : stop])
            except ValueError as error:
                word = str(error).partition(": ")[2][:40]
                raise self.error(f"{word} among the values is not a number") from None
            found += len(piece)
            pieces += [piece] * (found <= expected)  # a surplus is only counted
            self.position = stop
        if found != expected:
            cause = "the file is cut off: it" if found < expected else "the file"
            raise self.error(f"{cause} holds {found:,} values, but its header promises {expected:,}")
        return np.concatenate(pieces)
