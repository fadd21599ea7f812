"""The likelihood along each of a molecule's soft modes, near one fit.

The signal is computed at a few values of a mode, with the fitted orbital carried along, and interpolated.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fasttomo.fitting.linearised import Quadratic
from fasttomo.model.bases.atom_weights import expansion_on
from fasttomo.model.bases.atomic_basis import AtomicBasis
from fasttomo.model.levels.shaped import carried
from fasttomo.model.space.molecule import same_atoms
from fasttomo.model.space.shapes import MODES, motions
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.search.hypothesis import Fitted, linearised

# The signal is computed at these parts of a mode's reach: for one that is new and gives the same maps either
# way, for any other new one, and for one that has been adopted.
EVEN = np.array([1, 2, 3]) / 3
UNEVEN = np.array([-3, -2, -1, 1, 2, 3]) / 3
NEARBY = np.array([-2, -1, 1, 2]) / 8
STEPS = np.linspace(-1, 1, 721)
SLIGHT = 1 / 200  # of a mode's reach: the step of a derivative, and one that is not worth a fit


class Scan(NamedTuple):
    name: str
    values: np.ndarray  # counted from the given geometry; the fit's own is the middle one
    changes: np.ndarray  # of the tempered −2·log posterior
    allowed: np.ndarray  # whether the maps allow each
    others: dict[str, np.ndarray]  # how the other adopted modes follow
    two_sided: bool = (
        False  # whether half of the molecules are turned by 180°, and so have the opposite shape
    )

    @property
    def best(self) -> int:
        """Of equals, the highest value."""
        return len(self.changes) - 1 - int(self.changes[::-1].round(6).argmin())

    @property
    def present(self) -> float:
        return float(self.values[len(self.values) // 2])


def scans_of(task: Task, fitted: Fitted) -> list[Scan]:
    """None without the levels, which alone can follow a shape."""
    if task.settings.rigid or not task.as_given:
        return []
    if not np.abs(fitted.fit.parameters.coefficients * fitted.basis.leading).max() > SLIGHT**2:
        return []  # a fit of nothing but corrections is no level
    return task.as_declared.kept(("scans", fitted), lambda: list(scanned(task, fitted)))


def adopted_modes(fitted: Fitted) -> list[str]:
    return [name for name in MODES if fitted.hypothesis.made(name)]


def scanned(task: Task, fitted: Fitted) -> Iterator[Scan]:
    shape, adopted, pattern = dict(task.variant.shape), adopted_modes(fitted), patterns_of(task, fitted)
    nodes = {name: NEARBY if name in adopted else nodes_for(task, name) for name in open_modes(task)}
    patterns = [pattern(name, node) for name, own in nodes.items() for node in own]
    judge = linearised(task, fitted).with_patterns([*(pattern(name, SLIGHT) for name in adopted), *patterns])
    first = len(adopted)
    for name, own in nodes.items():
        others, places = [each for each in adopted if each != name], range(first, first := first + len(own))
        free, shares = with_modes(judge, adopted, others), own.max() * STEPS
        powers = np.arange(1, len(own) + 1) * (2 if own is EVEN else 1)
        amounts = shares[:, None] ** powers @ np.linalg.inv(own[:, None] ** powers)
        moved = free.responses[len(judge.root) :, places] @ amounts.T
        follow = {
            each: shape[each] + SLIGHT * MODES[each].reach * by
            for each, by in zip(others, moved, strict=True)
        }
        values = shape.get(name, 0) + MODES[name].reach * shares
        yield Scan(name, values, free.changes(amounts, places), free.allows(amounts, places), follow)
        if own is UNEVEN and task.period < task.deformed_by(name, MODES[name].reach).period:
            both = (amounts + amounts[::-1]) / 2
            yield Scan(
                name, values, free.changes(both, places), free.allows(both, places), {}, two_sided=True
            )


def with_modes(judge: Quadratic, adopted: list[str], free: list[str]) -> Quadratic:
    """The first patterns are a slight step in each adopted mode. These may now move too."""
    return judge.freed([adopted.index(name) for name in free], [NEARBY.max() / SLIGHT] * len(free))


def open_modes(task: Task) -> list[str]:
    """Rings can roll only if no symmetry holds them level."""
    names = list(motions(task.given_molecule))
    held = (
        "roll" in names
        and task.deformed_by("roll", MODES["roll"].reach).molecule.flips != task.molecule.flips
    )
    return [name for name in names if not (held and name == "roll")]


def nodes_for(task: Task, name: str) -> np.ndarray:
    """A shape gives the maps of its inverted image."""
    up, down = (task.deformed_by(name, way * MODES[name].reach).molecule for way in (1, -1))
    return EVEN if same_atoms(up.numbers, up.positions, down.numbers, -down.positions) else UNEVEN


def patterns_of(task: Task, fitted: Fitted) -> Callable[[str, float], np.ndarray]:
    """What a part of one mode's reach adds to the signal. The leading functions tell that well enough."""
    basis, at, likelihood = fitted.basis, fitted.fit.parameters, linearised(task, fitted).likelihood
    assert isinstance(basis, AtomicBasis)
    weights = basis.on_atoms(at.coefficients * basis.leading)

    def signal(positions: np.ndarray) -> np.ndarray:
        expansion = expansion_on(basis.molecule, positions, carried(weights, basis.positions, positions))
        return likelihood.signal(at._replace(coefficients=np.ones(1)), of=expansion)

    plain, whole = signal(task.molecule.positions), likelihood.signal(at)
    scales = np.sum(plain * whole, axis=1, keepdims=True) / (np.sum(plain**2, axis=1, keepdims=True) + 1e-30)
    return lambda name, part: (
        scales * (signal(task.deformed_by(name, part * MODES[name].reach).molecule.positions) - plain)
    )
