"""The flags that would declare what a fit has found."""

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
    present = geometry.azimuths[geometry.shares > ABSENT] - task.common_turn(geometry, turned=False)
    angles = sorted({round(within_period(task, each)) for each in present})
    return ["--domains " + ",".join(map(str, angles))]


def within_period(task: Task, angle: float) -> float:
    period = 180 if task.settings.sample.is_alike_after_half_turn(task.settings.molecule) else 360
    return (angle + period / 2 - 2) % period - period / 2 + 2  # so that a fitted 90° keeps its sign


def tilt(task: Task, fitted: Fitted) -> list[str]:
    geometry = fitted.geometry
    found = [f"--tilt {abs(geometry.tilt):.0f}"]
    if geometry.tilt_axis != task.guess.tilt_axis:
        found.append(f"--tilt-axis {'xy'[geometry.tilt_axis]}")
    if abs(geometry.lean - 0.5) > EVEN:
        plus, minus = geometry.senses.clip(0, 1)[:: 1 if geometry.tilt > 0 else -1]
        found.append(f"--tilt-shares {plus:.2f},{minus:.2f}")
    return found


def degenerate(task: Task, fitted: Fitted) -> list[str]:
    return [f"--degenerate {len(fitted.basis.symmetries)}"]


def background(task: Task, fitted: Fitted) -> list[str]:
    return ["--background smooth"]


def potential(task: Task, fitted: Fitted) -> list[str]:
    return ["--inner-potential auto"]
