"""The search on the grid: how its best start converged, and where all its starts ended."""

import textwrap

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fasttomo.errors import InputError
from fasttomo.reconstruction.result import SearchRecord
from fasttomo.report.scene import Scene
from fasttomo.report.style import CLUSTERS, FAINT, MUTED, blank, dress, literal, panel_at


def search_of(scene: Scene) -> SearchRecord:
    if not scene.result.search:
        raise InputError(
            "this result has no gaps to show: the paper's search runs only from --size, for one "
            "orientation of one orbital over a flat background. See --figure maps for the fit."
        )
    return scene.result.search


def convergence_figure(scene: Scene) -> Figure:
    search, figure = search_of(scene), blank(3.2)
    gap, change = (panel_at(figure, left, 0.3, 4.25, 2.2) for left in (0.7, 5.65))
    for panel, values, title in (
        (gap, search.history_gap, "Gap of the best start"),
        (change, search.history_change, "Its step, over ‖b‖"),
    ):
        panel.plot(
            np.arange(len(values)) + 1,
            values,
            color=CLUSTERS[0],
            linewidth=1.3,
            marker="." * (len(values) < 30),
        )
        panel.grid(axis="y", color=FAINT, linewidth=0.4)
        dress(panel, title, "iteration")
    if (search.history_change > 0).any():
        change.set_yscale("log", nonpositive="mask")
    schedule = textwrap.shorten(search.schedule.replace("+", " + "), 130)
    figure.supxlabel(f"schedule: {literal(schedule)}", size=9, color=MUTED)
    return figure


def gaps_figure(scene: Scene) -> Figure:
    search, figure = search_of(scene), blank(3.2)
    order = np.argsort(search.gaps, kind="stable")
    gaps, labels = search.gaps[order], search.labels[order]
    # Clusters are numbered by their smallest gap; those beyond the palette share one grey.
    _, firsts, members = np.unique(labels, return_index=True, return_inverse=True)
    ranks = np.minimum(firsts.argsort().argsort()[members], len(CLUSTERS))
    colours, sizes = np.array([*CLUSTERS, FAINT]), np.bincount(ranks)

    starts, clusters = panel_at(figure, 0.9, 0.3, 4.7, 2.4), panel_at(figure, 6.7, 0.3, 3.2, 2.4)
    many = len(gaps) > 300
    starts.scatter(
        np.arange(len(gaps)) + 1, gaps, s=6 if many else 26, c=colours[ranks], linewidths=0, rasterized=many
    )
    starts.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    starts.ticklabel_format(axis="y", useOffset=False)
    starts.grid(axis="y", color=FAINT, linewidth=0.4)
    starts.set_axisbelow(True)
    dress(starts, f"Final gap of each start, {len(gaps):,} in all", "starts, by rising gap", "gap")

    names = [f"{rank + 1}: gap {gaps[ranks == rank][0]:.4f}" for rank in range(len(sizes))]
    if len(sizes) > len(CLUSTERS):
        names[-1] = f"{len(firsts) - len(CLUSTERS):,} more"
    bars = clusters.barh(names, sizes, height=0.62, color=colours[: len(sizes)])
    clusters.bar_label(
        bars, [f"{size:,} ({size / len(gaps):.0%})" for size in sizes], padding=4, size=8, color=MUTED
    )
    clusters.set(xlim=(0, 1.35 * sizes.max()), ylim=(max(len(sizes), 5) - 0.4, -0.6), xticks=[])
    dress(clusters, "Starts in each cluster of like orbitals")
    clusters.spines["bottom"].set_visible(False)
    return figure
