"""The inputs of ORCA, NWChem and Turbomole, and ORCA's output. ASE takes no notice of their units."""

import re

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.geometry.atom_lists import cartesian
from fasttomo.io.geometry.elements import stated
from fasttomo.io.geometry.frame import (
    FLAGS,
    Frame,
    elsewhere,
    leading_axes,
    not_an_atom,
    number,
    vectors,
    words_of,
)
from fasttomo.io.geometry.space_groups import cell_from
from fasttomo.io.geometry.z_matrix import positions_from
from fasttomo.io.signs import BOHR


def read_orca_input(text: str) -> list[Frame]:
    """The first job's atoms: Cartesian, in ORCA's internal coordinates, or in Gaussian's."""
    text = re.sub("#.*", "", text)
    named = re.search(r"^[ \t]*\*[ \t]*\w+file[ \t]+\S+[ \t]+\d+[ \t]+([^\s*]+)", text, FLAGS)
    text = re.sub(r"\b(new|add)\w*(gto|ecp)\b(?s:.*?)\bend\b", "", text.lower())  # an atom's own basis
    block = re.search(r"^[ \t]*\*[ \t]*(xyz|int|gzmt)(?:ernal)?[ \t].*\n([^*]*)\*", text, FLAGS)
    if block:
        kind, body = block.groups()
    elif block := re.search(r"%coords\b((?s:.*?))\bcoords\b((?s:.*?))\bend\b", text):
        kind, body = "".join(re.findall(r"ctyp\s+(int|gzmt)", block[1])) or "xyz", block[2]
    elif named:
        raise elsewhere(named[1])
    else:
        raise InputError("This ORCA input holds no whole block of `* xyz`. Give its xyz file or its output.")
    unit = BOHR if re.search(r"^[ \t]*!.*\bbohrs\b|\bunits\s+bohr", text, FLAGS) else 1
    body = re.sub(r"[ \t]+:", ":", re.sub(r"\(\d+\)|\$", " ", body))  # fragments, frozen coordinates, ghosts
    if kind == "xyz":
        return [cartesian(body, unit)]
    rows = words_of(body)
    if kind == "int":  # three atoms, then three values
        rows = [
            [row[0], *(word for i in range(min(index, 3)) for word in (row[1 + i], row[4 + i]))]
            for index, row in enumerate(rows)
        ]
    return [Frame([stated(row[0]) for row in rows], unit * positions_from(rows))]


def read_orca_output(text: str) -> list[Frame]:
    """The last geometry that is printed whole."""
    tables = {
        unit: re.findall(rf"CARTESIAN COORDINATES \({unit}\)\s*-+\n((?:[ \t]*\S.*\n)+)[ \t]*\n", text, FLAGS)
        for unit in ("ANGSTROEM", "A.U.")
    }
    if not tables["ANGSTROEM"]:
        return []
    frame = cartesian(tables["ANGSTROEM"][-1], 1)
    # Only the second table shows a ghost, by its charge.
    charges = [words[2] for words in words_of("".join(tables["A.U."][-1:])) if words[0].isdigit()]
    ghosts = {atom for atom, charge in enumerate(charges) if re.fullmatch(r"0\.0+", charge)}
    return [Frame(["0" if atom in ghosts else z for atom, z in enumerate(frame.labels)], frame.positions)]


def read_nwchem_input(text: str) -> list[Frame]:
    text = re.sub("#.*", "", text).lower().replace(";", "\n")
    blocks = re.findall(r"^[ \t]*geometry\b(.*)\n((?:.*\n)*?)[ \t]*end\b", text, FLAGS)
    if not blocks or re.search(r"zmat|system|load|symmetry\s+(?!\s|(group\s+)?c1\b)", blocks[-1][1]):
        raise InputError(
            "This NWChem input does not list every atom in Cartesian coordinates. Give its output instead."
        )
    options, body = blocks[-1]
    units = {"au|a\\.u|atomic|bohr": BOHR, "nm|nanometer": 10, "pm|picometer": 0.01}
    unit = next((length for name, length in units.items() if re.search(rf"units\s+({name})", options)), 1)
    return [cartesian(re.sub("symmetry.*", "", body), unit, text_around=True)]


def read_turbomole(text: str) -> list[Frame]:
    """A coord or control file: in Bohr, unless a group says `angs` or `frac`."""
    groups = {
        name: (options, words_of(body))
        for name, options, body in re.findall(r"\$(\w+)(.*)([^$]*)", re.sub("#.*", "", text.lower()))
    }

    def unit(name: str) -> float:
        return 1 if "ang" in groups[name][0] else BOHR

    options, rows = groups["coord"]
    if not rows and (named := re.search(r"file\s*=\s*(\S+)", options)):
        raise elsewhere(named[1])
    if short := [row for row in rows if len(row) < 4]:
        raise not_an_atom(" ".join(short[0]))
    count = int(groups["periodic"][0]) if "periodic" in groups else 0
    cell = np.zeros((3, 3))
    if count and "lattice" in groups:
        cell[:count, :count] = [[unit("lattice") * number(x) for x in row] for row in groups["lattice"][1]]
    elif count and "cell" in groups:
        values = [number(word) for row in groups["cell"][1] for word in row]
        lengths = [unit("cell") * length for length in values[:count]] + [1] * (3 - count)
        cell[:count] = cell_from(lengths + [90, 90, 90, *values[count:]][-3:])[:count]
    steps = unit("coord") * np.eye(3)
    if "frac" in options:
        steps[:count] = cell[:count]
    positions = vectors([row[:3] for row in rows]) @ steps
    return [Frame([stated(row[3]) for row in rows], positions, cell, leading_axes(count))]
