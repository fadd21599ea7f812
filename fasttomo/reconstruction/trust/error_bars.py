"""One σ of each fitted angle, share, scale and mode, and which of them trade off.

They come from the tempered posterior, which holds the final state's error, and from the model's own error.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from fasttomo.fitting.linearised import SIGMAS, Linearised
from fasttomo.model.effects.geometry import NUDGE, Geometry
from fasttomo.model.space.shapes import MODES
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.reported import sample_of
from fasttomo.reconstruction.result import FittedMode
from fasttomo.reconstruction.search.hypothesis import Fitted, fit, linearised
from fasttomo.reconstruction.search.scans import (
    SLIGHT,
    Scan,
    adopted_modes,
    patterns_of,
    scans_of,
    with_modes,
)
from fasttomo.reconstruction.search.shapes import REGAINED


class Figure(NamedTuple):
    words: str
    own_error: float  # twice what the model leaves on bright maps of plane waves


FIGURES = {
    "molecule_azimuth": Figure("the azimuth", 0.1),
    "domains": Figure("a domain's angle", 0.1),
    "shares": Figure("a domain's share", 0.003),
    "tilt": Figure("the tilt", 0.3),
    "tilt_shares": Figure("the share of one sense of the tilt", 0.005),
    "inner_potential": Figure("the inner potential", 0.3),
    "momentum_scale": Figure("the momentum scale", 0.002),
    **{name: Figure(f"the {name}", mode.accuracy) for name, mode in MODES.items()},
}
TRIED_TILT = 10.0  # degrees, up to which the signal changes as its square
TRADING = 0.8  # the correlation from which two figures are said to trade off
OTHER_INCIDENCE = 10.0  # degrees from the declared one, at which the tilt is fitted again


class ErrorBars(NamedTuple):
    uncertainties: dict[str, Any]  # a number, or one for each domain or sense
    shape: tuple[FittedMode, ...]
    trade_offs: tuple[str, ...]


def error_bars(task: Task, best: Fitted) -> ErrorBars:
    near, geometry = linearised(task, best), best.geometry
    modes = adopted_modes(best) if scans_of(task, best) else []
    patterns = [patterns_of(task, best)(name, SLIGHT) for name in modes]
    judge = with_modes(near.with_patterns([*patterns, by_tilt(near)]), modes, modes)

    names, slopes = slopes_of(task, best, modes)
    rows = np.r_[len(best.coefficients) + np.arange(len(geometry.free)), -len(modes) : 0]
    roots = slopes @ judge.root[rows]
    sigmas = np.array([widened(*each) for each in zip(names, np.linalg.norm(roots, axis=1), strict=True)])
    found: dict[str, Any] = {
        name: tuple(sigmas[names == name].tolist()) for name in dict.fromkeys(names.tolist())
    }
    found = {name: own if name.endswith("s") else own[0] for name, own in found.items() if name not in MODES}
    if task.settings.sample.tilt == "auto" and not geometry.tilt:
        tilts = np.linspace(0, 3 * TRIED_TILT, 301)
        allowed = judge.allows((tilts[:, None] / TRIED_TILT) ** 2, [len(patterns)])
        found["tilt"] = widened("tilt", tilts[allowed].max() / SIGMAS)
    words = *trade_offs(names, roots, sigmas), *against_incidence(task, best)
    return ErrorBars(found, tuple(shape_of(task, best)), words)


def widened(name: str, sigma: float) -> float:
    return math.hypot(sigma, FIGURES[name].own_error)


def slopes_of(task: Task, best: Fitted, modes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The name of each figure that is fitted, and its derivative by the free geometry and by the modes."""

    def figures(geometry: Geometry) -> dict[str, np.ndarray]:
        sample = sample_of(geometry, task.common_turn(geometry, best.hypothesis.made("turn")), None)
        known = vars(sample) | {"momentum_scale": geometry.scale}
        return {name: np.ravel(known[name]) for name in FIGURES if known.get(name) is not None}

    geometry, steps = best.geometry, NUDGE * best.geometry.widths
    moved = (figures(geometry.with_values(n, geometry.values[n] + steps[n])) for n in geometry.free)
    first, *others = (np.concatenate(list(each.values())) for each in (figures(geometry), *moved))
    slopes = np.zeros((len(first) + len(modes), len(others) + len(modes)))
    slopes[: len(first), : len(others)] = (np.reshape(others, (-1, len(first))) - first).T / steps[
        geometry.free
    ]
    slopes[len(first) :, len(others) :] = np.diag([SLIGHT * MODES[name].reach for name in modes])
    names = np.array([name for name, own in figures(geometry).items() for _ in own] + modes)
    fitted = np.isin(names, names[np.abs(slopes).max(axis=1, initial=0) > 1e-9])
    return names[fitted], slopes[fitted]


def by_tilt(near: Linearised) -> np.ndarray:
    likelihood, at = near.likelihood, near.fit.parameters
    return replace(likelihood, guess=replace(likelihood.guess, tilt=TRIED_TILT)).signal(
        at
    ) - likelihood.signal(at)


def trade_offs(names: np.ndarray, roots: np.ndarray, sigmas: np.ndarray) -> Iterator[str]:
    """Of each name, its first figure speaks for all."""
    for a, b in combinations(np.sort(np.unique(names, return_index=True)[1]), 2):
        if abs(correlation := roots[a] @ roots[b] / sigmas[a] / sigmas[b]) > TRADING:
            one, other = FIGURES[names[a]].words, FIGURES[names[b]].words
            yield f"Here {one} and {other} trade off: their errors have a correlation of {correlation:+.2f}."


def against_incidence(task: Task, best: Fitted) -> Iterator[str]:
    """It takes a fit, since the strengths of the errors change with the light."""
    lights = [each for each in task.dataset.pixels.lights if each]
    if best.geometry.is_free("tilt") and any(each.polarization != "s" for each in lights):
        way = 1 if max(abs(each.incidence) for each in lights) < 90 - OTHER_INCIDENCE else -1
        angles = [each.incidence + way * math.copysign(OTHER_INCIDENCE, each.incidence) for each in lights]
        others = tuple(replace(each, incidence=angle) for each, angle in zip(lights, angles, strict=True))
        again = fit(task, replace(best.hypothesis, variant=task.variant._replace(lights=others)), np.inf)
        yield (
            "The light's incidence was taken as exact, and can trade off against the tilt: with "
            f"{OTHER_INCIDENCE:g}° {'more' if way > 0 else 'less'}, that would be "
            f"{abs(again.geometry.tilt):.1f}°."
        )


def shape_of(task: Task, best: Fitted) -> Iterator[FittedMode]:
    """A mode that was not adopted gets its best value, times the probability that it has any."""
    scans: dict[str, Scan] = {}
    for each in scans_of(task, best):
        scans[each.name] = min(scans.get(each.name, each), each, key=lambda one: one.changes.min())
    for name, scan in scans.items():
        adopted = name in dict(task.variant.shape)
        likely = 1 / (1 + math.exp(REGAINED * scan.changes.min() / 2) / MODES[name].odds)
        value = scan.present if adopted else likely * float(scan.values[scan.best])
        yield FittedMode(
            name, value, widened(name, np.abs(scan.values[scan.allowed] - value).max() / SIGMAS), adopted
        )
