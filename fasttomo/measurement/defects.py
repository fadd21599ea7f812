"""What in a map is not signal: padding, hot pixels and the background."""

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from fasttomo.measurement.cleanmap import spacing
from fasttomo.measurement.maps import Map, normal_momentum

BLOCK = np.ones((3, 3), bool)
MOST_SHADOWS = 16  # separate areas of padding within one field of view
HOT_RATIO = 3  # how many times a hot pixel outshines its surroundings
FINE_PIXEL = 0.1  # Å⁻¹. No peak of a molecule is as narrow as this.
COARSE_PIXEL = 0.3  # Å⁻¹. From here on a true peak looks like a hot pixel.
DARK_SHARE = 0.1  # of a map, taken to hold background alone


def padding(measured: Map) -> np.ndarray:
    """The zeros that stand for "not measured".

    Padding is an area of zeros at whose edge the signal stops dead. True zeros are lines (nodes), or areas
    into which the signal fades one count at a time.
    """
    image = measured.intensity
    zero, lit = image == 0, np.abs(image) > 0
    areas = ndimage.binary_opening(zero, BLOCK)
    if not lit.any() or not areas.any():
        return areas
    areas = ndimage.binary_dilation(areas, BLOCK, mask=zero)  # with their sharp corners
    size = np.nan_to_num(np.abs(image))
    one_count = max(size[lit].min(), 1e-6 * size.max())
    # The signal also stops dead at the horizon, which says nothing about the zeros inside it.
    inner = np.isfinite(image) & (normal_momentum(measured.kinetic_energy, measured.kx, measured.ky) > 0)

    def stops_dead(area: np.ndarray, least: float) -> bool:
        """Whether the pixels around an area hold `least` counts, and are not far below those behind them."""
        near = ndimage.binary_dilation(area & inner, BLOCK)
        edge, behind = near & ~area & inner, ndimage.binary_dilation(near, BLOCK) & ~near & ~area & inner
        if edge.sum() < 8 or not behind.any():
            return False
        return bool(size[edge].mean() > max(least * one_count, 0.45 * size[behind].mean()))

    # A field of view is convex, and its edge shows even in a faint background.
    outside = areas & ~_convex_hull(lit)
    found = outside if stops_dead(outside, 0.5) else np.zeros_like(zero)
    # Wedges and shadows inside it must stand out from the chance zeros of a count.
    inner &= ~found
    labels, _ = ndimage.label(areas & inner)
    sizes = np.bincount(labels.ravel())[1:]
    for label in np.argsort(-sizes)[:MOST_SHADOWS] + 1:
        if stops_dead(labels == label, 5):
            found |= labels == label
    return found


def _convex_hull(pixels: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(pixels.any(axis=1))
    first, last = pixels[rows].argmax(axis=1), pixels.shape[1] - 1 - pixels[rows, ::-1].argmax(axis=1)
    # Each pixel is given a little width, so that a single row of them still has an area.
    ends = [np.c_[rows + side, end] for side in (-0.01, 0.01) for end in (first - 0.01, last + 0.01)]
    i, j = np.ogrid[: pixels.shape[0], : pixels.shape[1]]
    inside = np.ones_like(pixels)
    for a, b, c in ConvexHull(np.concatenate(ends)).equations:
        inside &= b * j <= -c - a * i
    return inside


def hot_pixels(measured: Map) -> np.ndarray:
    """Single pixels, or pairs, that outshine everything within two pixels by far more than noise can."""
    known = np.isfinite(measured.intensity)
    hot = np.zeros_like(known)
    pixel = max(spacing(measured.kx), spacing(measured.ky))
    if pixel >= COARSE_PIXEL or not (np.abs(measured.intensity) > 0).any():
        return hot
    image = np.where(known, measured.intensity, 0)
    steps = np.abs(np.diff(measured.intensity))
    noise = np.median(steps[np.isfinite(steps)]) if np.isfinite(steps).any() else 0
    one_count = np.abs(image[image != 0]).min()
    floor = max(8 * noise, 8 * one_count, 0.05 * np.quantile(image[known], 0.99))
    i, j = np.nonzero((image > floor) & (image > 1.5 * ndimage.uniform_filter(image, 3, mode="constant")))
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(image, 2), (5, 5))
    # The third brightest: the first is the pixel itself, and the second may be hot too.
    around = np.sort(windows[i, j].reshape(-1, 25), axis=1)[:, -3]
    if pixel > FINE_PIXEL:  # a true peak may be this narrow, but it has a twin at −k
        twin_i, twin_j = (
            np.abs(axis + axis[at, None]).argmin(axis=1) for axis, at in ((measured.kx, i), (measured.ky, j))
        )
        around = np.maximum(around, ndimage.maximum_filter(image, 3)[twin_i, twin_j])
    hot[i, j] = image[i, j] > HOT_RATIO * around + floor
    return hot


def background_level(image: np.ndarray) -> float:
    """The mean of the darkest part of a map.

    Pixels are chosen by their neighbours and not by their own value, or noise would bias the level down.
    """
    known = np.isfinite(image)
    width = max(3, round(np.sqrt(known.sum()) / 20) | 1)
    values = np.where(known, image, 0)
    total, number = (
        ndimage.uniform_filter(a, width, mode="constant") * width**2 - a for a in (values, known * 1.0)
    )
    usable = known & (number > 0.5)
    if not usable.any():
        return 0.0
    around = total[usable] / number[usable]
    return max(float(image[usable][around <= np.quantile(around, DARK_SHARE)].mean()), 0.0)
