"""What a unit weight of each orbital puts into the cells of a slice, and what else a slice may hold."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fasttomo.decomposition.binned import Binned
from fasttomo.measurement.cleaning import CleanMaps
from fasttomo.measurement.light import Light
from fasttomo.measurement.maps import Map, wavenumber
from fasttomo.measurement.substrate import SAME_SHELL, check_energies, with_substrate
from fasttomo.model.bases.atom_weights import DEGREES, Amplitudes
from fasttomo.model.bases.atoms import valence
from fasttomo.model.effects.background import backgrounds
from fasttomo.model.effects.blur import Blur
from fasttomo.model.effects.geometry import Geometry
from fasttomo.model.levels.level import Level
from fasttomo.model.levels.projection import BLOCK, CLOUDS
from fasttomo.model.simulation.exact_emission import momenta

KNOT_STEP = 0.02  # Å⁻¹ between the shells that are computed; a line between two is right to 1 part in 1000
NORM_REACH = 14.0  # Å⁻¹, which hold all but 0.2 % of a shell's power


class Setup(NamedTuple):
    """The sample and the instrument, which all slices share. The geometry's blur holds that of a cell."""

    geometry: Geometry
    centre: np.ndarray  # Å⁻¹, beyond that of the cleaning


class Patterns:
    """Those of plane waves. A degenerate level's is the sum over its orbitals."""

    def __init__(self, levels: Sequence[Level], binned: Binned, light: Light | None) -> None:
        self.kx, self.ky, self.light, self.molecule = binned.kx, binned.ky, light, levels[0].molecule
        weights, sizes = normalised(levels), [each.degenerate for each in levels]
        self.amplitudes = Amplitudes(self.molecule, weights)
        self.weights = np.split(weights, np.cumsum(sizes)[:-1])
        self.partners = np.eye(len(levels), dtype="f4").repeat(sizes, axis=1)
        self.blur = Blur(binned.as_pixels(binned.energies[:1]))

    def at(self, setup: Setup, energy: float) -> np.ndarray:
        """[level, cell]"""
        geometry, centre = setup
        k = momenta(energy, self.kx - centre[0], self.ky - centre[1]).reshape(1, -1, 3)
        k = np.moveaxis(k, -1, 0).astype("f4")
        shares = np.outer(geometry.shares, geometry.senses).astype("f4")
        images = np.einsum("odwmp,dw->op", self.amplitudes.intensities(geometry, k), shares)
        if self.light:
            images *= geometry.light_factor(self.light.at_energy(energy), geometry.undistorted(k))
        images = (self.partners @ images).reshape(-1, len(self.kx), len(self.ky))
        return self.blur.apply(images, max(geometry.blur, 0)).reshape(len(images), -1)


class Interpolated:
    """The patterns [sum of levels, cell] at any energy of a spectrum, between a few computed shells."""

    def __init__(self, patterns: Patterns, setup: Setup, energies: np.ndarray, mixing: np.ndarray) -> None:
        count = int(np.ptp(wavenumber(energies)) / KNOT_STEP) + 2
        self.knots = np.linspace(energies.min(), energies.max() + 1e-9, count)
        self.at_knot = lru_cache(4)(lambda number: mixing @ patterns.at(setup, float(self.knots[number])))

    def at(self, energy: float) -> np.ndarray:
        number, part = divmod((energy - self.knots[0]) / (self.knots[1] - self.knots[0]), 1)
        above, below = self.at_knot(int(number) + 1), self.at_knot(int(number))  # the energies fall
        return below + part * (above - below)


class Backgrounds:
    """A level or a smooth surface, and the substrate's map that is nearest in energy."""

    def __init__(self, binned: Binned, smooth: bool, substrate: Sequence[Map]) -> None:
        pixels = binned.as_pixels(binned.energies.max(keepdims=True))
        terms = backgrounds(pixels, smooth)[0]
        self.terms, self.substrate, self.smooth = terms.reshape(len(terms), -1), None, smooth
        if substrate:
            near = [m for m in substrate if np.abs(binned.energies - m.kinetic_energy).min() <= SAME_SHELL]
            if not near:
                check_energies(substrate, binned.energies[[-1, 0]])
            pixels = binned.as_pixels(np.array([each.kinetic_energy for each in near]))
            self.substrate = with_substrate(pixels, near, CleanMaps((), (), False, centre=binned.centre))

    def at(self, *energies: float) -> np.ndarray:
        """[term, cell] for the mean of slices at these energies; NaN where the substrate is unknown."""
        if not (known := self.substrate):
            return self.terms
        nearest = np.unique(np.abs(known.energies[:, None] - energies).argmin(axis=0))
        images = np.where(known.multiplicity[nearest] > 0, known.substrate[nearest], np.nan)
        return np.vstack([self.terms, images.mean(axis=0).ravel()])


def normalised(levels: Sequence[Level]) -> np.ndarray:
    """The weights of all their orbitals, such that `Amplitudes` gives the transforms of normalised ones.

    Only a user's orbitals push their shells aside. They were normalised on their own grid, which holds
    momenta that the shells do not follow, so they stay as they are.
    """
    weights, molecule = np.concatenate([each.weights for each in levels]), levels[0].molecule
    aside = [[l not in valence(number) for number in molecule.numbers.tolist()] for l in DEGREES.tolist()]
    own = ~(weights * aside).any(axis=(1, 2, 3))
    if own.any():
        steps = 2 * np.pi / (np.array(molecule.extent) + CLOUDS)
        axes = [step * (np.arange(-int(NORM_REACH / step), int(NORM_REACH / step)) + 0.5) for step in steps]
        k = np.array(np.meshgrid(*axes)).reshape(3, -1)
        k = k[:, (np.linalg.norm(k, axis=0) < NORM_REACH) & (k[2] > 0)]  # a real orbital needs half of them
        amplitudes, blocks = Amplitudes(molecule, weights[own]), range(0, k.shape[1], BLOCK)
        powers = sum(np.square(amplitudes.at(k[:, n : n + BLOCK])).sum(axis=(1, 2)) for n in blocks)
        weights[own] /= np.sqrt(2 * np.prod(steps / (2 * np.pi)) * powers)[:, None, None, None]
    return weights
