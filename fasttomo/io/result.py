"""The result file: one HDF5 file with the orbital, its evidence, every setting and the input maps."""

import os
from pathlib import Path

import h5py

from fasttomo.errors import require_type
from fasttomo.io import serialise
from fasttomo.io.maps.formats import RESULT_FORMAT
from fasttomo.io.own_format import OwnFormat, created
from fasttomo.measurement.cleaning import Cleaning
from fasttomo.measurement.light import Light
from fasttomo.measurement.maps import Map, Maps
from fasttomo.model.levels.level import Level
from fasttomo.model.sample import Sample
from fasttomo.model.space.molecule import Molecule
from fasttomo.model.space.orbital import Orbital
from fasttomo.model.space.shapes import Deformation
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.result import (
    Assignment,
    FittedInstrument,
    FittedMaps,
    FittedMode,
    FittedSample,
    ParityTrial,
    Result,
    Rival,
    SearchRecord,
    Trust,
)

# Version 2 added the atoms and the sample, 3 the levels and the instrument, and 4 what was adopted,
# the shape, the uncertainties and the versions, and rounds the computed arrays.
FORMAT = OwnFormat(RESULT_FORMAT, 4, "result", "reconstruct")

# The names of these classes and of their fields are the file's format.
CLASSES = {
    kind.__name__: kind
    for kind in (
        *(Orbital, Map, Settings, Cleaning, Light, Molecule, Sample, Level, Deformation, FittedMode),
        *(SearchRecord, FittedMaps, FittedSample, Trust, Rival, ParityTrial, Assignment, FittedInstrument),
    )
}
UNITS = {
    "angstrom": ("origin", "axes", "positions", "size", "thickness", "voxel", "margin", "resolution"),
    "1/angstrom": ("kx", "ky", "k_max", "lowpass", "blur", "centre", "centres", "mask", "damping"),
    "angstrom^(-3/2)": ("values", "spread"),
    "eV": ("kinetic_energy", "energies", "inner_potential", "energy", "binding_energy"),
    "degree": ("incidence", "azimuth", "molecule_azimuth", "tilt"),
}
UNIT_OF = {name: unit for unit, names in UNITS.items() for name in names}


def write_result(path: str | os.PathLike[str], result: Result) -> None:
    """Write a result as one HDF5 file, which is either whole or absent.

    path: the file to write or replace.
    result: from `reconstruct` or `read_result`.
    """
    require_type("result", result, Result, "The path comes first.")
    with created(path) as file:
        extras = {"maps": tuple(result.maps), "notes": result.maps.notes, "gap": result.gap}
        extras["binding_energy"] = result.maps.binding_energy
        serialise.put_fields(file, "Result", FORMAT.header | vars(result) | extras, compress=True)
        label_units("", file)
        file.visititems(label_units)


def label_units(path: str, node: h5py.Group | h5py.Dataset) -> None:
    node.attrs.update({f"{name}_units": UNIT_OF[name] for name in node.attrs if name in UNIT_OF})
    if isinstance(node, h5py.Dataset) and (unit := UNIT_OF.get(path.rpartition("/")[2])):
        node.attrs["units"] = unit


def is_result(path: Path) -> bool:
    return FORMAT.recognises(path)


def read_result(path: str | os.PathLike[str]) -> Result:
    """Read a result back, with its settings and its maps.

    path: a file that `write_result` or the command line wrote, in this version or an earlier one.
    """
    with FORMAT.opened(path) as file:
        fields = serialise.get_fields(file, CLASSES)
        maps = Maps(fields["maps"], fields["notes"], binding_energy=fields.get("binding_energy"))
        return serialise.record_of(
            Result, {"versions": {"fasttomo": fields["fasttomo_version"]}} | fields | {"maps": maps}
        )
