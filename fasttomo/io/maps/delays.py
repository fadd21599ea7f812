"""A further axis, such as the delay between pump and probe: finding it, and choosing among its values."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import PurePath

import numpy as np

from fasttomo.errors import DataWarning, InputError
from fasttomo.io.maps.axes import MOMENTA, Axis, Role
from fasttomo.io.maps.recording import Delays, Reading, Recording
from fasttomo.io.maps.units import seconds_in
from fasttomo.io.maps.views import Layer, Summed
from fasttomo.measurement import limits
from fasttomo.measurement.cleaning import SAME_ENERGY
from fasttomo.measurement.maps import real_array

NEAR = 0.25  # of the step to the next delay. Further off, it is not plain which of the two is meant.
DIGITS = 6  # with which delays are shown, and so compared
LONGEST_LIST = 40  # of delays in a message
DRIFT = 0.05  # eV. A photon energy that was read back at each delay varies by less.
DELAY_IN_NAME = re.compile(r"[-+m]?\d[\d.,p]*[ _]?[fp]s(?![a-z])|delay[ _=]?[-+m]?\d+(?:[.,p]\d+)?", re.I)


def by_delay(recording: Recording, reading: Reading) -> list[Recording]:
    """The recording, or its parts, each with either an axis of several delays or at most one `delay`.

    Of an axis, the user's delays are summed. Parts at other delays are left for the caller to pass over.
    """
    wanted = reading.delay if reading.listed_delay is None else reading.listed_delay
    dimension = _dimension(recording, any_axis=wanted is not None or reading.reference is not None)
    if dimension is None:
        delay = recording.delay and _in_unit(recording.delay, reading.delay_unit, recording.source)
        parts = _one_delay_each(replace(recording, delay=delay))
    else:
        recording = _with_delay_axis(recording, dimension, reading.delay_unit)
        axis = recording.axes[dimension]
        if axis.size <= 1:
            parts = [replace(recording, delay=axis if axis.size else None)]
        elif wanted is None:
            return [recording]
        else:
            try:
                parts = [_summed(recording, dimension, chosen(axis, wanted, recording.source).tolist())]
            except InputError as error:
                return [replace(recording, lacks_delay=error)]
    if reading.listed_delay is None:
        return parts
    stated = Axis("delay", np.array([wanted]))
    return [replace(part, delay=stated, delay_is_chosen=False) for part in parts]


def one_position(whole: Recording, along: int, position: int) -> Recording:
    """The part of a recording at one position of a dimension, which stays with a length of 1."""
    of_maps = whole.axes[along].role is not Role.DELAY

    def own(values: np.ndarray | None, applies: bool = True) -> np.ndarray | None:
        if applies and values is not None and len(values) == whole.data.shape[along]:
            return values[position : position + 1]
        return values

    axes = list(whole.axes)
    axes[along] = replace(axes[along], values=own(axes[along].values))
    of_maps |= not _map_dimensions(whole, whole.data.shape[along])
    return replace(
        whole,
        data=Layer(whole.data, along, position),
        uncertainty=None if whole.uncertainty is None else Layer(whole.uncertainty, along, position),
        axes=tuple(axes),
        photon_energy=own(whole.photon_energy, of_maps),
        kinetic_energy=own(whole.kinetic_energy, of_maps),
        delay=whole.delay and replace(whole.delay, values=own(whole.delay.values)),
    )


def _summed(whole: Recording, along: int, positions: list[int]) -> Recording:
    part = one_position(whole, along, positions[0])
    part = replace(part, delay=part.axes[along], delay_is_chosen=True)
    if len(positions) == 1:
        return part
    axis, stated = whole.axes[along], whole.uncertainty
    return replace(
        part,
        data=Summed(whole.data, along, positions),
        uncertainty=None if stated is None else Summed(stated, along, positions, 2),
        delay=replace(axis, values=_numbers(axis, whole.source)[positions]),
        delays_summed=len(positions),
    )


def holds(wanted: Delays, delay: float) -> bool:
    first, last = wanted if isinstance(wanted, tuple) else (wanted, wanted)
    return rounded(first) <= rounded(delay) <= rounded(last)


def chosen(axis: Axis, wanted: Delays, source: str) -> np.ndarray:
    """The positions in a range, or that of the nearest delay."""
    if not isinstance(wanted, tuple):
        return np.array([_position(axis, wanted, source)])
    if not (inside := np.flatnonzero([holds(wanted, each) for each in _numbers(axis, source)])).size:
        raise InputError(
            f"{source}: no delay lies from {wanted[0]:g} to {wanted[1]:g}. They are {listed(axis)}."
        )
    return inside


def _in_unit(axis: Axis, unit: str, source: str) -> Axis:
    own = axis.stated_unit
    if axis.values is None or not (unit and own) or own.casefold() == unit.casefold():
        return axis
    seconds, wanted = seconds_in(own), seconds_in(unit)
    if not (seconds and wanted):
        raise InputError(
            f"{source}: its delays are in {own}, and those of the files before it in {unit}. Convert them to "
            "one unit, or list the files with their delays in a TOML file."
        )
    if seconds != wanted:
        message = (
            f"Delays in {own} are converted to {unit}, the unit of the first file, in which --delay is too."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    return Axis("delay", _numbers(axis, source) * (seconds / wanted), unit)


def delay_of(recording: Recording) -> float | None:
    """The one delay at which a recording was taken, to the digits that a message shows."""
    if recording.delay is None or recording.delay.values is None:
        return None
    return rounded(recording.delay.values[0])


def rounded(delay: float) -> float:
    return float(f"{delay:z.{DIGITS}g}")


def listed(axis: Axis) -> str:
    """The values of an axis, with their unit, for a message."""
    words = [f"{value:z.{DIGITS}g}" for value in np.ravel(axis.values if axis.values is not None else [])]
    if len(words) > LONGEST_LIST:
        words[LONGEST_LIST - 3 : -2] = ["…"]
    return f"{', '.join(words)} {axis.stated_unit}".strip()


def several_delays(subject: str, axis: Axis) -> InputError:
    return InputError(
        f"{subject} {axis.size} values of {axis.label!r}: {listed(axis)}. Choose one with --delay "
        "(delay in Python), or a range to sum, as in --delay 0:100."
    )


def check_names(maps: Iterable[tuple[str, float]]) -> None:
    """Refuse maps, given by source and energy, that would pass for repeats but are named for other delays."""
    named = [
        (source, energy, words) for source, energy in maps if (words := DELAY_IN_NAME.findall(_tail(source)))
    ]
    for (one, energy, words), (other, other_energy, other_words) in combinations(named, 2):
        if words != other_words and abs(energy - other_energy) <= SAME_ENERGY:
            raise InputError(
                f"{one} and {other} are named for different delays, and would be summed into one map. Give "
                "the files of one delay, or list them with their delays in a TOML file. If they are repeats, "
                "rename them."
            )


def _tail(source: str) -> str:
    """A file's name, with that of its folder."""
    return "/".join(PurePath(source).parts[-2:]).casefold()


def _dimension(recording: Recording, any_axis: bool) -> int | None:
    """That of the delays. With `any_axis`, the only one that is not understood will do."""
    shape = recording.data.shape
    timed = [d for d, axis in enumerate(recording.axes) if axis.is_time]
    timed = [d for d in timed if shape[d] > 1 or recording.axes[d].role is Role.DELAY]
    unknown = [d for d, axis in enumerate(recording.axes) if axis.role is None and shape[d] > 1]
    if timed:
        return max(timed, key=lambda d: shape[d])
    return unknown[0] if any_axis and len(unknown) == 1 and recording.delay is None else None


def _with_delay_axis(recording: Recording, dimension: int, unit: str) -> Recording:
    """The axis is named as a delay and holds numbers: those of its pages, if the file has no others."""
    axes, length = list(recording.axes), recording.data.shape[dimension]
    axis = axes[dimension]
    if axis.values is None and length == 1:
        return replace(recording, axes=(*axes[:dimension], Axis("delay"), *axes[dimension + 1 :]))
    values = _numbers(axis, recording.source) if axis.values is not None else np.arange(float(length))
    label = axis.label if axis.role is Role.DELAY else "delay"
    axes[dimension] = _in_unit(Axis(label, values, axis.stated_unit), unit, recording.source)

    def steady(energies: np.ndarray | None) -> np.ndarray | None:
        repeated = energies is not None and len(energies) == length and np.ptp(energies) < DRIFT
        return np.mean(energies, keepdims=True) if repeated and energies is not None else energies

    photon, kinetic = steady(recording.photon_energy), steady(recording.kinetic_energy)
    return replace(recording, axes=tuple(axes), photon_energy=photon, kinetic_energy=kinetic, delay=None)


def _numbers(axis: Axis, source: str) -> np.ndarray:
    values = real_array(np.ravel(axis.values if axis.values is not None else []), f"{source}: {axis.label!r}")
    if not np.isfinite(values).all():
        raise InputError(f"{source}: {axis.label!r} holds NaN or infinity. Correct the file.")
    # Rounding leaves the likes of 5e-17 where 0 is meant.
    return np.where(np.abs(values) < 1e-12 * np.abs(values).max(), 0.0, values)


def _position(axis: Axis, wanted: float, source: str) -> int:
    values = _numbers(axis, source)
    position = int(np.abs(values - wanted).argmin())
    others = np.abs(values - values[position])
    if abs(values[position] - wanted) > NEAR * (others[others > 0].min() if others.any() else 0):
        raise InputError(
            f"{source}: there is no delay of {wanted:g}. The nearest is {values[position]:z.{DIGITS}g}, of "
            f"{listed(axis)}. Give one of them."
        )
    if (repeats := np.count_nonzero(others == 0)) > 1:
        raise InputError(
            f"{source}: the delay {values[position]:g} occurs {repeats} times. Sum its repeats first."
        )
    return position


def _map_dimensions(recording: Recording, length: int) -> Sequence[int]:
    """The dimensions of this length that may count separate maps."""
    sizes = enumerate(zip(recording.axes, recording.data.shape, strict=True))
    return [d for d, (axis, n) in sizes if n == length and axis.role not in (*MOMENTA, Role.DELAY)]


def _one_delay_each(recording: Recording) -> list[Recording]:
    """A recording whose maps each have their own delay, taken apart."""
    if recording.delay is None:
        return [recording]
    values = _numbers(recording.delay, recording.source)
    if np.ptp(values) == 0:
        return [replace(recording, delay=replace(recording.delay, values=values[:1]))]
    if not (dimensions := _map_dimensions(recording, len(values))):
        return [replace(recording, delay=None)]  # a log of the stage, or the axis of another array
    limits.check_maps(len(values), (1, 1), recording.source)
    recording = replace(recording, delay=replace(recording.delay, values=values))
    return [one_position(recording, dimensions[0], position) for position in range(len(values))]
