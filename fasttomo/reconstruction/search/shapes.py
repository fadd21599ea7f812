"""Hypotheses of a fit in another shape: with a further mode, made flat, or closer to its best."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fasttomo.model.shapes import MODES, as_shape
from fasttomo.reconstruction.inputs.odds import Step, cost_of
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.search.hypothesis import Fitted, Hypothesis
from fasttomo.reconstruction.search.level_starts import basis_for
from fasttomo.reconstruction.search.orientations import in_domains
from fasttomo.reconstruction.search.posterior import REACH
from fasttomo.reconstruction.search.scans import SLIGHT, Scan, adopted_modes, scans_of

FLATTENED = 1 / 3  # the odds that a surface has made flat what the geometry has twisted or bent
REGAINED = 2  # times its estimate that a fit gains, since the field had grown to take the shape in
NOTICEABLE = 1.0  # a gain of one σ


def shapes(task: Task, parent: Fitted) -> list[Hypothesis]:
    """Only those that could win, since each needs its levels solved."""
    return [
        replace(reshaped(task, parent, scan, index, steps), gain=gain)
        for scan, index, gain, steps in choices(task, parent)
        if gain + sum(each.cost for each in steps) < REACH
    ]


def choices(task: Task, parent: Fitted) -> Iterator[tuple[Scan, int, float, list[Step]]]:
    scans, adopted = scans_of(task, parent), adopted_modes(parent)
    for scan in scans:
        if scan.name not in adopted:
            yield (
                scan,
                scan.best,
                REGAINED * scan.changes.min(),
                [Step(scan.name, cost_of(MODES[scan.name].odds))],
            )
        # A fit that has adapted to a false shape hides the last of the way to flat.
        if scan.name not in adopted and (flat := flattest(task, scan)) is not None:
            way = scan.changes[(scan.values - scan.present) * (scan.values[flat] - scan.present) > 0]
            yield scan, flat, REGAINED * way.min(initial=0), [Step("flattened", cost_of(FLATTENED))]
    if own := min(
        (each for each in scans if each.name in adopted), key=lambda each: each.changes.min(), default=None
    ):
        moves = abs(own.values[own.best] - own.present) > SLIGHT * MODES[own.name].reach
        yield from (
            [(own, own.best, own.changes.min(), [])] if moves and own.changes.min() < -NOTICEABLE else ()
        )


def flattest(task: Task, scan: Scan) -> int | None:
    """The value that makes the molecule flat, if there is one and it is not flat already."""
    from scipy.optimize import minimize_scalar

    def thickness(value: float) -> float:
        molecule = task.deformed_by(scan.name, value - scan.present).molecule
        return float(molecule.positions[molecule.numbers > 1, 2].var())

    if (1, 1, -1) in task.molecule.flips or scan.two_sided:
        return None
    found = minimize_scalar(
        thickness, bounds=scan.values[[0, -1]], options={"xatol": np.diff(scan.values)[0]}
    )
    return int(np.abs(scan.values - found.x).argmin()) if found.fun < thickness(scan.present) / 10 else None


def reshaped(task: Task, parent: Fitted, scan: Scan, index: int, steps: list[Step]) -> Hypothesis:
    own, variant = parent.arrived, task.variant
    assert own.level
    moved = {name: values[index] for name, values in (scan.others | {scan.name: scan.values}).items()}
    shaped = task.under(
        variant._replace(shape=as_shape(dict(variant.shape) | moved), steps=(*variant.steps, *steps))
    )
    level, *others = shaped.following([own.level, *(each.level for each in own.admixed)])
    if scan.two_sided:
        both = in_domains(own.geometry, (own.geometry.azimuths[:, None] + (0, 180)).ravel())
        both = replace(both, mirrored=2 * both.mirrored).with_shares(own.geometry.shares.repeat(2))
        own = replace(own, geometry=both, of_sample=(*own.of_sample, Step("domain", 0)))
    admixed = tuple(each._replace(level=other) for each, other in zip(own.admixed, others, strict=True))
    return replace(
        own, basis=basis_for(shaped, level, *others), variant=shaped.variant, level=level, admixed=admixed
    )
