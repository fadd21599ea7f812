"""Finding the basins of the likelihood: relaxed Douglas-Rachford between the measured moduli and the model.

It is quick and rough: many starts at once, in single precision, on coarse cells, with the leading functions
alone. Where several orbitals or domains add up, a cell's modulus is that of the vector of their amplitudes.
"""

import math
from typing import NamedTuple

import numpy as np

from fasttomo.engines.products import aligned, aligned_zeros
from fasttomo.errors import InputError
from fasttomo.fitting.basin_steps import SINGLE, Measured, iterate, new_state, regress
from fasttomo.fitting.lapack import eigenpairs
from fasttomo.measurement.cells import Cells
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.bases.sites import Sites
from fasttomo.model.bases.waves import add_functions, shell_at
from fasttomo.model.effects.geometry import Geometry

Schedule = tuple[tuple[float, float, int], ...]  # (λ, ridge over the largest eigenvalue, iterations)
THOROUGH: Schedule = ((0.95, 0.03, 110), (0.8, 0.003, 40), (0.0, 0.0002, 30))  # λ = 0 iterates the phases
BRIEF: Schedule = ((0.85, 0.03, 30), (0.0, 0.001, 20))
UNSEEN = 1e-3  # of the largest eigenvalue: the cells do not determine a direction below it
FLOOR = 0.05  # of a map's peak: no cell weighs more than one this bright, as the model is rough
MAX_BYTES = 4e9  # of the matrix, of which a search holds three


class Outcome(NamedTuple):
    misfit: float  # half that of the weighted intensities, and so about that of the amplitudes
    coefficients: np.ndarray
    shares: np.ndarray
    direction: np.ndarray  # a unit vector, whose overlaps are those of the amplitudes on the cells


class Target:
    """The cells' counts, with the weights and the background by which a model of them is judged."""

    def __init__(self, pixels: Pixels, cells: Cells, backgrounds: np.ndarray) -> None:
        """`backgrounds` are the patterns [map, pattern, kx, ky] that each map may hold besides."""
        self.cells = cells
        net = cells.counts - cells.background
        self.unit = float(net.clip(0).sum())
        pedestal = pixels.pedestal * cells.multiplicity + FLOOR * net.max(axis=1, keepdims=True).clip(0)
        variance = cells.counts.clip(0) + pedestal
        weights = (cells.exposure > 0) * np.sqrt(self.unit / variance.clip(1e-300))
        patterns = np.stack([cells.sum(each) * weights for each in backgrounds.swapaxes(0, 1)], axis=-1)
        smooth, sizes, _ = np.linalg.svd(patterns, full_matrices=False)
        smooth = np.ascontiguousarray((smooth * (sizes > 1e-4 * sizes[:, :1])[:, None]).swapaxes(1, 2))

        def without_background(counts: np.ndarray) -> np.ndarray:
            weighted = (weights * counts / self.unit)[:, None]
            return (weighted - weighted @ smooth.swapaxes(1, 2) @ smooth)[:, 0]

        observed, self.moduli = without_background(net), np.sqrt(net.clip(0) / self.unit).astype("f4")
        self.measured = Measured(*(each.astype("f4") for each in (weights, observed, smooth)))
        shot_noise = np.sum(weights**2 * cells.counts.clip(0)) / self.unit**2 * pixels.counted
        lopsided = np.square(without_background(lopsidedness(pixels, cells))).sum()
        # All as misfits. The last is what folding hides, so that folded and whole cells compare.
        self.norm = 2 * float(np.sqrt(np.square(observed).sum() + 1e-30))
        self.noise = float(np.sqrt(shot_noise)) / self.norm
        flat = backgrounds.shape[1] == 1  # any other may be lopsided itself
        self.hidden = flat * float(np.sqrt(max(lopsided - 2 * shot_noise, 0))) / self.norm


def lopsidedness(pixels: Pixels, cells: Cells) -> np.ndarray:
    """What the quadrants of a folded cell differ by, which a model with mirrors cannot explain."""
    if not {(1, -1), (-1, 1)} <= set(cells.flips):
        return np.zeros(cells.shape)
    side = np.sign(pixels.kx[:, None] * pixels.ky)
    level = (cells.counts - cells.background) / cells.exposure.clip(1e-300)
    return cells.sum(side * (pixels.counts - pixels.background)) - level * cells.sum(side * pixels.exposure)


class Basins:
    """In the unknowns u, the model [unknown, emitter × map × cell] is orthonormal."""

    def __init__(self, basis: Sites, geometry: Geometry, target: Target) -> None:
        self.basis, self.target, self.shares = basis, target, geometry.shares
        prior = np.sqrt(basis.envelope[basis.leading])
        model = leading_matrix(basis, geometry, target.cells)
        of_domains = model.reshape(len(model), geometry.domains, -1).swapaxes(0, 1)
        gram = sum(
            np.float32(share) * (own @ own.T) for share, own in zip(self.shares, of_domains, strict=True)
        )
        values, vectors = eigenpairs(gram * np.outer(prior, prior))
        kept = values > UNSEEN * values[-1]
        whiten = vectors[kept] * prior / np.sqrt(values[kept, None].clip(1e-30))
        self.model = aligned_zeros((len(whiten), model[0].size), SINGLE)
        np.matmul(whiten.astype("f4"), model.reshape(len(model), -1), out=self.model)
        self.strengths = values[kept] / values[-1]
        self.to_coefficients = whiten

    def steps(self, schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
        """Of each iteration: λ, and the factor by which its ridge shrinks each unknown."""
        lams, ridges, counts = np.array(schedule).T
        if not self.basis.symmetries[0].is_centred:
            # Complex amplitudes would twist their phases to use any weak direction.
            ridges = (4 * ridges).clip(UNSEEN, ridges[0])
        ridges = ridges.clip(self.target.noise**2 / 3)  # nor should any fit the noise
        shrinks = (self.strengths / (self.strengths + ridges[:, None])).astype("f4")
        return lams.repeat(counts.astype(int)), shrinks.repeat(counts.astype(int), axis=0)

    def run(self, starts: np.ndarray, schedule: Schedule = THOROUGH) -> list[Outcome]:
        """From the unknowns `starts`. The best comes first."""
        target, starts = self.target, starts / (np.linalg.norm(starts, axis=1, keepdims=True) + 1e-30)
        emitters = self.model.shape[1] // target.moduli.size
        state = new_state(starts, emitters, self.shares, target.moduli, target.measured)
        iterate(self.model, aligned(self.model.T, SINGLE), target.measured, *self.steps(schedule), state)
        regress(target.measured, state)
        misfits = np.hypot(np.sqrt(state.left) / target.norm, target.hidden)
        coefficients = np.zeros((len(starts), self.basis.size))
        coefficients[:, self.basis.leading] = state.u[:, : len(self.model)] @ self.to_coefficients
        directions = state.u / (np.linalg.norm(state.u, axis=1, keepdims=True) + 1e-30)
        outcomes = map(Outcome, misfits.tolist(), coefficients, state.shares, directions)
        return sorted(outcomes, key=lambda outcome: outcome.misfit)

    def random_starts(self, count: int, random: np.random.Generator) -> np.ndarray:
        return random.standard_normal((count, len(self.strengths))) * np.sqrt(self.strengths)

    def start_from(self, coefficients: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(self.to_coefficients.T, coefficients[..., self.basis.leading].T)[0].T


def leading_matrix(basis: Sites, geometry: Geometry, cells: Cells) -> np.ndarray:
    """[leading function, emitter, map, cell]. An emitter is one part of one orbital in one orientation."""
    turns = [each.matrix for each in geometry.placements]
    expansion, count = basis.expansion, np.count_nonzero(basis.leading)
    parts, (maps, length) = len(expansion.parts), cells.shape
    gain, senses = cells.exposure / cells.exposure.max(), np.tile(geometry.senses.clip(0), geometry.domains)
    shape = count, len(turns) * parts, maps, length
    if (size := 4 * math.prod(shape)) > MAX_BYTES:
        raise InputError(
            f"this molecule, in these orientations, needs {size / 1e9:.0f} GB, past the search's limit of "
            f"{MAX_BYTES / 1e9:.0f} GB. Use fewer domains, or a smaller --k-max."
        )
    matrix, work = np.zeros(shape, "f4"), np.empty((len(expansion.kinds) + 1, length), "f4")
    firsts = (np.cumsum(basis.leading)[expansion.rows] - 1) * shape[1] + expansion.kinds[
        expansion.channels, 0
    ]
    for number, k in enumerate(geometry.refracted(geometry.undistorted(cells.momenta)).swapaxes(0, 1)):
        radius = float(np.linalg.norm(k, axis=0).min())  # the least is on the shell
        shells = np.array([shell_at(expansion, each, radius) for each in range(len(expansion.kinds))], "f4")
        for way, turn in enumerate(turns):
            targets = np.where(basis.leading[expansion.rows], (firsts + way * parts) * maps + number, -1)
            q = np.vstack([turn.T @ k, np.ones(length)], dtype="f4")
            scales = np.tile(np.sqrt(senses[way] * gain[number]).astype("f4"), (parts, 1))
            add_functions(expansion, targets, shells, q, length, scales, work, matrix.reshape(-1, length))
    return matrix
