"""Where in momentum space the maps lie."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import map_coordinates

from fasttomo.measurement.maps import wavenumber
from fasttomo.model.space.orbital import Orbital
from fasttomo.reconstruction.result import FittedMaps, Result
from fasttomo.report.fits import peak, spread_over
from fasttomo.report.isosurfaces import camera
from fasttomo.report.scene import Scene
from fasttomo.report.style import FAINT, INTENSITY, MUTED, blank, colour_bar, dress, paint, panel_at

MOST_DOMES = 5
RAYS = 480  # across the largest dome


def shells_figure(scene: Scene) -> Figure:
    figure = blank(3.35)
    domes, cut = panel_at(figure, 0.1, 0.4, 3.8, 2.9), panel_at(figure, 4.6, 0.4, 4.6, 2.3)
    draw_domes(domes, scene.result.fitted_maps)
    draw_cut(cut, scene.result)
    return figure


def measured_at(maps: FittedMaps, index: int, k: np.ndarray) -> np.ndarray:
    """At the points `k[:, (kx, ky)]`; NaN where nothing was measured."""
    places = [
        (each - axis[0]) / (axis[1] - axis[0]) for each, axis in zip(k.T, (maps.kx, maps.ky), strict=True)
    ]
    return map_coordinates(maps.measured[index], places, order=1, cval=np.nan)


def draw_domes(panel: Axes, maps: FittedMaps) -> None:
    count, view, radii = len(maps.energies), camera(1, elevation=22), wavenumber(maps.energies)
    drawn, angles = spread_over(maps, MOST_DOMES), np.linspace(0, 2 * np.pi, 181)
    for radius in radii[drawn]:
        x, y = radius * np.cos(angles), radius * np.sin(angles)
        panel.plot(*(view[:2, :2] @ [x, y]), color=FAINT, linewidth=0.7, zorder=-1)
        panel.plot(x[:91], y[:91], color=FAINT, linewidth=0.7, zorder=-1)
    right = np.linspace(-1, 1, RAYS) * radii.max()
    up = right[right > -0.4 * radii.max()]
    paint(panel, (right, up), domes_seen(maps, drawn, view, right, up), interpolation="bilinear")
    for name, (x, y) in zip("xy", 1.15 * radii.max() * view[:2, :2].T, strict=True):
        panel.annotate(
            f"$k_{name}$",
            (0, 0),
            (x, y),
            size=9,
            color=MUTED,
            arrowprops={"arrowstyle": "<-", "color": FAINT},
        )
    which = f"The map{'s' * (count > 1)}" if len(drawn) == count else f"{len(drawn)} of {count} maps,"
    energies = ", ".join(f"{energy:.0f}" for energy in maps.energies[drawn])
    dress(panel, f"{which} at {energies} eV")
    panel.set(
        xlim=np.array([-1.1, 1.2]) * radii.max(), ylim=np.array([-0.55, 1.05]) * radii.max(), anchor="NW"
    )
    panel.set_axis_off()


def domes_seen(
    maps: FittedMaps, drawn: list[int], view: np.ndarray, right: np.ndarray, up: np.ndarray
) -> np.ndarray:
    """RGBA [channel, right, up] of each map on its hemisphere, transparent where it is dark.

    A ray from the back enters the spheres from the largest on, and leaves them from the smallest on.
    """
    screen = np.stack(np.meshgrid(right, up, indexing="ij"), axis=-1).reshape(-1, 2)
    rising, squares = sorted(drawn, key=lambda index: maps.energies[index]), np.square(screen).sum(axis=1)
    image = np.zeros((len(screen), 4))  # with the colours times their opacity
    for side, index in [*((-1, each) for each in rising[::-1]), *((1, each) for each in rising)]:
        radius = wavenumber(maps.energies[index])
        rays = np.flatnonzero(squares < radius**2)
        depth = np.sqrt(radius**2 - squares[rays])
        k = np.column_stack([screen[rays], side * depth]) @ view
        rays, depth, k = (each[k[:, 2] > 0] for each in (rays, depth, k))
        brightness = np.nan_to_num(measured_at(maps, index, k[:, :2]) / peak(maps, index)).clip(0, 1)
        # A slanting ray crosses more of the shell.
        opacity = 1 - (1 - 0.7 * (brightness - 0.03).clip(0)) ** (2 / (depth / radius).clip(0.25))
        image[rays] += opacity[:, None] * (INTENSITY(brightness) - image[rays])
    image[:, :3] /= image[:, 3:].clip(1e-9)
    return image.clip(0, 1).T.reshape(4, len(right), len(up))


def upright_cut(orbital: Orbital, azimuth: float, along: np.ndarray, kz: np.ndarray) -> np.ndarray:
    """The transform [along, kz] of a result's orbital, whose grid lies along the axes, but for a factor."""
    ks = along * np.cos(azimuth), along * np.sin(azimuth), kz
    x, y, z = (
        np.exp(-1j * np.outer(k, step * np.arange(size)))
        for k, step, size in zip(ks, np.diag(orbital.axes), orbital.values.shape, strict=True)
    )
    return np.einsum("ky,kyz->kz", y, np.tensordot(x, orbital.values, 1)) @ z.T


def draw_cut(panel: Axes, result: Result) -> None:
    """The orbital's transform in the upright plane through the brightest pixel, under the measured arcs.

    Of several domains, the first is shown.
    """
    maps, sample, reach = result.fitted_maps, result.sample, 1.08 * result.k_max
    turn, potential = (
        (np.radians(maps.azimuth + sample.domains[0]), sample.inner_potential) if sample else (0, 0)
    )
    fitted = maps.fitted if maps.domains is None else maps.domains[0]
    _, i, j = np.unravel_index(np.nan_to_num(fitted).argmax(), fitted.shape)
    azimuth = np.arctan2(maps.ky[j], maps.kx[i]) % np.pi
    direction = np.array([np.cos(azimuth), np.sin(azimuth)])
    along, kz = np.linspace(-reach, reach, 161), np.linspace(0, reach, 81)
    moduli = np.linalg.norm(
        [upright_cut(each, azimuth - turn, along, kz) for each in result.orbitals], axis=0
    )
    image = paint(
        panel, (along, kz), moduli / (moduli.max() or 1), cmap=INTENSITY, vmin=0, interpolation="bilinear"
    )
    angles = np.linspace(0, np.pi, 361)
    for index, radius in enumerate(wavenumber(maps.energies + potential)):
        k = radius * np.cos(angles)
        seen = np.isfinite(measured_at(maps, index, np.outer(k, direction)))
        width = 0.9 if len(maps.energies) < 16 else 0.4
        panel.plot(k, np.where(seen, radius * np.sin(angles), np.nan), color="white", linewidth=width)
    across = f"$k_\\parallel$ (1/Å), at {np.degrees(azimuth):.0f}° from $k_x$"
    dress(panel, "The orbital's transform; white arcs were measured", across, "$k_z$ (1/Å)", framed=True)
    colour_bar(panel, image, "relative amplitude")
