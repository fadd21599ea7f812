"""All that is known of how far the best orbital may be off, and the bound and the verdict that follow."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property, partial
from operator import call
from typing import Any

import numpy as np

from fasttomo.fitting.likelihood import Likelihood
from fasttomo.fitting.residuals import Prediction, Residuals, residuals_of
from fasttomo.model.bases.distance import signatures
from fasttomo.model.space.shapes import MODES
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.result import Assignment
from fasttomo.reconstruction.search.hypothesis import Fitted, likelihood_of, linearised, prediction_of
from fasttomo.reconstruction.search.posterior import CLEAR, Posterior
from fasttomo.reconstruction.trust.alternatives import RECOGNISABLE, Alternative, alternatives, rivals_among
from fasttomo.reconstruction.trust.assignment import assignment_of
from fasttomo.reconstruction.trust.caveats import caveats
from fasttomo.reconstruction.trust.error_bars import ErrorBars, error_bars
from fasttomo.reconstruction.trust.extrapolation import Extrapolated, extrapolated
from fasttomo.reconstruction.trust.uncertainty import Spread, left_out_signal, posterior_spread

UNRELATED = math.sqrt(0.5)  # the largest E
COVERED = 0.9  # the share of the posterior within the bound
TAIL = 1.8  # that quantile over the rms, of an error with a few dimensions
DEFORMED = 0.35  # the E of any mode at the end of its reach, about
HIDDEN = 1.0  # from the size, the E that goes into the orbital over the departure that it leaves
TOLERATED = 0.45  # the systematic misfit that a true final state leaves at most, of σ levels at low energies
BLANK = 5  # times what its parameters would explain of white noise, since resampling correlates the pixels
FAINT_PARTNER = 0.1  # of the strongest one's power; degenerate orbitals all have the same


class Verdict(StrEnum):
    RELIABLE = "reliable"
    AMBIGUOUS = "ambiguous"  # different orbitals fit as well
    INCONSISTENT = "inconsistent"  # the model does not fit the data


@dataclass(frozen=True, eq=False)
class Checks:
    posterior: Posterior
    likelihood: Likelihood  # of the best fit, as are
    prediction: Prediction
    residuals: Residuals
    left_out: Residuals | None
    orbital: Extrapolated
    spread: Spread
    assignment: tuple[Assignment, ...]
    alternatives: list[Alternative]
    error_bars: ErrorBars

    @property
    def settings(self) -> Settings:
        return self.posterior.task.settings

    @property
    def best(self) -> Fitted:
        return self.posterior.best

    @cached_property
    def rivals(self) -> list[Alternative]:
        return rivals_among(self.posterior, self.alternatives)

    @cached_property
    def caveats(self) -> dict[str, float]:
        return dict(caveats(self.posterior, self.orbital))

    @property
    def elsewhere(self) -> float:
        """The quantile of the other hypotheses' distances."""
        nearest = sorted(self.alternatives, key=lambda each: each.distance)
        return nearest[np.searchsorted(np.cumsum([each.weight for each in nearest]), COVERED)].distance

    @cached_property
    def bound(self) -> float:
        if self.is_blank or self.is_misfit:
            return UNRELATED
        basis, profile = self.best.basis, self.orbital.profile
        assumed = 0 if basis.has_atoms else math.hypot(HIDDEN * self.best.fit.scattering, profile.change / 2)
        shape = (each.uncertainty / MODES[each.name].reach for each in self.error_bars.shape if each.adopted)
        own = TAIL * math.hypot(self.spread.error, profile.error, DEFORMED * math.hypot(*shape))
        other = max([self.elsewhere, *self.caveats.values()])
        return min(math.hypot(own, basis.own_error, assumed, other), UNRELATED)

    @cached_property
    def corrected(self) -> float:
        """E between the orbital and its part in the valence shells, as they were at the start."""
        basis, fitted, start = self.best.basis, self.best.coefficients, self.best.hypothesis.coefficients
        scale = (
            fitted @ (start * basis.leading) / (start @ (start * basis.leading) or 1)
            if self.best.hypothesis.level
            else 0
        )
        whole, shells = signatures(basis, np.array([fitted, np.where(basis.leading, fitted, scale * start)]))
        return math.hypot(whole.distance_to(shells), self.orbital.profile.change)

    @property
    def refuting(self) -> Fitted | None:
        """A different orbital that the user has ruled out, and that wins clearly all the same."""
        behind = self.posterior.scores[self.best] > CLEAR
        differs = (
            self.alternatives[0].distance > RECOGNISABLE
            or self.posterior.leader.basis.grid != self.best.basis.grid
        )
        return self.posterior.leader if behind and differs else None

    @cached_property
    def partners(self) -> int:
        """How many the maps hold."""
        shares = signatures(self.best.basis, self.best.coefficients)[0].shares
        return int(np.count_nonzero(shares > FAINT_PARTNER * shares.max()))

    @property
    def lacks_partners(self) -> bool:
        return self.partners < self.settings.sample.degenerate

    @cached_property
    def is_blank(self) -> bool:
        """Whether the orbital explains no more than its parameters could of noise."""
        pixels = self.posterior.task.dataset.pixels

        def squares(counts: np.ndarray) -> float:
            """About each map's mean."""
            images = zip(counts / pixels.multiplicity.clip(1e-9), pixels.seen, strict=True)
            return sum(image[seen].var() * seen.sum() for image, seen in images if seen.any())

        net = pixels.counts - self.prediction.background
        explained = (squares(net) / (squares(net - self.prediction.signal) + 1e-300) - 1) * pixels.seen.sum()
        return bool(explained < BLANK * (self.best.basis.leading.sum() + CLEAR)) and not self.refuting

    @property
    def is_misfit(self) -> bool:
        return self.residuals.systematic > TOLERATED

    @property
    def verdict(self) -> Verdict:
        outgrown = self.best.hypothesis.made("larger size")
        if self.refuting or outgrown or self.lacks_partners or self.is_blank or self.is_misfit:
            return Verdict.INCONSISTENT
        return Verdict.RELIABLE if self.bound <= RECOGNISABLE else Verdict.AMBIGUOUS


def check(posterior: Posterior, execution: Execution) -> Checks:
    task, best = posterior.task, posterior.best
    execution.progress("judging", 0, 1)
    likelihood, pixels = likelihood_of(task, best.hypothesis), task.dataset.pixels
    tasks: list[Callable[[], Any]] = [
        lambda: left_out_signal(linearised(task, best)),
        partial(extrapolated, task, best),
        partial(prediction_of, task, best),
        partial(posterior_spread, best.basis, best.fit),
        partial(assignment_of, posterior),
        partial(alternatives, posterior),
        partial(error_bars, task, best),
    ]
    signal, orbital, prediction, *others = execution.each(call, tasks)
    left_out = None if signal is None else residuals_of(pixels, prediction._replace(signal=signal))
    return Checks(
        posterior, likelihood, prediction, residuals_of(pixels, prediction), left_out, orbital, *others
    )
