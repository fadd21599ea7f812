"""Why the declared sample fails: a glance at each usual cause, then a fit of the likeliest."""

from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement.cells import MOST_MAPS, evenly
from fasttomo.measurement.cleaning import CleanMaps
from fasttomo.model.distance import signatures
from fasttomo.model.grid import Grid
from fasttomo.reconstruction.candidates import (
    Candidate,
    explains_far_more,
    fit_lead,
    ranked,
    unexplained,
    without_bands,
)
from fasttomo.reconstruction.causes import Cause, usual_causes
from fasttomo.reconstruction.dataset import Dataset
from fasttomo.reconstruction.hypotheses import Hypotheses, Hypothesis
from fasttomo.reconstruction.leads import Lead, explore, glance
from fasttomo.reconstruction.preparation import dataset_of, geometry_of
from fasttomo.reconstruction.search import AHEAD, Search
from fasttomo.reconstruction.settings import Settings

FITTED = 4  # causes
NEGLIGIBLE = 0.25  # the share of the intensity below which a second orbital is not the one sought


class Explanation(NamedTuple):
    words: str
    settings: Settings  # that allow for it
    systematic: float  # the misfit that it leaves
    distance: float  # E of its orbital from the result's
    better: bool  # whether it explains far more than the result, and not just as much


class Trial(NamedTuple):
    cause: Cause
    settings: Settings
    lead: Lead


def diagnose(search: Search, best: Candidate, cleaned: CleanMaps) -> list[Explanation]:
    """The cause that fits best, and one that fits as well; none if the declared sample is not beaten.

    Where a mirror was given up, or a σ orbital won, a cause need only fit as well as that.
    """
    settings = search.hypotheses.settings
    cleaned = replace(cleaned, maps=tuple(cleaned.maps[i] for i in evenly(len(cleaned.maps))))
    dataset = dataset_of(cleaned, settings, coarse=True)
    (declared,) = search.spread("diagnosing", [partial(fit_lead, dataset, search.guess, best.lead)])
    trials = likeliest(search, without_bands(dataset, declared), declared)
    fits = search.spread("diagnosing", [partial(fit_cause, cleaned, *trial[1:]) for trial in trials])
    causes = dict(zip(fits, trials, strict=True))
    # Where the declared sample leaves only noise, nothing but a cramped support can be held against it.
    misfit = unexplained(declared.residuals)
    suspects = [
        fit
        for fit, trial in causes.items()
        if misfit or search.unusual or trial.settings.size != settings.size
    ]
    suspects = [each for each in suspects if causes[each].cause.words(each.geometry, cleaned.azimuth)]
    good = ranked([each for each in suspects if each.margin_over(declared) > (-1 if search.unusual else 1)])
    good = [each for each in good if good[0].margin_over(each) < 1]
    found: dict[str, Explanation] = {}
    # A support that holds every domain fits whatever they do, so it is blamed only if nothing else fits.
    for each in [each for each in good if not is_larger(causes[each].settings, settings)] or good:
        trial, better = causes[each], explains_far_more(each, declared)
        words = trial.cause.words(each.geometry, cleaned.azimuth)
        better = better and (misfit or trial.settings.size != settings.size)
        found.setdefault(
            words, Explanation(words, trial.settings, each.residuals.systematic, distance(best, each), better)
        )
    return list(found.values())[:2]


def is_larger(trial: Settings, declared: Settings) -> bool:
    return sorted(trial.extent) != sorted(declared.extent)


def likeliest(search: Search, dataset: Dataset, declared: Candidate) -> list[Trial]:
    """Of each cause that could beat the declared sample, the trial that looks best."""
    settings = search.hypotheses.settings
    bases = cache(partial(ordinary_bases, search.hypotheses))
    smooth = replace(dataset, smooth=True)
    wanted = [
        (cause, trial, allowed)
        for cause in usual_causes(settings, declared.geometry)
        for trial in cause.trials
        if (allowed := bases(trial.size, trial.sample.degenerate, trial.sample.inner_potential))
    ]
    tasks = [
        partial(
            glance,
            smooth if trial.cleaning != settings.cleaning else dataset,
            geometry_of(trial),
            settings.seed,
            allowed,
        )
        for _, trial, allowed in wanted
    ]
    own, *leads = search.spread(
        "diagnosing",
        [partial(glance, dataset, declared.geometry, settings.seed, [declared.lead.basis]), *tasks],
    )
    trials = sorted(
        (Trial(*row[:2], lead) for row, lead in zip(wanted, leads, strict=True)),
        key=lambda each: each.lead.misfit,
    )
    order = [
        each for n, each in enumerate(trials) if all(each.cause is not other.cause for other in trials[:n])
    ]
    limit = np.inf if search.unusual else AHEAD * own.misfit
    return [
        each
        for n, each in enumerate(order)
        if (n < FITTED and each.lead.misfit < limit) or each.cause.needs_fit
    ]


def ordinary_bases(
    declared: Hypotheses, size: tuple[float, ...] | None, partners: int, potential: Any
) -> list[Hypothesis]:
    """The first tier, or none if it is past the fit's limits."""
    settings = replace(
        declared.settings,
        size=size,
        sample=replace(declared.settings.sample, degenerate=partners, inner_potential=potential),
    )
    try:
        hypotheses = Hypotheses(
            settings,
            Grid.around(settings.extent, declared.grid.k_max, margin=settings.margin),
            min(declared.shells, MOST_MAPS),
        )
        return [each for each in next(hypotheses.tiers()) if hypotheses.allows(each)]
    except InputError:
        return []


def fit_cause(cleaned: CleanMaps, trial: Settings, lead: Lead) -> Candidate:
    dataset = dataset_of(cleaned, trial, coarse=True)
    thorough = explore(dataset, lead.geometry, [trial.seed], lead.basis)[0]
    return fit_lead(dataset, geometry_of(trial), min(lead, thorough, key=lambda each: each.misfit))


def distance(best: Candidate, other: Candidate) -> float:
    """If the other has a partner more, either of its strong ones may be the orbital sought."""
    if len(other.basis.symmetries) == len(best.basis.symmetries):
        return best.distance_to(other)
    own, theirs = (signatures(each.basis, each.coefficients, best.basis.grid)[0] for each in (best, other))
    return max(
        own.distance_to(theirs.partner(n)) for n in np.flatnonzero(theirs.shares > NEGLIGIBLE).tolist()
    )
