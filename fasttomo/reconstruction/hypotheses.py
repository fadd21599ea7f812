"""Choosing the parity, and testing what the user assumed against its alternatives.

The most symmetric hypotheses come first. A mirror is given up only where every fit leaves more than noise
unexplained, and only if that helps greatly. The size is always doubted: in a narrow field of view, a
cramped orbital can mimic a larger one within the noise.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from fasttomo.engines.sets import Signs
from fasttomo.errors import InputError
from fasttomo.fitting.residuals import Residuals
from fasttomo.measurement.cleanmap import CleanMap
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.grid import Grid
from fasttomo.model.lattice import Lattice
from fasttomo.reconstruction.candidates import Candidate, Survey, Surveyor, ranked
from fasttomo.reconstruction.execution import Execution
from fasttomo.reconstruction.settings import Settings
from fasttomo.reconstruction.shells import shell_problem
from fasttomo.reconstruction.tuning import brisk_schedule
from fasttomo.solver.problem import SIGNS, parity_names

MAX_SOURCES = 6000  # a fit factors a dense matrix of this order
SCOUTS = 4  # starts on the grid for each hypothesis
SCOUT_FITS = 2
WORTH_EXPLAINING = 0.008  # a systematic misfit
COMMON_LENGTH = 15.0  # Å, which holds most molecules
GREATLY = 0.6  # of the systematic misfit


def unexplained(residuals: Residuals, level: float = WORTH_EXPLAINING) -> bool:
    return residuals.systematic > max(level, residuals.detectable)


def explains_far_more(new: Candidate, old: Candidate) -> bool:
    return new.margin_over(old) > 1 and new.residuals.systematic < GREATLY * old.residuals.systematic


@dataclass(frozen=True)
class Choice:
    survey: Survey
    others: tuple[Candidate, ...]  # the best under every other parity that was tried
    larger: Candidate | None  # the best on a larger support, unless that has too many sources


@dataclass(frozen=True)
class Hypotheses:
    maps: Sequence[CleanMap]
    pixels: Pixels
    grid: Grid
    settings: Settings
    execution: Execution
    surveys: dict[Signs, Survey] = field(default_factory=dict)

    def choose(self) -> Choice:
        x, y, z = self.settings.parity
        first = list(product(both_signs(x), both_signs(y), both_signs(z) if z == "auto" else [SIGNS[z]]))
        if (size := Lattice(self.grid, first[0]).size) > MAX_SOURCES:
            raise InputError(
                f"this size and symmetry need {size} sources at voxels of {self.grid.voxel:g} Å, past the "
                f"refinement's limit of {MAX_SOURCES}. Check the size, or use --plain."
            )
        self.scout(first, with_grid=True)
        if not self.any_explains():  # a second look costs less than giving up a mirror
            self.look_again(self.allowed()[0].fit.lattice)
        best = self.allowed()[0]
        self.scout([with_sign(best.signs, 2, -best.signs[2])])

        for fewer in (self.with_one_mirror_less, self.with_no_mirror_in_plane):
            if not self.any_explains():
                self.scout(signs for signs in fewer(best) if Lattice(self.grid, signs).size <= MAX_SOURCES)
                if explains_far_more(self.allowed()[0], best):
                    signs = self.allowed()[0].signs
                    self.scout([(-signs[0], -signs[1], signs[2])])  # the mirror that is left may be misjudged
                    best = self.allowed()[0]
        survey = self.surveys.pop(best.signs)
        return Choice(
            survey, tuple(each.best for each in self.surveys.values()), self.on_larger_support(best.signs)
        )

    def allowed(self) -> list[Candidate]:
        return ranked([each.best for each in self.surveys.values() if is_allowed(each.best, self.settings)])

    def look_again(self, lattice: Lattice) -> None:
        def work() -> Survey:
            surveyor = Surveyor(lattice, self.pixels, self.execution, self.settings.seed)
            return surveyor.polish(
                surveyor.extend(self.surveys[lattice.signs], [], 2 * SCOUT_FITS), SCOUT_FITS
            )

        self.surveys[lattice.signs] = self.execution.once(f"second look {lattice.signs}", work)

    def any_explains(self) -> bool:
        return not all(unexplained(survey.best.residuals) for survey in self.surveys.values())

    def with_one_mirror_less(self, best: Candidate) -> list[Signs]:
        return [with_sign(best.signs, axis, 0) for axis in (0, 1) if best.signs[0] and best.signs[1]]

    def with_no_mirror_in_plane(self, best: Candidate) -> list[Signs]:
        """Maps that lose nothing by folding all but surely come from an orbital with such a mirror."""
        folded = all(self.pixels.fold(best.signs).folded)
        mirrored_maps = folded and best.residuals.systematic < 1.3 * best.fit.residuals.systematic
        return [] if mirrored_maps else [(0, 0, best.signs[2])]

    def on_larger_support(self, signs: Signs) -> Candidate | None:
        """With room for the two lengths to have been swapped too, and as few sources as the shells allow."""
        grid, (x, y, z) = self.grid, self.grid.extent
        x, y = (max(x, y, 1.25 * length + 2, min(2 * length + 2, COMMON_LENGTH)) for length in (x, y))
        voxel = max(grid.voxel, min(1.2 * grid.voxel, math.pi / (1.15 * grid.k_max)))
        lattice = Lattice(replace(grid, extent=(x, y, z), voxel=voxel), signs)
        self.execution.progress("testing the size", 0, 1)
        return self.survey(lattice).best if lattice.size <= MAX_SOURCES else None

    def scout(self, hypotheses: Iterable[Signs], with_grid: bool = False) -> None:
        new = [signs for signs in hypotheses if signs not in self.surveys]
        for done, signs in enumerate(new):
            self.execution.progress("trying parities", done, len(new))
            self.surveys[signs] = self.survey(Lattice(self.grid, signs), with_grid)

    def survey(self, lattice: Lattice, with_grid: bool = False) -> Survey:
        name, seed = f"scout {lattice.signs} {lattice.grid.extent}", self.settings.seed

        def from_the_grid() -> list[np.ndarray]:
            problem = shell_problem(self.maps, self.grid, parity_names(lattice.signs), self.grid.sparsity)
            found = self.execution.search(
                f"{name} grid", problem, SCOUTS, seed=seed, schedule=brisk_schedule()
            )
            return [cluster.best.orbital for cluster in found.clusters]

        def work() -> Survey:
            surveyor = Surveyor(lattice, self.pixels, self.execution, seed)
            return surveyor.extend(Survey(), from_the_grid() if with_grid else [], SCOUT_FITS)

        return self.execution.once(name, work)


def with_sign(signs: Signs, axis: int, sign: int) -> Signs:
    return (*signs[:axis], sign, *signs[axis + 1 :])


def both_signs(word: str) -> list[int]:
    """A parity that was given is tested against its opposite too."""
    return [0] if word == "none" else [1, -1]


def is_allowed(candidate: Candidate, settings: Settings) -> bool:
    return all(given in ("auto", word) for given, word in zip(settings.parity, candidate.parity, strict=True))
