"""The default method, stage by stage: prepare, search, check, diagnose, judge."""

import warnings
from dataclasses import replace

from fasttomo.errors import DataWarning
from fasttomo.measurement.maps import Maps
from fasttomo.reconstruction.diagnosis.causes import NO_POTENTIAL, Flaw
from fasttomo.reconstruction.diagnosis.diagnosis import diagnose
from fasttomo.reconstruction.findings import result_of
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.inputs.task import prepare
from fasttomo.reconstruction.result import Result
from fasttomo.reconstruction.search.search import search
from fasttomo.reconstruction.trust import wording
from fasttomo.reconstruction.trust.bound import lacks_partners
from fasttomo.reconstruction.trust.checks import Checks, check
from fasttomo.reconstruction.trust.verdict import needs_diagnosis, refuting_cause, verdict_on

WRONG_SCALE = 0.04  # twice what a calibration, or a relaxed geometry, is usually off by


def fitted_method(maps: Maps, settings: Settings, execution: Execution) -> Result:
    checks = checked_orbital(maps, settings, execution)
    if (cause := refuting_cause(checks)) and cause.flaw is Flaw.TOO_SMALL:
        # A size need not be exact, so the orbital is given the room that it needs.
        roomier = replace(cause.settings, cleaning=settings.cleaning, sample=settings.sample, grid=None)
        checks = replace(checked_orbital(maps, roomier, execution.named("larger")), outgrown=cause)
    if lacks_partners(checks):
        warnings.warn(wording.too_many_partners(checks), DataWarning, stacklevel=4)
    if abs(checks.final.geometry.scale) > WRONG_SCALE and not refuting_cause(checks):
        warnings.warn(wording.wrong_scale(checks.final.geometry), DataWarning, stacklevel=4)
    verdict = verdict_on(checks)
    return result_of(checks, verdict, wording.reasons_for(verdict, checks), maps, settings)


def checked_orbital(maps: Maps, settings: Settings, execution: Execution) -> Checks:
    found = search(prepare(maps, settings), execution)
    if settings.sample.inner_potential == "auto" and found.best.geometry.inner_potential < NO_POTENTIAL:
        # Without one, the maps tell the atoms' size as well.
        without = replace(settings, sample=replace(settings.sample, inner_potential=0))
        found = search(prepare(maps, without), execution.named("without a potential"))
    checks = check(found, execution)
    if needs_diagnosis(checks):
        return replace(checks, causes=diagnose(found, execution.doing("diagnosing")))
    return checks
