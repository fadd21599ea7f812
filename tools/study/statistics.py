"""Estimates with 95 % confidence intervals, and the few measures that the findings rest on."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

Z = float(stats.norm.ppf(0.975))
CLUSTERS = 8
RIGHT = 0.1  # an orbital with a smaller error E counts as the right one
TAIL = (1e-13, 1e-5)  # monitor 1 is in its local regime below the upper end, and is rounding below the lower


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def covers(self, value: float) -> bool:
        return self.low <= value <= self.high

    def __format__(self, spec: str) -> str:
        return "{:{spec}} [{:{spec}}, {:{spec}}]".format(*self, spec=spec)


def mean(values: np.ndarray) -> Estimate:
    """Student's interval."""
    if len(values) < 2:
        return Estimate(math.nan, math.nan, math.nan)
    centre, half = np.mean(values), stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return Estimate(centre, centre - half, centre + half)


def share(hits: np.ndarray) -> Estimate:
    """Wilson's interval, which stays useful at 0 and 1."""
    low, high = stats.binomtest(int(np.sum(hits)), len(hits)).proportion_ci(method="wilson")
    return Estimate(np.mean(hits), low, high)


def share_difference(first: np.ndarray, second: np.ndarray) -> Estimate:
    """Newcombe's interval for first − second. It takes them as independent, which is cautious for pairs."""
    a, b = share(first), share(second)
    centre = a.value - b.value
    below, above = (
        math.hypot(a.value - a.low, b.high - b.value),
        math.hypot(a.high - a.value, b.value - b.low),
    )
    return Estimate(centre, centre - below, centre + above)


def rank_correlation(x: np.ndarray, y: np.ndarray) -> Estimate:
    """Spearman's ρ, with Bonett and Wright's interval."""
    rho = float(stats.spearmanr(x, y).statistic)
    half = math.tanh(Z * math.sqrt((1 + rho**2 / 2) / (len(x) - 3)))
    return Estimate(rho, (rho - half) / (1 - rho * half), (rho + half) / (1 + rho * half))


def cluster_edges(*gaps: np.ndarray) -> np.ndarray:
    """The clusters are the equal bins of one histogram of all the gaps that are compared."""
    return np.histogram_bin_edges(np.concatenate(gaps), CLUSTERS)


def linear_fit(monitor: np.ndarray) -> tuple[float, float]:
    """The factor c and the R² of monitor ≈ a·cⁿ in its tail; NaN if there is no tail to speak of."""
    steps = np.arange(len(monitor))
    tail = (steps > steps[monitor > TAIL[1]].max(initial=-1)) & (monitor > TAIL[0])
    if tail.sum() < 5:
        return math.nan, math.nan
    line = stats.linregress(steps[tail], np.log(monitor[tail], dtype=float))
    return math.exp(line.slope), line.rvalue**2
