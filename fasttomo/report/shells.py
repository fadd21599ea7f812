"""Where in momentum space the maps lie."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import RegularGridInterpolator

from fasttomo.measurement.maps import wavenumber
from fasttomo.reconstruction.result import FittedMaps, Result
from fasttomo.report.fits import ceiling
from fasttomo.report.isosurfaces import camera
from fasttomo.report.scene import Scene
from fasttomo.report.style import FAINT, INTENSITY, MUTED, blank, colour_bar, dress, paint

MOST_DOMES = 5
DOTS = 60_000  # on the largest dome


def shells_figure(scene: Scene) -> Figure:
    figure = blank(3.7)
    domes, cut = figure.subplots(1, 2, width_ratios=(4, 5))
    draw_domes(domes, scene.result.fitted_maps)
    draw_cut(cut, scene.result)
    return figure


def measured_at(maps: FittedMaps, index: int, k: np.ndarray) -> np.ndarray:
    """At the points `k[:, (kx, ky)]`; NaN where nothing was measured."""
    return RegularGridInterpolator((maps.kx, maps.ky), maps.measured[index], bounds_error=False)(k)


def draw_domes(panel: Axes, maps: FittedMaps) -> None:
    """Each map on its hemisphere, transparent where it is dark."""
    count, view, radii = len(maps.energies), camera(1, elevation=22), wavenumber(maps.energies)
    drawn = np.unique(np.linspace(0, count - 1, MOST_DOMES).round().astype(int))
    angles = np.linspace(0, 2 * np.pi, 181)
    dots = []
    for index in drawn:
        radius = radii[index]
        points = radius * hemisphere(int(DOTS * (radius / radii.max()) ** 2) + 1)
        brightness = measured_at(maps, index, points[:, :2]) / ceiling(maps.measured[index])
        dots.append(np.column_stack([points @ view.T, brightness.clip(0, 1)])[brightness > 0.04])
        x, y = radius * np.cos(angles), radius * np.sin(angles)
        panel.plot(*(view[:2, :2] @ [x, y]), x[:91], y[:91], color=FAINT, linewidth=0.7, zorder=0)
    right, up, depth, brightness = np.concatenate(dots).T
    colours, order = INTENSITY(brightness), depth.argsort()
    colours[:, 3] = 0.7 * brightness
    panel.scatter(right[order], up[order], s=3.5, c=colours[order], linewidths=0, rasterized=True)
    for name, (x, y) in zip("xy", 1.15 * radii.max() * view[:2, :2].T, strict=True):
        panel.annotate(
            f"$k_{name}$",
            (0, 0),
            (x, y),
            size=9,
            color=MUTED,
            arrowprops={"arrowstyle": "<-", "color": FAINT},
        )
    which = "The maps" if len(drawn) == count else f"{len(drawn)} of {count} maps,"
    energies = ", ".join(f"{energy:.0f}" for energy in maps.energies[drawn])
    dress(panel, f"{which} at {energies} eV")
    panel.set(aspect="equal", ylim=np.array([-0.5, 1.05]) * radii.max())
    panel.set_axis_off()


def hemisphere(count: int) -> np.ndarray:
    """Evenly spread unit vectors, on a golden spiral."""
    z, azimuth = (np.arange(count) + 0.5) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(azimuth), np.sqrt(1 - z**2) * np.sin(azimuth), z])


def draw_cut(panel: Axes, result: Result) -> None:
    """The orbital's transform in the upright plane through the brightest pixel, under the measured arcs."""
    maps, reach = result.fitted_maps, 1.08 * result.k_max
    _, i, j = np.unravel_index(np.nan_to_num(maps.fitted).argmax(), maps.fitted.shape)
    azimuth = np.arctan2(maps.ky[j], maps.kx[i]) % np.pi
    direction = np.array([np.cos(azimuth), np.sin(azimuth)])
    along, kz = np.linspace(-reach, reach, 161), np.linspace(0, reach, 81)
    moduli = np.abs([result.orbital.transform(kx, ky, kz).ravel() for kx, ky in np.outer(along, direction)])
    image = paint(
        panel, (along, kz), moduli / (moduli.max() or 1), cmap=INTENSITY, vmin=0, interpolation="bilinear"
    )
    angles = np.linspace(0, np.pi, 361)
    for index, radius in enumerate(wavenumber(maps.energies)):
        k = radius * np.cos(angles)
        seen = np.isfinite(measured_at(maps, index, np.outer(k, direction)))
        width = 0.9 if len(maps.energies) < 16 else 0.4
        panel.plot(k, np.where(seen, radius * np.sin(angles), np.nan), color="white", linewidth=width)
    across = f"$k_\\parallel$ (1/Å), at {np.degrees(azimuth):.0f}° from $k_x$"
    dress(panel, "The orbital's transform; white arcs were measured", across, "$k_z$ (1/Å)", framed=True)
    colour_bar(panel, image, "relative amplitude")
