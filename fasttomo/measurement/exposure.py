"""The steps of cleaning that give each pixel its exposure and its background."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement import defects
from fasttomo.measurement.cleaning_settings import Cleaning
from fasttomo.measurement.cleanmap import CleanMap
from fasttomo.measurement.light import Light
from fasttomo.measurement.maps import Map

DARK_LIGHT = 0.02  # of a map's largest light factor; below it a pixel says nothing


def listed(numbers: Iterable[float]) -> str:
    return ", ".join(f"{number:.4g}" for number in numbers)


def fluxes(cleaning: Cleaning, count: int, steps: list[str]) -> Sequence[float]:
    if cleaning.flux is None:
        return [1.0] * count
    if len(cleaning.flux) != count:
        raise InputError(
            f"There are {count} maps but {len(cleaning.flux)} values of flux. "
            "Give one for each map, in order of energy."
        )
    steps.append(f"Took the flux of the maps as {listed(cleaning.flux)}.")
    return cleaning.flux


def backgrounds(maps: list[Map], cleaning: Cleaning, steps: list[str]) -> list[float]:
    if isinstance(cleaning.background, str):
        levels = [defects.background_level(each.intensity) for each in maps]
        steps.append(f"Found backgrounds of {listed(levels)} a pixel in the darkest tenth of each map.")
        return levels
    if cleaning.background:
        steps.append(f"Took the background as {cleaning.background:g} a pixel.")
    return [cleaning.background or 0.0] * len(maps)


def exposed(raw: Map, flux: float, background: float, light: Light | None) -> CleanMap:
    """The map with its flux and background. Its light is only noted, for `lit` to apply on the final grid."""
    known = np.isfinite(raw.intensity)
    counts = np.where(known, raw.intensity, 0.0)
    return CleanMap(raw.kinetic_energy, raw.kx, raw.ky, counts, flux * known, background * known, light)


def lit(maps: list[CleanMap], given: Iterable[Light | None], steps: list[str]) -> list[CleanMap]:
    """Inside the horizon, with their own light's factor in the exposure. The step names those `given`."""
    result, dropped = [], 0
    for each in maps:
        kz = each.kz
        kept = measured = (each.exposure > 0) & (kz > 0)
        if each.light:
            light = each.light.at_energy(each.kinetic_energy)
            factor = light.factor(each.kx[:, None], each.ky, kz)
            kept = measured & (factor > DARK_LIGHT * factor.max(where=measured, initial=0))
            dropped += int(np.count_nonzero(measured) - np.count_nonzero(kept))
            each = replace(each, exposure=each.exposure * factor, light=light)
        result.append(each.within(kept))
    if lights := [_described(light) for light in dict.fromkeys(given) if light]:
        steps.append(
            f"Allowed for {'; for '.join(lights)}, and dropped {dropped} pixels where its factor is under "
            f"{DARK_LIGHT:.0%} of its peak."
        )
    return result


def _described(light: Light) -> str:
    geometry = (
        f"{light.polarization} light at an incidence of {light.incidence:g}° and an azimuth of "
        f"{light.azimuth:g}°"
    )
    if not light.damping:
        return geometry
    if light.polarization in ("s", "toroid"):
        return f"{geometry}, which damping does not change"
    amount = "the mean free path" if light.damping == "auto" else f"{light.damping:g} Å⁻¹"
    return f"{geometry}, damped by {amount}"
