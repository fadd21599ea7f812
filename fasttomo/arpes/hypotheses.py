"""Choosing the parity, and testing what the user assumed against its alternatives.

The most symmetric hypotheses come first. A mirror is given up only where every fit leaves more than noise
unexplained, and only if that helps greatly. The size is always doubted: in a narrow field of view, a
cramped orbital can mimic a larger one within the noise.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

from fasttomo.arpes.cleanmap import CleanMap
from fasttomo.arpes.grid import Grid
from fasttomo.arpes.pixels import Pixels
from fasttomo.arpes.residuals import Residuals
from fasttomo.arpes.settings import Settings
from fasttomo.arpes.shells import shell_problem
from fasttomo.arpes.sources import Lattice
from fasttomo.arpes.survey import Candidate, Survey, Surveyor, ranked
from fasttomo.arpes.workshop import Workshop
from fasttomo.engines.sets import Signs
from fasttomo.errors import InputError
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


class Hypotheses:
    def __init__(
        self, maps: Sequence[CleanMap], pixels: Pixels, grid: Grid, settings: Settings, workshop: Workshop
    ) -> None:
        self.maps, self.pixels, self.grid, self.settings, self.workshop = (
            maps,
            pixels,
            grid,
            settings,
            workshop,
        )
        self.surveys: dict[Signs, Survey] = {}

    def choose(self) -> Choice:
        x, y, z = self.settings.parity
        first = list(product(both_signs(x), both_signs(y), both_signs(z) if z == "auto" else [SIGNS[z]]))
        if (size := Lattice(self.grid, first[0]).size) > MAX_SOURCES:
            raise InputError(
                f"this size and symmetry need {size} sources at voxels of {self.grid.voxel:g} Å, past the "
                f"refinement's limit of {MAX_SOURCES}. Check the size, or use --plain."
            )
        best = ranked([each for each in self.scout(first) if is_allowed(each, self.settings)])[0]
        signs = best.fit.lattice.signs
        self.scout([(*signs[:2], -signs[2])])

        larger = self.on_larger_support(signs)
        tier: Sequence[Signs] = first
        while not self.any_explains(larger) and (tier := self.with_one_mirror_less(tier, best)):
            found = [each for each in self.scout(tier) if is_allowed(each, self.settings)]
            if found and explains_far_more(ranked(found)[0], best):
                best = ranked(found)[0]
                larger = self.on_larger_support(best.fit.lattice.signs)
        survey = self.surveys.pop(best.fit.lattice.signs)
        return Choice(survey, tuple(each.best for each in self.surveys.values()), larger)

    def any_explains(self, larger: Candidate | None) -> bool:
        tried = [survey.best for survey in self.surveys.values()] + [larger] * bool(larger)
        return any(each and not unexplained(each.residuals) for each in tried)

    def with_one_mirror_less(self, tier: Sequence[Signs], best: Candidate) -> list[Signs]:
        z = best.fit.lattice.signs[2]
        fewer = {
            (*signs[:axis], 0, *signs[axis + 1 : 2], z) for signs in tier for axis in (0, 1) if signs[axis]
        }
        # Maps that lose nothing by folding all but surely come from an orbital with a mirror in the plane.
        mirrored_maps = all(self.pixels.fold(best.fit.lattice.signs).folded) and (
            best.residuals.systematic < 1.3 * best.fit.residuals.systematic
        )
        affordable = [signs for signs in sorted(fewer) if Lattice(self.grid, signs).size <= MAX_SOURCES]
        return [signs for signs in affordable if any(signs[:2]) or not mirrored_maps]

    def on_larger_support(self, signs: Signs) -> Candidate | None:
        """With room for the two lengths to have been swapped, too."""
        grid, (x, y, z) = self.grid, self.grid.extent
        x, y = (max(x, y, 1.25 * length + 2, min(2 * length + 2, COMMON_LENGTH)) for length in (x, y))
        lattice = Lattice(Grid.around((x, y, z), grid.k_max, voxel=grid.voxel, margin=grid.margin), signs)
        self.workshop.progress("testing the size", 0, 1)
        return self.survey(lattice).best if lattice.size <= MAX_SOURCES / 2 else None

    def scout(self, hypotheses: Iterable[Signs]) -> list[Candidate]:
        new = [signs for signs in hypotheses if signs not in self.surveys]
        for done, signs in enumerate(new):
            self.workshop.progress("trying parities", done, len(new))
            self.surveys[signs] = self.survey(Lattice(self.grid, signs))
        return [self.surveys[signs].best for signs in new]

    def survey(self, lattice: Lattice) -> Survey:
        name, seed, grid = f"scout {lattice.signs} {lattice.grid.extent}", self.settings.seed, lattice.grid

        def work() -> Survey:
            problem = shell_problem(self.maps, grid, parity_names(lattice.signs), grid.sparsity)
            found = self.workshop.search(f"{name} on the grid", problem, SCOUTS, seed=seed)
            orbitals = [cluster.best._shadow.whole() for cluster in found.clusters]
            return Surveyor(lattice, self.pixels, self.workshop, seed).extend(Survey(), orbitals, SCOUT_FITS)

        return self.workshop.once(name, work)


def both_signs(word: str) -> list[int]:
    """A parity that was given is tested against its opposite too."""
    return [0] if word == "none" else [1, -1]


def is_allowed(candidate: Candidate, settings: Settings) -> bool:
    return all(given in ("auto", word) for given, word in zip(settings.parity, candidate.parity, strict=True))
