"""A fitted geometry, as the sample and the instrument that a result reports."""

import numpy as np

from fasttomo.model.effects.geometry import Geometry
from fasttomo.reconstruction.result import FittedInstrument, FittedSample


def sample_of(
    geometry: Geometry,
    turn: float,
    final_state: float | None,
    substrate: tuple[float, ...] | None = None,
    maps_turned: float = 0.0,
) -> FittedSample:
    """`turn` is the part of the domains' azimuths that is the molecule's, in degrees like `maps_turned`."""
    senses = geometry.senses.clip(0, 1)[:: 1 if geometry.tilt > 0 else -1]
    return FittedSample(
        maps_turned + turn,
        tuple((geometry.azimuths - turn).tolist()),
        tuple(geometry.shares.tolist()),
        abs(geometry.tilt),
        max(geometry.inner_potential, 0.0),
        final_state,
        substrate,
        tuple(senses.tolist()) if geometry.tilt else None,
        "xy"[geometry.tilt_axis] if geometry.tilt else None,
        geometry.mirrored,
    )


def instrument_of(geometry: Geometry, centres: np.ndarray) -> FittedInstrument:
    return FittedInstrument(
        1 + geometry.scale, geometry.ellipse, geometry.shear, geometry.barrel, centres.reshape(-1, 2)
    )
