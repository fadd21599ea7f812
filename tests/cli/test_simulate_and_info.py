import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from fasttomo.cli import main
from fasttomo.cli.options import parse_numbers
from fasttomo.io.cube import write_cube


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, model_orbital):
    """Run a command line in a folder that holds orbital.cube; give its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    write_cube("orbital.cube", model_orbital)
    return lambda line: (main(line.split()), *capsys.readouterr())


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("10:30:10", (10, 20, 30)),
        ("10:35:10, 7", (10, 20, 30, 7)),
        ("0.1:0.3:0.1", (0.1, 0.2, 0.3)),
        ("30:10:-20", (30, 10)),
        ("20,5; 30", (20.5, 30)),
    ],
)
def test_lists_of_numbers(text, numbers):
    assert parse_numbers(text) == numbers


def test_simulate_writes_the_maps_and_no_more(run):
    assert run("simulate orbital.cube --energies 20:40:10 --pixel 0.2 -o maps.npz")[0] == 0
    with np.load("maps.npz") as file:
        assert sorted(file) == ["intensity", "kinetic_energy", "kx", "ky"]
        assert file["intensity"].shape == (3, len(file["kx"]), len(file["ky"]))


def test_info_undoes_what_simulate_did(run):
    light = "--light p --incidence 68 --azimuth 20"
    flaws = "--counts 500 --background 8 --centre -0.1,0.2 --hot-pixels 2 --pixel 0.08"
    run(f"simulate orbital.cube --energies 20,35 {light} {flaws} -o maps.nxs")
    status, out, _ = run(f"info maps.nxs --json {light} --background auto --centre auto --plot maps.png")
    facts = json.loads(out)
    assert (status, facts["energies"], facts["shells"], facts["counted"]) == (0, [20, 35], 2, True)
    assert "Dropped 4 hot pixels." in facts["steps"]
    assert all(0.8 < each["coverage"] < 1 for each in facts["maps"])
    with Image.open("maps.png") as picture:
        assert len(np.unique(picture)) > 100
    assert "more photon energies" in run("info maps.nxs")[1]


def test_info_on_a_cube(run):
    facts = json.loads(run("info orbital.cube --json")[1])
    assert (facts["holds"], facts["shape"], facts["atoms"]) == ("orbital", [20, 36, 14], 10)
    assert "2.4 × 9.6 × 0.0 Å" in run("info orbital.cube")[1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("simulate orbital.cube --energies 10:70 -o a.npz", "first:last:step"),
        ("simulate orbital.cube --energies 10:70:0 -o a.npz", "steps of 0"),
        ("simulate orbital.cube --energies 10:70:0.01 -o a.npz", "limit"),
        ("simulate orbital.cube --energies 0,10 -o a.npz", "kinetic energy"),
        ("simulate orbital.cube --energies 30 -o a.png", ".npz"),
        ("simulate orbital.cube --energies 30 --light p -o a.npz", "--incidence"),
        ("simulate orbital.cube --energies 30 --light q --incidence 5 -o a.npz", "Choose from"),
        ("simulate orbital.cube --energies 30 --azimuth 5 -o a.npz", "--light"),
        ("simulate absent.cube --energies 30 -o a.npz", "no such file"),
        ("info absent.npz", "no such file"),
        ("info .", "no maps"),
    ],
)
def test_bad_input_gets_a_message_and_leaves_no_file(run, tmp_path, line, cause):
    status, out, err = run(line)
    assert status != 0
    assert not out
    assert cause in err
    assert [path.name for path in tmp_path.iterdir()] == ["orbital.cube"]


def test_the_commands_load_without_numpy():
    code = "import sys, fasttomo.cli.info, fasttomo.cli.simulate; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
