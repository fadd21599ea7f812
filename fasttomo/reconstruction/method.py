"""The default method: search, fit, weigh the evidence, and judge."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any

import numpy as np

from fasttomo.errors import DataWarning
from fasttomo.fitting.likelihood import Likelihood
from fasttomo.measurement.cleaning import CleanMaps
from fasttomo.measurement.cleanmap import CleanMap
from fasttomo.measurement.maps import Maps
from fasttomo.model.distance import Signature
from fasttomo.model.grid import overhang
from fasttomo.model.sheet import Sheet
from fasttomo.reconstruction.candidates import Candidate
from fasttomo.reconstruction.diagnosis import diagnose, is_larger
from fasttomo.reconstruction.evidence import OVERHANG, Evidence
from fasttomo.reconstruction.execution import Execution
from fasttomo.reconstruction.extrapolation import extrapolated
from fasttomo.reconstruction.findings import result_of
from fasttomo.reconstruction.free_profile import bend_of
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
from fasttomo.reconstruction.search import Search, unexplained
from fasttomo.reconstruction.settings import Settings
from fasttomo.reconstruction.shells import shell_problem, sparsity_of
from fasttomo.reconstruction.uncertainty import folds, left_out_residuals, posterior_spread, predicted_without
from fasttomo.reconstruction.verdict import Verdict, outgrown, too_many_partners

DIFFERENT = 0.1  # E from which another orbital is a rival
NO_POTENTIAL = 1.0  # eV
BRISK = "20*CP+150*DR(0.9)+30*DR(0.7)+CP"  # half as long as the schedule of `search`, and nearly as sure
GRID_STARTS = 4
WORTH_DIAGNOSING = 0.012  # a systematic misfit above what the bases leave of any DFT orbital
FAINT_PARTNER = 0.2  # of the strongest one's power; degenerate orbitals all have the same
MAX_RIVALS = 4
EXCESS = 0.05  # the share of a fit's power, faded out as unphysical, that calls for a diagnosis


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
    if (
        may_grow
        and (cause := next(iter(evidence.explanations), None))
        and cause.better
        and is_larger(cause.settings, settings)
    ):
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


def evidence_for(search: Search, chosen: Candidate, likelihood: Likelihood, cleaned: CleanMaps) -> Evidence:
    settings, best = search.hypotheses.settings, search.freed(chosen)
    tasks = [
        partial(extrapolated, best, search.dataset.pixels, bool(settings.molecule)),
        partial(posterior_spread, likelihood, best.fit, settings.seed),
        *(partial(predicted_without, likelihood, best.fit, fold) for fold in folds(likelihood)),
    ]
    outcomes: list[Any] = list(search.execution.each(call, tasks))
    orbital, spread, *predictions = outcomes
    beside = 0.0 if settings.molecule else overhang(orbital.voxels[0], best.basis.grid)
    refuting = search.refuting(chosen)
    alike = not (settings.molecule or settings.cleaning.flux) and scaled_alike(cleaned.maps)
    suspect = (
        search.lost_mirror
        or unexplained(best.residuals, WORTH_DIAGNOSING)
        or beside > OVERHANG
        or orbital.excess > EXCESS
    )
    whole, shells = (
        Signature(chosen.basis, chosen.coefficients * part) for part in (1, chosen.lead.basis.leading)
    )
    effects = likelihood.model.effects
    return Evidence(
        settings=settings,
        best=best,
        votes=search.votes(chosen),
        runs=search.runs_for(chosen),
        rivals=rivals_of(search, chosen),
        refuting=refuting,
        lost_mirror=search.lost_mirror,
        explanations=diagnose(search, chosen, cleaned) if suspect and not (refuting or alike) else (),
        left_out=left_out_residuals(likelihood, best.fit, predictions),
        spread=spread,
        orbital=orbital,
        shells=search.hypotheses.shells,
        partners=int(np.count_nonzero(whole.shares > FAINT_PARTNER * whole.shares.max())),
        corrected=whole.distance_to(shells),
        jitter=effects.spread("flux", best.fit.parameters.effects, likelihood.pixels.seen * 1.0),
        bend=bend_of(search.dataset, best) if isinstance(best.basis, Sheet) else 0.0,
        overhang=beside,
        scaled_alike=alike,
    )


def rivals_of(search: Search, best: Candidate) -> list[tuple[Candidate, float]]:
    """The different orbitals that fit as well and are as symmetric, with their distance from the best."""
    rivals = []
    for other in search.candidates:
        # π orbitals are the ordinary case, so one may rival a given even z parity, but not the reverse.
        eligible = search.is_allowed(other) or other.parity == (*best.parity[:2], "odd")
        simpler = other.symmetries >= best.symmetries and other.signs[2] <= best.signs[2]
        as_good = other is not best and best.margin_over(other) < (1 if simpler else -1)
        if eligible and as_good and (distance := best.distance_to(other)) > DIFFERENT:
            rivals.append((other, distance))
    return sorted(rivals, key=lambda pair: best.margin_over(pair[0]))[:MAX_RIVALS]


def scaled_alike(maps: Sequence[CleanMap]) -> bool:
    sizes = np.array(
        [
            (each.counts.max(), each.counts.sum(), each.counts.sum() / np.count_nonzero(each.exposure))
            for each in maps
        ]
    )
    return len(maps) > 1 and bool((np.ptp(sizes, axis=0) < 0.005 * sizes.max(axis=0)).any())
