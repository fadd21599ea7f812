"""Starts: rough orbitals from which a fit can begin, and those that random runs arrive at."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fasttomo.errors import InputError
from fasttomo.fitting.basins import BRIEF, THOROUGH, Outcome
from fasttomo.model.atomic_basis import AtomicBasis
from fasttomo.model.distance import Signature, signatures
from fasttomo.model.geometry import Geometry
from fasttomo.model.levels import Level
from fasttomo.reconstruction.inputs.dataset import Dataset
from fasttomo.reconstruction.search.bases import SiteBasis
from fasttomo.reconstruction.search.departures import Departure, handicap_of

RUNS = 16  # fill the widest vector of the rough search
SAME = 0.08  # E up to which two rough orbitals lie in one basin: twice what separates one from its fit
PROMISING = 1.3  # times the least rough misfit: on the development molecules, none further behind won a fit
FINALISTS = 4  # starts that are kept of one basis, and fitted of one source
BRIGHT_LOBES = 3.0  # Å⁻¹: what lies further out does not tell basins apart
ROUGH = 0.05  # the misfit beyond noise that coarse cells and rigid shells leave of a right orbital


@dataclass(frozen=True, eq=False)
class Start:
    basis: SiteBasis
    geometry: Geometry
    orbital: np.ndarray | float  # its coefficients, or the factor on its level
    misfit: float  # on the coarse cells
    noise: float  # the part of it that counting alone would leave
    departures: tuple[str, ...] = ()
    level: Level | None = None  # around which its prior lies; None for a random start
    votes: int = 1  # runs that led here
    runs: int = 1  # all runs of its search, counted at the first of its starts

    @cached_property
    def coefficients(self) -> np.ndarray:
        """Most levels are never fitted, so their bases' tables are not built before this is asked for."""
        if isinstance(self.orbital, np.ndarray):
            return self.orbital
        assert self.level and isinstance(self.basis, AtomicBasis)
        return self.orbital * self.basis.of(self.level.weights)

    @property
    def excess(self) -> float:
        """The square of the misfit beyond noise."""
        return max(self.misfit**2 - self.noise**2, 0)

    @property
    def handicap(self) -> float:
        return handicap_of(self.departures)

    @property
    def is_ordinary(self) -> bool:
        """Whether it has no departure that could have taken up much of a flaw of the sample."""
        return not set(self.departures) - {Departure.TILT, Departure.ASYMMETRY}

    @property
    def cost(self) -> int:
        """Of a fit, in functions × orientations."""
        return self.basis.size * self.geometry.orientations

    @property
    def kind(self) -> tuple:
        """Starts of one kind differ only in their coefficients."""
        return self.basis.key, tuple(sorted(self.departures)), self.level and self.level.name

    @cached_property
    def signature(self) -> Signature:
        return bright_signatures(self.basis, self.coefficients)[0]

    def shares_basin_with(self, other: "Start") -> bool:
        """The coefficients settle most cases, but not those of orbitals that may be shifted or inverted."""
        if self.kind != other.kind:
            return False
        x, y = (each.coefficients / (np.linalg.norm(each.coefficients) or 1) for each in (self, other))
        return bool(abs(x @ y) > 1 - SAME**2) or self.signature.distance_to(other.signature) <= SAME


def bright_signatures(basis: SiteBasis, coefficients: np.ndarray) -> list[Signature]:
    return signatures(basis, coefficients, replace(basis.grid, k_max=min(basis.grid.k_max, BRIGHT_LOBES)))


def random_starts(
    dataset: Dataset, geometry: Geometry, basis: SiteBasis, seed: Sequence[int], runs: int = RUNS
) -> tuple[Start, ...]:
    """The distinct orbitals at which so many runs end, the best first."""
    basins = dataset.basins(basis, geometry)
    outcomes = basins.run(basins.random_starts(runs, np.random.default_rng(seed)), THOROUGH)
    found = distinct(basis, geometry, outcomes, basins.target.noise)
    if found[0].excess > ROUGH**2 and (roomier := basis.roomier):
        with suppress(InputError):  # past the limit of memory
            roomy = random_starts(dataset, geometry, roomier, seed, runs)
            if PROMISING**2 * roomy[0].misfit < found[0].misfit:
                return roomy
    return found


def brief_starts(
    dataset: Dataset, geometry: Geometry, basis: SiteBasis, given: np.ndarray | int
) -> tuple[Start, ...]:
    """Where brief runs lead from the `given` coefficients; or the best of a few, from that seed."""
    basins = dataset.basins(basis, geometry)
    if isinstance(given, np.ndarray):
        outcomes = basins.run(basins.start_from(given), BRIEF)
    else:
        outcomes = basins.run(basins.random_starts(FINALISTS, np.random.default_rng([given])), BRIEF)[:1]
    return distinct(basis, geometry, outcomes, basins.target.noise)


def distinct(
    basis: SiteBasis, geometry: Geometry, outcomes: list[Outcome], noise: float
) -> tuple[Start, ...]:
    """Each run that could win gives its vote to the first better one in the same basin."""
    close = [each for each in outcomes if each.misfit <= PROMISING * outcomes[0].misfit]
    # Most runs end on the very amplitudes of an earlier one, and need no closer comparison.
    directions = np.array([each.direction for each in close])
    firsts = (np.abs(directions @ directions.T) > 1 - SAME**2).argmax(axis=1)
    counts = dict(sorted(Counter(firsts.tolist()).items())[: RUNS // 2])
    votes = Counter({0: counts[0]})
    if len(counts) > 1:
        coefficients = np.array([close[first].coefficients for first in counts])
        seen = dict(zip(counts, bright_signatures(basis, coefficients), strict=True))
        for first in list(counts)[1:]:
            same = next((n for n in votes if seen[n].distance_to(seen[first]) <= SAME), first)
            if same in votes or len(votes) < FINALISTS:
                votes[same] += counts[first]
    return tuple(
        Start(
            basis,
            geometry.with_shares(close[first].shares),
            close[first].coefficients,
            close[first].misfit,
            noise,
            votes=count,
            runs=len(outcomes) * (not first),
        )
        for first, count in votes.items()
    )
