import shlex
from dataclasses import replace

import numpy as np
import pytest

from fasttomo.cli.job import arguments
from fasttomo.cli.options import pop_light
from fasttomo.cli.reconstruct import reconstruct
from fasttomo.cli.running import command_of
from fasttomo.errors import DataWarning, InputError
from fasttomo.io import serialise
from fasttomo.io.jobs import Job
from fasttomo.io.maps.reading import write_maps
from fasttomo.measurement.cleaning import Cleaning, clean, symmetrised
from fasttomo.measurement.light import Light, lights_for
from fasttomo.measurement.maps import Map, Maps, normal_momentum

AXIS = np.linspace(-2, 2, 61)
# The amplitudes of p and s light in each part of a beam, with the part's share.
BEAMS = {
    "p": [(1, 1, 0)],
    "s": [(1, 0, 1)],
    "C+": [(0.5, 1, -1j)],
    "C-": [(0.5, 1, 1j)],
    "circular": [(0.25, 1, -1j), (0.25, 1, 1j)],
    "unpolarized": [(0.306, 1, 0), (0.694, 0, 1)],
}


@pytest.mark.parametrize(("damping", "gamma"), [(0, 0), (0.3, 0.3), ("auto", 0.2199446)])
@pytest.mark.parametrize("polarization", BEAMS)
def test_the_factor_is_that_of_a_complex_wave_vector(polarization, damping, gamma):
    alpha, beta = np.radians([68, 30])
    p = np.array([np.cos(alpha) * np.cos(beta), np.cos(alpha) * np.sin(beta), np.sin(alpha)])
    s = np.array([-np.sin(beta), np.cos(beta), 0])
    kx, ky, kz = np.broadcast_arrays(AXIS[5:, None], AXIS[:-5], normal_momentum(30, AXIS[5:], AXIS[:-5]))
    k = np.stack([kx, ky, kz + 1j * gamma], axis=-1)
    expected = sum(share * np.abs(k @ (a * p + b * s)) ** 2 for share, a, b in BEAMS[polarization])
    factor = Light(polarization, 68, 30, damping).factor(kx, ky, kz)
    np.testing.assert_allclose(factor[kz > 0], expected[kz > 0], atol=1e-5)


@pytest.mark.parametrize("damping", [-1, np.nan, np.inf, "yes", None])
def test_a_bad_damping_is_named(damping):
    with pytest.raises(InputError, match="damping must be"):
        Light("p", 68, damping=damping)


def lobes(kx, ky, degrees=0):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    x, y = cos * kx[:, None] + sin * ky, cos * ky - sin * kx[:, None]
    return np.exp(-((np.abs(x) - 1.1) ** 2 + (np.abs(y) - 0.6) ** 2) / 0.08)


def lit_maps(energies, lights, degrees=0):
    def image(energy, light):
        factor = light.factor(AXIS[:, None], AXIS, normal_momentum(energy, AXIS, AXIS))
        return factor * lobes(AXIS, AXIS, degrees)

    return Maps(Map(image(e, light), AXIS, AXIS, e) for e, light in zip(energies, lights, strict=True))


LIGHTS = (Light("C+", 68, 0, "auto"), Light("s", 0, 40), Light("C+", 68, 0, "auto"), Light("p", 45, 90, 0.2))


@pytest.mark.parametrize(("degrees", "given"), [(0, 0), (90, 90), (-90, -90), (20, 20), (20, "auto")])
def test_each_map_has_its_own_light(degrees, given):
    maps = lit_maps([35, 35, 35, 50], LIGHTS, degrees)
    cleaned = clean(maps, Cleaning(list(LIGHTS), molecule_azimuth=given))
    assert [each.light.polarization for each in cleaned.maps] == ["circular+", "s", "p"]
    assert [cleaned.maps.index(cleaned.made_from(maps, number)) for number in range(4)] == [0, 1, 0, 2]
    assert cleaned.maps[0].light.damping == pytest.approx(0.22925, abs=1e-5)
    for each, repeats in zip(cleaned.maps, (2, 1, 1), strict=True):
        seen = each.exposure > 0
        factor = each.light.factor(each.kx[:, None], each.ky, each.kz)
        np.testing.assert_allclose(each.exposure[seen], repeats * factor[seen])
        np.testing.assert_allclose(each.intensity[seen], lobes(each.kx, each.ky)[seen], atol=0.01)
        assert symmetrised(each).light == each.light


def test_the_lights_are_counted():
    assert lights_for(LIGHTS[1], 2) == (LIGHTS[1], LIGHTS[1])
    assert lights_for(None, 2) == (None, None)
    with pytest.raises(InputError, match="3 maps but 4 lights"):
        lights_for(LIGHTS, 3)


def test_lights_are_stored():
    cleaning = Cleaning(LIGHTS)
    classes = {"Cleaning": Cleaning, "Light": Light}
    assert serialise.from_bytes(serialise.to_bytes(cleaning), classes) == cleaning


def parsed(words):
    return reconstruct.make_context("reconstruct", ["-o", "r.h5", "--size", "5", "9", *words])


def light_of(flags, count):
    return pop_light(parsed(["maps.npz", *shlex.split(flags)]).params, count)


@pytest.mark.filterwarnings("error")
def test_flags_take_lists_and_decimal_commas():
    assert light_of("--light p --incidence 68,5 --damping 0,2", 5) == Light("p", 68.5, 0, 0.2)
    found = light_of("--light p,C-,s --incidence 68,5 --azimuth 0,-45,90 --damping auto", 3)
    assert found == tuple(
        Light(*each, "auto") for each in [("p", 68.5, 0), ("C-", 68.5, -45), ("s", 68.5, 90)]
    )
    assert light_of("--light s --azimuth 0.0,5", 2) == (Light("s", 0, 0), Light("s", 0, 5))
    with pytest.raises(InputError, match="hold 2, 3 and 1 values"):
        light_of("--light p,s --incidence 1,2,3", 3)
    with pytest.raises(InputError, match="Give --light too"):
        light_of("--damping auto", 3)


@pytest.mark.parametrize(
    ("text", "count", "azimuths"), [("0,90", 2, [0, 90]), ("22,5", 2, [22.5] * 2), ("22,25", 3, [22.25] * 3)]
)
def test_a_comma_that_may_be_either_is_explained(text, count, azimuths):
    with pytest.warns(DataWarning, match=f"--azimuth {text} is taken as"):
        light = light_of(f"--light s --azimuth {text}", count)
    assert [each.azimuth for each in lights_for(light, count)] == azimuths


@pytest.mark.filterwarnings("error")
def test_a_jobs_lists_reach_the_command_that_repeats_it(tmp_path):
    job = Job("a", {"maps": "m.npz", "light": ["p", "C+"], "incidence": [60, 5], "damping": "auto"})
    again = reconstruct.make_context("", shlex.split(command_of(parsed(arguments(job, tmp_path))))[2:])
    first = Light("p", 60, 0, "auto")
    assert pop_light(again.params, 2) == (first, replace(first, polarization="C+", incidence=5))


def test_info_tells_the_lights_apart(fasttomo, tmp_path):
    write_maps(tmp_path / "m.npz", lit_maps([35, 35], [Light("p", 68), Light("s", 68)]))
    status, out, _ = fasttomo("info", tmp_path / "m.npz", "--light", "p,s", "--incidence", "68")
    assert status == 0
    assert "Merged" not in out
    assert len({line.split()[-1] for line in out.splitlines() if line.lstrip().startswith("35.00")}) == 2
