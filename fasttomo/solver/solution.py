"""What a run of an algorithm returns."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fasttomo.engines.mirrors import Symmetric


class Status(StrEnum):
    """Why a run ended. Each member equals its name in lower case."""

    CONVERGED = "converged"  # the monitor fell to `tol`, or the gap below `goal`
    MAX_ITER = "max_iter"  # the iterations ran out first
    STOPPED = "stopped"  # by the callback
    DIVERGED = "diverged"  # the iterate overflowed, and holds NaN
    RUNNING = "running"  # seen only by the callback


class GapTerms(NamedTuple):
    """The lengths of the steps of one cycle from the shadow, over ‖b‖."""

    sym_m: float
    m_lf: float
    lf_supp: float
    supp_sr: float
    sr_sym: float


@dataclass(frozen=True, eq=False)
class History:
    """One value for each iteration."""

    change: np.ndarray  # monitor 1: how far the shadow moved, over ‖b‖
    gap_change: np.ndarray  # monitor 2
    gap: np.ndarray
    error: np.ndarray | None  # E, if the truth was given


class State(NamedTuple):
    """An engine's arrays, and what they are valid for."""

    key: str  # of the problem, and of the algorithm but for its λ or β
    dtype: np.dtype
    is_complex: bool
    relaxation: float | None  # of the last step
    arrays: Any


class Course(NamedTuple):
    """How one start of a search went."""

    gaps: tuple[float, ...]  # after each stage
    unfinished: int  # stages that were to converge, and ran out of iterations
    seconds: float  # of the processor


@dataclass(frozen=True, eq=False)
class Solution:
    """Where a run ended. Pass it as `start` to go on from there.

    gap_terms: the five distances from set to set that make up the gap, relative to ‖b‖. With `sets=`, a plain
        tuple with one for each set, in the order in which they are applied.
    iterations: how many were made.
    status: why the run ended.
    history: the monitors at each iteration, if `solve` was asked to record them.
    why_not_folded: what kept the run from the fastest engine, or None.
    support: True on the support that it ended on, if shrinkwrap changed the problem's; else None.
    gap: the sum of `gap_terms`, relative to the norm ‖b‖ of the measured amplitudes.
    orbital: the paper's shadow on the whole grid, in the unit of the amplitudes; complex only where that is.
    """

    gap_terms: GapTerms | tuple[float, ...]
    iterations: int
    status: Status
    engine: str  # "folded", "real" or "full"
    _shadow: Symmetric = field(repr=False)
    history: History | None = field(default=None, repr=False)
    _state: State | None = field(default_factory=lambda: None, repr=False)  # see `_deferred`
    _dimensions: int = field(default=3, repr=False)  # the engines hold fewer axes as three
    why_not_folded: str | None = field(default=None, repr=False)
    support: np.ndarray | None = field(default=None, repr=False)
    _origin: str | None = field(default=None, repr=False)  # the search and the start that gave it
    _course: Course | None = field(default=None, repr=False)

    @property
    def gap(self) -> float:
        return float(sum(self.gap_terms))

    @cached_property
    def orbital(self) -> np.ndarray:
        """The paper's shadow on the whole grid; complex only where the shadow is."""
        return self._shadow.whole().reshape(self._shape)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._shadow.shape[-self._dimensions :]

    @classmethod
    def _deferred(cls, makers: dict[str, Callable[[], Any]], known: dict[str, Any]) -> "Solution":
        """With fields that are worked out when they are first read. Those have no default in the class."""
        solution = object.__new__(cls)
        vars(solution).update(known, _makers=makers, _lock=threading.Lock())
        return solution

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_makers", ()):
            raise AttributeError(f"'Solution' object has no attribute {name!r}")
        with self._lock:  # a callback may hand the solution to another thread
            if name not in vars(self):
                vars(self)[name], self._makers[name] = self._makers[name](), None
        return vars(self)[name]

    def _settle(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    __getstate__ = _settle
