"""The HDF5 files of sed-processor."""

from fasttomo.errors import InputError
from fasttomo.io.maps.readers.shared import hdf5
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.recording import Recording

DATA = "binned/BinnedData"


def recognises(file: MapFile) -> bool:
    return hdf5.member(file.hdf5, DATA) is not None and file.allows(DATA)


def read(file: MapFile) -> list[Recording]:
    root, source = file.hdf5, file.source
    data = hdf5.intensities(hdf5.member(root, DATA), source)
    axes = []
    for dimension, length in enumerate(data.shape):
        dataset = hdf5.member(root, f"axes/ax{dimension}")
        if dataset is None:
            raise InputError(f"{source}: axes/ax{dimension} is missing. Save the file again from sed.")
        axes.append(hdf5.axis(hdf5.attribute(dataset, "name"), dataset, length))
    beams = ("beam/probe", "beam_probe", "beam")
    photon = hdf5.energy(root, *(f"metadata/instrument/{beam}/incident_energy" for beam in beams))
    analysers = (f"metadata/instrument/electronanaly{letter}er/work_function" for letter in "zs")
    analyser = hdf5.work_function(root, *analysers)
    return [Recording(source, "sed HDF5", data, tuple(axes), photon, analyser_work_function=analyser)]
