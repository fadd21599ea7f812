"""Literal NumPy, cohere, the FFTW pair and fasttomo side by side, in CPU time on one thread at 96³.

pip install cohere-core      (optional)
python -m benches.table
"""

import contextlib
import importlib.util
import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import fasttomo as ft
from benches.suite.problems import ALGORITHMS, pentacene, start_for
from benches.timing import Timed, cpu_seconds, fftw_pair, in_turns, print_table, solving
from fasttomo.engines import reference
from fasttomo.engines.cell_layout import cell_layout

SIZE, STARTS = 96, 8
FULL, FOLDED = "full engine, complex start", "folded, three mirrors"
NO_MIRROR, ASYMMETRIC = "real engine, no mirror", "real engine, three mirrors, asymmetric amplitudes"

Key = tuple[str, str]  # a row and an algorithm


class Positive(ft.Problem):
    def project_sparse_real(self, u: np.ndarray) -> np.ndarray:
        return np.maximum(u.real, 0)


def literal_numpy(problem: ft.Problem) -> dict[Key, Timed]:
    sets, u = problem._sets, start_for(problem, "full")
    blocks = np.array([u] * 5)
    return {
        ("literal NumPy", "CP"): lambda: cpu_seconds(lambda: reference.cp_step(sets, u)),
        ("literal NumPy", "CDR"): lambda: cpu_seconds(lambda: reference.cdr_step(sets, u, 0.7)),
        ("literal NumPy", "DR"): lambda: cpu_seconds(lambda: reference.dr_step(sets, blocks, 0.7)),
    }


def engines(problem: ft.Problem) -> dict[Key, Timed]:
    free = pentacene(SIZE, 0)
    positive = Positive(free.amplitudes, free.support, lowpass=free.lowpass)
    cases: dict[str, tuple[ft.Problem, str, dict[str, Any]]] = {
        "full engine, a projector of one's own": (positive, "full", {"least": 6}),
        FULL: (problem, "full", {"least": 20}),
        ASYMMETRIC: (pentacene(SIZE, 3, noise=0.05), "real", {}),
        NO_MIRROR: (free, "real", {}),
        "folded, one mirror": (pentacene(SIZE, 1), "folded", {}),
        "folded, two mirrors": (pentacene(SIZE, 2), "folded", {}),
        FOLDED: (problem, "folded", {}),
        f"{FOLDED}, float32": (problem, "folded", {"dtype": "float32"}),
    }
    return {
        (case, name): solving(each, name, engine, **options)
        for case, (each, engine, options) in cases.items()
        for name in (["CP"] if case == ASYMMETRIC else ALGORITHMS)
    }


def cohere(problem: ft.Problem) -> dict[str, Timed]:
    """Error reduction: a different algorithm, with two sets in place of five."""
    if not importlib.util.find_spec("cohere_core"):
        print("cohere-core is not installed, so its row is left out.")
        return {}
    from cohere_core.controller.phasing import Rec

    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        np.save(data := Path(folder) / "amplitudes.npy", np.nan_to_num(problem.amplitudes))
        rec = Rec({"algorithm_sequence": "1*ER"}, str(data), "np", debug=True)
        rec.init_dev(-1)
        rec.init_iter_loop()
    return {"cohere-core's ER": lambda: cpu_seconds(lambda: [step() for step in rec.flow])}


def product_flops(problem: ft.Problem) -> dict[str, float]:
    """Of the matrix products, taking an analysis as a synthesis on the box. CDRλ skips an unknown share."""
    layout = cell_layout(problem._sets, np.dtype(float))

    def synthesis(basis: tuple[np.ndarray, ...], parts: tuple[int, ...]) -> float:
        (_, nx), (ky, ny), (kz, nz) = (matrix.shape for matrix in basis)
        return (
            2 * nx * np.divide([layout.band.lowpass.size, ny * ky * kz, ny * layout.depth * nz], parts).sum()
        )

    whole, box = synthesis(layout.whole, layout.parts), synthesis(layout.box, (1, 1, 1))
    return {"CP": 2 * box, "DR": whole + 2 * box}


def main() -> None:
    threadpool_limits(1)
    problem, square = pentacene(SIZE), np.ones((1500, 1500))
    solvers = literal_numpy(problem) | engines(problem)
    yardsticks = {"the FFTW pair": fftw_pair(SIZE)} | cohere(problem)
    others = {
        "DGEMM": lambda: cpu_seconds(lambda: square @ square),
        "search": lambda: cpu_seconds(lambda: ft.search(problem, STARTS)) / STARTS,
    }
    times = in_turns(solvers | yardsticks | others, 4)

    pair, cases = times["the FFTW pair"], dict.fromkeys(case for case, _ in solvers)
    rows = [
        [case, *(pair / times[case, a] if (case, a) in times else "" for a in ALGORITHMS)] for case in cases
    ]
    print_table(["iterations in the time of the pair", *ALGORITHMS], rows)
    spans = {name: times[name] for name in yardsticks} | {
        "a start of `search`, three mirrors": times["search"]
    }
    print_table(["time of", "ms"], [(name, 1000 * span) for name, span in spans.items()])

    peak = 2 * len(square) ** 3 / times["DGEMM"]
    rows = [
        [case, *(f"{flops / times[case, name] / peak:.0%}" for name, flops in product_flops(each).items())]
        for case, each in [(NO_MIRROR, pentacene(SIZE, 0)), (FOLDED, problem)]
    ]
    print_table([f"share of the time that the products need at {peak / 1e9:.0f} GFLOP/s", "CP", "DR"], rows)


if __name__ == "__main__":
    main()
