"""The iterations of the rough search, compiled whole so that several searches run side by side.

Arrays are [start, emitter × map × cell], in single precision, and in the unknowns u the model is orthonormal.
"""

from typing import NamedTuple

import numpy as np

from fasttomo.compiling.compiler import serial, subroutine
from fasttomo.engines.products import aligned, aligned_zeros, multiplier, multiply

EVERY = 10  # iterations between fits of the flux, the shares and the background
FAINTEST = 0.02  # of the strongest flux, and of all shares
SINGLE = np.dtype("f4")


class Measured(NamedTuple):
    """Arrays [map, cell]."""

    weights: np.ndarray
    observed: np.ndarray  # weighted, less all that the background could explain
    smooth: np.ndarray  # [map, pattern, cell]: orthonormal, and they span the weighted backgrounds


class State(NamedTuple):
    u: np.ndarray  # [start, unknown]
    x: np.ndarray
    p: np.ndarray
    spare: np.ndarray
    moduli: np.ndarray  # [start, map × cell]
    shares: np.ndarray  # [start, domain]
    flux: np.ndarray  # [start, map]
    left: np.ndarray  # [start]: the squared misfit
    # Of one start:
    line: np.ndarray  # [map × cell]
    intensities: np.ndarray  # [domain, map, cell]
    parts: np.ndarray  # the same, weighted and without the background; and last, what is observed
    grams: np.ndarray  # [map, domain, domain + 1]: their products
    normal: np.ndarray  # [domain, domain + 1]
    multiplier: int


def new_state(
    starts: np.ndarray, emitters: int, shares: np.ndarray, moduli: np.ndarray, measured: Measured
) -> State:
    count, domains, maps = len(starts), len(shares), len(moduli)
    x, p, spare = (aligned_zeros((count, emitters * moduli.size), SINGLE) for _ in range(3))
    return State(
        aligned(starts, SINGLE),
        x,
        p,
        spare,
        np.tile(moduli.ravel(), (count, 1)),
        np.tile(shares, (count, 1)),
        np.zeros((count, maps)),
        np.zeros(count),
        np.zeros(moduli.size, SINGLE),
        np.zeros((domains, *moduli.shape), SINGLE),
        np.tile(measured.observed, (domains + 1, 1, 1)),
        np.zeros((maps, domains, domains + 1)),
        np.zeros((domains, domains + 1)),
        multiplier(SINGLE),
    )


@subroutine
def dot(a: np.ndarray, b: np.ndarray) -> np.floating:
    total = np.float32(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@subroutine
def add(out: np.ndarray, factor: float, a: np.ndarray) -> None:
    single = np.float32(factor)
    for i in range(len(out)):
        out[i] += single * a[i]


@subroutine
def add_squares(out: np.ndarray, factor: float, emitters: np.ndarray) -> None:
    single = np.float32(factor)
    for first in range(0, len(emitters), len(out)):
        own = emitters[first:]
        for i in range(len(out)):
            out[i] += single * own[i] * own[i]


@subroutine
def project(state: State, on_p: float, on_x: float) -> None:
    """p = P_M x, and spare = share · (on_p·p + on_x·x)."""
    line, each = state.line, state.x.shape[1] // state.shares.shape[1]
    for start in range(len(state.x)):
        shares, moduli = state.shares[start], state.moduli[start]
        for i in range(len(line)):
            line[i] = 0
        for domain in range(len(shares)):
            add_squares(line, shares[domain], state.x[start, domain * each : (domain + 1) * each])
        for i in range(len(line)):
            line[i] = moduli[i] / (np.sqrt(line[i]) + np.float32(1e-15))
        for first in range(0, state.x.shape[1], len(line)):
            x, p, out = state.x[start, first:], state.p[start, first:], state.spare[start, first:]
            a, b = np.float32(shares[first // each] * on_p), np.float32(shares[first // each] * on_x)
            for i in range(len(line)):
                p[i] = x[i] * line[i]
                out[i] = a * p[i] + b * x[i]


@subroutine
def onto_model(model: np.ndarray, transposed: np.ndarray, shrink: np.ndarray, state: State) -> None:
    """u = shrink · model · spare, and spare = modelᵀ u."""
    multiply(state.multiplier, state.spare, transposed, state.u)
    for start in range(len(state.u)):
        for i in range(len(shrink)):
            state.u[start, i] *= shrink[i]
    multiply(state.multiplier, state.u[:, : len(model)], model, state.spare)


@subroutine
def weigh_domains(measured: Measured, state: State, amplitudes: np.ndarray) -> None:
    """Fills `intensities`, `parts` and `grams`."""
    domains, maps, cells = state.intensities.shape
    each = len(amplitudes) // domains
    for domain in range(domains):
        for i in range(len(state.line)):
            state.line[i] = 0
        add_squares(state.line, 1.0, amplitudes[domain * each : (domain + 1) * each])
        for number in range(maps):
            own, part = state.intensities[domain, number], state.parts[domain, number]
            line, weights = state.line[number * cells :], measured.weights[number]
            for i in range(cells):
                own[i], part[i] = line[i], line[i] * weights[i]
            for pattern in range(measured.smooth.shape[1]):
                smooth = measured.smooth[number, pattern]
                add(part, -float(dot(part, smooth)), smooth)
    for number in range(maps):
        for d in range(domains):
            for e in range(domains + 1):
                state.grams[number, d, e] = dot(state.parts[d, number], state.parts[e, number])


@subroutine
def fit_flux(grams: np.ndarray, shares: np.ndarray, flux: np.ndarray) -> None:
    most = 0.0
    for number in range(len(flux)):
        overlap, power = 0.0, 1e-30
        for d in range(len(shares)):
            overlap += grams[number, d, len(shares)] * shares[d]
            for e in range(len(shares)):
                power += grams[number, d, e] * shares[d] * shares[e]
        flux[number] = overlap / power
        most = max(most, abs(flux[number]))
    for number in range(len(flux)):
        flux[number] = max(flux[number], FAINTEST * most + 1e-20)


@subroutine
def fit_shares(grams: np.ndarray, flux: np.ndarray, normal: np.ndarray, shares: np.ndarray) -> None:
    """Half way to the least-squares solution, which Gauss and Jordan's elimination gives."""
    count, most, total = len(shares), 0.0, 0.0
    for d in range(count):
        for e in range(count + 1):
            normal[d, e] = 0
            for number in range(len(flux)):
                normal[d, e] += grams[number, d, e] * flux[number] * (flux[number] if e < count else 1.0)
        most = max(most, normal[d, d])
    for d in range(count):
        normal[d, d] += 1e-3 * most + 1e-300
    for d in range(count):
        for other in range(count):
            factor = normal[other, d] / normal[d, d] * (other != d)
            for e in range(count + 1):
                normal[other, e] -= factor * normal[d, e]
    for d in range(count):
        normal[d, count] = max(normal[d, count] / normal[d, d], FAINTEST)
        total += normal[d, count]
    for d in range(count):
        shares[d] = (shares[d] + normal[d, count] / total) / 2


@subroutine
def regress(measured: Measured, state: State) -> None:
    """The shares, flux and background that suit the amplitudes in `spare`, and the moduli that they leave."""
    maps, cells = measured.weights.shape
    for start in range(len(state.x)):
        shares, flux = state.shares[start], state.flux[start]
        weigh_domains(measured, state, state.spare[start])
        fit_flux(state.grams, shares, flux)
        fit_shares(state.grams, flux, state.normal, shares)
        fit_flux(state.grams, shares, flux)
        state.left[start] = 0
        for number in range(maps):
            left, out = state.line[:cells], state.moduli[start, number * cells : (number + 1) * cells]
            observed, weights = measured.observed[number], measured.weights[number]
            for i in range(cells):
                left[i], out[i] = observed[i], 0
            for domain in range(len(shares)):
                add(left, -shares[domain] * flux[number], state.parts[domain, number])
                add(out, shares[domain], state.intensities[domain, number])
            state.left[start] += dot(left, left)
            inverse, zero = np.float32(1 / flux[number]), np.float32(0)
            for i in range(cells):
                out[i] = np.sqrt(max(out[i] + inverse * left[i] / (weights[i] or np.float32(1)), zero))
        moduli = state.moduli[start]
        unit = np.float32(1 / (np.sqrt(dot(moduli, moduli)) + 1e-30))
        for i in range(len(moduli)):
            moduli[i] *= unit


@serial
def iterate(
    model: np.ndarray,
    transposed: np.ndarray,
    measured: Measured,
    lams: np.ndarray,
    shrinks: np.ndarray,
    state: State,
) -> None:
    """x ← λ·P_model(2p − x) + λ·x + (1 − 2λ)·p with p = P_M x; or at λ = 0, x ← P_model p."""
    multiply(state.multiplier, state.u[:, : len(model)], model, state.x)
    for step in range(len(lams)):
        lam, refit = lams[step], step >= EVERY and (step + 1) % EVERY == 0
        # A refit is a turn of its own, so that each subroutine is compiled into this one only once.
        for turn in range(0 if refit else 1, 2):
            reflects = lam * turn != 0
            project(state, 2.0 if reflects else 1.0, -1.0 if reflects else 0.0)
            onto_model(model, transposed, shrinks[step], state)
            if turn == 0:
                regress(measured, state)
        a, b, c = np.float32(lam or 1.0), np.float32(lam), np.float32(1 - 2 * lam if lam else 0.0)
        for start in range(len(state.x)):
            x, p, near = state.x[start], state.p[start], state.spare[start]
            for i in range(len(x)):
                x[i] = a * near[i] + b * x[i] + c * p[i]
