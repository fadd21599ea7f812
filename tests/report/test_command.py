import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.cli import main
from fasttomo.cli.guards import is_report
from fasttomo.io.cube import write_cube
from fasttomo.io.result import write_result
from fasttomo.measurement.cleaning import Cleaning
from fasttomo.measurement.light import Light
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.result import Assignment
from fasttomo.report.call import python_call
from fasttomo.report.figures import FIGURES, PAINTERS
from fasttomo.report.style import blank


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, result, model_orbital):
    """Run `fasttomo report` beside result.h5 and truth.cube; give its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    write_result("result.h5", result)
    write_cube("truth.cube", model_orbital)
    return lambda line: (main(["report", *line.split()]), *capsys.readouterr())


def test_a_page_with_the_truth(run):
    assert run("result.h5 -o report.html --truth truth.cube") == (0, "report.html\n", "")
    assert "differs by E = 0.0" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["mine.html", "mine.png", "mine.pdf", "mine.svg"])
def test_only_its_own_files_are_replaced(run, monkeypatch, name):
    monkeypatch.setitem(PAINTERS, "orbital", lambda _: blank(1))
    Path(name).write_text("A year's work")
    assert "--force" in run(f"result.h5 -o {name}")[2]
    assert Path(name).read_text() == "A year's work"
    assert run(f"result.h5 -o {name} --force")[0] == 0
    assert is_report(Path(name))


def test_a_name_is_never_taken_for_a_formula(result):
    image = result.fitted_maps.fitted[0]
    named = replace(result, assignment=(Assignment(r"$\foo_{$", 0.1, 0, 0, image),))
    ft.figure(named, "levels").savefig(picture := io.StringIO(), format="svg")
    assert r"1. $\foo_{$" in picture.getvalue()


def test_one_figure(run):
    assert run("result.h5 -o gaps.svg --figure gaps")[0] == 0
    assert "Final gap of each start" in Path("gaps.svg").read_text(encoding="utf-8")
    assert all(name in run("--help")[1] for name in FIGURES)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("result.h5 -o result.h5", "would be overwritten"),
        ("result.h5 -o link.html", "would be overwritten"),
        ("result.h5 -o truth.cube --truth truth.cube", "would be overwritten"),
        ("result.h5 -o report.txt", "End it in .html"),
        ("result.h5 -o report.html --figure gaps", "With --figure"),
        ("result.h5 -o a.png --figure lobes", "Choose one of"),
        ("result.h5 -o a.png --figure atoms", "Reconstruct with --molecule"),
        ("result.h5 -o a.png --figure domains", "has one domain"),
        ("result.h5 -o a.png --figure corrections", "no correction to show"),
        ("absent.h5 -o report.html", "absent.h5"),
    ],
)
def test_refusals_change_no_file(run, line, message):
    Path("link.html").symlink_to("result.h5")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, _, errors = run(line)
    assert status == 1
    assert message in errors
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_python_call_gives_the_same_settings(monkeypatch):
    cleaning = Cleaning(Light("p", 68, 30), background="auto", mask=((0, 0, 0.2),))
    settings = Settings((5, 14), parity="odd,auto,odd", cleaning=cleaning, plain=True, seed=3, grid=48)
    monkeypatch.setattr(ft, "reconstruct", lambda maps, **given: Settings(**given))
    exec(python_call(settings), names := {"maps": None})
    assert names["result"] == settings


def test_the_python_call_holds_the_atoms_the_lights_and_the_sample(monkeypatch, ring, result):
    lights = (Light("p", np.float64(68), damping="auto"), Light("s", 45))
    sample = ft.Sample(domains=(20,), tilt=10, degenerate=2, inner_potential="auto", substrate=result.maps)
    settings = Settings(molecule=ring, sample=sample, cleaning=Cleaning(lights, background="smooth"))
    monkeypatch.setattr(ft, "reconstruct", lambda maps, **given: Settings(**given))
    exec(python_call(settings), names := {"maps": None, "substrate": result.maps})
    assert replace(names["result"], molecule=ring) == settings
    assert names["result"].molecule.positions == pytest.approx(ring.positions, abs=1e-7)
    assert names["result"].molecule.formula == "C6"
