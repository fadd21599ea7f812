"""What the lines above a table say of its axes, where they show that it is not a map over momenta."""

import re
from collections.abc import Iterable

from fasttomo.io.maps.axes import ENERGIES, Axis
from fasttomo.io.maps.completion import CONVERT
from fasttomo.io.maps.recording import NotMaps

# "XScaleName", "Dimension 2 name", "y axis", "rows" or "units", and what follows it
AXIS_ENTRY = re.compile(
    r"(?:^|[,;])[\W_]*(?:(?:[xy]|dim(?:ension)?[ _]?\d|axis[ _]?[xy\d])[ _-]?(?:scale|axis)?[ _-]?"
    r"(?:name|label|title|units?)?|(?:horizontal|vertical)(?:[ _]axis)?|rows?|col(?:umn)?s?|axes|units?)"
    r"(?:\s*[:=]\s*|[\s,;]+)(?P<value>[^,;]+)",
    re.IGNORECASE,
)
ANGLE = re.compile(
    r"(?<![a-z])(angles?|angular|deg(rees?)?|m?rad|theta|phi|polar|[θφϕ])[xy]?(?![a-z])|°", re.I
)
# One angle along x and one along y, as in "theta_x" or "Y angle"
ANGLE_ALONG = r"(?<![a-z])({0}[ _-]?angle|(angle|theta|θ|deflect(or|ion))[ _-]?{0})(?![a-z])"
MOMENTUM = re.compile(r"(?<![a-z])(k_?[xy]|k_?par|momentum|momenta)|1/(a|å|nm)|(a|å|nm)\^?[-⁻]", re.I)
SETTING = re.compile(r"[-+−]?[\d.,]+\s*\S*")  # one number, as of a manipulator


def refuse_other_axes(lines: Iterable[str], source: str) -> None:
    """An angle of the light or the sample may stand in any header, so only the names of axes count."""
    lines = [line[:300].strip() for line in lines]
    entries = [(line, found["value"].strip()) for line in lines for found in AXIS_ENTRY.finditer(line)]
    entries = [
        (line, value) for line, value in entries if not (SETTING.fullmatch(value) or MOMENTUM.search(value))
    ]
    angles = [line for line, value in entries if ANGLE.search(value)]
    energies = [line for line, value in entries if Axis(value).role in ENERGIES]
    if not any(map(MOMENTUM.search, lines)):
        x, y = ([line for line in lines if re.search(ANGLE_ALONG.format(n), line, re.I)] for n in "xy")
        angles += x[:1] if x and y else []
    if angles and energies:
        raise NotMaps(
            f"{source}: this is a cut of angle against energy, as {_shown(angles[0])} and "
            f"{_shown(energies[0])} say, and not a map over kx and ky. A map takes many such cuts. {CONVERT}"
        )
    if angles:
        raise NotMaps(f"{source}: the data are in angles, as {_shown(angles[0])} says. {CONVERT}")


def _shown(line: str) -> str:
    return repr(" ".join(line.split())[:60])
