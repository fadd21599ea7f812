"""How well orbitals explain the rough cells as they are, with only flux, shares and background fitted."""

import numpy as np

from fasttomo.fitting.basin_steps import FAINTEST
from fasttomo.fitting.basins import Target


def screened(target: Target, intensities: np.ndarray, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The misfits [set, pattern] and the shares [set, pattern, member], for patterns [pattern, emitter, map,
    cell] of which the emitters `sets[set, member]` add up, with shares that all maps have."""
    (weights, observed, smooth), exposure = target.measured, target.cells.exposure
    parts = (intensities * (weights * exposure / exposure.max()).astype("f4")).transpose(2, 0, 1, 3)
    rows = parts.reshape(len(parts), -1, parts.shape[-1])
    hidden = (rows @ smooth.swapaxes(1, 2)).reshape(*parts.shape[:3], -1).astype(float)  # by a background
    # The excess is more than the rounding of a pattern that a background hides altogether.
    grams = (1 + 1e-5) * (parts @ parts.swapaxes(2, 3)).astype(float) - hidden @ hidden.swapaxes(2, 3)
    grams = grams[:, :, sets[:, :, None], sets[:, None]]
    overlaps = (rows @ observed[..., None]).reshape(parts.shape[:3]).astype(float)[:, :, sets]

    def flux_for(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[map, pattern, set], and the squared misfit that each map loses by it."""
        overlap = np.einsum("mpsd,psd->mps", overlaps, shares)
        power = np.einsum("mpsde,psd,pse->mps", grams, shares, shares).clip(1e-100)
        flux = np.maximum(overlap / power, FAINTEST * np.abs(overlap / power).max(axis=0) + 1e-30)
        return flux, flux * (2 * overlap - flux * power)

    count = sets.shape[1]
    shares = np.full(overlaps.shape[1:], 1 / count)
    flux, gains = flux_for(shares)
    for _ in range(2 * (count > 1)):
        normal = np.einsum("mps,mpsde->psde", flux**2, grams)
        normal += (1e-4 * normal.max(axis=(2, 3), keepdims=True) + 1e-300) * np.eye(count)
        best = np.linalg.solve(normal, np.einsum("mps,mpsd->psd", flux, overlaps)[..., None])[..., 0]
        shares = best.clip(FAINTEST) / best.clip(FAINTEST).sum(axis=2, keepdims=True)
        flux, gains = flux_for(shares)
    left = np.square(observed, dtype=float).sum() - gains.sum(axis=0)
    return np.hypot(np.sqrt(left.clip(0)) / target.norm, target.hidden).T, shares.swapaxes(0, 1)
