"""The steps of cleaning that mark pixels as unmeasured."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fasttomo.measurement import defects
from fasttomo.measurement.cleaning_settings import Cleaning
from fasttomo.measurement.maps import Map, normal_momentum


def without_defects(maps: list[Map], cleaning: Cleaning, steps: list[str]) -> list[Map]:
    def masked(each: Map) -> np.ndarray:
        return np.any([np.hypot(each.kx[:, None] - x, each.ky - y) <= r for x, y, r in cleaning.mask], axis=0)

    maps = _drop(maps, defects.padding, "zeros that only pad the maps", steps)
    if cleaning.mask:
        maps = _drop(maps, masked, "masked pixels", steps)
    return _drop(maps, defects.hot_pixels, "hot pixels", steps)


def within_view(maps: list[Map], cleaning: Cleaning, steps: list[str]) -> list[Map]:
    """Centred maps with nothing beyond the horizon or the field of view."""
    maps = _drop(
        maps,
        lambda m: normal_momentum(m.kinetic_energy, m.kx, m.ky) == 0,
        "pixels outside the horizon",
        steps,
    )
    if k_max := cleaning.k_max:
        maps = _drop(
            maps, lambda m: np.hypot(m.kx[:, None], m.ky) > k_max, f"pixels beyond {k_max:g} Å⁻¹", steps
        )
    return maps


def _drop(maps: list[Map], find: Callable[[Map], np.ndarray], what: str, steps: list[str]) -> list[Map]:
    """Mark the pixels that `find` picks as unmeasured, and record how many they were."""
    kept, total = [], 0
    for each in maps:
        found = find(each) & np.isfinite(each.intensity)
        total += int(found.sum())
        kept.append(replace(each, intensity=np.where(found, np.nan, each.intensity)) if found.any() else each)
    if total:
        steps.append(f"Dropped {total} {what}.")
    return kept
