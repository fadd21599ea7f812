import numpy as np
import pytest

from fasttomo.errors import DataWarning, InputError
from fasttomo.measurement.light import Light
from fasttomo.measurement.maps import normal_momentum
from fasttomo.model.simulation.maps import simulate
from fasttomo.model.space.orbital import Orbital

GRIDS = {
    "aligned": np.diag([0.4, 0.5, -0.3]),
    "permuted": [[0, 0, 0.4], [0.5, 0, 0], [0, 0.3, 0]],
    "hexagonal": [[0.4, 0, 0], [0.2, 0.35, 0], [0, 0, 0.3]],
    "tilted": [[0.4, 0, 0.1], [0.2, 0.35, 0], [0.05, 0.1, 0.3]],
}


def literal_sum(orbital, kx, ky, kz):
    r = orbital.origin + np.indices(orbital.values.shape).reshape(3, -1).T @ orbital.axes
    k = np.stack(np.broadcast_arrays(kx, ky, kz), axis=-1)
    return np.exp(-1j * k @ r.T) @ orbital.values.ravel() * orbital.voxel_volume


@pytest.fixture(params=GRIDS)
def orbital(request):
    return Orbital(np.random.default_rng(0).normal(size=(4, 5, 3)), [0.3, -1, 2], GRIDS[request.param])


def test_transform_is_the_fourier_sum(orbital):
    axes = np.linspace(-2, 2, 4), np.linspace(-1, 3, 3), np.linspace(0, 2, 5)
    np.testing.assert_allclose(orbital.transform(*axes), literal_sum(orbital, *np.ix_(*axes)), atol=1e-12)


def test_maps_are_the_squared_sum_on_the_hemisphere(orbital):
    for each in simulate(orbital, [12, 30], pixel=0.3):
        kz = normal_momentum(each.kinetic_energy, each.kx, each.ky)
        exact = np.abs(literal_sum(orbital, each.kx[:, None], each.ky, kz)) ** 2
        np.testing.assert_allclose(each.intensity, np.where(kz > 0, exact, np.nan), atol=1e-12)


def test_the_molecule_turns_from_kx_towards_ky():
    dimer = Orbital.centred(np.reshape([1, -1], (2, 1, 1)), 0.5)  # dark across its axis
    (turned,) = simulate(dimer, [30], pixel=0.2, molecule_azimuth=45)
    assert np.nanmax(np.fliplr(turned.intensity).diagonal()) < 1e-20 < np.nanmax(turned.intensity.diagonal())


def test_resolution_fills_a_node_by_the_variance_of_the_blur():
    dimer = Orbital.centred(np.reshape([1, -1], (2, 1, 1)), 0.5)  # I = (2·sin(kx/4)·ΔV)² ≈ (kx/16)²
    (blurred,) = simulate(dimer, [30], pixel=0.1, resolution=0.04)
    middle = len(blurred.kx) // 2
    assert blurred.intensity[middle, middle] == pytest.approx((0.04 / 16) ** 2, rel=0.01)


def test_counts_are_poisson_and_seeded(model_orbital):
    ideal = simulate(model_orbital, [30])[0].intensity
    noisy, again, other = (
        simulate(model_orbital, [30], counts=400, background=8, seed=seed)[0].intensity for seed in (1, 1, 2)
    )
    expected = 400 * ideal / np.nanmax(ideal) + 8
    assert np.nanmean((noisy - expected) ** 2 / expected) == pytest.approx(1, abs=0.05)
    assert np.array_equal(noisy, again, equal_nan=True)
    assert not np.array_equal(noisy, other, equal_nan=True)


def test_flux_jitter_scales_each_map(model_orbital):
    steady, jittered = (
        simulate(model_orbital, range(20, 50, 3), pixel=0.2, flux_jitter=f) for f in (0, 0.25)
    )
    flux = [np.nansum(a.intensity) / np.nansum(b.intensity) for a, b in zip(jittered, steady, strict=True)]
    assert 0.75 <= min(flux) < 0.95 < 1.05 < max(flux) <= 1.25


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"pixel": 1e-7}, "limit"), ({"pixel": 0}, "pixel"), ({"counts": -1}, "counts"), ({"seed": -1}, "seed")],
)
def test_bad_settings_are_refused(model_orbital, settings, cause):
    with pytest.raises(InputError, match=cause):
        simulate(model_orbital, [30], **settings)


def test_a_coarse_grid_is_warned_of():
    with pytest.warns(DataWarning, match="aliased"):
        simulate(Orbital.centred(np.ones((2, 2, 2)), 1.0), [60], pixel=0.5)


@pytest.mark.parametrize("polarization", ["p", "s", "circular", "unpolarized", "toroid"])
def test_light_factors_match_kmap(shared, polarization):
    with np.load(shared / "maps" / "kmap_ptcda_light.npz") as file:
        kx, ky, bare, lit = file["kx"], file["ky"], file["bare"], file[polarization]
    factor = Light(polarization, 68, 30).factor(kx[:, None], ky, normal_momentum(35, kx, ky))
    np.testing.assert_allclose(bare * factor, lit, rtol=1e-5, atol=1e-9)
