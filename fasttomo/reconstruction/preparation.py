"""From maps and settings to what a search starts with: pixels in the molecule's frame, a grid, a geometry."""

from dataclasses import replace
from functools import partial

import numpy as np

from fasttomo.measurement.cleaning import Cleaning, CleanMaps, clean
from fasttomo.measurement.cleanmap import CleanMap
from fasttomo.measurement.defects import background_level
from fasttomo.measurement.maps import Maps, count_shells, wavenumber
from fasttomo.measurement.pixels import WIDEST, stack
from fasttomo.measurement.substrate import with_substrate
from fasttomo.model.exact_emission import momenta
from fasttomo.model.geometry import INNER_POTENTIAL, REFRACTED_LIGHT, TILT, Geometry
from fasttomo.model.grid import Grid, check_lowpass
from fasttomo.reconstruction.dataset import Dataset
from fasttomo.reconstruction.execution import Execution
from fasttomo.reconstruction.hypotheses import Hypotheses
from fasttomo.reconstruction.leads import glance
from fasttomo.reconstruction.settings import Settings, grid_for

ANGLE_WIDTH = 5.0  # degrees by which a user's angle may be off
SHARE_WIDTH = 1.5  # in a share's logarithm
INNER_POTENTIAL_GUESS, INNER_POTENTIAL_WIDTH = 8.0, 6.0  # eV: metals and organic films have 0 to 15
AZIMUTH_STEP = 7.5  # degrees: the fit refines from half of this
BIN_PHASE, WIDEST_BIN = 1.9, 0.11  # radians across the molecule, and Å⁻¹: the blur models bins up to these
CROWDED_BIN = 0.14  # Å⁻¹


def cleaned_in_frame(maps: Maps, settings: Settings, execution: Execution) -> CleanMaps:
    """With the atoms, an azimuth that is left open is the one at which they explain the maps best."""
    prepare = clean if settings.plain else with_levels
    if not (settings.molecule and settings.cleaning.molecule_azimuth == "auto"):
        return prepare(maps, settings.cleaning)
    unturned = with_levels(maps, replace(settings.cleaning, molecule_azimuth=None))
    dataset, guess = dataset_of(unturned, settings), geometry_of(settings)
    hypotheses = Hypotheses(settings, grid_around(unturned, settings), 1)
    bases = [basis for tier in hypotheses.tiers() for basis in tier]
    reach = 90 if (-1, -1) in bases[0].symmetries[0].of_maps else 180
    angles = np.arange(reach, -reach, -AZIMUTH_STEP)
    angles = angles[np.argsort(np.abs(angles), kind="stable")]
    turned = (guess.with_values(slice(guess.domains), guess.azimuths + angle) for angle in angles)
    tasks = [partial(glance, dataset, geometry, settings.seed, bases) for geometry in turned]
    misfits = np.array([leads[0].misfit for leads in execution.spread("finding the azimuth", tasks)])
    # Of those that the molecule's symmetry makes equal, the one nearest to kx.
    azimuth = float(angles[np.argmax(misfits < 1.03 * misfits.min())])
    cleaned = prepare(maps, replace(settings.cleaning, molecule_azimuth=azimuth))
    step = f"Tried the atoms at every {AZIMUTH_STEP:g}°, and found their x axis near {azimuth:g}°."
    return replace(cleaned, steps=(*cleaned.steps, step))


def grid_around(cleaned: CleanMaps, settings: Settings) -> Grid:
    energies = [each.kinetic_energy for each in cleaned.maps]
    grid = grid_for(settings, float(wavenumber(max(energies) + geometry_of(settings).inner_potential)))
    check_lowpass(grid, float(wavenumber(min(energies))))
    return grid


def dataset_of(cleaned: CleanMaps, settings: Settings, coarse: bool = False) -> Dataset:
    if (geometry := geometry_of(settings)).inner_potential:
        cleaned = replace(cleaned, maps=tuple(refracted(each, geometry) for each in cleaned.maps))
    if settings.is_simple and not coarse:
        pixels = stack(cleaned)
    else:
        # Each further orientation costs as much again. A diagnosis compares them all on the same bins.
        several = not coarse and geometry.orientations > 1
        phase, most = (1.5 * BIN_PHASE, CROWDED_BIN) if several else (BIN_PHASE, WIDEST_BIN)
        widest = np.clip(phase / max(*settings.extent, 1), WIDEST, most)
        pixels = stack(cleaned, widest, foldable=False)
    if settings.sample.substrate:
        pixels = with_substrate(pixels, settings.sample.substrate, cleaned)
    return Dataset(
        pixels, smooth=settings.cleaning.background == "smooth", calibrated=bool(settings.cleaning.flux)
    )


def refracted(each: CleanMap, geometry: Geometry) -> CleanMap:
    """With the light's factor as the inner potential changes it."""
    if not each.light:
        return each
    k = np.moveaxis(momenta(each.kinetic_energy, each.kx, each.ky), -1, 0)
    outside = np.where(each.exposure > 0, each.light.factor(*k), 1)
    return replace(each, exposure=each.exposure * geometry.light_factor(each.light, k) / outside)


def with_levels(maps: Maps, cleaning: Cleaning) -> CleanMaps:
    """The search needs dark nodes, so a background that is not given is guessed. The fit corrects it."""

    def guessed(each: CleanMap) -> CleanMap:
        seen = each.exposure > 0
        level = background_level(np.where(seen, each.counts - each.background, np.nan))
        return replace(each, background=each.background + seen * level)

    cleaned = clean(maps, cleaning)
    return (
        replace(cleaned, maps=tuple(map(guessed, cleaned.maps))) if cleaning.background is None else cleaned
    )


def geometry_of(settings: Settings) -> Geometry:
    """The sample as declared, and how far the fit may move each value."""
    geometry = settings.sample.geometry(settings.extent)
    count, widths = geometry.domains, np.zeros(len(geometry.values))
    widths[:count] = ANGLE_WIDTH * bool(settings.molecule or not geometry.is_upright)
    widths[count + 1 : TILT], widths[TILT] = SHARE_WIDTH, ANGLE_WIDTH * bool(geometry.tilt)
    if settings.sample.inner_potential == "auto":
        geometry = geometry.with_values(INNER_POTENTIAL, INNER_POTENTIAL_GUESS)
        widths[INNER_POTENTIAL] = INNER_POTENTIAL_WIDTH
    if geometry.inner_potential and settings.cleaning.light:
        geometry, widths[REFRACTED_LIGHT] = geometry.with_values(REFRACTED_LIGHT, 0.5), 0.5
    return replace(geometry, widths=widths)


def shells_in(dataset: Dataset) -> int:
    return count_shells(dataset.pixels.energies)
