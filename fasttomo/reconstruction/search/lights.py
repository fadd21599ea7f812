"""The lights that a declared one is mistaken for: from the other side, a quarter turn away, s for p."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from fasttomo.measurement.light import Light
from fasttomo.reconstruction.inputs.odds import Step, cost_of
from fasttomo.reconstruction.inputs.task import Task

SWAPPED = {"s": "p", "p": "s"}
SECOND_MISTAKE = 1 / 3  # its odds. Whoever gave s light had no cause to ask which side it came from.
USUAL_INCIDENCES = (45.0, 68.0)  # degrees, for p light in place of s light that was given without one


def under_other_lights(task: Task) -> Iterator[Task]:
    """All maps get the same correction. Of lights that give the same maps, only the nearest is tried."""
    declared = [each for each in task.as_declared.pixels.lights if each]
    seen = {tuple(map(imprint, declared))}
    for swap, turn, incidence in product((False, True), (0, 180, 90, -90), USUAL_INCIDENCES):
        lights = tuple((swapped(each, incidence) if swap else each).turned(turn) for each in declared)
        if (imprints := tuple(map(imprint, lights))) not in seen:
            seen.add(imprints)
            steps = [Step("second mistake", cost_of(SECOND_MISTAKE))] if swap and turn else []
            yield task.under(task.variant._replace(lights=lights, steps=(*task.variant.steps, *steps)))


def swapped(light: Light, incidence: float) -> Light:
    known = light.incidence if light.polarization != "s" else light.incidence or incidence
    return replace(light, polarization=SWAPPED.get(light.polarization, light.polarization), incidence=known)


def imprint(light: Light) -> tuple[float, ...]:
    """Its factor in a few directions, which tells it from any other."""
    return tuple(light.factor([1, 0, -1, 0, 1], [0, 1, 0, -1, 1], 1).round(6).tolist())
