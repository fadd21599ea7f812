"""TIFF images: a page is a map, whose rows are ky and columns kx."""

import math
from itertools import groupby
from typing import Any

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps import imagej
from fasttomo.io.maps.axes import Axis
from fasttomo.io.maps.mapfile import MapFile
from fasttomo.io.maps.recording import Recording
from fasttomo.measurement import limits

ORIENTATION = 274  # the tag that says in which corner and direction the stored rows begin


def recognises(file: MapFile) -> bool:
    return file.start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def read(file: MapFile) -> list[Recording]:
    import tifffile  # which decodes through imagecodecs

    source, stacks, pixels = file.source, [], 0
    with tifffile.TiffFile(file.path) as tiff:
        metadata = tiff.imagej_metadata or {}
        # Thumbnails are not maps.
        for series in (series for series in tiff.series if not series.keyframe.is_reduced):
            page, shape = series.keyframe, [length for length in series.shape if length != 1]
            _refuse_pictures(page, tiff.is_shaped, source)
            if len(shape) not in (2, 3) or series.axes.endswith("S"):
                raise InputError(
                    f"{source}: the image has the shape {series.shape}. Save one greyscale page for each map."
                )
            pixels += math.prod(shape)
            limits.check_maps(1, shape[-2:], source)
            limits.check_pixels(max(pixels, math.prod(page.chunks)), source)
            stack = _upright(series.asarray().reshape(-1, *shape[-2:]), page.tags.valueof(ORIENTATION, 1))
            stacks.append(imagej.calibrated(stack, metadata, source))
        resolution = tiff.pages.first.resolution if metadata and stacks else (1, 1)
    if not stacks or sum(map(len, stacks)) < metadata.get("images", 0):
        raise InputError(f"{source}: the file lacks images. It may be cut off; copy or save it again.")
    # Pages that were appended one by one are a series each.
    joined = [np.concatenate(list(alike)) for _, alike in groupby(stacks, lambda stack: stack.shape[1:])]
    plain = Axis("map"), Axis("ky"), Axis("kx")
    return [
        Recording(
            source, "TIFF", stack, imagej.axes(stack.shape, metadata, resolution) if metadata else plain
        )
        for stack in joined
    ]


def _refuse_pictures(page: Any, from_array: bool, source: str) -> None:
    kind = getattr(page.photometric, "name", "")
    if kind == "PALETTE":
        colours = page.colormap
        # A palette that runs evenly from black to white shows the counts as they are.
        ramp = colours is not None and (colours == colours[0]).all() and colours[0, -1]
        if not (
            ramp and np.allclose(colours[0] / colours[0, -1], np.linspace(0, 1, colours.shape[1]), atol=2e-3)
        ):
            raise InputError(
                f"{source}: this is a false-colour picture with a palette, whose numbers name colours "
                "and need not be counts. Save the counts as a greyscale TIFF."
            )
    # tifffile itself saves an array of three or four maps as planes of colour.
    planes = page.planarconfig == 2 and (from_array or page.dtype != np.uint8)
    if kind in ("RGB", "YCBCR", "SEPARATED", "CIELAB") and not planes:
        raise InputError(f"{source}: this is a colour picture. Save the counts as a greyscale TIFF.")


def _upright(stack: np.ndarray, orientation: int) -> np.ndarray:
    if orientation in (5, 6, 7, 8):
        stack = stack.swapaxes(1, 2)
    return stack[:, :: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]
