"""The paper's two settings of trial and error, found from a first fit."""

import numpy as np

from fasttomo.solver.algorithms import CP, DR
from fasttomo.solver.loop import solve
from fasttomo.solver.problem import Problem

KEPT_DENSITY = 0.995
RELAXATIONS = (0.98, 0.95, 0.9, 0.85, 0.8, 0.7, 0.6)
PROBES, PROBE_LENGTH = 3, 100


def brisk_schedule(hottest: float = 0.9) -> str:
    """Half as long as that of `search`: where the starts go on until they agree, it gets there sooner."""
    return f"20*CP+150*DR({hottest})+30*DR({min(hottest, 0.7)})+CP"


def sparsity_of(orbital: np.ndarray, support: np.ndarray) -> int:
    """The fewest voxels that hold nearly all of the density on the support."""
    density = np.cumsum(np.sort(orbital[support] ** 2)[::-1])
    return int(np.searchsorted(density, KEPT_DENSITY * density[-1])) + 1


def is_stable(problem: Problem, lam: float, orbital: np.ndarray) -> bool:
    """Whether DRλ holds a good fixed point: from wherever it wanders, CP gets as low a gap again."""
    settled = wandering = solve(problem, CP(), orbital, tol=1e-5)
    for _ in range(PROBES):
        wandering = solve(problem, DR(lam), wandering, max_iter=PROBE_LENGTH, tol=0)
        if solve(problem, CP(), wandering, tol=1e-5).gap > 1.02 * settled.gap:
            return False
    return True


def hottest_schedule(problem: Problem, orbital: np.ndarray) -> str:
    """The schedule with the largest λ that is stable."""
    start = orbital * np.sqrt(np.nansum(problem.amplitudes**2) / np.sum(orbital**2))
    return brisk_schedule(next((lam for lam in RELAXATIONS if is_stable(problem, lam, start)), 0.5))
