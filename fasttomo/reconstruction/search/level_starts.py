"""Starts from a molecule's levels: each as it is, in its best orientation; or with a little of another."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from fasttomo.fitting.screening import Screened, screened
from fasttomo.model.atom_weights import Amplitudes, overlaps, symmetries_of
from fasttomo.model.geometry import Geometry
from fasttomo.model.levels import Level
from fasttomo.model.molecule import Flip
from fasttomo.model.symmetry import Symmetry
from fasttomo.reconstruction.inputs.dataset import Dataset
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.task import AXES_WIDTHS, Task
from fasttomo.reconstruction.search.bases import atomic_basis, has_given_parity, kept_flips
from fasttomo.reconstruction.search.departures import Departure
from fasttomo.reconstruction.search.starts import FINALISTS, Start

ADMIXTURES = (-0.6, -0.3, 0.3, 0.6)  # amplitudes of a second level, from which a fit finds any other
DEEP = 10.0  # eV below the highest level: few measurements reach further
BATCH = 24  # orientations in one task


class Match(NamedTuple):
    """How a level fits the cells as it is."""

    level: Level
    geometry: Geometry
    misfit: float
    scale: float  # of its amplitudes


def screen(dataset: Dataset, levels: Sequence[Level], geometries: Sequence[Geometry]) -> tuple[Screened, ...]:
    """Every level in each geometry. Its emitters are the domains, or their two senses if those are free."""
    target = dataset.target(levels[0].molecule.extent, {(1, 1)})
    # Each map has its own flux here, so the size of the shells does not show.
    amplitudes = Amplitudes(levels[0].molecule, np.concatenate([each.weights[:, :1] for each in levels]))
    firsts = np.cumsum([0, *(each.degenerate for each in levels[:-1])])

    def in_geometry(geometry: Geometry) -> Screened:
        intensities = amplitudes.intensities(geometry, target.cells.momenta)
        if len(intensities) > len(levels):
            intensities = np.array([own.sum(axis=0) for own in np.split(intensities, firsts[1:])])
        if not geometry.is_free("lean"):
            intensities = np.einsum("ldwmc,w->ldmc", intensities, geometry.senses.astype("f4"))
        return screened(target, intensities.reshape(len(levels), -1, *target.cells.shape))

    return tuple(map(in_geometry, geometries))


def matches(
    task: Task, levels: Sequence[Level], geometries: Sequence[Geometry], execution: Execution
) -> list[Match]:
    """Each level in its best upright orientation, and in its best tilted one. The best comes first."""
    batches = [geometries[first : first + BATCH] for first in range(0, len(geometries), BATCH)]
    outcomes = execution.spread([partial(screen, task.dataset, levels, each) for each in batches])
    seen, found = [each for batch in outcomes for each in batch], []
    # Rounding lets the first of orientations that give the same maps win.
    misfits = np.log(np.array([each.misfits for each in seen]) + 1e-9).round(3)
    tilts = np.array([bool(each.tilt) for each in geometries])
    for tilted in np.unique(tilts):
        for number, index in enumerate(np.where((tilts == tilted)[:, None], misfits, np.inf).argmin(axis=0)):
            misfit, shares, scale = (each[number] for each in seen[index])
            shares = shares.reshape(geometries[index].domains, -1)
            geometry = geometries[index].with_shares(shares.sum(axis=1))
            geometry = replace(geometry, lean=float(shares[:, 0].sum())) if shares.shape[1] > 1 else geometry
            found.append(Match(levels[number], geometry, float(misfit), float(scale)))
    return sorted(found, key=lambda each: each.misfit)


def level_starts(task: Task, geometries: Sequence[Geometry], execution: Execution) -> list[Start]:
    """Also each partner of a degenerate level alone, as a distortion may have split them."""
    singles = [
        replace(each, weights=one[None])
        for each in task.levels
        if each.degenerate > 1
        for one in each.weights
    ]
    levels = [*task.levels, *singles]
    found = matches(task, levels, geometries, execution.named("levels"))
    # An error of the momentum scale moves the outer lobes too far for a fit to follow.
    likely = {
        (*each.geometry.azimuths, each.geometry.tilt, each.geometry.tilt_axis): each.geometry
        for each in found[:FINALISTS]
    }
    rescaled = [
        replace(each, scale=3 * way * AXES_WIDTHS["scale"]) for each in likely.values() for way in (1, -1)
    ]
    found = best_of_each([*found, *matches(task, levels, rescaled, execution.named("scales"))])
    return [
        start_of(task, each, (Departure.FEWER_PARTNERS,) * (each.level in singles))
        for each in with_declared_partners(task, found, execution)
    ]


def best_level_start(task: Task) -> tuple[Start, ...]:
    """In the declared geometry, among the levels that the user allows."""
    levels, alone = task.levels[: 1 if task.settings.level else None], Execution(1)
    found = with_declared_partners(task, matches(task, levels, [task.guess], alone), alone)
    starts = (start_of(task, each) for each in found)
    return tuple(islice((each for each in starts if has_given_parity(task.settings, each.basis)), 1))


def with_declared_partners(task: Task, found: list[Match], execution: Execution) -> list[Match]:
    """Orbitals that were declared to share the peak need not be one level, so smaller sets are filled up."""
    wanted = task.settings.sample.degenerate
    others = [(each.name, one[None]) for each in task.levels for one in each.weights]
    for count in range(1, wanted):
        if short := [each for each in found if each.level.degenerate == count][:2]:
            grown = [
                replace(level, weights=np.concatenate([level.weights, like(level.weights[:1], one)]))
                for level, *_ in short
                for name, one in others
                if name != level.name
            ]
            more = (
                matches(task, grown, [short[0].geometry], execution.named(f"{count + 1} partners"))
                if grown
                else []
            )
            found = sorted([*found, *more[:FINALISTS]], key=lambda each: each.misfit)
    return [each for each in found if wanted in (1, each.level.degenerate)]


def best_of_each(found: Sequence[Match]) -> list[Match]:
    best: dict[tuple, Match] = {}
    for each in sorted(found, key=lambda each: each.misfit):
        best.setdefault((each.level, bool(each.geometry.tilt)), each)
    return list(best.values())


def like(weights: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The other orbital, as strong as this one."""
    return other * np.sqrt(overlaps(weights, weights) / overlaps(other, other)).item()


def admixed_starts(
    task: Task, level: Level, fitted: np.ndarray, geometries: Sequence[Geometry], execution: Execution
) -> list[Start]:
    """The level with much of another. A fit of it cannot reach another symmetry, and is slow to go so far.

    The level's own errors may hide the admixture, so the `fitted` weights are tried in its place too.
    """
    kin = (each for each in task.levels if each.is_pi == level.is_pi)
    others = [one[None] for each in kin for one in each.weights]
    others = [
        each for each in others if abs(overlaps(fitted, like(fitted, each))) < overlaps(fitted, fitted) / 2
    ]
    if not others:
        return []
    pure = np.sign(overlaps(fitted, level.weights).item()) * like(fitted, level.weights)
    parts = {
        replace(level, weights=base + amount * like(fitted, other)): (number, amount * like(fitted, other))
        for number, other in enumerate(others)
        for amount in ADMIXTURES
        for base in (fitted, pure)
    }
    best: dict[int, Match] = {}
    for each in matches(task, list(parts), geometries, execution):
        number, part = parts[each.level]
        best.setdefault(number, each._replace(level=replace(level, weights=pure + part)))
    return [start_of(task, each, (Departure.ADMIXTURE,)) for each in list(best.values())[: FINALISTS // 2]]


def start_of(task: Task, match: Match, departures: tuple[Departure, ...] = ()) -> Start:
    level, noise = match.level, task.dataset.target(match.level.molecule.extent, {(1, 1)}).noise
    basis = atomic_basis(task, kept_symmetries(level, kept_flips(task.settings)), level.is_pi)
    departures += (Departure.SIGMA,) * (not level.is_pi) + (Departure.DEEP,) * ((level.energy or 0) < -DEEP)
    return Start(basis, match.geometry, match.scale, match.misfit, noise, departures, level)


@lru_cache(128)
def kept_symmetries(level: Level, flips: tuple[Flip, ...]) -> tuple[Symmetry, ...]:
    return symmetries_of(level.molecule, level.weights, flips)
