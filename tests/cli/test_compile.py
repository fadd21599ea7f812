import subprocess
import sys
from pathlib import Path

from fasttomo.cli import compile as command

NO_NEW_KERNEL = """
import gc, numpy as np, fasttomo as ft
from fasttomo.compiling.compiler import Compiled
from tests.problems import flawed, make_problem, noise, solvable_problem

def built():
    kernels = [each for each in gc.get_objects() if type(each) is Compiled]
    return {(each.__name__, signature) for each in kernels for signature in each.serial.signatures}

before, small = built(), make_problem()
exact = ft.Problem(solvable_problem()[0].amplitudes, parity=small.parity)
others = [make_problem((9, 12), "none,none"), flawed(small, "noise"), flawed(exact, "holes")]
others += [ft.Problem(small.amplitudes, sparsity=9, real=False)]
others += [ft.Problem(make_problem((6, 16), "none,none").amplitudes, positive=True)]
for problem in (small, exact, *others):
    ft.search(problem, 1, schedule="2*CP+2*DR(0.9)+2*CDR(0.5)+2*CP").best.orbital
    for algorithm in (ft.CP(), ft.CDR(0.5), ft.DR(0.5), ft.RRR(0.5)):
        for dtype in ("float32", "float64"):
            for start in (None, noise(problem.shape), noise(problem.shape, kind=complex)):
                ft.solve(problem, algorithm, start, max_iter=2, history=True, dtype=dtype).orbital
assert built() == before, built() - before
"""


def test_after_the_first_stage_no_solve_needs_another_kernel():
    code = "\n".join([*command.stages(parallel=False)[0].values(), NO_NEW_KERNEL])
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr


def test_it_fills_the_chosen_folder_and_names_what_fails(fasttomo, tmp_path, monkeypatch):
    small = (
        "import numpy, fasttomo; fasttomo.Problem(numpy.ones((2, 2))).project_symmetric(numpy.ones((2, 2)))"
    )
    monkeypatch.setenv("FASTTOMO_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(command, "stages", lambda _: [{"a little": small, "nothing": ""}])
    status, out, _ = fasttomo("compile", "--threads", 2)
    assert (status, out.splitlines()[:2]) == (0, ["ready  a little", "ready  nothing"])
    assert list((tmp_path / "cache").iterdir())

    monkeypatch.setattr(command, "stages", lambda _: [{"a flaw": "1 / 0"}])
    status, _, err = fasttomo("compile")
    assert status == 1
    assert "could not compile a flaw: ZeroDivisionError" in err


def test_a_cache_that_cannot_be_written_is_refused_at_once(fasttomo, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("FASTTOMO_CACHE", str(tmp_path / "file" / "cache"))
    status, _, err = fasttomo("compile")
    assert status == 1
    assert "Set FASTTOMO_CACHE" in err
