"""Reading maps from wherever they are, and writing them."""

import os
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fasttomo.errors import DataWarning, InputError, require_type
from fasttomo.io.atomic import atomic_write
from fasttomo.io.maps import binning
from fasttomo.io.maps.collection import Collection, Origin, sources_in
from fasttomo.io.maps.delays import check_names, delay_of, listed, several_delays
from fasttomo.io.maps.extraction import extract
from fasttomo.io.maps.formats import damage_reported, identify, read_marks
from fasttomo.io.maps.layout import check_reach, layout_of
from fasttomo.io.maps.locks import open_hdf5
from fasttomo.io.maps.mixing import Sum, differences, summed
from fasttomo.io.maps.readers.npz import own_notes, write_npz
from fasttomo.io.maps.recording import CREATOR, Reading, Recording
from fasttomo.io.maps.units import momentum_scale
from fasttomo.measurement import limits
from fasttomo.measurement.maps import Map, Maps, Spectrum

NEXUS_SUFFIXES = (".nxs", ".nx", ".nx5", ".h5", ".hdf5")


def read_maps(
    paths: Any,
    *,
    work_function: float | None = None,
    binding_energy: float | None = None,
    window: float | None = None,
    energies: Sequence[float] | None = None,
    photon_energies: Sequence[float] | None = None,
    kx: tuple[float, float] | None = None,
    ky: tuple[float, float] | None = None,
    k_unit: str | None = None,
    bad_pixels: str | os.PathLike[str] | None = None,
    peaks: Sequence[float] | None = None,
    array: str | None = None,
    axes: str | Sequence[str] | None = None,
    energy_axis: tuple[float, float] | None = None,
    delay: float | tuple[float, float] | None = None,
    reference: float | tuple[float, float] | None = None,
) -> Maps:
    """Read a file, a folder, a TOML list of files, an xarray DataArray, or a list of any of these.

    Formats are recognised by content. The keywords supply what the files do not say:

    paths: what to read.
    work_function, binding_energy: in eV; kinetic energy = photon energy − work function − binding energy.
    window: the full width of the slices summed around the binding energy; 0.6 eV unless given.
    energies, photon_energies: each map's kinetic or else photon energy in eV, in the order of the files.
    kx, ky: the momenta of an image's first and last column, and row, in Å⁻¹ or k_unit.
        A square image needs only kx.
    k_unit: "1/A" or "1/nm", for kx and ky and for axes that state no unit.
    bad_pixels: a TIFF or text image, laid out like the maps, that is not 0 where a pixel is to be left out.
    peaks: binding energies of overlapping peaks in eV. The map is the fitted area of that at binding_energy,
        and the slices fitted reach half a window, 2.4 unless given, beyond the outermost peaks.
    array: the name of the array, wave or sheet to read, in a file that holds several.
    axes: the order of a bare array's dimensions, such as "map,ky,kx".
    energy_axis: the energies of the first and last page of a stack through a peak, kinetic or E − E_F, in eV.
    delay: which value to take of a further axis, such as a pump-probe delay, in the file's own unit;
        or the first and the last of a range, which is summed.
    reference: a delay or a range in that unit, whose mean is subtracted from each delay that is taken.
    """
    reading = Reading(
        work_function, binding_energy, window, energies, photon_energies, kx, ky, k_unit, bad_pixels, peaks
    )
    reading = replace(
        reading, array=array, axes=axes, energy_axis=energy_axis, delay=delay, reference=reference
    )
    if reference is not None and delay is None:
        raise InputError("--reference is subtracted from the delays that --delay chooses. Give that too.")
    collection, sources = _MapCollection(), sources_in(paths)
    collection.read(sources, reading)
    maps = collection.result()
    if reference is not None or isinstance(reading.delay, tuple):
        sums, notes = collection.sums(), maps.notes
        mixed = [each.map for each in sums]
        if reference is not None:
            unpumped = _reference(sources, reading)
            mixed = differences(sums, unpumped.sums())
            kept = (each for each in notes if "passed over the delay" not in each)
            notes = (*kept, *(f"Subtracted {each}" for each in unpumped.notes if "; at the delay" in each))
        spectra = {each: maps.spectra[each] for each in mixed if each in maps.spectra}
        maps = Maps(mixed, notes, spectra, maps.binding_energy)
    if momentum_scale(str(k_unit)) != 1:
        _check_unit(maps)
    return maps


def write_maps(path: str | os.PathLike[str], maps: Maps) -> None:
    """Write maps that share a pixel grid: as npz, or as NeXus NXmpes if the name ends in .nxs or .h5.

    path: the file to write or replace.
    maps: what to write. Only npz keeps their uncertainties.
    """
    require_type("maps", maps, Maps, "The path comes first.")
    suffix, first = Path(path).suffix.lower(), maps[0]
    if suffix not in (".npz", *NEXUS_SUFFIXES):
        raise InputError(f"{path}: the name does not tell the format. End it in .npz, or in .nxs for NeXus.")
    if not all(np.array_equal(each.kx, first.kx) and np.array_equal(each.ky, first.ky) for each in maps):
        raise InputError(f"{path}: the maps have different pixel grids. Write each grid to its own file.")
    arrays = np.stack([each.intensity for each in maps]), maps.energies, first.kx, first.ky, maps.notes
    sigmas = [each.uncertainty for each in maps if each.uncertainty is not None]
    keeps_sigmas = suffix == ".npz" and len(sigmas) == len(maps)
    if sigmas and not keeps_sigmas:
        message = f"{path}: uncertainties are left out. Only npz holds them, and only if every map has them."
        warnings.warn(message, DataWarning, stacklevel=2)
    with atomic_write(path) as temporary:
        if suffix == ".npz":
            write_npz(temporary, *arrays, np.stack(sigmas) if keeps_sigmas else None)
        else:
            from fasttomo.io.maps.nxmpes import write_nexus

            write_nexus(temporary, *arrays)


def is_written_here(path: Path) -> bool:
    """Whether `write_maps` made this file."""
    return _own_notes(path) is not None


def _own_notes(path: Path) -> str | None:
    kind = identify(path)
    with suppress(InputError), damage_reported(path):
        if kind == "arrays":
            return own_notes(path)
        if kind == "hdf5":
            with open_hdf5(path) as file:
                return str(file.attrs.get("notes", "")) if str(file.attrs.get("creator")) == CREATOR else None
    return None


class _MapCollection(Collection):
    """The maps read so far, which are all of one delay."""

    def __init__(self) -> None:
        super().__init__()
        self.maps: list[Map] = []
        self.taken_at: list[tuple[float | None, int]] = []  # each map's delay, and how many it sums
        self.spectra: dict[Map, Spectrum] = {}
        self.pixels = 0  # as measured
        self.delay_at: dict[str, float] = {}  # for the energies that each recording states
        self.are_mixed = False
        self.binding_energies: list[float] = []

    def take(self, recording: Recording, origin: Origin, handed: Counter) -> None:
        reading, source = origin.reading, recording.source
        layout = layout_of(recording, reading)
        if layout.delay is not None:
            raise several_delays(f"{source}: the file holds", recording.axes[layout.delay])
        if reading.delay is None and (delay := delay_of(recording)) is not None:
            found = layout.recording
            energies = str(
                (found.photon_energy, found.kinetic_energy, reading.energies, reading.photon_energies)
            )
            self.are_mixed |= self.delay_at.setdefault(energies, delay) != delay
        if self.are_mixed:  # the other files are only looked at, so that all their delays can be named
            return
        shape, count = (len(layout.kx), len(layout.ky)), len(self.maps) + layout.count
        limits.check_maps(count, shape, source)
        limits.check_pixels(pixels := self.pixels + layout.count * shape[0] * shape[1], source)
        width = self._make_room(count, shape) if pixels > binning.KEPT_PIXELS else 1
        bad = read_marks(Path(reading.bad_pixels)) if reading.bad_pixels else None
        # In a range, each delay's files take the user's energies from the first on.
        at = delay_of(recording)
        series = at if isinstance(reading.delay, tuple) else None
        maps = extract(layout, reading, handed[series], bad, width)
        handed[series] += len(maps)
        self.taken_at += [(at, recording.delays_summed)] * len(maps)
        self.pixels = pixels
        self.maps += maps
        if isinstance(origin.item, Path) and not origin.number:
            self.notes += (_own_notes(origin.item) or "").splitlines()
        self.notes += maps.notes
        self.spectra |= maps.spectra
        if reading.binding_energy is not None:
            self.binding_energies.append(float(reading.binding_energy))

    def check_complete(self) -> None:
        if self.are_mixed:
            raise several_delays(f"{self.taken[0]} and the maps beside it hold", self.all_delays)
        super().check_complete()

    def result(self) -> Maps:
        if not self.delays:
            check_names((each.source, each.kinetic_energy) for each in self.maps)
        if len(set(self.delay_at.values())) > 1:
            message = f"The maps are at different delays: {listed(self.all_delays)}. They are used together."
            warnings.warn(message, DataWarning, stacklevel=3)
        kept = sum(each.intensity.size for each in self.maps)
        if kept < self.pixels:
            self.notes.append(f"The maps' {self.pixels:,} pixels were summed into {kept:,} larger ones.")
        return Maps(self.maps, self.notes, self.spectra, max(self.binding_energies, default=None))

    def sums(self) -> list[Sum]:
        return summed([(at, Sum(each, n)) for each, (at, n) in zip(self.maps, self.taken_at, strict=True)])

    def _make_room(self, count: int, shape: tuple[int, int]) -> int:
        """Bin the maps so far to their share of `count` maps, and give the width of bins for the next."""
        for number, each in enumerate(self.maps):
            if (width := binning.bin_width(each.intensity.shape, count)) > 1:
                self.maps[number] = binning.binned_map(each, width)
                if each in self.spectra:
                    self.spectra[self.maps[number]] = self.spectra.pop(each)
        return binning.bin_width(shape, count)


def _reference(sources: list[Any], reading: Reading) -> _MapCollection:
    try:
        (found := _MapCollection()).read(sources, replace(reading, delay=reading.reference, reference=None))
    except InputError as error:
        advice = " A peak that only the pump fills needs no --reference." if reading.peaks else ""
        raise InputError(f"For --reference: {error}{advice}") from None
    return found


def _check_unit(maps: Maps) -> None:
    for each in maps:
        radius = np.hypot(each.kx[:, None], each.ky)[np.abs(each.intensity) > 0]
        check_reach(radius, maps.energies[-1], each.source)
