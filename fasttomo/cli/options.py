"""The flags that several commands share: how to read maps, and how to clean them."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fasttomo.errors import DataWarning, InputError

if TYPE_CHECKING:
    from fasttomo.measurement.cleaning import Cleaning
    from fasttomo.measurement.light import Light
    from fasttomo.measurement.maps import Maps
    from fasttomo.model.sample import Sample

LONGEST_RANGE = 100_000
READING_KEYS = (
    "work_function",
    "binding_energy",
    "window",
    "energies",
    "photon_energies",
    "kx",
    "ky",
    "k_unit",
    "bad_pixels",
    "peaks",
    "array",
    "axes",
    "energy_axis",
    "delay",
    "reference",
)
SAMPLE_KEYS = (
    "domains",
    "shares",
    "tilt",
    "tilt_axis",
    "tilt_shares",
    "degenerate",
    "inner_potential",
    "mirror_domains",
)
PER_MAP_KEYS = ("light", "incidence", "azimuth")
CLEANING_KEYS = ("background", "centre", "molecule_azimuth", "flux", "mask", "k_max")


def parse_numbers(text: str) -> tuple[float, ...]:
    """A list such as 20,30,45 or first:last:step. Between semicolons, a comma is a decimal mark."""
    text = text.replace("−", "-").strip()
    if ";" in text:
        text = text.replace(",", ".").replace(";", ",")
    numbers: list[float] = []
    for item in re.split(r"\s*,\s*|\s+", re.sub(r"\s*:\s*", ":", text).strip(", ")):
        try:
            parts = [float(part) for part in item.split(":")]
        except ValueError:
            parts = []
        if len(parts) not in (1, 3) or not all(map(math.isfinite, parts)):
            raise InputError(f"{item!r} is neither a number nor first:last:step.")
        numbers += parts if len(parts) == 1 else _range(*parts)
    return tuple(numbers)


def parse_shape(text: str) -> dict[str, float]:
    """Such as twist=30,bend=0.4. A comma between digits is a decimal mark."""
    plain = re.sub(r"(?<=\d),(?=\d)", ".", re.sub(r"\s*=\s*", "=", text.replace("−", "-")))
    pairs = [item.partition("=")[::2] for item in re.split(r"[,;\s]+", plain.strip(",; "))]
    try:
        shape = {name.lower(): float(value.rstrip("°Å")) for name, value in pairs}
    except ValueError:
        raise InputError(f"--shape takes names with values, as in twist=30,bend=0.4, not {text!r}.") from None
    if len(shape) < len(pairs):
        raise InputError(f"--shape {text} names a mode twice.")
    return shape


def _range(first: float, last: float, step: float) -> list[float]:
    if not step or not 0 <= (steps := (last - first) / step) < LONGEST_RANGE:
        raise InputError(f"steps of {step:g} do not lead from {first:g} to {last:g}, or are too many.")
    return [round(first + step * i, 9) for i in range(math.floor(steps + 1e-9) + 1)]


class Numbers(click.ParamType):
    """A list of numbers, exactly `count` of them if that is given; one comes back bare."""

    name = "numbers"

    def __init__(self, count: int | None = None, *words: str) -> None:
        self.count, self.words = count, words

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        if value.strip().lower() in self.words:
            return value.strip().lower()
        try:
            numbers = parse_numbers(value.replace(",", ".") if self.count == 1 else value)
        except InputError as error:
            self.fail(str(error), param, ctx)
        if self.count not in (None, len(numbers)):
            self.fail(f"{value!r} holds {len(numbers)} numbers, not {self.count}.", param, ctx)
        return numbers[0] if self.count == 1 else numbers


class Delays(Numbers):
    """One number, or a range A:B of which either end may be left out."""

    def __init__(self) -> None:
        super().__init__(1)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        ends = zip(texts := value.split(":"), (-math.inf, math.inf), strict=False)
        with suppress(click.BadParameter):
            if len(texts) == 1:
                return NUMBER.convert(value, param, ctx)
            if len(texts) == 2:
                return tuple(NUMBER.convert(text, param, ctx) if text.strip() else far for text, far in ends)
        self.fail(
            f"{value!r} is neither a delay nor a range such as 0:300 or :-100. Leave out the unit.",
            param,
            ctx,
        )


class Sparsity(click.ParamType):
    name = "S|auto"

    def get_metavar(self, *_: Any, **__: Any) -> str:
        return self.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return "auto" if str(value).strip().lower() == "auto" else click.INT.convert(value, param, ctx)


def _together(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _flag(name: str, kind: Any, metavar: str, help: str, **more: Any) -> Callable[[Any], Any]:
    return click.option(name, type=kind, metavar=metavar, help=help, **more)


NUMBER, SPARSITY = Numbers(1), Sparsity()
NUMBER_OR_AUTO = Numbers(1, "auto")

reading_options = _together(
    _flag("--work-function", NUMBER, "EV", "The sample's work function."),
    _flag("--binding-energy", NUMBER, "EV", "The orbital's energy below the Fermi level."),
    _flag("--window", NUMBER, "EV", "Full width of the energy slices summed into a map.  [default: 0.6]"),
    _flag("--peaks", Numbers(), "EV,EV,…", "Binding energies of overlapping peaks, to fit in every pixel."),
    _flag("--energies", Numbers(), "LIST", "Kinetic energy of each map in eV, in the order of the files."),
    _flag("--photon-energies", Numbers(), "LIST", "Photon energy of each map in eV, likewise."),
    _flag("--kx", NUMBER, "FIRST LAST", "Momenta of an image's first and last column.", nargs=2),
    _flag("--ky", NUMBER, "FIRST LAST", "Momenta of its first and last row, if they differ.", nargs=2),
    _flag("--k-unit", str, "1/A|1/nm", "Unit of --kx and --ky, and of axes that state none."),
    _flag("--bad-pixels", str, "IMAGE", "A TIFF or text image that is not 0 where pixels are bad."),
    _flag("--array", str, "NAME", "The array, wave or sheet to read, in a file that holds several."),
    _flag("--axes", str, "LIST", "The order of a bare array's dimensions, such as map,ky,kx."),
    _flag("--energy-axis", NUMBER, "FIRST LAST", "Energies of a stack's pages: kinetic or E − E_F.", nargs=2),
    _flag("--delay", Delays(), "T|A:B", "A value of a further axis, such as a delay, or a range to sum."),
    _flag("--reference", Delays(), "T|A:B", "Delays whose mean is subtracted. A range may lack an end."),
)

light_options = _together(
    _flag("--light", str, "KIND", "The light: p, s, circular, C+, C-, unpolarized or toroid."),
    _flag("--incidence", str, "DEG", "The light's angle from the surface normal."),
    _flag(
        "--azimuth",
        str,
        "DEG",
        "The light's azimuth, from kx towards ky. These three also take a list, with a value for each map "
        "in order of energy.  [default: 0]",
    ),
    _flag("--damping", NUMBER_OR_AUTO, "auto|GAMMA", "Damping of the final state, in 1/Å.  [default: 0]"),
)

cleaning_options = _together(
    light_options,
    _flag(
        "--background",
        Numbers(1, "auto", "smooth"),
        "auto|smooth|COUNTS",
        "In each pixel. smooth fits a surface to each map, and discounts sharp bands.",
    ),
    _flag("--centre", Numbers(2, "auto"), "auto|KX,KY", "Where normal emission lies, in 1/Å."),
    _flag("--molecule-azimuth", NUMBER_OR_AUTO, "auto|DEG", "The molecule's x axis, from kx towards ky."),
    _flag("--flux", Numbers(), "LIST", "Photon flux × time of each map, in order of energy."),
    _flag(
        "--mask", Numbers(3), "KX,KY,RADIUS", "A disc to leave out, in 1/Å. May be repeated.", multiple=True
    ),
    _flag("--k-max", NUMBER, "K", "Radius of the field of view, in 1/Å."),
)


candidates_option = _flag(
    "--candidates",
    click.Path(path_type=Path),
    "FILE",
    "Your own orbitals in place of our levels: cube, XSF, Molden or fchk. May be repeated.",
    multiple=True,
)

together_option = click.option(
    "--together", is_flag=True, help="Take all molecules of the geometry as one system, such as a dimer."
)

molecule_options = _together(
    _flag("--molecule", click.Path(path_type=Path), "FILE", "The atoms: xyz, mol, sdf, pdb, cube, …"),
    together_option,
    _flag("--size", NUMBER, "LX LY", "In place of the atoms: their extent in Å.", nargs=2),
    _flag("--thickness", NUMBER, "LZ", "Extent of the atoms along z in Å.  [default: 0]"),
    _flag("--parity", str, "X,Y,Z", "Each even, odd, none or auto.  [default: auto; z is odd with --size]"),
)

search_options = _together(
    _flag("--starts", int, "N", "Random starts of the search."),
    _flag("--start", str, "confined|symmetric|complex", "Their kind, on the grid.  [default: confined]"),
    _flag("--seed", int, "N", "Of the starts.  [default: 0]"),
    _flag("--tol", NUMBER, "T", "Ends a stage of the schedule that has no count.  [default: 1e-8]"),
    _flag("--max-iter", int, "N", "The most iterations of such a stage.  [default: 1000]"),
    click.option("--float32", is_flag=True, help="Run the starts in single precision, which is faster."),
    _flag("--grid", Numbers(), "N|NX,NY,NZ", "Voxels a side.  [default: 64 or more]"),
    _flag("--voxel", NUMBER, "L", "Voxel size in Å.  [default: 0.5 or less]"),
    _flag("--margin", NUMBER, "L", "Of the support around the atoms, in Å.  [default: 2.5]"),
    _flag("--lowpass", NUMBER, "K", "Radius in 1/Å.  [default: the highest shell]"),
)

sample_options = _together(
    _flag("--domains", Numbers(), "A,B,…", "Azimuths of the domains in degrees, added to the molecule's."),
    _flag(
        "--mirror-domains", Numbers(), "A,B,…", "Of further domains, whose molecules lie on their other face."
    ),
    _flag("--shape", str, "NAME=VALUE,…", "Deforms the geometry: twist=30 in degrees, or bend=0.4 in Å."),
    _flag(
        "--tilt", NUMBER_OR_AUTO, "DEG|auto", "Each domain is tilted by + and − this angle; auto finds it."
    ),
    _flag("--tilt-shares", Numbers(2), "PLUS,MINUS", "Of the molecules tilted either way.  [default: equal]"),
    _flag("--tilt-axis", str, "x|y", "The molecule's axis that it is tilted about.  [default: the long one]"),
    _flag("--degenerate", int, "N", "How many orbitals share the peak.  [default: 1]"),
    _flag("--inner-potential", NUMBER_OR_AUTO, "EV|auto", "The step at the surface.  [default: 0]"),
    _flag(
        "--substrate",
        click.Path(path_type=Path),
        "MAPS",
        "Maps of the clean surface. May be repeated.",
        multiple=True,
    ),
)


def pop_sample(options: dict[str, Any], earlier: Sample | None = None) -> Sample:
    """The sample that `sample_options` describe or change. Its substrate is read as the maps are."""
    from fasttomo.io.maps.reading import read_maps
    from fasttomo.io.maps.recording import NoDelays
    from fasttomo.model.sample import Sample

    given = {key: value for key in SAMPLE_KEYS if (value := options.pop(key, None)) is not None}
    if text := options.pop("shape", None):
        given["shape"] = parse_shape(text)
    if paths := options.pop("substrate", None):
        reading = {key: options.get(key) for key in READING_KEYS if key not in ("peaks", "reference")}
        try:
            given["substrate"] = read_maps(paths, **reading)
        except NoDelays:  # the clean surface is seldom pumped
            given["substrate"] = read_maps(paths, **reading | {"delay": None})
    return replace(earlier or Sample(), **given)


def pop_light(options: dict[str, Any], count: int | None = None) -> Light | tuple[Light, ...] | None:
    """The light of `count` maps that `light_options` describe, whose keys are removed from `options`."""
    from fasttomo.measurement.light import Light

    kind, incidence, azimuth, damping = (options.pop(key) for key in (*PER_MAP_KEYS, "damping"))
    if kind is None:
        if (incidence, azimuth, damping) != (None, None, None):
            raise InputError(
                "--incidence, --azimuth and --damping describe the light. Give --light too, as in --light p."
            )
        return None
    kinds = re.split(r"[,;\s]+", kind.strip(",; "))
    incidences, azimuths = _angles("--incidence", incidence, count), _angles("--azimuth", azimuth, count)
    longest = max(len(kinds), len(incidences), len(azimuths))
    if {len(kinds), len(incidences), len(azimuths)} - {1, longest}:
        raise InputError(
            f"--light, --incidence and --azimuth hold {len(kinds)}, {len(incidences)} and {len(azimuths)} "
            "values. Give each of them one value, or one for each map."
        )
    columns = zip(cycle(kinds), cycle(incidences), cycle(azimuths))
    lights = tuple(Light(*geometry, damping or 0) for geometry in islice(columns, longest))
    if incidence is None and any(light.polarization != "s" for light in lights):
        raise InputError(f"--light {kind} needs --incidence, in degrees from the surface normal.")
    return lights if longest > 1 else lights[0]


def _angles(flag: str, text: str | None, count: int | None) -> tuple[float, ...]:
    """One angle, or a list. 68,5 is one; 0,90 is two if there are two maps."""
    if text is None:
        return (0.0,)
    if pair := re.fullmatch(r"\s*([-+−]?\d*),(\d+)\s*", text):
        one, two = f"{pair[1]}.{pair[2]}", f"{pair[1]};{pair[2]}"
        like_decimal = not pair[1][-1:].isdigit() or (len(pair[2]) == 1 and pair[2] != "0")
        text = two if count == 2 and not like_decimal else one
        if count == 2 or (count and not like_decimal):
            meaning = "an angle for each of the two maps" if text == two else f"{one}° for all maps"
            remedy = f"write {one}" if text == two else f"give one for each map, as in {pair[1]}.0,{pair[2]}"
            message = f"{flag} {pair[0]} is taken as {meaning}. Otherwise {remedy}."
            warnings.warn(message, DataWarning, stacklevel=2)
    try:
        return parse_numbers(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def load(paths: Sequence[Any], options: dict[str, Any]) -> tuple[Maps, Cleaning]:
    """Read maps as the flags say. The keys of the reading and cleaning flags are removed from `options`."""
    from fasttomo.io.maps.reading import read_maps
    from fasttomo.measurement.cleaning import Cleaning

    # A mistake in the flags should show before a long read, but the lists of the light need the count.
    cleaning = Cleaning(pop_light(dict(options)), **{key: options.pop(key) for key in CLEANING_KEYS})
    maps = read_maps(paths, **{key: options.pop(key) for key in READING_KEYS})
    return maps, replace(cleaning, light=pop_light(options, len(maps)))


worker_options = _together(
    _flag("--threads", int, "N", "The result does not depend on them.  [default: all cores]"),
    _flag("--scheduler", str, "ADDRESS", "A Dask scheduler whose workers do the work."),
)
