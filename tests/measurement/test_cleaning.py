from dataclasses import replace

import numpy as np
import pytest

from fasttomo.errors import DataWarning, InputError
from fasttomo.measurement.cleaning import Cleaning, clean, symmetrised
from fasttomo.measurement.light import Light
from fasttomo.measurement.maps import Map, Maps
from fasttomo.model.simulation.maps import simulate

LIGHT = Light("p", 68, 30)


def misfit(clean_map, orbital):
    """How far the counts are from exposure·|FT|², relative to their size."""
    measured = clean_map.exposure > 0
    k = np.stack(np.broadcast_arrays(clean_map.kx[:, None], clean_map.ky, clean_map.kz), axis=-1)
    expected = clean_map.exposure[measured] * np.abs(orbital.transform_at(k[measured])) ** 2
    return np.linalg.norm(clean_map.counts[measured] - expected) / np.linalg.norm(expected)


def changed(maps, change):
    return Maps(replace(each, intensity=change(each, each.intensity.copy())) for each in maps)


def radius(each):
    return np.hypot(each.kx[:, None], each.ky)


@pytest.mark.parametrize("pixel", [0.04, 0.1, 0.2, 0.28, 0.45])
def test_exact_maps_are_left_alone(model_orbital, pixel):
    maps = changed(
        simulate(model_orbital, [10, 25, 60], pixel=pixel), lambda _, image: np.where(image < 1e-20, 0, image)
    )
    cleaned = clean(maps)
    assert (maps[0].intensity == 0).any()
    assert cleaned.steps == ()
    assert not cleaned.counted
    for before, after in zip(maps, cleaned.maps, strict=True):
        np.testing.assert_array_equal(after.intensity, before.intensity)


@pytest.mark.parametrize("counts", [20, 2000])
def test_zero_counts_stay_measured(model_orbital, counts):
    maps = simulate(model_orbital, [20, 60], counts=counts)
    cleaned = clean(maps)
    assert cleaned.counted
    assert cleaned.steps == ()
    assert (maps[1].intensity == 0).mean() > 0.2


PADDINGS = {
    "disc": lambda each: radius(each) > 1.6,
    "rectangle": lambda each: (np.abs(each.kx[:, None]) > 1.3) | (np.abs(each.ky) > 1.7),
    "half": lambda each: each.kx[:, None] + 0.3 * each.ky < 0.4,
    "wedge": lambda each: np.abs(np.arctan2(each.ky, each.kx[:, None]) - 1) < 0.3,
    "shadow": lambda each: np.hypot(each.kx[:, None] - 1, each.ky - 1.3) < 0.3,
}


@pytest.mark.parametrize("shape", PADDINGS)
def test_padding_is_not_a_measured_zero(model_orbital, shape):
    maps = simulate(model_orbital, [30], counts=400, background=10)
    padded = PADDINGS[shape](maps[0]) | np.isnan(maps[0].intensity)
    (cleaned,) = clean(changed(maps, lambda _, image: np.where(padded, 0, image))).maps
    assert ((cleaned.exposure == 0) != padded).sum() <= 8  # the tip of a wedge is as thin as a node


def test_hot_pixels_are_dropped_and_nothing_else(model_orbital):
    settings = {"counts": 400, "background": 8}
    sound, spoiled = (simulate(model_orbital, [30], hot_pixels=n, **settings) for n in (0, 12))
    cleaned = clean(spoiled)
    assert cleaned.steps == ("Dropped 12 hot pixels.",)
    np.testing.assert_array_equal(cleaned.maps[0].exposure > 0, sound[0].intensity == spoiled[0].intensity)


def test_masks_and_the_field_of_view(model_orbital):
    maps = simulate(model_orbital, [30], pixel=0.1)
    (cleaned,) = clean(maps, Cleaning(mask=[(1, 0, 0.25)], k_max=2.01)).maps
    kept = (radius(cleaned) <= 2.01) & (np.hypot(cleaned.kx[:, None] - 1, cleaned.ky) > 0.25)
    np.testing.assert_array_equal(cleaned.exposure > 0, kept)


@pytest.mark.parametrize("level", [2, 50])
def test_the_background_is_found_and_not_subtracted(model_orbital, level):
    maps = simulate(model_orbital, [30], counts=400, background=level)
    (cleaned,) = clean(maps, Cleaning(background="auto")).maps
    assert cleaned.background.max() == pytest.approx(level, abs=0.1 * level**0.5)
    np.testing.assert_array_equal(cleaned.counts, np.nan_to_num(maps[0].intensity))


@pytest.mark.parametrize(
    ("azimuth", "tolerance"), [(0, 1e-9), (90, 1e-9), (-90, 1e-9), (180, 1e-9), (25, 5e-3)]
)
def test_clean_maps_follow_the_model_in_the_molecules_frame(model_orbital, azimuth, tolerance):
    lopsided = replace(
        model_orbital, values=model_orbital.values + np.roll(model_orbital.values, (1, 2, 1), (0, 1, 2))
    )
    geometry = {"light": LIGHT, "centre": (0.13, -0.21), "molecule_azimuth": azimuth}
    (cleaned,) = clean(simulate(lopsided, [20], pixel=0.07, **geometry), Cleaning(**geometry)).maps
    assert cleaned.coverage > 0.8
    assert misfit(cleaned, lopsided) < tolerance


@pytest.mark.parametrize("light", [None, LIGHT, Light("s", 0, 70)])
def test_centre_and_azimuth_are_found(model_orbital, light):
    truth = {"centre": (0.13, -0.21), "molecule_azimuth": -17}
    maps = simulate(model_orbital, [20, 35], pixel=0.07, light=light, counts=400, background=8, **truth)
    steps = " ".join(clean(maps, Cleaning(light, "auto", "auto", "auto")).steps)
    assert float(steps.split("mirror line at ")[1].split("°")[0]) == pytest.approx(-17, abs=0.3)
    for each in clean(maps, Cleaning(light, "auto", "auto")).maps:
        assert (maps[0].kx[0] - each.kx[0], maps[0].ky[0] - each.ky[0]) == pytest.approx(
            truth["centre"], abs=0.01
        )


@pytest.mark.parametrize("setting", ["centre", "molecule_azimuth"])
def test_noise_has_no_symmetry_to_find(setting):
    axis = np.linspace(-2, 2, 81)
    noise = Map(np.random.default_rng(0).poisson(20, (81, 81)), axis, axis, 30)
    with pytest.raises(InputError, match="cannot be found"):
        clean(Maps([noise]), Cleaning(**{setting: "auto"}))


def test_pixels_that_the_light_misses_are_dropped(model_orbital):
    light = Light("s", 0, 0)
    (cleaned,) = clean(simulate(model_orbital, [30], pixel=0.1, light=light), Cleaning(light)).maps
    assert not cleaned.exposure[:, np.abs(cleaned.ky) < 0.3].any()
    assert misfit(cleaned, model_orbital) < 1e-9


@pytest.mark.parametrize(("pixel", "tolerance"), [(0.07, 1e-9), (0.09, 0.01)])
def test_repeats_are_merged_with_their_flux(model_orbital, pixel, tolerance):
    brighter = changed(simulate(model_orbital, [20], pixel=pixel), lambda _, image: 3 * image)
    maps = Maps([*simulate(model_orbital, [20], pixel=0.07), *brighter])
    (merged,) = clean(maps, Cleaning(flux=(1, 3))).maps
    assert merged.exposure.max() == pytest.approx(4)
    assert misfit(merged, model_orbital) < tolerance


def test_uneven_axes_are_resampled(model_orbital):
    (fine,) = simulate(model_orbital, [20], pixel=0.01)
    picks = np.round(np.linspace(0, 1, 90) ** 1.2 * (len(fine.kx) - 1)).astype(int)
    uneven = Map(fine.intensity[picks, ::8], fine.kx[picks], fine.ky[::8], 20)
    (cleaned,) = clean(Maps([uneven])).maps
    assert np.ptp(np.diff(cleaned.kx)) < 1e-12
    assert misfit(cleaned, model_orbital) < 0.02


@pytest.mark.parametrize(
    ("centre", "tolerance"), [((0, 0), 1e-9), ((0.035, 0.14), 1e-9), ((0.02, 0.05), 0.01)]
)
def test_symmetrisation_fills_what_is_missing(model_orbital, centre, tolerance):
    maps = simulate(model_orbital, [20], pixel=0.07, centre=centre)
    quadrant = changed(maps, lambda m, image: np.where((m.kx[:, None] > -0.1) & (m.ky > -0.1), image, np.nan))
    (cleaned,) = clean(quadrant, Cleaning(centre=centre)).maps
    inverted, mirrored = symmetrised(cleaned, (False, False)), symmetrised(cleaned, (True, False))
    assert 0.45 < inverted.coverage < 0.65 < 0.94 < mirrored.coverage
    assert misfit(mirrored, model_orbital) < tolerance


def test_an_empty_map_is_left_out(model_orbital):
    first, second = simulate(model_orbital, [20, 30], pixel=0.2)
    blank = replace(second, intensity=np.zeros_like(second.intensity))
    with pytest.warns(DataWarning, match="30 eV"):
        assert len(clean(Maps([first, blank])).maps) == 1
    with pytest.raises(InputError, match="No map has any signal"):
        clean(Maps([blank]))


@pytest.mark.parametrize(
    "settings",
    [
        {"background": -1},
        {"background": "yes"},
        {"centre": 1},
        {"flux": (1, 0)},
        {"mask": [(1, 2)]},
        {"light": "p"},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Cleaning(**settings)
