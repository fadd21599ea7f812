"""The checks of a search's best orbital, whose outcomes are its evidence."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fasttomo.fitting.likelihood import Likelihood
from fasttomo.fitting.residuals import Residuals
from fasttomo.measurement.cleaning import CleanMaps
from fasttomo.measurement.cleanmap import CleanMap
from fasttomo.model.distance import signatures
from fasttomo.model.grid import overhang
from fasttomo.model.sheet import Sheet
from fasttomo.reconstruction.candidates import Candidate, unexplained
from fasttomo.reconstruction.diagnosis import diagnose
from fasttomo.reconstruction.evidence import Evidence
from fasttomo.reconstruction.extrapolation import Extrapolated, extrapolated
from fasttomo.reconstruction.free_profile import bend_of
from fasttomo.reconstruction.search import Search
from fasttomo.reconstruction.shared_work import Helpers
from fasttomo.reconstruction.uncertainty import (
    Spread,
    folds,
    left_out_residuals,
    posterior_spread,
    predicted_without,
)

DIFFERENT = 0.1  # E from which another orbital is a rival
WORTH_DIAGNOSING = 0.012  # a systematic misfit above what the bases leave of any DFT orbital
DOUBTFUL = 0.08  # an error bound: maps that leave this much open can hide a flaw of the sample too
FAINT_PARTNER = 0.2  # of the strongest one's power; degenerate orbitals all have the same
MIXED = 5  # a margin
MAX_RIVALS = 4
EXCESS = 0.05  # the share of a fit's power, faded out as unphysical, that calls for a diagnosis


class Checks(NamedTuple):
    """Those that need only the fit."""

    likelihood: Likelihood
    orbital: Extrapolated
    spread: Spread
    left_out: Residuals | None


def checks_of(search: Search, chosen: Candidate, helpers: Helpers) -> Checks:
    settings, best = search.hypotheses.settings, search.freed(chosen)
    search.execution.progress("judging", 0, 1)
    likelihood = best.likelihood(search.dataset)
    tasks: list[Callable[[], Any]] = [
        partial(extrapolated, best, search.dataset.pixels, bool(settings.molecule)),
        partial(posterior_spread, likelihood, best.fit, settings.seed),
        *(partial(predicted_without, likelihood, best.fit, fold) for fold in folds(likelihood)),
    ]
    orbital, spread, *predictions = helpers.share(tasks)
    return Checks(likelihood, orbital, spread, left_out_residuals(likelihood, best.fit, predictions))


def evidence_for(search: Search, chosen: Candidate, checks: Checks, cleaned: CleanMaps) -> Evidence:
    settings, best = search.hypotheses.settings, search.freed(chosen)
    likelihood, orbital, spread, left_out = checks
    beside = 0.0 if settings.molecule else overhang(orbital.voxels[0], best.basis.grid)
    refuting = search.refuting(chosen)
    alike = not (settings.molecule or settings.cleaning.flux) and scaled_alike(cleaned.maps)
    whole, shells = signatures(
        chosen.basis, np.array([chosen.coefficients, chosen.coefficients * chosen.lead.basis.leading])
    )
    effects = likelihood.model.effects
    evidence = Evidence(
        settings=settings,
        best=best,
        votes=search.votes(chosen),
        runs=search.runs_for(chosen),
        rivals=rivals_of(search, chosen),
        refuting=refuting,
        unusual=search.unusual,
        explanations=(),
        left_out=left_out,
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
    suspect = (
        evidence.error_bound > DOUBTFUL
        or search.unusual
        or unexplained(best.residuals, WORTH_DIAGNOSING)
        or orbital.excess > EXCESS
    )
    if suspect and not (refuting or alike):
        return replace(evidence, explanations=diagnose(search, chosen, cleaned))
    return evidence


def rivals_of(search: Search, best: Candidate) -> list[tuple[Candidate, float]]:
    """The different orbitals that fit as well and are as symmetric, with their distance from the best."""
    # A free basis in several orientations has many basins, and a search finds only some of them.
    rivals, reach = [], MIXED if isinstance(best.basis, Sheet) and best.geometry.domains > 2 else 1
    for other in search.candidates:
        # π orbitals are the ordinary case, so one may rival a given even z parity, but not the reverse.
        eligible = search.is_allowed(other) or other.parity == (*best.parity[:2], "odd")
        simpler = other.symmetries >= best.symmetries and other.signs[2] <= best.signs[2]
        as_good = other is not best and best.margin_over(other) < (reach if simpler else -1)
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
