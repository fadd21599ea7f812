"""The HDF5 files of kMap: measurements, and the scans that it simulates."""

from dataclasses import replace

import h5py
import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps import hdf5
from fasttomo.io.maps.axes import Axis, Role
from fasttomo.io.maps.recording import Recording
from fasttomo.measurement.maps import real_array, wavenumber


def is_kmap(file: h5py.File) -> bool:
    return hdf5.member(file, "axis_1_label") is not None


def read_kmap(file: h5py.File, source: str) -> list[Recording]:
    def number(name: str) -> float | None:
        values = hdf5.energy(file, name)
        return None if values is None else float(values[0])

    data = hdf5.intensities(hdf5.member(file, "data"), source)
    axes = [_axis(file, dimension + 1, length, source) for dimension, length in enumerate(data.shape)]
    fermi, level = number("Fermi energy (eV)"), number("energy")  # both from the vacuum level
    if fermi is None or len(axes) != 3:
        return [Recording(source, "kMap HDF5", data, tuple(axes), fermi_level=number("fermiLevel"))]
    # A simulated scan is labelled [·, kx, ky], but holds [·, ky, kx].
    energy, ky, kx = axes[0], replace(axes[1], label=axes[2].label), replace(axes[2], label=axes[1].label)
    if energy.role is Role.PHOTON and level is not None:
        energy = _scanned_photon_energies(energy, kx, level)
    return [
        Recording(
            source,
            "scan simulated by kMap",
            data,
            (energy, ky, kx),
            photon_energy=hdf5.energy(file, "Photon energy (eV)"),
            work_function=-fermi,
            binding_energy=None if level is None else fermi - level,
        )
    ]


def _axis(file: h5py.File, number: int, length: int, source: str) -> Axis:
    label, unit, ends = (hdf5.member(file, f"axis_{number}_{part}") for part in ("label", "units", "range"))
    if ends is not None:
        ends = real_array(hdf5.small_array(ends), f"{source}: axis_{number}_range").ravel()
    if ends is None or len(ends) != 2:
        raise InputError(
            f"{source}: axis_{number}_range must hold the two ends of the axis. Correct the file."
        )
    return Axis(hdf5.text(label), np.linspace(ends[0], ends[1], length), hdf5.text(unit))


def _scanned_photon_energies(stated: Axis, kx: Axis, level: float) -> Axis:
    """The range of a simulated scan excludes its end, and the file does not hold the step."""
    assert stated.values is not None and kx.values is not None
    first, end, count = stated.values[0], stated.values[-1], len(stated.values)
    # The momentum axes end at the last map's horizon, which tells the last energy.
    last = round((kx.values[-1] / wavenumber(1)) ** 2 - level, 3)
    if not (count > 1 and last < end <= last + (last - first) / (count - 1) + 1e-3):
        last = end - (end - first) / count
    return Axis(stated.label, np.linspace(first, last, count), stated.unit)
