"""The file of a decomposition, which is HDF5, and its curves as a CSV table."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fasttomo.decomposition.result import Curve, Decomposition, SliceMaps
from fasttomo.errors import require_type
from fasttomo.io import serialise
from fasttomo.io.jobs import cell, write_csv
from fasttomo.io.maps.formats import DECOMPOSITION_FORMAT
from fasttomo.io.own_format import OwnFormat, created
from fasttomo.io.result import label_units
from fasttomo.reconstruction.result import FittedInstrument, FittedSample

# Version 2 added the lifetimes.
FORMAT = OwnFormat(DECOMPOSITION_FORMAT, 2, "decomposition", "decompose")
# The names of these classes and of their fields are the file's format.
CLASSES = {kind.__name__: kind for kind in (Curve, SliceMaps, FittedSample, FittedInstrument)}
FIRST_COLUMN = "binding energy (eV)"


def write_decomposition(path: str | os.PathLike[str], decomposition: Decomposition) -> None:
    """Write a decomposition as one HDF5 file, which is either whole or absent.

    path: the file to write or replace.
    decomposition: from `decompose` or `read_decomposition`.
    """
    require_type("decomposition", decomposition, Decomposition, "The path comes first.")
    with created(path) as file:
        serialise.put_fields(file, "Decomposition", FORMAT.header | vars(decomposition), compress=False)
        file.visititems(label_units)
        for name in ("binding_energies", "kinetic_energies"):
            file[name].attrs["units"] = "eV"


def is_decomposition(path: Path) -> bool:
    return FORMAT.recognises(path)


def read_decomposition(path: str | os.PathLike[str]) -> Decomposition:
    """Read a decomposition back.

    path: a file that `write_decomposition` or `fasttomo decompose` wrote.
    """
    with FORMAT.opened(path) as file:
        return serialise.record_of(Decomposition, serialise.get_fields(file, CLASSES))


def write_table(path: Path, found: Decomposition) -> None:
    """A row for each slice, with each orbital's weight and its σ. An empty slice has empty cells."""
    write_csv(path, table_rows(found))


def table_rows(found: Decomposition) -> Iterator[list[Any]]:
    names, columns = [FIRST_COLUMN], [found.binding_energies.round(9)]
    if found.delays is not None:
        names.append("delay" + f" ({found.delay_unit})" * bool(found.delay_unit))
        columns.append(found.delays[:, None])
    for each in found.orbitals:
        names += [each.name, f"{each.name} uncertainty"]
        columns += [each.weights, each.uncertainties]
    yield list(map(cell, names))
    for row in np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, len(columns)):
        yield [None if math.isnan(value) else value for value in row.tolist()]


def is_table_written_here(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.readline(2**16)
    return head.startswith(f'"{FIRST_COLUMN}",'.encode("utf-8-sig")) and head.endswith(b' uncertainty"\r\n')
