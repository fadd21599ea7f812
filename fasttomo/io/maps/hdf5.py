"""Careful access to HDF5 files that other programs wrote."""

from typing import Any

import h5py
import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps.axes import Axis
from fasttomo.io.maps.energies import electronvolts
from fasttomo.measurement import limits


def member(group: Any, path: str) -> Any:
    """What lies at `path` below a group, whatever the letter case; None if nothing does."""
    for name in path.split("/"):
        if not isinstance(group, h5py.Group):
            return None
        matches = [name] if name and name in group else [k for k in group if text(k).lower() == name.lower()]
        group = group.get(matches[0]) if matches else None
    return group


def text(value: Any) -> str:
    """A string, from any of the ways in which HDF5 holds one; empty for None."""
    if isinstance(value, h5py.Dataset):
        value = small_array(value)
    if isinstance(value, np.ndarray):
        value = value.flat[0] if value.size else None
    if isinstance(value, str):  # h5py escapes the bytes that are not UTF-8
        value = value.encode(errors="surrogateescape")
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            value = value.decode("latin-1")
    return "" if value is None else str(value).strip("\ufeff\0 \t\r\n")


def attribute(node: Any, *names: str) -> str:
    """The first of these attributes that the node has."""
    attributes = {text(key).lower(): key for key in node.attrs}
    return next((text(node.attrs[attributes[name]]) for name in names if name in attributes), "")


def small_array(dataset: h5py.Dataset) -> np.ndarray:
    """The whole of a dataset that should be an axis or a single value."""
    if not isinstance(dataset, h5py.Dataset) or not 0 < (dataset.size or 0) * dataset.dtype.itemsize <= 2**24:
        raise InputError(
            f"{dataset.file.filename}: {dataset.name} is empty, or above the limit for an axis or a single "
            "value. Correct the file."
        )
    return np.atleast_1d(dataset[()])


def intensities(dataset: Any, source: str) -> h5py.Dataset:
    """The main dataset of a file, checked but not read."""
    if not isinstance(dataset, h5py.Dataset) or not dataset.shape:
        raise InputError(f"{source}: the data are missing. If they lie in a linked file, copy that too.")
    limits.check_array(dataset.shape, source)
    limits.check_pixels(int(np.prod(dataset.chunks or 1)), f"{source}, one chunk")
    if dataset.dtype.kind not in "biuf":
        raise InputError(f"{source}: the data must be real numbers, not {dataset.dtype}. Save intensities.")
    return dataset


def axis(label: str, dataset: h5py.Dataset, length: int) -> Axis:
    values = small_array(dataset)
    if values.shape == (length + 1,) and values.dtype.kind in "iuf":  # the edges of bins
        values = values[:-1] / 2 + values[1:] / 2
    return Axis(label, values, attribute(dataset, "units", "unit"))


def energy(group: Any, *paths: str) -> np.ndarray | None:
    """The energies in eV at the first of the paths that holds any."""
    for dataset in (member(group, path) for path in paths):
        if isinstance(dataset, h5py.Dataset):
            try:
                values = small_array(dataset).astype(float)
            except (ValueError, TypeError):
                continue
            if np.isfinite(values).all():  # NaN stands for "not recorded"
                found = Axis(dataset.name, values, attribute(dataset, "units", "unit"))
                return electronvolts(found, dataset.file.filename)
    return None
