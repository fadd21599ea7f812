"""Hypotheses without a level: the orbitals at which random runs, or the paper's search, arrive."""

import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fasttomo.errors import InputError
from fasttomo.fitting.basins import BRIEF, THOROUGH, Outcome
from fasttomo.model.bases.sheet import Sheet
from fasttomo.model.effects.geometry import Geometry
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.paper.multistart import Multistart
from fasttomo.reconstruction.paper.shells import problem_on, sparsity_of
from fasttomo.reconstruction.result import SearchRecord
from fasttomo.reconstruction.search.bases import SiteBasis
from fasttomo.reconstruction.search.hypothesis import SAME, Hypothesis

RUNS = 16  # fill the widest vector of the rough search
FEW = 4  # runs by which geometries are compared, and orbitals that are kept of one search
PROMISING = 1.3  # times the least rough misfit: on the development molecules, none further behind won a fit
BRISK = "20*CP+150*DR(0.9)+30*DR(0.7)+CP"  # half as long as the schedule of `search`, and nearly as sure


def random_starts(task: Task, like: Hypothesis, times: int = 1) -> list[Hypothesis]:
    """The distinct orbitals at which runs in this basis and sample end, the best first."""
    settings, basins = task.settings, task.dataset.basins(like.basis, like.geometry, like.smooth)
    runs = times * (RUNS if settings.uses_the_paper else settings.starts or RUNS)
    salt = zlib.crc32(repr([each.characters for each in like.basis.symmetries]).encode())
    random = np.random.default_rng([settings.seed, salt, times])
    found = distinct(like, basins.run(basins.random_starts(runs, random), THOROUGH))
    if found[0].misfit > PROMISING * basins.target.noise and (roomier := like.basis.roomier):
        with suppress(InputError):  # past the limit of memory
            roomy = random_starts(task, replace(like, basis=roomier), times)
            return roomy if PROMISING**2 * roomy[0].misfit < found[0].misfit else found
    return found


def in_best_of(
    task: Task, like: Hypothesis, bases: Sequence[SiteBasis], geometries: Sequence[Geometry]
) -> tuple[Hypothesis, ...]:
    """Random starts in the geometries that brief runs favour. Each run's best orbital starts the next too."""
    misfits = np.full(len(geometries), np.inf if len(geometries) > 1 else 0.0)
    random = np.random.default_rng([task.settings.seed])
    for basis in bases if len(geometries) > 1 else ():
        carried = np.zeros((0, basis.size))
        for number, geometry in enumerate([like.geometry, *geometries]):
            basins = task.dataset.basins(basis, geometry, like.smooth)
            starts = np.vstack(
                [basins.start_from(carried), basins.random_starts(2 * FEW - len(carried), random)]
            )
            best = basins.run(starts, BRIEF if number else THOROUGH)[0]
            carried = np.vstack([carried[:1], best.coefficients])
            if number:
                misfits[number - 1] = min(misfits[number - 1], round(best.misfit, 3))
    favoured = (
        geometries[number]
        for number in np.argsort(misfits, kind="stable")[:2]
        if misfits[number] < like.misfit
    )
    likes = (replace(like, basis=basis, geometry=geometry) for geometry in favoured for basis in bases)
    return tuple(each for one in likes for each in random_starts(task, one))


def papers_starts(
    task: Task, best: Hypothesis, execution: Execution
) -> tuple[list[Hypothesis], SearchRecord]:
    """From the grid, under the parity of the best orbital so far, which also tells the sparsity."""
    settings, sheet = task.settings, best.basis
    assert isinstance(sheet, Sheet)
    given = settings.sparsity
    sparsity = given if isinstance(given, int) else sparsity_of(sheet.on_support(best.coefficients))
    problem = problem_on(sheet.grid, task.cleaned.maps, best.parity, sparsity)
    multistart = Multistart(problem, settings.schedule or BRISK, settings, execution)
    outcome = multistart.up_to(settings.starts or FEW)
    coefficients = np.array([sheet.from_voxels(each.best.orbital.real) for each in outcome.clusters[:RUNS]])
    basins = task.dataset.basins(sheet, best.geometry, best.smooth)
    return distinct(best, basins.run(basins.start_from(coefficients), BRIEF)), multistart.record(
        outcome, sheet.grid
    )


def distinct(like: Hypothesis, outcomes: list[Outcome]) -> list[Hypothesis]:
    """Each run that could win gives its vote to the first better one in the same basin."""
    close = [each for each in outcomes if each.misfit <= PROMISING * outcomes[0].misfit]
    # Most runs end on the very amplitudes of an earlier one, and need no closer comparison.
    directions = np.array([each.direction for each in close])
    firsts = (np.abs(directions @ directions.T) > 1 - SAME**2).argmax(axis=1)
    counts = dict(sorted(Counter(firsts.tolist()).items())[: RUNS // 2])
    votes = Counter({0: counts[0]})
    if len(counts) > 1:
        coefficients = np.array([close[first].coefficients for first in counts])
        seen = dict(zip(counts, like.signatures(coefficients), strict=True))
        for first in list(counts)[1:]:
            same = next((n for n in votes if seen[n].distance_to(seen[first]) <= SAME), first)
            if same in votes or len(votes) < FEW:
                votes[same] += counts[first]
    return [
        replace(
            like,
            geometry=like.geometry.with_shares(close[first].shares),
            misfit=close[first].misfit,
            start=close[first].coefficients,
            votes=count,
            runs=0 if first else len(outcomes),
        )
        for first, count in votes.items()
    ]
