"""What was not declared is named, and the error bound holds."""

import re
from dataclasses import replace

import pytest
from fasttomo.reconstruction.diagnosis.causes import Cause, Flaw
from fasttomo.reconstruction.trust.bound import error_bound
from fasttomo.reconstruction.trust.verdict import verdict_on

import fasttomo as ft
from fasttomo.fitting.basins import leading_matrix
from fasttomo.io.example import pentacene_homo
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.pipeline import checked_orbital
from fasttomo.reconstruction.trust.wording import reasons_for
from tests.orbitals import huckel, molecule_of
from tools import challenge
from tools.runs import power_beyond
from tools.samples import Experiment, measure

CLEANING = ft.Cleaning(ft.Light("p", 68))
FEW = Experiment(energies=(15, 26, 40, 57), pixel=0.09)


@pytest.mark.parametrize(
    ("experiment", "atoms", "words"),
    [
        ({"domains": (0, 90)}, True, "--domains 0,90"),
        ({"domains": (0, 43, 77)}, True, "3 domains.*--domains 0,4[234],7[678]"),
        ({"domains": (90,)}, True, "--molecule-azimuth -?90"),
        ({"tilt": 28}, True, "--tilt 28 --tilt-axis y"),
        ({"tilt": 15, "lean": 1}, True, "more to one side: give --tilt auto"),
        ({"bands": 0.3, "dome": 0.6}, True, "--background smooth"),
        ({"tilt": 24}, False, "--tilt 24"),
        ({"domains": (-38, 38)}, False, "--domains"),
    ],
    ids=str,
)
def test_an_undeclared_complication_is_named(experiment, atoms, words):
    truth = huckel("anthracene", "HOMO")
    known = {"molecule": molecule_of(truth)} if atoms else {"size": molecule_of(truth).extent[:2]}
    result = ft.reconstruct(measure([truth], replace(FEW, **experiment)), cleaning=CLEANING, **known)
    assert result.verdict == "inconsistent"
    assert re.search(words, result.reasons[0])
    assert "too small" not in " ".join(result.reasons)
    assert ft.compare(result, truth) <= result.trust.error_bound + 1e-3


def test_a_second_orbital_in_the_window_is_named():
    truth = huckel("anthracene", "HOMO")
    maps = measure([truth, huckel("anthracene", "HOMO-1")], FEW)
    result = ft.reconstruct(maps, molecule=molecule_of(truth), cleaning=CLEANING)
    assert (result.verdict, "--peaks" in result.reasons[0]) == ("inconsistent", True)


def test_a_final_state_is_named_from_the_size_and_refutes_nothing():
    truth = huckel("anthracene", "HOMO")
    maps = measure([truth], replace(FEW, final_state=0.3))
    result = ft.reconstruct(maps, molecule_of(truth).extent[:2], cleaning=CLEANING)
    assert (result.verdict, "final state" in " ".join(result.reasons[:2])) == ("ambiguous", True)
    assert "--light" not in " ".join(result.reasons)


def test_a_forgotten_light_is_named_before_the_final_state():
    truth = huckel("anthracene", "HOMO")
    result = ft.reconstruct(measure([truth], FEW), molecule_of(truth).extent[:2])
    assert (result.verdict, "--light" in result.reasons[0]) == ("ambiguous", True)


def test_a_cause_that_fits_only_somewhat_better_still_widens_the_bound():
    truth = huckel("naphthalene", "HOMO")
    settings = Settings(molecule=molecule_of(truth), cleaning=CLEANING)
    checks = checked_orbital(measure([truth], FEW), settings, Execution(1))
    assert verdict_on(checks) == "reliable"
    doubted = replace(checks, causes=[Cause(Flaw.TILT, settings, fit=checks.final, lead=0.5, distance=0.4)])
    verdict = verdict_on(doubted)
    assert (verdict, "tilted" in reasons_for(verdict, doubted)[0]) == ("ambiguous", True)
    assert error_bound(doubted) > 0.4


def test_a_cause_past_the_limit_of_memory_does_not_cost_the_result(monkeypatch):
    def of_one_orientation(basis, geometry, cells):
        if geometry.orientations > 1:
            raise ft.InputError("past the limit")
        return leading_matrix(basis, geometry, cells)

    monkeypatch.setattr("fasttomo.fitting.basins.leading_matrix", of_one_orientation)
    truth = huckel("naphthalene", "HOMO")
    maps = measure([truth], replace(FEW, dome=0.6, bands=0.3))
    result = ft.reconstruct(maps, molecule=molecule_of(truth), cleaning=CLEANING)
    assert "--background smooth" in result.reasons[0]


def test_a_quarter_turn_does_not_pass_for_a_sigma_orbital():
    truth = huckel("naphthalene", "HOMO")
    maps = ft.simulate(truth, [20, 30, 45], pixel=0.1, k_max=2.4, counts=1500, molecule_azimuth=90)
    result = ft.reconstruct(maps, molecule=molecule_of(truth))
    assert result.verdict != "reliable"
    assert re.search("--molecule-azimuth -?90", result.reasons[0])


def test_swapped_lengths_give_no_orbital_of_unseen_detail():
    maps = ft.simulate(pentacene_homo(), [15, 25, 35, 45, 55, 65], pixel=0.1)
    result = ft.reconstruct(maps, (14, 5))
    assert (result.verdict, "--size 5 14" in " ".join(result.reasons)) == ("inconsistent", True)
    assert power_beyond(result) < 0.25


def test_kmaps_tetracene_with_its_lengths_swapped(shared):
    result = ft.reconstruct(ft.read_maps(shared / "faults" / "tetracene_from_kmap.npz"), (11.7, 5))
    assert (result.verdict, "swapped" in " ".join(result.reasons)) == ("inconsistent", True)
    assert power_beyond(result) < 0.25


def test_a_few_runs_of_the_challenge():
    rows = [
        challenge.run(seed, {"naphthalene": False, "anthracene": False}, None, huckel) for seed in range(10)
    ]
    assert not any(row["verdict"] == "reliable" and row["error"] > 0.15 for row in rows)
    assert sum(row["error"] <= row["error_bound"] + 1e-3 for row in rows) >= 9
    assert challenge.scores(rows)["the size is blamed, of runs with a right size"].startswith("0 of")
