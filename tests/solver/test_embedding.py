"""The solver as a guest in another program."""

import multiprocessing
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from importlib.resources import files
from itertools import product

import numba
import numpy as np
import pyfftw
import pytest
from threadpoolctl import threadpool_info

import fasttomo as ft
from fasttomo.engines.engine import Monitors
from fasttomo.solver import runner
from tests.problems import make_problem, noise, solve_with_a_team
from tests.processes import ROOT, python


def test_inputs_and_thread_settings_are_left_alone():
    template = make_problem()
    inputs = [template.amplitudes.copy(), template.support.copy(), noise(template.shape, kind=complex)]
    copies = [array.copy() for array in inputs]
    problem = ft.Problem(*inputs[:2], 40, template.parity)
    ft.solve(problem, ft.DR(0.7), inputs[2], max_iter=3)
    for array, copy in zip(inputs, copies, strict=True):
        np.testing.assert_array_equal(array, copy)
        assert array.flags.writeable

    def settings():
        return numba.get_num_threads(), pyfftw.config.NUM_THREADS, threadpool_info(), dict(os.environ)

    solve_with_a_team("full")  # loads every library that has a pool
    numba.set_num_threads(1)
    before = settings()
    solve_with_a_team("full")
    assert settings() == before
    numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)


def test_other_threads_run_while_it_iterates():
    solver = runner.Runner(make_problem((32, 32, 32)), np.dtype(float))
    solver.begin(ft.DR(0.9), noise((32, 32, 32), "even,odd,odd"))
    monitors = Monitors(np.zeros((5001, 2)), -1.0, -1.0, -1.0, False, False)
    solver.advance(ft.DR(0.9), 1, monitors)
    worker = threading.Thread(target=solver.advance, args=(ft.DR(0.9), 5000, monitors))
    seen = set()
    worker.start()
    while worker.is_alive():
        seen.add(solver.engine.state.arrays.cells[0, 0])
    assert len(seen) > 2  # with the GIL held, only the first and last values could be seen


def test_imports_nothing_heavy():
    python(
        "import sys, fasttomo as ft\n"
        "assert not {'numpy', 'numba'} & set(sys.modules)\n"
        "from tests.problems import make_problem\n"
        "ft.search(make_problem(), starts=1)\n"
        "assert not {'h5py', 'matplotlib', 'plotly', 'tifffile', 'click', 'tqdm'} & set(sys.modules)\n"
        "assert not [m for m in sys.modules if m.startswith(('fasttomo.io', 'fasttomo.measurement'))]"
    )


@pytest.mark.skipif(
    not shutil.which("cc") or not sysconfig.get_config_var("Py_ENABLE_SHARED"),
    reason="needs cc and libpython",
)
def test_the_manuals_c_program(tmp_path):
    page = (ROOT / "docs" / "embedding.md").read_text("utf-8")
    (tmp_path / "host.c").write_text(re.search(r"```c\n(.*?)```", page, re.DOTALL)[1])
    headers, folder, version = sysconfig.get_config_vars("INCLUDEPY", "LIBDIR", "LDVERSION")
    flags = [f"-I{headers}", f"-L{folder}", f"-Wl,-rpath,{folder}", f"-lpython{version}", "-lm"]
    subprocess.run(["cc", "host.c", *flags, "-o", "host"], cwd=tmp_path, check=True)
    run = subprocess.run([tmp_path / "host", sys.executable], capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (0, "The squares add up to 14.000.\n"), run.stderr


def test_ships_its_types():
    assert files("fasttomo").joinpath("py.typed").is_file()


@pytest.mark.parametrize("engine", ["folded", "full"])
def test_four_threads_at_once(engine, monkeypatch):
    monkeypatch.setitem(runner.THREADED_FROM, engine, 0)
    problem = make_problem((20, 24, 18))

    def run(seed):
        return ft.solve(problem, ft.DR(0.5), seed=seed, max_iter=6, tol=0, threads=2, engine=engine).orbital

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(run, range(8)))
    np.testing.assert_allclose(together, [run(seed) for seed in range(8)], atol=1e-10)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_workers_after_the_parent_has_solved(method):
    engines = ["folded", "full"]
    expected = [solve_with_a_team(engine) for engine in engines]
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        np.testing.assert_allclose(
            list(pool.map(solve_with_a_team, engines, timeout=200)), expected, atol=1e-10
        )


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_host_that_used_numbas_pool_forks_before_it_imports_the_solver():
    python(
        "import os, numba, numpy\n"
        "total = numba.njit(parallel=True)(lambda x: x.sum())\n"
        "total(numpy.ones(9))\n"
        "if not os.fork():\n"
        "    from tests.problems import solve_with_a_team\n"
        "    solve_with_a_team('folded')\n"
        "    os._exit(0)\n"
        "assert os.wait()[1] == 0"
    )


def test_a_process_of_its_own_keeps_its_threads():
    python(
        "from fasttomo.compiling.compiler import usable_threads as n; assert n(2) == 2", NUMBA_NUM_THREADS="2"
    )


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_ends_runs_that_would_take_hours():
    run = python(
        "import os, signal, threading, fasttomo as ft\n"
        "from tests.problems import make_problem\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "problem = make_problem((32, 32, 32))\n"
        "ft.search(problem, starts=1)\n"
        "ft.solve(problem, ft.DR(0.9), max_iter=2)\n"
        "signal.alarm(120)\n"
        "solving = lambda: ft.solve(problem, ft.DR(0.9), max_iter=10**12, tol=0)\n"
        "searching = lambda: ft.search(problem, threads=2, schedule='1000000000*DR(0.9)')\n"
        "for call in (solving, searching):\n"
        f"    threading.Timer(0.3, os.kill, (os.getpid(), {int(signal.SIGINT)})).start()\n"
        "    try: call()\n"
        "    except KeyboardInterrupt: print('interrupted')"
    )
    assert run.stdout == "interrupted\n" * 2


def test_the_hosts_own_fftw_plans_change_no_bit_and_stay_known():
    def solved():
        return ft.solve(make_problem((30, 36, 60)), ft.DR(0.9), max_iter=3, engine="full").orbital

    before, grid = solved(), pyfftw.empty_aligned((30, 36, 60), complex)
    for axis, way in product(range(3), ("FFTW_FORWARD", "FFTW_BACKWARD")):
        pyfftw.FFTW(grid, grid, (axis,), way, ("FFTW_MEASURE",), planning_timelimit=0.2)
    known = sorted(b"".join(pyfftw.export_wisdom()).splitlines())
    np.testing.assert_array_equal(solved(), before)
    assert sorted(b"".join(pyfftw.export_wisdom()).splitlines()) == known


ONLY_THE_SOLVERS_LIBRARIES = """
import pydoc, sys
from importlib.metadata import packages_distributions
kept = {"numpy", "scipy", "numba", "llvmlite", "pyfftw", "fasttomo"}
for name in set(packages_distributions()) - kept:
    sys.modules.setdefault(name, None)
import fasttomo, numpy
from fasttomo import *
assert "Run `schedule` from" in pydoc.plain(pydoc.render_doc(fasttomo))
assert solve(Problem(numpy.ones((4, 4))), engine="full").gap < 1e-9
try: read_result("result.h5")
except ImportError as error: print(error)
"""


def test_help_and_star_import_need_only_the_solvers_libraries():
    assert (
        "fasttomo.read_result needs a library that is not installed"
        in python(ONLY_THE_SOLVERS_LIBRARIES).stdout
    )
