"""The names of a calculation's orbitals, on a Hückel model of benzene whose σ bonds are rings of s shells."""

import logging

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import fasttomo as ft
from tests.io.geometries import BOHR, ring

BENZENE = ring("C", 6, 1.4) + ring("H", 6, 2.49)
MOLECULE = ft.Molecule(BENZENE.numbers, BENZENE.positions)
EXPONENT = 0.3
ANGLES = np.arange(6) * np.pi / 3
WAVES = np.array(
    [f(m * ANGLES) for m, f in zip([0, 1, 1, 2, 2, 3], [np.cos] * 2 + [np.sin, np.cos] * 2, strict=True)]
)
OVERLAPS = np.exp(-EXPONENT / 2 * (BENZENE.get_all_distances()[:6, :6] / BOHR) ** 2)
ENERGIES = np.array([-0.36, -0.25, -0.25, -0.02, -0.02, 0.15])
NAMES = [("HOMO-1", 1), ("HOMO", 2), ("LUMO", 2), ("LUMO+1", 1)]


def molden(*spins, waves=WAVES, turn=None, order=range(12), cores=0):
    """Each spin is its energies and occupations. `cores` tight shells below them hold the other electrons."""
    turn = np.eye(3) if turn is None else turn
    rows = [
        "{} 0 {} {} {} {}".format(BENZENE.symbols[n], BENZENE.numbers[n], *turn @ BENZENE.positions[n] + 2)
        for n in order
    ]
    rows += ["[GTO]", *(f"{list(order).index(n) + 1} 0\n p 1 1.0\n {EXPONENT} 1" for n in range(6))]
    rows += [*(f" s 1 1.0\n {50 + n} 1" for n in range(cores)), "[MO]"]
    for spin, (energies, occupations) in zip(("Alpha", "Beta"), spins, strict=False):
        rows += [f"Ene= -9\nSpin= {spin}\nOccup= {2 / len(spins)}\n{19 + n} 1" for n in range(cores)]
        for energy, occupation, wave in zip(energies, occupations, waves, strict=True):
            weights = np.outer(wave / np.sqrt(wave @ OVERLAPS @ wave), turn[:, 2]).ravel()
            rows += [f"Ene= {energy}\nSpin= {spin}\nOccup= {occupation}"]
            rows += [f"{n} {weight}" for n, weight in enumerate(weights, 1)]
    return "\n".join(["[Molden Format]", "[Atoms] Angs", *rows, ""])


@pytest.fixture
def read(tmp_path):
    def levels_in(text):
        (tmp_path / "a").write_text(text)
        return [each for each in ft.read_candidates(tmp_path / "a", MOLECULE) if each.is_pi]

    return levels_in


def assert_named(levels):
    assert [(each.name, each.degenerate) for each in levels] == NAMES
    assert levels[0].parity == ("even", "even", "odd")


def filled(count, electrons=1):
    return electrons * (np.arange(6) < count)


# Exchange draws the alpha orbitals of the unpaired electrons below those that are paired.
DRAWN = np.array([0, 0.15, 0.15, 0, 0, 0])
STATES = {
    "neutral": ([(ENERGIES, filled(3, 2))], [2, 4, 0, 0]),
    "anion": ([(ENERGIES, filled(4)), (ENERGIES, filled(3))], [2, 4, 1, 0]),
    "restricted anion": ([(ENERGIES, filled(4) + filled(3))], [2, 4, 1, 0]),
    "cation": ([(ENERGIES - DRAWN, filled(3)), (ENERGIES + DRAWN, filled(2))], [2, 3, 0, 0]),
    "triplet": ([(ENERGIES, filled(4)), (ENERGIES, filled(2))], [2, 3, 1, 0]),
    "dianion": ([(ENERGIES, filled(4, 2))], [2, 4, 2, 0]),
    "dication": ([(ENERGIES, filled(2, 2))], [2, 2, 0, 0]),
}


@pytest.mark.parametrize("state", STATES)
def test_names_are_those_of_the_neutral_molecule(read, state):
    spins, electrons = STATES[state]
    assert_named(levels := read(molden(*spins, cores=18)))
    assert [each.occupation for each in levels] == electrons


@pytest.mark.parametrize(("state", "cores"), [("anion", 0), ("cation", 0), ("neutral", 11)])
def test_a_list_without_its_deep_orbitals_is_named_alike(read, state, cores):
    assert_named(read(molden(*STATES[state][0], cores=cores)))


@pytest.mark.parametrize("energies", [np.zeros(6), np.arange(6), filled(3, 2)])
def test_orbitals_without_energies_are_named_by_their_order(read, caplog, energies):
    with caplog.at_level(logging.INFO, "fasttomo"):
        assert_named(levels := read(molden((energies, filled(3, 2)))))
    assert "no energies" in caplog.text
    assert -4 < levels[0].energy < -0.5


def test_what_is_no_list_of_levels_is_refused(read):
    natural = [1.98, 1.9, 1.9, 0.1, 0.1, 0.02]
    with pytest.raises(ft.InputError, match="natural orbitals"):
        read(molden((natural, natural)))
    with pytest.raises(ft.InputError, match="no energies"):
        read(molden((np.arange(6), filled(6, 2))))


@pytest.mark.parametrize("order", [range(12), [7, 2, 11, 0, 5, 9, 1, 3, 10, 4, 8, 6]])
@pytest.mark.parametrize("angles", [(17, 0, 0), (25, 70, -40)])
def test_the_frames_are_aligned_by_their_atoms(read, angles, order):
    turn = Rotation.from_euler("zyx", angles, degrees=True).as_matrix()
    plain, turned = (
        read(molden(*STATES["neutral"][0], **how)) for how in ({}, {"turn": turn, "order": order})
    )
    assert_named(turned)
    assert ft.compare(plain[-1].orbitals[0], turned[-1].orbitals[0]) < 0.01
