"""What the solver asks of an engine, and when an engine stops."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from fasttomo.engines.mirrors import Symmetric
from fasttomo.engines.sets import Sets

Function = Callable[[np.ndarray], np.ndarray]  # the caller's own projector
Cycle = tuple[str | Function, ...]  # sets, in the order in which they are applied

CYCLE = ("measured", "lowpass", "support", "sparse_real", "symmetric")  # the paper's


class Monitors(NamedTuple):
    """A limit that is negative is never met."""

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


class Engine(ABC):
    """One thread's working arrays for one problem. Lengths are in units of ‖b‖."""

    name: str
    state: Any  # arrays, which hold all that the next step depends on

    @abstractmethod
    def prepare(self, sets: Sets, method: str, cycle: Cycle) -> None:
        """Get ready for an algorithm."""

    @abstractmethod
    def begin(self, start: np.ndarray) -> None:
        """Make a fresh state at `start`."""

    @abstractmethod
    def resume(self, state: Any) -> None:
        """Go on from a copy of an earlier state, which may be of the other precision."""

    @abstractmethod
    def advance(self, relaxation: float, count: int, monitors: Monitors) -> int:
        """Make and log `count` steps, or fewer if a limit is met. Return their number."""

    @abstractmethod
    def shadow(self) -> Symmetric: ...

    @abstractmethod
    def gap_terms(self) -> list[float]:
        """The lengths of the steps of one cycle from the shadow."""

    def has_diverged(self) -> bool:
        """Whether the iterate holds a NaN that the gap does not show."""
        return False

    @abstractmethod
    def rest(self) -> None:
        """Let go of the state, and of all that is the caller's."""
