"""The search for the best orbital: each source offers starts, and those that could win are fitted."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fasttomo.errors import InputError
from fasttomo.fitting.screening import screened
from fasttomo.model.emission import amplitudes_in, intensities, views
from fasttomo.model.geometry import Geometry
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.search import sources
from fasttomo.reconstruction.search.departures import Departure
from fasttomo.reconstruction.search.fits import fit_start, without_bands
from fasttomo.reconstruction.search.found import Found
from fasttomo.reconstruction.search.free_profile import with_free_profile
from fasttomo.reconstruction.search.paper_starts import papers_search
from fasttomo.reconstruction.search.scattering import with_scattering
from fasttomo.reconstruction.search.starts import Start

Source = Callable[[Task, Found, Execution], list[Start]]
SOURCES: tuple[Source, ...] = (
    sources.ordinary,
    sources.again,
    partial(sources.more_runs, False),
    sources.admixed,
    *(partial(sources.less_ordinary, number) for number in range(3)),
    partial(sources.more_runs, True),
    sources.other_z,
)


def search(task: Task, execution: Execution) -> Found:
    found, rough = Found(task), task
    for number, source in enumerate(SOURCES):
        step = execution.named(f"searching {number}")
        before, found = found, extended(found, source(rough, found, step), rough, step)
        if found.fits and not before.fits:
            rough = replace(task, dataset=without_bands(task.dataset, found.best))
    if not found.fits:
        raise unsatisfiable(task)
    if task.settings.uses_the_paper:
        step = execution.named("searching the grid")
        starts, record = papers_search(rough, found.best.start, step)
        found = replace(extended(found, starts, rough, step), record=record)
    if found.awaits_scattering:
        return with_scattering(found, execution.doing("allowing for scattering"))
    return found


def extended(found: Found, starts: Sequence[Start], rough: Task, execution: Execution) -> Found:
    """With further starts, from the pixels of the `rough` task, and the fits of the promising ones."""
    if not starts:
        return found
    task = found.task
    starts = [with_tilt_noted(task, each) for each in starts]
    if task.levels:
        starts = [
            each if each.level else judged_anew(rough, each, each.geometry, each.coefficients)
            for each in starts
        ]
    # From the size, a fit can bend a false mirror into a small misfit, so there starts meet only starts.
    gives_up_symmetry = Departure.LOST_SYMMETRY in starts[0].departures
    best = [found.best] if found.fits and not gives_up_symmetry else []
    incumbent = [judged_anew(rough, each.start, each.geometry, each.coefficients) for each in best]
    if not (found.fits or task.dataset.scattering):  # one fit shows whether the electrons scatter
        found = with_fits(found, found.worth_fitting(starts, incumbent)[:1], execution.named("first"))
    found = with_fits(found, found.worth_fitting(starts, incumbent), execution)
    return replace(found, starts=(*found.starts, *starts))


def with_fits(found: Found, starts: Sequence[Start], execution: Execution) -> Found:
    task = found.task
    tasks = [partial(fit_start, task.dataset, task.guess, each) for each in starts]
    more = replace(found, fits=(*found.fits, *execution.doing("fitting").spread(tasks)))
    if not starts or (found.fits and more.best is found.best):
        return more
    return replace(more, freed=with_free_profile(task, more.best, execution.doing("refining")))


def with_tilt_noted(task: Task, start: Start) -> Start:
    if task.settings.sample.tilt != "auto" or not start.geometry.tilt or Departure.TILT in start.departures:
        return start
    return replace(start, departures=(Departure.TILT, *start.departures))


def judged_anew(task: Task, start: Start, geometry: Geometry, coefficients: np.ndarray) -> Start:
    """With the misfit that this orbital has on the coarse cells.

    Levels are judged on cells that are not summed over any symmetry, which would hide errors of the others.
    """
    target = (
        task.dataset.target(task.grid.extent, {(1, 1)})
        if task.levels
        else task.dataset.target_for(start.basis, geometry)
    )
    # Each map has cells of its own, so they cannot share their waves.
    seen = (
        views(start.basis, geometry, np.ascontiguousarray(k[:, None]))
        for k in target.cells.momenta.swapaxes(0, 1)
    )
    emitted = np.concatenate([intensities(amplitudes_in(each, coefficients)) for each in seen], axis=2)
    misfit = screened(target, np.einsum("dwmc,w->dmc", emitted, geometry.senses)[None]).misfits.item()
    return replace(start, misfit=misfit, noise=target.noise)


def unsatisfiable(task: Task) -> InputError:
    settings = task.settings
    parity = ",".join(settings.parity)
    if settings.level:
        level = task.levels[0]
        return InputError(
            f"{level.name} has {level.degenerate} orbital{'s' * (level.degenerate > 1)} of parity "
            f"{','.join(level.parity)}, which contradicts --parity {parity} or --degenerate "
            f"{settings.sample.degenerate}. Leave those out: the level tells them."
        )
    return InputError(
        f"The valence shells of these atoms cannot carry {settings.sample.degenerate} orbital"
        f"{'s' * (settings.sample.degenerate > 1)} of parity {parity}: the atoms lie on its nodes. Give auto "
        "for an axis; `fasttomo info` on the geometry lists each level's parity."
    )
