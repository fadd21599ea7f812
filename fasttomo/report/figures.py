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
from fasttomo.report.fits import NOTABLE, correction_strips, domain_strips, fit_strips
from fasttomo.report.images import save
from fasttomo.report.isosurfaces import orbital_figure, rivals_figure
from fasttomo.report.levels import level_strips
from fasttomo.report.scene import Scene
from fasttomo.report.search import convergence_figure, gaps_figure
from fasttomo.report.shells import shells_figure
from fasttomo.report.slices import slices_figure
from fasttomo.report.strips import Strip, strips_figure


def of_strips(
    strips_of: Callable[[Result], list[Strip]], lack: str = "no maps."
) -> Callable[[Scene], Figure]:
    def painter(scene: Scene) -> Figure:
        if not (strips := strips_of(scene.result)):
            raise InputError(f"this result has {lack}")
        return strips_figure(strips)

    return painter


PAINTERS: dict[str, Callable[[Scene], Figure]] = {
    "orbital": orbital_figure,
    "levels": of_strips(level_strips, "tried no levels. Reconstruct with --molecule, and without --free."),
    "slices": slices_figure,
    "atoms": atoms_figure,
    "maps": of_strips(fit_strips),
    "domains": of_strips(domain_strips, "one domain, so there are no parts to show. See --figure maps."),
    "corrections": of_strips(
        correction_strips,
        f"no smooth background and no final state's factor that reaches {NOTABLE:.0%}, "
        "so there is no correction to show. See --figure maps.",
    ),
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
