"""The feasibility problem: five sets, and the projector onto each."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fasttomo.engines import reference
from fasttomo.engines.mirrors import folded, unfolded
from fasttomo.engines.selection import new_selection, select
from fasttomo.engines.sets import Sets, Signs, image_count
from fasttomo.engines.vectors import add_voxels
from fasttomo.errors import InputError
from fasttomo.solver import checks

SIGNS = {"even": 1, "odd": -1, "none": 0}
MAX_VOXELS = 512**3


class Problem:
    """Find u, indexed [x, y, z], as near as can be to five sets that have no common point.

    amplitudes: M. The measured |û|, laid out as `fftshift(fftn(u, norm="ortho"))`; NaN where unmeasured.
    support: SUPP. True where u may be non-zero. It must share the mirrors of `parity`.
    sparsity: SR. u is real, with at most this many non-zero voxels (rounded up to whole mirror sets).
    parity: SYM. For each axis `even`, `odd` or `none`, under the mirror i → N − 1 − i.
    lowpass: LF. True where û may be non-zero, laid out like the amplitudes.

    A set that is left out does not constrain u. The arrays are copied, and a problem never changes.
    """

    def __init__(
        self,
        amplitudes: ArrayLike,
        support: ArrayLike | None = None,
        sparsity: int | None = None,
        parity: Sequence[str] | str = ("none", "none", "none"),
        lowpass: ArrayLike | None = None,
    ) -> None:
        b = checked_amplitudes(amplitudes)
        signs = parity_signs(parity)
        mask = checked_mask("support", support, b.shape)
        check_mirrors(mask, signs)
        count = b.size if sparsity is None else checks.whole_number("sparsity", sparsity, 1)
        count = -(-min(count, b.size) // image_count(signs)) * image_count(signs)
        peak = np.nanmax(b)
        norm = float(peak * np.sqrt(np.square(b[b > 0] / peak).sum()))
        self._sets = Sets(b, checked_mask("lowpass", lowpass, b.shape), mask, count, signs, norm)
        self._layouts: dict[Any, Any] = {}  # the engines' restatements of the problem, made on demand

    @property
    def amplitudes(self) -> np.ndarray:
        return self._sets.amplitudes

    @property
    def support(self) -> np.ndarray:
        return self._sets.support

    @property
    def sparsity(self) -> int:
        return self._sets.sparsity

    @property
    def parity(self) -> tuple[str, ...]:
        return parity_names(self._sets.signs)

    @property
    def lowpass(self) -> np.ndarray:
        return self._sets.lowpass

    @property
    def shape(self) -> tuple[int, ...]:
        return self.support.shape

    def project_measured(self, u: ArrayLike) -> np.ndarray:
        """P_M: give û the measured moduli and keep its phases (phase 0 where û = 0)."""
        return reference.p_m(self._sets, checks.grid_values("u", u, self.shape))

    def project_lowpass(self, u: ArrayLike) -> np.ndarray:
        """P_LF: set û to zero outside the low-pass mask."""
        return reference.p_lf(self._sets, checks.grid_values("u", u, self.shape))

    def project_support(self, u: ArrayLike) -> np.ndarray:
        """P_SUPP: set u to zero outside the support."""
        return reference.p_supp(self._sets, checks.grid_values("u", u, self.shape))

    def project_sparse_real(self, u: ArrayLike) -> np.ndarray:
        """P_SR: keep the s largest magnitudes of the real part; of equals, those with the lowest index."""
        real = checks.grid_values("u", u, self.shape).real.flatten()
        selection, projected = new_selection(real.size, self.sparsity, real.dtype), np.zeros(self.shape)
        select(real, selection)
        add_voxels(projected.ravel(), 1.0, selection.kept)
        return projected

    def project_symmetric(self, u: ArrayLike) -> np.ndarray:
        """P_SYM: the signed mean of u's mirror images."""
        signs = self._sets.signs
        return unfolded(folded(checks.grid_values("u", u, self.shape), signs), self.shape, signs)

    def _packed(self) -> tuple[Any, ...]:
        measured = ~np.isnan(self.amplitudes)
        masks = np.packbits([measured, self.support, self.lowpass])
        return masks, self.amplitudes[measured], self.shape, self.sparsity, self.parity

    @cached_property
    def _fingerprint(self) -> str:
        masks, values, *settings = self._packed()
        return hashlib.sha256(masks.tobytes() + values.tobytes() + repr(settings).encode()).hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        return unpack_problem, self._packed()

    def __repr__(self) -> str:
        measured = np.count_nonzero(~np.isnan(self.amplitudes))
        return f"<Problem {self.shape}, {measured} measured, s = {self.sparsity}, {','.join(self.parity)}>"


def unpack_problem(
    masks: np.ndarray, values: np.ndarray, shape: tuple[int, ...], sparsity: int, parity: tuple[str, ...]
) -> Problem:
    measured, support, lowpass = np.unpackbits(masks, count=3 * int(np.prod(shape))).reshape(3, *shape) > 0
    amplitudes = np.full(shape, np.nan)
    amplitudes[measured] = values
    return Problem(amplitudes, support, sparsity, parity, lowpass)


def parity_words(parity: Any, allowed: Sequence[str]) -> tuple[str, ...]:
    """Three of the `allowed` words, from a sequence or from text such as 'even,odd,odd'."""
    words = parity.replace(",", " ").split() if isinstance(parity, str) else parity
    names = tuple(str(word).strip().lower() for word in words) if np.iterable(words) else ()
    if len(names) != 3 or not set(names) <= set(allowed):
        raise InputError(f"parity needs one of {', '.join(allowed)} for each of x, y and z, not {parity!r}.")
    return names


def parity_signs(parity: Any) -> Signs:
    return tuple(SIGNS[name] for name in parity_words(parity, list(SIGNS)))


def parity_names(signs: Signs) -> tuple[str, ...]:
    names = {sign: name for name, sign in SIGNS.items()}
    return tuple(names[sign] for sign in signs)


def frozen(array: np.ndarray, dtype: type) -> np.ndarray:
    copy: np.ndarray = np.array(array, dtype, order="C")
    copy.flags.writeable = False
    return copy


def checked_amplitudes(amplitudes: ArrayLike) -> np.ndarray:
    b = checks.numbers("amplitudes", amplitudes)
    if b.ndim != 3:
        raise InputError(f"amplitudes must have three dimensions, [x, y, z], not shape {b.shape}.")
    if b.size > MAX_VOXELS:
        raise InputError(f"a grid of shape {b.shape} is past the limit of 512³ voxels.")
    if b.dtype.kind == "c":
        raise InputError("amplitudes must be real. Pass the modulus of the spectrum.")
    if np.ma.isMaskedArray(amplitudes):
        b = np.where(np.ma.getmaskarray(amplitudes), np.nan, b)
    b = frozen(b, float)
    if np.isinf(b).any():
        raise InputError("amplitudes hold infinite values. Mark what was not measured with NaN.")
    if (b < 0).any():
        raise InputError("amplitudes hold negative values. Mark what was not measured with NaN.")
    if not (b > 0).any():
        raise InputError("nothing is measured: every amplitude is NaN or zero.")
    return b


def checked_mask(name: str, mask: ArrayLike | None, shape: tuple[int, ...]) -> np.ndarray:
    array = np.ones(shape, bool) if mask is None else checks.numbers(name, mask, shape)
    if array.dtype != bool and not np.isin(array, (0, 1)).all():
        raise InputError(f"{name} must be boolean, or hold only 0 and 1.")
    if not array.any():
        raise InputError(f"{name} is empty: it must be True somewhere.")
    return frozen(array, bool)


def check_mirrors(support: np.ndarray, signs: Signs) -> None:
    for axis, (name, sign) in enumerate(zip("xyz", signs, strict=True)):
        if sign and not np.array_equal(support, np.flip(support, axis)):
            raise InputError(
                f"the support is not symmetric under the mirror of {name}, i → N − 1 − i. "
                "Centre it, or give that axis the parity 'none'."
            )
