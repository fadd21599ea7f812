"""The three algorithms on the cell, where every iterate is real and P_SYM is the identity.

Each loop makes and logs `count` steps, or fewer if a limit is met, and returns their number.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from fasttomo.compiling.compiler import inline, kernel, routine, serial
from fasttomo.engines.band import (
    Band,
    amplitude_shift,
    cdr_band,
    cp_band,
    dr_reflections,
    has_zero_modulus,
    sum_gap_squares,
)
from fasttomo.engines.cell_transform import (
    Analysis,
    Synthesis,
    analyse,
    count_reaching,
    first_at_least,
    synthesise,
    synthesise_first_axis,
    synthesise_slab,
    synthesise_slabs,
)
from fasttomo.engines.engine import Monitors, is_met
from fasttomo.engines.lanes import BLOCK
from fasttomo.engines.passes import mix
from fasttomo.engines.selection import (
    GUESSES,
    Selection,
    collect,
    cuts_a_tie,
    mark,
    relocate,
    select,
    selects_marked,
)
from fasttomo.engines.vectors import (
    CANCELLATION,
    Voxels,
    add_voxels,
    gather,
    replace_voxels,
    rescale,
    scatter,
    squared_norm,
    total,
)


class Work(NamedTuple):
    """The problem, and its scratch arrays."""

    band: Band
    analysis: Analysis
    to_box: Synthesis
    support_in_box: np.ndarray
    inside: Voxels  # values on the support
    box: np.ndarray
    shift: np.ndarray
    inner: np.ndarray
    gap_sums: np.ndarray
    gap_terms: np.ndarray
    on_support: Selection
    # CP needs the rest only for a gap that cancels.
    to_cell: Synthesis
    support: np.ndarray
    cell: np.ndarray
    outer: np.ndarray
    spare: np.ndarray
    slab_sums: np.ndarray
    on_cell: Selection
    on_cell_again: Selection


class Mirroring(NamedTuple):
    """P_SYM on a grid that is not folded (see `AsymmetricEngine`)."""

    images: np.ndarray  # [mirror, voxel of the support]: where in that list its image is
    signs: np.ndarray
    nodes: np.ndarray  # the listed places in the spectrum that parity holds at zero
    at_nodes: np.ndarray  # what P_LF P_M puts there, with the paper's phase 0


class CyclicState(NamedTuple):
    u: Voxels  # s-sparse after one step of CP or CDRλ
    spectrum: np.ndarray


class ProductState(NamedTuple):
    """DRλ's five blocks. The block of SYM, which is the shadow, is `passed`.

    A step is uᵢ ← λ·m + λ·uᵢ + (1 − 2λ)·Pᵢuᵢ, with m the mean of the reflections 2Pᵢuᵢ − uᵢ. Where a linear
    projector lets a block pass, the block follows  passed ← λ·m + (1 − λ)·passed;  where it stops it,
    stopped ← λ·m + λ·stopped.  All start equal, so these two arrays stand for three blocks,
        uᵢ = Pᵢ passed + (Id − Pᵢ) stopped  and  2Pᵢuᵢ − uᵢ = Pᵢ(passed + stopped) − stopped
    for SYM, SUPP and LF. The block of M equals `passed` but for the measured frequencies.
    """

    cells: np.ndarray  # passed, stopped, and the block of SR
    spectra: np.ndarray  # of passed, stopped, and the blocks of M and of SR


@inline
def whole_cell(work: Work, values: np.ndarray) -> Voxels:
    """With no list of places."""
    return Voxels(work.inside.where[:0], values, work.inside.used)


@routine
def load(work: Work, cell: np.ndarray, spectrum: np.ndarray, is_block: bool) -> bool:
    """spectrum = F cell, by way of a list of its voxels in work.on_cell_again.

    Returns whether the paper's next step leaves SYM, by phase 0 at a zero modulus or by a tie at the cut.
    """
    listed = work.on_cell_again
    listed.cut[0] = 0
    mark(cell, listed.cut, False, listed.marks)
    collect(cell, listed)
    analyse(work.analysis, listed.kept, spectrum)
    return has_zero_modulus(work.band, spectrum) or (is_block and cuts_a_tie(cell, work.on_cell))


@inline
def sample_support(work: Work, spectrum: np.ndarray) -> None:
    """work.inside = P_SUPP F⁻¹ spectrum."""
    synthesise(work.to_box, spectrum, work.box)
    gather(work.box, work.support_in_box, work.inside.values)


@routine
def power_off_band(work: Work, spectrum: np.ndarray, shadow: Voxels, on_band: float) -> float:
    """‖shadow − F⁻¹ spectrum‖²: by Parseval, or where that cancels, voxel by voxel."""
    sums = work.gap_sums[0]
    whole = squared_norm(shadow.values[: shadow.used[0]] if shadow.where.size else shadow.values, sums)
    if whole - on_band >= CANCELLATION * whole:
        return whole - on_band
    synthesise(work.to_cell, spectrum, work.cell)
    if shadow.where.size:
        add_voxels(work.cell, -1.0, shadow)
    else:
        mix(work.cell, 1.0, -1.0, shadow.values, 0.0, shadow.values)
    return squared_norm(work.cell, sums)


@routine
def power_off_support(work: Work, spectrum: np.ndarray, whole: float) -> float:
    """Likewise ‖(Id − P_SUPP) F⁻¹ spectrum‖². What P_SUPP keeps is left in work.inside."""
    sample_support(work, spectrum)
    inside = squared_norm(work.inside.values, work.gap_sums[0])
    if whole - inside >= CANCELLATION * whole:
        return whole - inside
    synthesise(work.to_cell, spectrum, work.cell)
    scatter(work.cell, work.inside.where, 0.0, work.inside.values)
    return squared_norm(work.cell, work.gap_sums[0])


@routine
def find_gap(work: Work, spectrum: np.ndarray, shadow: Voxels) -> float:
    """Fills work.gap_terms. A shadow with no list of places is the whole cell."""
    sums, inside, terms = work.gap_sums, work.inside.values, work.gap_terms
    amplitude_shift(work.band, spectrum, work.shift)
    sum_gap_squares(work.band.lowpass, spectrum, work.shift, work.inner, sums)
    on_band, to_measured, on_ball, off_ball = total(sums[0]), total(sums[1]), total(sums[2]), total(sums[3])
    terms[0], terms[1] = (
        np.sqrt(to_measured),
        np.sqrt(off_ball + power_off_band(work, spectrum, shadow, on_band)),
    )
    terms[2] = np.sqrt(power_off_support(work, work.inner, on_ball))
    select(inside, work.on_support)
    add_voxels(inside, -1.0, work.on_support.kept)
    terms[3] = np.sqrt(squared_norm(inside, sums[0]))
    return ((terms[0] + terms[1]) + terms[2]) + terms[3]


@inline
def is_last(
    work: Work, spectrum: np.ndarray, shadow: Voxels, change: float, monitors: Monitors, step: int
) -> bool:
    monitors.log[step, 0] = change
    if monitors.needs_gap:
        monitors.log[step, 1] = find_gap(work, spectrum, shadow)
    return is_met(monitors, step)


@serial
def symmetrise(mirroring: Mirroring, kept: Voxels, values: np.ndarray) -> None:
    """values = P_SYM kept on the support, and kept ← those of them that are not zero."""
    for i in range(values.size):
        values[i] = 0
    add_voxels(values, 1.0, kept)
    for mirror in range(len(mirroring.signs)):
        images, sign = mirroring.images[mirror], mirroring.signs[mirror]
        for i in range(values.size):
            if i <= images[i]:
                mean = 0.5 * (values[i] + sign * values[images[i]])
                values[i], values[images[i]] = mean, sign * mean
    count = 0
    for i in range(values.size):
        kept.where[count], kept.values[count] = i, values[i]
        count += values[i] != 0
    kept.used[0] = count


@routine
def run_cp(
    work: Work, mirroring: Mirroring | None, state: CyclicState, count: int, monitors: Monitors
) -> int:
    """u ← P_SYM P_SR P_SUPP P_LF P_M u."""
    for step in range(1, count + 1):
        cp_band(work.band, state.spectrum)
        if mirroring is not None:
            scatter(state.spectrum, mirroring.nodes, 1.0, mirroring.at_nodes)
        sample_support(work, state.spectrum)
        select(work.inside.values, work.on_support)
        if mirroring is not None:
            symmetrise(mirroring, work.on_support.kept, work.inside.values)
        relocate(work.on_support.kept, work.inside.where)
        change = np.sqrt(replace_voxels(state.u, work.on_support.kept))
        analyse(work.analysis, state.u, state.spectrum)
        if is_last(work, state.spectrum, state.u, change, monitors, step):
            return step
    return count


@serial
def settle(x: np.ndarray, kept: Voxels, support: np.ndarray) -> None:
    """x ← P_SUPP kept, at the kept voxels."""
    for i in range(kept.used[0]):
        x[kept.where[i]] = kept.values[i] if support[kept.where[i]] else 0


@serial
def lies_in(support: np.ndarray, voxels: Voxels) -> bool:
    inside = True
    for i in range(voxels.used[0]):
        inside &= support[voxels.where[i]]
    return inside


@routine
def stays_inside(work: Work, u: Voxels) -> bool:
    """Whether P_SR x, for the x of `run_cdr`, is work.on_support.kept. Not tried if the last was not."""
    if not (lies_in(work.support, u) and lies_in(work.support, work.on_cell.kept)):
        return False
    select(work.inside.values, work.on_support)
    limit = 0.99 * work.on_support.cut[0]  # a margin for rounding
    return limit > 0 and count_reaching(work.to_cell, limit, work.support, work.cell) == 0


@routine
def run_cdr(work: Work, state: CyclicState, lam: float, count: int, monitors: Monitors) -> int:
    """u ← P_SR T_{SR,SUPP} x, since T_{SYM,SR} = P_SR here, with x = T_{SUPP,LF} T_{LF,M} T_{M,SYM} u.

    2·P_SUPP x − x is x on the support and −x off it, so
        T_{SR,SUPP} x = (1 − λ)·x + λ·P_SR x on the support, and λ·x − λ·P_SR x off it.
    If P_SR x lies on the support, it is therefore the new u, and little of x has to be computed.
    """
    x, inside = work.cell, work.inside
    for step in range(1, count + 1):
        amplitude_shift(work.band, state.spectrum, work.shift)
        cdr_band(work.band.lowpass, lam, state.spectrum, work.shift, work.inner, work.outer)
        sample_support(work, work.inner)
        synthesise_first_axis(work.to_cell, work.outer)
        if stays_inside(work, state.u):
            kept = work.on_support.kept
            relocate(kept, inside.where)
        else:
            synthesise_slabs(work.to_cell, x)
            add_voxels(x, lam * (1 - lam), state.u)
            scatter(x, inside.where, 1.0, inside.values)
            select(x, work.on_cell)
            rescale(x, lam)
            scatter(x, inside.where, 1 - lam, inside.values)
            settle(x, work.on_cell.kept, work.support)
            select(x, work.on_cell_again)
            kept = work.on_cell_again.kept
        change = np.sqrt(replace_voxels(state.u, kept))
        analyse(work.analysis, state.u, state.spectrum)
        if is_last(work, state.spectrum, state.u, change, monitors, step):
            return step
    return count


@serial
def gather_sum(inside: Voxels, x: np.ndarray, y: np.ndarray) -> None:
    for i in range(inside.used[0]):
        inside.values[i] = x[inside.where[i]] + y[inside.where[i]]


@serial
def add_to_slab(slab: np.ndarray, start: int, factor: float, voxels: Voxels) -> None:
    for i in range(first_at_least(voxels, start), first_at_least(voxels, start + slab.size)):
        slab[voxels.where[i] - start] += factor * voxels.values[i]


@serial
def update_slab(
    passed: np.ndarray, stopped: np.ndarray, sparse: np.ndarray, lam: float, rest: np.ndarray
) -> float:
    """Step the blocks, given the other terms of 5m in `rest`. Returns the squared step of the shadow."""
    real = rest.dtype.type
    fifth, stay, decay, change = real(lam / 5), real(1 - lam), real(lam), real(0)
    for i in range(rest.size):
        a, z, u = passed[i], stopped[i], sparse[i]
        pull = fifth * (real(2) * (a - z) - u + rest[i])
        passed[i], stopped[i], sparse[i] = pull + stay * a, pull + decay * z, pull + decay * u
        step = pull - decay * a
        change += step * step
    return change


@kernel
def dr_cell_update(
    plan: Synthesis,
    inside: Voxels,
    kept: Voxels,
    cells: np.ndarray,
    lam: float,
    cut: np.ndarray,
    marks: np.ndarray,
    scratch: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Finish the synthesis slab by slab, and use each slab while it is in the cache.

    Where slabs are whole blocks, it also makes the marks for the next selection.
    """
    slabs, workers = len(plan.slabs), len(plan.lines)
    size = scratch.size // slabs
    for worker in prange(workers):
        rest = scratch[np.int64(worker) * size : (np.int64(worker) + 1) * size]
        for x in range(np.int64(worker), slabs, workers):
            synthesise_slab(plan, np.int64(worker), x, rest)
            add_to_slab(rest, x * size, 1.0, inside)
            add_to_slab(rest, x * size, 2.0, kept)
            sparse = cells[2, x * size : (x + 1) * size]
            sums[x] = update_slab(cells[0, x * size :], cells[1, x * size :], sparse, lam, rest)
            add_to_slab(sparse, x * size, 1 - 2 * lam, kept)
            if size % BLOCK == 0:
                mark(sparse, cut, False, marks[x * size // BLOCK :])


@kernel
def dr_band_step(
    spectra: np.ndarray,
    lam: float,
    inside: np.ndarray,
    kept: np.ndarray,
    outer: np.ndarray,
    shift: np.ndarray,
) -> None:
    """Step the spectra, with F m summed from its terms. A parallel build would drop writes to views."""
    real = spectra.dtype.type
    fifth, stay, decay, rest = real(lam / 5), real(1 - lam), real(lam), real(1 - 2 * lam)
    for i in prange(kept.size):
        a, z, m, u = spectra[0, i], spectra[1, i], spectra[2, i], spectra[3, i]
        pull = fifth * (real(2) * (a - z + kept[i]) - u + inside[i] + outer[i])
        spectra[0, i], spectra[2, i] = pull + stay * a, pull + stay * m + rest * shift[i]
        spectra[1, i], spectra[3, i] = pull + decay * z, pull + decay * u + rest * kept[i]


@routine
def run_dr(work: Work, state: ProductState, lam: float, count: int, monitors: Monitors) -> int:
    """uᵢ ← λ·m + λ·uᵢ + (1 − 2λ)·Pᵢuᵢ, where the five reflections add up to

        5m = 2·passed − 2·stopped − sparse + 2·P_SR sparse + P_SUPP(passed + stopped) + F⁻¹ dr_reflections.

    The spectra of the first three terms are carried along, so F m needs no transform of a dense array.
    """
    cells, spectra, plan, kept = state.cells, state.spectra, work.to_cell, work.on_cell.kept
    passed, stopped, sparse = cells[0], cells[1], cells[2]
    shadow, on_cell, cut = whole_cell(work, passed), work.on_cell, work.on_cell.cut
    makes_marks = sparse.size // len(plan.slabs) % BLOCK == 0
    for step in range(1, count + 1):
        if not (step > 1 and makes_marks and selects_marked(sparse, on_cell)):
            select(sparse, on_cell)
        cut[0] *= GUESSES[0]
        gather_sum(work.inside, passed, stopped)
        amplitude_shift(work.band, spectra[2], work.shift)
        dr_reflections(work.band.lowpass, spectra, work.shift, work.outer)

        synthesise_first_axis(plan, work.outer)
        dr_cell_update(plan, work.inside, kept, cells, lam, cut, on_cell.marks, work.cell, work.slab_sums)

        analyse(work.analysis, work.inside, work.inner)
        analyse(work.analysis, kept, work.spare)
        dr_band_step(spectra, lam, work.inner, work.spare, work.outer, work.shift)
        if is_last(work, spectra[0], shadow, np.sqrt(total(work.slab_sums)), monitors, step):
            return step
    return count
