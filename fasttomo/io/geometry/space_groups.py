"""The atoms that a crystal's symmetry adds to those that its file lists. gemmi knows the space groups."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.geometry.cells import joined, near_pairs, real_vectors
from fasttomo.io.geometry.elements import readings
from fasttomo.io.geometry.frame import Frame

SAME_SITE = 2e-3  # of the cell: rounding parts the images of an atom on a mirror by less
MAX_SITES = 10**6  # once the symmetries are applied
CLASH = 0.7  # Å: shorter than any bond


def cell_from(lengths_and_angles: Sequence[float]) -> np.ndarray:
    from ase.geometry import cellpar_to_cell

    return cellpar_to_cell(lengths_and_angles) if all(lengths_and_angles) else np.zeros((3, 3))


def settings_of(
    name: str = "", number: str = "", hall: str = "", listed: Sequence[str] = ()
) -> list[np.ndarray]:
    """The operations [operation, 4, 4] of each setting that may be meant; none if the group is unknown."""
    import gemmi

    def matrices(operations: Iterable[gemmi.Op]) -> np.ndarray:
        return np.array([each.float_seitz() for each in operations])

    if any(listed):
        return [matrices([gemmi.Op(each.lower()) for each in listed])]
    with suppress(RuntimeError, ValueError):
        if hall:
            return [matrices(gemmi.symops_from_hall(hall.lower()))]
    # P2(1)/c, P2~1~/c and P 2_1/c (No. 14) are P21/c. A name may leave the origin open.
    plain = re.sub(r"\(\s*no.*|[()~_]", "", name.lower()).strip() or ("" if number else "P1")
    table, named = list(gemmi.spacegroup_table_itb()), plain and gemmi.find_spacegroup_by_name(plain)
    if named:
        groups = [named, *(each for each in table if each.hm == named.hm and each.ext != named.ext)]
    else:
        groups = [each for each in table if str(each.number) == number]
    return [matrices(each.operations()) for each in groups]


def whole_cell(frame: Frame, settings: Sequence[np.ndarray]) -> Frame:
    """Of several settings, the first counts under which the molecules stay apart."""
    if not settings:
        raise InputError("The space group is unknown. List its operations, or save one whole molecule.")
    sound = (each for each in settings if len(settings) > 1 and _grown(frame, each))
    return _repeated(frame, next(sound, settings[0]))


def completed(frame: Frame, settings: Sequence[np.ndarray]) -> Frame:
    """The listed atoms with those of their images that belong to the same molecules."""
    if not real_vectors(frame.cell).all() or (settings and len(settings[0]) == 1):
        return frame
    grown = next(filter(None, (_grown(frame, each) for each in settings)), None)
    return grown or replace(
        frame, note="its space group is unknown or does not suit the atoms, and is ignored."
    )


def _repeated(frame: Frame, operations: np.ndarray) -> Frame:
    """All atoms of the cell, the listed ones first."""
    from scipy.spatial import KDTree

    if len(operations) * len(frame.labels) > MAX_SITES:
        raise InputError(f"The cell holds more than {MAX_SITES:,} atoms. Save one molecule on its own.")
    places = frame.positions @ np.linalg.inv(frame.cell)
    images = np.concatenate([places, *(places @ each[:3, :3].T + each[:3, 3] for each in operations)])
    inside = images % 1 % 1  # twice, since a tiny negative number gives 1
    twins = KDTree(inside, boxsize=1).query_pairs(SAME_SITE, output_type="ndarray")
    distinct = np.setdiff1d(np.arange(len(images)), twins[:, 1])
    labels = [frame.labels[site] for site in distinct % len(places)]
    return replace(frame, labels=labels, positions=images[distinct] @ frame.cell)


def _grown(frame: Frame, operations: np.ndarray) -> Frame | None:
    """None if the images collide or form a network, as they do under a wrong setting or a stale cell."""
    real = [atom for atom, label in enumerate(frame.labels) if readings(label)[0]]
    frame = replace(frame, labels=[frame.labels[atom] for atom in real], positions=frame.positions[real])
    cell = _repeated(frame, operations)
    pairs = near_pairs(cell.positions, cell.cell, np.ones(3, bool))
    numbers = np.array([readings(label)[0] for label in cell.labels])
    whole, pieces, endless = joined(cell.positions, pairs.bonded(numbers))
    if endless.any() or (pairs.lengths < CLASH).any():
        return None
    listed = len(_repeated(frame, np.eye(4)[None]).labels)
    own = np.flatnonzero(pieces < listed).tolist()  # a piece has the number of its first atom
    return replace(cell, labels=[cell.labels[atom] for atom in own], positions=whole[own])
