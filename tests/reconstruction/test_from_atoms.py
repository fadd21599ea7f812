"""Real samples. Their maps come from tools/samples.py, which shares no code with the model that is fitted."""

import json
from dataclasses import replace

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.io.example import pentacene_homo
from tests.orbitals import huckel, huckel_weights, molecule_of, on_grid, sigma_ring
from tools.samples import Experiment, measure, measure_spectra, measure_substrate

LIGHT = ft.Light("p", 68)
FEW = Experiment(energies=(15, 24, 33, 44, 57), pixel=0.08)
SUBSTRATE = {"bands": 0.35, "dome": 0.3}


def recover(truths, experiment, *, atoms=True, cleaning=None, **options):
    known = {"molecule": molecule_of(truths[0])} if atoms else {"size": molecule_of(truths[0]).extent[:2]}
    maps = measure(truths, replace(FEW, **experiment))
    result = ft.reconstruct(maps, cleaning=ft.Cleaning(LIGHT, **cleaning or {}), **known, **options)
    return result, max(ft.compare(result, truth) for truth in truths)


def test_a_dft_orbital_with_its_atoms():
    truth = pentacene_homo()
    result, error = recover([truth], {})
    assert error < 0.04
    assert (result.verdict, result.parity, result.search) == ("reliable", ("odd", "even", "odd"), None)
    np.testing.assert_allclose(result.orbital.positions, truth.positions, atol=1e-6)
    assert len(json.loads(json.dumps(result.summary(), allow_nan=False))["atoms"]) == 36


def test_the_weights_are_the_atoms_coefficients_with_the_sign_of_the_lobes():
    truth = huckel("tetracene", "LUMO")
    result, _ = recover([truth], {})
    weights, grid = result.orbital.weights[truth.numbers > 1], result.orbital
    assert ft.error(weights, huckel_weights("tetracene", "LUMO")[1]) < 0.02
    above = (grid.positions[grid.weights.argmax()] + np.array([0, 0, 0.6]) - grid.origin) / grid.axes[0, 0]
    assert grid.values[tuple(above.round().astype(int))] > 0


def test_neither_threads_nor_the_unit_of_intensity_matter():
    truth = huckel("naphthalene", "HOMO")
    maps, options = measure([truth], FEW), {"molecule": molecule_of(truth), "cleaning": ft.Cleaning(LIGHT)}
    one, two = (ft.reconstruct(maps, threads=threads, **options) for threads in (1, 2))
    np.testing.assert_array_equal(one.orbital.values, two.orbital.values)
    for unit in (1e-30, 1e30):
        scaled = ft.Maps(replace(each, intensity=each.intensity * unit) for each in maps)
        assert ft.compare(ft.reconstruct(scaled, **options), one) < 0.005


def test_domains_are_refined_and_their_shares_fitted():
    result, error = recover(
        [pentacene_homo()], {"domains": (-38, 38), "shares": (0.7, 0.3)}, sample=ft.Sample((-33, 43))
    )
    assert error < 0.05
    np.testing.assert_allclose(result.sample.domains, (-38, 38), atol=1)
    np.testing.assert_allclose(result.sample.shares, (0.7, 0.3), atol=0.03)
    np.testing.assert_allclose(
        result.fitted_maps.domains.sum(axis=0),
        result.fitted_maps.fitted,
        atol=0.01 * np.nanmax(result.fitted_maps.fitted),
    )


def test_a_tilt_is_refined():
    result, error = recover([pentacene_homo()], {"tilt": 24}, sample=ft.Sample(tilt=29))
    assert (error < 0.05, result.sample.tilt) == (True, pytest.approx(24, abs=1))


@pytest.mark.parametrize("azimuth", [90, -52])
def test_the_atoms_tell_the_azimuth_and_x_from_y(azimuth):
    result, error = recover(
        [huckel("naphthalene", "LUMO")], {"domains": (azimuth,)}, cleaning={"molecule_azimuth": "auto"}
    )
    assert (error < 0.05, result.sample.molecule_azimuth) == (True, pytest.approx(azimuth, abs=1))


@pytest.mark.parametrize(("atoms", "target"), [(True, 0.08), (False, 0.12)])
@pytest.mark.parametrize("energies", [(30,), (22, 45)])
def test_few_energies_say_what_was_assumed(atoms, target, energies):
    result, error = recover([pentacene_homo()], {"energies": energies}, atoms=atoms)
    assert error < target
    assert any("profile along z" in reason and "assumed" in reason for reason in result.reasons)
    json.dumps(result.summary(), allow_nan=False)


@pytest.mark.parametrize(
    ("experiment", "options", "target"),
    [
        ({"final_state": 0.25}, {}, 0.05),
        ({"flux_fall": 5}, {}, 0.05),
        ({"inner_potential": 9}, {"sample": ft.Sample(inner_potential="auto")}, 0.05),
        ({"inner_potential": 9}, {"sample": ft.Sample(inner_potential=9)}, 0.05),
        ({}, {"sample": ft.Sample(inner_potential="auto")}, 0.04),
        ({"domains": (0, 60)}, {"sample": ft.Sample((0, 60)), "atoms": False}, 0.08),
        ({"tilt": 24}, {"sample": ft.Sample(tilt=24), "atoms": False}, 0.08),
        (SUBSTRATE, {"cleaning": {"background": "smooth"}, "atoms": False}, 0.12),
    ],
    ids=str,
)
def test_what_a_surface_and_a_beamline_do(experiment, options, target):
    assert recover([pentacene_homo()], experiment, **options)[1] < target


def test_sharp_bands_are_discounted_where_they_are():
    result, error = recover([pentacene_homo()], SUBSTRATE, cleaning={"background": "smooth"})
    maps = result.fitted_maps
    excess = (maps.measured - maps.fitted) / np.nanmax(maps.fitted)
    assert error < 0.07
    assert maps.discounted[excess > 0.3].mean() > 0.95
    assert maps.discounted[np.isfinite(excess)].mean() < 0.5


def test_the_substrates_maps_are_scaled():
    clean_surface = measure_substrate(replace(FEW, **SUBSTRATE))
    result, error = recover([pentacene_homo()], SUBSTRATE, sample=ft.Sample(substrate=clean_surface))
    assert error < 0.04
    np.testing.assert_allclose(result.sample.substrate, 1 / 3, rtol=0.2)
    with pytest.raises(ft.InputError, match=r"other energies.*44, 57"):
        recover([pentacene_homo()], SUBSTRATE, sample=ft.Sample(substrate=clean_surface[:3]))


def test_a_degenerate_pair_is_found_as_a_space():
    pair = [huckel("coronene", level) for level in ("HOMO", "HOMO-1")]
    result, error = recover(pair, {}, sample=ft.Sample(degenerate=2))
    assert error < 0.06
    assert abs(np.vdot(*(each.values for each in result.orbitals)) * result.orbital.voxel_volume) < 1e-6
    assert ft.compare(result, huckel("coronene", "LUMO")) > 0.3


def test_more_partners_than_the_maps_hold_are_named():
    with pytest.warns(ft.DataWarning, match="hold only 1"):
        result, _ = recover([huckel("naphthalene", "HOMO")], {}, sample=ft.Sample(degenerate=2))
    assert (result.verdict, "--degenerate 1" in result.reasons[0]) == ("inconsistent", True)


def test_a_sigma_orbital_and_a_bent_molecule():
    result, error = recover([sigma_ring("naphthalene")], {"view": 3.3})
    assert (error < 0.08, result.parity) == (True, ("odd", "even", "even"))
    result, error = recover([huckel("bent tetracene", "HOMO")], {})
    assert (error < 0.06, result.parity[2]) == (True, "none")


def test_two_peaks_one_width_apart():
    truth, experiment = huckel("tetracene", "HOMO"), replace(FEW, pixel=0.1)
    spectra = measure_spectra([truth, huckel("tetracene", "HOMO-1")], experiment)
    maps = ft.read_maps(spectra, energies=experiment.energies, binding_energy=1.25, peaks=(1.25, 1.55))
    assert (
        ft.compare(ft.reconstruct(maps, molecule_of(truth).extent[:2], cleaning=ft.Cleaning(LIGHT)), truth)
        < 0.06
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"size": (5, 14)}, "not both"),
        ({"molecule": "pentacene.xyz"}, "read_molecule"),
        ({"molecule": None}, "--molecule FILE"),
        ({"parity": "even,odd,odd"}, "no mirror x"),
        ({"plain": True, "sample": ft.Sample(tilt=5)}, "Leave out --plain"),
    ],
)
def test_bad_settings(model_maps, options, cause):
    with pytest.raises(ft.InputError, match=cause):
        ft.reconstruct(model_maps, **{"molecule": molecule_of(huckel("phenanthrene", "HOMO"))} | options)


@pytest.mark.parametrize(
    ("maps", "cube", "atoms", "guess", "truth"),
    [
        ("kmap_pentacene_tilted", "pentacene_HOMO", "pentacene", ft.Sample(tilt=27), (0, 1, 22)),
        ("kmap_ptcda_domains", "PTCDA_C", "ptcda", ft.Sample((5, -60)), (0, -55, 0.65, 0.35, 0)),
    ],
)
def test_samples_that_kmap_simulated(shared, maps, cube, atoms, guess, truth):
    result = ft.reconstruct(
        ft.read_maps(shared / "maps" / f"{maps}.npz"),
        molecule=ft.read_molecule(shared / "orbitals" / f"{atoms}.xyz"),
        sample=guess,
        cleaning=ft.Cleaning(replace(LIGHT, damping="auto")),
    )
    assert ft.compare(result, ft.read_cube(shared / "orbitals" / f"{cube}.cube")) <= 0.05
    found, count = result.sample, len(guess.domains)
    assert (
        np.abs(np.subtract([*found.domains, *found.shares, found.tilt], truth))
        <= [1] * count + [0.03] * count + [1]
    ).all()


@pytest.mark.parametrize(
    ("run", "azimuth", "tilt", "parity"),
    [*((run, "auto", "auto", None) for run in (3271, 3254, "half_plane")), (3271, 90, 26, "auto,auto,odd")],
)
def test_measured_maps(shared, run, azimuth, tilt, parity):
    result = ft.reconstruct(
        ft.read_maps(shared / "maps" / f"measured_{run}.hdf5"),
        molecule=ft.read_molecule(shared / "orbitals" / "pentacene.xyz"),
        sample=ft.Sample(tilt=tilt),
        parity=parity,
        cleaning=ft.Cleaning(ft.Light("toroid", 40), "smooth", molecule_azimuth=azimuth),
    )
    error = ft.compare(result, ft.read_cube(shared / "orbitals" / "pentacene_HOMO.cube"))
    assert (result.level, result.sample.molecule_azimuth) == ("HOMO", pytest.approx(90, abs=6))
    assert error <= min(0.15, result.trust.error_bound)
    assert result.trust.error_bound < 0.3 or run == "half_plane"


def test_a_single_atom():
    numbers, positions = np.array([6]), np.zeros((1, 3))
    truth = on_grid(numbers, positions, [(positions[0], np.array([0, 0, 1]), 1)])
    maps = measure([truth], Experiment(energies=(20, 35, 50), pixel=0.1, light="none"))
    assert ft.compare(ft.reconstruct(maps, molecule=molecule_of(truth)), truth) < 0.04
