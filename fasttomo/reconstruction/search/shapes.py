"""The likelihood along each of a molecule's soft modes, and the hypotheses of those shapes that could win.

The signal is computed at a few values of a mode, with the fitted orbital carried along, and interpolated.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fasttomo.fitting.linearised import Linearised, Quadratic
from fasttomo.model.atom_weights import expansion_on
from fasttomo.model.molecule import same_atoms
from fasttomo.model.shaped_levels import carried
from fasttomo.model.shapes import MODES, as_shape, motions, positions_in
from fasttomo.reconstruction.inputs.odds import Step, cost_of
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.search.hypothesis import Fitted, Hypothesis, linearised
from fasttomo.reconstruction.search.level_starts import basis_for
from fasttomo.reconstruction.search.orientations import in_domains
from fasttomo.reconstruction.search.posterior import REACH

# Of a mode's having one value of the ten or so that maps with a true final state tell apart.
ODDS = {"twist": 1 / 30, "twist-helical": 1 / 100, "roll": 1 / 10, "bend": 1 / 100, "bend-across": 1 / 300, "dip": 1 / 100}
FLATTENED = 1 / 3  # the odds that a surface has made flat what the geometry has twisted or bent
NODES = np.array([1, 2, 3]) / 3  # of a mode's reach, and on both sides unless they give the same maps
VALUES = np.linspace(-1, 1, 721)
CLOSER = 1 / 4  # of its reach: how far a mode is scanned once it has been adopted
SLIGHT = 1 / 200  # of its reach: a change that is not worth a fit
REGAINED = 2  # times its estimate that a fit gains, since the field had grown to take the shape in


class Scan(NamedTuple):
    name: str
    values: np.ndarray  # counted from the given geometry
    changes: np.ndarray  # of the tempered −2·log posterior
    two_sided: bool  # whether half of the molecules have the opposite shape, as a half turn gives them
    others: dict[str, np.ndarray]  # the values by which the other adopted modes follow

    @property
    def best(self) -> int:
        """Of equals, the highest value."""
        return len(self.changes) - 1 - int(self.changes[::-1].round(6).argmin())


class Scans(NamedTuple):
    modes: list[Scan]
    judge: Quadratic  # with the adopted modes as further parameters


def shapes(task: Task, parent: Fitted) -> list[Hypothesis]:
    """Each further mode, flatness, and the adopted modes closer to their best."""
    closer, found = [], []
    for scan in scans_of(task, parent):
        gains = np.minimum(scan.changes, REGAINED * scan.changes)
        if parent.hypothesis.made(scan.name):
            moved = abs(scan.values[scan.best] - dict(task.variant.shape)[scan.name])
            closer += [(scan.changes[scan.best], scan, scan.best, ())] if moved > SLIGHT * MODES[scan.name][1] else []
            continue
        found.append((gains[scan.best], scan, scan.best, (Step(scan.name, cost_of(ODDS[scan.name])),)))
        if (flat := flattest(task, scan)) is not None:
            way = slice(*sorted((flat, len(VALUES) // 2)))  # the scan falls short, as the fit has adapted
            found.append((gains[way].min(), scan, flat, (Step("flattened", cost_of(FLATTENED)),)))
    found += [each for each in sorted(closer, key=lambda each: each[0])[:1] if each[0] < -1]
    return [
        replace(reshaped(task, parent, scan, index, steps), gain=float(gain))
        for gain, scan, index, steps in found
        if gain + sum(each.cost for each in steps) < REACH
    ]


def flattest(task: Task, scan: Scan) -> int | None:
    """Where the mode makes the molecule flat, unless it is so already."""
    given, shape, heavy = task.settings.molecule, dict(task.variant.shape), task.molecule.numbers > 1
    assert given
    if scan.two_sided or (before := task.molecule.positions[heavy, 2].std()) < 0.02:
        return None
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(
        lambda value: positions_in(given, shape | {scan.name: value})[heavy, 2].var(),
        bounds=scan.values[[0, -1]],
        options={"xatol": scan.values[1] - scan.values[0]},
    )
    return int(np.abs(scan.values - found.x).argmin()) if found.fun < (before / 4) ** 2 else None


def reshaped(task: Task, parent: Fitted, scan: Scan, index: int, steps: tuple[Step, ...]) -> Hypothesis:
    own, variant = parent.arrived, task.variant
    assert own.level
    moved = {name: values[index] for name, values in (scan.others | {scan.name: scan.values}).items()}
    shaped = task.under(variant._replace(shape=as_shape(dict(variant.shape) | moved), steps=(*variant.steps, *steps)))
    level, *others = shaped.following([own.level, *(each.level for each in own.admixed)])
    if scan.two_sided:
        both = in_domains(own.geometry, (own.geometry.azimuths[:, None] + (0, 180)).ravel())
        both = replace(both, mirrored=2 * both.mirrored).with_shares(own.geometry.shares.repeat(2))
        own = replace(own, geometry=both, of_sample=(*own.of_sample, Step("domain", 0)))
    return replace(
        own,
        basis=basis_for(shaped, level, *others),
        variant=shaped.variant,
        level=level,
        admixed=tuple(each._replace(level=other) for each, other in zip(own.admixed, others, strict=True)),
    )


def scans_of(task: Task, fitted: Fitted) -> list[Scan]:
    if task.settings.rigid or not fitted.hypothesis.level:
        return []
    return task.as_declared.kept(("scans", fitted), lambda: list(scanned(task, fitted)))


def scanned(task: Task, fitted: Fitted) -> Iterator[Scan]:
    near, shape, given = linearised(task, fitted), dict(task.variant.shape), task.settings.molecule
    assert given
    names = [name for name in motions(given) if name != "roll" or can_roll(task)]
    adopted, pattern = [name for name in names if fitted.hypothesis.made(name)], patterns_of(task, fitted, near)
    reaches = {name: MODES[name][1] * (CLOSER if name in adopted else 1) for name in names}
    nodes = {}
    for name in names:
        up, down = (positions_in(given, shape | {name: shape.get(name, 0) + way * reaches[name]}) for way in (1, -1))
        is_even = name not in adopted and same_atoms(given.numbers, up, given.numbers, -down)
        own = NODES[1:] if name in adopted else NODES
        nodes[name] = own if is_even else np.concatenate([own, -own])
    patterns = [pattern(name, node * reaches[name]) for name in names for node in nodes[name]]
    firsts = np.cumsum([0, *map(len, nodes.values())])
    judge = near.with_patterns([*patterns, *slopes_of(task, fitted, near).values()]) if names else None
    for name, first in zip(names, firsts, strict=False):
        assert judge
        others = [each for each in adopted if each != name]
        freed = judge.freed([len(patterns) + adopted.index(each) for each in others], [MODES[each][1] * CLOSER for each in others])
        own, is_even = list(range(first, first + len(nodes[name]))), nodes[name].min() > 0
        powers = np.arange(1, len(own) + 1) * (2 if is_even else 1)
        amounts = VALUES[:, None] ** powers @ np.linalg.inv(nodes[name][:, None] ** powers)
        values = shape.get(name, 0) + VALUES * reaches[name]
        halves = not is_even and name not in adopted and task.period == 180 and not is_alike(task, name)
        for two_sided in (False, True)[: 1 + halves]:
            terms = (amounts + amounts[::-1]) / 2 if two_sided else amounts
            follow = freed.responses[len(freed.responses) - len(others) :, own] @ terms.T
            moved = {each: shape[each] + by for each, by in zip(others, follow, strict=True)}
            yield Scan(name, values, freed.changes(terms, own), two_sided, moved)


def is_alike(task: Task, name: str) -> bool:
    """Whether a half turn leaves the molecule as it is, once it is deformed in this mode."""
    shape = as_shape(dict(task.variant.shape) | {name: MODES[name][1] / 2})
    return task.under(task.variant._replace(shape=shape)).period == 180


def can_roll(task: Task) -> bool:
    """Only a twisted molecule can, and only if no symmetry holds it level."""
    shape = as_shape(dict(task.variant.shape) | {"roll": MODES["roll"][1]})
    return task.under(task.variant._replace(shape=shape)).molecule.flips == task.molecule.flips


def slopes_of(task: Task, fitted: Fitted, near: Linearised) -> dict[str, np.ndarray]:
    """The derivative of the signal by each adopted mode."""
    pattern, names = patterns_of(task, fitted, near), (name for name in MODES if fitted.hypothesis.made(name))
    return {name: pattern(name, step := SLIGHT * MODES[name][1]) / step for name in names}


def patterns_of(task: Task, fitted: Fitted, near: Linearised) -> Callable[[str, float], np.ndarray]:
    """What a change of one mode adds to the signal. The leading functions alone tell that well enough."""
    given, shape, at = task.settings.molecule, dict(task.variant.shape), fitted.fit.parameters
    assert given
    weights = fitted.basis.on_atoms(at.coefficients * fitted.basis.leading)

    def signal(changed: dict[str, float]) -> np.ndarray:
        after = positions_in(given, changed)
        expansion = expansion_on(given, after, carried(weights, task.molecule.symmetric_positions, after))
        return near.likelihood.signal(at._replace(coefficients=np.ones(1)), of=expansion)

    plain, whole = signal(shape), near.likelihood.signal(at)
    scales = np.sum(plain * whole, axis=1, keepdims=True) / (np.sum(plain**2, axis=1, keepdims=True) + 1e-30)
    return lambda name, by: scales * (signal(shape | {name: shape.get(name, 0) + by}) - plain)
