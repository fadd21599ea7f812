"""The algorithms, each a frozen set of settings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar

from fasttomo.engines.engine import CYCLE, Cycle, Function
from fasttomo.errors import InputError

SetList = Sequence[str | Function] | None


def checked_sets(sets: Any) -> Cycle | None:
    if sets is None:
        return None
    if isinstance(sets, str) or not isinstance(sets, Sequence) or not sets:
        raise InputError(f"sets must be a list of at least one name or function, not {sets!r}.")
    for each in sets:
        if not callable(each) and not (isinstance(each, str) and each in CYCLE):
            raise InputError(f"{each!r} in sets is neither a function nor one of {', '.join(CYCLE[::-1])}.")
    return tuple(sets)


@dataclass(frozen=True)
class CP:
    """Cyclic projections: u ← P_SYM P_SR P_SUPP P_LF P_M u.

    sets: in place of those five, any number of "symmetric", "sparse_real", "support", "lowpass", "measured"
        and functions that project an array. The last is applied first.
    """

    name: ClassVar[str] = "CP"
    lam: ClassVar[float] = 0.0
    sets: SetList = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "sets", checked_sets(self.sets))

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Relaxed:
    """An algorithm made of T_{A,B} = λ/2 (R_A R_B + Id) + (1 − λ) P_B.

    lam: the relaxation λ, from 0 to 1, without unit. At 1 the step is that of plain Douglas-Rachford.
    sets: as for `CP`. The shadow is the projection on the first.
    """

    name: ClassVar[str]
    lam: float
    sets: SetList = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.lam, Real) or not 0 <= self.lam <= 1:
            raise InputError(
                f"the relaxation λ (lambda) of {self.name} must lie in [0, 1], not {self.lam!r}."
            )
        object.__setattr__(self, "lam", float(self.lam))
        object.__setattr__(self, "sets", checked_sets(self.sets))

    def __str__(self) -> str:
        return f"{self.name}({self.lam!r})"


class CDR(Relaxed):
    """Cyclic relaxed Douglas-Rachford: u ← T_{SYM,SR} T_{SR,SUPP} T_{SUPP,LF} T_{LF,M} T_{M,SYM} u."""

    name = "CDR"


class DR(Relaxed):
    """Relaxed Douglas-Rachford on the product space: (u₁ … u₅) ← T_{D,C} (u₁ … u₅).

    C = SYM × SR × SUPP × LF × M, and D is the diagonal.
    """

    name = "DR"


@dataclass(frozen=True)
class ER:
    """Error reduction: x ← A B x, with A = P_SR P_SUPP P_SYM and B = P_LF P_M. Its orbital is A B x."""

    name: ClassVar[str] = "ER"
    beta: ClassVar[float] = 0.0

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Feedback:
    """An algorithm on the A and B of `ER`.

    beta: β, without unit: above 0, and at most 1 for RAAR and 2 for the others.
    """

    name: ClassVar[str]
    most: ClassVar[int] = 2
    beta: float

    def __post_init__(self) -> None:
        if not isinstance(self.beta, Real) or self.beta <= 0 or not self.beta <= self.most:
            raise InputError(f"β (beta) of {self.name} must lie in (0, {self.most}], not {self.beta!r}.")
        object.__setattr__(self, "beta", float(self.beta))

    def __str__(self) -> str:
        return f"{self.name}({self.beta!r})"


class HIO(Feedback):
    """Hybrid input-output: x ← x + A((1 + β) B x − x) − β B x. Its orbital is A B x."""

    name = "HIO"


class RAAR(Feedback):
    """Relaxed averaged alternating reflections: x ← β/2 (R_A R_B + Id) x + (1 − β) B x.

    R = 2P − Id, and its orbital is A B x.
    """

    name, most = "RAAR", 1


class RRR(Feedback):
    """Relaxed-reflect-reflect: x ← x + β (B(2 A x − x) − A x). Its orbital is A x."""

    name = "RRR"


TwoSets = ER | HIO | RAAR | RRR
Algorithm = CP | CDR | DR | TwoSets


def relaxation_of(algorithm: Algorithm) -> float:
    return algorithm.beta if isinstance(algorithm, TwoSets) else algorithm.lam
