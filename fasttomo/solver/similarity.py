"""How alike two orbitals are, given what moduli cannot tell: sign, position and inversion."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fasttomo.errors import InputError
from fasttomo.solver import checks

ZOOM = np.linspace(-1, 1, 9)


def error(truth: ArrayLike, orbital: ArrayLike, align: bool = False) -> float:
    """The paper's E = ½ min ‖u*/‖u*‖ ± u/‖u‖‖: 0 for equal orbitals, 0.71 for orthogonal ones.

    truth, orbital: u* and u, two arrays of one shape, in any unit. Zeros are orthogonal to all else.
    align: take the least E over what moduli cannot tell: periodic shifts, also by parts of a voxel, the
        inversion to u(−r)*, and a global phase. Otherwise the two are compared where they lie.
    """
    a, b = checks.numbers("truth", truth), checks.numbers("orbital", orbital)
    if a.shape != b.shape:
        raise InputError(f"the orbitals to compare have different shapes, {a.shape} and {b.shape}.")
    if not (a.any() and b.any()):
        return 0.5**0.5 if a.any() or b.any() else 0.0
    a, b = normalised(a), normalised(b)
    if checks.flag("align", align):
        a, b = (np.fft.fftn(np.atleast_1d(each), norm="ortho") for each in (a, b))
        b = aligned_with(a, b)
    return min(norm(a - b), norm(a + b)) / 2


def aligned_with(target: np.ndarray, moving: np.ndarray) -> np.ndarray:
    ks = [2 * np.pi * np.fft.fftfreq(size) for size in target.shape]
    moved = align(target, moving, ks, real=False, zooms=10).apply(moving, ks)
    return moved * np.exp(-1j * np.angle((target.conj() * moved).sum()))


def norm(values: np.ndarray) -> float:
    # Not BLAS, whose sum depends on its number of threads.
    return float(np.sqrt(np.square(np.abs(values), dtype=float).sum()))


def normalised(values: np.ndarray) -> np.ndarray:
    """In double precision, and by way of the largest value, since squares overflow and underflow."""
    values = values.astype(complex if values.dtype.kind == "c" else float, order="C")
    parts = values.reshape(-1).view(float)
    parts /= np.abs(parts).max(initial=0) or 1.0
    parts /= norm(parts) or 1.0
    return values


class Alignment(NamedTuple):
    """u(r) → sign · u(±(r − shift)), with the lower sign along the free axes if inverted."""

    overlap: float
    sign: float
    inverted: bool
    shift: tuple[float, ...]

    def apply(self, spectrum: np.ndarray, ks: Sequence[np.ndarray | None]) -> np.ndarray:
        moved = self.sign * (spectrum.conj() if self.inverted else spectrum)
        for axis, (k, shift) in enumerate(zip(ks, self.shift, strict=True)):
            if k is not None:
                moved = moved * np.exp(-1j * k * shift).reshape(-1, *[1] * (moved.ndim - 1 - axis))
        return moved


def align(
    target: np.ndarray, moving: np.ndarray, ks: Sequence[np.ndarray | None], real: bool = True, zooms: int = 5
) -> Alignment:
    """The move that brings one real orbital closest to another.

    Both are Fourier transformed along the free axes, whose evenly spaced wavenumbers `ks` lists; the entry of
    an axis that a mirror pins is None. If they are not `real`, the overlap is that of the best global phase.
    """
    pinned = tuple(axis for axis, k in enumerate(ks) if k is None)
    waves = [np.zeros(1) if k is None else k for k in ks]
    candidates = []
    for inverted in (False, True)[: 1 + (len(pinned) < len(ks))]:
        cross = (target.conj() * (moving.conj() if inverted else moving)).sum(axis=pinned, keepdims=True)
        overlap, shift = best_shift(cross, waves, np.real if real else np.abs, zooms)
        candidates.append(Alignment(abs(overlap), -1.0 if overlap < 0 else 1.0, inverted, shift))
    return max(candidates, key=lambda candidate: candidate.overlap)


def best_shift(
    cross: np.ndarray, ks: Sequence[np.ndarray], part: Callable[..., Any], zooms: int
) -> tuple[float, tuple[float, ...]]:
    """Maximise |part Σ cross·exp(−ik·d)| over d: on a grid across one period, then on ever finer ones."""
    if cross.size == 1:
        return float(part(cross).sum()), (0.0,) * len(ks)
    steps = np.array([np.pi / (k.size * abs(k[1] - k[0])) if k.size > 1 else 0.0 for k in ks])
    shifts = [
        step * np.arange(-k.size, k.size) if step else np.zeros(1) for step, k in zip(steps, ks, strict=True)
    ]
    for zoom in range(1 + zooms):
        overlaps = cross
        for k, shift in zip(ks, shifts, strict=True):
            overlaps = overlaps.reshape(len(k), -1).T
            if len(k) > 1 and zoom:
                overlaps = overlaps @ np.exp(-1j * k[:, None] * shift)
            elif len(k) > 1:  # the same sums, over a whole period
                sums = np.fft.fftshift(np.fft.fft(overlaps[:, np.argsort(k)], len(shift)), axes=1)
                overlaps = sums * np.exp(-1j * k.min() * shift)
        overlaps = overlaps.reshape([len(shift) for shift in shifts])
        peak = np.unravel_index(np.abs(part(overlaps)).argmax(), overlaps.shape)
        best = tuple(float(shift[i]) for shift, i in zip(shifts, peak, strict=True))
        shifts = [
            centre + step * ZOOM if step else np.zeros(1) for centre, step in zip(best, steps, strict=True)
        ]
        steps = steps / 4
    return float(part(overlaps[peak])), best
