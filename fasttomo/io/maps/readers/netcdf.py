"""NetCDF 3 and 4 through xarray, which is how ERLabPy and PyARPES save."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fasttomo.extras import optional_library
from fasttomo.io.maps.axes import Role, plain, role_of
from fasttomo.io.maps.locks import locking_of
from fasttomo.io.maps.readers.dataarray import read_dataarray
from fasttomo.io.maps.readers.shared import hdf5
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.readers.shared.streamed import LARGE, Streamed
from fasttomo.io.maps.recording import Recording
from fasttomo.measurement import limits

AS_STORED = {"decode_times": False, "decode_timedelta": False, "cache": False}


def recognises(file: MapFile) -> bool:
    if not file.is_hdf5:
        return file.start.startswith((b"CDF\x01", b"CDF\x02"))
    variables = hdf5.datasets(file.hdf5).items()
    return any(
        "DIMENSION_LIST" in each.attrs and each.ndim > 1 and file.allows(name) for name, each in variables
    )


def read(file: MapFile) -> list[Recording]:
    xarray = optional_library("xarray", f"{file.source}: a NetCDF file")
    variables: dict[str, Any] = {}
    for group, options in _groups(file).items():
        dataset = file.enter_context(xarray.open_dataset(file.path, **options, **AS_STORED))
        for name, array in dataset.data_vars.items():
            if array.ndim > 1:
                # A Dataset keeps the photon energy and the like beside the variable, or above it.
                scalars = {key: each for key, each in dataset.data_vars.items() if not each.ndim}
                array = array.assign_coords(scalars)
                array.attrs = dataset.attrs | array.attrs
                variables[f"{group}/{name}".lstrip("/")] = array
    shapes = {name: array.shape for name, array in variables.items()}
    maps = [
        name for name, array in variables.items() if {Role.KX, Role.KY} <= set(map(role_of, array.coords))
    ]
    named = [name for name in maps if plain(name.rpartition("/")[2]) in ("intensity", "spectrum")]
    name = file.choose("NetCDF", shapes, named or maps or list(variables))
    limits.check_array(shapes[name], file.source)
    if file.is_hdf5:
        hdf5.intensities(file.hdf5[name], file.source)
    recording = read_dataarray(variables[name], file.source)
    if not file.is_hdf5 and math.prod(shapes[name]) > LARGE and (data := _unmapped(file, name)):
        recording = replace(recording, data=data)
    return [recording]


def _unmapped(file: MapFile, name: str) -> Any:
    """A variable of NetCDF 3 that is read from its place in the file. None if it is spread over records."""
    from scipy.io import netcdf_file

    with netcdf_file(file.path, mmap=True) as opened:
        variable = opened.variables[name]
        values = whole = variable.data
        while isinstance(whole.base, np.ndarray):
            whole = whole.base
        start, shape, dtype = values.ctypes.data - whole.ctypes.data, values.shape, values.dtype
        attributes = {key: value for key, value in vars(variable).items() if key in hdf5.PACKING}
        usable = values.flags.c_contiguous and not hasattr(variable, "_Unsigned")
        del variable, values, whole  # or the file cannot be closed
    stored = Streamed(file.enter_context(file.path.open("rb")), start, shape, dtype)
    return hdf5.unpacked(stored, attributes) if usable else None


def _groups(file: MapFile) -> dict[str, dict[str, Any]]:
    """The groups that hold variables, each with the options that open it."""
    if not file.is_hdf5:  # mapped into memory, so that a header cannot claim more than the file holds
        return {"": {"engine": "scipy", "mmap": True}}
    optional_library("h5netcdf", f"{file.source}: a NetCDF 4 file")
    groups, options = {}, {"engine": "h5netcdf", "phony_dims": "sort", "driver_kwds": locking_of(file.hdf5)}
    for name, dataset in hdf5.datasets(file.hdf5).items():
        if dataset.is_scale:  # xarray reads these as it opens the file
            limits.check_array(dataset.shape, file.source)
            hdf5.check_readable(dataset, file.source)
        elif "DIMENSION_LIST" in dataset.attrs:
            group = name.rpartition("/")[0]
            groups[group] = options | {"group": group or None}
    return groups
