"""The walk through files, folders and lists of files, which hands each recording its settings."""

import os
import re
import warnings
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fasttomo.errors import DataWarning, InputError, warn
from fasttomo.io.maps.axes import Axis, Role
from fasttomo.io.maps.completion import completed
from fasttomo.io.maps.delays import by_delay, delay_of, holds, listed
from fasttomo.io.maps.formats import identify, open_recordings
from fasttomo.io.maps.readers.dataarray import is_dataarray, read_dataarray
from fasttomo.io.maps.readers.listing import read_listing
from fasttomo.io.maps.recording import NoDelays, NotMaps, OwnOutput, Reading, Recording

NUMBER_IN_NAME = re.compile(r"(\d+(?:\.\d+)?)")


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a recording is found again: as the `number`th of a file or a DataArray that is read this way."""

    item: Path | Recording
    reading: Reading
    number: int = 0

    @contextmanager
    def opened(self) -> Iterator[list[Recording]]:
        """All recordings of the file, whose data can be read while the block lasts."""

        def prepared(found: list[Recording]) -> list[Recording]:
            return [part for each in found for part in by_delay(completed(each, self.reading), self.reading)]

        if isinstance(self.item, Recording):
            yield prepared([self.item])
        else:
            with open_recordings(self.item, self.reading) as recordings:
                yield prepared(recordings)


class Collection(ABC):
    """What has been read so far. A subclass says what is taken from each recording."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.files: set[tuple[Path, str | None, float | None]] = set()
        self.seen = 0  # recordings, with those at other delays
        self.taken: list[str] = []  # the sources of the others
        self.delays: dict[float, Axis] = {}  # of the recordings that state one
        self.lacking: dict[str, InputError | None] = {}  # for the energies that no file has at the delay
        self.delay_unit = ""  # the first that a file states, to which the others are converted
        self.without_unit: list[str] = []  # the sources whose delays have none
        self.without_delay: list[str] = []  # the sources that state none, though one is asked for

    @abstractmethod
    def take(self, recording: Recording, origin: Origin, handed: Counter) -> None:
        """Use a recording. `handed` counts the user's energies that are used up, in each series of maps."""

    def read(self, paths: Any, reading: Reading) -> None:
        self._add(sources_in(paths), reading)
        if self.without_delay and not self.delays:
            raise NoDelays(
                f"{self.without_delay[0]}: the file states no delay. Leave out --delay; or if one of its "
                "dimensions is a delay, name that with --axes, as in delay,ky,kx."
            )
        if self.without_unit and self.delay_unit:
            warn(
                f"{self.without_unit[0]} gives its delays no unit, and others give {self.delay_unit}, so "
                "they may not compare. List the files with their delays in a TOML file."
            )
        if self.without_delay:
            message = f"{self.without_delay[0]} states no delay, and is used beside the maps that do."
            warnings.warn(message, DataWarning, stacklevel=3)

    @property
    def all_delays(self) -> Axis:
        return replace(next(iter(self.delays.values())), values=np.array(sorted(self.delays)))

    def check_complete(self) -> None:
        """Refuse what is wrong with the recordings together, before the user's energies are counted."""
        for error in filter(None, self.lacking.values()):
            raise error
        if self.delays and not self.taken:
            raise InputError(
                f"None of the maps is at the delay given. They are at {listed(self.all_delays)}. "
                "Give one of these."
            )

    def _add(self, sources: list[Any], reading: Reading, is_listed: bool = False) -> None:
        """Read the sources in turn, handing out the energies that the user gave to their maps in order."""
        contents = [(source, _contents(source, reading)) for source in map(_as_source, sources)]
        reading = _paired_by_name([item for _, items in contents for item in items], reading)
        before, given = self.seen, reading.energies or reading.photon_energies
        handed: Counter = Counter()
        own: list[OwnOutput] = []
        for source, items in contents:
            try:
                if items == [source]:
                    self._add_one(source, reading, handed)
                else:
                    self._add_folder(items, reading, handed)
            except OwnOutput as error:  # a pattern such as *.h5 takes it in
                own.append(error)
                self.notes.append(f"{source}: passed over.")
        if own and self.seen == before:
            raise own[0]
        if not is_listed:
            self.check_complete()
        for count in handed.values():
            if given and len(given) != count:
                raise InputError(
                    f"{self.taken[-1]}: {len(given)} energies are given, but the maps end here after "
                    f"{count}. Give one for each map, and look for a missing or cut-off file."
                )

    def _add_folder(self, files: list[Path], reading: Reading, handed: Counter) -> None:
        """Pass over the files that hold no maps, with a warning if they look as if they should."""
        before, kinds = self.seen, {file: identify(file) for file in files}
        # Beside files that describe themselves, uncalibrated images and tables are previews and logbooks.
        incidental = ("text", "image") if {"hdf5", "arrays"} & set(kinds.values()) and not reading.kx else ()
        passed: dict[Path, InputError] = {}
        in_other_files = False
        for file in sorted(files, key=lambda file: kinds[file] == "workbook"):
            try:
                if kinds[file] == "workbook" and in_other_files:
                    raise NotMaps(f"{file}: beside other files of maps, a workbook is taken for a logbook.")
                self._add_one(file, reading, handed)
                in_other_files |= kinds[file] != "workbook"
            except InputError as error:
                if not isinstance(error, NotMaps) and kinds[file] not in incidental:
                    raise
                passed[file] = error
        if self.seen == before:
            likeliest = min(passed.values(), key=lambda error: isinstance(error, NotMaps))
            raise InputError(f"{files[0].parent}: no maps can be read from this folder. {likeliest}")
        suffixes = {file.suffix.lower() for file in files if file not in passed}
        for file, reason in passed.items():
            self.notes.append(f"{file}: passed over.")
            suspect = file.suffix.lower() in suffixes or not isinstance(reason, NotMaps)
            if suspect and not isinstance(reason, OwnOutput):
                warnings.warn(f"Passed over {reason}", DataWarning, stacklevel=5)

    def _add_one(self, item: Path | Recording, reading: Reading, handed: Counter) -> None:
        if isinstance(item, Recording):
            self._add_recordings(Origin(item, reading), handed)
        elif identify(item) == "listing":
            for file, settings in read_listing(item, reading):
                if identify(file) == "listing":
                    raise InputError(f"{item}: it lists {file}, another list. List that one's files instead.")
                self._add([file], settings, is_listed=True)
        elif (key := (item.resolve(), reading.array, reading.listed_delay)) in self.files:
            raise InputError(f"{item}: the file is named twice, which would count it twice. Name it once.")
        else:
            self._add_recordings(Origin(item, reading), handed)
            self.files.add(key)

    def _add_recordings(self, origin: Origin, handed: Counter) -> None:
        wanted, unit = origin.reading.delay, self.delay_unit if origin.reading.listed_delay is None else ""
        origin = replace(origin, reading=replace(origin.reading, delay_unit=unit))
        with origin.opened() as recordings:
            for number, each in enumerate(recordings):
                delay = delay_of(each)
                axis = each.delay or next((a for a in each.axes if a.role is Role.DELAY), None)
                if axis and axis.size:
                    self.delay_unit = self.delay_unit or axis.stated_unit
                    self.without_unit += [] if axis.stated_unit else [each.source]
                energies = str((each.photon_energy, each.kinetic_energy))
                self.seen += 1
                if each.lacks_delay:
                    self.lacking.setdefault(energies, each.lacks_delay)
                    continue
                if delay is not None and each.delay:
                    self.delays[delay] = each.delay
                if wanted is None or delay is None or holds(wanted, delay) or each.delay_is_chosen:
                    self.take(each, replace(origin, number=number), handed)
                    self.taken.append(each.source)
                    self.lacking[energies] = None
                    self.without_delay += [each.source] * (wanted is not None and delay is None)
                elif each.delay:
                    self.notes.append(f"{each.source}: passed over the delay {listed(each.delay)}.")


def sources_in(paths: Any) -> list[Any]:
    several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes) and not is_dataarray(paths)
    return list(paths) if several else [paths]


def _as_source(source: Any) -> Path | Recording:
    if is_dataarray(source):
        return read_dataarray(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Maps are read from paths or DataArrays, not from {type(source).__name__}. "
            "For plain arrays, use Maps.from_arrays."
        )
    return Path(source)


def _contents(source: Path | Recording, reading: Reading) -> list[Any]:
    """The source itself; or for a folder, its list of files if it has one, and else its files."""
    if isinstance(source, Recording) or not source.is_dir():
        return [source]

    def natural(file: Path) -> list[float | str]:
        parts = NUMBER_IN_NAME.split(file.stem.casefold())
        return [float(part) if position % 2 else part for position, part in enumerate(parts)]

    visible = (file for file in source.iterdir() if file.is_file() and not file.name.startswith((".", "~$")))
    marks = reading.bad_pixels and Path(reading.bad_pixels).resolve()
    files = sorted(sorted(file for file in visible if file.resolve() != marks), key=natural)
    if not files:
        raise InputError(f"{source}: the folder holds no files. Give the folder that the maps are in.")
    listings = [file for file in files if identify(file) == "listing"]
    if len(listings) > 1:
        raise InputError(
            f"{source}: {listings[0].name} and {listings[1].name} both list maps. Give one of them."
        )
    return listings or files


def _paired_by_name(items: list[Path | Recording], reading: Reading) -> Reading:
    """If the files' names hold the energies given, follow the names: a shell sorts hv_100 before hv_20."""
    given = reading.energies or reading.photon_energies or ()
    stems = [item.stem.replace(",", ".") for item in items if isinstance(item, Path)]
    matches = [set(map(float, NUMBER_IN_NAME.findall(stem))) & set(given) for stem in stems]
    named = [match.pop() for match in matches if len(match) == 1]
    if len(named) == len(stems) > len(given):  # the same energies again at each delay
        named = list(dict.fromkeys(named))
    if not given or sorted(named) != sorted(given):
        return reading
    return replace(reading, energies=named) if reading.energies else replace(reading, photon_energies=named)
