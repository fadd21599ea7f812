"""A batch of starts that go through the same stages, and the file that keeps its raw numbers."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fasttomo as ft
from fasttomo.io.atomic import atomic_write
from fasttomo.solver.algorithms import Algorithm
from tools.study.problems import Pentacene


class Stage(NamedTuple):
    algorithm: Algorithm
    max_iter: int
    tol: float = 0.0  # on monitor 2 for DRλ and on monitor 1 for the others


@dataclass(frozen=True)
class Batch:
    data: Pentacene
    start: str  # the kind, as in `Pentacene.start`
    starts: int
    stages: tuple[Stage, ...]  # each goes on from the end of the one before
    monitored: int = 0  # how many starts have the monitors of their first stage recorded
    keep_orbitals: bool = False


class Runs(NamedTuple):
    """What a batch gave. The first six are indexed [stage, start]."""

    gap: np.ndarray
    error: np.ndarray
    moved: np.ndarray  # E between the ends of this stage and of the one before
    iterations: np.ndarray
    converged: np.ndarray
    seconds: np.ndarray  # of CPU time
    orbitals: np.ndarray  # [stage, start, voxel of the support]
    change: np.ndarray  # monitor 1, [start, iteration], NaN after the end
    gap_change: np.ndarray  # monitor 2, likewise


def run_start(batch: Batch, seed: int) -> list[dict[str, Any]]:
    """The numbers of each stage."""
    data, records = batch.data, []
    point, before = data.start(batch.start, seed), None
    for algorithm, max_iter, tol in batch.stages:
        monitored, began = seed < batch.monitored and not records, time.thread_time()
        point = ft.solve(
            data.problem, algorithm, point, max_iter=max_iter, tol=tol, seed=seed, history=monitored
        )
        seconds, spectrum = time.thread_time() - began, data.in_band(point.orbital)
        records.append(
            {
                "gap": point.gap,
                "error": ft.error(data.spectrum[data.band], spectrum),
                "moved": np.nan if before is None else ft.error(before, spectrum),
                "iterations": point.iterations,
                "converged": point.status is ft.Status.CONVERGED,
                "seconds": seconds,
                "orbitals": np.float32(point.orbital.real[data.grid.support] if batch.keep_orbitals else []),
                "history": point.history,
            }
        )
        before = spectrum
    return records


def run_batch(batch: Batch, threads: int) -> Runs:
    _ = batch.data.problem  # built here once, and not by every thread
    with ThreadPoolExecutor(threads) as pool:
        starts = list(pool.map(lambda seed: run_start(batch, seed), range(batch.starts)))
    stages = list(zip(*starts, strict=True))
    histories = [record["history"] for record in stages[0][: batch.monitored]]
    return Runs(
        *(np.array([[record[name] for record in stage] for stage in stages]) for name in Runs._fields[:-2]),
        change=padded([history.change for history in histories]),
        gap_change=padded([history.gap_change for history in histories]),
    )


def padded(rows: list[np.ndarray]) -> np.ndarray:
    table = np.full((len(rows), max(map(len, rows), default=0)), np.nan, np.float32)
    for line, row in zip(table, rows, strict=True):
        line[: len(row)] = row
    return table


def load_or_run(batch: Batch, path: Path, threads: int) -> Runs:
    """A saved file counts only if it is of this very batch, so a quick run never stands in for a full one."""
    if path.exists():
        with np.load(path) as saved:
            if saved["batch"] == repr(batch):
                return Runs(*(saved[name] for name in Runs._fields))
    runs = run_batch(batch, threads)
    with atomic_write(path) as temporary:
        np.savez_compressed(temporary, batch=repr(batch), **runs._asdict())
    return runs
