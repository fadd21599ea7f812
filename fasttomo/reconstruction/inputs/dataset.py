"""The pixels of a run, as the cells that are fitted and as the rough ones that are screened."""

from collections.abc import Callable, Set
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np

from fasttomo.fitting.basins import Basins, Target
from fasttomo.fitting.observed import Observed
from fasttomo.measurement.cells import Cells
from fasttomo.measurement.light import Light
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.bases.sites import Sites
from fasttomo.model.effects.background import backgrounds
from fasttomo.model.effects.geometry import Geometry

T = TypeVar("T")
# Radians by which the waves from a molecule's two ends differ across a cell. A fit takes the mean over a
# cell, and so can go up to Nyquist's limit. The rough search looks at its centre only.
CELL_PHASE, ROUGH_PHASE = np.pi, 2.2
SMALLEST = 12.0  # Å that the cells resolve, however small the molecule is said to be
ROUGH_MAPS = 4  # a flat molecule shows the same pattern in all
ALIGNED = 0.5  # degrees from the maps' axes within which a molecule's mirrors are those of the cells


def cell_width(length: float) -> float:
    return CELL_PHASE / max(length, SMALLEST)


@dataclass(frozen=True, eq=False)
class Dataset:
    pixels: Pixels
    length: float  # of the molecule
    built: dict[tuple, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def observed(self) -> Observed:
        return self.kept(("observed",), lambda: Observed(self.pixels, cell_width(self.length)))

    def basins(self, basis: Sites, geometry: Geometry, smooth: bool) -> Basins:
        """On cells that are summed over the symmetries which the maps of this basis have."""
        flips = set.intersection(*(each.of_maps for each in basis.symmetries))
        if np.abs(geometry.azimuths).max() > ALIGNED or abs(geometry.shear) > np.radians(ALIGNED):
            flips &= {(1, 1), (-1, -1)}
        return Basins(
            basis, geometry, self.target(smooth, flips) if geometry.lean == 0.5 else self.target(smooth)
        )

    def target(self, smooth: bool, flips: Set[tuple[int, int]] = frozenset({(1, 1)})) -> Target:
        pixels = self.pixels

        def build() -> Target:
            lit = np.flatnonzero(((pixels.counts - pixels.background) * pixels.seen).max(axis=(1, 2)) > 0)
            maps = lit[np.unique(np.linspace(0, len(lit) - 1, ROUGH_MAPS).round().astype(int))]
            few = pixels.of_maps(maps)
            patterns = backgrounds(few, smooth)
            if few.substrate.any():
                clean = few.substrate / few.substrate.max(axis=(1, 2), keepdims=True).clip(1e-300)
                patterns = np.concatenate([patterns, clean[:, None]], axis=1)
            return Target(few, Cells(few, ROUGH_PHASE / max(self.length, SMALLEST), flips), patterns)

        return self.kept(("target", smooth, frozenset(flips)), build)

    def under(self, lights: tuple[Light, ...]) -> "Dataset":
        """The same counts under other lights, if any are given."""
        if not lights:
            return self
        return self.kept(("under", lights), lambda: Dataset(self.pixels.under(lights), self.length))

    def kept(self, key: tuple, build: Callable[[], T]) -> T:
        """What all fits and searches of these pixels share. Of two that are built at once, one is kept."""
        return cast(T, self.built[key] if key in self.built else self.built.setdefault(key, build()))

    def __getstate__(self) -> dict:
        return vars(self) | {"built": {}}
