"""Narrow ranges of energy, each as one map: the mean of its slices at all delays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fasttomo.decomposition.binned import Binned
from fasttomo.decomposition.noise import Neighbours
from fasttomo.decomposition.patterns import Backgrounds
from fasttomo.errors import InputError
from fasttomo.measurement.light import Light
from fasttomo.measurement.pixels import FAINT, Pixels

WIDTH = 0.3  # eV: less than a molecule's line, so that each level leads in some band
CELLS_PER_TERM = 3  # the fewest with which the residuals still tell the noise
MOSTLY = 0.5  # the share of a band's slices in which a cell must be measured


@dataclass(frozen=True, eq=False)
class Band:
    """Images are [..., cell], on all the cells of the spectrum."""

    slices: list[int]
    energy: float  # kinetic
    seen: np.ndarray
    counts: np.ndarray
    terms: np.ndarray  # [term, cell] of the background
    neighbours: Neighbours

    @cached_property
    def roots(self) -> np.ndarray:
        """Of the plain weights, on the seen cells."""
        return np.sqrt(self.neighbours.weights(self.counts[self.seen]))

    @cached_property
    def hidden(self) -> np.ndarray:
        vectors, sizes, _ = np.linalg.svd((self.terms[:, self.seen] * self.roots).T, full_matrices=False)
        return vectors.T[sizes > 1e-9 * sizes[0]]

    def visible(self, images: np.ndarray) -> np.ndarray:
        """Weighted, on the seen cells, and less whatever a background could explain."""
        weighted = images[..., self.seen] * self.roots
        return weighted - weighted @ self.hidden.T @ self.hidden

    @cached_property
    def structure(self) -> float:
        """The power that neighbours share, as those of an orbital's map do."""
        return float((own := self.visible(self.counts)) @ self.neighbours.mean(own))

    def pixels(self, binned: Binned, light: Light | None, has_substrate: bool) -> Pixels:
        counts, seen = (np.where(self.seen, each, 0.0).reshape(1, *binned.shape) for each in (self.counts, 1))
        clean = np.where(self.seen, self.terms[-1] * has_substrate, 0).reshape(seen.shape)
        peak, lights = float(np.abs(counts).max()), (light and light.at_energy(self.energy),)
        arrays, pedestal = (counts, seen, 0 * seen, seen, clean), max(FAINT * peak, -1.5 * counts.min())
        unlit = Pixels(np.array([self.energy]), binned.kx, binned.ky, *arrays, lights, False, peak, pedestal)
        return replace(unlit, exposure=seen * unlit.light_factors)


def bands_of(binned: Binned, backgrounds: Backgrounds, orbitals: int) -> list[Band]:
    """The one with the most structure comes first."""
    bands, terms = list(all_bands(binned, backgrounds)), len(backgrounds.at(binned.energies[0]))
    if (most := max((each.seen.sum() for each in bands), default=0)) < CELLS_PER_TERM * (orbitals + terms):
        raise InputError(
            f"{binned.total.source}: {orbitals} orbitals and {terms} terms of background are more than the "
            f"pixels can determine. A slice has {most} cells inside its horizon, and needs {CELLS_PER_TERM} "
            "for each. Give fewer orbitals with --level, or check the unit of the momentum axes."
        )
    bands = [each for each in bands if each.seen.sum() >= CELLS_PER_TERM * (orbitals + terms)]
    if not any(
        np.abs(each.visible(each.counts)).max() > 1e-6 * np.abs(each.counts[each.seen]).max()
        for each in bands
    ):
        raise InputError(
            f"{binned.total.source}: the slices hold nothing but a background. Is this the right array?"
        )
    return sorted(bands, key=lambda each: -each.structure)


def all_bands(binned: Binned, backgrounds: Backgrounds) -> Iterator[Band]:
    numbers = ((binned.energies.max() - binned.energies) / WIDTH + 1e-6).astype(int)
    for slices in (np.flatnonzero(numbers == number).tolist() for number in np.unique(numbers)):
        total, known, brightness = *np.zeros((2, np.prod(binned.shape))), []
        for cells in map(binned.at, slices):
            total, known = total + np.nansum(cells, axis=0), known + np.isfinite(cells).sum(axis=0)
            brightness.append(np.nansum(np.abs(cells)) + 1e-300)
        terms = backgrounds.at(*binned.energies[slices])
        # The horizon moves from slice to slice, so the lowest one's holds for all.
        seen = (known > MOSTLY * known.max()) & binned.inside(binned.energies[slices].min()).ravel()
        seen &= np.isfinite(terms).all(axis=0)
        energy = float(np.average(binned.energies[slices], weights=brightness))
        yield Band(slices, energy, seen, total / known.clip(1), terms, Neighbours(seen.reshape(binned.shape)))
