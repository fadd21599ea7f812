"""All maps as one stack on one pixel grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement.cleaning import CleanMaps
from fasttomo.measurement.cleanmap import ON_GRID, CleanMap, resampled, spacing
from fasttomo.measurement.dropping import require_contrast
from fasttomo.measurement.light import Light
from fasttomo.measurement.maps import normal_momentum, wavenumber

WIDEST = 0.075  # Å⁻¹: bins up to this width lose nothing, since the fit knows of the blur
FEWEST = 200  # pixels
FAINT = 1e-3  # of the peak
FULL_BIN = 0.7  # a bin with less of its area measured no longer has its weight at its centre
BORDER = 3  # unmeasured pixels kept around the data, from which a blur reaches in


@dataclass(frozen=True, eq=False)
class Pixels:
    """Arrays [map, kx, ky], with expected counts = flux·exposure·|FT(orbital)|² + background."""

    energies: np.ndarray
    kx: np.ndarray
    ky: np.ndarray
    counts: np.ndarray
    exposure: np.ndarray
    background: np.ndarray
    multiplicity: np.ndarray  # how many of the detector's pixels each one sums
    substrate: np.ndarray  # the clean surface's counts, in a unit of their own; 0 if they are not known
    lights: tuple[Light | None, ...]  # of each map, on these axes
    counted: bool
    peak: float  # the brightest of the detector's pixels, about
    pedestal: float  # counts too few to matter, in one of the detector's pixels

    @cached_property
    def kz(self) -> np.ndarray:
        return np.array([normal_momentum(energy, self.kx, self.ky) for energy in self.energies])

    @cached_property
    def momenta(self) -> np.ndarray:
        """[map, kx, ky, 3]"""
        return np.stack(np.broadcast_arrays(self.kx[:, None], self.ky, self.kz), axis=-1)

    @cached_property
    def light_factors(self) -> np.ndarray:
        """They stay above 0, so that a pixel that one light leaves dark can be seen under another."""
        factors = [
            light.factor(self.kx[:, None], self.ky, kz) if light else np.ones_like(kz)
            for light, kz in zip(self.lights, self.kz, strict=True)
        ]
        return np.maximum(factors, FAINT * np.max(factors))

    def under(self, lights: tuple[Light | None, ...]) -> "Pixels":
        """The same counts, had these been the lights."""
        lit = replace(self, lights=lights)
        return replace(lit, exposure=self.exposure / self.light_factors * lit.light_factors)

    @property
    def radius(self) -> np.ndarray:
        """k∥ [kx, ky]"""
        return np.hypot(self.kx[:, None], self.ky)

    @property
    def view(self) -> float:
        """The largest k∥ that is seen."""
        return float(self.radius[self.seen.any(axis=0)].max())

    @cached_property
    def seen(self) -> np.ndarray:
        return self.exposure > 0

    @property
    def arrays(self) -> np.ndarray:
        return np.stack([self.counts, self.exposure, self.background, self.multiplicity, self.substrate])

    def on(self, kx: np.ndarray, ky: np.ndarray, arrays: np.ndarray) -> "Pixels":
        counts, exposure, background, multiplicity, substrate = np.ascontiguousarray(arrays)
        return replace(
            self,
            kx=kx,
            ky=ky,
            counts=counts,
            exposure=exposure,
            background=background,
            multiplicity=multiplicity,
            substrate=substrate,
        )

    def within(self, keep: np.ndarray) -> "Pixels":
        return self.on(self.kx, self.ky, self.arrays * keep)

    def of_maps(self, numbers: np.ndarray) -> "Pixels":
        few = replace(self, energies=self.energies[numbers], lights=tuple(self.lights[n] for n in numbers))
        return few.on(self.kx, self.ky, self.arrays[:, numbers])


def stack(cleaned: CleanMaps, widest: float = WIDEST, foldable: bool = True) -> Pixels:
    """Pixels finer than `widest` are summed into bins. Maps on different grids go to the finest of them."""
    maps = cleaned.maps
    require_contrast(maps)
    binned = [bin_map(each, widest, foldable) for each in maps]
    kx, ky = (common_axis([each for each, _ in binned], axis) for axis in (0, 1))
    layers = []
    for each, pixels_in_bin in binned:
        moved = resampled(each, kx, ky)
        step = max(spacing(each.kx), spacing(each.ky))
        # At the horizon kz changes too fast for a pixel's centre to stand for it.
        inside = np.hypot(kx[:, None], ky) < wavenumber(each.kinetic_energy) - 0.75 * step
        area = spacing(kx) * spacing(ky) / (spacing(each.kx) * spacing(each.ky))
        layers.append(np.array([*moved.arrays, pixels_in_bin * (moved.exposure > 0)]) * inside * area)
    energies = np.array([each.kinetic_energy for each in maps])
    counts, exposure, background, multiplicity = np.stack(layers, axis=1)
    single = counts[exposure > 0] / multiplicity[exposure > 0]
    if single.size < FEWEST or not (single > 0).any():
        raise InputError(
            f"the maps have only {np.count_nonzero(single > 0)} lit pixels inside their horizons, too few "
            "to fit. Check the energies and the unit of the momentum axes."
        )
    peak = float(np.quantile(single[single > 0], 0.999))
    # Subtracting a background leaves negative values, which the pedestal must lift.
    pedestal = max(FAINT * peak, 0.25 * cleaned.counted, -1.5 * float(np.quantile(single, 0.001)))
    arrays = counts, exposure, background, multiplicity, np.zeros_like(counts)
    lights = tuple(each.light for each in maps)
    return Pixels(energies, kx, ky, *arrays, lights, cleaned.counted, peak, pedestal)


def bin_map(source: CleanMap, widest: float, foldable: bool) -> tuple[CleanMap, int]:
    arrays, axes, size = np.array([*source.arrays, source.exposure > 0]), [], 1
    for axis, k in enumerate((source.kx, source.ky), start=1):
        step = spacing(k)
        has_zero = abs(k[0] / step - round(k[0] / step)) < 0.25
        factor = max(1, min(int(widest / step), len(k) // 8))
        factor -= foldable and has_zero and factor % 2 == 0  # so that a symmetric axis stays symmetric
        origin = round(-k[0] / step) - factor // 2 if has_zero else math.ceil(-k[0] / step)
        starts = np.arange(origin % factor - factor * (origin % factor > 0), len(k), factor)
        arrays = np.add.reduceat(arrays, starts.clip(0), axis) if factor > 1 else arrays
        axes.append(k[0] + step * (starts + (factor - 1) / 2))
        size *= factor
    return CleanMap(source.kinetic_energy, *axes, *(arrays[:3] * (arrays[3] >= FULL_BIN * size))), size


def common_axis(maps: Sequence[CleanMap], axis: int) -> np.ndarray:
    """The maps' own lattice if they share one, else a symmetric one, as far out as anything is measured."""
    axes = [(each.kx, each.ky)[axis] for each in maps]
    finest = min(axes, key=spacing)
    step, offset = spacing(finest), finest[np.abs(finest).argmin()]
    positions = (np.concatenate(axes) - offset) / step
    if np.abs(positions - positions.round()).max() > ON_GRID:
        offset = 0.0
    reach = max(
        np.abs(k[each.exposure.any(axis=1 - axis)]).max(initial=step)
        for k, each in zip(axes, maps, strict=True)
    )
    count = math.ceil(reach / step) + 2 * BORDER
    lattice = offset + step * np.arange(-count, count + 1)
    return lattice[np.abs(lattice) < reach + (BORDER + 0.25) * step]
