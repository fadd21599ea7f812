"""The side-by-side table: literal NumPy, cohere, the FFTW pair and fasttomo, on one thread at 96³.

pip install cohere-core      (optional)
python -m benches.table
"""

import contextlib
import importlib.util
import io
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import fasttomo as ft
from benches.suite.problems import ALGORITHMS, pentacene, start_for
from benches.timing import Timed, fftw_pair, in_turns, print_table, seconds, solving
from fasttomo.engines import reference
from fasttomo.engines.cell_layout import cell_layout

SIZE = 96
FULL_DR_PASSES = 19  # reads and writes of a complex grid: 9 in the pruned transforms, 10 in the kernels
PAIR = "FFTW, one forward and one inverse transform"


def literal_numpy(problem: ft.Problem) -> dict[str, Timed]:
    sets, u = problem._sets, start_for(problem, "full")
    blocks = np.array([u] * 5)
    return {
        "literal NumPy, CP": lambda: seconds(lambda: reference.cp_step(sets, u)),
        "literal NumPy, CDR": lambda: seconds(lambda: reference.cdr_step(sets, u, 0.7)),
        "literal NumPy, DR": lambda: seconds(lambda: reference.dr_step(sets, blocks, 0.7)),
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
    return {"cohere-core, ER (a different algorithm)": lambda: seconds(lambda: [step() for step in rec.flow])}


def product_flops(problem: ft.Problem) -> dict[str, float]:
    """Of each folded algorithm's matrix products, taking an analysis as a synthesis on the box."""
    layout = cell_layout(problem._sets, np.dtype(float))

    def synthesis(basis: tuple[np.ndarray, ...], halves: int) -> float:
        (_, nx), (ky, ny), (kz, nz) = (matrix.shape for matrix in basis)
        return 2.0 * nx * (layout.band.lowpass.size + ny * kz * (ky + nz) / halves)

    whole, box = synthesis(layout.whole, 2), synthesis(layout.box, 1)
    return {"CP": 2 * box, "CDR": whole + 2 * box, "DR": whole + 2 * box}


def main() -> None:
    threadpool_limits(1)
    problem, square = pentacene(SIZE), np.ones((1500, 1500))
    contenders = literal_numpy(problem) | cohere(problem) | {PAIR: fftw_pair(SIZE)}
    contenders |= {f"full engine, {name}": solving(problem, name, "full") for name in ALGORITHMS}
    for mirrors, words in {1: "one mirror", 2: "two mirrors", 3: "three mirrors"}.items():
        folding = pentacene(SIZE, mirrors)
        contenders |= {f"folded, {words}, {name}": solving(folding, name, "folded") for name in ALGORITHMS}
    contenders |= {
        f"{words}, float32, {name}": solving(problem, name, "folded", dtype="float32") for name in ALGORITHMS
    }
    stream = np.ones((4, SIZE**3), complex)  # as much as the full engine's DRλ holds
    limits = {
        "DGEMM": lambda: seconds(lambda: square @ square),
        "memory": lambda: seconds(lambda: np.negative(stream, out=stream)),
    }
    times = in_turns(contenders | limits)

    peak = 2 * len(square) ** 3 / times.pop("DGEMM")
    bandwidth = 2 * stream.nbytes / times.pop("memory")
    rows = [(name, 1000 * time, times[PAIR] / time) for name, time in times.items()]
    print_table(["code", "ms an iteration", "iterations in the time of the pair"], rows)
    rates = {
        name: flops / times[f"folded, {words}, {name}"] for name, flops in product_flops(problem).items()
    }
    header = ["folded, three mirrors", "GFLOP/s in products", f"share of DGEMM ({peak / 1e9:.0f} GFLOP/s)"]
    print_table(header, [(name, rate / 1e9, f"{rate / peak:.0%}") for name, rate in rates.items()])
    traffic = FULL_DR_PASSES * stream[0].nbytes / times["full engine, DR"]
    header = ["full engine", "GB/s", f"share of streaming ({bandwidth / 1e9:.0f} GB/s)"]
    print_table(header, [("DR", traffic / 1e9, f"{traffic / bandwidth:.0%}")])


if __name__ == "__main__":
    main()
