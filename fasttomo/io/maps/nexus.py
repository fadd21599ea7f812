"""NeXus files that follow the application definition NXmpes."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps import hdf5
from fasttomo.io.maps.axes import Axis, Role, role_of
from fasttomo.io.maps.recording import CREATOR, Recording

# NXmpes demands a photon energy. Maps have only a kinetic one, to which this is added.
NOMINAL_IONISATION_ENERGY = 6.0  # eV


def is_nexus(file: h5py.File) -> bool:
    return bool(_entries(file))


def read_nexus(file: h5py.File, source: str) -> list[Recording]:
    """One recording for each entry that has momentum maps."""
    entries = _entries(file)
    found = []
    for entry, groups in entries:
        name = source if len(entries) == 1 else f"{source}:{entry.name}"
        default = hdf5.member(entry, hdf5.attribute(entry, "default") or "data")
        usable = [group for group in groups if _has_momenta(group)]
        if len(usable) > 1 and default not in usable:
            raise InputError(
                f"{name}: {' and '.join(group.name for group in usable)} all hold maps. "
                "Name the right one in the entry's attribute 'default'."
            )
        if usable:
            found.append(_recording(entry, default if default in usable else usable[0], name))
    # With none, the first group goes on, to be refused with the names of its axes.
    return found or [_recording(entries[0][0], entries[0][1][0], source)]


def _children(group: h5py.Group, nx_class: str) -> list[h5py.Group]:
    groups = [child for name in group if isinstance(child := group.get(name), h5py.Group)]
    return [child for child in groups if hdf5.attribute(child, "nx_class").lower() == nx_class.lower()]


def _entries(file: h5py.File) -> list[tuple[h5py.Group, list[h5py.Group]]]:
    """Each group at the top of the file that has NXdata groups, with those."""
    tops = [file, *(child for name in file if isinstance(child := file.get(name), h5py.Group))]
    return [(top, groups) for top in tops if (groups := _children(top, "NXdata"))]


def _signal(group: h5py.Group) -> Any:
    return hdf5.member(group, hdf5.attribute(group, "signal") or "data")


def _axis_names(group: h5py.Group) -> list[str]:
    """In the order of the dimensions. Older files join them into one string, on the signal itself."""
    signal = _signal(group)
    listed = group.attrs.get("axes", getattr(signal, "attrs", {}).get("axes", []))
    joined = ",".join(hdf5.text(name) for name in np.ravel(listed))
    names = [name.strip("[]'\" ") for name in re.split("[:,]", joined) if name]
    ordered = dict(enumerate(names))
    # AXISNAME_indices has the last word on which dimension an axis belongs to.
    indices = {name: np.ravel(group.attrs.get(f"{name}_indices", [])) for name in names}
    stated = {int(i[0]): name for name, i in indices.items() if len(i) == 1 and i.dtype.kind in "iu"}
    if stated.keys() == ordered.keys():
        ordered = stated
    return [ordered[dimension] for dimension in range(len(names))]


def _label(group: h5py.Group, name: str) -> str:
    dataset = hdf5.member(group, name)
    if dataset is None:
        return "map" if name == "." else name
    label = name if role_of(name) else hdf5.attribute(dataset, "long_name") or name
    kind = hdf5.attribute(dataset, "type").lower()
    return f"{kind} energy" if role_of(label) is Role.ENERGY and kind in ("kinetic", "binding") else label


def _has_momenta(group: h5py.Group) -> bool:
    return {Role.KX, Role.KY} <= {role_of(_label(group, name)) for name in _axis_names(group)}


def _recording(entry: h5py.Group, group: h5py.Group, source: str) -> Recording:
    data = hdf5.intensities(_signal(group), source)
    names = _axis_names(group)
    if len(names) != data.ndim:
        raise InputError(
            f"{source}: the attribute 'axes' of {group.name} names {len(names)} axes, but the data have "
            f"{data.ndim}. Correct the file."
        )
    axes = []
    for name, length in zip(names, data.shape, strict=True):
        dataset, label = hdf5.member(group, name), _label(group, name)
        axes.append(hdf5.axis(label, dataset, length) if isinstance(dataset, h5py.Dataset) else Axis(label))
    kinetic = None
    scalar = hdf5.member(group, "energy")  # of a single image, whose energy is not an axis
    if scalar is not None and "energy" not in names and role_of(_label(group, "energy")) is Role.KINETIC:
        kinetic = hdf5.energy(group, "energy")
    kinetic = kinetic if kinetic is not None and (kinetic > 0).all() else None
    return Recording(source, "NeXus", data, tuple(axes), _photon_energy(entry, group), kinetic)


def _photon_energy(entry: h5py.Group, group: h5py.Group) -> np.ndarray | None:
    instruments = _children(entry, "NXinstrument") or [hdf5.member(entry, "instrument")]
    paths = [f"{beam}/incident_energy" for beam in ("beam_probe", "beam", "beam/probe")]
    found = [hdf5.energy(group, "photon_energy"), *(hdf5.energy(each, *paths) for each in instruments)]
    return next((energies for energies in found if energies is not None), None)


def write_nexus(path: Path, stack: np.ndarray, energies: np.ndarray, kx: np.ndarray, ky: np.ndarray) -> None:
    """One entry with `stack[energy, kx, ky]`, and the fields that NXmpes requires."""

    def group(parent: h5py.Group, name: str, nx_class: str, /, **fields: str) -> h5py.Group:
        child = parent.create_group(name)
        child.attrs["NX_class"] = nx_class
        child.update(fields)
        return child

    def quantity(parent: h5py.Group, name: str, values: np.ndarray, units: str) -> None:
        parent.create_dataset(name, data=values).attrs["units"] = units

    with h5py.File(path, "w") as file:
        file.attrs.update(NX_class="NXroot", default="entry", creator=CREATOR)
        now = datetime.now(UTC).isoformat(timespec="seconds")
        title = "Momentum maps written by fasttomo; the instrument and its photon energies are nominal"
        entry = group(file, "entry", "NXentry", definition="NXmpes", title=title, start_time=now)
        entry.attrs["default"] = "data"
        entry["definition"].attrs["version"] = "v2026.01"
        group(entry, "sample", "NXsample", name="molecule")
        instrument = group(entry, "instrument", "NXinstrument")
        beam = group(instrument, "beam_probe", "NXbeam")
        quantity(beam, "incident_energy", energies + NOMINAL_IONISATION_ENERGY, "eV")
        analyser = group(instrument, "electronanalyzer", "NXelectronanalyzer")
        group(analyser, "collectioncolumn", "NXcollectioncolumn", scheme="momentum dispersive")
        group(analyser, "energydispersion", "NXenergydispersion", scheme="tof")
        group(analyser, "detector", "NXelectron_detector")

        data = group(entry, "data", "NXdata")
        data.attrs.update(
            signal="data", axes=["energy", "kx", "ky"], energy_indices=0, kx_indices=1, ky_indices=2
        )
        data.create_dataset("data", data=stack, chunks=(1, *stack.shape[1:]), compression="gzip")
        data["data"].attrs["units"] = "counts"
        quantity(data, "energy", energies, "eV")
        data["energy"].attrs["type"] = "kinetic"
        quantity(data, "kx", kx, "1/angstrom")
        quantity(data, "ky", ky, "1/angstrom")
