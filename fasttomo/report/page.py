"""The report: one HTML file that holds its own pictures, scripts and data."""

import os

from PIL.Image import Image

from fasttomo.decomposition import description
from fasttomo.decomposition.result import Decomposition
from fasttomo.errors import require_type
from fasttomo.reconstruction.inputs.execution import serial_blas
from fasttomo.reconstruction.result import Result
from fasttomo.report import call, facts, fits, levels
from fasttomo.report.curve_data import page_data
from fasttomo.report.figures import PAINTERS
from fasttomo.report.images import picture_url, rendered, tile_image
from fasttomo.report.scene import Scene
from fasttomo.report.templating import write_filled
from fasttomo.report.viewer import viewer_data

DPI = 170


def write_report(path: str | os.PathLike[str], result: Result | Decomposition) -> None:
    """Write an orbital with its verdict and evidence, or curves, as one HTML page that works offline.

    path: the file to write or replace.
    result: from `reconstruct` or `read_result`, or from `decompose` or `read_decomposition`.
    """
    if isinstance(result, Decomposition):
        write_filled(path, "curves.html", found=result, words=description, data=page_data(result))
    else:
        require_type("result", result, Result, "The path comes first.")
        write_page(path, Scene(result))


def write_page(path: str | os.PathLike[str], scene: Scene) -> Image:
    """Returns the page's picture of the orbital, for a caller that would otherwise draw it again."""
    parts = {"call": call, "facts": facts, "fits": fits, "levels": levels, "tile_image": tile_image}

    def picture(name: str) -> str:
        return picture_url(still if name == "orbital" else rendered(PAINTERS[name](scene), DPI))

    with serial_blas():
        still = rendered(PAINTERS["orbital"](scene), DPI)
        write_filled(path, "page.html", scene=scene, picture=picture, data=viewer_data(scene), **parts)
    return still
