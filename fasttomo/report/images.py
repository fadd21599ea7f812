"""The page's pictures, as images that it can hold."""

import base64
import io
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from PIL import Image

from fasttomo.report.strips import Strip, Tile
from fasttomo.report.style import DISCOUNTED, UNMEASURED, edges

SHADES = 254  # of a palette, whose last two colours are for unmeasured and marked pixels
COARSE = 70  # pixels across a tile, below which a browser should not smooth them


class TileImage(NamedTuple):
    url: str
    box: tuple[float, ...]  # left, bottom, width and height, in percent of the tile
    coarse: bool


def rendered(figure: Figure, dpi: float) -> Image.Image:
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def picture_url(image: Image.Image) -> str:
    return data_url(image, "webp", quality=90, method=2)


def tile_image(strip: Strip, tile: Tile) -> TileImage:
    """One image pixel for each of the map's. Axes from matplotlib would take fifty times as long."""
    levels = np.nan_to_num((tile.values - tile.low) / (tile.high - tile.low)).clip(0, 1)
    indices = np.where(np.isnan(tile.values), SHADES, (levels * (SHADES - 1)).round()).astype(np.uint8)
    if tile.marked is not None:
        indices[tile.marked] = SHADES + 1
    image = Image.fromarray(indices.T[::-1])
    palette = np.vstack([tile.colours(np.linspace(0, 1, SHADES)), to_rgba_array([UNMEASURED, DISCOUNTED])])
    image.putpalette((255 * palette[:, :3]).round().astype(np.uint8).tobytes())
    starts, ends = 50 + 50 * np.array([edges(axis) for axis in strip.axes]).T / strip.view
    box = tuple(np.round([*starts, *(ends - starts)], 2).tolist())
    return TileImage(data_url(image, "png"), box, 100 * image.width / box[2] < COARSE)


def data_url(image: Image.Image, kind: str, **options: Any) -> str:
    file = io.BytesIO()
    image.save(file, kind, **options)
    return f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"
