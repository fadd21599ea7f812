"""Orbitals as weights [..., order, monomial, atom] on a molecule's atoms, whatever their symmetry:

    FT ψ(k) = Σ weight · (−i)^l · radial_order(|k|) · monomial(k/|k|) · exp(−i k·atom)

It is the form in which levels are kept, and in which orbitals pass from one basis to another.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import product
from operator import mul

import numpy as np

from fasttomo.model.bases.atoms import Radial, valence
from fasttomo.model.bases.harmonics import MONOMIALS, monomials_at, traceless_squares
from fasttomo.model.bases.waves import Expansion, Term, expansion_of
from fasttomo.model.effects.geometry import Geometry
from fasttomo.model.space.molecule import Flip, Molecule
from fasttomo.model.space.symmetry import Symmetry

ORDERS = 2  # a shell, and the change of its size
DEGREES = np.array([len(axes) for axes in MONOMIALS])
FAINT = 1e-4  # of the largest weight: what rounding leaves of none
PURE = 0.98  # the overlap with its image from which an orbital counts as symmetric: E is then under 0.05


def no_weights(molecule: Molecule, *batch: int) -> np.ndarray:
    return np.zeros((*batch, ORDERS, len(MONOMIALS), len(molecule.numbers)))


def overlaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """[first, second], as if the functions of different atoms did not overlap."""
    return np.tensordot(first * traceless_squares()[:, None], second, ((1, 2, 3), (1, 2, 3)))


def norms(weights: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("noma,noma,m->n", weights, weights, traceless_squares()))


def likeness(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The overlaps of normalised orbitals."""
    return overlaps(first, second) / np.outer(norms(first), norms(second))


def like(first: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The other orbitals, each as strong as the first."""
    return others * (norms(first) / norms(others))[:, None, None, None]


class Amplitudes:
    """The transforms of several orbitals at any momenta, as one matrix product in single precision."""

    def __init__(self, molecule: Molecule, weights: np.ndarray) -> None:
        self.groups, columns, strongest = [], [], np.abs(weights).max(axis=0)
        used = strongest > 1e-7 * strongest.max()
        present = used.any(axis=(0, 1))
        self.positions = molecule.symmetric_positions[present].astype("f4")
        numbers = molecule.numbers[present]
        weights, used = weights[..., present], used[..., present]
        for order, monomial, number in product(
            range(weights.shape[1]), range(len(MONOMIALS)), np.unique(numbers).tolist()
        ):
            atoms, l = np.flatnonzero(numbers == number), int(DEGREES[monomial])
            if used[order, monomial, atoms].any():
                self.groups.append((Radial(number, l, order, l not in valence(number)), monomial, atoms))
                columns.append(weights[:, order, monomial, atoms])
        self.weights = np.hstack(columns).astype("f4")

    def at(self, k: np.ndarray) -> np.ndarray:
        """[orbital, real or imaginary, point] at `k[3, point]`."""
        return next(self.turned(k, [np.eye(3)]))

    def turned(self, k: np.ndarray, turns: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """The same, of the molecule in each of these orientations."""
        lengths = np.linalg.norm(k, axis=0).clip(1e-6).astype("f4")
        shells = {radial: radial.at(lengths).astype("f4") for radial in {group[0] for group in self.groups}}
        functions = np.empty((self.weights.shape[1], 2, len(lengths)), "f4")
        for turn in turns:
            own = (turn.T @ k).astype("f4")
            phases, monomials, row = self.positions @ own, monomials_at(own / lengths), 0
            cos, sin = np.cos(phases), np.sin(phases)
            for radial, monomial, atoms in self.groups:
                shape, rows = shells[radial] * monomials[monomial], slice(row, row := row + len(atoms))
                # (−i)^l·exp(−iφ) is cos φ − i·sin φ, −sin φ − i·cos φ or −cos φ + i·sin φ.
                parts = [((cos, 1), (sin, -1)), ((sin, -1), (cos, -1)), ((cos, -1), (sin, 1))][radial.l]
                for part, (wave, sign) in enumerate(parts):
                    np.multiply(wave[atoms], sign * shape, out=functions[rows, part])
            yield (self.weights @ functions.reshape(row, -1)).reshape(len(self.weights), 2, -1)

    def intensities(self, geometry: Geometry, k: np.ndarray) -> np.ndarray:
        """[orbital, domain, way of lying, map, point] at the pixels `k[3, map, point]`."""
        inside = geometry.refracted(geometry.undistorted(k)).reshape(3, -1)
        turns = [each.matrix for each in geometry.placements]
        emitted = np.stack(
            [np.einsum("oap,oap->op", each, each) for each in self.turned(inside, turns)], axis=1
        )
        return emitted.reshape(len(emitted), geometry.domains, -1, *k.shape[1:])


def terms_of(molecule: Molecule, weights: np.ndarray, rows: slice) -> Iterator[Term]:
    """Of one orbital, whose size is the coefficient in these `rows`."""
    for number in np.unique(molecule.numbers).tolist():
        own = weights * (molecule.numbers == number)
        for order, monomial in np.argwhere(np.abs(own).max(axis=-1) > FAINT * np.abs(weights).max()).tolist():
            l = int(DEGREES[monomial])
            radial = Radial(number, l, order, l not in valence(number))
            yield Term(rows, radial, MONOMIALS[monomial], own[None, order, monomial])


def expansion_on(molecule: Molecule, positions: np.ndarray, partners: np.ndarray) -> Expansion:
    """Of these orbitals, with the atoms at these positions. Its one coefficient is their size."""
    return expansion_of([list(terms_of(molecule, each, slice(0, 1))) for each in partners], positions, 1)


def turned_with(weights: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """With the functions of each atom turned by its own matrix: they become p(k @ turn)."""
    points = np.random.default_rng(0).standard_normal((3, 2 * len(MONOMIALS)))
    turned = monomials_at(np.einsum("ip,aij->jap", points, turns)) @ np.linalg.pinv(monomials_at(points))
    return np.einsum("...ma,man->...na", weights, turned)


@cache
def signs_under(flip: Flip) -> np.ndarray:
    """[monomial, 1]"""
    return monomials_at(np.array(flip)[:, None])


def flipped(molecule: Molecule, weights: np.ndarray, flip: Flip) -> np.ndarray:
    return signs_under(flip) * weights[..., molecule.images[flip]]


def symmetry_adapted(molecule: Molecule, partners: np.ndarray) -> np.ndarray:
    """The mixtures of degenerate orbitals that each flip turns into ± themselves, as far as there are any."""
    if len(partners) == 1:
        return partners
    # No two sets of characters give the same sum with these factors.
    mixed = sum(2.0**n * flipped(molecule, partners, flip) for n, flip in enumerate(molecule.flips))
    matrix = overlaps(partners, np.asarray(mixed))
    return np.tensordot(np.linalg.eigh(matrix + matrix.T)[1].T, partners, 1)


def symmetries_of(molecule: Molecule, partners: np.ndarray, flips: tuple[Flip, ...]) -> tuple[Symmetry, ...]:
    """Of each partner, under those of the `flips` that turn all of them into ± themselves."""
    images = np.array([partners, *(flipped(molecule, partners, flip) for flip in flips)])
    norms, *products = np.einsum("fpoma,poma,m->fp", images, partners, traceless_squares())
    likeness = dict(zip(flips, products / norms, strict=True))
    purity = dict(zip(flips, np.abs(products / norms).min(axis=1).tolist(), strict=True))
    group: set[Flip] = set()
    for flip in sorted(flips, key=lambda flip: -purity[flip]):
        larger = group | {flip, *(tuple(map(mul, flip, other)) for other in group)}
        group = larger if all(purity[each] > PURE for each in larger) else group
    kept = tuple(flip for flip in flips if flip in group or min(flip) > 0)
    characters = np.sign([likeness[flip] for flip in kept]).astype(int).T.tolist()
    return tuple(Symmetry(kept, tuple(each)) for each in characters)
