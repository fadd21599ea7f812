"""The pixels of a run, with the effects that its settings call for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fasttomo.fitting.basins import Basins, Target
from fasttomo.fitting.likelihood import Likelihood
from fasttomo.measurement.cells import Cells
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.atomic_basis import AtomicBasis
from fasttomo.model.background import flat_background, smooth_background, substrate
from fasttomo.model.blur import Blur
from fasttomo.model.effect import Effect, Effects
from fasttomo.model.emission import Emission
from fasttomo.model.final_state import final_state
from fasttomo.model.flux import flux
from fasttomo.model.forward import Forward, Source
from fasttomo.model.geometry import Geometry
from fasttomo.model.lattice import Lattice
from fasttomo.model.separable import SeparableEmission
from fasttomo.model.sheet import Sheet
from fasttomo.model.sites import Sites

Basis = AtomicBasis | Sheet | Lattice
CELL_PHASE = 2.2  # radians by which the waves from a molecule's two ends differ across a cell
WIDEST_CELL = 0.2  # Å⁻¹
ALIGNED = 0.5  # degrees from the maps' axes within which a molecule's mirrors are those of the cells


@dataclass(frozen=True, eq=False)
class Dataset:
    pixels: Pixels
    smooth: bool = False  # whether the background is, or else flat
    calibrated: bool = False  # whether the user gave the flux
    steady: bool = False  # whether the flux is held so
    scattering: bool = False  # whether the final state is fitted without the atoms too

    @property
    def is_even(self) -> bool:
        """Whether the background is the same everywhere, and so has every symmetry."""
        return not (self.smooth or self.pixels.substrate.any())

    def backgrounds(self, pixels: Pixels) -> list[Effect]:
        level = smooth_background(pixels) if self.smooth else flat_background(pixels)
        return [level, *([substrate(pixels)] if self.pixels.substrate.any() else [])]

    def effects(self, pixels: Pixels, basis: Basis) -> Effects:
        """The more a basis assumes, the more of what changes the signal smoothly can be told from it."""
        degree = 2 if isinstance(basis, Lattice) else basis.sizes - 1
        scattering = [final_state(pixels)] if self.scattering or isinstance(basis, AtomicBasis) else []
        return Effects([*flux(pixels, degree, self.steady), *scattering, *self.backgrounds(pixels)])

    def likelihood(self, basis: Basis, geometry: Geometry, folded: bool = True) -> Likelihood:
        """On pixels that are summed over the mirrors, if all of the model has them."""
        pixels, upright = self.pixels, geometry.is_upright and not geometry.free.size
        if folded and upright and self.is_even and not isinstance(basis, AtomicBasis):
            pixels = pixels.fold(basis.symmetries[0].signs)
        if isinstance(basis, Lattice) or (upright and isinstance(basis, Sheet) and basis.is_separable):
            source: Source = SeparableEmission(basis, pixels)
        else:
            source = Emission(basis, geometry, pixels)
        return Likelihood(
            Forward(pixels, source, self.effects(pixels, basis), Blur(pixels)), not self.is_even
        )

    def basins(self, basis: Sites, geometry: Geometry) -> Basins:
        flips = set.intersection(*(each.of_maps for each in basis.symmetries))
        if np.abs(geometry.azimuths).max() > ALIGNED:
            flips &= {(1, 1), (-1, -1)}
        key = min(WIDEST_CELL, CELL_PHASE / max(basis.grid.extent)), frozenset(flips)
        if key not in self.targets:
            patterns = np.concatenate([each.patterns for each in self.backgrounds(self.pixels)], axis=1)
            self.targets[key] = Target(Cells(self.pixels, *key), patterns)
        return Basins(basis, geometry, self.targets[key])

    @cached_property
    def targets(self) -> dict[tuple[float, frozenset], Target]:
        return {}

    def within(self, keep: np.ndarray) -> "Dataset":
        return replace(self, pixels=self.pixels.within(keep))
