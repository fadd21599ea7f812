"""All hypotheses so far, weighed: a score is −2·log(evidence · prior odds), counted from the best fit's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fasttomo.model.bases.atom_weights import likeness
from fasttomo.reconstruction.inputs.odds import cost_of
from fasttomo.reconstruction.inputs.task import Task, Variant
from fasttomo.reconstruction.search.bases import has_given_parity
from fasttomo.reconstruction.search.hypothesis import UNKNOWN, Admixed, Fitted, Hypothesis
from fasttomo.reconstruction.search.level_starts import basis_for

# The rough cells count as so many independent errors, and leave this misfit of a right orbital. With these,
# the winners on the development molecules all lay within reach.
ROUGH_ERRORS, ROUGH = 20, 0.03
CLEAR = cost_of(1 / 100)  # a difference of scores that makes a margin of 1
REACH = cost_of(1 / 25)  # within which a screened hypothesis is fitted
WEIGHTY = cost_of(1 / 3)  # within which moves are made from a fit


class Estimate(NamedTuple):
    """A hypothesis that has only been screened."""

    hypothesis: Hypothesis
    parent: Fitted | None
    score: float  # from the parent's


def ranked(hypotheses: Sequence[Hypothesis], parent: Fitted | None) -> list[Estimate]:
    """The likeliest first. Without a parent, the scores count from that one."""

    def score(each: Hypothesis) -> float:
        return ROUGH_ERRORS * math.log(each.misfit**2 + ROUGH**2) + each.cost

    def estimate(each: Hypothesis) -> Estimate:
        if each.gain == UNKNOWN:
            return Estimate(each, parent, 0)
        if parent and each.gain is not None:
            costs = each.cost_beside(parent.fit) - parent.hypothesis.cost_beside(parent.fit)
            return Estimate(each, parent, each.gain + costs)
        return Estimate(each, parent, score(each) - origin)

    origin = score(parent.hypothesis) if parent else min(map(score, hypotheses), default=0)
    return sorted(map(estimate, hypotheses), key=lambda each: each.score)


def is_chosen(task: Task, hypothesis: Hypothesis) -> bool:
    """Whether it is what the user asked for. Others take part too, so that the request is tested."""
    settings, chosen = task.settings, {each.level.name for each in task.as_given if each.chosen}
    strangers = set(hypothesis.names) - chosen  # only declared partners may be
    named = not (settings.level or settings.candidates) or (
        bool(chosen & set(hypothesis.names)) and len(strangers) < settings.sample.degenerate
    )
    basis = hypothesis.basis
    if hypothesis.variant.shape and hypothesis.names:  # a parity is that of the level on the given geometry
        level = next(each.level for each in task.as_given if each.level.name == hypothesis.names[0])
        basis = basis_for(task.under(Variant()), level)
    return named and has_given_parity(settings, basis) and not hypothesis.made("swapped size")


@dataclass(frozen=True, eq=False)
class Posterior:
    task: Task
    fits: tuple[Fitted, ...] = ()
    estimates: tuple[Estimate, ...] = ()
    made: frozenset[tuple] = frozenset()  # the moves, each with what it started from

    @cached_property
    def scores(self) -> dict[Fitted, float]:
        """In order. All are tempered as the closest fit is, which shows the final state best."""
        tempering = min((each.fit for each in self.fits), key=lambda each: each.deviance).tempering
        scores = [each.fit.evidence(tempering) + each.hypothesis.cost_beside(each.fit) for each in self.fits]
        return {self.fits[n]: scores[n] - min(scores) for n in np.argsort(scores, kind="stable")}

    @property
    def leader(self) -> Fitted:
        return next(iter(self.scores))

    @cached_property
    def best(self) -> Fitted:
        """Of those that the user allows. One that has drifted off its chosen level is the last resort."""
        chosen = [each for each in self.scores if is_chosen(self.task, each.hypothesis)]
        held = self.task.settings.level or self.task.settings.candidates
        return min(chosen, key=lambda each: bool(held) and has_drifted(each))

    @property
    def weighty(self) -> list[Fitted]:
        return [each for each, score in self.scores.items() if score < WEIGHTY][:2]

    @cached_property
    def unfitted(self) -> dict[Hypothesis, float]:
        """Their scores. One that was passed over for better ones is not believed to win."""
        left = (
            each for each in self.estimates if not (each.hypothesis.level and self.has_tried(each.hypothesis))
        )
        return {each: max(score, REACH) + self.scores[parent or self.fits[0]] for each, parent, score in left}

    def has_tried(self, hypothesis: Hypothesis, others: Sequence[Hypothesis] = ()) -> bool:
        tried = (one for each in self.fits for one in (each.hypothesis, each.arrived))
        return any(map(hypothesis.repeats, (*others, *tried)))

    @cached_property
    def votes(self) -> tuple[int, int]:
        """Of the random runs in the best orbital's basis and sample: those that led to it, and all."""
        best = self.best.arrived
        if best.level:
            return 1, 1

        def is_kin(each: Hypothesis) -> bool:
            return not each.level and (each.basis.key, each.of_sample) == (best.basis.key, best.of_sample)

        ends = (each for each in self.fits if is_kin(each.hypothesis) and each.arrived.is_like(best))
        origins = [one for each in ends for one in (each.hypothesis, each.arrived)]
        kin = [each for each, *_ in self.estimates if is_kin(each)]
        return sum(each.votes for each in kin if any(map(each.is_like, origins))), sum(
            each.runs for each in kin
        )

    @property
    def largest_admixture(self) -> Admixed | None:
        """The further level of which the maps allow the most beside the best orbital."""
        count = len(self.best.hypothesis.admixed)
        further = (each.admixed[count:] for each, parent, _ in self.estimates if parent is self.best)
        return max((one for each in further for one in each), key=lambda each: each.most, default=None)


def has_drifted(fitted: Fitted) -> bool:
    level = fitted.hypothesis.level
    return bool(level and np.abs(likeness(fitted.weights, level.weights)).max() < math.sqrt(0.5))
