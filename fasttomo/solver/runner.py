"""One run's engine: which it is, its threads, and what it has reached."""

import logging
import math
import warnings
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any, Self

import numpy as np

from fasttomo.compiling.compiler import threaded, usable_threads
from fasttomo.engines.asymmetric import AsymmetricEngine, asymmetric_layout
from fasttomo.engines.cell_layout import cell_layout
from fasttomo.engines.engine import CYCLE, Monitors
from fasttomo.engines.folded import FoldedEngine
from fasttomo.engines.full import FullEngine
from fasttomo.engines.mirrors import Symmetric, real_cell, unfolded
from fasttomo.engines.sets import image_count
from fasttomo.errors import InputError
from fasttomo.solver.algorithms import Algorithm, TwoSets, relaxation_of
from fasttomo.solver.memo import Memo
from fasttomo.solver.obstacles import asymmetry, is_hermitian, too_costly
from fasttomo.solver.problem import Problem, name_of
from fasttomo.solver.shrinkwrap import Shrinkwrap
from fasttomo.solver.solution import GapTerms, Solution, State, Status

ENGINES = ("folded", "real", "full")
# Below these many voxels in an engine's arrays, starting the threads costs more than they gain.
THREADED_FROM = {"folded": 400_000, "real": 400_000, "full": 200_000}
STATE_FORMAT = 3  # rises when an engine's arrays change their meaning


def whole(start: np.ndarray | Symmetric) -> np.ndarray:
    return start.whole() if isinstance(start, Symmetric) else start


class Runner:
    """Steps one problem on one thread's engine, which it borrows for the time of a `with` block."""

    def __init__(self, problem: Problem, dtype: np.dtype, threads: int = 1, wanted: str = "auto") -> None:
        self.problem, self.dtype, self.threads, self.wanted = problem, dtype, threads, wanted
        self.sets, self.memo = problem._sets, problem._memo  # until the support changes
        self.engine: Any = None
        self.obstacle: str | None = None  # to the folded engine

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type | None, *_: Any) -> None:
        if not failure:
            self.release()

    def release(self) -> None:
        if self.engine:
            self.engine.rest()
            self.lender.give_back(self.loan, self.engine, self.sets.support.size)
            self.engine = None

    def use(self, name: str, is_complex: bool = False) -> None:
        """Make this the current engine. The one before goes first, so two large ones never take memory."""
        self.release()
        sets, dtype, workers = self.sets, self.dtype, self.workers(name)

        def make() -> Any:
            if name == "full":
                return FullEngine(sets, np.result_type(dtype, np.complex64) if is_complex else dtype, workers)
            kind, layout = (
                (AsymmetricEngine, asymmetric_layout) if self.asymmetry else (FoldedEngine, cell_layout)
            )
            return kind(sets, self.memo.once((name, dtype), lambda: layout(sets, dtype)), workers)

        self.lender = self.problem._memo if name == "full" else self.memo  # the full one takes any support
        self.loan = name, is_complex, dtype, workers
        self.engine = self.lender.borrow(self.loan, make)
        self.engine.prepare(sets, self.algorithm.name, self.cycle)

    def workers(self, name: str) -> int:
        voxels = self.sets.support.size // (image_count(self.sets.signs) if name == "folded" else 1)
        return usable_threads(self.threads) if voxels >= THREADED_FROM[name] else 1

    def in_team(self, work: Callable[..., Any], *arguments: Any) -> Any:
        if (workers := self.loan[-1]) == 1:
            return work(*arguments)
        with threaded(workers):
            return work(*arguments)

    @property
    def asymmetry(self) -> str | None:
        return self.problem._memo.once("asymmetry", lambda: asymmetry(self.sets, self.problem._axes.rjust(3)))

    def fastest(self) -> tuple[str, str | None]:
        """The engine for a real symmetric start, and what rules out the folded one."""
        sets, is_cp = self.sets, self.algorithm.name == "CP"
        if self.wanted == "full":
            return "full", "the full engine was asked for"
        if isinstance(self.algorithm, TwoSets):
            return "full", "only CP, CDR and DR fold"
        if self.cycle != CYCLE:
            own = " and ".join(self.problem._own_projectors())
            return "full", f"the problem has its own {own}" if own else "the sets are not the paper's five"
        if sets.positive or not sets.real:
            return "full", "the object must be positive" if sets.positive else "the object may be complex"
        if self.asymmetry and not is_cp:
            return "full", self.asymmetry
        obstacle = self.asymmetry or (None if any(sets.signs) else "the problem has no mirror")
        costly = partial(
            too_costly, sets._replace(signs=(0, 0, 0)) if obstacle else sets, is_cp, not self.asymmetry
        )
        if self.wanted == "auto" and self.memo.once(("cost", is_cp), costly):
            cost = "its axes are too long, or its support and band too wide, for pruned products to gain"
            return "full", f"{obstacle}, and {cost}" if obstacle else cost
        return "real" if obstacle else "folded", obstacle

    def settle_for(self, name: str, obstacle: str | None) -> None:
        """Refuse an engine that was not asked for, or say once for each problem why it is not the fastest."""
        if self.wanted not in ("auto", name):
            needs = {
                "folded": "a mirror, amplitudes with its symmetry and, but for CP, a real symmetric start",
                "real": "a problem that cannot be folded and, but for CP, no mirror and a real start",
            }
            cause = obstacle or "this problem can be folded"
            raise InputError(f"the {self.wanted} engine needs {needs[self.wanted]}; but {cause}.")
        self.obstacle = obstacle
        if obstacle and self.wanted == "auto" and not isinstance(self.algorithm, TwoSets):
            notice = f"{self.algorithm.name} runs on the slower {name} engine, because {obstacle}."
            self.problem._memo.once(notice, lambda: logging.getLogger("fasttomo").info(notice))

    def state_key(self, algorithm: Algorithm) -> str:
        sets = getattr(algorithm, "sets", None) or ()
        names = () if sets == CYCLE[::-1] else map(name_of, sets)
        return " ".join([self.problem._fingerprint, algorithm.name, *names, str(STATE_FORMAT)])

    def begin(self, algorithm: Algorithm, start: np.ndarray | Symmetric | Solution) -> None:
        """Go on from a solution's state if it is of this problem and algorithm, else start afresh."""
        self.algorithm, self.cycle = algorithm, self.problem._cycle(getattr(algorithm, "sets", None))
        self.folds_after_step = False
        self.relaxation: float | None = None  # of the last step
        self.terms: tuple[float, ...] | None = None  # of the gap, while they hold
        if isinstance(start, Solution):
            state = start._state
            if state and state.key == self.state_key(algorithm) and self.resumes(start, state):
                return
            start = start._shadow
        name, obstacle = self.fastest()
        self.settle_for(name, obstacle)
        if name != "full":
            if not (obstacle := self.begin_real(name, start)):
                return
            # One step of CP lands on a real point of SYM, from anywhere.
            self.folds_after_step, self.obstacle = algorithm.name == "CP", obstacle
            if not self.folds_after_step:
                self.settle_for("full", obstacle)
        self.begin_full(whole(start))

    def resumes(self, start: Solution, state: State) -> bool:
        self.take_support(start.support)
        if self.wanted not in ("auto", start.engine):
            if self.algorithm.name != "CP":
                message = f"{self.algorithm.name} starts anew from the orbital, as that is of another engine."
                warnings.warn(message, RuntimeWarning, stacklevel=4)
            return False
        self.use(start.engine, state.is_complex)
        self.engine.resume(state.arrays)
        self.relaxation, self.obstacle = state.relaxation, start.why_not_folded
        if state.dtype == self.dtype and self.cycle == CYCLE:  # the caller's own sets may have changed
            self.terms = start.gap_terms
        return True

    def begin_full(self, start: np.ndarray) -> None:
        stays_real = (
            self.sets.real
            and not any(map(callable, self.cycle))
            and not (np.iscomplexobj(start) and start.imag.any())
            and self.problem._memo.once("hermitian", lambda: is_hermitian(self.sets))
        )
        self.use("full", not stays_real)
        self.in_team(self.engine.begin, start.real if stays_real else start)

    def begin_real(self, name: str, start: np.ndarray | Symmetric) -> str | None:
        """Begin on a pruned engine, or say what is wrong with the start."""
        signs = self.sets.signs
        if isinstance(start, Symmetric) and start.signs == signs and np.isrealobj(start.values):
            cell: np.ndarray | None = start.cell()
        else:
            cell = real_cell(whole(start), signs)
        if cell is None:
            return "the start is not real and symmetric" if any(signs) else "the start is complex"
        self.use(name)
        self.engine.begin(unfolded(cell, self.sets.support.shape, signs) if self.asymmetry else cell)
        # In single precision, ties and zeros come by chance and say nothing of the start.
        if self.dtype == np.float64 and self.engine.breaks_symmetry:
            return "the start has equal values at the cut of P_SR, or zeros at measured frequencies"
        return None

    def take_support(self, support: np.ndarray | None) -> None:
        if support is not None:
            self.sets = self.sets._replace(support=support.reshape(self.sets.support.shape))
            self.memo = Memo()

    def shrinkwrap(self, step: Shrinkwrap) -> None:
        """An algorithm on two sets keeps its iterate. The others go on from their shadow."""
        orbital = self.engine.shadow().whole()
        start = self.engine.iterate() if isinstance(self.algorithm, TwoSets) else orbital
        self.take_support(step.support(self.sets, orbital))
        self.begin(self.algorithm, start)

    def advance(self, algorithm: Algorithm, count: int, monitors: Monitors) -> int:
        """`algorithm` differs from the one that began at most in its λ or β."""
        self.relaxation, self.terms = relaxation_of(algorithm), None
        steps = self.in_team(
            self.engine.advance, self.relaxation, 1 if self.folds_after_step else count, monitors
        )
        if self.folds_after_step:
            self.folds_after_step, shadow = False, self.engine.shadow()
            name, obstacle = self.fastest()
            if flaw := self.begin_real(name, shadow):
                self.begin_full(shadow.whole())
            self.obstacle = flaw or obstacle
            if flaw and self.wanted == "auto":
                self.settle_for("full", flaw)
        return steps

    def gap_terms(self) -> tuple[float, ...]:
        if self.terms is None:
            terms = self.in_team(self.engine.gap_terms)
            is_papers = getattr(self.algorithm, "sets", None) in (None, CYCLE[::-1])
            self.terms = GapTerms(*terms) if is_papers else tuple(terms)
        return self.terms

    def state(self) -> State:
        return State(
            self.state_key(self.algorithm), self.dtype, self.loan[1], self.relaxation, self.engine.state
        )

    def described(self, iterations: int, status: Status) -> dict[str, Any]:
        """The fields of a solution that cost nothing."""
        return {
            "iterations": iterations,
            "status": status,
            "engine": self.engine.name,
            "why_not_folded": self.obstacle,
            "support": None
            if self.memo is self.problem._memo
            else self.sets.support.reshape(self.problem.shape),
            "_dimensions": len(self.problem._axes),
        }

    def solution(self, iterations: int, status: Status, **more: Any) -> Solution:
        if math.isnan(sum(self.gap_terms())) or self.engine.has_diverged():
            status = Status.DIVERGED
        if self.wanted not in ("auto", self.engine.name):
            message = f"The run ended on the full engine, not the {self.wanted} one, because {self.obstacle}."
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        fields = self.described(iterations, status) | more
        return Solution(self.gap_terms(), _shadow=self.engine.shadow(), **fields)

    def solution_so_far(self, iterations: int) -> Solution:
        """It must be settled or dropped before the next step."""
        makers = {
            "gap_terms": self.gap_terms,
            "_shadow": self.engine.shadow,
            "_state": lambda: deepcopy(self.state()),
        }
        return Solution._deferred(makers, self.described(iterations, Status.RUNNING))
