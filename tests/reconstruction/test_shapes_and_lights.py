"""Shapes, lights, mirror images and error bars, on Slater functions that are deformed here by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import fasttomo as ft
from benches.suite.samples import scattered
from tests.orbitals import NUMBERS, huckel, molecule_of, on_grid
from tools.molecules import Skeleton, acene, phenylene
from tools.samples import Experiment, measure

LIGHT = ft.Light("p", 68)
FEW = Experiment(energies=(15, 26, 40, 57), pixel=0.09)


def homo(skeleton, rolls=(0,), bend=0.0):
    """Hückel's, with each equal part along y rolled about that axis, and the outermost carbons raised."""
    symbols, flat = skeleton.geometry()
    numbers = np.array([NUMBERS[each] for each in symbols])
    y, carbon = flat[:, 1], numbers > 1
    end = y[carbon].max()
    part = ((y + end + 0.7) / (2 * end + 1.4) * len(rolls)).astype(int).clip(0, len(rolls) - 1)
    turns = Rotation.from_rotvec(np.outer(np.take(rolls, part), (0, 1, 0)), degrees=True)
    positions = turns.apply(flat) + np.outer(bend * (y / end) ** 2 - bend / 2, (0, 0, 1))
    normals = turns.apply([0, 0, 1]) - np.outer(2 * bend * y / end**2, (0, 1, 0))
    bonded = np.abs(np.linalg.norm(flat[carbon, None] - flat[carbon], axis=-1) - 1.4) < 0.15
    weights = np.linalg.eigh(-1.0 * bonded)[1][:, carbon.sum() // 2 - 1]
    return on_grid(numbers, positions, list(zip(positions[carbon], normals[carbon], weights, strict=True)))


BIPHENYL, TERPHENYL, ANTHRACENE = (
    Skeleton(phenylene(2), turn=90),
    Skeleton(phenylene(3), turn=90),
    Skeleton(acene(3)),
)


def recover(truth, told, experiment=FEW, light=LIGHT, **options):
    result = ft.reconstruct(
        measure([truth], experiment), molecule=molecule_of(told), cleaning=ft.Cleaning(light), **options
    )
    return result, {each.name: each for each in result.shape}


@pytest.fixture(scope="module")
def twisted():
    truth = homo(BIPHENYL, (-16, 16))
    return truth, *recover(truth, homo(BIPHENYL))


def test_a_twist_that_the_geometry_lacks_is_measured(twisted):
    truth, result, modes = twisted
    assert (result.level, result.verdict, list(modes)) == (
        "HOMO",
        "reliable",
        ["twist", "bend", "bend-across"],
    )
    assert abs(modes["twist"].value - 32) < min(3, 3 * modes["twist"].uncertainty)
    assert [each.adopted for each in result.shape] == [True, False, False]
    assert result.adopted == (f"--shape twist={modes['twist'].value:.0f}",)
    assert ft.compare(result, truth) < min(0.05, result.trust.error_bound)
    assert "not up from down" in " ".join(result.reasons)


def test_the_shape_is_stored_shown_and_exported(twisted, fasttomo, tmp_path):
    truth, result, modes = twisted
    ft.write_result(stored := tmp_path / "result.h5", result)
    facts = json.loads(fasttomo("info", stored, "--json")[1])
    assert facts["shape"] == [vars(each) for each in result.shape]
    assert facts["uncertainties"] == result.uncertainties
    assert f"twist           {modes['twist']}" in fasttomo("info", stored)[1]
    assert fasttomo("report", stored, "-o", tmp_path / "page.html")[0] == 0
    assert str(modes["twist"]) in (tmp_path / "page.html").read_text()
    assert fasttomo("export", stored, tmp_path / "fitted.xyz")[0] == 0
    assert ft.read_molecule(tmp_path / "fitted.xyz").extent == pytest.approx(
        molecule_of(truth).extent, abs=0.1
    )


def test_rigid_keeps_the_shape_and_says_so(twisted):
    result, modes = recover(twisted[0], homo(BIPHENYL), rigid=True, level="HOMO")
    assert (modes, np.ptp(result.orbital.positions[:, 2])) == ({}, 0)
    assert "shape was assumed" in " ".join(result.reasons)


@pytest.mark.parametrize(
    ("skeleton", "rolls", "found"),
    [(ANTHRACENE, (0,), []), (BIPHENYL, (0,), []), (BIPHENYL, (-8, 8), ["twist"])],
)
def test_a_substrate_neither_makes_nor_hides_a_shape(skeleton, rolls, found):
    maps = measure([homo(skeleton, rolls)], Experiment(bands=0.35, dome=0.3), seed=2)
    result = ft.reconstruct(maps, molecule=molecule_of(homo(skeleton)), cleaning=ft.Cleaning(LIGHT, "smooth"))
    assert [each.name for each in result.shape if each.adopted] == found


def test_a_flat_molecule_with_a_twisted_geometry_comes_out_flat(twisted):
    result, modes = recover(truth := homo(BIPHENYL), twisted[0])
    assert modes["twist"].value == pytest.approx(-32, abs=1)
    assert (result.parity[2], ft.compare(result, truth) < 0.05) == ("odd", True)


def test_three_rings_twist_in_turn_in_both_senses_and_may_roll():
    truth = homo(TERPHENYL, (-15, 15, -15))
    result, modes = recover(truth, homo(TERPHENYL), replace(FEW, domains=(0, 180)))
    assert (abs(modes["twist"].value), modes["twist-helical"].adopted) == (pytest.approx(30, abs=3), False)
    assert abs(modes["roll"].value) == pytest.approx(5, abs=2)
    assert "--domains 0,180" in result.adopted


def test_a_bend_is_measured_whichever_way_it_points_and_a_given_parity_still_holds():
    truth = homo(ANTHRACENE, bend=0.36)
    result, modes = recover(truth, homo(ANTHRACENE), parity="odd,even,odd")
    assert abs(modes["bend"].value - 0.36) < min(0.08, 3 * modes["bend"].uncertainty)
    assert (result.verdict, ft.compare(result, truth) < 0.05) == ("reliable", True)


def test_a_true_final_state_deforms_nothing_and_lies_within_the_error_bars():
    truth, _, maps = scattered()
    result = ft.reconstruct(
        maps, molecule=molecule_of(truth), cleaning=ft.Cleaning(LIGHT), sample=ft.Sample(tilt="auto")
    )
    assert result.shape
    assert all(not each.adopted and abs(each.value) < 3 * each.uncertainty < 0.4 for each in result.shape)
    assert abs(result.instrument.momentum_scale - 1) < 3 * result.uncertainties["momentum_scale"] < 0.05
    assert result.sample.tilt < 3 * result.uncertainties["tilt"] < 12


@pytest.mark.parametrize(
    ("true", "declared", "flags"),
    [
        ("p", ft.Light("p", 68, 180), ("--azimuth 0",)),
        ("p", ft.Light("p", 68, 90), ("--azimuth 0",)),
        ("p", ft.Light("s", 0), ("--light p", "--incidence 68")),
        ("s", LIGHT, ("--light s",)),
    ],
)
def test_a_wrong_light_is_named_and_becomes_no_tilt(true, declared, flags):
    truth = huckel("naphthalene", "HOMO")
    result, _ = recover(truth, truth, replace(FEW, light=true), declared, sample=ft.Sample(tilt="auto"))
    assert (result.adopted, result.sample.tilt < 8, ft.compare(result, truth) < 0.05) == (flags, True, True)
    assert np.nanmax(result.fitted_maps.measured) < 2 * np.nanmax(result.fitted_maps.fitted)


def test_error_bars_hold_the_truth():
    truth = huckel("naphthalene", "LUMO")
    experiment = replace(FEW, counts=30, background=1, tilt=20, domains=(0, 70), shares=(0.7, 0.3))
    sample = ft.Sample(domains=(2, 67), tilt=24)
    result, _ = recover(truth, truth, experiment, sample=sample)
    for name, true, most in (("tilt", 20, 2), ("domains", (0, 70), 2), ("shares", (0.7, 0.3), 0.05)):
        sigma = np.array(result.uncertainties[name])
        assert (np.abs(np.subtract(getattr(result.sample, name), true)) < 3 * sigma).all()
        assert (sigma < most).all()


def test_the_tilt_of_a_measured_film_under_another_incidence_is_foretold(shared):
    maps, molecule = (
        ft.read_maps(shared / "maps/measured_3271.hdf5"),
        ft.read_molecule(shared / "orbitals/pentacene.xyz"),
    )
    cleanings = (ft.Cleaning(ft.Light("toroid", angle), "smooth", molecule_azimuth=90) for angle in (40, 50))
    flatter, steeper = (
        ft.reconstruct(maps, molecule=molecule, sample=ft.Sample(tilt=26), cleaning=each)
        for each in cleanings
    )
    (words,) = (each for each in flatter.reasons if "incidence" in each)
    stated = float(words.split("would be ")[-1].rstrip("°."))
    assert abs(stated - steeper.sample.tilt) < flatter.uncertainties["tilt"] / 4


def test_molecules_on_their_other_face_are_found():
    truth = huckel("chrysene", "HOMO")
    other = replace(truth, values=0.8 * truth.values[::-1])
    result = ft.reconstruct(
        measure([truth, other], FEW), molecule=molecule_of(truth), cleaning=ft.Cleaning(LIGHT)
    )
    assert (result.adopted, result.sample.mirrored) == (("--domains 0", "--mirror-domains 0"), 1)
    assert result.sample.shares == pytest.approx((1 / 1.64, 0.64 / 1.64), abs=0.02)
    assert ft.compare(result, truth) < 0.05


def test_a_molecule_with_a_mirror_has_no_mirror_domains():
    truth = huckel("naphthalene", "HOMO")
    with pytest.raises(ft.InputError, match="mirror image is the molecule itself"):
        recover(truth, truth, sample=ft.Sample(mirror_domains=(30,)))


def test_one_angle_means_one_domain_and_that_is_said():
    truth = huckel("naphthalene", "HOMO")
    result, _ = recover(truth, truth, replace(FEW, domains=(60,)), sample=ft.Sample(domains=(60,)))
    assert len(result.sample.domains) == 1
    assert "--domains 60 means one domain" in " ".join(result.reasons)


@pytest.mark.parametrize(
    ("maps", "told", "name", "value"),
    [("biphenyl_35_homo", "biphenyl_flat", "twist", 35), ("anthracene_bent_lumo", "anthracene", "bend", 0.5)],
)
def test_shapes_of_dft_orbitals(shared, maps, told, name, value):
    folder = shared / "failing" / "shapes"
    molecule, cleaning = ft.read_molecule(folder / f"{told}.xyz"), ft.Cleaning(LIGHT, "smooth")
    result = ft.reconstruct(ft.read_maps(folder / f"{maps}.npz"), molecule=molecule, cleaning=cleaning)
    assert {each.name: each.value for each in result.shape if each.adopted} == {
        name: pytest.approx(value, rel=0.08)
    }
    assert ft.compare(result, ft.read_cube(folder / f"{maps}.cube")) < 0.05
