"""An xarray DataArray. It is only looked at, so xarray itself is never imported."""

from typing import Any

import numpy as np

from fasttomo.io.maps.axes import Axis, Role, role_of
from fasttomo.io.maps.energies import electronvolts
from fasttomo.io.maps.recording import Recording


def is_dataarray(value: object) -> bool:
    return all(hasattr(value, name) for name in ("dims", "coords", "shape", "attrs"))


def read_dataarray(array: Any) -> Recording:
    source = f"DataArray {array.name!r}" if array.name else "DataArray"
    coordinates = {str(name): coordinate for name, coordinate in array.coords.items()}

    def axis(name: str) -> Axis:
        attributes = coordinates[name].attrs
        unit = attributes.get("units", attributes.get("unit", ""))
        return Axis(name, np.atleast_1d(coordinates[name].values), str(unit))

    def along(dimension: str) -> Axis:
        """The dimension's own coordinate, or another along it that means more."""
        names = [name for name, coordinate in coordinates.items() if coordinate.dims == (dimension,)]
        names.sort(key=lambda n: (role_of(n) in (None, Role.MAP), role_of(n) != Role.KINETIC, n != dimension))
        return axis(names[0]) if names else Axis(dimension)

    def constant(role: Role) -> np.ndarray | None:
        found = [
            axis(name) for name, value in coordinates.items() if not value.dims and role_of(name) is role
        ]
        found += [Axis(str(k), np.ravel(v)) for k, v in array.attrs.items() if role_of(str(k)) is role]
        return electronvolts(found[0], source) if found else None

    photon = constant(Role.PHOTON)
    if photon is None:
        photon = _photon_energy_from_sed(array.attrs)
    axes = tuple(along(str(dimension)) for dimension in array.dims)
    return Recording(source, "xarray", array.variable, axes, photon, constant(Role.KINETIC))


def _photon_energy_from_sed(attributes: Any) -> np.ndarray | None:
    try:
        return np.array([float(attributes["metadata"]["instrument"]["beam"]["probe"]["incident_energy"])])
    except (KeyError, TypeError, ValueError):
        return None
