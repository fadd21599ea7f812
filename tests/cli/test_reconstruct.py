import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.cli import display

RUN = ("reconstruct", "maps.npz", "--size", 2.4, 9.6, "-o", "r.h5")
QUICK = (*RUN, "--plain", "--parity", "odd,even,odd", "--starts", 2)


def test_from_maps_to_a_cube(folder, fasttomo):
    status, out, err = fasttomo(*RUN, "--json")
    facts = json.loads(out)
    assert (status, facts["verdict"], facts["parity"]) == (0, "reliable", ["odd", "even", "odd"])
    assert facts["misfit"] < 0.01 < facts["gap"]
    assert "searching" in err
    assert json.loads(fasttomo("compare", "r.h5", "truth.cube", "--json")[1])["error"] < 0.02
    assert "reliable" in fasttomo("info", "r.h5")[1]

    assert fasttomo("export", "r.h5", "orbital.cube")[0] == 0
    cube = ft.read_cube("orbital.cube")
    np.testing.assert_allclose(cube.origin + (np.array(cube.values.shape) - 1) / 2 @ cube.axes, 0, atol=1e-4)
    assert ft.error(cube.values, ft.read_result("r.h5").orbital.values) < 1e-4
    assert sorted(path.name for path in folder.iterdir()) == [
        "maps.npz",
        "orbital.cube",
        "r.h5",
        "truth.cube",
    ]


def test_the_recorded_command_repeats_the_run(folder, fasttomo):
    fasttomo(
        *QUICK,
        "--seed",
        0,
        "--mask",
        "-1,0.5,0.2",
        "--mask",
        "1,1,0.1",
        "--grid",
        48,
        "--schedule",
        "9*CP + CP",
    )
    first = ft.read_result("r.h5")
    assert fasttomo(*shlex.split(first.command)[1:], "--force")[0] == 0
    again = ft.read_result("r.h5")
    assert again.settings == first.settings
    np.testing.assert_array_equal(again.orbital.values, first.orbital.values)


def test_a_result_is_replaced_only_when_asked(folder, fasttomo):
    fasttomo(*QUICK)
    before = Path("r.h5").read_bytes()
    assert "--force" in fasttomo(*QUICK)[2]
    assert "seed was 0, now 1" in fasttomo(*QUICK, "--resume", "--seed", 1)[2]
    assert "would be lost" in fasttomo("export", "r.h5", "r.h5")[2]
    assert "would be lost" in fasttomo("export", "r.h5", "maps.npz")[2]
    for name in ("new.csv", "new.npz", "new.cube.gz"):
        assert "End the name in .cube" in fasttomo("export", "r.h5", name)[2]
    assert not list(folder.glob("new*"))
    assert "already in" in fasttomo(*QUICK, "--resume")[1]
    assert Path("r.h5").read_bytes() == before
    assert fasttomo(*QUICK, "--force", "--seed", 1)[0] == 0
    assert ft.read_result("r.h5").settings.seed == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((*RUN, "--parity", "up,down"), "parity"),
        ((*RUN, "--schedule", "DR(3)"), "[0, 1]"),
        ((*RUN, "--size", 0, 3), "size"),
        ((*RUN, "--starts", 0), "starts"),
        ((*RUN, "-o", "nowhere/r.h5"), "folder does not exist"),
        ((*RUN, "-o", "maps.npz", "--force"), "holds data"),
        ((*RUN, "-o", "truth.cube", "--force"), "holds data"),
        ((*RUN, "-o", "r.cube"), "fasttomo export"),
        (("reconstruct", "absent.npz", *RUN[2:]), "absent.npz"),
        (("reconstruct", "truth.cube", *RUN[2:]), "not maps"),
        (("reconstruct", ".", *RUN[2:], "-o", "maps.npz", "--force"), "holds data"),
        (("export", "maps.npz", "x.cube"), "not a result"),
        (("compare", "maps.npz", "truth.cube"), "maps.npz"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_file(folder, fasttomo, words, cause):
    status, out, err = fasttomo(*words)
    assert (status, out, len(err.splitlines())) == (1, "", 1)
    assert cause in err
    assert sorted(path.name for path in folder.iterdir()) == ["maps.npz", "truth.cube"]


def test_an_empty_geometry_gets_no_advice_on_maps(folder, fasttomo):
    Path("empty.xyz").touch()
    assert "the file is empty. Save the geometry" in fasttomo("info", "empty.xyz")[2]


def test_simulate_and_export_replace_only_their_own_files(folder, fasttomo, model_result):
    ft.write_result("r.h5", model_result)
    np.savez("measured.npz", intensity=np.ones((2, 2)))
    Path("dft.cube").write_text("HOMO\n")
    simulate = ("simulate", "truth.cube", "--energies", 20, "--pixel", 0.3, "-o")
    for command, own, others in [
        (simulate, ["new.npz", "new.nxs"], ["measured.npz", "r.h5"]),
        (("export", "r.h5"), ["new.cube"], ["dft.cube"]),
    ]:
        assert [fasttomo(*command, name)[0] for name in own * 2] == [0] * 2 * len(own)
        for name in others:
            before = Path(name).read_bytes()
            assert "--force" in fasttomo(*command, name)[2]
            assert Path(name).read_bytes() == before
        assert fasttomo(*command, others[0], "--force")[0] == 0


def test_a_listed_text_file_is_not_replaced(folder, fasttomo):
    np.savetxt("a.txt", np.ones((9, 9)))
    Path("list.toml").write_text('kx = [-2, 2]\n[[map]]\nfile = "a.txt"\nkinetic_energy = 30')
    assert "input too" in fasttomo("reconstruct", "list.toml", *RUN[2:], "-o", "a.txt", "--force")[2]


def test_its_own_files_among_the_maps_are_passed_over(folder, fasttomo, model_maps):
    ft.write_maps("maps.h5", model_maps)
    Path("maps.npz").unlink()
    assert fasttomo("reconstruct", ".", *QUICK[2:])[0] == 0
    fasttomo("report", "r.h5", "-o", "gaps.svg", "--figure", "gaps")
    Path("summary.json").write_text(json.dumps([{"misfits": list(range(99)), "gap": 1}], indent=1))
    Path("jobs.toml").write_text('[[job]]\nmaps = ["maps.h5"]')
    for maps in (["."], ["maps.h5", "r.h5"]):
        status, out, err = fasttomo("reconstruct", *maps, *QUICK[2:], "--resume")
        assert (status, "already in" in out, err) == (0, True, "")
    with pytest.raises(ft.InputError, match="this is a result"):
        ft.read_maps("r.h5")


def test_axes_that_are_not_used_get_a_warning(folder, fasttomo):
    assert "axes of its own" in fasttomo("info", "maps.npz", "--kx", -2, 2)[2]


def test_mixed_up_arguments_in_python(folder, model_result):
    for call in (
        lambda: ft.simulate("truth.cube", [20]),
        lambda: ft.write_cube("a.cube", model_result),
        lambda: ft.write_result(model_result, "a.h5"),
        lambda: ft.write_report(model_result, "a.html"),
        lambda: ft.write_maps(model_result.maps, "a.npz"),
        lambda: ft.figure("r.h5"),
    ):
        with pytest.raises(ft.InputError, match="must be fasttomo"):
            call()


@pytest.mark.parametrize("name", ["measured_3271.hdf5", "measured_half_plane.hdf5"])
def test_the_plain_method_refuses_one_shell(shared, folder, fasttomo, name):
    status, _, err = fasttomo("reconstruct", shared / "maps" / name, *RUN[2:], "--plain")
    assert status == 1
    assert "More photon energies are needed" in err


def test_a_result_that_appears_meanwhile_is_not_replaced(folder, fasttomo, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(display, "progress_lines", lambda: lambda *_: Path("r.h5").write_text("another run's"))
        assert "appeared during the run" in fasttomo(*QUICK)[2]
    assert fasttomo(*QUICK, "--resume")[0] == 1
    assert Path("r.h5").read_text() == "another run's"
    assert fasttomo(*QUICK, "--resume", "--force")[0] == 0


def test_a_legacy_code_page_on_stdout(folder, model_result):
    ft.write_result("r.h5", model_result)
    command, environment = [sys.executable, "-m", "fasttomo", "info", "r.h5"], {"PYTHONIOENCODING": "cp1252"}
    assert b"reliable" in subprocess.check_output(command, env=os.environ | environment)


def test_three_shells_get_a_warning(folder, fasttomo, model_maps):
    ft.write_maps("maps.npz", model_maps[:3])
    status, _, err = fasttomo(*QUICK)
    assert status == 0
    assert "warning: The maps hold only 3 shells" in err


def test_the_demo(tmp_path, fasttomo):
    status, out, _ = fasttomo("demo", "-o", tmp_path / "demo")
    assert (status, "reliable" in out) == (0, True)
    assert {path.suffix for path in (tmp_path / "demo").iterdir()} == {
        ".h5",
        ".cube",
        ".xyz",
        ".png",
        ".html",
    }
    assert ft.read_molecule(tmp_path / "demo" / "pentacene.xyz").formula == "C22H14"
    result = ft.read_result(tmp_path / "demo" / "result.h5")
    assert ft.compare(result, result.truth) < 0.02


def test_help_loads_no_numerical_library():
    code = "import sys; from fasttomo.cli import main; main(['--help']); assert 'numpy' not in sys.modules"
    assert "reconstruct" in subprocess.check_output([sys.executable, "-c", code], text=True)
