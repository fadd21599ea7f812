"""The files of kMap: measurements and simulated scans in HDF5, and what it exports for NumPy."""

import h5py
import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps.axes import Axis, Role, role_of
from fasttomo.io.maps.readers import npz
from fasttomo.io.maps.readers.shared import hdf5
from fasttomo.io.maps.readers.shared.arrays import warn_of_guess
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.recording import Recording
from fasttomo.measurement.maps import real_array, wavenumber

ONE_MAP = {"axis_1.npy", "axis_2.npy", "data.npy"}
SLICES = {"axis_1.npy", "axis_2.npy", "axis_3.npy", "slices.npy"}


def recognises(file: MapFile) -> bool:
    labelled = hdf5.member(file.hdf5, "axis_1_label") is not None and file.allows("data")
    return labelled or npz.members(file) in (ONE_MAP, SLICES)


def read(opened: MapFile) -> list[Recording]:
    if not opened.is_hdf5:
        return _read_export(opened)
    file, source = opened.hdf5, opened.source

    def number(name: str) -> float | None:
        values = hdf5.energy(file, name)
        return None if values is None else float(values[0])

    data = hdf5.intensities(hdf5.member(file, "data"), source)
    fermi, level = number("Fermi energy (eV)"), number("energy")  # both from the vacuum level
    exported = hdf5.text(hdf5.member(file, "name")) == "Orbitals"  # from the tab of that name
    simulated = len(data.shape) == 3 and (exported or fermi is not None)
    # What kMap simulates is labelled [·, kx, ky], but holds [·, ky, kx].
    order = (1, 3, 2) if simulated else range(1, len(data.shape) + 1)
    axes = tuple(_axis(file, n, length, source) for n, length in zip(order, data.shape, strict=True))
    if fermi is None or not simulated:
        format = "maps exported by kMap" if simulated else "kMap HDF5"
        return [Recording(source, format, data, axes, fermi_level=number("fermiLevel"))]
    energy, ky, kx = axes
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


def _read_export(file: MapFile) -> list[Recording]:
    """The picture on kMap's screen, whose rows run along the vertical axis."""
    arrays = npz.stored_arrays(file)
    if "data" in arrays:
        data, labels = arrays["data"].load(), {"axis_2": "ky", "axis_1": "kx"}
    else:
        # The vertical axis is ky for simulated slices, but kx for measured ones.
        data, labels = arrays["slices"].load(), {"axis_1": "energy", "axis_3": "ky", "axis_2": "kx"}
        if not file.reading.axes:
            warn_of_guess(file.source, list(labels.values()))
        elif role_of(file.reading.axes[-1]) is Role.KY:
            labels |= {"axis_3": "kx", "axis_2": "ky"}
    axes = tuple(Axis(label, arrays[name].load()[...].ravel()) for name, label in labels.items())
    return [Recording(file.source, "kMap npz", data, axes, k_unit="1/Å")]
