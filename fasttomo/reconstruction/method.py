"""The default method: search, fit, weigh the evidence, and judge."""

import warnings
from dataclasses import replace

import numpy as np

from fasttomo.errors import DataWarning
from fasttomo.measurement.cleaning import CleanMaps
from fasttomo.measurement.maps import Maps
from fasttomo.model.sheet import Sheet
from fasttomo.reconstruction.candidates import Candidate
from fasttomo.reconstruction.causes import NO_POTENTIAL
from fasttomo.reconstruction.checks import evidence_for
from fasttomo.reconstruction.diagnosis import is_larger
from fasttomo.reconstruction.execution import Execution
from fasttomo.reconstruction.findings import result_of
from fasttomo.reconstruction.grid_search import GridSearch
from fasttomo.reconstruction.hypotheses import Hypotheses
from fasttomo.reconstruction.leads import RUNS
from fasttomo.reconstruction.preparation import (
    cleaned_in_frame,
    dataset_of,
    geometry_of,
    grid_around,
    shells_in,
    with_guessed_backgrounds,
)
from fasttomo.reconstruction.result import Result, SearchRecord
from fasttomo.reconstruction.search import Search
from fasttomo.reconstruction.settings import Settings
from fasttomo.reconstruction.shells import shell_problem, sparsity_of
from fasttomo.reconstruction.verdict import Verdict, outgrown, too_many_partners

BRISK = "20*CP+150*DR(0.9)+30*DR(0.7)+CP"  # half as long as the schedule of `search`, and nearly as sure
GRID_STARTS = 4


def fitted_method(maps: Maps, settings: Settings, execution: Execution, may_grow: bool = True) -> Result:
    cleaned = cleaned_in_frame(maps, settings, execution)
    grid, dataset = grid_around(cleaned, settings), dataset_of(cleaned, settings)
    search = Search(dataset, geometry_of(settings), Hypotheses(settings, grid, shells_in(dataset)), execution)
    best, record = search.choose(), None
    if settings.sample.inner_potential == "auto" and best.geometry.inner_potential < NO_POTENTIAL:
        # Without one, the maps tell the atoms' size as well.
        without = replace(settings, sample=replace(settings.sample, inner_potential=0))
        return replace(
            fitted_method(maps, without, execution.named("without a potential")), settings=settings
        )
    if isinstance(best.basis, Sheet):
        if search.guess.is_upright and settings.sample.degenerate == 1:
            best, record = with_papers_candidates(search, best, cleaned)
        search.fit(search.ahead_of(best, search.scout(search.hypotheses.with_other_z(best.lead.basis))))
    execution.progress("judging", 0, 1)
    likelihood = search.freed(best).likelihood(dataset)
    evidence = evidence_for(search, best, likelihood, cleaned)
    cause = next(iter(evidence.explanations), None)
    if may_grow and cause and cause.better and is_larger(cause.settings, settings):
        # A size need not be exact, so the orbital is given the room that it needs.
        grown = fitted_method(
            maps, replace(cause.settings, grid=None), execution.named("larger"), may_grow=False
        )
        return replace(
            grown,
            verdict=str(Verdict.INCONSISTENT),
            reasons=(outgrown(cause), *grown.reasons),
            settings=settings,
        )
    if evidence.lacks_partners:
        warnings.warn(too_many_partners(evidence), DataWarning, stacklevel=4)
    return result_of(evidence, search, likelihood, record, maps, cleaned)


def with_papers_candidates(
    search: Search, best: Candidate, cleaned: CleanMaps
) -> tuple[Candidate, SearchRecord]:
    """The paper's search on the grid, under the parity that won. Its clusters are leads like any other."""
    settings, execution, sheet = search.hypotheses.settings, search.execution, best.lead.basis
    assert isinstance(sheet, Sheet)
    maps = (cleaned if settings.cleaning.background is not None else with_guessed_backgrounds(cleaned)).maps
    first, grid = search.freed(best).voxels[0], sheet.grid
    problem = shell_problem(maps, grid, best.parity, settings.sparsity or sparsity_of(first, grid.support))
    on_grid = GridSearch(problem, settings.schedule or BRISK, settings, execution)
    found = on_grid.up_to(settings.starts or GRID_STARTS, None)
    given = np.array([sheet.from_voxels(cluster.best.orbital.real) for cluster in found.clusters[:RUNS]])
    return search.improved(best, search.scout([sheet], given)), on_grid.record(found, grid)
