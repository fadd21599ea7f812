"""TIFF and text images, and the TOML files that list them."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from fasttomo.errors import DataWarning, InputError
from fasttomo.io.maps.reading import read_maps

COUNTS = np.random.default_rng(0).integers(1, 3000, (5, 6)).astype(np.uint16)  # rows ky, columns kx
IMAGE = COUNTS / 4
KX, KY = np.linspace(-1, 1.5, 6), np.linspace(-2, 2, 5)
AXES = {"kx": (-1, 1.5), "ky": (-2, 2)}


def table(rows=IMAGE, separator=" ", form="{}"):
    return "".join(separator.join(form.format(cell) for cell in row) + "\n" for row in rows)


def with_axes(corner, kx=KX, ky=KY):
    return [[*corner, *kx], *([k, *row] for k, row in zip(ky, IMAGE, strict=True))]


def assert_is_image(found, expected=IMAGE):
    np.testing.assert_array_equal(found.intensity, expected.T)
    np.testing.assert_allclose([*found.kx, *found.ky], [*KX, *KY], atol=1e-12)


SPELLINGS = {
    "spaces": table(form="{:12.5e}"),
    "commas": table(separator=","),
    "commas and spaces": table(separator=", "),
    "tabs": table(separator="\t"),
    "semicolons and decimal commas": table(separator=";").replace(".", ","),
    "spaces and decimal commas": table().replace(".", ","),
    "quoted decimal commas": table(separator=",", form='"{}"').replace(".", ","),
    "thousands": table(separator="\t", form="{:,.2f}"),
    "titles": "Map 3, 30 eV\n2024\n\n" + table(separator=",") + "end of data\n",
    "spreadsheet": "sep=;\nÉnergie;30;;;;;\n;;;;;;\n"
    + table(separator=";").replace("\n", ";\n")
    + ";;;;;;\n",
    "comments": "# 1 2 3 4 5 6\n" + table(),
    "numbered": table(with_axes([""], range(6), range(5)), ","),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_map(tmp_path, spelling, encoding):
    (tmp_path / "a").write_text(
        SPELLINGS[spelling], encoding, newline="\n" if encoding == "utf-8" else "\r\n"
    )
    assert_is_image(*read_maps(tmp_path / "a", energies=[30], **AXES))


@pytest.mark.parametrize("corner", [[], [""], ["ky\\kx"], [0], ["NaN"]])
def test_axes_in_the_first_row_and_column(tmp_path, corner):
    (tmp_path / "a").write_text(table(with_axes(corner, 10 * KX, 10 * KY), "\t"))
    assert_is_image(*read_maps(tmp_path / "a", energies=[30], k_unit="nm⁻¹"))
    with pytest.raises(InputError, match="has no unit"):
        read_maps(tmp_path / "a", energies=[30])


@pytest.mark.parametrize(("separator", "comment"), [(",", ""), (" ", ""), (" ", "# ")])
def test_three_columns(tmp_path, separator, comment):
    rows = [(y, x, IMAGE[j, i]) for j, y in enumerate(KY) for i, x in enumerate(KX)]
    (tmp_path / "a").write_text(
        table([(comment + "ky (1/Å)", "kx (1/Å)", "counts"), *rows], separator), "utf-8"
    )
    assert_is_image(*read_maps(tmp_path / "a", energies=[30]))


def test_more_columns_and_a_row_of_units(tmp_path):
    rows = [(0.1, 10 * y, 10 * x, IMAGE[j, i], "ok") for j, y in enumerate(KY) for i, x in enumerate(KX)]
    header = [("error", "ky", "kx", "Counts", "remark"), ("", "1/nm", "1/nm", "", "")]
    (tmp_path / "a").write_text(table(header + rows, ";"))
    assert_is_image(*read_maps(tmp_path / "a", energies=[30]))


def test_an_empty_last_column_is_not_lost_in_silence(tmp_path):
    square = np.vstack([IMAGE, IMAGE[0]])
    square[:, -1] = np.nan
    (tmp_path / "a").write_text(table(square, ",").replace("nan", ""))
    np.testing.assert_array_equal(read_maps(tmp_path / "a", energies=[30], **AXES)[0].intensity, square.T)
    (tmp_path / "a").write_text(table(square[2:], ",").replace("nan", ""))
    with pytest.warns(DataWarning, match="empty last column"):
        read_maps(tmp_path / "a", energies=[30], **AXES)


@pytest.mark.parametrize("corner", ["", "ky\\kx"])
def test_a_gap_in_an_axis_is_named(tmp_path, corner):
    (tmp_path / "a").write_text(table(with_axes([corner], [*KX[:2], "", *KX[3:]]), ","))
    with pytest.raises(InputError, match="first row has no value in its cell 4"):
        read_maps(tmp_path / "a", energies=[30], k_unit="1/Å")


@pytest.mark.parametrize("blank", ["", "NaN", "#DIV/0!"])
def test_empty_cells_are_unmeasured_even_in_whole_rows(tmp_path, blank):
    holed = IMAGE.copy()
    holed[0] = holed[:, -1] = holed[2, 0] = np.nan
    (tmp_path / "a").write_text(table(holed, ",").replace("nan", blank))
    assert_is_image(*read_maps(tmp_path / "a", energies=[30], **AXES), holed)


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        (table(), {"energies": [30]}, "--kx"),
        (table(), {"energies": [30], "kx": (-1, 1)}, "no ky axis"),
        (table(), AXES, "--energies"),
        (table(), {"photon_energies": [30], **AXES}, "--work-function and --binding-energy"),
        (table(), {"energies": [30, 40], **AXES}, "2 energies"),
        (table(), {"energies": [30], "kx": (-20, 20), "ky": (-20, 20)}, "--k-unit"),
        (table().split(" ", 1)[1], {}, "line 1 is one cell short"),
        ("about" + table(), {}, "line 1 begins with"),
        (table(np.ones((100, 4))), {}, "not a map"),
        (table()[:-15], {}, "line 5.*cut off"),
        (table().replace(str(IMAGE[0, 2]), "1O"), {}, "'1O' in line 1"),
        (table(COUNTS, ";", "{:,}"), {}, "thousands"),
        ("Dear colleague,\n", {}, "not a table"),
        ("", {}, "empty"),
    ],
)
def test_what_is_ambiguous_is_named(tmp_path, text, settings, cause):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match=f"a.txt: .*{cause}"):
        read_maps(tmp_path / "a.txt", **settings)


@pytest.mark.parametrize(
    "settings", [{}, {"byteorder": ">"}, {"bigtiff": True}, {"compression": "zlib"}, {"imagej": True}]
)
def test_tiff_pages_are_maps(tmp_path, settings):
    tifffile.imwrite(tmp_path / "a", np.stack([2 * COUNTS, COUNTS]), **settings)
    assert_is_image(read_maps(tmp_path / "a", energies=[40, 30], **AXES)[0], COUNTS)


@pytest.mark.parametrize("pages", [3, 4])
def test_a_stack_that_tifffile_calls_colour_planes(tmp_path, pages):
    tifffile.imwrite(tmp_path / "a", np.stack([COUNTS] * pages), photometric="rgb", planarconfig="separate")
    assert_is_image(read_maps(tmp_path / "a", energies=range(30, 30 + pages), **AXES)[-1], COUNTS)


def test_lzw_and_rows_from_the_top(tmp_path):
    Image.fromarray(COUNTS[::-1]).save(tmp_path / "a.tif", compression="tiff_lzw")
    assert_is_image(*read_maps(tmp_path / "a.tif", energies=[30], kx=(-1, 1.5), ky=(2, -2)), COUNTS)


def test_a_colour_picture_is_refused(tmp_path):
    Image.new("RGB", (6, 5)).save(tmp_path / "a.tif")
    with pytest.raises(InputError, match="colour"):
        read_maps(tmp_path / "a.tif", energies=[30], **AXES)


def test_energies_follow_the_names_that_hold_them(tmp_path):
    for energy in (100, 20, 35):
        tifffile.imwrite(tmp_path / f"run7_{energy}eV.tif", np.full((5, 6), energy))
    for paths in (tmp_path, sorted(tmp_path.iterdir())):
        maps = read_maps(paths, energies=[35, 20, 100], **AXES)
        assert [each.intensity[0, 0] for each in maps] == [20, 35, 100]


def test_a_folder_is_read_in_natural_order(tmp_path):
    for number in (10, 9):
        (tmp_path / f"map{number}.txt").write_text(table(IMAGE * number))
    (tmp_path / "notes.txt").write_text("The sample was cold.")
    with pytest.warns(DataWarning, match="notes.txt"):
        assert_is_image(read_maps(tmp_path, energies=[20, 30], **AXES)[0], IMAGE * 9)


LISTING = """kx = [-1, 1.5]
KY = [-2, 2]
work-function = 4.5
binding_energy = 1.5
bad_pixels = "bad.txt"

[[map]]
file = 'Données\\B.TIF'
photon_energy = 46

[[map]]
file = "a.csv"
kinetic_energy = 30
"""


@pytest.fixture
def listed(tmp_path):
    (tmp_path / "donne\u0301es").mkdir()
    tifffile.imwrite(tmp_path / "donne\u0301es" / "b.tif", COUNTS)
    (tmp_path / "a.csv").write_text(table(separator=","))
    (tmp_path / "bad.txt").write_text(table(1 * (COUNTS > 2500)))
    return tmp_path / "maps.toml"


def test_a_listing_gives_axes_energies_and_bad_pixels(listed):
    listed.write_text(LISTING, "utf-16")
    maps = read_maps(listed.parent)
    assert maps.energies.tolist() == [30, 40]
    assert_is_image(maps[1], np.where(COUNTS > 2500, np.nan, COUNTS))
    assert read_maps(listed, work_function=5.5).energies.tolist() == [30, 39]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("4.5", "4,5", "decimal point"),
        ("work-function", "wrok", "'wrok' is unknown"),
        ("a.csv", "c.csv", "no file"),
        ("a.csv", "maps.toml", "another list"),
        ("= 30", '= "30"', "real numbers"),
        ('file = "a.csv"', "", "names no file"),
    ],
)
def test_faults_in_a_listing_are_named(listed, old, new, cause):
    listed.write_text(LISTING.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"maps.toml.*{cause}"):
        read_maps(listed)
