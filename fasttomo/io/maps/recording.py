"""What a reader finds in a file, and what the user adds to it."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps.axes import Axis, Role, role_of
from fasttomo.io.maps.units import momentum_scale
from fasttomo.measurement import limits
from fasttomo.measurement.maps import real_array

CREATOR = "fasttomo"  # marks the files of maps that are written here

Delays = float | tuple[float, float]  # one, or a range with both its ends


def as_text(notes: Sequence[str]) -> str:
    """A line each, as far as the comment of a zip archive holds them."""
    return (
        "\n".join(notes).replace("\0", "").encode(errors="backslashreplace")[:60_000].decode(errors="ignore")
    )


class NotMaps(InputError):
    """The file may be sound, but it holds something other than maps. A folder can have such files."""


class OwnOutput(NotMaps):
    """A result or a checkpoint, which often lies among the maps that it came from."""


class NoDelays(InputError):
    """A delay was asked for, and the files state none."""


@dataclass(frozen=True, eq=False)
class Recording:
    """An array of intensities with labelled axes, and the energies (eV) that its file states.

    `data` is anything with a shape that can be sliced, so that it can stay on disk.
    """

    source: str
    format: str
    data: Any
    axes: tuple[Axis, ...]
    photon_energy: np.ndarray | None = None
    kinetic_energy: np.ndarray | None = None
    work_function: float | None = None
    binding_energy: float | None = None
    fermi_level: float | None = None  # as a kinetic energy on the file's own scale
    analyser_work_function: float | None = None  # to which the file's kinetic energies refer
    level: Axis | None = None  # the one energy, from the Fermi level, at which a spectrum was sliced
    delay: Axis | None = None  # where it is not one of the axes: one value, or one for each map
    delay_is_chosen: bool = False  # from an axis, as the nearest to the user's
    delays_summed: int = 1
    lacks_delay: InputError | None = None  # which another file of the same series may hold
    k_unit: str | None = None  # the format's own, for axes that state none
    uncertainty: Any = None  # the σ of each value, laid out like `data`


@dataclass(frozen=True)
class Reading:
    """What the files do not say. `read_maps` describes the fields."""

    work_function: float | None = None
    binding_energy: float | None = None
    window: float | None = None
    energies: Sequence[float] | None = None
    photon_energies: Sequence[float] | None = None
    kx: tuple[float, float] | None = None
    ky: tuple[float, float] | None = None
    k_unit: str | None = None
    bad_pixels: str | os.PathLike[str] | None = None
    peaks: Sequence[float] | None = None
    array: str | None = field(default=None, kw_only=True)
    axes: Sequence[str] | None = field(default=None, kw_only=True)
    energy_axis: tuple[float, float] | None = field(default=None, kw_only=True)
    delay: Delays | None = field(default=None, kw_only=True)
    reference: Delays | None = field(default=None, kw_only=True)
    delay_unit: str = field(default="", kw_only=True)  # of the first file that states one
    listed_delay: float | None = field(default=None, kw_only=True)  # of one file, as a list of files gives it

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None or name in ("k_unit", "bad_pixels", "array", "axes", "delay_unit"):
                continue
            if name in ("delay", "reference") and np.ndim(value):
                object.__setattr__(self, name, _range(name, value))
                continue
            numbers = real_array(value, name.removeprefix("listed_")).ravel()
            if name in ("kx", "ky", "energy_axis"):
                valid, wanted = len(numbers) == 2 and numbers[0] != numbers[1], "two different numbers"
            elif name.endswith("energies"):
                valid, wanted = len(numbers) > 0 and bool((numbers > 0).all()), "positive numbers in eV"
            elif name == "peaks":
                valid = 0 < len(set(numbers)) == len(numbers) <= limits.MAX_PEAKS
                wanted = f"up to {limits.MAX_PEAKS} different binding energies in eV"
            elif name.endswith(("delay", "reference")):
                valid, wanted = np.ndim(value) == 0, "one number, in the unit of the file's delays"
            elif name == "binding_energy":
                valid, wanted = np.ndim(value) == 0, "one number in eV"
            else:
                valid, wanted = np.ndim(value) == 0 and numbers[0] >= 0, "one number in eV, not negative"
            if not (valid and np.isfinite(numbers).all()):
                raise InputError(f"{name.removeprefix('listed_')} must be {wanted}, but is {value!r}.")
            several = name in ("kx", "ky", "energy_axis", "energies", "photon_energies", "peaks")
            object.__setattr__(self, name, tuple(numbers.tolist()) if several else numbers.item())
        if self.reference is not None and self.reference == self.delay:
            raise InputError("--delay and --reference are the same, so nothing is left. Change one of them.")
        if self.energies and self.photon_energies:
            raise InputError("Give either kinetic energies or photon energies, not both.")
        if self.k_unit is not None and not momentum_scale(str(self.k_unit)):
            raise InputError(f"{self.k_unit!r} is not a unit of momentum. Give 1/A or 1/nm.")
        if not isinstance(self.array, str | None):
            raise InputError(f"array must be the name of an array in the file, but is {self.array!r}.")
        if self.axes is not None:
            object.__setattr__(self, "axes", _labels(self.axes))
        if not isinstance(self.bad_pixels, str | os.PathLike | None):
            raise InputError(
                "bad_pixels must name an image file. In an array, set bad pixels to NaN instead."
            )


def _range(name: str, value: Any) -> tuple[float, float]:
    ends = real_array(value, name)
    if ends.shape != (2,) or np.isnan(ends).any():
        raise InputError(
            f"{name} must be one number, or the first and the last of a range, but is {value!r}."
        )
    return float(ends.min()), float(ends.max())


def _labels(axes: object) -> tuple[str, ...]:
    """From a list, or from a text such as "map,ky,kx"."""
    text = ",".join(map(str, axes)) if isinstance(axes, list | tuple) else str(axes)
    labels = tuple(re.findall(r"[^\s,;\[\]]+", text))
    roles = [role_of(label) for label in labels]
    if None in roles or roles.count(Role.KX) != 1 or roles.count(Role.KY) != 1:
        raise InputError(
            f"axes must name each dimension in order, as map,ky,kx or kx,ky,energy do, but is {axes!r}."
        )
    return labels
