"""Writing maps as NeXus, by the application definition NXmpes."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np

from fasttomo.io.maps.recording import CREATOR, as_text

# NXmpes demands a photon energy. Maps have only a kinetic one, to which this is added.
NOMINAL_IONISATION_ENERGY = 6.0  # eV


def write_nexus(
    path: Path,
    stack: np.ndarray,
    energies: np.ndarray,
    kx: np.ndarray,
    ky: np.ndarray,
    notes: Sequence[str] = (),
    photon: np.ndarray | None = None,
    work_function: float | None = None,
    delays: Sequence[float] | None = None,
) -> None:
    """One entry with `stack[kinetic energy, kx, ky]`, and the fields that NXmpes requires.

    With `photon` energies it holds spectra, `stack[photon energy, (delay in fs,) binding energy, kx, ky]`.
    """

    def group(parent: h5py.Group, name: str, nx_class: str, /, **fields: str) -> h5py.Group:
        child = parent.create_group(name)
        child.attrs["NX_class"] = nx_class
        child.update(fields)
        return child

    def quantity(parent: h5py.Group, name: str, values: np.ndarray | float, units: str) -> None:
        parent.create_dataset(name, data=values).attrs["units"] = units

    # Nobody else knows the temporary file, and some file systems have no locks.
    with h5py.File(path, "w", locking=False) as file:
        file.attrs.update(NX_class="NXroot", default="entry", creator=CREATOR, notes=as_text(notes))
        now = datetime.now(UTC).isoformat(timespec="seconds")
        title = "Momentum maps written by fasttomo; the instrument and its photon energies are nominal"
        entry = group(file, "entry", "NXentry", definition="NXmpes", title=title, start_time=now)
        entry.attrs["default"] = "data"
        entry["definition"].attrs["version"] = "v2026.01"
        sample = group(entry, "sample", "NXsample", name="molecule")
        if work_function is not None:
            quantity(sample, "work_function", work_function, "eV")
        instrument = group(entry, "instrument", "NXinstrument")
        beam = group(instrument, "beam_probe", "NXbeam")
        quantity(
            beam, "incident_energy", energies + NOMINAL_IONISATION_ENERGY if photon is None else photon, "eV"
        )
        analyser = group(instrument, "electronanalyzer", "NXelectronanalyzer")
        group(analyser, "collectioncolumn", "NXcollectioncolumn", scheme="momentum dispersive")
        group(analyser, "energydispersion", "NXenergydispersion", scheme="tof")
        group(analyser, "detector", "NXelectron_detector")

        data = group(entry, "data", "NXdata")
        axes = ["photon_energy", *(["delay"] if delays else []), "energy", "kx", "ky"][-stack.ndim :]
        if delays:
            quantity(data, "delay", np.array(delays), "fs")
        data.attrs.update({f"{name}_indices": n for n, name in enumerate(axes)}, signal="data", axes=axes)
        chunks = (1,) * (stack.ndim - 2) + stack.shape[-2:]
        data.create_dataset("data", data=stack, chunks=chunks, compression="gzip")
        data["data"].attrs["units"] = "counts"
        quantity(data, "energy", energies, "eV")
        data["energy"].attrs["type"] = "kinetic" if photon is None else "binding"
        if photon is not None:
            quantity(data, "photon_energy", photon, "eV")
        quantity(data, "kx", kx, "1/angstrom")
        quantity(data, "ky", ky, "1/angstrom")
