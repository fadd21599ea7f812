"""The checkpoint of a running reconstruction: its finished work, in a zip of records.

The whole file is replaced at each save, so a kill or a full disk leaves the last one intact.
"""

import errno
import hashlib
import json
import logging
import time
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from fasttomo import __version__
from fasttomo.engines.mirrors import Symmetric
from fasttomo.errors import InputError
from fasttomo.fitting.likelihood import Parameters
from fasttomo.fitting.posterior import Fit
from fasttomo.fitting.priors import Prior
from fasttomo.io import serialise
from fasttomo.io.atomic import atomic_write
from fasttomo.measurement.light import Light
from fasttomo.measurement.maps import Map, Maps
from fasttomo.model.bases.atomic_basis import AtomicBasis
from fasttomo.model.bases.sheet import Sheet
from fasttomo.model.effects.geometry import Geometry
from fasttomo.model.levels.level import Level
from fasttomo.model.space.grid import Grid
from fasttomo.model.space.molecule import Molecule
from fasttomo.model.space.shapes import Deformation, Deformed
from fasttomo.model.space.symmetry import Symmetry
from fasttomo.reconstruction.inputs.odds import Step
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.inputs.task import Variant
from fasttomo.reconstruction.search.hypothesis import Admixed, Fitted, Hypothesis
from fasttomo.solver.clusters import Cluster, SearchResult
from fasttomo.solver.solution import Course, GapTerms, History, Solution

SEARCHING = (SearchResult, Cluster, Solution, GapTerms, Symmetric, Course, History)
BASES = (AtomicBasis, Sheet, Molecule, Symmetry, Grid)
VARIANTS = (Variant, Deformation, Deformed, Light)
FITTING = (Level, Hypothesis, Admixed, Step, Fitted, Geometry, Fit, Prior, Parameters)
CLASSES = {kind.__name__: kind for kind in (*SEARCHING, *BASES, *VARIANTS, *FITTING)}
IDENTITY = "identity.json"
INTERVAL = 1.0  # seconds between saves, at least
WORK_PER_SAVE = 40  # and this many times as long as a save takes
IN_USE = (errno.EACCES, errno.EPERM, errno.EBUSY)  # as on Windows, while another program has the file open


def identity_of(maps: Maps, settings: Settings) -> dict[str, Any]:
    """All that a result depends on, by the names that the user knows."""
    options = described(settings)
    cleaning, sample = options.pop("cleaning"), options.pop("sample")
    return json.loads(json.dumps({"maps": digest_of_maps(maps), **options, **cleaning, **sample}))


def described(settings: Settings) -> dict[str, Any]:
    """As plain values, with a digest in the place of atoms, candidates and the substrate's maps."""
    sample, molecule = settings.sample, settings.molecule
    options = asdict(replace(settings, sample=replace(sample, substrate=()), candidates=()))
    options["candidates"] = [
        f"{each.name} {digest([each.weights.round(6)])[:8]}" for each in settings.candidates
    ] or None
    options["sample"]["substrate"] = digest_of_maps(sample.substrate)[:8] if sample.substrate else None
    options["molecule"] = (
        molecule and f"{molecule.formula} {digest([molecule.numbers, molecule.positions])[:8]}"
    )
    return options


def digest_of_maps(maps: Sequence[Map]) -> str:
    return digest(part for m in maps for part in (m.kinetic_energy, m.kx, m.ky, m.intensity, m.uncertainty))


def digest(arrays: Iterable[Any]) -> str:
    total = hashlib.sha256()
    for values in arrays:
        if values is not None:
            total.update(np.nan_to_num(np.asarray(values, "<f8"), nan=np.inf).tobytes())
    return total.hexdigest()


def differences(stored: dict[str, Any], wanted: dict[str, Any]) -> str:
    def shown(value: Any) -> str:
        return "not given" if value is None else json.dumps(value)

    return "; ".join(
        "the input maps differ"
        if name == "maps"
        else f"{name} was {shown(stored.get(name))}, now {shown(value)}"
        for name, value in wanted.items()
        if stored.get(name) != value
    )


class Checkpoint:
    """A journal that writes itself to `path` every few seconds."""

    def __init__(self, path: Path, maps: Maps, settings: Settings) -> None:
        self.path = path
        self.identity = identity_of(maps, settings) | {"the version of fasttomo": __version__}
        self.may_replace = False  # whether the run was told to replace an earlier result
        self.entries: dict[str, Any] = {}
        self.encoded: dict[str, bytes] = {}
        self.due = time.monotonic() + INTERVAL
        self.was_in_use = False

    def get(self, name: str) -> Any:
        return self.entries.get(name)

    def __setitem__(self, name: str, value: Any) -> None:
        self.encoded.pop(name, None)
        self.entries[name] = value
        if time.monotonic() >= self.due:
            self.save()

    def save(self) -> None:
        if self.entries.keys() == self.encoded.keys():
            return
        began, cpu = time.monotonic(), time.thread_time()
        encoded = {
            name: self.encoded.get(name) or serialise.to_bytes(value) for name, value in self.entries.items()
        }
        with self._unless_in_use("replaced. The run goes on, and will try again"):
            with atomic_write(self.path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
                archive.writestr(IDENTITY, json.dumps(self.identity | {"may replace": self.may_replace}))
                for name, content in encoded.items():
                    archive.writestr(name, content)
            self.encoded = encoded
        self.due = max(began + WORK_PER_SAVE * (time.thread_time() - cpu), time.monotonic() + INTERVAL)

    def remove(self) -> None:
        self.was_in_use = False
        with self._unless_in_use("removed. It is no longer needed"):
            self.path.unlink(missing_ok=True)

    @contextmanager
    def _unless_in_use(self, outcome: str) -> Iterator[None]:
        """A virus scanner or a backup must not end a run. It is mentioned once."""
        try:
            yield
        except OSError as error:
            if error.errno not in IN_USE:
                raise
            if not self.was_in_use:
                logging.getLogger("fasttomo").warning(f"{self.path} is in use and cannot be {outcome}.")
            self.was_in_use = True

    def load(self) -> None:
        try:
            with zipfile.ZipFile(self.path) as archive:
                stored = json.loads(archive.read(IDENTITY))
                if changed := differences(stored, self.identity):
                    raise InputError(
                        f"{self.path}: this checkpoint is of another run: {changed}. Repeat that run's "
                        "options, or start anew with --force."
                    )
                encoded = {name: archive.read(name) for name in archive.namelist() if name != IDENTITY}
            self.entries = {name: serialise.from_bytes(content, CLASSES) for name, content in encoded.items()}
            self.encoded, self.may_replace = encoded, self.may_replace or stored["may replace"]
        except (InputError, PermissionError):
            raise
        except Exception as error:
            raise InputError(
                f"{self.path}: the checkpoint is damaged ({error}). Start anew with --force."
            ) from error
