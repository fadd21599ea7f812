"""Pictures of the data and of reconstructed orbitals."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from skimage.measure import marching_cubes

from fasttomo.engines.reference import fourier
from tools.study.experiments import SHELL_COUNTS, Key, Results
from tools.study.figures import BLUE, ORANGE
from tools.study.problems import Pentacene
from tools.study.runs import Batch

LEVEL = 0.2  # of an orbital's largest magnitude
SLICE_KZ = 1.5  # Å⁻¹


def on_grid(data: Pentacene, values: np.ndarray) -> np.ndarray:
    """A saved orbital, with the sign of the truth."""
    orbital = np.zeros(data.shape)
    orbital[data.grid.support] = values
    return orbital if np.vdot(orbital, data.truth()) >= 0 else -orbital


def isosurfaces(axes: Axes, data: Pentacene, orbital: np.ndarray, title: str) -> None:
    corner = [axis[0] for axis in data.grid.positions]
    triangles, colours = [], []
    for sign, colour in ((1, ORANGE), (-1, BLUE)):
        vertices, faces, *_ = marching_cubes(sign * orbital, LEVEL * np.abs(orbital).max())
        triangles.append((corner + data.grid.voxel * vertices)[faces])
        colours += [colour] * len(faces)
    # One collection, so that lobes of both signs are sorted by depth together.
    lobes = Poly3DCollection(np.concatenate(triangles), facecolors=colours, shade=True, clip_on=False)
    axes.add_collection3d(lobes)
    half = np.array(data.grid.extent) / 2 + data.grid.margin
    axes.set(xlim=(-half[0], half[0]), ylim=(-half[1], half[1]), zlim=(-half[2], half[2]))
    axes.set_box_aspect(half, zoom=1.25)
    axes.view_init(elev=50, azim=-20)
    axes.set_title(title, fontsize="medium")
    axes.set_axis_off()


def momentum_slice(axes: Axes, data: Pentacene, amplitudes: np.ndarray, title: str) -> None:
    kx, ky, kz = data.grid.momenta
    layer = np.abs(kz - SLICE_KZ).argmin()
    axes.pcolormesh(kx, ky, amplitudes[..., layer].T, cmap=colormaps["viridis"].with_extremes(bad="0.85"))
    reach = (-data.grid.lowpass, data.grid.lowpass)
    axes.set(xlim=reach, ylim=reach, xlabel="kx (Å⁻¹)", ylabel="ky (Å⁻¹)", aspect=1)
    axes.set_title(f"{title}, kz = {kz[layer]:.1f} Å⁻¹", fontsize="medium")


def best_reconstruction(plan: dict[Key, Batch], results: Results) -> Figure:
    key = ("cyclic", "CDR0.7", "complex")
    data, runs = plan[key].data, results[key]
    best = runs.gap[0].argmin()
    orbital = on_grid(data, runs.orbitals[0, best])
    figure = Figure(figsize=(9, 6), layout="constrained")
    top, bottom = figure.subfigures(2)
    spectra = {"Data": data.problem.amplitudes, "Truth": data.spectrum, "CDR0.7": fourier(orbital)}
    for axes, (title, spectrum) in zip(top.subplots(1, 3), spectra.items(), strict=True):
        momentum_slice(axes, data, np.abs(spectrum), title)
    left, right = bottom.subplots(1, 2, subplot_kw={"projection": "3d"})
    isosurfaces(left, data, data.truth(), "Truth")
    isosurfaces(right, data, orbital, f"CDR0.7 at its smallest gap, E = {runs.error[0, best]:.3f}")
    return figure


def noisy_reconstructions(plan: dict[Key, Batch], results: Results) -> Figure:
    key = ("noisy", SHELL_COUNTS[-1])
    data, runs = plan[key].data, results[key]
    starts = {
        "Smallest gap": runs.gap[1].argmin(),
        "Largest gap": runs.gap[0].argmax(),
        "Moved furthest": runs.moved[1].argmax(),
    }
    figure = Figure(figsize=(9, 5), layout="constrained")
    columns = figure.subplots(2, 3, subplot_kw={"projection": "3d"}).T
    for column, (label, start) in zip(columns, starts.items(), strict=True):
        for stage, name in enumerate((f"{label}: CP", "then DR0.53")):
            title = f"{name}\ngap {runs.gap[stage, start]:.2f}, E = {runs.error[stage, start]:.2f}"
            isosurfaces(column[stage], data, on_grid(data, runs.orbitals[stage, start]), title)
    figure.suptitle(f"{data.shells} simulated maps with Poisson noise")
    return figure


def pictures(plan: dict[Key, Batch], results: Results) -> Iterator[tuple[str, Figure]]:
    for draw in (best_reconstruction, noisy_reconstructions):
        yield draw.__name__, draw(plan, results)
