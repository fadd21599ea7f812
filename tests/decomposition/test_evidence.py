"""Which peaks are believed: no ghosts, bleaches, weak ones, and their lifetimes."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.decomposition import lifetimes
from fasttomo.model.effects.dynamics import excited


def peaks_of(found):
    return {each.name: each.peak for each in found.orbitals if each.peak is not None}


@pytest.mark.parametrize("counts", [1, 1e4])
def test_more_counts_do_not_turn_a_wrong_final_state_into_levels(chain, counts):
    wrong = 1 + 0.3 * np.sin(1.1 * chain.axis[:, None] + 0.4) * np.cos(0.9 * chain.axis)
    mean = np.einsum("e,exy->exy", chain.weights[0], chain.maps()[0]) * wrong + 5
    found = chain.decomposed(np.random.default_rng(0).poisson(counts * mean) * 1.0, candidates=())
    assert peaks_of(found) == pytest.approx({"HOMO": 1.2}, abs=0.03)


def test_a_difference_gives_what_was_filled_and_what_was_bleached(chain):
    change = chain.weights * np.array([[-0.2], [0], [0.2]])
    found = chain.decomposed(chain.counts(chain.weights + change) - chain.counts(seed=1), candidates=())
    assert peaks_of(found) == pytest.approx({"HOMO": 1.2, "HOMO-2": 2.0}, abs=0.04)
    assert chain.error(found, change) < 0.1


def test_a_weak_peak_is_found_beside_a_strong_one(chain):
    found = chain.decomposed(chain.counts(chain.weights * np.array([[1], [0], [0.02]])), candidates=())
    assert peaks_of(found) == pytest.approx({"HOMO": 1.2, "HOMO-2": 2.0}, abs=0.06)


def test_noise_at_many_delays_has_no_peak(chain):
    dome = 5 + 5 * np.exp(-(chain.axis[:, None] ** 2 + chain.axis**2) / 5)
    counts = chain.counts(np.zeros((3, 30, 11)), background=dome)
    assert not peaks_of(chain.decomposed(counts, candidates=()))


def test_unmeasured_slices_do_not_move_a_peak(chain):
    weights = chain.weights[:, None] * np.array([0.05, 1, 0.05])[:, None]
    counts = chain.counts(weights)
    counts[1, 2] = np.nan
    assert peaks_of(chain.decomposed(counts))["HOMO"] == pytest.approx(1.2, abs=0.03)


def test_only_the_levels_named_are_offered(chain):
    found = chain.decomposed(chain.counts(), candidates=(), level=["homo", "HOMO-2"])
    assert [each.name for each in found.orbitals] == ["HOMO", "HOMO-2"]


def test_a_range_is_summed_and_a_reference_subtracted(chain, pumped):
    counts, weights, _ = pumped
    spectra = ft.read_spectra(chain.array(counts), **chain.reading, delay=(0.4, 1), reference=(-np.inf, 0))
    found = ft.decompose(spectra, chain.molecule, candidates=chain.candidates, cleaning=chain.cleaning)
    assert found.delays.tolist() == [0.75] and list(peaks_of(found)) == ["HOMO"]
    expected = weights[0, 1] + weights[0, 2] - 2 * weights[0, 0]
    assert found.orbitals[0].weights[0] == pytest.approx(expected, abs=0.7)


def test_a_simulated_series_gives_its_lifetimes_back(chain, fasttomo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chain.write_xyz("chain.xyz")
    light = "--light p --incidence 68"
    made = fasttomo(
        *f"simulate chain.xyz --level LUMO --level HOMO --level HOMO-1 --peaks -0.6,1.2,2 {light}".split(),
        *"--delays -150,-40,0,40,100,200,400,800,1500 --lifetimes 300,300,0 --response 80".split(),  # noqa: SIM905
        *"--excited 0.3 --energies 26 --pixel 0.12 --counts 1000 -o series.nxs".split(),  # noqa: SIM905
    )
    assert made[0] == 0, made[2]
    words = f"decompose series.nxs --molecule chain.xyz {light} -o out.h5 --json".split()
    printed = json.loads(fasttomo(*words)[1])
    found = {each["name"]: each for each in printed["orbitals"] if each["peak"] is not None}
    assert {name: each["peak"] for name, each in found.items()} == pytest.approx(
        {"LUMO": -0.6, "HOMO": 1.2, "HOMO-1": 2}, abs=0.03
    )
    for name in ("LUMO", "HOMO"):
        assert abs(found[name]["lifetime"] - 300) < min(30, 3 * found[name]["lifetime_uncertainty"])
    assert found["HOMO-1"]["lifetime"] is None
    assert (printed["time_zero"], printed["response"]) == pytest.approx((0, 80), abs=8)
    assert "together" in fasttomo(*"simulate chain.xyz --level HOMO --delays 0,1 -o x.nxs".split())[2]  # noqa: SIM905


def test_the_rise_is_a_decay_blurred_by_the_response():
    since, delays = np.linspace(0, 30, 30001), np.linspace(-1, 4, 11)
    pulse = np.exp(-(((delays[:, None] - since) / 0.3) ** 2) / 2) / (0.3 * np.sqrt(2 * np.pi))
    assert excited(delays, 1.5, 0.3) == pytest.approx(
        np.trapezoid(pulse * np.exp(-since / 1.5), since), abs=1e-6
    )


def test_what_is_no_single_decay_or_not_resolved_is_said():
    delays, sigmas = np.linspace(0, 10, 30), np.full(30, 0.003)
    noise = sigmas * np.random.default_rng(0).normal(size=30)

    def fitted(values):
        return lifetimes.decays(delays, {0: lifetimes.Series(values + noise, sigmas)}).of.get(0)

    assert fitted(np.exp(-delays / 2)) == pytest.approx((2, 0, ""), abs=0.03)
    assert fitted(np.exp(-delays / 0.4) + np.exp(-delays / 6)).remark == lifetimes.NOT_SINGLE
    assert fitted(1.0 * (delays == 0)) == (None, None, lifetimes.UNTIMED)
    assert fitted(np.ones(30)) is None


@pytest.mark.parametrize("run", ["3271", "3254"])
def test_a_measured_peak_is_one_level(shared, run):
    found = ft.decompose(
        ft.read_spectra(shared / "maps" / f"measured_{run}.hdf5"),
        ft.read_molecule(shared / "failing" / "spectra" / "pentacene.xyz"),
        sample=ft.Sample(tilt=26),
        cleaning=ft.Cleaning(light=ft.Light("toroid", 40), molecule_azimuth=90),
    )
    assert list(peaks_of(found)) == ["HOMO"]


def test_a_file_of_format_2_keeps_its_lifetimes(tmp_path):
    found = ft.read_decomposition(Path(__file__).with_name("format_2.h5"))
    assert [each.lifetime for each in found.orbitals] == pytest.approx([1, None], abs=0.1)
    ft.write_decomposition(tmp_path / "again.h5", replace(found, time_zero=0.1, response=0.2))
    again = ft.read_decomposition(tmp_path / "again.h5")
    assert (again.time_zero, again.response) == (0.1, 0.2)


def test_a_pumped_orbital_and_its_bleach_are_reconstructed(chain, fasttomo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chain.write_xyz("chain.xyz")
    made = "simulate chain.xyz --level LUMO --level HOMO --peaks -0.6,1.2 --energies 30 --pixel 0.15 -o s.nxs"
    fasttomo(*f"{made} --delays -200,0,100 --lifetimes 300,300 --excited 0.3 --counts 3000".split())

    def run(flags):
        return fasttomo(*f"reconstruct s.nxs --molecule chain.xyz -o r.h5 --force --json {flags}".split())

    assert "Swap --delay" in run("--binding-energy 1.2 --delay 0:100 --reference :-100")[2]
    assert json.loads(run("--binding-energy 1.2 --delay :-100 --reference 0:100")[1])["level"] == "HOMO"
    assert "--delay :-100 --reference 0:100" in ft.read_result("r.h5").command
    assert json.loads(run("--binding-energy -0.6 --peaks -0.6,1.2 --delay 0:")[1])["level"] == "LUMO"
    assert "a range such as 0:300" in run("--delay 0-300")[2]
