"""Pictures as files, and pictures and numbers as text that a page can hold."""

import base64
import io
import os
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from PIL import Image

from fasttomo.errors import InputError
from fasttomo.io.atomic import atomic_write
from fasttomo.report.strips import Strip, Tile
from fasttomo.report.style import DISCOUNTED, UNMEASURED, edges

SUFFIXES = (".png", ".pdf", ".svg")
SHADES = 254  # of a palette, whose last two colours are for unmeasured and marked pixels
COARSE = 70  # pixels across a tile, below which a browser should not smooth them


class TileImage(NamedTuple):
    url: str
    box: tuple[float, ...]  # left, bottom, width and height, in percent of the tile
    coarse: bool


def save(path: str | os.PathLike[str], figure: Figure, dpi: float) -> None:
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise InputError(f"{path}: the name does not tell the format. End it in .png, .pdf or .svg.")
    with atomic_write(path) as temporary:
        figure.savefig(temporary, format=suffix[1:], dpi=dpi)


def packed(values: np.ndarray, kind: str = "<f4") -> str:
    """For the pages' `unpacked`. Searching for runs alone is faster on noise, and packs it tighter."""
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(values.astype(kind).tobytes()) + packer.flush()).decode()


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
