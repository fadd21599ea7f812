"""The sample and the instrument, fitted once to the few ranges of energy that show the most structure."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fasttomo.decomposition.binned import Binned
from fasttomo.decomposition.noise import Neighbours
from fasttomo.decomposition.patterns import Backgrounds, Patterns, Setup
from fasttomo.decomposition.positive import few_weights
from fasttomo.errors import InputError
from fasttomo.measurement.cleanmap import spacing
from fasttomo.model.final_state import HAZE
from fasttomo.model.geometry import NUDGE, WANDER, Geometry
from fasttomo.reconstruction.inputs.execution import Progress

BAND = 0.5  # eV of slices that are averaged: the maps change little over that
MOST_BANDS, SCREENED_BANDS = 6, 3
CELLS_PER_TERM = 3  # the fewest with which the residuals still tell the noise
MOSTLY = 0.9  # the share of a band's slices in which a cell must be measured
RESOLUTION, BLUR_WIDTH = 0.02, 0.003  # an ordinary σ in Å⁻¹, and by how many Å⁻² its square may differ
PATCH = 0.4  # Å⁻² over which an error of the model keeps its sign: about one lobe
ROUNDS, SETTLED = 12, 0.01  # the most steps, and the share of the misfit that a further one must gain
FADED = 0.02  # of its first width: from there a prior can still grow back
CLEARLY = 0.9  # of the upright molecule's misfit, below which a tilt is believed


class Band(NamedTuple):
    """The mean of some slices. Its counts are weighted, and have lost whatever a background could explain."""

    energy: float
    allowed: np.ndarray  # whether it may hold each level
    seen: np.ndarray
    neighbours: Neighbours
    roots: np.ndarray  # of the weights
    hidden: np.ndarray  # [term, seen cell]: orthonormal backgrounds
    counts: np.ndarray

    def visible(self, images: np.ndarray) -> np.ndarray:
        """`images[..., cell]`, treated as the counts were."""
        weighted = images[..., self.seen] * self.roots
        return weighted - weighted @ self.hidden.T @ self.hidden


class Fitted(NamedTuple):
    emitted: np.ndarray
    rows: np.ndarray  # the visible patterns
    weights: np.ndarray
    residuals: np.ndarray


def bands_of(binned: Binned, backgrounds: Backgrounds, allowed: np.ndarray) -> list[Band]:
    """The one with the most structure comes first. `allowed[level, slice]` is what each slice may hold."""
    numbers = ((binned.energies.max() - binned.energies) / BAND).astype(int)
    bands, most, orbitals = [], 0, len(allowed)
    terms = len(backgrounds.at(binned.energies[0]))
    for slices in (np.flatnonzero(numbers == number) for number in np.unique(numbers)):
        total, known, brightness = *np.zeros((2, np.prod(binned.shape))), []
        for cells in map(binned.at, slices.tolist()):
            total, known = total + np.nansum(cells, axis=0), known + np.isfinite(cells).sum(axis=0)
            brightness.append(np.nansum(np.abs(cells)) + 1e-300)
        energy = float(np.average(binned.energies[slices], weights=brightness))
        smooth = backgrounds.at(*binned.energies[slices])
        seen = (known > MOSTLY * known.max()) & np.isfinite(smooth).all(axis=0)
        most = max(most, int(seen.sum()))
        if seen.sum() >= CELLS_PER_TERM * (orbitals + terms):
            neighbours, counts = Neighbours(seen.reshape(binned.shape)), total / known.clip(1)
            roots = np.sqrt(neighbours.weights(counts[seen]))
            vectors, sizes, _ = np.linalg.svd((smooth[:, seen] * roots).T, full_matrices=False)
            hidden = vectors.T[sizes > 1e-9 * sizes[0]]
            band = Band(energy, allowed[:, slices].max(axis=1), seen, neighbours, roots, hidden, counts)
            bands.append(band._replace(counts=band.visible(counts)))
    if not bands:
        raise InputError(
            f"{binned.total.source}: {orbitals} orbitals and {terms} terms of background are more than the "
            f"pixels can determine. A slice has {most} cells inside its horizon, and needs {CELLS_PER_TERM} "
            "for each. Give fewer orbitals with --candidates, or check the unit of the momentum axes."
        )
    bands.sort(key=lambda band: -band.counts @ band.neighbours.mean(band.counts))
    if (
        np.abs(bands[0].counts).max()
        <= 1e-6 * np.nanmax(np.abs(binned.total.intensity)) / binned.written.size
    ):
        raise InputError(
            f"{binned.total.source}: the slices hold nothing but a background. Is this the right array?"
        )
    return [band for band in bands[:MOST_BANDS] if band.counts.any()]


def fitted(band: Band, patterns: Patterns, setup: Setup) -> Fitted:
    """With no weight below zero, since otherwise many orbitals together could mimic a wrong sample."""
    emitted = patterns.emitted(setup, band.energy)
    rows = band.visible(patterns.detected(emitted, setup, band.energy))
    weights = few_weights(rows @ rows.T, rows @ band.counts, band.allowed)
    return Fitted(emitted, rows, weights, band.counts - weights @ rows)


def misfit(bands: Sequence[Band], patterns: Patterns, setup: Setup) -> float:
    return float(sum(np.square(fitted(band, patterns, setup).residuals).sum() for band in bands))


def shared_setup(
    binned: Binned, bands: Sequence[Band], patterns: Patterns, starts: Sequence[Geometry], progress: Progress
) -> Setup:
    """From the best of the upright `starts`, or from the best tilted one if that is clearly better."""
    cell = np.mean(
        [spacing(k) ** 2 * (1 - n**-2) for k, n in zip((binned.kx, binned.ky), binned.factors, strict=True)]
    )
    factor = np.zeros_like(patterns.final_state(bands[0].energy)[1].widths)
    plain = Setup(starts[0], np.zeros(2), RESOLUTION**2 + float(cell) / 12, 0, factor)
    if len(starts) == 1:
        return refined(bands, patterns, plain, progress)
    ranked = []
    for number, geometry in enumerate(starts):
        progress("orienting", number, len(starts))
        left = misfit(bands[:SCREENED_BANDS], patterns, replace(plain, geometry=geometry))
        ranked.append((round(np.log(left), 3), number))  # the first of those with the same maps wins
    best = {bool(starts[number].tilt): starts[number] for _, number in sorted(ranked, reverse=True)}
    found = [refined(bands, patterns, replace(plain, geometry=each), progress) for each in best.values()]
    return min(found, key=lambda each: misfit(bands, patterns, each) * (1 if each.geometry.tilt else CLEARLY))


def refined(bands: Sequence[Band], patterns: Patterns, start: Setup, progress: Progress) -> Setup:
    """By Gauss and Newton, solving for the weights at each step. Steps are in the priors' widths."""
    widths = np.concatenate(
        [
            start.geometry.widths[start.geometry.free],
            [WANDER, WANDER, BLUR_WIDTH, HAZE],
            patterns.final_state(bands[0].energy)[1].widths,
        ]
    )
    in_patch = max(PATCH / (spacing(patterns.kx) * spacing(patterns.ky)), 1)
    setup, moved = start, np.zeros(len(widths))
    fits, factor = [fitted(band, patterns, setup) for band in bands], slice(-len(start.factor), None)
    for number in range(ROUNDS):
        progress("fitting the sample", number, ROUNDS)
        variances = np.array([variance_of(*pair, in_patch) for pair in zip(bands, fits, strict=True)])
        normal, pull = np.zeros((len(widths),) * 2), np.zeros(len(widths))
        for band, fit, variance in zip(bands, fits, variances, strict=True):
            slopes = jacobian(band, fit, patterns, setup, widths)
            normal, pull = normal + slopes @ slopes.T / variance, pull + slopes @ fit.residuals / variance
        prior = learned_prior(normal, pull + normal @ moved, factor)
        normal, pull = normal + np.diag(1 / prior), pull - moved / prior
        step, before = np.linalg.solve(normal, pull), cost(fits, variances, moved, prior)
        expected = step @ pull
        for length in (1, 0.3, 0.1):
            trial = start.with_values(start.values + widths * (moved + length * step))
            tried = [fitted(band, patterns, trial) for band in bands]
            if cost(tried, variances, moved + length * step, prior) < before:
                setup, fits, moved = trial, tried, moved + length * step
                break
        if setup is not trial or expected < max(SETTLED * before, 1):
            break
    return setup


def variance_of(band: Band, fit: Fitted, in_patch: float) -> float:
    """The cells of one patch share their error, and so count as one."""
    shared = band.neighbours.systematic(fit.residuals, np.ones(1))
    return float(fit.residuals @ fit.residuals + in_patch * shared) / len(fit.residuals)


def learned_prior(normal: np.ndarray, overlaps: np.ndarray, fading: slice) -> np.ndarray:
    """The priors' variances. Those in `fading` shrink together by the evidence rule."""
    prior = np.ones(len(normal))
    for _ in range(ROUNDS):
        covariance = np.linalg.inv(normal + np.diag(1 / prior))
        values, determined = (covariance @ overlaps)[fading], (1 - covariance.diagonal() / prior)[fading]
        prior[fading] = np.clip(values @ values / max(determined.sum(), 1e-9), FADED**2, 1)
    return prior


def cost(fits: Sequence[Fitted], variances: np.ndarray, moved: np.ndarray, prior: np.ndarray) -> float:
    return float(
        np.sum([fit.residuals @ fit.residuals for fit in fits] / variances) + moved @ (moved / prior)
    )


def jacobian(band: Band, fit: Fitted, patterns: Patterns, setup: Setup, widths: np.ndarray) -> np.ndarray:
    """[value, seen cell], by finite differences, less what the weights can make up for."""

    def signal(at: Setup, emitted: np.ndarray) -> np.ndarray:
        return patterns.detected(emitted, at, band.energy)[0]

    def summed(emitted: np.ndarray) -> np.ndarray:
        return np.einsum("l,lxy->xy", fit.weights, emitted)[None]

    emitted, images = summed(fit.emitted), []
    for number, step in enumerate(NUDGE * np.diag(widths)):
        at = setup.with_values(setup.values + step)
        images.append(
            signal(at, summed(patterns.emitted(at, band.energy)) if number < setup.moving else emitted)
        )
    slopes = band.visible((np.array(images) - signal(setup, emitted)) / NUDGE)
    present = np.linalg.qr(fit.rows[fit.weights > 0].T)[0]
    return slopes - slopes @ present @ present.T
