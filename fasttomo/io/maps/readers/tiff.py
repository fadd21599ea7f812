"""TIFF images: a page is a map, whose rows are ky and columns kx. ImageJ may calibrate values and axes."""

import math
import re
from itertools import groupby
from typing import Any

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps.axes import Axis
from fasttomo.io.maps.readers.shared.arrays import warn_of_guess
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.readers.shared.streamed import LARGE, Streamed
from fasttomo.io.maps.recording import Recording
from fasttomo.io.maps.units import energy_scale, is_time_unit, momentum_scale
from fasttomo.io.maps.views import Converted
from fasttomo.measurement import limits

ORIENTATION = 274  # the tag that says in which corner and direction the stored rows begin
POLYNOMIALS, NO_FUNCTION = (0, 1, 2, 3), 20  # ImageJ's numbers for its functions


def recognises(file: MapFile) -> bool:
    return file.start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def read(file: MapFile) -> list[Recording]:
    import tifffile  # which decodes through imagecodecs

    source, pixels = file.source, 0
    stacks: list[Any] = []
    stack: Any
    with tifffile.TiffFile(file.path) as tiff:
        metadata = tiff.imagej_metadata or {}
        found = [series for series in tiff.series if not series.keyframe.is_reduced]  # no thumbnails
        for series in found:
            page, shape = series.keyframe, tuple(length for length in series.shape if length != 1)
            _refuse_pictures(page, tiff.is_shaped, source)
            coloured = series.axes.endswith("S") or (len(shape) == 4 and "C" in series.axes)
            if len(shape) not in (2, 3, 4) or coloured:
                raise InputError(
                    f"{source}: the image has the shape {series.shape}. Save one greyscale page for each map."
                )
            limits.check_maps(1, shape[-2:], source)
            shape, orientation = (1, *shape)[-max(3, len(shape)) :], page.tags.valueof(ORIENTATION, 1)
            if len(found) == orientation == 1 and math.prod(shape) > LARGE and series.dataoffset is not None:
                dtype = series.dtype.newbyteorder(tiff.byteorder)
                stack = Streamed(file.enter_context(file.path.open("rb")), series.dataoffset, shape, dtype)
                if series.dataoffset + series.nbytes > file.path.stat().st_size:
                    break
            else:
                pixels += math.prod(shape)
                limits.check_pixels(max(pixels, math.prod(page.chunks)), source)
                stack = _upright(series.asarray().reshape(shape), orientation)
            stacks.append(_calibrated(stack, metadata, source))
        resolution = tiff.pages.first.resolution if metadata and stacks else (1, 1)
    if not stacks or sum(math.prod(stack.shape[:-2]) for stack in stacks) < metadata.get("images", 0):
        raise InputError(f"{source}: the file lacks images. It may be cut off; copy or save it again.")
    # Pages that were appended one by one are a series each.
    groups = [list(alike) for _, alike in groupby(stacks, lambda stack: stack.shape[1:])]
    joined = [
        alike[0] if len(alike) == 1 else np.concatenate([each[...] for each in alike]) for alike in groups
    ]
    return [
        Recording(source, "TIFF", stack, _axes(file, stack.shape, metadata, resolution)) for stack in joined
    ]


def _axes(
    file: MapFile, shape: tuple[int, ...], metadata: dict[str, Any], resolution: tuple[float, float]
) -> tuple[Axis, ...]:
    """Of two dimensions of pages, the first is time in ImageJ. Other files do not say."""
    if metadata:
        return _imagej_axes(shape, metadata, resolution)
    labels = ["delay", "map", "ky", "kx"][-len(shape) :]
    if len(shape) == 4 and file.reading.axes:
        labels[0] = "map"  # named later, as the user says
    elif len(shape) == 4:
        warn_of_guess(file.source, labels)
    return tuple(map(Axis, labels))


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
        stack = stack.swapaxes(-2, -1)
    return stack[
        ..., :: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1
    ]


def _calibrated(stack: Any, metadata: dict[str, Any], source: str) -> Any:
    """The values that ImageJ shows. It stores signed integers this way too, 32768 too high."""
    function = metadata.get("cf", NO_FUNCTION)
    if function == NO_FUNCTION or stack.dtype.kind == "f" or stack.dtype.itemsize > 2:
        return stack  # ImageJ calibrates only 8 and 16 bits
    if function not in POLYNOMIALS:
        raise InputError(
            f"{source}: ImageJ's calibration function number {function} is not a polynomial. "
            "Apply it there with Image > Type > 32-bit, and save again."
        )
    held = 32768.0 if stack.dtype.kind == "i" and stack.dtype.itemsize == 2 else 0.0  # as ImageJ holds them
    coefficients = [float(metadata.get(f"c{n}", 0)) for n in range(function + 1, -1, -1)]
    least = 0 if metadata.get("zeroclip") is True else -np.inf
    return Converted(stack, lambda raw, _: np.maximum(np.polyval(coefficients, raw + held), least))


def _imagej_axes(
    shape: tuple[int, ...], metadata: dict[str, Any], resolution: tuple[float, float]
) -> tuple[Axis, ...]:
    """Any frames, the pages, rows and columns. A scale counts only with an origin, not from a corner."""

    def unit(key: str) -> str:
        written = str(metadata.get(key, metadata.get("unit", "")))
        return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda escape: chr(int(escape[1], 16)), written)

    def steps(letter: str, length: int) -> np.ndarray:
        return np.arange(length) - float(metadata.get(f"{letter}origin", 0))

    def axis(label: str, letter: str, length: int, per_unit: float) -> Axis:
        stated = unit("unit" if letter == "x" else "yunit")
        if stated and energy_scale(stated):
            return Axis("energy", steps(letter, length) / per_unit, stated)
        if Axis(letter, unit=stated).is_angle:
            return Axis(letter, None, stated)
        if not momentum_scale(stated) or not {"xorigin", "yorigin"} & metadata.keys():
            return Axis(label)
        upwards = letter == "y" and metadata.get("inverty") is True
        return Axis(label, steps(letter, length) / (-per_unit if upwards else per_unit), stated)

    pages = Axis("map")
    if "zorigin" in metadata and unit("zunit") and energy_scale(unit("zunit")):
        pages = Axis("energy", steps("z", shape[-3]) * float(metadata.get("spacing", 1)), unit("zunit"))
    plane = axis("ky", "y", shape[-2], resolution[1]), axis("kx", "x", shape[-1], resolution[0])
    frames, time_unit = Axis("delay"), str(metadata.get("tunit", "s"))
    if metadata.get("finterval") and is_time_unit(time_unit):
        frames = Axis("delay", np.arange(shape[0]) * float(metadata["finterval"]), time_unit)
    if len(shape) == 4:
        return frames, pages, *plane
    # A plain stack of maps is often saved as frames, but not with an interval as short as a delay.
    are_delays = metadata.get("frames") == shape[0] > 1 and time_unit in ("as", "fs", "ps")
    return frames if are_delays else pages, *plane
