"""The default method: candidates from the grid, fitted to the pixels where they lie, then judged."""

from dataclasses import replace
from functools import partial

import numpy as np

from fasttomo.fitting.likelihood import Likelihood, Parameters
from fasttomo.measurement.cleaning import CleanMaps
from fasttomo.measurement.cleanmap import CleanMap
from fasttomo.measurement.defects import background_level
from fasttomo.measurement.maps import Maps
from fasttomo.measurement.pixels import stack
from fasttomo.model.grid import Grid, overhang
from fasttomo.model.lattice import to_voxels
from fasttomo.reconstruction.candidates import Candidate, Survey, Surveyor
from fasttomo.reconstruction.execution import Execution
from fasttomo.reconstruction.grid_search import ROUNDS, GridSearch, as_orbital
from fasttomo.reconstruction.hypotheses import Choice, Hypotheses, is_allowed
from fasttomo.reconstruction.result import FittedMaps, ParityTrial, Result, Rival, Trust
from fasttomo.reconstruction.settings import Settings
from fasttomo.reconstruction.shells import shell_problem
from fasttomo.reconstruction.tuning import hottest_schedule, sparsity_of
from fasttomo.reconstruction.uncertainty import left_out_residuals, posterior_spread
from fasttomo.reconstruction.verdict import AGREEING, DIFFERENT, Evidence, judge
from fasttomo.solver.clusters import SearchResult

FITS = 8  # distinct candidates fitted in a round
FINALISTS = 4
MAX_RIVALS = 4


def refined_method(
    maps: Maps, cleaned: CleanMaps, grid: Grid, settings: Settings, execution: Execution
) -> Result:
    if settings.cleaning.background is None:
        cleaned = replace(cleaned, maps=tuple(map(with_guessed_background, cleaned.maps)))
    pixels = stack(cleaned)
    choice = Hypotheses(cleaned.maps, pixels, grid, settings, execution).choose()
    surveyor = Surveyor(choice.survey.best.fit.lattice, pixels, execution, settings.seed)

    first, parity = voxels(choice.survey.best), choice.survey.best.parity
    problem = shell_problem(cleaned.maps, grid, parity, settings.sparsity or sparsity_of(first, grid.support))
    schedule = settings.schedule or execution.once("schedule", lambda: hottest_schedule(problem, first))
    search = GridSearch(problem, schedule, settings, execution)
    survey, found = search_until_agreed(search, surveyor, choice.survey, settings.starts)
    choice, best = replace(choice, survey=survey), survey.best

    execution.progress("judging", 0, 1)
    values = voxels(best)
    evidence = Evidence(
        settings=settings,
        choice=choice,
        rivals=rivals_of(choice, settings),
        left_out=left_out_residuals(surveyor.likelihood, best.fit, surveyor.execution),
        spread=posterior_spread(surveyor.likelihood, best.fit, settings.seed),
        maps=cleaned.maps,
        overhang=overhang(values, grid),
    )
    verdict, reasons = judge(evidence)
    return Result(
        orbital=as_orbital(values, grid),
        parity=parity,
        misfit=best.residuals.misfit,
        verdict=str(verdict),
        reasons=reasons,
        trust=trust_in(evidence, surveyor.unfolded),
        rivals=tuple(
            Rival(as_orbital(voxels(each), grid), each.parity, each.residuals.misfit, distance)
            for each, distance in evidence.rivals
        ),
        parities=parity_trials(choice),
        k_max=grid.k_max,
        search=search.record(found, grid),
        fitted_maps=fitted_maps(surveyor.unfolded, best.fit.parameters, best.residuals.by_map),
        maps=maps,
        steps=cleaned.steps,
        settings=settings,
    )


def with_guessed_background(clean_map: CleanMap) -> CleanMap:
    """The search needs dark nodes. The fit corrects this guess."""
    seen = clean_map.exposure > 0
    return replace(clean_map, background=seen * background_level(np.where(seen, clean_map.counts, np.nan)))


def voxels(candidate: Candidate) -> np.ndarray:
    lattice = candidate.fit.lattice
    return to_voxels(lattice.transform(candidate.fit.parameters.sources, lattice.grid.momenta), lattice.grid)


def search_until_agreed(
    search: GridSearch, surveyor: Surveyor, survey: Survey, starts: int | None
) -> tuple[Survey, SearchResult]:
    """A given number of starts is run once, though the rounds off the grid may go on."""
    execution, found = search.execution, None
    for number, so_far in enumerate(ROUNDS):
        before = len(found.gaps) if found else 0
        found = search.up_to(starts or so_far, found)
        new = [cluster.best.orbital for cluster in found.clusters if cluster.start >= before][:FITS]
        execution.progress("refining", number, len(ROUNDS))
        survey = execution.once(f"round {number}", partial(surveyor.extend, survey, new, FITS))
        survey = execution.once(f"round {number}, polished", partial(surveyor.polish, survey, FINALISTS))
        if survey.best.votes >= AGREEING:
            break
    assert found
    return execution.once("steadied", partial(surveyor.steadied, survey)), found


def rivals_of(choice: Choice, settings: Settings) -> list[tuple[Candidate, float]]:
    """The different orbitals that fit as well and are as symmetric, with their distance from the best."""
    best, rivals = choice.survey.best, []
    for other in (*choice.survey.candidates[1:], *choice.others):
        # π orbitals are the ordinary case, so one may rival a given even z parity, but not the reverse.
        eligible = is_allowed(other, settings) or other.parity == (*best.parity[:2], "odd")
        as_good = best.margin_over(other) < (1 if other.mirrors >= best.mirrors else -1)
        if eligible and as_good and (distance := best.distance_to(other)) > DIFFERENT:
            rivals.append((other, distance))
    return rivals[:MAX_RIVALS]


def parity_trials(choice: Choice) -> tuple[ParityTrial, ...]:
    best = choice.survey.best
    ordered = [best, *sorted(choice.others, key=best.margin_over)]
    return tuple(ParityTrial(each.parity, each.residuals.misfit, best.margin_over(each)) for each in ordered)


def trust_in(evidence: Evidence, likelihood: Likelihood) -> Trust:
    best, at = evidence.best, evidence.best.fit.parameters
    pixel_counts = likelihood.pixels.multiplicity.sum(axis=(1, 2)).clip(1)
    return Trust(
        noise=best.residuals.noise,
        systematic=best.residuals.systematic,
        left_out=evidence.left_out.misfit,
        left_out_by_map=evidence.left_out.by_map,
        agreeing=best.votes,
        runs=evidence.choice.survey.runs,
        expected_error=evidence.spread.error,
        resolution=evidence.spread.resolution,
        spread=evidence.spread.voxels / best.fit.lattice.grid.voxel**1.5,
        flux=np.exp(at.log_flux),
        background=likelihood.background(at).sum(axis=(1, 2)) / pixel_counts,
        blur=at.resolution,
    )


def fitted_maps(likelihood: Likelihood, at: Parameters, misfits: np.ndarray) -> FittedMaps:
    pixels = likelihood.pixels
    gain = np.where(pixels.seen, likelihood.gain(at), np.nan)
    measured = (pixels.counts - likelihood.background(at)) / gain
    return FittedMaps(pixels.energies, pixels.kx, pixels.ky, measured, likelihood.signal(at) / gain, misfits)
