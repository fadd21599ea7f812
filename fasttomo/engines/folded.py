"""The folded engine: real arithmetic on the cell that the mirrors leave.

Without a mirror the cell is the whole grid, and the engine goes by the name "real".
"""

from typing import Any, NamedTuple

import numpy as np

from fasttomo.engines.band import BandBlocks
from fasttomo.engines.cell_band import Ragged
from fasttomo.engines.cell_layout import CellLayout
from fasttomo.engines.cell_transform import analyse, new_analysis, new_synthesis
from fasttomo.engines.engine import Cycle, Engine, Monitors
from fasttomo.engines.folded_steps import CyclicState, ProductState, Work, find_gap, run_cdr, run_cp, run_dr
from fasttomo.engines.mirrors import Symmetric, cell_shape
from fasttomo.engines.products import aligned_copy, aligned_zeros
from fasttomo.engines.selection import new_selection, select
from fasttomo.engines.sets import Sets
from fasttomo.engines.vectors import PARTS, Voxels, nonzero_voxels

NO_PLACES = np.zeros(0, np.uint32)


class Padded(NamedTuple):
    """Arrays, and how they are padded, which depends on the precision and on the processor."""

    arrays: Any
    width: int  # of the cell's rows
    columns: np.ndarray  # of a spectrum's rectangles


def repadded(spectrum: np.ndarray, columns: np.ndarray, ragged: Ragged, dtype: np.dtype) -> np.ndarray:
    if columns is ragged.columns:
        return aligned_copy(spectrum, dtype)
    copy, start = aligned_zeros(int(ragged.offsets[-1]), dtype), 0
    for rows, old, new, offset in zip(ragged.rows, columns, ragged.columns, ragged.offsets, strict=False):
        shared, source = min(old, new), spectrum[start : start + rows * old].reshape(rows, old)
        copy[offset : offset + rows * new].reshape(rows, new)[:, :shared] = source[:, :shared]
        start += source.size
    return copy


class FoldedEngine(Engine):
    state: Padded

    def __init__(self, sets: Sets, layout: CellLayout, workers: int) -> None:
        self.sets, self.layout, self.dtype = sets, layout, layout.band.amplitudes.dtype
        self.name, workers = "folded" if any(sets.signs) else "real", min(workers, layout.shape[0])
        self.most_voxels = layout.sparsity  # of an iterate of CP or CDRλ
        dtype, inside, size = self.dtype, layout.support_in_cell, layout.support.size
        self.width = layout.whole.last.shape[1]
        self.work = Work(
            band=layout.band,
            analysis=new_analysis(layout.whole, layout.ragged, workers),
            to_box=new_synthesis(layout.box, layout.ragged, layout.depth, workers),
            support_in_box=layout.support_in_box,
            inside=Voxels(inside, np.zeros(inside.size, dtype), np.array([inside.size])),
            box=aligned_zeros(np.prod([matrix.shape[1] for matrix in layout.box]), dtype),
            shift=self.new_spectrum(),
            inner=self.new_spectrum(),
            gap_sums=np.zeros((4, PARTS)),
            gap_terms=np.zeros(5),
            on_support=new_selection(inside.size, layout.sparsity, dtype),
            to_cell=new_synthesis(
                layout.whole, layout.ragged, layout.depth, workers, layout.parts, layout.shape[2]
            ),
            support=layout.support,
            cell=aligned_zeros(size, dtype),
            outer=self.new_spectrum(),
            spare=self.new_spectrum(),
            slab_sums=np.zeros(layout.shape[0]),
            on_cell=new_selection(size, layout.sparsity, dtype),
            on_cell_again=new_selection(size, layout.sparsity, dtype),
        )

    def new_spectrum(self) -> np.ndarray:
        return aligned_zeros(self.layout.band.lowpass.size, self.dtype)

    def unpadded(self, cell: np.ndarray) -> np.ndarray:
        return cell.reshape(*self.layout.shape[:2], -1)[..., : self.layout.shape[2]]

    def padded(self, values: np.ndarray) -> np.ndarray:
        cell = aligned_zeros(self.layout.support.size, self.dtype)
        self.unpadded(cell)[...] = values
        return cell

    def prepare(self, sets: Sets, method: str, cycle: Cycle) -> None:
        self.method, self.knows_gap = method, False

    def hold(self, arrays: CyclicState | ProductState) -> None:
        self.state = Padded(arrays, self.width, self.layout.ragged.columns)

    def begin(self, start: np.ndarray) -> None:
        """`start` is a real cell."""
        cell = self.padded(start.transpose(self.layout.order) / self.layout.unit)
        u, spectrum = nonzero_voxels(cell, min(cell.size, self.most_voxels)), self.new_spectrum()
        analyse(self.work.analysis, u, spectrum)
        if self.method == "DR":
            del u
            stopped, sparse, *band = (aligned_copy(each, self.dtype) for each in [cell] * 2 + [spectrum] * 3)
            shadow = Voxels(NO_PLACES, cell, np.array([cell.size]))
            self.hold(ProductState(shadow, stopped, sparse, BandBlocks(*band), spectrum))
        else:
            self.hold(CyclicState(u, spectrum))

    def resume(self, state: Padded) -> None:
        def spectrum(values: np.ndarray) -> np.ndarray:
            return repadded(values, state.columns, self.layout.ragged, self.dtype)

        if isinstance(arrays := state.arrays, CyclicState):
            where, values, used = arrays.u
            where = where + where // state.width * np.int64(self.width - state.width)
            u = Voxels(where.astype(np.uint32), np.zeros(values.size, self.dtype), used.copy())
            u.values[: used[0]] = values[: used[0]]
            self.hold(CyclicState(u, spectrum(arrays.spectrum)))
        else:
            cells = arrays.shadow.values, arrays.stopped, arrays.sparse
            cell, stopped, sparse = (self.padded(self.unpadded(each)) for each in cells)
            shadow, band = (
                Voxels(NO_PLACES, cell, np.array([cell.size])),
                BandBlocks(*map(spectrum, arrays.band)),
            )
            self.hold(ProductState(shadow, stopped, sparse, band, spectrum(arrays.sparse_spectrum)))

    def rest(self) -> None:
        del self.state

    def shadow_and_spectrum(self) -> tuple[Voxels, np.ndarray]:
        arrays = self.state.arrays
        return (arrays.shadow, arrays.band.passed) if isinstance(arrays, ProductState) else arrays

    def breaks_symmetry(self) -> bool:
        """Whether the paper's next step leaves SYM, by phase 0 at a zero modulus or by a tie at the cut."""
        (_, spectrum), band, on_cell = self.shadow_and_spectrum(), self.layout.band, self.work.on_cell
        modulus = np.abs(spectrum[band.members]).max(axis=1)
        if ((modulus == 0) & (band.amplitudes.max(axis=1) > 1e-12)).any():
            return True
        if self.method != "DR":
            return False
        select(sparse := self.state.arrays.sparse, on_cell)
        smallest = np.abs(on_cell.kept.values[: on_cell.kept.used[0]]).min(initial=np.inf)
        return bool(np.count_nonzero(np.abs(sparse) >= smallest) > self.layout.sparsity)

    def advance(self, relaxation: float, count: int, monitors: Monitors) -> int:
        self.knows_gap, arrays = monitors.needs_gap, self.state.arrays
        if self.method == "CP":
            return run_cp(self.work, arrays, count, monitors)
        return (run_cdr if self.method == "CDR" else run_dr)(self.work, arrays, relaxation, count, monitors)

    def shadow(self) -> Symmetric:
        layout, shape, signs = self.layout, self.sets.support.shape, self.sets.signs
        (where, values, (used,)), _ = self.shadow_and_spectrum()
        axes = [layout.order.index(axis) for axis in range(3)]
        if self.method == "DR":
            cell = np.multiply(self.unpadded(values).transpose(axes), layout.unit, dtype=float, order="C")
            return Symmetric(shape, signs, None, cell.ravel())
        index = np.unravel_index(where[:used], (*layout.shape[:2], self.width))
        flat = np.ravel_multi_index([index[axis] for axis in axes], cell_shape(shape, signs))
        return Symmetric(shape, signs, flat.astype(np.uint32), values[:used].astype(float) * layout.unit)

    def gap_terms(self) -> list[float]:
        if not self.knows_gap:
            shadow, spectrum = self.shadow_and_spectrum()
            find_gap(self.work, spectrum, shadow)
        return self.work.gap_terms.tolist()
