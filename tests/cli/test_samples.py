"""The flags of a real sample, from `simulate` through `reconstruct` to files."""

import json
import shlex
from pathlib import Path

import ase.io
import numpy as np
import pytest

import fasttomo as ft
from tests.orbitals import huckel
from tools.samples import Experiment, measure

MAPS = ("--energies", "18,30,45", "--pixel", 0.1, "--k-max", 2.4, "--light", "p", "--incidence", 60)
RUN = ("reconstruct", "maps.npz", "--molecule", "a.cube", "--light", "p", "--incidence", 60, "-o", "r.h5")


@pytest.fixture(autouse=True)
def cubes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, level in (("a.cube", "HOMO"), ("b.cube", "HOMO-1")):
        ft.write_cube(name, huckel("naphthalene", level))


def test_simulate_agrees_with_the_independent_route():
    truth, true = (
        huckel("naphthalene", "HOMO"),
        {"domains": (10, -50), "shares": (2, 1), "tilt": 20, "inner_potential": 8},
    )
    experiment = Experiment((20, 40), counts=1e12, background=0, jitter=0, blur=0, pixel=0.2, **true)
    ours = ft.simulate(
        truth, (20, 40), pixel=0.2, k_max=2.4, light=ft.Light("p", 68), sample=ft.Sample(**true)
    )
    a, b = (np.nan_to_num([each.intensity for each in maps]) for maps in (ours, measure([truth], experiment)))
    assert ft.error(a, b) < 1e-3


def test_domains_and_a_substrate_from_flags_to_a_cube(fasttomo):
    assert (
        fasttomo("simulate", "a.cube", *MAPS, "--counts", 1, "--bands", 100, "--dome", 50, "-o", "clean.npz")[
            0
        ]
        == 0
    )
    flaws = (
        "--domains",
        "0,70",
        "--shares",
        "3,1",
        "--substrate",
        "clean.npz",
        "--final-state",
        0.1,
        "--counts",
        1500,
    )
    assert fasttomo("simulate", "a.cube", *MAPS, *flaws, "-o", "maps.npz")[0] == 0
    status, out, _ = fasttomo(*RUN, "--domains", "-4,74", "--substrate", "clean.npz", "--json")
    facts = json.loads(out)
    assert (status, facts["verdict"], facts["gap"]) == (0, "reliable", None)
    assert facts["domains"] == pytest.approx([0, 70], abs=1)
    assert facts["shares"] == pytest.approx([0.75, 0.25], abs=0.03)
    assert (
        json.loads(fasttomo("compare", "r.h5", "a.cube", "--json")[1])["error"]
        < 0.05
        > facts["expected_error"]
    )
    assert f"({facts['shares'][0]:.0%})" in fasttomo("info", "r.h5")[1]
    assert "C10H8" in json.loads(fasttomo("info", "r.h5", "--json")[1])["settings"]["molecule"]

    result = ft.read_result("r.h5")
    assert "already in" in fasttomo(*shlex.split(result.command)[1:], "--resume")[1]
    assert "substrate was" in fasttomo(*RUN, "--domains", "-4,74", "--resume")[2]
    assert fasttomo("export", "r.h5", "out.cube")[0] == 0
    np.testing.assert_allclose(ase.io.read("out.cube").positions, result.orbital.positions, atol=1e-4)
    charges = [float(line.split()[1]) for line in Path("out.cube").read_text().splitlines()[6:24]]
    np.testing.assert_allclose(charges, result.orbital.weights, atol=1e-6)


def test_all_partners_are_exported_and_a_job_takes_the_same_flags(fasttomo):
    assert (
        "Give each of them" in fasttomo("simulate", "a.cube", "--degenerate", 2, *MAPS, "-o", "maps.npz")[2]
    )
    fasttomo("simulate", "a.cube", "b.cube", *MAPS, "--counts", 2000, "--tilt", 15, "-o", "maps.npz")
    settings = 'molecule = "../a.cube"\ndegenerate = 2\ntilt = 12\nlight = "p"\nincidence = 60'
    settings += '\nbackground = "smooth"'
    Path("day").mkdir()
    Path("day/jobs.toml").write_text(f'[[job]]\nname = "r"\nmaps = "../maps.npz"\n{settings}')
    assert fasttomo("batch", "day/jobs.toml")[0] == 0
    assert fasttomo("export", "day/results/r.h5", "pair.cube")[1].split() == ["pair.cube", "pair-2.cube"]
    errors = [
        [ft.compare(ft.read_cube(a), ft.read_cube(b)) for b in ("pair.cube", "pair-2.cube")]
        for a in ("a.cube", "b.cube")
    ]
    assert np.min(errors, axis=1).max() < 0.06


def test_neither_atoms_nor_a_size(folder, fasttomo):
    status, _, err = fasttomo("reconstruct", "maps.npz", "-o", "r.h5")
    assert (status, "--molecule FILE" in err) == (2, True)
    # A result needs neither, so a mistyped name is not blamed on them.
    status, _, err = fasttomo("reconstruct", "mistyped.h5", "-o", "r.h5")
    assert (status, "no such file" in err) == (1, True)
