"""The full engine's passes over a grid or a spectrum. They are bound by memory, so each does all that it can.

Arrays are flat, with real and imaginary parts in turn if they are complex.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from fasttomo.engines.compiler import kernel
from fasttomo.engines.vectors import PARTS, span


class Weights(NamedTuple):
    """x ← keep·x + add·p + gain·P(of_x·x + of_p·p), the form of every step with one projector P.

    The defaults give x = P p. Where x has no weight, it may hold anything.
    """

    keep: float = 0.0
    add: float = 0.0
    gain: float = 1.0
    of_x: float = 0.0
    of_p: float = 1.0


@kernel
def mix(x: np.ndarray, keep: float, a: float, p: np.ndarray, b: float, q: np.ndarray) -> None:
    """x ← keep·x + a·p + b·q."""
    real = x.dtype.type
    own, first_weight, second_weight, zero = real(keep), real(a), real(b), real(0)
    for part in prange(PARTS):
        first, last = span(x.size, part)
        for i in range(first, last):
            x[i] = (own * x[i] if own else zero) + first_weight * p[i] + second_weight * q[i]


@kernel
def confine(x: np.ndarray, p: np.ndarray, weights: tuple, allowed: np.ndarray, floor: float) -> None:
    """The step of `Weights`, where P sets to zero what is not `allowed`, and what lies below `floor`."""
    real = x.dtype.type
    keep, add, gain = real(weights[0]), real(weights[1]), real(weights[2])
    of_x, of_p, least, zero = real(weights[3]), real(weights[4]), real(floor), real(0)
    needs_x = keep != 0 or of_x != 0
    for part in prange(PARTS):
        first, last = span(x.size, part)
        for i in range(first, last):
            old = x[i] if needs_x else zero
            value = of_x * old + of_p * p[i]
            x[i] = keep * old + add * p[i] + gain * (zero if (value < least) | (not allowed[i]) else value)


@kernel
def set_moduli(x: np.ndarray, p: np.ndarray, weights: tuple, radii: np.ndarray) -> None:
    """The step of `Weights`, where P gives each wave its radius, unless that is negative. 0 has phase 0."""
    real = x.dtype.type
    keep, add, gain = real(weights[0]), real(weights[1]), real(weights[2])
    of_x, of_p, zero, one = real(weights[3]), real(weights[4]), real(0), real(1)
    needs_x, needs_p = keep != 0 or of_x != 0, add != 0 or of_p != 0
    for part in prange(PARTS):
        first, last = span(radii.size, part)
        for n in range(first, last):
            i, j, radius = n + n, n + n + np.uint64(1), radii[n]
            old_re, old_im = (x[i], x[j]) if needs_x else (zero, zero)
            p_re, p_im = (p[i], p[j]) if needs_p else (zero, zero)
            re, im = of_x * old_re + of_p * p_re, of_x * old_im + of_p * p_im
            power = re * re + im * im
            factor = gain if radius < 0 else gain * radius / np.sqrt(power if power else one)
            re = re if power or radius < 0 else one
            x[i], x[j] = keep * old_re + add * p_re + factor * re, keep * old_im + add * p_im + factor * im


@kernel
def move(x: np.ndarray, target: np.ndarray, partial_sums: np.ndarray) -> None:
    """x ← target, and the squares of that step."""
    for part in prange(PARTS):
        first, last = span(x.size, part)
        power = 0.0
        for i in range(first, last):
            step, x[i] = target[i] - x[i], target[i]
            power += step * step
        partial_sums[part] = power


@kernel
def reflect(total: np.ndarray, block: np.ndarray, projected: np.ndarray, lam: float) -> None:
    """total += 2·projected − block, and block ← λ·block + (1 − 2λ)·projected."""
    decay, rest = block.dtype.type(lam), block.dtype.type(1 - 2 * lam)
    for part in prange(PARTS):
        first, last = span(block.size, part)
        for i in range(first, last):
            u, p = block[i], projected[i]
            total[i] += p + p - u
            block[i] = decay * u + rest * p


@kernel
def pull(total: np.ndarray, passed: np.ndarray, both: np.ndarray, weights: tuple, lam: float) -> None:
    """DRλ's step of `passed` and `both`. `total` becomes λ·m, the weighted sum of it, passed and stopped."""
    real = total.dtype.type
    a, b, c = real(weights[0]), real(weights[1]), real(weights[2])
    stay, decay = real(1 - lam), real(lam)
    for part in prange(PARTS):
        first, last = span(total.size, part)
        for i in range(first, last):
            old, stopped = passed[i], both[i] - passed[i]
            drawn = a * total[i] + b * old + c * stopped
            total[i], passed[i] = drawn, drawn + stay * old
            both[i] = (drawn + stay * old) + (drawn + decay * stopped)
