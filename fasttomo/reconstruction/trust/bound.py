"""An E that the true error stays below in nine runs of ten."""

import math

from fasttomo.reconstruction.paper.multistart import AGREEING
from fasttomo.reconstruction.search.departures import Departure
from fasttomo.reconstruction.search.trend import ORBITALS
from fasttomo.reconstruction.trust.checks import Checks

UNRELATED = math.sqrt(0.5)  # the largest E
UNCONFIRMED = 0.2  # the E by which the orbital may be off if a check cannot be made
OVERHANG = 0.12  # of the density: twice what any DFT orbital has beside its atoms
ALL_NOISE = 0.6  # a misfit: that of a map whose pixels are shuffled

# The factor on each term, calibrated on the development set of tools/challenge.py.
FACTORS = {
    "noise": 2.0,  # the posterior's rms E, which takes the learned prior for certain
    "misfit": 2.0,  # the systematic misfit, beyond what a level withstands
    "scattering": 0.35,  # the part of it that a final state explains, and a level withstands
    "moved": 2.0,  # the distance from the nearest level, to which the prior holds the orbital under a misfit
    "basis": 1.0,
    "flux": 0.4,  # the slope that jitter has by chance
    "trend": 0.35,  # the part of a trend in flux that the size of the shells could fake; of one map, its rms
    "factor": 0.4,
    "bend": 0.4,
    "corrected": 0.7,  # the correction to the shells, which a trend in flux could have caused instead
    "unseen": 0.1,  # the share of the power that is extrapolated without the atoms' help
    "other basin": 1.5,  # the distance of another orbital, which is uncertain itself
}


def terms_of(checks: Checks) -> dict[str, float]:
    """They add in squares."""
    final, task = checks.final, checks.found.task
    systematic = math.sqrt(max(final.residuals.systematic**2 - final.residuals.detectable**2 / 4, 0))
    withstood = min(systematic, final.residuals.allowance) * bool(final.start.level)
    doubt = shell_doubt(checks)
    sizes = {
        "noise": checks.spread.error,
        "misfit": systematic - withstood,
        "scattering": withstood,
        "moved": min(each.distance for each in checks.assignment)
        if checks.assignment and not final.residuals.is_clean
        else 0,
        "basis": final.basis.own_error,
        "flux": checks.jitter / math.sqrt(task.shells),
        "trend": min(checks.trend, doubt) if task.shells > 1 else 0.7 * doubt,
        "factor": checks.factor,
        "bend": checks.bend,
        "corrected": checks.corrected,
        "unseen": checks.orbital.unseen * (not final.basis.has_atoms),
        "other basin": other_basin(checks),
    }
    return {name: FACTORS[name] * size for name, size in sizes.items()}


def error_bound(checks: Checks) -> float:
    return min(math.hypot(*terms_of(checks).values()), UNRELATED)


def shell_doubt(checks: Checks) -> float:
    """The trend that the atoms' size could fake. It is least for carbon, whose shell was fitted to DFT."""
    if not (molecule := checks.settings.molecule):
        return 2 * ORBITALS * (checks.found.task.shells == 1)
    power = (checks.final.weights**2).sum(axis=(0, 1, 2))
    return ORBITALS * (
        2 + 5 * float(power[(molecule.numbers != 6) & (molecule.numbers > 1)].sum() / power.sum())
    )


def other_basin(checks: Checks) -> float:
    """The distance to any other orbital that may be the true one."""
    # From the size, a final state's misfit can hide a second orbital, a domain or a lost mirror.
    hidden = checks.found.task.dataset.scattering and not checks.settings.molecule
    unconfirmed = hidden or is_maybe_a_mixture(checks) or checks.scaled_alike or checks.overhang > OVERHANG
    return max(
        *checks.rivals.values(),
        *(each.distance for each in checks.causes),
        checks.orbital.excess,
        checks.assignment[0].distance if may_be_two_levels(checks) else 0,
        UNCONFIRMED * (unconfirmed or lacks_agreement(checks)),
        UNRELATED * (lacks_partners(checks) or is_patternless(checks) or checks.may_be_a_pair),
    )


def is_maybe_a_mixture(checks: Checks) -> bool:
    """From the size, an orbital that lacks a mirror gives the same maps as two symmetric ones."""
    return bool({Departure.LOST_SYMMETRY, Departure.ASYMMETRY} & set(checks.final.start.departures))


def may_be_two_levels(checks: Checks) -> bool:
    """Levels that differ under the inversion do not interfere: mixed, they give the sum of their maps."""
    final, molecule = checks.final, checks.settings.molecule
    if not molecule or Departure.ADMIXTURE not in final.start.departures or "none" in checks.settings.parity:
        return False
    return (-1, -1, -1) in molecule.flips and not final.basis.symmetries[0].is_centred


def lacks_agreement(checks: Checks) -> bool:
    """Levels are all tried, but random starts may all have missed a better basin."""
    return not checks.final.start.level and checks.found.agreeing < AGREEING


def lacks_partners(checks: Checks) -> bool:
    return checks.partners < checks.settings.sample.degenerate


def is_patternless(checks: Checks) -> bool:
    return checks.final.residuals.misfit > ALL_NOISE and not checks.final.residuals.shot_noise
