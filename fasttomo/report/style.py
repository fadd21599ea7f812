"""The colours and formats that all figures share. None of them is a global setting of matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

# Orange and blue stay apart in every common kind of colour blindness.
POSITIVE, NEGATIVE = "#e8862e", "#2f7fc4"
INK, MUTED, FAINT, UNMEASURED = "#1f2933", "#5f6b7a", "#c9d0d8", "#e6e9ed"
CLUSTERS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")  # Okabe and Ito's
INTENSITY = colormaps["viridis"].with_extremes(bad=UNMEASURED)
MAGNITUDE = LinearSegmentedColormap.from_list("magnitude", ["white", "#9a8fc7", "#2d1e63"])
SIGNED = LinearSegmentedColormap.from_list(
    "signed", ["#123f6b", NEGATIVE, "#a9cdea", "white", "#f8cd9e", POSITIVE, "#8a3f08"]
).with_extremes(bad=UNMEASURED)
WIDTH = 10.0  # inches


def percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.01 else f"{share:.2%}"


def literal(text: str) -> str:
    """Text from a file, as a label that matplotlib neither parses as a formula nor chokes on."""
    return text.encode(errors="backslashreplace").decode().replace("$", r"\$")


def blank(height: float, width: float = WIDTH) -> Figure:
    # A bare Figure needs no display, and leaves pyplot's state alone.
    return Figure(figsize=(width, height), layout="constrained", facecolor="white")


def dress(panel: Axes, title: str = "", x: str = "", y: str = "", *, framed: bool = False) -> None:
    panel.set_title(title, loc="left", fontsize=10, color=INK)
    panel.set_xlabel(x, fontsize=9, color=MUTED)
    panel.set_ylabel(y, fontsize=9, color=MUTED)
    panel.tick_params(which="both", labelsize=8, color=FAINT, labelcolor=MUTED)
    panel.spines[:].set_color(FAINT)
    panel.spines[["top", "right"]].set_visible(framed)


def paint(panel: Axes, axes: Sequence[np.ndarray], values: np.ndarray, **colouring: Any) -> AxesImage:
    """`values[across, up]` on two evenly spaced axes, to scale."""
    extent = [end for axis in axes for end in (1.5 * axis[0] - axis[1] / 2, 1.5 * axis[-1] - axis[-2] / 2)]
    return panel.imshow(values.T, origin="lower", extent=tuple(extent), **colouring)


def colour_bar(panel: Axes, image: AxesImage, label: str) -> None:
    bar = panel.figure.colorbar(image, cax=panel.inset_axes((1.05, 0, 0.05, 1)))
    bar.set_label(label, fontsize=9, color=MUTED)
    bar.ax.tick_params(labelsize=8, color=FAINT, labelcolor=MUTED)
    bar.ax.spines[:].set_visible(False)
