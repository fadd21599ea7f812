"""The sections of a Molden file, and its atoms."""

import re

from fasttomo.errors import InputError
from fasttomo.io.geometry.elements import atomic_number, is_symbol, readings
from fasttomo.io.geometry.frame import Frame, number, vectors, words_of
from fasttomo.io.signs import BOHR

SECTION = re.compile(r"^[ \t]*\[([^\]\n]*)\](.*)", re.MULTILINE)


def sections(text: str) -> dict[str, tuple[str, str]]:
    """Under each section's name, the rest of its first line and its body; all in lower case."""
    parts = SECTION.split(text.lower())[1:]
    found: dict[str, tuple[str, str]] = {}
    for name, rest, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        earlier = found.get(name, ("", ""))[1] if name == "mo" else ""  # each spin may have its own
        found[name.strip()] = rest, earlier + body
    return found


def read_molden_atoms(text: str) -> list[Frame]:
    """The section [Atoms], in which a ghost has the charge 0."""
    unit, body = sections(text).get("atoms", ("", ""))
    rows = words_of(re.sub("#.*", "", body))
    if not rows or any(len(row) != 6 for row in rows):
        raise InputError(
            "This Molden file has no whole section [Atoms], with a name, two numbers, x, y and z on each "
            "line. Copy or export it again."
        )
    positions = vectors([row[3:] for row in rows]) * (1 if "ang" in unit else BOHR)
    return [Frame([str(_element(row[0], int(number(row[2])))) for row in rows], positions)]


def _element(name: str, charge: int) -> int:
    """Under a pseudopotential the charge is that of the valence, and only the name tells the element."""
    if not charge or not is_symbol(name) or charge == readings(name)[0]:
        return charge
    return atomic_number(name)
