"""The strengths [map, term] of the likelihood's four terms: a first guess, and steps to the likeliest."""

import numpy as np

from fasttomo.fitting.likelihood import Covariance, Likelihood, Parameters

WEAKEST, STRONGEST = 1e-4, 10  # a strength that is as good as none but can grow back, and one that hides all
FIRST_FACTOR, FIRST_BACKGROUND = 1.5, 0.3  # times the field, and times the level: as they usually end
# The degrees of freedom with which the other maps vouch for one's strength. Noise and background are shared.
POOLED = np.array([1e6, 3, 3, 1e6])
SHRINK, GROW = 1 / 5**2, 3**2  # a variance's factor in one step, within which Fisher's parabola holds
DAMPING = 0.02  # of a term's degrees of freedom: keeps a step finite where two terms look alike


def first_strengths(likelihood: Likelihood, at: Parameters, smooth: bool) -> np.ndarray:
    """Such that the field alone would explain what the noise does not."""
    observed, signal = likelihood.observed, likelihood.signal(at).clip(0)
    level, noise = observed.brightness(signal), observed.noise
    squares = likelihood.residuals(at, signal) ** 2 - noise**2 * (observed.counts.clip(0) + observed.pedestal)
    left, linear, square = observed.by_map(squares).clip(0), *map(observed.by_map, (level * signal, level**2))
    variance = (np.sqrt(linear**2 + square * left) - linear) / square.clip(1e-300)
    field = np.sqrt(variance.clip(WEAKEST, STRONGEST**2))
    return np.column_stack(np.broadcast_arrays(noise, field, FIRST_FACTOR * field, FIRST_BACKGROUND * smooth))


def learned_strengths(covariance: Covariance, strengths: np.ndarray) -> tuple[np.ndarray, float]:
    """A step of Fisher's scoring in the variances, and the deviance that it should gain.

    It is first taken for all maps alike, and each map then departs from that as far as it has evidence.
    """
    wanted, expected = covariance.wanted.clip(1e-9), covariance.expected.clip(1e-9)
    scales, slopes = np.sqrt(expected / wanted), wanted - expected
    fisher = covariance.information * scales[:, :, None] * scales[:, None]
    fisher += DAMPING * np.eye(len(POOLED)) * expected[:, None]
    least = np.maximum((WEAKEST / strengths.clip(WEAKEST)) ** 2, SHRINK) - 1
    most = np.minimum((STRONGEST / strengths.clip(WEAKEST)) ** 2, GROW) - 1
    common = within(fisher.sum(axis=0), slopes.sum(axis=0), least.min(axis=0), most.max(axis=0))
    own = np.linalg.solve(fisher + np.diag(POOLED), (slopes - fisher @ common)[..., None])[..., 0]
    steps = (common + own).clip(least, most)
    gain = np.sum(steps * (slopes - np.einsum("mtu,mu->mt", fisher, steps) / 2))
    return strengths * np.sqrt(1 + steps), max(float(gain), 0)


def within(matrix: np.ndarray, wanted: np.ndarray, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """About the solution within these bounds: what would leave them stays on them."""
    solution, free = np.zeros(len(wanted)), np.ones(len(wanted), bool)
    for _ in wanted:
        solution[free] += np.linalg.solve(matrix[np.ix_(free, free)], (wanted - matrix @ solution)[free])
        inside = (least <= solution) & (solution <= most)
        if inside.all():
            break
        solution, free = solution.clip(least, most), free & inside
    return solution


def scattering_of(departures: np.ndarray, energies: np.ndarray) -> tuple[float, float]:
    """The maps' departure from plane waves at 24 eV, and the power of the energy by which it falls.

    The first is told by the upper half of the energies, where a flaw stands out most. The second is that of
    a final state, 1, unless the energies lie far enough apart to tell otherwise.
    """
    clipped = energies.clip(12, 48)
    at_24, spread = departures * clipped / 24, np.log(clipped) - np.log(clipped).mean()
    fall = 1 - spread @ np.log(at_24 + WEAKEST) / (spread @ spread + 1 / 20)
    return float(np.median(at_24[energies >= np.median(energies)])), float(fall)
