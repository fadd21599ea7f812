"""Whether a list of atoms is one molecule in Å, and if not, what it is instead."""

import warnings
from collections import Counter

import numpy as np

from fasttomo.errors import DataWarning, InputError
from fasttomo.measurement import limits
from fasttomo.model.space.drawings import drawn_length

HEAVIEST = 86  # radon
FARTHEST = 1e9  # Å. A longer length counts as infinite.
# All other elements count as metals here, silicon and germanium among them.
NON_METALS = (1, 2, 5, 6, 7, 8, 9, 10, 15, 16, 17, 18, 34, 35, 36, 53, 54, 86)
# Bond lengths over the sum of the covalent radii: 0.72 in Ti=O and 1.19 in H₂, with a margin.
USUAL_BONDS = (0.68, 1.3)
OVERLAP = 0.55  # likewise; the quintuple bond of two chromium atoms has 0.63
SLACK = 0.45  # Å by which a bond may exceed that sum. Hydrogen bonds exceed it by 0.55 or more.
METAL_SLACK = 0.75  # Å: an axial ligand of copper lies up to 0.6 beyond it
UNITS = {"Bohr": 0.529177, "nm": 10.0, "pm": 0.01}  # Å
SURFACE_ATOMS = 16  # metal atoms. Even the magnet Mn₁₂ has fewer.
PACKED_ATOMS = 7  # metal atoms that each touch three more: a hexagon of a surface, and its centre


def check_geometry(numbers: np.ndarray, positions: np.ndarray, together: bool = False) -> None:
    """Refuse atoms that are not those of one whole molecule in Å, or of several `together`."""
    check_atoms(numbers, positions)
    if len(numbers) == 1:
        return
    distances = distances_between(positions)
    _check_unit(numbers, distances)
    _check_overlap(numbers, distances)
    _check_bond_lengths(numbers, distances)
    metal = ~np.isin(numbers, NON_METALS)
    bonded = distances < longest_bonds(numbers)
    if np.count_nonzero(bonded[metal][:, metal].sum(axis=1) >= 3) >= PACKED_ATOMS:
        raise _substrate(numbers[metal])
    if not together:
        _check_whole(numbers, distances)
    if length := drawn_length(numbers, positions):
        message = (
            f"The bonds are those of a drawing, all about {length:.2f} Å long, which can give a wrong "
            "orbital. Relax the geometry, or read its file with read_molecule, which corrects the lengths."
        )
        warnings.warn(message, DataWarning, stacklevel=4)


def check_atoms(numbers: np.ndarray, positions: np.ndarray) -> None:
    """The checks that need no distances, and so are quick for any number of atoms."""
    check_positions(numbers, positions)
    if len(metals := numbers[~np.isin(numbers, NON_METALS)]) >= SURFACE_ATOMS:
        raise _substrate(metals)
    if len(numbers) > limits.MAX_MOLECULE_ATOMS:
        raise InputError(
            f"{len(numbers):,} atoms are above the limit of {limits.MAX_MOLECULE_ATOMS}. Keep one molecule "
            "without its substrate, and if need be leave out side chains that the orbital does not reach."
        )


def check_positions(numbers: np.ndarray, positions: np.ndarray) -> None:
    """Refuse unknown elements, and positions that are no numbers."""
    if (unknown := np.flatnonzero((numbers < 1) | (numbers > HEAVIEST))).size:
        raise InputError(
            f"Atom {unknown[0] + 1} has the atomic number {numbers[unknown[0]]}, but only the elements from "
            f"hydrogen (1) to radon ({HEAVIEST}) are known. Correct it, or leave the atom out."
        )
    if (lost := np.flatnonzero(~(np.abs(positions) < FARTHEST).all(axis=1))).size:
        farthest = np.abs(positions[lost[0]]).max()
        cause = f"{farthest:.3g} Å from the origin" if np.isfinite(farthest) else "NaN or infinite"
        raise InputError(
            f"The position of atom {lost[0] + 1} is {cause}. Take the geometry from a calculation that "
            "converged."
        )


def distances_between(positions: np.ndarray) -> np.ndarray:
    """[atom, atom], with an atom infinitely far from itself."""
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    np.fill_diagonal(distances, np.inf)
    return distances


def longest_bonds(numbers: np.ndarray) -> np.ndarray:
    """[atom, atom]: the distance in Å up to which two atoms are bonded."""
    return longest_bond(numbers[:, None], numbers)


def longest_bond(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The distance in Å up to which atoms of these elements are bonded."""
    from ase.data import covalent_radii

    coordinated = ~(np.isin(first, NON_METALS) & np.isin(second, NON_METALS)) & (first > 1) & (second > 1)
    return covalent_radii[first] + covalent_radii[second] + np.where(coordinated, METAL_SLACK, SLACK)


def pieces(numbers: np.ndarray, distances: np.ndarray) -> list[np.ndarray]:
    """The indices of each group of bonded atoms, the largest group first."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(distances < longest_bonds(numbers), directed=False)
    return sorted((np.flatnonzero(labels == label) for label in range(count)), key=len, reverse=True)


def _radii_summed(numbers: np.ndarray) -> np.ndarray:
    from ase.data import covalent_radii

    return np.add.outer(covalent_radii[numbers], covalent_radii[numbers])


def _stretch(numbers: np.ndarray, distances: np.ndarray) -> float:
    """How many times longer the bonds are than the covalent radii suggest."""
    return float(np.median((distances / _radii_summed(numbers)).min(axis=1)))


def formula(numbers: np.ndarray) -> str:
    from ase.symbols import Symbols

    return Symbols(numbers).get_chemical_formula()


def _substrate(metals: np.ndarray) -> InputError:
    return InputError(
        f"The atoms include a substrate ({formula(metals)}). Delete its atoms, and keep one molecule."
    )


def _check_unit(numbers: np.ndarray, distances: np.ndarray) -> None:
    stretch = _stretch(numbers, distances)
    for unit, length in UNITS.items():
        # Atoms that are listed twice are close too, but fall into pairs when they are scaled up.
        fits = USUAL_BONDS[0] < stretch * length < USUAL_BONDS[1]
        if fits and len(pieces(numbers, distances * length)[0]) >= min(3, len(numbers)):
            raise InputError(
                f"The coordinates seem to be in {unit}: bonds are {stretch:.2g} times as long as they should "
                f"be in Å. Multiply them by {length:g}."
            )


def _check_overlap(numbers: np.ndarray, distances: np.ndarray) -> None:
    ratios = distances / _radii_summed(numbers)
    i, j = np.unravel_index(ratios.argmin(), ratios.shape)
    if ratios[i, j] < OVERLAP:
        raise InputError(
            f"Atoms {i + 1} ({formula(numbers[[i]])}) and {j + 1} ({formula(numbers[[j]])}) overlap: "
            f"they are {distances[i, j]:.2f} Å apart. Remove atoms that are listed twice, and check the "
            "elements and that the coordinates are Cartesian, in Å."
        )


def _check_bond_lengths(numbers: np.ndarray, distances: np.ndarray) -> None:
    if not USUAL_BONDS[0] < (stretch := _stretch(numbers, distances)) < USUAL_BONDS[1]:
        raise InputError(
            f"The bonds are {stretch:.2g} times as long as they should be. Give a relaxed geometry in Å, "
            "not a drawing."
        )


def _check_whole(numbers: np.ndarray, distances: np.ndarray) -> None:
    largest, *others = pieces(numbers, distances)
    if others:
        kinds = Counter(formula(numbers[piece]) for piece in (largest, *others))
        named = [f"{count} × " * (count > 1) + kind for kind, count in kinds.items()]
        gap = distances[np.ix_(largest, np.concatenate(others))].min()
        raise InputError(
            f"The atoms form several molecules ({', '.join(named[:4])}{', …' * (len(named) > 4)}), "
            f"{gap:.1f} Å or more from the largest. Keep one, without solvent or substrate, or take a "
            "dimer as one system with --together (together=True). If a periodic cell cuts the molecule or "
            "repeats a sheet under it, use a format that holds the cell."
        )
