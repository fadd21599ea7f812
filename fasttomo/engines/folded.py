"""The folded engine: real arithmetic on the cell that the mirrors leave.

Without a mirror the cell is the whole grid, and the engine goes by the name "real".
"""

from typing import Any, NamedTuple

import numpy as np

from fasttomo.engines.cell_layout import CellLayout
from fasttomo.engines.cell_transform import new_analysis, new_synthesis
from fasttomo.engines.engine import Cycle, Monitors
from fasttomo.engines.folded_steps import (
    CyclicState,
    ProductState,
    Work,
    find_gap,
    load,
    run_cdr,
    run_cp,
    run_dr,
    whole_cell,
)
from fasttomo.engines.mirrors import Symmetric, cell_shape
from fasttomo.engines.products import aligned_zeros
from fasttomo.engines.selection import new_selection
from fasttomo.engines.sets import Sets
from fasttomo.engines.vectors import PARTS, Voxels, empty_voxels


class Padded(NamedTuple):
    """Arrays, and how they are padded, which depends on the precision and on the processor."""

    arrays: Any
    widths: tuple[int]  # of the cell's rows
    columns: np.ndarray  # of a spectrum's rectangles


def repad(source: np.ndarray, target: np.ndarray, rows: Any, old_widths: Any, new_widths: Any) -> None:
    """Copy rectangles that lie one after another along the last axis."""
    if old_widths is new_widths:
        target[...] = source
        return
    for height, old, new in zip(rows, old_widths, new_widths, strict=True):
        a = source[..., : height * old].reshape(*source.shape[:-1], height, old)
        b = target[..., : height * new].reshape(*source.shape[:-1], height, new)
        b[..., : min(old, new)] = a[..., : min(old, new)]
        source, target = source[..., height * old :], target[..., height * new :]


class FoldedEngine:
    """It has the methods of `FullEngine`."""

    state: Padded

    def __init__(self, sets: Sets, layout: CellLayout, workers: int) -> None:
        self.sets, self.layout, self.dtype = sets, layout, layout.band.amplitudes.dtype
        self.name, workers = "folded" if any(sets.signs) else "real", min(workers, layout.shape[0])
        self.most_voxels = layout.sparsity  # of an iterate of CP or CDRλ
        dtype, inside, size = self.dtype, layout.support_in_cell, layout.support.size
        self.widths = (layout.whole.last.shape[1],)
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

    def prepare(self, sets: Sets, method: str, cycle: Cycle) -> None:
        self.method, self.knows_gap = method, False

    def allocate(self, voxels: int = 0) -> Any:
        """A state of zeros."""
        cell, spectrum, dtype = self.layout.support.size, self.layout.band.lowpass.size, self.dtype
        arrays: Any
        if self.method == "DR":
            arrays = ProductState(aligned_zeros((3, cell), dtype), aligned_zeros((4, spectrum), dtype))
        else:
            arrays = CyclicState(
                empty_voxels(max(voxels, min(cell, self.most_voxels)), dtype), self.new_spectrum()
            )
        self.state = Padded(arrays, self.widths, self.layout.ragged.columns)
        return arrays

    def begin(self, start: np.ndarray) -> None:
        """`start` is a real cell."""
        work, layout = self.work, self.layout
        work.cell.fill(0)
        np.multiply(
            start.transpose(layout.order), 1 / layout.unit, out=self.unpadded(work.cell), casting="same_kind"
        )
        self.breaks_symmetry = load(work, work.cell, work.inner, self.method == "DR")
        if self.method == "DR":
            cells, spectra = self.allocate()
            cells[:], spectra[:] = work.cell, work.inner
        else:
            where, values, (used,) = work.on_cell_again.kept
            u, spectrum = self.allocate(used)
            u.where[:used], u.values[:used], u.used[0], spectrum[:] = (
                where[:used],
                values[:used],
                used,
                work.inner,
            )

    def resume(self, state: Padded) -> None:
        layout, (old, spectra) = self.layout, state.arrays
        if self.method == "DR":
            cells, new_spectra = self.allocate()
            repad(old, cells, [layout.shape[0] * layout.shape[1]], state.widths, self.widths)
        else:
            u, new_spectra = self.allocate(used := old.used[0])
            lines, z = np.divmod(old.where[:used], *state.widths)
            u.where[:used], u.values[:used], u.used[0] = lines * self.widths[0] + z, old.values[:used], used
        repad(spectra, new_spectra, layout.ragged.rows, state.columns, layout.ragged.columns)

    def rest(self) -> None:
        del self.state

    def has_diverged(self) -> bool:
        return False  # or the gap shows it

    def shadow_and_spectrum(self) -> tuple[Voxels, np.ndarray]:
        u, spectra = self.state.arrays
        return (whole_cell(self.work, u[0]), spectra[0]) if self.method == "DR" else (u, spectra)

    def advance(self, relaxation: float, count: int, monitors: Monitors) -> int:
        self.knows_gap, arrays = monitors.needs_gap, self.state.arrays
        if self.method == "CP":
            return run_cp(self.work, None, arrays, count, monitors)
        return (run_cdr if self.method == "CDR" else run_dr)(self.work, arrays, relaxation, count, monitors)

    def shadow(self) -> Symmetric:
        layout, shape, signs = self.layout, self.sets.support.shape, self.sets.signs
        (where, values, (used,)), _ = self.shadow_and_spectrum()
        axes = [layout.order.index(axis) for axis in range(3)]
        if self.method == "DR":
            cell = np.multiply(self.unpadded(values).transpose(axes), layout.unit, dtype=float, order="C")
            return Symmetric(shape, signs, None, cell.ravel())
        index = np.unravel_index(where[:used], (*layout.shape[:2], *self.widths))
        flat = np.ravel_multi_index([index[axis] for axis in axes], cell_shape(shape, signs))
        return Symmetric(shape, signs, flat.astype(np.uint32), values[:used].astype(float) * layout.unit)

    def gap_terms(self) -> list[float]:
        if not self.knows_gap:
            shadow, spectrum = self.shadow_and_spectrum()
            find_gap(self.work, spectrum, shadow)
        return self.work.gap_terms.tolist()
