"""The paper's experiment, and all that must give the same gaps as it."""

import csv
import json

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.studies import statistics
from fasttomo.studies.figures import PAINTERS
from tests.problems import MODEL_SIZE
from tools import study as tool

KNOWN = {"parity": "odd,even,odd", "grid": (24, 40, 16)}
FLAGS = ("--size", *MODEL_SIZE, "--parity", "odd,even,odd", "--grid", "24,40,16")
GOOD = "CP+300*DR(0.9)+CP"


@pytest.fixture(scope="module")
def maps(model_orbital):
    return ft.simulate(model_orbital, [14, 22, 32, 44, 58], pixel=0.12, counts=2000)


@pytest.fixture(scope="module")
def problem(maps):
    return ft.shell_problem(maps, MODEL_SIZE, **KNOWN)


def test_one_command_gives_the_table_the_page_and_every_figure(
    maps, model_orbital, fasttomo, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    ft.write_maps("maps.npz", maps)
    ft.write_cube("truth.cube", model_orbital)
    words = (
        "study",
        "maps.npz",
        *FLAGS,
        "--starts",
        6,
        "--truth",
        "truth.cube",
        "-o",
        "out",
        "--format",
        "svg",
    )
    status, out, err = fasttomo(*words, "--json")
    assert (status, "--start complex" in err) == (0, True)
    facts = json.loads(out)
    with (tmp_path / "out" / "starts.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    columns = "schedule sparsity start gap error iterations status cluster gap_1 gap_2 gap_3"
    assert (list(rows[0]), len(rows)) == (columns.split(), 60)
    right = {
        each["schedule"]: sum(
            float(row["error"]) < 0.15 for row in rows if row["schedule"] == each["schedule"]
        )
        for each in facts["runs"]
    }
    assert right[facts["schedule"]] == max(right.values()) > right["300*DR(0.5)"]
    assert sorted(each.stem for each in tmp_path.glob("out/*.svg")) == sorted(PAINTERS)
    page = (tmp_path / "out" / "study.html").read_text("utf-8")
    assert (page.count("<img"), "arXiv:2502.19052" in page, ft.__version__ in page) == (6, True, True)

    assert "of another run: seed was 0, now 1" in fasttomo(*words, "--seed", 1)[2]
    monkeypatch.setattr("fasttomo.solver.job.Job.run", None)  # nothing may run again
    assert f"recommended --schedule '{facts['schedule']}'" in fasttomo(*words)[1]


def test_files_of_the_user_are_not_replaced(maps, tmp_path):
    (tmp_path / "starts.csv").write_text("mine")
    with pytest.raises(ft.InputError, match="exists already"):
        ft.study(maps, MODEL_SIZE, folder=tmp_path)
    assert (tmp_path / "starts.csv").read_text() == "mine"


@pytest.mark.parametrize("start", ["confined", "symmetric", "complex"])
def test_the_same_starts_give_the_same_gaps_everywhere(maps, problem, start):
    options = {"schedule": "20*CP+20*DR(0.8)+CP", "starts": 3, "seed": 5, "start": start, "tol": 1e-5}
    searched = ft.search(problem, dtype="float64", **options).gaps
    assert len(set(searched)) == 3
    assert ft.study(maps, MODEL_SIZE, **KNOWN, **options).table()["gap"].tolist() == searched.tolist()
    with pytest.warns(ft.DataWarning, match="of 3 starts found the best"):
        plain = ft.reconstruct(maps, MODEL_SIZE, plain=True, **KNOWN, **options)
    assert plain.search.gaps.tolist() == searched.tolist()


def test_cdr_differs_from_cp_only_from_complex_starts_and_that_is_said(problem, recwarn):
    def gaps(schedule, start):
        return ft.search(problem, 3, schedule=schedule, start=start, dtype="float64").gaps

    assert np.abs(gaps("10*CDR(0.7)", "complex") / gaps("10*CP", "complex") - 1).min() > 1e-3
    assert not recwarn
    with pytest.warns(ft.DataWarning, match="takes the steps of CP"):
        assert gaps("10*CDR(0.7)", "confined") == pytest.approx(gaps("10*CP", "confined"))


def test_the_table_has_each_stage_and_the_error(problem, model_orbital):
    truth = problem.on_grid(model_orbital)
    found = ft.search(problem, 5, schedule=GOOD, truth=truth, dtype="float64")
    table, best = found.table(), found.clusters[0].start
    assert table["gap_1"].tolist() == ft.search(problem, 5, schedule="CP", dtype="float64").gaps.tolist()
    assert table["gap_3"].tolist() == table["gap"].tolist() == found.gaps.tolist()
    assert table["error"][best] == pytest.approx(ft.error(truth, found.best.orbital))
    assert (table["iterations"][best], table["status"][best]) == (found.best.iterations, "converged")
    part = ft.search(problem, 2, schedule=GOOD, truth=truth, dtype="float64")
    resumed = ft.search(problem, 5, schedule=GOOD, truth=truth, dtype="float64", resume=part).table()
    assert all(np.array_equal(resumed[name], table[name]) for name in table)


def test_a_truth_goes_onto_the_grid_and_back_wherever_its_file_puts_it(problem, model_orbital):
    own = model_orbital
    moved = ft.Orbital(own.values, own.origin + 3, own.axes, own.numbers, own.positions + 3)
    assert ft.error(problem.on_grid(moved), problem.on_grid(own)) < 1e-6
    back = problem.as_orbital(problem.on_grid(moved))
    assert ft.compare(back, own, up_to=50) < 0.02 < ft.compare(back, own)


def test_left_out_voxels_choose_a_sparsity_near_the_best(maps, problem, model_orbital):
    def error(own):
        return ft.compare(
            own.as_orbital(ft.search(own, 8, dtype="float64").best.orbital), model_orbital, up_to=58
        )

    chosen = ft.shell_problem(maps, MODEL_SIZE, sparsity="auto", **KNOWN)
    errors = [error(problem._with(round(problem.sparsity * factor))) for factor in (0.35, 0.7, 1, 1.4, 2)]
    assert error(chosen) < min(errors) + 0.01 < errors[0]


def test_several_sparsities_run_from_the_same_starts(maps):
    found = ft.study(maps, MODEL_SIZE, schedule=["CP", GOOD], sparsity=[200, 800], starts=4, **KNOWN)
    assert found.table()["sparsity"].tolist() == [200] * 8 + [800] * 8
    assert (found.sparsity, np.isnan(found.table()["error"]).all()) == (800, True)
    assert found.figure("gap_error").axes[0].get_ylabel() == "E from the best orbital"


def test_the_plain_method_says_when_a_stage_has_not_converged(maps):
    with pytest.warns(ft.DataWarning) as noticed:
        result = ft.reconstruct(
            maps, MODEL_SIZE, plain=True, schedule="CP+5*CP", max_iter=3, starts=3, **KNOWN
        )
    assert "had not converged to 1e-08 after 3 iterations" in str(noticed[-1].message)
    assert f"{result.summary()['agreeing']} of 3 starts agree" in " ".join(result.reasons)


def test_intervals_match_the_textbooks():
    assert statistics.share(np.arange(263) < 81) == pytest.approx((0.3080, 0.2553, 0.3662), abs=1e-4)
    half = 2.7764 * (2.5 / 5) ** 0.5  # Student's t for four degrees of freedom
    assert statistics.mean(np.arange(1, 6)) == pytest.approx((3, 3 - half, 3 + half), abs=1e-4)


def test_the_tool_runs(tmp_path, capsys):
    tool.main(["--quick", "--only", "complex", "-o", str(tmp_path)])
    assert capsys.readouterr().out.count("| CDR(") == 2


def test_the_orbital_that_chose_the_sparsity_competes_with_the_starts(model_maps, model_orbital):
    with pytest.warns(ft.DataWarning, match="1 of 1 starts found"):
        found = ft.reconstruct(
            model_maps, MODEL_SIZE, plain=True, sparsity="auto", starts=1, schedule="1*CP", **KNOWN
        )
    assert ft.compare(found, model_orbital) < 0.1 and found.gap < found.search.gaps[0]
    assert "None of the 1 starts" in found.reasons[1]
