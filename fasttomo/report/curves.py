"""The figures of a decomposition: the weights against energy, and against delay with the fitted decays."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fasttomo.decomposition.description import Peak, lifetime_in_words, peaks_of, with_unit
from fasttomo.decomposition.result import Decomposition
from fasttomo.errors import InputError
from fasttomo.model.effects.dynamics import FULL_WIDTH, excited
from fasttomo.report.style import FAINT, distinct_colours, dress, literal


def curves_figure(found: Decomposition) -> Figure:
    figure, panel, peaks = begun(found)
    energies, delay = found.binding_energies, most_telling(found)[1]
    for colour, (curve, *_) in peaks.items():
        y, sigma = (each[delay] for each in np.atleast_2d(curve.weights, curve.uncertainties))
        panel.fill_between(energies, y - sigma, y + sigma, color=colour, alpha=0.22, linewidth=0)
        panel.plot(energies, y, ".-", color=colour, ms=3, label=curve.name)
    when = "" if found.delays is None else f" at {found.delays[delay]:z.4g} {found.delay_unit}"
    return finished(figure, f"Orbitals of {found.formula}{when}", "binding energy (eV)", columns=3)


def decays_figure(found: Decomposition) -> Figure:
    if found.delays is None:
        raise InputError("this spectrum has no delays, so there is no decay to show. See --figure curves.")
    figure, panel, peaks = begun(found)
    for colour, peak in peaks.items():
        place = f"{peak.curve.name} at {found.binding_energies[peak.energy]:z.2f} eV"
        label = ": ".join(filter(None, [place, lifetime_in_words(peak.curve, found.delay_unit)]))
        panel.errorbar(found.delays, peak.weights, peak.sigmas, fmt=".", color=colour, lw=0.6, label=label)
        panel.plot(*decay_of(found, peak), color=colour, zorder=3)
    return finished(
        figure, f"Peaks of {found.formula}, and their lifetimes", with_unit(found, "delay"), columns=1
    )


def begun(found: Decomposition) -> tuple[Figure, Axes, dict[str, Peak]]:
    """With the peaks by their colours."""
    if not (peaks := peaks_of(found)):
        raise InputError("no curve has a peak, so there is no figure. The page shows all curves.")
    figure = Figure(figsize=(6.5, 3.8 + 0.15 * len(peaks)), layout="constrained", facecolor="white")
    panel = figure.add_subplot()
    panel.axhline(0, color=FAINT, linewidth=0.8)
    return figure, panel, dict(zip(distinct_colours(len(peaks)), peaks, strict=True))


def finished(figure: Figure, title: str, across: str, columns: int) -> Figure:
    (panel,) = figure.axes
    dress(panel, literal(title), literal(across), "weight ± 1 σ")
    # Given in full, since matplotlib would drop a name like "_a".
    marks: list[Any] = [*panel.containers] or panel.lines[1:]
    labels = [literal(textwrap.fill(str(each.get_label()), 84 // columns)) for each in marks]
    figure.legend(marks, labels, loc="outside lower left", ncols=columns, fontsize=9, frameon=False)
    return figure


def most_telling(found: Decomposition) -> tuple[int, int]:
    """Which peak is most clearly off its rest, and at which delay. It rests before the pulse, or at last."""
    changes = []
    for peak in peaks_of(found):
        known = peak.weights[counted := peak.sigmas > 0]
        rest = known[-1 if found.time_zero is None else 0] if len(known) > 1 else 0
        changes.append(counted * np.abs(peak.weights - rest) / (np.nanmedian(peak.sigmas) or 1))
    return divmod(int(np.nanargmax(changes)), len(changes[0])) if changes else (0, 0)


def decay_of(found: Decomposition, peak: Peak) -> np.ndarray:
    """[(delay, weight), point], empty without a lifetime. Its height and base are fitted to this slice."""
    if found.delays is None or peak.curve.lifetime is None:
        return np.empty((2, 0))
    times, known = np.linspace(found.delays.min(), found.delays.max(), 500), peak.sigmas > 0
    start = times[0] if found.time_zero is None else found.time_zero
    sigma = (found.response or 0) / FULL_WIDTH
    measured, drawn = (excited(each - start, peak.curve.lifetime, sigma) for each in (found.delays, times))
    line = np.polyfit(measured[known], peak.weights[known], 1, w=1 / peak.sigmas[known])
    return np.array([times, np.polyval(line, drawn)])
