"""From the flags of `reconstruct` to maps and settings. A result in the place of the maps gives its own."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fasttomo import __version__
from fasttomo.cli.options import CLEANING_KEYS, PER_MAP_KEYS, READING_KEYS, load, pop_light, pop_sample
from fasttomo.errors import InputError, warn

if TYPE_CHECKING:
    from fasttomo.measurement.cleaning import Cleaning
    from fasttomo.measurement.maps import Maps
    from fasttomo.reconstruction.inputs.settings import Settings
    from fasttomo.reconstruction.result import Result


def maps_and_settings(options: dict[str, Any], output: Path | None = None) -> tuple[Maps, Settings]:
    """An `output` must not be one of the inputs."""
    from fasttomo.io.atomic import check_writable
    from fasttomo.io.candidates import read_candidates
    from fasttomo.io.geometry import read_molecule
    from fasttomo.reconstruction.inputs.settings import Settings

    options = dict(options)
    paths, geometry, orbitals = options.pop("maps"), options.pop("molecule"), options.pop("candidates", ())
    earlier = stored_result(paths)
    known = dict(vars(earlier.settings)) if earlier else {}
    if geometry or options["size"]:  # these take the place of all that the result knew of the molecule
        known = {
            name: each
            for name, each in known.items()
            if name not in ("molecule", "size", "thickness", "candidates")
        }
    elif not paths[0].exists():
        raise InputError(f"{paths[0]}: there is no such file. Check its name.")
    elif not earlier:
        raise click.UsageError(
            "Give the molecule's atoms with --molecule FILE, or its size with --size LX LY."
        )
    if (together := options.pop("together")) and not geometry:
        raise InputError(
            "--together joins the molecules of a geometry. Give --molecule FILE, or leave it out."
        )
    known |= {"molecule": read_molecule(geometry, together=together)} if geometry else {}
    known["sample"] = pop_sample(options, known.get("sample"))
    if orbitals and not known.get("molecule"):
        raise InputError("--candidates are orbitals of known atoms. Give --molecule FILE in place of --size.")
    known |= {"candidates": read_candidates(orbitals, known["molecule"])} if orbitals else {}
    maps, known["cleaning"] = (
        (earlier.maps, pop_cleaning_of(earlier, options)) if earlier else load(paths, options)
    )
    if output:
        sources = [Path(each.source) for each in (*(() if earlier else maps), *known["sample"].substrate)]
        check_writable(
            output, inputs=[*sources, *(paths if earlier else ()), *orbitals, *filter(None, [geometry])]
        )
    return maps, Settings(**known | given(options))


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in options.items()
        if value is not None and value is not False and value != ()
    }


def stored_result(paths: tuple[Path, ...]) -> Result | None:
    from fasttomo.io.result import is_result, read_result

    if len(paths) > 1 or not (paths[0].is_file() and is_result(paths[0])):
        return None
    earlier = read_result(paths[0])
    if (version := earlier.versions.get("fasttomo")) != __version__:
        warn(f"{paths[0]} is of fasttomo {version}. This version, {__version__}, may give another result.")
    return earlier


def pop_cleaning_of(earlier: Result, options: dict[str, Any]) -> Cleaning:
    """Of the light, too, only what is given changes."""
    from fasttomo.measurement.light import lights_for

    if reading := given({key: options.pop(key) for key in READING_KEYS}):
        flag = next(iter(reading)).replace("_", "-")
        raise InputError(
            f"A result holds its maps as they were read, so --{flag} cannot apply. Give the maps' own files."
        )
    stored, changes = earlier.settings.cleaning, given({key: options.pop(key) for key in CLEANING_KEYS})
    flags = {key: options.pop(key) for key in (*PER_MAP_KEYS, "damping")}
    if given(flags):
        lights = [each for each in lights_for(stored.light, len(earlier.maps)) if each]
        columns = zip(*((each.polarization, each.incidence, each.azimuth) for each in lights), strict=True)
        words = {
            key: ";".join(map(str, own if len(set(own)) > 1 else own[:1]))
            for key, own in zip(PER_MAP_KEYS, columns, strict=False)
        }
        before = flags | words | ({"damping": lights[0].damping} if lights else {})
        changes["light"] = pop_light(before | given(flags), len(earlier.maps))
    return replace(stored, **changes)
