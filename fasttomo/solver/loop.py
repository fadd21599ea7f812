"""One run of one algorithm."""

import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fasttomo.engines.mirrors import Symmetric
from fasttomo.errors import InputError
from fasttomo.solver import checks
from fasttomo.solver.algorithms import CP, Algorithm
from fasttomo.solver.iteration import Limits, Recorder, iterate
from fasttomo.solver.job import SINGLE_PRECISION_TOL, TOL, replayed
from fasttomo.solver.problem import Problem, check_problem
from fasttomo.solver.runner import ENGINES, Runner
from fasttomo.solver.solution import Solution
from fasttomo.solver.starts import random_start


def solve(
    problem: Problem,
    algorithm: Algorithm = CP(),  # noqa: B008
    start: ArrayLike | Solution | None = None,
    *,
    max_iter: int = 1000,
    tol: float | None = None,
    goal: float | None = None,
    threads: int = 1,
    seed: int = 0,
    monitor: str = "auto",
    history: bool = False,
    truth: ArrayLike | None = None,
    callback: Callable[[Solution], Any] | None = None,
    dtype: DTypeLike = "float64",
    engine: str = "auto",
) -> Solution:
    """Iterate `algorithm` from `start` until the monitor falls to `tol`, or for `max_iter` iterations.

    problem: the five sets.
    algorithm: `CP()`, `CDR(lam)`, `DR(lam)`, `ER()`, `HIO(beta)`, `RAAR(beta)` or `RRR(beta)`.
    start: an array in the amplitudes' unit; a Solution, to go on from it; or None for noise.
    max_iter: the most iterations.
    tol: relative to ‖b‖; by default 1e-8, or 1e-5 in float32. 0 runs exactly `max_iter` iterations.
    goal: stops the run once the gap, which is relative to ‖b‖, is below it.
    threads: that share each iteration, which repays only on large grids.
    seed: of the noise to start from.
    monitor: "change" is the step of the shadow over ‖b‖, and "gap" the change of the gap. "auto" follows the
        paper: the gap for DRλ, whose shadow may circle for ever, and the change for the others.
    history: record both monitors and the gap at every iteration.
    truth: a known solution in any unit, from which the history records the error E too.
    callback: gets the Solution so far after every iteration, and stops the run by returning True.
    dtype: "float64" or "float32".
    engine: "auto" for the fastest; or "folded", "real" or "full" to insist on one.
    """
    if not isinstance(algorithm, Algorithm):
        kinds = "CP(), CDR(λ), DR(λ), ER(), HIO(β), RAAR(β) or RRR(β)"
        raise InputError(f"algorithm must be {kinds}, not {algorithm!r}. For a schedule, use `search`.")
    check_problem(problem, getattr(algorithm, "sets", None))
    precision = checks.precision(dtype)
    usual_tol = TOL if precision == np.float64 else SINGLE_PRECISION_TOL
    limits = Limits(
        checks.whole_number("max_iter", max_iter, 0),
        usual_tol if tol is None else checks.length("tol", tol),
        None if goal is None else checks.length("goal", goal),
        checks.choice("monitor", monitor, ("auto", "change", "gap")),
    )
    checks.choice("engine", engine, ("auto", *ENGINES))
    exact = None if truth is None else problem._on_grid("truth", truth)
    recorder = Recorder(exact) if history or exact is not None else None
    with Runner(problem, precision, checks.whole_number("threads", threads, 1), engine) as runner:
        runner.begin(algorithm, checked_start(problem, algorithm, start, seed))
        stops = partial(consult, callback, runner) if callback else None
        outcome = iterate(runner, algorithm, limits, stops, bool(stops) or exact is not None, recorder)
        return runner.solution(*outcome, history=recorder and recorder.history(), _state=runner.state())


def consult(callback: Callable[[Solution], Any], runner: Runner, iteration: int) -> bool:
    """The solution costs only what the callback reads of it, unless that keeps it."""
    solution = runner.solution_so_far(iteration)
    try:
        return checks.stops(callback(solution))
    finally:
        reference = weakref.ref(solution)
        del solution
        if kept := reference():
            kept._settle()


def checked_start(
    problem: Problem, algorithm: Algorithm, start: Any, seed: int
) -> np.ndarray | Symmetric | Solution:
    if start is None:
        return random_start(problem._sets, checks.whole_number("seed", seed, 0), 0)
    if not isinstance(start, Solution):
        return problem._on_grid("start", start)
    if start._shape != problem.shape:
        raise InputError(f"start has shape {start._shape}, but the amplitudes have shape {problem.shape}.")
    return replayed(start, problem, algorithm)
