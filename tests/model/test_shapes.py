"""The soft modes that a molecule's bonds give, and maps that are simulated with them."""

import numpy as np
import pytest
from ase import Atoms, io

import fasttomo as ft
from fasttomo.cli.options import parse_shape
from fasttomo.model.bases.atom_weights import Amplitudes, no_weights, turned_with
from fasttomo.model.effects.geometry import rotation
from fasttomo.model.space.shapes import as_shape, deformed, motions
from tests.orbitals import atoms_of
from tools.molecules import Skeleton, acene

QUINONE = Skeleton(acene(3), apex="CO").geometry()


def shaped(name, **shape):
    molecule = deformed(ft.Molecule(*atoms_of(name)), as_shape(shape))
    return Atoms(molecule.numbers, molecule.positions)


@pytest.mark.parametrize(
    ("name", "modes"),
    [
        ("pentacene", ["bend", "bend-across"]),
        ("zinc phthalocyanine", ["bend", "bend-across"]),
        ("terphenyl", ["twist", "twist-helical", "roll", "bend", "bend-across"]),
    ],
)
def test_the_modes_follow_from_the_bonds(name, modes):
    assert list(motions(ft.Molecule(*atoms_of(name)))) == modes


@pytest.mark.parametrize(("mode", "senses"), [("twist", [1, -1, 1, -1, 1]), ("twist-helical", [1] * 5)])
def test_a_twist_is_the_angle_between_neighbouring_rings_and_keeps_the_bonds(mode, senses):
    flat, twisted = shaped("sexiphenyl"), shaped("sexiphenyl", **{mode: 25})
    bonds = flat.get_all_distances() < 1.5
    assert twisted.get_all_distances()[bonds] == pytest.approx(flat.get_all_distances()[bonds])
    side = np.flatnonzero((flat.numbers == 6) & (flat.positions[:, 0] > 1))
    x, _, z = twisted.positions[side[np.argsort(flat.positions[side, 1])][::2]].T
    angles = np.diff(np.degrees(np.arctan2(z - twisted.positions[:, 2].mean(), x)))
    assert angles * np.sign(angles[0]) == pytest.approx(25 * np.array(senses))


def test_a_bend_is_that_of_the_outermost_heavy_atoms_and_a_dip_moves_the_ends_alone():
    bent = shaped("pentacene", bend=0.4)
    assert np.ptp(bent.positions[bent.numbers > 1, 2]) == pytest.approx(0.4)
    atoms = Atoms(*QUINONE)
    z = deformed(ft.Molecule(atoms.numbers, atoms.positions), as_shape({"dip": 0.3})).positions[:, 2]
    assert z - z.max() == pytest.approx(-0.3 * (atoms.numbers == 8))


def test_turned_functions_give_the_turned_transform():
    atom, random = ft.Molecule([30], [[0, 0, 0]]), np.random.default_rng(0)
    weights = random.standard_normal(no_weights(atom, 1).shape)
    turn, k = rotation(0, 40) @ rotation(2, 25), random.standard_normal((3, 9))
    turned = Amplitudes(atom, turned_with(weights, turn[None])).at(k)
    assert turned == pytest.approx(Amplitudes(atom, weights).at(turn.T @ k), rel=1e-3, abs=1e-5)


def test_simulated_maps_follow_a_shape(fasttomo, tmp_path):
    io.write(flat := tmp_path / "flat.xyz", shaped("terphenyl"))
    io.write(twisted := tmp_path / "twisted.xyz", shaped("terphenyl", twist=30))

    def simulated(*words):
        fasttomo(
            "simulate",
            *words,
            "--level",
            "HOMO",
            "--energies",
            30,
            "--pixel",
            0.2,
            "-o",
            tmp_path / "maps.npz",
        )
        return np.nan_to_num(ft.read_maps(tmp_path / "maps.npz")[0].intensity)

    true = simulated(twisted)
    assert np.linalg.norm(simulated(flat, "--shape", "twist=30") - true) < 0.05 * np.linalg.norm(true)
    assert np.linalg.norm(simulated(flat) - true) > 0.3 * np.linalg.norm(true)


@pytest.mark.parametrize("text", ["twist=30,bend=-0.4", " Twist = 30°; bend=−0,4 ", "bend=-.4Å twist=3e1,"])
def test_a_shape_is_read_as_people_type_it(text):
    assert parse_shape(text) == {"twist": 30, "bend": -0.4}


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ({"twist": 30}, "has no twist. Its modes are: bend, bend-across"),
        ({"curl": 1}, "no mode 'curl'"),
        ({"bend": 30}, "past the limit"),
        ({"bend": float("nan")}, "past the limit"),
        (30, "must map names"),
    ],
)
def test_an_impossible_shape_is_refused(shape, words):
    with pytest.raises(ft.InputError, match=words):
        ft.simulate(ft.levels(ft.Molecule(*atoms_of("naphthalene")))[0], [30], sample=ft.Sample(shape=shape))
