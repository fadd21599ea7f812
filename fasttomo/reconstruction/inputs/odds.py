"""How likely each level is before the maps are seen. A cost is −2·log of the odds against the likeliest."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fasttomo.model.bases.atom_weights import likeness
from fasttomo.model.levels.level import Level, levels, within_reach
from fasttomo.reconstruction.inputs.settings import Settings

FRONTIER = 2.0  # eV from the gap over which a level's odds fall by 1/e: half of all maps are next to it
SIGMA = 1 / 10  # the odds of a σ level beside a π level: its emission is weak, and mostly out of view
UNCHOSEN = 1 / 100  # the odds of an orbital that the user has ruled out
MISPLACED = 1.5  # eV by which a calculated depth may exceed the binding energy, at one σ
SAME_ORBITAL = 0.9  # an overlap, from which a user's orbital stands for one of ours


class Step(NamedTuple):
    """A move that was made, and its cost."""

    name: str
    cost: float
    mimics: tuple[int, ...] = ()  # the terms of the covariance that it can imitate
    mimicry: float = (
        0.3  # for each of their errors: half as much again as it gained falsely on development maps
    )

    def cost_beside(self, errors: np.ndarray) -> float:
        """With what it would gain from a fit's errors [term] alone, which recur from map to map."""
        return self.cost + self.mimicry * float(errors[list(self.mimics)].sum())


class Offer(NamedTuple):
    level: Level
    cost: float
    chosen: bool  # whether the user allows it
    own: bool = False  # whether it is ours, and only competes with the user's


def cost_of(odds: float) -> float:
    return -2 * math.log(odds)


def cost_by_energy(level: Level, binding: Any) -> Any:
    """At one binding energy or at several, if any is known."""
    empty = (each.energy for each in levels(level.molecule) if each.energy and each.energy > 0)
    energy = level.energy or 0
    too_deep = 0 if binding is None else np.maximum(-energy - np.maximum(binding, 0), 0)
    from_gap = max(-energy, energy - min(empty, default=0), 0)
    return 2 * from_gap / FRONTIER + (too_deep / MISPLACED) ** 2 + cost_of(1 if level.is_pi else SIGMA)


def offers(settings: Settings, listed: Sequence[Level], binding: float | None) -> tuple[Offer, ...]:
    """The `listed` levels, and beside a user's candidates those of ours that they do not stand for."""
    if not (listed and settings.molecule):
        return ()
    ours = levels(settings.molecule)

    def offer(level: Level, chosen: bool, own: bool = False) -> Offer:
        given = chosen and (settings.level or level.energy is None)
        return Offer(
            level,
            (0 if given else float(cost_by_energy(level, binding))) + cost_of(1 if chosen else UNCHOSEN),
            chosen,
            own,
        )

    found = [offer(each, each is listed[0] or not settings.level) for each in listed]
    if settings.candidates:
        theirs = np.concatenate([each.weights for each in listed])
        for each in within_reach(ours):
            if np.linalg.norm(likeness(each.weights, theirs), axis=1).min() < SAME_ORBITAL:
                found.append(offer(replace(each, name=f"the calculated {each.name}"), False, own=True))
    return tuple(found)
