"""The lights that a declared one is mistaken for: from the other side, a quarter turn away, s for p."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from fasttomo.measurement.light import Light
from fasttomo.reconstruction.inputs.odds import Step, cost_of
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.search.hypothesis import Fitted, likelihood_of

WORSE = 1.5  # times the squares that are left, which no fit makes up for
SECOND_MISTAKE = 1 / 3  # its odds. Whoever gave s light had no cause to ask which side it came from.
USUAL_INCIDENCES = (45.0, 68.0)  # degrees, for p light in place of s light that was given without one


def under_other_lights(task: Task) -> Iterator[Task]:
    """All maps get the same correction. Of lights that give the same maps, only the nearest is tried."""
    declared = [each for each in task.as_declared.pixels.lights if each]
    kinds = list(dict.fromkeys(replace(each, damping=0) for each in declared))
    seen = {tuple(map(imprint, kinds))}
    for swap, turn, incidence in product((False, True), (0, 180, 90, -90), USUAL_INCIDENCES):
        if swap and turn and any(each.polarization != "s" for each in kinds):
            continue  # s light in the plane of incidence is what a true final state can make of p light
        correct = partial(corrected, swap=swap, turn=turn, incidence=incidence)
        if (imprints := tuple(imprint(correct(each)) for each in kinds)) not in seen:
            seen.add(imprints)
            steps = [Step("second mistake", cost_of(SECOND_MISTAKE))] if swap and turn else []
            lights = tuple(map(correct, declared))
            yield task.under(task.variant._replace(lights=lights, steps=(*task.variant.steps, *steps)))


def suits(lit: Task, parent: Fitted) -> bool:
    """Whether the fitted orbital looks about as much like the maps under this light as under its own."""
    likelihood, at = likelihood_of(lit, parent.hypothesis), parent.fit.parameters
    observed = likelihood.observed

    def unexplained(signal: np.ndarray) -> float:
        net, own = (
            each - observed.level_of(each) for each in (observed.counts - parent.fit.background, signal)
        )
        return float(
            np.sum(
                observed.by_map(net**2) - observed.by_map(net * own) ** 2 / (observed.by_map(own**2) + 1e-300)
            )
        )

    return unexplained(likelihood.signal_under(at, lit.variant.lights)) < WORSE * unexplained(
        likelihood.signal(at)
    )


def corrected(light: Light, swap: bool, turn: float, incidence: float) -> Light:
    if swap and light.polarization == "s":
        light = replace(light, polarization="p", incidence=light.incidence or incidence)
    elif swap and light.polarization == "p":
        light = replace(light, polarization="s")
    return light.turned(turn)


def imprint(light: Light) -> tuple[float, ...]:
    """Its factor in a few directions, which tells it from any other."""
    return tuple(light.factor([1, 0, -1, 0, 1], [0, 1, 0, -1, 1], 1).round(6).tolist())
