"""Leads: the distinct orbitals at which a rough search arrives under one hypothesis."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from fasttomo.errors import InputError
from fasttomo.fitting.basins import BRIEF, THOROUGH, Outcome, Schedule
from fasttomo.model.atomic_basis import AtomicBasis
from fasttomo.model.distance import Signature, signatures
from fasttomo.model.geometry import Geometry
from fasttomo.model.sheet import Sheet
from fasttomo.reconstruction.dataset import Dataset

RUNS = 16  # starts of one search
SAME = 0.08  # E up to which two rough orbitals lie in one basin
PROMISING = 1.3  # of the least rough misfit: a lead that is further behind cannot win the fit
BRIGHT_LOBES = 3.0  # Å⁻¹: what lies further out does not tell basins apart
NOISIER = 1.3  # times its estimate, which shot noise can reach in faint cells
CRAMPED = 0.06  # a misfit beyond noise
FAR_OFF = 0.2  # one at which leads are not worth telling apart finely
KEPT = 4
GLANCES = 4


@dataclass(frozen=True, eq=False)
class Lead:
    basis: AtomicBasis | Sheet
    geometry: Geometry
    coefficients: np.ndarray
    misfit: float
    noise: float  # the misfit that counting alone would leave
    votes: int  # runs that led here
    runs: int  # of how many

    @property
    def excess(self) -> float:
        return max(self.misfit**2 - (NOISIER * self.noise) ** 2, 0) ** 0.5

    @cached_property
    def signature(self) -> Signature:
        grid = self.basis.grid
        return signatures(self.basis, self.coefficients, replace(grid, k_max=min(grid.k_max, BRIGHT_LOBES)))[
            0
        ]


def explore(
    dataset: Dataset,
    geometry: Geometry,
    seed: Sequence[int],
    basis: AtomicBasis | Sheet,
    runs: int = RUNS,
    given: np.ndarray | None = None,
    schedule: Schedule = THOROUGH,
    considered: int | None = None,
) -> tuple[Lead, ...]:
    """From random starts, or from the coefficients that are `given`. The best lead comes first."""
    basins = dataset.basins(basis, geometry)
    starts = (
        basins.random_starts(runs, np.random.default_rng(seed)) if given is None else basins.start_from(given)
    )
    # Orbitals that may be shifted take long to compare, and the worse half of the runs seldom matters.
    considered = considered or (
        len(starts) if basis.symmetries[0].is_centred else max(RUNS, len(starts)) // 2
    )
    outcomes = basins.run(starts, schedule)[:considered]
    leads = [
        Lead(
            basis,
            geometry.with_shares(each.shares),
            each.coefficients,
            each.misfit,
            basins.target.noise,
            votes,
            len(starts),
        )
        for each, votes in counted(
            [each for each in outcomes if each.misfit <= PROMISING * outcomes[0].misfit]
        )
    ]
    tight = isinstance(basis, Sheet) and basis.inset and not basis.symmetries[0].is_centred
    if tight and schedule is THOROUGH and leads[0].excess > CRAMPED:
        # The rim is mostly hydrogen, but may hold heavy atoms.
        with suppress(InputError):  # past the limit of memory
            roomy = explore(dataset, geometry, seed, replace(cast(Sheet, basis), inset=0.0), runs, given)
            if PROMISING**2 * roomy[0].misfit < leads[0].misfit:
                return roomy
    return distinct(leads)


def counted(outcomes: Sequence[Outcome]) -> list[tuple[Outcome, int]]:
    """Most runs end on the very amplitudes of an earlier one, and need no closer comparison."""
    directions = np.array([each.direction for each in outcomes])
    firsts = (np.abs(directions @ directions.T) > 1 - SAME**2).argmax(axis=1)
    return [(outcomes[first], votes) for first, votes in sorted(Counter(firsts.tolist()).items())]


def distinct(leads: Sequence[Lead]) -> tuple[Lead, ...]:
    """Leads of one hypothesis. Each gives its votes to the first better one in the same basin."""
    kept: list[Lead] = []
    votes: list[int] = []
    for lead in sorted(leads, key=lambda lead: lead.misfit):
        same = (i for i, other in enumerate(kept) if same_basin(other, lead))
        if (index := next(same, None)) is not None:
            votes[index] += lead.votes
        elif len(kept) < KEPT:
            kept.append(lead)
            votes.append(lead.votes)
    return tuple(replace(lead, votes=count) for lead, count in zip(kept, votes, strict=True))


def same_basin(a: Lead, b: Lead) -> bool:
    """The coefficients settle most cases, but not those of orbitals that may be shifted or inverted."""
    x, y = (each.coefficients / (np.linalg.norm(each.coefficients) or 1) for each in (a, b))
    if abs(x @ y) > 1 - SAME**2:
        return True
    fixed = len(a.basis.symmetries) == 1 and a.basis.symmetries[0].is_centred
    if fixed and min(a.excess, b.excess) > FAR_OFF:
        return bool(abs(x @ y) > 0.9)
    return not (fixed and abs(x @ y) < 0.5) and a.signature.distance_to(b.signature) <= SAME


def glance(
    dataset: Dataset, geometry: Geometry, seed: int, bases: Sequence[AtomicBasis | Sheet]
) -> tuple[Lead, ...]:
    """The best of a few brief runs under each hypothesis, in order. By them geometries are compared."""
    leads = (
        explore(dataset, geometry, [seed], basis, GLANCES, schedule=BRIEF, considered=1)[0] for basis in bases
    )
    return tuple(sorted(leads, key=lambda lead: lead.misfit))
