"""Each orbital's weight in any image of a band, by least squares under the band's covariance.

An orbital's filter is blind to the background and to the levels that are present. To be blind to all the
absent ones too would magnify every error. Its own weight is left free, even below zero, so that an absent
orbital comes out at zero on average.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from fasttomo.decomposition.bands import CELLS_PER_TERM, Band
from fasttomo.decomposition.explanation import Explanation
from fasttomo.decomposition.noise import Neighbours
from fasttomo.fitting.lapack import inverse_root
from fasttomo.fitting.likelihood_steps import NOISE


class Solved(NamedTuple):
    """[image, orbital] or [image, cell], with NaN where an image has too few cells."""

    weights: np.ndarray
    noise: np.ndarray  # their σ from it, and
    systematic: np.ndarray  # that from the final state and the background, which all images share
    fitted: np.ndarray
    powers: np.ndarray  # [image, 2]: weighted squares of the residuals beyond noise, and of the signal


class Filters:
    def __init__(self, band: Band, explanation: Explanation, shape: tuple[int, ...]) -> None:
        likelihood, fit, observed = explanation.likelihood, explanation.fit, explanation.likelihood.observed
        covariance, used = likelihood.covariance(fit.parameters, fit.strengths), observed.area > 0
        signal = likelihood.signal(fit.parameters)
        noise = likelihood.sizes(signal, likelihood.residuals(fit.parameters, signal), fit.strengths)[
            :, NOISE
        ]
        factors = [
            np.triu(each[:n, :n]) for each, n in zip(covariance.factors, observed.points.sizes, strict=True)
        ]
        self.band, self.shape, self.tempering = band, shape, fit.tempering
        self.covariance = block_diag(*(each.T.astype(float) @ each for each in factors))
        self.errors = self.covariance - np.diag(np.square(noise[used], dtype=float))
        self.anchors = block_diag(*(each[own] for each, own in zip(covariance.anchors, used, strict=True)))
        self.summing = observed.cells.summing[used.ravel()] / observed.pixels.peak
        self.departure = float(covariance.departures[0])
        self.kept: dict[bytes, tuple[np.ndarray, np.ndarray, Neighbours]] = {}

    def on(self, known: np.ndarray) -> tuple[np.ndarray, np.ndarray, Neighbours]:
        """The likelihood's cells that lack none of these, their precision, and the neighbours."""
        if (key := known.tobytes()) not in self.kept:
            whole = self.summing @ ~known == 0
            root, anchors = inverse_root(self.covariance[np.ix_(whole, whole)]), self.anchors[:, whole]
            self.kept = {
                key: (whole, root @ root.T + anchors.T @ anchors, Neighbours(known.reshape(self.shape)))
            }
        return self.kept[key]

    def solved(
        self, images: np.ndarray, patterns: np.ndarray, terms: np.ndarray, present: Sequence[int]
    ) -> Solved:
        """`terms` are the background's. The covariance holds what they leave of it."""
        weights, noise, systematic = np.full((3, len(images), len(patterns)), np.nan)
        found = Solved(weights, noise, systematic, np.full(images.shape, np.nan), np.zeros((len(images), 2)))
        known, alike = np.isfinite(images + terms[-1]) & self.band.seen, dict[bytes, list[int]]()
        for number, seen in enumerate(known):
            alike.setdefault(seen.tobytes(), []).append(number)
        for numbers in alike.values():
            seen = known[numbers[0]]
            if np.count_nonzero(self.summing @ ~seen == 0) >= CELLS_PER_TERM * (len(present) + len(terms)):
                blind = np.nan_to_num(np.vstack([patterns[present], terms]))
                filters, errors = self.filters(seen, patterns, blind, present)
                counts, roots = images[numbers][:, seen], self.band.roots[seen[self.band.seen]]
                found.weights[numbers] = weights = counts @ filters.T
                signal, smooth = weights[:, present] @ patterns[present][:, seen], terms[:, seen] * roots
                left = counts - signal
                left -= np.linalg.lstsq(smooth @ smooth.T, smooth @ (left * roots).T)[0].T @ terms[:, seen]
                neighbours, level = self.on(seen)[2], np.square(self.band.counts[seen]).sum()
                found.noise[numbers] = np.sqrt(neighbours.variances(left) @ np.square(filters).T)
                shared = np.sum(counts * neighbours.mean(counts), axis=1).clip(0)
                found.systematic[numbers] = np.outer(np.sqrt(shared / (level + 1e-100)), errors)
                found.fitted[np.ix_(numbers, seen)] = counts - left
                found.powers[numbers] = np.column_stack(
                    [neighbours.systematic(left, roots**2), signal**2 @ roots**2]
                )
        return found

    def filters(
        self, seen: np.ndarray, patterns: np.ndarray, blind: np.ndarray, present: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """[orbital, seen cell], and the σ that the band's own smooth errors give each."""
        whole, precision, _ = self.on(seen)
        summing = self.summing if whole.all() else self.summing[whole]
        own, others = ((summing @ each.T).T for each in (patterns, blind))
        sizes = np.linalg.norm(others, axis=1, keepdims=True) + 1e-100
        weighted = others / sizes @ precision
        duals = (
            np.linalg.solve(
                weighted @ (others / sizes).T
                + 1e-10 * np.trace(precision) / len(precision) * np.eye(len(others)),
                weighted,
            )
            / sizes
        )
        filters = (own - own @ duals.T @ others) @ precision
        filters /= np.sum(filters * own, axis=1, keepdims=True).clip(1e-100)
        filters[present] = duals[: len(present)]
        errors = np.sum(
            filters @ (self.errors if whole.all() else self.errors[np.ix_(whole, whole)]) * filters, axis=1
        )
        return (filters @ summing)[:, seen], np.sqrt(errors.clip(0))
