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
}
__all__ = ["DataWarning", "InputError", *(name for names in _HOMES.values() for name in names)]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"fasttomo.{home}"), name)
    raise AttributeError(f"module 'fasttomo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
