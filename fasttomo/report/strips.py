"""Rows of small maps, as data. A figure draws them with matplotlib, and the page as plain images."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.colors import Colormap, ListedColormap, to_hex
from matplotlib.figure import Figure

from fasttomo.report.style import DISCOUNTED, INK, MUTED, UNMEASURED, blank, dress, literal, paint, panel_at

PANEL, GUTTER = 1.4, 0.06  # inches
LEFT, RIGHT, ABOVE, BELOW = 0.55, 0.1, 0.5, 0.45


class Tile(NamedTuple):
    title: str
    values: np.ndarray  # [kx, ky]
    colours: Colormap
    low: float
    high: float
    marked: np.ndarray | None = None  # the pixels to paint over
    logarithmic: bool = False  # whether the values are the logarithms of what is meant

    @property
    def bar(self) -> tuple[str, list[str]]:
        """The colours of its scale, for CSS, and the numbers at the ends."""
        ends = np.exp([self.low, self.high]) if self.logarithmic else (self.low, self.high)
        colours = ",".join(map(to_hex, self.colours(np.linspace(0, 1, 13))))
        return colours, [f"{float(f'{each:.3g}'):g}".replace("-", "−") for each in ends]


class Strip(NamedTuple):
    heading: str
    axes: tuple[np.ndarray, np.ndarray]  # kx and ky
    view: float  # Å⁻¹ from the middle of a tile to its edge
    tiles: list[Tile]

    @property
    def ticks(self) -> np.ndarray:
        return np.array([-1, 0, 1]) * float(f"{0.6 * self.view:.1g}")


def strips_figure(strips: Sequence[Strip]) -> Figure:
    count = len(strips[0].tiles)
    width, height = LEFT + count * (PANEL + GUTTER) - GUTTER + RIGHT, ABOVE + PANEL + BELOW
    columns = math.ceil(math.sqrt(len(strips) / count))
    figure = blank(math.ceil(len(strips) / columns) * height, columns * width)
    for place, strip in enumerate(strips):
        row, column = divmod(place, columns)
        draw_strip(figure, strip, LEFT + column * width, ABOVE + row * height)
    return figure


def draw_strip(figure: Figure, strip: Strip, left: float, top: float) -> None:
    view = (-strip.view, strip.view)
    for number, tile in enumerate(strip.tiles):
        panel = panel_at(figure, left + number * (PANEL + GUTTER), top, PANEL, PANEL)
        paint(panel, strip.axes, tile.values, cmap=tile.colours, vmin=tile.low, vmax=tile.high)
        if tile.marked is not None:
            marks = np.where(tile.marked, 1, np.nan)
            paint(panel, strip.axes, marks, cmap=ListedColormap([DISCOUNTED]), interpolation="nearest")
        dress(panel, "", "$k_x$ (1/Å)" * (number == len(strip.tiles) // 2), "$k_y$ (1/Å)" * (number == 0))
        panel.text(0, 1.04, literal(tile.title), transform=panel.transAxes, size=8, color=MUTED)
        if number == 0:
            panel.text(0, 1.19, strip.heading, transform=panel.transAxes, size=10, color=INK)
        panel.set(xticks=strip.ticks, yticks=[] if number else strip.ticks, xlim=view, ylim=view)
        panel.set_facecolor(UNMEASURED)
        panel.spines[:].set_visible(False)
