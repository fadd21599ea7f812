"""A map ready to be fitted, and the operations that move it between pixel grids."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from fasttomo.measurement import limits
from fasttomo.measurement.light import Light
from fasttomo.measurement.maps import normal_momentum, wavenumber

ON_GRID = 2e-3  # pixels. Closer positions are the same: axes are often stored in single precision.


@dataclass(frozen=True, eq=False)
class CleanMap:
    """Three finite arrays [kx, ky] such that expected counts = exposure·|FT(orbital)|² + background.

    `counts` is what was measured. All three are 0 where a pixel is unmeasured or dropped.
    `light` is the one whose factor the exposure holds, on these axes and with its damping as a number.
    """

    kinetic_energy: float
    kx: np.ndarray
    ky: np.ndarray
    counts: np.ndarray
    exposure: np.ndarray
    background: np.ndarray
    light: Light | None = None

    @property
    def kz(self) -> np.ndarray:
        return normal_momentum(self.kinetic_energy, self.kx, self.ky)

    @property
    def intensity(self) -> np.ndarray:
        """The estimate of |FT(orbital)|², NaN where unmeasured. Noise can make it negative."""
        return (self.counts - self.background) / np.where(self.exposure > 0, self.exposure, np.nan)

    @property
    def coverage(self) -> float:
        """The share of the disc inside the horizon that is measured."""
        area = np.count_nonzero(self.exposure) * spacing(self.kx) * spacing(self.ky)
        return min(float(area / (math.pi * wavenumber(self.kinetic_energy) ** 2)), 1.0)

    @property
    def arrays(self) -> np.ndarray:
        return np.stack([self.counts, self.exposure, self.background])

    def on(
        self, kx: np.ndarray, ky: np.ndarray, arrays: Iterable[np.ndarray], degrees: float = 0
    ) -> "CleanMap":
        """The map with other arrays, on axes that are turned by `degrees`."""
        counts, exposure, background = arrays
        light = self.light and self.light.turned(degrees)
        return CleanMap(self.kinetic_energy, kx, ky, counts, exposure, background, light)

    def within(self, keep: np.ndarray) -> "CleanMap":
        """The map with every pixel outside `keep` dropped."""
        arrays = self.counts, self.exposure, self.background
        return self.on(self.kx, self.ky, (np.where(keep, each, 0.0) for each in arrays))


def spacing(axis: np.ndarray) -> float:
    return float(axis[-1] - axis[0]) / (len(axis) - 1)


def is_uniform(axis: np.ndarray) -> bool:
    """Whether the axis is evenly spaced, but for the rounding of printed numbers."""
    return bool(np.abs(axis - np.linspace(axis[0], axis[-1], len(axis))).max() <= 0.06 * spacing(axis))


def fractional_index(axis: np.ndarray, k: np.ndarray) -> np.ndarray:
    """Where `k` lies along `axis`, in pixels. Beyond either end it is at least one pixel outside."""
    extended = np.concatenate([[2 * axis[0] - axis[1]], axis, [2 * axis[-1] - axis[-2]]])
    return np.interp(k, extended, np.arange(-1, len(axis) + 1))


def snapped(index: np.ndarray) -> np.ndarray:
    return np.where(np.abs(index - index.round()) < ON_GRID, index.round(), index)


def resampled(source: CleanMap, kx: np.ndarray, ky: np.ndarray, degrees: float = 0) -> CleanMap:
    """The map on other axes, which are turned by `degrees` from kx towards ky.

    Pixels that coincide are copied. Others come from a cubic spline, which blurs far less than a linear one.
    """
    limits.check_maps(1, (len(kx), len(ky)), f"the resampled map at {source.kinetic_energy:g} eV")
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    along = (cos * kx[:, None] - sin * ky, sin * kx[:, None] + cos * ky) if degrees else (kx[:, None], ky)
    i, j = (snapped(fractional_index(*pair)) for pair in zip((source.kx, source.ky), along, strict=True))
    measured, arrays = source.exposure > 0, source.arrays
    if (i % 1).any() or (j % 1).any():
        at = np.broadcast_arrays(i, j)
        # A spline would ring at the edge of a hole, so holes take their nearest value first.
        nearest = ndimage.distance_transform_edt(~measured, return_distances=False, return_indices=True)
        arrays = arrays[:, nearest[0], nearest[1]]
        moved = [ndimage.map_coordinates(a, at, mode="nearest").clip(min(a.min(), 0)) for a in arrays]
        seen = ndimage.map_coordinates(measured.astype(float), at, order=1, mode="constant") > 1 - 1e-9
    else:
        index = (i * len(source.ky) + j).astype(int)
        moved = [a.take(index, mode="clip") for a in arrays]
        seen = (i >= 0) & (i < len(source.kx)) & (j >= 0) & (j < len(source.ky))
    result = source.on(kx, ky, moved, degrees)
    return result.within(seen & (result.exposure > 0))


def upright(source: CleanMap, degrees: float) -> CleanMap:
    """The map on uniform axes, in the frame of a molecule that is turned by `degrees`."""
    quarters, rest = divmod(degrees, 90)
    if rest:
        step = min(spacing(source.kx), spacing(source.ky))
        radius = np.hypot(source.kx[:, None], source.ky)[source.exposure > 0].max(initial=step)
        axis = _symmetric_axis(radius, step)
        return resampled(source, axis, axis, degrees)
    kx, ky = (_uniform_axis(axis) for axis in (source.kx, source.ky))
    if is_uniform(source.kx) and is_uniform(source.ky):
        source = replace(source, kx=kx, ky=ky)
    else:
        source = resampled(source, kx, ky)
    for _ in range(int(quarters) % 4):
        arrays = np.rot90(source.arrays, -1, axes=(1, 2)).copy()
        source = source.on(source.ky, -source.kx[::-1], arrays, 90)
    return source


def merged(repeats: Sequence[CleanMap]) -> CleanMap:
    """The sum of maps of one energy and light, on the finest of their grids, extended to hold them all."""
    if len(repeats) == 1:
        return repeats[0]
    kx, ky = _common_axis([each.kx for each in repeats]), _common_axis([each.ky for each in repeats])
    energy = float(np.mean([each.kinetic_energy for each in repeats]))
    total = np.sum([resampled(each, kx, ky).arrays for each in repeats], axis=0)
    return replace(repeats[0].on(kx, ky, total), kinetic_energy=energy)


def symmetrised(clean_map: CleanMap, mirrors: tuple[bool, bool] = (False, False)) -> CleanMap:
    """The sum of a map over k → −k and the `mirrors` in kx and ky, on symmetric axes.

    This fills what was measured on one side only. Together with k → −k, either mirror implies the other.
    The exposure is summed too, so it no longer has the shape of the light's factor.
    """
    kx, ky = (_mirrored_axis(axis) for axis in (clean_map.kx, clean_map.ky))
    arrays = resampled(clean_map, kx, ky).arrays
    arrays = arrays + arrays[:, ::-1, ::-1]
    if any(mirrors):
        arrays = arrays + arrays[:, ::-1]
    result = clean_map.on(kx, ky, arrays)
    return result.within(result.kz > 0)


def _uniform_axis(axis: np.ndarray) -> np.ndarray:
    count = len(axis) if is_uniform(axis) else round(np.ptp(axis) / np.median(np.diff(axis))) + 1
    even = np.linspace(axis[0], axis[-1], min(count, 4 * len(axis)))
    return axis if len(even) == len(axis) and np.allclose(even, axis, rtol=0, atol=1e-12) else even


def _symmetric_axis(reach: float, step: float, through_zero: bool = True) -> np.ndarray:
    shift = 0 if through_zero else 0.5
    last = max(math.ceil(reach / step - shift - ON_GRID), 1) + shift
    limits.check_maps(1, (round(2 * last) + 1,), "a map made symmetric about its centre")
    return np.arange(-last, last + 0.5) * step


def _mirrored_axis(axis: np.ndarray) -> np.ndarray:
    """The symmetric axis whose pixels lie closest to those of `axis`."""
    step = spacing(axis)
    return _symmetric_axis(np.abs(axis).max(), step, through_zero=round(2 * axis[0] / step) % 2 == 0)


def _common_axis(axes: Sequence[np.ndarray]) -> np.ndarray:
    finest = min(axes, key=spacing)
    step = spacing(finest)
    first = math.ceil((min(axis[0] for axis in axes) - finest[0]) / step - ON_GRID)
    last = math.floor((max(axis[-1] for axis in axes) - finest[0]) / step + ON_GRID)
    limits.check_maps(1, (last - first + 1,), "maps of one energy, merged")
    return finest[0] + step * np.arange(first, last + 1)
