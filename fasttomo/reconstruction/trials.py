"""The leads and the fits of one search so far, so that nothing is searched or fitted twice by accident."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count

import numpy as np

from fasttomo.fitting.basins import BRIEF, THOROUGH
from fasttomo.model.atomic_basis import AtomicBasis
from fasttomo.model.geometry import Geometry
from fasttomo.reconstruction.candidates import (
    HOPELESS,
    Candidate,
    fit_lead,
    unexplained,
)
from fasttomo.reconstruction.dataset import Dataset
from fasttomo.reconstruction.execution import Execution, T
from fasttomo.reconstruction.hypotheses import Hypotheses, Hypothesis
from fasttomo.reconstruction.leads import PROMISING, RUNS, SAME, Lead, distinct, explore, same_basin

COSTLY = 1200  # functions × orientations, from which a fit takes many seconds
FLOOR = 0.015  # what the rough search leaves even of a right hypothesis, and so cannot judge by
FINALISTS = 4  # leads that are fitted at a time


def key_of(basis: Hypothesis) -> tuple:
    return basis.symmetries, basis.grid.extent, isinstance(basis, AtomicBasis) and basis.pi


@dataclass
class Trials:
    dataset: Dataset
    guess: Geometry
    hypotheses: Hypotheses
    execution: Execution
    leads: dict[tuple, tuple[Lead, ...]] = field(default_factory=dict)  # by hypothesis, the best first
    runs: dict[tuple, int] = field(default_factory=dict)
    candidates: list[Candidate] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.steps = count()
        self.scouted, self.geometry = self.dataset, self.guess  # what the rough search works on

    def spread(self, stage: str, tasks: Sequence[Callable[[], T]]) -> tuple[T, ...]:
        """The search is the same every time, so the number of a step names its work in the journal."""
        return self.execution.spread(f"{stage}, {next(self.steps)}", tasks) if tasks else ()

    def scout(
        self, bases: Sequence[Hypothesis], given: np.ndarray | None = None, considered: int | None = None
    ) -> list[Lead]:
        """A further search under each hypothesis. Returns all their leads so far."""
        step, settings = next(self.steps), self.hypotheses.settings
        schedule = THOROUGH if given is None else BRIEF
        runs = (settings.molecule and settings.starts) or RUNS
        tasks = [
            partial(
                explore,
                self.scouted,
                self.geometry,
                [settings.seed, step, number],
                basis,
                runs,
                given,
                schedule,
                considered,
            )
            for number, basis in enumerate(bases)
        ]
        for found in self.spread("searching", tasks):
            key = key_of(found[0].basis)
            self.leads[key] = distinct([*self.leads[key], *found]) if key in self.leads else found
            self.runs[key] = self.runs.get(key, 0) + found[0].runs
        return self.known(bases) if bases else []

    def known(self, bases: Sequence[Hypothesis]) -> list[Lead]:
        """The leads under these hypotheses, the best first. Those that were never searched are so now."""
        self.scout([basis for basis in bases if key_of(basis) not in self.leads])
        keys = dict.fromkeys(map(key_of, bases))
        return sorted((lead for key in keys for lead in self.leads[key]), key=lambda lead: lead.misfit)

    def front(self, tier: Sequence[Hypothesis]) -> Lead:
        return next(lead for lead in self.known(tier) if self.hypotheses.allows(lead.basis))

    def promising(self, leads: Sequence[Lead]) -> list[Lead]:
        """Of leads in order. The first under each hypothesis comes before the second under any."""
        close = [lead for lead in leads if lead.misfit <= math.hypot(PROMISING * leads[0].misfit, FLOOR)]
        keys = [key_of(lead.basis) for lead in close]
        # Where the best lead is far off, and no band can be the reason, all will fail alike.
        most = 2 if close and close[0].excess > 2 * HOPELESS and self.dataset.is_even else FINALISTS
        most = min(most, 2) if close and self.is_costly(close[0]) else most
        return [close[i] for i in sorted(range(len(close)), key=lambda i: keys[i] in keys[:i])][:most]

    def is_costly(self, lead: Lead) -> bool:
        return self.guess.orientations > 1 and self.guess.orientations * lead.basis.size > COSTLY

    def ahead_of(self, best: Candidate, leads: Sequence[Lead]) -> list[Lead]:
        """The first of the leads, if it could beat the best."""
        return [
            lead
            for lead in leads[:1]
            if lead.misfit < PROMISING * self.leads[key_of(best.lead.basis)][0].misfit
        ]

    def fit(self, leads: Sequence[Lead]) -> list[Candidate]:
        """A candidate for each lead. A basin that was fitted before is not fitted again."""
        leads = list(dict.fromkeys(leads))
        known = [self.candidate_of(lead) for lead in leads]
        tasks = [
            partial(fit_lead, self.dataset, self.guess, lead)
            for lead, old in zip(leads, known, strict=True)
            if not old
        ]
        fresh = self.spread("fitting", tasks)
        self.candidates += fresh
        return [*filter(None, known), *fresh]

    def fit_allowed(self, leads: Sequence[Lead]) -> list[Candidate]:
        """Those that have the given parity. One that lacks it is fitted too, if it is ahead."""
        allowed = [lead for lead in leads if self.hypotheses.allows(lead.basis)]
        # Fewer symmetries always give the lower rough misfit, so the most symmetric are fitted first.
        most = max((len(lead.basis.symmetries[0].flips) for lead in allowed), default=0)
        simple = [lead for lead in allowed if len(lead.basis.symmetries[0].flips) == most]
        simple = [lead for lead in self.promising(simple) if lead.misfit < PROMISING**2 * allowed[0].misfit]
        fits = self.fit([*simple, *(lead for lead in leads[:1] if lead not in allowed)])
        if all(unexplained(each.residuals) for each in fits if self.is_allowed(each)):
            fits += self.fit([lead for lead in self.promising(allowed) if lead not in simple])
        return list(filter(self.is_allowed, fits))

    def candidate_of(self, lead: Lead) -> Candidate | None:
        return next((each for each in self.candidates if is_from(each, lead)), None)

    def is_allowed(self, candidate: Candidate) -> bool:
        return self.hypotheses.allows(candidate.lead.basis)

    def votes(self, candidate: Candidate) -> int:
        """The runs that led to it, or to a lead whose fit ended there."""
        alike = [
            each
            for each in self.candidates
            if key_of(each.lead.basis) == key_of(candidate.lead.basis)
            and (each.lead is candidate.lead or each.distance_to(candidate) < SAME)
        ]
        leads = self.leads[key_of(candidate.lead.basis)]
        return (
            sum(lead.votes for lead in leads if any(is_from(each, lead) for each in alike))
            or candidate.lead.votes
        )

    def runs_for(self, candidate: Candidate) -> int:
        return self.runs[key_of(candidate.lead.basis)]


def is_from(candidate: Candidate, lead: Lead) -> bool:
    return key_of(candidate.lead.basis) == key_of(lead.basis) and same_basin(candidate.lead, lead)
