"""Every fast way to a basis's transform, against a sum over each function on each site."""

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.model.bases.atomic_basis import AtomicBasis
from fasttomo.model.bases.atoms import MOMENTA, Radial, valence
from fasttomo.model.bases.sheet import Sheet
from fasttomo.model.bases.waves import add_functions, shell_at, sum_waves
from fasttomo.model.space.grid import Grid, to_voxels
from fasttomo.model.space.symmetry import Symmetry, all_symmetries
from tests.orbitals import atoms_of

GRID = Grid.around((0.5, 1.0, 0.0), 3.0, margin=1.5)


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


def naive_transform(basis, coefficients, k, shell=None):
    """Points beyond the horizon are longer than their `shell`, and keep its radial functions."""
    length, spectra = np.linalg.norm(k, axis=1) if shell is None else np.full(len(k), shell), []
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


@pytest.mark.parametrize("basis", BASES)
def test_the_compiled_waves_are_the_naive_sum(basis):
    random, expansion = np.random.default_rng(0), basis.expansion
    coefficients, k = random.standard_normal(basis.size), random.standard_normal((3, 53))
    k *= 3.1 / np.linalg.norm(k, axis=0)
    q, channels = np.vstack([k, np.ones(53)], dtype="f4"), len(expansion.kinds)
    shells = np.array([shell_at(expansion, each, 3.1) for each in range(channels)], "f4")
    work, parts = np.zeros((channels + 1, 53), "f4"), np.zeros((len(expansion.parts), 53), "f4")
    sum_waves(expansion, coefficients.astype("f4"), shells, q, 53, work, parts)
    wanted = naive_transform(basis, coefficients, k.T)
    for part, (partner, imaginary) in zip(parts, expansion.parts, strict=True):
        own = wanted[partner].imag if imaginary else wanted[partner].real
        np.testing.assert_allclose(part, own, atol=1e-4 * np.abs(wanted).max())
    assert np.square(parts).sum() == pytest.approx(np.square(np.abs(wanted)).sum(), rel=1e-4)

    scales, matrix = random.standard_normal(parts.shape).astype("f4"), np.zeros((basis.size, 53), "f4")
    add_functions(expansion, expansion.rows, shells, q, 53, scales, work, matrix)
    scaled = (scales * parts).sum(axis=0)
    np.testing.assert_allclose(coefficients @ matrix, scaled, atol=1e-4 * scaled.max())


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


@pytest.mark.parametrize("signs", [(1, -1, -1), (0, 1, -1), (-1, 0, 1), (0, 0, -1)])
def test_voxels_and_coefficients_of_a_sheet_convert_both_ways(signs):
    sheet = Sheet(Grid.around((2, 3, 0), 4.0), (Symmetry.of_mirrors(signs),))
    x, y, _ = sheet.positions[sheet.table.sites].T
    coefficients = sheet.leading * np.exp(-((np.abs(x) - 0.6) ** 2) - (np.abs(y) - 0.9) ** 2)
    values = to_voxels(sheet.transform(coefficients, sheet.grid.momenta)[0], sheet.grid)
    again = to_voxels(sheet.transform(sheet.from_voxels(values), sheet.grid.momenta)[0], sheet.grid)
    assert ft.error(again, values) < 0.15  # it is only a start
    assert sheet.most_functions == sheet.size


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
