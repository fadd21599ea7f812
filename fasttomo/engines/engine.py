"""Which sets an engine is given, and when it stops."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

Function = Callable[[np.ndarray], np.ndarray]  # the caller's own projector
Cycle = tuple[str | Function, ...]  # sets, in the order in which they are applied

CYCLE = ("measured", "lowpass", "support", "sparse_real", "symmetric")  # the paper's
NEVER = -1.0  # a limit that no length meets


class Monitors(NamedTuple):
    log: np.ndarray  # [step, (monitor 1, gap)]; row 0 is of the point before the first step
    change: float
    gap_change: float
    goal: float
    needs_change: bool
    needs_gap: bool


@register_jitable
def is_met(monitors: Monitors, step: int) -> bool:
    change, gap, gap_before = monitors.log[step, 0], monitors.log[step, 1], monitors.log[step - 1, 1]
    return change <= monitors.change or abs(gap - gap_before) <= monitors.gap_change or gap < monitors.goal
