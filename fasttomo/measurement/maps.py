"""Momentum maps as they were measured."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fasttomo.errors import DataWarning, InputError
from fasttomo.measurement import limits

PEAK_WIDTH = 1.5  # eV. Maps closer in energy than this are slices through one peak.


def wavenumber(energy: ArrayLike) -> Any:
    """|k| in Å⁻¹ of a free electron whose kinetic energy is `energy` eV."""
    return 0.5123167 * np.sqrt(energy)


def normal_momentum(energy: float, kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
    """kz on the grid [kx, ky] of a map; 0 outside the horizon."""
    return np.sqrt(np.maximum(wavenumber(energy) ** 2 - kx[:, None] ** 2 - ky**2, 0))


def real_array(values: ArrayLike, what: str) -> np.ndarray:
    """A float64 copy of `values`, in which masked entries are NaN."""
    try:
        array = np.asanyarray(values)
    except ValueError:
        raise InputError(f"{what} must be a rectangular array of numbers.") from None
    if array.dtype.kind not in "biuf":
        found = "text in quotes" if array.dtype.kind in "US" else array.dtype
        raise InputError(f"{what} must hold real numbers, not {found}.")
    with np.errstate(invalid="ignore"):  # signalling NaNs
        return np.ma.filled(array.astype(np.float64), np.nan)


def check_energy(energy: float, source: str) -> None:
    if not 0 < energy <= limits.MAX_ENERGY:
        raise InputError(
            f"{source}: {energy:g} eV is not a kinetic energy between 0 and {limits.MAX_ENERGY:g} eV. "
            "It should be photon energy − work function − binding energy."
        )


@dataclass(frozen=True, eq=False)
class Map:
    """One map: `intensity[kx, ky]` with NaN where nothing was measured, axes in Å⁻¹, energy in eV.

    The axes may come in either direction; they ascend after construction.
    """

    intensity: np.ndarray
    kx: np.ndarray
    ky: np.ndarray
    kinetic_energy: float
    source: str = ""

    def __post_init__(self) -> None:
        source = self.source or "map"
        energy = real_array(self.kinetic_energy, f"{source}: the kinetic energy")
        if energy.size != 1:
            raise InputError(f"{source}: one map has one kinetic energy, not {energy.size}.")
        check_energy(energy.item(), source)
        intensity = real_array(self.intensity, f"{source}: the intensity")
        if intensity.ndim != 2 or min(intensity.shape) < 2:
            raise InputError(
                f"{source}: a map is an image [kx, ky], but this has the shape {intensity.shape}."
            )
        limits.check_maps(1, intensity.shape, source)
        intensity[np.isinf(intensity)] = np.nan  # left by a division by a flat field
        for index, name in enumerate(("kx", "ky")):
            axis = real_array(getattr(self, name), f"{source}: {name}")
            if axis.shape != (intensity.shape[index],):
                raise InputError(
                    f"{source}: {name} has the shape {axis.shape}, but the map has {intensity.shape[index]} "
                    f"pixels along it. The intensity must be indexed [kx, ky]."
                )
            order = np.argsort(axis)
            if not (np.isfinite(axis).all() and (np.diff(axis[order]) > 0).all()):
                raise InputError(f"{source}: {name} must hold finite values in Å⁻¹, each of them once.")
            intensity = intensity.take(order, index)
            object.__setattr__(self, name, axis[order])
        for array in (intensity, self.kx, self.ky):
            array.flags.writeable = False
        object.__setattr__(self, "intensity", intensity)
        object.__setattr__(self, "kinetic_energy", energy.item())


class Maps(Sequence[Map]):
    """Maps in order of energy, each on its own pixel grid, with notes on how they were read."""

    def __init__(self, maps: Iterable[Map], notes: Iterable[str] = ()) -> None:
        self._maps = tuple(sorted(maps, key=lambda each: each.kinetic_energy))
        self._notes = tuple(notes)
        if not self._maps:
            raise InputError("There are no maps. Give at least one.")
        limits.check_maps(len(self._maps), (1, 1), "maps")

    @classmethod
    def from_arrays(
        cls, intensity: ArrayLike, kinetic_energy: ArrayLike, kx: ArrayLike, ky: ArrayLike
    ) -> "Maps":
        """From `intensity[map, kx, ky]`, with energies in eV and axes in Å⁻¹."""
        stack = real_array(intensity, "intensity")
        energies = real_array(kinetic_energy, "kinetic_energy").ravel()
        if stack.ndim != 3 or len(stack) != len(energies):
            raise InputError(
                f"intensity has the shape {stack.shape}, but there are {len(energies)} kinetic energies. "
                "It must be indexed [map, kx, ky]."
            )
        axes = np.asarray(kx), np.asarray(ky)
        return cls(Map(image, *axes, energy) for image, energy in zip(stack, energies, strict=True))

    @property
    def energies(self) -> np.ndarray:
        return np.array([each.kinetic_energy for each in self._maps])

    @property
    def notes(self) -> tuple[str, ...]:
        return self._notes

    @overload
    def __getitem__(self, index: int) -> Map: ...
    @overload
    def __getitem__(self, index: slice) -> "Maps": ...
    def __getitem__(self, index: int | slice) -> "Map | Maps":
        return Maps(self._maps[index], self._notes) if isinstance(index, slice) else self._maps[index]

    def __len__(self) -> int:
        return len(self._maps)

    def __repr__(self) -> str:
        return f"<Maps at {', '.join(f'{energy:g}' for energy in self.energies)} eV>"


def count_shells(energies: ArrayLike) -> int:
    """How many distinct hemispheres the energies sample. Slices through one peak are one."""
    count, start = 0, -np.inf
    for energy in np.sort(np.ravel(energies)):
        if energy - start > PEAK_WIDTH:
            count, start = count + 1, energy
    return count


def require_shells(energies: ArrayLike) -> None:
    """Refuse data that say nothing of the orbital along z, and warn of data that say little."""
    count = count_shells(energies)
    if count < 2:
        raise InputError(
            f"The maps hold one shell, at a kinetic energy of {np.mean(np.ravel(energies)):.1f} eV, which "
            "does not determine a 3D orbital. More photon energies are needed: measure four or more."
        )
    if count < 4:
        warnings.warn(
            f"The maps hold only {count} shells, so the orbital is poorly determined along z. "
            "Four or more photon energies are advised.",
            DataWarning,
            stacklevel=2,
        )
