"""A result repeats from its file, simulated maps say how they were made, and errors their band."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import fasttomo as ft
from tests.orbitals import huckel

STORED = Path(__file__).parent.parent / "io"
LIGHT = ("--light", "p", "--incidence", 60, "--azimuth", 30)


@pytest.fixture
def made(fasttomo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ft.write_cube("a.cube", huckel("naphthalene", "HOMO"))
    fasttomo(
        "simulate",
        "a.cube",
        "--energies",
        "20,40",
        "--pixel",
        0.12,
        "--counts",
        900,
        *LIGHT,
        "-o",
        "maps.npz",
    )
    return lambda *more: fasttomo(
        "reconstruct", "maps.npz", "--molecule", "a.cube", *LIGHT, *more, "-o", "a.h5"
    )


def test_a_result_repeats_after_its_input_is_gone_and_flags_override_it(made, fasttomo):
    made("--seed", 3, "--background", "auto", "--rigid")
    Path("maps.npz").unlink(), Path("a.cube").unlink()
    status, _, err = fasttomo("reconstruct", "a.h5", "-o", "b.h5")
    first, second = map(ft.read_result, ("a.h5", "b.h5"))
    assert (status, "warning" in err) == (0, False)
    assert np.array_equal(first.orbital.values, second.orbital.values)
    assert (first.versions["fasttomo"], first.versions["numpy"]) == (ft.__version__, np.__version__)

    fasttomo("reconstruct", "a.h5", "--incidence", 62, "--seed", 0, "--domains", 2, "-o", "c.h5")
    changed = ft.read_result("c.h5").settings
    assert changed.cleaning == ft.Cleaning(ft.Light("p", 62, 30), "auto")
    assert (changed.seed, changed.rigid, changed.sample.domains) == (0, True, (2,))
    assert "--window cannot apply" in fasttomo("reconstruct", "a.h5", "--window", 1, "-o", "d.h5")[2]
    assert "would be lost" in fasttomo("reconstruct", "a.h5", "--force", "-o", "a.h5")[2]


@pytest.mark.parametrize("version", [1, 3])
def test_a_result_of_an_earlier_release_repeats_with_a_word(fasttomo, tmp_path, version):
    earlier = ft.read_result(path := STORED / f"result_format_{version}.h5")
    status, _, err = fasttomo("reconstruct", path, "-o", tmp_path / "again.h5")
    assert (status, f"is of fasttomo {earlier.versions['fasttomo']}. This version" in err) == (0, True)
    assert ft.read_result(tmp_path / "again.h5").settings.cleaning == earlier.settings.cleaning


def test_a_result_and_its_cube_have_one_error_inside_one_shell(made, fasttomo):
    made()
    fasttomo("export", "a.h5", "b.cube")
    assert "the shell of 40 eV" in fasttomo("compare", "a.h5", "a.cube")[1]
    own, exported = (
        json.loads(fasttomo("compare", each, "a.cube", "--up-to", 30, "--json")[1])
        for each in ("a.h5", "b.cube")
    )
    assert own == pytest.approx(exported, abs=1e-3)
    assert own["up_to"] == pytest.approx(30)
    assert "hold the shells up to" in fasttomo("compare", "a.h5", "a.cube", "--up-to", 900)[2]


@pytest.mark.parametrize("name", ["plan.npz", "plan.nxs"])
def test_maps_from_photon_energies_and_a_total_of_counts_say_how_they_were_made(made, fasttomo, name):
    energies = "--photon-energies", "30,50", "--work-function", 4.5, "--binding-energy", 1.5
    fasttomo(
        "simulate", "a.cube", *energies, "--total-counts", "1e6", "--flux", "1,3", "--pixel", 0.2, "-o", name
    )
    maps = ft.read_maps(name)
    assert maps.energies.tolist() == [24, 44]
    assert sum(np.nansum(each.intensity) for each in maps) == pytest.approx(1e6, abs=4e3)
    assert "--total-counts 1000000" in maps.notes[0]
    assert "go together" in fasttomo("simulate", "a.cube", *energies[:4], "-o", name)[2]
    assert (
        "counts=50, seed=4"
        in ft.simulate(ft.read_cube("a.cube"), [20], pixel=0.3, counts=50, seed=4).notes[0]
    )


def test_a_batch_lists_what_it_swept_and_the_error(made, fasttomo):
    Path("jobs.toml").write_text(
        '[[job]]\nmaps = "maps.npz"\nsize = [5, 7]\nparity = "odd,odd,odd"\ngrid = 24\nplain = true\n'
        'starts = 3\ntruth = "a.cube"\nsweep = { sparsity = [400, 800] }\n'
    )
    assert fasttomo("batch", "jobs.toml", "--threads", 1)[0] == 0
    with Path("results/summary.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [(row["sparsity"], row["runs"], int(row["agreeing"]) > 0) for row in rows] == [
        ("400", "3", True),
        ("800", "3", True),
    ]
    result = ft.read_result(Path("results", rows[0]["result"]))
    assert float(rows[0]["error"]) == pytest.approx(ft.compare(result, ft.read_cube("a.cube")))
