"""The search for the best orbital: leads under each hypothesis, then fits of those that could win.

A later tier of hypotheses must explain far more than an earlier one to take its place.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, count

import numpy as np

from fasttomo.fitting.basins import BRIEF, THOROUGH
from fasttomo.fitting.residuals import Residuals
from fasttomo.model.atomic_basis import AtomicBasis
from fasttomo.model.geometry import Geometry
from fasttomo.model.lattice import Lattice
from fasttomo.reconstruction.candidates import (
    Candidate,
    fit_lead,
    ranked,
    without_bands,
)
from fasttomo.reconstruction.dataset import Dataset
from fasttomo.reconstruction.execution import Execution, T
from fasttomo.reconstruction.free_profile import fit_freely, is_steady
from fasttomo.reconstruction.grid_search import AGREEING
from fasttomo.reconstruction.hypotheses import MAX_FUNCTIONS, Hypotheses, Hypothesis
from fasttomo.reconstruction.leads import PROMISING, RUNS, SAME, Lead, distinct, explore, same_basin

FINALISTS = 4  # leads that are fitted at a time
ROUNDS = 4  # of searches under the best hypothesis, until its runs agree
WORTH_EXPLAINING = 0.008  # a systematic misfit, above what the bases leave of a DFT orbital
GREATLY = 0.6  # of a misfit: more functions always fit better, so a later tier must get below this
AHEAD = 0.85  # of the best rough misfit, which another hypothesis must get below to be worth a fit
ROUGH = 0.04  # the most misfit beyond noise that the rough search leaves of a right hypothesis
MOVED = 0.2  # of its width: a geometry that the fit moved further deserves a new search


def unexplained(residuals: Residuals, level: float = WORTH_EXPLAINING) -> bool:
    return residuals.systematic > max(level, residuals.detectable)


def explains_far_more(new: Candidate, old: Candidate) -> bool:
    return new.margin_over(old) > 1 and new.residuals.systematic < GREATLY * old.residuals.systematic


def key_of(basis: Hypothesis) -> tuple:
    return basis.symmetries, basis.grid.extent, isinstance(basis, AtomicBasis) and basis.pi


@dataclass
class Search:
    dataset: Dataset
    guess: Geometry
    hypotheses: Hypotheses
    execution: Execution
    leads: dict[tuple, tuple[Lead, ...]] = field(default_factory=dict)  # by hypothesis, the best first
    runs: dict[tuple, int] = field(default_factory=dict)
    candidates: list[Candidate] = field(default_factory=list)
    on_lattice: dict[Candidate, Candidate] = field(default_factory=dict)
    lost_mirror: bool = False  # whether the best orbital lacks one that the settings did not rule out

    def __post_init__(self) -> None:
        self.steps = count()
        self.scouted, self.geometry = self.dataset, self.guess  # what the rough search works on

    def choose(self) -> Candidate:
        tiers, from_size = self.hypotheses.tiers(), not self.hypotheses.settings.molecule
        tier, passed = next(tiers), []
        # A tier that a later one beats by far in the rough search is not worth fitting.
        while self.known(tier)[0].excess > ROUGH and (later := next(tiers, None)) is not None:
            passed.append(later)
            if (
                any(map(self.hypotheses.allows, later))
                and self.front(later).excess < GREATLY * self.front(tier).excess
            ):
                tier, passed, self.lost_mirror = later, [], from_size
        best, tiers = self.until_agreed(self.best_of(tier)), chain(passed, tiers)
        while not self.is_explained(best) and (later := next(tiers, None)) is not None:
            # A σ basis has so many more functions that it mimics a π orbital with any small flaw.
            leads = self.known(later)
            if (
                not leads
                or leads[0].misfit > (AHEAD if from_size else GREATLY) * self.front([best.lead.basis]).misfit
            ):
                continue
            if explains_far_more(self.fit(leads[:1])[0], best):
                challenger = simplest(self.fit_allowed(leads))
                if challenger and explains_far_more(self.freed(challenger), self.freed(best)):
                    best, self.lost_mirror = self.until_agreed(challenger), from_size
        return best

    def is_explained(self, best: Candidate) -> bool:
        """By the best, or by a parity that was ruled out, which no lost mirror should stand in for."""
        return not unexplained(self.freed(best).residuals) or self.refuting(best) is not None

    def refuting(self, best: Candidate) -> Candidate | None:
        return simplest(
            [each for each in self.candidates if not self.is_allowed(each) and explains_far_more(each, best)]
        )

    def front(self, tier: Sequence[Hypothesis]) -> Lead:
        return next(lead for lead in self.known(tier) if self.hypotheses.allows(lead.basis))

    def known(self, bases: Sequence[Hypothesis]) -> list[Lead]:
        """The leads under these hypotheses, the best first. Those that were never searched are so now."""
        self.scout([basis for basis in bases if key_of(basis) not in self.leads])
        keys = dict.fromkeys(map(key_of, bases))
        return sorted((lead for key in keys for lead in self.leads[key]), key=lambda lead: lead.misfit)

    def freed(self, sheet: Candidate) -> Candidate:
        """The same orbital on the lattice, if the maps hold more than carbon's shells can explain.

        The sheet puts down to the flux what its shells lack. Where the flux is steady, that will not do.
        """
        if sheet not in self.on_lattice:
            self.on_lattice[sheet] = sheet
            fits = self.hypotheses.may_free_z and Lattice(sheet.basis.grid, sheet.signs).size <= MAX_FUNCTIONS
            steady = fits and is_steady(self.dataset, sheet) and sheet.residuals.detectable < WORTH_EXPLAINING
            if steady or (fits and unexplained(sheet.residuals)):
                (free,) = self.spread("refining", [partial(fit_freely, self.dataset, sheet)])
                if explains_far_more(free, sheet) or (
                    steady
                    and not unexplained(free.residuals, max(WORTH_EXPLAINING, sheet.residuals.systematic))
                ):
                    self.on_lattice[sheet] = free
        return self.on_lattice[sheet]

    def best_of(self, tier: Sequence[Hypothesis]) -> Candidate:
        best = simplest(self.fit_allowed(self.known(tier)))
        assert best
        moved = (
            np.abs(best.geometry.values - self.guess.values)[self.guess.free]
            / self.guess.widths[self.guess.free]
        )
        if moved.max(initial=0) > MOVED or not self.dataset.is_even:
            self.scouted = without_bands(self.dataset, best)
            self.geometry, self.leads, self.runs = best.geometry, {}, {}
            self.candidates = [each for each in self.candidates if best.margin_over(each) < 1]
            best = ranked([best, *self.fit_allowed(self.known(tier))])[0]
        return best

    def fit_allowed(self, leads: Sequence[Lead]) -> list[Candidate]:
        """Those that have the given parity. One that lacks it is fitted too, if it is ahead."""
        allowed = [lead for lead in leads if self.hypotheses.allows(lead.basis)]
        return list(filter(self.is_allowed, self.fit([*self.promising(allowed), leads[0]])))

    def until_agreed(self, best: Candidate) -> Candidate:
        for _ in range(ROUNDS - 1):
            if self.votes(best) >= AGREEING:
                break
            best = self.improved(best, self.scout([best.lead.basis] * 2))
        return best

    def improved(self, best: Candidate, leads: Sequence[Lead]) -> Candidate:
        """The best, after fitting whatever is new and promising among more leads of its hypothesis."""
        return ranked([best, *self.fit(self.promising(leads))])[0]

    def spread(self, stage: str, tasks: Sequence[Callable[[], T]]) -> tuple[T, ...]:
        """The search is the same every time, so the number of a step names its work in the journal."""
        return self.execution.spread(f"{stage}, {next(self.steps)}", tasks) if tasks else ()

    def scout(self, bases: Sequence[Hypothesis], given: np.ndarray | None = None) -> list[Lead]:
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
            )
            for number, basis in enumerate(bases)
        ]
        for found in self.spread("searching", tasks):
            key = key_of(found[0].basis)
            self.leads[key] = distinct([*self.leads[key], *found]) if key in self.leads else found
            self.runs[key] = self.runs.get(key, 0) + found[0].runs
        return self.known(bases) if bases else []

    def promising(self, leads: Sequence[Lead]) -> list[Lead]:
        return [lead for lead in leads if lead.misfit <= PROMISING * leads[0].misfit][:FINALISTS]

    def ahead_of(self, best: Candidate, leads: Sequence[Lead]) -> list[Lead]:
        """The first of the leads, if it could beat the best."""
        return [
            lead
            for lead in leads[:1]
            if lead.misfit < PROMISING * self.leads[key_of(best.lead.basis)][0].misfit
        ]

    def runs_for(self, candidate: Candidate) -> int:
        return self.runs[key_of(candidate.lead.basis)]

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


def is_from(candidate: Candidate, lead: Lead) -> bool:
    return key_of(candidate.lead.basis) == key_of(lead.basis) and same_basin(candidate.lead, lead)


def simplest(candidates: Sequence[Candidate]) -> Candidate | None:
    """The most symmetric of those that the best does not clearly beat."""
    order = ranked(candidates)
    return max(
        (each for each in order if order[0].margin_over(each) < 1),
        key=lambda each: each.symmetries,
        default=None,
    )
