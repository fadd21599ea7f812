"""Why the declared sample fails: a quick look at each usual cause, and a fit of those that could win."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from fasttomo.errors import InputError
from fasttomo.fitting.residuals import TOLERATED
from fasttomo.measurement.cells import evenly
from fasttomo.model.distance import signatures
from fasttomo.model.geometry import Geometry
from fasttomo.model.grid import Grid
from fasttomo.model.symmetry import Symmetry
from fasttomo.reconstruction.diagnosis.causes import (
    SMOOTH,
    Cause,
    Flaw,
    as_fitted,
    as_it_turned_out,
    further_domains,
    neighbours,
    usual_causes,
)
from fasttomo.reconstruction.inputs.dataset import Dataset
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.inputs.task import Task, dataset_of, geometry_of
from fasttomo.reconstruction.search.bases import families, has_given_parity
from fasttomo.reconstruction.search.fits import FittedOrbital, fit_start, without_bands
from fasttomo.reconstruction.search.found import Found
from fasttomo.reconstruction.search.level_starts import best_level_start
from fasttomo.reconstruction.search.orientations import leans
from fasttomo.reconstruction.search.ranking import scores
from fasttomo.reconstruction.search.sources import quickly
from fasttomo.reconstruction.search.starts import PROMISING, SAME, Start, random_starts

NEGLIGIBLE = 0.25  # the share of the intensity below which a second orbital is not the one sought
# A first look is rough, so these factors of its misfit only decide what is worth a fit.
BETTER = PROMISING**0.25  # than the declared sample
MUCH_BETTER = PROMISING**0.5  # than the sample with one domain fewer
FAR_BEHIND = PROMISING**3  # the best of the flaws


def diagnose(found: Found, execution: Execution) -> list[Cause]:
    """The causes that beat the declared sample in one ranking: the best, and one more that is as good.

    The promising ones are fitted on the same coarse bins of a few maps, so that their evidences compare.
    """
    best, maps = found.best, found.task.cleaned.maps
    task = replace(found.task, settings=as_fitted(found.task.settings, best.geometry))
    promising = promising_causes(task, best, execution)
    if not promising:
        return []
    cleaned = replace(task.cleaned, maps=tuple(maps[number] for number in evenly(len(maps))))
    task = replace(task, cleaned=cleaned, dataset=dataset_of(cleaned, task.settings, True))
    start = replace(best.start, geometry=best.geometry)
    tasks = [partial(fit_cause, task, each, start) for each in promising]
    declared, *fits = execution.named("fits").spread(
        [partial(fit_start, task.dataset, task.guess, start), *tasks]
    )
    fitted = (
        replace(cause, fit=fit, distance=distance(found.final, fit))
        for cause, fit in zip(promising, fits, strict=True)
    )
    causes = [
        each for each in map(as_it_turned_out, fitted) if each and not imitates_scattering(each, declared)
    ]
    own, *others = scores([declared, *(each.fit for each in causes if each.fit)])
    leads = [own - score - cause.handicap for cause, score in zip(causes, others, strict=True)]
    ranked: dict[Flaw, Cause] = {}
    for lead, cause in sorted(zip(leads, causes, strict=True), key=lambda pair: -pair[0]):
        reach = 2 if cause.handicap == 1 else 1  # a simple flaw is worth naming from further behind
        if lead > max(0, max(leads) - reach):
            ranked.setdefault(cause.flaw, replace(cause, lead=lead))
    return list(ranked.values())[:2]


def imitates_scattering(cause: Cause, declared: FittedOrbital) -> bool:
    """A misfit that a true final state could leave is no sign of a flaw, unless that takes up most of it.

    A smooth flaw can take up three quarters of a final state's, so it must do better. It and a second orbital
    have so many parameters that they remove any usual misfit, so they must then also change the orbital.
    """
    assert cause.fit
    before, after = declared.residuals, cause.fit.residuals
    explains = after.is_clean or after.systematic < before.systematic / (6 if cause.flaw in SMOOTH else 2)
    if cause.flaw in (*SMOOTH, Flaw.PARTNER) and before.systematic < before.allowance / TOLERATED:
        explains = explains and cause.distance > SAME / 2
    # Whatever an unusual orbital has taken up may be the flaw's too.
    plausible = declared.may_scatter or (cause.flaw in SMOOTH and before.systematic < before.allowance)
    return plausible and cause.flaw is not Flaw.FINAL_STATE and not explains


def promising_causes(task: Task, declared: FittedOrbital, execution: Execution) -> list[Cause]:
    """Each flaw in its best form, if that looks better than the declared sample and close to the best.

    Beside a misfit that may be a final state's, a flaw must do much. That shows with the orbital's own kind.
    """
    scatters = task.dataset.scattering and declared.may_scatter
    if scatters and not task.settings.level:
        task = replace(task, levels=tuple(each for each in task.levels if each.is_pi) or task.levels)
    look = partial(first_look, symmetries=declared.basis.symmetries if scatters else ())
    beside_bands = without_bands(task.dataset, declared, always=True)
    smooth = replace(task, dataset=replace(beside_bands, smooth=True))
    task = task if task.dataset.is_even else replace(task, dataset=beside_bands)

    def best_forms(name: str, causes: Iterable[Cause]) -> list[Cause]:
        causes = list(causes)
        tasks = [partial(look, smooth if e.flaw is Flaw.BACKGROUND else task, e.settings) for e in causes]
        looks = zip(causes, execution.named(name).spread(tasks), strict=True)
        best: dict[Flaw, Cause] = {}
        for cause in sorted((replace(cause, start=own[0]) for cause, own in looks if own), key=misfit_of):
            best.setdefault(cause.flaw, cause)
        return list(best.values())

    def sharpened(name: str, causes: Iterable[Cause], before: Settings) -> list[Cause]:
        coarse = best_forms(name, causes)
        finer = best_forms(f"{name}, finer", (near for each in coarse for near in neighbours(each, before)))
        return [
            min([each, *(near for near in finer if near.flaw is each.flaw)], key=misfit_of) for each in coarse
        ]

    looked = look(task, task.settings)
    plain = looked[0].misfit if looked else declared.start.misfit
    causes = sharpened(
        "flaws", usual_causes(task.settings, len(declared.basis.symmetries), leans(task)), task.settings
    )
    for pair in [
        each for each in causes if each.flaw is Flaw.DOMAINS and misfit_of(each) < plain / MUCH_BETTER
    ]:
        third = sharpened("a further domain", further_domains(pair.settings), pair.settings)
        causes += [each for each in third if misfit_of(each) < misfit_of(pair) / MUCH_BETTER]
    if scatters:
        causes = [each for each in causes if misfit_of(each) < min(plain, declared.start.misfit) / PROMISING]
    close = min(plain / BETTER, FAR_BEHIND * min(map(misfit_of, causes), default=0))
    return [each for each in causes if each.flaw in SMOOTH or misfit_of(each) < close]


def misfit_of(cause: Cause) -> float:
    return cause.start.misfit if cause.start else np.inf


def first_look(task: Task, settings: Settings, symmetries: tuple[Symmetry, ...]) -> tuple[Start, ...]:
    """The best ordinary start, from the size with these symmetries if it can have them.

    There is none if it is past a limit, which must not cost the user the result.
    """
    try:
        task = replace(task, settings=settings, guess=geometry_of(settings))
        if task.levels:
            return best_level_start(task)
        task = replace(task, grid=Grid.around(settings.extent, task.grid.k_max, margin=settings.margin))
        bases = [each for each in families(task)[0].bases if has_given_parity(settings, each)]
        bases = [each for each in bases if each.symmetries == symmetries] or bases
        return (quickly(task, bases, task.guess),) if bases else ()
    except InputError:
        return ()


def fit_cause(task: Task, cause: Cause, declared: Start) -> FittedOrbital:
    """A brief run may have missed the basin, so random starts are sought anew, and again if angles move."""
    start = cause.start
    assert start
    settings = replace(cause.settings, size=task.settings.size)
    dataset = dataset_of(task.cleaned, settings, coarse=True, scattering=cause.flaw is Flaw.FINAL_STATE)
    fit = partial(fit_start, dataset, geometry_of(cause.settings))
    if start.level:
        return fit(start)

    def sought(dataset: Dataset, geometry: Geometry) -> Start:
        return random_starts(dataset, geometry, start.basis, [task.settings.seed])[0]

    fits = [fit(min(start, sought(dataset, start.geometry), key=lambda each: each.misfit))]
    if cause.flaw in SMOOTH and start.kind != declared.kind and declared.is_ordinary:
        # Cells do not show a smooth flaw, so they may have favoured a wrong symmetry.
        fits.append(fit(replace(declared, geometry=start.geometry)))
    elif fits[0].has_moved or not dataset.is_even:
        second = sought(without_bands(dataset, fits[0]), fits[0].geometry)
        fits += [] if second.shares_basin_with(fits[0].start) else [fit(second)]
    return fits[scores(fits).argmin()]


def distance(best: FittedOrbital, other: FittedOrbital) -> float:
    """If the other has a partner more, either of its strong ones may be the orbital sought."""
    if len(other.basis.symmetries) <= len(best.basis.symmetries):
        return best.distance_to(other)
    own, theirs = (signatures(each.basis, each.coefficients, best.basis.grid)[0] for each in (best, other))
    return max(
        own.distance_to(theirs.partner(n))
        for n in np.flatnonzero(theirs.shares >= min(NEGLIGIBLE, theirs.shares.max())).tolist()
    )
