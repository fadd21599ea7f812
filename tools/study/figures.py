"""The figures of the paper's section 4, and one for the order of the algorithms."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tools.study.experiments import CYCLIC, LAMBDAS, ORDERS, REAL_KINDS, SHELL_COUNTS, Results
from tools.study.runs import Runs
from tools.study.statistics import RIGHT, cluster_edges, share

# Okabe and Ito's colours, each with its own marker.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
STYLES = ((BLUE, "o"), (ORANGE, "s"), (GREEN, "^"))


def panels(rows: int, columns: int, **shared: bool | str) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(9, 0.4 + 3 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **shared)


def gap_against_error(axes: Axes, ends: dict[str, tuple[Runs, int]], first_style: int = 0) -> None:
    for (label, (runs, stage)), (colour, marker) in zip(ends.items(), STYLES[first_style:], strict=False):
        axes.plot(runs.gap[stage], runs.error[stage], marker, color=colour, mfc="none", ms=5, label=label)
    axes.set(xlabel="gap", ylabel="error E", ylim=(0, 0.73))
    axes.legend(loc="lower right")


def cyclic_convergence(results: Results) -> Figure:
    figure, (left, right) = panels(1, 2)
    runs = {name: results["cyclic", name, "complex"] for name in CYCLIC}
    for name, colour, dashes in (("CP", BLUE, "-"), ("CDR0.7", GREEN, "--")):
        left.semilogy(runs[name].change[:5].T, dashes, color=colour, lw=1)[0].set_label(name)
    left.set(xlabel="iteration", ylabel="monitor 1", title="The first five starts")
    left.legend()
    gap_against_error(right, {name: (each, 0) for name, each in runs.items()})
    right.set_title("End points")
    return figure


def cyclic_gaps(results: Results) -> Figure:
    figure, rows = panels(2, 2, sharey="col")
    for (left, right), kind in zip(rows, ("complex", "symmetric"), strict=True):
        gaps = [results["cyclic", name, kind].gap[0] for name in CYCLIC]
        means = {"markerfacecolor": VERMILION, "markeredgecolor": VERMILION}
        left.boxplot(
            gaps, tick_labels=list(CYCLIC), showmeans=True, meanprops=means, medianprops={"color": "black"}
        )
        left.set(ylabel="gap (▲ mean)", title=f"From {kind} starts")
        right.hist(gaps, cluster_edges(*gaps), color=[colour for colour, _ in STYLES], label=list(CYCLIC))
        right.set(xlabel="gap", ylabel="starts", title="Their eight clusters")
        right.legend()
    return figure


def product_convergence(results: Results) -> Figure:
    figure, rows = panels(2, 2, sharex="row")
    for row, lam in zip(rows, (0.5, 0.7), strict=True):
        runs = results["product", lam, "symmetric"]
        for number, (axes, monitor) in enumerate(zip(row, (runs.change, runs.gap_change), strict=True), 1):
            stride = max(1, monitor.shape[1] // 1000)
            shown = np.where(monitor > 0, monitor, np.nan)[:, ::stride].T
            axes.semilogy(1 + stride * np.arange(len(shown)), shown, color=BLUE, lw=0.5, alpha=0.3)
            axes.set(xlabel="iteration", ylabel=f"monitor {number}", title=f"DR{lam}", ylim=(1e-16, 2))
    return figure


def product_quality(results: Results) -> Figure:
    figure, rows = panels(2, 2)
    for (left, right), kind in zip(rows, REAL_KINDS, strict=True):
        cool, warm = results["product", 0.5, kind], results["product", 0.7, kind]
        cyclic = results["cyclic", "CP", kind]
        gap_against_error(left, {"CP": (cyclic, 0), "DR0.5": (cool, 0), "DR0.7": (warm, 0)})
        gap_against_error(right, {"DR0.7 after DR0.5": (cool, -1), "DR0.7": (warm, 0)}, first_style=1)
        for axes in (left, right):
            axes.set(title=f"From {kind} starts", xlim=(0, 2))
    return figure


def noisy_gaps(results: Results) -> Figure:
    figure, row = panels(1, len(SHELL_COUNTS))
    for axes, shells in zip(row, SHELL_COUNTS, strict=True):
        before, after, settled = results["noisy", shells].gap
        axes.axline((before.min(),) * 2, slope=1, color=VERMILION, lw=1)
        axes.plot(before, after, "o", color=BLUE, mfc="none", ms=4, label="after DR0.53")
        axes.plot(before, settled, "x", color="black", ms=3, mew=0.6, label="after CP again")
        axes.set(xlabel="gap of CP's fixed point", title=f"{shells} shells")
    row[0].set_ylabel("gap")
    row[0].legend()
    figure.suptitle("Simulated maps with Poisson noise")
    return figure


def order(results: Results) -> Figure:
    figure, row = panels(1, 2, sharey=True)
    for axes, kind in zip(row, REAL_KINDS, strict=True):
        for name, (colour, marker) in zip(ORDERS, STYLES, strict=True):
            right = [share(results["order", name, lam, kind].error[-1] < RIGHT) for lam in LAMBDAS]
            value, low, high = 100 * np.transpose(right)
            dashes = "--" if all(ORDERS[name]) else "-"  # the order of three stages lies on top of another
            axes.plot(LAMBDAS, value, dashes, marker=marker, color=colour, mfc="none", label=name)
            axes.fill_between(LAMBDAS, low, high, color=colour, alpha=0.15, lw=0)
        axes.set(xlabel="λ", title=f"From {kind} starts, at equal time")
    row[0].set_ylabel(f"starts with E < {RIGHT} (%)")
    row[0].legend()
    return figure


def charts(results: Results) -> Iterator[tuple[str, Figure]]:
    for draw in (cyclic_convergence, cyclic_gaps, product_convergence, product_quality, noisy_gaps, order):
        yield draw.__name__, draw(results)
