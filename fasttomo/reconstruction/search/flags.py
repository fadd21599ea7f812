"""The flags that would declare what a fit has found."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fasttomo.model.space.shapes import MODES
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.search.hypothesis import Fitted

ABSENT = 0.03  # the share below which a domain is not there; the rough search gives none less than 0.02
EVEN = 0.1  # by which the share of one sense of a tilt may differ from a half


def azimuth(task: Task, fitted: Fitted) -> list[str]:
    """Domains that were added give their own angles."""
    if fitted.geometry.domains != task.guess.domains:
        return []
    angle = task.cleaned.azimuth + task.common_turn(fitted.geometry, turned=True)
    return [f"--molecule-azimuth {within_period(task, angle):z.0f}"]


def domains(task: Task, fitted: Fitted) -> list[str]:
    geometry = fitted.geometry
    angles, found = geometry.azimuths - task.common_turn(geometry, turned=False), []
    for face, flag in ((1, "--domains"), (-1, "--mirror-domains")):
        own = np.equal(geometry.faces, face)
        if (present := angles[own & (geometry.shares > ABSENT)]).size:
            found.append(
                f"{flag} {','.join(map(str, sorted({round(within_period(task, each)) for each in present})))}"
            )
    return found


def within_period(task: Task, angle: float) -> float:
    lowest = 2 - task.period / 2  # so that a fitted 90° keeps its sign
    return (angle - lowest) % task.period + lowest


def tilt(task: Task, fitted: Fitted) -> list[str]:
    geometry = fitted.geometry
    found = [f"--tilt {abs(geometry.tilt):.0f}"]
    if geometry.tilt_axis != task.guess.tilt_axis:
        found.append(f"--tilt-axis {'xy'[geometry.tilt_axis]}")
    if abs(geometry.lean - 0.5) > EVEN:
        plus, minus = geometry.senses.clip(0, 1)[:: 1 if geometry.tilt > 0 else -1]
        found.append(f"--tilt-shares {plus:.2f},{minus:.2f}")
    return found


def shape(task: Task, fitted: Fitted) -> list[str]:
    """Nothing, if only declared modes were refined."""
    found = task.variant.shape
    if len(found) <= len(task.settings.sample.shape):
        return []
    return [
        "--shape "
        + ",".join(f"{name}={value:z.{0 if MODES[name].unit == '°' else 2}f}" for name, value in found)
    ]


def light(task: Task, fitted: Fitted) -> list[str]:
    """On the axes of the maps as they were given."""

    def words(lights: Sequence[Any]) -> dict[str, list[str]]:
        return {
            "--light": [each.polarization for each in lights],
            "--incidence": [f"{each.incidence:g}" for each in lights],
            "--azimuth": [f"{round(each.azimuth + task.cleaned.azimuth, 3) % 360:g}" for each in lights],
        }

    declared, found = words(task.as_declared.pixels.lights), words(task.variant.lights)
    changed = ((flag, own) for flag, own in found.items() if own != declared[flag])
    return [f"{flag} {','.join(own if len(set(own)) > 1 else own[:1])}" for flag, own in changed]


def degenerate(task: Task, fitted: Fitted) -> list[str]:
    return [f"--degenerate {len(fitted.basis.symmetries)}"]


def background(task: Task, fitted: Fitted) -> list[str]:
    return ["--background smooth"]


def potential(task: Task, fitted: Fitted) -> list[str]:
    return ["--inner-potential auto"]
