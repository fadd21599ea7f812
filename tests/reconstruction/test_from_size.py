from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.io.example import pentacene_homo
from fasttomo.measurement.cleaning import clean
from fasttomo.model.space.grid import Grid, radius
from fasttomo.reconstruction.paper.shells import problem_on
from tests.orbitals import huckel
from tests.problems import MODEL_SIZE
from tools.samples import Experiment, measure

ENERGIES = [14, 20, 26, 34, 42, 50, 58]
LIGHT = ft.Light("p", 68, 20)


@pytest.fixture(scope="module")
def counted(model_orbital):
    flaws = {"counts": 2000, "background": 20, "flux_jitter": 0.2, "resolution": 0.04}
    return ft.simulate(model_orbital, ENERGIES, pixel=0.09, light=LIGHT, **flaws)


def test_exact_maps(model_orbital, model_result):
    result = model_result
    assert ft.compare(result, model_orbital) < 0.02
    assert (result.verdict, result.parity, result.search.engine) == (
        "reliable",
        ("odd", "even", "odd"),
        "folded",
    )
    assert np.sum(result.orbital.values**2) * result.orbital.voxel_volume == pytest.approx(1)
    tried = {each.parity for each in result.parities}
    assert tried >= {("odd", "even", "even"), *product(("even", "odd"), ("even", "odd"), ("odd",))}
    assert all(trial.margin > (1 if trial.fitted else 0) for trial in result.parities[1:])
    assert "assumed" in result.reasons[-1]
    assert 0 < result.trust.spread.max() < 0.05 * result.orbital.values.max()
    assert result.search.history_gap[-1] == pytest.approx(result.gap)


def test_neither_threads_nor_the_unit_of_intensity_matter(model_maps, model_result):
    alone = ft.reconstruct(model_maps, MODEL_SIZE, threads=1)
    np.testing.assert_array_equal(alone.orbital.values, model_result.orbital.values)
    unit = 2.0**-100  # it rounds nothing, which would move the point at which the fit stops
    scaled = ft.Maps(replace(each, intensity=each.intensity * unit) for each in model_maps)
    assert ft.compare(ft.reconstruct(scaled, MODEL_SIZE), model_result) < 1e-3


def test_the_papers_search_is_the_same_whoever_runs_its_starts(model_maps, model_result):
    for options in ({"starts": 4}, {"threads": 7}):
        other = ft.reconstruct(model_maps, MODEL_SIZE, **options)
        np.testing.assert_array_equal(other.search.gaps, model_result.search.gaps)
        np.testing.assert_array_equal(other.search.history_gap, model_result.search.history_gap)
        np.testing.assert_array_equal(other.orbital.values, model_result.orbital.values)


def test_a_fit_does_not_collapse_where_the_only_error_is_the_models():
    """Without noise, the first residuals are thousands of times what the first covariance expects."""
    truth = pentacene_homo()
    result = ft.reconstruct(ft.simulate(truth, [10, 40, 70]), (5, 14.1), parity="odd,even,odd")
    assert (result.verdict, result.adopted) == ("reliable", ())
    assert ft.compare(result, truth) < 0.02


def test_counts_with_every_flaw(model_orbital, counted):
    result = ft.reconstruct(counted, MODEL_SIZE, cleaning=ft.Cleaning(light=LIGHT))
    assert ft.compare(result, model_orbital) < 0.08
    assert result.verdict == "reliable"
    assert result.trust.blur == pytest.approx(0.04, abs=0.005)
    np.testing.assert_allclose(result.trust.background, 20, atol=2)
    assert result.trust.systematic < result.trust.noise / 3


def test_maps_on_different_grids_and_half_measured(model_orbital):
    maps = [
        ft.simulate(model_orbital, [energy], pixel=0.07 + 0.01 * i)[0]
        for i, energy in enumerate(ENERGIES[:5])
    ]
    halves = ft.Maps(
        replace(each, intensity=np.where(each.ky > -0.3, each.intensity, np.nan)) for each in maps
    )
    assert ft.compare(ft.reconstruct(halves, MODEL_SIZE), model_orbital) < 0.02


def test_a_missing_mirror_is_found():
    grid = ft.Orbital.centred(np.zeros((24, 28, 14)), 0.4)
    r = grid.origin + np.moveaxis(np.indices(grid.values.shape), 0, -1) @ grid.axes
    lobes = [(1.2, 0.7, 1), (0, 1.4, -0.3), (-1.2, 2.1, -0.9), (-1.2, 0.7, 0.5)]
    values = sum(
        h * r[..., 2] * np.exp(-3 * np.linalg.norm(r - (x, side * y, 0), axis=-1))
        for x, y, h in lobes
        for side in (1, -1)
    )
    truth = replace(grid, values=values)
    result = ft.reconstruct(ft.simulate(truth, ENERGIES, pixel=0.15), (2.4, 4.2))
    assert result.parity == ("none", "even", "odd")
    assert ft.compare(result, truth) < 0.12


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"parity": "even,even,odd"}, "odd,even,odd fits clearly better"),
        ({"size": (2.4, 3)}, "size is too small"),
        ({"size": (0.5, 8)}, "size is too small"),
    ],
)
def test_a_wrong_assumption_is_named(counted, options, reason):
    result = ft.reconstruct(counted, **{"size": MODEL_SIZE} | options, cleaning=ft.Cleaning(light=LIGHT))
    assert result.verdict == "inconsistent"
    assert reason in " ".join(result.reasons)


def test_shuffled_pixels_are_inconsistent(model_maps):
    rng = np.random.default_rng(0)

    def shuffled(each):
        image, known = each.intensity.copy(), np.isfinite(each.intensity)
        image[known] = rng.permutation(image[known])
        return replace(each, intensity=image)

    assert ft.reconstruct(ft.Maps(map(shuffled, model_maps)), MODEL_SIZE).verdict == "inconsistent"


def test_maps_scaled_one_by_one_are_ambiguous(model_maps):
    scaled = ft.Maps(
        replace(each, intensity=each.intensity / np.nanmax(each.intensity)) for each in model_maps
    )
    result = ft.reconstruct(scaled, MODEL_SIZE)
    assert (result.verdict, "scaled to the same peak" in " ".join(result.reasons)) == ("ambiguous", True)


def test_too_few_counts_are_ambiguous(model_orbital):
    maps = ft.simulate(model_orbital, ENERGIES[3:], pixel=0.1, k_max=1.2, counts=30, background=2)
    assert ft.reconstruct(maps, MODEL_SIZE).verdict == "ambiguous"


def test_the_plain_method_guesses_no_background(counted):
    options = {"plain": True, "parity": "odd,even,odd", "starts": 1, "schedule": "20*CP"}
    unknown, none = (
        ft.reconstruct(counted, MODEL_SIZE, cleaning=ft.Cleaning(LIGHT, level), **options)
        for level in (None, 0)
    )
    np.testing.assert_array_equal(unknown.orbital.values, none.orbital.values)


def test_the_plain_method_takes_every_override(model_orbital, model_maps):
    options = {
        "grid": (48, 72, 40),
        "voxel": 0.55,
        "margin": 2.0,
        "lowpass": 4.5,
        "sparsity": 800,
        "starts": 5,
    }
    result = ft.reconstruct(model_maps, MODEL_SIZE, plain=True, schedule="20*CP+200*DR(0.9)+CP", **options)
    assert (result.verdict, result.parity) == (None, ("odd", "even", "odd"))
    assert (result.orbital.values.shape, np.count_nonzero(result.orbital.values)) == ((48, 72, 40), 800)
    assert (len(result.search.gaps), result.search.lowpass, result.orbital.axes[0, 0]) == (5, 4.5, 0.55)
    assert ft.compare(result, model_orbital) < 0.15


def test_shells_hold_the_orbitals_amplitudes(model_orbital):
    grid = Grid.around((*MODEL_SIZE, 0), 3.3)
    problem = problem_on(grid, clean(ft.simulate(model_orbital, [20, 40])).maps, ("odd", "even", "odd"), 99)
    measured = ~np.isnan(problem.amplitudes)
    distance = np.abs(radius(grid.momenta)[measured][:, None] - 0.5123167 * np.sqrt([20, 40])).min(axis=1)
    assert distance.max() < 0.87 * 2 * np.pi / 32
    assert (
        ft.error(np.abs(model_orbital.transform(*grid.momenta))[measured], problem.amplitudes[measured]) < 0.1
    )


def test_compare_ignores_position_sign_and_inversion_but_not_shape(model_orbital):
    lopsided = replace(model_orbital, values=model_orbital.values * np.linspace(0.2, 2, 36)[:, None])
    moved = replace(
        lopsided,
        values=-3 * lopsided.values[::-1, ::-1, ::-1],
        origin=lopsided.origin + np.array([7.3, -0.2, 1]),
    )
    assert ft.compare(lopsided, moved) < 1e-3
    assert (
        0.03 < ft.compare(lopsided, model_orbital) <= ft.error(lopsided.values, model_orbital.values) + 1e-3
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"size": (5,)}, "size"),
        ({"size": (5, -1)}, "size"),
        ({"size": (5, float("nan"))}, "size"),
        ({"size": (150, 150)}, "limit"),
        ({"parity": "odd,odd"}, "parity"),
        ({"grid": 33}, "even"),
        ({"grid": 16}, "smaller than the molecule"),
        ({"grid": 10**4}, "limit"),
        ({"voxel": 2}, "cannot hold the highest shell"),
        ({"schedule": "HIO"}, "schedule"),
        ({"lowpass": 1}, "removes every shell"),
        ({"starts": 0}, "starts"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_settings(model_maps, options, cause):
    with pytest.raises(ft.InputError, match=cause):
        ft.reconstruct(model_maps, **{"size": MODEL_SIZE} | options)


def test_a_search_past_the_limit_of_memory_is_refused(model_maps, monkeypatch):
    monkeypatch.setattr("fasttomo.fitting.basins.MAX_BYTES", 1000)
    with pytest.raises(ft.InputError, match="past the search's limit"):
        ft.reconstruct(model_maps, MODEL_SIZE)


@pytest.mark.parametrize(
    ("maps", "reading", "cube", "size", "target"),
    [
        ("ptcda_9_energies.npz", {}, "PTCDA_C.cube", (6.8, 11.5), 0.02),
        ("sed_ptcda", {"work_function": 4.6, "binding_energy": 1.9}, "PTCDA_C.cube", (6.8, 11.5), 0.10),
        ("kmap_pentacene_photon_scan.hdf5", {}, "pentacene_HOMO.cube", (5.0, 14.1), 0.08),
    ],
)
def test_maps_that_other_programs_wrote(shared, maps, reading, cube, size, target):
    result = ft.reconstruct(ft.read_maps(shared / "maps" / maps, **reading), size)
    assert ft.compare(result, ft.read_cube(shared / "orbitals" / cube)) <= target


def test_a_declared_pair_is_not_trusted_without_the_atoms():
    pair, light = [huckel("naphthalene", level) for level in ("HOMO", "LUMO")], ft.Light("p", 68)
    maps = measure(pair, Experiment(energies=(24, 45), pixel=0.1))
    result = ft.reconstruct(maps, (5, 6.7), sample=ft.Sample(degenerate=2), cleaning=ft.Cleaning(light))
    assert (result.verdict, "many sets of orbitals" in " ".join(result.reasons)) == ("ambiguous", True)


def test_the_sum_of_a_degenerate_pair_does_not_pass_for_one_orbital():
    pair, light = [huckel("triphenylene", level) for level in ("LUMO", "LUMO+1")], ft.Light("p", 68)
    maps = measure(pair, Experiment(energies=(24, 38, 52), counts=60, pixel=0.09))
    result = ft.reconstruct(maps, np.ptp(pair[0].positions, axis=0)[:2], cleaning=ft.Cleaning(light))
    assert result.verdict != "reliable"
    assert "sum of two degenerate orbitals" in " ".join(result.reasons)
