"""Where starts come from. Each source sees what was found so far, and offers nothing if it cannot help."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from fasttomo.model.geometry import Geometry
from fasttomo.model.levels import Level
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.paper.multistart import AGREEING
from fasttomo.reconstruction.search.bases import Family, SiteBasis, families, with_other_z
from fasttomo.reconstruction.search.departures import Departure
from fasttomo.reconstruction.search.found import Found
from fasttomo.reconstruction.search.level_starts import admixed_starts, level_starts
from fasttomo.reconstruction.search.orientations import TILT_STEP, orientations
from fasttomo.reconstruction.search.starts import RUNS, Start, brief_starts, random_starts

RARE = 5  # times the usual runs: a basin that one run in ten finds is then missed once in 20,000 searches


def ordinary(task: Task, found: Found, execution: Execution) -> list[Start]:
    """The levels, or else random starts of the most ordinary symmetries, in every open orientation."""
    geometries = orientations(task)
    if task.levels:
        return level_starts(task, geometries, execution)
    first = families(task)[0]
    if len(geometries) > 1:
        geometries = most_promising(task, first, geometries, execution.named("orientations"))
    if task.settings.sample.tilt == "auto":  # a few degrees change the misfit severalfold
        finer = [
            replace(each, tilt=each.tilt + way * TILT_STEP / 6)
            for each in geometries
            if each.tilt
            for way in (1, -1)
        ]
        geometries = most_promising(task, first, geometries + finer, execution.named("finer orientations"))
    return at_random(task, first, geometries, execution)


def most_promising(
    task: Task, family: Family, geometries: Sequence[Geometry], execution: Execution
) -> list[Geometry]:
    """The best upright one, and the best tilted one for each way of leaning."""
    tried = execution.spread([partial(quickly, task, family.bases, each) for each in geometries])
    best: dict[tuple, Geometry] = {}
    for start in sorted(tried, key=lambda each: round(each.misfit, 3)):
        best.setdefault((bool(start.geometry.tilt), start.geometry.lean), start.geometry)
    return list(best.values())


def again(task: Task, found: Found, execution: Execution) -> list[Start]:
    """The same, now that a fit has shown the true angles, and which pixels a band crosses."""
    if not found.fits or (task.dataset is found.task.dataset and not found.best.has_moved):
        return []
    if task.levels:
        return level_starts(task, [found.best.geometry], execution)
    return at_random(task, families(task)[0], [found.best.geometry], execution)


def admixed(task: Task, found: Found, execution: Execution) -> list[Start]:
    """The best orbital with a second level in it, which may cost it a symmetry of the molecule."""
    if not (task.levels and found.fits and is_open(found)) or len(found.best.weights) > 1:
        return []
    best = found.best
    level = best.start.level or Level("", task.levels[0].molecule, best.weights)
    # A fit may have turned the molecule to imitate the admixture.
    starts = admixed_starts(task, level, best.weights, [best.geometry, best.start.geometry], execution)
    inherited = tuple(
        each for each in best.start.departures if each in (Departure.NO_LEVEL, Departure.FEWER_PARTNERS)
    )
    return [replace(each, departures=(*inherited, *each.departures)) for each in starts]


def less_ordinary(number: int, task: Task, found: Found, execution: Execution) -> list[Start]:
    """Random starts in a further family, if something is left to explain or the user asked for starts."""
    if found.fits and (task.settings.level or not (is_open(found) or (task.levels and task.settings.starts))):
        return []
    if found.fits and task.levels:  # a degenerate level has told how many partners there are
        sample = replace(task.settings.sample, degenerate=len(found.best.basis.symmetries))
        task = replace(task, settings=replace(task.settings, sample=sample))
    later = families(task)[0 if task.levels else 1 :][number : number + 1]
    closest = min(found.starts, key=lambda each: each.misfit, default=None)
    geometry = found.best.geometry if found.fits else closest.geometry if closest else task.guess
    return [start for family in later for start in at_random(task, family, [geometry], execution)]


def more_runs(departed: bool, task: Task, found: Found, execution: Execution) -> list[Start]:
    """More starts like the best one, if few found it or it leaves a misfit: the right basin may be rare."""
    if not found.fits or (best := found.best).start.level or bool(best.start.departures) != departed:
        return []
    if found.agreeing >= AGREEING and (departed or not is_open(found)):
        return []
    kin = {each.basis.key: each.basis for each in found.starts if each.departures == best.start.departures}
    bases = [best.start.basis] if departed else list(kin.values())
    return at_random(task, Family(bases, best.start.departures), [best.geometry], execution, times=RARE)


def other_z(task: Task, found: Found, execution: Execution) -> list[Start]:
    """From the size, the opposite of the parity in z that was assumed, so that it is tested."""
    if not found.fits or task.settings.molecule or task.settings.parity[2] not in ("even", "odd"):
        return []
    basis = with_other_z((best := found.best).start.basis)
    departures = (*best.start.departures, *[Departure.SIGMA] * (not basis.is_pi))
    return at_random(task, Family([basis], departures), [best.geometry], execution)


def is_open(found: Found) -> bool:
    """Whether another orbital could win: none can if an ordinary one leaves only noise, under any parity.

    A σ level differs from a π orbital of the same pattern by a smooth factor, so it is always challenged.
    """
    return Departure.SIGMA in found.best.start.departures or all(
        each.residuals.is_unexplained for each in (found.final, *found.fits)
    )


def at_random(
    task: Task, family: Family, geometries: Sequence[Geometry], execution: Execution, times: int = 1
) -> list[Start]:
    settings = task.settings
    runs = times * (RUNS if settings.uses_the_paper else settings.starts or RUNS)
    salt = zlib.crc32(execution.name.encode())  # so that each source has starts of its own
    tasks = [
        partial(random_starts, task.dataset, geometry, basis, [settings.seed, salt, number], runs)
        for geometry in geometries
        for number, basis in enumerate(family.bases)
    ]
    return [replace(each, departures=family.departures) for own in execution.spread(tasks) for each in own]


def quickly(task: Task, bases: Sequence[SiteBasis], geometry: Geometry) -> Start:
    """The best of a few brief runs in each basis, by which geometries are compared."""
    starts = (brief_starts(task.dataset, geometry, basis, task.settings.seed)[0] for basis in bases)
    return min(starts, key=lambda each: each.misfit)
