"""What keeps a problem from the faster engines, in words for the user."""

import numpy as np

from fasttomo.engines.cell_layout import negated, support_box
from fasttomo.engines.mirrors import cell_shape
from fasttomo.engines.sets import Sets

ROUNDING = 1e-12  # amplitudes this close, relative to the largest, count as equal
# The operations of the pruned products, for each voxel, that take as long as a step with real FFTs.
BREAK_EVEN = 400  # measured: 260 in two dimensions, and 500 in three
SMALL_MATRICES = 2**20  # entries, whose memory matters on no grid


def comparable(sets: Sets) -> np.ndarray:
    """The amplitudes over the largest, and −1 where unmeasured."""
    return np.nan_to_num(sets.amplitudes / np.nanmax(sets.amplitudes), nan=-1.0, copy=False)


def is_hermitian(sets: Sets) -> bool:
    """Whether P_M and P_LF keep real points real."""
    return all((b - negated(b, (0, 1, 2))).max() <= ROUNDING for b in (comparable(sets), 1.0 * sets.lowpass))


def asymmetry(sets: Sets, names: str) -> str | None:
    """Why a projector does not keep real points of SYM such, if one does not. `names` are the axes'."""
    shape, mirrored = sets.support.shape, [axis for axis, sign in enumerate(sets.signs) if sign]
    for axis in mirrored:
        if shape[axis] % 2:
            return f"the size along the mirrored axis {names[axis]} is odd"
    for axis in range(3):
        if not np.array_equal(sets.lowpass, negated(sets.lowpass, (axis,))):
            return f"the low-pass mask is not symmetric in k{names[axis]}"
    b = comparable(sets)
    symmetries: dict[str, tuple[int, ...]] = {
        f"k{names[axis]} → −k{names[axis]}": (axis,) for axis in mirrored
    }
    for name, axes in (symmetries | ({"k → −k": (0, 1, 2)} if len(mirrored) < 3 else {})).items():
        image = negated(b, axes)
        if not np.array_equal(b < 0, image < 0):
            return f"the set of measured frequencies is not symmetric under {name}"
        if (difference := (b - image).max()) > ROUNDING:
            return (
                f"the amplitudes are not symmetric under {name}: they differ by {difference:.1e} of the "
                f"largest, and {ROUNDING:.0e} is allowed"
            )
    for axis in mirrored:
        plane, place = (0, "the highest frequency") if sets.signs[axis] > 0 else (shape[axis] // 2, "k = 0")
        if b.take(plane, axis).max() > ROUNDING:
            return f"the amplitudes are not zero at {place} along {names[axis]}, where the parity forces zero"
    return None


def symmetrised(sets: Sets) -> tuple[np.ndarray, np.ndarray]:
    """The amplitudes and the low-pass mask, without the asymmetries that no solution can have."""
    mirrors: list[tuple[int, ...]] = [(axis,) for axis, sign in enumerate(sets.signs) if sign]
    sums, counts, lowpass = np.nan_to_num(sets.amplitudes), 1.0 - np.isnan(sets.amplitudes), sets.lowpass
    for axes in [*mirrors, (0, 1, 2)] if sets.real else mirrors:
        sums, counts = ((each + negated(each, axes)) / 2 for each in (sums, counts))
        lowpass = lowpass & negated(lowpass, axes)
    for axis, (size, sign) in enumerate(zip(sums.shape, sets.signs, strict=True)):
        if sign < 0 or (sign > 0 and size % 2 == 0):
            sums.swapaxes(0, axis)[size // 2 if sign < 0 else 0] = 0
    return np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0), lowpass


def too_costly(sets: Sets, is_cp: bool, is_symmetric: bool) -> bool:
    """Whether the pruned products take longer than FFTs, or their matrices far more memory than the grid."""
    shape, occupied = np.array(sets.support.shape), sets.lowpass | ~np.isnan(sets.amplitudes)
    cell = np.array(cell_shape(sets.support.shape, sets.signs))
    box = np.array([bounds.stop - bounds.start for bounds in support_box(sets)])
    used = (np.flatnonzero(occupied.any(axis=others)) for others in [(1, 2), (0, 2), (0, 1)])
    band = np.array([np.abs(k - size // 2).max() + 1 for k, size in zip(used, shape, strict=True)])
    band, order = np.where(sets.signs, band, 2 * band), np.argsort(box, kind="stable")

    def transform(lengths: np.ndarray) -> float:
        return 2 * float(np.cumprod(lengths[order]) @ np.cumprod(band[order][::-1])[::-1]) / occupied.size

    cost = 2 * transform(box) + (0 if is_cp else transform(cell) / 3)  # those products split in two or four
    return cost > BREAK_EVEN * (1 if is_symmetric else 2) or band @ cell > max(
        SMALL_MATRICES, 4 * occupied.size
    )
