"""Which of the usual causes deserve a fit, and in which form: a glance at each."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from fasttomo.errors import InputError
from fasttomo.measurement.cells import MOST_MAPS
from fasttomo.model.geometry import Geometry
from fasttomo.model.grid import Grid
from fasttomo.reconstruction.candidates import Candidate
from fasttomo.reconstruction.causes import Cause, closer, domains, further_domain, usual_causes
from fasttomo.reconstruction.dataset import Dataset
from fasttomo.reconstruction.hypotheses import Hypotheses, Hypothesis
from fasttomo.reconstruction.leads import Lead, glance
from fasttomo.reconstruction.preparation import geometry_of
from fasttomo.reconstruction.search import AHEAD, ROUGH, Search
from fasttomo.reconstruction.settings import Settings

BEHIND = 2.0  # times the least misfit: a glance is rough, but not as rough as this


class Suspect(NamedTuple):
    cause: Cause
    settings: Settings  # of its trial that looks best
    leads: list[Lead]  # one for each hypothesis that could win, the best first

    @property
    def misfit(self) -> float:
        return self.leads[0].misfit


def suspects_of(search: Search, dataset: Dataset, declared: Candidate) -> list[Suspect]:
    settings, smooth = search.hypotheses.settings, replace(dataset, smooth=True)
    bases = cache(partial(ordinary_bases, search.hypotheses))

    def glanced(causes: Iterable[Cause]) -> list[Suspect]:
        wanted = [
            (cause, trial, allowed)
            for cause in causes
            for trial in cause.trials
            if (allowed := bases(trial.size, trial.sample.degenerate))
        ]
        tasks = [
            partial(
                glance_within_limit,
                dataset if trial.cleaning == settings.cleaning else smooth,
                geometry_of(trial),
                settings.seed,
                allowed,
            )
            for _, trial, allowed in wanted
        ]
        found = [
            Suspect(cause, trial, [each for each in leads if each.misfit <= BEHIND * leads[0].misfit])
            for (cause, trial, _), leads in zip(wanted, search.spread("diagnosing", tasks), strict=True)
            if leads
        ]
        found.sort(key=lambda each: each.misfit)
        return [
            each for n, each in enumerate(found) if all(each.cause is not other.cause for other in found[:n])
        ]

    def sharpened(causes: Iterable[Cause], before: Settings) -> list[Suspect]:
        """A few degrees change the misfit severalfold."""
        return [
            min([each, *glanced([closer(each.cause, each.settings, before)])], key=lambda one: one.misfit)
            for each in glanced(causes)
        ]

    found = sharpened(usual_causes(settings, declared.geometry), settings)
    pair = next(
        (each for each in found if each.cause.words is domains and len(each.settings.sample.domains) == 2),
        None,
    )
    plain = next((each.misfit for each in found if each.cause.scattering), declared.lead.misfit)
    if pair and pair.leads[0].excess > ROUGH and pair.misfit < AHEAD * plain:
        found += sharpened([further_domain(pair.settings)], pair.settings)
    close = BEHIND * min((each.misfit for each in found), default=0)

    def deserves_fit(each: Suspect) -> bool:
        if each.settings.size != settings.size:
            return each.misfit < min(close, plain)
        # Trial angles are never quite the true ones, so any clear gain will do.
        has_angles = len(each.cause.trials) > 1
        return each.cause.is_broad or each.misfit < max(close, AHEAD * plain * has_angles)

    return list(filter(deserves_fit, found))


def glance_within_limit(
    dataset: Dataset, geometry: Geometry, seed: int, bases: list[Hypothesis]
) -> tuple[Lead, ...]:
    """No lead if the trial is too large, which is no reason to refuse the declared sample."""
    try:
        return glance(dataset, geometry, seed, bases)
    except InputError:
        return ()


def ordinary_bases(declared: Hypotheses, size: tuple[float, ...] | None, partners: int) -> list[Hypothesis]:
    """The first tier, or none if it is past the fit's limits."""
    settings = replace(
        declared.settings, size=size, sample=replace(declared.settings.sample, degenerate=partners)
    )
    try:
        grid = Grid.around(settings.extent, declared.grid.k_max, margin=settings.margin)
        hypotheses = Hypotheses(settings, grid, min(declared.shells, MOST_MAPS))
        return [each for each in next(hypotheses.tiers()) if hypotheses.allows(each)]
    except InputError:
        return []
