"""Orbitals as periodic codes and ASE write them."""

import bz2
import gzip
import lzma
import warnings
from dataclasses import replace
from itertools import permutations

import ase
import ase.io.xsf
import numpy as np
import pytest

from fasttomo.errors import DataWarning, InputError
from fasttomo.io.cube import BOHR, read_cube
from fasttomo.model.space.orbital import Orbital
from tests.io.test_fuzz import survives

pytestmark = pytest.mark.filterwarnings("error::fasttomo.errors.DataWarning")

SHAPE, STEPS = np.array([14, 16, 15]), np.array([[0.6, 0, 0], [0.1, 0.6, 0], [0, 0, 0.6]])
CELL = SHAPE[:, None] * STEPS
POINTS = np.moveaxis(np.indices(SHAPE), 0, -1) @ STEPS
ATOMS = np.array([[6, 7, 7], [7.5, 8.5, 7]]) @ STEPS
GAUSSIANS = [np.exp(-np.square(POINTS - atom).sum(axis=-1)) for atom in ATOMS]


def normalised(values):
    return Orbital(
        values / np.sqrt(np.square(values).sum() * (0.6 / BOHR) ** 3), np.zeros(3), STEPS, [6, 7], ATOMS
    )


PI = normalised((POINTS[..., 2] - ATOMS[0, 2]) * (GAUSSIANS[0] - 0.7 * GAUSSIANS[1]))


def cube(orbital, comment="a comment", loops=(0, 1, 2)):
    lines = [
        [len(orbital.numbers), *orbital.origin / BOHR],
        *([n, *step / BOHR] for n, step in zip(orbital.values.shape, orbital.axes, strict=True)),
        *([z, 0.0, *r / BOHR] for z, r in zip(orbital.numbers, orbital.positions, strict=True)),
        orbital.values.transpose(loops).ravel(),
    ]
    return "\n".join(["A title", comment, *(" ".join(map(str, line)) for line in lines)]) + "\n"


def xsf(values, name="BEGIN_DATAGRID_3D_UNKNOWN"):
    """As the format's description has it, with the first planes repeated at the end."""
    cell = "".join(" {} {} {}\n".format(*row) for row in CELL)
    atoms = "".join("{} {} {} {}\n".format(z, *r) for z, r in zip("CN", ATOMS, strict=True))
    values = np.pad(values, (0, 1), "wrap")
    return (
        f"# a comment\n CRYSTAL\n PRIMVEC\n{cell} PRIMCOORD\n 2 1\n{atoms}"
        f"BEGIN_BLOCK_DATAGRID_3D\n3D_field\n{name}\n"
        f"{' '.join(map(str, values.shape))}\n0 0 0\n{cell}{' '.join(map(str, values.ravel('F')))}\n"
        "END_DATAGRID_3D\nEND_BLOCK_DATAGRID_3D\n"
    )


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "a").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_cube(tmp_path / "a")

    return read


def assert_same(found, expected=PI):
    for name in ("values", "origin", "axes", "numbers", "positions"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-5)


@pytest.mark.parametrize("loops", list(permutations(range(3))))
def test_the_order_of_the_loops(read, loops):
    comment = "OUTER LOOP: {}, MIDDLE LOOP: {}, INNER LOOP: {}".format(*("XYZ"[n] for n in loops))
    assert_same(read(cube(PI, comment, loops)))
    listed = replace(PI, values=PI.values.transpose(loops), axes=STEPS[list(loops)])
    assert_same(read(cube(listed, comment)), listed)


@pytest.mark.parametrize("shift", [(-7, -8, -7), (0, 5, 0), (4, 0, -5)])
@pytest.mark.parametrize("atoms", ["whole", "wrapped", "none"])
def test_an_orbital_across_the_faces_of_its_cell_is_made_whole(read, shift, atoms):
    moved = ATOMS + shift @ STEPS
    positions = {"whole": moved, "wrapped": moved @ np.linalg.inv(CELL) % 1 @ CELL, "none": moved[:0]}[atoms]
    wrapped = Orbital(
        np.roll(PI.values, shift, (0, 1, 2)), PI.origin, STEPS, [6, 7][: len(positions)], positions
    )
    found, k = read(cube(wrapped)), np.random.default_rng(0).normal(size=(20, 3))
    expected = PI.transform_at(k)
    if len(positions):  # the atoms stay in their places in the orbital
        np.testing.assert_allclose(found.positions - found.positions[0], ATOMS - ATOMS[0], atol=1e-9)
        expected *= np.exp(-1j * k @ (found.positions[0] - ATOMS[0]))
        np.testing.assert_allclose(found.transform_at(k), expected, atol=1e-5)
    np.testing.assert_allclose(abs(found.transform_at(k)), abs(expected), atol=1e-5)


def test_a_tight_box_around_a_nodal_plane_is_left_alone(read):
    tight = replace(PI, values=PI.values[4:10, 5:11, 4:11], origin=np.array([4, 5, 4]) @ STEPS)
    assert_same(read(cube(tight)), tight)


@pytest.mark.parametrize(
    ("values", "comment", "doubt"),
    [
        (abs(PI.values), "", "modulus"),
        (PI.values * abs(PI.values), "", "signed density"),
        (PI.values * abs(PI.values) * 0.6, "Cubefile created from PWScf calculation", "signed density"),
    ],
    ids=range(3),
)
def test_what_is_not_the_orbital_is_warned_of(read, values, comment, doubt):
    with pytest.warns(DataWarning, match=doubt):
        read(cube(replace(PI, values=values), comment))
    with pytest.warns(DataWarning, match=doubt):
        read(cube(Orbital(values, PI.origin, STEPS), comment))


def test_info_warns_too(tmp_path, fasttomo):
    warnings.simplefilter("default")
    (tmp_path / "a").write_text(cube(replace(PI, values=abs(PI.values))))
    assert "modulus" in fasttomo("info", tmp_path / "a")[2]


def test_true_orbitals_are_not_warned_of(read):
    for orbital in (replace(normalised(sum(GAUSSIANS)), numbers=[1, 1]), replace(PI, values=7 * PI.values)):
        assert_same(read(cube(orbital)), orbital)


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_compressed_files(read, packer, monkeypatch):
    packed = packer.compress(cube(PI).encode())
    assert_same(read(packed))
    with pytest.raises(InputError, match="compressed file is cut off"):
        read(packed[:-30])
    monkeypatch.setattr("fasttomo.measurement.limits.MAX_TEXT_BYTES", 2 * len(packed))
    with pytest.raises(InputError, match="above the limit"):
        read(packed)


def test_a_huge_grid_is_refused_by_its_header_before_the_rest_is_unpacked(read):
    for text in (cube(PI).replace("\n14 ", "\n14000000 "), xsf(PI.values).replace("15 17 16", "900 900 900")):
        with pytest.raises(InputError, match=r"a grid of .* above the limit"):
            read(gzip.compress((3 * text).encode())[:-30])


@pytest.mark.parametrize("name", ["BEGIN_DATAGRID_3D_psi", "DATAGRID_3D_UNKNOWN"])
def test_xsf(read, name):
    assert_same(read(xsf(PI.values, name)))


@pytest.mark.parametrize("periodic", [True, False])
def test_xsf_from_ase_has_other_spans(tmp_path, periodic):
    with (tmp_path / "a").open("w") as file:
        ase.io.xsf.write_xsf(file, [ase.Atoms("CN", ATOMS, cell=CELL, pbc=periodic)], PI.values)
    assert_same(read_cube(tmp_path / "a"), PI if periodic else replace(PI, origin=STEPS.sum(axis=0)))


@pytest.mark.filterwarnings("error", "ignore::fasttomo.errors.DataWarning")
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_damaged_xsf_is_read_or_refused(tmp_path, pack):
    (tmp_path / "a").write_bytes(pack(xsf(np.arange(-4, 4).reshape(2, 2, 2)).encode()))
    survives(tmp_path / "a", read_cube)


def chg(values, rest=""):
    cell, places = ("".join(" {} {} {}\n".format(*row) for row in each) for each in (CELL, ATOMS))
    rows = values.ravel("F").reshape(-1, 10)
    table = "".join(" ".join(f"{value:.6E}" for value in row) + "\n" for row in rows)
    grid = "{} {} {}\n".format(*SHAPE) + table
    return f"C N\n1.0\n{cell} C N\n 1 1\nCartesian\n{places}\n{grid}{rest and rest + grid}"


@pytest.mark.parametrize("rest", ["", "augmentation occupancies 1 2\n 0.1 0.2\n"])
def test_an_orbital_in_the_layout_of_vasp(tmp_path, rest):
    (tmp_path / "a").write_text(chg(PI.values, rest), newline="\r\n")
    found = read_cube(tmp_path / "a")
    for name in ("values", "origin", "axes", "numbers", "positions"):
        np.testing.assert_allclose(getattr(found, name), getattr(PI, name), atol=1e-6)
    (tmp_path / "a").write_text(chg(PI.values**2, rest))
    with pytest.raises(InputError, match="density"):
        read_cube(tmp_path / "a")
