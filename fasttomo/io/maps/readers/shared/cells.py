"""Splitting text into cells and reading them as numbers, whichever separators it was saved with."""

import csv
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement import limits

SPREADSHEET_ERROR = r"#(N/A|NV|[A-Z/0]+[!?])"
MISSING = re.compile(rf"|-?nan|n/?a|null|none|--?|{SPREADSHEET_ERROR}", re.IGNORECASE)
COMMENT = re.compile(rf"\s*(?!{SPREADSHEET_ERROR})(#|%|//)")
NUMBER = re.compile(r"[-+]?(\d[\d.,'’ ]*|[.,]\d+)([ed][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE | re.ASCII)
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    is_comment: bool

    @property
    def is_blank(self) -> bool:
        return not any(self.cells)

    @property
    def is_numeric(self) -> bool:
        """Whether most of what is written is numbers. The rest are typing errors, to be reported."""
        written = [cell for cell in self.cells if cell]
        sample = written[:: len(written) // 32 + 1]
        return 2 * sum(bool(MISSING.fullmatch(cell) or NUMBER.fullmatch(cell)) for cell in sample) > len(
            sample
        )


def split_rows(text: str, source: str) -> list[Row]:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    content = [line for _, line in lines if not COMMENT.match(line)]
    delimiter = _delimiter(content[len(content) // 2 :][:9])
    rows, cells_so_far = [], 0
    for number, line in lines:
        limits.check_maps(1, (line.count(delimiter) if delimiter else 1,), source)
        try:
            cells = next(csv.reader([line], delimiter=delimiter)) if delimiter else line.split()
        except csv.Error:
            cells = [line]
        rows.append(Row(number, [cell.strip().strip('"') for cell in cells], bool(COMMENT.match(line))))
        cells_so_far += len(cells)
        limits.check_cells(cells_so_far, source)
    return rows


def _delimiter(sample: list[str]) -> str | None:
    """What separates the cells of these lines; None for spaces."""
    for mark in ";\t|":
        if 2 * sum(mark in line.strip(" ") for line in sample) > len(sample):
            return mark
    # Words such as 1,5 with only spaces between them have decimal commas.
    spaced = sum(bool(re.search(r"[^,\s] +[^,\s]", line)) for line in sample)
    return "," if any("," in line for line in sample) and 2 * spaced <= len(sample) else None


def parse_rows(rows: list[Row], source: str) -> np.ndarray:
    decimal = _decimal_mark(rows, source)
    grouping = "." if decimal == "," else ","
    plain = str.maketrans({decimal: ".", "d": "e", "D": "e", **dict.fromkeys(grouping + "'’ ")})
    valid = re.compile(
        rf"[-+]?(\d*|\d{{1,3}}([{grouping}'’ ]\d{{3}})+)([{decimal}]\d*)?([ed][-+]?\d+)?|[-+]?inf(inity)?",
        re.I,
    )

    def number(cell: str, line: int) -> float:
        if MISSING.fullmatch(cell):
            return np.nan
        try:
            return float(cell.translate(plain) if valid.fullmatch(cell) else "")
        except ValueError:
            raise InputError(
                f"{source}: {cell[:40]!r} in line {line} is not a number with the decimal mark {decimal!r}. "
                "Correct it, or write NaN for a pixel that was not measured."
            ) from None

    def numbers(row: Row) -> np.ndarray:
        if decimal == ".":
            with suppress(ValueError):  # most rows are plain, and this is many times faster
                return np.array(row.cells, dtype=float)
        return np.array([number(cell, row.line) for cell in row.cells])

    return np.array([numbers(row) for row in rows])


def _decimal_mark(rows: list[Row], source: str) -> str:
    marked = [(row.line, cell) for row in rows for cell in row.cells if "," in cell or "." in cell]
    telling = next((cell for _, cell in marked if not THOUSANDS.fullmatch(cell)), None)
    if telling is not None:
        return max(".,", key=telling.rfind)
    if marked and any(cell.isdigit() and cell.strip("0") for row in rows for cell in row.cells):
        line, cell = marked[0]
        raise InputError(
            f"{source}: {cell!r} in line {line} may have a decimal mark or a thousands separator. "
            "Save the numbers without separators, or all with the same number of decimals."
        )
    return max(".,", key=marked[0][1].rfind) if marked else "."
