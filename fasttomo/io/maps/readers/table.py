"""Maps as text: an image, whose rows are ky unless it says otherwise, or columns of kx, ky and intensity."""

import math
import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fasttomo.errors import InputError, warn
from fasttomo.io.maps.axes import ENERGIES, MOMENTA, Axis, Role, is_numbering, plain, role_of
from fasttomo.io.maps.completion import CONVERT
from fasttomo.io.maps.readers.shared.arrays import warn_of_guess
from fasttomo.io.maps.readers.shared.cells import MISSING, Row, parse_rows, split_rows
from fasttomo.io.maps.readers.shared.foreign import what_it_is
from fasttomo.io.maps.readers.shared.headers import refuse_other_axes
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.recording import NotMaps, Reading, Recording
from fasttomo.io.maps.units import momentum_scale
from fasttomo.io.text import read_text

SMALLEST = 4  # rows and columns of an image; less is some other table
SLIMMEST = 20  # rows for each column of an image
LONGEST_HEADER = 500  # lines that are searched for the names of axes
INTENSITY = re.compile(r"i|int|intensit(y|ies)|counts?|cts|signal|values?|data")
MOMENTUM = r"k_?[xy]\b(?: ?[(\[][^)\]]{0,20}[)\]])?"
SPACED_CORNER = re.compile(rf"({MOMENTUM}) *([\\/]) *({MOMENTUM})", re.IGNORECASE)
# "rows: kx", "columns are ky (1/nm)", "kx in rows"
DIRECTION = (
    re.compile(rf"\b(?P<way>row|col)(?:umn)?s?\W+(?:(?:are|is)\W+)?(?P<axis>{MOMENTUM})", re.IGNORECASE),
    re.compile(
        rf"\b(?P<axis>{MOMENTUM})\W+(?:(?:in|along|down|the|are|is)\W+)*(?P<way>row|col)", re.IGNORECASE
    ),
)
SCIENTA_AXIS = re.compile(r"^Dimension \d name=(.*)", re.MULTILINE)


def recognises(file: MapFile) -> bool:
    return bool(file.text) and not what_it_is(file)


def read(file: MapFile) -> list[Recording]:
    if len(labels := SCIENTA_AXIS.findall(file.text)) > 1:
        raise NotMaps(
            f"{file.source}: this is an analyser's cut of angle or position against energy, with the axes "
            f"{labels[0].strip()!r} and {labels[1].strip()!r}, and not a map over kx and ky. {CONVERT}"
        )
    text = read_text(file.path)
    text = SPACED_CORNER.sub(r"\1\2\3", text[: 2**12]) + text[2**12 :]
    return read_rows(split_rows(text, file.source), file.source, file.reading)


def read_rows(rows: list[Row], source: str, reading: Reading) -> list[Recording]:
    rows = _with_one_header(rows)
    numeric = [row for row in rows if row.is_numeric and not row.is_comment]
    if len(numeric) < SMALLEST:
        raise NotMaps(f"{source}: this text is not a table of numbers. Give a file of momentum maps.")
    width = Counter(len(row.cells) for row in numeric).most_common(1)[0][0]
    # Titles may be numbers too. A first row that is one short is the kx axis without a corner.
    first = next(row for row in numeric if len(row.cells) == width or len(row.cells) == width - 1 >= SMALLEST)
    if short := len(first.cells) < width:
        first.cells.insert(0, "")
    titles = [row for row in rows if row.line < first.line and not row.is_blank]
    if not _column_labels(titles, width) and not _is_coordinate(re.split(r"[\\/|]", first.cells[0])[0]):
        refuse_other_axes((" ".join(row.cells[:50]) for row in titles[:LONGEST_HEADER]), source)
    body = _body([row for row in rows if not row.is_comment], first, numeric[-1], source)
    height, width = len(body), len(body[0].cells)
    labels = _column_labels(titles, width)
    if height >= SMALLEST**2 and (width == 3 or (labels and 3 < width < height / 2)):
        order = labels or [*_told_order(reading, ("kx", "ky")), "intensity"]
        recording = _from_columns(body, order, source)
        if not labels and not reading.axes and (reading.k_unit or reading.kx):
            warn_of_guess(source, order)
        return [recording]
    if min(height, width) < SMALLEST or height > SLIMMEST * width:
        raise NotMaps(
            f"{source}: a table of {height} rows and {width} columns is not a map. "
            "Save an image, or columns headed kx, ky and intensity."
        )
    return [_from_image(body, titles, short, source, reading)]


def _with_one_header(rows: list[Row]) -> list[Row]:
    """pandas may name the columns in the corner, and the rows on a line of their own below it."""
    for n, (header, below) in enumerate(pairwise(rows[:20])):
        names = [row.cells[0] for row in (below, header) if row.cells]
        if {*map(role_of, names)} == {Role.KX, Role.KY} and header.is_numeric and not any(below.cells[1:]):
            return [*rows[:n], replace(header, cells=["\\".join(names), *header.cells[1:]]), *rows[n + 2 :]]
    return rows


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
    trimmed = [replace(row, cells=row.cells[used[0] : used[-1] + 1]) for row in body]
    if _are_axes(trimmed[0].cells[1:], [row.cells[0] for row in trimmed[1:]]):
        return trimmed
    width = len(first.cells)
    if all(all(row.cells) for row in trimmed[1:]):
        # A last column that is empty may be unmeasured, or come from a separator at each line's end.
        if used[-1] + 1 < width and SMALLEST <= len(used) != len(body) <= SLIMMEST * width:
            if len(body) == width:
                return [replace(row, cells=row.cells[:width]) for row in body]
            warn(f"{source}: the empty last column is left out. Write NaN if it is part of the map.")
        return trimmed
    # Where an empty cell means "not measured", empty rows and columns are part of the map.
    titles = [row.line for row in rows if row.line < first.line and not row.is_blank]
    blank = [r for r in rows if r.is_blank and len(r.cells) == width and r.line > max(titles, default=0)]
    return [replace(row, cells=row.cells[:width]) for row in sorted(body + blank, key=lambda row: row.line)]


def _are_axes(*edges: list[str]) -> bool:
    try:
        return all(
            _evenly_spaced(np.array([cell.replace(",", ".") for cell in edge], float)) for edge in edges
        )
    except ValueError:
        return False


def _evenly_spaced(values: np.ndarray) -> bool:
    if len(values) < SMALLEST or not (np.abs(values) < 1e9).all():
        return False
    steps = np.diff(values)
    return bool(np.abs(steps - steps.mean()).max() < 0.25 * abs(steps.mean()) > 1e-4 * np.abs(values).max())


def _has_gap(edge: np.ndarray) -> bool:
    """Whether it would be an axis, but for some empty cells."""
    known = np.flatnonzero(~np.isnan(edge))
    if not len(edge) > len(known) > len(edge) / 2:
        return False
    return _evenly_spaced(np.interp(np.arange(known[0], known[-1] + 1), known, edge[known]))


def _from_image(body: list[Row], titles: list[Row], short: bool, source: str, reading: Reading) -> Recording:
    """The first row and column are axes if they are evenly spaced, and their neighbours are not."""
    corner, *others = body[0].cells
    labelled = corner.lstrip("-")[:1].isalpha() and not MISSING.fullmatch(corner) and corner.lower() != "inf"
    values = parse_rows([replace(body[0], cells=["" if labelled else corner, *others]), *body[1:]], source)
    top, left = (_evenly_spaced(v[0, 1:]) and not _evenly_spaced(v[1, 1:]) for v in (values, values.T))
    for edge, place in ((values[0, 1:], "first row"), (values[1:, 0], "first column")):
        if np.isnan(values[0, 0]) and (labelled or top or left) and _has_gap(edge):
            raise InputError(
                f"{source}: the axis in the {place} has no value in its cell {np.isnan(edge).argmax() + 2}. "
                "Fill it in."
            )
    if (short or labelled) and not top:
        fault = "is one cell short" if short else f"begins with {corner[:40]!r}"
        raise InputError(f"{source}: line {body[0].line} {fault}, and is not an axis. Correct it.")
    rows, columns = slice(int(top), None), slice(int(left), None)

    def axis(label: str, present: bool, stated: np.ndarray) -> Axis:
        return Axis(label, stated) if present and not is_numbering(stated) else Axis(label)

    named = _image_labels(corner if labelled else "", titles)
    down, across = named or _told_order(reading, ("ky", "kx"))
    axes = axis(down, left, values[rows, 0]), axis(across, top, values[0, columns])
    # --kx is by definition along the columns. Axes that the file brings could be either.
    if not (named or reading.axes or reading.kx) and reading.k_unit and axes[1].values is not None:
        warn_of_guess(source, (down, across))
    return Recording(source, "text image", values[rows, columns], axes)


def _told_order(reading: Reading, usual: tuple[str, str]) -> tuple[str, ...]:
    """kx and ky in the user's order, or else in the usual one."""
    return tuple(label for label in reading.axes or usual if role_of(label) in MOMENTA)


def _image_labels(corner: str, titles: list[Row]) -> tuple[str, str] | None:
    """What the rows and the columns are, by a corner cell such as kx or kx\\ky, or else by a title."""
    parts = re.split(r"[\\/|](?![^(\[]*[)\]])", corner)  # but not within a unit, as in (1/nm)
    down, across = (label.strip() if _is_coordinate(label) else "" for label in [*parts, ""][:2])
    text = " ".join(cell for row in titles[-20:] for cell in row.cells[:50])
    found = [match for pattern in DIRECTION for match in pattern.finditer(text)]
    if found and not down and not across:
        first = min(found, key=lambda match: match.start())
        down, across = (first["axis"], "") if first["way"].lower() == "row" else ("", first["axis"])
    if not down and not across:
        return None
    unit = Axis(down).stated_unit or Axis(across).stated_unit
    shared = f" ({unit})" if momentum_scale(unit) else ""

    def label(own: str, other: str, usual: str) -> str:
        opposites: dict[Role | None, str] = {Role.KX: "ky", Role.KY: "kx"}
        opposite = opposites.get(role_of(other), "unnamed" if other else usual)
        return own if Axis(own).stated_unit else (own or opposite) + shared

    return label(down, across, "ky"), label(across, down, "kx")


def _is_coordinate(label: str) -> bool:
    return role_of(label) not in (None, Role.MAP) or Axis(label).is_angle


def _column_labels(titles: list[Row], width: int) -> list[str]:
    """The names of the columns, each with its unit in brackets, if a title names both kx and ky."""

    def words(row: Row) -> list[str]:
        cells = [cell for cell in (cell.lstrip("#% ") for cell in row.cells) if cell]
        if len(row.cells) == width == len(cells) + 1 and not row.cells[0]:  # pandas leaves its index unnamed
            return ["index", *cells]
        if len(row.cells) == width > len(cells) > 2 and not row.is_comment:  # a column without a name
            return [cell or "?" for cell in row.cells]
        spaced = re.findall(r"[^\s,;(\[]+(?:\s*[(\[].*?[)\]])?", " ".join(cells)[:2000])
        return cells if len(cells) == width else spaced

    for position, row in reversed(list(enumerate(titles))):
        labels = words(row)
        momenta = [label for label in labels if role_of(label) in (Role.KX, Role.KY)]
        if len(momenta) < 2 and len(labels) == width == 3 and all(map(_is_coordinate, labels[:2])):
            return labels  # of a cut, or of angles
        if len(momenta) != 2 or role_of(momenta[0]) is role_of(momenta[1]):
            continue
        if len(labels) != width:  # some name has several words, so only the order can be trusted
            labels = [*momenta, *["?"] * (width - 2)]
        beneath = titles[position + 1].cells if position + 1 < len(titles) else []
        if len(beneath) == width and all(beneath[labels.index(label)] for label in momenta):
            units = [cell.strip("#% ([])") for cell in beneath]
            if not any(map(role_of, (units[labels.index(label)] for label in momenta))):
                return [_with_unit(label, unit) for label, unit in zip(labels, units, strict=True)]
        units = [word for below in titles[position + 1 :] for word in words(below) if momentum_scale(word)]
        one_unit = len({momentum_scale(unit) for unit in units}) == 1
        return [f"{label} [{units[0]}]" if one_unit and label in momenta else label for label in labels]
    return []


def _with_unit(label: str, unit: str) -> str:
    return f"{label} [{unit}]" if unit and not Axis(label).stated_unit else label


def _from_columns(body: list[Row], labels: list[str], source: str) -> Recording:
    """Where each pixel comes several times, the columns of energies and delays are further axes."""
    roles = [role_of(label) for label in labels]
    plane = sorted(map(roles.index, MOMENTA)) if {*MOMENTA} <= {*roles} else [0, 1]
    rest = [column for column in range(len(labels)) if column not in plane]
    further = [
        c for c in rest if len(rest) > 1 and (roles[c] in (*ENERGIES, Role.PHOTON) or Axis(labels[c]).is_time)
    ]
    rest = [column for column in rest if column not in further]
    named = rest if len(rest) == 1 else [c for c in rest if INTENSITY.fullmatch(plain(labels[c]))]
    if len(named) != 1:
        raise InputError(f"{source}: several columns could be the map. Head just one of them 'intensity'.")
    values = _coordinates_and_values(body, [*plane, *named], source)
    delays = [column for column in further if roles[column] is Role.DELAY]
    further = further if len(np.unique(values[:, :2], axis=0)) < len(values) else delays
    if further:
        values = _coordinates_and_values(body, [*plane, *further, *named], source)
    grids, places = zip(*(np.unique(column, return_inverse=True) for column in values.T[:-1]), strict=True)
    shape = tuple(map(len, grids))
    # Pixels outside the horizon may be left out, but most of the grid must be there, and none twice.
    if math.prod(shape) > 4 * len(values) or len(np.unique(np.ravel_multi_index(places, shape))) < len(
        values
    ):
        raise NotMaps(
            f"{source}: the columns kx and ky do not form a grid with each pixel once. "
            "Bin the data onto a grid, and save one map in a file."
        )
    data = np.full(shape, np.nan)
    data[places] = values[:, -1]
    axes = (Axis(labels[column], grid) for column, grid in zip((*plane, *further), grids, strict=True))
    return Recording(source, "text columns", data, tuple(axes))


def _coordinates_and_values(body: list[Row], columns: list[int], source: str) -> np.ndarray:
    values = parse_rows([replace(row, cells=[row.cells[c] for c in columns]) for row in body], source)
    values = values[~np.isnan(values).all(axis=1)]
    for column in values.T[:-1]:  # merged cells of a workbook state a value once for many rows
        if 2 * np.isnan(column).sum() > len(column):
            column[:] = column[np.maximum.accumulate(np.arange(len(column)) * ~np.isnan(column))]
    if not np.isfinite(values[:, :-1]).all():
        raise InputError(f"{source}: a row has no kx, no ky, or none of another axis. Complete or delete it.")
    return values
