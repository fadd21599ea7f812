"""Recover a molecule's 3D orbital from photoemission momentum maps.

The names below are the public interface. Each is imported on first use, so that a program which only solves
never loads a file or plotting library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fasttomo.errors import DataWarning as DataWarning
from fasttomo.errors import InputError as InputError

__version__ = "1.4.0"

if TYPE_CHECKING:
    from fasttomo.decomposition.api import decompose as decompose
    from fasttomo.decomposition.result import Decomposition as Decomposition
    from fasttomo.io.candidates import read_candidates as read_candidates
    from fasttomo.io.cube import read_cube as read_cube
    from fasttomo.io.cube import write_cube as write_cube
    from fasttomo.io.curves import read_decomposition as read_decomposition
    from fasttomo.io.curves import write_decomposition as write_decomposition
    from fasttomo.io.geometry import read_molecule as read_molecule
    from fasttomo.io.maps.reading import read_maps as read_maps
    from fasttomo.io.maps.reading import write_maps as write_maps
    from fasttomo.io.maps.spectra import read_spectra as read_spectra
    from fasttomo.io.result import read_result as read_result
    from fasttomo.io.result import write_result as write_result
    from fasttomo.measurement.cleaning import Cleaning as Cleaning
    from fasttomo.measurement.light import Light as Light
    from fasttomo.measurement.maps import Map as Map
    from fasttomo.measurement.maps import Maps as Maps
    from fasttomo.model.levels.level import Level as Level
    from fasttomo.model.levels.level import levels as levels
    from fasttomo.model.sample import Sample as Sample
    from fasttomo.model.simulation.maps import simulate as simulate
    from fasttomo.model.space.molecule import Molecule as Molecule
    from fasttomo.model.space.orbital import Orbital as Orbital
    from fasttomo.reconstruction.api import reconstruct as reconstruct
    from fasttomo.reconstruction.paper.posing import shell_problem as shell_problem
    from fasttomo.reconstruction.result import Result as Result
    from fasttomo.reconstruction.result import compare as compare
    from fasttomo.report.figures import figure as figure
    from fasttomo.report.page import write_report as write_report
    from fasttomo.solver.algorithms import CDR as CDR
    from fasttomo.solver.algorithms import CP as CP
    from fasttomo.solver.algorithms import DR as DR
    from fasttomo.solver.algorithms import ER as ER
    from fasttomo.solver.algorithms import HIO as HIO
    from fasttomo.solver.algorithms import RAAR as RAAR
    from fasttomo.solver.algorithms import RRR as RRR
    from fasttomo.solver.clusters import SearchResult as SearchResult
    from fasttomo.solver.loop import solve as solve
    from fasttomo.solver.multistart import search as search
    from fasttomo.solver.problem import Problem as Problem
    from fasttomo.solver.similarity import error as error
    from fasttomo.solver.solution import Solution as Solution
    from fasttomo.solver.solution import Status as Status
    from fasttomo.studies.api import study as study

_HOMES = {
    "solver.algorithms": ("CP", "CDR", "DR", "ER", "HIO", "RAAR", "RRR"),
    "solver.clusters": ("SearchResult",),
    "solver.loop": ("solve",),
    "solver.multistart": ("search",),
    "solver.problem": ("Problem",),
    "solver.similarity": ("error",),
    "solver.solution": ("Solution", "Status"),
    "measurement.cleaning": ("Cleaning",),
    "measurement.light": ("Light",),
    "measurement.maps": ("Map", "Maps"),
    "model.levels.level": ("Level", "levels"),
    "model.space.molecule": ("Molecule",),
    "model.sample": ("Sample",),
    "model.space.orbital": ("Orbital",),
    "reconstruction.api": ("reconstruct",),
    "reconstruction.paper.posing": ("shell_problem",),
    "studies.api": ("study",),
    "reconstruction.result": ("Result", "compare"),
    "decomposition.api": ("decompose",),
    "decomposition.result": ("Decomposition",),
    "model.simulation.maps": ("simulate",),
    "io.candidates": ("read_candidates",),
    "io.cube": ("read_cube", "write_cube"),
    "io.geometry": ("read_molecule",),
    "io.maps.reading": ("read_maps", "write_maps"),
    "io.maps.spectra": ("read_spectra",),
    "io.result": ("read_result", "write_result"),
    "io.curves": ("read_decomposition", "write_decomposition"),
    "report.figures": ("figure",),
    "report.page": ("write_report",),
}
__all__ = ["DataWarning", "InputError", *(name for names in _HOMES.values() for name in names)]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            try:
                return getattr(import_module(f"fasttomo.{home}"), name)
            except ImportError as error:
                if home.startswith("solver.") or (error.name or "").partition(".")[0] == __name__:
                    raise
                return _unavailable(name, error)
    raise AttributeError(f"module 'fasttomo' has no attribute {name!r}")


def _unavailable(name: str, error: ImportError) -> Any:
    """Stands in for a name whose libraries are missing, so that `help` and `import *` serve for the rest."""
    message = (
        f"fasttomo.{name} needs a library that is not installed ({error}). Only the solver works without."
    )

    def refuse(*_: Any, **__: Any) -> None:
        raise ModuleNotFoundError(message, name=error.name) from error

    refuse.__name__, refuse.__qualname__, refuse.__doc__ = name, name, message
    return refuse


def __dir__() -> list[str]:
    return sorted(__all__)
