"""The prior around a level, and the screening of patterns, against their plain formulas."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import fasttomo as ft
from fasttomo.fitting.priors import HELD, Prior
from fasttomo.fitting.screening import screened
from fasttomo.measurement.cleaning import clean
from fasttomo.measurement.pixels import stack
from fasttomo.model.bases.atom_weights import Amplitudes
from fasttomo.model.bases.atomic_basis import AtomicBasis
from fasttomo.model.effects.geometry import Geometry
from fasttomo.model.space.grid import Grid
from fasttomo.model.space.symmetry import all_symmetries
from fasttomo.reconstruction.inputs.dataset import Dataset
from tests.orbitals import huckel, molecule_of

TRUTH = huckel("naphthalene", "HOMO")
MOLECULE = molecule_of(TRUTH)


def test_a_prior_is_the_gaussian_of_its_modes_with_the_size_of_the_shells_held():
    basis = AtomicBasis(MOLECULE, Grid.around(MOLECULE.extent, 3), tuple(all_symmetries(MOLECULE.flips))[:1])
    own, *others = np.random.default_rng(0).standard_normal((4, basis.size)) * basis.leading / 3
    prior = Prior.along(basis, own, np.array([own, *others]))
    held = basis.resizings(own) / HELD
    wanted = np.linalg.inv(prior.modes.T @ prior.modes + np.diag(prior.variances + 1e-12)) + held.T @ held
    precision, log_determinant = prior.precision
    np.testing.assert_allclose(precision, wanted, atol=1e-6 * wanted.max())
    assert log_determinant == pytest.approx(-np.linalg.slogdet(wanted)[1])


def test_screening_is_least_squares_in_flux_shares_and_background():
    sample = ft.Sample((0, 50), (3, 1))
    maps = ft.simulate(TRUTH, [20, 35], pixel=0.15, counts=900, background=30, flux=[1, 2], sample=sample)
    target = Dataset(stack(clean(maps)), 7).target(smooth=True)
    weights, observed, smooth = (each.astype(float) for each in target.measured)
    (homo,) = (each for each in ft.levels(MOLECULE) if each.name == "HOMO")
    patterns = Amplitudes(MOLECULE, homo.weights).intensities(Geometry.of((0, 50)), target.cells.momenta)[
        :, :, 0
    ]
    lit = patterns[0] * weights * target.cells.exposure / target.cells.exposure.max()

    def residuals(values):
        model = values[1:, None] * (values[0] * lit[0] + (1 - values[0]) * lit[1])
        return (observed - model + np.einsum("mc,mpc,mpe->me", model, smooth, smooth)).ravel()

    best = least_squares(residuals, [0.5, 0, 0], x_scale="jac")
    misfits, shares = screened(target, patterns, np.array([[0, 1]]))
    assert misfits.item() == pytest.approx(np.linalg.norm(best.fun) / target.norm, rel=0.01)
    assert shares[0, 0, 0] == pytest.approx(best.x[0], abs=0.003) == pytest.approx(0.75, abs=0.03)
