import csv
import errno
import json
import os
import unicodedata
from pathlib import Path

import h5py
import pytest

import fasttomo as ft
from fasttomo.cli import job
from fasttomo.cli.running import reconstruct_files
from fasttomo.io.jobs import Job, cell, read_jobs, write_summary
from fasttomo.io.maps.readers.listing import locate
from fasttomo.io.stamps import files_behind

JOBS = """
output = "out"

[defaults]
size = [2.4, 9.6]
parity = "odd,even,odd"
plain = true
starts = 2

[[job]]
name = "=HYPERLINK(1)/../Größe"
maps = "ma*.npz"
mask = [[1, 1, 0.1], [-1, 0, 0.1]]
sweep = { seed = [0, 1], Sparsity = [400] }

[[job]]
maps = "absent.npz"

[[job]]
name = "typo"
maps = "maps.npz"
sead = 1

[[job]]
maps = ["maps.npz"]
k_max = 3.0
"""


def statuses():
    return [row["status"] for row in json.loads(Path("out/summary.json").read_text())]


def test_a_campaign(folder, fasttomo):
    Path("jobs.toml").write_text(JOBS, encoding="utf-16")
    status, out, _ = fasttomo("batch", "jobs.toml")
    assert (status, statuses()) == (1, ["done", "done", "failed", "failed", "done"])
    assert "Is it seed?" in out
    with Path("out/summary.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert rows[1]["name"] == "'=HYPERLINK(1)/../Größe seed=1 sparsity=400"
    result = ft.read_result(Path("out") / rows[1]["result"])
    assert (result.settings.seed, result.search.sparsity, len(result.settings.cleaning.mask)) == (1, 400, 2)
    assert float(rows[1]["gap"]) == result.gap

    Path("jobs.toml").write_text(
        JOBS.replace("absent.npz", './truth/../maps.npz"\nname = "b').replace("sead", "seed"),
        encoding="utf-8",
    )
    Path("truth").mkdir()
    assert (fasttomo("batch", "jobs.toml")[0], statuses()) == (
        0,
        ["skipped", "skipped", "done", "done", "skipped"],
    )

    Path("jobs.toml").write_text(Path("jobs.toml").read_text("utf-8").replace("3.0", "2.9"), encoding="utf-8")
    assert "k_max was 3.0, now 2.9" in fasttomo("batch", "jobs.toml")[1]
    assert (fasttomo("batch", "jobs.toml", "--force")[0], statuses()) == (0, ["skipped"] * 4 + ["done"])


def test_patterns_span_folders_and_pass_over_results(folder, fasttomo, model_maps):
    Path("day [1]/a").mkdir(parents=True)
    ft.write_maps("day [1]/a/maps.h5", model_maps)
    entry = '[[job]]\nname = "r"\nmaps = "*/*.h5"\nmask = ["0,0,0.1", "1,1,0.1"]'
    Path("day [1]/jobs.toml").write_text(JOBS.partition("[[job]]")[0] + entry)
    for status in ("done", "skipped"):
        assert f"r: {status}" in fasttomo("batch", "day [1]/jobs.toml")[1]


def test_a_finished_job_is_read_again_only_if_one_of_its_files_has_changed(
    folder, fasttomo, model_maps, monkeypatch
):
    Path("list.toml").write_text('[[map]]\nfile = "maps.npz"')
    Path("jobs.toml").write_text(JOBS.partition("[[job]]")[0] + '[[job]]\nname = "r"\nmaps = "l*.toml"')
    assert "r: done" in fasttomo("batch", "jobs.toml")[1]
    (first,) = json.loads(Path("out/summary.json").read_text())
    with monkeypatch.context() as patch:
        patch.setattr("fasttomo.cli.scheduling.on_cores", None)
        assert [fasttomo("batch", "jobs.toml")[0] for _ in range(2)] == [0, 0]
    assert json.loads(Path("out/summary.json").read_text()) == [first | {"status": "skipped"}]

    task = job.Task(read_jobs(Path("jobs.toml"))[1][0], Path(), Path("out"), ["--resume"])
    for change in (
        lambda: ft.write_maps("maps.npz", model_maps),
        Path("out/r.h5").touch,
        Path("l2.toml").touch,
    ):
        assert job.is_unchanged(task, stamp := job.attempt(task)["stamp"])
        change()
        assert not job.is_unchanged(task, stamp)


def test_data_that_lie_in_another_file_get_no_stamp(folder, model_maps):
    ft.write_maps("a.nxs", model_maps)
    with h5py.File("linked.nxs", "w") as file:
        file["entry"] = h5py.ExternalLink("a.nxs", "entry")
    assert set(files_behind(Path("a.nxs"))) == {Path("a.nxs")}
    with pytest.raises(LookupError):
        list(files_behind(Path("linked.nxs")))


def write_sweep(maps, output="out"):
    defaults = JOBS.partition("[[job]]")[0].replace('"out"', f'"{output}"')
    Path("jobs.toml").write_text(f'{defaults}[[job]]\nname = "r"\nsweep = {{ maps = {maps} }}')


def maps_in_each_result():
    rows = json.loads(Path("out/summary.json").read_text())
    return [row.get("message") or len(ft.read_result(Path("out", row["result"])).maps) for row in rows]


@pytest.mark.parametrize("pattern", ['"*delay*.h5"', '["*delay*.h5"]'])
def test_a_pattern_alone_in_a_sweep_makes_a_job_of_each_file(folder, model_maps, model_result, pattern):
    for delay in (100, 20, 3):
        ft.write_maps(f"delay_{delay}.h5", model_maps)
    write_sweep(pattern, output=".")
    _, jobs = read_jobs(Path("jobs.toml"))
    assert [each.options["maps"] for each in jobs] == ["delay_3.h5", "delay_20.h5", "delay_100.h5"]
    ft.write_result(jobs[0].file_name, model_result)
    assert read_jobs(Path("jobs.toml"))[1] == jobs


def test_patterns_in_a_sweep_sum_files_only_if_told_to(folder, fasttomo, model_maps):
    for number in range(2):
        ft.write_maps(f"scan_{number}.npz", model_maps)
        ft.write_maps(f"hv_{number}.npz", model_maps[number::2])
    write_sweep('["scan_*.npz", "hv_*.npz", ["s*.npz"]]')
    assert fasttomo("batch", "jobs.toml", "--threads=1")[0] == 1
    refusal, *counts = maps_in_each_result()
    assert "scan_0.npz and scan_1.npz would be summed into one map at 14 eV" in refusal
    assert counts == [5, 10]


def test_a_result_that_appears_during_the_run_is_no_failure(folder, monkeypatch):
    options = {"maps": "maps.npz", "size": [2.4, 9.6], "parity": "odd,even,odd", "plain": True, "starts": 2}
    task = job.Task(Job("a", options), folder, folder, ["--resume"])

    def overtaken(*arguments):
        monkeypatch.setattr(job, "reconstruct_files", reconstruct_files)
        reconstruct_files(*arguments)
        raise ft.InputError("a.h5 appeared during the run.")

    monkeypatch.setattr(job, "reconstruct_files", overtaken)
    assert job.attempt(task)["status"] == "skipped"


@pytest.mark.parametrize("output", ["maps.npz", "maps.npz/out", "mounted"])
def test_a_folder_that_cannot_be_written_is_refused_once(folder, fasttomo, monkeypatch, output):
    def read_only(path, *arguments, original=os.open):
        if "mounted" in str(path):
            raise OSError(errno.EROFS, os.strerror(errno.EROFS))
        return original(path, *arguments)

    monkeypatch.setattr(os, "open", read_only)
    write_sweep('["a", "b"]', output)
    status, out, err = fasttomo("batch", "jobs.toml")
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert f"{Path(output)}: this folder cannot be written" in err


def test_new_columns_come_last(tmp_path):
    write_summary(
        tmp_path, [{"level": "HOMO-1", "adopted": ["--tilt 22", "--domains 0,60"]}, {"level": None}]
    )
    with (tmp_path / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row[-2:] for row in csv.reader(file)]
    assert rows == [["level", "adopted"], ["HOMO-1", "'--tilt 22 --domains 0,60"], ["", ""]]


def test_accents_that_are_typed_apart_stay_in_the_file_name():
    assert Job(unicodedata.normalize("NFD", "pérylène"), {}).file_name == "pérylène.h5"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no jobs"),
        ("job = [1]", "table"),
        ("[[job]]\nname='a'\n[[job]]\nname='A'", "own name"),
        ("[[job]]\nsweep = {seed = 1}", "list of values"),
        (
            "[[job]]\nsweep = {" + ",".join(f"{key} = [1,2,3,4,5,6,7,8,9]" for key in "abcdefghijkl") + "}",
            "more than",
        ),
        ("[[job]\n", "TOML"),
        ('output = "results\\new"\n[[job]]', "Write / in paths"),
    ],
)
def test_bad_job_files(folder, fasttomo, text, cause):
    Path("jobs.toml").write_text(text)
    status, _, err = fasttomo("batch", "jobs.toml")
    assert (status, cause in err, Path("results").exists()) == (1, True, False)


def test_job_files_from_windows(tmp_path):
    text, path = "output = 'out\\Größe'\n[[job]]\nname = 'Å²'\n", tmp_path / "jobs.toml"
    for data in (text.encode("cp1252"), text.encode() + b"# \xb0"):
        path.write_bytes(data)
        with pytest.warns(ft.DataWarning, match="not UTF-8"):
            folder, (only,) = read_jobs(path)
        assert (folder, only.name) == (tmp_path / "out" / "Größe", "Å²")


@pytest.mark.parametrize(
    "name", ["=1+1", "+x", "-x", "@x", "\t=x", " =x", "007", "1e5", "3/4", "MARCH1", "true"]
)
def test_names_stay_text(name):
    assert cell(name) == f"'{name}"


def test_ordinary_cells_are_left_alone():
    assert [cell(value) for value in ("PTCDA 1", -0.5, ["odd", "even"])] == ["PTCDA 1", -0.5, "odd,even"]


def test_a_folder_is_listed_once_for_all_the_jobs_that_name_it(tmp_path, monkeypatch):
    for number in range(20):
        (tmp_path / f"map{number}.npz").touch()
    listings, iterdir = [], Path.iterdir
    monkeypatch.setattr(Path, "iterdir", lambda path: listings.append(path) or iterdir(path))
    found = [locate(tmp_path, f"MAP{number}.npz").name for number in range(20)]
    assert (found, len(listings)) == ([f"map{number}.npz" for number in range(20)], 1)
