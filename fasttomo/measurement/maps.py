"""Momentum maps as they were measured."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fasttomo.errors import InputError, warn
from fasttomo.extras import optional_library
from fasttomo.measurement import limits
from fasttomo.measurement.line_shapes import LineShapes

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
    """One momentum map, at one energy.

    intensity: indexed [kx, ky], in counts or any other unit, with NaN where nothing was measured.
    kx, ky: the pixels' momenta in Å⁻¹. They may come in either direction, and ascend after construction.
    kinetic_energy: of the photoelectrons, in eV.
    source: where the map came from, for messages.
    uncertainty: the σ of each pixel in the unit of the intensity, if that was fitted and not counted.
    """

    intensity: np.ndarray
    kx: np.ndarray
    ky: np.ndarray
    kinetic_energy: float
    source: str = ""
    uncertainty: np.ndarray | None = None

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
        images = {"intensity": intensity}
        if self.uncertainty is not None:
            sigma = images["uncertainty"] = real_array(self.uncertainty, f"{source}: the uncertainty")
            if sigma.shape != intensity.shape or (sigma < 0).any():
                raise InputError(f"{source}: the uncertainty must be a σ of 0 or more for each pixel.")
            intensity[~np.isfinite(sigma)] = np.nan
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
            images = {key: image.take(order, index) for key, image in images.items()}
            object.__setattr__(self, name, axis[order])
        for array in (*images.values(), self.kx, self.ky):
            array.flags.writeable = False
        for name, image in images.items():
            object.__setattr__(self, name, image)
        object.__setattr__(self, "kinetic_energy", energy.item())

    def to_xarray(self) -> Any:
        """A DataArray [kx, ky], which `read_maps` takes back."""
        return Maps([self]).to_xarray()[0]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """All pixels of a map together, at `binding` eV, with the fitted `peaks[peak, slice]` and background."""

    binding: np.ndarray
    measured: np.ndarray
    peaks: np.ndarray
    background: np.ndarray
    shapes: LineShapes
    wanted: int  # the peak whose amplitude the map is

    def __str__(self) -> str:
        shapes = self.shapes
        peaks = [f"{c:.3f} eV ({w:.2f} wide)" for c, w in zip(shapes.centres, shapes.widths, strict=True)]
        wanted = peaks.pop(self.wanted)
        beside = f", beside {' and '.join(peaks)}" * bool(peaks)
        edge = f" with a Fermi edge at {shapes.edge[0]:z.3f} eV" if shapes.edge else ""
        return (
            f"the area of the peak at {wanted}{beside}, over a sloping background{edge}, fitted to "
            f"{len(self.binding)} slices from {self.binding.min():z.3g} to {self.binding.max():z.3g} eV"
        )


class Maps(Sequence[Map]):
    """A sequence of maps in order of energy, each on its own pixel grid.

    maps: at least one, in any order.
    notes: sentences on how they were read.
    spectra: the fit in energy of each map that is the amplitude of a peak.
    binding_energy: of their orbital in eV, if it is known, which makes far deeper levels unlikely.
    energies: the kinetic energy of each map, in eV.
    """

    def __init__(
        self,
        maps: Iterable[Map],
        notes: Iterable[str] = (),
        spectra: Mapping[Map, Spectrum] | None = None,
        binding_energy: float | None = None,
    ) -> None:
        self._maps = tuple(sorted(maps, key=lambda each: each.kinetic_energy))
        self._notes, self.binding_energy = tuple(notes), binding_energy
        self.spectra = {each: spectra[each] for each in self._maps if spectra and each in spectra}
        if not self._maps:
            raise InputError("There are no maps. Give at least one.")
        limits.check_maps(len(self._maps), (1, 1), "maps")

    @classmethod
    def from_arrays(
        cls, intensity: ArrayLike, kinetic_energy: ArrayLike, kx: ArrayLike, ky: ArrayLike
    ) -> "Maps":
        """Maps that share a pixel grid, from plain arrays.

        intensity: indexed [map, kx, ky], in counts or any other unit.
        kinetic_energy: of each map, in eV.
        kx, ky: the pixels' momenta in Å⁻¹.
        """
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

    def to_xarray(self) -> Any:
        """A DataArray [kinetic_energy, kx, ky], for maps that share a pixel grid."""
        kx, ky = self[0].kx, self[0].ky
        if not all(np.array_equal(each.kx, kx) and np.array_equal(each.ky, ky) for each in self):
            raise InputError("The maps have different pixel grids. Convert each map with its own to_xarray.")
        axes = {"kinetic_energy": (self.energies, "eV"), "kx": (kx, "1/Å"), "ky": (ky, "1/Å")}
        coordinates = [(name, values, {"units": unit}) for name, (values, unit) in axes.items()]
        stack = np.stack([each.intensity for each in self])
        return optional_library("xarray", "to_xarray").DataArray(stack, coordinates, name="intensity")

    @overload
    def __getitem__(self, index: int) -> Map: ...
    @overload
    def __getitem__(self, index: slice) -> "Maps": ...
    def __getitem__(self, index: int | slice) -> "Map | Maps":
        if isinstance(index, slice):
            return Maps(self._maps[index], self._notes, self.spectra, self.binding_energy)
        return self._maps[index]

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
    """For a method that assumes nothing along z: refuse data that say nothing of it, and warn of little."""
    count = count_shells(energies)
    if count < 2:
        raise InputError(
            f"The maps hold one shell, at a kinetic energy of {np.mean(np.ravel(energies)):.1f} eV, which "
            "does not determine a 3D orbital by the plain method. More photon energies are needed: measure "
            "four or more, or leave out --plain, so that the profile along z is taken from the atoms."
        )
    if count < 4:
        warn(
            f"The maps hold only {count} shells, so the orbital is poorly determined along z. "
            "Four or more photon energies are advised."
        )
