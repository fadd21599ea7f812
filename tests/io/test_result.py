import pickle
from dataclasses import is_dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import fasttomo as ft
from fasttomo.io.serialise import fields_of
from fasttomo.reconstruction.result import Rival

ROUNDED = {"values": 24} | dict.fromkeys(("spread", "measured", "fitted", "background", "final_state"), 16)


def assert_same(a, b, bits=None):
    """Exactly, but for the arrays that are stored to so many `bits` below their largest value."""
    if is_dataclass(a):
        for name, value in fields_of(a).items():
            assert_same(value, getattr(b, name), ROUNDED.get(name))
    elif isinstance(a, np.ndarray) and bits:
        np.testing.assert_allclose(b, a, rtol=0, atol=np.nanmax(np.abs(a)) / 2**bits)
    elif isinstance(a, np.ndarray):
        np.testing.assert_array_equal(a, b, strict=True)
    elif isinstance(a, list | tuple | ft.Maps):
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    else:
        assert (a, type(a)) == (b, type(b))


def test_a_result_comes_back_whole(model_result, model_orbital, tmp_path):
    cleaning = ft.Cleaning(ft.Light("p", 68, 3), "auto", (0.1, 0.2), 30, (1, 2), ((0, 1, 2), (3, 4, 5)), 2.5)
    result = replace(
        model_result,
        truth=model_orbital,
        rivals=(Rival(model_result.orbital, ("none", "odd", "odd"), 0.1, 0.3),) * 11,
        settings=replace(model_result.settings, cleaning=cleaning, grid=64, seed=2**63 - 1),
        maps=ft.Maps(model_result.maps, ["Größe: 5 Å"]),
    )
    ft.write_result(tmp_path / "r.h5", result)
    for copy in (ft.read_result(tmp_path / "r.h5"), pickle.loads(pickle.dumps(result))):
        assert_same(result, copy)
        assert copy.maps.notes == ("Größe: 5 Å",)
    with h5py.File(tmp_path / "r.h5") as file:
        assert file.attrs["format_version"] == 4
        assert file["maps/0/kx"].attrs["units"] == "1/angstrom"
        assert file["settings"].attrs["size_units"] == "angstrom"


def test_the_computed_arrays_take_a_fraction_of_their_size(model_result, tmp_path):
    ft.write_result(tmp_path / "r.h5", model_result)
    with h5py.File(tmp_path / "r.h5") as file:
        for name in ("orbital/values", "trust/spread", "fitted_maps/measured", "fitted_maps/fitted"):
            assert file[name].id.get_storage_size() < 8 * file[name].size / 3


def test_format_version_1_opens():
    """This file stays as it is: every later release must read it."""
    result = ft.read_result(Path(__file__).with_name("result_format_1.h5"))
    assert (result.verdict, result.parity, result.settings.seed) == ("reliable", ("even", "odd", "odd"), 7)
    assert result.settings.cleaning.light == ft.Light("p", 45, 10)
    assert result.maps.energies.tolist() == [12, 18, 26, 36]
    assert result.orbital.values.shape == result.trust.spread.shape == (16, 16, 12)
    assert result.rivals[0].distance == 0.25
    assert (result.sample, result.partners, result.trust.error_bound) == (None, (), None)
    assert result.gap == pytest.approx(result.search.gaps.min())
    assert ft.compare(result, result.truth) < 0.1


def test_format_version_2_opens():
    """This file stays as it is too."""
    result = ft.read_result(Path(__file__).with_name("result_format_2.h5"))
    assert (result.settings.molecule.formula, result.settings.size, result.search) == ("C10H8", None, None)
    assert (result.settings.sample.domains, len(result.settings.sample.substrate)) == ((0, 70), 2)
    assert result.sample.shares == pytest.approx((0.75, 0.25), abs=0.05)
    assert [np.sum(each.weights**2) for each in result.orbitals] == pytest.approx([1, 1])
    assert result.fitted_maps.domains.shape[:2] == (2, 2)
    assert 0 < result.trust.error_bound < 0.71
    assert (result.summary()["degenerate"], result.summary()["assignment"], result.instrument) == (
        2,
        None,
        None,
    )


def test_format_version_3_opens():
    """And so does this one."""
    result = ft.read_result(Path(__file__).with_name("result_format_3.h5"))
    assert (result.level, [each.name for each in result.assignment]) == ("HOMO", ["HOMO", "LUMO"])
    assert (result.settings.sample.tilt, result.sample.tilt_axis) == ("auto", "y")
    assert (result.sample.tilt, *result.sample.tilt_shares) == pytest.approx((20, 0.8, 0.2), rel=0.1)
    assert result.instrument.centres.shape == (2, 2)
    assert result.assignment[0].image.shape == result.fitted_maps.fitted.shape[1:]
    assert ft.compare(result, result.settings.candidates[0].orbitals[0]) < 0.05


def test_format_version_4_opens():
    result, before = (ft.read_result(Path(__file__).with_name(f"result_format_{n}.h5")) for n in (4, 3))
    assert (result.adopted, result.maps.binding_energy) == (("--tilt 20",), 1.5)
    assert (result.rivals[0].name, 0 < result.trust.admixture < 0.2) == ("HOMO-1", True)
    assert [each.fitted for each in result.parities[:2]] == [True, False]
    assert (before.adopted, before.maps.binding_energy, before.trust.admixture) == ((), None, None)


def test_what_is_not_a_readable_result_is_named(model_result, tmp_path):
    path = tmp_path / "r.h5"
    ft.write_result(path, model_result)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 5
    with pytest.raises(ft.InputError, match=r"version 5.*Upgrade"):
        ft.read_result(path)
    path.write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(ft.InputError, match="cut off"):
        ft.read_result(path)
    ft.write_maps(path, model_result.maps)
    with pytest.raises(ft.InputError, match="not a result"):
        ft.read_result(path)
