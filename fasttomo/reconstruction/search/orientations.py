"""The orientations to try: where the azimuth or the tilt is left open, and beside the declared sample."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from fasttomo.model.effects.geometry import SCALARS, Geometry
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.inputs.task import AXES_WIDTHS, WIDTHS, Task

# Degrees. A fit refines an azimuth from half of its step, and a map changes less with the tilt.
AZIMUTH_STEP, TILT_STEP = 7.5, 12.0
TILTS = 7  # steps: from the last, a fit reaches a standing molecule
MOST_DOMAINS = 3  # that are looked for: a threefold surface gives as many


def orientations(settings: Settings, guess: Geometry) -> list[Geometry]:
    """Of those that give the same maps, the one nearest to the declared one comes first."""
    lying = [guess, *(tilted(settings, guess, widely=True) if settings.sample.tilt == "auto" else ())]
    period = 180 if settings.sample.is_alike_after_half_turn(settings.molecule) else 360
    turns = [0.0, *(angles(period) if settings.seeks_azimuth else ())]
    return [each.turned(turn) for each in lying for turn in turns]


def angles(period: int) -> list[float]:
    return sorted(np.arange(period / 2, -period / 2, -AZIMUTH_STEP).tolist(), key=abs)[1:]


def turned(geometry: Geometry, period: int) -> Iterator[Geometry]:
    free = geometry.with_widths(azimuths=WIDTHS["angle"])
    return (free.turned(angle) for angle in angles(period))


def tilted(settings: Settings, geometry: Geometry, widely: bool) -> Iterator[Geometry]:
    """A level is screened with the shares of the two senses left free. A random run needs them told, and
    so gets half of the range, in finer steps if `widely`."""
    if geometry.tilt:
        if not geometry.is_free("lean"):
            yield geometry.with_widths(lean=WIDTHS["lean"])
        return
    usual, by_level = geometry.tilt_axis, settings.molecule and not settings.free
    is_long = settings.extent[usual] > 2 * settings.extent[1 - usual]  # then it does not stand on its end
    free = geometry.with_widths(azimuths=WIDTHS["angle"], tilt=TILT_STEP, lean=WIDTHS["lean"])
    steps = np.arange(1, TILTS + 1) * TILT_STEP
    tilts = steps if by_level else steps / 2 if widely else steps[: TILTS // 2]
    for axis in [usual] if settings.sample.tilt_axis or is_long else [usual, 1 - usual]:
        for angle in tilts:
            for lean in (0.5, 0.95, 0.05) if widely and not by_level else (0.5,):
                yield replace(free, tilt=float(angle), tilt_axis=axis, lean=lean)


def with_more_domains(task: Task, geometry: Geometry, widely: bool) -> Iterator[Geometry]:
    """One more; and in place of a single one, three at 60°, and two on either side of it or anyhow."""
    given, others = geometry.azimuths, geometry.azimuths[0] + np.array(angles(task.period))
    unmirrored = given[: geometry.domains - geometry.mirrored]
    if len(unmirrored) < max(MOST_DOMAINS, len(task.settings.sample.domains) + 1):
        offsets = (others[:, None] - unmirrored + task.period / 2) % task.period - task.period / 2
        apart = others[np.abs(offsets).min(axis=1) > AZIMUTH_STEP]
        yield from (in_domains(geometry, np.insert(given, len(unmirrored), each)) for each in apart)
    if geometry.domains == 1:
        beside = [(2 * given[0] - each, each) for each in others if 0 < each - given[0] < 90]
        threes = (given + turn + (0, 60, -60) for turn in (0, 30))
        yield from (
            in_domains(geometry, each) for each in (*(combinations(others, 2) if widely else beside), *threes)
        )


def with_mirror_images(task: Task, geometry: Geometry) -> Iterator[Geometry]:
    """Of all domains, in any mirror of the surface. A single one may also have lain between the two."""
    given, faced = geometry.azimuths, replace(geometry, mirrored=geometry.domains)
    for angle in (0, *angles(task.period)):
        yield in_domains(faced, [*given, *(2 * given[0] + angle - given)])
        if geometry.domains == 1 and angle:
            yield in_domains(faced, [given[0] - angle, given[0] + angle])


def in_domains(geometry: Geometry, azimuths: ArrayLike) -> Geometry:
    """With equal shares."""
    count = np.size(azimuths)
    widths = np.concatenate([np.zeros(2 * count), geometry.widths[-len(SCALARS) :]])
    even = replace(geometry, azimuths=np.array(azimuths, float), log_shares=np.zeros(count), widths=widths)
    return even.with_widths(azimuths=WIDTHS["angle"], log_shares=WIDTHS["log_shares"])


def rescaled(geometry: Geometry) -> Iterator[Geometry]:
    """An error of the momentum scale moves the outer lobes too far for a fit to follow."""
    return (replace(geometry, scale=way * AXES_WIDTHS["scale"]) for way in (-3, 3))
