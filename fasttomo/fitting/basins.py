"""Finding the basins of the likelihood: relaxed Douglas-Rachford between the measured moduli and the model.

It is quick and rough: many starts at once, in single precision, on coarse cells, with the leading functions
alone. Where several orbitals or domains add up, a cell's modulus is that of the vector of their amplitudes.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from fasttomo.measurement.cells import Cells
from fasttomo.model.emission import emitters
from fasttomo.model.geometry import Geometry
from fasttomo.model.sites import Sites

Schedule = tuple[tuple[float, float, int], ...]  # (λ, ridge over the largest eigenvalue, iterations)
THOROUGH: Schedule = ((0.95, 0.03, 110), (0.8, 0.003, 40), (0.0, 0.0002, 30))  # λ = 0 iterates the phases
BRIEF: Schedule = ((0.85, 0.03, 30), (0.0, 0.001, 20))
EVERY = 10  # iterations between fits of the flux, the shares and the background
UNSEEN = 1e-3  # of the largest eigenvalue: the cells do not determine a direction below it
FLOOR = 0.05  # of a map's peak: no cell weighs more than one this bright, as the model is rough


class Outcome(NamedTuple):
    misfit: float  # half that of the weighted intensities, and so about that of the amplitudes
    coefficients: np.ndarray
    shares: np.ndarray


class Target:
    """The cells' counts, with the weights and the background by which a model of them is judged."""

    def __init__(self, cells: Cells, backgrounds: np.ndarray) -> None:
        """`backgrounds` are the patterns [map, pattern, kx, ky] that each map may hold besides."""
        self.cells, self.shape = cells, cells.shape
        net = cells.counts - cells.background
        self.unit = float(net.clip(0).sum())
        variance = cells.counts.clip(0) + cells.pedestal + FLOOR * net.max(axis=1, keepdims=True).clip(0)
        weights = (cells.exposure > 0) * np.sqrt(self.unit / variance.clip(1e-300))
        patterns = np.stack([cells.sum(each) * weights for each in backgrounds.swapaxes(0, 1)], axis=-1)
        smooth, sizes, _ = np.linalg.svd(patterns, full_matrices=False)
        self.smooth = (smooth * (sizes > 1e-4 * sizes[:, :1])[:, None]).astype("f4")  # [map, cell, pattern]
        self.weights, self.net = weights.astype("f4"), (net / self.unit).astype("f4")
        self.observed = self.without_background(self.net)
        shot_noise = np.sum(weights**2 * cells.counts.clip(0)) / self.unit**2 * cells.counted
        lopsided = np.square(self.without_background((cells.lopsided / self.unit).astype("f4"))).sum()
        # All as misfits. The last is what folding hides, so that folded and whole cells compare.
        self.norm = 2 * float(np.sqrt(np.square(self.observed).sum() + 1e-30))
        self.noise = float(np.sqrt(shot_noise)) / self.norm
        flat = backgrounds.shape[1] == 1  # any other may be lopsided itself
        self.hidden = flat * float(np.sqrt(max(lopsided - 2 * shot_noise, 0))) / self.norm

    def without_background(self, images: np.ndarray) -> np.ndarray:
        """Weighted [..., map, cell], less all that the background could explain."""
        weighted = (self.weights * images).reshape(-1, *self.shape).swapaxes(0, 1)
        return (
            (weighted - weighted @ self.smooth @ self.smooth.swapaxes(1, 2))
            .swapaxes(0, 1)
            .reshape(images.shape)
        )


class Basins:
    """Arrays are [start, emitter, cell], and in the unknowns u the model is orthonormal."""

    def __init__(self, basis: Sites, geometry: Geometry, target: Target) -> None:
        self.target, cells = target, target.cells
        self.basis, self.shape, self.first_shares = basis, cells.shape, geometry.shares.astype("f4")
        found, leading = emitters(basis, geometry, cells.momenta, leading=True), basis.leading
        self.membership = np.eye(geometry.domains, dtype="f4")[[each.domain for each in found]]
        model = np.zeros((basis.size, len(found), len(cells.momenta)), "f4")
        for number, (_, rows, matrix) in enumerate(found):
            model[rows, number] = matrix
        prior, gain = np.sqrt(basis.envelope[leading]), cells.exposure.ravel() / cells.exposure.max()
        model = model[leading] * prior.astype("f4")[:, None, None] * np.sqrt(gain).astype("f4")

        weighted = (model * np.sqrt(self.membership @ self.first_shares)[:, None]).reshape(len(model), -1)
        values, vectors = eigh(weighted @ weighted.T, driver="evd", check_finite=False)
        kept = values > UNSEEN * values[-1]
        whiten = vectors[:, kept] / np.sqrt(values[kept].clip(1e-30))
        self.model = whiten.T.astype("f4") @ model.reshape(len(model), -1)
        self.strengths = (values[kept] / values[-1]).astype("f4")

        self.to_coefficients = (prior[:, None] * whiten).T * np.sqrt(target.unit / cells.exposure.max())

    def forward(self, u: np.ndarray) -> np.ndarray:
        return (u @ self.model).reshape(len(u), len(self.membership), -1)

    def regression(self, u: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, ...]:
        """The shares, flux and background that suit u best: (shares, flux, moduli, misfit)."""
        domains = (self.membership.T @ self.forward(u) ** 2).reshape(*shares.shape, *self.shape)
        parts = self.target.without_background(domains)
        grams, sums = (
            np.einsum("sdmc,semc->smde", parts, parts),
            np.einsum("sdmc,mc->smd", parts, self.target.observed),
        )

        def flux_for(shares: np.ndarray) -> np.ndarray:
            flux = np.einsum("smd,sd->sm", sums, shares) / (
                np.einsum("smde,sd,se->sm", grams, shares, shares) + 1e-30
            )
            return np.maximum(flux, 0.02 * np.abs(flux).max(axis=1, keepdims=True) + 1e-20)

        flux = flux_for(shares)
        if shares.shape[1] > 1:
            normal = np.einsum("smde,sm->sde", grams, flux**2).astype(float)
            normal += (1e-3 * normal.max(axis=(1, 2), keepdims=True) + 1e-300) * np.eye(shares.shape[1])
            best = np.linalg.solve(normal, np.einsum("smd,sm->sd", sums, flux)[..., None])[..., 0].clip(0.02)
            shares = (shares + best / best.sum(axis=1, keepdims=True)).astype("f4") / 2
            flux = flux_for(shares)
        signal = np.einsum("sdmc,sd->smc", domains, shares) * flux[..., None]
        left = self.target.observed - np.einsum("sdmc,sd->smc", parts, shares) * flux[..., None]
        misfit = np.hypot(np.linalg.norm(left, axis=(1, 2)) / self.target.norm, self.target.hidden)
        measured = np.maximum(signal + left / np.where(self.target.weights > 0, self.target.weights, 1), 0)
        return shares, flux, np.sqrt(measured / flux[..., None]).reshape(len(u), 1, -1), misfit

    def run(self, starts: np.ndarray, schedule: Schedule = THOROUGH) -> list[Outcome]:
        """x ← λ·P_model(2p − x) + λ·x + (1 − 2λ)·p with p = P_M x, from the unknowns `starts`. Best first."""
        u, shares = starts.astype("f4"), np.tile(self.first_shares, (len(starts), 1))
        moduli = np.sqrt(self.target.net.clip(0)).reshape(1, 1, -1)
        x = self.forward(u / (np.linalg.norm(u, axis=1, keepdims=True) + 1e-30))
        done = 0
        for lam, ridge, count in schedule:
            # Complex amplitudes would twist their phases to use any weak direction.
            ridge = (
                ridge if self.basis.symmetries[0].is_centred else min(max(4 * ridge, UNSEEN), schedule[0][1])
            )
            ridge = max(ridge, self.target.noise**2 / 3)  # nor should any fit the noise
            shrink = self.strengths / (self.strengths + np.float32(ridge))
            for _ in range(count):
                weights = (shares @ self.membership.T)[..., None]
                p = x * (moduli / (np.sqrt((weights * x * x).sum(axis=1, keepdims=True)) + 1e-15))
                if (done := done + 1) % EVERY == 0 and done > EVERY:
                    shadow = (weights * p).reshape(len(x), -1) @ self.model.T * shrink
                    shares, _, moduli, _ = self.regression(shadow, shares)
                    moduli /= np.linalg.norm(moduli, axis=2, keepdims=True) + 1e-30
                u = (weights * (2 * p - x if lam else p)).reshape(len(x), -1) @ self.model.T * shrink
                x = lam * (self.forward(u) + x) + (1 - 2 * lam) * p if lam else self.forward(u)
        shares, flux, _, misfits = self.regression(u, shares)
        log_flux = np.log(flux, dtype=float)
        coefficients = np.zeros((len(u), self.basis.size))
        coefficients[:, self.basis.leading] = (
            u @ self.to_coefficients * np.exp(log_flux.mean(axis=1) / 2)[:, None]
        )
        outcomes = map(Outcome, misfits.tolist(), coefficients, shares.astype(float))
        return sorted(outcomes, key=lambda outcome: outcome.misfit)

    def random_starts(self, count: int, random: np.random.Generator) -> np.ndarray:
        return random.standard_normal((count, len(self.strengths))) * np.sqrt(self.strengths)

    def start_from(self, coefficients: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(self.to_coefficients.T, coefficients[..., self.basis.leading].T)[0].T
