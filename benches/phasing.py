"""Phase retrieval on other people's problems, and the cost of a call: CPU time on one thread, side by side.

python -m benches.phasing [FOLDER]      (which may hold the public elser.npz and esrf_logo.npz)
"""

import sys
from functools import partial
from pathlib import Path
from time import process_time
from timeit import timeit

import numpy as np
import pyfftw
import scipy.fft
from scipy.ndimage import binary_dilation

import fasttomo as ft
from benches.suite.problems import (
    SHRINKWRAP,
    crystal,
    half_plane,
    iterations_to_solve,
    pentacene,
    speckle,
    start_for,
)
from benches.timing import Timed, cpu_seconds, in_turns, print_table

# log₁₀ of the mean iterations of RRR(0.5), from Elser, Lan and Bendory, arXiv:1706.00399.
PUBLISHED = {"100E": 1.87, "100M": 2.15, "140E": 2.37, "140M": 3.00, "175E": 3.23, "175M": 3.55}
STARTS = 40


def repeated(work, count: int) -> Timed:
    return lambda: timeit(work, timer=process_time, number=count) / count


def solving(problem: ft.Problem, algorithm, count: int, start=None, **options) -> Timed:
    def timed() -> float:
        solutions = []
        run = partial(ft.solve, problem, algorithm, start, max_iter=count, **options)
        return cpu_seconds(lambda: solutions.append(run())) / solutions[0].iterations

    return timed


def compare(title: str, contenders: dict[str, Timed]) -> None:
    """With the first."""
    times = in_turns(contenders, 15)
    first = next(iter(times.values()))
    print_table([title, "µs", "ratio"], ([name, 1e6 * each, each / first] for name, each in times.items()))


def rrr_against_fftw() -> None:
    image, spectrum = pyfftw.empty_aligned((128, 128)), pyfftw.empty_aligned((128, 65), complex)
    there = pyfftw.FFTW(image, spectrum, (0, 1), "FFTW_FORWARD", ("FFTW_MEASURE",))
    back = pyfftw.FFTW(spectrum, image, (0, 1), "FFTW_BACKWARD", ("FFTW_MEASURE",))
    image[:], rrr = 0, partial(solving, crystal(200)[0], ft.RRR(0.5), 300)
    contenders = {
        "a real FFTW pair": repeated(lambda: (there.execute(), back.execute()), 300),
        "RRR": rrr(tol=0),
        "RRR, with the default `tol`": rrr(),
        "RRR, with a `goal`": rrr(tol=0, goal=0.01),
        "RRR, in float32": rrr(tol=0, dtype="float32"),
    }
    compare("an iteration at 128², real", contenders)


def plain_hio(moduli: np.ndarray, support: np.ndarray, x: np.ndarray, count: int) -> np.ndarray:
    """In SciPy. The moduli are unshifted, and NaN where unmeasured."""
    measured = ~np.isnan(moduli)
    for _ in range(count):
        spectrum = scipy.fft.fft2(x, norm="ortho")
        np.multiply(spectrum, moduli / np.abs(spectrum), out=spectrum, where=measured)
        projected = scipy.fft.ifft2(spectrum, norm="ortho", overwrite_x=True)
        x = np.where(support, projected, x - 0.9 * projected)
    return projected * support


def hio_against_scipy() -> None:
    problem = speckle()[0]
    x = start_for(problem, "full")

    def from_projectors() -> None:
        projected = problem.project_measured(x)
        np.where(problem.support, projected, x - 0.9 * projected)

    loop = partial(plain_hio, np.fft.ifftshift(problem.amplitudes), problem.support, x, 20)
    contenders = {
        "HIO in SciPy": lambda: cpu_seconds(loop) / 20,
        "HIO from `project_measured`": repeated(from_projectors, 20),
        "HIO": solving(problem, ft.HIO(0.9), 50, x, tol=0),
    }
    compare("an iteration at 256², complex", contenders)


def cost_of_a_call() -> None:
    problem, dr = pentacene(32), ft.DR(0.7)
    earlier, array = ft.solve(problem, dr, max_iter=5), start_for(problem, "folded")
    run, step = partial(solving, problem, dr, 500, earlier), partial(ft.solve, problem, dr, max_iter=1)
    contenders = {
        "in a run": run(tol=0),
        "with the gap as its monitor": run(tol=1e-300),
        "with a callback": run(tol=0, callback=lambda _: None),
        "in a call of its own, from a solution": repeated(partial(step, earlier), 100),
        "in a call of its own, from an array": repeated(partial(step, array), 100),
    }
    compare("an iteration of DR at 32³", contenders)


def counts(problem: ft.Problem) -> list:
    found = np.array([iterations_to_solve(problem, seed) for seed in range(STARTS)])
    return [f"{np.log10(found.mean()):.2f} ± {found.std() / found.mean() / np.sqrt(STARTS) / np.log(10):.2f}"]


def logo(path: Path) -> None:
    with np.load(path) as data:
        amplitudes, tight = np.sqrt(np.where(data["unmeasured"], np.nan, data["intensity"])), data["support"]
    noise = np.random.default_rng(0).standard_normal((512, 1024)).view(complex)
    picture = np.abs(plain_hio(np.fft.ifftshift(amplitudes), tight, noise * tight, 500))
    rows = []
    for wider, schedule in [(0, "300*HIO(0.9)+50*ER"), (4, SHRINKWRAP)]:
        problem = ft.Problem(
            amplitudes, binary_dilation(tight, iterations=wider) if wider else tight, real=False
        )
        found = [ft.search(problem, 1, seed=seed, schedule=schedule).best for seed in range(8)]
        found.sort(key=lambda solution: solution.gap)
        overlaps = np.array(
            [1 - 2 * ft.error(picture, np.abs(each.orbital), align=True) ** 2 for each in found]
        )
        rows.append([f"{wider} pixels wider", schedule, float(overlaps[0]), int((overlaps > 0.9).sum())])
    print_table(["the logo's support", "schedule", "overlap at the least gap", "of 8 starts above 0.9"], rows)


def main(folder: str = "") -> None:
    rrr_against_fftw()
    hio_against_scipy()
    cost_of_a_call()
    title = f"log₁₀ of the mean iterations, {STARTS} starts"
    print_table(["simulated atoms", title], ([atoms, *counts(crystal(atoms)[0])] for atoms in (100, 140)))
    if folder:
        with np.load(Path(folder) / "elser.npz") as data:
            problems = {name: half_plane(data[name], int(name[:-1])) for name in PUBLISHED}
        rows = ([name, *counts(problems[name]), published] for name, published in PUBLISHED.items())
        print_table(["instance", title, "published"], rows)
        logo(Path(folder) / "esrf_logo.npz")


if __name__ == "__main__":
    main(*sys.argv[1:])
