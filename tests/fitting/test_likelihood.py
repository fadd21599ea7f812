"""The derivatives of the forward model against finite differences, for every basis and effect."""

from dataclasses import replace

import numpy as np
import pytest
from fasttomo.model.forward import Parameters
from fasttomo.model.lattice import Lattice
from scipy.linalg import eigvalsh

import fasttomo as ft
from fasttomo.fitting.residuals import residuals_from
from fasttomo.measurement import pixels as stacking
from fasttomo.measurement.cleaning import clean
from fasttomo.model.atomic_basis import AtomicBasis
from fasttomo.model.blur import Blur
from fasttomo.model.geometry import INSTRUMENT, Geometry
from fasttomo.model.grid import Grid
from fasttomo.model.symmetry import all_symmetries
from fasttomo.reconstruction.inputs.dataset import Dataset
from tests.orbitals import atoms_of, huckel, molecule_of

GRID = Grid.around((0.5, 1.0, 0.0), 3.0, margin=1.5)
SIGNS = [(1, -1, -1), (0, 1, -1), (-1, 0, 1), (0, 0, -1), (1, 0, 0), (0, 0, 0)]
LIGHT = ft.Light("p", 50, 20)


@pytest.fixture(scope="module")
def pixels(model_orbital):
    maps = ft.simulate(model_orbital, [12, 18, 25, 33], pixel=0.25, counts=500, background=5, light=LIGHT)
    return stacking.stack(clean(maps, ft.Cleaning(LIGHT)))


@pytest.fixture(params=[*SIGNS, "sample"], ids=str)
def likelihood(request, pixels):
    """On the lattice; or of two partners on atoms, with everything that a sample can have."""
    if request.param != "sample":
        return Dataset(pixels).likelihood(Lattice(GRID, request.param), Geometry.of())
    molecule = ft.Molecule(*atoms_of("phenanthrene"))
    basis = AtomicBasis(molecule, GRID, tuple(all_symmetries(molecule.flips))[1:3])
    widths = dict.fromkeys(("azimuths", "log_shares", "tilt", "inner_potential"), 1)
    widths |= dict.fromkeys(("refracted_light", "lean"), 0.3) | dict.fromkeys(INSTRUMENT, 0.002)
    geometry = replace(Geometry.of((5, 60), 20, 7), refracted_light=0.5, lean=0.7).with_widths(**widths)
    dataset = Dataset(replace(pixels, substrate=pixels.seen * (2 + pixels.kz)), smooth=True, scattering=True)
    return dataset.likelihood(basis, geometry)


def some_parameters(likelihood, seed=0):
    random, source = np.random.default_rng(seed), likelihood.model.source
    return Parameters(
        random.standard_normal(source.basis.size),
        source.guess.values[source.guess.free]
        + 0.1 * random.random() * source.guess.widths[source.guess.free],
        0.1 * random.random(likelihood.model.effects.size),
        np.array([0.004]),
    )


def step_of(likelihood):
    """Long enough for a model in single precision."""
    return 1e-6 if isinstance(likelihood.model.source.basis, Lattice) else 1e-3


def test_the_gradient_is_the_slope(likelihood):
    at = some_parameters(likelihood)
    likelihood = likelihood.around(at)
    for part in range(4):
        parts = enumerate(some_parameters(likelihood, 1))
        step = np.concatenate([(i == part) * step_of(likelihood) * each for i, each in parts])
        ahead, behind = (
            likelihood.value_and_gradient(at.with_vector(at.vector() + way * step))[0] for way in (1, -1)
        )
        assert likelihood.value_and_gradient(at)[1] @ step == pytest.approx((ahead - behind) / 2, rel=1e-3)


def test_the_information_is_fishers(likelihood):
    at = some_parameters(likelihood)._replace(blur=np.zeros(1))
    likelihood, step = likelihood.around(at), step_of(likelihood) * some_parameters(likelihood, 1).vector()

    def mean(vector):
        return likelihood.raised(likelihood.model.predict(at.with_vector(vector)).counts)

    change = (mean(at.vector() + step) - mean(at.vector() - step)) / 2
    wanted = np.sum(likelihood.weights * change**2 / mean(at.vector()).clip(likelihood.pedestal))
    assert step @ likelihood.information(at) @ step == pytest.approx(
        wanted, rel=max(1e-5, step_of(likelihood))
    )


def test_a_share_of_many_pixels_gives_the_information_of_all():
    truth = huckel("naphthalene", "HOMO")
    pixels = stacking.stack(clean(ft.simulate(truth, [25, 40], counts=500, background=5)))
    molecule = molecule_of(truth)
    basis = AtomicBasis(molecule, GRID, tuple(all_symmetries(molecule.flips))[:1])
    likelihood = Dataset(pixels).likelihood(basis, Geometry.of(), folded=False)
    at = some_parameters(likelihood)
    likelihood = likelihood.around(at)
    assert likelihood.model.source.sampling.max() == 10
    thinned, likelihood.model.source.sampling = likelihood.information(at), 1
    whole = likelihood.information(at)
    # It serves as a preconditioner and for the posterior's width, so each direction must be about right.
    ratios = np.sqrt(eigvalsh(*(each + 1e-3 * np.diag(whole.diagonal()) for each in (thinned, whole))))
    assert 0.7 < ratios.min() < 1 < ratios.max() < 1.3
    assert np.sqrt(np.mean((ratios - 1) ** 2)) < 0.08


@pytest.mark.parametrize("likelihood", ["sample"], indirect=True)
def test_the_geometrys_slopes_lead_to_the_turned_sample(likelihood):
    at, source = some_parameters(likelihood), likelihood.model.source
    near = source.around(at.coefficients, at.geometry)
    here = near.intensity(at.coefficients, at.geometry)[0]
    for step in 0.1 * np.diag(source.guess.widths[source.guess.free]):
        there = source.around(at.coefficients, at.geometry + step).intensity(
            at.coefficients, at.geometry + step
        )[0]
        linear = near.intensity(at.coefficients, at.geometry + step)[0]
        assert np.linalg.norm(linear - there) < 0.05 * np.linalg.norm(there - here)


@pytest.mark.parametrize("signs", SIGNS)
def test_folding_the_pixels_changes_no_gradient(model_orbital, signs):
    pixels = stacking.stack(
        clean(ft.simulate(model_orbital, [12, 18, 25, 33], pixel=0.25, counts=500, background=5))
    )
    whole, folded = (
        Dataset(pixels).likelihood(Lattice(GRID, signs), Geometry.of(), way) for way in (False, True)
    )
    at = some_parameters(whole)._replace(blur=np.array([0.004 * any(folded.pixels.folded)]))
    np.testing.assert_allclose(
        folded.value_and_gradient(at)[1][:-1], whole.value_and_gradient(at)[1][:-1], rtol=1e-6, atol=1e-6
    )


def test_the_blur_has_the_variance_it_is_given(pixels):
    spot = np.zeros((len(pixels.kx), len(pixels.ky)))
    spot[len(spot) // 2, 5] = 1
    spread = Blur(pixels).apply(spot, 0.09).sum(axis=1)
    assert (spread.sum(), spread @ pixels.kx**2) == pytest.approx((1, 0.09))


@pytest.mark.parametrize("count", [200, 201, 512])
@pytest.mark.parametrize("offset", [0, 0.013])
def test_fine_pixels_are_binned_where_they_lie(count, offset):
    k = np.linspace(-2, 2, count) + offset
    ramp = 10 + k[:, None] + 2 * k
    binned = stacking.stack(clean(ft.Maps.from_arrays([ramp, ramp], [40, 50], k, k)))
    full = binned.exposure == binned.exposure.max()
    assert 0.035 < binned.kx[1] - binned.kx[0] <= stacking.WIDEST
    assert offset or stacking.is_symmetric(binned.kx)
    np.testing.assert_allclose(
        binned.counts[full], (binned.exposure * (10 + binned.kx[:, None] + 2 * binned.ky))[full]
    )


def test_noise_is_told_from_a_smooth_error(model_orbital):
    exact = ft.simulate(model_orbital, [20, 30, 40])
    mean = np.array([each.intensity for each in exact])
    mean = 300 * mean / np.nanmax(mean) + 2
    counts = np.where(np.isnan(mean), np.nan, np.random.default_rng(0).poisson(np.nan_to_num(mean)))
    noisy, ideal = (
        stacking.stack(clean(ft.Maps.from_arrays(each, exact.energies, exact[0].kx, exact[0].ky)))
        for each in (counts, mean)
    )
    likelihood = Dataset(noisy).likelihood(Lattice(GRID, (1, 1, 1)), Geometry.of(), folded=False)
    right, wrong = (
        residuals_from(likelihood, scale**2 * ideal.counts, 0 * ideal.counts) for scale in (1, 1.05)
    )
    assert right.systematic < right.detectable < 0.02 < right.noise
    assert wrong.systematic == pytest.approx(0.05, abs=0.006)
    assert wrong.noise == pytest.approx(right.noise, rel=0.06)
