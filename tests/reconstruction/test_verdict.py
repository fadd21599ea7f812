"""What was not declared is adopted or named, and the error bound holds."""

import re
from dataclasses import replace

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.fitting.basins import leading_matrix
from fasttomo.io.example import pentacene_homo
from tests.orbitals import huckel, molecule_of
from tools import challenge
from tools.runs import power_beyond
from tools.samples import Experiment, measure

CLEANING = ft.Cleaning(ft.Light("p", 68))
FEW = Experiment(energies=(15, 26, 40, 57), pixel=0.09)


@pytest.mark.parametrize(
    ("experiment", "atoms", "flags"),
    [
        ({}, True, ""),
        ({"domains": (0, 90)}, True, "--domains 0,90"),
        ({"domains": (0, 43, 77)}, True, "--domains 0,4[234],7[678]"),
        ({"domains": (90,)}, True, "--molecule-azimuth 90"),
        ({"tilt": 28}, True, "--tilt 28"),
        ({"tilt": 15, "lean": 1}, True, "--tilt 15 --tilt-shares (1.00,0.00|0.99,0.01)"),
        ({"bands": 0.3, "dome": 0.6}, True, "--background smooth"),
        ({"tilt": 24}, False, "--tilt 2[345]"),
        ({"domains": (-38, 38)}, False, "--domains -3[789],3[789]"),
    ],
    ids=str,
)
def test_an_undeclared_complication_is_adopted(experiment, atoms, flags):
    truth = huckel("anthracene", "HOMO")
    known = {"molecule": molecule_of(truth)} if atoms else {"size": molecule_of(truth).extent[:2]}
    result = ft.reconstruct(measure([truth], replace(FEW, **experiment)), cleaning=CLEANING, **known)
    adopted = " ".join(result.summary()["adopted"])
    assert re.fullmatch(flags, adopted)
    assert adopted in result.reasons[0]
    assert ft.compare(result, truth) < min(0.08, result.trust.error_bound)
    assert result.verdict == "reliable" or not atoms


def test_the_azimuth_that_is_adopted_allows_for_the_angle_of_the_domain():
    truth, sample = huckel("anthracene", "HOMO"), ft.Sample(domains=(30,))
    maps = measure([truth], replace(FEW, domains=(75,)))
    result = ft.reconstruct(maps, molecule=molecule_of(truth), cleaning=CLEANING, sample=sample)
    assert result.adopted == ("--molecule-azimuth 45",)
    told = replace(CLEANING, molecule_azimuth=45)
    assert not ft.reconstruct(maps, molecule=molecule_of(truth), cleaning=told, sample=sample).adopted


@pytest.mark.parametrize("degenerate", [1, 2])
def test_both_levels_of_one_peak_are_named(degenerate):
    pair = [huckel("anthracene", level) for level in ("HOMO", "HOMO-1")]
    options = {"molecule": molecule_of(pair[0]), "cleaning": CLEANING}
    result = ft.reconstruct(measure(pair, FEW), sample=ft.Sample(degenerate=degenerate), **options)
    assert {each.name for each in result.assignment[:2]} == {"HOMO", "HOMO-1"}
    assert re.search("The peak holds (HOMO and HOMO-1|HOMO-1 and HOMO)", " ".join(result.reasons))
    assert result.adopted == (("--degenerate 2",) if degenerate == 1 else ())
    assert max(ft.compare(result, each) for each in pair) < 0.04


def hot_pixel(images):
    images[1, 20, 25] = 1000


def few_counts(images):
    images += np.random.default_rng(0).poisson(0.001, images.shape)


@pytest.mark.parametrize("fill", [hot_pixel, few_counts])
def test_maps_with_next_to_no_counts_are_refused(fill):
    axis, images = np.linspace(-2, 2, 45), np.zeros((3, 45, 45))
    fill(images)
    with pytest.raises(ft.InputError, match="no signal in the maps"):
        ft.reconstruct(ft.Maps.from_arrays(images, [20, 30, 40], axis, axis), (5, 7), cleaning=CLEANING)


@pytest.mark.parametrize("mean", [0.05, 30])
def test_noise_alone_gives_no_orbital_to_trust(mean):
    axis, images = np.linspace(-2, 2, 45), np.random.default_rng(0).poisson(mean, (3, 45, 45))
    maps, molecule = ft.Maps.from_arrays(images, [20, 30, 40], axis, axis), molecule_of(pentacene_homo())
    result = ft.reconstruct(maps, molecule=molecule, cleaning=CLEANING)
    assert (result.verdict, result.level, result.adopted) == ("inconsistent", None, ())
    assert "no signal in the maps" in result.reasons[0]
    assert result.bound_in_words == "no bound on the error can be given"


@pytest.mark.parametrize("name", ["one_hot_pixel", "few_counts"])
def test_stored_maps_without_a_signal(shared, name):
    maps = ft.read_maps(shared / "failing" / "sparse" / f"{name}.npz")
    molecule = ft.read_molecule(shared / "failing" / "spectra" / "pentacene.xyz")
    with pytest.raises(ft.InputError, match="no signal in the maps"):
        ft.reconstruct(maps, molecule=molecule, cleaning=CLEANING)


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


def test_a_move_past_the_limit_of_memory_does_not_cost_the_result(monkeypatch):
    def of_one_orientation(basis, geometry, cells):
        if geometry.orientations > 1:
            raise ft.InputError("past the limit")
        return leading_matrix(basis, geometry, cells)

    monkeypatch.setattr("fasttomo.fitting.basins.leading_matrix", of_one_orientation)
    truth = huckel("naphthalene", "HOMO")
    maps = measure([truth], replace(FEW, dome=0.6, bands=0.3))
    result = ft.reconstruct(maps, molecule=molecule_of(truth), cleaning=CLEANING, free=True)
    assert result.adopted == ("--background smooth",)


def test_a_quarter_turn_does_not_pass_for_a_sigma_orbital():
    truth = huckel("naphthalene", "HOMO")
    maps = ft.simulate(truth, [20, 30, 45], pixel=0.1, k_max=2.4, counts=1500, molecule_azimuth=90)
    result = ft.reconstruct(maps, molecule=molecule_of(truth))
    assert (result.level, result.adopted) == ("HOMO", ("--molecule-azimuth 90",))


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
    bounded = [row for row in rows if row["error_bound"] < challenge.UNINFORMATIVE]
    assert sum(row["error"] <= row["error_bound"] for row in bounded) >= max(len(bounded) - 1, 6)
    assert challenge.scores(rows)["the size is blamed, of runs with a right size"].startswith("0 of")
