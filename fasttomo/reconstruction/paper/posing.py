"""From maps and settings to the problem that the paper's method searches: its parity and its sparsity."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from fasttomo.errors import require_type
from fasttomo.measurement.cleaning import Cleaning, CleanMaps, clean
from fasttomo.measurement.maps import Maps, require_shells
from fasttomo.model.space.grid import MARGIN
from fasttomo.model.space.molecule import Molecule
from fasttomo.model.space.symmetry import MIRRORS
from fasttomo.reconstruction.inputs.execution import Execution, serial_blas, thread_count
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.inputs.task import grid_around, prepare
from fasttomo.reconstruction.paper.shells import ShellProblem, problem_on
from fasttomo.reconstruction.paper.sparsity import best_predicting, ladder, left_out_misfits, pilot_of
from fasttomo.reconstruction.search.search import first_fits
from fasttomo.solver.solution import Solution

SCOUTS = 8  # starts by which parities are compared


class Posed(NamedTuple):
    problem: ShellProblem
    cleaned: CleanMaps
    scouts: dict[tuple[str, ...], Solution]  # the best of each parity, if there was a choice
    pilot: np.ndarray | None = None  # the orbital by which s was chosen


def shell_problem(
    maps: Maps,
    size: Sequence[float] | None = None,
    *,
    molecule: Molecule | None = None,
    thickness: float = 0.0,
    parity: Sequence[str] | str | None = None,
    cleaning: Cleaning | None = None,
    sparsity: int | Literal["auto"] | None = None,
    grid: int | Sequence[int] | None = None,
    voxel: float | None = None,
    margin: float = MARGIN,
    lowpass: float | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> ShellProblem:
    """The `Problem` that `reconstruct(plain=True)` searches, with two more methods.

    Its `on_grid(orbital)` gives a known orbital as an array, cut at the highest shell, and
    `as_orbital(array)` turns a solution's array into an `Orbital`.

    maps, molecule, parity, cleaning, sparsity, grid: as for `reconstruct`.
    size, thickness, voxel, margin, lowpass: likewise, in Å and Å⁻¹.
    seed, threads: of the short searches that choose what is left at "auto".
    """
    given: dict[str, Any] = {name: value for name, value in locals().items() if value is not None}
    require_type("maps", given.pop("maps", None), Maps, "Read files with read_maps first.")
    execution = Execution(thread_count(given.pop("threads", None)))
    with serial_blas():
        return posed(maps, Settings(plain=True, **given), execution).problem


def posed(maps: Maps, settings: Settings, execution: Execution) -> Posed:
    """It does not depend on the schedule or the kind of start, so that those can be compared on it."""
    cleaned = clean(maps, with_azimuth(maps, settings, execution))
    require_shells([each.kinetic_energy for each in cleaned.maps])
    grid, words = grid_around(cleaned, settings), settings.parity
    sparsity = settings.sparsity if isinstance(settings.sparsity, int) else grid.sparsity
    if molecule := settings.molecule:
        words = tuple(
            word if mirror in molecule.flips else "none" for word, mirror in zip(words, MIRRORS, strict=True)
        )
    choices, scouts = list(product(*(("even", "odd") if word == "auto" else (word,) for word in words))), {}
    for done, parity in enumerate(choices if len(choices) > 1 else ()):
        execution.progress("trying parities", done, len(choices))
        problem = problem_on(grid, cleaned.maps, parity, sparsity)
        scouts[parity] = execution.search(f"scout {parity}", problem, SCOUTS, seed=settings.seed).best
    problem = problem_on(
        grid, cleaned.maps, min(scouts, key=lambda each: scouts[each].gap, default=choices[0]), sparsity
    )
    if settings.sparsity != "auto":
        return Posed(problem, cleaned, scouts)
    pilot = pilot_of(problem, settings.seed, execution)
    misfits = left_out_misfits(problem, ladder(problem), pilot, settings.seed, execution)
    return Posed(problem._with(best_predicting(misfits)), cleaned, scouts, pilot)


def with_azimuth(maps: Maps, settings: Settings, execution: Execution) -> Cleaning:
    """If the atoms are to tell it, the levels are screened for it."""
    if not settings.seeks_azimuth:
        return settings.cleaning
    found = first_fits(prepare(maps, replace(settings, plain=False)), execution.doing("finding the azimuth"))
    return replace(settings.cleaning, molecule_azimuth=round(float(found.best.geometry.azimuths[0])))
