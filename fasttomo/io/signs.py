"""Whether the values on a grid are an orbital ψ, or what programs write in its place: |ψ|, ψ², sign(ψ)·ψ²."""

import numpy as np

from fasttomo.errors import warn
from fasttomo.model.space.orbital import Orbital

BOHR = 0.529177210903  # Å
NORM_TOLERANCE = 0.1  # coarse grids and pseudopotentials miss this much


def has_one_sign(field: Orbital) -> bool:
    low, high = field.values.min(), field.values.max()
    return bool(min(-low, high) <= 1e-4 * max(-low, high))


def is_normalised(field: Orbital) -> bool:
    return _integrates_to_one(field, 2, BOHR)


def warn_unless_orbital(field: Orbital, title: str, source: str) -> None:
    if doubt := _doubt(field, title):
        warn(f"{source}: {doubt}")


def _doubt(field: Orbital, title: str) -> str:
    normalised, density = (any(_integrates_to_one(field, n, unit) for unit in (BOHR, 1)) for n in (2, 1))
    if has_one_sign(field):
        if not normalised:
            return (
                "the values never change sign and are not normalised, so this may be a density or the "
                "modulus |ψ|. If so, export the orbital itself, with its sign."
            )
        # Only the lowest of a molecule's orbitals has no node.
        if (field.numbers > 2).sum() > 1 or _has_valley(np.abs(field.values)):
            return (
                "the values never change sign, so this is probably the modulus |ψ|, which ASE writes for "
                "complex values. If so, take out the overall phase and export the real part."
            )
    elif not normalised and (density or "pwscf" in title.lower()):
        ground = "their magnitudes add up to one electron" if density else "pp.x wrote them"
        return (
            f"the values are not normalised and {ground}, so this is probably the signed density "
            "sign(ψ)·ψ², not ψ. If so, take the root of each value's magnitude and keep its sign."
        )
    return ""


def _integrates_to_one(field: Orbital, power: int, length: float) -> bool:
    with np.errstate(over="ignore"):
        integral = (np.abs(field.values) ** power).sum() * field.voxel_volume / length**3
    return bool(abs(integral - 1) < NORM_TOLERANCE)


def _has_valley(values: np.ndarray) -> bool:
    """Whether some line falls to less than half between two lobes, as it does at a node."""
    for axis in range(3):
        before = np.maximum.accumulate(values, axis)
        after = np.flip(np.maximum.accumulate(np.flip(values, axis), axis), axis)
        lobes = np.minimum(before, after)
        if ((lobes > 0.2 * values.max()) & (values < lobes / 2)).any():
            return True
    return False
