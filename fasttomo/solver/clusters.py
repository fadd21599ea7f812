"""The tally of a search: every start's gap, and the best solution of each cluster of like ones."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fasttomo.engines.mirrors import cell_slices
from fasttomo.engines.sets import Sets, Signs, bounding_box
from fasttomo.solver.similarity import align, error, normalised
from fasttomo.solver.solution import Solution, Status

RADIUS = 0.05  # solutions within this E of a cluster's best belong to it
FIGURES = ("gap", "cluster", "error", "iterations", "status", "unfinished", "seconds")  # of each start
MAX_CLUSTERS = 32  # those of the largest gaps are forgotten, so memory does not grow with the starts


@dataclass(frozen=True, eq=False)
class Cluster:
    """Starts that ended at nearly the same solution."""

    best: Solution  # the one with the smallest gap
    start: int  # the index of the start that gave `best`
    size: int  # the number of starts
    label: int  # the index of its first member


@dataclass(frozen=True, eq=False)
class SearchResult:
    """What a search found. Pass it as `resume` to go on from there.

    best: the solution with the smallest gap.
    clusters: the groups of starts that found like solutions, by rising gap.
    gaps: the gap of each start, relative to the norm of the measured amplitudes.
    labels: the label of each start's cluster, which is the index of its first member and has no unit.
    """

    best: Solution
    clusters: tuple[Cluster, ...]
    gaps: np.ndarray = field(repr=False)
    labels: np.ndarray = field(repr=False)
    _job: str = field(repr=False)
    _rows: np.ndarray = field(repr=False)  # [start, FIGURES and the gap after each stage]

    def table(self) -> dict[str, np.ndarray]:
        """Columns with a row for each start, which `pandas.DataFrame` takes.

        They are `start`, `gap`, `error` (E, or NaN without a truth), `iterations`, `status`, `cluster`, and
        `gap_1`, `gap_2`, … after each stage of the schedule. A group in brackets counts as one stage.
        """
        return {
            "start": np.arange(len(self._rows)),
            "gap": self._column("gap"),
            "error": self._column("error"),
            "iterations": self._column("iterations").astype(int),
            "status": np.array([each.value for each in Status])[self._column("status").astype(int)],
            "cluster": self._column("cluster").astype(int),
            **{f"gap_{n}": gaps.copy() for n, gaps in enumerate(self._rows.T[len(FIGURES) :], start=1)},
        }

    def _column(self, name: str) -> np.ndarray:
        return self._rows[:, FIGURES.index(name)].copy()


def distance(truth: np.ndarray, solution: Solution, signs: Signs) -> float:
    """E, aligned unless mirrors hold the solution in place."""
    whole = solution._shadow.whole().reshape(truth.shape)  # its `orbital` would stay in memory
    return error(truth, whole, align=not all(signs[-truth.ndim :])) if np.isfinite(whole).all() else math.nan


def rank(cluster: Cluster) -> tuple[float, int]:
    return math.inf if math.isnan(cluster.best.gap) else cluster.best.gap, cluster.label


class Tally:
    """Takes solutions in the order of their starts, so that it does not depend on who computed them."""

    def __init__(
        self, sets: Sets, job: str, starts: int, earlier: SearchResult | None, truth: np.ndarray | None = None
    ) -> None:
        self.starts, self.truth = starts, truth
        self.job, self.free = job, [axis for axis, sign in enumerate(sets.signs) if not sign]
        self.real, self.signs = sets.real, sets.signs
        support = sets.support[cell_slices(sets.support.shape, sets.signs)]
        self.box = bounding_box(support)
        # Padding along the free axes lets a solution slide without wrapping onto itself.
        self.sizes = [min(support.shape[axis], 3 * support[self.box].shape[axis] // 2) for axis in self.free]
        self.ks: list[np.ndarray | None] = [None] * 3
        for axis, size in zip(self.free, self.sizes, strict=True):
            self.ks[axis] = 2 * np.pi * np.fft.fftfreq(size)

        self.count = len(earlier.gaps) if earlier else 0
        self.rows = earlier._rows if earlier else np.zeros((0, 0))
        self.clusters: dict[Cluster, np.ndarray] = {}
        if earlier:
            self.clusters = {cluster: self.signature(cluster.best) for cluster in earlier.clusters}

    def signature(self, solution: Solution) -> np.ndarray:
        shadow = solution._shadow
        cell = (
            shadow.cell()
            if shadow.signs == self.signs
            else shadow.whole()[cell_slices(shadow.shape, self.signs)]
        )
        values = cell[self.box]
        values = values.real if self.real else values
        return normalised(np.fft.fftn(values, self.sizes, self.free) if self.free else values)

    def home_of(self, signature: np.ndarray) -> Cluster | None:
        least_overlap = 1 - 2 * RADIUS**2
        for cluster, known in self.clusters.items():
            # The moduli alone bound the overlap, and spare most alignments.
            bound = (np.abs(known) * np.abs(signature)).sum()
            if (
                bound >= least_overlap
                and align(known, signature, self.ks, self.real).overlap >= least_overlap
            ):
                return cluster
        return None

    def add(self, solution: Solution) -> None:
        signature = self.signature(solution)
        cluster = Cluster(solution, self.count, 1, self.count)
        if home := self.home_of(signature):
            known = self.clusters.pop(home)
            if home.best.gap <= solution.gap:
                cluster, signature = home, known
            cluster = replace(cluster, size=home.size + 1, label=home.label)
        self.clusters[cluster] = signature
        ranked = sorted(self.clusters.items(), key=lambda item: rank(item[0]))
        self.clusters = dict(ranked[:MAX_CLUSTERS])
        self.note(solution, cluster.label)

    def note(self, solution: Solution, label: int) -> None:
        gaps, unfinished, seconds = solution._course or ((), 0, 0)
        off = math.nan if self.truth is None else distance(self.truth, solution, self.signs)
        row = [solution.gap, label, off, solution.iterations, list(Status).index(solution.status)]
        if self.count == len(self.rows):  # results so far keep their view of the old rows
            self.rows = np.resize(self.rows, (min(2 * self.count + 1, self.starts), len(FIGURES) + len(gaps)))
        self.rows[self.count] = *row, unfinished, seconds, *gaps
        self.count += 1

    def result(self) -> SearchResult:
        clusters, rows = tuple(self.clusters), self.rows[: self.count]
        gaps, labels = rows[:, 0].copy(), rows[:, 1].astype(int)  # the caller's to sort
        return SearchResult(clusters[0].best, clusters, gaps, labels, self.job, rows)
