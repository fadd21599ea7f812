"""The full engine's passes over a grid or a spectrum. They are bound by memory, so each does all that it can.

Arrays are flat, with real and imaginary parts in turn if they are complex.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from fasttomo.compiling.compiler import kernel, subroutine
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
    for i in prange(x.size):
        x[i] = (own * x[i] if own else zero) + first_weight * p[i] + second_weight * q[i]


@kernel
def confine(x: np.ndarray, p: np.ndarray, weights: tuple, allowed: np.ndarray, floor: float) -> None:
    """The step of `Weights`, where P sets to zero what is not `allowed`, and what lies below `floor`."""
    real = x.dtype.type
    keep, add, gain = real(weights[0]), real(weights[1]), real(weights[2])
    of_x, of_p, least, zero = real(weights[3]), real(weights[4]), real(floor), real(0)
    needs_x = keep != 0 or of_x != 0
    for i in prange(x.size):
        old = x[i] if needs_x else zero
        value = of_x * old + of_p * p[i]
        x[i] = keep * old + add * p[i] + gain * (zero if (value < least) | (not allowed[i]) else value)


@subroutine
def with_modulus(re: float, im: float, radius: float, one: float) -> tuple[float, float]:
    """A negative radius leaves the wave as it is, and zero takes phase 0."""
    power = re * re + im * im
    factor = one if radius < 0 else radius / np.sqrt(power if power else one)
    return factor * (re if (power != 0) | (radius < 0) else one), factor * im


@kernel
def set_moduli(x: np.ndarray, p: np.ndarray, radii: np.ndarray) -> None:
    """x = P p, where P gives each wave its radius."""
    for n in prange(radii.size):
        i, j = np.uint64(2 * n), np.uint64(2 * n + 1)
        x[i], x[j] = with_modulus(p[i], p[j], radii[n], x.dtype.type(1))


@kernel
def blend_moduli(x: np.ndarray, keep: float, gain: float, radii: np.ndarray) -> None:
    """x ← keep·x + gain·P x, likewise."""
    own, weight = x.dtype.type(keep), x.dtype.type(gain)
    for n in prange(radii.size):
        i, j = np.uint64(2 * n), np.uint64(2 * n + 1)
        re, im = with_modulus(x[i], x[j], radii[n], x.dtype.type(1))
        x[i], x[j] = own * x[i] + weight * re, own * x[j] + weight * im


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
    for i in prange(block.size):
        u, p = block[i], projected[i]
        total[i] += p + p - u
        block[i] = decay * u + rest * p


@kernel
def pull(total: np.ndarray, passed: np.ndarray, both: np.ndarray, weights: tuple, lam: float) -> None:
    """DRλ's step of `passed` and `both`. `total` becomes λ·m, the weighted sum of it, passed and stopped."""
    real = total.dtype.type
    a, b, c = real(weights[0]), real(weights[1]), real(weights[2])
    stay, decay = real(1 - lam), real(lam)
    for i in prange(total.size):
        old, stopped = passed[i], both[i] - passed[i]
        drawn = a * total[i] + b * old + c * stopped
        total[i], passed[i] = drawn, drawn + stay * old
        both[i] = (drawn + stay * old) + (drawn + decay * stopped)
