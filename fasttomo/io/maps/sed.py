"""The HDF5 files of sed-processor."""

import h5py

from fasttomo.errors import InputError
from fasttomo.io.maps import hdf5
from fasttomo.io.maps.recording import Recording


def is_sed(file: h5py.File) -> bool:
    return hdf5.member(file, "binned/BinnedData") is not None


def read_sed(file: h5py.File, source: str) -> list[Recording]:
    data = hdf5.intensities(hdf5.member(file, "binned/BinnedData"), source)
    axes = []
    for dimension, length in enumerate(data.shape):
        dataset = hdf5.member(file, f"axes/ax{dimension}")
        if dataset is None:
            raise InputError(f"{source}: axes/ax{dimension} is missing. Save the file again from sed.")
        axes.append(hdf5.axis(hdf5.attribute(dataset, "name"), dataset, length))
    beams = ("beam/probe", "beam_probe", "beam")
    photon = hdf5.energy(file, *(f"metadata/instrument/{beam}/incident_energy" for beam in beams))
    return [Recording(source, "sed HDF5", data, tuple(axes), photon_energy=photon)]
