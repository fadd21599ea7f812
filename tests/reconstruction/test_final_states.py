"""Simulated maps whose electrons scatter off a DFT potential, as tools/stored_maps.py has stored them."""

from pathlib import Path

import pytest

import fasttomo as ft
from benches.suite.samples import CLEANING, LIGHT, scattered
from tests.orbitals import molecule_of


@pytest.mark.parametrize("background", [None, "smooth"])
def test_a_pure_level_is_reliable_and_nothing_is_adopted(background):
    truth, _, maps = scattered()
    result = ft.reconstruct(maps, molecule=molecule_of(truth), cleaning=ft.Cleaning(LIGHT, background))
    assert (result.level, result.verdict, result.adopted) == ("HOMO", "reliable", ())
    assert ft.compare(result, truth) < min(0.05, result.trust.error_bound)
    assert result.trust.admixture < 0.3
    assert f"an admixture of up to {result.trust.admixture:.2f}" in " ".join(result.reasons)


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_a_second_level_is_read_beneath_a_final_state(shared, number):
    stem = shared / "scattering" / f"perylene_mixture_{number}"
    truth = ft.read_cube(stem.with_suffix(".cube"))
    result = ft.reconstruct(
        ft.read_maps(stem.with_suffix(".npz")), molecule=molecule_of(truth), cleaning=CLEANING
    )
    assert ft.compare(result, truth) < min(0.12, result.trust.error_bound)


def test_a_final_state_is_not_taken_for_bands_of_the_substrate():
    truth, _, maps = scattered()
    fitted = ft.reconstruct(
        maps, molecule=molecule_of(truth), cleaning=ft.Cleaning(LIGHT, "smooth")
    ).fitted_maps
    assert not fitted.discounted.any()


def test_a_turned_molecule_is_turned_back():
    truth, _, maps = scattered()
    cleaning = ft.Cleaning(LIGHT, molecule_azimuth=90)
    result = ft.reconstruct(maps, molecule=molecule_of(truth), cleaning=cleaning)
    (flag, angle), *others = map(str.split, result.adopted)
    assert (flag, float(angle), others) == ("--molecule-azimuth", pytest.approx(0, abs=2), [])
    assert ft.compare(result, truth) < 0.05


def test_what_sulphur_scatters_does_not_go_into_the_orbital():
    truth, _, maps = scattered(Path(__file__).with_name("bithiophene_lumo.npz"))
    result = ft.reconstruct(maps, molecule=molecule_of(truth), cleaning=CLEANING)
    assert result.level == "LUMO"
    assert result.verdict != "inconsistent"
    assert ft.compare(result, truth) < min(0.08, result.trust.error_bound)


def test_from_the_size_a_single_mirror_is_found_beneath_a_final_state():
    truth, size, maps = scattered(Path(__file__).with_name("phenanthrene_homo.npz"))
    result = ft.reconstruct(maps, size, cleaning=CLEANING)
    assert (result.parity, result.verdict) == (("none", "even", "odd"), "ambiguous")
    assert ft.compare(result, truth) < min(0.15, result.trust.error_bound)


def test_from_the_size_both_mirrors_stay_and_no_flaw_is_invented():
    truth, size, maps = scattered()
    result = ft.reconstruct(maps, size, cleaning=CLEANING)
    assert (result.parity, result.verdict) == (("odd", "odd", "odd"), "ambiguous")
    assert ft.compare(result, truth) < min(0.15, result.trust.error_bound)
    assert "A true final state leaves as much" in result.reasons[0]
