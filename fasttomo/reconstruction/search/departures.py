"""The ways in which a fit may depart from the ordinary case, and what each must gain to be believed."""

from collections.abc import Iterable
from enum import StrEnum


class Departure(StrEnum):
    TILT = "tilt"  # where it was left open
    FEWER_PARTNERS = "fewer partners"  # than the level has
    ADMIXTURE = "admixture"  # of a level of another symmetry
    SIGMA = "sigma"
    DEEP = "deep"  # an inner level, whose s functions imitate a π orbital
    NO_LEVEL = "no level"
    LOST_SYMMETRY = "lost symmetry"  # from the size, once for each halving of the group
    ASYMMETRY = "asymmetry"  # the same in a fit that allows for scattering, and so cannot gain by it


# In margins; see ranking.py. Each is more than its further functions gain by imitating a true final state or
# the flaws of a basis, on the development molecules of tools/.
HANDICAPS: dict[str, float] = {
    Departure.TILT: 0.5,
    Departure.FEWER_PARTNERS: 1,
    Departure.ADMIXTURE: 2,
    Departure.SIGMA: 2,
    Departure.DEEP: 2,
    Departure.NO_LEVEL: 3,
    Departure.LOST_SYMMETRY: 3,
    Departure.ASYMMETRY: 0.15,
}


def handicap_of(departures: Iterable[str]) -> float:
    return sum(HANDICAPS[each] for each in departures)
