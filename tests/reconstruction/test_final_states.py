"""Simulated maps whose electrons scatter off a DFT potential, as tools/stored_maps.py has stored them."""

from pathlib import Path

import numpy as np
import pytest

import fasttomo as ft
from benches.suite.samples import CLEANING, LIGHT, scattered
from tests.orbitals import molecule_of


def stages_and_result(maps, **options):
    stages = set()
    result = ft.reconstruct(maps, progress=lambda stage, *_: stages.add(stage), **options)
    return stages, result


@pytest.mark.parametrize("background", [None, "smooth"])
def test_a_misfit_that_falls_with_energy_is_reliable_without_a_diagnosis(background):
    truth, _, maps = scattered()
    cleaning = ft.Cleaning(LIGHT, background)
    stages, result = stages_and_result(maps, molecule=molecule_of(truth), cleaning=cleaning)
    assert (result.level, result.verdict) == ("HOMO", "reliable")
    assert ft.compare(result, truth) < min(0.05, result.trust.error_bound)
    assert "judging" in stages and "diagnosing" not in stages


def test_a_final_state_is_not_taken_for_bands_of_the_substrate():
    truth, _, maps = scattered()
    fitted = ft.reconstruct(
        maps, molecule=molecule_of(truth), cleaning=ft.Cleaning(LIGHT, "smooth")
    ).fitted_maps
    assert fitted.discounted.sum() < 0.03 * np.isfinite(fitted.measured).sum()


def test_a_turned_molecule_is_still_diagnosed():
    truth, _, maps = scattered()
    cleaning = ft.Cleaning(LIGHT, molecule_azimuth=90)
    result = ft.reconstruct(maps, molecule=molecule_of(truth), cleaning=cleaning)
    assert result.verdict != "reliable"
    assert "--molecule-azimuth" in " ".join(result.reasons)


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
