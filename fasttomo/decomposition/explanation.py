"""Which levels a band holds, by the likelihood and the prior odds of a reconstruction; and the sample.

Levels are added one at a time, for as long as the evidence pays for them. What they leave is a final state's
error, whose strength is learned, so that more counts do not make it a further level.
"""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fasttomo.decomposition.bands import Band
from fasttomo.decomposition.choice import DISTINCT
from fasttomo.decomposition.mixture import Mixture
from fasttomo.decomposition.patterns import Patterns, Setup
from fasttomo.fitting.likelihood import Likelihood
from fasttomo.fitting.likelihood_steps import BACKGROUND, CENTRE, LEVEL
from fasttomo.fitting.linearised import Linearised
from fasttomo.fitting.observed import Observed
from fasttomo.fitting.posterior import Fit, first_guess, fitted
from fasttomo.fitting.priors import Prior
from fasttomo.model.effects.geometry import Geometry
from fasttomo.reconstruction.inputs.odds import Step, cost_of
from fasttomo.reconstruction.search.moves import MOVES
from fasttomo.reconstruction.search.posterior import REACH, ROUGH, ROUGH_ERRORS
from fasttomo.reconstruction.search.search import FINALISTS
from fasttomo.reconstruction.search.starts import OPEN_TILT

MOST_LEVELS = 6  # in one band; any others are found in what these leave
FURTHER = Step("partner", cost_of(MOVES["partner"].odds), (BACKGROUND,))


class Explanation(NamedTuple):
    levels: tuple[int, ...]
    likelihood: Likelihood
    fit: Fit
    cost: float

    def score(self, tempering: float) -> float:
        return self.fit.evidence(tempering) + self.cost

    @property
    def setup(self) -> Setup:
        at = self.fit.parameters
        return Setup(self.likelihood.geometry(at), at.maps[0, CENTRE:LEVEL])

    def learned(self) -> Geometry:
        """As the prior of the next band: where this one has put it, and how surely."""
        geometry, first = self.setup.geometry, len(self.levels)
        root = Linearised.around(self.likelihood, self.fit).with_patterns([]).root
        widths = geometry.widths.copy()
        widths[geometry.free] = np.linalg.norm(root[first : first + len(geometry.free)], axis=1)
        return replace(geometry, widths=widths)


@dataclass(frozen=True, eq=False)
class Explainer:
    band: Band
    observed: Observed
    patterns: Patterns
    costs: np.ndarray  # of each level; infinite if it cannot lie here
    smooth: bool
    known: frozenset[int] = frozenset()  # the levels that other bands nearby have shown

    def in_best_of(self, starts: Sequence[Setup]) -> Explanation:
        """From the best of the upright `starts`, or from the best tilted one if that pays."""
        # Rounding lets the first of those with the same maps win.
        ranked = (
            sorted(starts, key=lambda each: round(self.rough_misfit(each), 2)) if len(starts) > 1 else starts
        )
        found = [
            self.explained(each)
            for each in {bool(each.geometry.tilt): each for each in ranked[::-1]}.values()
        ]
        return best_of(
            [
                each._replace(cost=each.cost + cost_of(OPEN_TILT) * bool(each.setup.geometry.tilt))
                for each in found
            ]
        )

    def rough_misfit(self, setup: Setup) -> float:
        images, levels, scores = self.patterns.at(setup, self.band.energy), tuple[int, ...](), []
        while len(levels) < FINALISTS and (screened := self.screened(images, levels)):
            score, levels = screened[0]
            scores.append(score)
        return min(scores)

    def screened(self, images: np.ndarray, levels: tuple[int, ...]) -> list[tuple[float, tuple[int, ...]]]:
        """With each further level, by plain weights; the likeliest first."""
        counts, rows = self.band.visible(self.band.counts), self.band.visible(images)
        present = np.linalg.qr(rows[list(levels)].T)[0]
        left, others = (each - each @ present @ present.T for each in (counts, rows))
        noise = self.band.neighbours.variances(left).sum()
        squares = left @ left - (others @ left) ** 2 / (np.square(others).sum(axis=1) + 1e-100)
        floor = ROUGH**2 * (counts @ counts) + noise / math.sqrt(len(left)) + 1e-100
        distinct = np.linalg.norm(others, axis=1) >= DISTINCT * np.linalg.norm(rows, axis=1)
        offered = np.flatnonzero(np.isfinite(self.costs) & distinct).tolist()
        grown = [(*levels, n) for n in sorted(offered, key=lambda n: n not in self.known) if n not in levels]
        scores = [
            ROUGH_ERRORS * math.log(max(squares[each[-1]] - noise, 0) + floor)
            + self.costs[self.new(each)].sum()
            for each in grown
        ]
        return sorted(zip(scores, grown, strict=True), key=lambda each: round(each[0], 6))

    def widened(self, levels: tuple[int, ...], others: Iterable[int], setup: Setup) -> tuple[int, ...]:
        """By those of the `others` that may lie here, and whose maps add something."""
        images = self.patterns.at(setup, self.band.energy)
        for other in dict.fromkeys(others):
            if (*levels, other) in [grown for _, grown in self.screened(images, levels)]:
                levels = (*levels, other)
        return levels

    def new(self, levels: tuple[int, ...]) -> list[int]:
        return [each for each in levels if each not in self.known]

    def explained(self, start: Setup) -> Explanation:
        """A further level is followed one step beyond where it pays, since the next may be what hides it."""
        found, setup = list[Explanation](), start
        while len(found) < MOST_LEVELS and (not found or best_of(found) in found[-2:]):
            images = self.patterns.at(setup, self.band.energy)
            if not (choices := self.promising(images, found[-1] if found else None)):
                break
            found.append(best_of([self.fitted(each, start.geometry, setup, images) for each in choices]))
            setup = Setup(found[-1].setup.geometry, start.centre)
        return best_of(found)

    def promising(self, images: np.ndarray, parent: Explanation | None) -> list[tuple[int, ...]]:
        """Those that gain by plain weights. A band without any needs one all the same, for its covariance."""
        screened = self.screened(images, parent.levels if parent else ())
        before = self.screened(*((images, parent.levels[:-1]) if parent else (0 * images, ())))[0][0]
        gaining = [each for score, each in screened if score < min(screened[0][0] + REACH, before - 1)]
        return gaining[:1] if parent else gaining[:FINALISTS] or [screened[0][1]]

    def fitted(
        self, levels: tuple[int, ...], guess: Geometry, setup: Setup, images: np.ndarray | None = None
    ) -> Explanation:
        """The likelihood knows no bleach. Counts that are mostly one are turned over, and a level whose
        weight is still negative is added to them twice."""
        images = self.patterns.at(setup, self.band.energy) if images is None else images
        band, own, observed = self.band, images[list(levels)], copy(self.observed)
        weights = np.linalg.lstsq(band.visible(own).T, band.visible(band.counts))[0]
        if (weights * np.abs(weights)) @ np.square(band.visible(own)).sum(axis=1) < 0:
            weights = -weights
            observed.counts = 2 * observed.level_of(observed.counts).clip(0) - observed.counts
        added = observed.cells.sum(-2 * weights.clip(max=0) @ own * band.seen) / observed.pixels.peak
        observed.counts = observed.counts + added
        likelihood = Likelihood(
            observed, Mixture(self.patterns.molecule, [self.patterns.weights[n] for n in levels]), guess
        )
        at = first_guess(likelihood, np.sqrt(np.abs(weights)) + 1e-30, setup.geometry)
        prior = Prior(np.ones(len(levels)), np.zeros((1, len(levels))), np.zeros((0, len(levels))))
        fit = fitted(likelihood, at, prior, self.smooth)
        new = self.new(levels)
        further = min(len(new), len(levels) - 1) * FURTHER.cost_beside(fit.errors)
        return Explanation(levels, likelihood, fit, float(self.costs[new].sum()) + further)


def best_of(explanations: Sequence[Explanation]) -> Explanation:
    """All are tempered as the closest fit is."""
    tempering = min((each.fit for each in explanations), key=lambda each: each.deviance).tempering
    return min(explanations, key=lambda each: each.score(tempering))
