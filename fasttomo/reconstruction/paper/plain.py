"""The paper's plain method: bin the maps into voxels, search, and take the smallest gap."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fasttomo.errors import DataWarning
from fasttomo.fitting.residuals import map_sums
from fasttomo.measurement.maps import Maps
from fasttomo.measurement.pixels import Pixels, stack
from fasttomo.model.space.normalising import as_orbital
from fasttomo.model.space.orbital import Orbital
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.paper.multistart import AGREEING, Multistart
from fasttomo.reconstruction.paper.posing import posed
from fasttomo.reconstruction.result import FittedMaps, ParityTrial, Result
from fasttomo.reconstruction.trust.alternatives import RECOGNISABLE
from fasttomo.solver.algorithms import CP
from fasttomo.solver.clusters import SearchResult
from fasttomo.solver.loop import solve
from fasttomo.solver.schedule import DEFAULT_SCHEDULE
from fasttomo.solver.similarity import error

FEW = 0.05  # of the starts: where fewer agree, each tends to end at an orbital of its own
ROUNDS = (16, 32, 64, 128)  # starts so far, when their number is left open
CLEAR_LEAD = 0.05  # of the gap: a margin of 1


def plain_method(maps: Maps, settings: Settings, execution: Execution) -> Result:
    problem, cleaned, scouts, pilot = posed(maps, settings, execution)
    search, found = Multistart(problem, settings.schedule or DEFAULT_SCHEDULE, settings, execution), None
    for starts in [settings.starts] if settings.starts else ROUNDS:
        found = search.up_to(starts, found)
        if found.clusters[0].size >= AGREEING:
            break
    assert found
    best, origin = found.best, f"{found.clusters[0].size} of {len(found.gaps)} starts agree on this orbital."
    if pilot is not None and (carried := solve(problem, CP(), pilot)).gap < best.gap:
        if error(carried.orbital, best.orbital) > RECOGNISABLE:
            origin = f"None of the {len(found.gaps)} starts found this orbital, by which s was chosen."
        best = carried
    for doubt in (doubts := list(doubts_of(found, settings))):
        warnings.warn(doubt, DataWarning, stacklevel=4)
    grid, parity, molecule, pixels = problem._grid, problem.parity, settings.molecule, stack(cleaned)
    orbital = as_orbital(best.orbital, grid, molecule)
    fitted_maps, misfit = against_pixels(orbital, pixels)
    trials = [
        ParityTrial(
            other,
            against_pixels(as_orbital(scout.orbital, grid), pixels)[1],
            (scout.gap / best.gap - 1) / CLEAR_LEAD,
        )
        for other, scout in scouts.items()
        if other != parity
    ]
    return Result(
        orbital=orbital,
        parity=parity,
        misfit=misfit,
        verdict=None,
        reasons=(
            "The paper's plain method gives no verdict; a smaller gap is its only guide.",
            origin,
            *doubts,
        ),
        trust=None,
        rivals=(),
        parities=(ParityTrial(parity, misfit, 0.0), *sorted(trials, key=lambda trial: trial.margin)),
        search=replace(search.record(found, grid), gap_terms=np.array(best.gap_terms)),
        fitted_maps=fitted_maps,
        k_max=grid.k_max,
        maps=maps,
        steps=cleaned.steps,
        settings=settings,
    )


def doubts_of(found: SearchResult, settings: Settings) -> Iterator[str]:
    if (size := found.clusters[0].size) < max(AGREEING, FEW * len(found.gaps)):
        yield (
            f"{size} of {len(found.gaps)} starts found the best orbital, which is too few to trust it. Try "
            "more --starts, and see with `fasttomo study` whether these maps determine it."
        )
    if found._column("unfinished")[found.clusters[0].start]:
        yield (
            f"A stage of the best start had not converged to {settings.tol:g} after {settings.max_iter} "
            "iterations. Raise --max-iter or --tol, or give that stage a count."
        )


def against_pixels(orbital: Orbital, pixels: Pixels) -> tuple[FittedMaps, float]:
    """The orbital's maps at the best common scale, and their misfit."""
    layers = orbital.layers(pixels.kx, pixels.ky)
    assert layers
    sheets, z = layers
    phases = np.exp(-1j * pixels.kz * (z[1] - z[0]))
    moduli = np.abs([np.polynomial.polynomial.polyval(phase, sheets, tensor=False) for phase in phases])
    signal = pixels.counts - pixels.background
    measured, fitted = np.sqrt(signal.clip(0)), np.sqrt(pixels.exposure) * moduli
    scale = map_sums(measured, fitted).sum() / map_sums(fitted, fitted).sum()
    squares, powers = (map_sums(values, values) for values in (measured - scale * fitted, measured))
    hidden = np.where(pixels.seen, 1, np.nan)
    maps = FittedMaps(
        pixels.energies,
        pixels.kx,
        pixels.ky,
        measured=signal / (pixels.exposure * hidden),
        fitted=hidden * (scale * moduli) ** 2,
        misfits=np.sqrt(squares / powers.clip(np.finfo(float).tiny)),
    )
    return maps, float(np.sqrt(squares.sum() / powers.sum()))
