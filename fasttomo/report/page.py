"""The report: one HTML file that holds its own pictures, scripts and data."""

import os
from functools import partial

import numpy as np
from PIL.Image import Image
from plotly.offline import get_plotlyjs

from fasttomo.decomposition.result import Decomposition
from fasttomo.errors import require_type
from fasttomo.io.atomic import atomic_write
from fasttomo.reconstruction.inputs.execution import serial_blas
from fasttomo.reconstruction.result import Result
from fasttomo.report import facts, fits, levels
from fasttomo.report.call import python_call
from fasttomo.report.curves import write_curves_page
from fasttomo.report.figures import PAINTERS
from fasttomo.report.images import picture_url, rendered, tile_image
from fasttomo.report.scene import Scene
from fasttomo.report.style import percent
from fasttomo.report.templating import filled
from fasttomo.report.viewer import viewer_data

DPI = 170


def write_report(path: str | os.PathLike[str], result: Result | Decomposition) -> None:
    """Write an orbital with its verdict and evidence, or curves, as one HTML page that works offline.

    path: the file to write or replace.
    result: from `reconstruct` or `read_result`, or from `decompose` or `read_decomposition`.
    """
    if isinstance(result, Decomposition):
        write_curves_page(path, result)
        return
    require_type("result", result, Result, "The path comes first.")
    write_page(path, Scene(result))


def write_page(path: str | os.PathLike[str], scene: Scene) -> Image:
    """Returns the page's picture of the orbital, for a caller that would otherwise draw it again."""
    with atomic_write(path) as temporary, serial_blas():
        still = rendered(PAINTERS["orbital"](scene), DPI)
        # A file name need not be valid Unicode.
        temporary.write_text(render(scene, still), encoding="utf-8", errors="backslashreplace")
    return still


def render(scene: Scene, still: Image) -> str:
    result, maps = scene.result, scene.result.fitted_maps
    return filled(
        "page.html",
        result=result,
        percent=percent,
        slice=slice,
        key_figures=facts.key_figures(scene),
        undetermined=facts.undetermined(scene),
        sample_figures=facts.sample_figures(result),
        atom_columns=facts.atom_columns(result),
        map_columns=facts.map_columns(result),
        settings=facts.settings_used(result),
        call=python_call(result.settings),
        picture=lambda name: picture_url(
            still if name == "orbital" else rendered(PAINTERS[name](scene), DPI)
        ),
        tile_image=tile_image,
        level_strips=levels.level_strips(result),
        level_columns=partial(levels.level_columns, result),
        instrument_figures=facts.instrument_figures(result),
        fit_strips=fits.fit_strips(result),
        domain_strips=fits.domain_strips(result),
        correction_strips=fits.correction_strips(result),
        any_discounted=maps.discounted is not None and np.any(maps.discounted),
        viewer=viewer_data(scene),
        plotly=get_plotlyjs(),
    )
