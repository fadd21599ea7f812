"""The feasibility problem: five sets, and the projector onto each."""

import hashlib
import warnings
from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fasttomo.engines.engine import CYCLE, Cycle, Function
from fasttomo.engines.mirrors import folded, unfolded
from fasttomo.engines.projectors import Space
from fasttomo.engines.sets import Sets, Signs, image_count
from fasttomo.errors import InputError
from fasttomo.solver import checks
from fasttomo.solver.memo import Memo
from fasttomo.solver.obstacles import symmetrised

PROJECTORS = tuple(f"project_{name}" for name in CYCLE)
SIGNS = {"even": 1, "odd": -1, "none": 0}
NO_MIRROR = ("none", "none", "none")
MAX_VOXELS = 512**3


class Problem:
    """Find u, indexed [x, y, z], [x, y] or [x], as near as can be to five sets that have no common point.

    amplitudes: M. The measured |û| in any unit, laid out as `fftshift(fftn(u, norm="ortho"))`.
        It is NaN where unmeasured.
    support: SUPP. True where u may be non-zero. It must share the mirrors of `parity`.
    sparsity: SR. u has at most this many non-zero voxels (rounded up to whole mirror sets).
    parity: SYM. For each axis `even`, `odd` or `none`, under the mirror i → N − 1 − i.
    lowpass: LF. True where û may be non-zero, laid out like the amplitudes.
    real: SR again. u is real, with or without a sparsity, unless this is False.
    positive: SR again. u is real and not negative; with a sparsity, the largest positive values are kept.

    Apart from realness, a set that is left out does not constrain u. The arrays are copied and never change.

    For a set of your own, override one of the five `project_` methods in a subclass. It gets a complex array
    of the problem's shape, which it may change, and returns a real or complex one.
    """

    def __init__(
        self,
        amplitudes: ArrayLike,
        support: ArrayLike | None = None,
        sparsity: int | None = None,
        parity: Sequence[str] | str = NO_MIRROR,
        lowpass: ArrayLike | None = None,
        *,
        real: bool = True,
        positive: bool = False,
    ) -> None:
        b = checked_amplitudes(amplitudes)
        self._axes = "xyz"[: b.ndim]
        signs = (0,) * b.ndim if parity is NO_MIRROR else parity_signs(parity, self._axes)
        mask, ball = checked_mask("support", support, b.shape), checked_mask("lowpass", lowpass, b.shape)
        check_mirrors(mask, signs)
        real, positive = checks.flag("real", real), checks.flag("positive", positive)
        if positive and (not real or -1 in signs):
            raise InputError("a positive object must be real, and cannot be odd under a mirror.")
        count = b.size if sparsity is None else checks.whole_number("sparsity", sparsity, 1)
        count = -(-min(count, b.size) // image_count(signs)) * image_count(signs)
        peak = np.nanmax(b)
        norm = float(peak * np.sqrt(np.square(b[b > 0] / peak).sum()))
        missing = (None,) * (3 - b.ndim)  # the engines hold fewer axes as three
        signs = (0,) * len(missing) + signs
        self._sets = Sets(b[missing], ball[missing], mask[missing], count, signs, norm, real, positive)
        self._memo = Memo()

    @property
    def amplitudes(self) -> np.ndarray:
        return self._sets.amplitudes.reshape(self.shape)

    @property
    def support(self) -> np.ndarray:
        return self._sets.support.reshape(self.shape)

    @property
    def sparsity(self) -> int:
        return self._sets.sparsity

    @property
    def parity(self) -> tuple[str, ...]:
        return parity_names(self._sets.signs[-len(self._axes) :])

    @property
    def lowpass(self) -> np.ndarray:
        return self._sets.lowpass.reshape(self.shape)

    @property
    def real(self) -> bool:
        return self._sets.real

    @property
    def positive(self) -> bool:
        return self._sets.positive

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the grid."""
        return self._sets.support.shape[-len(self._axes) :]

    def project_measured(self, u: ArrayLike) -> np.ndarray:
        """P_M: give û the measured moduli and keep its phases (phase 0 where û = 0).

        u: an array of the problem's shape, in the amplitudes' unit.
        """
        return self._project("measured", self._on_grid("u", u), complex)

    def project_lowpass(self, u: ArrayLike) -> np.ndarray:
        """P_LF: set û to zero outside the low-pass mask.

        u: an array of the problem's shape, in the amplitudes' unit.
        """
        return self._project("lowpass", self._on_grid("u", u), complex)

    def project_support(self, u: ArrayLike) -> np.ndarray:
        """P_SUPP: set u to zero outside the support.

        u: an array of the problem's shape, in the amplitudes' unit.
        """
        return checks.grid_values("u", u, self.shape) * self.support

    def project_sparse_real(self, u: ArrayLike) -> np.ndarray:
        """P_SR: keep the s largest magnitudes of Re u, of its `positive` part, or of u if not `real`.

        Of equals, the first are kept.

        u: an array of the problem's shape, in the amplitudes' unit.
        """
        values = self._on_grid("u", u).real if self.real else self._on_grid("u", u)
        return self._project("sparse_real", values, values.dtype)

    def project_symmetric(self, u: ArrayLike) -> np.ndarray:
        """P_SYM: the signed mean of u's mirror images.

        u: an array of the problem's shape, in the amplitudes' unit.
        """
        values, signs = self._on_grid("u", u), self._sets.signs
        return unfolded(folded(values, signs), values.shape, signs).reshape(self.shape)

    def symmetrised(self) -> Self:
        """The problem with its amplitudes averaged over its mirrors, as the folded engine needs them.

        For a real object, k and −k are averaged too. A frequency is measured if one of its images is, and
        passes the low-pass mask if all do. What is measured where parity forces zero becomes zero.
        """
        problem, (amplitudes, lowpass) = copy(self), symmetrised(self._sets)
        arrays = (
            amplitudes.reshape(self.shape),
            self.support,
            self.sparsity,
            self.parity,
            lowpass.reshape(self.shape),
        )
        Problem.__init__(problem, *arrays, real=self.real, positive=self.positive)
        return problem

    def _project(self, name: str, u: np.ndarray, kind: Any) -> np.ndarray:
        key = "projectors", np.dtype(kind)
        space = self._memo.borrow(key, lambda: Space(self._sets, np.dtype(kind), 1))
        space.named(name).apply(projected := space.grid("projected"), space.load(space.grid("given"), u))
        values = space.values(projected).reshape(self.shape)
        self._memo.give_back(key, space, u.size)
        return values

    def _on_grid(self, name: str, values: ArrayLike) -> np.ndarray:
        """Checked, and with the three axes that the engines expect."""
        return checks.grid_values(name, values, self.shape).reshape(self._sets.support.shape)

    def _own_projectors(self) -> dict[str, Function]:
        """The projectors that a subclass or an assignment has replaced."""
        if type(self) is Problem and vars(self).keys().isdisjoint(PROJECTORS):
            return {}
        methods = {name: getattr(self, name) for name in PROJECTORS}
        return {name: each for name, each in methods.items() if each != getattr(Problem, name).__get__(self)}

    def _cycle(self, sets: Sequence[str | Function] | None) -> Cycle:
        """An algorithm's sets in the order in which they are applied, as an engine calls them."""
        if not (own := self._own_projectors()) and sets is None:
            return CYCLE

        def project(name: str, function: Function, u: np.ndarray) -> np.ndarray:
            return self._on_grid(f"the result of {name}", function(u.reshape(self.shape)))

        def resolved(each: str | Function) -> str | Function:
            if callable(each):
                return partial(project, name_of(each), each)
            return partial(project, name, own[name]) if (name := f"project_{each}") in own else each

        return tuple(map(resolved, CYCLE if sets is None else sets[::-1]))

    def _frame(self, shrinks: bool = False) -> Sets:
        """The sets, loosened to what is certain of a solution with shrinkwrap or the caller's projectors."""
        if not (own := self._own_projectors()) and not shrinks:
            return self._sets
        signs = (0, 0, 0) if "project_symmetric" in own else self._sets.signs
        everywhere = np.ones_like(self._sets.support)
        return self._sets._replace(support=everywhere, signs=signs, real=self.real and not own)

    def _packed(self) -> tuple[Any, ...]:
        measured = ~np.isnan(self.amplitudes)
        masks = np.packbits([measured, self.support, self.lowpass])
        return masks, self.amplitudes[measured], self.shape, self.sparsity, self.parity

    @property
    def _kinds(self) -> list[str]:
        return ["positive"] if self.positive else [] if self.real else ["complex"]

    @property
    def _fingerprint(self) -> str:
        def digest() -> str:
            masks, values, *settings = self._packed()
            return hashlib.sha256(masks.tobytes() + values.tobytes() + repr(settings).encode()).hexdigest()

        own = [f"{name}={name_of(method)}" for name, method in self._own_projectors().items()]
        return " ".join([self._memo.once("digest", digest), *self._kinds, *own])

    def __getstate__(self) -> Any:
        """What a subclass or an assignment has added, in attributes and in slots."""
        state: Any = super().__getstate__()
        attributes, slots = state if isinstance(state, tuple) else (state, None)
        added = {name: value for name, value in attributes.items() if name not in ("_sets", "_memo")}
        return (added, slots) if slots else added

    def __reduce__(self) -> tuple[Any, ...]:
        return unpack_problem, (*self._packed(), self.real, type(self), self.positive), self.__getstate__()

    def __repr__(self) -> str:
        measured, parity = np.count_nonzero(~np.isnan(self.amplitudes)), ",".join(self.parity)
        settings = ", ".join([f"s = {self.sparsity}", parity, *self._kinds])
        return f"<{type(self).__name__} {self.shape}, {measured} measured, {settings}>"


def unpack_problem(
    masks: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, ...],
    sparsity: int,
    parity: tuple[str, ...],
    real: bool = True,
    kind: type[Problem] = Problem,
    positive: bool = False,
) -> Problem:
    measured, support, lowpass = np.unpackbits(masks, count=3 * int(np.prod(shape))).reshape(3, *shape) > 0
    amplitudes = np.full(shape, np.nan)
    amplitudes[measured] = values
    problem = object.__new__(kind)  # a subclass may take other arguments
    Problem.__init__(problem, amplitudes, support, sparsity, parity, lowpass, real=real, positive=positive)
    return problem


def name_of(function: Any) -> str:
    return (
        function if isinstance(function, str) else getattr(function, "__qualname__", type(function).__name__)
    )


def check_problem(problem: Any, sets: Sequence[str | Function] | None = None) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a fasttomo.Problem, not {type(problem).__name__}.")
    for name in vars(problem) if type(problem) is Problem else dir(problem):
        is_stray = name.startswith("project_") and name not in PROJECTORS
        if is_stray and callable(method := getattr(problem, name)) and method not in (sets or ()):
            warnings.warn(
                f"{type(problem).__name__}.{name} is not one of the solver's sets, which are "
                f"{', '.join(PROJECTORS)}. To use it beside those, list it in the algorithm's `sets`.",
                RuntimeWarning,
                stacklevel=3,
            )


def parity_words(parity: Any, allowed: Sequence[str], axes: str = "xyz") -> tuple[str, ...]:
    """One of the `allowed` words for each axis, from a sequence or from text such as 'even,odd,odd'."""
    words = parity.replace(",", " ").split() if isinstance(parity, str) else parity
    names = tuple(str(word).strip().lower() for word in words) if np.iterable(words) else ()
    if len(names) != len(axes) or not set(names) <= set(allowed):
        each = f"{', '.join(axes[:-1])} and {axes[-1]}".removeprefix(" and ")
        raise InputError(f"parity needs one of {', '.join(allowed)} for each of {each}, not {parity!r}.")
    return names


def parity_signs(parity: Any, axes: str = "xyz") -> Signs:
    return tuple(SIGNS[name] for name in parity_words(parity, list(SIGNS), axes))


def parity_names(signs: Signs) -> tuple[str, ...]:
    names = {sign: name for name, sign in SIGNS.items()}
    return tuple(names[sign] for sign in signs)


def frozen(array: np.ndarray, dtype: type) -> np.ndarray:
    own: np.ndarray = np.array(array, dtype, order="C")
    own.flags.writeable = False
    return own


def checked_amplitudes(amplitudes: ArrayLike) -> np.ndarray:
    b = checks.numbers("amplitudes", amplitudes)
    if b.ndim not in (1, 2, 3):
        raise InputError(f"amplitudes must have one, two or three dimensions, not shape {b.shape}.")
    if b.size > MAX_VOXELS:
        raise InputError(f"a grid of shape {b.shape} is past the limit of 512³ voxels.")
    if b.dtype.kind == "c":
        raise InputError("amplitudes must be real. Pass the modulus of the spectrum.")
    if np.ma.isMaskedArray(amplitudes):
        b = np.where(np.ma.getmaskarray(amplitudes), np.nan, b)
    b = frozen(b, float)
    if np.isinf(b).any():
        raise InputError("amplitudes hold infinite values. Mark what was not measured with NaN.")
    if (b < 0).any():
        raise InputError("amplitudes hold negative values. Mark what was not measured with NaN.")
    if not (b > 0).any():
        raise InputError("nothing is measured: every amplitude is NaN or zero.")
    return b


def checked_mask(name: str, mask: ArrayLike | None, shape: tuple[int, ...]) -> np.ndarray:
    array = np.ones(shape, bool) if mask is None else checks.numbers(name, mask, shape)
    if array.dtype != bool and not np.isin(array, (0, 1)).all():
        raise InputError(f"{name} must be boolean, or hold only 0 and 1.")
    if not array.any():
        raise InputError(f"{name} is empty: it must be True somewhere.")
    return frozen(array, bool)


def check_mirrors(support: np.ndarray, signs: Signs) -> None:
    for axis, (name, sign) in enumerate(zip("xyz", signs, strict=False)):
        if sign and not np.array_equal(support, np.flip(support, axis)):
            raise InputError(
                f"the support is not symmetric under the mirror of {name}, i → N − 1 − i. "
                "Centre it, or give that axis the parity 'none'."
            )
