"""Excel workbooks (xlsx). Each sheet is read as a table of text is."""

import warnings
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np

from fasttomo.errors import InputError, warn
from fasttomo.extras import optional_library
from fasttomo.io.maps.readers import npz
from fasttomo.io.maps.readers.shared.cells import COMMENT, Row
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.readers.table import read_rows
from fasttomo.io.maps.recording import NotMaps, Recording
from fasttomo.measurement import limits

LAST_ROW = 2**20  # that a sheet can have


def recognises(file: MapFile) -> bool:
    return "xl/workbook.xml" in npz.members(file)


def read(file: MapFile) -> list[Recording]:
    with zipfile.ZipFile(file.path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.MAX_TEXT_BYTES:
            raise InputError(
                f"{file.source}: unpacked, the workbook is above the limit of "
                f"{limits.MAX_TEXT_BYTES // 2**30} GiB for text. Save the maps as TIFF or npz."
            )
    openpyxl = optional_library("openpyxl", f"{file.source}: an Excel workbook")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it drops
        book = openpyxl.load_workbook(
            file.enter_context(file.path.open("rb")), read_only=True, data_only=True
        )
        sheets = [sheet for sheet in book.worksheets if file.allows(sheet.title)]
        tables = {sheet.title: _rows(sheet, file.source) for sheet in sheets}
    found = []
    for title, rows in tables.items():
        source = file.source if len(book.worksheets) == 1 else f"{file.source}:{title}"
        try:
            found += [replace(each, format="workbook") for each in read_rows(rows, source, file.reading)]
        except NotMaps:  # notes
            continue
    if not found:
        which = f"named {file.reading.array!r} " if file.reading.array else ""
        raise NotMaps(
            f"{file.source}: this workbook has no sheet {which}with a map, among "
            f"{', '.join(book.sheetnames)}. A sheet needs an image, or columns headed kx, ky and intensity."
        )
    for each in found:
        if any(axis.values is None for axis in each.axes) and np.isnan(each.data[[0, -1]]).any():
            warn(
                f"{each.source} has empty cells and no axes, and a sheet does not keep empty rows and "
                f"columns at its end. Check that {' × '.join(map(str, each.data.shape))} pixels are all."
            )
    return found


def _rows(sheet: Any, source: str) -> list[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows: list[Row] = []
    width = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > LAST_ROW:
            raise InputError(f"{source}: the sheet has more rows than Excel allows. Save it again.")
        if values:
            width = max(width, len(values))
            limits.check_maps(1, (width - 1,), source)
            limits.check_cells((len(rows) + 1) * width, source)
            cells = [_cell(value) for value in values]
            rows.append(Row(line, cells, bool(COMMENT.match(cells[0]))))
    return [replace(row, cells=row.cells + [""] * (width - len(row.cells))) for row in rows]


def _cell(value: Any) -> str:
    """Numbers get an exponent, so that 1.234 is not taken for thousands."""
    if isinstance(value, int | float):
        return f"{value:.16e}"
    return "" if value is None else str(value).strip()
