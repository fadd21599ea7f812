"""A schedule from many seeded starts, ranked by gap."""

import hashlib
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from fasttomo.errors import DataWarning, InputError
from fasttomo.solver import checks
from fasttomo.solver.clusters import SearchResult, Tally
from fasttomo.solver.dispatch import on_executor, on_threads
from fasttomo.solver.iteration import Limits
from fasttomo.solver.job import MAX_ITER, TOL, Job, algorithms_in
from fasttomo.solver.problem import Problem, check_problem
from fasttomo.solver.schedule import DEFAULT_SCHEDULE, parse_schedule
from fasttomo.solver.starts import checked_kind

MAX_STARTS = 10**7
MAX_THREADS = 10**4
LIKE_CP = (
    "From a real symmetric point CDRλ takes the steps of CP, unless it picks a voxel outside the support. "
    'To see it differ, begin the schedule with it, and give --start complex (in Python, start="complex").'
)


def search(
    problem: Problem,
    starts: int = 100,
    *,
    seed: int = 0,
    threads: int = 1,
    schedule: str = DEFAULT_SCHEDULE,
    max_iter: int = MAX_ITER,
    tol: float = TOL,
    goal: float | None = None,
    dtype: DTypeLike = "float32",
    executor: Executor | None = None,
    callback: Callable[[SearchResult], Any] | None = None,
    resume: SearchResult | None = None,
    start: str = "confined",
    truth: ArrayLike | None = None,
) -> SearchResult:
    """Run `schedule` from `starts` random starts. A start depends only on the seed and its index.

    problem: the five sets.
    starts, seed: how many random starts there are, and what they are drawn from.
    max_iter, tol: the limits of an open stage, as in `solve`; tol is relative to ‖b‖.
    schedule: stages joined by "+". "300*DR(0.9)" makes exactly 300 iterations; a stage without a count runs
        until `tol`, for at most `max_iter`. Groups repeat, as in "9*(shrinkwrap(1,0.15)+40*HIO(0.9))".
    goal: ends a start, and with it the search, once its gap, which is relative to ‖b‖, is below it.
    threads: how many starts run at once.
    dtype: of the starts. After "float32", the winner repeats its last stage in float64, unless that raises
        its gap.
    executor: runs the starts, in chunks, in place of this process's threads.
    callback: gets the result so far after every start, and ends the search by returning True.
    resume: an earlier result of the same search, whose starts are not run again.
    start: the kind of noise. "confined" has the mirrors and lies on the support, "symmetric" has the mirrors
        and fills the grid, and "complex" has no symmetry at all. Only the first two get the fastest engine.
    truth: an array of the problem's shape, in any unit, from which each start's E is taken for the table.
    """
    check_problem(problem)
    starts = checks.whole_number("starts", starts, 1, MAX_STARTS)
    threads = checks.whole_number("threads", threads, 1, MAX_THREADS)
    limits = Limits(
        checks.whole_number("max_iter", max_iter, 1),
        checks.length("tol", tol),
        None if goal is None else checks.length("goal", goal),
    )
    seed = checks.whole_number("seed", seed, 0)
    job = Job(problem, parse_schedule(schedule), seed, limits, checks.precision(dtype), checked_kind(start))
    known = None if truth is None else checks.grid_values("truth", truth, problem.shape)
    key = job.key if known is None else job.key + hashlib.sha256(known.tobytes()).hexdigest()
    if is_cp_in_disguise(job):
        warnings.warn(LIKE_CP, DataWarning, stacklevel=2)
    if resume is not None:
        if not isinstance(resume, SearchResult) or resume._job != key:
            raise InputError(
                "resume must be a result of the same problem, schedule, seed, limits, dtype, start and truth."
            )
        if len(resume.gaps) > starts:
            raise InputError(f"resume already holds {len(resume.gaps)} starts, more than starts={starts}.")

    tally = Tally(problem._frame(job.shrinks), key, starts, resume, known)
    enough = limits.goal or 0.0
    remaining = range(tally.count, 0 if resume and resume.gaps.min() < enough else starts)
    if executor is None:
        solutions = on_threads(job, remaining, threads)
    else:
        solutions = on_executor(job, remaining, executor)
    with closing(solutions):
        for solution in solutions:
            tally.add(solution)
            if (callback and checks.stops(callback(tally.result()))) or solution.gap < enough:
                break
    found = tally.result()
    return replace(found, best=job.finish(found.best))


def is_cp_in_disguise(job: Job) -> bool:
    """Whether CDRλ only ever meets iterates that are real, as those of CP are after one step."""
    names = [each.step.name for each in algorithms_in(job.stages)]
    stays_complex = job.kind == "complex" and "CP" not in names[: names.index("CDR") if "CDR" in names else 0]
    return "CDR" in names and job.problem.real and not (stays_complex or job.problem._own_projectors())
