"""From maps and settings to what a search works on: pixels in the molecule's frame, a grid, a geometry."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement.cleaning import Cleaning, CleanMaps, clean
from fasttomo.measurement.cleanmap import CleanMap
from fasttomo.measurement.defects import background_level
from fasttomo.measurement.light import Light
from fasttomo.measurement.maps import Maps, count_shells, wavenumber
from fasttomo.measurement.pixels import stack
from fasttomo.measurement.substrate import with_substrate
from fasttomo.model.effects.geometry import Geometry
from fasttomo.model.levels.level import Level, level_named, levels, within_reach
from fasttomo.model.levels.shaped import following
from fasttomo.model.space.grid import Grid, check_lowpass
from fasttomo.model.space.molecule import Molecule
from fasttomo.model.space.shapes import Shape, as_shape, deformed
from fasttomo.reconstruction.inputs.dataset import Dataset
from fasttomo.reconstruction.inputs.odds import Offer, Step, offers
from fasttomo.reconstruction.inputs.settings import Settings

# How far the fit may move each of the geometry's values, at one σ.
WIDTHS = {
    "angle": 5.0,  # degrees by which a user's angle may be off
    "log_shares": 1.5,
    "lean": 0.5,  # from all to one side to all to the other
    "inner_potential": 6.0,  # eV about USUAL_POTENTIAL
    "refracted_light": 0.5,  # from the factor outside the surface to that inside
    "blur": 0.1**2,  # a disordered film blurs far more than an analyser
}
AXES_WIDTHS = {"scale": 0.02, "ellipse": 0.015, "shear": 0.015, "barrel": 0.01}  # of an ordinary calibration
USUAL_POTENTIAL = 8.0  # eV: metals and organic films have 0 to 15
CLEAR_SKEW = 5 * 6**0.5  # five σ of the skewness of noise, times the root of its pixels
FEWEST_LIT = 50  # pixels with any counts: a few for each lobe


class Variant(NamedTuple):
    """How the molecule or the light differs from what was declared, and the moves that led there."""

    shape: Shape = ()
    lights: tuple[Light, ...] = ()  # of each map
    steps: tuple[Step, ...] = ()


@dataclass(frozen=True, eq=False)
class Task:
    settings: Settings
    cleaned: CleanMaps
    grid: Grid
    as_declared: Dataset
    guess: Geometry  # the sample as declared, and how far the fit may move it
    as_given: tuple[Offer, ...]  # the levels that the maps may show; none without the atoms, or with `free`
    variant: Variant

    def under(self, variant: Variant) -> "Task":
        return replace(self, variant=variant)

    def deformed_by(self, name: str, value: float) -> "Task":
        shape = dict(self.variant.shape)
        return self.under(self.variant._replace(shape=as_shape(shape | {name: shape.get(name, 0) + value})))

    @property
    def dataset(self) -> Dataset:
        return self.as_declared.under(self.variant.lights)

    @property
    def given_molecule(self) -> Molecule:
        """Only a task with the atoms has one."""
        assert self.settings.molecule
        return self.settings.molecule

    @property
    def molecule(self) -> Molecule:
        return deformed(self.given_molecule, self.variant.shape)

    @property
    def offers(self) -> tuple[Offer, ...]:
        def shaped() -> tuple[Offer, ...]:
            own = self.following([each.level for each in self.as_given])
            return tuple(each._replace(level=level) for each, level in zip(self.as_given, own, strict=True))

        shape = self.variant.shape
        return self.as_declared.kept(("offers", shape), shaped) if shape else self.as_given

    def following(self, levels: list[Level]) -> list[Level]:
        """On the present shape. A user's orbitals are only carried along."""
        return following(levels, self.molecule, solved=not self.settings.candidates)

    @property
    def period(self) -> int:
        """The turn in degrees after which a domain gives the same maps."""
        return (
            180
            if self.settings.sample.is_alike_after_half_turn(self.settings.molecule and self.molecule)
            else 360
        )

    @property
    def shells(self) -> int:
        return count_shells(self.as_declared.pixels.energies)

    @property
    def sizes(self) -> int:
        """Radial functions of a shell. One energy cannot tell its size."""
        return min(self.shells, 2)

    def common_turn(self, geometry: Geometry, turned: bool) -> float:
        """The part of the domains' azimuths that is the molecule's. Added domains keep their own."""
        if geometry.domains != self.guess.domains:
            return (
                float(geometry.azimuths[0] - self.guess.azimuths[0]) if self.settings.seeks_azimuth else 0.0
            )
        shared = turned or geometry.domains == 1 or self.settings.seeks_azimuth
        return float(np.mean(geometry.azimuths - self.guess.azimuths)) if shared else 0.0


def prepare(maps: Maps, settings: Settings) -> Task:
    """An azimuth that the atoms are to tell is left to the search, so then the maps are not turned."""
    offered = offers(settings, levels_for(settings), maps.binding_energy)
    cleaning = (
        replace(settings.cleaning, molecule_azimuth=None) if settings.seeks_azimuth else settings.cleaning
    )
    cleaned = with_dark_nodes(maps, cleaning)
    grid, pixels = grid_around(cleaned, settings), stack(cleaned)
    values = (pixels.counts - pixels.background)[pixels.seen]
    if (
        values.mean() < 0
        and np.mean((values - values.mean()) ** 3) < -(values.std() ** 3) * CLEAR_SKEW / len(values) ** 0.5
    ):
        raise InputError(
            "The maps' pattern is negative, as that of a bleach is. Swap --delay and --reference, or the "
            "two maps whose difference this is."
        )
    if (lit := np.count_nonzero(pixels.counts > pixels.background)) < FEWEST_LIT:
        raise InputError(
            f"There is no signal in the maps: only {lit} pixel{'s rise' if lit != 1 else ' rises'} above the "
            "background. Check that this is the right array and energy, or count longer."
        )
    if settings.sample.substrate:
        pixels = with_substrate(pixels, settings.sample.substrate, cleaned)
    guess = geometry_of(settings).with_widths(blur=WIDTHS["blur"])
    shape = settings.sample.shape
    declared = Variant(shape, steps=tuple(Step(name, 0) for name, _ in shape))
    return Task(settings, cleaned, grid, Dataset(pixels, max(settings.extent)), guess, offered, declared)


def levels_for(settings: Settings) -> tuple[Level, ...]:
    """The one that was asked for by name comes first."""
    if not settings.molecule or settings.free:
        return ()
    known = settings.candidates or levels(settings.molecule)
    asked = [level_named(known, settings.level)] if settings.level else []
    return tuple(dict.fromkeys([*asked, *(settings.candidates or within_reach(known))]))


def with_dark_nodes(maps: Maps, cleaning: Cleaning) -> CleanMaps:
    """The search needs them, so a background that is not given is guessed. The fit corrects it."""

    def guessed(each: CleanMap) -> CleanMap:
        seen = each.exposure > 0
        level = background_level(np.where(seen, each.counts - each.background, np.nan))
        return replace(each, background=each.background + seen * level)

    cleaned = clean(maps, cleaning)
    return (
        replace(cleaned, maps=tuple(map(guessed, cleaned.maps))) if cleaning.background is None else cleaned
    )


def grid_around(cleaned: CleanMaps, settings: Settings) -> Grid:
    energies = [each.kinetic_energy for each in cleaned.maps]
    k_max = float(wavenumber(max(energies) + geometry_of(settings).inner_potential))
    grid = Grid.around(
        settings.extent, k_max, settings.grid, settings.voxel, settings.margin, settings.lowpass
    )
    check_lowpass(grid, float(wavenumber(min(energies))))
    return grid


def geometry_of(settings: Settings) -> Geometry:
    """Only known atoms tell the errors of the axes: to any other basis they are part of the orbital."""
    sample = settings.sample
    geometry = sample.geometry(settings.extent)
    geometry = geometry.with_widths(
        azimuths=WIDTHS["angle"] * bool(settings.molecule or not geometry.is_upright),
        log_shares=WIDTHS["log_shares"],
        tilt=WIDTHS["angle"] * bool(geometry.tilt),
        lean=WIDTHS["lean"] * bool(sample.tilt_shares),
        **(AXES_WIDTHS if settings.molecule else {}),
    )
    if sample.inner_potential == "auto":
        geometry = with_open_potential(geometry)
    return with_light_inside(geometry, settings)


def with_open_potential(geometry: Geometry) -> Geometry:
    return replace(geometry, inner_potential=USUAL_POTENTIAL).with_widths(
        inner_potential=WIDTHS["inner_potential"]
    )


def with_light_inside(geometry: Geometry, settings: Settings) -> Geometry:
    if not (geometry.inner_potential and settings.cleaning.light):
        return geometry
    return replace(geometry, refracted_light=0.5).with_widths(refracted_light=WIDTHS["refracted_light"])
