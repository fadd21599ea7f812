"""Any other HDF5 file: named arrays, of which the user chooses one."""

import numpy as np

from fasttomo.io.maps import hdf5
from fasttomo.io.maps.arrays import choose_array, read_arrays
from fasttomo.io.maps.igor import Scale, wave_recording
from fasttomo.io.maps.mapfile import MapFile
from fasttomo.io.maps.recording import Recording


def recognises(file: MapFile) -> bool:
    return file.is_hdf5


def read(file: MapFile) -> list[Recording]:
    datasets = {name: each for name, each in hdf5.datasets(file.hdf5).items() if each.dtype.kind in "biufc"}
    arrays = {name: hdf5.stored(each, file.source) for name, each in datasets.items()}
    main = choose_array(file, "HDF5", arrays)
    attributes, dimensions = datasets[main].attrs, datasets[main].ndim
    if "IGORWaveScaling" not in attributes:
        return read_arrays(file, "HDF5", arrays, main)
    # Igor's first row and unit are those of the values. Each further row is a step and a start.
    rows = np.asarray(attributes["IGORWaveScaling"], float)[1:]
    units = [*map(hdf5.text, np.ravel(attributes.get("IGORWaveUnits", []))[1:]), *[""] * dimensions]
    scales = [Scale(rows[n, 1], rows[n, 0], units[n]) for n in range(dimensions)]
    return [wave_recording(file, "Igor HDF5", arrays[main].load(), scales)]
