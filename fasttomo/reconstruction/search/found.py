"""All that a search has found so far, and which further starts are worth a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.result import SearchRecord
from fasttomo.reconstruction.search.bases import has_given_parity
from fasttomo.reconstruction.search.fits import FittedOrbital
from fasttomo.reconstruction.search.ranking import rough_scores, scores
from fasttomo.reconstruction.search.starts import FINALISTS, SAME, Start

BUDGET = 4800  # functions × orientations that one source has fitted, which takes some seconds


@dataclass(frozen=True, eq=False)
class Found:
    task: Task
    starts: tuple[Start, ...] = ()
    fits: tuple[FittedOrbital, ...] = ()
    freed: FittedOrbital | None = None  # the best with a free profile along z, if the maps call for that
    record: SearchRecord | None = None  # of the paper's search

    def allows(self, start: Start) -> bool:
        """Whether it is what the user asked for. Others take part too, so that the request is tested."""
        settings = self.task.settings
        named = not settings.level or bool(start.level and start.level.name == self.task.levels[0].name)
        return named and has_given_parity(settings, start.basis)

    @cached_property
    def margins(self) -> dict[FittedOrbital, float]:
        """By which the best allowed fit leads each fit, in order. One that is not allowed may be ahead."""
        pairs = sorted(zip(self.fits, scores(self.fits).tolist(), strict=True), key=lambda pair: pair[1])
        least = min(score for each, score in pairs if self.allows(each.start))
        return {each: score - least for each, score in pairs}

    @property
    def best(self) -> FittedOrbital:
        return next(each for each in self.margins if self.allows(each.start))

    @property
    def final(self) -> FittedOrbital:
        """The orbital that the result holds."""
        return self.freed or self.best

    @property
    def awaits_scattering(self) -> bool:
        """Whether the best fit so far calls for a final state that it does not allow for."""
        return bool(self.fits) and self.final.residuals.shows_scattering and not self.task.dataset.scattering

    @cached_property
    def agreeing(self) -> int:
        """The runs that led to the best orbital, or to a start whose fit ended there."""
        best = self.best
        origins = [
            each.start
            for each in self.fits
            if each.start.kind == best.start.kind and (each is best or each.distance_to(best) < SAME)
        ]
        return sum(each.votes for each in self.starts if any(map(each.shares_basin_with, origins)))

    @property
    def runs(self) -> int:
        """How many there were in the best orbital's basis."""
        return sum(each.runs for each in self.starts if each.kind == self.best.start.kind)

    def worth_fitting(self, fresh: Sequence[Start], incumbent: Sequence[Start]) -> list[Start]:
        """The starts that could win. A random one that is less ordinary than the leader must be its rival."""
        known = [*fresh, *self.starts, *incumbent]
        if not (allowed := [number for number, each in enumerate(known) if self.allows(each)]):
            return []
        promised, doubt = rough_scores(known)
        leader = min(allowed, key=lambda number: promised[number])
        doubt *= not self.awaits_scattering  # the leader's rivals wait for that
        lead, usual = promised[leader], known[leader].handicap if self.fits else float("inf")
        close = [
            each
            for score, each in sorted(zip(promised, fresh, strict=False), key=lambda pair: pair[0])
            if score <= lead + (doubt if each.level or each.handicap <= usual else 1) * self.allows(each)
            and not any(each.shares_basin_with(old.start) for old in self.fits)
        ]
        # The first of each kind comes before the second of any.
        kinds = [each.kind for each in close]
        close = [close[n] for n in sorted(range(len(close)), key=lambda n: kinds[n] in kinds[:n])]
        cost = max((each.cost for each in close), default=1)
        most = min(max(BUDGET // cost, 2), FINALISTS)
        chosen = [each for each in close if self.allows(each)][:most]
        if not (self.fits or any(each.is_ordinary for each in chosen)):
            # A rigid level may look far worse than its fit, and what is unusual must beat the usual.
            ordinary = [each for each in fresh if each.is_ordinary and self.allows(each)]
            chosen += sorted(ordinary, key=lambda each: each.misfit)[:1]
        return chosen + [each for each in close if not self.allows(each)][:1]
