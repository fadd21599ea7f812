"""From a recording, whatever its format, to maps on calibrated axes."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fasttomo.errors import DataWarning, InputError
from fasttomo.io.maps.amplitudes import peak_amplitudes
from fasttomo.io.maps.axes import Role, momentum_scale
from fasttomo.io.maps.blocks import Slab
from fasttomo.io.maps.energies import Energies, electronvolts, energies_of, is_spectrum
from fasttomo.io.maps.recording import Reading, Recording
from fasttomo.measurement import limits
from fasttomo.measurement.maps import Map, Maps, Spectrum, real_array


def extract(
    recording: Recording, reading: Reading, first: int, pixels_so_far: int, bad: np.ndarray | None
) -> Maps:
    """The maps in a recording, which take the user's energies from the `first` on.

    Only the slices that the maps need are read. Pixels where `bad[kx, ky]` is true become NaN.
    """
    source, shape = recording.source, recording.data.shape
    _check_axes(recording)
    x, y = (_momentum_dimension(recording, role) for role in (Role.KX, Role.KY))
    recording, series, spectrum = _energy_dimensions(recording)
    count = 1 if series is None else shape[series]
    limits.check_maps(count, (shape[x], shape[y]), source)
    limits.check_pixels(pixels_so_far + count * shape[x] * shape[y], source)
    kx, unit = _momenta(recording, x, reading.kx, reading)
    ky, _ = _momenta(recording, y, reading.ky or (reading.kx if shape[x] == shape[y] else None), reading)

    if bad is not None and bad.shape != (shape[x], shape[y]):
        raise InputError(
            f"{source}: the maps have {shape[x]} × {shape[y]} pixels, but {reading.bad_pixels} has "
            f"{bad.shape[0]} × {bad.shape[1]}. Save the bad pixels with a row for each ky."
        )

    maps, details, spectra = [], [], {}
    for number, known in enumerate(energies_of(recording, reading, first, count)):
        index = [slice(0, length) for length in shape]
        if series is not None:
            index[series] = slice(number, number + 1)
        slab = Slab(recording.data, tuple(index), spectrum, x, y, source)
        found = (
            _fitted(recording, slab, known, reading.peaks, bad)
            if reading.peaks
            else _read(recording, slab, known)
        )
        image = found.intensity if bad is None else np.where(bad, np.nan, found.intensity)
        maps.append(Map(image, kx, ky, found.energy, source, found.uncertainty))
        details.append(f"{found.energy:.5g} eV{known.derivation}{found.how and ', '}{found.how}")
        if found.spectrum:
            spectra[maps[-1]] = found.spectrum
    labels = ", ".join(axis.label for axis in recording.axes)
    note = f"{source}: {recording.format}, indexed [{labels}], momenta in {unit}; kinetic energy "
    if bad is not None:
        details.append(f"without the {bad.sum()} pixels marked in {reading.bad_pixels}")
    return Maps(maps, [note + "; ".join(details) + "."], spectra)


class _Image(NamedTuple):
    energy: float
    intensity: np.ndarray
    how: str = ""
    uncertainty: np.ndarray | None = None
    spectrum: Spectrum | None = None


def _read(recording: Recording, slab: Slab, known: Energies) -> _Image:
    """An image as it is, or the sum of a window of slices."""
    if slab.spectrum is None:
        stated = recording.uncertainty
        sigma = None if stated is None else replace(slab, data=stated).summed()
        return _Image(known.of_image(), slab.summed(), uncertainty=sigma)
    energy, window, how = known.of_spectrum(recording.axes[slab.spectrum])
    return _Image(energy, slab.narrowed(window).summed(), how)


def _fitted(
    recording: Recording, slab: Slab, known: Energies, peaks: Sequence[float], bad: np.ndarray | None
) -> _Image:
    if slab.spectrum is None:
        raise InputError(
            f"{slab.source}: --peaks needs a spectrum in every pixel, but the file has no energy axis "
            "through the peaks. Give the data before they were summed in energy, or leave out --peaks."
        )
    energy, window, binding, wanted = known.of_peaks(recording.axes[slab.spectrum], peaks)
    amplitude, sigma, spectrum = peak_amplitudes(slab.narrowed(window), binding, peaks, wanted, bad)
    return _Image(energy, amplitude, str(spectrum), sigma, spectrum)


def _check_axes(recording: Recording) -> None:
    source, shape = recording.source, recording.data.shape
    limits.check_array(shape, source)
    if len(recording.axes) != len(shape) or 0 in shape:
        raise InputError(
            f"{source}: {len(recording.axes)} axes are named for data of the shape {shape}. Correct the file."
        )
    if recording.uncertainty is not None and recording.uncertainty.shape != shape:
        raise InputError(
            f"{source}: the uncertainty has the shape {recording.uncertainty.shape}, but the data have "
            f"{shape}. Save one σ for each pixel, or none."
        )
    for axis, length in zip(recording.axes, shape, strict=True):
        if axis.values is not None and axis.values.shape != (length,):
            raise InputError(
                f"{source}: the axis {axis.label!r} has the shape {axis.values.shape}, but the data have "
                f"{length} values along it. Correct the axis, or the order of the axes."
            )


def _momentum_dimension(recording: Recording, role: Role) -> int:
    found = [dimension for dimension, axis in enumerate(recording.axes) if axis.role is role]
    if len(found) != 1:
        labels = ", ".join(repr(axis.label) for axis in recording.axes)
        raise InputError(
            f"{recording.source}: one axis must be {role.name.lower()}, but the axes are {labels}. "
            "Convert detector pixels to momenta; or if these are kx and ky, name them in order with --axes."
        )
    return found[0]


def _energy_dimensions(recording: Recording) -> tuple[Recording, int | None, int | None]:
    """The recording with the energies that its axes list, the dimension of its maps, and of its spectra."""
    series, spectra, source = [], [], recording.source
    for dimension, axis in enumerate(recording.axes):
        several = recording.data.shape[dimension] > 1
        if axis.role in (Role.KX, Role.KY):
            continue
        if axis.role is Role.PHOTON:
            recording = replace(recording, photon_energy=electronvolts(axis, source))
        elif axis.role not in (Role.MAP, None) and axis.values is not None:
            if is_spectrum(axis, recording):
                spectra.append(dimension)
                continue
            recording = replace(recording, kinetic_energy=electronvolts(axis, source))
        elif axis.role is None and several:
            raise InputError(
                f"{source}: the axis {axis.label!r} is neither a momentum nor an energy. Select or sum along "
                "it first; if it is an energy, name it kinetic_energy, binding_energy or photon_energy."
            )
        if several:
            series.append(dimension)
    if len(series) > 1 or len(spectra) > 1:
        labels = " and ".join(repr(recording.axes[d].label) for d in max(series, spectra, key=len))
        raise InputError(f"{source}: the axes {labels} do the same job. Select along one of them first.")
    return recording, next(iter(series), None), next(iter(spectra), None)


def _momenta(
    recording: Recording, dimension: int, ends: tuple[float, float] | None, reading: Reading
) -> tuple[np.ndarray, str]:
    """An axis in Å⁻¹, and the unit that it came in."""
    axis = recording.axes[dimension]
    source, stated = recording.source, axis.stated_unit
    unit = stated if momentum_scale(stated) else reading.k_unit or (None if stated else recording.k_unit)
    # The user's ends calibrate an axis of pixel numbers, but do not override one that has a unit.
    if axis.values is not None and unit and (momentum_scale(stated) or recording.k_unit or not ends):
        values = real_array(axis.values, f"{source}: the axis {axis.label!r}")
        if ends and axis.role is Role.KX:
            message = f"{source} has momentum axes of its own, so --kx and --ky are not used for it."
            warnings.warn(message, DataWarning, stacklevel=2)
    elif ends:
        values, unit = np.linspace(*ends, recording.data.shape[dimension]), reading.k_unit or "1/Å"
    elif axis.values is None:
        raise InputError(
            f"{source}: the file has no {axis.label} axis. Give the first and last momentum along kx (an "
            "image's columns) with --kx FIRST LAST and along ky with --ky, or list the files in a TOML file."
        )
    else:
        cause = f"is in {stated!r}, which is not a momentum" if stated else "has no unit"
        raise InputError(
            f"{source}: the axis {axis.label!r} {cause}. Give --k-unit 1/A or --k-unit 1/nm "
            "(k_unit in Python), or calibrate it with --kx and --ky."
        )
    return values * (momentum_scale(str(unit)) or 1), str(unit)
