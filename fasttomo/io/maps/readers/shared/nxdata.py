"""One NXdata group: its signal and its axes, in each of the ways that NeXus has allowed to state them."""

import re
from dataclasses import replace
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps.axes import MOMENTA, Axis, Role, role_of
from fasttomo.io.maps.delays import one_position
from fasttomo.io.maps.energies import electronvolts, is_spectrum
from fasttomo.io.maps.readers.shared import hdf5
from fasttomo.io.maps.recording import Recording
from fasttomo.io.maps.units import energy_scale
from fasttomo.io.maps.views import Converted
from fasttomo.measurement import limits
from fasttomo.measurement.maps import real_array


class NXdata:
    def __init__(self, group: h5py.Group, holder: h5py.Group) -> None:
        self.group, self.holder = group, holder
        self.fields = {hdf5.text(n): each for n in group if isinstance(each := group.get(n), h5py.Dataset)}
        marked = [name for name, field in self.fields.items() if hdf5.attribute(field, "signal") == "1"]
        self.signal_name = hdf5.attribute(group, "signal") or next(iter(marked), "data")
        self.signal = hdf5.member(group, self.signal_name)
        self.shape: tuple[int, ...] = getattr(self.signal, "shape", None) or ()
        self.paths = group.name, f"{group.name}/{self.signal_name}"

    @cached_property
    def listed(self) -> list[str]:
        """The attribute `axes`. Older files join the names into one string, on the signal itself."""
        listed = self.group.attrs.get("axes", getattr(self.signal, "attrs", {}).get("axes", []))
        joined = ",".join(hdf5.text(name) for name in np.ravel(listed))
        return [name.strip("[]'\" ") for name in re.split("[:,]", joined) if name]

    @cached_property
    def spans(self) -> dict[str, list[int]]:
        """The signal's dimensions that each axis spans, the listed axes first."""
        spans = {name: [n] for n, name in enumerate(self.listed) if name != "."}
        spans |= {name: [n] for name, n in self._numbered().items() if name not in spans}
        for name, field in self.fields.items():
            if name in spans and field.ndim > 1 and field.ndim == len(self.shape):
                spans[name] = list(range(field.ndim))
            # AXISNAME_indices has the last word, and brings in the axes that are not listed.
            stated = [hdf5.text(each) for each in np.ravel(self.group.attrs.get(f"{name}_indices", []))]
            indices = [int(index) for index in re.findall(r"\d+", " ".join(stated))]
            if indices and max(indices) < len(self.shape) and len(indices) == max(field.ndim, 1):
                spans[name] = indices
        return spans

    @property
    def names_axes(self) -> bool:
        return bool(self.spans)

    @property
    def has_momenta(self) -> bool:
        return {*MOMENTA} <= {role_of(self._label(name)) for name in self.spans}

    def recordings(self, source: str, photon_energy: np.ndarray | None) -> list[Recording]:
        """One; or one for each map, if an axis has other values in each."""
        data = self._corrected_signal(source)
        if len(self.listed) > len(self.shape):
            raise InputError(
                f"{source}: the attribute 'axes' of {self.group.name} names {len(self.listed)} axes, but the "
                f"data have {len(self.shape)}. Correct the file."
            )
        names = self._best_axes()
        grids = {n: self._grid(name, n, source) for n, name in names.items() if self._field(name) is not None}
        varying = {m for n, grid in grids.items() for m, size in enumerate(grid.shape) if size > 1 and m != n}

        def axes(position: int) -> tuple[Axis, ...]:
            found = [Axis(self._label(names[n]) if n in names else "map") for n in range(len(self.shape))]
            for n, grid in grids.items():
                index = tuple(
                    min(position, length - 1) if other in varying - {n} else slice(None)
                    for other, length in enumerate(grid.shape)
                )
                values = hdf5.centres(grid[index].ravel(), self.shape[n])
                found[n] = Axis(
                    found[n].label, values, hdf5.attribute(self._field(names[n]), "units", "unit")
                )
            return tuple(found)

        photon = self._energy("photon_energy", source) if "photon_energy" not in names.values() else None
        kinetic = None
        if "energy" not in names.values() and role_of(self._label("energy")) is Role.KINETIC:
            kinetic = self._energy("energy", source)  # of a single image, whose energy is not an axis
        kinetic = kinetic if kinetic is not None and (kinetic > 0).all() else None
        whole = Recording(
            source, "NeXus", data, axes(0), photon_energy if photon is None else photon, kinetic
        )
        delays = (
            field
            for name, field in self.fields.items()
            if role_of(name) is Role.DELAY and name not in names.values()
        )
        whole = replace(whole, delay=hdf5.delay(next(delays, None)))
        if not varying:
            return [whole]
        along = self._dimension_of_maps(whole, varying)
        return [one_position(replace(whole, axes=axes(n)), along, n) for n in range(self.shape[along])]

    def _field(self, name: str) -> h5py.Dataset | None:
        field = hdf5.member(self.group, name)
        return field if isinstance(field, h5py.Dataset) else None

    def _label(self, name: str) -> str:
        if (field := self._field(name)) is None:
            return name
        label = name if role_of(name) else hdf5.attribute(field, "long_name") or name
        kind = hdf5.attribute(field, "type").lower()
        return f"{kind} energy" if role_of(label) is Role.ENERGY and kind in ("kinetic", "binding") else label

    def _numbered(self) -> dict[str, int]:
        """The oldest way: `axis` = 1 on the fastest dimension. Some programs count from the slowest."""
        fields = sorted(self.fields.items(), key=lambda item: hdf5.attribute(item[1], "primary") != "1")
        numbers = {name: int(n) for name, field in fields if (n := hdf5.attribute(field, "axis")).isdecimal()}
        numbers = {name: n for name, n in numbers.items() if 1 <= n <= len(self.shape)}
        standard = all(self.fields[name].size - self.shape[-n] in (0, 1) for name, n in numbers.items())
        return {name: len(self.shape) - n if standard else n - 1 for name, n in numbers.items()}

    def _best_axes(self) -> dict[int, str]:
        """For each dimension its listed axis, unless another means more, as kx does beside pixel numbers."""

        def rank(name: str) -> tuple[bool, bool, bool]:
            role = role_of(self._label(name))
            return role in (None, Role.MAP), role not in MOMENTA, len(self.spans[name]) > 1

        best: dict[int, str] = {}
        # Axes over one dimension are placed first. Those over several then take one that is left.
        for name in sorted(self.spans, key=lambda name: (rank(name)[0], rank(name)[2], rank(name)[1])):
            free = [n for n in self.spans[name] if n not in best]
            own = [n for n in free if self.listed[n : n + 1] == [name]]
            if len(free) > 1 and not own:
                own = self._dimensions_of_change(name, free)
            if free:
                best[(own or free)[-1]] = name
        return best

    def _dimensions_of_change(self, name: str, among: list[int]) -> list[int]:
        values = hdf5.small_array(self._field(name))
        if values.dtype.kind not in "iuf":
            return []
        return sorted(among, key=lambda n: np.ptp(values, axis=self.spans[name].index(n)).max())

    def _grid(self, name: str, own: int, source: str) -> np.ndarray:
        """An axis with as many dimensions as the signal, of length 1 wherever it does not change."""
        span, values = self.spans[name], self._corrected(name, hdf5.small_array(self._field(name)), source)
        if len(span) == 1 and values.size == max(values.shape):
            values = values.ravel()
        lengths = zip(span, values.shape, strict=False)
        if values.ndim != len(set(span)) or any(
            n != own and length not in (1, self.shape[n]) for n, length in lengths
        ):
            raise InputError(
                f"{source}: the axis {name!r} has the shape {values.shape}, and {name}_indices does not say "
                f"how that lies in data of the shape {self.shape}. Correct the file."
            )
        grid = np.moveaxis(
            values.reshape(values.shape + (1,) * (len(self.shape) - len(span))), range(len(span)), span
        )
        for n in set(span) - {own}:
            if (grid == grid.take([0], n)).all():
                grid = grid.take([0], n)
        return grid

    def _dimension_of_maps(self, whole: Recording, varying: set[int]) -> int:
        """The one dimension along which the other axes change, which must count separate maps."""
        along = min(varying)
        axis = whole.axes[along]
        is_energy = (
            axis.role not in (None, Role.MAP, Role.PHOTON, Role.DELAY, *MOMENTA) and axis.values is not None
        )
        if len(varying) > 1 or axis.role in MOMENTA or (is_energy and is_spectrum(axis, whole)):
            raise InputError(
                f"{whole.source}: the axes of {self.group.name} change along {axis.label!r}, so the pixels "
                "do not lie on a rectangular grid of momenta. Interpolate the data onto one."
            )
        limits.check_maps(self.shape[along], (1, 1), whole.source)
        return along

    def _correction(self, name: str, source: str) -> tuple[Any, Any]:
        """The offset and the factor of a field, whose true value is (field + offset) × factor."""
        found = []
        for part, neutral in (("offset", 0.0), ("scaling_factor", 1.0)):
            field = self._field(f"{name}_{part}")
            if field is None and name == self.signal_name:  # the older names
                field = self._field(part)
            values = neutral if field is None else hdf5.small_array(field)
            values = real_array(values, f"{source}: {name}_{part}")
            found.append(values.reshape(()) if values.size == 1 else values)
            if part == "offset" and field is not None:
                units = [hdf5.attribute(each, "units", "unit") for each in (field, self._field(name))]
                theirs, ours = map(energy_scale, units)
                found[0] = found[0] * (theirs / ours if all(units) and theirs and ours else 1)
        return found[0], found[1]

    def _corrected(self, name: str, values: np.ndarray, source: str) -> np.ndarray:
        offset, factor = self._correction(name, source)
        return (values + offset) * factor if values.dtype.kind in "iuf" else values

    def _corrected_signal(self, source: str) -> Any:
        data = hdf5.intensities(self.signal, source)
        correction = self._correction(self.signal_name, source)
        if not correction[0].any() and (correction[1] == 1).all():
            return data
        try:
            offset, factor = (np.broadcast_to(x, self.shape) for x in correction)
        except ValueError:
            raise InputError(
                f"{source}: the offset or scaling factor of {self.signal_name!r} does not fit data of the "
                f"shape {self.shape}. Correct the file."
            ) from None
        return Converted(data, lambda raw, index: (raw + offset[index]) * factor[index])

    def _energy(self, name: str, source: str) -> np.ndarray | None:
        if hdf5.energy(self.group, name) is None:
            return None
        field = self._field(name)
        values = self._corrected(name, hdf5.small_array(field).astype(float), source)
        return electronvolts(Axis(name, values, hdf5.attribute(field, "units", "unit")), source)
