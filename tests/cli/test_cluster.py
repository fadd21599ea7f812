"""A real Dask scheduler with two worker processes, on loopback."""

import os
import signal
from functools import partial

import numpy as np
import pytest

import fasttomo as ft
from tests.problems import make_problem

distributed = pytest.importorskip("distributed")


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
