"""The compiled rough search against the same iteration in plain NumPy, and LAPACK against NumPy's."""

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.fitting.basin_steps import EVERY, FAINTEST
from fasttomo.fitting.lapack import eigenpairs, inverse_root
from fasttomo.measurement.cleaning import clean
from fasttomo.measurement.pixels import stack
from fasttomo.model.bases.sheet import Sheet
from fasttomo.model.effects.geometry import Geometry
from fasttomo.model.space.grid import Grid
from fasttomo.model.space.symmetry import Symmetry
from fasttomo.reconstruction.inputs.dataset import Dataset

SCHEDULE = ((0.8, 0.03, 22), (0.0, 0.001, 11))


def naive_regression(target, amplitudes, shares):
    """(shares, moduli, misfit) of amplitudes [domain, emitter, map, cell]."""
    weights, observed, smooth = (each.astype(float) for each in target.measured)
    intensities = np.square(amplitudes).sum(axis=1)
    parts = weights * intensities - np.einsum("dmc,mpc,mpe->dme", weights * intensities, smooth, smooth)

    def flux_for(shares):
        mixed = np.tensordot(shares, parts, 1)
        flux = (mixed * observed).sum(axis=1) / np.square(mixed).sum(axis=1)
        return np.maximum(flux, FAINTEST * np.abs(flux).max())[:, None]

    columns = (flux_for(shares) * parts).reshape(len(shares), -1)
    normal = columns @ columns.T
    best = np.linalg.solve(normal + 1e-3 * normal.max() * np.eye(len(shares)), columns @ observed.ravel())
    shares = (shares + best.clip(FAINTEST) / best.clip(FAINTEST).sum()) / 2
    left = observed - flux_for(shares) * np.tensordot(shares, parts, 1)
    measured = np.tensordot(shares, intensities, 1) + left / np.where(weights, weights, 1) / flux_for(shares)
    moduli = np.sqrt(measured.clip(0))
    return (
        shares,
        moduli / np.linalg.norm(moduli),
        np.hypot(np.linalg.norm(left) / target.norm, target.hidden),
    )


def naive_run(basins, u):
    shares, moduli = basins.shares, basins.target.moduli
    model = basins.model.astype(float).reshape(len(u), len(shares), -1, *moduli.shape)

    def onto_moduli(x):
        return x * moduli / (np.sqrt(np.einsum("d,demc->mc", shares, x**2)) + 1e-15)

    def onto_model(x, shrink):
        return np.tensordot(shrink * np.einsum("udemc,d,demc->u", model, shares, x), model, 1)

    x = np.tensordot(u / np.linalg.norm(u), model, 1)
    for step, (lam, shrink) in enumerate(zip(*basins.steps(SCHEDULE), strict=True), start=1):
        if step > EVERY and step % EVERY == 0:
            shares, moduli, _ = naive_regression(basins.target, onto_model(onto_moduli(x), shrink), shares)
        p = onto_moduli(x)
        x = (
            lam * onto_model(2 * p - x, shrink) + lam * x + (1 - 2 * lam) * p
            if lam
            else onto_model(p, shrink)
        )
    shares, _, misfit = naive_regression(basins.target, x, shares)
    return misfit, shares, np.linalg.lstsq(model.reshape(len(u), -1).T, x.ravel())[0] @ basins.to_coefficients


@pytest.mark.parametrize(
    ("signs", "geometry", "smooth"),
    [
        ((0, 1, -1), Geometry.of(), False),
        ((1, -1, -1), Geometry.of((0, 50, 100), 15), False),
        ((0, 0, -1), Geometry.of((10, 70), inner_potential=5), True),
    ],
)
def test_the_compiled_search_is_the_naive_one(model_orbital, signs, geometry, smooth):
    maps = ft.simulate(model_orbital, [12, 18, 25], pixel=0.2, counts=500, background=5, flux_jitter=0.2)
    sheet = Sheet(Grid.around((2, 3, 0), 3.0), (Symmetry.of_mirrors(signs),))
    basins = Dataset(stack(clean(maps)), 3).basins(sheet, geometry, smooth)
    starts = basins.random_starts(7, np.random.default_rng(0))
    wanted = sorted((naive_run(basins, u) for u in starts), key=lambda outcome: outcome[0])
    for outcome, (misfit, shares, coefficients) in zip(basins.run(starts, SCHEDULE), wanted, strict=True):
        assert outcome.misfit == pytest.approx(misfit, rel=1e-3)
        np.testing.assert_allclose(outcome.shares, shares, atol=1e-3)
        assert ft.error(outcome.coefficients[sheet.leading], coefficients) < 2e-3


@pytest.mark.parametrize("size", [1, 5, 130])
def test_lapack_factors_as_numpy_does(size):
    root = np.random.default_rng(size).standard_normal((size, 2 * size))
    matrix = root @ root.T
    values, vectors = eigenpairs(matrix)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix), rtol=1e-3)
    np.testing.assert_allclose(vectors.T * values @ vectors, matrix, atol=1e-4 * matrix.max())
    np.testing.assert_allclose(
        inverse_root(matrix.copy()), np.linalg.inv(np.linalg.cholesky(matrix)).T, atol=1e-10
    )
    with pytest.raises(np.linalg.LinAlgError):
        inverse_root(-matrix)
