"""The tally of a search: every start's gap, and the best solution of each cluster of like ones."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fasttomo.engines.mirrors import cell_slices
from fasttomo.engines.sets import Sets, bounding_box
from fasttomo.solver.similarity import align, normalised
from fasttomo.solver.solution import Solution

RADIUS = 0.05  # solutions within this E of a cluster's best belong to it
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


def rank(cluster: Cluster) -> tuple[float, int]:
    return math.inf if math.isnan(cluster.best.gap) else cluster.best.gap, cluster.label


class Tally:
    """Takes solutions in the order of their starts, so that it does not depend on who computed them."""

    def __init__(self, sets: Sets, job: str, starts: int, earlier: SearchResult | None) -> None:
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
        self.gaps, self.labels = np.empty(starts), np.empty(starts, np.int64)
        self.clusters: dict[Cluster, np.ndarray] = {}
        if earlier:
            self.gaps[: self.count], self.labels[: self.count] = earlier.gaps, earlier.labels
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
        self.gaps[self.count], self.labels[self.count] = solution.gap, cluster.label
        self.count += 1

    def result(self) -> SearchResult:
        clusters = tuple(self.clusters)
        gaps, labels = (
            self.gaps[: self.count].copy(),
            self.labels[: self.count].copy(),
        )  # the caller's to sort
        return SearchResult(clusters[0].best, clusters, gaps, labels, self.job)
