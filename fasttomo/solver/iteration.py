"""The paper's Algorithm 1: one fixed-point loop, and its monitors, for every algorithm."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fasttomo.engines.engine import NEVER, Monitors, is_met
from fasttomo.solver.algorithms import DR, Algorithm, relaxation_of
from fasttomo.solver.runner import Runner
from fasttomo.solver.similarity import error
from fasttomo.solver.solution import History, Status

STRIDE_SECONDS = 0.05  # compiled code returns about this often, so that Ctrl-C is seen
LONGEST_STRIDE = 1024  # steps


class Limits(NamedTuple):
    max_iter: int
    tol: float = 0.0
    goal: float | None = None
    monitor: str = "auto"


class Recorder:
    def __init__(self, truth: np.ndarray | None = None) -> None:
        self.truth, self.rows = truth, [np.zeros((0, 3))]
        self.errors: list[float] = []

    def note(self, runner: Runner, log: np.ndarray) -> None:
        self.rows.append(np.column_stack([log[1:, 0], np.abs(log[1:, 1] - log[:-1, 1]), log[1:, 1]]))
        if self.truth is not None:
            self.errors.append(error(self.truth, runner.engine.shadow().whole()))

    def history(self) -> History:
        change, gap_change, gap = np.concatenate(self.rows).T.copy()
        return History(change, gap_change, gap, None if self.truth is None else np.array(self.errors))


def iterate(
    runner: Runner,
    algorithm: Algorithm,
    limits: Limits,
    stops: Callable[[int], bool] | None = None,
    every_step: bool = False,
    recorder: Recorder | None = None,
) -> tuple[int, Status]:
    """`stops` is told the iteration now and then, or after `every_step`."""
    max_iter, tol, goal, monitor = limits
    by_gap = tol > 0 and (monitor == "gap" or (monitor == "auto" and isinstance(algorithm, DR)))
    by_change = tol > 0 and not by_gap
    log = np.zeros((1 + min(max_iter, LONGEST_STRIDE), 2))
    monitors = Monitors(
        log,
        change=tol if by_change else NEVER,
        gap_change=tol if by_gap else NEVER,
        goal=NEVER if goal is None else goal,
        needs_change=by_change or recorder is not None,
        needs_gap=by_gap or goal is not None or recorder is not None,
    )
    if monitors.needs_gap:
        log[0, 1] = sum(runner.gap_terms())
    if log[0, 1] < monitors.goal:
        return 0, Status.CONVERGED
    # A new λ reaches the shadow only at the second step, so the first proves nothing.
    untested = 0 if runner.relaxation in (None, relaxation_of(algorithm)) else 1
    done, stride = 0, 1
    while done < max_iter:
        began = time.perf_counter()
        steps = runner.advance(algorithm, min(stride, max_iter - done), monitors)
        done += steps
        change, gap = log[steps].tolist()
        if recorder:
            recorder.note(runner, log[: steps + 1])
        if stops and stops(done):
            return done, Status.STOPPED
        if tol > 0 and math.isnan(change + gap):
            return done, Status.DIVERGED
        if gap < monitors.goal or (done > untested and is_met(monitors, steps)):
            return done, Status.CONVERGED
        log[0, 1] = gap
        if not every_step:
            stride = int(steps * STRIDE_SECONDS / max(time.perf_counter() - began, 1e-5))
            stride = max(1, min(stride, LONGEST_STRIDE))
    return done, Status.MAX_ITER
