"""One search's work, as any thread, process or node runs it."""

import hashlib
import json
import math
import threading
import time
import uuid
import warnings
from concurrent.futures import CancelledError
from typing import Any

import numpy as np

from fasttomo.engines.mirrors import Symmetric
from fasttomo.errors import InputError
from fasttomo.solver.algorithms import Algorithm
from fasttomo.solver.iteration import Limits, Recorder, iterate
from fasttomo.solver.problem import Problem
from fasttomo.solver.runner import Runner
from fasttomo.solver.schedule import Stage, as_written, format_schedule, parse_schedule, unrolled
from fasttomo.solver.shrinkwrap import Shrinkwrap
from fasttomo.solver.solution import Course, Solution, Status
from fasttomo.solver.starts import random_start

MAX_ITER, TOL = 1000, 1e-8
SINGLE_PRECISION_TOL = 1e-5  # float32 cannot get much closer


def algorithms_in(stages: tuple[Stage, ...]) -> list[Any]:
    return [stage for stage in as_written(stages) if not isinstance(stage.step, Shrinkwrap)]


class Job:
    def __init__(
        self,
        problem: Problem,
        stages: tuple[Stage, ...],
        seed: int,
        limits: Limits,
        dtype: np.dtype,
        kind: str,
    ) -> None:
        self.problem, self.stages, self.seed, self.limits, self.dtype = problem, stages, seed, limits, dtype
        self.kind = kind
        self.shrinks = any(isinstance(stage.step, Shrinkwrap) for stage in as_written(stages))
        if self.shrinks and "project_support" in problem._own_projectors():
            raise InputError("shrinkwrap changes the support, which the problem's own project_support hides.")
        self.settings = format_schedule(stages), seed, limits, dtype.name, kind
        self.key = hashlib.sha256(repr((problem._fingerprint, self.settings)).encode()).hexdigest()
        # Workers keep a job under this name. The key cannot tell what a caller's own projector does.
        self.ticket = uuid.uuid4().hex if problem._own_projectors() else self.key
        self.cancelled = threading.Event()

    def __reduce__(self) -> tuple[Any, ...]:
        return (
            Job,
            (self.problem, self.stages, self.seed, self.limits, self.dtype, self.kind),
            {"ticket": self.ticket},
        )

    def run(self, index: int, recorder: Recorder | None = None, with_state: bool = False) -> Solution:
        """The whole schedule, from start number `index`."""
        with Runner(self.problem, self.dtype) as runner:
            start = random_start(self.problem._sets, self.seed, index, self.kind)
            done, status, course = self.follow(runner, self.stages, start, recorder)
            # The iterate may take megabytes, so a solution keeps only how to find it again.
            origin = json.dumps([self.problem._fingerprint, *self.settings, index])
            state = runner.state() if with_state else None
            return runner.solution(done, status, _origin=origin, _state=state, _course=course)

    def finish(self, winner: Solution) -> Solution:
        """The last stage again in float64, if the search ran in float32 and that does no harm."""
        if self.dtype == np.float64:
            return winner
        with Runner(self.problem, np.dtype(np.float64)) as runner:
            runner.take_support(winner.support)
            done, status, _ = self.follow(runner, (algorithms_in(self.stages)[-1],), winner._shadow)
            repeated = runner.solution(winner.iterations + done, status, _state=runner.state())
        misses_goal = winner.gap < (self.limits.goal or 0) <= repeated.gap
        return repeated if repeated.gap <= winner.gap + SINGLE_PRECISION_TOL and not misses_goal else winner

    def follow(
        self,
        runner: Runner,
        stages: tuple[Stage, ...],
        start: Symmetric | np.ndarray,
        recorder: Recorder | None = None,
    ) -> tuple[int, Status, Course]:
        open_ended, goal, began = self.limits, self.limits.goal, time.thread_time()
        if runner.dtype == np.float32 and open_ended.tol > 0:
            open_ended = open_ended._replace(tol=max(open_ended.tol, SINGLE_PRECISION_TOL))
        runner.begin(algorithms_in(stages)[0].step, start)
        iterations, status, gaps, unfinished = 0, Status.MAX_ITER, [math.nan] * len(stages), 0
        for number, step, count in (
            (n, *each) for n in range(len(stages)) for each in unrolled(stages[n : n + 1])
        ):
            if self.cancelled.is_set():
                raise CancelledError
            if isinstance(step, Shrinkwrap):
                runner.shrinkwrap(step)
                continue
            # A change of λ alone keeps the iterate, with all its blocks.
            if step.name != runner.algorithm.name:
                runner.begin(step, runner.engine.shadow())
            limits = open_ended if count is None else Limits(count, goal=goal)
            done, status = iterate(runner, step, limits, lambda _: self.cancelled.is_set(), recorder=recorder)
            if status is Status.STOPPED:
                raise CancelledError
            iterations, gaps[number] = iterations + done, sum(runner.gap_terms())
            unfinished += count is None and status is not Status.CONVERGED
            if goal is not None and gaps[number] < goal:
                break
        return iterations, status, Course(tuple(gaps), unfinished, time.thread_time() - began)


def replayed(solution: Solution, problem: Problem, algorithm: Algorithm) -> Solution:
    """A search's solution with its iterate, if `algorithm` could go on from that: its start is run again."""
    if solution._state or not solution._origin or (algorithm.name == "CP" and solution.support is None):
        return solution  # the iterate of CP is its orbital
    fingerprint, schedule, seed, limits, dtype, kind, index = json.loads(solution._origin)
    stages = parse_schedule(schedule)
    candidates = algorithms_in(stages)[0 if Limits(*limits).goal else -1 :]  # a goal may end any stage
    if fingerprint != problem._fingerprint or algorithm.name not in [each.step.name for each in candidates]:
        return solution
    again = Job(problem, stages, seed, Limits(*limits), np.dtype(dtype), kind).run(index, with_state=True)
    if again.gap == solution.gap:
        return again
    message = f"{algorithm.name} starts anew from the orbital, since the search does not repeat here."
    warnings.warn(message, RuntimeWarning, stacklevel=4)
    return solution
