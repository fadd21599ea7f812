"""Choosing s. The gap falls as s grows, so it cannot tell; how well left-out voxels are predicted can."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from fasttomo.engines.reference import fourier
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.paper.shells import ShellProblem, with_images
from fasttomo.solver.algorithms import CP
from fasttomo.solver.loop import solve
from fasttomo.solver.problem import parity_signs

STARTS = 16  # whose best orbital every trial begins with
FOLDS = 5
RUNGS = 2 ** (np.arange(-3, 4) / 2)  # times the sparsity that the size suggests
AS_GOOD = 1.05  # times the least error: its scatter over the few hundred bright voxels that are independent
SETTLED = {"tol": 1e-4, "max_iter": 200}  # far within the noise of any prediction


def ladder(problem: ShellProblem) -> list[int]:
    most = np.count_nonzero(problem.support)
    return sorted(
        {problem._with(int(each)).sparsity for each in (RUNGS * problem._grid.sparsity).clip(1, most)}
    )


def pilot_of(problem: ShellProblem, seed: int, execution: Execution) -> np.ndarray:
    """The best orbital at the usual s, where it is easier to find than at a larger one."""
    return execution.search(f"before s, at {problem.sparsity}", problem, STARTS, seed=seed).best.orbital


def left_out_misfits(
    problem: ShellProblem, sparsities: Sequence[int], best: np.ndarray, seed: int, execution: Execution
) -> dict[int, float]:
    """For each s: the rms error of the amplitudes that CP did not see, over their rms."""
    # A sum of random numbers, modulo 1, is uniform too; so a voxel and its images share their fold.
    draws = np.random.default_rng(seed).integers(2**20, size=problem.shape)
    folds = np.where(
        np.isnan(problem.amplitudes), -1, with_images(draws, parity_signs(problem.parity)) % FOLDS
    )
    tasks = [partial(left_out_misfit, problem, each, folds.astype(np.int8), best) for each in sparsities]
    step = execution.named(str(sparsities)).doing("choosing s")
    return dict(zip(sparsities, step.spread(tasks), strict=True))


def left_out_misfit(problem: ShellProblem, sparsity: int, folds: np.ndarray, start: np.ndarray) -> float:
    """At the best common scale, since the sets shrink an orbital the more, the smaller s is."""
    predicted, measured = np.zeros(problem.shape), np.nan_to_num(problem.amplitudes)
    for hidden in (folds == number for number in range(FOLDS)):
        found = solve(problem._with(sparsity, hidden), CP(), start, **SETTLED)  # type: ignore[arg-type]
        predicted[hidden] = np.abs(fourier(found.orbital))[hidden]
    overlap = np.sum(predicted * measured) ** 2 / (np.sum(predicted**2) * np.sum(measured**2) + 1e-300)
    return float(np.sqrt(max(1 - overlap, 0)))


def best_predicting(misfits: dict[int, float]) -> int:
    """The smallest of those that are about as good, since a large s makes the orbital harder to find."""
    return min(each for each, misfit in misfits.items() if misfit <= AS_GOOD * min(misfits.values()))
