"""Write docs/api.md from the docstrings, and list what they leave out: `python -m tools.api_reference`."""

import dataclasses
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import fasttomo
from tools.docstrings import Description, describe

PAGE = Path(__file__).resolve().parent.parent / "docs" / "api.md"
SECTIONS = {
    "io": "Files",
    "measurement": "Measurements",
    "model": "Molecules, samples and simulation",
    "reconstruction": "Reconstruction",
    "decomposition": "Decomposing spectra",
    "report": "Figures and reports",
    "solver": "The solver",
    "errors": "Errors and warnings",
}
# These serve other layers of the package, and are not for its users.
INTERNAL = frozenset(
    {
        *("Light.turned", "Light.at_energy", "Orbital.layers", "Molecule.flips"),
        *("Molecule.symmetric_positions", "Sample.geometry", "Sample.check_distinct"),
        *("Molecule.images", "Molecule.is_alike_after_half_turn", "Molecule.has_two_faces"),
        *(
            "Sample.is_alike_after_half_turn",
            "Sample.azimuths",
            "FittedSample.faces",
            "FittedSample.domains_in_words",
            "Result.error_bars",
        ),
        "Settings",  # the arguments of `reconstruct` once more
    }
)
QUANTITY = re.compile(r"\b(float|ndarray|ArrayLike)\b")  # types that need a unit
UNITS = ("Å", "eV", "degrees", "counts", "seconds", "ps", "fs", "unit", "share", "shares", "relative", "True")
INTRODUCTION = """# API reference

<!-- Written by `python -m tools.api_reference`. Change the docstrings, not this page. -->

Every name here is imported from `fasttomo`, and keeps working in later releases. Lengths are in Å, momenta
in Å⁻¹, energies in eV and angles in degrees. The solver works on bare arrays, whose unit is the caller's.
"""


def public() -> dict[str, Any]:
    return {name: getattr(fasttomo, name) for name in fasttomo.__all__}


def faults(described: Description) -> Iterator[str]:
    if not described.prose:
        yield f"{described.name}: no docstring"
    items = described.items
    lacks = {
        "not described": [item.name for item in items if not item.text],
        "no unit": [i.name for i in items if i.text and QUANTITY.search(i.type) and not has_unit(i.text)],
        "described, but not in the code": described.strays,
    }
    yield from (f"{described.name}: {lack}: {', '.join(names)}" for lack, names in lacks.items() if names)
    for method in described.methods:
        yield from faults(method)


def has_unit(text: str) -> bool:
    return bool(re.search(rf"\b({'|'.join(UNITS)})(?![a-z])", text))


def all_faults() -> str:
    """One line for each lack and how to mend them, or nothing."""
    lines = [
        f"{thing.__module__.replace('.', '/')}.py: {fault}"
        for name, thing in public().items()
        for fault in faults(describe(name, thing, INTERNAL))
    ]
    advice = (
        "Describe each in a line `name, other: text` after a blank line of the docstring, or a field in a "
        f'comment on its line. A float or an array names its unit with one of: {", ".join(UNITS)} ("no unit" '
        "will do). What is not for users goes into INTERNAL in tools/api_reference.py."
    )
    return "\n".join([*lines, advice]) if lines else ""


def records_in(kind: Any) -> Iterator[tuple[str, type]]:
    """The classes of a public class's fields that have no public name themselves, such as `Trust`."""
    if not dataclasses.is_dataclass(kind):
        return
    types = " ".join(item.type for item in describe(kind.__name__, kind, INTERNAL).items)
    for name in dict.fromkeys(re.findall(r"\w+", types)):
        found = getattr(inspect.getmodule(kind), name, None)
        is_record = dataclasses.is_dataclass(found) or hasattr(found, "_fields")
        if is_record and name not in {*fasttomo.__all__, *INTERNAL}:
            yield name, found


def escaped(text: str) -> str:
    """Outside code, Markdown would take these for emphasis or a tag."""
    return re.sub(r"(`[^`]*`)|([*<])", lambda match: match[1] or f"\\{match[2]}", text)


def blocks(described: Description, level: int) -> Iterator[str]:
    yield f"{'#' * level} {described.name}"
    if described.call:
        lines = textwrap.wrap(described.call, 100, subsequent_indent="    ", break_on_hyphens=False)
        yield "\n".join(["```", *lines, "```"])
    if described.prose:
        yield escaped(described.prose)
    if described.items:
        rows = [["name", "type", "meaning"], ["---"] * 3]
        for (text, _), together in groupby(described.items, lambda item: (item.text, item.text or item.name)):
            items = list(together)
            types = dict.fromkeys(f"`{item.type}`" for item in items if item.type)
            rows.append([", ".join(f"`{item.name}`" for item in items), "; ".join(types), escaped(text)])
        yield "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows)
    for method in described.methods:
        yield from blocks(method, level + 1)


def page() -> str:
    layers: dict[str, dict[str, Any]] = {layer: {} for layer in SECTIONS}
    for name, thing in public().items():
        layers.setdefault(thing.__module__.split(".")[1], {})[name] = thing
    contents, body, shown = [], [], set()
    for layer, things in layers.items():
        title = SECTIONS.get(layer, layer.capitalize())
        contents.append(f"- {title}: " + ", ".join(f"[{name}](#{name.lower()})" for name in things))
        body.append(f"## {title}")
        for name, thing in things.items():
            body += blocks(describe(name, thing, INTERNAL), 3)
            for part, record in records_in(thing):
                if record not in shown:
                    shown.add(record)
                    fields = describe(f"{part}, in a {name}", record)
                    body += blocks(fields._replace(call="", methods=[]), 4)
    return "\n\n".join([INTRODUCTION.strip(), "\n".join(contents), *body]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
    sys.exit(all_faults() or 0)
