"""The full engine: every algorithm, for any sets and any start, by transforms of the whole grid."""

from collections.abc import Callable
from functools import cache

import numpy as np

from fasttomo.engines.engine import Cycle, Monitors, is_met
from fasttomo.engines.mirrors import Symmetric, cell_slices
from fasttomo.engines.passes import Weights, mix, pull, reflect, set_moduli
from fasttomo.engines.products import aligned_copy
from fasttomo.engines.projectors import BAND, PROJECT, Band, Space, relaxed
from fasttomo.engines.sets import Sets

Arrays = list[np.ndarray]

# Each takes p from one of A and B, and makes its step with the other.
TWO_SETS: dict[str, Callable[[float], Weights]] = {
    # x ← A p, with p = B x
    "ER": lambda _: PROJECT,
    # x ← x − βp + A((1 + β)p − x), with p = B x
    "HIO": lambda beta: Weights(keep=1.0, add=-beta, gain=1.0, of_x=-1.0, of_p=1 + beta),
    # x ← βx + (1 − 2β)p + β·A(2p − x), with p = B x
    "RAAR": relaxed,
    # x ← x − βp + β·B(2p − x), with p = A x
    "RRR": lambda beta: Weights(keep=1.0, add=-beta, gain=beta, of_x=-1.0, of_p=2.0),
}


class Cyclic:
    """CP and CDRλ. Their arrays are the iterate and its shadow."""

    def __init__(self, space: Space, method: str, cycle: Cycle) -> None:
        self.space, self.first = space, space.chain(cycle[-1:])
        self.product = space.chain(cycle) if method == "CP" else None
        self.each = [] if self.product else space.each(cycle, BAND)

    def begin(self, x: np.ndarray) -> Arrays:
        self.first.apply(p := self.space.new_grid(), x)
        return [x, p]

    def step(self, arrays: Arrays, lam: float) -> None:
        x, p = arrays
        if self.product:
            self.product.apply(p, x)
            np.copyto(x, p)
        for projector in self.each:
            projector.relax(x, p, lam)

    def shadow(self, arrays: Arrays, scratch: np.ndarray) -> np.ndarray:
        return arrays[1]


class TwoSets(Cyclic):
    """A = P_SR P_SUPP P_SYM and B = P_LF P_M. The arrays are x and p."""

    def __init__(self, space: Space, method: str, cycle: Cycle) -> None:
        self.space, self.weights = space, cache(TWO_SETS[method])
        self.a, b = space.chain((cycle[4], *cycle[2:4])), space.chain(cycle[:2])
        self.first, self.second = (self.a, b) if method == "RRR" else (b, self.a)

    def step(self, arrays: Arrays, beta: float) -> None:
        x, p = arrays
        self.second.apply(x, p, self.weights(beta))
        self.first.apply(p, x)

    def shadow(self, arrays: Arrays, scratch: np.ndarray) -> np.ndarray:
        if self.first is self.a:
            return arrays[1]
        self.a.apply(scratch, arrays[1])
        return scratch


class Product:
    """DRλ: uᵢ ← λ·m + λ·uᵢ + (1 − 2λ)·Pᵢuᵢ, with m the mean of the reflections 2Pᵢuᵢ − uᵢ.

    The blocks of all linear sets follow from `passed` and `both` = passed + stopped (see `ProductState`).
    Any other set has a block of its own. That of M equals `passed` outside the band, so it is held as a
    spectrum, beside those of `passed` and `both`, and one pair of transforms serves both M and LF.
    """

    def __init__(self, space: Space, method: str, cycle: Cycle) -> None:
        every = space.each(cycle, BAND)
        self.space, self.first, self.count = space, space.chain(cycle[-1:]), len(cycle)
        self.band = next((each for each in every if isinstance(each, Band)), None)
        self.linear = [each for each in every if each.linear]
        self.others = [each for each in every if not each.linear and each is not self.band]

    def begin(self, x: np.ndarray) -> Arrays:
        def copies(values: np.ndarray, blocks: int) -> Arrays:
            arrays = [values, *(aligned_copy(values, values.dtype) for _ in range(1 + blocks))]
            arrays[1] *= 2
            return arrays

        if not self.band:
            return copies(x, len(self.others))
        self.space.transform.analyse(x, spectrum := self.space.new_spectrum())
        return copies(x, len(self.others)) + copies(spectrum, 1)

    def step(self, arrays: Arrays, lam: float) -> None:
        space, (passed, both), blocks = self.space, arrays[:2], arrays[2 : 2 + len(self.others)]
        total, projected, in_band = space.grid("total"), space.grid("projected"), int(bool(self.band))
        if self.band:
            self.reflect_in_band(self.band, arrays[-3:], lam, total)
        else:
            total.fill(0)
        for projector in self.linear:
            projector.apply(total, both, Weights(keep=1.0))
        for projector, block in zip(self.others, blocks, strict=True):
            projector.apply(projected, block)
            reflect(total, block, projected, lam)
        share = lam / self.count
        pull(total, passed, both, (share, share * in_band, -share * (len(self.linear) + in_band)), lam)
        for block in blocks:
            mix(block, 1.0, 1.0, total, 0.0, total)
        if self.band:
            space.transform.analyse(total, drawn := space.spectrum("after"))
            pull(drawn, arrays[-3], arrays[-2], (1.0, 0.0, 0.0), lam)
            mix(arrays[-1], 1.0, 1.0, drawn, 0.0, drawn)
            space.transform.keep_real(arrays[-1])

    def reflect_in_band(self, band: Band, spectra: Arrays, lam: float, out: np.ndarray) -> None:
        """out = (reflection of LF + stopped) + (reflection of M − passed), which is zero outside the band."""
        (passed, both, block), transform = spectra, self.space.transform
        total, projected = self.space.spectrum("after"), self.space.spectrum("before")
        band.filter(total, both)
        set_moduli(projected, block, band.measured.radii)
        reflect(total, block, projected, lam)
        mix(total, 1 / transform.gain, -1 / transform.gain, passed, 0.0, passed)
        transform.synthesise(total, out)

    def shadow(self, arrays: Arrays, scratch: np.ndarray) -> np.ndarray:
        self.first.apply(scratch, arrays[0 if self.first.linear else 1 + len(self.others)])
        return scratch


class FullEngine:
    """One thread's working arrays for one problem. Lengths are in units of ‖b‖."""

    name = "full"
    state: Arrays  # all that the next step depends on

    def __init__(self, sets: Sets, dtype: np.dtype, workers: int) -> None:
        """A real `dtype` is for problems and starts whose iterates are all real."""
        self.space = Space(sets, dtype, workers)

    def prepare(self, sets: Sets, method: str, cycle: Cycle) -> None:
        self.space.adopt(sets)
        kind = TwoSets if method in TWO_SETS else Product if method == "DR" else Cyclic
        self.algorithm, self.cycle = kind(self.space, method, cycle), self.space.walker(cycle)
        self.signs = sets.signs if kind is not TwoSets and cycle[-1] == "symmetric" else (0, 0, 0)
        self.knows_last = False  # whether the array "last" holds the shadow
        self.terms: list[float] | None = None  # of the gap, while they hold

    def begin(self, start: np.ndarray) -> None:
        """`start` is on the whole grid."""
        self.state = self.algorithm.begin(self.space.load(self.space.new_grid(), start))

    def resume(self, state: Arrays) -> None:
        """From a copy of an earlier state, which may be of the other precision."""
        self.state = [aligned_copy(each, self.space.real) for each in state]

    def rest(self) -> None:
        """Let go of the state, and of all that is the caller's."""
        del self.state, self.algorithm, self.cycle
        if "transform" in vars(self.space):
            self.space.transform.routes.clear()

    def current_shadow(self) -> np.ndarray:
        return self.algorithm.shadow(self.state, self.space.grid("total"))

    def advance(self, relaxation: float, count: int, monitors: Monitors) -> int:
        """Make and log `count` steps, or fewer if a limit is met. Return their number."""
        if monitors.needs_change and not self.knows_last:
            np.copyto(self.space.grid("last"), self.current_shadow())
        self.knows_last = monitors.needs_change
        for done in range(1, count + 1):
            self.algorithm.step(self.state, relaxation)
            self.terms = None
            if monitors.needs_change:
                monitors.log[done, 0] = self.space.move(self.space.grid("last"), self.current_shadow())
            if monitors.needs_gap:
                monitors.log[done, 1] = sum(self.gap_terms())
            if (monitors.needs_change or monitors.needs_gap) and is_met(monitors, done):
                break
        return done

    def shadow(self) -> Symmetric:
        shape = self.space.sets.support.shape
        cell = self.space.values(self.current_shadow())[cell_slices(shape, self.signs)]
        return Symmetric.from_cell(cell, shape, self.signs)

    def gap_terms(self) -> list[float]:
        if self.terms is None:
            np.copyto(point := self.space.grid("total"), self.current_shadow())
            self.terms = self.cycle.walk(point)
        return self.terms

    def iterate(self) -> np.ndarray:
        return self.space.values(self.state[0])

    def has_diverged(self) -> bool:
        return bool(np.isnan(self.state[0].max()))  # P_SR drops a NaN
