"""Whether one orbital from the size may stand for a degenerate pair, whose summed maps it would fit too."""

import numpy as np
from scipy import ndimage

from fasttomo.reconstruction.search.found import Found

ALIKE = 0.98  # an overlap: half way from a symmetry to the round lobe of a small molecule's lowest π orbital


def may_be_a_pair(found: Found) -> bool:
    """A pair's sum has no nodal lines, and stays as it is under a sixth or a quarter of a turn."""
    settings, best = found.task.settings, found.best
    told = settings.molecule or settings.sample.degenerate > 1 or "auto" not in settings.parity[:2]
    if told or best.parity[:2] != ("even", "even"):
        return False
    k = found.task.dataset.pixels.view * np.linspace(-1, 1, 61)
    plane = best.basis.transform(best.coefficients, [k, k, np.ones(1)])[0, ..., 0]
    moduli = np.abs(plane) * (np.hypot(k[:, None], k) <= k[-1])
    turned = (ndimage.rotate(moduli, angle, reshape=False, order=1) for angle in (60, 90))
    return any(np.vdot(moduli, each) > ALIKE * np.vdot(moduli, moduli) for each in turned)
