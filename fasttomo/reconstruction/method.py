"""The default method: search, fit, weigh the evidence, and judge."""

import warnings
from dataclasses import replace

from fasttomo.errors import DataWarning
from fasttomo.measurement.cleaning import CleanMaps
from fasttomo.measurement.maps import Maps
from fasttomo.reconstruction.candidates import Candidate
from fasttomo.reconstruction.causes import NO_POTENTIAL
from fasttomo.reconstruction.checks import Checks, checks_of, evidence_for
from fasttomo.reconstruction.diagnosis import is_larger
from fasttomo.reconstruction.execution import Execution
from fasttomo.reconstruction.findings import result_of
from fasttomo.reconstruction.hypotheses import Hypotheses
from fasttomo.reconstruction.papers_search import PapersSearch
from fasttomo.reconstruction.preparation import (
    cleaned_in_frame,
    dataset_of,
    geometry_of,
    grid_around,
    shells_in,
)
from fasttomo.reconstruction.result import Result, SearchRecord
from fasttomo.reconstruction.search import Search
from fasttomo.reconstruction.settings import Settings
from fasttomo.reconstruction.shared_work import Helpers
from fasttomo.reconstruction.trials import key_of
from fasttomo.reconstruction.verdict import Verdict, outgrown, too_many_partners


def fitted_method(maps: Maps, settings: Settings, execution: Execution, may_grow: bool = True) -> Result:
    cleaned = cleaned_in_frame(maps, settings, execution)
    grid, dataset = grid_around(cleaned, settings), dataset_of(cleaned, settings)
    search = Search(dataset, geometry_of(settings), Hypotheses(settings, grid, shells_in(dataset)), execution)
    with Helpers(execution.threads - 1) as helpers:
        best, checks, record = best_of(search, cleaned, helpers)
    if settings.sample.inner_potential == "auto" and best.geometry.inner_potential < NO_POTENTIAL:
        # Without one, the maps tell the atoms' size as well.
        without = replace(settings, sample=replace(settings.sample, inner_potential=0))
        return replace(
            fitted_method(maps, without, execution.named("without a potential")), settings=settings
        )
    evidence = evidence_for(search, best, checks, cleaned)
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
    return result_of(evidence, search, checks.likelihood, record, maps, cleaned)


def best_of(
    search: Search, cleaned: CleanMaps, helpers: Helpers
) -> tuple[Candidate, Checks, SearchRecord | None]:
    """With the record of the paper's search, if that applies. Its clusters are leads like any other."""
    settings, execution = search.hypotheses.settings, search.execution
    if settings.molecule or not search.guess.is_upright or settings.sample.degenerate > 1:
        best = search.choose()
        return best, checks_of(search, best, helpers), None
    papers = PapersSearch(search.front(search.opening[0]), cleaned, settings, execution, helpers)
    best = search.choose()
    if key_of(best.lead.basis) != key_of(papers.sheet):
        helpers.withdraw()
        papers = PapersSearch(best.lead, cleaned, settings, execution, helpers)
    papers.help()
    # Its leads seldom beat the best, so that is checked while a helper finishes the search.
    checks = checks_of(search, best, helpers)
    better = search.improved(best, search.scout([papers.sheet], papers.coefficients()))
    return better, checks if better is best else checks_of(search, better, helpers), papers.record()
