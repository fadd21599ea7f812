"""The search for the best orbital: leads under each hypothesis, then fits of those that could win.

A later tier of hypotheses must explain far more than an earlier one to take its place.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain

import numpy as np

from fasttomo.model.lattice import Lattice
from fasttomo.reconstruction.candidates import (
    GREATLY,
    HOPELESS,
    WORTH_EXPLAINING,
    Candidate,
    explains_far_more,
    ranked,
    unexplained,
    without_bands,
)
from fasttomo.reconstruction.free_profile import fit_freely, is_steady
from fasttomo.reconstruction.grid_search import AGREEING
from fasttomo.reconstruction.hypotheses import MAX_FUNCTIONS, Hypothesis
from fasttomo.reconstruction.leads import Lead
from fasttomo.reconstruction.trials import Trials

ROUNDS = 3  # of searches under the best hypothesis, until its runs agree
AHEAD = 0.85  # of the best rough misfit, which another hypothesis must get below to be worth a fit
ROUGH = 0.04  # the most misfit beyond noise that the rough search leaves of a right hypothesis
MOVED = 0.2  # of its width: a geometry that the fit moved further deserves a new search


@dataclass
class Search(Trials):
    on_lattice: dict[Candidate, Candidate] = field(default_factory=dict)
    unusual: bool = False  # whether the best orbital is of a later tier: it lacks a mirror, or is σ

    @cached_property
    def opening(self) -> tuple[list[Hypothesis], Iterator[list[Hypothesis]]]:
        """The tier to fit first, and the later ones."""
        tiers = self.hypotheses.tiers()
        tier, passed = next(tiers), []
        # A tier that a later one beats by far in the rough search is not worth fitting.
        while self.known(tier)[0].excess > ROUGH and (later := next(tiers, None)) is not None:
            passed.append(later)
            allowed = any(map(self.hypotheses.allows, later))
            if allowed and self.front(later).excess < GREATLY * self.front(tier).excess:
                tier, passed, self.unusual = later, [], True
        return tier, chain(passed, tiers)

    def choose(self) -> Candidate:
        tier, tiers = self.opening
        best = self.until_agreed(self.best_of(tier))
        while not self.is_explained(best) and (later := next(tiers, None)) is not None:
            challenger = self.challenger(best, later)
            if challenger and explains_far_more(self.freed(challenger), self.freed(best)):
                best, self.unusual = self.until_agreed(challenger), True
        self.fit(self.ahead_of(best, self.scout(self.hypotheses.with_other_z(best.lead.basis), considered=1)))
        return best

    def challenger(self, best: Candidate, tier: Sequence[Hypothesis]) -> Candidate | None:
        """The best of a later tier, unless its first lead shows it to be hopeless."""
        # A σ basis has so many more functions that it mimics a π orbital with any small flaw.
        leads, ahead = self.known(tier), GREATLY if self.hypotheses.settings.molecule else AHEAD
        if not leads or leads[0].misfit > ahead * self.front([best.lead.basis]).misfit:
            return None
        return simplest(self.fit_allowed(leads)) if explains_far_more(self.fit(leads[:1])[0], best) else None

    def is_explained(self, best: Candidate) -> bool:
        """By the best, or by a parity that was ruled out, which no lost mirror should stand in for."""
        return not unexplained(self.freed(best).residuals) or self.refuting(best) is not None

    def refuting(self, best: Candidate) -> Candidate | None:
        return simplest(
            [each for each in self.candidates if not self.is_allowed(each) and explains_far_more(each, best)]
        )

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
                as_good = not unexplained(free.residuals, max(WORTH_EXPLAINING, sheet.residuals.systematic))
                if explains_far_more(free, sheet) or (steady and as_good):
                    self.on_lattice[sheet] = free
        return self.on_lattice[sheet]

    def best_of(self, tier: Sequence[Hypothesis]) -> Candidate:
        best = simplest(self.fit_allowed(self.known(tier)))
        assert best
        if has_moved(best) or not self.dataset.is_even:
            self.scouted = without_bands(self.dataset, best)
            self.geometry, self.leads, self.runs = best.geometry, {}, {}
            self.candidates = [each for each in self.candidates if best.margin_over(each) < 1]
            best = ranked([best, *self.fit_allowed(self.known(tier))])[0]
        return best

    def until_agreed(self, best: Candidate) -> Candidate:
        for _ in range(ROUNDS - 1):
            if (
                self.votes(best) >= AGREEING
                or unexplained(best.residuals, HOPELESS)
                or self.is_costly(best.lead)
            ):
                break
            best = self.improved(best, self.scout([best.lead.basis] * 2))
        return best

    def improved(self, best: Candidate, leads: Sequence[Lead]) -> Candidate:
        """The best, after fitting whatever is new and promising among more leads of its hypothesis."""
        return ranked([best, *self.fit(self.promising(leads))])[0]


def has_moved(fitted: Candidate) -> bool:
    guess = fitted.guess
    return bool((np.abs(fitted.geometry.values - guess.values) > MOVED * guess.widths)[guess.free].any())


def simplest(candidates: Sequence[Candidate]) -> Candidate | None:
    """The most symmetric of those that the best does not clearly beat."""
    order = ranked(candidates)
    return max(
        (each for each in order if order[0].margin_over(each) < 1),
        key=lambda each: each.symmetries,
        default=None,
    )
