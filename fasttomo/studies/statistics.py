"""Estimates with 95 % confidence intervals."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        return "{:{spec}} [{:{spec}}, {:{spec}}]".format(*self, spec=spec)


def mean(values: np.ndarray) -> Estimate:
    """Student's interval, of values that are not negative."""
    half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values) if len(values) > 1 else math.nan
    return Estimate(centre := float(np.mean(values)), max(centre - half, 0), centre + half)


def share(hits: np.ndarray) -> Estimate:
    """Wilson's interval, which stays useful at 0 and 1."""
    low, high = stats.binomtest(int(np.sum(hits)), len(hits)).proportion_ci(method="wilson")
    return Estimate(float(np.mean(hits)), low, high)
