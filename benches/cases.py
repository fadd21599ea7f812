"""What the regression check times. It runs this file with either version of fasttomo first on the path.

Each line that it reads names a case, and is answered with the CPU time of one run of that.
"""

import json
import re
import sys
import time
from functools import cache, partial

from suite.problems import ALGORITHMS, crystal, pentacene, speckle, start_for

import fasttomo as ft

# The grid, and the iterations of CP and of the others in a run: of some 10 ms, or for `--large` of 300.
RUNS = {"three mirrors": (64, 500, 80), "no mirror": (48, 80, 16), "complex start": (32, 24, 12)}
LARGE_RUNS = {"three mirrors": (96, 5000, 600), "no mirror": (96, 300, 40), "complex start": (96, 16, 10)}
problem_of = cache(pentacene)


def iterations(problem, algorithm, count, start=None, **options):
    return partial(ft.solve, problem, algorithm, start, max_iter=count, tol=0, **options)


def papers(name, kind, size, count):
    problem, engine = (
        problem_of(size, 0 if kind == "no mirror" else 3),
        "full" if "complex" in kind else "auto",
    )
    return iterations(problem, ALGORITHMS[name], count, start_for(problem, engine), engine=engine)


def single_steps():
    step = iterations(
        problem_of(32), ALGORITHMS["DR"], 1, ft.solve(problem_of(32), ALGORITHMS["DR"], max_iter=5)
    )
    return lambda: [step() for _ in range(30)]


def cases(large):
    makers = {
        f"{name}, {kind}": partial(papers, name, kind, size, of_cp if name == "CP" else of_others)
        for kind, (size, of_cp, of_others) in (LARGE_RUNS if large else RUNS).items()
        for name in ALGORITHMS
    }
    if not large:
        makers["CP, noisy amplitudes"] = lambda: iterations(pentacene(48, noise=0.05), ft.CP(), 80)
        makers["single steps"] = single_steps
        makers["search"] = lambda: partial(ft.search, problem_of(32), 1, dtype="float64")
    if not large and hasattr(ft, "RRR"):
        makers["RRR, real"] = lambda: iterations(crystal()[0], ft.RRR(0.5), 80)
        makers["HIO, complex"] = lambda: iterations(speckle()[0], ft.HIO(0.9), 12)
    return makers


def serve(pattern, large):
    runs = {name: make() for name, make in cases(large == "True").items() if re.search(pattern, name)}
    for run in runs.values():
        run()  # compiles, or loads the kernels
    print(json.dumps(list(runs)), flush=True)
    for line in sys.stdin:
        began = time.process_time()
        runs[line.strip()]()
        print(time.process_time() - began, flush=True)


if __name__ == "__main__":
    serve(*sys.argv[1:])
