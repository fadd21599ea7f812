"""An xarray DataArray. It is only looked at, so xarray itself is never imported."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fasttomo.io.maps.axes import ANALYSER_WORK_FUNCTION, ENERGIES, Axis, Role, is_numbering, plain, role_of
from fasttomo.io.maps.energies import at_energy, electronvolts
from fasttomo.io.maps.recording import Recording


def is_dataarray(value: object) -> bool:
    return all(hasattr(value, name) for name in ("dims", "coords", "shape", "attrs"))


def read_dataarray(array: Any, file: str | None = None) -> Recording:
    source = file or (f"DataArray {array.name!r}" if array.name else "DataArray")
    coordinates = {str(name): coordinate for name, coordinate in array.coords.items()}

    def axis(name: str) -> Axis:
        attributes = coordinates[name].attrs
        unit = attributes.get("units", attributes.get("unit", ""))
        return Axis(name, np.atleast_1d(coordinates[name].values), str(unit))

    def along(dimension: str) -> Axis:
        """The dimension's own coordinate, or another along it that means more."""
        names = [name for name, coordinate in coordinates.items() if coordinate.dims == (dimension,)]
        names.sort(key=lambda n: (role_of(n) in (None, Role.MAP), role_of(n) != Role.KINETIC, n != dimension))
        # Beside energies that differ, delays only label the maps.
        varying = [
            n
            for n in names
            if role_of(n) not in (None, Role.MAP, Role.DELAY) and len(np.unique(coordinates[n].values)) > 1
        ]
        delays = [n for n in names if role_of(n) is Role.DELAY]
        return axis((varying or delays or names)[0]) if names else Axis(dimension)

    axes = tuple(along(str(dimension)) for dimension in array.dims)
    scalars = [axis(name) for name, coordinate in coordinates.items() if not coordinate.dims]
    unused = [axis(name) for name, coordinate in coordinates.items() if len(coordinate.dims) == 1]
    unused = [each for each in unused if each.label not in [used.label for used in axes]]
    if any(each.role is Role.DELAY for each in axes):  # energies may be repeated for each delay
        scalars += [
            replace(each, values=np.unique(np.asarray(each.values)))
            for each in unused
            if len(np.unique(np.asarray(each.values))) == 1
        ]
    stated = [*scalars, *(Axis(str(name), _numbers(value)) for name, value in array.attrs.items())]
    stated = [each for each in stated if _numbers(each.values) is not None]

    def constant(wanted: Callable[[Axis], bool]) -> np.ndarray | None:
        return next((electronvolts(each, source) for each in stated if wanted(each)), None)

    photon = constant(lambda each: each.role is Role.PHOTON)
    if photon is None:
        photon = _photon_energy_from_sed(array.attrs)
    kinetic = constant(lambda each: each.role is Role.KINETIC)
    # A work function of no stated kind is the analyser's in PyARPES, and stands in for the sample's.
    either = constant(lambda each: plain(each.label) == "workfunction")
    work = _first(constant(lambda each: plain(each.label) == "sampleworkfunction"), either)
    analyser = _first(
        constant(lambda each: bool(ANALYSER_WORK_FUNCTION.fullmatch(plain(each.label)))), either
    )
    delays = [
        each for each in (*unused, *stated) if each.role is Role.DELAY and _numbers(each.values) is not None
    ]
    # ERLabPy and PyARPES, which call the energy eV, keep momenta in Å⁻¹ and do not say so.
    numbered = any(
        each.role is Role.KX and each.values is not None and is_numbering(each.values) for each in axes
    )
    recording = Recording(
        source,
        "NetCDF" if file else "xarray",
        array.variable,
        axes,
        photon,
        kinetic,
        work_function=work,
        analyser_work_function=analyser,
        delay=replace(delays[0], values=_numbers(delays[0].values)) if delays else None,
        k_unit="1/Å" if (file or "eV" in coordinates) and not numbered else None,
    )
    selected = [each for each in stated if each in scalars and each.role in ENERGIES[1:]]
    return at_energy(recording, selected[0]) if selected else recording


def _first(*found: np.ndarray | None) -> float | None:
    return next((float(values[0]) for values in found if values is not None), None)


def _numbers(value: Any) -> np.ndarray | None:
    """None for what is not a number, or not recorded. PyARPES saves some numbers as text."""
    try:
        numbers = np.ravel(value).astype(float)
    except (TypeError, ValueError):
        return None
    return numbers if numbers.size and np.isfinite(numbers).all() else None


def _photon_energy_from_sed(attributes: Any) -> np.ndarray | None:
    try:
        return np.array([float(attributes["metadata"]["instrument"]["beam"]["probe"]["incident_energy"])])
    except (KeyError, TypeError, ValueError):
        return None
