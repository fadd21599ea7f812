"""Seeded starting points."""

import numpy as np

from fasttomo.engines.mirrors import Symmetric, cell_slices
from fasttomo.engines.sets import Sets, image_count
from fasttomo.errors import InputError

KINDS = ("confined", "symmetric", "complex")


def checked_kind(kind: object) -> str:
    if (word := str(kind).strip().lower()) not in KINDS:
        raise InputError(f"start must be one of {', '.join(KINDS)}, not {kind!r}.")
    return word


def random_start(sets: Sets, seed: int, index: int, kind: str = KINDS[0]) -> Symmetric | np.ndarray:
    """Noise of norm about ‖b‖, which depends on the seed and the index alone.

    Complex noise fills the grid. The others have the mirrors and are real if the object is, and what is
    confined lies on the support.
    """
    shape, draw = sets.support.shape, np.random.default_rng([seed, index]).standard_normal
    if kind == "complex":
        return (
            draw(2 * sets.support.size).view(complex).reshape(shape)
            * sets.data_norm
            / np.sqrt(2 * sets.support.size)
        )
    where = np.flatnonzero(sets.support[cell_slices(shape, sets.signs)] | (kind == "symmetric"))
    noise = draw(where.size) if sets.real else draw(2 * where.size).view(complex) / np.sqrt(2)
    return Symmetric(
        shape, sets.signs, where, noise * sets.data_norm / np.sqrt(where.size * image_count(sets.signs))
    )
