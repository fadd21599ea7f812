"""Plain lists of atoms: xyz, mol and sdf, mol2, and XSF.

ASE reads these only as it writes them. It stops at a label such as C12, or passes over that atom in silence,
and takes no notice of an sdf's further molecules.
"""

import re
from dataclasses import replace

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.geometry.elements import is_symbol, readings, stated
from fasttomo.io.geometry.frame import (
    FLAGS,
    Frame,
    Row,
    check_count,
    filled,
    leading_axes,
    number,
    parse_row,
    parse_rows,
    positions_of,
    vectors,
    words_of,
)
from fasttomo.io.geometry.space_groups import cell_from, completed, settings_of

# An xyz frame begins with its count and a comment, which may be a number too.
XYZ_HEADER = re.compile(r'^[ \t"]*(\d+)(?:[ \t]+atoms)?[ \t;,"]*\n(.*)\n', FLAGS)
TITLE_LINES = 2  # may stand above a bare list of atoms: a title, and the names of the columns


def is_xyz(head: str) -> bool:
    """Whether whole lines of text are a count and atoms, or nothing but atoms under a title."""
    lines = filled(head.split("\n"))
    if header := XYZ_HEADER.match("\n".join([*lines[:2], ""])):
        count = int(header[1])
        rows = [parse_row(line) for line in lines[2 : count + 1][:20]]
        if rows and all(row and _is_atom(row) for row in rows):
            return True
        if "properties=" in header[2].lower():
            return True
    rows = [parse_row(line) for line in lines]
    atoms = [bool(row and is_symbol(row.label) and len(row.values) <= 4) for row in rows]
    return any(atoms) and all(atoms[min(TITLE_LINES, atoms.index(True)) :])


def _is_atom(row: Row) -> bool:
    numbered = row.label.isdigit() and int(row.label) > 0 and len(row.values) == 3
    return numbered or bool(re.match(r"[a-z]|\dh", row.label, FLAGS))


def read_xyz(text: str) -> list[Frame]:
    """The first and the last frame. A bare list of atoms, without count and comment, is a frame too."""
    text += "\n"
    headers = list(XYZ_HEADER.finditer(text))
    if not headers:
        return [_listed(parse_rows(text.split("\n"), text_around=True))]
    ends = [header.start() for header in headers[1:]] + [len(text)]
    chosen = sorted({0, len(headers) - 1})
    return [_xyz_frame(int(headers[i][1]), headers[i][2], text[headers[i].end() : ends[i]]) for i in chosen]


def _xyz_frame(count: int, comment: str, body: str) -> Frame:
    lines = [line for line in body.split("\n") if not line.lstrip().upper().startswith("VEC")]
    if properties := re.search(r'Properties\s*=\s*"?([\w:]+)', comment, FLAGS):
        lines = _species_and_positions(lines, properties[1])
    rows = parse_rows(lines, text_around=True)
    if len(rows) == count - 1 and (first := parse_row(comment)) and _is_element(first.label):
        rows.insert(0, first)
    check_count(len(rows), count)
    frame = _listed(rows)
    if lattice := re.search(r'Lattice\s*=\s*"([^"]*)"', comment, FLAGS):
        cell = np.reshape([number(word) for word in lattice[1].split()], (3, 3))
        flags = re.search(r'pbc\s*=\s*"([^"]*)"', comment, FLAGS)
        periodic = np.broadcast_to([word[0] in "Tt1" for word in flags[1].split()] if flags else True, 3)
        return replace(frame, cell=cell, periodic=periodic.tolist())
    return frame


def _is_element(label: str) -> bool:
    return is_symbol(label) or label.isdigit()


def _species_and_positions(lines: list[str], properties: str) -> list[str]:
    """Extended xyz names its columns, each as name:type:width."""
    fields = properties.lower().split(":")
    starts = dict(zip(fields[::3], np.cumsum([0, *map(int, fields[2::3])]), strict=False))
    label, x = starts.get("species", starts.get("z", 0)), starts.get("pos", 1)
    return [" ".join(words[label : label + 1] + words[x : x + 3]) for words in map(str.split, lines)]


def _listed(rows: list[Row]) -> Frame:
    # Ca is the symbol, but CA may be a name that came from a PDB file.
    labels = [stated(row.label) if row.label[:2].istitle() else row.label for row in rows]
    # GAMESS and Gaussian put the nuclear charge, or a flag for frozen atoms, before the coordinates.
    if all(len(row.values) == 4 for row in rows) and (
        all(row.values[0] in readings(row.label) for row in rows)
        or {row.values[0] for row in rows} in ({0, -1}, {-1})
    ):
        rows = [Row(label, values[1:]) for label, values in rows]
    return Frame(labels, positions_of(rows))


def read_molfile(text: str) -> list[Frame]:
    """Each record of a mol or sdf file, V2000 or V3000."""
    records = re.split(r"^\$\$\$\$.*\n?", text, flags=FLAGS)
    return [_molfile_record(record) for record in records if record.strip()]


def _molfile_record(record: str) -> Frame:
    lines = record.split("\n")
    start = next((i for i, line in enumerate(lines) if re.search(r"V[23]000\s*$", line, FLAGS)), 3)
    if "V3000" in lines[start].upper():
        atom_block, bond_block = (
            words_of("".join(re.findall(rf"BEGIN {name}\s*\n((?s:.*?))M +V30 END", record, FLAGS)))
            for name in ("ATOM", "BOND")
        )
        table, bonds = [words[3:7] for words in atom_block], [words[4:6] for words in bond_block]
    else:
        count, bond_count = int(lines[start][:3]), int(lines[start][3:6])
        body = [line for line in lines[start + 1 :] if line.strip()]
        columns = (re.sub(r"(?<=\d)-", " -", line).split() for line in body[:count])  # they may touch
        table = [words[3:4] + words[:3] for words in columns]
        bonds = [[line[:3].strip(), line[3:6].strip()] for line in body[count : count + bond_count]]
        if len(table) < count:
            raise InputError(f"The file ends after {len(table)} of its {count} atoms. Copy or save it again.")
    labels, positions = [stated(words[0]) for words in table], vectors([words[1:] for words in table])
    return Frame(labels, positions, bonds=frozenset(map(frozenset, bonds)))


def read_mol2(text: str) -> list[Frame]:
    """Each molecule of a Tripos mol2 file."""
    records = re.split(r"^[ \t]*@<TRIPOS>MOLECULE.*\n", re.sub(r"(?m)^#.*\n", "", text), flags=FLAGS)[1:]
    return list(map(_mol2_record, records))


def _mol2_record(record: str) -> Frame:
    atoms, bonds, crystal = (
        words_of("".join(re.findall(rf"@<TRIPOS>{name}[ \t]*\n((?:(?![ \t]*@<).*\n?)*)", record, FLAGS)))
        for name in ("ATOM", "BOND", "CRYSIN")
    )
    if count := re.match(r".*\n\s*(\d+)", record):
        check_count(len(atoms), int(count[1]))
    # Tripos's types are a symbol, as in C.ar and Cl. A force field's, such as ca and nb, are not.
    tripos = any("." in words[5] for words in atoms)
    labels = [
        stated(kind) if tripos and is_symbol(kind) else kind if name.isdigit() else name
        for _, name, _, _, _, kind, *_ in atoms
    ]
    positions = vectors([words[2:5] for words in atoms])
    frame = Frame(labels, positions, bonds=frozenset(frozenset(words[1:3]) for words in bonds))
    if not crystal or len(words := crystal[0]) < 8:
        return frame
    # The cell, the group's number, and its setting. Programs count those differently, so all are tried.
    settings, first = settings_of(number=words[6]), max(int(words[7]) - 1, 0)
    cell = cell_from([number(word) for word in words[:6]])
    return completed(replace(frame, cell=cell), settings[first:] + settings[:first])


def cartesian(body: str, unit: float = 1, text_around: bool = False) -> Frame:
    rows = parse_rows(body.split("\n"), text_around)
    return Frame([stated(row.label) for row in rows], unit * positions_of(rows))


def read_xsf_atoms(text: str) -> list[Frame]:
    """The last step of an XSF file, with or without a grid."""
    text = re.sub("#.*", "", re.split(r"^[ \t]*BEGIN_BLOCK", text, maxsplit=1, flags=FLAGS)[0])
    parts = re.split(r"^[ \t]*([a-z_-]{4,})[ \t\d]*$", text, flags=FLAGS)[1:]
    sections = {name.lower(): body for name, body in zip(parts[::2], parts[1::2], strict=True)}
    lines = filled(sections.get("primcoord", sections.get("atoms", "")).split("\n"))
    if "primcoord" in sections:
        check_count(len(lines) - 1, int(lines.pop(0).split()[0]))
    frame = cartesian("\n".join(lines))
    if "primvec" not in sections:
        return [frame]
    dimensions = {"molecule": 0, "polymer": 1, "slab": 2}
    count = next((count for name, count in dimensions.items() if name in sections), 3)
    return [replace(frame, cell=vectors(words_of(sections["primvec"])), periodic=leading_axes(count))]
