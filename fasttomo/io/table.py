"""Maps as text: an image whose rows are ky and columns kx, or three columns kx, ky and intensity."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from fasttomo.arpes import limits
from fasttomo.errors import InputError
from fasttomo.io.axes import Axis, Role, role_of
from fasttomo.io.recording import NotMaps, Recording

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--"}
NUMBER = re.compile(r"[-+]?(\d[\d.,'’ ]*|[.,]\d+)([ed][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE | re.ASCII)
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
SMALLEST = 4  # rows and columns of an image; less is some other table


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    @property
    def is_blank(self) -> bool:
        return not any(self.cells)

    @property
    def is_numeric(self) -> bool:
        """Whether most of what is written is numbers. The rest are typing errors, to be reported."""
        written = [cell for cell in self.cells if cell]
        sample = written[:: len(written) // 32 + 1]
        return 2 * sum(cell.lower() in MISSING or bool(NUMBER.fullmatch(cell)) for cell in sample) > len(
            sample
        )


def read_table(text: str, source: str) -> list[Recording]:
    rows = _split(text, source)
    numeric = [row for row in rows if row.is_numeric]
    if len(numeric) < SMALLEST:
        raise NotMaps(f"{source}: this text is not a table of numbers. Give a file of momentum maps.")
    width = Counter(len(row.cells) for row in numeric).most_common(1)[0][0]
    # Titles may be numbers too. A first row that is one short lacks its corner, and holds the kx axis.
    first = next(row for row in numeric if len(row.cells) in (width, width - 1))
    if len(first.cells) < width:
        first.cells.insert(0, "")
    if not NUMBER.fullmatch(first.cells[0]) and _evenly_spaced(_parse([Row(0, first.cells[1:])], source)[0]):
        first.cells[0] = ""  # a corner such as "ky\kx"
    titles = [row for row in rows if row.line < first.line and not row.is_blank]
    values = _parse(_body(rows, first, numeric[-1], source), source)
    if values.shape[1] == 3 and len(values) >= SMALLEST**2:
        return [_from_columns(values, titles[-1].cells if titles else [], source)]
    if min(values.shape) < SMALLEST:
        raise NotMaps(
            f"{source}: a table of {len(values)} rows and {values.shape[1]} columns is not a map. "
            "Save an image, or the three columns kx, ky and intensity."
        )
    return [_from_image(values, source)]


def _split(text: str, source: str) -> list[Row]:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    lines = [(n, line) for n, line in lines if not re.match(r"\s*(#(?!N/A|NV)|%|//)", line)]
    delimiter = _delimiter([line for _, line in lines[len(lines) // 2 :][:9]])
    rows, cells_so_far = [], 0
    for number, line in lines:
        limits.check_maps(1, (line.count(delimiter) if delimiter else 1,), source)
        try:
            cells = next(csv.reader([line], delimiter=delimiter)) if delimiter else line.split()
        except csv.Error:
            cells = [line]
        rows.append(Row(number, [cell.strip().strip('"') for cell in cells]))
        cells_so_far += len(cells)
        limits.check_pixels(cells_so_far, source)
    return rows


def _delimiter(sample: list[str]) -> str | None:
    """What separates the cells of these lines; None for spaces."""
    for mark in ";\t|":
        if 2 * sum(mark in line.strip(" ") for line in sample) > len(sample):
            return mark
    # Words such as 1,5 with only spaces between them have decimal commas.
    spaced = sum(bool(re.search(r"[^,\s] +[^,\s]", line)) for line in sample)
    return "," if any("," in line for line in sample) and 2 * spaced <= len(sample) else None


def _body(rows: list[Row], first: Row, last: Row, source: str) -> list[Row]:
    """The rows of the table, all of one length, without the empty ones that only lay it out."""
    body = [row for row in rows if first.line <= row.line <= last.line and not row.is_blank]
    for row in body:
        if len(row.cells) != len(first.cells) and (len(row.cells) < len(first.cells) or any(row.cells[-1])):
            raise InputError(
                f"{source}: line {row.line} has {len(row.cells)} cells, but line {first.line} has "
                f"{len(first.cells)}. The file may be cut off; save it again, with one map in it."
            )
    used = [column for column in range(len(first.cells)) if any(row.cells[column] for row in body)]
    trimmed = [Row(row.line, [row.cells[column] for column in used]) for row in body]
    if all(all(row.cells) for row in trimmed[1:]):
        return trimmed
    # Where an empty cell means "not measured", empty rows and columns are part of the map.
    titles = [row.line for row in rows if row.line < first.line and not row.is_blank]
    width = len(first.cells)
    blank = [r for r in rows if r.is_blank and len(r.cells) == width and r.line > max(titles, default=0)]
    return [Row(row.line, row.cells[:width]) for row in sorted(body + blank, key=lambda row: row.line)]


def _parse(rows: list[Row], source: str) -> np.ndarray:
    decimal = _decimal_mark(rows, source)
    grouping = "." if decimal == "," else ","
    plain = str.maketrans({decimal: ".", "d": "e", "D": "e", **dict.fromkeys(grouping + "'’ ")})
    valid = re.compile(
        rf"[-+]?(\d*|\d{{1,3}}([{grouping}'’ ]\d{{3}})+)([{decimal}]\d*)?([ed][-+]?\d+)?|[-+]?inf(inity)?",
        re.I,
    )

    def number(cell: str, line: int) -> float:
        if cell.lower() in MISSING:
            return np.nan
        try:
            return float(cell.translate(plain) if valid.fullmatch(cell) else "")
        except ValueError:
            if not line:
                return np.nan
            raise InputError(
                f"{source}: {cell[:40]!r} in line {line} is not a number with the decimal mark {decimal!r}. "
                "Correct it, or write NaN for a pixel that was not measured."
            ) from None

    return np.array([[number(cell, row.line) for cell in row.cells] for row in rows])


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


def _evenly_spaced(values: np.ndarray) -> bool:
    if len(values) < SMALLEST or not (np.abs(values) < 1e9).all():
        return False
    steps = np.diff(values)
    return bool(np.abs(steps - steps.mean()).max() < 0.25 * abs(steps.mean()) > 1e-4 * np.abs(values).max())


def _from_image(values: np.ndarray, source: str) -> Recording:
    """The first row and column are axes if they are evenly spaced, and their neighbours are not."""
    top, left = (_evenly_spaced(v[0, 1:]) and not _evenly_spaced(v[1, 1:]) for v in (values, values.T))
    rows, columns = slice(int(top), None), slice(int(left), None)

    def axis(label: str, present: bool, stated: np.ndarray) -> Axis:
        only_numbers_pixels = stated[0] in (0, 1) and (np.diff(stated) == 1).all() if present else True
        return Axis(label) if only_numbers_pixels else Axis(label, stated)

    axes = axis("ky", left, values[rows, 0]), axis("kx", top, values[0, columns])
    return Recording(source, "text image", values[rows, columns], axes)


def _from_columns(values: np.ndarray, header: list[str], source: str) -> Recording:
    labels = [cell for cell in header if cell]
    if len(labels) != 3 or not {Role.KX, Role.KY} <= set(map(role_of, labels)):
        labels = ["kx", "ky", "intensity"]
    roles = [role_of(label) for label in labels]
    x, y = roles.index(Role.KX), roles.index(Role.KY)
    (kx, i), (ky, j) = (np.unique(values[:, column], return_inverse=True) for column in (x, y))
    # Pixels outside the horizon may be left out, but most of the grid must be there, and none twice.
    if len(kx) * len(ky) > 4 * len(values) or len(np.unique(i * len(ky) + j)) < len(values):
        raise NotMaps(
            f"{source}: the columns kx and ky do not form a grid with each pixel once. "
            "Bin the data onto a grid, and save one map in a file."
        )
    image = np.full((len(kx), len(ky)), np.nan)
    image[i, j] = values[:, 3 - x - y]
    return Recording(source, "text columns", image, (Axis(labels[x], kx), Axis(labels[y], ky)))
