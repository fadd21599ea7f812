"""Where in a molecule's transform a pixel looks: past the surface's potential step, in each domain."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fasttomo.measurement.light import Light
from fasttomo.measurement.maps import wavenumber

TILT, INNER_POTENTIAL, REFRACTED_LIGHT = -3, -2, -1


@dataclass(frozen=True, eq=False)
class Geometry:
    """`values` are each domain's azimuth (°), then each one's log share, then the tilt (°), the inner
    potential (eV), and how far the light's factor follows the momentum inside the surface (0 to 1).

    `widths` says how well each is known; 0 fixes it.
    """

    values: np.ndarray
    widths: np.ndarray
    tilt_axis: int = 1

    @classmethod
    def of(
        cls, azimuths: tuple[float, ...] = (0.0,), tilt: float = 0, inner_potential: float = 0, axis: int = 1
    ) -> "Geometry":
        values = np.array([*azimuths, *np.zeros(len(azimuths)), tilt, inner_potential, 1.0])
        return cls(values, np.zeros(len(values)), axis)

    @property
    def domains(self) -> int:
        return (len(self.values) - 3) // 2

    @property
    def orientations(self) -> int:
        return self.domains * (2 if self.tilt else 1)

    @property
    def azimuths(self) -> np.ndarray:
        return self.values[: self.domains]

    @property
    def shares(self) -> np.ndarray:
        weights = np.exp(self.values[self.domains : TILT].clip(-30, 30))
        return weights / weights.sum()

    @property
    def tilt(self) -> float:
        return float(self.values[TILT])

    @property
    def inner_potential(self) -> float:
        return max(float(self.values[INNER_POTENTIAL]), 0.0)

    @property
    def free(self) -> np.ndarray:
        return np.flatnonzero(self.widths)

    @property
    def is_upright(self) -> bool:
        """Whether the molecule's axes are the maps', and no potential bends the electrons' paths."""
        return not (self.azimuths.any() or self.tilt or self.inner_potential or self.domains > 1)

    def with_values(self, where: np.ndarray | slice | int, new: np.ndarray | float) -> "Geometry":
        values = self.values.copy()
        values[where] = new
        return replace(self, values=values)

    def with_shares(self, shares: np.ndarray) -> "Geometry":
        return self.with_values(slice(self.domains, TILT), np.log(shares / shares[0]))

    def refracted(self, k: np.ndarray) -> np.ndarray:
        """kz² = |k|² − k∥² + 2m·V₀/ħ², for momenta `k[3, ...]` in the vacuum."""
        # A fit may step below zero, and must find a slope there to come back by.
        kz = np.sqrt((k[2:] ** 2 + float(wavenumber(1) ** 2 * self.values[INNER_POTENTIAL])).clip(0))
        return np.concatenate([k[:2], kz])

    def light_factor(self, light: Light, k: np.ndarray) -> np.ndarray:
        """Between the factors outside and inside the surface, since the field there is not known."""
        outside, inside = (light.factor(*each) for each in (k, self.refracted(k)))
        return (outside + self.values[REFRACTED_LIGHT] * (inside - outside)).clip(0)

    def rotations(self, domain: int) -> Iterator[np.ndarray]:
        """R of each way in which a domain's molecules lie. In their frame, a momentum k is k @ R."""
        for tilt in (self.tilt, -self.tilt) if self.tilt else (0.0,):
            yield rotation(2, self.azimuths[domain]) @ rotation(self.tilt_axis, tilt)


def rotation(axis: int, degrees: float) -> np.ndarray:
    cos, sin, matrix = np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), np.eye(3)
    plane = [(axis + 1) % 3, (axis + 2) % 3]
    matrix[np.ix_(plane, plane)] = [[cos, -sin], [sin, cos]]
    return matrix
