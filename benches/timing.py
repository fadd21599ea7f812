"""Measuring side by side, and printing tables."""

import subprocess
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pyfftw

import fasttomo as ft
from benches.suite.problems import ALGORITHMS, start_for

Timed = Callable[[], float]  # does some work, and returns the seconds that one step of it took
SPAN = 0.5  # seconds, for a solve
ROOT = Path(__file__).resolve().parent.parent


def unpacked(version: str, folder: Path) -> Path:
    """The folder that holds a version of the package, which is given as a commit or as that folder."""
    if (Path(version) / "fasttomo" / "__init__.py").is_file():
        return Path(version).resolve()
    archive = subprocess.run(["git", "archive", version, "fasttomo"], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        raise SystemExit(f"{version} is neither a commit nor a folder that holds fasttomo.")
    subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    return folder


def seconds(work: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> float:
    began = clock()
    work()
    return clock() - began


def cpu_seconds(work: Callable[[], Any]) -> float:
    """For work on one thread, whose time then does not include waiting for a busy machine."""
    return seconds(work, time.process_time)


def in_turns(contenders: Mapping[Any, Timed], rounds: int = 5) -> dict[Any, float]:
    """The best time of each. They take turns, so that a noisy spell touches all alike."""
    times = [{name: timed() for name, timed in contenders.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in times) for name in contenders}


def fftw_pair(size: int) -> Timed:
    """One bare forward and inverse complex transform; in place or out of place, whichever is faster."""
    a, b = (pyfftw.empty_aligned((size,) * 3, complex) for _ in range(2))
    pairs = [
        [
            pyfftw.FFTW(*ends, (0, 1, 2), way, ("FFTW_MEASURE",))
            for ends, way in [((a, out), "FFTW_FORWARD"), ((out, a), "FFTW_BACKWARD")]
        ]
        for out in (a, b)
    ]
    a[:] = 0
    return lambda: min(cpu_seconds(lambda pair=pair: [plan.execute() for plan in pair]) for pair in pairs * 3)


def solving(
    problem: ft.Problem, algorithm: str, engine: str, least: int = 40, cpu_time: bool = True, **options: Any
) -> Timed:
    """An iteration's share of a whole `solve` of `least` iterations or more, its set-up included."""
    start, measure = start_for(problem, engine), cpu_seconds if cpu_time else seconds

    def run(count: int) -> float:
        arguments = problem, ALGORITHMS[algorithm], start
        return measure(lambda: ft.solve(*arguments, max_iter=count, tol=0, engine=engine, **options)) / count

    run(1)
    count = least
    while (step := run(count)) * count < SPAN / 2:
        count = round(SPAN / step)
    return lambda: run(count)


def print_table(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    names = list(header)
    print("\n| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")
    for row in rows:
        cells = (
            cell if not isinstance(cell, float) else f"{cell:.3g}" if cell < 1000 else f"{cell:.0f}"
            for cell in row
        )
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
