"""Plane cuts through the orbital, the truth, their difference and the spread."""

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import map_coordinates

from fasttomo.model.grid import radius
from fasttomo.report.scene import Scene
from fasttomo.report.style import MAGNITUDE, SIGNED, WIDTH, blank, colour_bar, dress, paint


def slices_figure(scene: Scene) -> Figure:
    """Three planes through the orbital's largest value: the central ones are often nodes."""
    best, axes = scene.best.values, scene.axes
    sizes = np.abs(best)
    peak, top = np.argwhere(sizes > 0.9999 * sizes.max())[-1], sizes.max()
    rows = [("Reconstruction", best, SIGNED, -top, top)]
    if scene.truth:
        difference = measurable(scene, best) - measurable(scene, scene.truth.values)
        largest = max(np.abs(difference).max(), 1e-3 * top)
        rows.append(("Truth", scene.truth.values, SIGNED, -top, top))
        rows.append(("Reconstruction − truth", difference, SIGNED, -largest, largest))
    if scene.result.trust:
        spread = on_fine_grid(scene, scene.result.trust.spread)
        rows.append(("Spread of each voxel", spread, MAGNITUDE, 0, spread.max() or top))

    long, short = scene.long_axis, 1 - scene.long_axis
    planes = ((long, short), (long, 2), (short, 2))
    widths = [len(axes[across]) for across, _ in planes]
    row_height = (WIDTH - 2.4) * max(len(axes[short]), len(axes[2])) / sum(widths)
    figure = blank(len(rows) * (row_height + 0.45) + 0.45)
    panels = figure.subplots(len(rows), 3, width_ratios=widths, squeeze=False)
    for row, (title, values, colours, low, high) in enumerate(rows):
        for panel, (across, up) in zip(panels[row], planes, strict=True):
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
            height = f"{axes[normal][peak[normal]]:z.1f}".replace("-", "−")
            below = f"{'xyz'[across]} (Å), at {'xyz'[normal]} = {height} Å"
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
