"""Running each schedule at each sparsity, and telling without a truth which starts found the orbital."""

import hashlib
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fasttomo.engines.sets import bounding_box
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.paper.multistart import Multistart
from fasttomo.reconstruction.paper.shells import ShellProblem
from fasttomo.reconstruction.trust.alternatives import RECOGNISABLE
from fasttomo.solver.algorithms import CP
from fasttomo.solver.clusters import SearchResult
from fasttomo.solver.loop import solve
from fasttomo.solver.similarity import error
from fasttomo.solver.solution import History

RELAXATIONS = (0.5, 0.7, 0.8, 0.9, 0.95)


def line_up(start: str) -> tuple[str, ...]:
    """A closing CP makes the gaps comparable: DRλ's shadow lies between the sets, and has a smaller one."""
    count = "150*" if start == "complex" else ""  # from there CDRλ creeps on for thousands of costly steps
    singles = "CP", f"{count}CDR(0.3)", f"{count}CDR(0.7)", "300*DR(0.5)", "300*DR(0.7)"
    return *singles, *(f"CP+300*DR({each})+CP" for each in RELAXATIONS)


class Trial(NamedTuple):
    """One schedule at one sparsity."""

    schedule: str
    sparsity: int
    found: SearchResult
    history: History  # of the first start
    distances: (
        np.ndarray
    )  # of each start: E from the best orbital at this sparsity; NaN if its cluster was dropped

    @property
    def successes(self) -> np.ndarray:
        return self.distances < RECOGNISABLE

    @property
    def seconds(self) -> float:
        """Of the processor, for one start. The median leaves out compiling."""
        return float(np.median(self.found._column("seconds")))


def trials_of(
    problem: ShellProblem,
    schedules: Sequence[str],
    truth: np.ndarray | None,
    settings: Settings,
    execution: Execution,
) -> Iterator[Trial]:
    assert settings.starts
    known, runs = "" if truth is None else hashlib.sha256(truth.tobytes()).hexdigest()[:8], {}
    for schedule in schedules:
        step = execution.named(known).doing(f"{schedule}, s = {problem.sparsity}")
        search = Multistart(problem, schedule, settings, step)
        found = search.up_to(settings.starts, truth=truth)
        runs[schedule] = found, step.named("monitors").spread([partial(search.history, 0)])[0]
    settled = (solve(problem, CP(), found.best.orbital) for found, _ in runs.values())
    best = min(settled, key=lambda each: each.gap).orbital
    for schedule, (found, history) in runs.items():
        yield Trial(schedule, problem.sparsity, found, history, distances_from(best, found, problem))


def distances_from(best: np.ndarray, found: SearchResult, problem: ShellProblem) -> np.ndarray:
    """Each start is judged by the best of its cluster."""
    box, loose = bounding_box(problem.support), "none" in problem.parity
    of_label = {
        each.label: error(best[box], each.best._shadow.whole()[box].real, align=loose)
        for each in found.clusters
        if np.isfinite(each.best.gap)
    }
    return np.array([of_label.get(label, np.nan) for label in found.labels.tolist()])
