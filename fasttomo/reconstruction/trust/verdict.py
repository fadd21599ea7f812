"""Whether to trust a reconstruction.

A result is reliable if its error bound is small and nothing speaks against it. If not, it is inconsistent
where the declared sample is refuted, and ambiguous where the maps leave it open.
"""

from enum import StrEnum

from fasttomo.fitting.residuals import BASIS_ACCURACY
from fasttomo.reconstruction.diagnosis.causes import Cause, Flaw
from fasttomo.reconstruction.search.ranking import DECISIVE
from fasttomo.reconstruction.trust.bound import error_bound, is_patternless, lacks_partners
from fasttomo.reconstruction.trust.checks import RECOGNISABLE, Checks

BEYOND_DOUBT = 1.5  # times the allowance, which the development molecules with O and S reach


class Verdict(StrEnum):
    RELIABLE = "reliable"
    AMBIGUOUS = "ambiguous"  # different orbitals fit as well
    INCONSISTENT = "inconsistent"  # the model does not fit the data


def verdict_on(checks: Checks) -> Verdict:
    flawed = checks.outgrown or checks.refuting or refuting_cause(checks) or lacks_partners(checks)
    if flawed or is_patternless(checks) or (is_misfit(checks) and not checks.causes):
        return Verdict.INCONSISTENT
    return Verdict.RELIABLE if error_bound(checks) <= RECOGNISABLE else Verdict.AMBIGUOUS


def needs_diagnosis(checks: Checks) -> bool:
    """Maps that leave much open can hide a flaw of the sample too. A plain mistake explains enough."""
    residuals = checks.final.residuals
    doubtful = (
        error_bound(checks) > 0.8 * RECOGNISABLE
        or residuals.systematic > max(1.5 * BASIS_ACCURACY, residuals.detectable)
        or not checks.final.start.is_ordinary
    )
    return doubtful and not (checks.refuting or checks.scaled_alike or is_scattering(checks))


def is_scattering(checks: Checks) -> bool:
    """Whether the misfit falls with energy as a final state's does.

    A flaw of the sample shows at the high energies too. To be believed it must halve the misfit, and so
    cause three quarters of its square.
    """
    final, residuals = checks.final, checks.final.residuals
    hidden = final.start.misfit > residuals.allowance  # so much that the fit must have absorbed a flaw
    falls = residuals.lasting**2 < 0.75 * residuals.systematic**2
    return checks.found.task.dataset.scattering and final.may_scatter and falls and not hidden


def refuting_cause(checks: Checks) -> Cause | None:
    """A flaw that the user can declare, and that explains far more than the declared sample."""
    for cause in checks.causes[:1]:
        # Where the declared sample leaves only noise, nothing but a cramped support refutes it.
        refutable = checks.found.best.residuals.is_unexplained or cause.flaw in (Flaw.SWAPPED, Flaw.TOO_SMALL)
        lead = cause.lead - checks.final.start.handicap
        if refutable and lead > DECISIVE - 1 and cause.flaw is not Flaw.FINAL_STATE:
            return cause
    return None


def is_misfit(checks: Checks) -> bool:
    """Whether the misfit is more than noise, and clearly more than a true final state would leave."""
    residuals = checks.final.residuals
    return residuals.systematic > max(residuals.detectable, BEYOND_DOUBT * residuals.allowance)
