"""The moves by which one hypothesis leads to others, each with its prior odds."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fasttomo.errors import InputError
from fasttomo.fitting.likelihood_steps import BACKGROUND, FACTOR, FIELD, NOISE
from fasttomo.model.bases.sheet import Sheet
from fasttomo.model.effects.geometry import Geometry
from fasttomo.model.sample import MAX_PARTNERS
from fasttomo.model.space.grid import Grid
from fasttomo.reconstruction.inputs.odds import SIGMA, UNCHOSEN, Offer, Step, cost_of
from fasttomo.reconstruction.inputs.settings import LONGEST
from fasttomo.reconstruction.inputs.task import Task, with_light_inside, with_open_potential
from fasttomo.reconstruction.search import bases, flags, orientations
from fasttomo.reconstruction.search.admixtures import admixtures
from fasttomo.reconstruction.search.hypothesis import UNKNOWN, Fitted, Hypothesis
from fasttomo.reconstruction.search.level_starts import level_starts, with_partner
from fasttomo.reconstruction.search.lights import suits, under_other_lights
from fasttomo.reconstruction.search.random_starts import in_best_of, random_starts
from fasttomo.reconstruction.search.shapes import shapes
from fasttomo.reconstruction.search.starts import first_starts

CLEAN = 0.03  # the departure that the limits of a basis leave of plane waves, at most
FAINTEST = 0.08  # the least that the true final states of the development molecules left
DOUBTFUL = 0.7  # half as much again as the most that they left
RIM = 0.1  # of the power on the outermost sites; a hydrogen there holds a tenth of that
MIRROR = 1 / 30  # the odds that a molecule lacks one
RARE = 5  # times the usual runs: a basin that one run in ten finds is then missed once in 20,000 searches
COMMON_LENGTH = 15.0  # Å, which holds most molecules
PROFILES = 4  # radial functions of a free profile along z


def always(parent: Fitted) -> bool:
    return True


def if_inexact(parent: Fitted) -> bool:
    """Whether more is left than plane waves would leave."""
    return parent.fit.scattering > CLEAN


def if_precise(parent: Fitted) -> bool:
    """Whether the maps are so bright, and so free of a final state, that they show more than the shells."""
    fit = parent.fit
    return fit.strengths[0, NOISE] < CLEAN / 2 and (fit.scattering < FAINTEST / 2 or fit.fall < 1 / 2)


def if_beyond_noise(parent: Fitted) -> bool:
    """Whether anything smooth is left in any map: an orbital with false mirrors can hide most of it."""
    return if_inexact(parent) or (parent.fit.tempering > 3 / 2 and not if_precise(parent))


def if_unexplained(parent: Fitted) -> bool:
    """Whether what is left is unlike a true final state's error."""
    fit = parent.fit
    return fit.scattering > DOUBTFUL or (fit.scattering > 2 * CLEAN and fit.fall < 1 / 2)


def if_in_doubt(parent: Fitted) -> bool:
    """That, or the level is an unlikely one."""
    own = parent.hypothesis
    unlikely = own.level and not own.admixed and sum(each.cost for each in own.of_orbital) > cost_of(SIGMA)
    return if_unexplained(parent) or bool(unlikely)


def if_added(parent: Fitted) -> bool:
    """Whether it has more than the declared sample, or lacks something."""
    return any(each.cost for each in parent.hypothesis.of_sample) or if_in_doubt(parent)


def if_reshaped(parent: Fitted) -> bool:
    """Whether that may only have stood in for a shape that has been found since."""
    return parent.hypothesis.made("shape") and if_added(parent)


def if_cramped(parent: Fitted) -> bool:
    """Whether the orbital presses on the rim of the size, or is in doubt anyway."""
    basis = parent.basis
    return if_in_doubt(parent) or (isinstance(basis, Sheet) and basis.on_rim(parent.coefficients) > RIM)


def worth_trying(task: Task, parent: Fitted) -> list[Offer]:
    """Without a doubt, only the levels that are about as likely as the parent's."""
    most = np.inf if if_in_doubt(parent) else parent.hypothesis.of_orbital[0].cost + cost_of(1 / 3)
    return [each for each in task.offers if each.cost <= most]


def anew(
    task: Task, parent: Fitted, geometries: Iterable[Geometry], smooth: bool = False, grid: Grid | None = None
) -> Sequence[Hypothesis]:
    """The ordinary orbitals in another sample."""
    own, geometries = parent.arrived, list(geometries)
    if task.offers:
        return level_starts(task, worth_trying(task, parent), geometries, smooth or own.smooth, own.of_sample)
    ordinary = bases.ordinary_bases(task, grid or own.basis.grid, task.settings.sample.degenerate)
    like = replace(own, smooth=smooth or own.smooth, variant=task.variant, of_orbital=())
    return in_best_of(task, like, ordinary, geometries)


def freely(
    task: Task,
    parent: Fitted,
    within: Iterable[bases.SiteBasis],
    steps: tuple[Step, ...] = (),
    times: int = 1,
) -> Sequence[Hypothesis]:
    bare = replace(parent.arrived, level=None, names=(), admixed=(), of_orbital=steps)
    return [each for basis in within for each in random_starts(task, replace(bare, basis=basis), times)]


def another_level(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
    own = parent.arrived
    return level_starts(task, task.offers, [own.geometry], own.smooth, own.of_sample) if task.offers else []


def partner(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
    own, count = parent.arrived, len(parent.basis.symmetries)
    if own.level:
        return (
            with_partner(task, own, worth_trying(task, parent))
            if count < MAX_PARTNERS and not own.admixed
            else []
        )
    if count > 1 or not if_in_doubt(parent):
        return []
    pairs = bases.ordinary_bases(task, own.basis.grid, 2)
    return freely(task, parent, pairs, own.of_orbital if task.settings.molecule else ())


def free_orbital(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
    if not (parent.hypothesis.level and (if_in_doubt(parent) or task.settings.starts)):
        return []
    within = bases.ordinary_bases(task, task.grid, len(parent.basis.symmetries))
    return freely(task, parent, within, beside_levels(task))


def beside_levels(task: Task) -> tuple[Step, ...]:
    return (Step("level", cost_of(UNCHOSEN if task.settings.level or task.settings.candidates else 1)),)


def other_kind(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
    """σ for π, or the reverse. From the size, that tests the parity in z that was assumed."""
    own, others = parent.hypothesis, []
    if own.made("other kind") or (own.level and not if_in_doubt(parent)):
        return []
    if own.level:
        others = bases.on_atoms(task, False, len(own.basis.symmetries))
        return [
            MOVES["free orbital"].made(each) for each in freely(task, parent, others, beside_levels(task))
        ]
    if task.settings.molecule and if_inexact(parent):
        others = bases.on_atoms(task, not own.basis.is_pi, len(own.basis.symmetries))
    elif not task.settings.molecule and task.settings.parity[2] in ("even", "odd"):
        # A true final state fills a π orbital's node at the horizon, and so would pass for the other parity.
        can_tell = not own.basis.is_pi or parent.fit.scattering < FAINTEST / 2 or if_in_doubt(parent)
        others = [bases.with_other_z(own.basis)] if can_tell else []
    return freely(task, parent, others, own.of_orbital)


def more_runs(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
    """The right basin may be rare, and shows better once the angles are fitted."""
    own = parent.hypothesis
    if own.level or own.made("more runs") or (own.votes > 2 and not if_in_doubt(parent)):
        return []
    kin = (
        [own.basis]
        if own.of_orbital
        else bases.ordinary_bases(task, own.basis.grid, len(own.basis.symmetries))
    )
    return freely(task, parent, kin, own.of_orbital, RARE)


def fewer_mirrors(number: int) -> Callable[[Task, Fitted], Sequence[Hypothesis]]:
    def propose(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
        groups, (own, *partners) = bases.symmetry_groups(task.settings), parent.basis.symmetries
        if task.settings.molecule or partners or number >= len(groups):
            return []
        is_new = len(groups[number][0].flips) <= len(own.flips) and own not in groups[number]
        return (
            freely(task, parent, bases.within_size(task, parent.basis.grid, groups[number], 1))
            if is_new
            else []
        )

    return propose


def free_profile(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
    own, sizes = parent.arrived, min(task.shells, PROFILES)
    if not isinstance(own.basis, Sheet) or own.basis.sizes >= sizes:
        return []
    basis = replace(own.basis, sizes=sizes)
    if basis.most_functions > bases.MAX_FUNCTIONS:
        return []
    return [replace(own, basis=basis, start=basis.from_sheet(own.basis, own.coefficients), gain=UNKNOWN)]


def turn(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
    """An open tilt that was not found may be hidden by the turn."""
    settings, lying, doubt = task.settings, [parent.geometry], if_in_doubt(parent)
    if not settings.molecule or settings.seeks_azimuth or not (task.offers or doubt):
        return []
    if task.offers and doubt and settings.sample.tilt == "auto" and not parent.geometry.tilt:
        lying += orientations.tilted(settings, parent.geometry, widely=True)
    return anew(task, parent, (one for each in lying for one in orientations.turned(each, task.period)))


def tilt(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
    declared = task.settings.sample.tilt != "auto"
    tilted = orientations.tilted(task.settings, parent.geometry, if_in_doubt(parent))
    return anew(task, parent, tilted) if declared else []


def domain(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
    if not (task.offers or if_in_doubt(parent)):  # so many random runs need a cause
        return []
    widely = bool(task.offers) and if_in_doubt(parent)
    return anew(task, parent, orientations.with_more_domains(task, parent.geometry, widely))


def other_face(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
    if not (task.offers and task.molecule.has_two_faces) or parent.geometry.mirrored:
        return []
    return anew(task, parent, orientations.with_mirror_images(task, parent.geometry))


def light(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
    """What was added to the sample may only have stood in for the light, so the declared one is tried too."""
    if task.variant.lights or not (task.offers or if_in_doubt(parent)):
        return []
    found, added = list[Hypothesis](), if_added(parent)
    for lit in under_other_lights(task):
        found += anew(lit, parent, [parent.geometry]) if added or suits(lit, parent) else []
        found += as_declared(lit, parent) if added else []
    return found


def as_declared(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
    """Under this shape and light, but without what was added to the sample."""
    return [each for starts in first_starts(task) for each in starts()]


def scale(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
    known = orientations.rescaled(parent.geometry) if task.offers else ()
    return [each for geometry in known for each in anew(task, parent, [geometry])]


def background(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
    if parent.hypothesis.smooth:
        return []
    return [
        replace(parent.arrived, smooth=True, gain=UNKNOWN),
        *anew(task, parent, [parent.geometry], smooth=True),
    ]


def potential(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
    if parent.geometry.inner_potential or not parent.basis.has_atoms:  # any other basis takes it in
        return []
    inside = with_light_inside(with_open_potential(parent.geometry), task.settings)
    return [replace(parent.arrived, geometry=inside, gain=UNKNOWN)]


def resized(
    change: Callable[[float, float], tuple[float, float]],
) -> Callable[[Task, Fitted], Sequence[Hypothesis]]:
    def propose(task: Task, parent: Fitted) -> Sequence[Hypothesis]:
        settings, grid = task.settings, task.grid
        if (
            not settings.size
            or parent.basis.grid != grid
            or np.allclose(change(*settings.size), settings.size, atol=1)
        ):
            return []
        extent = (*change(*settings.size), settings.thickness)
        grid = Grid.around(extent, grid.k_max, None, settings.voxel, settings.margin, settings.lowpass)
        return anew(task, parent, [parent.geometry], grid=grid)

    return propose


def larger(x: float, y: float) -> tuple[float, float]:
    first, second = (
        min(max(x, y, 1.25 * each + 2, min(2 * each + 2, COMMON_LENGTH)), LONGEST) for each in (x, y)
    )
    return first, second


class Move(NamedTuple):
    name: str
    odds: float  # before the maps are seen, against the hypothesis that it starts from
    propose: Callable[[Task, Fitted], Sequence[Hypothesis]]
    when: Callable[[Fitted], bool] = always
    of_sample: bool = False  # whether it changes the sample and seeks the orbital anew
    of_variant: bool = False  # whether it changes the molecule or the light
    refines: bool = False  # whether it is made again to come closer
    mimics: tuple[int, ...] = ()  # the terms of the covariance that it can imitate
    flags: Callable[[Task, Fitted], list[str]] | None = None  # that would declare it

    def made(self, hypothesis: Hypothesis) -> Hypothesis:
        step = Step(self.name, cost_of(self.odds), self.mimics)
        if self.of_variant:
            variant = hypothesis.variant
            return replace(hypothesis, variant=variant._replace(steps=(*variant.steps, step)))
        if self.of_sample:
            return replace(hypothesis, of_sample=(*hypothesis.of_sample, step))
        return replace(hypothesis, of_orbital=(*hypothesis.of_orbital, step))


MOVES = {
    each.name: each
    for each in (
        Move("admixture", 1 / 100, admixtures, mimics=(BACKGROUND,)),
        Move("another level", 1, another_level, of_sample=True),
        Move("partner", 1e-3, partner, if_inexact, mimics=(BACKGROUND,), flags=flags.degenerate),
        Move("free orbital", 1e-3, free_orbital, mimics=(FIELD, FACTOR, BACKGROUND)),
        Move("other kind", SIGMA, other_kind),
        Move("more runs", 1, more_runs),
        Move("one mirror", MIRROR, fewer_mirrors(1), if_beyond_noise),
        Move("half turn", MIRROR, fewer_mirrors(2), if_beyond_noise),
        Move("no mirror", MIRROR**2, fewer_mirrors(3), if_in_doubt),
        Move("free profile", 1 / 10, free_profile, if_precise),
        Move("turn", 1e-3, turn, if_inexact, of_sample=True, flags=flags.azimuth),
        Move("tilt", 1e-3, tilt, if_inexact, of_sample=True, flags=flags.tilt),
        Move("domain", 1e-3, domain, if_inexact, of_sample=True, flags=flags.domains),
        Move("other face", 1 / 30, other_face, if_inexact, of_sample=True, flags=flags.domains),
        Move("shape", 1, shapes, of_variant=True, refines=True, flags=flags.shape),
        Move("light", 1 / 100, light, if_inexact, of_sample=True, of_variant=True, flags=flags.light),
        Move("as declared", 1, as_declared, if_reshaped),
        Move("scale", 1 / 30, scale, if_in_doubt, of_sample=True),
        Move("background", 1e-3, background, if_unexplained, of_sample=True, flags=flags.background),
        Move(
            "potential",
            1e-3,
            potential,
            if_unexplained,
            of_sample=True,
            mimics=(FIELD, FACTOR),
            flags=flags.potential,
        ),
        Move("swapped size", 1e-3, resized(lambda x, y: (y, x)), if_cramped, of_sample=True),
        Move("larger size", 1e-4, resized(larger), if_cramped, of_sample=True),
    )
}


def adopted(task: Task, fitted: Fitted) -> tuple[str, ...]:
    """The flags that would declare what a fit has added to the sample."""
    moves = (each for each in MOVES.values() if fitted.hypothesis.made(each.name))
    task = task.under(fitted.hypothesis.variant)
    return tuple(dict.fromkeys(flag for each in moves if each.flags for flag in each.flags(task, fitted)))


def open_moves(parents: Sequence[Fitted]) -> dict[tuple, tuple[str, Fitted]]:
    """A move of the sample seeks the orbital anew, so it is the same from all parents in one sample."""
    return {
        (name, each.hypothesis.sample if move.of_sample else each): (name, each)
        for each in reversed(parents)
        for name, move in MOVES.items()
        if move.when(each)
    }


def is_urgent(name: str, parent: Fitted) -> bool:
    """A move that refines its own outcome goes on with that, before others are made from a rough one."""
    return MOVES[name].refines and parent.hypothesis.made(name)


def proposals(task: Task, name: str, parent: Fitted) -> tuple[Hypothesis, ...]:
    """None, if they are past a limit, which must not cost the user the result."""
    with suppress(InputError):
        return tuple(
            map(MOVES[name].made, MOVES[name].propose(task.under(parent.hypothesis.variant), parent))
        )
    return ()
