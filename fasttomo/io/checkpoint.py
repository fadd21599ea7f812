"""The checkpoint of a running reconstruction: its finished work, in a zip of records.

The whole file is replaced at each save, so a kill or a full disk leaves the last one intact.
"""

import hashlib
import json
import time
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from fasttomo import __version__
from fasttomo.engines.mirrors import Symmetric
from fasttomo.errors import InputError
from fasttomo.fitting.likelihood import Parameters
from fasttomo.fitting.posterior import Fit
from fasttomo.fitting.residuals import Residuals
from fasttomo.io import serialise
from fasttomo.io.atomic import atomic_write
from fasttomo.measurement.maps import Maps
from fasttomo.model.grid import Grid
from fasttomo.model.lattice import Lattice
from fasttomo.reconstruction.candidates import Candidate, Survey
from fasttomo.reconstruction.settings import Settings
from fasttomo.solver.clusters import Cluster, SearchResult
from fasttomo.solver.solution import GapTerms, Solution

SEARCHING = (SearchResult, Cluster, Solution, GapTerms, Symmetric)
REFINING = (Survey, Candidate, Fit, Lattice, Grid, Parameters, Residuals)
CLASSES = {kind.__name__: kind for kind in (*SEARCHING, *REFINING)}
IDENTITY = "identity.json"
INTERVAL = 1.0  # seconds between saves, at least
WORK_PER_SAVE = 40  # and this many times as long as a save takes


def identity_of(maps: Maps, settings: Settings) -> dict[str, Any]:
    """All that a result depends on, by the names that the user knows."""
    digest = hashlib.sha256()
    for each in maps:
        for values in (each.kinetic_energy, each.kx, each.ky, np.nan_to_num(each.intensity, nan=np.inf)):
            digest.update(np.asarray(values, "<f8").tobytes())
    options = asdict(settings)
    cleaning = options.pop("cleaning")
    return json.loads(json.dumps({"maps": digest.hexdigest(), **options, **cleaning}))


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
        self.path, self.identity = (
            path,
            identity_of(maps, settings) | {"the version of fasttomo": __version__},
        )
        self.may_replace = False  # whether the run was told to replace an earlier result
        self.entries: dict[str, Any] = {}
        self.encoded: dict[str, bytes] = {}
        self.due = time.monotonic() + INTERVAL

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
        with atomic_write(self.path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            archive.writestr(IDENTITY, json.dumps(self.identity | {"may replace": self.may_replace}))
            for name, content in encoded.items():
                archive.writestr(name, content)
        self.encoded = encoded
        self.due = max(began + WORK_PER_SAVE * (time.thread_time() - cpu), time.monotonic() + INTERVAL)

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
