"""The paper's search from many random starts, and its record."""

from dataclasses import dataclass

import numpy as np

from fasttomo.model.grid import Grid
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.result import SearchRecord
from fasttomo.solver.clusters import SearchResult
from fasttomo.solver.iteration import Limits, Recorder
from fasttomo.solver.job import MAX_ITER, TOL, Job
from fasttomo.solver.problem import Problem
from fasttomo.solver.schedule import parse_schedule

AGREEING = 3  # runs that must find the best orbital
LONGEST_HISTORY = 20_000  # iterations


@dataclass(frozen=True)
class Multistart:
    problem: Problem
    schedule: str
    settings: Settings
    execution: Execution

    @property
    def dtype(self) -> str:
        return "float32" if self.settings.float32 else "float64"

    def up_to(self, starts: int, after: SearchResult | None) -> SearchResult:
        name = f"{self.execution.name}{starts} starts"
        if after and self.execution.journal.get(name) is None:
            self.execution.journal[name] = after
        return self.execution.search(
            name,
            self.problem,
            starts,
            shown=True,
            seed=self.settings.seed,
            schedule=self.schedule,
            dtype=self.dtype,
        )

    def record(self, found: SearchResult, grid: Grid) -> SearchRecord:
        """The best start is run once more, with its history."""
        stages, recorder = parse_schedule(self.schedule), Recorder()
        job = Job(self.problem, stages, self.settings.seed, Limits(MAX_ITER, TOL), np.dtype(self.dtype))
        job.run(found.clusters[0].start, recorder)
        history = recorder.history()
        return SearchRecord(
            engine=found.best.engine,
            schedule=self.schedule,
            sparsity=self.problem.sparsity,
            lowpass=grid.lowpass,
            gap_terms=np.array(found.best.gap_terms),
            gaps=found.gaps,
            labels=found.labels,
            history_gap=history.gap[:LONGEST_HISTORY],
            history_change=history.change[:LONGEST_HISTORY],
        )
