"""The separable model and its derivatives, against dense matrices and finite differences."""

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.engines.mirrors import unfolded
from fasttomo.fitting.likelihood import Likelihood, Parameters
from fasttomo.fitting.residuals import residuals_from
from fasttomo.measurement import pixels as stacking
from fasttomo.measurement.cleaning import clean
from fasttomo.measurement.maps import wavenumber
from fasttomo.model.blur import Blur
from fasttomo.model.grid import Grid
from fasttomo.model.lattice import Lattice, Model, cloud, to_voxels

GRID = Grid.around((0.5, 1.0, 0.0), 3.0, margin=1.5)
SIGNS = [(1, -1, -1), (0, 1, -1), (-1, 0, 1), (0, 0, -1), (1, 0, 0), (0, 0, 0)]


@pytest.fixture(scope="module")
def pixels(model_orbital):
    return stacking.stack(
        clean(ft.simulate(model_orbital, [12, 18, 25, 33], pixel=0.25, counts=500, background=5))
    )


def dense_matrix(lattice, pixels):
    """[pixel, source], by summing waves over every source and its mirror images."""
    axes = [
        np.concatenate([-r[::-1], r]) if sign else r
        for r, sign in zip(lattice.positions, lattice.signs, strict=True)
    ]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    k = np.stack(np.broadcast_arrays(pixels.kx[:, None], pixels.ky, pixels.kz), axis=-1)
    waves = np.exp(-1j * k.reshape(-1, 3) @ points.reshape(-1, 3).T)
    units = np.eye(lattice.size).reshape(-1, *lattice.shape).transpose(0, 2, 3, 1)
    images = np.array([unfolded(unit.copy(), points.shape[:3], lattice.signs).ravel() for unit in units])
    shells = (cloud(wavenumber(pixels.energies))[:, None, None] * (pixels.kz > 0)).reshape(-1, 1)
    return shells * (waves @ images.T) / (-1j) ** lattice.signs.count(-1)


def some_parameters(likelihood, seed=0):
    rng, count = np.random.default_rng(seed), len(likelihood.pixels.energies)
    return Parameters(
        rng.standard_normal(likelihood.lattice.size),
        0.1 * rng.standard_normal(count),
        3 + rng.random(count),
        np.array([0.004]),
    )


@pytest.mark.parametrize("signs", SIGNS)
def test_the_model_is_the_dense_matrix(pixels, signs):
    lattice, rng = Lattice(GRID, signs), np.random.default_rng(0)
    pixels = pixels.fold(signs)
    model, matrix = Model(lattice, pixels), dense_matrix(lattice, pixels)
    sources, weights = rng.standard_normal(lattice.size), rng.random(pixels.counts.shape)
    amplitudes = model.forward(sources)
    np.testing.assert_allclose(amplitudes.ravel(), matrix @ sources, atol=1e-10)
    np.testing.assert_allclose(
        model.adjoint(amplitudes), (matrix.conj().T @ amplitudes.ravel()).real, atol=1e-8
    )
    np.testing.assert_allclose(
        model.gram(weights), (matrix.conj().T * weights.ravel() @ matrix).real, atol=1e-8
    )


@pytest.mark.parametrize("signs", SIGNS)
def test_the_gradient_is_the_slope(pixels, signs):
    likelihood = Likelihood(Lattice(GRID, signs), pixels.fold(signs))
    at = some_parameters(likelihood)
    for part in range(4):
        step = np.concatenate(
            [(i == part) * 1e-6 * each for i, each in enumerate(some_parameters(likelihood, 1))]
        )
        ahead, behind = (
            likelihood.value_and_gradient(at.with_vector(at.vector() + way * step))[0] for way in (1, -1)
        )
        assert likelihood.value_and_gradient(at)[1] @ step == pytest.approx((ahead - behind) / 2, rel=1e-3)


@pytest.mark.parametrize("signs", SIGNS)
def test_the_information_is_fishers(pixels, signs):
    likelihood = Likelihood(Lattice(GRID, signs), pixels.fold(signs))
    at = some_parameters(likelihood)._replace(blur=np.zeros(1))
    step = 1e-6 * some_parameters(likelihood, 1).vector()

    def mean(vector):
        return likelihood.raised(
            likelihood.signal(at.with_vector(vector)) + likelihood.background(at.with_vector(vector))
        )

    change = (mean(at.vector() + step) - mean(at.vector() - step)) / 2
    assert step @ likelihood.information(at) @ step == pytest.approx(
        np.sum(change**2 / mean(at.vector())), rel=1e-5
    )


@pytest.mark.parametrize("signs", SIGNS)
def test_folding_the_pixels_changes_no_gradient(pixels, signs):
    lattice = Lattice(GRID, signs)
    whole, folded = Likelihood(lattice, pixels), Likelihood(lattice, pixels.fold(signs))
    at = some_parameters(whole)._replace(blur=np.array([0.004 * any(folded.pixels.folded)]))
    np.testing.assert_allclose(
        folded.value_and_gradient(at)[1][:-1], whole.value_and_gradient(at)[1][:-1], rtol=1e-6, atol=1e-6
    )


def test_voxels_and_sources_convert_both_ways():
    lattice = Lattice(Grid.around((2.0, 3.0, 0.0), 4.0), (0, 1, -1))
    x, y, z = lattice.positions
    sources = ((z * np.exp(-(z**2)))[:, None, None] * np.exp(-((x[:, None] - 0.5) ** 2) - y**2)).ravel()
    values = to_voxels(lattice.transform(sources, lattice.grid.momenta), lattice.grid)
    k = np.linspace(-2, 2, 5)
    assert (
        ft.error(ft.Orbital.centred(values, 0.5).transform(k, k, k), lattice.transform(sources, [k, k, k]))
        < 1e-3
    )
    assert ft.error(lattice.from_voxels(values), sources) < 0.05


def test_the_blur_has_the_variance_it_is_given(pixels):
    spot = np.zeros(len(pixels.kx))
    spot[len(spot) // 2] = 1
    spread = Blur(pixels).matrices(0.09)[0] @ spot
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
    likelihood = Likelihood(Lattice(GRID, (1, 1, 1)), noisy)
    right, wrong = (
        residuals_from(likelihood, scale**2 * ideal.counts, 0 * ideal.counts) for scale in (1, 1.05)
    )
    assert right.systematic < right.detectable < 0.02 < right.noise
    assert wrong.systematic == pytest.approx(0.05, abs=0.006)
    assert wrong.noise == pytest.approx(right.noise, rel=0.06)
