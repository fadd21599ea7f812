"""From maps as they were measured to maps that can be fitted."""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fasttomo.errors import DataWarning, InputError
from fasttomo.measurement import alignment, defects
from fasttomo.measurement.cleanmap import CleanMap, is_uniform, merged, symmetrised, upright
from fasttomo.measurement.light import Light
from fasttomo.measurement.maps import Map, Maps, count_shells, normal_momentum, real_array, require_shells

__all__ = ["CleanMap", "CleanMaps", "Cleaning", "clean", "count_shells", "require_shells", "symmetrised"]

SAME_ENERGY = 0.02  # eV
DARK_LIGHT = 0.02  # of a map's largest light factor; below it a pixel says nothing


@dataclass(frozen=True)
class Cleaning:
    """What the user knows of the measurement. Momenta (Å⁻¹) and angles (degrees) are on the maps' own axes.

    light: the geometry whose factor the maps carry.
    background: counts in each pixel that are not from the orbital.
    centre: the (kx, ky) of normal emission.
    molecule_azimuth: the angle of the molecule's x axis, from kx towards ky.
    flux: one number for each map, in order of energy.
    mask: discs (kx, ky, radius) to leave out.
    k_max: the radius of the field of view, about the centre.
    """

    light: Light | None = None
    background: float | Literal["auto"] | None = None
    centre: tuple[float, float] | Literal["auto"] | None = None
    molecule_azimuth: float | Literal["auto"] | None = None
    flux: tuple[float, ...] | None = None
    mask: tuple[tuple[float, float, float], ...] = ()
    k_max: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.light, Light | None):
            raise InputError('light must be a Light, such as Light("p", incidence=68, azimuth=0).')
        self._check("background", "'auto' or a number, 0 or more", lambda a: a.ndim == 0 and a >= 0)
        self._check("centre", "'auto' or two numbers, kx and ky", lambda a: a.shape == (2,))
        self._check("molecule_azimuth", "'auto' or an angle in degrees", lambda a: a.ndim == 0)
        self._check("flux", "a positive number for each map", lambda a: a.ndim == 1 and (a > 0).all())
        self._check("k_max", "a positive number", lambda a: a.ndim == 0 and a > 0)
        self._check(
            "mask",
            "a list of discs (kx, ky, radius) with positive radii",
            lambda a: a.shape == (0,) or (a.shape[1:] == (3,) and (a[:, 2] > 0).all()),
        )

    def _check(self, name: str, wanted: str, valid: Callable[[np.ndarray], object]) -> None:
        """Refuse a bad setting, and store a good one as plain floats and tuples."""
        value = getattr(self, name)
        if value is None or (isinstance(value, str) and value == "auto" and "'auto'" in wanted):
            return
        array = np.array(np.nan) if isinstance(value, str) else real_array(value, name)
        if not (np.isfinite(array).all() and valid(array)):
            raise InputError(f"{name} must be {wanted}, not {value!r}.")
        object.__setattr__(self, name, _as_tuples(array))


def _as_tuples(array: np.ndarray) -> object:
    return tuple(map(_as_tuples, array)) if array.ndim else float(array)


@dataclass(frozen=True)
class CleanMaps:
    """Clean maps in order of energy, a sentence for each step taken, and whether the data are counts."""

    maps: tuple[CleanMap, ...]
    steps: tuple[str, ...]
    counted: bool

    def nearest(self, energy: float) -> CleanMap:
        return min(self.maps, key=lambda each: abs(each.kinetic_energy - energy))


def clean(maps: Maps, cleaning: Cleaning = Cleaning()) -> CleanMaps:
    """Drop what is not signal, turn the maps into the molecule's frame, and find each pixel's exposure."""
    steps: list[str] = []
    flux = _flux(cleaning, len(maps), steps)
    raw = _without_defects(list(maps), cleaning, steps)
    raw = _centred(raw, cleaning, steps)
    counted = all(_holds_counts(each.intensity) for each in raw)
    levels = _backgrounds(raw, cleaning, steps)
    azimuth = _azimuth(raw, levels, cleaning, steps)
    if not all(is_uniform(each.kx) and is_uniform(each.ky) for each in raw):
        steps.append("Resampled maps with uneven axes onto even ones.")
    cleaned = [upright(_exposed(*each), azimuth) for each in zip(raw, flux, levels, strict=True)]
    cleaned = [each.within(each.kz > 0) for each in _merge_repeats(cleaned, steps)]
    if cleaning.light:
        cleaned = _lit(cleaned, cleaning.light, azimuth, steps)
    return CleanMaps(_with_signal(cleaned, steps), tuple(steps), counted)


def _listed(numbers: Iterable[float]) -> str:
    return ", ".join(f"{number:.4g}" for number in numbers)


def _holds_counts(image: np.ndarray) -> bool:
    values = image[np.isfinite(image)]
    return bool((values >= 0).all() and (values == values.round()).all())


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


def _flux(cleaning: Cleaning, count: int, steps: list[str]) -> Sequence[float]:
    if cleaning.flux is None:
        return [1.0] * count
    if len(cleaning.flux) != count:
        raise InputError(
            f"There are {count} maps but {len(cleaning.flux)} values of flux. "
            "Give one for each map, in order of energy."
        )
    steps.append(f"Took the flux of the maps as {_listed(cleaning.flux)}.")
    return cleaning.flux


def _without_defects(maps: list[Map], cleaning: Cleaning, steps: list[str]) -> list[Map]:
    def masked(each: Map) -> np.ndarray:
        return np.any([np.hypot(each.kx[:, None] - x, each.ky - y) <= r for x, y, r in cleaning.mask], axis=0)

    maps = _drop(maps, defects.padding, "zeros that only pad the maps", steps)
    if cleaning.mask:
        maps = _drop(maps, masked, "masked pixels", steps)
    return _drop(maps, defects.hot_pixels, "hot pixels", steps)


def _centred(maps: list[Map], cleaning: Cleaning, steps: list[str]) -> list[Map]:
    """The maps with normal emission at k = 0, and nothing beyond the horizon or the field of view."""
    if cleaning.centre == "auto":
        centres = _found_centres(maps, cleaning, steps)
    else:
        centres = [cleaning.centre or (0.0, 0.0)] * len(maps)
        if cleaning.centre:
            steps.append(f"Moved the centre from ({_listed(cleaning.centre)}) Å⁻¹ to 0.")
    maps = [replace(m, kx=m.kx - x, ky=m.ky - y) for m, (x, y) in zip(maps, centres, strict=True)]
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


def _found_centres(maps: list[Map], cleaning: Cleaning, steps: list[str]) -> list[tuple[float, float]]:
    signals = _signals(maps, _backgrounds(maps, cleaning, steps=[]))
    found = [alignment.find_centre(signal, cleaning.light) for signal in signals]
    if not any(found):
        raise InputError(
            "The centre cannot be found, because no map is alike at k and −k: too little of it is measured, "
            f"the light is not as given, or it is more than {alignment.CENTRE_RANGE} Å⁻¹ off. "
            "Give --centre KX,KY."
        )
    x, y = np.median([centre for centre in found if centre], axis=0)
    centres = [centre or (x, y) for centre in found]
    places = ", ".join(f"({x:z.3f}, {y:z.3f})" for x, y in centres)
    steps.append(f"Found the centres of the maps at {places} Å⁻¹, and moved them to 0.")
    if not all(found):
        steps.append(f"Gave the median centre to {found.count(None)} of the maps, which showed none.")
    return centres


def _signals(maps: list[Map], levels: list[float]) -> list[Map]:
    return [replace(each, intensity=each.intensity - level) for each, level in zip(maps, levels, strict=True)]


def _backgrounds(maps: list[Map], cleaning: Cleaning, steps: list[str]) -> list[float]:
    if cleaning.background == "auto":
        levels = [defects.background_level(each.intensity) for each in maps]
        steps.append(f"Found backgrounds of {_listed(levels)} a pixel in the darkest tenth of each map.")
        return levels
    if cleaning.background:
        steps.append(f"Took the background as {cleaning.background:g} a pixel.")
    return [cleaning.background or 0.0] * len(maps)


def _azimuth(maps: list[Map], levels: list[float], cleaning: Cleaning, steps: list[str]) -> float:
    if cleaning.molecule_azimuth == "auto":
        found = alignment.find_azimuth(_signals(maps, levels), cleaning.light)
        if found is None:
            raise InputError(
                "The molecule's azimuth cannot be found, because the maps show no mirror line. "
                "Check the centre and the light, or give --molecule-azimuth in degrees."
            )
        steps.append(f"Found a mirror line at {found:z.2f}°, and took it as x, being the one nearest to kx.")
        azimuth = found if abs(found) > 0.1 else 0.0  # less is not worth resampling for
    else:
        azimuth = cleaning.molecule_azimuth or 0.0
    if azimuth:
        how = ", by cubic interpolation" if azimuth % 90 else ""
        steps.append(f"Turned the maps by {-azimuth:.4g}° into the molecule's frame{how}.")
    return azimuth


def _exposed(raw: Map, flux: float, background: float) -> CleanMap:
    known = np.isfinite(raw.intensity)
    counts = np.where(known, raw.intensity, 0.0)
    return CleanMap(raw.kinetic_energy, raw.kx, raw.ky, counts, flux * known, background * known)


def _merge_repeats(maps: list[CleanMap], steps: list[str]) -> list[CleanMap]:
    groups: list[list[CleanMap]] = []
    for each in maps:
        if groups and math.isclose(each.kinetic_energy, groups[-1][0].kinetic_energy, abs_tol=SAME_ENERGY):
            groups[-1].append(each)
        else:
            groups.append([each])
    steps += [f"Merged {len(g)} maps at {g[0].kinetic_energy:g} eV." for g in groups if len(g) > 1]
    return [merged(group) for group in groups]


def _lit(maps: list[CleanMap], light: Light, molecule_azimuth: float, steps: list[str]) -> list[CleanMap]:
    turned = replace(light, azimuth=light.azimuth - molecule_azimuth)
    lit, dropped = [], 0
    for each in maps:
        measured = each.exposure > 0
        factor = turned.factor(each.kx[:, None], each.ky, each.kz)
        bright = factor > DARK_LIGHT * factor[measured].max(initial=0)
        dropped += int((measured & ~bright).sum())
        lit.append(replace(each, exposure=each.exposure * factor).within(bright))
    steps.append(
        f"Allowed for {light.polarization} light at an incidence of {light.incidence:g}° and an azimuth of "
        f"{light.azimuth:g}°, and dropped {dropped} pixels where its factor is under {DARK_LIGHT:.0%} of "
        "its peak."
    )
    return lit


def _with_signal(maps: list[CleanMap], steps: list[str]) -> tuple[CleanMap, ...]:
    empty = [each for each in maps if not (each.counts > each.background).any()]
    if len(empty) == len(maps):
        raise InputError(
            "No map has any signal above the background inside its horizon. "
            "Check the energies, the unit of the momentum axes, the background and the mask."
        )
    if empty:
        steps.append(
            f"Left out the maps at {_listed(e.kinetic_energy for e in empty)} eV: they hold no signal."
        )
        warnings.warn(steps[-1], DataWarning, stacklevel=3)
    return tuple(each for each in maps if each not in empty)
