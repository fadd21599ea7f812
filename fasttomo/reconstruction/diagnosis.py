"""Why the declared sample fails: a fit under each usual cause that a glance does not rule out."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fasttomo.measurement.cells import evenly
from fasttomo.measurement.cleaning import CleanMaps
from fasttomo.model.distance import signatures
from fasttomo.model.geometry import Geometry
from fasttomo.reconstruction.candidates import (
    Candidate,
    explains_far_more,
    fit_lead,
    ranked,
    unexplained,
    without_bands,
)
from fasttomo.reconstruction.dataset import Dataset
from fasttomo.reconstruction.leads import Lead, explore
from fasttomo.reconstruction.preparation import dataset_of, geometry_of
from fasttomo.reconstruction.search import Search, has_moved
from fasttomo.reconstruction.settings import Settings
from fasttomo.reconstruction.suspects import Suspect, suspects_of
from fasttomo.reconstruction.trials import is_from

NEARLY_ALL = 0.9  # of what the best cause explains
NEGLIGIBLE = 0.25  # the share of the intensity below which a second orbital is not the one sought


class Explanation(NamedTuple):
    words: str
    settings: Settings  # that allow for it
    systematic: float  # the misfit that it leaves
    distance: float  # E of its orbital from the result's
    better: bool  # whether it explains far more than the result, and not just as much


def diagnose(search: Search, best: Candidate, cleaned: CleanMaps) -> list[Explanation]:
    """The cause that fits best, and one that fits as well; none if the declared sample is not beaten.

    Where a mirror was given up, or a σ orbital won, a cause need only fit as well as that.
    """
    settings = search.hypotheses.settings
    cleaned = replace(cleaned, maps=tuple(cleaned.maps[i] for i in evenly(len(cleaned.maps))))
    dataset = dataset_of(cleaned, settings, coarse=True)
    (declared,) = search.spread("diagnosing", [partial(fit_lead, dataset, search.guess, best.lead)])
    suspects = suspects_of(search, without_bands(dataset, declared), declared)
    tasks = [
        partial(fit_cause, cleaned, settings, each.cause.scattering, each.settings, each.leads)
        for each in suspects
    ]
    fits = dict(zip(search.spread("diagnosing", tasks), suspects, strict=True))
    present = [each for each in fits if fits[each].cause.words(each.geometry, cleaned.azimuth)]
    good = ranked([each for each in present if each.margin_over(declared) > (-1 if search.unusual else 1)])

    def as_good(other: Candidate) -> bool:
        """A smooth factor or background also takes up what the basis lacks, and so wins too easily."""
        gain, best_gain = (declared.residuals.deviance - each.residuals.deviance for each in (other, good[0]))
        specific = fits[good[0]].cause.is_broad and not fits[other].cause.is_broad
        return good[0].margin_over(other) < 1 or (specific and gain > NEARLY_ALL * best_gain > 0)

    good = list(filter(as_good, good))

    def explanation(fit: Candidate, suspect: Suspect) -> Explanation:
        # Where the declared sample leaves only noise, nothing but a cramped support refutes it.
        refutable = unexplained(declared.residuals) or suspect.settings.size != settings.size
        words, better = suspect.cause.words(fit.geometry, cleaned.azimuth), explains_far_more(fit, declared)
        return Explanation(
            words, suspect.settings, fit.residuals.systematic, distance(best, fit), better and refutable
        )

    found: dict[str, Explanation] = {}
    # A support that holds every domain fits whatever they do, so it is blamed only if nothing else fits.
    for each in [each for each in good if not is_larger(fits[each].settings, settings)] or good:
        found.setdefault((new := explanation(each, fits[each])).words, new)
    return list(found.values())[:2]


def is_larger(trial: Settings, declared: Settings) -> bool:
    return sorted(trial.extent) != sorted(declared.extent)


def fit_cause(
    cleaned: CleanMaps, declared: Settings, scattering: bool, trial: Settings, glimpses: list[Lead]
) -> Candidate:
    """All causes are fitted on the bins of the declared size, so that their deviances compare."""
    guess, dataset = geometry_of(trial), dataset_of(cleaned, replace(trial, size=declared.size), coarse=True)
    dataset = replace(dataset, scattering=scattering)

    def searched(dataset: Dataset, geometry: Geometry) -> list[Lead]:
        return [explore(dataset, geometry, [trial.seed], each.basis, considered=1)[0] for each in glimpses]

    leads = [glimpses[0], *searched(dataset, glimpses[0].geometry)]
    first = fit_lead(dataset, guess, min(leads, key=lambda each: each.misfit))
    if dataset.is_even and not has_moved(first):
        return first
    lead = min(searched(without_bands(dataset, first), first.geometry), key=lambda each: each.misfit)
    return first if is_from(first, lead) else ranked([first, fit_lead(dataset, guess, lead)])[0]


def distance(best: Candidate, other: Candidate) -> float:
    """If the other has a partner more, either of its strong ones may be the orbital sought."""
    if len(other.basis.symmetries) == len(best.basis.symmetries):
        return best.distance_to(other)
    own, theirs = (signatures(each.basis, each.coefficients, best.basis.grid)[0] for each in (best, other))
    return max(
        own.distance_to(theirs.partner(n)) for n in np.flatnonzero(theirs.shares > NEGLIGIBLE).tolist()
    )
