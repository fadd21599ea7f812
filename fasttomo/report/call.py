"""The Python call that repeats a run."""

import textwrap
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from fasttomo.measurement.maps import Map
from fasttomo.model.levels.level import Level
from fasttomo.model.space.molecule import Molecule
from fasttomo.reconstruction.inputs.settings import Settings

INDENT = " " * 4


def python_call(settings: Settings) -> str:
    """Maps are too large to write out, so it takes them from the names `maps` and `substrate`."""
    lines = ["import fasttomo as ft", ""]
    if settings.molecule:
        lines += [*molecule_lines(settings.molecule), ""]
    lines.append("# A saved result holds these maps as result.maps.")
    if settings.sample.substrate:
        lines.append("# It holds the substrate's as result.settings.sample.substrate.")
    if settings.candidates:
        lines.append("# It holds the candidates as result.settings.candidates.")
    given = [f"{INDENT}{argument}," for argument in ("maps", *arguments(settings))]
    return "\n".join([*lines, "result = ft.reconstruct(", *given, ")"])


def molecule_lines(molecule: Molecule) -> list[str]:
    lines = ["molecule = ft.Molecule("]
    for values in (molecule.numbers, molecule.positions.round(8) + 0):  # + 0 turns −0 into 0
        lines += textwrap.wrap(
            f"{values.tolist()},", 104, initial_indent=INDENT, subsequent_indent=INDENT + " "
        )
    return [*lines, f"{INDENT}together=True,", ")"] if molecule.together else [*lines, ")"]


def arguments(record: Any) -> list[str]:
    """The fields of a dataclass that are not at their defaults."""
    return [
        f"{field.name}={source(value)}"
        for field in fields(record)
        if (value := getattr(record, field.name))
        != (field.default_factory() if callable(field.default_factory) else field.default)
    ]


def source(value: Any) -> str:
    if isinstance(value, Molecule):
        return "molecule"
    if isinstance(value, tuple):
        if any(isinstance(each, Map) for each in value):
            return "substrate"
        if any(isinstance(each, Level) for each in value):
            return "candidates"
        return f"({', '.join(map(source, value))}{',' * (len(value) == 1)})"
    if is_dataclass(value):
        return f"ft.{type(value).__name__}({', '.join(arguments(value))})"
    return repr(value.item() if isinstance(value, np.generic) else value)
