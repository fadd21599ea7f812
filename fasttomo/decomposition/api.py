"""Spectra in, a curve for each orbital out."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import compress

import numpy as np

from fasttomo.decomposition.bands import bands_of
from fasttomo.decomposition.binned import Binned, Recorded, repeats_in
from fasttomo.decomposition.choice import allowed, means_of, sums_of
from fasttomo.decomposition.curves import Spectrum, Weights
from fasttomo.decomposition.lifetimes import Decays, Series, decays
from fasttomo.decomposition.patterns import Backgrounds, Interpolated, Patterns, Setup
from fasttomo.decomposition.peaks import line_of
from fasttomo.decomposition.result import Curve, Decomposition
from fasttomo.errors import InputError, require_type
from fasttomo.measurement.cleaning import Cleaning
from fasttomo.measurement.cleanmap import spacing
from fasttomo.measurement.exposure import fluxes
from fasttomo.measurement.light import lights_for
from fasttomo.measurement.maps import wavenumber
from fasttomo.model.effects.geometry import Geometry
from fasttomo.model.levels.level import Level, level_named, levels
from fasttomo.model.levels.projection import as_levels, on_shells
from fasttomo.model.levels.shaped import following
from fasttomo.model.sample import Sample
from fasttomo.model.space.molecule import Molecule
from fasttomo.model.space.orbital import Orbital
from fasttomo.model.space.shapes import deformed
from fasttomo.reconstruction.inputs.execution import Progress, serial_blas
from fasttomo.reconstruction.inputs.odds import cost_by_energy
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.inputs.task import WIDTHS, geometry_of, levels_for
from fasttomo.reconstruction.reported import instrument_of, sample_of
from fasttomo.reconstruction.result import FittedSample
from fasttomo.reconstruction.search.orientations import orientations

CELL_PHASE, WIDEST_CELL = 1.5, 0.11  # radians across the molecule, and Å⁻¹: the blur models such cells
RESOLUTION = 0.02  # Å⁻¹: an ordinary σ


def decompose(
    spectra: Recorded | Sequence[Recorded],
    molecule: Molecule,
    *,
    candidates: Sequence[Level] | Mapping[str, Orbital | Sequence[Orbital]] = (),
    level: str | Sequence[str] = (),
    sample: Sample | None = None,
    cleaning: Cleaning | None = None,
    progress: Progress | None = None,
) -> Decomposition:
    """Find how much of each of a molecule's orbitals there is at every binding energy and delay.

    spectra: from `read_spectra`, at one photon energy. Several scans with the same axes are summed.
    molecule: the atoms, from `read_molecule`.
    candidates: your own orbitals, as for `reconstruct`; by default the occupied levels and a few empty ones.
    level: the names of the only levels, or candidates, to offer.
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
    binding, names = first.binding_energies, [level] if isinstance(level, str) else list(level)
    offered = levels_in_range(settings, names, binding, steps)
    costs = np.array([cost_by_energy(each, binding) for each in offered]) * (not names)
    costs = np.where(allowed(offered, binding) | bool(names), costs, np.inf)
    offered = following(offered, deformed(molecule, sample.shape), solved=not candidates)
    widest = min(CELL_PHASE / max(*molecule.extent, 1), WIDEST_CELL)

    with serial_blas(), closing(Binned(scans, cleaning, widest, progress)) as binned:
        smooth = cleaning.background == "smooth" or (cleaning.background is None and not sample.substrate)
        backgrounds = Backgrounds(binned, smooth, sample.substrate)
        patterns = Patterns(offered, binned, light)
        bands = bands_of(binned, backgrounds, len(offered))
        spectrum = Spectrum(binned, patterns, backgrounds, costs, progress)
        explained, setup = spectrum.explained(bands, starts_for(settings, binned))
        groups = sums_of(offered, bands[0].visible(patterns.at(setup, bands[0].energy)))
        mixing = means_of(groups)
        shown = Interpolated(patterns, setup, binned.energies, flux * mixing)
        weights = spectrum.weights(explained, shown, mixing.argmax(axis=0))

    delays = first.mixing.delays_of(first.delays) if first.mixing else first.delays
    curves, dynamics = curves_of(
        [" + ".join(offered[n].name for n in each) for each in groups], weights, binding, delays
    )
    return Decomposition(
        binding,
        first.kinetic_energies,
        delays,
        first.delay_unit,
        curves,
        fitted_sample(setup.geometry, settings, next(iter(explained.values())).fit.scattering),
        instrument_of(*setup),
        weights.misfit,
        weights.maps,
        molecule.formula,
        (*dict.fromkeys(steps), *binned.steps),
        time_zero=dynamics.time_zero,
        response=dynamics.response,
    )


def curves_of(
    names: list[str], weights: Weights, binding: np.ndarray, delays: np.ndarray | None
) -> tuple[tuple[Curve, ...], Decays]:
    needed = np.flatnonzero(weights.needed.any(axis=1)).tolist()
    lines = {n: line_of(binding, weights.values[n], weights.needed[n]) for n in needed}
    series = {n: Series.of(weights.values[n], weights.noise[n], line) for n, line in lines.items()}
    dynamics, curves = Decays({}) if delays is None else decays(delays, series), []
    for n, name in enumerate(names):
        both = weights.values[n], np.hypot(weights.noise[n], weights.systematic[n])
        values, sigmas = (each[0] if delays is None else each for each in both)
        peak = float(np.average(binding, weights=lines[n])) if n in lines else None
        curves.append(Curve(name, values, sigmas, peak, *dynamics.of.get(n, ())))
    return tuple(curves), dynamics


def levels_in_range(
    settings: Settings, names: list[str], binding: np.ndarray, steps: list[str]
) -> list[Level]:
    """Those that some slice may hold: the highest first, or the user's in their own order."""
    if names and settings.molecule:
        return list(
            dict.fromkeys(
                level_named(settings.candidates or levels(settings.molecule), each) for each in names
            )
        )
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


def starts_for(settings: Settings, binned: Binned) -> list[Setup]:
    """The maps are never turned, so the molecule's azimuth goes into the geometry."""
    sides = zip((binned.kx, binned.ky), binned.factors, strict=True)
    blur = RESOLUTION**2 + float(np.mean([spacing(k) ** 2 * (1 - n**-2) for k, n in sides])) / 12
    guess = replace(geometry_of(settings), blur=blur).with_widths(blur=WIDTHS["blur"])
    return [
        Setup(each.turned(declared_azimuth(settings)), np.zeros(2)) for each in orientations(settings, guess)
    ]


def declared_azimuth(settings: Settings) -> float:
    azimuth = settings.cleaning.molecule_azimuth
    return azimuth if isinstance(azimuth, float) else 0.0


def fitted_sample(geometry: Geometry, settings: Settings, final_state: float) -> FittedSample:
    azimuth = declared_azimuth(settings)
    if geometry.domains == 1 or settings.seeks_azimuth:
        azimuth = float(np.mean(geometry.azimuths - settings.sample.azimuths))
    return sample_of(geometry, azimuth, final_state)
