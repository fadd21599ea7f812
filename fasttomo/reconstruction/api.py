"""Maps in, orbital out."""

import platform
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Literal

from fasttomo import __version__
from fasttomo.errors import DataWarning, require_type
from fasttomo.fitting.halves import helped
from fasttomo.measurement.cleaning import Cleaning
from fasttomo.measurement.maps import Maps
from fasttomo.model.levels.level import Level
from fasttomo.model.sample import Sample
from fasttomo.model.space.grid import MARGIN
from fasttomo.model.space.molecule import Molecule
from fasttomo.model.space.orbital import Orbital
from fasttomo.reconstruction.inputs.execution import Execution, Progress, serial_blas, thread_count
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.paper.plain import plain_method
from fasttomo.reconstruction.pipeline import fitted_method
from fasttomo.reconstruction.result import Result
from fasttomo.solver.job import MAX_ITER, TOL

LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "pyfftw", "ase")
OF_THE_GRID = (
    "schedule",
    "sparsity",
    "float32",
    "start",
    "tol",
    "max_iter",
)  # settings of the paper's search


def reconstruct(
    maps: Maps,
    size: Sequence[float] | None = None,
    *,
    molecule: Molecule | None = None,
    level: str | None = None,
    candidates: Sequence[Level] | Mapping[str, Orbital | Sequence[Orbital]] = (),
    free: bool = False,
    rigid: bool = False,
    sample: Sample | None = None,
    thickness: float = 0.0,
    parity: Sequence[str] | str | None = None,
    cleaning: Cleaning | None = None,
    plain: bool = False,
    starts: int | None = None,
    seed: int = 0,
    schedule: str | None = None,
    float32: bool = False,
    sparsity: int | Literal["auto"] | None = None,
    start: str = "confined",
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    grid: int | Sequence[int] | None = None,
    voxel: float | None = None,
    margin: float = MARGIN,
    lowpass: float | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Result:
    """Recover the orbital, and say whether to trust it. What is left at None is chosen from the data.

    maps: from `read_maps` or `simulate`.
    molecule: the atoms, from `read_molecule`.
    level: the name of the level that is meant, such as "HOMO-1". By default the maps decide.
    candidates: your own orbitals in place of `levels`: from `read_candidates`, or `Orbital`s by name.
    free: fit the atoms without their levels.
    rigid: keep the shape of the molecule. By default its twists and bends are tried.
    size, thickness: in their place, their extent in Å, along x and y and along z.
    sample: domains, a tilt, a shape, degenerate partners, an inner potential, or maps of the clean substrate.
    parity: for each axis `even`, `odd`, `none` or `auto`. From the size alone, z is odd by default.
    cleaning: what is known of the light, background, centre and azimuth.
    plain: run the paper's method alone, without refinement or verdict.
    starts, seed: of the random starts: on the grid, or else for each symmetry.
    schedule, float32, start, max_iter, tol: of the paper's search on the grid; see `search`. tol is relative.
    sparsity: its s. With `plain` it follows from the size, unless "auto" chooses it by left-out voxels.
    grid, voxel, margin, lowpass: voxels along each axis, their size (Å), the support's margin around the
        atoms (Å), and the radius of the low-pass ball (Å⁻¹).
    threads, executor: all cores by default, or other processes. Neither changes the result.
    progress: called with what is being done, how much of it is finished, and how much there is.
    """
    given: dict = {
        "size": size,
        "parity": parity,
        "grid": grid,
        "candidates": candidates,
    }  # Settings turns these into tuples
    settings = Settings(
        molecule=molecule,
        level=level,
        free=free,
        rigid=rigid,
        sample=Sample() if sample is None else sample,
        thickness=thickness,
        cleaning=Cleaning() if cleaning is None else cleaning,
        plain=plain,
        starts=starts,
        seed=seed,
        schedule=schedule,
        float32=float32,
        sparsity=sparsity,
        start=start,
        tol=tol,
        max_iter=max_iter,
        voxel=voxel,
        margin=margin,
        lowpass=lowpass,
        **given,
    )
    return run(maps, settings, Execution(thread_count(threads), executor, progress or (lambda *_: None)))


def run(maps: Maps, settings: Settings, execution: Execution) -> Result:
    require_type("maps", maps, Maps, "Read files with read_maps first.")
    unused = [
        f"--{name.replace('_', '-')}"
        for name in OF_THE_GRID
        if getattr(settings, name) != getattr(Settings, name)
    ]
    if unused and not settings.uses_the_paper:
        warnings.warn(
            f"{' and '.join(unused)} {'do' if len(unused) > 1 else 'does'} not apply here: the paper's "
            "search on the grid runs only with --plain, or from --size for one upright orbital.",
            DataWarning,
            stacklevel=3,
        )
    with serial_blas(), helped(execution.threads):
        result = (plain_method if settings.plain else fitted_method)(maps, settings, execution)
    return replace(result, versions=versions())


@cache
def versions() -> dict[str, str]:
    """Of all that computes a result."""
    return {"fasttomo": __version__, "python": platform.python_version()} | {
        each: version(each) for each in LIBRARIES
    }
