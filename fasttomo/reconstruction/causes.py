"""The usual reasons why a declared sample fails: the settings that allow for each, and its words."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from fasttomo.errors import InputError
from fasttomo.model.geometry import Geometry
from fasttomo.reconstruction.settings import Settings

STEP = 10.0  # degrees between trial domains: the fit refines from half of this
ANGLES = np.arange(STEP, 180, STEP)
TILTS = (12.0, 24.0, 36.0)
COMMON_LENGTH = 15.0  # Å, which holds most molecules
ABSENT = 0.03  # the share below which a domain is not there
NO_POTENTIAL = 1.0  # eV


class Cause(NamedTuple):
    trials: list[Settings]  # of which the most promising is fitted
    words: Callable[[Geometry, float], str]  # from the fitted geometry and the maps' azimuth; empty if absent
    is_broad: bool = False  # whether it is a smooth function of many parameters, which only a fit shows
    scattering: bool = False  # whether it is the final state, which no setting declares


def varied(settings: Settings, *changes: dict[str, Any]) -> list[Settings]:
    trials = []
    for change in changes:
        with suppress(InputError):  # such as domains that coincide by symmetry
            trials.append(replace(settings, sample=replace(settings.sample, shares=None, **change)))
    return trials


def further_domain(settings: Settings) -> Cause:
    """Or in place of a single one, two that mirror each other."""
    given = settings.sample.domains
    pairs = [{"domains": (-a, a)} for a in ANGLES[ANGLES < 90] - STEP / 2] * (len(given) == 1)
    return Cause(varied(settings, *({"domains": (*given, a)} for a in ANGLES), *pairs), domains)


def closer(cause: Cause, trial: Settings, declared: Settings) -> Cause:
    """With trials between this one's new angles and those of its neighbours."""
    angles, tilt = np.array(trial.sample.domains), trial.sample.tilt
    if cause.words is tilted:
        changes: list[dict] = [{"tilt": tilt + way * TILTS[0] / 3} for way in (1, -1)]
    elif cause.words is domains:
        kept = len(declared.sample.domains) * bool(angles[0] != -angles[-1])
        outwards = np.sign(angles) * (np.arange(len(angles)) >= kept)
        changes = [{"domains": angles + way * outwards * STEP / 3} for way in (1, -1)]
    else:
        changes = []
    return cause._replace(trials=varied(trial, *changes))


def usual_causes(settings: Settings, fitted: Geometry) -> Iterator[Cause]:
    if len(settings.sample.domains) > 1 or settings.sample.tilt:
        settings = [*varied(settings, {"domains": tuple(fitted.azimuths), "tilt": fitted.tilt}), settings][0]
    sample, changed = settings.sample, partial(varied, settings)
    if settings.size:
        x, y = settings.size
        larger = tuple(
            min(max(x, y, 1.25 * each + 2, min(2 * each + 2, COMMON_LENGTH)), 200) for each in (x, y)
        )
        yield Cause([replace(settings, size=(y, x))] * (abs(x - y) > 1), lambda *_: swapped(x, y))
        yield Cause([replace(settings, size=larger)], lambda *_: TOO_SMALL)
    if settings.molecule:
        yield Cause(changed(*({"domains": np.add(sample.domains, a)} for a in ANGLES)), turned)
    yield further_domain(settings)
    if len(sample.domains) == 1:
        yield Cause(
            changed(*({"domains": np.add(sample.domains, (0, 60, 120)) + a} for a in (0, 30))), domains
        )
    if not sample.tilt:
        yield Cause(changed(*({"tilt": tilt, "tilt_axis": axis} for tilt in TILTS for axis in "xy")), tilted)
    yield Cause(changed({"degenerate": 2}) * (sample.degenerate == 1), lambda *_: SECOND_ORBITAL)
    if settings.cleaning.background != "smooth":
        smooth = replace(settings, cleaning=replace(settings.cleaning, background="smooth"))
        yield Cause([smooth], lambda *_: BACKGROUND, is_broad=True)
    yield Cause(changed({"inner_potential": "auto"}) * (not sample.inner_potential), refracted)
    if not settings.molecule:
        yield Cause(changed({}), lambda *_: FINAL_STATE, is_broad=True, scattering=True)


TOO_SMALL = "the size is too small (it is in Å): give a larger --size"
SECOND_ORBITAL = (
    "a second orbital adds to the maps: give --degenerate 2 for a degenerate pair, or --peaks for a second "
    "peak in the energy window"
)
FINAL_STATE = "the final state is not quite a plane wave: give --molecule, with which that is fitted"
BACKGROUND = (
    "the background is not flat: give --background smooth, or --substrate with maps of the clean surface"
)


def swapped(x: float, y: float) -> str:
    return f"the two lengths are swapped, or the maps' axes are: give --size {y:g} {x:g}"


def turned(geometry: Geometry, azimuth: float) -> str:
    angle = (azimuth + geometry.azimuths[geometry.shares.argmax()] + 90) % 180 - 90
    return f"the molecule is turned, or its axes are swapped: give --molecule-azimuth {angle:z.0f}"


def domains(geometry: Geometry, azimuth: float) -> str:
    present = geometry.shares > ABSENT
    if present.sum() == 1:
        return turned(geometry, azimuth) * bool(abs(geometry.azimuths[present][0]) > 1)
    apart = (abs((a - b + 90) % 180 - 90) for a, b in combinations(geometry.azimuths[present], 2))
    if min(apart) < STEP / 2:  # the trial's new domain ran into another, so the sample has no such domain
        return ""
    angles = ",".join(f"{(angle + 89) % 180 - 89:z.0f}" for angle in geometry.azimuths[present])
    shares = ", ".join(f"{share:.0%}" for share in geometry.shares[present])
    return f"the sample has {present.sum()} domains, with shares of {shares}: give --domains {angles}"


def tilted(geometry: Geometry, _: float) -> str:
    return (
        f"the molecules are tilted: give --tilt {abs(geometry.tilt):.0f} --tilt-axis "
        f"{'xy'[geometry.tilt_axis]}"
    )


def refracted(geometry: Geometry, _: float) -> str:
    if geometry.inner_potential < NO_POTENTIAL:
        return ""
    return (
        f"there is an inner potential of about {geometry.inner_potential:.0f} eV: give --inner-potential auto"
    )
