"""The orientations to try: where the azimuth or the tilt is left open, and beside the declared sample."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from fasttomo.model.geometry import SCALARS, Geometry
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.inputs.task import AXES_WIDTHS, WIDTHS

# Degrees. A fit refines an azimuth from half of its step, and a map changes less with the tilt.
AZIMUTH_STEP, TILT_STEP = 7.5, 12.0
TILTS = 7  # steps: from the last, a fit reaches a standing molecule
MOST_DOMAINS = 3  # that are looked for: a threefold surface gives as many


def orientations(settings: Settings, guess: Geometry) -> list[Geometry]:
    """Of those that give the same maps, the one nearest to the declared one comes first."""
    lying = [guess, *(tilted(settings, guess, widely=True) if settings.sample.tilt == "auto" else ())]
    turns = [0.0, *(angles(settings) if settings.seeks_azimuth else ())]
    return [each.turned(turn) for each in lying for turn in turns]


def angles(settings: Settings) -> list[float]:
    reach = 90 if settings.sample.is_alike_after_half_turn(settings.molecule) else 180
    return sorted(np.arange(reach, -reach, -AZIMUTH_STEP).tolist(), key=abs)[1:]


def turned(settings: Settings, geometry: Geometry) -> Iterator[Geometry]:
    free = geometry.with_widths(azimuths=WIDTHS["angle"])
    return (free.turned(angle) for angle in angles(settings))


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


def with_more_domains(settings: Settings, geometry: Geometry, widely: bool) -> Iterator[Geometry]:
    """One more; and in place of a single one, three at 60°, and two that mirror each other or lie anyhow."""
    given, others = geometry.azimuths, geometry.azimuths[0] + np.array(angles(settings))
    if geometry.domains < max(MOST_DOMAINS, len(settings.sample.domains) + 1):
        apart = [each for each in others if np.abs((each - given + 90) % 180 - 90).min() > AZIMUTH_STEP]
        yield from in_domains(geometry, [(*given, each) for each in apart])
    if geometry.domains == 1:
        mirrored = [(2 * given[0] - each, each) for each in others if 0 < each - given[0] < 90]
        yield from in_domains(geometry, list(combinations(others, 2)) if widely else mirrored)
        yield from in_domains(geometry, [given + turn + (0, 60, -60) for turn in (0, 30)])


def in_domains(geometry: Geometry, choices: Sequence) -> list[Geometry]:
    count = len(choices[0])
    widths = np.concatenate([np.zeros(2 * count), geometry.widths[-len(SCALARS) :]])
    even = replace(geometry, azimuths=np.zeros(count), log_shares=np.zeros(count), widths=widths)
    free = even.with_widths(azimuths=WIDTHS["angle"], log_shares=WIDTHS["log_shares"])
    return [replace(free, azimuths=np.array(each)) for each in choices]


def rescaled(geometry: Geometry) -> Iterator[Geometry]:
    """An error of the momentum scale moves the outer lobes too far for a fit to follow."""
    return (replace(geometry, scale=way * AXES_WIDTHS["scale"]) for way in (-3, 3))
