"""All that is known of how far the best orbital may be off."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import Any

import numpy as np

from fasttomo.fitting.likelihood import Likelihood
from fasttomo.fitting.residuals import Residuals
from fasttomo.measurement.cleanmap import CleanMap
from fasttomo.measurement.maps import count_shells
from fasttomo.model.distance import signatures
from fasttomo.model.grid import overhang
from fasttomo.reconstruction.diagnosis.causes import Cause
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.result import Assignment
from fasttomo.reconstruction.search.departures import Departure
from fasttomo.reconstruction.search.fits import FittedOrbital
from fasttomo.reconstruction.search.found import Found
from fasttomo.reconstruction.search.free_profile import bend_of
from fasttomo.reconstruction.search.ranking import DECISIVE
from fasttomo.reconstruction.search.starts import FINALISTS
from fasttomo.reconstruction.trust.assignment import assignment_of
from fasttomo.reconstruction.trust.extrapolation import Extrapolated, extrapolated
from fasttomo.reconstruction.trust.pairs import may_be_a_pair
from fasttomo.reconstruction.trust.uncertainty import (
    Spread,
    folds,
    left_out_residuals,
    posterior_spread,
    predicted_without,
)

RECOGNISABLE = 0.1  # an E at which the lobes and nodes are still all in place
FAKED_ADMIXTURE = 0.25  # the margin that it seldom gains on a pure level with a true final state
FAINT_PARTNER = 0.2  # of the strongest one's power; degenerate orbitals all have the same


@dataclass(frozen=True, eq=False)
class Checks:
    found: Found
    likelihood: Likelihood  # of the final orbital
    orbital: Extrapolated
    spread: Spread
    left_out: Residuals | None
    assignment: tuple[Assignment, ...]
    rivals: dict[FittedOrbital, float]  # different orbitals that fit as well, with their distance E
    refuting: FittedOrbital | None  # of a parity or a level that was ruled out, and yet clearly better
    partners: int  # how many the maps hold
    corrected: float  # E between the orbital and the part of it that the valence shells make up
    jitter: float  # the rms of the log flux about its trend
    trend: float  # the rms of that trend, as far as it was put down to the flux
    factor: float  # the rms of the final state's log factor, where the orbital may have caused that
    bend: float  # and of its part that is quadratic in |k|, where the orbital may have caused that
    overhang: float  # the share of the density beside the size that was given
    scaled_alike: bool  # whether each map seems to have been scaled to the same peak or sum
    may_be_a_pair: bool  # whether the maps have the symmetry of a degenerate pair's
    causes: Sequence[Cause] = ()  # that a diagnosis found
    outgrown: Cause | None = None  # by which the size was found too small, and enlarged

    @property
    def settings(self) -> Settings:
        return self.found.task.settings

    @property
    def final(self) -> FittedOrbital:
        return self.found.final


def check(found: Found, execution: Execution) -> Checks:
    task, best, final = found.task, found.best, found.final
    execution.progress("judging", 0, 1)
    likelihood = final.likelihood(task.dataset)
    tasks: list[Callable[[], Any]] = [
        partial(posterior_spread, likelihood, final.fit),
        partial(assignment_of, found),
        *(partial(predicted_without, likelihood, final.fit, fold) for fold in folds(likelihood)),
    ]
    spread, assignment, *predictions = execution.each(call, tasks)
    orbital = extrapolated(final, task.dataset.pixels)  # here, where its large arrays reuse freed memory
    whole, shells = signatures(best.basis, np.array([best.coefficients, best.uncorrected]))
    effects, values, seen = (
        likelihood.model.effects,
        final.fit.parameters.effects,
        likelihood.pixels.seen * 1.0,
    )
    from_size = not task.settings.molecule
    return Checks(
        found,
        likelihood,
        orbital,
        spread,
        left_out_residuals(likelihood, final.fit, predictions),
        assignment,
        rivals_in(found),
        refuting=next((each for each, margin in found.margins.items() if margin < -DECISIVE), None),
        partners=int(np.count_nonzero(whole.shares > FAINT_PARTNER * whole.shares.max())),
        corrected=whole.distance_to(shells),
        jitter=effects.spread("flux", values, seen),
        trend=effects.spread("trend", values, seen),
        factor=effects.spread(
            "final state", values, likelihood.model.predict(final.fit.parameters).signal.clip(0)
        )
        if from_size and task.dataset.scattering
        else 0.0,
        bend=bend_of(task.dataset, best) if from_size and not found.freed else 0.0,
        overhang=overhang(orbital.voxels[0], final.basis.grid) if from_size else 0.0,
        scaled_alike=from_size and not task.settings.cleaning.flux and scaled_alike(task.cleaned.maps),
        may_be_a_pair=may_be_a_pair(found),
    )


def rivals_in(found: Found) -> dict[FittedOrbital, float]:
    """Those that rank as well, and those that fit better and lost only by their handicap."""
    best, rivals, reach = found.best, {}, 1.0
    if not best.basis.has_atoms and best.geometry.domains > 2:
        reach = DECISIVE  # such a basis has many basins, and a search finds only some of them
    if best.residuals.systematic > max(best.residuals.allowance, best.residuals.detectable):
        reach = DECISIVE  # none explains the maps, so their order says little
    if found.task.levels and not best.start.level and not best.residuals.is_clean:
        reach = np.inf  # so many functions may have imitated any flaw of the sample, or of the final state
    for other, margin in found.margins.items():
        close = (
            margin < reach or fits_better(other, best, margin) if found.allows(other.start) else margin < -1
        )
        if close and other is not best and (distance := best.distance_to(other)) > RECOGNISABLE:
            rivals[other] = distance
    return dict(list(rivals.items())[:FINALISTS])


def fits_better(other: FittedOrbital, best: FittedOrbital, margin: float) -> bool:
    """Whether it does by more than a final state would let it, though it lost by its handicap."""
    gain = other.start.handicap - best.start.handicap - margin
    if other.residuals.deviances.sum() >= best.residuals.deviances.sum():
        return False
    if Departure.ADMIXTURE not in other.start.departures:
        return gain > 1  # σ and free orbitals have many functions to imitate it with
    halves = 2 * other.residuals.systematic**2 < best.residuals.systematic**2 and not best.residuals.is_clean
    return gain > FAKED_ADMIXTURE or halves


def scaled_alike(maps: Sequence[CleanMap]) -> bool:
    """Maps of one energy under two lights may well be as bright as each other."""
    sizes = np.array(
        [
            (each.counts.max(), each.counts.sum(), each.counts.sum() / np.count_nonzero(each.exposure))
            for each in maps
        ]
    )
    several = count_shells([each.kinetic_energy for each in maps]) > 1
    return several and bool((np.ptp(sizes, axis=0) < 0.005 * sizes.max(axis=0)).any())
