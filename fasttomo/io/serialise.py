"""Trees of dataclasses in HDF5, without pickle.

A record is a group with its `class` as an attribute. Its arrays are datasets, its numbers, text and tuples of
those are attributes, and a field that is None is left out. A tuple of records is a group of numbered groups,
and a dict is a group like a record.
"""

import dataclasses
import inspect
import io
import math
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement import limits

SEQUENCE, MAPPING = "sequence", "mapping"
# The bits below its largest value to which a computed array is stored: single precision for an orbital, and
# less for what is only drawn. All others, such as the measured maps, are exact.
BITS = {"values": 24} | dict.fromkeys(
    ("spread", "measured", "fitted", "domains", "background", "final_state", "image"), 16
)


def fields_of(record: Any) -> dict[str, Any] | None:
    if dataclasses.is_dataclass(record):
        return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    return record._asdict() if hasattr(record, "_asdict") else None


def put(group: h5py.Group, name: str, value: Any, compress: bool = False) -> None:
    if value is None:
        return
    if isinstance(value, np.ndarray):
        packing: dict[str, Any] = {}
        if compress and value.size > 1000:
            value = rounded(value, BITS[name]) if name in BITS else value
            packing = {"compression": "gzip", "compression_opts": 1, "shuffle": name in BITS}
            packing["chunks"] = value.shape if value.nbytes < 2**30 else True
        group.create_dataset(name, data=value, fletcher32=value.size > 0, **packing)
    elif (fields := fields_of(value)) is not None:
        put_fields(group.create_group(name), type(value).__name__, fields, compress)
    elif isinstance(value, dict):
        put_fields(group.create_group(name), MAPPING, value, compress)
    elif isinstance(value, tuple) and (not value or fields_of(value[0]) is not None):
        put_fields(
            group.create_group(name), SEQUENCE, {str(i): item for i, item in enumerate(value)}, compress
        )
    else:
        group.attrs[name] = storable(value)


def rounded(values: np.ndarray, bits: int) -> np.ndarray:
    """The digits that this clears are noise, which would not compress."""
    _, exponent = math.frexp(np.abs(values[np.isfinite(values)]).max(initial=0))
    step = 2.0 ** (exponent - bits)
    return (np.rint(values / step) * step + 0.0).astype("f4") if abs(exponent) < 100 else values


def put_fields(group: h5py.Group, kind: str, fields: Mapping[str, Any], compress: bool) -> None:
    group.attrs["class"] = kind
    for name, value in fields.items():
        put(group, name, value, compress)


def storable(value: Any) -> Any:
    if isinstance(value, str):  # a file's name may hold bytes that are not text
        return str(value).replace("\0", "").encode(errors="backslashreplace").decode()
    return [storable(item) for item in value] if isinstance(value, tuple) else value


def get(node: Any, classes: Mapping[str, Any]) -> Any:
    """What `put` stored. Only `classes` are ever made."""
    if isinstance(node, h5py.Dataset):
        if math.prod(node.shape) > limits.MAX_PIXELS or node.dtype.kind not in "biufc":
            raise InputError(f"{node.name} is above the limit for an array, or does not hold numbers.")
        return node[()]
    fields, kind = get_fields(node, classes), node.attrs["class"]
    if kind == SEQUENCE:
        return tuple(fields[str(i)] for i in range(len(fields)))
    if kind == MAPPING:
        return {name: value for name, value in fields.items() if not name.endswith("_units")}
    return record_of(classes[kind], fields)


def get_fields(group: h5py.Group, classes: Mapping[str, Any]) -> dict[str, Any]:
    fields = {name: plain(value) for name, value in group.attrs.items() if name != "class"}
    return fields | {name: get(child, classes) for name, child in group.items()}


def record_of(kind: Any, fields: dict[str, Any]) -> Any:
    """Attributes that other programs added are passed over, and absent fields that may be None are."""
    declared = {
        name: hint for base in kind.__mro__ for name, hint in vars(base).get("__annotations__", {}).items()
    }
    declared = {name: declared[name] for name in inspect.signature(kind).parameters}
    optional = {name: None for name, hint in declared.items() if type(None) in getattr(hint, "__args__", ())}
    return kind(**optional | {name: value for name, value in fields.items() if name in declared})


def plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return tuple(map(plain, value))
    return value.item() if isinstance(value, np.generic) else value


def to_bytes(value: Any) -> bytes:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        put(file, "value", value)
    return buffer.getvalue()


def from_bytes(content: bytes, classes: Mapping[str, Any]) -> Any:
    with h5py.File(io.BytesIO(content), "r") as file:
        return get_fields(file, classes)["value"]
