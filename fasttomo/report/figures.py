"""The figures of a result, by name."""

import os
from collections.abc import Callable, Mapping

from matplotlib.figure import Figure

from fasttomo.decomposition.result import Decomposition
from fasttomo.errors import InputError, require_type
from fasttomo.reconstruction.inputs.execution import serial_blas
from fasttomo.reconstruction.result import Result
from fasttomo.report.atoms import atoms_figure
from fasttomo.report.curves import curves_figure, decays_figure
from fasttomo.report.fits import corrections_figure, domains_figure, maps_figure
from fasttomo.report.images import save
from fasttomo.report.isosurfaces import orbital_figure, rivals_figure
from fasttomo.report.levels import levels_figure
from fasttomo.report.scene import Scene
from fasttomo.report.search import convergence_figure, gaps_figure
from fasttomo.report.shells import shells_figure
from fasttomo.report.slices import slices_figure

PAINTERS: dict[str, Callable[[Scene], Figure]] = {
    "orbital": orbital_figure,
    "levels": levels_figure,
    "slices": slices_figure,
    "atoms": atoms_figure,
    "maps": maps_figure,
    "domains": domains_figure,
    "corrections": corrections_figure,
    "shells": shells_figure,
    "convergence": convergence_figure,
    "gaps": gaps_figure,
    "rivals": rivals_figure,
}
CURVE_PAINTERS = {"curves": curves_figure, "decays": decays_figure}
FIGURES = tuple(PAINTERS)


def figure(result: Result | Decomposition, name: str | None = None) -> Figure:
    """A matplotlib figure, which needs no display.

    result: from `reconstruct` or `read_result`, or from `decompose` or `read_decomposition`.
    name: orbital, levels, slices, atoms, maps, domains, corrections, shells, convergence, gaps or rivals; of
        a decomposition, curves or decays. The default is the first. One that the result has nothing for
        raises an InputError that says why.
    """
    if isinstance(result, Decomposition):
        return named(CURVE_PAINTERS, name)(result)
    require_type("result", result, Result, "Read a file with read_result first.")
    with serial_blas():  # on a busy machine, threads slow these small products tenfold
        return named(PAINTERS, name)(Scene(result))


def named(painters: Mapping[str, Callable[..., Figure]], name: str | None) -> Callable[..., Figure]:
    if name is not None and name not in painters:
        raise InputError(f"there is no figure named {name!r}. Choose one of {', '.join(painters)}.")
    return painters[name or next(iter(painters))]


def save_figure(path: str | os.PathLike[str], result: Result | Decomposition, name: str | None) -> None:
    save(path, figure(result, name), dpi=200)
