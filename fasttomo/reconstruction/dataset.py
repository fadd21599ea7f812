"""The pixels of a run, with the effects that its settings call for."""

from dataclasses import dataclass, replace

import numpy as np

from fasttomo.fitting.basins import Basins
from fasttomo.fitting.likelihood import Likelihood
from fasttomo.measurement.cells import Cells
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.atomic_basis import AtomicBasis
from fasttomo.model.background import flat_background, smooth_background, substrate
from fasttomo.model.blur import Blur
from fasttomo.model.effect import Effect, Effects
from fasttomo.model.emission import Emission
from fasttomo.model.final_state import final_state
from fasttomo.model.flux import flux_jitter, flux_trend
from fasttomo.model.forward import Forward, Source
from fasttomo.model.geometry import Geometry
from fasttomo.model.lattice import Lattice, LatticeEmission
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

    @property
    def is_even(self) -> bool:
        """Whether the background is the same everywhere, and so has every symmetry."""
        return not (self.smooth or self.pixels.substrate.any())

    def backgrounds(self, pixels: Pixels) -> list[Effect]:
        level = smooth_background(pixels) if self.smooth else flat_background(pixels)
        return [level, *([substrate(pixels)] if self.pixels.substrate.any() else [])]

    def effects(self, pixels: Pixels, basis: Basis) -> Effects:
        """The more a basis assumes, the more of what changes the signal smoothly can be told from it."""
        jitter = flux_jitter(pixels, self.steady)
        scattering = [final_state(pixels)] if isinstance(basis, AtomicBasis) else []
        return Effects([jitter, flux_trend(pixels), *scattering, *self.backgrounds(pixels)])

    def likelihood(self, basis: Basis, geometry: Geometry, folded: bool = True) -> Likelihood:
        """On pixels that are summed over the mirrors, if all of the model has them."""
        pixels = self.pixels
        if (
            folded
            and self.is_even
            and geometry.is_upright
            and not (geometry.free.size or isinstance(basis, AtomicBasis))
        ):
            pixels = pixels.fold(basis.symmetries[0].signs)
        source: Source = (
            LatticeEmission(basis, pixels)
            if isinstance(basis, Lattice)
            else Emission(basis, geometry, pixels)
        )
        return Likelihood(
            Forward(pixels, source, self.effects(pixels, basis), Blur(pixels)), not self.is_even
        )

    def basins(self, basis: Sites, geometry: Geometry) -> Basins:
        flips = set.intersection(*(each.of_maps for each in basis.symmetries))
        if np.abs(geometry.azimuths).max() > ALIGNED:
            flips &= {(1, 1), (-1, -1)}
        cells = Cells(self.pixels, min(WIDEST_CELL, CELL_PHASE / max(basis.grid.extent)), flips)
        patterns = np.concatenate([each.patterns for each in self.backgrounds(self.pixels)], axis=1)
        return Basins(basis, geometry, cells, patterns)

    def within(self, keep: np.ndarray) -> "Dataset":
        return replace(self, pixels=self.pixels.within(keep))
