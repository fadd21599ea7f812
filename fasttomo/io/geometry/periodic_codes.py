"""The input and output of FHI-aims and the input of CP2K, whose species have whatever names one likes."""

import re

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.geometry.elements import stated
from fasttomo.io.geometry.frame import (
    FLAGS,
    Frame,
    check_count,
    elsewhere,
    leading_axes,
    not_an_atom,
    number,
    parse_rows,
    positions_of,
    vectors,
    words_of,
)
from fasttomo.io.geometry.space_groups import cell_from
from fasttomo.io.signs import BOHR

CP2K_UNITS = {"": 1.0, "angstrom": 1.0, "bohr": BOHR, "nm": 10.0, "pm": 0.01}


def read_aims_input(text: str) -> list[Frame]:
    rows = words_of(re.sub("#.*", "", text))
    lattice = vectors([row[1:4] for row in rows if row[0].lower() == "lattice_vector"])
    atoms = [row for row in rows if row[0].lower() in ("atom", "atom_frac")]
    if short := [row for row in atoms if len(row) < 5]:
        raise not_an_atom(" ".join(short[0]))
    positions = vectors([row[1:4] for row in atoms])
    cell = np.concatenate([lattice, np.zeros((3, 3))])[:3]
    fractional = np.array([row[0].lower() == "atom_frac" for row in atoms], bool)
    if fractional.any() and len(lattice) != 3:
        raise InputError("The positions are fractional, but there are not three lattice vectors. Add them.")
    positions[fractional] = positions[fractional] @ cell
    return [Frame([row[4] for row in atoms], positions, cell, leading_axes(len(lattice)))]


def read_aims_output(text: str) -> list[Frame]:
    """The last geometry of a relaxation that is printed whole, or else the one that was put in."""
    heading = r"(?:(?:Updated|Final) atomic structure|Atomic structure .*preceding time step):"
    if steps := re.findall(rf"{heading}((?s:.*?))(?:Fractional coordinates|-----)", text, FLAGS):
        return read_aims_input(steps[-1])
    tables = re.findall(r"Atomic structure:.*\n.*\n((?:.*Species .*\n)++)(?=.*\n)", text, FLAGS)
    rows = [row[-4:] for row in words_of("".join(tables[:1]))]
    if count := re.search(r"Number of atoms\s*:\s*(\d+)", text, FLAGS):
        check_count(len(rows), int(count[1]))
    lattice = words_of("".join(re.findall(r"\| Unit cell:.*\n((?:.*\n){3})", text, FLAGS)[:1]))
    cell = vectors([row[-3:] for row in lattice]) if lattice else np.zeros((3, 3))
    return [Frame([row[0] for row in rows], vectors([row[1:] for row in rows]), cell, leading_axes(3))]


def read_cp2k_input(text: str) -> list[Frame]:
    text = re.sub("[!#].*", "", text)
    body = _section(text, "coord")
    if named := re.search(r"@include\s+(\S+)", body, FLAGS) or (
        not body.strip() and re.search(r"coord_file_name\s+(\S+)", text, FLAGS)
    ):
        raise elsewhere(named[1])
    rows = parse_rows(re.sub(r"(?im)^[ \t]*(unit|scaled)\b.*", "", body).split("\n"))
    cell = _cp2k_cell(_section(re.sub(r"(?is)&cell_ref\b.*?&end", "", text), "cell"))
    if re.search(r"^[ \t]*scaled[ \t]*($|\.?t|y|on)", body, FLAGS):
        positions = positions_of(rows) @ cell
    else:
        positions = positions_of(rows) * _cp2k_unit("".join(re.findall(r"^[ \t]*unit\s+(\w+)", body, FLAGS)))
    elements = {}
    for name, kind in re.findall(r"&kind[ \t]+(\S+)([^&]*)", text.lower()):
        if re.search(r"^[ \t]*ghost[ \t]*($|\.?t|y|on)", kind, FLAGS):
            elements[name] = "0"
        elif element := re.search(r"^[ \t]*element\s+(\w+)", kind, FLAGS):
            elements[name] = stated(element[1])
    return [Frame([elements.get(row.label.lower(), row.label) for row in rows], positions, cell)]


def _section(text: str, name: str) -> str:
    return "".join(re.findall(rf"^[ \t]*&{name}[ \t]*\n((?s:.*?))^[ \t]*&end", text, FLAGS)[:1])


def _cp2k_unit(name: str) -> float:
    if name.lower() not in CP2K_UNITS:
        raise InputError(f"The unit {name[:20]!r} is not known here. Give the lengths in angstrom or bohr.")
    return CP2K_UNITS[name.lower()]


def _cp2k_cell(section: str) -> np.ndarray:
    """The cell, or zeros if it is not given in plain numbers."""
    triple = r"^[ \t]*(\w+)[ \t]+(?:\[(\w+)\])?((?:[ \t]*[-+.\d][-+.\ded]*\b\.?){3})[ \t]*$"
    found = {
        name: (unit, np.array([number(word) for word in values.split()]))
        for name, unit, values in re.findall(triple, section.lower(), FLAGS)
    }
    if {"a", "b", "c"} <= set(found):
        return np.array([_cp2k_unit(found[name][0]) * found[name][1] for name in "abc"])
    if "abc" not in found:
        return np.zeros((3, 3))
    unit, angles = found.get("alpha_beta_gamma", ("", np.full(3, 90.0)))
    lengths = _cp2k_unit(found["abc"][0]) * found["abc"][1]
    return cell_from([*lengths, *(np.degrees(angles) if unit == "rad" else angles)])
