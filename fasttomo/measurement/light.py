"""The imprint of the light on a map: the factor |A·k|² of a plane-wave final state."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fasttomo.errors import InputError

POLARIZATIONS = ("p", "s", "circular", "unpolarized", "toroid")
S_SHARE = {"p": 0.0, "s": 1.0, "circular": 0.5, "unpolarized": 0.694}


@dataclass(frozen=True)
class Light:
    """The light's geometry in degrees: `incidence` from the surface normal, `azimuth` from kx towards ky."""

    polarization: str
    incidence: float
    azimuth: float = 0.0

    def __post_init__(self) -> None:
        name = str(self.polarization).strip().lower().replace("unpolarised", "unpolarized")
        if name not in POLARIZATIONS:
            raise InputError(
                f"The polarization {self.polarization!r} is unknown. Choose from {', '.join(POLARIZATIONS)}."
            )
        if not (abs(self.incidence) <= 90 and math.isfinite(self.azimuth)):
            raise InputError(
                f"An incidence of {self.incidence:g}° at an azimuth of {self.azimuth:g}° is not possible. "
                "Give finite angles in degrees, the incidence at most 90 from the surface normal."
            )
        object.__setattr__(self, "polarization", name)

    def factor(self, kx: ArrayLike, ky: ArrayLike, kz: ArrayLike) -> np.ndarray:
        """|A·k|² in Å⁻², for momenta that broadcast against each other."""
        kx, ky, kz = np.broadcast_arrays(kx, ky, kz)
        alpha, beta = math.radians(self.incidence), math.radians(self.azimuth)
        if self.polarization == "toroid":
            return (np.hypot(kx, ky) * math.cos(alpha) + kz * math.sin(alpha)) ** 2
        p = ((kx * math.cos(beta) + ky * math.sin(beta)) * math.cos(alpha) + kz * math.sin(alpha)) ** 2
        s = (ky * math.cos(beta) - kx * math.sin(beta)) ** 2
        share = S_SHARE[self.polarization]
        return share * s + (1 - share) * p
