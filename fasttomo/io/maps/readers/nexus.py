"""NeXus files: which of their NXdata groups hold maps, and at what photon energy."""

import re
from collections.abc import Iterator
from dataclasses import replace

import h5py
import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps.axes import Axis
from fasttomo.io.maps.readers.shared import hdf5
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.readers.shared.nxdata import NXdata
from fasttomo.io.maps.recording import Recording

DEEPEST = 4  # levels of groups that are searched below an entry
ANALYSER = re.compile("analy[sz]er", re.IGNORECASE)
BEAMS = ("beam_probe", "beam", "beam/probe")


def recognises(file: MapFile) -> bool:
    """Groups that name no axes are left to be read as plain arrays."""
    return any(_levels(entry, file) for entry in _entries(file.hdf5))


def read(file: MapFile) -> list[Recording]:
    """The recordings of each entry that has momentum maps."""
    entries = [(entry, levels) for entry in _entries(file.hdf5) if (levels := _levels(entry, file))]
    chosen = [
        (entry, group) for entry, levels in entries for group in _maps_among(entry, levels, file.source)
    ]
    # With none, the first group goes on, to be refused with the names of its axes.
    chosen = chosen or [(entries[0][0], entries[0][1][0][0])]
    found = []
    for entry, data in chosen:
        source = file.source if len(chosen) == 1 else f"{file.source}:{data.holder.name}"
        stated = (_photon_energy(holder) for holder in (data.holder, entry))
        recordings = data.recordings(source, next((each for each in stated if each is not None), None))
        sample = hdf5.work_function(entry, "sample/work_function")
        analyser = _analyser_work_function(data.holder) or _analyser_work_function(entry)
        delay = _pump_delay(data.holder) or _pump_delay(entry)
        found += [
            replace(each, work_function=sample, analyser_work_function=analyser, delay=each.delay or delay)
            for each in recordings
        ]
    return found


def _is(node: object, nx_class: str) -> bool:
    return isinstance(node, h5py.Group) and hdf5.attribute(node, "nx_class").lower() == nx_class.lower()


def _children(group: h5py.Group) -> Iterator[h5py.Group]:
    return (child for name in group if isinstance(child := group.get(name), h5py.Group))


def _entries(root: h5py.File) -> list[h5py.Group]:
    return [root, *(child for child in _children(root) if not _is(child, "NXdata"))]


def _levels(entry: h5py.Group, file: MapFile) -> list[list[NXdata]]:
    """The NXdata groups in an entry that the user allows, by how deep they lie."""
    levels, holders, seen = [], [entry], {entry}
    for _ in range(1 if isinstance(entry, h5py.File) else DEEPEST):
        level, deeper = [], []
        for holder, child in [(each, child) for each in holders for child in _children(each)]:
            if child in seen:  # by another link
                continue
            seen.add(child)
            if not _is(child, "NXdata"):
                deeper.append(child)
            elif (data := NXdata(child, holder)).names_axes and any(map(file.allows, data.paths)):
                level.append(data)
        levels += [level] * bool(level)
        holders = deeper
    return levels


def _maps_among(entry: h5py.Group, levels: list[list[NXdata]], source: str) -> list[NXdata]:
    """The entry's default if that holds maps; or else those nearest to the top, one for each subentry."""
    usable = [maps for level in levels if (maps := [data for data in level if data.has_momenta])]
    if not usable or len(usable[0]) == len(usable) == 1:
        return usable[0] if usable else []
    if default := [data for level in usable for data in level if data.group == _default(entry)]:
        return default
    chosen = []
    for holder in dict.fromkeys(data.holder for data in usable[0]):
        within = [data for data in usable[0] if data.holder == holder]
        chosen += [data for data in within if data.group == _default(holder)] or within
    if len(chosen) > 1 and len({data.holder for data in chosen if _is(data.holder, "NXsubentry")}) < len(
        chosen
    ):
        raise InputError(
            f"{source}: {' and '.join(data.group.name for data in chosen)} all hold maps. "
            "Name the right one with --array (array in Python)."
        )
    return chosen


def _default(group: h5py.Group) -> h5py.Group | None:
    for _ in range(DEEPEST):
        group = hdf5.member(group, hdf5.attribute(group, "default") or "data")
        if not isinstance(group, h5py.Group) or _is(group, "NXdata"):
            break
    return group if isinstance(group, h5py.Group) else None


def _instruments(entry: h5py.Group) -> list[h5py.Group]:
    instruments = [child for child in _children(entry) if _is(child, "NXinstrument")]
    named = hdf5.member(entry, "instrument")
    return instruments or [named] * isinstance(named, h5py.Group)


def _analyser_work_function(entry: h5py.Group) -> float | None:
    parts = (part for instrument in _instruments(entry) for part in _children(instrument))
    analysers = (
        p for p in parts if ANALYSER.search(p.name.rpartition("/")[2] + hdf5.attribute(p, "nx_class"))
    )
    return next(filter(None, (hdf5.work_function(each, "work_function") for each in analysers)), None)


def _photon_energy(entry: h5py.Group) -> np.ndarray | None:
    paths = [*(f"{beam}/incident_energy" for beam in BEAMS), "monochromator/energy"]
    found = (hdf5.energy(each, *paths) for each in _instruments(entry))
    return next((energies for energies in found if energies is not None), None)


def _pump_delay(entry: h5py.Group) -> Axis | None:
    found = (hdf5.delay(hdf5.member(each, "beam_pump/pulse_delay")) for each in _instruments(entry))
    return next(filter(None, found), None)
