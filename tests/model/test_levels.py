"""Tight binding against sums on a grid and against Hückel's orbitals, and the names of the levels."""

from collections import Counter
from dataclasses import replace

import ase.build
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import fasttomo as ft
from fasttomo.model.bases.atom_weights import Amplitudes
from fasttomo.model.bases.atomic_basis import AtomicBasis
from fasttomo.model.bases.atoms import RADII, solved_atom, valence
from fasttomo.model.bases.harmonics import harmonics_on_axes, monomials_at
from fasttomo.model.levels import tight_binding
from fasttomo.model.levels.level import DEGENERATE, degenerate_sets, level_named
from fasttomo.model.space.grid import Grid
from fasttomo.model.space.symmetry import all_symmetries
from tests.io.geometries import porphine, ring, substituted
from tests.orbitals import atoms_of, huckel, molecule_of

CARBON_DIOXIDE = ft.Molecule([8, 6, 8], [[0, -1.16, 0], [0, 0, 0], [0, 1.16, 0]])


def level_of(molecule, name):
    return level_named(ft.levels(molecule), name)


def known(name):
    atoms = ase.build.molecule(name)
    return ft.Molecule(atoms.numbers, atoms.positions)


def test_overlaps_are_the_sums_on_a_grid():
    numbers, arm, step = np.array([26, 7]), np.array([1.9, -2.2, 1.7]), 0.1
    r = np.array(np.meshgrid(*[np.arange(-6.03, 7.5, step)] * 3, indexing="ij")).reshape(3, -1)

    def functions(number, at):
        distance = np.linalg.norm(r - at[:, None], axis=0)
        shells = solved_atom(number, tight_binding.COMPRESSED).shells
        radial = [
            np.interp(distance, RADII, shells[l] / RADII) for l in valence(number) for _ in range(2 * l + 1)
        ]
        return radial * (harmonics_on_axes() @ monomials_at((r - at[:, None]) / distance))[: len(radial)]

    wanted = functions(26, 0 * arm) @ functions(7, arm).T * step**3 / (4 * np.pi)
    overlap = tight_binding.two_centre_matrices(numbers, np.array([[0 * arm, arm], [-arm, 0 * arm]]))[0]
    assert np.abs(wanted[4:]).max() > 0.03
    np.testing.assert_allclose(overlap[0, 1, :, :4], wanted, atol=2e-3)
    np.testing.assert_allclose(overlap[1, 0], overlap[0, 1].T, atol=1e-12)


def test_the_energies_do_not_depend_on_how_the_molecule_lies():
    molecule = known("C4H4S")
    turned = Rotation.from_euler("xyz", [20, 50, 70], degrees=True).apply(molecule.positions)
    energies = (tight_binding.spectrum_of(molecule.numbers, r).energies for r in (molecule.positions, turned))
    np.testing.assert_allclose(*energies, atol=1e-3)


@pytest.mark.parametrize("name", ["naphthalene", "tetracene", "phenanthrene", "bent tetracene"])
@pytest.mark.parametrize("level", ["HOMO-1", "HOMO", "LUMO"])
def test_the_frontier_levels_of_hydrocarbons_are_huckels(name, level):
    truth = huckel(name, level)
    (orbital,) = level_of(molecule_of(truth), level).orbitals
    assert ft.compare(orbital, truth) < 0.1
    assert np.sum(orbital.values**2) * orbital.voxel_volume == pytest.approx(1)


def test_a_geometry_without_its_hydrogen_has_the_same_names():
    numbers, positions = atoms_of("tetracene")
    whole, bare = (
        ft.levels(ft.Molecule(numbers[kept], positions[kept])) for kept in (numbers > 0, numbers > 1)
    )
    assert [(each.name, each.parity) for each in bare[20:45]] == [
        (each.name, each.parity) for each in whole[20:45]
    ]


def test_lone_pairs_are_counted_apart():
    molecule = ft.Molecule(*atoms_of("phenazine"))
    pair, homo = level_of(molecule, "sigma-HOMO"), level_of(molecule, "HOMO")
    assert (pair.is_pi, pair.parity[2], homo.is_pi, homo.parity[2]) == (False, "even", True, "odd")
    assert molecule.numbers[np.square(pair.weights).sum(axis=(0, 1, 2)).argmax()] == 7


def test_degenerate_orbitals_are_one_level():
    for molecule, counts in [
        (ft.Molecule(*atoms_of("coronene")), (2, 2)),
        (ft.Molecule(*atoms_of("zinc phthalocyanine")), (1, 2)),
        (known("C60"), (5, 3)),
        (CARBON_DIOXIDE, (2, 2)),
        (ft.Molecule(*atoms_of("pentacene")), (1, 1)),
    ]:
        assert tuple(level_of(molecule, name).degenerate for name in ("HOMO", "LUMO")) == counts
    assert level_of(known("C60"), "HOMO").is_pi


def turned(atoms, degrees):
    atoms.rotate(degrees, "z")
    return atoms


def shaken(atoms, scatter, seed=0):
    positions = atoms.positions + np.random.default_rng(seed).normal(0, scatter, (len(atoms), 3))
    return ft.Molecule(atoms.numbers, Rotation.from_euler("zxz", [20, 50, 70], degrees=True).apply(positions))


# How many sets of each size there are, by the characters of D4h, D6h, Ih, Td, C3v, C3h, D∞h and D2h.
SETS = {
    "magnesium porphine": (porphine("Mg"), {1: 56, 2: 28}),
    "benzene": (ase.build.molecule("C6H6"), {1: 10, 2: 10}),
    "fullerene": (ase.build.molecule("C60"), {1: 4, 3: 24, 4: 16, 5: 20}),
    "methane": (ase.build.molecule("CH4"), {1: 2, 3: 2}),
    "ammonia": (ase.build.molecule("NH3"), {1: 3, 2: 2}),
    "boric acid": (ring("O", 3, 1.37) + ase.Atoms("B") + turned(ring("H", 3, 1.95), 27), {1: 7, 2: 6}),
    "acetylene": (ase.build.molecule("C2H2"), {1: 6, 2: 2}),
    "difluorobenzene": (substituted("F", 1.35), {1: 36}),
    "iron": (ase.Atoms("Fe"), {1: 1, 3: 1, 5: 1}),
}


@pytest.mark.parametrize("scatter", [0, 0.015])
@pytest.mark.parametrize("name", SETS)
def test_the_degeneracies_are_those_of_the_point_group(name, scatter):
    atoms, sizes = SETS[name]
    assert Counter(each.degenerate for each in ft.levels(shaken(atoms, scatter))) == sizes


@pytest.mark.parametrize("name", ["magnesium porphine", "benzene"])
def test_partners_are_found_in_a_calculation_whose_scatter_splits_them(name):
    molecule = shaken(SETS[name][0], 0.005)
    solved = tight_binding.spectrum_of(molecule.numbers, molecule.positions)
    sets = degenerate_sets(molecule, solved._replace(weights=solved.weights[:, None]))
    full = [each for each in sets if each[0] < solved.occupied]
    assert max(np.ptp(solved.energies[each]) for each in full) > DEGENERATE
    assert Counter(map(len, full)) == Counter(
        each.degenerate for each in ft.levels(molecule) if each.occupation
    )


@pytest.mark.parametrize(
    ("atoms", "electrons", "expected"),
    [
        (ase.build.molecule("C6H6"), 30, {"HOMO-1": 2, "HOMO": 4, "LUMO": 0}),
        (ase.build.molecule("C6H6")[:6], 30, {"HOMO": 4, "LUMO": 0}),
        (ase.build.molecule("O2"), 12, {"HOMO-1": 4, "HOMO": 2}),
        (porphine("Cu"), 123, {"sigma-HOMO": 1, "LUMO": 0}),
    ],
)
def test_occupations(atoms, electrons, expected):
    found = {each.name: each.occupation for each in ft.levels(ft.Molecule(atoms.numbers, atoms.positions))}
    assert sum(found.values()) == electrons
    assert {name: found[name] for name in expected} == expected


@pytest.mark.parametrize("metal", [12, 26, 29, 78, 82])
def test_a_metal_leaves_a_phthalocyanine_its_level_with_nodes_on_the_nitrogen(metal):
    numbers, positions = atoms_of("zinc phthalocyanine")
    levels = ft.levels(ft.Molecule(np.where(numbers == 30, metal, numbers), positions))
    # An open d shell may lie on either side of it, as the model has no spin.
    frontier = min((each for each in levels if each.parity == ("odd",) * 3), key=lambda e: abs(e.energy))
    assert abs(frontier.energy) < 2
    assert np.abs(frontier.weights[..., numbers == 7]).max() < 1e-6
    assert len({each.name for each in levels}) == len(levels)


@pytest.mark.parametrize(
    ("spelled", "name"),
    [("homo", "HOMO"), ("HOMO − 1", "HOMO-1"), ("σ-HOMO", "sigma-HOMO"), ("Sigma homo-2", "sigma-HOMO-2")],
)
def test_names_as_people_type_them(spelled, name):
    assert level_of(CARBON_DIOXIDE, spelled).name == name


def test_a_level_that_does_not_exist_is_answered_with_those_that_do():
    with pytest.raises(ft.InputError, match=r"no level 'HOMO-9'.*HOMO-4 to LUMO\+4, sigma-HOMO-18 to"):
        level_of(ft.Molecule(*atoms_of("naphthalene")), "HOMO-9")


@pytest.mark.parametrize(("name", "pi"), [("zinc phthalocyanine", False), ("bent tetracene", True)])
def test_weights_on_atoms_are_the_same_orbital(name, pi):
    molecule, random = ft.Molecule(*atoms_of(name)), np.random.default_rng(0)
    basis = AtomicBasis(
        molecule, Grid.around(molecule.extent, 3), tuple(all_symmetries(molecule.flips))[1:3], pi=pi
    )
    coefficients, ks = random.standard_normal(basis.size), list(random.uniform(-2.5, 2.5, (3, 3)))
    weights, wanted = basis.on_atoms(coefficients), basis.transform(coefficients, ks).reshape(2, -1)
    real, imaginary = (
        Amplitudes(molecule, weights).at(np.reshape(np.meshgrid(*ks, indexing="ij"), (3, -1))).swapaxes(0, 1)
    )
    np.testing.assert_allclose(real + 1j * imaginary, wanted, atol=1e-4 * np.abs(wanted).max())
    np.testing.assert_allclose(basis.of(weights), coefficients, atol=1e-6)


def test_orbitals_on_the_same_atoms_are_compared_in_place():
    homo, other = huckel("tetracene", "HOMO"), huckel("tetracene", "HOMO-1")
    assert ft.compare(homo, other) == pytest.approx(0.5**0.5, abs=1e-3)
    assert ft.compare(homo, ft.Orbital(other.values, other.origin, other.axes)) < 0.5
    elsewhere = replace(
        homo, origin=homo.origin + 7, positions=homo.positions[::-1] + 7, numbers=homo.numbers[::-1]
    )
    assert ft.compare(homo, elsewhere) < 1e-6
    # The maps of these two are the same, since each is the other's inverted image.
    assert ft.compare(*(replace(homo, values=homo.values + way * other.values) for way in (0.3, -0.3))) < 1e-6
