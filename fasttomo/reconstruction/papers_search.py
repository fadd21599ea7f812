"""The paper's search on the grid, as a second source of leads from the size.

It needs only a parity and a sparsity, so spare threads begin it while the rough search's favourite is fitted.
"""

import threading
from collections.abc import Callable
from functools import partial

import numpy as np

from fasttomo.measurement.cleaning import CleanMaps
from fasttomo.model.sheet import Sheet
from fasttomo.reconstruction.execution import Execution
from fasttomo.reconstruction.grid_search import GridSearch
from fasttomo.reconstruction.leads import RUNS, Lead
from fasttomo.reconstruction.result import SearchRecord
from fasttomo.reconstruction.settings import Settings
from fasttomo.reconstruction.shells import shell_problem, sparsity_of
from fasttomo.solver.clusters import SearchResult
from fasttomo.solver.problem import parity_names

BRISK = "20*CP+150*DR(0.9)+30*DR(0.7)+CP"  # half as long as the schedule of `search`, and nearly as sure
STARTS = 4


class PapersSearch:
    def __init__(self, lead: Lead, cleaned: CleanMaps, settings: Settings, execution: Execution) -> None:
        assert isinstance(lead.basis, Sheet)
        self.sheet, self.execution, self.stop = lead.basis, execution, threading.Event()
        self.starts = settings.starts or STARTS
        self.head_start = execution.meanwhile(partial(self.begin, lead, cleaned, settings))

    def begin(
        self, lead: Lead, cleaned: CleanMaps, settings: Settings
    ) -> tuple[GridSearch, SearchResult | None]:
        grid, parity = self.sheet.grid, parity_names(self.sheet.symmetries[0].signs)
        sparsity = settings.sparsity or sparsity_of(self.sheet.on_support(lead.coefficients))
        problem = shell_problem(cleaned.maps, grid, parity, sparsity)
        on_grid = GridSearch(problem, settings.schedule or BRISK, settings, self.execution)
        # A start cannot be stopped half way, and the user's schedule may be a long one.
        if self.stop.is_set() or settings.schedule or self.starts > STARTS or self.execution.executor:
            return on_grid, None
        return on_grid, on_grid.until(self.stop, self.starts)

    def finish(self) -> tuple[np.ndarray, Callable[[], SearchRecord]]:
        """The coefficients of the best clusters on the sheet, and a way to the record."""
        self.stop.set()
        on_grid, so_far = self.head_start()
        found = on_grid.up_to(self.starts, so_far)
        record = self.execution.meanwhile(partial(on_grid.record, found, self.sheet.grid))
        return np.array(
            [self.sheet.from_voxels(each.best.orbital.real) for each in found.clusters[:RUNS]]
        ), record
