"""A TOML file that lists the files of a measurement, with what they do not say themselves."""

import os
import re
import unicodedata
from dataclasses import fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from fasttomo.errors import InputError
from fasttomo.io.maps.recording import NotMaps, Reading
from fasttomo.io.text import read_toml

SYNONYMS = {
    "maps": "map",
    "kinetic_energy": "energies",
    "energy": "energies",
    "photon_energy": "photon_energies",
}
SETTINGS = [
    field.name for field in fields(Reading) if field.name not in ("listed_delay", "delay_unit", "reference")
]


def is_listing(text: str) -> bool:
    def has_line(start: str) -> bool:
        return bool(re.search(rf"^[ \t]*({start})", text, re.IGNORECASE | re.MULTILINE))

    return has_line(r"\[\[\s*maps?\s*\]\]|maps?\s*=\s*\[") and not has_line(r"\[+\s*jobs?\s*\]")


def read_listing(path: Path, given: Reading) -> list[tuple[Path, Reading]]:
    """Each file with its settings: those of its own [[map]], else `given`, else those at the top."""
    top = _normalised(read_toml(path), "map", path)
    entries = top.pop("map", None)
    if not entries or not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise NotMaps(f'{path}: no maps are listed. Add a [[map]] with file = "…" for each.')
    if given.energies or given.photon_energies or {"energies", "photon_energies"} & top.keys():
        raise InputError(
            f"{path}: with a list of files, each energy belongs in its own [[map]]. Move it there."
        )
    shared = top | {name: value for name, value in vars(given).items() if value is not None}
    listed = []
    for number, entry in enumerate((_normalised(entry, "file", path) for entry in entries), 1):
        name = entry.pop("file", None)
        if not isinstance(name, str):
            raise InputError(f'{path}: map {number} names no file. Add file = "…".')
        if "delay" in entry:
            entry["listed_delay"] = entry.pop("delay")
        try:
            if isinstance(marked := entry.get("bad_pixels", given.bad_pixels or top.get("bad_pixels")), str):
                entry["bad_pixels"] = marked if marked == given.bad_pixels else _find(path.parent, marked)
            listed.append((_find(path.parent, name), replace(given, **(shared | entry))))
        except InputError as error:
            raise InputError(f"{path}, map {number}: {error}") from None
    return listed


def _normalised(table: dict[str, Any], extra: str, path: Path) -> dict[str, Any]:
    result = {}
    for written, value in table.items():
        key = re.sub(r"[- ]", "_", written.strip().lower())
        key = SYNONYMS.get(key, key)
        if key not in (*SETTINGS, extra) or key in result:
            known = ", ".join(
                [extra, "kinetic_energy", "photon_energy", *(s for s in SETTINGS if "gies" not in s)]
            )
            raise InputError(
                f"{path}: the key {written!r} is unknown or repeated here. The keys are {known}."
            )
        result[key] = value
    return result


def _find(folder: Path, name: str) -> Path:
    if not (path := locate(folder, name)).is_file():
        raise InputError(f"there is no file {path}. Names are relative to the list's folder.")
    return path


def locate(folder: Path, name: str) -> Path:
    """A path that a file names, even if that was written where letter case, accents or slashes differ."""
    if re.search(r"[\x00-\x1f]", name):
        raise InputError(f"the name {name!r} holds a control character. Write / in paths, not \\.")
    path = folder
    for part in Path(os.path.expanduser(name.replace("\\", "/"))).parts:  # noqa: PTH111 (Path's raises)
        if path.is_dir() and not (path / part).exists():
            alike = _names_in(path.resolve(), path.stat().st_mtime_ns).get(_folded(part), [])
            part = alike[0] if len(alike) == 1 else part
        path = path / part
    return path


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text).casefold().strip()


@lru_cache(maxsize=16)
def _names_in(folder: Path, changed: int) -> dict[str, list[str]]:
    """Listed once for all the jobs whose maps share the folder, until it has `changed`."""
    names: dict[str, list[str]] = {}
    for entry in folder.iterdir():
        names.setdefault(_folded(entry.name), []).append(entry.name)
    return names
