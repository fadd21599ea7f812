"""The figures of the paper's section 4. They are of one sparsity, and a schedule keeps its colour."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from fasttomo.errors import InputError
from fasttomo.report.figures import named
from fasttomo.report.style import FAINT, INK, MUTED, WIDTH, dress
from fasttomo.solver.schedule import parse_schedule
from fasttomo.studies.outcome import Study
from fasttomo.studies.statistics import share
from fasttomo.studies.trials import Trial

MARKERS = "os^vD<>ph*X"  # one more than the colours, so that no two schedules look alike
BINS = 8  # the paper's clusters of gaps
RELAXATION = re.compile(r"(?<=\()[\d.]+(?=\))")
SUCCESS = "starts that find the best orbital (%)"


def panels(columns: int, **shared: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(WIDTH, 4.6), layout="constrained", facecolor="white")
    return figure, list(figure.subplots(1, columns, squeeze=False, **shared)[0])


def styled(study: Study) -> Iterator[tuple[Trial, dict[str, Any]]]:
    for number, trial in enumerate(study._shown):
        marker = MARKERS[number % len(MARKERS)]
        yield trial, {"color": colormaps["tab10"](number % 10), "marker": marker, "label": trial.schedule}


def with_legend(figure: Figure, panel: Axes) -> Figure:
    handles = dict(zip(*panel.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=5, fontsize=8, frameon=False)
    return figure


def convergence(study: Study) -> Figure:
    """Both monitors at every iteration of the first start. DRλ with a large λ keeps moving, by design."""
    figure, row = panels(2, sharey=True)
    for panel, name, title in zip(
        row, ("change", "gap_change"), ("1: the step", "2: the change of the gap"), strict=True
    ):
        for trial, style in styled(study):
            values = np.where((own := getattr(trial.history, name)) > 0, own, np.nan)
            panel.semilogy(1 + np.arange(len(values)), values, lw=0.8, **style | {"marker": ""})
        dress(panel, f"Monitor {title}", "iteration", "relative to ‖b‖" if panel is row[0] else "")
    return with_legend(figure, row[0])


def gap_error(study: Study) -> Figure:
    """Where each start ended. A smaller gap should go with a smaller error."""
    figure, (panel,) = panels(1)
    has_truth = np.isfinite(study.table()["error"]).any()
    for trial, style in styled(study):
        errors = trial.found._column("error") if has_truth else trial.distances
        panel.plot(trial.found.gaps, errors, ls="", mfc="none", ms=5, **style)
    panel.set_ylim(0, 0.73)
    dress(panel, "Gap against error", "gap", f"E from the {'truth' if has_truth else 'best orbital'}")
    return with_legend(figure, panel)


def gaps(study: Study) -> Figure:
    """The final gaps, as box plots with a triangle at the mean, and in the paper's eight clusters."""
    figure, (left, right) = panels(2)
    trials, styles = zip(*styled(study), strict=True)
    ends = [each.found.gaps[np.isfinite(each.found.gaps)] for each in trials]
    means = {"markerfacecolor": INK, "markeredgecolor": INK, "markersize": 4}
    boxes = left.boxplot(ends, showmeans=True, patch_artist=True, meanprops=means, medianprops={"color": INK})
    for box, style in zip(boxes["boxes"], styles, strict=True):
        box.set(facecolor=style["color"], alpha=0.7)
    # A box may be too flat to show its colour.
    left.set_xticks(left.get_xticks(), [each.schedule for each in trials], rotation=35, ha="right")
    colours, labels = ([each[key] for each in styles] for key in ("color", "label"))
    edges = right.hist(ends, BINS, color=colours, label=labels)[1]
    right.set_xticks(edges, [f"{edge:.4g}" for edge in edges])
    right.grid(axis="x", color=FAINT, linewidth=0.4)
    dress(left, "Final gaps", "", "gap")
    dress(right, "Their histogram", "gap", "starts")
    return with_legend(figure, right)


def relaxation(study: Study) -> Figure:
    """The gap of DRλ against that of CP, from the same start. Below the line, DRλ has the smaller one."""
    figure, (panel,) = panels(1)
    alone = next((each.found.gaps for each in study._shown if each.schedule == "CP"), None)
    for trial, style in styled(study):
        names = [getattr(each.step, "name", "") for each in parse_schedule(trial.schedule)]
        if "DR" in names:
            table, place = trial.found.table(), names.index("DR")
            before = table[f"gap_{place}"] if names[place - 1 : place] == ["CP"] else alone
            if before is not None:
                panel.plot(before, table[f"gap_{place + 1}"], ls="", mfc="none", ms=5, **style)
    if not panel.lines:
        raise InputError("This study has no DRλ beside CP. Give a schedule such as 'CP+300*DR(0.9)'.")
    panel.axline((panel.dataLim.x0,) * 2, slope=1, color=MUTED, lw=0.8)
    dress(panel, "DRλ against CP", "gap of CP", "gap of DRλ")
    return with_legend(figure, panel)


def success(study: Study) -> Figure:
    """How often each schedule finds the best orbital, with 95 % intervals, against its λ and its cost."""
    figure, (left, right) = panels(2, sharey=True)
    families = defaultdict(list)
    for trial, style in styled(study):
        value, low, high = 100 * np.array(share(trial.successes))
        bars = np.abs([[value - low], [high - value]])
        right.errorbar(1000 * trial.seconds, value, bars, lw=0.8, mfc="none", ms=8, **style)
        if found := RELAXATION.search(trial.schedule):
            left.errorbar(float(found[0]), value, bars, lw=0.8, mfc="none", ms=8, **style)
            families[RELAXATION.sub("λ", trial.schedule, 1)].append((float(found[0]), value))
    for points in families.values():
        left.plot(*zip(*sorted(points), strict=True), color=MUTED, lw=0.8, zorder=0)
    right.set(xscale="log", ylim=(-3, 103))
    right.xaxis.set(
        major_locator=LogLocator(subs=(1, 3)), major_formatter="{x:g}", minor_formatter=NullFormatter()
    )
    dress(left, "Success against λ", "λ", SUCCESS)
    dress(right, "Success against time", "processor time of a start (ms)")
    return with_legend(figure, right)


def sparsity(study: Study) -> Figure:
    """How well each sparsity predicts measured voxels that were left out. The ring marks the choice."""
    figure, (panel,) = panels(1)
    panel.semilogx(
        list(study.left_out), 100 * np.array(list(study.left_out.values())), "o-", color=INK, ms=4, lw=1
    )
    panel.plot(study.sparsity, 100 * study.left_out[study.sparsity], "o", color=INK, mfc="none", ms=12)
    panel.set_xticks(list(study.left_out), map(str, study.left_out))
    panel.minorticks_off()
    dress(panel, "Left-out voxels", "sparsity s", "error of their amplitudes (%)")
    return figure


PAINTERS: dict[str, Callable[[Study], Figure]] = {
    each.__name__: each for each in (success, sparsity, gap_error, gaps, relaxation, convergence)
}


def figure(study: Study, name: str) -> Figure:
    return named(PAINTERS, name)(study)
