"""Hypotheses of a fitted level A with an amount t of another, B.

That adds 2t·Re(A*B) + t²·|B|² to the intensity. The two patterns are judged by the likelihood of the fit,
with all of its parameters free to follow, so no admixture needs a fit of its own unless it could win.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fasttomo.model.bases.atom_weights import like, likeness
from fasttomo.model.levels.level import Level
from fasttomo.model.space.symmetry import MIRRORS
from fasttomo.reconstruction.inputs.odds import Step, cost_of
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.search.bases import atomic_basis, kept_flips
from fasttomo.reconstruction.search.hypothesis import (
    ADMIXTURE,
    NEAR_IN_ENERGY,
    Admixed,
    Fitted,
    Hypothesis,
    linearised,
)
from fasttomo.reconstruction.search.level_starts import basis_for, kept_symmetries

STEP = 0.025
AMOUNTS = np.outer([1, -1], np.arange(STEP, 1 + STEP / 2, STEP))
ALLOWED = 4.0  # in −2·log likelihood: two σ
REGAINED = 3  # times its estimate that a fit gains, since the field had grown to take the admixture in


def admixtures(task: Task, parent: Fitted) -> list[Hypothesis]:
    """With each other level, in the likeliest amount of either sign. Nearer ones are likelier."""
    own = parent.arrived
    if not own.level or own.level.degenerate > 1 or len(own.admixed) > 1:
        return []
    taken = np.concatenate([own.level.weights, *(each.level.weights for each in own.admixed)])
    others = [
        replace(level, weights=like(own.level.weights, one[None]))
        for level, *_ in task.offers
        for one in level.weights
        if can_mix(level, own.level) and np.abs(likeness(taken, one[None])).max() < 0.5
    ]
    if not others:
        return []
    apart = np.abs([(each.energy or 0) - (own.level.energy or 0) for each in others])
    nearness, found = (1 + apart / NEAR_IN_ENERGY) ** -2, []
    for other, changes, odds in zip(
        others, along(task, parent, others), nearness / nearness.sum(), strict=True
    ):
        basis = basis_for(task, own.level, *(each.level for each in own.admixed), other)
        mixed = replace(own, basis=basis, of_orbital=(*own.of_orbital, Step("second level", cost_of(odds))))
        found += [
            replace(mixed, admixed=(*own.admixed, one), gain=gain) for one, gain in likeliest(other, changes)
        ]
    return found


def can_mix(first: Level, second: Level) -> bool:
    """π and σ levels do so only if the molecule is not flat, and then only if they lie close."""
    close = abs((first.energy or 0) - (second.energy or 0)) < NEAR_IN_ENERGY
    return first.is_pi == second.is_pi or (close and MIRRORS[2] not in first.molecule.flips)


def likeliest(other: Level, changes: np.ndarray) -> Iterator[tuple[Admixed, float]]:
    """For each sign, with its −2·log evidence. Without interference, one is the other's inverted image."""
    most = np.abs(AMOUNTS[changes < min(changes.min(), 0) + ALLOWED]).max(initial=STEP)
    signs = 2 if np.ptp(changes, axis=0).max() > 1e-2 * np.abs(changes).max() else 1
    both = np.minimum(changes, REGAINED * changes) + (AMOUNTS / ADMIXTURE) ** 2
    for amounts, costs in list(zip(AMOUNTS, both, strict=True))[:signs]:
        mass = np.exp((costs.min() - costs) / 2).sum() * STEP / ADMIXTURE / np.sqrt(2 * np.pi) * 2 / signs
        yield Admixed(other, float(amounts[costs.argmin()]), float(most)), float(costs.min() + cost_of(mass))


def along(task: Task, parent: Fitted, others: Sequence[Level]) -> np.ndarray:
    """[other, sign, amount]: the change of the tempered −2·log likelihood."""
    near, level = linearised(task, parent), parent.hypothesis.level
    assert level
    flips = tuple(each for each in kept_flips(task) if min(each) > 0 or each == MIRRORS[2])
    basis, at = atomic_basis(task, kept_symmetries((level,), flips), level.is_pi), parent.fit.parameters
    anyhow = replace(near.likelihood, basis=basis)
    weights = parent.weights * np.sign(likeness(parent.weights, level.weights))
    own, *coefficients = basis.of(np.array([weights, *(like(weights, each.weights) for each in others)]))
    alone, patterns = anyhow.signal(at._replace(coefficients=own)), []
    for each in coefficients:
        both, theirs = (anyhow.signal(at._replace(coefficients=one)) for one in (own + each, each))
        patterns += [both - alone - theirs, theirs]
    judge, terms = near.with_patterns(patterns), np.stack([AMOUNTS, AMOUNTS**2], axis=-1)
    return np.array([judge.changes(terms, [n, n + 1]) for n in range(0, len(patterns), 2)])
