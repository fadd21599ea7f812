"""Making whole an orbital that leaves a periodic cell through one face and comes back through the other.

No grid file says whether it is periodic. So the cell is cut anew only where the orbital is large at the faces
and there is a layer of vacuum inside.
"""

from dataclasses import replace

import numpy as np

from fasttomo.model.space.orbital import Orbital

REACH = 0.75  # Å to either side of a cut, which tells vacuum from a nodal plane
NEGLIGIBLE = 1e-4  # of ∫ψ², within that reach of the faces
EMPTIER = 100  # times less of it must lie around the new cut
MARGIN = 2.5  # Å. Atoms that all lie further from the faces are in a box that was drawn around them.
VACUUM = 3.0  # Å. A wider gap between atoms is not inside a molecule.


def unwrapped(fields: list[Orbital]) -> list[Orbital]:
    """The fields of one file, all cut alike, with their atoms moved into the new cell."""
    peak = max(np.abs(field.values).max() for field in fields)
    if not peak:
        return fields
    density = np.add.reduce([np.square(field.values / peak) for field in fields])
    for axis in range(3):
        first, count = fields[0], density.shape[axis]
        normal = np.linalg.inv(first.axes)[:, axis]
        planes = (first.positions - first.origin) @ normal + 0.5  # the faces are at 0 and `count`
        profile = density.sum(axis=tuple({0, 1, 2} - {axis}))
        cut = _best_cut(profile, planes[first.numbers > 0], 1 / float(np.linalg.norm(normal)))
        if not cut:
            continue
        # Of the equivalent cells, take the one in which most atoms stay where they are.
        start = cut + count * round(np.median((planes - cut) // count)) if len(planes) else cut - count
        origin = first.origin + start * first.axes[axis]
        positions = first.positions - np.outer((planes - start) // count, count * first.axes[axis])
        fields = [
            replace(field, values=np.roll(field.values, -cut, axis), origin=origin, positions=positions)
            for field in fields
        ]
    return fields


def _best_cut(profile: np.ndarray, atoms: np.ndarray, spacing: float) -> int:
    """The plane with which the cell should begin. `atoms` are in planes, `spacing` Å apart."""
    count = len(profile)
    reach = max(1, round(min(REACH / spacing, count)))
    inside = len(atoms) and min(atoms.min(), count - atoms.max()) * spacing > MARGIN
    if inside or count < 6 * reach:
        return 0
    around = np.convolve(np.pad(profile, (reach, reach - 1), "wrap"), np.ones(2 * reach), "valid")
    allowed = np.arange(count)
    if len(atoms):
        ordered = np.sort(atoms % count)
        gaps = np.diff(ordered, append=ordered[0] + count)
        if gaps.max() * spacing > VACUUM:
            allowed = allowed[(allowed - ordered[gaps.argmax()]) % count <= gaps.max()]
    cut = int(min(allowed, key=lambda plane: around[plane], default=0))
    crosses = around[0] > max(NEGLIGIBLE * profile.sum(), EMPTIER * around[cut])
    return cut if crosses else 0
