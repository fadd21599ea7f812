"""The user's own orbitals, from the files of a DFT code, as levels of a molecule."""

import os
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from fasttomo.errors import InputError, require_type
from fasttomo.io.cube import read_cube, read_cube_contents
from fasttomo.io.wavefunction import is_wavefunction, read_wavefunction
from fasttomo.model.levels import (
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
from fasttomo.model.molecule import Molecule
from fasttomo.model.orbital import Orbital
from fasttomo.model.projection import LEAST_HELD, Projected, as_levels, levels_of, transform_of, weights_of
from fasttomo.model.tight_binding import Spectrum

PathLike = str | os.PathLike[str]


def read_candidates(paths: PathLike | Sequence[PathLike], molecule: Molecule) -> tuple[Level, ...]:
    """Your own orbitals as levels, for `reconstruct` to choose among.

    paths: cube or XSF files, each named by its stem; or a Molden or fchk file, whose valence orbitals are
        named as those of `levels` are.
    molecule: whose orbitals they are. Their atoms must lie as its own do, but for a shift.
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
    solved = read_wavefunction(path)
    if not (occupied := int(np.flatnonzero(solved.occupations > 0.25).max(initial=-1)) + 1):
        raise InputError(
            f"{path}: none of its orbitals is occupied, so they cannot be named. Give cube files."
        )
    first = max(occupied - min(valence_spectrum(molecule).occupied, MOST_OCCUPIED), 0)
    edges = solved.energies[[first, min(occupied + 3 * MOST_EMPTY, len(solved.energies)) - 1]]
    chosen = np.flatnonzero(
        (solved.energies > edges[0] - DEGENERATE) & (solved.energies < edges[1] + DEGENERATE)
    )
    low, high = solved.positions.min(axis=0) - MARGIN, solved.positions.max(axis=0) + MARGIN
    axes = [np.arange(start, end + VOXEL, VOXEL) for start, end in zip(low, high, strict=True)]
    orbitals = (
        Orbital(values, low, VOXEL * np.eye(3), solved.numbers, solved.positions)
        for values in solved.on_grid(chosen, axes)
    )
    transforms = [transform_of(str(path), each, molecule) for each in orbitals]
    weights, held = weights_of(transforms, molecule)
    kept = np.flatnonzero((held >= LEAST_HELD) | (chosen < occupied))
    spectrum = Spectrum(
        solved.energies[chosen][kept], weights[kept], int(np.count_nonzero(chosen < occupied))
    )
    named = zip(named_levels(molecule, spectrum), degenerate_sets(molecule, spectrum), strict=True)
    found = []
    restricted = solved.occupations.max() > 1  # or else only one spin's electrons are known
    for each, own in named:
        electrons = round(solved.occupations[chosen[kept[own]]].sum()) if restricted else None
        fitted = tuple(transforms[n] for n in kept[own])
        found.append(Projected(each.name, molecule, each.weights, each.energy, fitted, occupation=electrons))
    return within_reach(found)
