"""Maps among named arrays, as NumPy, MATLAB and plain HDF5 files hold them.

Such a file does not tie its axes to the dimensions, so their order follows from their lengths.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from fasttomo.errors import InputError, warn
from fasttomo.io.maps.axes import ANALYSER_WORK_FUNCTION, ENERGIES, MOMENTA, Axis, Role, plain, role_of
from fasttomo.io.maps.energies import at_energy, electronvolts
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.recording import NotMaps, Reading, Recording
from fasttomo.measurement import limits
from fasttomo.measurement.maps import real_array


@dataclass(frozen=True)
class Stored:
    """An array that is not yet read. `load` checks the limits, and returns anything that can be sliced."""

    shape: tuple[int, ...]
    load: Callable[[], Any]
    unit: str = ""


def choose_array(file: MapFile, format: str, arrays: Mapping[str, Stored]) -> str:
    """The name of the array of maps: the user's, or `intensity`, or the only one beside kx and ky."""
    images = {name: each.shape for name, each in arrays.items() if sum(n > 1 for n in each.shape) >= 2}
    others = [name for name in images if role_of(_last(name)) not in MOMENTA]
    with_axes = {*MOMENTA} <= {role_of(_last(name)) for name in arrays}
    in_angles = any(Axis(_last(name), unit=each.unit).is_angle for name, each in arrays.items())
    named = [name for name in images if plain(_last(name)) == "intensity"]
    return file.choose(format, images, named or (others if with_axes or in_angles else []))


def read_arrays(
    file: MapFile,
    format: str,
    arrays: Mapping[str, Stored],
    main: str,
    usual: Sequence[str] = (),
    separate: bool = False,
) -> list[Recording]:
    """The array `main`, on the axes beside it.

    `usual` is the order that is likeliest in the format. With `separate`, kinetic energies are those of
    separate maps and never a spectrum.
    """
    source, shape = file.source, arrays[main].shape
    limits.check_array(shape, source)
    if not 2 <= len(shape) <= 5:
        raise NotMaps(f"{source}: an array of the shape {shape} is not a map, nor a stack of maps.")
    own_layout = _last(main) == "intensity" and len(shape) > 2  # which the manual fixes
    vectors, kx_is_first = _vectors(arrays, main, source)
    found = {role: next((each for each in vectors if each.role is role), None) for role in Role}
    kinetic, photon = (
        electronvolts(axis, source) if (axis := found[role]) else None for role in (Role.KINETIC, Role.PHOTON)
    )
    energies = [axis for role in (Role.KINETIC, Role.PHOTON, *ENERGIES[1:]) if (axis := found[role])]
    along = _beside_momenta(file, energies, found[Role.DELAY] or found[Role.KZ], vectors, shape)
    if plain(_last(main)) == "intensity" and len(along) == 1 and along[0].role is Role.KINETIC:
        separate = separate or _are_separate(along[0], file.reading, source)
    if separate and along and along[0].role is Role.KINETIC:
        along[0] = Axis("map", kinetic)
    elif any(axis.role is Role.KINETIC for axis in along):
        kinetic = None
    # Angles or an energy in place of a momentum go on, to be refused by name.
    others = [axis for axis in vectors if axis.role not in MOMENTA and axis not in along]
    others = [axis for axis in others if axis.size in set(shape) - {1}]
    others = [
        axis for axis in others if axis.is_angle or (len(shape) == 2 and axis.role in (*ENERGIES, Role.KZ))
    ]
    plane = [found[role] or (others.pop(0) if others else Axis(role.name.lower())) for role in MOMENTA]

    usual = usual or ["map"] * len(along) + ["kx", "ky"]
    axes = _in_order(file, [*along, *plane], shape, usual, own_layout, kx_is_first)
    recording = Recording(source, format, arrays[main].load(), axes, photon, kinetic, k_unit="1/Å")
    delay = found[Role.DELAY] if found[Role.DELAY] not in along else None
    analyser = next((axis for axis in vectors if ANALYSER_WORK_FUNCTION.fullmatch(plain(axis.label))), None)
    if analyser and analyser.size == 1:
        recording = replace(recording, analyser_work_function=float(electronvolts(analyser, source)[0]))
    recording = replace(recording, delay=delay)
    single = [axis for axis in energies if axis.role in ENERGIES[1:] and axis.size == 1]
    return [at_energy(recording, single[0]) if single else recording]


def _beside_momenta(
    file: MapFile, energies: list[Axis], further: Axis | None, vectors: list[Axis], shape: tuple[int, ...]
) -> list[Axis]:
    """An axis for each dimension but those of kx and ky, in the order in which they are usually stored."""
    reading, room = file.reading, len(shape) - 2
    fitting = [axis for axis in energies if axis.size > 1 and axis.size in shape]
    further = further if further and further.size > 1 and further.size in shape else None
    if further:  # an energy that is only repeated for each delay is no axis
        fitting = [axis for axis in fitting if axis.size != further.size or np.ptp(np.asarray(axis.values))]
    told = Role.DELAY in map(role_of, reading.axes or ())
    if not further and (told or len(fitting) < room):
        given = len(reading.energies or reading.photon_energies or ())
        unnamed = [axis for axis in vectors if axis.role is None and axis.size > 1 and axis.size in shape]
        timed = [axis for axis in unnamed if axis.is_time and axis.size != given]
        likely = timed or (unnamed if told or reading.delay is not None else [])
        if len(likely) == 1:
            further = replace(likely[0], label="delay", unit=likely[0].stated_unit)
    if told:
        further, fitting = further or Axis("delay"), fitting[: room - 1]
    along = fitting[:room]
    if further and len(along) < room:
        along.insert(0, further)
    along += [axis for axis in energies if axis.size > 1 and axis.size not in shape]  # refused by its length
    return [*along, *(Axis("map") for _ in range(room))][:room]


def _are_separate(kinetic: Axis, reading: Reading, source: str) -> bool:
    """Whether energies list maps whatever their steps: two, or out of order, or given one by one again."""
    steps = np.diff(electronvolts(kinetic, source))
    in_order = (steps > 0).all() or (steps < 0).all()
    return not in_order or kinetic.size in (2, len(reading.energies or reading.photon_energies or ()))


def warn_of_guess(source: str, labels: Sequence[str]) -> None:
    warn(
        f"{source} does not say which dimension is which, and is taken as "
        f"[{', '.join(labels)}]. Confirm or change that with --axes (axes in Python)."
    )


def _last(name: str) -> str:
    return name.rpartition("/")[2]


def _folders(name: str) -> Sequence[PurePosixPath]:
    return PurePosixPath(name).parents


def _vectors(arrays: Mapping[str, Stored], main: str, source: str) -> tuple[list[Axis], bool | None]:
    """The arrays that may be axes, the nearest first; and whether kx comes before ky, if told."""
    vectors: list[Axis] = []
    kx_is_first = None
    for name in sorted(arrays, key=lambda name: -len({*_folders(name)} & {*_folders(main)})):
        stored, axis = arrays[name], Axis(_last(name), unit=arrays[name].unit)
        lengths = [length for length in stored.shape if length != 1]
        wanted = axis.role is None or axis.role not in (Role.MAP, *(each.role for each in vectors))
        if name == main or not wanted or 0 in lengths or len(lengths) > 1 + (axis.role in MOMENTA):
            continue
        fits = math.prod(lengths) in set(arrays[main].shape) - {1}
        if axis.role is None and not (fits or ANALYSER_WORK_FUNCTION.fullmatch(plain(axis.label))):
            continue
        limits.check_array(lengths, source)
        limits.check_pixels(math.prod(lengths), source)
        try:
            values = real_array(stored.load()[...], f"{source}: {name!r}").squeeze()
        except InputError:
            if axis.role in (*MOMENTA, Role.KINETIC, Role.PHOTON):
                raise
            continue  # a remark that happens to have a short name, such as e or phi
        if values.ndim == 2:  # from meshgrid, which tells the order too
            down = bool((values == values[:, :1]).all())
            if not down and not (values == values[:1]).all():
                raise InputError(f"{source}: {name!r} is not a rectangular grid. Interpolate onto one.")
            values, kx_is_first = values[:, 0] if down else values[0], down == (axis.role is Role.KX)
        if axis.role is Role.DELAY and not np.isfinite(values).any():
            continue  # not recorded
        vectors.append(replace(axis, values=values.ravel()))
    return vectors, kx_is_first


def _in_order(
    file: MapFile,
    axes: list[Axis],
    shape: tuple[int, ...],
    usual: Sequence[str],
    trusted: bool,
    kx_is_first: bool | None,
) -> tuple[Axis, ...]:
    """The axes, of which kx and ky are the last two, in the order that fits the shape.

    If several orders fit, there is a warning, unless the `usual` one is among them and is `trusted`.
    """
    kx, ky = axes[-2:]

    def pattern(order: Sequence[Axis]) -> list[str]:
        return ["kx" if axis is kx else "ky" if axis is ky else "map" for axis in order]

    def oddness(order: tuple[Axis, ...]) -> tuple[int, ...]:
        """Maps are most often stored in the usual order, and are square, or larger than their number."""
        x, y = order.index(kx), order.index(ky)
        return pattern(order) != list(usual), x > y, abs(x - y), shape[x] != shape[y], -shape[x] * shape[y]

    def is_as_told(order: tuple[Axis, ...]) -> bool:
        roles = [role_of(label) for label in file.reading.axes or ()]
        if [role.name.lower() if role in MOMENTA else "map" for role in roles] != pattern(order):
            return not roles
        present = {axis.role for axis in order} & {Role.DELAY, Role.PHOTON}
        return all(axis.role is role for axis, role in zip(order, roles, strict=True) if role in present)

    def meaning(order: tuple[Axis, ...]) -> tuple[str, ...]:
        return tuple(axis.label for axis, length in zip(order, shape, strict=True) if length > 1)

    fitting = [
        order
        for order in permutations(axes)
        if len(order) == len(shape)
        and all(axis.values is None or len(axis.values) == n for axis, n in zip(order, shape, strict=True))
        and is_as_told(order)
        and kx_is_first in (None, order.index(kx) < order.index(ky))
    ]
    if not fitting:
        lengths = ", ".join(
            f"{axis.label} has {len(axis.values)}" for axis in axes if axis.values is not None
        )
        against = f"--axes {','.join(file.reading.axes)}" if file.reading.axes else "its axes"
        raise InputError(
            f"{file.source}: the maps have the shape {shape}, which does not fit {against}"
            f"{lengths and ', where '}{lengths}. They must be an image or a stack of images, with one "
            "value of each axis for each pixel."
        )
    best = min(fitting, key=oddness)
    rivals = [order for order in fitting if not trusted or pattern(order) == pattern(best) == list(usual)]
    if len(set(map(meaning, rivals or fitting))) > 1 and {kx.role, ky.role} == {*MOMENTA}:
        warn_of_guess(file.source, [axis.label for axis in best])
    # The user may also say what kind of energy runs along a dimension that has no axis.
    labels = file.reading.axes or [axis.label for axis in best]
    return tuple(
        Axis(label) if axis.values is None else axis for axis, label in zip(best, labels, strict=True)
    )
