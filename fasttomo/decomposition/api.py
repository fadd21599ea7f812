"""Spectra in, a curve for each orbital out."""

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import compress

import numpy as np

from fasttomo.decomposition.binned import Binned, Recorded, cell_means, repeats_in
from fasttomo.decomposition.choice import allowed, means_of, sums_of
from fasttomo.decomposition.patterns import Backgrounds, Interpolated, Patterns, Setup
from fasttomo.decomposition.result import Curve, Decomposition, SliceMaps, peak_of
from fasttomo.decomposition.shared_fit import bands_of, shared_setup
from fasttomo.decomposition.slices import SliceFit
from fasttomo.errors import InputError, require_type
from fasttomo.measurement.cleaning import Cleaning
from fasttomo.measurement.cleanmap import spacing
from fasttomo.measurement.exposure import fluxes
from fasttomo.measurement.light import lights_for
from fasttomo.measurement.maps import wavenumber
from fasttomo.model.geometry import Geometry
from fasttomo.model.levels import Level
from fasttomo.model.molecule import Molecule
from fasttomo.model.orbital import Orbital
from fasttomo.model.projection import as_levels, on_shells
from fasttomo.model.sample import Sample
from fasttomo.model.shaped_levels import following
from fasttomo.model.shapes import deformed
from fasttomo.reconstruction.inputs.execution import Progress, serial_blas
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.inputs.task import geometry_of, levels_for
from fasttomo.reconstruction.reported import instrument_of, sample_of
from fasttomo.reconstruction.result import FittedSample
from fasttomo.reconstruction.search.orientations import orientations

CELL_PHASE, WIDEST_CELL = 1.5, 0.11  # radians across the molecule, and Å⁻¹: the blur models such cells
KEPT_CELLS = 2**23  # in the maps of all slices that a result keeps


def decompose(
    spectra: Recorded | Sequence[Recorded],
    molecule: Molecule,
    *,
    candidates: Sequence[Level] | Mapping[str, Orbital | Sequence[Orbital]] = (),
    sample: Sample | None = None,
    cleaning: Cleaning | None = None,
    progress: Progress | None = None,
) -> Decomposition:
    """Find how much of each of a molecule's orbitals there is at every binding energy and delay.

    spectra: from `read_spectra`, at one photon energy. Several scans with the same axes are summed.
    molecule: the atoms, from `read_molecule`.
    candidates: your own orbitals, as for `reconstruct`; by default the occupied levels and a few empty ones.
    sample: domains, a tilt, a shape, an inner potential, or maps of the clean substrate.
    cleaning: what is known of the light, centre and azimuth. Each slice gets a smooth background, or a flat
        one if there is a substrate or if the background is given as anything but "smooth".
    progress: called with what is being done, how much of it is finished, and how much there is.
    """
    scans, progress = repeats_in(spectra), progress or (lambda *_: None)
    require_type("molecule", molecule, Molecule, "Read a file with read_molecule first.")
    settings = Settings(molecule=molecule, sample=sample or Sample(), cleaning=cleaning or Cleaning())
    sample, cleaning, first = settings.sample, settings.cleaning, scans[0]
    if candidates:
        shells = wavenumber(first.kinetic_energies + geometry_of(settings).inner_potential)
        given = on_shells(as_levels(candidates, molecule), shells.min(), shells.max())
        settings = replace(settings, candidates=tuple(given))
    if sample.degenerate > 1:
        raise InputError("Every level gets a curve of its own here, so leave out --degenerate.")
    (light,), steps = lights_for(cleaning.light, 1), [note for each in scans for note in each.notes]
    flux = sum(fluxes(cleaning, len(scans), steps)) if cleaning.flux else 1
    levels = levels_in_range(settings, first.binding_energies, steps)
    levels = following(levels, deformed(molecule, sample.shape), solved=not candidates)
    possible = allowed(levels, first.binding_energies)
    widest = min(CELL_PHASE / max(*molecule.extent, 1), WIDEST_CELL)

    with serial_blas(), closing(Binned(scans, cleaning, widest, progress)) as binned:
        smooth = cleaning.background == "smooth" or (cleaning.background is None and not sample.substrate)
        backgrounds = Backgrounds(binned, smooth, sample.substrate)
        bands, patterns = bands_of(binned, backgrounds, possible), Patterns(levels, binned, light)
        setup = shared_setup(binned, bands, patterns, starts_for(settings), progress)
        groups = sums_of(levels, bands[0].visible(patterns.at(setup, bands[0].energy)))
        shown = Interpolated(patterns, setup, binned.energies, flux * (mixing := means_of(groups)))
        weights, uncertainties, misfit, maps = all_slices(
            binned, shown, backgrounds, mixing @ possible > 0, progress
        )

    curves = []
    for group, *own in zip(groups, weights, uncertainties, strict=True):
        values, sigmas = (each[0] if first.delays is None else each for each in own)
        name = " + ".join(levels[number].name for number in group)
        curves.append(Curve(name, values, sigmas, peak_of(first.binding_energies, *own)))
    return Decomposition(
        first.binding_energies,
        first.kinetic_energies,
        first.delays,
        first.delay_unit,
        tuple(curves),
        fitted_sample(setup, settings, patterns, bands[0].energy),
        instrument_of(setup.geometry, setup.centre),
        misfit,
        maps,
        molecule.formula,
        (*dict.fromkeys(steps), *binned.steps),
    )


def levels_in_range(settings: Settings, binding: np.ndarray, steps: list[str]) -> list[Level]:
    """Those that some slice may hold: the highest first, or the user's in their own order."""
    known = levels_for(settings)[:: 1 if settings.candidates else -1]
    kept = list(compress(known, allowed(known, binding).max(axis=1)))
    if not kept:
        raise InputError(
            f"No level can lie at binding energies from {binding[0]:z.3g} to {binding[-1]:z.3g} eV. Check "
            "the photon energy and the work function, or give the orbitals as cube files with --candidates."
        )
    if left := len(known) - len(kept):
        steps.append(f"Left out {left} of {len(known)} levels, whose energies lie far outside the spectrum.")
    return kept


def starts_for(settings: Settings) -> list[Geometry]:
    """The maps are never turned, so the molecule's azimuth goes into the geometry."""
    starts = orientations(settings, geometry_of(settings))
    return [each.turned(declared_azimuth(settings)) for each in starts]


def declared_azimuth(settings: Settings) -> float:
    azimuth = settings.cleaning.molecule_azimuth
    return azimuth if isinstance(azimuth, float) else 0.0


def all_slices(
    binned: Binned, patterns: Interpolated, backgrounds: Backgrounds, possible: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray, float, SliceMaps]:
    """The weights and their σ, each [curve, delay, energy]; the misfit; and the maps that a result keeps."""
    step = math.ceil(math.sqrt(binned.written.size * math.prod(binned.shape) / KEPT_CELLS))
    kx, ky = (
        k[0] + spacing(k) * (np.arange(0, len(k), step) + (step - 1) / 2) for k in (binned.kx, binned.ky)
    )
    padding = [(0, 0), *((0, -side % step) for side in binned.shape)]
    maps = np.empty((2, binned.delays, len(binned.energies), len(kx), len(ky)), "f4")
    fit, curves, powers = SliceFit(binned), [], np.zeros(2)
    for number, energy in enumerate(binned.energies):
        progress("decomposing", number, len(binned.energies))
        counts = binned.at(number)
        solved = fit.solved(counts, patterns.at(energy), backgrounds.at(energy), possible[:, number])
        curves.append([solved.weights, solved.uncertainties])
        powers += solved.powers
        for kept, cells in zip(maps, (counts, solved.fitted), strict=True):
            images = cells.reshape(-1, *binned.shape)
            if step > 1:
                images = np.pad(images, padding, constant_values=np.nan)
                images = cell_means(images, np.isfinite(images), (step, step), 0.5)
            kept[:, number] = images
    weights, uncertainties = np.transpose(curves, (1, 3, 2, 0))
    if not np.isfinite(weights).any():
        raise InputError(
            f"{binned.total.source}: no slice has enough measured pixels to determine the orbitals."
        )
    return weights, uncertainties, math.sqrt(powers[0] / (powers[1] or 1)), SliceMaps(kx, ky, *maps)


def fitted_sample(setup: Setup, settings: Settings, patterns: Patterns, energy: float) -> FittedSample:
    geometry, azimuth = setup.geometry, declared_azimuth(settings)
    if geometry.domains == 1 or settings.seeks_azimuth:
        azimuth = float(np.mean(geometry.azimuths - settings.sample.azimuths))
    pixels, factor = patterns.final_state(energy)
    spread = factor.spread(setup.factor, pixels.counts.clip(0))
    return sample_of(geometry, azimuth, spread)
