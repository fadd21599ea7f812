"""Naming the level. The maps come from Slater functions and tools/samples.py, which share nothing with it."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.io.example import pentacene_homo
from tests.model.test_levels import CARBON_DIOXIDE
from tests.orbitals import huckel, molecule_of, on_grid
from tools.runs import power_beyond
from tools.samples import Experiment, measure

LIGHT = ft.Light("p", 68)
FEW = Experiment(energies=(15, 26, 40, 57), pixel=0.09)
HOMO, BELOW = huckel("naphthalene", "HOMO"), huckel("naphthalene", "HOMO-1")


def recover(truth, experiment=None, **options):
    options = {"molecule": molecule_of(truth), "cleaning": ft.Cleaning(LIGHT)} | options
    result = ft.reconstruct(measure([truth], replace(FEW, **experiment or {})), **options)
    return result, ft.compare(result, truth)


@pytest.mark.parametrize("name", ["HOMO-1", "HOMO", "LUMO"])
def test_the_level_is_named_and_the_others_are_ranked(name):
    result, error = recover(huckel("anthracene", name))
    first, second, *others = json.loads(json.dumps(result.summary(), allow_nan=False))["assignment"]
    assert (result.level, first["name"], first["margin"], result.verdict) == (name, name, 0, "reliable")
    assert error < 0.03
    assert first["distance"] < 0.1 < 0.6 < second["distance"]
    assert 1 < second["margin"] <= min(each["margin"] for each in others)
    assert f"The orbital is {name}, from which the data moved it" in " ".join(result.reasons)


def test_a_degenerate_level_needs_no_telling():
    pair = [huckel("coronene", level) for level in ("HOMO", "HOMO-1")]
    result = ft.reconstruct(measure(pair, FEW), molecule=molecule_of(pair[0]), cleaning=ft.Cleaning(LIGHT))
    assert (result.level, len(result.orbitals)) == ("HOMO", 2)
    assert max(ft.compare(result, each) for each in pair) < 0.04


def test_an_orbital_that_has_lost_a_mirror_comes_out():
    result, error = recover(replace(HOMO, values=HOMO.values + 0.3 * huckel("naphthalene", "LUMO").values))
    assert (error < 0.07, result.parity) == (True, ("none", "odd", "odd"))
    assert "lost a mirror" in " ".join(result.reasons)
    assert re.search(r"HOMO mixed with 0.[23]\d of LUMO", " ".join(result.reasons))


def test_two_levels_in_the_window_do_not_pass_for_one_mixed_orbital():
    neighbour = huckel("naphthalene", "LUMO")
    maps = measure([HOMO, replace(neighbour, values=0.5 * neighbour.values)], FEW)
    result = ft.reconstruct(maps, molecule=molecule_of(HOMO), cleaning=ft.Cleaning(LIGHT))
    assert (result.verdict, "--peaks" in " ".join(result.reasons[:2])) == ("ambiguous", True)
    assert ft.compare(result, HOMO) < result.trust.error_bound


def test_an_orbital_that_is_no_level_comes_out():
    ends = HOMO.positions[(HOMO.numbers == 6) & (np.abs(HOMO.positions[:, 1]) > 2)]
    result, error = recover(
        on_grid(HOMO.numbers, HOMO.positions, [(at, np.array([0, 0, 1]), 1) for at in ends])
    )
    assert (error < 0.06, result.level) == (True, None)
    assert "no pure level" in " ".join(result.reasons)


def test_a_given_level_is_obeyed_and_tested():
    result, _ = recover(HOMO, level="homo-1")
    assert (result.assignment[0].name, result.parity) == ("HOMO-1", ("even", "even", "odd"))
    assert (result.verdict, result.reasons[0].split()[:4]) == (
        "inconsistent",
        ["HOMO", "fits", "clearly", "better"],
    )
    assert recover(HOMO, level="HOMO")[0].verdict == "reliable"


@pytest.mark.parametrize("wrong", [BELOW, huckel("naphthalene", "LUMO")])
def test_a_wrong_sole_candidate_is_kept_but_refuted(wrong):
    result, _ = recover(HOMO, candidates={"mine": wrong})
    assert (result.level, result.verdict) == ("mine", "inconsistent")
    assert result.reasons[0].startswith("The calculated HOMO fits clearly better than mine")


def test_a_candidate_under_a_wrong_name_is_not_said_to_beat_itself():
    result, _ = recover(HOMO, candidates={"HOMO": BELOW})
    assert result.reasons[0].startswith("The calculated HOMO fits clearly better than HOMO.")


def test_a_candidate_that_is_half_of_the_peak_is_not_reliable(shared):
    folder = shared / "failing" / "shapes"
    result = ft.reconstruct(
        ft.read_maps(folder / "anthracene_two_levels.npz"),
        molecule=ft.read_molecule(folder / "anthracene.xyz"),
        candidates={"mine": ft.read_cube(folder / "anthracene_homo-2.cube")},
        cleaning=ft.Cleaning(LIGHT, "smooth"),
    )
    assert result.verdict != "reliable"


def test_a_wrong_sole_candidate_is_not_reliable_on_a_measured_map(shared):
    molecule = ft.read_molecule(shared / "orbitals" / "pentacene.xyz")
    (wrong,) = (each for each in ft.levels(molecule) if each.name == "HOMO-4")
    result = ft.reconstruct(
        ft.read_maps(shared / "maps" / "measured_3254.hdf5"),
        molecule=molecule,
        candidates={"mine": wrong.orbitals[0]},
        sample=ft.Sample(tilt="auto"),
        cleaning=ft.Cleaning(ft.Light("toroid", 40), "smooth", molecule_azimuth="auto"),
    )
    assert (result.level, result.verdict != "reliable") == ("mine", True)


def test_levels_that_give_the_same_maps_are_rivals_and_suggest_a_choice():
    """Two orbitals on a line of atoms, whose weights have one autocorrelation: 1, 5, 6 and 2, 7, 3."""
    line = np.array([(0, 1.4 * n, 0) for n in (-1, 0, 1)])
    pair = {
        name: on_grid(np.full(3, 6), line, [(at, np.eye(3)[2], w) for at, w in zip(line, own, strict=True)])
        for name, own in (("one", (1, 5, 6)), ("other", (2, 7, 3)))
    }
    result, _ = recover(pair["one"], candidates=pair)
    assert (result.verdict, {result.level, result.rivals[0].name}) == ("ambiguous", set(pair))
    assert len({each.name for each in result.rivals}) == len(result.rivals)
    assert "give --level" in " ".join(result.reasons)


def test_a_binding_energy_makes_deep_levels_unlikely():
    maps, options = measure([HOMO], FEW), {"molecule": molecule_of(HOMO), "cleaning": ft.Cleaning(LIGHT)}
    without, known = (
        {
            each.name: each.margin
            for each in ft.reconstruct(ft.Maps(maps, binding_energy=energy), **options).assignment
        }
        for energy in (None, 1.0)
    )
    assert known["sigma-HOMO-4"] > without["sigma-HOMO-4"] + 0.5
    assert known["LUMO"] == pytest.approx(without["LUMO"])


def test_an_estimate_is_not_shown_as_a_fit():
    chosen, *others = recover(HOMO)[0].parities
    assert chosen.fitted
    assert not all(each.fitted for each in others)
    assert min(each.misfit for each in others) > 0.01  # the noise


def test_free_leaves_the_levels_out():
    result, error = recover(HOMO, free=True, starts=24)
    assert (error < 0.03, result.summary()["assignment"], result.trust.runs) == (True, None, 24)


def test_candidates_take_the_place_of_the_levels():
    moved = replace(HOMO, origin=HOMO.origin + 5, positions=HOMO.positions + 5)
    result, error = recover(HOMO, candidates={"a_u": moved, "b_1u": BELOW})
    assert [each.name for each in result.assignment] == ["a_u", "b_1u"]
    assert (error < 0.02, result.assignment[0].distance < 0.02) == (True, True)


def test_a_candidate_that_stands_upright_in_its_file_is_laid_flat_with_its_atoms():
    turn = np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
    upright = replace(HOMO, origin=HOMO.origin @ turn, axes=HOMO.axes @ turn, positions=HOMO.positions @ turn)
    result, _ = recover(HOMO, candidates={"upright": upright})
    assert result.assignment[0].distance < 0.02


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"level": "HOMO-7"}, "no level 'HOMO-7'"),
        ({"level": "HOMO", "parity": "even,auto,auto"}, "HOMO has 1 orbital of parity odd,odd,odd"),
        ({"level": "HOMO", "free": True}, "excludes --level"),
        ({"level": "HOMO", "molecule": None, "size": (5, 7)}, "Give --molecule"),
        (
            {"candidates": {"other": huckel("anthracene", "HOMO")}},
            "orbital of C14H10, but the molecule is C10H8",
        ),
        ({"candidates": {"wide": replace(HOMO, positions=HOMO.positions * [0.9, 1.12, 1])}}, "another shape"),
        ({"candidates": {"bare": ft.Orbital(HOMO.values, HOMO.origin + 3, HOMO.axes)}}, "another frame"),
        ({"candidates": ["homo.cube"]}, "read_candidates"),
        ({"candidates": ft.levels(CARBON_DIOXIDE)}, "other atoms"),
        ({"molecule": CARBON_DIOXIDE, "parity": "odd,odd,odd"}, "cannot carry"),
    ],
)
def test_bad_input_gets_its_cause(options, cause):
    with pytest.raises(ft.InputError, match=cause):
        recover(HOMO, **options)


def test_flags_of_the_grid_say_when_they_do_not_apply():
    options = {"molecule": None, "size": (5, 6.7), "sample": ft.Sample((0, 50)), "starts": 40}
    with pytest.warns(ft.DataWarning, match="--schedule and --sparsity do not apply"):
        result, _ = recover(HOMO, {"domains": (0, 50)}, schedule="CP", sparsity=500, **options)
    assert result.trust.runs == 40


@pytest.mark.parametrize(
    ("true", "tilt", "plus"),
    [({"tilt": 15, "lean": 1}, 15, 1), ({"tilt": 30, "lean": 0.3}, 30, 0.3), ({}, 0, None)],
)
def test_the_tilt_and_the_azimuth_are_found_together(true, tilt, plus):
    cleaning = ft.Cleaning(LIGHT, molecule_azimuth="auto")
    result, error = recover(HOMO, true | {"domains": (33,)}, sample=ft.Sample(tilt="auto"), cleaning=cleaning)
    assert (result.level, error < 0.05) == ("HOMO", True)
    assert (result.sample.molecule_azimuth, result.sample.tilt) == pytest.approx((33, tilt), abs=1)
    assert result.sample.tilt_shares == (plus and pytest.approx((plus, 1 - plus), abs=0.03))


def test_a_tilt_to_one_side_is_found_from_the_size():
    options = {"molecule": None, "size": (5, 6.7), "sample": ft.Sample(tilt="auto", tilt_axis="y")}
    result, error = recover(HOMO, {"tilt": 15, "lean": 0}, **options)
    assert (error < 0.06, result.sample.tilt) == (True, pytest.approx(15, abs=1.5))


def test_the_errors_of_the_axes_are_fitted_and_a_wrong_scale_is_named():
    with pytest.warns(ft.DataWarning, match=r"momenta are 0.9[34]\d times"):
        result, error = recover(pentacene_homo(), {"scale": 1.06, "ellipse": 0.04, "wander": 0.04})
    axes = result.instrument
    assert (result.level, error < 0.05) == ("HOMO", True)
    assert (axes.momentum_scale, abs(axes.ellipse), axes.shear) == pytest.approx(
        (1 / 1.06, 0.02, 0), abs=0.006
    )
    assert 0.015 < np.sqrt(np.mean(np.sum(axes.centres**2, axis=1))) < 0.08


def test_a_centre_that_is_off_is_reported_where_it_is():
    maps = ft.simulate(HOMO, [25, 45], pixel=0.08, counts=3000, centre=(0.04, -0.02))
    centres = ft.reconstruct(maps, molecule=molecule_of(HOMO)).instrument.centres
    np.testing.assert_allclose(centres, [(0.04, -0.02)] * 2, atol=0.005)


def test_an_iron_orbital_keeps_what_its_shell_has_beyond_the_highest_map():
    grid = ft.Orbital.centred(np.zeros((60,) * 3), 0.1)
    x, y, z = grid.origin[:, None, None, None] + 0.1 * np.indices(grid.values.shape)
    distance = np.sqrt(x**2 + y**2 + z**2)
    values = x * z * (25 * np.exp(-10 * distance) + np.exp(-3.9 * distance))  # Richardson's two exponents
    truth = ft.Orbital(values, grid.origin, grid.axes, [26], [[0, 0, 0]])
    result, error = recover(truth, {"view": 3.5, "light": "none"}, cleaning=None, voxel=0.25)
    assert error <= result.trust.error_bound
    assert power_beyond(result) > 0.5
    assert "where no map looked" not in " ".join(result.reasons)


def test_an_oxygen_shell_of_another_size_stays_under_its_bound():
    oxygens = zip(CARBON_DIOXIDE.positions[::2], (1, -1), strict=True)
    truth = on_grid(
        CARBON_DIOXIDE.numbers, CARBON_DIOXIDE.positions, [(r, np.eye(3)[2], w) for r, w in oxygens]
    )
    result, error = recover(truth)
    assert error < result.trust.error_bound


def test_two_lights_at_one_energy_are_not_taken_for_rescaled_maps():
    lights = [ft.Light(hand, 60, damping="auto") for hand in ("C+", "C-")]
    maps = ft.simulate(HOMO, [30, 30], pixel=0.09, light=lights)
    result = ft.reconstruct(maps, (5, 6.7), cleaning=ft.Cleaning(lights))
    assert "scaled to the same" not in " ".join(result.reasons)


@pytest.mark.parametrize(
    ("stem", "level"),
    [("pentacene_lumo_one_map", "LUMO"), ("perylene_lumo", "LUMO"), ("ethylene_len_az0_21eV", "HOMO")],
)
def test_true_final_states_refute_nothing(shared, stem, level):
    cube = shared / "scattering" / f"{'ethylene_homo' if 'ethylene' in stem else stem}.cube"
    maps, molecule = ft.read_maps(shared / "scattering" / f"{stem}.npz"), ft.read_molecule(cube)
    result = ft.reconstruct(maps, molecule=molecule, cleaning=ft.Cleaning(LIGHT))
    assert (result.level, result.verdict != "inconsistent") == (level, True)
    assert ft.compare(result, ft.read_cube(cube)) <= 0.1


def test_much_of_a_level_of_the_same_symmetry_costs_no_mirror():
    levels = [each for each in ft.levels(molecule_of(HOMO)) if each.is_pi]
    own = next(each for each in levels if each.name == "LUMO")
    other = next(each for each in levels if each is not own and each.parity == own.parity)
    truth = replace(own.orbitals[0], values=own.orbitals[0].values + 0.6 * other.orbitals[0].values)
    result, error = recover(truth)
    assert (error < 0.04, result.parity, result.verdict) == (True, own.parity, "reliable")
    assert "lost a mirror" not in " ".join(result.reasons)
