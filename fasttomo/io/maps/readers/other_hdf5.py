"""Any other HDF5 file: named arrays, of which the user chooses one."""

from dataclasses import replace
from typing import Any

import numpy as np

from fasttomo.io.maps.axes import MOMENTA, role_of
from fasttomo.io.maps.readers.shared import hdf5
from fasttomo.io.maps.readers.shared.arrays import choose_array, read_arrays
from fasttomo.io.maps.readers.shared.igor import Scale, wave_recording
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.recording import Recording

SCALING = "IGORWaveScaling"


def recognises(file: MapFile) -> bool:
    return file.is_hdf5


def read(file: MapFile) -> list[Recording]:
    datasets = {name: each for name, each in hdf5.datasets(file.hdf5).items() if each.dtype.kind in "biufc"}
    arrays = {name: hdf5.stored(each, file.source) for name, each in datasets.items()}
    waves = [name for name, each in datasets.items() if SCALING in each.attrs and each.ndim > 1]
    only_wave = len(waves) == 1 and not file.reading.array and "intensity" not in arrays
    main = waves[0] if only_wave else choose_array(file, "HDF5", arrays)
    attributes, dimensions = datasets[main].attrs, datasets[main].ndim

    def texts(values: Any) -> list[str]:
        return [*map(hdf5.text, np.ravel(values)), *[""] * dimensions][:dimensions]

    # The first row of labels names the dimensions. Igor leaves out an attribute that holds nothing.
    labels = texts(np.atleast_2d(attributes.get("IGORWaveDimensionLabels", []))[0])
    if SCALING not in attributes and not {*MOMENTA} & {*map(role_of, labels)}:
        return read_arrays(file, "HDF5", arrays, main)
    # Igor's first row and unit are those of the values. Each further row is a step and a start.
    rows = np.asarray(attributes.get(SCALING, [(1, 0)] * (dimensions + 1)), float)[1:]
    units = texts(np.ravel(attributes.get("IGORWaveUnits", []))[1:])
    scales = [Scale(rows[n, 1], rows[n, 0], units[n], labels[n]) for n in range(dimensions)]
    recording = wave_recording(file, "Igor HDF5", arrays[main].load(), scales)
    return [recording if SCALING in attributes else _with_waves_as_axes(recording, datasets)]


def _with_waves_as_axes(recording: Recording, datasets: dict[str, Any]) -> Recording:
    """A wave without scales may have its axes beside it, named as its dimensions are."""
    vectors = {role_of(name.rpartition("/")[2]): each for name, each in datasets.items() if each.ndim == 1}
    axes = [
        hdf5.axis(axis.label, vectors[axis.role], length) if axis.role and axis.role in vectors else axis
        for axis, length in zip(recording.axes, recording.data.shape, strict=True)
    ]
    return replace(recording, axes=tuple(axes), k_unit="1/Å")
