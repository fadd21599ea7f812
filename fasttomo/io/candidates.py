"""The user's own orbitals, from the files of a DFT code, as levels of a molecule."""

import logging
import os
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from fasttomo.errors import InputError, require_type
from fasttomo.io.cube import read_cube, read_cube_contents
from fasttomo.io.wavefunction import Wavefunction, is_wavefunction, read_wavefunction
from fasttomo.model.bases.atom_weights import likeness
from fasttomo.model.levels.level import (
    DEGENERATE,
    MARGIN,
    MOST_EMPTY,
    MOST_OCCUPIED,
    VOXEL,
    Level,
    degenerate_sets,
    named_levels,
    valence_spectrum,
    within_reach,
)
from fasttomo.model.levels.projection import (
    LEAST_HELD,
    Projected,
    as_levels,
    levels_of,
    transform_of,
    weights_of,
)
from fasttomo.model.levels.tight_binding import Spectrum, valence_electrons
from fasttomo.model.space.molecule import Molecule
from fasttomo.model.space.orbital import Orbital

PathLike = str | os.PathLike[str]
LOG = logging.getLogger("fasttomo")
MOST_CHARGE = 4  # of an ion
MISPLACED = 4.0  # eV: methods disagree by less on where a level lies among the others


def read_candidates(paths: PathLike | Sequence[PathLike], molecule: Molecule) -> tuple[Level, ...]:
    """Your own orbitals as levels, for `reconstruct` to choose among.

    paths: cube, XSF or VASP files, each named by its stem; or a Molden or fchk file, whose valence orbitals
        are named as those of `levels` are.
    molecule: whose orbitals they are. Their atoms may be shifted, turned and listed in another order.
    """
    require_type("molecule", molecule, Molecule, "Read a file with read_molecule first.")
    files = map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths)
    found: list[Level] = []
    for solved, group in groupby(files, is_wavefunction):
        if solved:
            found += [level for path in group for level in from_wavefunction(path, molecule)]
        else:
            found += levels_of((each for path in group for each in on_grid(path)), molecule)
    return as_levels(found, molecule)


def on_grid(path: Path) -> Iterator[tuple[str, list[Orbital]]]:
    """Of a file with several orbitals, each gets its number too."""
    stem = Path(path.name.removesuffix(".gz").removesuffix(".bz2").removesuffix(".xz")).stem
    numbers = list(read_cube_contents(path).fields)
    for number in numbers:
        several = len(numbers) > 1
        yield f"{stem}:{number}" if several else stem, [read_cube(path, number if several else None)]


def from_wavefunction(path: Path, molecule: Molecule) -> Sequence[Level]:
    """Diffuse empty orbitals, which lie on no atom's valence shells, are passed over."""
    solved, ours = read_wavefunction(path), valence_spectrum(molecule)
    options = neutral_fillings(solved)
    first = max(min(options) - min(ours.occupied, MOST_OCCUPIED), 0)
    chosen = np.arange(first, min(max(options) + 3 * MOST_EMPTY, len(solved.occupations)))
    if solved.energies is not None:  # the ends must not part a degenerate set
        lowest, highest = solved.energies[chosen[[0, -1]]] + [-DEGENERATE, DEGENERATE]
        chosen = np.flatnonzero((solved.energies > lowest) & (solved.energies < highest))
    low, high = solved.positions.min(axis=0) - MARGIN, solved.positions.max(axis=0) + MARGIN
    axes = [np.arange(start, end + VOXEL, VOXEL) for start, end in zip(low, high, strict=True)]
    orbitals = (
        Orbital(values, low, VOXEL * np.eye(3), solved.numbers, solved.positions)
        for values in solved.on_grid(chosen, axes)
    )
    transforms = [transform_of(str(path), each, molecule) for each in orbitals]
    weights, held = weights_of(transforms, molecule)
    twins = np.abs(likeness(weights, ours.weights)).argmax(axis=1)  # among our own orbitals
    bound = (twins < ours.occupied) & (held >= LEAST_HELD)
    filled = max(options, key=lambda count: np.count_nonzero(bound == (chosen < count)))
    kept = np.flatnonzero((held >= LEAST_HELD) | (chosen < filled))
    occupied = int(np.count_nonzero(chosen < filled))
    if solved.energies is None:
        energies = ours.energies.take(np.arange(len(kept)) + ours.occupied - occupied, mode="clip")
        misplaced = (np.abs(energies - ours.energies[twins[kept]]) > MISPLACED) | ~bound[kept]
        if (misplaced & (held[kept] >= LEAST_HELD))[:occupied].any():
            raise InputError(
                f"{path}: its orbitals have no energies, and are not the molecule's levels in order, so they "
                "cannot be named. Export the canonical orbitals with their energies, or give cube files."
            )
        LOG.info(f"{path}: its orbitals have no energies. They are named by their order, and get ours.")
    else:
        energies = solved.energies[chosen[kept]]
    if filled != np.count_nonzero(solved.occupations > 0.25):
        LOG.info(f"{path}: this is an ion or an open shell. The names are those of the neutral molecule.")
    spectrum = Spectrum(energies, weights[kept], occupied)
    found = []
    for each, own in zip(named_levels(molecule, spectrum), degenerate_sets(molecule, spectrum), strict=True):
        electrons = round(solved.occupations[chosen[kept[own]]].sum()) if solved.has_both_spins else None
        fitted = tuple(transforms[n] for n in kept[own])
        found.append(Projected(each.name, molecule, each.weights, each.energy, fitted, occupation=electrons))
    return within_reach(found)


def neutral_fillings(solved: Wavefunction) -> list[int]:
    """How many of the listed orbitals the neutral molecule may occupy, the likeliest first.

    A file does not state its charge, and may lack the cores, or any even number of deep electrons.
    """
    numbers, electrons = solved.numbers.tolist(), solved.electrons
    neutral = sorted([sum(numbers), sum(map(valence_electrons, numbers))], key=lambda n: abs(n - electrons))
    counts = [count for count in neutral if abs(count - electrons) <= MOST_CHARGE]
    if abs(neutral[0] - electrons) <= 1:
        counts = neutral[:1]
    else:
        counts += [electrons - 1, electrons + 1] if (electrons - sum(numbers)) % 2 else [electrons]
    return [min((count + 1) // 2, len(solved.occupations)) for count in counts]
