"""Maps of the clean substrate, brought onto the pixels of the sample's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from fasttomo.errors import InputError
from fasttomo.measurement.cleaning import Cleaning, CleanMaps, clean
from fasttomo.measurement.cleanmap import resampled, spacing
from fasttomo.measurement.exposure import listed
from fasttomo.measurement.maps import Map, Maps
from fasttomo.measurement.pixels import Pixels

SAME_SHELL = 1.0  # eV: a film changes the work function by about this much
LEAST_COVER = 0.5


def check_energies(substrate: Sequence[Map], energies: np.ndarray) -> None:
    known = np.array([each.kinetic_energy for each in substrate])
    if (missing := energies[np.abs(known - energies[:, None]).min(axis=1) > SAME_SHELL]).size:
        raise InputError(
            f"The substrate's maps are at other energies: at {listed(known)} eV, and none within "
            f"{SAME_SHELL:g} eV of the sample's {listed(missing)} eV. Its bands move with energy, so measure "
            "it at each, or give --background smooth in place of --substrate."
        )


def with_substrate(pixels: Pixels, substrate: Sequence[Map], sample: CleanMaps) -> Pixels:
    """They get the sample's centre and azimuth. Pixels that they do not cover are dropped."""
    check_energies(substrate, pixels.energies)
    try:
        cleaned = clean(Maps(substrate), Cleaning(centre=sample.centre, molecule_azimuth=sample.azimuth))
    except InputError as error:
        raise InputError(f"the substrate: {error}") from None
    levels = []
    for energy in pixels.energies:
        source = cleaned.nearest(energy)
        # As wide a blur as the sample's bins have.
        pairs = zip((pixels.kx, pixels.ky), (source.kx, source.ky), strict=True)
        widths = [np.sqrt(max((spacing(a) / spacing(b)) ** 2 - 1, 0) / 12) for a, b in pairs]
        counts, exposure = (
            ndimage.gaussian_filter(a, widths) * (source.exposure > 0) for a in source.arrays[:2]
        )
        levels.append(
            resampled(replace(source, counts=counts, exposure=exposure), pixels.kx, pixels.ky).intensity
        )
    covered = np.isfinite(levels)
    if (share := covered[pixels.seen].mean()) < LEAST_COVER:
        raise InputError(
            f"The substrate's maps cover only {share:.0%} of the sample's. Check their momentum axes, or "
            "give --background smooth in place of --substrate."
        )
    return replace(pixels, substrate=np.nan_to_num(levels) * pixels.multiplicity).within(covered)
