"""The pixels of a run, with the effects that its settings call for."""

from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from fasttomo.engines.sets import Signs
from fasttomo.fitting.basins import Basins, Target
from fasttomo.fitting.likelihood import Likelihood
from fasttomo.measurement.cells import Cells
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.background import flat_background, smooth_background, substrate
from fasttomo.model.basis import Basis
from fasttomo.model.blur import Blur
from fasttomo.model.centres import centres
from fasttomo.model.effect import Effect, Effects
from fasttomo.model.emission import Emission
from fasttomo.model.final_state import final_state, haze
from fasttomo.model.flux import flux
from fasttomo.model.forward import Forward, Source
from fasttomo.model.geometry import Geometry
from fasttomo.model.separable import SeparableEmission
from fasttomo.model.sites import Sites

T = TypeVar("T")
CELL_PHASE = 2.2  # radians by which the waves from a molecule's two ends differ across a cell
WIDEST_CELL = 0.2  # Å⁻¹
ALIGNED = 0.5  # degrees from the maps' axes within which a molecule's mirrors are those of the cells


@dataclass(frozen=True, eq=False)
class Dataset:
    pixels: Pixels
    smooth: bool = False  # whether the background is, or else flat
    calibrated: bool = False  # whether the user gave the flux
    steady: bool = False  # whether the flux is held so
    scattering: bool = False  # whether the final state and the centres are fitted
    built: dict[tuple, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def is_even(self) -> bool:
        """Whether the background is the same everywhere, and so has every symmetry."""
        return not (self.smooth or self.pixels.substrate.any())

    def backgrounds(self, pixels: Pixels) -> list[Effect]:
        level = smooth_background(pixels) if self.smooth else flat_background(pixels)
        return [level, *([substrate(pixels)] if self.pixels.substrate.any() else [])]

    def effects(self, basis: Basis, folding: Signs | None = None) -> Effects:
        """The more a basis assumes, the more of what changes the signal smoothly can be told from it."""
        pixels = self.folded(folding)

        def build() -> Effects:
            real = [effect(pixels) for effect in (final_state, haze, centres)] if self.scattering else []
            every = [*flux(pixels, basis.trend_degree, self.steady), *real, *self.backgrounds(pixels)]
            return Effects(every, "f8" if self.is_even and not real else "f4")  # many patterns, and rough

        return self.kept(("effects", folding, basis.trend_degree), build)

    def folded(self, signs: Signs | None) -> Pixels:
        return self.kept(("pixels", signs), partial(self.pixels.fold, signs)) if signs else self.pixels

    def likelihood(self, basis: Basis, geometry: Geometry, folded: bool = True) -> Likelihood:
        """On pixels that are summed over the mirrors, if all of the model has them."""
        upright = geometry.is_upright and not geometry.free.size
        folded = folded and upright and self.is_even and not self.scattering
        # Folding asks which mirrors there are, and not for their signs.
        folding = tuple(map(abs, basis.symmetries[0].signs)) if folded else None
        pixels = self.folded(folding)
        if upright and basis.is_separable:
            source: Source = SeparableEmission(basis, pixels)
        else:
            source = Emission(cast(Sites, basis), geometry, pixels)
        blur = self.kept(("blur", folding), partial(Blur, pixels))
        model = Forward(pixels, self.effects(basis, folding), blur, source)
        return Likelihood(model, robust=not self.is_even, scattering=self.scattering)

    def basins(self, basis: Sites, geometry: Geometry) -> Basins:
        return Basins(basis, geometry, self.target_for(basis, geometry))

    def target_for(self, basis: Sites, geometry: Geometry) -> Target:
        """With cells that are summed over the symmetries which the maps of this basis have."""
        flips = set.intersection(*(each.of_maps for each in basis.symmetries))
        if np.abs(geometry.azimuths).max() > ALIGNED or abs(geometry.shear) > np.radians(ALIGNED):
            flips &= {(1, 1), (-1, -1)}
        return self.target(basis.grid.extent, flips if geometry.lean == 0.5 else {(1, 1)})

    def target(self, extent: Sequence[float], flips: Set[tuple[int, int]]) -> Target:
        width = min(WIDEST_CELL, CELL_PHASE / max(*extent, 1))

        def build() -> Target:
            patterns = np.concatenate([each.patterns for each in self.backgrounds(self.pixels)], axis=1)
            return Target(Cells(self.pixels, width, flips), patterns)

        return self.kept(("target", width, frozenset(flips)), build)

    def kept(self, key: tuple, build: Callable[[], T]) -> T:
        """What all fits and searches of these pixels share. Of two that are built at once, one is kept."""
        return self.built[key] if key in self.built else self.built.setdefault(key, build())

    def __getstate__(self) -> dict:
        return vars(self) | {"built": {}}

    def within(self, keep: np.ndarray) -> "Dataset":
        return replace(self, pixels=self.pixels.within(keep))
