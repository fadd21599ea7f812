"""Still pictures of orbitals: lit isosurfaces, drawn back to front, so that they need no OpenGL."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import TriMesh
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D
from matplotlib.tri import Triangulation
from scipy.ndimage import gaussian_filter, map_coordinates

from fasttomo.report.meshes import Mesh, joined, lobes, unit
from fasttomo.report.scene import Exhibit, Scene
from fasttomo.report.style import INK, MUTED, WIDTH, blank, literal

ELEVATION, TURN = 42, 20  # degrees: above the molecule's plane, and away from facing its long side
LAMP = unit(np.array([-0.45, 0.65, 0.62]))  # right, up and towards the viewer
HEADING = 0.6  # inches


def orbital_figure(scene: Scene) -> Figure:
    return gallery(scene, scene.shown)


def rivals_figure(scene: Scene) -> Figure:
    figure = gallery(scene, [*scene.partners, *scene.rivals])
    if not scene.rivals:
        remark = "No rival was found." if scene.result.trust else "The plain method looks for no rivals."
        figure.text(0.97, 0.04, remark, ha="right", fontsize=9, color=MUTED)
    return figure


def camera(long_axis: int, elevation: float = ELEVATION) -> np.ndarray:
    """Rows: the directions right, up and towards the viewer."""
    azimuth, tilt = np.radians([(-90, 0)[long_axis] + TURN, elevation])
    towards = np.array([np.cos(tilt) * np.cos(azimuth), np.cos(tilt) * np.sin(azimuth), np.sin(tilt)])
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    return np.array([right, np.cross(towards, right), towards])


def gallery(scene: Scene, exhibits: Sequence[Exhibit]) -> Figure:
    """All at one scale and one level."""
    view = camera(scene.long_axis)
    meshes = [joined([*lobes(each.values, scene.axes, scene.level), scene.atoms]) for each in exhibits]
    points = np.concatenate([mesh.points for mesh in meshes])
    seen = points @ view[:2].T
    pad = 0.06 * np.ptp(seen, axis=0).max()
    low, high = seen.min(axis=0) - pad * np.array([1, 2.4]), seen.max(axis=0) + pad * np.array([1, 0.3])

    columns = min(len(exhibits), 2)
    rows, width = math.ceil(len(exhibits) / columns), WIDTH / 2 if columns > 1 else 0.65 * WIDTH
    picture = width * min((high - low)[1] / (high - low)[0], 1)
    height = rows * (picture + HEADING)
    figure = blank(height, columns * width)
    for number, (exhibit, mesh) in enumerate(zip(exhibits, meshes, strict=True)):
        row, column = divmod(number, columns)
        left, top = column / columns, 1 - row / rows
        panel = figure.add_axes((left, top - 1 / rows, 1 / columns, picture / height))
        draw_shadow(panel, scene, exhibit, view, floor=points[:, 2].min() - 0.3)
        draw_mesh(panel, mesh, view, openness(scene, exhibit, mesh))
        panel.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        panel.set_axis_off()
        for text, drop, size, colour in ((exhibit.title, 0.3, 13, INK), (exhibit.caption, 0.5, 9, MUTED)):
            figure.text(left + 0.05 / columns, top - drop / height, literal(text), size=size, color=colour)
    draw_ruler(figure.axes[0], low + 0.9 * pad, 5 if (high - low)[0] > 16 else 2)
    return figure


def openness(scene: Scene, exhibit: Exhibit, mesh: Mesh) -> np.ndarray:
    """From 0 to 1, how much sky each point sees: neighbouring lobes darken the clefts between them."""
    solid = gaussian_filter((np.abs(exhibit.values) > scene.level).astype(np.float32), 0.35 / scene.step)
    corner = np.array([r[0] for r in scene.axes])
    probes = ((mesh.points + distance * mesh.normals - corner).T / scene.step for distance in (0.6, 1.1, 1.7))
    return 1 - np.mean([map_coordinates(solid, probe, order=1) for probe in probes], axis=0)


def draw_mesh(panel: Axes, mesh: Mesh, view: np.ndarray, sky: np.ndarray) -> None:
    points, normals = mesh.points @ view.T, mesh.normals @ view.T
    front = mesh.triangles[normals[mesh.triangles, 2].max(axis=1) > -0.1]
    if not len(front):
        return
    diffuse = ((normals @ LAMP + 0.35) / 1.35).clip(0)
    gloss = (normals @ unit(LAMP + np.array([0, 0, 1]))).clip(0)
    rim = (1 - normals[:, 2].clip(0, 1)) ** 3
    shine = sky * (0.34 * gloss**60 + 0.12 * gloss**8 + 0.12 * rim)
    colours = mesh.colours * ((0.5 + 0.58 * diffuse) * (0.45 + 0.55 * sky))[:, None] + shine[:, None]
    order = points[front, 2].sum(axis=1).argsort()
    surface = TriMesh(Triangulation(points[:, 0], points[:, 1], front[order]), facecolors=colours.clip(0, 1))
    surface.set_rasterized(True)  # as vectors, it would take tens of megabytes
    panel.add_collection(surface, autolim=False)


def draw_shadow(panel: Axes, scene: Scene, exhibit: Exhibit, view: np.ndarray, floor: float) -> None:
    border = round(2.5 / scene.step)
    cover = np.pad((np.abs(exhibit.values) > scene.level).any(axis=2), border)
    shade = gaussian_filter(cover.astype(float), 0.6 / scene.step)
    image = np.dstack([np.broadcast_to((0.12, 0.16, 0.24), (*shade.T.shape, 3)), 0.2 * shade.T])
    (left, right), (near, far) = (
        r[[0, -1]] + border * scene.step * np.array([-1, 1]) for r in scene.axes[:2]
    )
    onto_floor = Affine2D(np.vstack([view[:2] * (1, 1, floor), (0, 0, 1)])) + panel.transData
    panel.imshow(
        image, origin="lower", extent=(left, right, near, far), transform=onto_floor, interpolation="bilinear"
    )


def draw_ruler(panel: Axes, start: np.ndarray, length: int) -> None:
    x, y = start
    panel.plot([x, x + length], [y, y], color=MUTED, linewidth=1.2, solid_capstyle="butt")
    panel.annotate(
        f"{length} Å",
        (x + length / 2, y),
        (0, 4),
        textcoords="offset points",
        ha="center",
        size=8,
        color=MUTED,
    )
