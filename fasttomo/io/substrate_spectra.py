"""The clean substrate's maps for a decomposition: slices of its own spectrum, or else single maps."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps.reading import read_maps
from fasttomo.io.maps.spectra import Spectra, read_spectra
from fasttomo.measurement.maps import Map

FINEST = 0.1  # eV of slices in one map: a metal's bands move by less than a pixel over that
MOST_MAPS = 60


def read_substrate(paths: Sequence[Path], energies: np.ndarray, reading: dict[str, Any]) -> list[Map]:
    """For a sample at these kinetic `energies`. Delays are averaged, as a clean surface is seldom pumped."""
    reading = reading | {"delay": None, "reference": None}
    try:
        spectra = read_spectra(paths, **reading)
    except InputError as no_spectrum:
        try:
            return list(read_maps(paths, **reading))
        except InputError as no_maps:
            raise InputError(f"The substrate is no spectrum ({no_spectrum}), nor maps ({no_maps})") from None
    return averaged(min(spectra, key=lambda each: abs(each.kinetic_energies.mean() - energies.mean())))


def averaged(spectra: Spectra) -> list[Map]:
    energies = spectra.kinetic_energies
    width = max(FINEST, np.ptp(energies) / MOST_MAPS)
    groups = np.unique((energies - energies.min() + 1e-6) // width, return_inverse=True)[1]
    totals, numbers = np.zeros((2, groups.max() + 1, len(spectra.kx), len(spectra.ky)), "f4")
    for block in spectra.blocks():
        for group, counts in zip(groups[block.slices], block.counts, strict=True):
            totals[group] += np.nan_to_num(counts)
            numbers[group] += np.isfinite(counts)
    means = totals / np.where(numbers > 0, numbers, np.nan)
    return [
        Map(image, spectra.kx, spectra.ky, energies[groups == group].mean(), spectra.source)
        for group, image in enumerate(means)
    ]
