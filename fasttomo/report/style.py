"""The colours and formats that all figures share. None of them is a global setting of matplotlib."""

from collections.abc import Sequence
from colorsys import hsv_to_rgb
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

# Orange and blue stay apart in every common kind of colour blindness.
POSITIVE, NEGATIVE = "#e8862e", "#2f7fc4"
INK, MUTED, FAINT, UNMEASURED = "#1f2933", "#5f6b7a", "#c9d0d8", "#e6e9ed"
DISCOUNTED = "#b0309b"  # in neither scale of the maps
CLUSTERS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")  # Okabe and Ito's
INTENSITY = colormaps["viridis"].with_extremes(bad=UNMEASURED)
MAGNITUDE = LinearSegmentedColormap.from_list("magnitude", ["white", "#9a8fc7", "#2d1e63"])
SIGNED = LinearSegmentedColormap.from_list(
    "signed", ["#123f6b", NEGATIVE, "#a9cdea", "white", "#f8cd9e", POSITIVE, "#8a3f08"]
).with_extremes(bad=UNMEASURED)
WIDTH = 10.0  # inches


def distinct_colours(count: int) -> list[str]:
    """Beyond the palette, each hue lies a golden angle from the last."""
    further = (to_hex(hsv_to_rgb((0.75 + 0.382 * n) % 1, 0.7, 0.6)) for n in range(count))
    return [*CLUSTERS, INK, *further][:count]


def percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.01 else f"{share:.2%}"


def signed(value: float, digits: int) -> str:
    """With a true minus, and no sign on what rounds to zero."""
    return f"{value:+.{digits}f}".replace("-", "−") if round(value, digits) else f"{0:.{digits}f}"


def degrees(angle: float) -> str:
    return f"{signed(angle, 1).lstrip('+')}°"


def literal(text: str) -> str:
    """Text from a file, as a label that matplotlib neither parses as a formula nor chokes on."""
    return text.encode(errors="backslashreplace").decode().replace("$", r"\$")


def blank(height: float, width: float = WIDTH) -> Figure:
    # A bare Figure needs no display, and leaves pyplot's state alone.
    figure = Figure(figsize=(width, height), facecolor="white")
    figure.set_layout_engine("none")  # whatever the user's matplotlibrc says
    return figure


def panel_at(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """In inches from the upper left. A layout engine would draw everything twice."""
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, 1 - (top + height) / up, width / across, height / up))


def dress(panel: Axes, title: str = "", x: str = "", y: str = "", *, framed: bool = False) -> None:
    panel.set_title(title, loc="left", y=1, fontsize=10, color=INK)  # a given y spares a search for room
    panel.set_xlabel(x, fontsize=9, color=MUTED)
    panel.set_ylabel(y, fontsize=9, color=MUTED)
    panel.tick_params(which="both", labelsize=8, color=FAINT, labelcolor=MUTED)
    panel.spines[:].set_color(FAINT)
    panel.spines[["top", "right"]].set_visible(framed)


def paint(panel: Axes, axes: Sequence[np.ndarray], values: np.ndarray, **colouring: Any) -> AxesImage:
    """`values[across, up]` on two evenly spaced axes, to scale."""
    return panel.imshow(values.T, origin="lower", extent=(*edges(axes[0]), *edges(axes[1])), **colouring)


def edges(axis: np.ndarray) -> tuple[float, float]:
    """The outer ones of the first and the last pixel."""
    return 1.5 * axis[0] - axis[1] / 2, 1.5 * axis[-1] - axis[-2] / 2


def colour_bar(panel: Axes, image: AxesImage, label: str) -> None:
    box, inch = panel.get_position(), 1 / panel.figure.bbox.width * panel.figure.dpi
    beside = panel.figure.add_axes((box.x1 + 0.1 * inch, box.y0, 0.11 * inch, box.height))
    bar = panel.figure.colorbar(image, cax=beside)
    bar.set_label(label, fontsize=9, color=MUTED)
    bar.ax.tick_params(labelsize=8, color=FAINT, labelcolor=MUTED)
    bar.ax.spines[:].set_visible(False)
