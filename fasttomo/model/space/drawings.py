"""Structural formulas, which are flat and give every bond one length, and the geometry behind them."""

import numpy as np

from fasttomo.measurement import limits

DRAWN = (0.5, 2.0)  # Å. Programs draw bonds of 0.825, 1.0, 1.5 or 1.54; other lengths are other units.
FLAT = 0.02  # of a bond's length
EQUAL = 0.01  # likewise: a drawing's bonds differ only by rounding, or where they are crowded
BONDED = 1.3  # times a bond's length, short of a square's diagonal
RING_BONDS = (1.27, 1.47)  # Å: what most bonds of a flat carbon ring can truly measure
HYDROGEN_BONDS = (0.75, 1.3)  # Å: likewise from C, N or O to hydrogen, which X-rays place as near as 0.82
# Å, to be summed for a bond in a conjugated molecule: C–C 1.40, C–N 1.36, C–O 1.36, C–S 1.73, C–H 1.08.
RADII = {1: 0.38, 6: 0.70, 7: 0.66, 8: 0.66, 9: 0.64, 16: 1.03}
SHORTEST = 0.8  # of that sum, which no bond falls below: carbon monoxide has 0.83
MULTIPLE = 0.15  # Å by which the bond of a terminal O or N is shorter: C=O, C≡N
# The weights, beside that of a bond's length, with which the angles and the places are kept.
ANGLES, PLACES = 0.2, 0.01


def drawn_length(numbers: np.ndarray, positions: np.ndarray) -> float | None:
    """The length in Å that a drawing gives its bonds, or None if this is no drawing.

    A drawing is flat, most of its bonds are equal, and no such molecule has bonds of that length.
    """
    heavy = numbers > 1
    if 6 not in numbers or heavy.sum() < 2 or len(numbers) > limits.MAX_MOLECULE_ATOMS:
        return None
    length, first, second, lengths = _bonds(numbers, positions)
    if not DRAWN[0] < length < DRAWN[1] or np.abs(_in_plane(positions)[0][:, 2]).max() > FLAT * length:
        return None
    skeleton = heavy[first]
    equal = skeleton & (np.abs(lengths - length) < EQUAL * length)
    if equal.sum() <= skeleton.sum() / 2:
        return None
    light = (numbers >= 6) & (numbers <= 8)
    in_rings = light.sum() >= 5 and skeleton.sum() >= heavy.sum() and 2 * light.sum() >= heavy.sum()
    to_hydrogen = lengths[~skeleton & light[second]]
    radii = _radii(numbers)
    impossible = (
        (in_rings and not RING_BONDS[0] < length < RING_BONDS[1])
        or (to_hydrogen.size and not HYDROGEN_BONDS[0] < np.median(to_hydrogen) < HYDROGEN_BONDS[1])
        or (length < SHORTEST * (radii[first] + radii[second])[equal]).any()
    )
    return length if impossible else None


def with_ordinary_bonds(numbers: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """A drawing's positions with each bond as long as its elements make it, and the angles kept."""
    from scipy.optimize import minimize

    length, first, second, lengths = _bonds(numbers, positions)
    radii = _radii(numbers)
    counts = np.bincount(np.concatenate([first, second]), minlength=len(numbers))
    wanted = radii[first] + radii[second]
    for end, other in ((first, second), (second, first)):
        multiple = (numbers[end] == 8) | ((numbers[end] == 7) & (counts[other] == 2))
        wanted -= MULTIPLE * (multiple & (counts[end] == 1))

    # An angle is kept by the distance between the far ends of its two bonds.
    flat, axes = _in_plane(positions)
    centres, ends = np.concatenate([first, second]), np.concatenate([second, first])
    arms = (flat[ends] - flat[centres]) * np.tile(wanted / np.maximum(lengths, 1e-6), 2)[:, None]
    one, two = np.nonzero(np.triu(centres[:, None] == centres, 1))
    i, j = np.concatenate([first, ends[one]]), np.concatenate([second, ends[two]])
    targets = np.concatenate([wanted, np.linalg.norm(arms[one] - arms[two], axis=1)])
    weights = np.where(np.arange(len(i)) < len(first), 1, ANGLES) ** 2
    start = flat[:, :2] * 2 * RADII[6] / length

    def strain(values: np.ndarray) -> tuple[float, np.ndarray]:
        places = values.reshape(-1, 2)
        steps = places[i] - places[j]
        distances = np.maximum(np.linalg.norm(steps, axis=1), 1e-6)
        pulls = (weights * (1 - targets / distances))[:, None] * steps
        slope = PLACES**2 * (places - start)
        np.add.at(slope, i, pulls)
        np.add.at(slope, j, -pulls)
        energy = weights @ (distances - targets) ** 2 + PLACES**2 * np.square(places - start).sum()
        return energy / 2, slope.ravel()

    best = minimize(strain, start.ravel(), jac=True, method="L-BFGS-B", tol=1e-12)
    return best.x.reshape(-1, 2) @ axes[:2] + positions.mean(axis=0)


def _radii(numbers: np.ndarray) -> np.ndarray:
    from ase.data import covalent_radii

    return np.array([RADII.get(z, covalent_radii[z]) for z in numbers.tolist()])


def _in_plane(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions along their principal axes, the thinnest last, and those axes."""
    arms = positions - positions.mean(axis=0)
    axes = np.linalg.eigh(arms.T @ arms)[1].T[::-1]
    return arms @ axes.T, axes


def _bonds(numbers: np.ndarray, positions: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The usual bond's length, then each bond's two atoms and length. A hydrogen is its bond's first atom."""
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    np.fill_diagonal(distances, np.inf)
    heavy, hydrogen = numbers > 1, np.flatnonzero(numbers == 1)
    distances[:, hydrogen] = np.inf
    length = float(np.median(distances[heavy].min(axis=1)))
    first, second = np.nonzero(np.triu(distances < BONDED * length) & heavy[:, None])
    if hydrogen.size:  # in a crowded place, one may be drawn nearer to another atom than to its own
        usual = np.median(distances[hydrogen].min(axis=1))
        own = np.abs(distances[hydrogen] - usual).argmin(axis=1)
        first, second = np.append(first, hydrogen), np.append(second, own)
    return length, first, second, distances[first, second]
