"""Writing maps as NeXus, by the application definition NXmpes."""

from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np

from fasttomo.io.maps.recording import CREATOR

# NXmpes demands a photon energy. Maps have only a kinetic one, to which this is added.
NOMINAL_IONISATION_ENERGY = 6.0  # eV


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
