"""The bases in which orbitals are sought: on the atoms, or within the size."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations_with_replacement, product

from fasttomo.errors import InputError
from fasttomo.model.bases.atomic_basis import AtomicBasis
from fasttomo.model.bases.sheet import Sheet
from fasttomo.model.space.grid import Grid
from fasttomo.model.space.molecule import FLIPS, Flip
from fasttomo.model.space.symmetry import MIRRORS, Symmetry, all_symmetries
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.solver.problem import SIGNS, parity_names

SiteBasis = AtomicBasis | Sheet
MAX_FUNCTIONS = 6000  # a fit factors a dense matrix of this order

# Many levels, and many causes, have one basis, and its tables take a while.
shared_basis, shared_sheet = lru_cache(64)(AtomicBasis), lru_cache(16)(Sheet)


def too_large() -> InputError:
    return InputError(
        f"this molecule and symmetry need more than the fit's limit of {MAX_FUNCTIONS} functions. "
        "Check the size, or use --plain."
    )


def kept_flips(task: Task) -> tuple[Flip, ...]:
    """The molecule's symmetries, but for those along an axis whose parity is given as none."""
    open_axes = [axis for axis, word in enumerate(task.settings.parity) if word == "none"]
    return tuple(flip for flip in task.molecule.flips if all(flip[axis] > 0 for axis in open_axes))


def atomic_basis(task: Task, symmetries: tuple[Symmetry, ...], pi: bool) -> AtomicBasis:
    """Only where no mirror tells π functions from σ ones do the atoms' own planes have to."""
    molecule = task.molecule
    by_mirror = molecule.is_flat and MIRRORS[2] in symmetries[0].flips
    return shared_basis(molecule, task.grid, symmetries, task.sizes, pi and not by_mirror)


def on_atoms(task: Task, pi: bool, count: int) -> list[SiteBasis]:
    """For so many π or σ orbitals, in each of the molecule's symmetries."""
    molecule, symmetries = task.molecule, all_symmetries(kept_flips(task))
    fitting = [each for each in symmetries if not molecule.is_flat or each.signs[2] in (0, -1 if pi else 1)]
    bases = (atomic_basis(task, each, pi) for each in partner_sets(fitting, count))
    return [each for each in bases if each.is_possible]


def symmetry_groups(settings: Settings) -> list[list[Symmetry]]:
    """From the size: both mirrors in the plane, then one, then a half turn, then none; as far as allowed.

    Each holds the opposite of a given parity in the plane too, so that the parity is tested.
    """
    x, y, z = ((0,) if word == "none" else (1, -1) for word in settings.parity)
    z = z if settings.parity[2] == "auto" else (SIGNS[settings.parity[2]],)
    half_turn = [flip for flip in FLIPS if flip[0] == flip[1] and (z[0] or flip[2] > 0)]
    both, either = product(x, y, z), [*product((0,), y, z), *product(x, (0,), z)]
    groups = [
        list(map(Symmetry.of_mirrors, both)) if x[0] or y[0] else [],
        list(map(Symmetry.of_mirrors, either)) if x[0] and y[0] else [],
        [Symmetry.like((way, 1, sign), half_turn) for way in (1, -1) for sign in z],
        [Symmetry.of_mirrors((0, 0, sign)) for sign in z],
    ]
    return list(filter(None, groups))


def within_size(task: Task, grid: Grid, symmetries: Sequence[Symmetry], count: int) -> list[SiteBasis]:
    sheets = (shared_sheet(grid, each, task.sizes) for each in partner_sets(symmetries, count))
    return [each for each in sheets if each.most_functions <= MAX_FUNCTIONS]


def ordinary_bases(task: Task, grid: Grid, count: int) -> list[SiteBasis]:
    """With the atoms π orbitals, unless the parity says otherwise. From the size, the most symmetric ones."""
    if task.settings.molecule:
        pi = task.settings.parity[2] != "even"
        return on_atoms(task, pi, count) or on_atoms(task, not pi, count)
    if not (sheets := within_size(task, grid, symmetry_groups(task.settings)[0], count)):
        raise too_large()
    return sheets


def partner_sets(symmetries: Sequence[Symmetry], count: int) -> Iterable[tuple[Symmetry, ...]]:
    """A mirror tells the partners of a degenerate set apart, as far as there are kinds enough."""
    mirrored = any(any(each.signs[:2]) for each in symmetries)
    most = math.ceil(count / len(symmetries)) if mirrored else count
    choices = combinations_with_replacement(symmetries, count)
    return (each for each in choices if max(map(each.count, each)) <= most)


def with_other_z(basis: SiteBasis) -> SiteBasis:
    opposite = (
        Symmetry(each.flips, tuple(c * flip[2] for flip, c in zip(each.flips, each.characters, strict=True)))
        for each in basis.symmetries
    )
    return replace(basis, symmetries=tuple(opposite))


def has_given_parity(settings: Settings, basis: SiteBasis) -> bool:
    """Whether one of the partners has it. In a bent molecule, odd in z stands for π."""
    for symmetry in basis.symmetries:
        words = list(parity_names(symmetry.signs))
        if basis.has_atoms and words[2] == "none" != settings.parity[2]:
            words[2] = "odd" if basis.is_pi else "even"
        if all(given in ("auto", word) for given, word in zip(settings.parity, words, strict=True)):
            return True
    return False
