import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import fasttomo as ft
from tests.orbitals import atoms_of


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("pentacene", 8),
        ("picene", 4),
        ("chrysene", 4),
        ("bent pentacene", 4),
        ("zinc phthalocyanine", 8),
        ("coronene", 8),
    ],
)
def test_a_molecule_in_any_pose_is_laid_flat_with_its_symmetries(name, count):
    numbers, positions = atoms_of(name)
    noise = np.random.default_rng(0).uniform(-0.01, 0.01, positions.shape)
    molecule = ft.Molecule(
        numbers, Rotation.from_euler("zxz", [23, 70, 111], degrees=True).apply(positions + noise) + 7
    )
    assert len(molecule.flips) == len(ft.Molecule(numbers, positions).flips) == count
    assert molecule.extent[2] == pytest.approx(np.ptp(positions[:, 2]), abs=0.05)
    assert molecule.extent[1] > molecule.extent[0] - 0.1
    np.testing.assert_array_equal(
        ft.Molecule(molecule.numbers, molecule.positions).positions, molecule.positions
    )


def test_a_molecule_in_its_files_plane_keeps_its_axes():
    numbers, positions = atoms_of("pentacene")
    turned = Rotation.from_euler("z", 70, degrees=True).apply(positions)
    np.testing.assert_allclose(ft.Molecule(numbers, turned + 3).positions, turned, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("pentacene", {"domains": (10, 190)}, "coincide by symmetry"),
        ("zinc phthalocyanine", {"domains": (0, 90)}, "coincide by symmetry"),
        ("coronene", {"domains": (0, 25, -60)}, "0° and -60° coincide"),
        ("triphenylene", {"domains": (0, 60)}, "coincide by symmetry"),
        ("pentacene", {"domains": range(13)}, "limit of 12"),
        ("pentacene", {"domains": ()}, "domains must"),
        ("pentacene", {"domains": (0, 90), "shares": (1,)}, "shares must"),
        ("pentacene", {"tilt": 120}, "tilt must"),
        ("pentacene", {"tilt": 20, "tilt_axis": "z"}, "x or y"),
        ("pentacene", {"tilt_axis": "x"}, "needs a tilt"),
        ("pentacene", {"degenerate": 0}, "degenerate must"),
        ("pentacene", {"inner_potential": "fit"}, "inner_potential must"),
        ("pentacene", {"substrate": "maps.npz"}, "read_maps"),
    ],
)
def test_bad_samples(model_maps, name, options, cause):
    with pytest.raises(ft.InputError, match=cause):
        ft.reconstruct(model_maps, molecule=ft.Molecule(*atoms_of(name)), sample=ft.Sample(**options))
