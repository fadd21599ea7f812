"""Hypotheses from a molecule's levels: each as it is, in its best orientation; or with a partner."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fasttomo.fitting.screening import screened
from fasttomo.model.bases.atom_weights import Amplitudes, like, symmetries_of
from fasttomo.model.effects.geometry import Geometry
from fasttomo.model.levels.level import Level
from fasttomo.model.space.molecule import Flip
from fasttomo.model.space.symmetry import Symmetry
from fasttomo.reconstruction.inputs.odds import Offer, Step, cost_of
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.search.bases import SiteBasis, atomic_basis, kept_flips
from fasttomo.reconstruction.search.hypothesis import Hypothesis

SPLIT = 1 / 10  # the odds that a distortion has left one partner of a degenerate level alone
BATCH = 2**22  # intensities at a time


def misfits_of(
    task: Task, orbitals: Sequence[np.ndarray], geometries: Sequence[Geometry], smooth: bool
) -> tuple[np.ndarray, list[np.ndarray]]:
    """[geometry, orbital] on the rough cells, and each geometry's shares [orbital, domain, way of lying].

    The geometries differ only in their orientations, each of which is computed once.
    """
    target, molecule = task.dataset.target(smooth), task.molecule
    # Each map has its own flux here, so the size of the shells does not show.
    amplitudes = Amplitudes(molecule, np.concatenate([each[:, :1] / np.abs(each).max() for each in orbitals]))
    firsts = np.cumsum([0, *map(len, orbitals[:-1])])
    k = geometries[0].refracted(geometries[0].undistorted(target.cells.momenta)).reshape(3, -1)
    misfits, shares = np.empty((len(geometries), len(orbitals))), dict[int, np.ndarray]()
    batches: list[tuple[dict, dict]] = []
    for number, each in enumerate(geometries):
        if not batches or len(batches[-1][0]) * len(orbitals) * k.shape[1] > BATCH:
            batches.append(({}, defaultdict(dict)))
        turns, sets = batches[-1]
        sets[each.orientations][number] = [turns.setdefault(one, len(turns)) for one in each.placements]
    for turns, sets in batches:
        parts = amplitudes.turned(k, (one.matrix for one in turns))
        emitted = [np.einsum("oap,oap->op", each, each) for each in parts]
        if len(firsts) < len(amplitudes.weights):
            emitted = [np.add.reduceat(each, firsts) for each in emitted]
        intensities = np.stack(emitted, axis=1).reshape(len(orbitals), len(turns), *target.cells.shape)
        for members in sets.values():
            misfits[list(members)], found = screened(target, intensities, np.array(list(members.values())))
            shares |= zip(members, found, strict=True)
    return misfits, [shares[n].reshape(len(orbitals), each.domains, -1) for n, each in enumerate(geometries)]


def as_they_are(task: Task, kind: Sequence[Hypothesis], geometries: Sequence[Geometry]) -> list[Hypothesis]:
    """Each of these levels in the best of the geometries."""
    if not (kind and geometries):
        return []
    misfits, shares = misfits_of(task, [each.weights for each in kind], geometries, kind[0].smooth)
    found = []
    # Rounding lets the first of orientations that give the same maps win.
    for number, index in enumerate(np.log(misfits + 1e-9).round(3).argmin(axis=0)):
        own = shares[index][number]
        geometry = geometries[index].with_shares(own.sum(axis=1))
        if geometry.is_free("lean"):
            geometry = replace(geometry, lean=float(own[:, 0].sum()))
        found.append(
            replace(
                kind[number],
                geometry=geometry,
                misfit=float(misfits[index, number]),
                fitted=False,
                votes=1,
                runs=1,
            )
        )
    return found


def level_starts(
    task: Task,
    offers: Sequence[Offer],
    geometries: Sequence[Geometry],
    smooth: bool,
    sample: tuple[Step, ...],
) -> tuple[Hypothesis, ...]:
    """Also each partner of a degenerate level alone. Sets of fewer than were declared are filled up."""
    pure = []
    for level, cost, *_ in offers:
        singles = [replace(level, weights=one[None]) for one in level.weights] if level.degenerate > 1 else []
        for each in (level, *singles):
            steps = Step("level", cost), *([] if each is level else [Step("split", cost_of(SPLIT))])
            basis = basis_for(task, each)
            pure.append(
                Hypothesis(
                    basis,
                    task.guess,
                    smooth,
                    task.variant,
                    1,
                    each,
                    (each.name,),
                    of_sample=sample,
                    of_orbital=steps,
                )
            )
    found, wanted = as_they_are(task, pure, geometries), task.settings.sample.degenerate
    for count in range(1, wanted):
        short = sorted((each for each in found if len(each.weights) == count), key=lambda each: each.misfit)
        found += [grown for each in short[:2] for grown in with_partner(task, each, task.offers)]
    return tuple(each for each in found if wanted in (1, len(each.weights)))


def with_partner(task: Task, first: Hypothesis, offers: Sequence[Offer]) -> list[Hypothesis]:
    """Each other orbital beside these in the peak, as strong or a third as bright."""
    others = [
        (each, one) for each in offers if each.level.name not in first.names for one in each.level.weights
    ]
    grown = [
        joined(task, first, offer, amount * like(first.weights[:1], one[None]))
        for offer, one in others
        for amount in (1, 0.55)
    ]
    found = as_they_are(task, grown, [first.geometry])
    return [min(pair, key=lambda each: each.misfit) for pair in zip(found[::2], found[1::2], strict=True)]


def joined(task: Task, first: Hypothesis, offer: Offer, weights: np.ndarray) -> Hypothesis:
    assert first.level
    level = replace(first.level, weights=np.concatenate([first.level.weights, weights]))
    steps = (*(each for each in first.of_orbital if each.name != "admixture"), Step("level", offer.cost))
    names = (*first.names, offer.level.name)
    return replace(
        first, basis=basis_for(task, level), level=level, names=names, admixed=(), of_orbital=steps
    )


def basis_for(task: Task, *mixed: Level) -> SiteBasis:
    return atomic_basis(task, kept_symmetries(mixed, kept_flips(task)), mixed[0].is_pi)


@lru_cache(256)
def kept_symmetries(mixed: tuple[Level, ...], flips: tuple[Flip, ...]) -> tuple[Symmetry, ...]:
    """Of each partner of the sum of these levels."""
    return symmetries_of(mixed[0].molecule, np.sum([each.weights for each in mixed], axis=0), flips)
