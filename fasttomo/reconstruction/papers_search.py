"""The paper's search on the grid, as a second source of leads from the size.

It needs only a parity and a sparsity, so spare threads begin it while the rough search's favourite is fitted.
"""

from functools import partial

import numpy as np

from fasttomo.measurement.cleaning import CleanMaps
from fasttomo.model.sheet import Sheet
from fasttomo.reconstruction.execution import Execution
from fasttomo.reconstruction.grid_search import GridSearch
from fasttomo.reconstruction.leads import RUNS, Lead
from fasttomo.reconstruction.settings import Settings
from fasttomo.reconstruction.shared_work import Helpers, Once
from fasttomo.reconstruction.shells import shell_problem, sparsity_of
from fasttomo.solver.clusters import SearchResult
from fasttomo.solver.multistart import tallied
from fasttomo.solver.problem import parity_names
from fasttomo.solver.solution import Solution

BRISK = "20*CP+150*DR(0.9)+30*DR(0.7)+CP"  # half as long as the schedule of `search`, and nearly as sure
STARTS = 4


class PapersSearch:
    def __init__(
        self, lead: Lead, cleaned: CleanMaps, settings: Settings, execution: Execution, helpers: Helpers
    ) -> None:
        assert isinstance(lead.basis, Sheet)
        self.sheet = sheet = lead.basis

        @Once
        def on_grid() -> GridSearch:
            sparsity = settings.sparsity or sparsity_of(sheet.on_support(lead.coefficients))
            problem = shell_problem(
                cleaned.maps, sheet.grid, parity_names(sheet.symmetries[0].signs), sparsity
            )
            return GridSearch(problem, settings.schedule or BRISK, settings, execution)

        withdrawn = helpers.withdrawn
        job = Once(lambda: on_grid().job(withdrawn))

        def start(number: int) -> Solution:
            return job().run(number)

        # A search of the user's own may be long, so it is checkpointed, shown and sent to a cluster.
        brief = not (settings.starts or settings.schedule or execution.executor)
        self.starts = starts = [helpers.offer(partial(start, number)) for number in range(STARTS * brief)]

        @Once
        def found() -> SearchResult:
            if brief:
                return tallied(job(), [each() for each in starts])
            return on_grid().up_to(settings.starts or STARTS, None)

        self.found = found
        self.record = (helpers.offer if brief else Once)(lambda: on_grid().record(found(), sheet.grid))

    def help(self) -> None:
        """Runs the starts that no other thread has begun."""
        for start in self.starts:
            start.unless_begun()

    def coefficients(self) -> np.ndarray:
        """Of the best clusters, on the sheet."""
        return np.array(
            [self.sheet.from_voxels(each.best.orbital.real) for each in self.found().clusters[:RUNS]]
        )
