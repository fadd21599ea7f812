"""A hypothesis: an orbital's start and prior, and a sample. And its fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fasttomo.fitting.likelihood import Likelihood
from fasttomo.fitting.linearised import Linearised
from fasttomo.fitting.posterior import Fit, first_guess, fitted
from fasttomo.fitting.priors import Prior
from fasttomo.fitting.residuals import Prediction, predicted
from fasttomo.model.bases.atom_weights import like, likeness
from fasttomo.model.bases.atomic_basis import AtomicBasis
from fasttomo.model.bases.distance import Signature, signatures
from fasttomo.model.effects.geometry import INSTRUMENT, Geometry
from fasttomo.model.levels.level import Level, valence_spectrum
from fasttomo.reconstruction.inputs.dataset import Dataset
from fasttomo.reconstruction.inputs.odds import Step
from fasttomo.reconstruction.inputs.task import USUAL_POTENTIAL, Task, Variant
from fasttomo.reconstruction.search.bases import MAX_FUNCTIONS, SiteBasis, too_large
from fasttomo.solver.problem import parity_names

MIXING = 0.06  # the rms amplitude by which DFT mixes a level that lies close into one of ours
NEAR_IN_ENERGY = 2.0  # eV within which levels mix alike, as tight binding misplaces them by half of that
ADMIXTURE = 0.4  # the rms amplitude of a second level, where a surface mixes one in
SAME = 0.08  # E up to which two rough orbitals lie in one basin: twice what separates one from its fit
BRIGHT_LOBES = 3.0  # Å⁻¹: what lies further out tells basins apart only if the maps show it
UNKNOWN = -np.inf  # the gain of a hypothesis that only a fit can judge


class Admixed(NamedTuple):
    level: Level  # one orbital, as strong as the main one
    amount: float
    most: float  # the largest amount that the maps allow


@dataclass(frozen=True, eq=False)
class Hypothesis:
    basis: SiteBasis
    geometry: Geometry
    smooth: bool  # whether the background is
    variant: Variant
    misfit: float = 1  # on the rough cells
    level: Level | None = None  # around which the prior lies
    names: tuple[str, ...] = ()  # of the levels that share the peak
    admixed: tuple[Admixed, ...] = ()
    start: np.ndarray | None = None  # the coefficients, if there is no level
    of_sample: tuple[Step, ...] = ()
    of_orbital: tuple[Step, ...] = ()
    gain: float | None = None  # in −2·log evidence, if it was estimated better than by the misfit
    fitted: bool = False  # whether the misfit is that of its fit, and not of its start
    view: float = 0  # the largest k∥ that the maps show
    votes: int = 1  # random runs that led here
    runs: int = 1  # all runs of its search, counted at the first of its hypotheses

    @property
    def steps(self) -> tuple[Step, ...]:
        return *self.variant.steps, *self.of_sample, *self.of_orbital

    @property
    def cost(self) -> float:
        return sum(each.cost for each in self.steps)

    def cost_beside(self, fit: Fit) -> float:
        return sum(each.cost_beside(fit.errors) for each in self.steps)

    def made(self, move: str) -> bool:
        return any(each.name == move for each in self.steps)

    @property
    def parity(self) -> tuple[str, ...]:
        return parity_names(self.basis.symmetries[0].signs)

    @property
    def weights(self) -> np.ndarray:
        assert self.level
        return sum((each.amount * each.level.weights for each in self.admixed), start=self.level.weights)

    @cached_property
    def coefficients(self) -> np.ndarray:
        """Most levels are never fitted, so their bases' tables are not built before this is asked for."""
        if self.start is not None:
            return self.start
        assert isinstance(self.basis, AtomicBasis)
        return self.basis.of(self.weights)

    @cached_property
    def signature(self) -> Signature:
        return self.signatures(self.coefficients)[0]

    def signatures(self, coefficients: np.ndarray) -> list[Signature]:
        """Of orbitals in its basis, as far out as tells their basins apart."""
        grid = self.basis.grid
        return signatures(
            self.basis, coefficients, replace(grid, k_max=min(grid.k_max, max(self.view, BRIGHT_LOBES)))
        )

    @cached_property
    def kind(self) -> tuple:
        """Hypotheses of one kind differ only in their geometry and in a free orbital's coefficients."""
        admixed = sorted((each.level.name, each.amount > 0) for each in self.admixed)
        return self.basis.key, self.basis.sizes, self.smooth, sorted(self.names), admixed, self.variant[:2]

    @property
    def sample(self) -> tuple:
        """Roughly, by what was added to the declared one, and by where the domains lie."""
        added = (each for each in (*self.variant.steps, *self.of_sample) if each.cost)
        return *added, self.variant.lights, *self.geometry.azimuths.round(-1).tolist()

    def repeats(self, other: "Hypothesis") -> bool:
        """Whether its fit would end where the other's does."""
        alike = self.kind == other.kind and is_near(self.geometry, other.geometry)
        return alike and (bool(self.level) or self.is_like(other))

    def is_like(self, other: "Hypothesis") -> bool:
        return self is other or self.signature.distance_to(other.signature) <= SAME


def is_near(first: Geometry, second: Geometry) -> bool:
    """Whether the same values are free, and the angles and the scale lie within their priors' widths."""
    if (first.tilt_axis, first.mirrored) != (second.tilt_axis, second.mirrored):
        return False
    if not np.array_equal(first.widths > 0, second.widths > 0):
        return False
    turned = np.abs((first.azimuths[:, None] - second.azimuths + 180) % 360 - 180).min(axis=1).max()
    others = np.isin(first.names, ("tilt", "scale"))
    return bool(
        turned <= first.widths[0] and (np.abs(first.values - second.values) <= first.widths)[others].all()
    )


@dataclass(frozen=True, eq=False)
class Fitted:
    hypothesis: Hypothesis
    fit: Fit

    @property
    def basis(self) -> SiteBasis:
        return self.hypothesis.basis

    @property
    def coefficients(self) -> np.ndarray:
        return self.fit.parameters.coefficients

    @cached_property
    def geometry(self) -> Geometry:
        start = self.hypothesis.geometry
        return start.with_values(start.free, self.fit.parameters.geometry)

    @cached_property
    def weights(self) -> np.ndarray:
        """On the atoms, which it must stand on."""
        assert isinstance(self.basis, AtomicBasis)
        return self.basis.on_atoms(self.coefficients)

    def only_skews(self, other: "Fitted") -> bool:
        """Whether it gave up a mirror of the other and stayed in its basin, and so fits only flaws."""
        own, theirs = self.basis.symmetries, other.basis.symmetries
        comparable = (
            not self.basis.has_atoms and self.basis.grid == other.basis.grid and len(own) == len(theirs)
        )
        return comparable and len(own[0].flips) < len(theirs[0].flips) and self.arrived.is_like(other.arrived)

    @cached_property
    def arrived(self) -> Hypothesis:
        """The hypothesis, started anew from where its fit ended."""
        own = self.hypothesis
        arrived = replace(own, geometry=self.geometry, gain=None, votes=0, runs=0)
        if not own.level:
            return replace(arrived, start=self.coefficients)
        if not own.admixed:
            return arrived
        parts = np.concatenate([own.level.weights, *(each.level.weights for each in own.admixed)])
        main, *amounts = np.linalg.solve(likeness(parts, parts), likeness(parts, self.weights))[:, 0].tolist()
        pairs = zip(own.admixed, amounts, strict=True)
        return replace(arrived, admixed=tuple(each._replace(amount=amount / main) for each, amount in pairs))


def likelihood_of(task: Task, hypothesis: Hypothesis) -> Likelihood:
    """The prior lies around the hypothesis's angles, and around the declared values of all else."""
    start = hypothesis.geometry
    usual = np.select(
        [np.isin(start.names, (*INSTRUMENT, "blur", "log_shares")), start.names == "inner_potential"],
        [0, USUAL_POTENTIAL],
        start.values,
    )
    observed = task.under(hypothesis.variant).dataset.observed
    return Likelihood(observed, hypothesis.basis, start.with_values(start.free, usual[start.free]))


def linearised(task: Task, fitted: Fitted) -> Linearised:
    return task.as_declared.kept(
        ("linearised", fitted), lambda: Linearised.around(likelihood_of(task, fitted.hypothesis), fitted.fit)
    )


def prediction_of(task: Task, fitted: Fitted, onto: Dataset | None = None) -> Prediction:
    """At the pixels that were fitted, or `onto` more of them."""
    onto = (onto or task.as_declared).under(fitted.hypothesis.variant.lights)
    likelihood = likelihood_of(task, fitted.hypothesis)
    return onto.kept(("prediction", fitted), lambda: predicted(likelihood, fitted.fit, onto.observed))


def fit(task: Task, hypothesis: Hypothesis, to_beat: float) -> Fitted:
    if hypothesis.basis.size > MAX_FUNCTIONS:
        raise too_large()
    likelihood = likelihood_of(task, hypothesis)
    at = first_guess(likelihood, hypothesis.coefficients, hypothesis.geometry)
    prior = prior_around(hypothesis) if hypothesis.level else Prior.free(hypothesis.basis, at.coefficients)
    return Fitted(hypothesis, fitted(likelihood, at, prior, hypothesis.smooth, to_beat))


def prior_around(hypothesis: Hypothesis) -> Prior:
    """Each partner has any size, and mixes with every orbital of its symmetry as in perturbation theory."""
    basis, level, norm = hypothesis.basis, hypothesis.level, np.linalg.norm(hypothesis.coefficients)
    assert level and isinstance(basis, AtomicBasis)
    spectrum, modes = valence_spectrum(level.molecule), []
    for own, alone in zip(level.weights, np.eye(level.degenerate)[:, :, None, None, None], strict=True):
        # A user's orbital has no energy on our scale, so it takes that of the one most like it.
        energy = spectrum.energies[np.abs(likeness(own[None], spectrum.weights)).argmax()]
        widths = MIXING / (1 + np.abs(spectrum.energies - energy) / NEAR_IN_ENERGY)
        others = np.einsum("n,n...->n...", widths, like(own[None], spectrum.weights))
        modes += [basis.of(alone * own[None, None]), basis.of(alone * others[:, None]) * basis.leading]
    modes += [ADMIXTURE * basis.of(each.level.weights[None]) for each in hypothesis.admixed]
    return Prior.along(basis, hypothesis.coefficients / norm, np.concatenate(modes) / norm)
