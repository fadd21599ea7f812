"""Seeded starting points."""

import numpy as np

from fasttomo.engines.mirrors import Symmetric, cell_slices
from fasttomo.engines.sets import Sets, image_count


def random_start(sets: Sets, seed: int, index: int) -> Symmetric:
    """Symmetric noise on the support, of norm about ‖b‖, and real if the object is.

    It depends on the seed and the index alone.
    """
    shape = sets.support.shape
    where = np.flatnonzero(sets.support[cell_slices(shape, sets.signs)])
    draw = np.random.default_rng([seed, index]).standard_normal
    noise = draw(where.size) if sets.real else draw(2 * where.size).view(complex) / np.sqrt(2)
    return Symmetric(
        shape, sets.signs, where, noise * sets.data_norm / np.sqrt(where.size * image_count(sets.signs))
    )
