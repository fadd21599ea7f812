"""Recover a molecule's 3D orbital from photoemission momentum maps.

The names below are the public interface. Each is imported on first use, so that a program which only solves
never loads a file or plotting library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fasttomo.errors import DataWarning as DataWarning
from fasttomo.errors import InputError as InputError

__version__ = "1.0.0"

if TYPE_CHECKING:
    from fasttomo.arpes.cleaning import Cleaning as Cleaning
    from fasttomo.arpes.light import Light as Light
    from fasttomo.arpes.maps import Map as Map
    from fasttomo.arpes.maps import Maps as Maps
    from fasttomo.arpes.orbital import Orbital as Orbital
    from fasttomo.arpes.reconstruction import reconstruct as reconstruct
    from fasttomo.arpes.result import Result as Result
    from fasttomo.arpes.result import compare as compare
    from fasttomo.arpes.simulation import simulate as simulate
    from fasttomo.io.cube import read_cube as read_cube
    from fasttomo.io.cube import write_cube as write_cube
    from fasttomo.io.reading import read_maps as read_maps
    from fasttomo.io.reading import write_maps as write_maps
    from fasttomo.io.result import read_result as read_result
    from fasttomo.io.result import write_result as write_result
    from fasttomo.report.figures import figure as figure
    from fasttomo.report.page import write_report as write_report
    from fasttomo.solver.algorithms import CDR as CDR
    from fasttomo.solver.algorithms import CP as CP
    from fasttomo.solver.algorithms import DR as DR
    from fasttomo.solver.clusters import SearchResult as SearchResult
    from fasttomo.solver.loop import solve as solve
    from fasttomo.solver.multistart import search as search
    from fasttomo.solver.problem import Problem as Problem
    from fasttomo.solver.similarity import error as error
    from fasttomo.solver.solution import Solution as Solution
    from fasttomo.solver.solution import Status as Status

_HOMES = {
    "solver.algorithms": ("CP", "CDR", "DR"),
    "solver.clusters": ("SearchResult",),
    "solver.loop": ("solve",),
    "solver.multistart": ("search",),
    "solver.problem": ("Problem",),
    "solver.similarity": ("error",),
    "solver.solution": ("Solution", "Status"),
    "arpes.cleaning": ("Cleaning",),
    "arpes.light": ("Light",),
    "arpes.maps": ("Map", "Maps"),
    "arpes.orbital": ("Orbital",),
    "arpes.reconstruction": ("reconstruct",),
    "arpes.result": ("Result", "compare"),
    "arpes.simulation": ("simulate",),
    "io.cube": ("read_cube", "write_cube"),
    "io.reading": ("read_maps", "write_maps"),
    "io.result": ("read_result", "write_result"),
    "report.figures": ("figure",),
    "report.page": ("write_report",),
}
__all__ = ["DataWarning", "InputError", *(name for names in _HOMES.values() for name in names)]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"fasttomo.{home}"), name)
    raise AttributeError(f"module 'fasttomo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
