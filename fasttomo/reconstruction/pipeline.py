"""The default method, stage by stage: prepare, search, check, report."""

import warnings
from dataclasses import replace

import numpy as np

from fasttomo.errors import DataWarning
from fasttomo.fitting.outliers import banded
from fasttomo.fitting.residuals import predicted
from fasttomo.measurement.maps import Maps
from fasttomo.reconstruction.findings import result_of
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.inputs.task import Task, prepare
from fasttomo.reconstruction.result import Result
from fasttomo.reconstruction.search.hypothesis import likelihood_of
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
    checks = check(posterior, execution)
    if checks.lacks_partners:
        warnings.warn(wording.too_many_partners(checks), DataWarning, stacklevel=4)
    if abs(checks.best.geometry.scale) > WRONG_SCALE and not (checks.refuting or checks.is_blank):
        warnings.warn(wording.wrong_scale(checks.best.geometry), DataWarning, stacklevel=4)
    return result_of(checks, task.dataset, maps, record)


def beside_bands(whole: Task, execution: Execution) -> Posterior:
    """The search. Once a fit over an uneven background has shown sharp bands, it starts anew without them."""
    posterior, searched = first_fits(whole, execution), False
    for attempt in range(3):
        leader, pixels = posterior.leader, whole.dataset.pixels
        if leader.hypothesis.smooth and attempt < 2:
            own = likelihood_of(posterior.task, leader.hypothesis)
            bands = banded(pixels, predicted(own, leader.fit, whole.dataset.observed).counts)
            if np.count_nonzero(bands & posterior.task.dataset.pixels.seen) > BANDED * np.count_nonzero(
                pixels.seen
            ):
                execution = execution.named("beside bands")
                task = replace(whole, dataset=replace(whole.dataset, pixels=pixels.within(~bands)))
                posterior, searched = first_fits(task, execution), False
        if not searched:
            posterior, searched = search(posterior, execution), True
    return posterior
