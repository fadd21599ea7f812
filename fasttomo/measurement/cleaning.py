"""From maps as they were measured to maps that can be fitted: the steps, in their order."""

import math
from dataclasses import dataclass

import numpy as np

from fasttomo.errors import InputError, warn
from fasttomo.measurement import dropping, exposure, framing, noise
from fasttomo.measurement.cleaning_settings import Cleaning
from fasttomo.measurement.cleanmap import CleanMap, is_uniform, merged, symmetrised, upright
from fasttomo.measurement.light import lights_for
from fasttomo.measurement.maps import Maps, count_shells, require_shells

__all__ = ["CleanMap", "CleanMaps", "Cleaning", "clean", "count_shells", "require_shells", "symmetrised"]

SAME_ENERGY = 0.02  # eV
NOTHING_KNOWN = Cleaning()


@dataclass(frozen=True)
class CleanMaps:
    """Clean maps in order of energy, a sentence for each step taken, and whether the data are counts."""

    maps: tuple[CleanMap, ...]
    steps: tuple[str, ...]
    counted: bool
    origins: tuple[tuple[int, ...], ...] = ()  # for each clean map, the numbers of the measured ones in it
    centre: tuple[float, float] = (0.0, 0.0)  # as given, or the median of those found
    azimuth: float = 0.0  # by which the maps were turned back

    def nearest(self, energy: float) -> CleanMap:
        return min(self.maps, key=lambda each: abs(each.kinetic_energy - energy))

    def made_from(self, maps: Maps, number: int) -> CleanMap:
        """The clean map that `maps[number]` went into; if it was left out, the nearest in energy."""
        found = (each for each, origin in zip(self.maps, self.origins, strict=False) if number in origin)
        return next(found, self.nearest(maps[number].kinetic_energy))


def clean(maps: Maps, cleaning: Cleaning = NOTHING_KNOWN) -> CleanMaps:
    """Drop what is not signal, turn the maps into the molecule's frame, and find each pixel's exposure."""
    steps: list[str] = []
    lights = lights_for(cleaning.light, len(maps))
    flux = exposure.fluxes(cleaning, len(maps), steps)
    raw = dropping.without_defects(list(maps), cleaning, steps)
    raw = dropping.within_view(framing.centred(raw, cleaning, steps), cleaning, steps)
    x, y = np.median([(a.kx[0] - b.kx[0], a.ky[0] - b.ky[0]) for a, b in zip(maps, raw, strict=True)], axis=0)
    counted = all(each.uncertainty is None and _holds_counts(each.intensity) for each in raw)
    levels = exposure.backgrounds(raw, cleaning, steps)
    azimuth = framing.molecule_azimuth(raw, levels, cleaning, steps)
    if not all(is_uniform(each.kx) and is_uniform(each.ky) for each in raw):
        steps.append("Resampled maps with uneven axes onto even ones.")
    cleaned = noise.levelled(list(map(exposure.exposed, raw, flux, levels, lights)), raw, steps)
    cleaned = [upright(each, azimuth) for each in cleaned]
    origins = _repeats(cleaned, steps)
    cleaned = [merged([cleaned[number] for number in origin]) for origin in origins]
    cleaned = exposure.lit(cleaned, lights, steps)
    kept = sorted(_with_signal(cleaned, steps), key=lambda number: cleaned[number].kinetic_energy)
    sources = tuple(tuple(origins[i]) for i in kept)
    return CleanMaps(tuple(cleaned[i] for i in kept), tuple(steps), counted, sources, (x, y), azimuth)


def _holds_counts(image: np.ndarray) -> bool:
    values = image[np.isfinite(image)]
    return bool((values >= 0).all() and (values == values.round()).all())


def _repeats(maps: list[CleanMap], steps: list[str]) -> list[list[int]]:
    """The numbers of the maps, in groups that share an energy and a light."""

    def alike(one: CleanMap, other: CleanMap) -> bool:
        close = math.isclose(one.kinetic_energy, other.kinetic_energy, abs_tol=SAME_ENERGY)
        return close and one.light == other.light

    groups: list[list[int]] = []
    for number, each in enumerate(maps):
        if group := next((group for group in groups if alike(maps[group[0]], each)), None):
            group.append(number)
        else:
            groups.append([number])
    steps += [f"Merged {len(g)} maps at {maps[g[0]].kinetic_energy:g} eV." for g in groups if len(g) > 1]
    return groups


def _with_signal(maps: list[CleanMap], steps: list[str]) -> list[int]:
    empty = [each for each in maps if not (each.counts > each.background).any()]
    if len(empty) == len(maps):
        raise InputError(
            "No map has any signal above the background inside its horizon. "
            "Check the energies, the unit of the momentum axes, the background and the mask."
        )
    if empty:
        energies = exposure.listed(each.kinetic_energy for each in empty)
        steps.append(f"Left out the maps at {energies} eV: they hold no signal.")
        warn(steps[-1])
    return [number for number, each in enumerate(maps) if each not in empty]
