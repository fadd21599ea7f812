"""CP in real arithmetic, on a problem whose amplitudes or low-pass mask lack the symmetries of its iterates.

P_SR takes only the real part of P_SUPP P_LF P_M u. For a real u, the spectrum of that part is at each k the
mean of what P_LF P_M gives at k and at −k, so no complex array is needed. Nothing is folded, and P_SYM acts
on the list of the support's voxels.
"""

from typing import Any, NamedTuple

import numpy as np

from fasttomo.compiling.compiler import routine, serial
from fasttomo.engines.band import Band, cp_band
from fasttomo.engines.cell_band import SINES, Octant, Storage
from fasttomo.engines.cell_layout import CellLayout, axis_order, layout_with
from fasttomo.engines.cell_transform import analyse
from fasttomo.engines.engine import Monitors
from fasttomo.engines.folded import FoldedEngine
from fasttomo.engines.folded_steps import CyclicState, Work, power_off_band, power_off_support, sample_support
from fasttomo.engines.mirrors import Symmetric, cell_shape, cell_slices
from fasttomo.engines.selection import drop_kept, relocate, select
from fasttomo.engines.sets import Sets, image_count
from fasttomo.engines.vectors import Voxels, add_voxels, replace_voxels, scatter, squared_norm

# [member, wave]: a sine enters exp(i(x + σy + τz)) with i times the sign of its frequency.
MIXING = np.array(
    [
        [np.prod(np.where(sines, 1j * np.array([1, y, z]), 1)) for y in (1, -1) for z in (1, -1)]
        for sines in SINES[3]
    ]
)


class Mirroring(NamedTuple):
    images: np.ndarray  # [mirror, voxel of the support]: where in that list its image is
    signs: np.ndarray
    nodes: np.ndarray  # the listed places in the spectrum that parity holds at zero
    at_nodes: np.ndarray  # what P_LF P_M puts there, with the paper's phase 0


class Sides(NamedTuple):
    """The frequencies at which k and −k are measured or may differ, as the gap needs them."""

    members: np.ndarray
    amplitudes: np.ndarray  # [k or −k, frequency, wave]; NaN where unmeasured
    lowpass: np.ndarray  # likewise
    nodal: np.ndarray  # [frequency]
    zero_phases: np.ndarray  # [frequency, wave]: the FFT's phase 0, seen from the middle of the grid


class AsymmetricLayout(NamedTuple):
    cell: CellLayout
    mirroring: Mirroring
    sides: Sides


def unmirrored(sets: Sets) -> Sets:
    return sets._replace(signs=(0, 0, 0))


def coefficients(waves: np.ndarray) -> np.ndarray:
    """From [frequency, wave] to [frequency, member]."""
    return np.einsum("nw,mw->nm", waves, MIXING.conj() / 4).real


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
    sides = Sides(
        storage.members(index),
        amplitudes[:, x, y, z],
        lowpass[:, x, y, z],
        nodal,
        np.exp(-1j * np.pi * half_turns),
    )

    radii = (sides.lowpass * np.nan_to_num(sides.amplitudes)).mean(axis=0)
    gains = (sides.lowpass * np.isnan(sides.amplitudes)).mean(axis=0)
    tables = (table[~nodal].astype(dtype, "C") for table in (radii, gains))
    band = Band(storage.mask(listed | passing), sides.members[~nodal], *tables)
    at_nodes = coefficients((radii * sides.zero_phases)[nodal]).astype(dtype).flatten()
    mirroring = Mirroring(
        images_in(sets.support.transpose(order), np.flatnonzero(signs)),
        signs[signs != 0].astype(dtype),
        sides.members[nodal].ravel(),
        at_nodes,
    )
    return AsymmetricLayout(layout_with(whole, order, band, storage), mirroring, sides)


def images_in(support: np.ndarray, axes: np.ndarray) -> np.ndarray:
    numbers = np.zeros(support.shape, np.uint32)
    numbers[support] = np.arange(count := np.count_nonzero(support))
    return np.array([np.flip(numbers, axis)[support] for axis in axes], np.uint32).reshape(-1, count)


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
def run_asymmetric_cp(
    work: Work, mirroring: Mirroring, state: CyclicState, count: int, monitors: Monitors
) -> int:
    """u ← P_SYM P_SR P_SUPP P_LF P_M u. It leaves the gap to its caller."""
    for step in range(1, count + 1):
        cp_band(work.band, state.spectrum)
        scatter(state.spectrum, mirroring.nodes, 1.0, mirroring.at_nodes)
        sample_support(work, state.spectrum)
        select(work.inside.values, work.on_support)
        symmetrise(mirroring, work.on_support.kept, work.inside.values)
        relocate(work.on_support.kept, work.inside.where)
        monitors.log[step, 0] = np.sqrt(replace_voxels(state.u, work.on_support.kept))
        analyse(work.analysis, state.u, state.spectrum)
        if monitors.log[step, 0] <= monitors.change:
            return step
    return count


class AsymmetricEngine(FoldedEngine):
    """Runs CP alone, from a real point of SYM that is given on the whole grid."""

    def __init__(self, sets: Sets, layout: AsymmetricLayout, workers: int) -> None:
        super().__init__(unmirrored(sets), layout.cell, workers)
        self.signs, self.mirroring, self.sides = sets.signs, layout.mirroring, layout.sides
        self.most_voxels *= image_count(sets.signs)

    def advance(self, relaxation: float, count: int, monitors: Monitors) -> int:
        arguments = self.work, self.mirroring, self.state.arrays
        done = run_asymmetric_cp(*arguments, 1 if monitors.needs_gap else count, monitors)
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
        """Unlike the step, the gap needs the imaginary part of P_LF P_M u, which takes a second transform."""
        (shadow, spectrum), sides, work = self.shadow_and_spectrum(), self.sides, self.work
        waves = np.einsum("nm,mw->nw", spectrum[sides.members], MIXING)
        waves[sides.nodal] = 0
        moduli = np.abs(waves)
        phases = np.divide(waves, moduli, out=sides.zero_phases.copy(), where=moduli > 0)
        radii = np.where(np.isnan(sides.amplitudes), moduli, sides.amplitudes)
        passed = sides.lowpass * radii
        # A frequency's power is the mean of that of its four waves, at k and at −k.
        to_measured, off_ball = np.square(radii - moduli).sum() / 8, np.square(radii - passed).sum() / 8
        off_ball += self.power(spectrum * ~work.band.lowpass)
        off_ball += power_off_band(work, spectrum, shadow, self.power(spectrum))

        real, imaginary = spectrum * work.band.lowpass, np.zeros_like(spectrum)
        real[sides.members] = coefficients((passed[0] + passed[1]) / 2 * phases)
        imaginary[sides.members] = coefficients((passed[0] - passed[1]) / 2 * 1j * phases)
        inside, kept = work.inside.values, work.on_support.kept
        off_support = power_off_support(work, imaginary, self.power(imaginary))
        dropped = self.power(inside)
        off_support += power_off_support(work, real, self.power(real))
        select(inside, work.on_support)
        drop_kept(inside, kept)
        dropped += self.power(inside)

        sparse = np.zeros_like(inside)
        add_voxels(sparse, 1.0, kept)
        symmetrise(self.mirroring, kept, inside)
        return np.sqrt([to_measured, off_ball, off_support, dropped, self.power(sparse - inside)]).tolist()

    def power(self, values: np.ndarray) -> float:
        return squared_norm(values, self.work.gap_sums[0])
