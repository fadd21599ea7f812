"""The basis of a molecule of which only the size is known: carbon's valence shells on a square net.

Neighbours on the net make up the functions that lie in the plane, so s and p_z suffice.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from fasttomo.model.bases.atomic_basis import CARBON, RESIZING
from fasttomo.model.bases.atoms import Radial
from fasttomo.model.bases.sites import Functions, Sites
from fasttomo.model.space.grid import Grid
from fasttomo.model.space.symmetry import Symmetry

SPACING = 0.6  # Å, unless the highest shell needs less
ANY_ELEMENT = 2  # times the resizing of a known atom's shell, since a site may be nitrogen or oxygen
BOND = 1.4  # Å between the places where unknown atoms are taken to scatter
LAYER_SPACING = 0.8  # Å
SHELL_REACH = 1.9  # Å of the support's margin that an atom's shell fills, so that sites need not
FADE = 0.4  # Å over which a site is expected to weaken by 1/e, outside the size


@dataclass(frozen=True, eq=False)
class Sheet(Sites):
    grid: Grid
    symmetries: tuple[Symmetry, ...]
    sizes: int = 2  # radial functions of each shell
    # Å inside the size at which complex amplitudes start to fade: only a tight support fixes their phases.
    inset: float = 0.6
    pooling = 0.25
    own_error = 0.02
    has_atoms = False

    @property
    def key(self) -> tuple:
        return self.symmetries, self.grid.extent

    @property
    def is_pi(self) -> bool:
        return self.symmetries[0].signs[2] < 0

    @property
    def roomier(self) -> "Sheet | None":
        """Without the inset, if that matters. The rim is mostly hydrogen, but may hold heavy atoms."""
        return replace(self, inset=0.0) if self.inset and not self.symmetries[0].is_centred else None

    @property
    def overhang(self) -> float:
        return max(self.grid.margin - SHELL_REACH, 0)

    @cached_property
    def positions(self) -> np.ndarray:
        *lengths, thickness = self.grid.extent
        step = min(SPACING, math.pi / (1.15 * self.grid.k_max))
        counts = (max(2, round((length / 2 + self.overhang) / step)) for length in lengths)
        x, y = (step * (np.arange(-count, count) + 0.5) for count in counts)
        layers = round(thickness / LAYER_SPACING)
        z = LAYER_SPACING * (np.arange(layers + 1) - layers / 2)
        return np.stack(np.meshgrid(x, y, z, indexing="ij"), axis=-1).reshape(-1, 3)

    @property
    def most_functions(self) -> int:
        """About `size`, but known before anything is built."""
        kinds = sum(
            (1 + (self.grid.extent[2] > 0 or not each.signs[2])) / len(each.flips) for each in self.symmetries
        )
        return round(len(self.positions) * self.sizes * kinds * (2 if self.symmetries[0].signs[2] else 1))

    def site_envelope(self) -> np.ndarray:
        inset = 0 if self.symmetries[0].is_centred else self.inset
        beyond = (np.abs(self.positions[:, :2]) - np.array(self.grid.extent[:2]) / 2 + inset).clip(0)
        return np.exp(-2 * np.linalg.norm(beyond, axis=1) / FADE)

    def on_rim(self, coefficients: np.ndarray) -> float:
        """The share of their power on the outermost sites."""
        r = np.abs(self.positions[self.table.sites, :2])
        return float(np.average((r == r.max(axis=0)).any(axis=1), weights=np.square(coefficients)))

    def scatterers(self) -> np.ndarray:
        x, y = (np.linspace(-0.5, 0.5, round(length / BOND) + 1) * length for length in self.grid.extent[:2])
        return np.stack(np.meshgrid(x, y, [0.0]), axis=-1).reshape(-1, 3)

    def on_support(self, coefficients: np.ndarray) -> np.ndarray:
        """The orbital on the voxels of the support, up to a factor."""
        grid = self.grid
        ks = replace(grid, k_max=math.pi / grid.voxel).coarse_momenta
        values = self.transform(coefficients, ks)[0]
        for k, r, inside in zip(ks, grid.positions, grid.supported, strict=True):
            values = np.tensordot(values, np.exp(1j * np.outer(k, r[inside])), (0, 0))
        return values.real

    def from_voxels(self, values: np.ndarray) -> np.ndarray:
        """Roughly the coefficients of an orbital on the grid, from its values above and below each site."""
        index = (self.positions - [r[0] for r in self.grid.positions]) / self.grid.voxel
        above, below = (
            ndimage.map_coordinates(values, (index + np.array([0, 0, z])).T, order=1) for z in (1, -1)
        )
        coefficients = np.zeros(self.size)
        for rows, _, axes, on_sites in self.table.terms[0]:
            coefficients[rows] = on_sites @ (above - below if axes else above + below)
        return coefficients * self.leading

    def from_sheet(self, other: "Sheet", coefficients: np.ndarray) -> np.ndarray:
        """The coefficients of an orbital on a sheet that has fewer radial functions."""
        found = np.zeros(self.size)
        found[self.table.orders < other.sizes] = coefficients
        return found

    def functions(self, sites: np.ndarray) -> Iterator[Functions]:
        for axes in ((), (2,)):
            for order in range(self.sizes):
                width = ANY_ELEMENT * RESIZING[1] if order else 1.0
                yield Functions(sites, Radial(CARBON, len(axes), order), {axes: np.ones(len(sites))}, width)
