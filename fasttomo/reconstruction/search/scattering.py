"""From the size, the last fits of maps that show a true final state. Its factor has no mirrors to fold by."""

from dataclasses import replace
from functools import partial

from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.task import dataset_of
from fasttomo.reconstruction.search.departures import Departure
from fasttomo.reconstruction.search.fits import fit_start
from fasttomo.reconstruction.search.found import BUDGET, Found
from fasttomo.reconstruction.search.ranking import DECISIVE
from fasttomo.reconstruction.search.starts import FINALISTS, SAME, Start


def with_scattering(found: Found, execution: Execution) -> Found:
    task = replace(found.task, dataset=dataset_of(found.task.cleaned, found.task.settings, scattering=True))
    chosen = leaders(found)
    chosen += [each for each in less_symmetric(found) if not any(map(each.shares_basin_with, chosen))]
    starts = [replace(relabelled(each), geometry=found.best.geometry) for each in chosen]
    fits = execution.spread([partial(fit_start, task.dataset, task.guess, each) for each in starts])
    return replace(found, task=task, starts=tuple(map(relabelled, found.starts)), fits=fits, freed=None)


def leaders(found: Found) -> list[Start]:
    """Those of the best fits, and then the starts that could win but have waited."""
    close = [found.best]
    for each, margin in found.margins.items():
        close += [each] * (margin < DECISIVE and all(each.distance_to(other) > SAME for other in close))
    starts = [each.start for each in close]
    for start in Found(found.task).worth_fitting(found.starts, ()):
        starts += [start] * (not any(map(start.shares_basin_with, starts)))
    return starts[:FINALISTS]


def less_symmetric(found: Found) -> list[Start]:
    """The best start with each single mirror, which cells cannot tell from a final state; any that leads."""
    best: dict[tuple, Start] = {}
    for place, each in enumerate(sorted(filter(found.allows, found.starts), key=lambda each: each.misfit)):
        symmetry = each.basis.symmetries[0]
        wanted = Departure.LOST_SYMMETRY in each.departures and (any(symmetry.signs[:2]) or not place)
        if wanted and each.cost <= BUDGET / FINALISTS:
            best.setdefault(symmetry.flips, each)
    return list(best.values())


def relabelled(start: Start) -> Start:
    lost = Departure.LOST_SYMMETRY
    return replace(start, departures=tuple(Departure.ASYMMETRY if e == lost else e for e in start.departures))
