"""What the scales of an Igor wave mean. Its rows, the dimension x, are kx unless it says otherwise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fasttomo.io.maps.axes import Axis, Role, energy_scale, momentum_scale, role_of
from fasttomo.io.maps.mapfile import MapFile
from fasttomo.io.maps.recording import Recording

DIMENSIONS = "xyzt"


@dataclass(frozen=True)
class Scale:
    """One dimension of a wave. The defaults are Igor's own, and mean that nobody has set it."""

    start: float = 0.0
    step: float = 1.0
    unit: str = ""
    label: str = ""


def wave_recording(file: MapFile, format: str, data: Any, scales: Sequence[Scale]) -> Recording:
    axes = [_axis(scale, length) for scale, length in zip(scales, data.shape, strict=True)]
    told = file.reading.axes if len(file.reading.axes or ()) == len(axes) else None
    free = [name for name in ("kx", "ky") if role_of(name) not in [axis.role for axis in axes]]
    unnamed = [n for n, axis in enumerate(axes) if not axis.label]
    # Dimensions with a unit of momentum have the first claim to kx and ky.
    for n in sorted(unnamed, key=lambda n: (not momentum_scale(axes[n].unit), data.shape[n] == 1)):
        values, unit = axes[n].values, axes[n].unit
        if unit and not momentum_scale(unit):
            label = DIMENSIONS[n]
        elif told:
            label = told[n]
        elif free:
            label = free.pop(0)
        else:
            label = DIMENSIONS[n] if unit else "map" if values is None else "energy"
        axes[n] = Axis(label, values, unit)
    return Recording(file.source, format, data, tuple(axes))


def _axis(scale: Scale, length: int) -> Axis:
    """With an empty label where neither the label nor the unit tells what the dimension is."""
    # Old Macs wrote Å as a byte that the Western code page lacks.
    unit, label = scale.unit.strip().replace("\ufffd", "Å"), scale.label
    is_set = (scale.start, scale.step) != (0, 1) or unit
    values = scale.start + scale.step * np.arange(length) if is_set else None
    # People write "Kinetic Energy [eV]" or "ky (1/A)" in place of a unit.
    if not momentum_scale(unit) and (Axis(unit).stated_unit or (role_of(unit) and not energy_scale(unit))):
        label, unit = label or unit, Axis(unit).stated_unit
    if role_of(label) in (None, Role.MAP) and not Axis(label, unit=unit).is_angle:
        label = "energy" if unit and energy_scale(unit) else ""
    return Axis(label, values, unit)
