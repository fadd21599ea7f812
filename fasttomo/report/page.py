"""The report: one HTML file that holds its own pictures, scripts and data."""

import os

from PIL.Image import Image
from plotly.offline import get_plotlyjs

from fasttomo.decomposition import description
from fasttomo.decomposition.result import Decomposition
from fasttomo.errors import require_type
from fasttomo.reconstruction.inputs.execution import serial_blas
from fasttomo.reconstruction.result import Result
from fasttomo.report import facts, fits, levels
from fasttomo.report.call import python_call
from fasttomo.report.curve_data import page_data
from fasttomo.report.figures import PAINTERS
from fasttomo.report.images import picture_url, rendered, tile_image
from fasttomo.report.scene import Scene
from fasttomo.report.style import percent
from fasttomo.report.templating import write_filled
from fasttomo.report.viewer import viewer_data

DPI = 170


def write_report(path: str | os.PathLike[str], result: Result | Decomposition) -> None:
    """Write an orbital with its verdict and evidence, or curves, as one HTML page that works offline.

    path: the file to write or replace.
    result: from `reconstruct` or `read_result`, or from `decompose` or `read_decomposition`.
    """
    if isinstance(result, Decomposition):
        data = page_data(result)
        write_filled(path, "curves.html", found=result, words=description, data=data, plotly=get_plotlyjs())
    else:
        require_type("result", result, Result, "The path comes first.")
        write_page(path, Scene(result))


def write_page(path: str | os.PathLike[str], scene: Scene) -> Image:
    """Returns the page's picture of the orbital, for a caller that would otherwise draw it again."""
    with serial_blas():
        still = rendered(PAINTERS["orbital"](scene), DPI)
        write_filled(
            path,
            "page.html",
            scene=scene,
            facts=facts,
            fits=fits,
            levels=levels,
            percent=percent,
            call=python_call(scene.result.settings),
            picture=lambda name: picture_url(
                still if name == "orbital" else rendered(PAINTERS[name](scene), DPI)
            ),
            tile_image=tile_image,
            data=viewer_data(scene),
            plotly=get_plotlyjs(),
        )
    return still
