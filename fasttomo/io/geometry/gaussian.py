"""Gaussian's input, output and formatted checkpoint files.

ASE's reader of inputs refuses much of what GaussView writes: flags, remarks in brackets, variables.
"""

import re

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.geometry.elements import stated
from fasttomo.io.geometry.frame import FLAGS, Frame, elsewhere, leading_axes, number, vectors, words_of
from fasttomo.io.geometry.z_matrix import DEGREE, positions_from
from fasttomo.io.lines import parse_numbers
from fasttomo.io.signs import BOHR

# The charge and the multiplicity, perhaps of several fragments.
CHARGE = r"^[ \t]*[-+]?\d+[ \t,]+\d+(?:[ \t,]+[-+]?\d+)*[ \t,]*\n"
ORIENTATION = re.compile(
    r"(Input|Z-Matrix|Standard) orientation:\s*-+\n.*\n.*\n[ \t]*-+[ \t]*\n((?:[ \t]*\d.*\n)+)[ \t]*---",
    FLAGS,
)
TRANSLATION = -2  # the atomic number that marks a vector of the cell


def read_gaussian_input(text: str) -> list[Frame]:
    """The first job's molecule, in Cartesian coordinates or as a Z-matrix."""
    text = re.sub("!.*", "", re.sub(r"(?m)^[ \t]*!.*\n", "", text)) + "\n"
    job = re.split(r"^[ \t]*--link1--", text, flags=FLAGS)[0]
    route = "".join(re.findall(r"^[ \t]*#.*\n(?:[ \t]*\S.*\n)*", job, FLAGS)[:1]).lower()
    if not (found := re.search(rf"{CHARGE}((?:[ \t]*\S.*\n)+)", job, FLAGS)):
        if re.search(r"geom\w*\W+(all)?(check|chk)", route):
            raise elsewhere("a checkpoint file, which formchk turns into an fchk file")
        return []
    if re.match(r"\s*[a-z]\S*([ \t,]+-?\d+)?([ \t,]+-?\d*\.\d*){3}", job[found.end() :], FLAGS):
        raise InputError("A blank line stands among the atoms, and to Gaussian it ends them. Remove it.")
    atoms, *rest = re.split(r"^[ \t]*(?:variables|constants)\b.*", found[1], flags=FLAGS)
    definition = r"^[ \t]*([a-z]\w*)[ \t=,]+([-+]?\.?\d[\d.]*(?:[ed][-+]?\d+)?)"
    listed = re.findall(definition, "\n".join([*rest, job[found.end() :]]).lower(), FLAGS)
    variables = dict(reversed(listed))  # a basis set further down has lines of the same form

    def value(word: str) -> float:
        name = word.lower().lstrip("+-")
        if name[0].isalpha() and name not in variables:
            raise InputError(f"The variable {word[:20]!r} has no value. Define it below the atoms.")
        return number(variables.get(name, name)) * (-1 if word[0] == "-" else 1)

    rows = words_of(re.sub(r"\([^)\n]*\)|,", " ", atoms))
    for row in rows:  # ONIOM's layer and link atom follow the coordinates
        marked = (i for i, word in enumerate(row) if word.lower() in {"h", "m", "l"} - set(variables))
        del row[next((i for i in marked if i >= 4), len(row)) :]
    units = "".join(re.findall(r"\bunits?[ \t]*=?[ \t]*(\([^)]*\)|\w+)", route))
    positions = positions_from(rows, value, 1 if "rad" in units else DEGREE)
    positions *= BOHR if re.search("au|bohr", units) else 1
    labels = [str(TRANSLATION) if row[0].lower() == "tv" else stated(row[0]) for row in rows]
    return [_with_cell(labels, positions)]


def read_gaussian_output(text: str) -> list[Frame]:
    """The last geometry, in the input's frame if that is printed beside the standard one."""
    tables = [(kind.lower(), table) for kind, table in ORIENTATION.findall(text)]
    if len(tables) > 1 and tables[-1][0] == "standard" != tables[-2][0]:
        tables.pop()
    return [
        _with_cell([words[1] for words in rows], vectors([words[-3:] for words in rows]))
        for rows in (words_of(table) for _, table in tables[-1:])
    ]


def _with_cell(labels: list[str], positions: np.ndarray) -> Frame:
    atoms = np.array(labels) != str(TRANSLATION)
    cell = np.concatenate([positions[~atoms], np.zeros((3, 3))])[:3]
    return Frame(np.array(labels)[atoms].tolist(), positions[atoms], cell, leading_axes(int((~atoms).sum())))


def read_fchk_atoms(text: str) -> list[Frame]:
    numbers, charges, positions = (
        fchk_array(text, name)
        for name in ("Atomic numbers", "Nuclear charges", "Current cartesian coordinates")
    )
    if not numbers.size or positions.size != 3 * numbers.size:
        raise InputError("The fchk file ends before all its atoms are listed. Copy it, or run formchk again.")
    if charges.size:
        numbers[charges == 0] = 0  # ghosts
    return [Frame([str(int(z)) for z in numbers], positions.reshape(-1, 3) * BOHR)]


def fchk_array(text: str, name: str) -> np.ndarray:
    found = re.search(rf"^{re.escape(name)} +[IR] +N= *\d+[ \t]*\n((?:\s*[-\d].*\n?)*)", text, FLAGS)
    return parse_numbers(found[1] if found else "")
