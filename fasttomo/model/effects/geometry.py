"""Where in a molecule's transform a pixel looks: through the instrument and the surface, in each domain."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fasttomo.measurement.light import Light
from fasttomo.measurement.maps import wavenumber

INSTRUMENT = ("scale", "ellipse", "shear", "barrel")
SCALARS = ("tilt", "lean", "inner_potential", "refracted_light", *INSTRUMENT, "blur")
BARREL_RADIUS = 2.0  # Å⁻¹
WANDER = 0.03  # Å⁻¹ by which a map's centre may be off: about a pixel of a momentum microscope
NUDGE = 0.01  # of a value's width: the step of its finite difference


class Placement(NamedTuple):
    azimuth: float
    tilt: float
    axis: int
    face: int

    @property
    def matrix(self) -> np.ndarray:
        """R. In the molecule's frame, a momentum k is k @ R."""
        return rotation(2, self.azimuth) @ rotation(self.axis, self.tilt) * (self.face, 1, 1)


@dataclass(frozen=True, eq=False)
class Geometry:
    """How the molecules lie and how they are seen. A fit takes its fields as one vector, `values`."""

    azimuths: np.ndarray  # of each domain, in degrees, as are
    log_shares: np.ndarray
    tilt: float = 0.0  # degrees
    lean: float = 0.5  # the share of the molecules that are tilted by +tilt; the others have −tilt
    inner_potential: float = 0.0  # eV
    refracted_light: float = 1.0  # how far the light's factor follows the momentum inside the surface
    # k∥ is truly (1 + scale + barrel·(k∥/BARREL_RADIUS)²) · [[1 + ellipse, shear], [shear, 1 − ellipse]]·k∥.
    scale: float = 0.0
    ellipse: float = 0.0
    shear: float = 0.0
    barrel: float = 0.0
    blur: float = 0.0  # the variance of the momentum resolution, in Å⁻²
    tilt_axis: int = 1
    mirrored: int = 0  # how many of the domains, the last ones, hold the molecule's mirror image x → −x
    widths: np.ndarray = field(default_factory=lambda: np.zeros(0))  # by which each value may be off

    @classmethod
    def of(
        cls, azimuths: tuple[float, ...] = (0.0,), tilt: float = 0, inner_potential: float = 0, axis: int = 1
    ) -> "Geometry":
        """With equal shares, and nothing left free."""
        count = len(azimuths)
        angles, fixed = np.array(azimuths, float), np.zeros(2 * count + len(SCALARS))
        return cls(angles, np.zeros(count), tilt, 0.5, inner_potential, tilt_axis=axis, widths=fixed)

    @cached_property
    def values(self) -> np.ndarray:
        return np.array([*self.azimuths, *self.log_shares, *(getattr(self, name) for name in SCALARS)], float)

    @property
    def names(self) -> np.ndarray:
        """The field that each value belongs to."""
        return np.array(["azimuths"] * self.domains + ["log_shares"] * self.domains + list(SCALARS))

    def with_values(self, where: np.ndarray | int, new: np.ndarray | float) -> "Geometry":
        values = self.values.copy()
        values[where] = new
        azimuths, log_shares, scalars = np.split(values, [self.domains, 2 * self.domains])
        named = dict(zip(SCALARS, scalars.tolist(), strict=True))
        return replace(self, azimuths=azimuths, log_shares=log_shares, **named)

    def with_widths(self, **widths: float) -> "Geometry":
        """With these fields left free by so much. The first share stays, as only their ratios count."""
        new = np.array([widths.get(name, old) for name, old in zip(self.names, self.widths, strict=True)])
        new[self.domains] = 0
        return replace(self, widths=new)

    def with_shares(self, shares: np.ndarray) -> "Geometry":
        return replace(self, log_shares=np.log(shares / shares[0]))

    def turned(self, degrees: float) -> "Geometry":
        return replace(self, azimuths=self.azimuths + degrees)

    @property
    def free(self) -> np.ndarray:
        return np.flatnonzero(self.widths)

    def is_free(self, name: str) -> bool:
        return bool(self.widths[self.names == name].any())

    @property
    def domains(self) -> int:
        return len(self.azimuths)

    @property
    def shares(self) -> np.ndarray:
        weights = np.exp(self.log_shares.clip(-30, 30))
        return weights / weights.sum()

    @property
    def senses(self) -> np.ndarray:
        """The share of each way in which a domain's molecules lie."""
        return np.array([self.lean, 1 - self.lean] if self.tilt else [1.0])

    @property
    def tilts(self) -> tuple[float, ...]:
        return (self.tilt, -self.tilt) if self.tilt else (0.0,)

    @property
    def orientations(self) -> int:
        return self.domains * len(self.senses)

    @property
    def is_upright(self) -> bool:
        """Whether the molecule's axes are the maps', and no potential bends the electrons' paths."""
        return not (self.azimuths.any() or self.tilt or self.inner_potential or self.domains > 1)

    @property
    def faces(self) -> list[int]:
        """Of each domain: −1 if it is mirrored."""
        return [1] * (self.domains - self.mirrored) + [-1] * self.mirrored

    @property
    def placements(self) -> list[Placement]:
        """Each way in which the molecules lie, domain by domain."""
        domains = zip(self.azimuths.tolist(), self.faces, strict=True)
        return [
            Placement(angle, tilt, self.tilt_axis, face) for angle, face in domains for tilt in self.tilts
        ]

    def undistorted(self, k: np.ndarray) -> np.ndarray:
        """The true momenta of the pixels that the axes put at `k[3, ..., point]`, on one shell each."""
        if not any(getattr(self, name) for name in INSTRUMENT):
            return k
        across = k[0] ** 2 + k[1] ** 2
        shells = (across + k[2] ** 2).min(axis=-1, keepdims=True)  # pixels beyond the horizon have more
        stretch = 1 + self.scale + self.barrel / BARREL_RADIUS**2 * across
        x = stretch * ((1 + self.ellipse) * k[0] + self.shear * k[1])
        y = stretch * (self.shear * k[0] + (1 - self.ellipse) * k[1])
        return np.array([x, y, np.sqrt((shells - x**2 - y**2).clip(0))])

    def refracted(self, k: np.ndarray) -> np.ndarray:
        """kz² = |k|² − k∥² + 2m·V₀/ħ², for momenta `k[3, ...]` in the vacuum."""
        if not self.inner_potential:
            return k
        # A fit may step below zero, and must find a slope there to come back by.
        kz = np.sqrt((k[2:] ** 2 + float(wavenumber(1) ** 2 * self.inner_potential)).clip(0))
        return np.concatenate([k[:2], kz])

    def light_factor(self, light: Light, k: np.ndarray) -> np.ndarray:
        """Between the factors outside and inside the surface, since the field there is not known."""
        outside = light.factor(*k)
        if not self.inner_potential:
            return outside
        return (outside + self.refracted_light * (light.factor(*self.refracted(k)) - outside)).clip(0)


def rotation(axis: int, degrees: float) -> np.ndarray:
    cos, sin, matrix = np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), np.eye(3)
    plane = [(axis + 1) % 3, (axis + 2) % 3]
    matrix[np.ix_(plane, plane)] = [[cos, -sin], [sin, cos]]
    return matrix
