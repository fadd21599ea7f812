"""Plane cuts through the orbital, the truth, their difference and the spread."""

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import map_coordinates

from fasttomo.model.space.grid import radius
from fasttomo.report.scene import Scene
from fasttomo.report.style import MAGNITUDE, SIGNED, WIDTH, blank, colour_bar, dress, paint, panel_at

LEFT, GUTTER, RIGHT, ABOVE, BELOW = 0.6, 0.65, 1.0, 0.33, 0.27  # inches around a panel


def slices_figure(scene: Scene) -> Figure:
    """Three planes through the orbital's largest value: the central ones are often nodes."""
    best, axes = scene.best.values, scene.axes
    sizes = np.abs(best)
    peak, top = np.argwhere(sizes > 0.9999 * sizes.max())[-1], sizes.max()
    found = [scene.best] if scene.truth else scene.partners
    rows = [(each.title, each.values, SIGNED, -top, top) for each in found]
    if scene.truth:
        difference = measurable(scene, best) - measurable(scene, scene.truth.values)
        largest = max(np.abs(difference).max(), 1e-3 * top)
        rows.append(("Truth", scene.truth.values, SIGNED, -top, top))
        rows.append(("Reconstruction − truth", difference, SIGNED, -largest, largest))
    if scene.result.trust:
        spread = on_fine_grid(scene, scene.result.trust.spread)
        title = "Spread of each voxel" + " of partner 1" * bool(scene.result.partners)
        rows.append((title, spread, MAGNITUDE, 0, spread.max() or top))

    long, short = scene.long_axis, 1 - scene.long_axis
    planes = ((long, short), (long, 2), (short, 2))
    widths = [len(axes[across]) for across, _ in planes]
    scale = (WIDTH - LEFT - 2 * GUTTER - RIGHT) / sum(widths)  # inches for a voxel
    lefts = LEFT + np.cumsum([0, *(scale * width + GUTTER for width in widths[:2])])
    tallest = scale * max(len(axes[short]), len(axes[2]))
    figure = blank(len(rows) * (ABOVE + tallest + BELOW) + 0.25)
    for row, (title, values, colours, low, high) in enumerate(rows):
        for left, (across, up) in zip(lefts, planes, strict=True):
            width, height = scale * len(axes[across]), scale * len(axes[up])
            above = ABOVE + row * (ABOVE + tallest + BELOW) + (tallest - height) / 2
            panel = panel_at(figure, left, above, width, height)
            normal = 3 - across - up
            cut = values.transpose(normal, across, up)[peak[normal]]
            image = paint(
                panel,
                (axes[across], axes[up]),
                cut,
                cmap=colours,
                vmin=low,
                vmax=high,
                interpolation="bilinear",
            )
            place = f"{axes[normal][peak[normal]]:z.1f}".replace("-", "−")
            below = f"{'xyz'[across]} (Å), at {'xyz'[normal]} = {place} Å"
            dress(
                panel, title * (normal == 2), below * (row == len(rows) - 1), f"{'xyz'[up]} (Å)", framed=True
            )
        colour_bar(panel, image, "Å$^{-3/2}$")
    return figure


def measurable(scene: Scene, values: np.ndarray) -> np.ndarray:
    """The part inside the highest shell, normalised: what E compares."""
    ks = [2 * np.pi * np.fft.fftfreq(size, scene.step) for size in values.shape]
    inside = np.fft.ifftn(np.fft.fftn(values) * (radius(ks) <= scene.result.k_max)).real
    return inside / np.sqrt(np.sum(inside**2) * scene.step**3)


def on_fine_grid(scene: Scene, values: np.ndarray) -> np.ndarray:
    """Linearly, since a spread is not band-limited and must stay positive."""
    orbital = scene.result.orbital
    indices = [(r - orbital.origin[i]) / orbital.axes[i, i] for i, r in enumerate(scene.axes)]
    return map_coordinates(values, np.meshgrid(*indices, indexing="ij"), order=1)
