"""A real Dask scheduler with two worker processes, on loopback."""

import os
import signal
import threading
from concurrent.futures import BrokenExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.cli import running
from tests.orbitals import huckel
from tests.problems import make_problem

distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


def test_the_command_line_gives_the_same_bits_on_a_scheduler(client, folder, fasttomo):
    run = (
        "reconstruct",
        "maps.npz",
        "--size",
        2.4,
        9.6,
        "--plain",
        "--parity",
        "odd,even,odd",
        "--starts",
        12,
    )
    assert fasttomo(*run, "-o", "here.h5")[0] == 0
    assert fasttomo(*run, "-o", "there.h5", "--scheduler", client.scheduler.address)[0] == 0
    here, there = ft.read_result("here.h5"), ft.read_result("there.h5")
    np.testing.assert_array_equal(there.search.gaps, here.search.gaps)
    np.testing.assert_array_equal(there.orbital.values, here.orbital.values)
    assert any(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_worker_killed_midway_changes_nothing(client):
    problem, victims = make_problem((24, 24, 24)), list(client.run(os.getpid).values())

    def kill_one(so_far):
        if len(so_far.gaps) == 20:
            os.kill(victims[0], getattr(signal, "SIGKILL", signal.SIGTERM))

    search = partial(ft.search, problem, starts=300, dtype="float64")
    there, here = search(executor=client.get_executor(pure=False), callback=kill_one), search(threads=2)
    assert victims[0] not in client.run(os.getpid, on_error="ignore").values()
    np.testing.assert_array_equal(there.gaps, here.gaps)
    np.testing.assert_array_equal(there.best.orbital, here.best.orbital)


JOBS = '[[job]]\nmaps = "maps.npz"\nmolecule = "truth.cube"\nsweep = { seed = [0, 1, 2] }\n'


@pytest.fixture
def jobs(folder):
    truth = huckel("naphthalene", "HOMO")
    ft.write_cube("truth.cube", truth)
    ft.write_maps("maps.npz", ft.simulate(truth, [20, 30, 45], pixel=0.12, counts=1000))
    for name in ("here", "there", "apart"):
        Path(f"{name}.toml").write_text(f'output = "{name}"\n{JOBS}')


def orbitals_in(folder):
    return [ft.read_result(path).orbital.values for path in sorted(Path(folder).glob("*.h5"))]


def test_whole_jobs_and_parts_of_one_go_to_the_workers(client, jobs, fasttomo):
    address = client.scheduler.address
    assert fasttomo("batch", "here.toml", "--threads", 1)[0] == 0
    status, _, err = fasttomo("batch", "there.toml", "--scheduler", address)
    assert (status, "fitting" in err) == (0, False)
    run = ("reconstruct", "maps.npz", "--molecule", "truth.cube", "--scheduler", address, "-o", "one.h5")
    assert fasttomo(*run)[0] == 0
    assert len(orbitals_in("here")) == 3
    np.testing.assert_array_equal(orbitals_in("there"), orbitals_in("here"))
    np.testing.assert_array_equal(orbitals_in("."), orbitals_in("here")[:1])


def test_jobs_whose_files_the_workers_cannot_see(client, jobs, fasttomo, monkeypatch):
    monkeypatch.setattr(Path, "absolute", lambda path: Path("/not/on/the/workers") / path)
    status, _, err = fasttomo("batch", "apart.toml", "--scheduler", client.scheduler.address)
    assert (status, "fitting" in err, len(orbitals_in("apart"))) == (0, True, 3)


@pytest.mark.parametrize("command", ["batch", "search"])
def test_a_lost_scheduler_gives_one_message(jobs, fasttomo, monkeypatch, command):
    monkeypatch.setattr(running, "CONNECTING_SECONDS", 2)
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    impatient = dask.config.set({"distributed.comm.timeouts.connect": 2})
    with impatient, distributed.LocalCluster(**options) as cluster:
        ending = threading.Timer(1.5, cluster.sync, [cluster.scheduler.close])
        if command == "batch":
            ending.start()
            status, _, err = fasttomo("batch", "there.toml", "--scheduler", cluster.scheduler_address)
            assert (status, err.count("error:"), "--resume" in err, "Traceback" in err) == (1, 1, True, False)
        else:
            with distributed.Client(cluster.scheduler_address, timeout=2, set_as_default=False) as lost:
                executor = lost.get_executor(pure=False)
                ending.start()
                for _ in range(2):  # while it waits, and once it has gone
                    with pytest.raises(BrokenExecutor, match="--resume"):
                        ft.search(make_problem(), starts=4, executor=executor)
