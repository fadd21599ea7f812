"""CP in real arithmetic, on a problem whose amplitudes or low-pass mask lack the symmetries of its iterates.

P_SR takes only the real part of P_SUPP P_LF P_M u. For a real u, the spectrum of that part is at each k the
mean of what P_LF P_M gives at k and at −k, so no complex array is needed. Nothing is folded, and P_SYM acts
on the list of the support's voxels.
"""

from typing import Any, NamedTuple

import numpy as np

from fasttomo.engines.band import Band
from fasttomo.engines.cell_band import SINES, Octant, Storage
from fasttomo.engines.cell_layout import CellLayout, axis_order, layout_with
from fasttomo.engines.engine import CYCLE, NEVER, Monitors
from fasttomo.engines.folded import FoldedEngine
from fasttomo.engines.folded_steps import Mirroring, run_cp
from fasttomo.engines.mirrors import Symmetric, cell_shape, cell_slices
from fasttomo.engines.projectors import Space
from fasttomo.engines.sets import Sets, image_count

# [member, wave]: a sine enters exp(i(x + σy + τz)) with i times the sign of its frequency.
MIXING = np.array(
    [
        [np.prod(np.where(sines, 1j * np.array([1, y, z]), 1)) for y in (1, -1) for z in (1, -1)]
        for sines in SINES[3]
    ]
)


class AsymmetricLayout(NamedTuple):
    cell: CellLayout
    mirroring: Mirroring


def unmirrored(sets: Sets) -> Sets:
    return sets._replace(signs=(0, 0, 0))


def asymmetric_layout(sets: Sets, dtype: np.dtype) -> AsymmetricLayout:
    whole = unmirrored(sets)
    order = axis_order(whole)
    octant = Octant(whole, order)
    amplitudes = np.array([octant.weight * octant.waves(sets.amplitudes, side) for side in (1, -1)])
    lowpass = np.array([octant.waves(sets.lowpass, side) for side in (1, -1)])
    passing = lowpass.any(axis=(0, -1))
    listed = ~np.isnan(amplitudes).all(axis=(0, -1)) | (passing != lowpass.all(axis=(0, -1)))
    storage = Storage(octant, listed | passing, dtype)
    x, y, z = index = storage.listed(listed)

    k, sizes, signs = np.transpose(index), np.array(octant.sizes), np.array(sets.signs)[list(order)]
    # An odd function vanishes at k = 0, and an even one at the highest frequency.
    nodal = (((signs < 0) & (k == 0)) | ((signs > 0) & (2 * k == sizes))).any(axis=1)
    half_turns = (k[:, None] * octant.senses * (sizes - 1) % (2 * sizes) / sizes).sum(axis=-1)
    zero_phases = np.exp(-1j * np.pi * half_turns)  # the FFT's phase 0, seen from the middle of the grid

    members, b, passes = storage.members(index), amplitudes[:, x, y, z], lowpass[:, x, y, z]
    radii, gains = (passes * np.nan_to_num(b)).mean(axis=0), (passes * np.isnan(b)).mean(axis=0)
    tables = (table[~nodal].astype(dtype, "C") for table in (radii, gains))
    band = Band(storage.mask(listed | passing), members[~nodal], *tables)
    at_nodes = np.einsum("nw,mw->nm", (radii * zero_phases)[nodal], MIXING.conj() / 4).real
    mirroring = Mirroring(
        images_in(sets.support.transpose(order), np.flatnonzero(signs)),
        signs[signs != 0].astype(dtype),
        members[nodal].ravel(),
        at_nodes.astype(dtype).flatten(),
    )
    return AsymmetricLayout(layout_with(whole, order, band, storage), mirroring)


def images_in(support: np.ndarray, axes: np.ndarray) -> np.ndarray:
    numbers = np.zeros(support.shape, np.uint32)
    numbers[support] = np.arange(count := np.count_nonzero(support))
    return np.array([np.flip(numbers, axis)[support] for axis in axes], np.uint32).reshape(-1, count)


class AsymmetricEngine(FoldedEngine):
    """Runs CP alone, from a real point of SYM that is given on the whole grid."""

    def __init__(self, sets: Sets, layout: AsymmetricLayout, workers: int) -> None:
        super().__init__(unmirrored(sets), layout.cell, workers)
        self.signs, self.mirroring = sets.signs, layout.mirroring
        self.space = Space(sets, np.result_type(self.dtype, np.complex64), 1)
        self.cycle = self.space.walker(CYCLE)
        self.most_voxels *= image_count(sets.signs)

    def advance(self, relaxation: float, count: int, monitors: Monitors) -> int:
        of_change = monitors._replace(gap_change=NEVER, goal=NEVER, needs_gap=False)
        done = run_cp(
            self.work, self.mirroring, self.state.arrays, 1 if monitors.needs_gap else count, of_change
        )
        if monitors.needs_gap:
            monitors.log[done, 1] = sum(self.gap_terms())
        return done

    def shadow(self) -> Symmetric:
        whole: Any = super().shadow()
        corner = [[part.start] for part in cell_slices(whole.shape, self.signs)]
        index = np.array(np.unravel_index(whole.where, whole.shape)) - corner
        own = (index >= 0).all(axis=0)
        where = np.ravel_multi_index(tuple(index[:, own]), cell_shape(whole.shape, self.signs))
        return Symmetric(whole.shape, self.signs, where.astype(np.uint32), whole.values[own])

    def gap_terms(self) -> list[float]:
        """Unlike the step, the gap needs the imaginary part of P_LF P_M u, and so the whole grid."""
        return self.cycle.walk(self.space.load(self.space.grid("total"), self.shadow().whole()))
