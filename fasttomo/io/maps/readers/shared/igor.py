"""What the scales of an Igor wave mean. Its rows, the dimension x, are kx unless it says otherwise."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from fasttomo.io.maps.axes import ENERGIES, Axis, Role, name_and_unit, plain, role_of
from fasttomo.io.maps.readers.shared.arrays import warn_of_guess
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.recording import Recording
from fasttomo.io.maps.units import (
    energy_scale,
    is_known_unit,
    is_time_unit,
    momentum_scale,
)

DIMENSIONS = "xyzt"
DIRECTION = re.compile(r"(?:^|(?<![a-z])k_?)([xy])(?![a-z])", re.IGNORECASE)  # as in "Y" or "corrected_ky"


@dataclass(frozen=True)
class Scale:
    """One dimension of a wave. The defaults are Igor's own, and mean that nobody has set it."""

    start: float = 0.0
    step: float = 1.0
    unit: str = ""
    label: str = ""


def wave_recording(file: MapFile, format: str, data: Any, scales: Sequence[Scale]) -> Recording:
    shape = data.shape
    axes = [_axis(scale, length) for scale, length in zip(scales, shape, strict=True)]
    unnamed = [n for n, axis in enumerate(axes) if not (axis.role or axis.is_angle or axis.is_time)]
    if len(file.reading.axes or ()) == len(axes):
        return Recording(file.source, format, data, tuple(_labelled(axes)))  # named later, as any file's are
    free = [name for name in ("kx", "ky") if role_of(name) not in [axis.role for axis in axes]]
    # Dimensions with a unit of momentum have the first claim to kx and ky.
    claims = {n: (shape[n] == 1, not momentum_scale(axes[n].unit)) for n in unnamed}
    choices = list(combinations(unnamed, min(len(free), len(unnamed))))
    best = min(sorted(claims[n] for n in choice) for choice in choices)
    choices = [choice for choice in choices if sorted(claims[n] for n in choice) == best]
    chosen = min(choices, key=lambda choice: _oddness([axes[n] for n in choice], [shape[n] for n in choice]))
    for n, label in zip(chosen, free, strict=False):
        axes[n] = replace(axes[n], label=label)
    for n in unnamed:
        if n not in chosen and axes[n].values is None:
            axes[n] = Axis("map")
        elif not (axes[n].label or axes[n].unit or any(axis.role in ENERGIES for axis in axes)):
            axes[n] = replace(axes[n], label="energy")
    axes = _labelled(axes)
    if len(choices) > 1:
        warn_of_guess(file.source, [axis.label for axis in axes])
    return Recording(file.source, format, data, tuple(axes))


def _labelled(axes: list[Axis]) -> list[Axis]:
    return [replace(axis, label=axis.label or DIMENSIONS[n]) for n, axis in enumerate(axes)]


def _oddness(axes: list[Axis], lengths: list[int]) -> tuple[int, float, int]:
    """How unlike momenta some axes are. Those are described alike, lie around 0, and are often as long."""

    def off_centre(values: np.ndarray | None) -> float:
        return 1.0 if values is None else min(abs(values[0] + values[-1]) / (np.ptp(values) or 1), 2)

    kinds = {(axis.unit, bool(axis.label)) for axis in axes}
    return len(kinds), round(sum(off_centre(axis.values) for axis in axes), 1), len(set(lengths))


def _axis(scale: Scale, length: int) -> Axis:
    """With an empty label where neither the label nor the unit tells what the dimension is."""
    # Old Macs wrote Å as a byte that the Western code page lacks.
    unit, label = (text.strip().replace("\ufffd", "Å") for text in (scale.unit, scale.label))
    # People write "Kinetic Energy [eV]", "ky (1/A)" or "deg (theta_y)" in place of a unit.
    name, within = name_and_unit(unit)
    if not is_known_unit(unit) and (role_of(name) or is_known_unit(within) or Axis(name).is_angle):
        label, unit = label if role_of(label) else name, within
    unit = unit or Axis(label).stated_unit
    is_set = (scale.start, scale.step) != (0, 1) or unit
    axis = Axis(label, scale.start + scale.step * np.arange(length) if is_set else None, unit)
    if axis.role not in (None, Role.MAP) or axis.is_angle:
        return axis
    if (unit or "energ" in plain(label)) and energy_scale(unit):
        return replace(axis, label="energy")
    if is_time_unit(unit) and not label:
        return replace(axis, label="delay")
    if direction := DIRECTION.search(label):
        return replace(axis, label=f"k{direction[1].lower()}")
    return replace(axis, label="") if momentum_scale(unit) else axis
