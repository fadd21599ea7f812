"""A picture of maps before and after cleaning, beside the spectra that they were fitted from."""

import math
import os

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from fasttomo.measurement.cleaning import CleanMap, CleanMaps, symmetrised
from fasttomo.measurement.maps import Map, Maps, Spectrum, wavenumber
from fasttomo.report.images import save
from fasttomo.report.style import INTENSITY, UNMEASURED, blank

MOST_DRAWN = 24
STAGES = ("as read", "cleaned", "with k → −k")
PANEL = 2.3  # inches


def plot_maps(path: str | os.PathLike[str], maps: Maps, cleaned: CleanMaps) -> None:
    """Draw each map as read, cleaned and symmetrised, into a PNG, PDF or SVG file."""
    drawn = np.linspace(0, len(maps) - 1, min(len(maps), MOST_DRAWN)).round().astype(int).tolist()
    columns = math.ceil(len(drawn) / 8)  # of maps, each with its panels
    panels = len(STAGES) + bool(maps.spectra)
    rows = math.ceil(len(drawn) / columns)
    figure = blank(rows * PANEL + 0.9, panels * columns * PANEL + 0.5)
    width, height = figure.get_size_inches()
    figure.subplots_adjust(0.75 / width, 0.65 / height, 1 - 0.1 / width, 1 - 0.65 / height, 0.25, 0.3)
    for number, index in enumerate(drawn):
        raw, clean = maps[index], cleaned.made_from(maps, index)
        stages: list[Map | CleanMap] = [raw, clean, symmetrised(clean)]
        column, row = divmod(number, rows)
        first = panels * (row * columns + column) + 1
        if raw in maps.spectra:
            draw_spectrum(figure.add_subplot(rows, panels * columns, first + len(STAGES)), maps.spectra[raw])
        for stage, shown in enumerate(stages):
            panel = figure.add_subplot(rows, panels * columns, first + stage)
            draw_map(panel, shown)
            panel.set_title(f"{shown.kinetic_energy:.4g} eV, {STAGES[stage]}", fontsize=9)
    some = f"{len(drawn)} of {len(maps)} maps. " * (len(drawn) < len(maps))
    legend = " The map is of the filled peak; dashes are the background." * bool(maps.spectra)
    figure.suptitle(
        f"{some}Grey is unmeasured; the circle is the horizon.{legend}", y=1 - 0.1 / height, fontsize=10
    )
    figure.supxlabel("$k_x$ (1/Å)", y=0.08 / height, fontsize=10)
    figure.supylabel("$k_y$ (1/Å)", x=0.08 / width, fontsize=10)
    save(path, figure, dpi=110)


def draw_map(panel: Axes, shown: Map | CleanMap) -> None:
    """With kx to the right and ky upwards."""
    values = shown.intensity[np.isfinite(shown.intensity)]
    top = np.quantile(values, 0.997) if values.size else 0  # so that hot pixels do not set the scale
    kx, ky, horizon = shown.kx, shown.ky, wavenumber(shown.kinetic_energy)
    panel.pcolormesh(
        kx, ky, shown.intensity.T, cmap=INTENSITY, vmin=0, vmax=top if top > 0 else 1, rasterized=True
    )
    panel.add_patch(Circle((0, 0), horizon, fill=False, color="0.35", linewidth=0.6))
    view = (-1.08 * horizon, 1.08 * horizon)
    panel.set(xlim=view, ylim=view, aspect="equal", facecolor=UNMEASURED)
    panel.tick_params(labelsize=8)


def draw_spectrum(panel: Axes, spectrum: Spectrum) -> None:
    """The spectrum of all pixels as dots, and its fit as a line, with each peak on the background."""
    binding, background = spectrum.binding, spectrum.background
    panel.plot(binding, spectrum.measured, ".", color="black", markersize=3, zorder=3)
    panel.plot(binding, background + spectrum.peaks.sum(axis=0), color="0.35", linewidth=0.8)
    panel.plot(binding, background, "--", color="0.35", linewidth=0.8)
    for number, peak in enumerate(spectrum.peaks):
        panel.plot(binding, background + peak, color=f"C{number}", linewidth=1)
        if number == spectrum.wanted:
            panel.fill_between(binding, background, background + peak, color=f"C{number}", alpha=0.35)
    panel.set(xlim=(binding.max(), binding.min()), yticks=[])
    panel.set_title("against binding energy (eV)", fontsize=9)
    panel.tick_params(labelsize=8)
