"""A recording's axes, checked for what is not a momentum map and completed by what the user says."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps.axes import ENERGIES, Axis, Role, momentum_scale, role_of
from fasttomo.io.maps.recording import NotMaps, Reading, Recording

CONVERT = (
    "Convert them to momenta first, for example with `data.kspace.convert()` of ERLabPy or "
    "`convert_to_kspace` of PyARPES, and save the result with to_netcdf."
)


def completed(recording: Recording, reading: Reading) -> Recording:
    if len(recording.axes) != len(recording.data.shape):
        return recording  # refused later, with both numbers
    _refuse_other_data(recording)
    if reading.axes and len(reading.axes) == len(recording.axes):
        told = zip(recording.axes, reading.axes, strict=True)
        axes = (
            axis if axis.role or axis.is_angle else Axis(label, axis.values, axis.stated_unit)
            for axis, label in told
        )
        recording = replace(recording, axes=tuple(axes))
    if reading.axes and _momenta(reading.axes) != _momenta([axis.label for axis in recording.axes]):
        labels = ", ".join(axis.label for axis in recording.axes)
        raise InputError(
            f"{recording.source}: by its format this file is indexed [{labels}]. Leave out --axes, "
            "which is for arrays whose file does not tell their order."
        )
    return _with_energy_axis(recording, reading.energy_axis) if reading.energy_axis else recording


def _momenta(labels: Sequence[str]) -> list[Role | None]:
    return [role for role in map(role_of, labels) if role in (Role.KX, Role.KY)]


def _refuse_other_data(recording: Recording) -> None:
    axes = [axis for axis, length in zip(recording.axes, recording.data.shape, strict=True) if length > 1]
    angles = [axis for axis in axes if axis.is_angle]
    momenta = [axis for axis in axes if axis.role in (Role.KX, Role.KY) or momentum_scale(axis.stated_unit)]
    if len([axis for axis in momenta if axis not in angles]) >= 2:
        return
    named = " and ".join(f"{axis.label!r}{f' in {axis.unit}' * bool(axis.unit)}" for axis in axes)
    if len(axes) == 2 and any(axis.role in ENERGIES for axis in axes):
        remedy = CONVERT if angles else "Give them as one array."
        other = "angle" if angles else "momentum" if momenta else "one coordinate"
        raise NotMaps(
            f"{recording.source}: this is a cut of {other} against energy, with the axes {named}, and not a "
            f"map over kx and ky. A map takes many such cuts. {remedy}"
        )
    if angles:
        raise NotMaps(f"{recording.source}: the data are in angles, with the axes {named}. {CONVERT}")


def _with_energy_axis(recording: Recording, ends: tuple[float, float]) -> Recording:
    """The pages of a stack as slices in energy. An axis that the file calibrates stays as it is."""
    axes = list(recording.axes)
    for dimension, (axis, length) in enumerate(zip(axes, recording.data.shape, strict=True)):
        if length > 1 and axis.values is None and axis.role in (Role.MAP, *ENERGIES):
            label = "energy" if axis.role is Role.MAP else axis.label
            axes[dimension] = Axis(label, np.linspace(*ends, length), "eV")
            return replace(recording, axes=tuple(axes))
    raise InputError(
        f"{recording.source}: the file is a single map, or has energies of its own. Leave out --energy-axis."
    )
