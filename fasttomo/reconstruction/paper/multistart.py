"""The paper's search from many random starts, and its record."""

from dataclasses import dataclass

import numpy as np

from fasttomo.model.space.grid import Grid
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.result import SearchRecord
from fasttomo.solver.clusters import SearchResult
from fasttomo.solver.iteration import Limits, Recorder
from fasttomo.solver.job import Job
from fasttomo.solver.problem import Problem
from fasttomo.solver.schedule import parse_schedule
from fasttomo.solver.solution import History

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

    def up_to(
        self, starts: int, after: SearchResult | None = None, truth: np.ndarray | None = None
    ) -> SearchResult:
        name, given = f"{self.execution.name}{starts} starts", self.settings
        if after and self.execution.journal.get(name) is None:
            self.execution.journal[name] = after
        options = {key: getattr(given, key) for key in ("seed", "start", "tol", "max_iter")}
        return self.execution.search(
            name,
            self.problem,
            starts,
            shown=True,
            schedule=self.schedule,
            dtype=self.dtype,
            truth=truth,
            **options,
        )

    def history(self, start: int) -> History:
        """That start is run once more, with both monitors."""
        given, recorder = self.settings, Recorder()
        limits, stages = Limits(given.max_iter, given.tol), parse_schedule(self.schedule)
        Job(self.problem, stages, given.seed, limits, np.dtype(self.dtype), given.start).run(start, recorder)
        whole = recorder.history()
        change, gap_change, gap = np.array([whole.change, whole.gap_change, whole.gap])[:, :LONGEST_HISTORY]
        return History(change, gap_change, gap, None)

    def record(self, found: SearchResult, grid: Grid) -> SearchRecord:
        history = self.history(found.clusters[0].start)
        return SearchRecord(
            engine=found.best.engine,
            schedule=self.schedule,
            sparsity=self.problem.sparsity,
            lowpass=grid.lowpass,
            gap_terms=np.array(found.best.gap_terms),
            gaps=found.gaps,
            labels=found.labels,
            history_gap=history.gap,
            history_change=history.change,
        )
