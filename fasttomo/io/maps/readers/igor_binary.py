"""Igor's binary waves (ibw) and packed experiments (pxp, pxt), by WaveMetrics' notes TN003 and PTN003.

igor2 decodes the chosen wave. The headers are read here, since it would load every wave and trust every size.
"""

import io
import math
import struct
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from fasttomo.errors import InputError
from fasttomo.extras import optional_library
from fasttomo.io.maps.readers.shared.igor import Scale, wave_recording
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.recording import Recording
from fasttomo.io.text import decoded
from fasttomo.measurement import limits

# The version, 14 sizes of sections, the number of points, the type, the name and the four lengths.
HEADER = "h2x14i4x12xih10x32s8x4i"
HEADER_SIZE, BEFORE_SECTIONS = struct.calcsize(f"<{HEADER}"), 64
WAVE, FOLDER, FOLDER_END, LONG_FOLDER = 3, 9, 10, 101  # types of record; others are skipped
FIRST_LABELS = 8  # the section after the values, the formula, the note and five of units
LARGEST_NOTES = 2**22  # bytes of a wave's notes and labels, which igor2 unpacks one by one


@dataclass(frozen=True)
class Header:
    name: str
    shape: tuple[int, ...]
    is_text: bool
    points: int
    sections: tuple[int, ...]  # their sizes, the values' first


def recognises(file: MapFile) -> bool:
    if file.text:
        return False
    header = _header(file.start)
    if header and header.shape and header.points == math.prod(header.shape):
        return True
    return file.path.suffix.lower() in (".ibw", ".pxp", ".pxt") or bool(_records(file))


def read(file: MapFile) -> list[Recording]:
    stream = file.enter_context(file.path.open("rb"))
    single = _header(file.start) or file.start[:2] in (b"\1\0", b"\2\0", b"\3\0", b"\0\1", b"\0\2", b"\0\3")
    records = _records(file)
    if not records and (not single or file.path.suffix.lower() in (".pxp", ".pxt")):
        raise InputError(f"{file.source}: this Igor file is cut off or damaged. Copy or save it again.")
    waves = _waves(stream, records or [(WAVE, 0, file.path.stat().st_size)])
    name = file.choose("Igor", {name: header.shape for name, (header, _, _) in waves.items()}, list(waves))
    header, start, size = waves[name]
    limits.check_array(header.shape, file.source)
    limits.check_pixels(max(math.prod(header.shape), header.sections[0] // 8 - HEADER_SIZE * 8), file.source)
    if min(header.sections) < 0 or BEFORE_SECTIONS + sum(header.sections) > size:
        raise InputError(f"{file.source}: the wave {name!r} is cut off or damaged. Copy or save it again.")
    if sum(header.sections[1:]) > LARGEST_NOTES:
        raise InputError(f"{file.source}: the notes of {name!r} are above the limit of 4 MiB. Remove them.")
    igor2 = optional_library("igor2.binarywave", f"{file.source}: a binary file of Igor")
    stream.seek(start)
    wave = igor2.load(io.BytesIO(stream.read(BEFORE_SECTIONS + sum(header.sections))))["wave"]
    scales = _scales(wave, _labels(stream, start, header))
    return [wave_recording(file, "Igor wave", wave["wData"], scales[: len(header.shape)])]


def _labels(stream: IO[bytes], start: int, header: Header) -> list[str]:
    """The first label of each dimension names it. igor2 expects 32 bytes, which Igor 8 need not write."""
    labels = []
    for section in range(FIRST_LABELS, FIRST_LABELS + 4):
        stream.seek(start + BEFORE_SECTIONS + sum(header.sections[:section]))
        labels.append(_text(stream.read(min(header.sections[section], 256))))
    return labels


def _header(start: bytes) -> Header | None:
    """None unless these bytes begin a wave of version 5 or 7. Older ones have only one dimension."""
    for order in "<>" if len(start) >= HEADER_SIZE else "":
        version, *sections, points, kind, name, a, b, c, d = struct.unpack_from(order + HEADER, start)
        if version in (5, 7):
            shape = tuple(length for length in (a, b, c, d) if length > 0)
            # The last section is a long name, which version 5 does not have.
            return Header(_text(name), shape, not kind, points, tuple(sections[: 13 + (version == 7)]))
    return None


def _records(file: MapFile) -> list[tuple[int, int, int]]:
    """The type, start and size of each record, if they fill the file as those of an experiment do."""
    end = file.path.stat().st_size
    with file.path.open("rb") as stream:
        for order in "<>":
            records: list[tuple[int, int, int]] = []
            position = 0
            while position + 8 <= end:
                stream.seek(position)
                kind, _, size = struct.unpack(f"{order}HhI", stream.read(8))
                if not (kind or size) or (not records and kind & 0x7FFF > 255):
                    break
                records.append((kind, position + 8, size))  # a superseded record has the top bit set
                position += 8 + size
            if position == end and records:
                return records
    return []


def _waves(stream: IO[bytes], records: list[tuple[int, int, int]]) -> dict[str, tuple[Header, int, int]]:
    """The numeric waves of two or more dimensions, by their paths below the root."""
    folders: list[str] = []
    waves = {}
    for kind, start, size in records:
        stream.seek(start)
        content = stream.read(min(size, 512))
        if kind in (FOLDER, LONG_FOLDER):
            folders.append(_text(content if kind == FOLDER else content[4:]))
        elif kind == FOLDER_END:
            folders = folders[:-1]
        elif kind == WAVE and (header := _header(content)) and len(header.shape) > 1 and not header.is_text:
            name = header.name
            if len(header.sections) > 13 and min(header.sections) >= 0 and header.sections[-1]:
                stream.seek(start + BEFORE_SECTIONS + sum(header.sections[:-1]))
                name = _text(stream.read(min(header.sections[-1], 256)))
            waves["/".join([*folders, name])] = header, start, size
    return waves


def _scales(wave: dict[str, Any], labels: list[str]) -> list[Scale]:
    header, long_units = wave["wave_header"], bytes(wave["dimension_units"])
    ends = np.cumsum([0, *wave["bin_header"]["dimEUnitsSize"]])
    return [
        Scale(
            float(header["sfB"][n]),
            float(header["sfA"][n]),
            _text(long_units[ends[n] : ends[n + 1]] or b"".join(header["dimUnits"][n])),
            labels[n],
        )
        for n in range(4)
    ]


def _text(raw: bytes) -> str:
    """Igor 7 and later write UTF-8; earlier ones the system's code page."""
    return decoded(raw.partition(b"\0")[0])
