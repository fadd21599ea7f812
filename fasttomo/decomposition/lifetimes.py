"""Lifetimes. A pulse at t₀ changes each weight by b, which decays, and the instrument blurs that by σ:

weight(t) = a + b · exp(σ²/2τ² − (t − t₀)/τ) · Φ((t − t₀)/σ − σ/τ)
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, least_squares
from scipy.special import chdtrc

from fasttomo.model.effects.dynamics import FULL_WIDTH, excited

FEWEST = 3  # delays: as many as a decay has parameters
UNLIKELY = 1e-3  # a chance so small that noise is not believed to be the cause
CROSSTALK = 0.01  # of a weight: so much of it shows in other curves, as DFT's orbitals do among our levels
NOT_SINGLE = "one exponential does not fit"
UNTIMED = "changes, but the delays do not tell how fast"
VAGUE = 1.0  # the σ of a logarithm, from which its value says nothing
RISE = 6.0  # χ² that a rise within the delays must gain, for its two parameters


class Series(NamedTuple):
    """One orbital's peak at each delay, NaN where it was not measured."""

    values: np.ndarray
    sigmas: np.ndarray

    @classmethod
    def of(cls, weights: np.ndarray, sigmas: np.ndarray, line: np.ndarray) -> "Series":
        """The height of its `line`, which is what lies above half of the peak, from each [delay, slice]."""
        shape = np.isfinite(weights) * (line > 0) * (line + line.max()) / (2 * line.max())
        power = np.where(shape.any(axis=1), np.square(shape).sum(axis=1), np.nan)
        return cls(
            np.nansum(shape * weights, axis=1) / power,
            np.sqrt(np.nansum((shape * sigmas) ** 2, axis=1)) / power,
        )

    @property
    def changes(self) -> bool:
        known = np.isfinite(self.values) & (self.sigmas > 0)
        if known.sum() < FEWEST:
            return False
        values, sigmas = self.values[known], np.hypot(self.sigmas, CROSSTALK * self.values)[known]
        return bool(
            chdtrc(len(values) - 1, np.sum(((values - np.average(values, weights=sigmas**-2)) / sigmas) ** 2))
            < UNLIKELY**2
        )


class Decay(NamedTuple):
    lifetime: float | None
    uncertainty: float | None
    remark: str


class Decays(NamedTuple):
    of: dict[int, Decay]
    time_zero: float | None = None  # None unless the delays resolve the rise, as is
    response: float | None = None  # the full width of the instrument's


def decays(delays: np.ndarray, peaks: Mapping[int, Series]) -> Decays:
    """Of the orbitals that change, which share the pulse and the response."""
    if not (changing := {n: each for n, each in peaks.items() if each.changes}):
        return Decays({})
    span, count = float(np.ptp(delays)), len(changing)
    times, step = (delays - delays.min()) / span, float(np.diff(np.unique(delays)).min()) / span

    def misfits(values: np.ndarray) -> list[np.ndarray]:
        """From each log τ, and then t₀ and log σ if there is a rise. a and b are solved for."""
        lifetimes, rise, found = np.exp(values[:count]), values[count:], []
        for series, lifetime in zip(changing.values(), lifetimes, strict=True):
            shape = (
                excited(times - rise[0], lifetime, math.exp(rise[1]))
                if len(rise)
                else np.exp(-times / lifetime)
            )
            known = np.isfinite(series.values) & (series.sigmas > 0)
            rows = (
                np.column_stack([np.ones_like(shape), shape, series.values])[known]
                / series.sigmas[known, None]
            )
            found.append(rows[:, :2] @ np.linalg.lstsq(rows[:, :2], rows[:, 2])[0] - rows[:, 2])
        return found

    def fitted(*rise: float) -> OptimizeResult:
        bounds = np.array(
            [(math.log(step / 10), math.log(100))] * count + [(-1, 1), (math.log(step / 100), 0)][: len(rise)]
        )
        return least_squares(
            lambda values: np.concatenate(misfits(values)), [math.log(0.3)] * count + [*rise], bounds=bounds.T
        )

    jumps = np.nansum([(np.diff(each.values) / np.nanmax(each.sigmas)) ** 2 for each in changing.values()], 0)
    middles = (times[1:] + times[:-1])[np.argsort(-jumps)[:3]] / 2
    best = fitted()
    risen = min((fitted(each, math.log(step / 2)) for each in middles), key=lambda each: each.cost)
    if 2 * (best.cost - risen.cost) > RISE:
        best = risen
    # The small addend stands for the bounds of what the delays cannot tell.
    sigmas, found = np.sqrt(np.linalg.inv(best.jac.T @ best.jac + 0.1 * np.eye(len(best.x))).diagonal()), {}
    for number, left, logarithm, sigma in zip(changing, misfits(best.x), best.x, sigmas, strict=False):
        freedom = max(len(left) - FEWEST - (len(best.x) - count) / count, 1)
        lifetime, sigma = span * math.exp(logarithm), float(sigma) * math.sqrt(max(left @ left / freedom, 1))
        remark = "" if chdtrc(freedom, left @ left) > UNLIKELY else NOT_SINGLE
        found[number] = (
            Decay(lifetime, lifetime * sigma, remark) if sigma < VAGUE else Decay(None, None, UNTIMED)
        )
    if best is not risen or sigmas[-1] > VAGUE:
        return Decays(found)
    return Decays(found, float(delays.min() + span * best.x[-2]), span * FULL_WIDTH * math.exp(best.x[-1]))
