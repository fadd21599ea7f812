"""Careful access to HDF5 files that other programs wrote."""

import os
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fasttomo.errors import InputError
from fasttomo.extras import optional_library
from fasttomo.io.maps.axes import Axis
from fasttomo.io.maps.energies import electronvolts
from fasttomo.io.maps.locks import open_hdf5
from fasttomo.io.maps.readers.shared.arrays import Stored
from fasttomo.io.maps.views import Converted
from fasttomo.io.text import decoded
from fasttomo.measurement import limits

PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
DEEPEST_SOURCE = 8  # virtual data sets within each other; more is a circle


def member(group: Any, path: str) -> Any:
    """What lies at `path` below a group, whatever the letter case; None if nothing does."""
    for name in path.split("/"):
        if not isinstance(group, h5py.Group):
            return None
        matches = (
            [name]
            if name not in ("", ".") and name in group
            else [k for k in group if text(k).lower() == name.lower()]
        )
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
        value = decoded(value)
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
    check_readable(dataset, dataset.file.filename)
    return np.atleast_1d(dataset[()])


def intensities(dataset: Any, source: str) -> h5py.Dataset:
    """The main dataset of a file, checked but not read."""
    if not isinstance(dataset, h5py.Dataset) or not dataset.shape:
        raise InputError(f"{source}: the data are missing. If they lie in a linked file, copy that too.")
    limits.check_array(dataset.shape, source)
    limits.check_pixels(int(np.prod(dataset.chunks or 1)), f"{source}, one chunk")
    if dataset.dtype.kind not in "biuf":
        raise InputError(f"{source}: the data must be real numbers, not {dataset.dtype}. Save intensities.")
    check_readable(dataset, source)
    return dataset


def check_readable(dataset: h5py.Dataset, source: str, depth: int = 0) -> None:
    """Load the filter that a dataset needs, and refuse a virtual one that HDF5 would fill with zeros."""
    properties = dataset.id.get_create_plist()
    for code, *_ in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            optional_library("hdf5plugin", f"{source}: its compression (HDF5 filter {code})")
    parts = (
        {(part.file_name, part.dset_name) for part in dataset.virtual_sources()} if dataset.is_virtual else ()
    )
    for file_name, name in sorted(parts):
        if "%b" in file_name + name:  # a pattern, which takes as many parts as there are
            continue
        path = _locate(file_name.replace("%%", "%"), Path(dataset.file.filename))
        with open_hdf5(path) if path else nullcontext({}) as file:
            part = file.get(name.replace("%%", "%"))
            if not isinstance(part, h5py.Dataset) or depth > DEEPEST_SOURCE:
                missing = f"{name!r} in {file_name}" if path else f"file {file_name}"
                raise InputError(
                    f"{source}: {dataset.name} is a virtual data set, and its source {missing} is missing. "
                    "Copy that file into the same folder."
                )
            check_readable(part, source, depth + 1)


def _locate(name: str, virtual: Path) -> Path | None:
    """The source file of a virtual data set, in the places where HDF5 looks for it."""
    if name == ".":
        return virtual
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(virtual.parent))
    folders = [*map(Path, filter(None, prefixes.split(os.pathsep))), virtual.parent, Path()]
    folders.append(virtual.resolve().parent)
    given = Path(name)
    places = [Path(folder, given.name if given.is_absolute() else given) for folder in folders]
    return next((place for place in [given] * given.is_absolute() + places if place.is_file()), None)


def datasets(root: h5py.Group) -> dict[str, h5py.Dataset]:
    """Every dataset below a group by its path, including those that links lead to."""
    found, groups, seen = {}, [("", root)], {root}
    for prefix, group in groups:
        for name in group:
            child = group.get(name)
            if isinstance(child, h5py.Dataset) and child.shape is not None:
                found[prefix + text(name)] = child
            elif isinstance(child, h5py.Group) and child not in seen:
                seen.add(child)
                groups.append((f"{prefix}{text(name)}/", child))
    return found


def is_whole(file: h5py.File) -> bool:
    """Whether none of its data lie in other files."""
    return not any(each.is_virtual or each.external or each.file != file for each in datasets(file).values())


def stored(dataset: h5py.Dataset, source: str) -> Stored:
    """A dataset among named arrays, with the packing that NetCDF's attributes state."""

    def load() -> Any:
        return unpacked(
            intensities(dataset, source) if dataset.shape else small_array(dataset), dataset.attrs
        )

    return Stored(dataset.shape, load, attribute(dataset, "units", "unit"))


def unpacked(data: Any, attributes: Any) -> Any:
    """The values that stored numbers stand for, by NetCDF's attributes."""
    if not PACKING & attributes.keys():
        return data
    factor, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    blank = attributes.get("_FillValue", attributes.get("missing_value", np.nan))
    return Converted(data, lambda raw, _: np.where(np.isin(raw, blank), np.nan, raw * factor + offset))


def axis(label: str, dataset: h5py.Dataset, length: int) -> Axis:
    return Axis(label, centres(small_array(dataset), length), attribute(dataset, "units", "unit"))


def centres(values: np.ndarray, length: int) -> np.ndarray:
    """The values of an axis, which may be given as the edges of its bins."""
    edges = values.shape == (length + 1,) and values.dtype.kind in "iuf"
    return values[:-1] / 2 + values[1:] / 2 if edges else values


def energy(group: Any, *paths: str) -> np.ndarray | None:
    """The energies in eV at the first of the paths that holds any."""
    for dataset in (member(group, path) for path in paths):
        if isinstance(dataset, h5py.Dataset):
            try:
                values = small_array(dataset).astype(float)
            except (ValueError, TypeError):
                continue
            if np.isfinite(values).all():  # NaN stands for "not recorded"
                found = Axis(dataset.name.rpartition("/")[2], values, attribute(dataset, "units", "unit"))
                return electronvolts(found, dataset.file.filename)
    return None


def work_function(group: Any, *paths: str) -> float | None:
    """The one positive energy in eV at the first of the paths that holds any."""
    try:
        stated = energy(group, *paths)
    except InputError:  # in an unknown unit; --work-function is then asked for if it is needed
        return None
    return float(stated[0]) if stated is not None and np.ptp(stated) == 0 and stated[0] > 0 else None


def delay(dataset: Any) -> Axis | None:
    """The delays in a dataset that is not an axis; None if there is none, or they were not recorded."""
    if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "iuf" or not dataset.size:
        return None
    values = small_array(dataset).ravel()
    return Axis("delay", values, attribute(dataset, "units", "unit")) if np.isfinite(values).all() else None
