"""The formats of crystallography and force fields: CIF, PDB and gro, whose atoms have names.

ASE takes an element from the first letters of a name, which makes boron of BR and sodium of NA.
"""

import io
import re
import warnings
from typing import Any

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.geometry.elements import is_symbol, stated
from fasttomo.io.geometry.frame import FLAGS, Frame, check_count, leading_axes, number, vectors
from fasttomo.io.geometry.space_groups import cell_from, completed, settings_of, whole_cell

DISORDER = "the crystal is disordered. Only the most occupied sites are taken."


def read_pdb(text: str) -> list[Frame]:
    """The first and the last model."""
    cell, group = np.zeros((3, 3)), ""
    if crystal := re.findall(r"^CRYST1(.{48})(.{0,12})", text, FLAGS):
        cell, group = cell_from([number(word) for word in crystal[-1][0].split()]), crystal[-1][1]
    models = (
        re.findall(r"^[ \t]*((?:ATOM|HETATM).*)", model, FLAGS) for model in re.split(r"(?im)^END", text)
    )
    listed = [lines for lines in models if lines]
    return [completed(_pdb_model(lines, cell), settings_of(group)) for lines in listed[:1] + listed[1:][-1:]]


def _pdb_model(lines: list[str], cell: np.ndarray) -> Frame:
    if short := [line for line in lines if len(line) < 54]:
        raise InputError(f"The line {short[0]!r} lacks x, y and z in columns 31 to 54. Copy the file again.")
    # Column 17 marks an atom's alternative places, but long names spill into it.
    places = [line[16] if line[54:60].strip() and 0 < number(line[54:60]) < 1 else " " for line in lines]
    first = next((place for place in places if place != " "), " ")
    kept = [line for line, place in zip(lines, places, strict=True) if place in (" ", first)]
    positions = vectors([[line[start : start + 8] for start in (30, 38, 46)] for line in kept])
    note = "some atoms have several places. The first of each is taken." * (len(kept) < len(lines))
    return Frame(list(map(_pdb_label, kept)), positions, cell, leading_axes(3), note=note)


def _pdb_label(line: str) -> str:
    """The element of columns 77 and 78, which some programs shift, or else the atom's name."""
    element = len(line.rstrip()) > 76 and re.search(r"([a-z]{1,2})\d?[-+]?\d?\s*$", line[70:], FLAGS)
    return stated(element[1]) if element and is_symbol(element[1]) else line[12:16].strip()


def read_gro(text: str) -> list[Frame]:
    """The last frame of a GROMACS file, whose lengths are in nm."""
    header = list(re.finditer(r"^[ \t]*(\d+)[ \t]*\n", text, FLAGS))[-1]
    *lines, box = text[header.end() :].rstrip().split("\n")
    check_count(len(lines), int(header[1]))
    point = lines[0].index(".", 20)
    width = lines[0].index(".", point + 1) - point  # which grows with the precision
    positions = vectors([[line[20 + i * width :][:width] for i in range(3)] for line in lines])
    xx, yy, zz, xy, xz, yx, yz, zx, zy = [*map(number, box.split()), *[0.0] * 6][:9]
    # The box of a lone molecule is often no larger than the molecule, so it is not called periodic.
    cell = np.array([[xx, xy, xz], [yx, yy, yz], [zx, zy, zz]])
    return [Frame([line[10:15].strip() for line in lines], 10 * positions, 10 * cell)]


def read_cif(text: str) -> list[Frame]:
    """The whole cell of each structure. ASE parses the text."""
    from ase.io.cif import parse_cif

    text = re.sub(r"(?m)^[ \t]*_\S+", lambda tag: tag[0].replace(".", "_"), text)  # as mmCIF spells them
    start = re.search(r"^[ \t]*data_", text, FLAGS)
    text = text[start.start() :] if start else "data_\n" + text
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        blocks = list(parse_cif(io.BytesIO(text.encode("ascii", errors="replace"))))
    blocks = [each for each in blocks if {"_atom_site_fract_x", "_atom_site_cartn_x"} & set(each)]
    # ASE passes over a row of the wrong length, and its warning tells only how wide that table is.
    widths = {sum(bool(re.match("_atom_site_(?!aniso)", tag)) for tag in each) for each in blocks}
    for complaint in complaints:
        if (row := re.search(r"tokens, expected (\d+): (.*)", str(complaint.message))) and int(
            row[1]
        ) in widths:
            raise InputError(
                f"A row of atoms has too few or too many columns, near {row[2][:60]}. Correct it."
            )
    return list(map(_cif_block, blocks))


def _cif_block(block: Any) -> Frame:
    fractional = "_atom_site_fract_x" in block
    places = np.array([_column(block, ("fract_" if fractional else "cartn_") + x) for x in "xyz"], float).T
    symbols = _column(block, "type_symbol")
    names = _column(block, "label") or _column(block, "label_atom_id") or symbols
    labels = [
        stated(str(symbol)) if is_symbol(str(symbol)) else str(name)
        for symbol, name in zip(symbols or ["?"] * len(names), names, strict=True)
    ]
    # A ring's centre is listed as an atom, often as a carbon.
    flags = _column(block, "calc_flag") or [""] * len(names)
    real = [
        not re.match(r"(?i:dum)|.* Cg\d", f"{flag} {name}") for flag, name in zip(flags, names, strict=True)
    ]
    kept, cell = np.flatnonzero(real & _most_occupied(block, len(labels))), block.get_cell().array
    if fractional and not cell.any():
        raise InputError("The CIF file gives fractional coordinates but no cell. Copy or export it again.")
    positions, note = places[kept] @ cell if fractional else places[kept], DISORDER * (len(kept) < sum(real))
    frame = Frame([labels[site] for site in kept], positions, cell, [fractional] * 3, note=note)

    def stated_as(*tags: str) -> list[str]:
        values = (np.atleast_1d(block[tag]).astype(str).tolist() for tag in block if tag.endswith(tags))
        return next((each for each in values if each not in (["?"], ["."])), [""])

    settings = settings_of(
        stated_as("_group_name_h-m_alt", "_group_name_h-m")[0],
        stated_as("_group_it_number", "_int_tables_number")[0],
        stated_as("_group_name_hall")[0],
        stated_as("_symop_operation_xyz", "_equiv_pos_as_xyz"),
    )
    return whole_cell(frame, settings) if fractional else completed(frame, settings)


def _column(block: Any, name: str) -> list[Any]:
    values = block.get(f"_atom_site_{name}", [])
    return values if isinstance(values, list) else [values]


def _most_occupied(block: Any, count: int) -> np.ndarray:
    """Which sites make one ordered structure: of each disordered part, the alternative that is commonest."""
    shares = np.array([1 if isinstance(x, str) else x for x in _column(block, "occupancy") or [1] * count])
    parts, groups = (
        np.array(list(map(str, _column(block, f"disorder_{name}") or "." * count)))
        for name in ("assembly", "group")
    )
    grouped = ~np.isin(groups, [".", "?", "0"])
    kept = ~grouped & (shares >= shares.max() / 2)
    for part in np.unique(parts[grouped]):
        own = grouped & (parts == part)
        kept |= own & (groups == groups[own][shares[own].argmax()])
    return kept
