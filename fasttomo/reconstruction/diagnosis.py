"""Why the declared sample fails: a glance at each usual cause, then a fit of the likeliest."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement.cleaning import CleanMaps
from fasttomo.model.distance import Signature
from fasttomo.model.grid import Grid
from fasttomo.reconstruction.candidates import Candidate, fit_lead, ranked
from fasttomo.reconstruction.causes import Cause, usual_causes
from fasttomo.reconstruction.dataset import Dataset
from fasttomo.reconstruction.hypotheses import Hypotheses
from fasttomo.reconstruction.leads import Lead, explore, glance
from fasttomo.reconstruction.preparation import dataset_of, geometry_of
from fasttomo.reconstruction.search import Search, explains_far_more
from fasttomo.reconstruction.settings import Settings

FITTED = 4  # causes
BEHIND = 1.5  # times the least rough misfit, from where a cause is not worth a fit
NEGLIGIBLE = 0.25  # the share of the intensity below which a second orbital is not the one sought


class Explanation(NamedTuple):
    words: str
    systematic: float  # the misfit that it leaves
    distance: float  # E of its orbital from the result's
    better: bool  # whether it explains far more than the result, and not just as much


def diagnose(search: Search, best: Candidate, cleaned: CleanMaps) -> list[Explanation]:
    """The cause that fits best, and any that fits as well; none if the declared sample is not beaten.

    Where a mirror was given up, a cause need only fit as well as that.
    """
    settings, spread = search.hypotheses.settings, search.execution.spread
    dataset = dataset_of(cleaned, settings, coarse=True)
    causes = [cause for cause in usual_causes(settings) if cause.trials]
    trials = [(cause, trial) for cause in causes for trial in cause.trials]
    leads = spread(
        "diagnosing, leads", [partial(look, dataset, search.hypotheses, trial) for _, trial in trials]
    )
    likeliest: dict[int, tuple[float, Cause, Settings, Lead]] = {}
    for (cause, trial), found in zip(trials, leads, strict=True):
        if found and found[0].misfit < likeliest.get(id(cause), (np.inf,))[0]:
            likeliest[id(cause)] = found[0].misfit, cause, trial, found[0]
    order = sorted(likeliest.values(), key=lambda row: row[0])
    # Bands spoil the rough misfit whatever is declared, so only a fit can tell of a background.
    rows = [
        row
        for n, row in enumerate(order)
        if (n < FITTED and row[0] < BEHIND * order[0][0]) or row[2].cleaning != settings.cleaning
    ]
    tasks = [partial(fit_cause, dataset, trial, lead) for *_, trial, lead in rows]
    declared, *fits = spread(
        "diagnosing, fits", [partial(fit_lead, dataset, search.guess, best.lead), *tasks]
    )
    lost_mirror = search.tier > 0 and not settings.molecule
    words = {
        fit: cause.words(fit.geometry, cleaned.azimuth)
        for fit, (_, cause, *_) in zip(fits, rows, strict=True)
    }
    good = [
        each
        for each in fits
        if explains_far_more(each, declared) or (lost_mirror and declared.margin_over(each) < 1)
    ]
    good = ranked(good) if good else []
    found = {
        words[each]: Explanation(
            words[each], each.residuals.systematic, distance(best, each), explains_far_more(each, declared)
        )
        for each in reversed(good)
        if good[0].margin_over(each) < 1
    }
    return list(reversed(found.values()))[:2]


def variant(dataset: Dataset, trial: Settings) -> Dataset:
    return replace(dataset, smooth=trial.cleaning.background == "smooth")


def look(dataset: Dataset, declared: Hypotheses, trial: Settings) -> tuple[Lead, ...]:
    """One lead, or none if the trial is past the fit's limits."""
    try:
        hypotheses = Hypotheses(trial, Grid.around(trial.extent, declared.grid.k_max), declared.shells)
        bases = [each for each in next(hypotheses.tiers()) if hypotheses.allows(each)]
    except InputError:
        return ()
    return (glance(variant(dataset, trial), geometry_of(trial), trial.seed, bases),) if bases else ()


def fit_cause(dataset: Dataset, trial: Settings, lead: Lead) -> Candidate:
    dataset = variant(dataset, trial)
    thorough = explore(dataset, lead.geometry, [trial.seed], lead.basis)[0]
    return fit_lead(dataset, geometry_of(trial), min(lead, thorough, key=lambda each: each.misfit))


def distance(best: Candidate, other: Candidate) -> float:
    """If the other has a partner more, either of its strong ones may be the orbital sought."""
    if len(other.basis.symmetries) == len(best.basis.symmetries):
        return best.distance_to(other)
    own, theirs = (Signature(each.basis, each.coefficients, best.basis.grid) for each in (best, other))
    return max(own.distance_to(theirs.partner(n)) for n in np.flatnonzero(theirs.shares > NEGLIGIBLE))
