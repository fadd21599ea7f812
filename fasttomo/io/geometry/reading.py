"""One molecule from a geometry file: its elements decided, its atoms joined, its substrate dropped."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fasttomo.errors import InputError, warn
from fasttomo.io.geometry.cells import are_alike, has_loose_ends, joined, near_pairs, real_vectors
from fasttomo.io.geometry.elements import atomic_number, by_bond_lengths, is_symbol, readings
from fasttomo.io.geometry.formats import read_frames
from fasttomo.io.geometry.frame import Frame
from fasttomo.io.geometry.substrates import substrate_atoms
from fasttomo.model.space.drawings import drawn_length, with_ordinary_bonds
from fasttomo.model.space.geometry_checks import NON_METALS, check_atoms, check_positions, formula
from fasttomo.model.space.molecule import Molecule

MAX_LISTED_ATOMS = 10_000  # in a file: a crystal's cell holds many molecules
LAID_FLAT = 0.5  # Å by which a molecule must get thinner for that to be mentioned


def read_molecule(path: str | os.PathLike[str], *, together: bool = False) -> Molecule:
    """The one molecule in a file: xyz, mol, sdf, mol2, pdb, CIF, a cube, or a DFT code's input or output.

    Of a trajectory, the last frame counts, and of a crystal or a layer, one molecule. A substrate and dummy
    atoms are dropped, and what a periodic cell cuts is joined. A 2D drawing is given ordinary bond lengths,
    with a `DataWarning`.

    path: of the file.
    together: whether to take all its molecules as one system, such as a dimer.
    """
    try:
        numbers, positions, notes = _one_molecule(_last(read_frames(Path(path))), together)
        check_atoms(numbers, positions)
        if length := drawn_length(numbers, positions):
            positions = with_ordinary_bonds(numbers, positions)
            warn(
                f"{path}: this is a 2D drawing, whose bonds are all about {length:.2f} Å long. They were "
                "brought to ordinary lengths, and the molecule stays flat. A relaxed geometry is more "
                "accurate."
            )
        molecule = Molecule(numbers, positions, together)
    except InputError as error:
        named = str(error).startswith((f"{path}:", f"{Path(path)}:"))
        raise InputError(str(error) if named else f"{path}: {error}") from None
    if np.ptp(positions[:, 2]) > molecule.extent[2] + LAID_FLAT:
        notes.append("the molecule was laid flat in the xy plane. --tilt stands it up.")
    for note in filter(None, notes):
        logging.getLogger("fasttomo").info(f"{path}: {note}")
    return molecule


def _last(frames: list[Frame]) -> Frame:
    frames = [frame for frame in frames if len(frame.labels)]
    if not frames:
        raise InputError(
            "No atoms are found in the file. Give a geometry: xyz, mol, sdf, pdb, CIF or the like."
        )
    if len(frames) > 1 and len({(tuple(map(readings, each.labels)), each.bonds) for each in frames}) > 1:
        raise InputError(
            "The file holds several different molecules, one after another. Save the one that was "
            "measured in a file of its own."
        )
    return frames[-1]


def _one_molecule(frame: Frame, together: bool) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The atomic numbers, the positions, and what the user should be told of how they were found."""
    from ase.geometry import find_mic

    choices = list(map(readings, frame.labels))
    real = [atom for atom, each in enumerate(choices) if each[0]]
    if not real:
        raise InputError("The file holds only dummy atoms. Give the molecule's geometry, as xyz say.")
    choices, positions = [choices[atom] for atom in real], frame.positions[real]
    likeliest = np.array([each[0] for each in choices])
    check_positions(likeliest, positions)
    if len(real) > MAX_LISTED_ATOMS:
        check_atoms(likeliest, positions)

    # A box does not say whether it is periodic, but a molecule in pieces does.
    box = real_vectors(frame.cell)
    for periodic in (box & frame.periodic, box):
        pairs = near_pairs(positions, frame.cell, periodic)
        # A drawing's bonds tell nothing of its elements.
        numbers = likeliest if drawn_length(likeliest, positions) else by_bond_lengths(choices, pairs)
        dropped = substrate_atoms(numbers, positions, bonds := pairs.bonded(numbers))
        whole, pieces, endless = joined(positions, bonds := bonds.among(~dropped))
        molecules = [np.flatnonzero(pieces == piece) for piece in np.unique(pieces[~dropped])]
        # The parts of a molecule that a cell cuts could pass for several, or for the surface's own atoms.
        in_doubt = len(molecules) > 1 or np.isin(numbers[dropped], NON_METALS).any()
        is_cut = dropped.any() and in_doubt and not periodic.any() and has_loose_ends(numbers, bonds)
        if (len(molecules) == 1 and not is_cut) or periodic.any() or not box.any():
            break
    if is_cut:
        raise InputError(
            "The molecule on the substrate seems cut, as some carbon atoms lack a neighbour. Use a format "
            "that holds the periodic cell, or delete all but one whole molecule."
        )
    if endless.any():
        raise InputError(
            "The atoms are bonded to their own periodic images, as those of a substrate or a polymer are, "
            "and no molecule stands apart. Keep one molecule alone; if the cell is wrong, remove it."
        )
    notes, kept = [frame.note, _renamed([frame.labels[atom] for atom in real], numbers)], ~dropped
    if dropped.any():
        notes.append(
            f"the substrate ({formula(numbers[dropped])}) was dropped. {formula(numbers[kept])} stays."
        )
    is_layer = (periodic.any() or dropped.any()) and len(molecules) > 1 and len(molecules[0]) > 1
    if together:
        notes.append(f"the molecules, {len(molecules)} in all, are taken as one system.")
        for atoms in molecules[1:]:  # each in its image that is nearest to the first
            step = whole[atoms].mean(axis=0) - whole[molecules[0]].mean(axis=0)
            whole[atoms] += find_mic(step, frame.cell, periodic)[0] - step
    elif is_layer and are_alike(molecules, numbers, bonds):
        kept, place = molecules[0], "cell" if periodic.any() else "file"
        held = f"the {place} holds {len(molecules)} molecules of {formula(numbers[kept])}"
        notes.append(f"{held}. The first is taken, or all with --together.")
    return numbers[kept], (whole if periodic.any() else positions)[kept], notes


def _renamed(labels: Sequence[str], numbers: np.ndarray) -> str:
    """A note of the names that spell one element and were read as another."""
    names = {
        f"{label} as {formula(np.array([z]))}": None
        for label, z in zip(labels, numbers, strict=True)
        if is_symbol(label) and atomic_number(label) != z
    }
    listed = ", ".join(list(names)[:4]) + ", …" * (len(names) > 4)
    return f"by their bonds, some atoms' names were read as other elements: {listed}." if names else ""
