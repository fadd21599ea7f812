"""The report: one HTML file that holds its own pictures, scripts and data."""

import base64
import io
import os
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from plotly.offline import get_plotlyjs

from fasttomo import __version__
from fasttomo.errors import require_type
from fasttomo.io.atomic import atomic_write
from fasttomo.reconstruction.execution import serial_blas
from fasttomo.reconstruction.result import Result
from fasttomo.report import facts
from fasttomo.report.figures import PAINTERS
from fasttomo.report.fits import strips
from fasttomo.report.isosurfaces import camera
from fasttomo.report.meshes import balls_and_sticks, joined
from fasttomo.report.scene import LOWEST_LEVEL, Exhibit, Scene
from fasttomo.report.style import NEGATIVE, POSITIVE, percent


def write_report(path: str | os.PathLike[str], result: Result) -> None:
    """Write the verdict, the orbital and the evidence for it as one HTML page that works offline."""
    require_type("result", result, Result, "The path comes first.")
    with atomic_write(path) as temporary, serial_blas():
        # A file name need not be valid Unicode.
        temporary.write_text(render(Scene(result)), encoding="utf-8", errors="backslashreplace")


def render(scene: Scene) -> str:
    result, maps = scene.result, scene.result.fitted_maps
    # Autoescaping keeps names and notes text. Only this package's and plotly's own code is exempt.
    templates = Environment(
        loader=PackageLoader("fasttomo.report"), autoescape=True, undefined=StrictUndefined
    )
    return templates.get_template("page.html").render(
        result=result,
        percent=percent,
        version=__version__,
        key_figures=facts.key_figures(scene),
        map_columns=facts.map_columns(result),
        settings=facts.settings_used(result),
        call=facts.python_call(result.settings),
        picture=lambda name: data_url(PAINTERS[name](scene)),
        strips=[(energy, data_url(strips(maps, [index]))) for index, energy in enumerate(maps.energies)],
        viewer=viewer_data(scene),
        plotly=get_plotlyjs(),
    )


def data_url(figure: Figure) -> str:
    file = io.BytesIO()
    figure.savefig(file, format="webp", dpi=170, pil_kwargs={"quality": 90, "method": 2})
    return f"data:image/webp;base64,{base64.b64encode(file.getvalue()).decode()}"


def viewer_data(scene: Scene) -> dict[str, Any]:
    """The browser gets values, not surfaces, so that its slider can take any level."""
    atoms, peak = joined(balls_and_sticks(scene.molecule)), float(np.abs(scene.best.values).max())

    def packed(exhibit: Exhibit) -> dict[str, Any]:
        values = exhibit.values[::2, ::2, ::2]  # an eighth of the size; the browser fills in the rest
        unit = float(np.abs(values).max()) / 32767
        data = base64.b64encode((values / unit).round().astype("<i2").tobytes()).decode()
        return {"title": exhibit.title, "caption": exhibit.caption, "unit": unit, "data": data}

    return {
        "exhibits": [packed(each) for each in (scene.best, scene.truth, *scene.rivals) if each],
        "axes": [r[::2].tolist() for r in scene.axes],
        "level": {"min": LOWEST_LEVEL * peak, "max": 0.9 * peak, "value": scene.level},
        "colours": {"positive": POSITIVE, "negative": NEGATIVE},
        "eye": camera(scene.long_axis)[2].tolist(),
        "atoms": {
            "points": atoms.points.round(3).T.tolist(),
            "triangles": atoms.triangles.T.tolist(),
            "colours": [to_hex(colour) for colour in atoms.colours],
        },
    }
