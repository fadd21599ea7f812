from dataclasses import replace

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.decomposition import binned, curves
from fasttomo.decomposition.patterns import Interpolated, Patterns, Setup
from fasttomo.model.effects.geometry import Geometry
from fasttomo.model.simulation.exact_emission import emitted
from tests.orbitals import huckel, molecule_of


def test_weights_are_those_of_normalised_orbitals_within_their_uncertainties(chain, pumped):
    _, weights, found = pumped
    found_curves = found.to_xarray()
    assert found_curves.weights.dims == ("orbital", "delay", "binding_energy")
    assert chain.error(found, weights) < 0.02
    pulls = (found_curves.weights.values - [*weights, 0 * weights[0]]) / found_curves.uncertainties.values
    assert 0.7 < np.sqrt(np.mean(pulls**2)) < 1.4
    assert found_curves.peak.values == pytest.approx([*chain.peaks.values(), np.nan], abs=0.03, nan_ok=True)


def test_an_absent_orbital_has_no_bias_at_few_counts(chain):
    weights = np.repeat(chain.weights[:, None] / 300, 40, axis=1)
    found = chain.decomposed(chain.counts(weights, background=0.02))
    absent = found.orbitals[-1]
    assert abs(absent.weights.mean()) < 3 * absent.weights.std() / absent.weights.size**0.5
    assert np.sum([each.weights for each in found.orbitals[:3]]) == pytest.approx(weights.sum(), rel=0.03)


def test_own_levels_are_the_default_and_deep_ones_are_left_out(chain):
    found = chain.decomposed(chain.counts(), candidates=())
    peaks = {each.name: each.peak for each in found.orbitals if each.peak}
    assert peaks == pytest.approx(chain.peaks, abs=0.03)
    assert chain.error(found) < 0.03
    names = {each.name for each in found.orbitals}
    assert "LUMO" in names and ft.levels(chain.molecule)[0].name not in names


def test_domains_and_the_momentum_scale_are_fitted(chain):
    counts = chain.counts(sample=ft.Sample((2, 63), (0.7, 0.3)), stretch=1.03)
    found = chain.decomposed(counts, sample=ft.Sample((0, 60)))
    assert found.sample.domains == pytest.approx((2, 63), abs=0.3)
    assert found.sample.shares == pytest.approx((0.7, 0.3), abs=0.01)
    assert found.instrument.momentum_scale == pytest.approx(1.03, abs=0.004)
    assert chain.error(found) < 0.03


def test_an_open_azimuth_and_tilt_are_found(chain):
    cleaning = replace(chain.cleaning, molecule_azimuth="auto")
    turned = chain.decomposed(chain.counts(sample=ft.Sample((40,))), cleaning=cleaning)
    assert turned.sample.molecule_azimuth == pytest.approx(40, abs=0.5)
    for tilt in (0, 28):
        found = chain.decomposed(chain.counts(sample=ft.Sample(tilt=tilt)), sample=ft.Sample(tilt="auto"))
        assert found.sample.tilt == pytest.approx(tilt, abs=1)


def test_orbitals_with_the_same_maps_are_one_sum(chain):
    twin = replace(chain.levels["HOMO"], name="twin")
    found = chain.decomposed(chain.counts(), candidates=[*chain.candidates, twin])
    assert [each.name for each in found.orbitals] == ["HOMO + twin", "HOMO-1", "HOMO-2", "LUMO"]
    assert found.orbitals[0].weights == pytest.approx(chain.weights[0], abs=0.5)


def test_a_misfit_widens_the_uncertainties(chain):
    ripple = 1 + 0.3 * np.sin(4 * chain.axis[:, None] + 3 * chain.axis)
    good, bad = (chain.decomposed(chain.counts() * factor) for factor in (1, ripple))
    assert good.misfit < 0.01 < 0.1 < bad.misfit
    assert bad.orbitals[0].uncertainties[3] > 3 * good.orbitals[0].uncertainties[3]


def test_each_slice_takes_its_share_of_the_substrate(chain):
    bands = 150 * np.exp(-(((np.hypot(chain.axis[:, None] - 1, chain.axis) - 1) / 0.15) ** 2))
    counts = chain.counts(background=5 + bands * chain.binding[:, None, None])
    substrate = ft.Maps([ft.Map(7 * bands + 30, chain.axis, chain.axis, 24)])
    assert chain.error(chain.decomposed(counts, sample=ft.Sample(substrate=substrate))) < 0.02
    assert chain.error(chain.decomposed(counts)) > 0.05


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_the_counts_does_not_matter(chain, unit):
    assert chain.error(chain.decomposed(unit * chain.counts()), unit * chain.weights) < 0.02


def test_defects_and_lost_slices_spoil_nothing_else(chain, pumped):
    counts, weights = pumped[0].copy(), pumped[1]
    counts[..., 20, 30], counts[1, 4], counts[2, :, :15], counts[:, 0] = 1e5, np.nan, np.nan, 0
    found = chain.decomposed(counts)
    homo = found.summary()["orbitals"][0]["weights"]
    assert homo[1][4] is None
    homo[1][4] = weights[0, 1, 4]
    assert np.array(homo)[:, 1:] == pytest.approx(weights[0, :, 1:], abs=0.7)


def test_scans_are_summed_also_when_the_cells_go_to_the_disk(chain, pumped, monkeypatch):
    monkeypatch.setattr(binned, "IN_MEMORY", 20_000)
    monkeypatch.setattr(curves, "KEPT_CELLS", 20_000)
    counts, _, whole = pumped
    found = chain.decomposed(counts // 2, counts - counts // 2)
    assert found.orbitals[0].weights == pytest.approx(whole.orbitals[0].weights)
    assert found.maps.measured.size < whole.maps.measured.size / 4
    assert np.nanmean(found.maps.fitted) == pytest.approx(np.nanmean(whole.maps.fitted), rel=0.1)


def test_patterns_between_shells_are_the_exact_ones(chain):
    cells = binned.Binned(
        ft.read_spectra(chain.array(chain.counts()), **chain.reading), chain.cleaning, 0.1, lambda *_: None
    )
    patterns = Patterns(chain.candidates[:3], cells, chain.cleaning.light)
    setup = Setup(Geometry.of(), np.zeros(2))
    fast = Interpolated(patterns, setup, cells.energies, np.eye(3))
    for energy in cells.energies:
        exact = patterns.at(setup, energy)
        assert np.abs(fast.at(energy) - exact)[:, cells.inside(energy).ravel()].max() < 0.003 * exact.max()


def test_bad_input_gets_its_cause(chain):
    counts = chain.counts()
    narrow, array = replace(chain.cleaning, k_max=0.35), chain.array(counts)
    with pytest.raises(ft.InputError, match="more than the pixels can determine"):
        chain.decomposed(counts, cleaning=narrow)
    with pytest.raises(ft.InputError, match="nothing but a background"):
        chain.decomposed(0 * counts + 3)
    with pytest.raises(ft.InputError, match="no counts"):
        chain.decomposed(0 * counts)
    with pytest.raises(ft.InputError, match="must come from read_spectra"):
        ft.decompose(array, chain.molecule)
    with pytest.raises(ft.InputError, match="--spectrum N"):
        ft.decompose(
            ft.read_spectra([array, array], photon_energies=[30, 40], work_function=4), chain.molecule
        )


def test_a_users_orbitals_keep_their_size_though_their_shells_are_not_ours(chain):
    """Slater functions, whose transform the shells follow only to some per cent over all momenta."""
    orbitals = {name: huckel("naphthalene", name) for name in ("HOMO", "HOMO-1", "LUMO")}
    k, energies, maps = chain.axis, 25.5 - chain.binding, []
    for each in orbitals.values():
        norm = np.sum(each.values**2) * each.voxel_volume
        maps.append(emitted([each], Geometry.of(), energies, k, k) / norm)
    counts = np.einsum("oe,oexy->exy", chain.weights, maps) + 1
    spectra = ft.read_spectra(chain.array(counts), **chain.reading)
    found = ft.decompose(spectra, molecule_of(orbitals["HOMO"]), candidates=orbitals).to_xarray().weights
    assert np.linalg.norm(found - chain.weights) < 0.01 * np.linalg.norm(chain.weights)
