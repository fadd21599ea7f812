"""Relaxed Douglas-Rachford off the grid, between the measured moduli and the source model.

It frees candidates from basins that binning made attractive. It is quick and rough: many candidates at once,
in single precision, on as few pixels as still resolve the molecule.
"""

import numpy as np
from scipy.linalg import cholesky, lapack

from fasttomo.fitting.likelihood import Parameters, power
from fasttomo.measurement.cleanmap import spacing
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.lattice import Lattice, Model

OVERSAMPLING = 2.2  # pixels for each one that the lattice's extent needs
COOLING = ((0.96, 200), (0.8, 30))  # (λ, iterations)
SETTLING = ((0.0, 20),)  # λ = 0 is plain iteration of the phases
LOOSE = 100.0  # the looseness at which candidates settle


class Escape:
    def __init__(self, lattice: Lattice, pixels: Pixels) -> None:
        x, y = (
            max(1, int(np.pi / (OVERSAMPLING * r[-1]) / spacing(k)))
            for r, k in zip(lattice.positions[:2], (pixels.kx, pixels.ky), strict=True)
        )
        few = pixels.every(x, y)
        if np.count_nonzero(few.counts > few.background) < np.sqrt(lattice.size):
            few = pixels  # a narrow field of view has none to spare
        self.model = Model(lattice, few, np.float32)
        intensity = (few.counts - few.background).clip(0) / np.where(few.seen, few.exposure, 1)
        weights = few.exposure / few.exposure.max()
        self.unit = np.sqrt((weights * intensity).sum())
        self.weights, self.moduli = (
            weights.astype(np.float32),
            (np.sqrt(intensity) / self.unit).astype(np.float32),
        )
        self.gram = self.model.gram(self.weights)
        self.gram.flat[:: lattice.size + 1] *= 1 + 1e-5  # it is summed in single precision
        self.loose_solver = self.solver(LOOSE)

    def ridge(self, looseness: float) -> np.ndarray:
        """At looseness 1 the prior weighs about as much as the data."""
        envelope = self.model.lattice.envelope
        return (self.gram.diagonal() @ envelope) / (looseness * envelope.size * envelope)

    def solver(self, looseness: float) -> np.ndarray:
        """The inverse of the normal matrix."""
        factor = cholesky(self.gram + np.diag(self.ridge(looseness)), overwrite_a=True, check_finite=False)
        upper = lapack.dpotri(factor, overwrite_c=True)[0].astype(np.float32)
        return upper + np.triu(upper, 1).T

    def log_flux(self, amplitudes: np.ndarray) -> np.ndarray:
        """For each map, the flux by which the moduli exceed these amplitudes."""
        weighted = self.weights * self.moduli
        measured, fitted = (
            (weighted * values).sum(axis=(-2, -1)) + 1e-12 for values in (self.moduli, np.abs(amplitudes))
        )
        return (2 * np.log(measured / fitted) @ self.model.pixels.jitter).clip(-3, 3).astype(np.float32)

    def iterate(
        self, x: np.ndarray, solver: np.ndarray, schedule: tuple[tuple[float, int], ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """x ← λ·P_model(2p − x) + λ·x + (1 − 2λ)·p with p = P_M x. Returns the last fit of the model."""
        moduli = self.moduli
        for lam, count in schedule:
            for step in range(count):
                p = x * (moduli / (np.abs(x) + 1e-20))
                sources = self.model.adjoint(self.weights * (2 * p - x if lam else p)) @ solver
                fitted = self.model.forward(sources)
                x = lam * (fitted + x) + (1 - 2 * lam) * p if lam else fitted
                if step % 10 == 0 and (step or not lam):
                    moduli = self.moduli * np.exp(-self.log_flux(fitted) / 2)[..., None, None]
        return sources, fitted

    def run(self, starts: np.ndarray, looseness: float) -> list[tuple[float, Parameters]]:
        """Where each of `starts` [start, source] leads, and at what cost. A tight prior smooths the way."""
        x = self.model.forward(
            (starts / (np.abs(starts).max(axis=1, keepdims=True) + 1e-300)).astype(np.float32)
        )
        x /= np.sqrt((self.weights * power(x)).sum(axis=(1, 2, 3), keepdims=True)) + 1e-20
        _, x = self.iterate(x, self.solver(looseness), COOLING)
        sources, x = self.iterate(x, self.loose_solver, SETTLING)
        log_flux = self.log_flux(x)
        errors = np.abs(x) - self.moduli * np.exp(-log_flux / 2)[..., None, None]
        costs = (self.weights * errors**2).sum(axis=(1, 2, 3)) + sources**2 @ self.ridge(LOOSE)
        return [
            (
                float(cost),
                Parameters(self.unit * c.astype(float), flux.astype(float), np.zeros(len(flux)), np.zeros(1)),
            )
            for cost, c, flux in zip(costs, sources, log_flux, strict=True)
        ]
