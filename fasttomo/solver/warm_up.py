"""Small runs that between them call every kernel of the engines, and so fill the cache."""

import numpy as np

from fasttomo.engines.mirrors import real_cell
from fasttomo.engines.reference import fourier
from fasttomo.solver.algorithms import CDR, CP, DR, HIO, Algorithm
from fasttomo.solver.iteration import Limits, iterate
from fasttomo.solver.problem import Problem
from fasttomo.solver.runner import Runner
from fasttomo.solver.solution import Status

SIZE = 64  # so that half a row of the cell fills the widest vector


class TeamRunner(Runner):
    """Uses its threads however small the problem is."""

    def workers(self, name: str) -> int:
        return self.threads


def warm_up(engine: str, dtype: str, threads: int = 1) -> None:
    """Compile one engine's kernels in one precision: the serial builds, or for a team the parallel ones."""
    parity, free = "even,odd,even", "none,none,none"
    noise = np.random.default_rng(0).standard_normal((SIZE, SIZE, 2 * SIZE)).view(complex)
    symmetric = Problem(np.abs(noise), parity=parity).project_symmetric(noise.real)
    ball = np.pad(np.ones((SIZE - 1,) * 3, bool), (1, 0))
    every: list[Algorithm] = [DR(0.9), CP(), CDR(0.9)]
    # The object whose spectrum is measured, its parity, whether it must be real, the start, and what runs.
    cases = {
        "folded": [(symmetric, parity, True, symmetric, every)],
        "real": [
            (noise, parity, True, symmetric, every[1:2]),
            (noise.real, free, True, noise.real.copy(), every),
        ],
        "full": [
            (truth, parity, real, truth, [*every, HIO(0.9)])
            for truth, real in [(noise, True), (noise, False), (symmetric, True)]
        ],
    }
    for truth, mirrors, real, u, algorithms in cases[engine]:
        problem = Problem(np.abs(fourier(truth)), sparsity=80, parity=mirrors, lowpass=ball, real=real)
        with TeamRunner(problem, np.dtype(dtype), threads, engine) as runner:
            for algorithm in algorithms:
                runner.begin(algorithm, u)
                iterate(runner, algorithm, Limits(1, goal=0.0))
                runner.solution(1, Status.MAX_ITER).orbital  # noqa: B018
        real_cell(u, problem._sets.signs)
