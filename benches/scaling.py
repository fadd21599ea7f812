"""Time and peak memory against the grid, the gain from threads, and start-up times.

python -m benches.scaling
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial

import numpy as np

import fasttomo as ft
from benches.suite.problems import ALGORITHMS, pentacene, start_for
from benches.timing import in_turns, print_table, seconds, solving

SIZES = (48, 64, 96, 128, 192, 256)
RUNS = [("CP", "folded"), ("CDR", "folded"), ("DR", "folded"), ("DR", "full")]
SMALL_SOLVE = """
import fasttomo as ft, numpy as np
problem = ft.Problem(np.pad(np.ones((7, 7, 7)), (5, 4)), sparsity=80, parity="even,even,even")
ft.solve(problem, ft.DR(0.7))
"""


def peak_megabytes(problem: ft.Problem, engine: str) -> float:
    """What one DRλ solve allocates, beyond the problem and the start."""
    start = start_for(problem, engine)
    tracemalloc.start()
    ft.solve(problem, ALGORITHMS["DR"], start, max_iter=2, tol=0, engine=engine)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def grid_row(size: int) -> list:
    problem, teams = pentacene(size), (1, 2) if size >= 192 else (1,)
    times = in_turns(
        {
            (run, threads): solving(problem, *run, span=1, threads=threads)
            for run in RUNS
            for threads in teams
        },
        2,
    )
    gains = " / ".join(f"{times[run, 1] / times[run, 2]:.1f}" for run in RUNS) if 2 in teams else ""
    memory = [peak_megabytes(problem, engine) for engine in ("folded", "full")]
    return [f"{size}³", *(1000 * times[run, 1] for run in RUNS), *memory, gains]


def search_rows() -> list[tuple]:
    problem, found = pentacene(96), {}

    def timed(threads: int, dtype: str) -> float:
        return seconds(
            lambda: found.update({(threads, dtype): ft.search(problem, 24, threads=threads, dtype=dtype)})
        )

    times = in_turns(
        {
            (threads, dtype): partial(timed, threads, dtype)
            for dtype in ("float64", "float32")
            for threads in (1, 2)
        },
        3,
    )
    exact = found[1, "float64"].best.orbital
    return [
        (
            dtype,
            24 / times[1, dtype],
            times[1, dtype] / times[2, dtype],
            np.array_equal(found[1, dtype].gaps, found[2, dtype].gaps),
            ft.error(exact, found[1, dtype].best.orbital),
        )
        for dtype in ("float64", "float32")
    ]


def startup_rows() -> list[tuple]:
    with tempfile.TemporaryDirectory() as cache:

        def python(*words: str) -> float:
            environment = os.environ | {"FASTTOMO_CACHE": cache}
            return seconds(
                lambda: subprocess.run(
                    [sys.executable, *words], env=environment, check=True, capture_output=True
                )
            )

        first = python("-c", SMALL_SOLVE)
        later = in_turns(
            {
                "`import fasttomo`": partial(python, "-c", "import fasttomo"),
                "`fasttomo --help`": partial(python, "-m", "fasttomo", "--help"),
                "a small solve, later": partial(python, "-c", SMALL_SOLVE),
            }
        )
    return [*later.items(), ("a small solve, with an empty cache", first)]


def main() -> None:
    header = [
        "grid",
        *(f"{name}, {engine} (ms)" for name, engine in RUNS),
        "DR, folded (MB)",
        "DR, full (MB)",
    ]
    print_table([*header, "gain from two threads"], map(grid_row, SIZES))
    print_table(
        ["`search` at 96³", "starts a second", "gain from two threads", "same bits", "E from float64"],
        search_rows(),
    )
    print_table(["a new process that runs", "seconds"], startup_rows())


if __name__ == "__main__":
    main()
