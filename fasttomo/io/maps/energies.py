"""The kinetic energy of each map in a recording, and the slices of a spectrum that make it up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fasttomo.errors import InputError, warn
from fasttomo.io.maps.axes import ENERGIES, Axis, Role, plain
from fasttomo.io.maps.recording import Reading, Recording
from fasttomo.io.maps.units import energy_scale
from fasttomo.measurement.maps import PEAK_WIDTH, real_array
from fasttomo.measurement.peaks import require_slices

WINDOW = 0.6  # eV: most of an orbital's peak, and little of its neighbours
FITTED_WINDOW = 2.4  # eV: two usual widths on either side of a peak, which leaves some background in view
SAME_PEAK = 0.1  # eV between the binding energy and the peak that it names
SPECTRUM_STEP = 0.75  # eV. Kinetic energies further apart are separate measurements.
LOWEST_KINETIC = 6.0  # eV. An axis that stays below this may as well be binding energy.
PAGES = (
    " If its pages are slices through one peak, give their energies with --energy-axis FIRST LAST."
    " If they are delays, say so with --axes, as in delay,ky,kx."
)


def electronvolts(axis: Axis, source: str) -> np.ndarray:
    scale = energy_scale(axis.stated_unit)
    if scale is None or axis.values is None:
        cause = "has no values" if scale else f"is in {axis.stated_unit!r}"
        raise InputError(f"{source}: the axis {axis.label!r} {cause}. Calibrate it in eV and save it again.")
    values = real_array(axis.values, f"{source}: the axis {axis.label!r}").ravel() * scale
    if not np.isfinite(values).all():
        raise InputError(f"{source}: the axis {axis.label!r} holds NaN or infinity. Correct the file.")
    return values


def is_spectrum(axis: Axis, recording: Recording) -> bool:
    """Whether an energy axis runs through a peak, or else lists the kinetic energies of separate maps."""
    values = electronvolts(axis, recording.source)
    if axis.role not in (Role.KINETIC, Role.ENERGY) or values.min() <= 0:
        return True
    if axis.role is Role.ENERGY and values.max() < LOWEST_KINETIC:
        return True
    sizes = zip(recording.axes, recording.data.shape, strict=True)
    if any(other.role in (Role.PHOTON, Role.MAP) and length > 1 for other, length in sizes):
        return True
    steps = np.abs(np.diff(values))
    scanned = recording.photon_energy is not None and len(recording.photon_energy) > 1
    return len(values) > 1 and not scanned and 0 < steps.min() <= steps.max() <= SPECTRUM_STEP


@dataclass(frozen=True)
class Energies:
    """All that is known of the energies of one map, from its file and from the user. None is unknown."""

    source: str
    kinetic: float | None
    photon: float | None
    work_function: float | None
    binding: float | None
    fermi_level: float | None  # as a kinetic energy on the file's own scale
    analyser_work_function: float | None
    window: float

    @property
    def contact_potential(self) -> float:
        """What a kinetic energy in the file lacks to that above the sample, which sets the momentum.

        An analyser counts from its own vacuum level. The two are taken as one unless both are known.
        """
        if self.work_function is None:
            return 0.0
        if self.fermi_level is not None and self.photon is not None:
            return self.photon - self.work_function - self.fermi_level
        return (self.analyser_work_function or self.work_function) - self.work_function

    @property
    def expected(self) -> float | None:
        """The kinetic energy, if these numbers fix it."""
        if self.kinetic is not None or self.binding is None:
            return self.kinetic
        if self.photon is not None and self.work_function is not None:
            return self.photon - self.work_function - self.binding
        return None if self.fermi_level is None else self.fermi_level - self.binding

    @property
    def remedy(self) -> str:
        needed = {
            "--photon-energies": self.photon if self.fermi_level is None else 0,
            "--work-function": self.work_function if self.fermi_level is None else 0,
            "--binding-energy": self.binding,
        }
        return "Give " + " and ".join(flag for flag, value in needed.items() if value is None)

    @property
    def derivation(self) -> str:
        if self.kinetic is None and None not in (self.photon, self.work_function, self.binding):
            return f" (hν {self.photon:g} − work function {self.work_function:g} − binding {self.binding:g})"
        return ""

    def of_image(self) -> float:
        """The kinetic energy of a map that has no energy axis."""
        if self.expected is not None:
            return self.expected
        if self.photon is None:
            raise InputError(
                f"{self.source}: the file gives no energy. Give the kinetic energies with --energies, or "
                "--photon-energies with --work-function and --binding-energy."
            )
        raise InputError(f"{self.source}: only the photon energy is known. {self.remedy}.")

    def of_spectrum(self, axis: Axis) -> tuple[float, slice, str]:
        """The kinetic energy of the map, the slices to add up for it, and a phrase that says which."""
        values = self._ordered(axis)
        if self.expected is None and self._is_kinetic(axis.role, values) and np.ptp(values) <= PEAK_WIDTH:
            energy = float(values.mean()) + self.contact_potential
            return energy, slice(0, len(values)), _summed(values, self._kinetic_kind)
        energy, centre, kind = self._located(axis.role, values)
        distance = np.abs(values - centre)
        chosen = np.flatnonzero(distance <= max(self.window / 2, distance.min()) + 1e-4)
        return energy, slice(int(chosen[0]), int(chosen[-1]) + 1), _summed(values[chosen], kind)

    def of_peaks(self, axis: Axis, peaks: Sequence[float]) -> tuple[float, slice, np.ndarray, int]:
        """The kinetic energy of the map, the slices to fit, their binding energies, and the wanted peak."""
        listed = ", ".join(f"{peak:g}" for peak in peaks)
        if self.binding is None:
            raise InputError(
                f"{self.source}: say with --binding-energy which peak is wanted, of {listed} eV."
            )
        wanted = int(np.abs(np.subtract(peaks, self.binding)).argmin())
        if abs(peaks[wanted] - self.binding) > SAME_PEAK + 1e-9:
            raise InputError(
                f"{self.source}: the binding energy of {self.binding:g} eV is none of the peaks at "
                f"{listed} eV. Give one of them as --binding-energy, or add it to --peaks."
            )
        if self.expected is None:
            raise InputError(
                f"{self.source}: --peaks needs the kinetic energy of the wanted peak. {self.remedy}."
            )
        values = self._ordered(axis)
        energy, centre, kind = self._located(axis.role, values)
        binding = self.binding + (values - centre) * (1 if kind == "binding energy" else -1)
        for peak in peaks:
            if not _covers(binding, peak):
                raise InputError(
                    f"{self.source}: the peak at {peak:g} eV lies outside the energy axis, which covers "
                    f"binding energies from {binding.min():z.3g} to {binding.max():z.3g} eV. Correct it, or "
                    "leave it out."
                )
        margin = self.window / 2 + 1e-4
        chosen = np.flatnonzero((binding >= min(peaks) - margin) & (binding <= max(peaks) + margin))
        require_slices(len(chosen), len(peaks), self.source)
        return energy, slice(int(chosen[0]), int(chosen[-1]) + 1), binding[chosen], wanted

    def of_slices(self, axis: Axis) -> tuple[np.ndarray, np.ndarray]:
        """The binding energy of each slice of a spectrum, and its kinetic energy above the sample."""
        values = self._ordered(axis)
        at_fermi = replace(self, kinetic=None, binding=0.0)
        fermi = at_fermi.expected
        if self.kinetic is not None and self.binding is not None:
            fermi = self.kinetic + self.binding
        if fermi is None:
            raise InputError(
                f"{self.source}: each slice needs both its binding and its kinetic energy. {at_fermi.remedy}."
            )
        if self._is_kinetic(axis.role, values) and not _lies_above_fermi(values, fermi):
            binding = fermi - self.contact_potential - values
        else:
            binding = self._sign(axis.role, values, self.binding or 0.0) * values
            if self.binding is None:
                _warn_of_sign(self.source, axis, values.mean())
        return binding, fermi - binding

    @property
    def _kinetic_kind(self) -> str:
        return "the analyser's kinetic energy" if abs(self.contact_potential) > 1e-3 else "kinetic energy"

    def _ordered(self, axis: Axis) -> np.ndarray:
        values = electronvolts(axis, self.source)
        steps = np.diff(values)
        if not ((steps > 0).all() or (steps < 0).all()):
            raise InputError(f"{self.source}: the energy axis is not in order. Sort it and save it again.")
        return values

    def _located(self, role: Role | None, values: np.ndarray) -> tuple[float, float, str]:
        """The orbital's kinetic energy, its place on the axis, and what kind of energy the axis holds."""
        span = f"{self.source}: the energy axis runs from {values.min():g} to {values.max():g} eV"
        if self._is_kinetic(role, values):
            kind = self._kinetic_kind
            if self.expected is None:
                raise InputError(f"{span}, more than one peak. {self.remedy}, or --energies, to choose one.")
            energy, centre = self.expected, self.expected - self.contact_potential
        else:
            if self.expected is None or self.binding is None:
                certainty = "so it is not" if values.min() <= 0 or role != Role.ENERGY else "too low to be"
                remedy = self.remedy if self.expected is None else "Give --binding-energy"
                raise InputError(f"{span}, {certainty} kinetic energy. {remedy}.")
            sign = self._sign(role, values, self.binding)
            energy, centre = self.expected, sign * self.binding
            kind = "binding energy" if sign > 0 else "E − E_F"
        if not _covers(values, centre):
            raise InputError(
                f"{span} in {kind}, and so misses {centre:g} eV. Check the energies given; "
                "--binding-energy is positive below the Fermi level."
            )
        return energy, centre, kind

    def _is_kinetic(self, role: Role | None, values: np.ndarray) -> bool:
        if role not in (Role.KINETIC, Role.ENERGY) or values.min() <= 0:
            return False  # whatever the label says: NXmpes calls E − E_F kinetic too
        if self.expected is not None and _covers(values, self.expected - self.contact_potential):
            return True
        if self.binding is not None and _covers(values, -self.binding):
            return False  # a state above the Fermi level
        if role is Role.ENERGY and self.binding is not None and _covers(values, self.binding):
            return False
        return role is Role.KINETIC or values.max() >= LOWEST_KINETIC

    def _sign(self, role: Role | None, values: np.ndarray, binding: float) -> int:
        """+1 if the axis counts binding energy as positive, −1 if it is E − E_F. Both go by either name."""
        sign = 1 if role is Role.BINDING and values.mean() > 0 else -1
        may_flip = (role is Role.BINDING and binding != 0) or (role is Role.ENERGY and binding > 0)
        if not (may_flip and _covers(values, -sign * binding)):
            return sign
        if not _covers(values, sign * binding):
            doubt = (
                f"holds {-sign * binding:g} eV but not {sign * binding:g} eV, so the orbital is taken to lie "
                f"there, {abs(binding):g} eV {'below' if binding > 0 else 'above'} the Fermi level. "
                "--binding-energy is negative for a state above it."
            )
            sign = -sign
        elif role is Role.BINDING and sign < 0:
            doubt = (
                "is named a binding energy but is mostly negative, so it is taken as E − E_F, with the "
                f"orbital at {-binding:g} eV. If it is not, save it with the other sign and the name E-EF."
            )
        else:
            return sign
        warn(f"{self.source}: the energy axis {doubt}")
        return sign


def at_energy(recording: Recording, axis: Axis) -> Recording:
    """With the one energy at which the maps were taken from a spectrum."""
    energy = electronvolts(axis, recording.source)
    if axis.role is Role.ENERGY and energy[0] >= LOWEST_KINETIC:
        photon = recording.photon_energy
        possible = photon is None or (len(photon) == 1 and energy[0] < photon[0])
        usable = recording.kinetic_energy is None and possible
        return replace(recording, kinetic_energy=energy) if usable else recording
    return replace(recording, level=axis)


def _warn_of_sign(source: str, axis: Axis, energy: float) -> None:
    """If an energy's name and sign leave open on which side of the Fermi level it lies."""
    unnamed = axis.role is Role.ENERGY and plain(axis.label) != "ev"  # eV is E − E_F in ERLabPy and PyARPES
    if (unnamed and energy > 0) or (axis.role is Role.BINDING and energy < 0):
        warn(
            f"{source}: {axis.label!r} is taken as E − E_F, so that {energy:.3g} eV lies "
            f"{'above' if energy > 0 else 'below'} the Fermi level. Confirm or change that with the "
            "--binding-energy of a peak, which is positive below it."
        )


def _stated_binding(recording: Recording, matters: bool) -> float | None:
    """The binding energy that the file gives, positive below the Fermi level."""
    if (axis := recording.level) is None:
        return recording.binding_energy
    energy = float(electronvolts(axis, recording.source)[0])
    if matters:
        _warn_of_sign(recording.source, axis, energy)
    return abs(energy) if axis.role is Role.BINDING else -energy


def energies_of(recording: Recording, reading: Reading, first: int, count: int) -> list[Energies]:
    """For each of `count` maps. The user's energies, from the `first` on, override the file's."""

    def each(given: Sequence[float] | None, stated: np.ndarray | None) -> list[float | None]:
        if given is not None:
            if len(given) < first + count:
                raise InputError(
                    f"{recording.source}: {len(given)} energies are given, but with this file there are "
                    f"{first + count} maps. Give one for each map, in order.{PAGES * has_pages(recording)}"
                )
            return list(given[first : first + count])
        if stated is not None and len(stated) not in (1, count):
            raise InputError(
                f"{recording.source}: the file has {len(stated)} energies for {count} maps. "
                "Correct it, or give --energies or --photon-energies."
            )
        return [None] * count if stated is None else np.resize(stated, count).tolist()

    kinetic = each(reading.energies, None if reading.photon_energies else recording.kinetic_energy)
    photon = each(reading.photon_energies, None if any(kinetic) else recording.photon_energy)
    work_function = recording.work_function if reading.work_function is None else reading.work_function
    binding = reading.binding_energy
    if binding is None:
        binding = _stated_binding(recording, matters=not any(kinetic))
    if binding is None and reading.peaks and len(reading.peaks) == 1:
        binding = reading.peaks[0]
    window = (FITTED_WINDOW if reading.peaks else WINDOW) if reading.window is None else reading.window
    fermi_level, analyser = recording.fermi_level, recording.analyser_work_function
    known = [
        Energies(recording.source, *pair, work_function, binding, fermi_level, analyser, window)
        for pair in zip(kinetic, photon, strict=True)
    ]
    if reading.energies:  # these are above the sample already
        return known
    return [replace(each, kinetic=each.kinetic and each.kinetic + each.contact_potential) for each in known]


def has_pages(recording: Recording) -> bool:
    """Whether the recording is a stack along a dimension that the file says nothing of."""
    sizes = zip(recording.axes, recording.data.shape, strict=True)
    return any(n > 1 and axis.values is None and axis.role in (Role.MAP, *ENERGIES) for axis, n in sizes)


def _lies_above_fermi(values: np.ndarray, fermi: float) -> bool:
    """Whether an axis that could be kinetic is far too low for the valence levels, and so is E − E_F."""
    return bool(values.max() < LOWEST_KINETIC and fermi > 2 * LOWEST_KINETIC)


def _covers(values: np.ndarray, energy: float) -> bool:
    margin = np.ptp(values) / (len(values) - 1) / 2 if len(values) > 1 else WINDOW / 2
    return bool(values.min() - margin <= energy <= values.max() + margin)


def _summed(values: np.ndarray, kind: str) -> str:
    if len(values) == 1:
        return f"the slice at {values[0]:.4g} eV in {kind}"
    return f"the sum of {len(values)} slices from {values.min():.4g} to {values.max():.4g} eV in {kind}"
