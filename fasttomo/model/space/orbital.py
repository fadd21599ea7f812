"""An orbital on a grid, and its exact Fourier transform."""

from dataclasses import dataclass, field
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fasttomo.errors import InputError
from fasttomo.extras import optional_library
from fasttomo.measurement.maps import real_array

CHUNK = 2**21  # elements of the largest intermediate array in a sum that does not separate


@dataclass(frozen=True, eq=False)
class Orbital:
    """A real orbital on a grid, with or without its atoms. `values[i, j, k]` lies at
    `origin + (i, j, k) @ axes`.

    values: the amplitude ψ at each voxel, in any unit; in Å^(−3/2) if it is normalised, as a result's is.
    origin: the position of the first voxel, in Å.
    axes: the step to the next voxel along each index, as three rows, in Å.
    numbers: the atomic numbers, which have no unit.
    positions: of the atoms, indexed [atom, xyz], in Å.
    weights: if known, the atoms' signed shares of the amplitude, whose squares add up to 1.
    voxel_volume: in Å³.
    """

    values: np.ndarray
    origin: np.ndarray
    axes: np.ndarray
    numbers: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    positions: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    weights: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        object.__setattr__(self, "numbers", np.asarray(self.numbers, int).ravel())
        for name in ("values", "origin", "axes", "positions", "weights"):
            array = real_array(getattr(self, name), f"An orbital's {name}")
            if not np.isfinite(array).all():
                raise InputError(f"An orbital's {name} must be finite.")
            object.__setattr__(self, name, array)
        if self.values.ndim != 3 or not self.values.size:
            raise InputError(f"An orbital is indexed [x, y, z], but this has the shape {self.values.shape}.")
        if self.origin.shape != (3,) or self.axes.shape != (3, 3) or not 0 < self.voxel_volume < np.inf:
            raise InputError("An orbital needs an origin of three numbers and three axes that span a volume.")
        if self.positions.size != 3 * len(self.numbers):
            raise InputError("An orbital needs three coordinates for each atom.")
        if self.weights.shape not in ((0,), self.numbers.shape):
            raise InputError("An orbital needs one weight for each atom, or none at all.")
        object.__setattr__(self, "positions", self.positions.reshape(-1, 3))

    @classmethod
    def centred(cls, values: ArrayLike, voxel: ArrayLike) -> "Orbital":
        """An orbital on an axis-aligned grid that is centred on the origin.

        values: indexed [x, y, z], in any unit.
        voxel: one length in Å, or three.
        """
        values, steps = np.asarray(values), np.ravel(voxel)
        if values.ndim != 3 or steps.size not in (1, 3):
            raise InputError("An orbital needs values indexed [x, y, z], and one voxel length or three.")
        steps = steps * np.ones(3)
        return cls(values, -(np.array(values.shape) - 1) / 2 * steps, np.diag(steps))

    @property
    def voxel_volume(self) -> float:
        return abs(float(np.linalg.det(self.axes)))

    def to_xarray(self) -> Any:
        """A DataArray [x, y, z] in Å. On a skewed grid it is [i, j, k], with x, y, z at each voxel."""
        aligned = not (self.axes - np.diag(np.diag(self.axes))).any()
        dimensions, indices = tuple("xyz" if aligned else "ijk"), np.indices(self.values.shape, sparse=True)
        coordinates = {}
        for n, name in enumerate("xyz"):
            r = self.origin[n] + sum(indices[m] * self.axes[m, n] for m in ([n] if aligned else range(3)))
            coordinates[name] = (*((name, r.ravel()) if aligned else (dimensions, r)), {"units": "Å"})
        xarray = optional_library("xarray", "to_xarray")
        return xarray.DataArray(self.values.copy(), coordinates, dimensions, name="orbital")

    def transform(self, kx: ArrayLike, ky: ArrayLike, kz: ArrayLike) -> np.ndarray:
        """Σ ψ(r)·exp(−i k·r)·ΔV on the outer product of three axes, indexed [kx, ky, kz].

        kx, ky, kz: the axes, in Å⁻¹.
        """
        kx, ky, kz = (np.ravel(axis).astype(float) for axis in (kx, ky, kz))
        if layers := self.layers(kx, ky):
            sheets, z = layers
            return np.tensordot(sheets, _waves(z, kz), (0, 0))
        return self.transform_at(np.stack(np.meshgrid(kx, ky, kz, indexing="ij"), axis=-1))

    def transform_at(self, k: np.ndarray) -> np.ndarray:
        """Σ ψ(r)·exp(−i k·r)·ΔV at any momenta. This is far slower for each point than `transform`.

        k: momenta in Å⁻¹, indexed [..., xyz].
        """
        points = k.reshape(-1, 3)
        sheets = _sum_two_axes(self.values, points @ self.axes[:2].T)
        total = (sheets * _waves(np.arange(len(sheets)), points @ self.axes[2])).sum(axis=0)
        return (total * np.exp(-1j * points @ self.origin) * self.voxel_volume).reshape(k.shape[:-1])

    def layers(self, kx: np.ndarray, ky: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The in-plane transform [layer, kx, ky] of each layer, and the layers' heights.

        None if the grid is tilted, so that it has no layers of constant z.
        """
        zero = np.abs(self.axes) <= 1e-13 * np.abs(self.axes).max()
        upright = [p for p in permutations(range(3)) if zero[p[:2], 2].all() and zero[p[2], :2].all()]
        if not upright:
            return None
        order = max(upright, key=lambda p: bool(zero[p[0], 1] and zero[p[1], 0]))
        values, axes = self.values.transpose(order), self.axes[list(order)]
        x, y, z = (self.origin[i] + axes[i, i] * np.arange(values.shape[i]) for i in range(3))
        if zero[order[0], 1] and zero[order[1], 0]:
            sheets = _waves(kx, x) @ values.transpose(2, 0, 1) @ _waves(y, ky)
        else:
            points = np.stack(np.meshgrid(kx, ky, indexing="ij"), axis=-1).reshape(-1, 2)
            sheets = _sum_two_axes(values, points @ axes[:2, :2].T) * np.exp(-1j * points @ self.origin[:2])
        return sheets.reshape(len(z), len(kx), len(ky)) * self.voxel_volume, z


def _waves(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.exp(-1j * np.outer(rows, columns))


def _sum_two_axes(values: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """Σ over i and j of values[i, j, k]·exp(−i·(i, j)·phases[point]), indexed [k, point]."""
    first, second, third = values.shape
    rows = values.reshape(first, -1).T
    sums = np.empty((third, len(phases)), complex)
    step = max(1, CHUNK // (second * third))
    for start in range(0, len(phases), step):
        along, across = phases[start : start + step].T
        # Real times complex, as one real product.
        partial = (rows @ _waves(np.arange(first), along).view(float)).view(complex)
        sums[:, start : start + step] = np.einsum(
            "jkp,jp->kp", partial.reshape(second, third, -1), _waves(np.arange(second), across)
        )
    return sums
