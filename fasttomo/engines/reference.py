"""The formulas, word for word in NumPy. Slow, and the oracle for all engines."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from fasttomo.engines.sets import Sets

Projector = Callable[[Sets, np.ndarray], np.ndarray]


def fourier(u: np.ndarray) -> np.ndarray:
    return np.fft.fftshift(np.fft.fftn(u, norm="ortho"))


def inverse_fourier(spectrum: np.ndarray) -> np.ndarray:
    return np.fft.ifftn(np.fft.ifftshift(spectrum), norm="ortho")


def p_m(sets: Sets, u: np.ndarray) -> np.ndarray:
    """û ← b·û/|û| where measured, with phase 0 where û = 0."""
    spectrum = fourier(u)
    modulus = np.abs(spectrum)
    phase = np.divide(spectrum, modulus, out=np.ones_like(spectrum), where=modulus > 0)
    return inverse_fourier(np.where(np.isnan(sets.amplitudes), spectrum, sets.amplitudes * phase))


def p_lf(sets: Sets, u: np.ndarray) -> np.ndarray:
    """û ← 0 outside the ball."""
    return inverse_fourier(fourier(u) * sets.lowpass)


def p_supp(sets: Sets, u: np.ndarray) -> np.ndarray:
    """u ← Ω ⊙ u."""
    return u * sets.support


def p_sr(sets: Sets, u: np.ndarray) -> np.ndarray:
    """Keep the s largest magnitudes of Re u (or of u, or of its positive part); of equals, the first."""
    values = (u.real if sets.real else u).flatten()
    if sets.positive:
        values[values < 0] = 0
    values[np.argsort(-np.abs(values), kind="stable")[sets.sparsity :]] = 0
    return values.reshape(u.shape)


def p_sym(sets: Sets, u: np.ndarray) -> np.ndarray:
    """u ← (u ± Πu)/2 for each mirror Π."""
    for axis, sign in enumerate(sets.signs):
        if sign:
            u = (u + sign * np.flip(u, axis)) / 2
    return u


CYCLE = (p_m, p_lf, p_supp, p_sr, p_sym)  # in the order in which they are applied


def cp_step(sets: Sets, u: np.ndarray, cycle: Sequence[Projector] = CYCLE) -> np.ndarray:
    """P_SYM P_SR P_SUPP P_LF P_M u."""
    for project in cycle:
        u = project(sets, u)
    return u


def relaxed_dr(sets: Sets, p_a: Projector, p_b: Projector, lam: float, u: np.ndarray) -> np.ndarray:
    """T_{A,B} u = λ/2 (R_A R_B + Id) u + (1 − λ) P_B u."""
    projected = p_b(sets, u)
    reflected = 2 * projected - u
    return lam / 2 * (2 * p_a(sets, reflected) - reflected + u) + (1 - lam) * projected


def cdr_step(sets: Sets, u: np.ndarray, lam: float, cycle: Sequence[Projector] = CYCLE) -> np.ndarray:
    """T_{SYM,SR} T_{SR,SUPP} T_{SUPP,LF} T_{LF,M} T_{M,SYM} u."""
    for p_b, p_a in pairwise((cycle[-1], *cycle)):
        u = relaxed_dr(sets, p_a, p_b, lam, u)
    return u


def p_c(sets: Sets, blocks: np.ndarray, cycle: Sequence[Projector]) -> np.ndarray:
    """Onto SYM × SR × SUPP × LF × M."""
    return np.array([project(sets, block) for project, block in zip(cycle[::-1], blocks, strict=True)])


def p_d(sets: Sets, blocks: np.ndarray) -> np.ndarray:
    """Onto the diagonal: the plain mean of the blocks (the paper misprints this one)."""
    return np.broadcast_to(blocks.mean(axis=0), blocks.shape)


def dr_step(sets: Sets, blocks: np.ndarray, lam: float, cycle: Sequence[Projector] = CYCLE) -> np.ndarray:
    """T_{D,C} on a block for each set."""
    return relaxed_dr(sets, p_d, partial(p_c, cycle=cycle), lam, blocks)


def p_object(sets: Sets, x: np.ndarray) -> np.ndarray:
    """A = P_SR P_SUPP P_SYM."""
    return p_sr(sets, p_supp(sets, p_sym(sets, x)))


def p_data(sets: Sets, x: np.ndarray) -> np.ndarray:
    """B = P_LF P_M."""
    return p_lf(sets, p_m(sets, x))


def er_step(sets: Sets, x: np.ndarray) -> np.ndarray:
    """A B x."""
    return p_object(sets, p_data(sets, x))


def hio_step(sets: Sets, x: np.ndarray, beta: float) -> np.ndarray:
    """x + A((1 + β) B x − x) − β B x."""
    return x + p_object(sets, (1 + beta) * p_data(sets, x) - x) - beta * p_data(sets, x)


def raar_step(sets: Sets, x: np.ndarray, beta: float) -> np.ndarray:
    """β/2 (R_A R_B + Id) x + (1 − β) B x."""
    return relaxed_dr(sets, p_object, p_data, beta, x)


def rrr_step(sets: Sets, x: np.ndarray, beta: float) -> np.ndarray:
    """x + β (B(2 A x − x) − A x)."""
    return x + beta * (p_data(sets, 2 * p_object(sets, x) - x) - p_object(sets, x))


def gap_terms(sets: Sets, shadow: np.ndarray, cycle: Sequence[Projector] = CYCLE) -> np.ndarray:
    """The lengths of the steps of one cycle from the shadow, over ‖b‖."""
    points = [shadow]
    for project in cycle:
        points.append(project(sets, points[-1]))
    return np.array([np.linalg.norm(after - before) for before, after in pairwise(points)]) / sets.data_norm
