"""The steps of cleaning that find the molecule's frame: its centre and its azimuth."""

from dataclasses import replace

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement import alignment
from fasttomo.measurement.cleaning_settings import Cleaning
from fasttomo.measurement.exposure import backgrounds, listed
from fasttomo.measurement.light import lights_for
from fasttomo.measurement.maps import Map


def centred(maps: list[Map], cleaning: Cleaning, steps: list[str]) -> list[Map]:
    """The maps with normal emission at k = 0."""
    if cleaning.centre == "auto":
        centres = _found_centres(maps, cleaning, steps)
    else:
        centres = [cleaning.centre or (0.0, 0.0)] * len(maps)
        if cleaning.centre:
            steps.append(f"Moved the centre from ({listed(cleaning.centre)}) Å⁻¹ to 0.")
    return [replace(m, kx=m.kx - x, ky=m.ky - y) for m, (x, y) in zip(maps, centres, strict=True)]


def _found_centres(maps: list[Map], cleaning: Cleaning, steps: list[str]) -> list[tuple[float, float]]:
    signals = _signals(maps, backgrounds(maps, cleaning, steps=[]))
    found = list(map(alignment.find_centre, signals, lights_for(cleaning.light, len(maps))))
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


def molecule_azimuth(maps: list[Map], levels: list[float], cleaning: Cleaning, steps: list[str]) -> float:
    if cleaning.molecule_azimuth == "auto":
        found = alignment.find_azimuth(_signals(maps, levels), lights_for(cleaning.light, len(maps)))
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


def _signals(maps: list[Map], levels: list[float]) -> list[Map]:
    return [replace(each, intensity=each.intensity - level) for each, level in zip(maps, levels, strict=True)]
