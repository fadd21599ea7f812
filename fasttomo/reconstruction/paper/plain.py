"""The paper's plain method: bin the maps into voxels, search, and take the smallest gap."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from fasttomo.fitting.residuals import map_sums
from fasttomo.measurement.cleaning import clean
from fasttomo.measurement.maps import Maps, require_shells
from fasttomo.measurement.pixels import Pixels, stack
from fasttomo.model.normalising import as_orbital
from fasttomo.model.orbital import Orbital
from fasttomo.model.symmetry import MIRRORS
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.inputs.task import grid_around
from fasttomo.reconstruction.paper.multistart import AGREEING, Multistart
from fasttomo.reconstruction.paper.shells import shell_problem
from fasttomo.reconstruction.result import FittedMaps, ParityTrial, Result
from fasttomo.solver.schedule import DEFAULT_SCHEDULE

SCOUTS = 8  # starts by which parities are compared
ROUNDS = (16, 32, 64, 128)  # starts so far, when their number is left open
CLEAR_LEAD = 0.05  # of the gap: a margin of 1


def plain_method(
    maps: Maps, settings: Settings, execution: Execution, azimuth: float | None = None
) -> Result:
    """`azimuth` is the molecule's, if the atoms had to tell it."""
    cleaned = clean(
        maps, settings.cleaning if azimuth is None else replace(settings.cleaning, molecule_azimuth=azimuth)
    )
    require_shells([each.kinetic_energy for each in cleaned.maps])
    grid = grid_around(cleaned, settings)
    pixels, schedule = stack(cleaned), settings.schedule or DEFAULT_SCHEDULE

    def search_for(parity: Sequence[str]) -> Multistart:
        problem = shell_problem(cleaned.maps, grid, parity, settings.sparsity or grid.sparsity)
        return Multistart(problem, schedule, settings, execution)

    scouts = {}
    words = settings.parity
    if molecule := settings.molecule:
        words = tuple(
            w if mirror in molecule.flips else "none" for w, mirror in zip(words, MIRRORS, strict=True)
        )
    choices = list(product(*(("even", "odd") if word == "auto" else (word,) for word in words)))
    for done, parity in enumerate(choices if len(choices) > 1 else ()):
        execution.progress("trying parities", done, len(choices))
        problem = search_for(parity).problem
        scouts[parity] = execution.search(
            f"scout {parity}", problem, SCOUTS, seed=settings.seed, schedule=schedule
        ).best
    parity = min(scouts, key=lambda each: scouts[each].gap, default=choices[0])

    search, found = search_for(parity), None
    for starts in [settings.starts] if settings.starts else ROUNDS:
        found = search.up_to(starts, found)
        if found.clusters[0].size >= AGREEING:
            break
    assert found
    orbital = as_orbital(found.best.orbital, grid, molecule)
    fitted_maps, misfit = against_pixels(orbital, pixels)
    trials = [
        ParityTrial(
            other,
            against_pixels(as_orbital(best.orbital, grid), pixels)[1],
            (best.gap / found.best.gap - 1) / CLEAR_LEAD,
        )
        for other, best in scouts.items()
        if other != parity
    ]
    return Result(
        orbital=orbital,
        parity=parity,
        misfit=misfit,
        verdict=None,
        reasons=("The paper's plain method gives no verdict; a smaller gap is its only guide.",),
        trust=None,
        rivals=(),
        parities=(ParityTrial(parity, misfit, 0.0), *sorted(trials, key=lambda trial: trial.margin)),
        search=search.record(found, grid),
        fitted_maps=fitted_maps,
        k_max=grid.k_max,
        maps=maps,
        steps=cleaned.steps,
        settings=settings,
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
