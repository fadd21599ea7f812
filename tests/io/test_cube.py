import numpy as np
import pytest

from fasttomo.errors import DataWarning, InputError
from fasttomo.io.cube import BOHR, read_cube, read_cube_contents, write_cube
from fasttomo.model.space.orbital import Orbital

CUBE = """Ethène
an orbital
    2   -1.000000   -2.000000   -3.000000
    2    0.500000    0.000000    0.000000
    1    0.100000    0.600000    0.000000
    3    0.000000    0.000000    0.700000
    6    6.000000    0.000000    0.000000    0.000000
    6    6.000000    2.500000    0.000000    0.000000
  1.00000E-01 -2.00000E-01  3.00000E-101
 -4.00000E-01  5.00000E-01 -6.00000E-11
"""
VALUES = [[[0.1, -0.2, 3e-101]], [[-0.4, 0.5, -6e-11]]]
HEADER = CUBE[: CUBE.index("  1.00000E-01")]
WITH_IDS = HEADER.replace("    2   -1.0", "   -2   -1.0")

SPELLINGS = {
    "plain": CUBE.encode(),
    "byte-order mark": CUBE.encode("utf-8-sig"),
    "UTF-16": CUBE.encode("utf-16"),
    "unmarked UTF-16": CUBE.encode("utf-16-be"),
    "Windows": CUBE.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": CUBE.replace("\n", "\r").encode(),
    "blank comments": CUBE.replace("Ethène", "").replace("an orbital", "").encode(),
    "no comments": CUBE.split("\n", 2)[2].encode(),
    "three comments": ("A title\n" + CUBE).encode(),
    "D exponents": CUBE.replace("E-", "D-").encode(),
    "no E": CUBE.replace("E-101", "-101").encode(),
    "touching columns": CUBE.replace("01 -", "01-").encode(),
    "decimal commas": CUBE.replace(".", ",").encode(),
    "no charges": CUBE.replace("    6.000000", "").encode(),
    "values per voxel": CUBE.replace("-3.000000", "-3.000000    1").encode(),
    "orbital number": CUBE.replace(HEADER, WITH_IDS + "    1   17\n").encode(),
    "no last line end": CUBE.rstrip().encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "Éthène 1.CUB"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_orbital(saved, spelling):
    orbital = read_cube(saved(SPELLINGS[spelling]))
    assert orbital.values.tolist() == VALUES
    np.testing.assert_allclose(orbital.origin / BOHR, [-1, -2, -3])
    np.testing.assert_allclose(orbital.axes / BOHR, [[0.5, 0, 0], [0.1, 0.6, 0], [0, 0, 0.7]])
    np.testing.assert_allclose(orbital.positions / BOHR, [[0, 0, 0], [2.5, 0, 0]])


def test_one_of_several_orbitals_is_chosen_by_its_number(saved):
    path = saved(WITH_IDS + "    2    7\n    9\n" + "1 -1 2 -2 3 -3 -4 4 5 -5 6 -6\n")
    assert read_cube(path, 9).values.ravel().tolist() == [-1, -2, -3, 4, -5, -6]
    with pytest.raises(InputError, match=r"7, 9.*--orbital"):
        read_cube(path)
    with pytest.raises(InputError, match="no orbital 1"):
        read_cube(path, 1)


def test_bond_lengths_tell_what_a_negative_count_means(saved):
    negative = CUBE.replace("    2    0.5", "   -2    0.5")
    assert read_cube(saved(negative.replace("2.500000", "1.340000"))).axes[0, 0] == 0.5
    with pytest.warns(DataWarning, match="Bohr is used"):
        assert read_cube(saved(negative)).axes[0, 0] == 0.5 * BOHR


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "ends inside its header"),
        (CUBE[:150], "line 6"),
        (CUBE[:-14], "cut off"),
        (CUBE[:-2], "cut off"),
        (CUBE + "1.0\n", "holds 7 values"),
        (CUBE.replace("5.00000E-01", "***********"), "not a number"),
        (CUBE.replace("5.00000E-01", "NaN"), "NaN"),
        (CUBE.replace("0.700000", "0.000000"), "span a volume"),
        (CUBE.replace("    2    0.5", "1000000 0.5").replace("    1    0.1", "1000000 0.1"), "limit"),
        (CUBE.replace("an orbital", "Spin density"), "density"),
        (HEADER.replace("an orbital", "orbital density") + "1 2 3 4 5 6\n", "density"),
        (HEADER + "0 0 0 0 0 0\n", "zero"),
        (b"PK\x03\x04\x00\x00", "unpack"),
        (b"\x1f\x8b\x08\x00\x00\x00", "compressed file is cut off"),
    ],
)
def test_what_cannot_be_read_is_named(saved, text, cause):
    with pytest.raises(InputError, match=f"Éthène 1.CUB: .*{cause}"):
        read_cube(saved(text))


def test_an_unlabelled_density_is_warned_of(saved):
    with pytest.warns(DataWarning, match="may be a density"):
        read_cube(saved(HEADER + "1 2 3 4 5 6\n"))


@pytest.mark.parametrize("with_atoms", [True, False])
def test_written_cubes_are_normalised_and_read_back(tmp_path, model_orbital, with_atoms):
    orbital = model_orbital if with_atoms else Orbital.centred(model_orbital.values, 0.45)
    write_cube(tmp_path / "a.cube", orbital)
    back = read_cube(tmp_path / "a.cube")
    norm = np.sqrt(np.square(orbital.values).sum() * (0.45 / BOHR) ** 3)
    np.testing.assert_allclose(back.values, orbital.values / norm, atol=1e-6)
    np.testing.assert_allclose(back.origin, orbital.origin, atol=1e-6)
    assert back.numbers.tolist() == ([6] * 10 if with_atoms else [0])


def test_cubes_of_other_programs(shared):
    folder = shared / "cube_dialects"
    assert read_cube(folder / "grid25mo.cube", 5).values[0, 0, 8] == 6.69234e-14
    assert read_cube(folder / "grid20mo6-8.cube", 7).values[0, 0, 3] == 6.247159e-12
    assert read_cube(folder / "valtest.cube").values.tolist() == [[[-100, -0.01, 0, 0.01, 100]]]
    assert read_cube(folder / "cp2k_benzene_homo.cube").positions.mean(axis=0) == pytest.approx(7, abs=0.01)
    for name in ("grid20.cube", "cp2k_c2h2_density.cube"):
        with pytest.raises(InputError, match="not an orbital"):
            read_cube(folder / name)
    with pytest.warns(DataWarning):
        negative = read_cube_contents(folder / "grid20ang.cube").fields[1]
    np.testing.assert_array_equal(negative.axes, read_cube_contents(folder / "grid20.cube").fields[1].axes)
