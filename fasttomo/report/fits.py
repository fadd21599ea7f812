"""Measured, fitted and residual maps."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from fasttomo.measurement.maps import wavenumber
from fasttomo.reconstruction.result import FittedMaps
from fasttomo.report.scene import Scene
from fasttomo.report.style import INK, INTENSITY, MUTED, SIGNED, UNMEASURED, dress, paint, percent

PANEL, GUTTER = 1.4, 0.06  # inches
LEFT, RIGHT, ABOVE, BELOW = 0.55, 0.1, 0.5, 0.45
STRIP = (LEFT + 3 * PANEL + 2 * GUTTER + RIGHT, ABOVE + PANEL + BELOW)


def maps_figure(scene: Scene) -> Figure:
    maps = scene.result.fitted_maps
    return strips(maps, range(len(maps.energies)))


def strips(maps: FittedMaps, indices: Sequence[int]) -> Figure:
    """Three panels for each map. They are placed by hand: a layout engine takes long over a hundred."""
    columns = math.ceil(math.sqrt(len(indices) / 3))
    rows = math.ceil(len(indices) / columns)
    width, height = columns * STRIP[0], rows * STRIP[1]
    figure = Figure(figsize=(width, height), facecolor="white")
    for place, index in enumerate(indices):
        left, bottom = LEFT + place % columns * STRIP[0], height - (place // columns + 1) * STRIP[1] + BELOW
        heading = f"{maps.energies[index]:.4g} eV, misfit {percent(maps.misfits[index])}"
        figure.text(left / width, (bottom + PANEL + 0.27) / height, heading, size=10, color=INK)
        view = min(1.04 * wavenumber(maps.energies[index]), max(np.abs(maps.kx).max(), np.abs(maps.ky).max()))
        for column, (title, values, colouring) in enumerate(images(maps.measured[index], maps.fitted[index])):
            x = left + column * (PANEL + GUTTER)
            panel = figure.add_axes((x / width, bottom / height, PANEL / width, PANEL / height))
            paint(panel, (maps.kx, maps.ky), values, **colouring)
            dress(panel, "", "$k_x$ (1/Å)" * (column == 1), "$k_y$ (1/Å)" * (column == 0))
            panel.text(0, 1.04, title, transform=panel.transAxes, size=8, color=MUTED)
            ticks = np.array([-1, 0, 1]) * float(f"{0.6 * view:.1g}")
            panel.set(xticks=ticks, yticks=[] if column else ticks, xlim=(-view, view), ylim=(-view, view))
            panel.set_facecolor(UNMEASURED)
            panel.spines[:].set_visible(False)
    return figure


def images(measured: np.ndarray, fitted: np.ndarray) -> list[tuple[str, np.ndarray, dict]]:
    residual, top = measured - fitted, ceiling(measured)
    reach = max(ceiling(np.abs(residual)), 1e-3 * top)
    intensity = {"cmap": INTENSITY, "vmin": 0, "vmax": top}
    return [
        ("measured", measured, intensity),
        ("fitted", fitted, intensity),
        (f"residual, ±{percent(reach / top)}", residual, {"cmap": SIGNED, "vmin": -reach, "vmax": reach}),
    ]


def ceiling(values: np.ndarray) -> float:
    """The top of a colour scale, which a few hot pixels do not set."""
    positive = values[np.isfinite(values) & (values > 0)]
    return float(np.quantile(positive, 0.998)) if positive.size else 1e-30
