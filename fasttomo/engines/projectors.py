"""The full engine's projectors. Each makes the whole step of `Weights`, in as few passes as it can."""

import math
import weakref
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fasttomo.engines.engine import Cycle, Function
from fasttomo.engines.mirrors import add_unfolded, cell_shape, fold, mirrors_of
from fasttomo.engines.passes import Weights, blend_moduli, confine, mix, move, set_moduli
from fasttomo.engines.products import aligned_zeros
from fasttomo.engines.selection import EVERY, EVERY_SECOND, new_selection, select
from fasttomo.engines.sets import Sets, bounding_box
from fasttomo.engines.vectors import CANCELLATION, PARTS, add_voxels, squared_norm, total

PROJECT = Weights()
# Runs of sets that one projector can serve.
BAND, CONFINED = ("measured", "lowpass"), ("support", "sparse_real")
IN_BOX = (*CONFINED, "symmetric"), ("symmetric", *CONFINED)


def relaxed(lam: float) -> Weights:
    """T_{A,B} x = λ/2 (R_A R_B + Id) x + (1 − λ) p = λ·x + (1 − 2λ)·p + λ·P_A(2p − x), with p = P_B x."""
    return Weights(keep=lam, add=1 - 2 * lam, gain=lam, of_x=-1.0, of_p=2.0)


class Space:
    """One thread's projectors and scratch arrays, for real or for complex points of one problem."""

    def __init__(self, sets: Sets, dtype: np.dtype, workers: int) -> None:
        self.sets, self.dtype, self.workers, self.real = sets, dtype, workers, np.finfo(dtype).dtype
        self.parts = 2 if dtype.kind == "c" else 1  # of each voxel
        self.unit = 2.0 ** (np.frexp(sets.data_norm)[1] - 1).item()  # near ‖b‖, and no cause of rounding
        self.has_lowpass, self.sums = not sets.lowpass.all(), np.zeros(PARTS)
        self.box = bounding_box(sets.support)
        self.arrays: dict[str, np.ndarray] = {}
        self.projectors: dict[tuple[str, ...], Projector] = {}

    @cached_property
    def transform(self) -> Any:
        from fasttomo.engines.fft import Transform  # pyFFTW imports Dask if it can, which takes a second

        occupied = ~np.isnan(self.sets.amplitudes) | (self.sets.lowpass & self.has_lowpass)
        return Transform(np.fft.ifftshift(occupied), self.dtype, self.workers)

    def new_grid(self) -> np.ndarray:
        return aligned_zeros(self.parts * self.sets.support.size, self.real)

    def new_spectrum(self) -> np.ndarray:
        return aligned_zeros(2 * int(np.prod(self.transform.box)), self.real)

    def grid(self, name: str) -> np.ndarray:
        return self.arrays[name] if name in self.arrays else self.arrays.setdefault(name, self.new_grid())

    def spectrum(self, name: str) -> np.ndarray:
        return self.arrays[name] if name in self.arrays else self.arrays.setdefault(name, self.new_spectrum())

    def shaped(self, x: np.ndarray) -> np.ndarray:
        return x.view(self.dtype).reshape(self.sets.support.shape)

    def load(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """x = values, which are in the caller's unit."""
        np.multiply(values, 1 / self.unit, out=self.shaped(x), casting="same_kind")
        return x

    def values(self, x: np.ndarray) -> np.ndarray:
        """A copy in the caller's unit, in double precision."""
        return (
            np.multiply(x, self.unit, dtype=float)
            .view([float, complex][self.parts - 1])
            .reshape(self.sets.support.shape)
        )

    def move(self, x: np.ndarray, target: np.ndarray) -> float:
        """x ← target. Returns the length of that step, over ‖b‖."""
        move(x, target, self.sums)
        return self.length(total(self.sums))

    def length(self, power: float) -> float:
        return power**0.5 * (self.unit / self.sets.data_norm)

    def adopt(self, sets: Sets) -> None:
        """Take the same problem with perhaps another support."""
        if sets is not self.sets:
            self.sets, self.box = sets, bounding_box(sets.support)
            self.projectors = {key: each for key, each in self.projectors.items() if "support" not in key}

    def named(self, *names: Any) -> Any:
        """Onto one of the paper's sets, or onto a run of them."""
        if names not in self.projectors:
            self.projectors[names] = Space.build(weakref.proxy(self), names)  # a cycle would keep the arrays
        return self.projectors[names]

    def build(self, names: tuple[str, ...]) -> "Projector":
        sets = self.sets
        if names == ("symmetric",):
            return Mirrored(self) if any(sets.signs) else Identity(self)
        if names == ("lowpass",) and not self.has_lowpass:
            return Identity(self)
        if names[0] in BAND:
            return (Band if len(names) == 2 else Moduli)(self, names)
        if names in IN_BOX:
            return Cropped(self, names)
        if "sparse_real" in names and sets.sparsity < sets.support.size:
            return Sparse(self, self.named("support") if "support" in names else Identity(self))
        allowed = np.ones((sets.support.size, self.parts), bool)
        if "support" in names:
            allowed &= sets.support.reshape(-1, 1)
        if "sparse_real" in names:
            allowed[:, 1:] &= not sets.real
        floor = 0.0 if sets.positive and "sparse_real" in names else -np.inf
        return Identity(self) if floor and allowed.all() else Confined(self, allowed.ravel(), floor)

    def each(self, cycle: Cycle, *runs: tuple[str, ...]) -> list["Projector"]:
        """One for each set; but one for each of these `runs` where it first occurs, if that gains."""
        is_boxed = 2 * self.sets.support[self.box].size < self.sets.support.size
        has_passes = any(self.sets.signs) or self.sets.sparsity < self.sets.support.size
        gains: dict[Any, bool] = {BAND: self.has_lowpass, CONFINED: True} | dict.fromkeys(
            IN_BOX, is_boxed and has_passes
        )
        projectors, left = [], [run for run in runs if gains[run]]
        while cycle:
            names: Any = next((run for run in left if cycle[: len(run)] == run), cycle[:1])
            projectors.append(Own(self, names[0]) if callable(names[0]) else self.named(*names))
            cycle, left = cycle[len(names) :], [run for run in left if run != names]
        return projectors

    def walker(self, cycle: Cycle) -> "Chain":
        """Whose `walk` gives the terms of the gap."""
        return Chain(self, self.each(cycle, BAND, IN_BOX[0]))

    def chain(self, cycle: Cycle) -> "Projector":
        """The product of the projectors, the first applied first."""
        every = self.each(cycle, BAND, *IN_BOX, CONFINED)
        active = [each for each in every if not isinstance(each, Identity)] or every[:1]
        return active[0] if len(active) == 1 else Chain(self, active)


class Projector:
    """Its x and p are two arrays; only `Mirrored` can work in place."""

    linear = False

    def __init__(self, space: Space) -> None:
        self.space = space

    def apply(self, x: np.ndarray, p: np.ndarray, w: Weights = PROJECT) -> None:
        raise NotImplementedError

    def argument(self, x: np.ndarray, p: np.ndarray, w: Weights, name: str = "inner") -> np.ndarray:
        """of_x·x + of_p·p."""
        if w.of_x == 0 and w.of_p == 1:
            return p
        mix(scratch := self.space.grid(name), 0.0, w.of_p, p, w.of_x, x if w.of_x else p)
        return scratch

    def relax(self, u: np.ndarray, p: np.ndarray, lam: float) -> None:
        """u ← T_{A,B} u and p ← P_A u, where this is P_A, and p was P_B u."""
        self.apply(u, p, relaxed(lam))
        self.apply(p, u)

    def walk(self, u: np.ndarray) -> list[float]:
        """u ← P u. Returns how far each set moved it."""
        self.apply(projected := self.space.grid("projected"), u)
        return [self.space.move(u, projected)]


def prepare(x: np.ndarray, p: np.ndarray, w: Weights) -> None:
    """x ← keep·x + add·p."""
    if w.keep == w.add == 0:
        x.fill(0)
    elif (w.keep, w.add) != (1, 0):
        mix(x, w.keep, w.add, p, 0.0, p)


class Identity(Projector):
    """A set that constrains nothing."""

    linear = True

    def apply(self, x: np.ndarray, p: np.ndarray, w: Weights = PROJECT) -> None:
        prepare(x, p, Weights(w.keep + w.gain * w.of_x, w.add + w.gain * w.of_p))

    def relax(self, u: np.ndarray, p: np.ndarray, lam: float) -> None:
        np.copyto(u, p)

    def walk(self, u: np.ndarray) -> list[float]:
        return [0.0]


class Confined(Projector):
    """Support, realness and positivity, which each voxel meets on its own."""

    def __init__(self, space: Space, allowed: np.ndarray, floor: float) -> None:
        self.space, self.allowed, self.floor, self.linear = space, allowed, floor, floor < 0
        self.reach = slice(allowed.argmax(), allowed.size - allowed[::-1].argmax())

    def apply(self, x: np.ndarray, p: np.ndarray, w: Weights = PROJECT) -> None:
        if w.keep == 1 and w.add == 0:  # nothing else changes
            confine(x[self.reach], p[self.reach], tuple(w), self.allowed[self.reach], self.floor)
        else:
            confine(x, p, tuple(w), self.allowed, self.floor)


class Sparse(Projector):
    """P_SR with a sparsity, after the `support`, which may be the identity."""

    def __init__(self, space: Space, support: Projector) -> None:
        self.space, self.support, sets = space, support, space.sets
        parts = space.parts if sets.real else 1  # or it selects among the moduli
        among = EVERY if parts == 1 else EVERY_SECOND
        self.selection = new_selection(
            parts * sets.support.size, sets.sparsity, space.real, among, sets.positive
        )

    def apply(self, x: np.ndarray, p: np.ndarray, w: Weights = PROJECT) -> None:
        space, kept, values = self.space, self.selection.kept, self.argument(x, p, w)
        if not isinstance(self.support, Identity):
            self.support.apply(space.grid("confined"), values)
            values = space.grid("confined")
        prepare(x, p, w)
        if space.sets.real:
            select(values, self.selection)
            add_voxels(x, w.gain, kept)
        else:
            select(np.abs(values.view(space.dtype)), self.selection)
            where = kept.where[: kept.used[0]]
            x.view(space.dtype)[where] += w.gain * values.view(space.dtype)[where]


class Mirrored(Projector):
    linear = True

    def __init__(self, space: Space) -> None:
        shape, signs = space.sets.support.shape, space.sets.signs
        self.space, self.mirrors = space, mirrors_of(shape, signs, space.real)
        self.cell = np.zeros(cell_shape(shape, signs), space.dtype)

    def apply(self, x: np.ndarray, p: np.ndarray, w: Weights = PROJECT) -> None:
        fold(self.space.shaped(self.argument(x, p, w)), self.mirrors, self.cell)
        prepare(x, p, w)
        add_unfolded(self.space.shaped(x), w.gain, self.cell, self.mirrors)

    def relax(self, u: np.ndarray, p: np.ndarray, lam: float) -> None:
        """P_SYM of the new u is P_SYM p, which this way stays exactly real and sparse."""
        self.apply(u, p, relaxed(lam))
        self.apply(p, p)


class Moduli(Projector):
    """P_M, P_LF or P_LF P_M. Each fixes the moduli of some waves: the low-pass mask, to zero."""

    def __init__(self, space: Space, names: tuple[str, ...]) -> None:
        self.space, self.names, self.linear = space, names, names == ("lowpass",)
        # Outside its box a transform sees nothing, so what passes there is added in real space.
        self.beyond = float("lowpass" not in names and space.transform.is_pruned)

    @cached_property
    def radii(self) -> np.ndarray:
        sets, radii = self.space.sets, np.full(self.space.sets.support.shape, -1.0)
        if "measured" in self.names:
            scaled = sets.amplitudes / self.space.unit * radii.size**0.5
            np.copyto(radii, scaled, where=~np.isnan(scaled))
        if "lowpass" in self.names:
            radii *= sets.lowpass
        return self.space.transform.in_box(np.fft.ifftshift(radii), 0.0).astype(self.space.real)

    def apply(self, x: np.ndarray, p: np.ndarray, w: Weights = PROJECT) -> None:
        """P t = beyond·t + F⁻¹(P̂ − beyond) F t."""
        space, transform, passing = self.space, self.space.transform, w.gain * self.beyond
        transform.analyse(self.argument(x, p, w), spectrum := space.spectrum("after"))
        blend_moduli(spectrum, -passing / transform.gain, w.gain / transform.gain, self.radii)
        keep, add = w.keep + passing * w.of_x, w.add + passing * w.of_p
        if keep == add == 0:
            transform.synthesise(spectrum, x)
        else:
            transform.synthesise(spectrum, space.grid("inner"))
            mix(x, keep, add, p, 1.0, space.grid("inner"))


class Band(Moduli):
    """M and then LF, between which a point need not leave momentum space."""

    def __init__(self, space: Space, names: tuple[str, ...]) -> None:
        super().__init__(space, names)
        self.measured, self.lowpass = (space.named(name) for name in names)
        self.ball = space.transform.in_box(np.fft.ifftshift(space.sets.lowpass), False).repeat(2)

    def filter(self, x: np.ndarray, p: np.ndarray, w: Weights = PROJECT) -> None:
        """The step with P_LF, on spectra."""
        confine(x, p, tuple(w), self.ball, -np.inf)

    def relax(self, u: np.ndarray, p: np.ndarray, lam: float) -> None:
        """Outside the box, u becomes (1 − λ)·p, and p zero."""
        space, transform = self.space, self.space.transform
        s, v, q = (space.spectrum(name) for name in ("before", "after", "spare"))
        transform.analyse(u, v)
        transform.analyse(p, s)
        mix(v, -1.0, 2.0, s, 0.0, s)
        blend_moduli(v, -lam, lam, self.measured.radii)
        mix(v, 1.0, 1.0, s, 0.0, s)  # T_{M,B} u = p + λ·(P_M − Id)(2p − u)
        set_moduli(q, v, self.measured.radii)
        self.filter(v, q, relaxed(lam))
        self.filter(q, v, Weights(gain=1 / transform.gain))
        mix(v, 1 / transform.gain, (lam - 1) / transform.gain, s, 0.0, s)
        transform.synthesise(v, u)
        mix(u, 1.0, 1 - lam, p, 0.0, p)
        transform.synthesise(q, p)

    def walk(self, u: np.ndarray) -> list[float]:
        """What LF removes outside the box follows by Parseval, unless that cancels."""
        space, transform = self.space, self.space.transform
        s, q = space.spectrum("before"), space.spectrum("after")
        transform.analyse(u, s)
        whole = squared_norm(u, space.sums) if transform.is_pruned else 0.0
        if (outside := whole and whole - transform.power(s)) < CANCELLATION * whole:
            return self.measured.walk(u) + self.lowpass.walk(u)
        set_moduli(q, s, self.measured.radii)
        mix(s, 1.0, -1.0, q, 0.0, q)
        moved = transform.power(s)
        self.filter(s, q, Weights(add=-1.0))
        lost = transform.power(s)
        self.filter(s, q, Weights(gain=1 / transform.gain))
        transform.synthesise(s, u)
        return [space.length(moved), space.length(lost + outside)]


class Cropped(Projector):
    """The support, and sets that need only its box, on which they get a space of their own."""

    def __init__(self, space: Space, names: tuple[str, ...]) -> None:
        self.space, self.box = space, space.box
        self.small = Space(space.sets._replace(support=space.sets.support[self.box]), space.dtype, 1)
        self.product, self.each = self.small.chain(names), Chain(self.small, self.small.each(names))

    def cropped(self, x: np.ndarray, name: str) -> np.ndarray:
        self.small.shaped(self.small.grid(name))[...] = self.space.shaped(x)[self.box]
        return self.small.grid(name)

    def apply(self, x: np.ndarray, p: np.ndarray, w: Weights = PROJECT) -> None:
        self.product.apply(inside := self.cropped(x, "x"), self.cropped(p, "p"), w)
        prepare(x, p, w)
        self.space.shaped(x)[self.box] = self.small.shaped(inside)

    def walk(self, u: np.ndarray) -> list[float]:
        """The support must come first."""
        inside = self.cropped(u, "x")
        self.space.shaped(u)[self.box] = 0
        outside = self.space.length(squared_norm(u, self.space.sums))
        first, *others = self.each.walk(inside)
        u.fill(0)
        self.space.shaped(u)[self.box] = self.small.shaped(inside)
        return [math.hypot(outside, first), *others]


class Own(Projector):
    """The caller's function gets a copy, and may keep or change both that and its result."""

    def __init__(self, space: Space, function: Function) -> None:
        self.space, self.function = space, function

    def apply(self, x: np.ndarray, p: np.ndarray, w: Weights = PROJECT) -> None:
        result = self.function(self.space.values(self.argument(x, p, w)))
        if w == PROJECT:
            self.space.load(x, result)
        else:
            mix(x, w.keep, w.add, p, w.gain, self.space.load(self.space.grid("inner"), result))


class Chain(Projector):
    def __init__(self, space: Space, projectors: Sequence[Projector]) -> None:
        self.space, self.projectors = space, projectors

    def apply(self, x: np.ndarray, p: np.ndarray, w: Weights = PROJECT) -> None:
        point = self.argument(x, p, w, "link 1")
        for number, projector in enumerate(self.projectors, 1):
            is_result = number == len(self.projectors) and w == PROJECT
            projector.apply(
                following := x if is_result else self.space.grid(f"link {(number - 1) % 2}"), point
            )
            point = following
        if w != PROJECT:
            mix(x, w.keep, w.add, p, w.gain, point)

    def walk(self, u: np.ndarray) -> list[float]:
        return [length for projector in self.projectors for length in projector.walk(u)]
