"""Whole spectra, over energy and any delays, which are read a block of slices at a time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fasttomo.errors import InputError, warn
from fasttomo.io.maps.axes import Axis
from fasttomo.io.maps.collection import Collection, Origin
from fasttomo.io.maps.delays import check_names, delay_of, listed
from fasttomo.io.maps.energies import energies_of, has_pages
from fasttomo.io.maps.formats import read_marks
from fasttomo.io.maps.layout import Layout, check_reach, layout_of
from fasttomo.io.maps.mixing import Mixing
from fasttomo.io.maps.recording import NoDelays, Reading, Recording
from fasttomo.io.maps.slices import Place, Reordered, Volume
from fasttomo.io.maps.units import momentum_scale
from fasttomo.measurement import limits
from fasttomo.measurement.cleaning import SAME_ENERGY
from fasttomo.measurement.maps import check_energy, real_array


class Block(NamedTuple):
    """`counts[slice, kx, ky]` at `delays[delay]` and `binding_energies[slices]`, with NaN if unmeasured."""

    delay: int  # 0 if there are no delays
    slices: slice
    counts: np.ndarray


@dataclass(eq=False)
class _Part:
    """The slices that one recording holds of a spectrum, with the axes as its file has them."""

    origin: Origin
    source: str
    volume: Volume  # without its data, since the file is closed
    kx: np.ndarray
    ky: np.ndarray
    falls: bool  # whether the binding energy does
    bad: np.ndarray | None
    delays: np.ndarray | None
    copy: Reordered | None = None

    def blocks(self) -> Iterator[Block]:
        """With the axes ascending, and the delays numbered as in the file."""
        count = self.volume.shape[1]
        for (delays, slices, *_), values in self._boxes():
            if self.falls:
                slices, values = slice(count - slices.stop, count - slices.start), values[:, ::-1]
            for delay, stored in enumerate(values, delays.start):
                counts = real_array(_ascending(stored, self.kx, self.ky), f"{self.source}: the data")
                counts[np.isinf(counts)] = np.nan
                if self.bad is not None:
                    counts[:, _ascending(self.bad, self.kx, self.ky)] = np.nan
                yield Block(delay, slices, np.ascontiguousarray(counts))

    def _boxes(self) -> Iterator[tuple[Place, np.ndarray]]:
        if self.copy is None:
            with self.origin.opened() as recordings:
                volume = replace(self.volume, data=recordings[self.origin.number].data)
                if volume.has_slices_together:
                    yield from volume.boxes(whole_slices=True)
                    return
                self.copy = Reordered(volume, self.source)
        yield from self.copy.boxes()


@dataclass(frozen=True, eq=False)
class Spectra:
    """What was recorded at one photon energy. The counts stay in their files until `blocks` is called.

    Momenta are in Å⁻¹ and energies in eV, and every axis but `kinetic_energies` ascends. Binding energies
    are positive below the Fermi level, and kinetic energies are those above the sample.
    """

    source: str
    kx: np.ndarray
    ky: np.ndarray
    binding_energies: np.ndarray
    kinetic_energies: np.ndarray
    photon_energy: float | None
    delays: np.ndarray | None
    delay_unit: str
    notes: tuple[str, ...]
    parts: tuple[_Part, ...] = field(repr=False)
    mixing: Mixing | None = (
        None  # what `decompose` is to make of the delays, which `blocks` gives as recorded
    )

    @property
    def slice_count(self) -> int:
        """How many slices the blocks hold together."""
        return len(self.binding_energies) * (1 if self.delays is None else len(self.delays))

    def blocks(self) -> Iterator[Block]:
        """Every slice at every delay once, in the order that is cheapest to read. It can be called again."""
        stated = [[0.0] if part.delays is None else part.delays for part in self.parts]
        ranks, first = np.argsort(np.argsort(np.concatenate(stated), kind="stable")), 0
        for part, own in zip(self.parts, stated, strict=True):
            for block in part.blocks():
                yield block._replace(delay=int(ranks[first + block.delay]))
            first += len(own)


def read_spectra(paths: Any, **settings: Any) -> list[Spectra]:
    """The spectra in whatever `read_maps` takes, with its keywords, in order of kinetic energy.

    All slices are kept, unless a `window` is given around the `binding_energy`. `peaks` is not used. Files
    that each hold one delay of the same spectrum are joined. The counts stay on disk until they are used.

    paths: what to read.
    settings: the keywords of `read_maps`.
    """
    collection, reading = _SpectraCollection(), replace(Reading(**settings), peaks=None)
    mixes = reading.reference is not None or isinstance(reading.delay, tuple)
    collection.read(paths, replace(reading, delay=None) if mixes else reading)
    found = sorted(collection.spectra, key=lambda each: each.kinetic_energies[0] + each.binding_energies[0])
    check_names((each.source, each.kinetic_energies[0]) for each in found if each.delays is None)
    for one, other in combinations([each for each in found if each.delays is not None], 2):
        alike = _share_axes(one, other) and one.delay_unit == other.delay_unit
        if alike and not np.array_equal(np.array(one.delays), np.array(other.delays)):
            warn(
                f"{other.source} repeats only some delays of the series, and is a spectrum of its own. "
                "Average a delay that was measured twice first, or leave one out."
            )
    if momentum_scale(str(settings.get("k_unit"))) != 1:
        for each in found:
            check_reach(np.hypot(each.kx[:, None], each.ky), found[-1].kinetic_energies[0], each.source)
    found = [replace(each, notes=(*each.notes, *collection.notes)) for each in found]
    return [_mixed(each, reading) for each in found] if mixes else found


def _mixed(spectra: Spectra, reading: Reading) -> Spectra:
    if spectra.delays is None:
        raise NoDelays(f"{spectra.source}: the file states no delay. Leave out --delay and --reference.")
    axis = Axis("delay", spectra.delays, spectra.delay_unit)
    mixing = Mixing.of(axis, reading, spectra.source)
    notes = [
        f"{done} the delays {listed(replace(axis, values=spectra.delays[numbers]))}."
        for done, numbers in (("Summed", mixing.summed), ("Subtracted the mean of", mixing.reference))
        if len(numbers)
    ]
    return replace(spectra, mixing=mixing, notes=(*spectra.notes, *notes))


class _SpectraCollection(Collection):
    def __init__(self) -> None:
        super().__init__()
        self.spectra: list[Spectra] = []

    def take(self, recording: Recording, origin: Origin, handed: Counter) -> None:
        reading, layout = origin.reading, layout_of(recording, origin.reading)
        if layout.spectrum is None:
            raise _no_energy_axis(recording)
        bad = read_marks(Path(reading.bad_pixels)) if reading.bad_pixels else None
        layout.check_marks(bad, reading)
        # Each delay's files take the user's energies from the first on.
        series = None if recording.delay_is_chosen else delay_of(recording)
        known = energies_of(layout.recording, reading, handed[series], layout.count)
        handed[series] += layout.count
        for number, each in enumerate(known):
            binding, kinetic = each.of_slices(recording.axes[layout.spectrum])
            kept = kinetic > 0
            if reading.window is not None and each.binding is not None:
                kept &= np.abs(binding - each.binding) <= reading.window / 2 + 1e-4
            check_energy(kinetic.max(), recording.source)
            if not kept.any():
                raise InputError(
                    f"{recording.source}: no slice lies in the window. The binding energies run from "
                    f"{binding.min():z.3g} to {binding.max():z.3g} eV; widen --window, or leave it out."
                )
            self._join(_spectra(layout, origin, number, (binding, kinetic), kept, each.photon, bad))

    def _join(self, new: Spectra) -> None:
        for number, old in enumerate(self.spectra):
            if old.delays is None or new.delays is None or not _share_axes(old, new):
                continue
            if old.delay_unit == new.delay_unit and not np.isin(new.delays, old.delays).any():
                delays = np.sort(np.concatenate([old.delays, new.delays]))
                notes, parts = old.notes + new.notes, old.parts + new.parts
                self.spectra[number] = replace(old, delays=delays, notes=notes, parts=parts)
                return
        self.spectra.append(new)
        limits.check_maps(len(self.spectra), (1, 1), new.source)


def _spectra(
    layout: Layout,
    origin: Origin,
    number: int,
    energies: tuple[np.ndarray, np.ndarray],
    kept: np.ndarray,
    photon: float | None,
    bad: np.ndarray | None,
) -> Spectra:
    """The `kept` slices of one of a recording's photon energies, with their binding and kinetic ones."""
    recording, chosen = layout.recording, np.flatnonzero(kept)
    window = slice(int(chosen[0]), int(chosen[-1]) + 1)
    index = tuple(window if d == layout.spectrum else part for d, part in enumerate(layout.index(number)))
    binding, kinetic = (values[window] for values in energies)
    order = np.argsort(binding)
    axis = recording.delay if layout.delay is None else recording.axes[layout.delay]
    delays = axis.values if axis else None
    volume = Volume(None, index, (layout.delay, layout.spectrum, layout.x, layout.y))
    part = _Part(origin, recording.source, volume, layout.kx, layout.ky, order[0] > 0, bad, delays)
    span = f"{len(binding)} slices at binding energies from {binding.min():z.3g} to {binding.max():z.3g} eV"
    note = (
        f"{layout.note}; {span}, with the Fermi level at {kinetic[0] + binding[0]:.5g} eV in kinetic energy."
    )
    return Spectra(
        recording.source,
        np.sort(layout.kx),
        np.sort(layout.ky),
        binding[order],
        kinetic[order],
        photon,
        None if delays is None else np.sort(delays),
        axis.stated_unit if axis else "",
        (note,),
        (part,),
    )


def _share_axes(one: Spectra, other: Spectra) -> bool:
    tolerances = {"kx": 1e-4, "ky": 1e-4, "binding_energies": 1e-3, "kinetic_energies": SAME_ENERGY}
    pairs = ((getattr(one, name), getattr(other, name), most) for name, most in tolerances.items())
    return all(a.shape == b.shape and np.abs(a - b).max() <= most for a, b, most in pairs)


def _ascending(images: np.ndarray, kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
    for dimension, momenta in ((-2, kx), (-1, ky)):
        if (np.diff(momenta) < 0).any():
            images = images.take(np.argsort(momenta), dimension)
    return images


def _no_energy_axis(recording: Recording) -> InputError:
    remedy = "Give the data as they were before they were summed or sliced in energy."
    if has_pages(recording):
        remedy = "If its pages are slices in energy, give their energies with --energy-axis FIRST LAST."
    labels = ", ".join(axis.label for axis in recording.axes)
    return InputError(
        f"{recording.source}: the file has no energy axis that runs through a spectrum. It holds separate "
        f"maps, indexed [{labels}]. {remedy}"
    )
