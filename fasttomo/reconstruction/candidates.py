"""The distinct orbitals that fit the pixels under one hypothesis of parity and size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fasttomo.engines.sets import Signs
from fasttomo.fitting.escape import Escape
from fasttomo.fitting.likelihood import Likelihood, Parameters
from fasttomo.fitting.posterior import STEADY, Fit, first_guess, refine
from fasttomo.fitting.residuals import MODEL_ACCURACY, Residuals, residuals_of
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.grid import radius
from fasttomo.model.lattice import Lattice
from fasttomo.reconstruction.execution import Execution
from fasttomo.solver.problem import parity_names
from fasttomo.solver.similarity import align, error

LOOSENESS = (1.0, 3.0)  # no one value suits all data, so the runs are shared between two
RUNS = 16  # off the grid, in a round
SAME = 0.04  # E up to which two orbitals count as one
FIT_MEMORY = 2e9  # bytes
NEGLIGIBLE = 0.005  # a misfit
CHANCE = 20  # dispersions of deviance by which two fits can differ through noise alone
MODEL_SHARE = 0.3  # and this share of the deviance that is not noise


@dataclass(frozen=True, eq=False)
class Candidate:
    fit: Fit
    residuals: Residuals  # on all pixels, not summed over the symmetries that the fit assumes
    votes: int  # runs that led here

    @property
    def signs(self) -> Signs:
        return self.fit.lattice.signs

    @property
    def parity(self) -> tuple[str, ...]:
        return parity_names(self.signs)

    @property
    def mirrors(self) -> int:
        return 3 - self.signs.count(0)

    @cached_property
    def signature(self) -> np.ndarray:
        return self.fit.lattice.signature(self.fit.parameters.sources)

    def distance_to(self, other: "Candidate") -> float:
        """E, whatever the other's parity and size."""
        ks = max(
            self.fit.lattice, other.fit.lattice, key=lambda lattice: lattice.grid.extent
        ).grid.coarse_momenta
        ball = radius(ks) <= self.fit.lattice.grid.k_max
        a, b = (ball * each.fit.lattice.transform(each.fit.parameters.sources, ks) for each in (self, other))
        return error(a, align(a, b, ks).apply(b, ks))

    def margin_over(self, other: "Candidate") -> float:
        """How much better this fits than `other` (by Akaike's rule). Between −1 and 1 they fit as well."""
        better = min(self.residuals, other.residuals, key=lambda residuals: residuals.deviance)
        dispersion = min(self.fit.residuals.dispersion, other.fit.residuals.dispersion)
        lead = other.residuals.deviance - self.residuals.deviance
        lead += 2 * dispersion * (other.fit.freedom - self.fit.freedom)
        systematic = max(better.systematic**2 - better.detectable**2 / 2, 0)
        share = systematic / max(better.misfit, MODEL_ACCURACY) ** 2
        return lead / (CHANCE * dispersion + MODEL_SHARE * share * better.deviance)


@dataclass(frozen=True, eq=False)
class Survey:
    candidates: tuple[Candidate, ...] = ()  # the best first
    runs: int = 0

    @property
    def best(self) -> Candidate:
        return self.candidates[0]


def ranked(candidates: Sequence[Candidate]) -> list[Candidate]:
    dispersion = min(each.fit.residuals.dispersion for each in candidates)
    return sorted(candidates, key=lambda each: each.residuals.deviance + 2 * dispersion * each.fit.freedom)


class Surveyor:
    def __init__(self, lattice: Lattice, pixels: Pixels, execution: Execution, seed: int) -> None:
        self.lattice, self.seed = lattice, seed
        at_once = max(2, int(FIT_MEMORY / (32 * lattice.size**2)))  # a fit holds about four dense matrices
        self.execution = replace(execution, threads=min(execution.threads, at_once))
        self.likelihood, self.unfolded = (
            Likelihood(lattice, pixels.fold(lattice.signs)),
            Likelihood(lattice, pixels),
        )

    def extend(self, survey: Survey, orbitals: Sequence[np.ndarray], fits: int) -> Survey:
        """One round of runs, from the grid's `orbitals` and from noise. The best distinct are fitted."""
        lattice = self.lattice
        starts = np.random.default_rng([self.seed, survey.runs]).standard_normal((RUNS, lattice.size))
        starts *= np.sqrt(lattice.envelope)
        for start, orbital in zip(starts, orbitals[: RUNS // 2], strict=False):
            start[:] = lattice.from_voxels(orbital)
        escape = Escape(lattice, self.likelihood.pixels)
        batches = self.execution.map(
            lambda i: escape.run(starts[i :: len(LOOSENESS)], LOOSENESS[i]), range(len(LOOSENESS))
        )
        outcomes = sorted((outcome for batch in batches for outcome in batch), key=lambda outcome: outcome[0])
        groups = self.grouped([lattice.signature(each.sources) for _, each in outcomes])[:fits]
        fresh = self.execution.map(lambda group: self.fitted(outcomes[group[0]][1], len(group)), groups)
        return Survey(self.merged([*survey.candidates, *fresh]), survey.runs + RUNS)

    def polish(self, survey: Survey, count: int) -> Survey:
        """Fit the leading candidates to the end, so that they are ranked fairly."""
        leaders = self.execution.map(
            lambda each: self.candidate(refine(self.likelihood, each.fit, rounds=3, steps=25), each.votes),
            survey.candidates[:count],
        )
        return replace(survey, candidates=self.merged([*leaders, *survey.candidates[count:]]))

    def steadied(self, survey: Survey) -> Survey:
        """Hold the flux steady if the best orbital can do without jitter, which would bend its atoms."""
        best, at = survey.best, survey.best.fit.parameters
        start = first_guess(self.likelihood, at._replace(log_flux=np.zeros_like(at.log_flux)))
        steady = self.candidate(
            refine(self.likelihood, replace(start, flux_scatter=STEADY), 4, 25), best.votes
        )
        negligible = max(
            CHANCE * best.fit.residuals.dispersion, 4 * NEGLIGIBLE**2 * self.likelihood.signal(at).sum()
        )
        if steady.residuals.deviance > best.residuals.deviance + negligible:
            return survey
        # It keeps the deviance by which it was ranked, as its rivals still have their flux free.
        steady = replace(steady, residuals=steady.residuals._replace(deviance=best.residuals.deviance))
        return replace(survey, candidates=(steady, *survey.candidates[1:]))

    def fitted(self, start: Parameters, votes: int) -> Candidate:
        return self.candidate(refine(self.likelihood, first_guess(self.likelihood, start), rounds=3), votes)

    def candidate(self, fit: Fit, votes: int) -> Candidate:
        return Candidate(fit, residuals_of(self.unfolded, fit.parameters), votes)

    def merged(self, candidates: Sequence[Candidate]) -> tuple[Candidate, ...]:
        order = ranked(candidates)
        groups = self.grouped([each.signature for each in order])
        return tuple(replace(order[group[0]], votes=sum(order[i].votes for i in group)) for group in groups)

    def grouped(self, signatures: Sequence[np.ndarray]) -> list[list[int]]:
        """Each joins the first group whose leader it is the same as."""
        groups: list[list[int]] = []
        for index, signature in enumerate(signatures):
            for group in groups:
                if self.lattice.distance(signatures[group[0]], signature) <= SAME:
                    group.append(index)
                    break
            else:
                groups.append([index])
        return groups
