"""The command, its file, and what is made from that."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import fasttomo as ft
from tests.report.test_page import browser, visit  # noqa: F401

FLAGS = "--molecule chain.xyz --photon-energies 30 --work-function 4.5 --light p --incidence 68".split()  # noqa: SIM905
HOSTILE = "=1+1</script><img src=x onerror=\"document.title='run'\">{{ 7 * 7 }}"


@pytest.fixture
def folder(tmp_path, monkeypatch, chain, pumped):
    monkeypatch.chdir(tmp_path)
    chain.write_xyz("chain.xyz")
    chain.array(pumped[0]).to_netcdf("scan.nc", engine="h5netcdf")


@pytest.fixture
def named(pumped):
    found = pumped[2]
    curves = replace(found.orbitals[0], name=HOSTILE), *found.orbitals[1:]
    return replace(found, orbitals=curves, delay_unit=HOSTILE, steps=(HOSTILE,), command=HOSTILE)


def test_the_command_prints_and_stores_the_curves(folder, fasttomo, chain, pumped):
    status, out, err = fasttomo("decompose", "scan.nc", *FLAGS, "-o", "out.h5", "--json")
    assert status == 0, err
    printed = json.loads(out)
    assert printed["delays"] == [0, 0.5, 1, 1.5]
    assert printed["binding_energies"] == pytest.approx(chain.binding)
    (homo,) = (each for each in printed["orbitals"] if each["name"] == "HOMO")
    assert np.array(homo["weights"]) == pytest.approx(pumped[1][0], abs=0.6)
    stored = json.loads(fasttomo("info", "out.h5", "--json")[1])
    assert stored["orbitals"] == printed["orbitals"]
    assert stored["command"].startswith("fasttomo decompose scan.nc")
    assert "this is a result" in fasttomo("decompose", "out.h5", *FLAGS, "-o", "other.h5")[2]
    assert "HOMO-2" in fasttomo("info", "out.h5")[1]
    assert "exists already" in fasttomo("decompose", "scan.nc", *FLAGS, "-o", "out.h5")[2]
    one = fasttomo("decompose", "scan.nc", *FLAGS, "--delay", 0.5, "-o", "out.h5", "--force", "--json")
    assert json.loads(one[1])["delays"] == [0.5]


def test_the_substrate_may_be_a_spectrum_whose_bands_move(folder, fasttomo, chain):
    radii = 0.5 + 0.4 * chain.binding[:, None, None]
    bands = 5 + 300 * np.exp(-(((np.hypot(chain.axis[:, None] - 1, chain.axis) - radii) / 0.15) ** 2))
    chain.array(chain.counts(background=bands)).to_netcdf("film.nc", engine="h5netcdf")
    chain.array(3 * bands).to_netcdf("clean.nc", engine="h5netcdf")
    assert fasttomo("decompose", "film.nc", *FLAGS, "--substrate", "clean.nc", "-o", "out.h5")[0] == 0
    assert chain.error(ft.read_decomposition("out.h5")) < 0.03


def test_the_command_refuses_with_the_cause(folder, fasttomo, chain, pumped, model_maps):
    ft.write_maps("maps.npz", model_maps)
    shutil.copy(Path(__file__).parents[1] / "io" / "result_format_3.h5", "result.h5")
    chain.array(pumped[0]).rename(delay="knob").drop_attrs().to_netcdf("odd.nc", engine="h5netcdf")
    for words, cause in {
        "maps.npz -o out.h5": "no energy axis",
        "odd.nc -o out.h5": "knob",
        "scan.nc -o maps.npz --force": "holds data",
        "scan.nc -o result.h5 --force": "a reconstruction",
        "scan.nc -o out.h5 --window 0.5": "Give --binding-energy too",
        "scan.nc -o out.h5 --delay 3:4": "no delay lies from 3 to 4",
        "scan.nc -o out.h5 --level HOMO-77": "HOMO-77",
        "scan.nc -o chain.xyz --force": "an input too",
        "scan.nc -o out.h5 --spectrum 2": "hold only 1",
    }.items():
        status, _, err = fasttomo("decompose", *words.split(), *FLAGS)
        assert status == 1 and cause in err


def test_a_table_holds_every_slice_and_text_stays_text(folder, fasttomo, named):
    ft.write_decomposition("out.h5", named)
    assert [fasttomo("export", "out.h5", "out.csv")[0] for _ in range(2)] == [0, 0]
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
        head, *rows = csv.reader(file)
    assert head[2:5] == [f"'{HOSTILE}", f"'{HOSTILE} uncertainty", "HOMO-1"]
    assert len(rows) == 44
    curve = named.orbitals[0]
    assert np.array(rows[14][:4], float) == pytest.approx(
        [1.2, 0.5, curve.weights[1, 3], curve.uncertainties[1, 3]]
    )
    Path("mine.csv").write_text("1,2\n")
    assert "would be lost" in fasttomo("export", "out.h5", "mine.csv")[2]
    assert ".csv" in fasttomo("export", "out.h5", "out.cube")[2]


def test_a_file_of_format_1_is_read_and_a_later_one_is_refused(tmp_path):
    found = ft.read_decomposition(Path(__file__).with_name("format_1.h5"))
    assert [each.peak for each in found.orbitals] == pytest.approx([1.2, 1.5], abs=0.03)
    assert (found.delay_unit, found.orbitals[0].weights.shape) == ("ps", (4, 11))
    ft.write_decomposition(tmp_path / "later.h5", found)
    with h5py.File(tmp_path / "later.h5", "a") as file:
        file.attrs["format_version"] += 1
    with pytest.raises(ft.InputError, match="Upgrade"):
        ft.read_decomposition(tmp_path / "later.h5")


def test_the_page_shows_any_slice(browser, named, tmp_path):  # noqa: F811
    ft.write_report(tmp_path / "page.html", named)
    page, troubles = visit(browser, tmp_path / "page.html")
    page.wait_for_selector("body[data-ready]")
    page.fill("#delay", "2")
    page.fill("#energy", "7")

    def drawn(plot, trace, key):
        return np.array(page.evaluate(f"document.getElementById('{plot}').data[{trace}].{key}"), float)

    for name in ("measured", "fitted"):
        cells = getattr(named.maps, name)[2, 7]
        assert pytest.approx(cells, abs=float(np.nanmax(cells)) / 100, nan_ok=True) == drawn(name, 0, "z").T
    assert drawn("curves", 1, "y") == pytest.approx(named.orbitals[0].weights[2], abs=1e-4)
    page.select_option("#orbital", "HOMO-1")
    assert drawn("picture", 0, "z") == pytest.approx(named.orbitals[1].weights, abs=1e-4)
    assert HOSTILE in page.inner_text("#peaks")
    assert page.title() != "run" and not troubles
