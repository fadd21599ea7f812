"""Which dimension of a recording is which, and its momenta in Å⁻¹."""

from dataclasses import dataclass, replace

import numpy as np

from fasttomo.errors import InputError, warn
from fasttomo.io.maps.axes import MOMENTA, Axis, Role, is_numbering
from fasttomo.io.maps.delays import listed
from fasttomo.io.maps.energies import electronvolts, is_spectrum
from fasttomo.io.maps.recording import Reading, Recording
from fasttomo.io.maps.units import may_stand_for_momentum, momentum_scale
from fasttomo.measurement import limits
from fasttomo.measurement.maps import real_array, wavenumber


@dataclass(frozen=True, eq=False)
class Layout:
    """A recording with the energies that its axes list, and its dimensions. None is absent."""

    recording: Recording
    x: int
    y: int
    series: int | None  # of separate maps
    spectrum: int | None
    delay: int | None
    kx: np.ndarray
    ky: np.ndarray
    unit: str  # that the momenta came in

    @property
    def count(self) -> int:
        return 1 if self.series is None else self.recording.data.shape[self.series]

    @property
    def note(self) -> str:
        found = self.recording
        labels = ", ".join(axis.label for axis in found.axes)
        delay = f"; at the delay {listed(found.delay)}" if found.delay else ""
        return f"{found.source}: {found.format}, indexed [{labels}], momenta in {self.unit}{delay}"

    def index(self, number: int) -> tuple[slice, ...]:
        """Where one of the separate maps lies."""
        lengths = enumerate(self.recording.data.shape)
        return tuple(slice(number, number + 1) if d == self.series else slice(0, n) for d, n in lengths)

    def check_marks(self, bad: np.ndarray | None, reading: Reading) -> None:
        if bad is not None and bad.shape != (len(self.kx), len(self.ky)):
            raise InputError(
                f"{self.recording.source}: the maps have {len(self.kx)} × {len(self.ky)} pixels, but "
                f"{reading.bad_pixels} has {bad.shape[0]} × {bad.shape[1]}. Save the bad pixels with a row "
                "for each ky."
            )


def layout_of(recording: Recording, reading: Reading) -> Layout:
    shape = recording.data.shape
    x, y = (_momentum_dimension(recording, role) for role in MOMENTA)
    recording, series, spectrum, delay = _other_dimensions(recording)
    limits.check_maps(1 if series is None else shape[series], (1, 1), recording.source)
    limits.check_maps(1, (shape[x], shape[y]), recording.source)
    kx, unit = _momenta(recording, x, reading.kx, reading)
    ky, _ = _momenta(recording, y, reading.ky or (reading.kx if shape[x] == shape[y] else None), reading)
    for name, momenta in (("kx", kx), ("ky", ky)):
        if not np.isfinite(momenta).all() or len(np.unique(momenta)) < len(momenta):
            raise InputError(f"{recording.source}: {name} must hold finite values in Å⁻¹, each of them once.")
    return Layout(recording, x, y, series, spectrum, delay, kx, ky, unit)


def check_reach(radii: np.ndarray, highest_energy: float, source: str) -> None:
    """Refuse pixels that lie so far beyond any electron's momentum that their axes cannot be in Å⁻¹."""
    horizon = wavenumber(highest_energy)
    if radii.size and np.median(radii) > 2.5 * horizon:
        raise InputError(
            f"{source}: the map reaches {radii.max():.3g} Å⁻¹, but the highest horizon is at {horizon:.3g} "
            "Å⁻¹. Check the energies. Axes in angles must be converted to momenta; for momenta that state no "
            "unit, give --k-unit: 1/nm, or 1/A to insist."
        )


def _momentum_dimension(recording: Recording, role: Role) -> int:
    found = [dimension for dimension, axis in enumerate(recording.axes) if axis.role is role]
    if len(found) != 1:
        labels = ", ".join(repr(axis.label) for axis in recording.axes)
        raise InputError(
            f"{recording.source}: one axis must be {role.name.lower()}, but the axes are {labels}. "
            "Convert detector pixels to momenta; or if these are kx and ky, name them in order with --axes."
        )
    return found[0]


def _other_dimensions(recording: Recording) -> tuple[Recording, int | None, int | None, int | None]:
    """The recording with the energies that its axes list, and the dimensions of maps, spectra and delays."""
    series, spectra, delays = jobs = list[int](), list[int](), list[int]()
    source = recording.source
    for dimension, axis in enumerate(recording.axes):
        several = recording.data.shape[dimension] > 1
        if axis.role in (*MOMENTA, Role.DELAY):
            delays += [dimension] * (several and axis.role is Role.DELAY)
            continue
        if axis.role in (None, Role.KZ):
            if several:
                raise _not_understood(recording, axis)
        elif axis.role is Role.PHOTON and axis.values is not None:
            recording = replace(recording, photon_energy=electronvolts(axis, source))
        elif axis.role is not Role.MAP and axis.values is not None:
            if is_spectrum(axis, recording):
                spectra.append(dimension)
                continue
            recording = replace(recording, kinetic_energy=electronvolts(axis, source))
        if several:
            series.append(dimension)
    if len(twice := max(jobs, key=len)) > 1:
        labels = " and ".join(repr(recording.axes[d].label) for d in twice)
        remedy = "Select along one of them first."
        if any(recording.axes[d].values is None for d in twice):
            remedy = "Say what they are with --axes, as in delay,energy,kx,ky, and with --energy-axis."
        raise InputError(f"{source}: the axes {labels} do the same job. {remedy}")
    return recording, next(iter(series), None), next(iter(spectra), None), next(iter(delays), None)


def _not_understood(recording: Recording, axis: Axis) -> InputError:
    labels = ",".join("delay" if each is axis else _word_for(each) for each in recording.axes)
    return InputError(
        f"{recording.source}: the axis {axis.label!r} is neither a momentum, an energy nor a delay. To treat "
        f"it like a delay, give --axes {labels}. If it is an energy in eV, write kinetic_energy, "
        "binding_energy or photon_energy there."
    )


def _word_for(axis: Axis) -> str:
    if axis.role in (*MOMENTA, Role.DELAY):
        return axis.role.name.lower()
    return "map" if axis.role in (None, Role.MAP, Role.PHOTON) else "energy"


def _momenta(
    recording: Recording, dimension: int, ends: tuple[float, float] | None, reading: Reading
) -> tuple[np.ndarray, str]:
    """An axis in Å⁻¹, and the unit that it came in."""
    axis, source = recording.axes[dimension], recording.source
    stated, unit = axis.stated_unit, None
    values = None if axis.values is None else real_array(axis.values, f"{source}: the axis {axis.label!r}")
    numbered = values is not None and is_numbering(values)
    # The user's ends calibrate an axis that is not yet in momenta, but do not override one that is.
    if momentum_scale(stated):
        unit = stated
    elif recording.k_unit and not stated and not (numbered and ends):
        unit = reading.k_unit or recording.k_unit
    elif may_stand_for_momentum(stated) and not ends:
        unit = reading.k_unit
    if values is not None and unit:
        if axis.role is Role.KX:
            _warn_of_unused(source, unit, reading)
    elif ends:
        values, unit = np.linspace(*ends, recording.data.shape[dimension]), reading.k_unit or "1/Å"
    elif values is None:
        raise InputError(
            f"{source}: the file has no {axis.label} axis. If its pixels are evenly spaced in momentum, and "
            "not in angle, give the first and last momentum along kx (an image's columns) with --kx FIRST "
            "LAST and along ky with --ky, or list the files in a TOML file."
        )
    else:
        cause = f"is in {stated!r}, which is not a momentum in a known unit" if stated else "has no unit"
        remedy = "Give its first and last momentum in Å⁻¹ with --kx FIRST LAST, and those of ky with --ky."
        if may_stand_for_momentum(stated) and not numbered:
            remedy = "If it is a momentum, give --k-unit 1/A or --k-unit 1/nm (k_unit in Python)."
        span = f"It runs from {values[0]:g} to {values[-1]:g}."
        raise InputError(f"{source}: the axis {axis.label!r} {cause}. {span} {remedy}")
    return values * (momentum_scale(unit) or 1), unit


def _warn_of_unused(source: str, unit: str, reading: Reading) -> None:
    if reading.kx:
        message = f"{source} has momentum axes of its own, so --kx and --ky are not used for it."
    elif reading.k_unit and momentum_scale(reading.k_unit) != momentum_scale(unit):
        message = f"{source} states that its momenta are in {unit}, so --k-unit is not used for it."
    else:
        return
    warn(message)
