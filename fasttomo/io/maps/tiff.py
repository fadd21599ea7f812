"""TIFF images: a page is a map, whose rows are ky and columns kx."""

import math
from pathlib import Path

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps.axes import Axis
from fasttomo.io.maps.recording import Recording
from fasttomo.measurement import limits


def read_tiff(path: Path) -> list[Recording]:
    import tifffile

    source, stacks, pixels = str(path), [], 0
    with tifffile.TiffFile(path) as file:
        # Thumbnails are not maps.
        for series in (series for series in file.series if not series.keyframe.is_reduced):
            page = series.keyframe
            if page.photometric == tifffile.PHOTOMETRIC.RGB and page.dtype == np.uint8:
                raise InputError(f"{source}: this is a colour picture. Save the counts as a greyscale TIFF.")
            shape = [length for length in series.shape if length != 1]
            if len(shape) not in (2, 3) or series.axes.endswith("S"):
                raise InputError(
                    f"{source}: the image has the shape {series.shape}. Save one greyscale page for each map."
                )
            pixels += math.prod(shape)
            limits.check_maps(math.prod(shape[:-2]), shape[-2:], source)
            limits.check_pixels(pixels, source)
            if page.compression in tifffile.TIFF.DECOMPRESSORS:
                stack = series.asarray()
            else:
                stack = np.stack([_decode_with_pillow(path, each.index) for each in series])
            stacks.append(stack.reshape(-1, *shape[-2:]))
    if not stacks:
        raise InputError(f"{source}: the file holds no image. It may be cut off; copy or save it again.")
    return [Recording(source, "TIFF", stack, (Axis("map"), Axis("ky"), Axis("kx"))) for stack in stacks]


def _decode_with_pillow(path: Path, page: int) -> np.ndarray:
    """For LZW, which tifffile cannot decode without a large package of codecs."""
    from PIL import Image

    with Image.open(path) as image:
        image.seek(page)
        return np.asarray(image)
