"""What TIFFs, tables and workbooks state of themselves is obeyed."""

import sys
import zipfile

import numpy as np
import openpyxl
import pytest
import tifffile

from fasttomo.errors import DataWarning, InputError
from fasttomo.io.maps.reading import read_maps
from fasttomo.measurement.maps import Maps
from tests.io.samples import ENDS, ENERGIES, KX, KY, PEAK, SPECTRA, STACK, assert_maps

PAGES = STACK.swapaxes(1, 2)
GIVEN = {"energies": ENERGIES, **ENDS}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a"


@pytest.mark.parametrize("dtype", [">f4", ">i2", "<f8"])
@pytest.mark.parametrize(
    "settings",
    [
        {"compression": "lzw"},
        {"compression": "zlib", "predictor": True},
        {"compression": "lzw", "planarconfig": "separate", "photometric": "minisblack"},
    ],
)
def test_compressed_tiff(path, dtype, settings):
    tifffile.imwrite(path, PAGES.astype(dtype), byteorder=dtype[0], **settings)
    assert_maps(read_maps(path, **GIVEN))


@pytest.mark.parametrize(
    ("orientation", "stored"), [(4, PAGES[:, ::-1]), (5, STACK), (6, np.rot90(PAGES, 1, (1, 2)))]
)
def test_the_orientation_of_a_tiff(path, orientation, stored):
    tifffile.imwrite(path, stored, extratags=[(274, "H", 1, orientation, False)])
    assert_maps(read_maps(path, **GIVEN))


def test_imagej_calibrates_values_and_axes(path):
    def save(stored, **metadata):
        tifffile.imwrite(path, stored.astype("u2"), imagej=True, resolution=(2, 1), metadata=metadata)
        return path

    assert_maps(read_maps(save(PAGES + 32768, cf=0, c0=-32768.0, c1=1.0, vunit="Gray Value"), **GIVEN))
    assert_maps(read_maps(save(PAGES, cf=1, c0=1, c1=0, c2=2), **GIVEN), stack=1 + 2 * STACK**2)
    with pytest.raises(InputError, match="32-bit"):
        read_maps(save(PAGES, cf=7, c0=1), **GIVEN)
    pages = {"zunit": "eV", "spacing": 15, "zorigin": -2}
    assert_maps(
        read_maps(save(PAGES[:, ::-1], unit="1/\\u00C5", xorigin=2, yorigin=3, inverty=True, **pages))
    )


def test_a_palette_is_refused_unless_it_is_grey(path):
    grey = np.tile(np.arange(256, dtype="u2") * 257, (3, 1))
    tifffile.imwrite(path, (PAGES // 12).astype("u1"), photometric="palette", colormap=grey)
    assert_maps(read_maps(path, **GIVEN), stack=STACK // 12)
    grey[0] = grey[0, ::-1]
    tifffile.imwrite(path, (PAGES // 12).astype("u1"), photometric="palette", colormap=grey)
    with pytest.raises(InputError, match="palette"):
        read_maps(path, **GIVEN)


def test_a_stack_over_energy(path):
    for page in SPECTRA.T:
        tifffile.imwrite(path, page, append=True)
    assert_maps(read_maps(path, energy_axis=(-2.8, -1.2), **PEAK, **ENDS), 1)
    with pytest.raises(InputError, match="--energy-axis"):
        read_maps(path, **PEAK, **ENDS)


def rows(corner, first=KX, second=KY, image=STACK[0]):
    return [
        [corner, *second.tolist()],
        *([k, *row] for k, row in zip(first.tolist(), image.tolist(), strict=True)),
    ]


def text(table, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in table)


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (text(rows("kx")), {"k_unit": "1/A"}),
        (text(rows("kx/ky")), ENDS),
        (text(rows("k_x \\ k_y"), " "), {"k_unit": "1/A"}),
        (text(rows("kx (1/nm)", 10 * KX, 10 * KY)), {}),
        (text(rows("ky [1/A]", KY, KX, PAGES[0])), {}),
        (text([rows("ky")[0], ["kx"], *rows("ky")[1:]], " "), {"k_unit": "1/A"}),
        ("# rows: kx, columns: ky\n" + text(STACK[0]), ENDS),
        ("kx in columns, ky in rows\n" + text(PAGES[0]), ENDS),
    ],
    ids=range(8),
)
def test_a_table_says_what_its_rows_are(path, content, settings):
    path.write_text(content)
    assert_maps(read_maps(path, energies=[30], **settings), 1)


@pytest.mark.parametrize(
    "content",
    [
        text(rows("Energy\\Angle")),
        text(rows("eV")),
        text([("theta (deg)", "Ekin (eV)", "counts"), *((x, y, 1) for x in KX for y in KY)]),
        "Dimension 1 name=Kinetic Energy [eV]\nDimension 2 name=Y-Scale [deg]\n" + text(STACK[0], " "),
    ],
    ids=range(4),
)
def test_a_table_of_a_cut_is_refused(path, content):
    path.write_text(content)
    with pytest.raises(InputError, match=r"cut of .* against energy"):
        read_maps(path, energies=[30], **ENDS)


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["The sample was cold."])
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save(path)
    return path


def test_each_sheet_is_a_table(path):
    holed = STACK / 1000
    holed[1, 2, 3] = np.nan
    shifted = [[None, *(None if x != x else x for x in row)] for row in rows("kx", image=holed[1])]
    save_workbook(path, first=rows(None, KY, KX, holed[0].T), second=[["45 eV"], [], *shifted])
    assert_maps(read_maps(path, energies=ENERGIES, k_unit="1/A"), stack=holed)
    assert_maps(read_maps(path, array="second", energies=[30], k_unit="1/A"), 1, holed[1:])


def test_columns_as_pandas_writes_them_to_a_workbook(path):
    frame = Maps.from_arrays(STACK, ENERGIES, KX, KY)[0].to_xarray().to_dataframe()[["intensity"]]
    for table in (frame, frame.reset_index()):  # with merged cells, and with an unnamed index
        table.to_excel(path.with_suffix(".xlsx"))
        assert_maps(read_maps(path.with_suffix(".xlsx"), energies=[30], k_unit="1/A"), 1)


def test_workbooks_in_a_folder_are_maps_only_on_their_own(tmp_path):
    for n, page in enumerate(2 * PAGES):
        save_workbook(tmp_path / f"{n}.xlsx", map=page.tolist())
    assert_maps(read_maps(tmp_path, **GIVEN), stack=2 * STACK)
    tifffile.imwrite(tmp_path / "maps.tif", PAGES)
    assert_maps(read_maps(tmp_path, **GIVEN))


def test_a_workbook_that_may_have_lost_its_edge_is_warned_of(path):
    with pytest.warns(DataWarning, match="6 × 6 pixels"):
        read_maps(save_workbook(path, map=[*PAGES[0, :5].tolist(), [1, 5, 2]]), energies=[30], **ENDS)


def test_what_is_wrong_with_a_workbook_is_named(path, monkeypatch):
    with pytest.raises(InputError, match="workbook has no sheet with a map"):
        read_maps(save_workbook(path))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"workbook needs.*pip install .\.\[formats\]"):
        read_maps(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", " " * 10**6)
    monkeypatch.setattr("fasttomo.measurement.limits.MAX_TEXT_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacked, the workbook is above the limit"):
        read_maps(path)
