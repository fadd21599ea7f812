"""Orbitals as sums of atomic functions on sites, whose transform is known at any momentum:

    FT ψ(k) = Σ c · (−i)^l · radial(|k|) · polynomial(k/|k|) · exp(−i k·site)

Each coefficient drives one function and its images under the orbital's symmetry.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fasttomo.model.bases.atoms import Radial
from fasttomo.model.bases.harmonics import Axes
from fasttomo.model.bases.waves import Expansion, Term, expansion_of
from fasttomo.model.space.grid import Grid, of_radius
from fasttomo.model.space.symmetry import Symmetry

SPREAD = 1.4  # Å, a bond: how far from its atom an electron is scattered
FAINTEST = 1e-4  # of the strongest variance: no function is ruled out for good


class Functions(NamedTuple):
    """One kind of function, on several sites."""

    sites: np.ndarray
    radial: Radial
    polynomial: dict[Axes, np.ndarray]  # each monomial's factor on each site
    width: float = 1.0  # how strong it is expected to be beside the leading ones, which have 1


class Table(NamedTuple):
    terms: list[list[Term]]  # of each partner
    partners: list[slice]  # of the coefficients
    sites: np.ndarray  # of each coefficient, as are
    widths: np.ndarray
    orders: np.ndarray  # of its radial function
    origins: np.ndarray  # the coefficient whose shell it resizes; at order 0, itself


class Sites:
    """What bases of this kind share. Each says where its sites are and which functions stand on them."""

    grid: Grid
    symmetries: tuple[Symmetry, ...]  # of each orbital that shares the peak
    sizes: int  # radial functions of each shell
    pooling: float  # Å within which sites are expected to be alike in strength
    own_error: float  # the E that it leaves of a DFT orbital, in nine fits of ten
    has_atoms: bool  # whether it stands on the molecule's true atoms

    @property
    def positions(self) -> np.ndarray:
        raise NotImplementedError

    def functions(self, sites: np.ndarray) -> Iterator[Functions]:
        raise NotImplementedError

    def scatterers(self) -> np.ndarray:
        """[place, 3] from where an electron that leaves the orbital may seem to come."""
        raise NotImplementedError

    @property
    def foreign(self) -> list[np.ndarray]:
        """For each element that is known to differ from carbon: which coefficients are its own."""
        return []

    @cached_property
    def scattering(self) -> tuple[np.ndarray, np.ndarray]:
        """Those places, and [coefficient, place]: how much each scatters of a function and its images."""
        places, flips = self.scatterers(), np.array(self.symmetries[0].flips)[:, None, None]
        distances = np.linalg.norm(flips * self.positions[self.table.sites, None] - places, axis=-1)
        return places, np.exp(-distances / SPREAD).sum(axis=0)

    def site_envelope(self) -> np.ndarray:
        return np.ones(len(self.positions))

    @cached_property
    def table(self) -> Table:
        terms, partners, sites, widths, orders, origins = [], [], [], [], [], []
        tree, count = KDTree(self.positions), 0
        for symmetry in self.symmetries:
            images = np.array([tree.query(self.positions * flip)[1] for flip in symmetry.flips])
            own, first = [], count
            for kind in self.functions(np.unique(images.min(axis=0))):
                sums = symmetrised(kind, symmetry, images)
                norms = np.sqrt(sum(mean_square(a) * np.square(each).sum(axis=1) for a, each in sums.items()))
                if (kept := norms > 1e-3).any():
                    rows, scale = slice(count, count := count + int(kept.sum())), 1 / norms[kept, None]
                    parts = ((axes, each[kept] * scale) for axes, each in sums.items())
                    own += [Term(rows, kind.radial, *part) for part in parts if np.abs(part[1]).max() > 1e-9]
                    sites += kind.sites[kept].tolist()
                    widths += [kind.width] * int(kept.sum())
                    orders += [kind.radial.order] * int(kept.sum())
                    origins += (np.r_[rows] - kind.radial.order * kept.sum()).tolist()  # orders come in turn
            terms.append(own)
            partners.append(slice(first, count))
        return Table(terms, partners, np.array(sites, int), *map(np.array, (widths, orders, origins)))

    @property
    def size(self) -> int:
        return len(self.table.widths)

    @property
    def leading(self) -> np.ndarray:
        return self.table.widths == 1

    @property
    def is_possible(self) -> bool:
        """Whether the sites can carry each partner's symmetry at all."""
        return all(self.leading[rows].any() for rows in self.table.partners)

    @cached_property
    def envelope(self) -> np.ndarray:
        """The expected power of each coefficient, up to a factor, before any data are seen."""
        return self.site_envelope()[self.table.sites] * self.table.widths**2

    @cached_property
    def neighbourhoods(self) -> np.ndarray:
        """[coefficient, leading coefficient]: how much the second says of the first one's strength."""
        r, partners = self.positions[self.table.sites], self.table.partners
        partner = np.repeat(range(len(partners)), [rows.stop - rows.start for rows in partners])
        squares = np.square(r[:, None] - r[self.leading]).sum(axis=-1)
        return (partner[:, None] == partner[self.leading]) * (np.exp(-squares / (2 * self.pooling**2)) + 1e-9)

    def learned_variances(self, coefficients: np.ndarray, determined: np.ndarray) -> np.ndarray:
        """The leading functions' by the evidence rule. The others follow those around them."""
        power, known = (self.neighbourhoods @ each[self.leading] for each in (coefficients**2, determined))
        variances = power / known
        return variances * self.table.widths**2 + FAINTEST * variances.max() * self.envelope

    def resizings(self, coefficients: np.ndarray) -> np.ndarray:
        """[order, coefficient]: the directions that would resize all shells of this orbital alike."""
        table, found = self.table, []
        for order in range(1, table.orders.max() + 1):
            own = table.orders == order
            shells, direction = coefficients[table.origins[own]], np.zeros(self.size)
            direction[own] = shells
            direction[table.origins[own]] = -shells * (shells @ coefficients[own]) / (shells @ shells or 1)
            found.append(direction)
        return np.reshape(found, (-1, self.size))

    @cached_property
    def expansion(self) -> Expansion:
        return expansion_of(self.table.terms, self.positions, self.size)

    def combined(self, coefficients: np.ndarray) -> Iterator[dict[tuple[Radial, Axes], np.ndarray]]:
        """Of each partner: each kind of function's weights [..., site]."""
        for terms in self.table.terms:
            sums: dict[tuple[Radial, Axes], np.ndarray] = {}
            for rows, radial, axes, on_sites in terms:
                sums[radial, axes] = sums.get((radial, axes), 0) + coefficients[..., rows] @ on_sites
            yield sums

    def transform(self, coefficients: np.ndarray, ks: Sequence[np.ndarray]) -> np.ndarray:
        """FT ψ [..., partner, kx, ky, kz] on the outer product of three axes."""
        x, y, z = (np.exp(-1j * np.outer(k, r)) for k, r in zip(ks, self.positions.T, strict=True))
        along, shell = np.ix_(*ks), cache(lambda radial: of_radius(radial.over_powers, ks))
        flat = not self.positions[:, 2].any()  # then the sum over the sites is the same at every kz
        rest = y.T if flat else (y[:, None] * z).reshape(-1, y.shape[1]).T
        batch = coefficients.shape[:-1]
        spectra = np.zeros((len(self.symmetries), *batch, *map(len, ks)), complex)
        for spectrum, kinds in zip(spectra, self.combined(coefficients), strict=True):
            for (radial, axes), weights in kinds.items():
                sums = ((-1j) ** radial.l * weights[..., None, :] * x @ rest).reshape(
                    *batch, len(x), len(y), -1
                )
                spectrum += sums * math.prod([along[axis] for axis in axes], start=shell(radial))
        return np.moveaxis(spectra, 0, -4)

    def site_weights(self, coefficients: np.ndarray, mixing: np.ndarray) -> np.ndarray:
        """[orbital, site] of `mixing` @ partners: the leading functions' size, signed as the largest."""
        partners = [
            {(radial, axes): weights * mean_square(axes) ** 0.5 for (radial, axes), weights in own.items()}
            for own in self.combined(coefficients * self.leading)
        ]
        kinds, none = sorted(set().union(*partners)), np.zeros(len(self.positions))
        parts = np.tensordot(mixing, [[own.get(kind, none) for kind in kinds] for own in partners], 1)
        largest = np.take_along_axis(parts, np.abs(parts).argmax(axis=1, keepdims=True), 1)[:, 0]
        sizes = np.linalg.norm(parts, axis=1)
        return np.sign(largest) * sizes / np.linalg.norm(sizes, axis=1, keepdims=True)


def mean_square(axes: Axes) -> float:
    """Of a monomial of degree 2 at most, over the sphere."""
    return {0: 1, 1: 1 / 3}.get(len(axes), 1 / 5 if len(set(axes)) == 1 else 1 / 15)


def symmetrised(kind: Functions, symmetry: Symmetry, images: np.ndarray) -> dict[Axes, np.ndarray]:
    """[function, site] for each monomial: Σ over the flips of character × the flipped function."""
    sums, rows = {}, np.arange(len(kind.sites))
    for axes, factors in kind.polynomial.items():
        sums[axes] = np.zeros((len(rows), images.shape[1]))
        for flip, character, image in zip(symmetry.flips, symmetry.characters, images, strict=True):
            sums[axes][rows, image[kind.sites]] += (
                character * math.prod(flip[axis] for axis in axes) * factors
            )
    return sums
