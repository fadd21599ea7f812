"""From values on a grid to the orbital that a result holds."""

from dataclasses import replace

import numpy as np

from fasttomo.model.space.grid import Grid
from fasttomo.model.space.molecule import Molecule
from fasttomo.model.space.orbital import Orbital


def as_orbital(
    values: np.ndarray, grid: Grid, molecule: Molecule | None = None, weights: np.ndarray | None = None
) -> Orbital:
    """Normalised. The data do not tell the sign, so the last of the largest values is made positive."""
    unit = values.real / np.abs(values.real).max()
    sign = np.sign(unit[np.abs(unit) > 0.999][-1])
    orbital = Orbital.centred(sign * unit / np.sqrt(np.sum(unit**2) * grid.voxel**3), grid.voxel)
    if molecule:
        orbital = replace(orbital, numbers=molecule.numbers, positions=molecule.positions)
    return orbital if weights is None else replace(orbital, weights=sign * weights)
