"""Every fast way to a basis's transform, against a sum over each function on each site."""

import numpy as np
import pytest
from fasttomo.model.lattice import Lattice, cloud
from fasttomo.model.separable import SeparableEmission

import fasttomo as ft
from fasttomo.engines.mirrors import unfolded
from fasttomo.measurement.cleaning import clean
from fasttomo.measurement.maps import wavenumber
from fasttomo.measurement.pixels import stack
from fasttomo.model.atomic_basis import AtomicBasis
from fasttomo.model.atoms import MOMENTA, Radial, valence
from fasttomo.model.emission import Emission
from fasttomo.model.geometry import Geometry
from fasttomo.model.grid import Grid, to_voxels
from fasttomo.model.sheet import Sheet
from fasttomo.model.symmetry import Symmetry, all_symmetries
from fasttomo.model.waves import BLOCK, Waves
from tests.orbitals import atoms_of

GRID = Grid.around((0.5, 1.0, 0.0), 3.0, margin=1.5)
SIGNS = [(1, -1, -1), (0, 1, -1), (-1, 0, 1), (0, 0, -1), (1, 0, 0), (0, 0, 0)]


@pytest.fixture(scope="module")
def pixels(model_orbital):
    return stack(clean(ft.simulate(model_orbital, [12, 18, 25, 33], pixel=0.25, counts=500, background=5)))


def atomic_bases():
    for name, pi in (
        ("naphthalene", False),
        ("chrysene", False),
        ("bent tetracene", True),
        ("zinc phthalocyanine", False),
    ):
        molecule = ft.Molecule(*atoms_of(name))
        symmetries = tuple(all_symmetries(molecule.flips))
        for chosen in (symmetries[:1], symmetries[-1:], symmetries[1:3]):
            yield pytest.param(
                AtomicBasis(molecule, GRID, chosen, pi=pi), id=f"{name} {chosen[0].characters}"
            )


def naive_transform(basis, coefficients, k):
    length, spectra = np.linalg.norm(k, axis=1), []
    for terms in basis.table.terms:
        spectra.append(np.zeros(len(k), complex))
        for rows, radial, axes, on_sites in terms:
            shape = (
                (-1j) ** radial.l * radial.at(length) * np.prod(k[:, list(axes)] / length[:, None], axis=1)
            )
            for weight, position in zip(coefficients[rows] @ on_sites, basis.positions, strict=True):
                spectra[-1] += weight * shape * np.exp(-1j * k @ position)
    return np.array(spectra)


BASES = [*atomic_bases(), Sheet(Grid.around((2, 3, 1.5), 3.0), (Symmetry.of_mirrors((1, 0, -1)),))]


@pytest.mark.parametrize("tilt", [0, 20])
@pytest.mark.parametrize("basis", BASES)
def test_the_compiled_waves_are_the_naive_sum(basis, tilt):
    random, lengths = np.random.default_rng(0), np.array([2.2, 3.0, 4.1])
    coefficients, (turn, *_) = random.standard_normal(basis.size), Geometry.of((33,), tilt).rotations(0)
    kx, ky = random.uniform(-1.5, 1.5, (2, BLOCK + 21))
    k = np.array(np.broadcast_arrays(kx, ky, np.sqrt(lengths[:, None] ** 2 - kx**2 - ky**2)), "f4", order="C")
    waves = Waves(basis.expansion, k, lengths, turn)
    amplitudes, wanted = (
        waves.amplitudes(coefficients),
        naive_transform(basis, coefficients, k.reshape(3, -1).T @ turn),
    )
    intensity = np.square(np.abs(wanted)).sum(axis=0)
    np.testing.assert_allclose(
        np.square(amplitudes).sum(axis=0).ravel(), intensity, atol=1e-4 * intensity.max()
    )

    scales = random.standard_normal(amplitudes.shape).astype("f4")
    matrix = np.zeros((basis.size * len(scales), *k.shape[1:]), "f4")
    waves.add_matrix(scales, np.arange(len(matrix)).reshape(basis.size, -1), matrix)
    matrix, pulled = matrix.reshape(basis.size, -1), waves.pull(scales)
    scaled = (scales * amplitudes).ravel()
    np.testing.assert_allclose(coefficients @ matrix, scaled, atol=1e-4 * scaled.max())
    np.testing.assert_allclose(pulled, matrix.sum(axis=1), atol=1e-4 * np.abs(pulled).max())


@pytest.mark.parametrize("basis", BASES)
def test_sites_are_the_naive_sum_and_have_their_symmetry(basis):
    random = np.random.default_rng(0)
    coefficients, axes = random.standard_normal(basis.size), list(random.uniform(-2.5, 2.5, (3, 3)))
    k = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    wanted = naive_transform(basis, coefficients, k)
    np.testing.assert_allclose(basis.transform(coefficients, axes).reshape(wanted.shape), wanted, atol=1e-10)
    for number, symmetry in enumerate(basis.symmetries):
        for flip, character in zip(symmetry.flips, symmetry.characters, strict=True):
            flipped = naive_transform(basis, coefficients, k * flip)[number]
            np.testing.assert_allclose(flipped, character * wanted[number], atol=1e-9)


@pytest.mark.parametrize("signs", SIGNS)
def test_the_lattice_is_the_dense_matrix(pixels, signs):
    lattice, random, pixels = Lattice(GRID, signs), np.random.default_rng(0), pixels.fold(signs)
    axes = [np.concatenate([-r[::-1], r]) if s else r for r, s in zip(lattice.positions, signs, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    waves = np.exp(-1j * pixels.momenta.reshape(-1, 3) @ points.reshape(-1, 3).T)
    units = np.eye(lattice.size).reshape(-1, *lattice.shape).transpose(0, 2, 3, 1)
    images = np.array([unfolded(unit.copy(), points.shape[:3], signs).ravel() for unit in units])
    shells = (cloud(wavenumber(pixels.energies))[:, None, None] * (pixels.kz > 0)).reshape(-1, 1)
    matrix = shells * (waves @ images.T) / (-1j) ** signs.count(-1)

    model = SeparableEmission(lattice, pixels)
    sources, weights = random.standard_normal(lattice.size), random.random(pixels.counts.shape)
    amplitudes = model.intensity(sources, np.zeros(0))[1]
    np.testing.assert_allclose(amplitudes.ravel(), matrix @ sources, atol=1e-10)
    pulled = (matrix.conj().T @ (2 * weights * amplitudes).ravel()).real
    np.testing.assert_allclose(model.pull(amplitudes, weights), pulled, atol=1e-8)
    np.testing.assert_allclose(
        model.gram(weights), (matrix.conj().T * weights.ravel() @ matrix).real, atol=1e-8
    )


@pytest.mark.parametrize("signs", SIGNS[:4])
def test_the_separable_sheet_is_the_general_one(pixels, signs):
    sheet, none = Sheet(Grid.around((2, 3, 0), 3.0), (Symmetry.of_mirrors(signs),)), np.zeros(0)
    coefficients = np.random.default_rng(0).standard_normal(sheet.size)
    general = (
        Emission(sheet, Geometry.of(), pixels).around(coefficients, none).intensity(coefficients, none)[0]
    )
    fast = SeparableEmission(sheet, pixels).intensity(coefficients, none)[0]
    np.testing.assert_allclose(fast[pixels.seen], general[pixels.seen], atol=1e-4 * general.max())
    assert sheet.most_functions == sheet.size


def test_voxels_and_sources_convert_both_ways():
    lattice = Lattice(Grid.around((2.0, 3.0, 0.0), 4.0), (0, 1, -1))
    x, y, z = lattice.positions
    sources = ((z * np.exp(-(z**2)))[:, None, None] * np.exp(-((x[:, None] - 0.5) ** 2) - y**2)).ravel()
    values, k = (
        to_voxels(lattice.transform(sources, lattice.grid.momenta)[0], lattice.grid),
        np.linspace(-2, 2, 5),
    )
    assert (
        ft.error(ft.Orbital.centred(values, 0.5).transform(k, k, k), lattice.transform(sources, [k, k, k])[0])
        < 1e-3
    )
    assert ft.error(lattice.from_voxels(values), sources) < 0.05


def test_carbon_is_about_slaters_and_the_shells_shrink_along_a_row():
    k = np.linspace(0, 4, 41)
    assert ft.error(k * Radial(6, 1).at(k), k**2 / (2.6**2 + k**2) ** 3) < 0.03
    peaks = [MOMENTA[Radial(number, 1).at(MOMENTA).argmax()] for number in (5, 6, 7, 8, 9)]
    assert (np.diff(peaks) > 0).all()
    sulphur = Radial(16, 1).at(np.array([2.0, 7.0]))
    assert sulphur[0] > 0 > sulphur[1]  # 3p has a node


@pytest.mark.parametrize(
    ("number", "shells"),
    [(1, {0: 1}), (17, {0: 3, 1: 3}), (29, {0: 4, 1: 4, 2: 3}), (78, {0: 6, 1: 6, 2: 5}), (82, {0: 6, 1: 6})],
)
def test_valence_shells(number, shells):
    assert valence(number) == shells
    assert all(np.isfinite(Radial(number, l).at(MOMENTA)).all() for l in shells)


@pytest.mark.parametrize(("number", "l"), [(6, 1), (26, 2)])
def test_a_shell_over_its_power_of_k_is_continuous_at_zero(number, l):
    at_zero, nearby = Radial(number, l).over_powers(np.array([0, MOMENTA[3]]))
    assert at_zero == pytest.approx(nearby, rel=0.01)
