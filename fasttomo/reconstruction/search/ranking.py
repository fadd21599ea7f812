"""The one ranking of fits: by their evidence, in units of what chance or an error of the model could fake.

    score = −2·log evidence / unit + handicap

The difference of two scores is a margin. Fits whose margin is under 1 are as good as each other.
"""

from collections.abc import Sequence

import numpy as np

from fasttomo.fitting.residuals import MODEL_ACCURACY
from fasttomo.reconstruction.search.departures import Departure
from fasttomo.reconstruction.search.fits import FittedOrbital
from fasttomo.reconstruction.search.starts import PROMISING, ROUGH, Start

CHANCE = 20  # the gain of a few further parameters, once in a thousand fits to noise
MODEL_SHARE = 0.3  # of the deviance that is not noise: what a different basin absorbs of it by accident
DECISIVE = 5  # a margin, at which the systematic misfit has fallen by over a third


def evidence_scores(fits: Sequence[FittedOrbital]) -> np.ndarray:
    """Without the handicaps. The noise and the unit are those that the closest fit shows.

    Free σ functions can imitate all of a final state, so their fit does not show that there is none.
    """
    judges = [
        each for each in fits if not {Departure.NO_LEVEL, Departure.SIGMA} <= set(each.start.departures)
    ]
    if not any(each.may_scatter for each in judges):
        judges = list(fits)
    closest = min(judges, key=lambda each: each.residuals.deviances.sum()).residuals
    dispersions = min(
        (each.fit.residuals for each in judges), key=lambda each: each.dispersion
    ).cautious_dispersions
    # Occam's factor grows if the data are taken to be more precise than a fit took them.
    costs = [
        np.sum(each.residuals.deviances / dispersions)
        + each.fit.complexity
        + each.fit.freedom * max(np.log(each.fit.residuals.dispersions / dispersions).mean(), 0)
        for each in fits
    ]
    systematic = max(closest.systematic**2 - closest.detectable**2 / 2, 0)
    share = systematic / max(closest.misfit, MODEL_ACCURACY) ** 2
    unit = max(CHANCE, MODEL_SHARE * share * np.sum(closest.deviances / dispersions))
    return (np.array(costs) - min(costs)) / unit


def scores(fits: Sequence[FittedOrbital]) -> np.ndarray:
    return evidence_scores(fits) + [each.start.handicap for each in fits]


def rough_scores(starts: Sequence[Start]) -> tuple[np.ndarray, float]:
    """The scores that starts promise, and the margin by which a fit may still change those."""
    closest = min(starts, key=lambda each: each.excess)
    unit = MODEL_SHARE * (closest.excess + (ROUGH / 3) ** 2)
    doubt = (PROMISING**2 - 1) * (closest.misfit**2 + (ROUGH / 3) ** 2) / unit
    return np.array([(each.excess - closest.excess) / unit + each.handicap for each in starts]), doubt
