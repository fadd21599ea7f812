"""Hypotheses of a fit in another shape: with a further mode, made flat, or closer to its best."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fasttomo.fitting.likelihood_steps import BACKGROUND, FIELD
from fasttomo.fitting.linearised import SIGMAS
from fasttomo.model.space.shapes import MODES, as_shape
from fasttomo.reconstruction.inputs.odds import Step, cost_of
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.search.hypothesis import Fitted, Hypothesis
from fasttomo.reconstruction.search.level_starts import basis_for
from fasttomo.reconstruction.search.orientations import in_domains
from fasttomo.reconstruction.search.posterior import REACH
from fasttomo.reconstruction.search.scans import SLIGHT, Scan, adopted_modes, scans_of

FLATTENED = 1 / 3  # the odds that a surface has made flat what the geometry has twisted or bent
REGAINED = 2  # times its estimate that a fit gains, since the field had grown to take the shape in
# An atom that scatters with a phase of its own looks as if it lay lower. For each error of the field, flat
# molecules with nitrogen or oxygen at their ends gained up to so much from a bend or a dip. From an uneven
# background, any shape gains less than that for each of the background's errors.
SCATTERED = 0.05
NOTICEABLE = 1.0  # a gain of one σ


class Choice(NamedTuple):
    scan: Scan
    place: int  # among its values
    gain: float
    steps: tuple[Step, ...] = ()


def shapes(task: Task, parent: Fitted) -> list[Hypothesis]:
    """Only those that could win, since each needs its levels solved."""
    if not parent.hypothesis.level:
        return []
    scans, adopted, errors = scans_of(task, parent), adopted_modes(parent), parent.fit.errors
    choices = [one for each in scans if each.name not in adopted for one in further(task, each)]
    choices += closer([each for each in scans if each.name in adopted])
    choices = [
        each for each in choices if each.gain + sum(step.cost_beside(errors) for step in each.steps) < REACH
    ]
    most = min((each.gain for each in choices), default=0)
    # The estimates are too rough to rule out what gains half as much as the best.
    return [
        replace(reshaped(task, parent, each), gain=most if each.gain < most / 2 else each.gain)
        for each in choices
    ]


def further(task: Task, scan: Scan) -> Iterator[Choice]:
    if is_clear(scan.name, scan.values[scan.best] - scan.present):
        mode = MODES[scan.name]
        mimics = (BACKGROUND,) if mode.unit == "°" else (FIELD, BACKGROUND)
        step = Step(scan.name, cost_of(mode.odds), mimics, SCATTERED)
        yield Choice(scan, scan.best, REGAINED * scan.changes.min(), (step,))
    if (flat := flattest(task, scan)) is not None:
        # A fit that has adapted to a false shape hides the last of the way to flat.
        way = scan.changes[(scan.values - scan.present) * (scan.values[flat] - scan.present) > 0]
        yield Choice(scan, flat, REGAINED * way.min(initial=0), (Step("flattened", cost_of(FLATTENED)),))


def closer(scans: list[Scan]) -> Iterator[Choice]:
    """Along the one of the adopted modes that gains most. The others follow."""
    for scan in sorted(scans, key=lambda each: each.changes.min())[:1]:
        moves = abs(scan.values[scan.best] - scan.present) > SLIGHT * MODES[scan.name].reach
        if moves and scan.changes.min() < -NOTICEABLE:
            yield Choice(scan, scan.best, scan.changes.min())


def is_clear(name: str, value: float) -> bool:
    """Whether it is more than the model's own error could be."""
    return abs(value) > SIGMAS * MODES[name].accuracy


def flattest(task: Task, scan: Scan) -> int | None:
    """The value that makes the molecule flat, if there is one and it is not flat already."""
    from scipy.optimize import minimize_scalar

    def thickness(value: float) -> float:
        molecule = task.deformed_by(scan.name, value - scan.present).molecule
        return float(molecule.positions[molecule.numbers > 1, 2].var())

    if (1, 1, -1) in task.given_molecule.flips or scan.two_sided:
        return None
    found = minimize_scalar(
        thickness, bounds=scan.values[[0, -1]], options={"xatol": np.diff(scan.values)[0]}
    )
    return int(np.abs(scan.values - found.x).argmin()) if found.fun < thickness(scan.present) / 10 else None


def reshaped(task: Task, parent: Fitted, choice: Choice) -> Hypothesis:
    """An adopted mode that has shrunk to nothing is given up, and its cost with it."""
    own, variant, scan = parent.arrived, task.variant, choice.scan
    assert own.level
    moved = {name: values[choice.place] for name, values in (scan.others | {scan.name: scan.values}).items()}
    lost = {name for name, value in moved.items() if not is_clear(name, value)} - dict(
        task.settings.sample.shape
    ).keys()
    shape = as_shape(
        {name: value for name, value in (dict(variant.shape) | moved).items() if name not in lost}
    )
    steps = tuple(each for each in (*variant.steps, *choice.steps) if each.name not in lost)
    shaped = task.under(variant._replace(shape=shape, steps=steps))
    level, *others = shaped.following([own.level, *(each.level for each in own.admixed)])
    if scan.two_sided:
        both = in_domains(own.geometry, (own.geometry.azimuths[:, None] + (0, 180)).ravel())
        both = replace(both, mirrored=2 * both.mirrored).with_shares(own.geometry.shares.repeat(2))
        own = replace(own, geometry=both, of_sample=(*own.of_sample, Step("domain", 0)))
    admixed = tuple(each._replace(level=other) for each, other in zip(own.admixed, others, strict=True))
    return replace(
        own, basis=basis_for(shaped, level, *others), variant=shaped.variant, level=level, admixed=admixed
    )
