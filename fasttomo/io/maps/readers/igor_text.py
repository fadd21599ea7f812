"""Igor Text (itx): waves between BEGIN and END, and the commands that scale them."""

import math
import re
from dataclasses import dataclass, field, replace

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.lines import Lines, parse_numbers
from fasttomo.io.maps.readers.shared.igor import DIMENSIONS, Scale, wave_recording
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.recording import Recording
from fasttomo.io.text import read_text
from fasttomo.measurement import limits

FLAGS = re.IGNORECASE | re.MULTILINE
WAVES = re.compile(r"^[ \t]*WAVES((?:[ \t]*/[A-Z](?:[ \t]*=[ \t]*(?:\([^)\n]*\)|\d+))?)*)(.*)", FLAGS)
BEGIN = re.compile(r"^[ \t]*BEGIN\b", FLAGS)
END = re.compile(r"(?<!\S)END[ \t]*$", FLAGS)
COMMANDS = re.compile(r"^[ \t]*X[ \t](.*)", FLAGS)
COMMAND = re.compile(r'(?:"(?:\\.|[^"\\])*"|[^;"])+')  # up to a semicolon that is not quoted
SET_SCALE = re.compile(
    r'\s*SetScale\s*(?:/([IP]))?\s*([xyztd])\b[\s,]*([^,]*),([^,]*),\s*(?:"((?:\\.|[^"\\])*)"[\s,]*)?(.*)',
    re.IGNORECASE,
)
SET_LABEL = re.compile(r"\s*SetDimLabel\s+([0-3])\s*,\s*-1\s*,([^,]*),(.*)", re.IGNORECASE)


@dataclass
class Wave:
    shape: tuple[int, ...]
    start: int  # and end of its values in the text
    end: int
    scales: list[Scale] = field(default_factory=list)


def recognises(file: MapFile) -> bool:
    return bool(
        re.match(r"\s*IGOR[ \t]*\n", file.text, re.IGNORECASE)
        or (WAVES.search(file.text) and BEGIN.search(file.text))
    )


def read(file: MapFile) -> list[Recording]:
    lines = Lines(read_text(file.path), file.source, "Igor Text")
    waves = _waves(lines)
    name = file.choose("Igor Text", {name: wave.shape for name, wave in waves.items()}, list(waves))
    wave = waves[name]
    limits.check_array(wave.shape, file.source)
    limits.check_pixels(math.prod(wave.shape), file.source)
    lines.position = wave.start
    # Each layer is written row by row, and the layers follow each other.
    values = lines.values(math.prod(wave.shape), wave.end).reshape(*wave.shape[:1:-1], *wave.shape[:2])
    data = values.transpose(-2, -1, *range(values.ndim - 3, -1, -1))
    return [wave_recording(file, "Igor Text", data, wave.scales)]


def _waves(lines: Lines) -> dict[str, Wave]:
    """The numeric waves of two or more dimensions, scaled by the commands that follow them."""
    text = lines.text
    waves: dict[str, Wave] = {}
    declared = WAVES.search(text)
    while declared:
        begin = BEGIN.search(text, declared.end())
        end = begin and END.search(text, begin.end())
        if not begin or not end:
            raise lines.error("the file is cut off: a wave lacks its BEGIN or END")
        flags, size = declared[1].upper(), re.search(r"N\s*=\s*\((.*)\)", declared[1].upper())
        counts = _numbers(size[1].replace(",", " "), declared[0], lines) if size else []
        shape = tuple(lines.count(count, "length of a wave") for count in counts if count)
        if len(shape) > len(DIMENSIONS):
            raise lines.error(f"a wave cannot have {len(shape)} dimensions")
        if len(shape) > 1 and "/T" not in flags:
            if "/C" in flags:
                raise InputError(f"{lines.source}: the wave is complex. Save the intensities.")
            name = _name(declared[2])
            name += f" ({len(waves) + 1})" * (name in waves)  # the same name in another data folder
            waves[name] = Wave(shape, begin.end(), end.start(), [Scale()] * len(shape))
        declared = WAVES.search(text, end.end())
        for line in COMMANDS.findall(text, end.end(), declared.start() if declared else len(text)):
            for command in COMMAND.findall(line):
                _obey(command, waves, lines)
    return waves


def _obey(command: str, waves: dict[str, Wave], lines: Lines) -> None:
    if found := SET_SCALE.match(command):
        mode, letter, first, second, unit, names = found.groups("")
        n = DIMENSIONS.find(letter.lower())
        for wave in _named(names, waves, n):
            start, number = _numbers(f"{first} {second}", command, lines, 2)
            # The second number is the step (/P), the last value (/I), or the value after the last.
            steps = max(1, wave.shape[n] - (mode.upper() == "I"))
            step = number if mode.upper() == "P" else (number - start) / steps
            wave.scales[n] = replace(
                wave.scales[n], start=start, step=step if step or start else 1, unit=unit
            )
    elif found := SET_LABEL.match(command):
        n = int(found[1])
        for wave in _named(found[3], waves, n):
            wave.scales[n] = replace(wave.scales[n], label=found[2].strip(" '\"$"))
    elif command.strip().lower().startswith("setscale") and waves:
        raise lines.error(f"the command {command.strip()[:60]!r} is not understood")


def _named(names: str, waves: dict[str, Wave], dimension: int) -> list[Wave]:
    """The latest wave of each of these names, if it has that dimension."""
    latest = {re.sub(r" \(\d+\)$", "", name).casefold(): wave for name, wave in waves.items()}
    wanted = [_name(name).casefold() for name in names.partition("//")[0].split(",")]
    return [latest[name] for name in wanted if name in latest and 0 <= dimension < len(latest[name].shape)]


def _name(written: str) -> str:
    return written.rpartition(":")[2].strip(" \t'\",")


def _numbers(text: str, line: str, lines: Lines, count: int | None = None) -> list[float]:
    try:
        numbers = parse_numbers(text)
    except ValueError:
        numbers = np.array([np.nan])
    if not np.isfinite(numbers).all() or count not in (None, len(numbers)):
        raise lines.error(f"{line.strip()[:60]!r} should hold plain numbers")
    return numbers.tolist()
