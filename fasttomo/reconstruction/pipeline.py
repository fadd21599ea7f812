"""The default method, stage by stage: prepare, search, check, report."""

import warnings
from dataclasses import replace

from fasttomo.errors import DataWarning
from fasttomo.fitting.outliers import banded
from fasttomo.measurement.maps import Maps
from fasttomo.reconstruction.findings import result_of
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.inputs.task import Task, prepare
from fasttomo.reconstruction.result import Result
from fasttomo.reconstruction.search.hypothesis import Fitted, prediction_of
from fasttomo.reconstruction.search.posterior import Posterior, ranked
from fasttomo.reconstruction.search.random_starts import papers_starts
from fasttomo.reconstruction.search.search import extended, first_fits, search
from fasttomo.reconstruction.trust import wording
from fasttomo.reconstruction.trust.checks import check

WRONG_SCALE = 0.04  # twice what a calibration, or a relaxed geometry, is usually off by
BANDED = 0.04  # of the pixels: twice what noise and a final state make look like a band


def fitted_method(maps: Maps, settings: Settings, execution: Execution) -> Result:
    task, record = prepare(maps, settings), None
    posterior = beside_bands(task, execution)
    best = posterior.best
    if settings.uses_the_paper:
        step = execution.named("the grid")
        simple = best if best.geometry.is_upright and len(best.basis.symmetries) == 1 else posterior.fits[0]
        starts, record = papers_starts(posterior.task, simple.arrived, step)
        posterior = search(extended(posterior, [ranked(starts, simple)], step), step)
    checks = check(
        replace(posterior, task=posterior.task.under(posterior.best.hypothesis.variant)), execution
    )
    if checks.lacks_partners:
        warnings.warn(wording.too_many_partners(checks), DataWarning, stacklevel=4)
    if abs(checks.best.geometry.scale) > WRONG_SCALE and not (checks.refuting or checks.is_blank):
        warnings.warn(wording.wrong_scale(checks.best.geometry), DataWarning, stacklevel=4)
    return result_of(checks, task.as_declared, maps, record)


def beside_bands(whole: Task, execution: Execution) -> Posterior:
    """The search. Once a fit over an uneven background has shown sharp bands, it starts anew without them."""
    posterior, seen = first_fits(whole, execution), set[Fitted]()
    for _ in range(2):  # an undeclared background shows only after a search
        if (leader := posterior.leader).hypothesis.smooth and leader not in seen:
            seen.add(leader)
            if task := without_bands(whole, posterior):
                execution = execution.named("beside bands")
                posterior = first_fits(task, execution)
        posterior = search(posterior, execution)
    return posterior


def without_bands(whole: Task, posterior: Posterior) -> Task | None:
    """None, unless they cross many of the pixels that were fitted."""
    pixels = whole.as_declared.pixels
    bands = banded(pixels, prediction_of(posterior.task, posterior.leader, whole.as_declared).counts)
    if (bands & posterior.task.dataset.pixels.seen).sum() < BANDED * pixels.seen.sum():
        return None
    return replace(whole, as_declared=replace(whole.as_declared, pixels=pixels.within(~bands)))
