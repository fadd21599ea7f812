"""The other orbitals that the posterior holds: how far each lies from the best, and which are its rivals."""

import math
from typing import NamedTuple

import numpy as np

from fasttomo.model.bases.atom_weights import flipped, norms
from fasttomo.model.bases.distance import distance_between, signatures
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.search.hypothesis import Fitted, Hypothesis
from fasttomo.reconstruction.search.posterior import CLEAR, Posterior
from fasttomo.reconstruction.trust.assignment import transforms

RECOGNISABLE = 0.1  # an E at which the lobes and nodes are still all in place
MOST_RIVALS = 4


class Alternative(NamedTuple):
    hypothesis: Hypothesis
    fitted: Fitted | None
    weight: float  # its posterior probability
    distance: float  # E from the best


def alternatives(posterior: Posterior) -> list[Alternative]:
    """All that carry any weight, the best fit among them; the likeliest first."""
    scored: list[tuple[Hypothesis, Fitted | None, float]]
    scored = [(each.hypothesis, each, score) for each, score in posterior.scores.items()]
    scored += [(each, None, score) for each, score in posterior.unfitted.items() if each.admixed]
    held = sorted((each for each in scored if each[2] < 1.5 * CLEAR), key=lambda each: each[2])
    total = sum(math.exp(-score / 2) for *_, score in held)
    apart = distances_from(posterior.task, posterior.best, [fitted or each for each, fitted, _ in held])
    return [
        Alternative(each, fitted, math.exp(-score / 2) / total, e)
        for (each, fitted, score), e in zip(held, apart, strict=True)
    ]


def distances_from(
    task: Task, best: Fitted, others: list[Fitted | Hypothesis], anyhow: bool = False
) -> list[float]:
    """Of a larger set, only the strongest orbitals count. `anyhow` allows any symmetry of the molecule."""
    count = len(best.basis.symmetries)
    if task.settings.molecule:
        own = task.under(best.hypothesis.variant)
        flips = own.molecule.flips[: None if anyhow else 1]
        images = transforms(own, [flipped(own.molecule, best.weights, flip) for flip in flips])
        variants = [(each.hypothesis if isinstance(each, Fitted) else each).variant for each in others]
        strongest = [each.weights[np.argsort(-norms(each.weights), kind="stable")[:count]] for each in others]
        found = dict[int, np.ndarray]()
        for variant in dict.fromkeys(variants):
            alike = [n for n, each in enumerate(variants) if each == variant]
            found |= zip(alike, transforms(task.under(variant), [strongest[n] for n in alike]), strict=True)
        return [min(distance_between(image, found[n]) for image in images) for n in range(len(others))]
    grid = max((each.basis.grid for each in (best, *others)), key=lambda each: each.extent)
    first, *theirs = (signatures(each.basis, each.coefficients, grid)[0] for each in (best, *others))
    return [first.distance_to(each.strongest(count)) for each in theirs]


def rivals_among(posterior: Posterior, weighted: list[Alternative]) -> list[Alternative]:
    """The fits that are not clearly worse than the best, and differ from it and from each other."""
    task, kept = posterior.task, list[Alternative]()
    for each in weighted:
        close = each.fitted and posterior.scores[each.fitted] < posterior.scores[posterior.best] + CLEAR
        if each.fitted and close and each.distance > RECOGNISABLE and len(kept) < MOST_RIVALS:
            known = [posterior.best, *(rival.fitted for rival in kept if rival.fitted)]
            if min(distances_from(task, one, [each.fitted], anyhow=True)[0] for one in known) > RECOGNISABLE:
                kept.append(each)
    return kept
