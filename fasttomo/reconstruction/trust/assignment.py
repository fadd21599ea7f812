"""Which level and parity the maps show: their misfits and margins, and the levels' E from the result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fasttomo.model.bases.atom_weights import Amplitudes
from fasttomo.model.bases.distance import distance_between
from fasttomo.model.space.grid import radius
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.result import Assignment, ParityTrial
from fasttomo.reconstruction.search.hypothesis import Fitted, Hypothesis
from fasttomo.reconstruction.search.posterior import CLEAR, Posterior

SAME_LEVEL = 0.2  # an E: our frontier levels are nearer to DFT's, and a level with half of another is further
PICTURED = 6  # levels


def margins(posterior: Posterior) -> Iterator[tuple[Hypothesis, Fitted | None, float]]:
    """By which the best fit leads: first the other fits, and then what was only screened; each in order."""
    least = posterior.scores[posterior.best]
    yield posterior.best.hypothesis, posterior.best, 0.0
    yield from (
        (each.hypothesis, each, float(score - least) / CLEAR) for each, score in posterior.scores.items()
    )
    for each, score in sorted(posterior.unfitted.items(), key=lambda pair: pair[1]):
        yield each, None, float(score - least) / CLEAR


def assignment_of(posterior: Posterior) -> tuple[Assignment, ...]:
    """First the levels of the best fit, or else the nearest. Empty without levels."""
    task, best = posterior.task, posterior.best
    listed = {each.level.name: each.level for each in task.offers if not each.own}
    leads: dict[str, float] = {}
    closest: dict[str, Hypothesis] = {}

    def least_changed(each: Hypothesis) -> tuple:
        """The level as it is, in the result's shape and light."""
        return (
            len(each.names),
            len(each.admixed),
            each.variant[:2] != task.variant[:2],
            each.fitted,
            each.misfit,
        )

    for hypothesis, fitted, margin in margins(posterior):
        for name in listed.keys() & (hypothesis.names if fitted is best else hypothesis.names[:1]):
            leads.setdefault(name, margin)
        for name in listed.keys() & hypothesis.names:
            closest[name] = min(closest.get(name, hypothesis), hypothesis, key=least_changed)
    if not closest:
        return ()
    found = distances(task, best.weights, [listed[name].weights for name in closest])
    apart = dict(zip(closest, found, strict=True))
    first = best.hypothesis.names or (min(apart, key=apart.__getitem__),)
    leads = {
        name: 0.0 if name in first else leads.get(name, max(leads.values())) - leads.get(first[0], 0)
        for name in closest
    }
    order = sorted(
        closest, key=lambda name: (first.index(name) if name in first else len(first), leads[name], name)
    )
    return tuple(
        Assignment(
            name,
            closest[name].misfit,
            leads[name],
            apart[name],
            map_of(task, listed[name].weights, closest[name]) if place < PICTURED else None,
        )
        for place, name in enumerate(order)
    )


def parity_trials(posterior: Posterior, misfit_of: Callable[[Fitted], float]) -> tuple[ParityTrial, ...]:
    """Several bases may go by one name, as with a half turn or with partners."""
    trials: dict[tuple[str, ...], ParityTrial] = {}
    for hypothesis, fitted, margin in margins(posterior):
        if (parity := hypothesis.parity) not in trials:
            trials[parity] = ParityTrial(
                parity, misfit_of(fitted) if fitted else hypothesis.misfit, margin, bool(fitted)
            )
    chosen, *others = trials.values()
    return chosen, *sorted(others, key=lambda each: each.margin)


def distances(task: Task, weights: np.ndarray, others: Sequence[np.ndarray]) -> list[float]:
    """E in place, between these weights on the atoms and each of the others."""
    own, *theirs = transforms(task, [weights, *others])
    return [distance_between(own, each) for each in theirs]


def transforms(task: Task, sets: Sequence[np.ndarray]) -> list[np.ndarray]:
    """[orbital, point] of each set, inside the highest shell. Its origin is the mean of the atoms."""
    grid, molecule = task.grid, task.molecule
    k = np.array(np.meshgrid(*grid.coarse_momenta, indexing="ij"))
    k = k[:, (radius(grid.coarse_momenta) <= grid.k_max) & (k[2] >= 0)]
    parts = Amplitudes(molecule, np.concatenate(sets)).at(k) * np.where(k[2], 1, 0.5**0.5)
    shift = np.exp(1j * molecule.positions.mean(axis=0) @ k)
    return np.split((parts[:, 0] + 1j * parts[:, 1]) * shift, np.cumsum(list(map(len, sets)))[:-1])


def map_of(task: Task, weights: np.ndarray, hypothesis: Hypothesis) -> np.ndarray:
    """[kx, ky]: a level's own intensity in the middle one of the maps, with a peak of 1."""
    pixels, molecule = task.dataset.pixels, task.molecule
    geometry = replace(hypothesis.geometry, lean=np.clip(hypothesis.geometry.lean, 0, 1))
    middle = len(pixels.energies) // 2
    seen, image = pixels.seen[middle], np.full(pixels.seen.shape[1:], np.nan)
    k = np.array(
        [*(each[seen] for each in np.meshgrid(pixels.kx, pixels.ky, indexing="ij")), pixels.kz[middle, seen]]
    )
    emitted = Amplitudes(molecule, weights[:, :1]).intensities(geometry, k[:, None])
    image[seen] = np.einsum("odwmp,d,w->p", emitted, geometry.shares, geometry.senses)
    return (image / (np.nanmax(image) or 1)).astype("f4")
