"""A level of a molecule, as it follows a change of shape."""

from dataclasses import replace

import numpy as np

from fasttomo.model.bases.atom_weights import like, turned_with
from fasttomo.model.levels.level import Level, own_levels, valence_spectrum
from fasttomo.model.space.molecule import Molecule
from fasttomo.model.space.shapes import Shape, check_shape, deformed, turns_between

MISPLACED = 1.0  # eV by which tight binding may misplace one level beside another


def carried(weights: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """With each atom's functions turned as its bonds are, when the atoms move to other positions."""
    return turned_with(weights, turns_between(before, after))


def in_shape(level: Level, shape: Shape) -> Level:
    check_shape(level.molecule, shape)
    return following([level], deformed(level.molecule, shape), solved=level in own_levels(level.molecule))[0]


def following(levels: list[Level], molecule: Molecule, solved: bool) -> list[Level]:
    """Levels of one shape, on another. They keep their names and energies.

    If they are `solved` anew, each sheds what it holds of the new shape's other orbitals. How it mixes with
    those that lie close cannot be calculated, so there it stays as it was carried.
    """
    if not levels or levels[0].molecule is molecule:
        return levels
    old = np.concatenate([each.weights for each in levels])
    new = carried(old, levels[0].molecule.symmetric_positions, molecule.symmetric_positions)
    if solved:
        energies, weights, _ = valence_spectrum(molecule)
        amounts = np.linalg.lstsq(
            weights[:, 0].reshape(len(weights), -1).T, new[:, 0].reshape(len(new), -1).T
        )[0].T
        apart = (energies - energies[np.abs(amounts).argmax(axis=1), None]) / MISPLACED
        new = like(old, np.tensordot(amounts / (1 + apart**2), weights, 1))
    parts = np.split(new, np.cumsum([each.degenerate for each in levels])[:-1])
    return [replace(each, molecule=molecule, weights=own) for each, own in zip(levels, parts, strict=True)]
