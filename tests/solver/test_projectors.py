"""Seeded property tests: each projector lands in its set, stays there, and no point of the set is nearer."""

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.engines import reference
from tests.problems import make_problem, noise, remade

NAMES = ("measured", "lowpass", "support", "sparse_real", "symmetric")


def random_problem(seed):
    rng = np.random.default_rng(seed)
    parity = ",".join(rng.choice(["even", "odd", "none"], 3))
    return make_problem(tuple(rng.integers(5, 11, 3)), parity, seed=seed)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("seed", range(8))
def test_idempotent_and_nearest(name, seed):
    problem = random_problem(seed)
    project = getattr(problem, f"project_{name}")
    u = noise(problem.shape, seed=seed, kind=complex)
    nearest = project(u)
    np.testing.assert_allclose(project(nearest), nearest, atol=1e-12)
    for trial, scale in enumerate(np.geomspace(1e-3, 10, 12)):
        rival = project(nearest + scale * noise(problem.shape, seed=100 + trial, kind=complex))
        assert np.linalg.norm(u - nearest) <= np.linalg.norm(u - rival) + 1e-12


@pytest.mark.parametrize("seed", range(8))
def test_projections_lie_in_their_sets(seed):
    problem = random_problem(seed)
    u, measured = noise(problem.shape, kind=complex), ~np.isnan(problem.amplitudes)
    spectrum = reference.fourier(problem.project_measured(u))
    np.testing.assert_allclose(np.abs(spectrum)[measured], problem.amplitudes[measured], atol=1e-12)
    np.testing.assert_allclose(spectrum[~measured], reference.fourier(u)[~measured], atol=1e-12)
    assert np.abs(reference.fourier(problem.project_lowpass(u))[~problem.lowpass]).max() < 1e-12
    assert not problem.project_support(u)[~problem.support].any()
    for each in (
        problem,
        remade(problem, real=False),
        remade(problem, parity="none,none,none", positive=True),
    ):
        np.testing.assert_array_equal(each.project_sparse_real(u), reference.p_sr(each._sets, u))
    np.testing.assert_allclose(problem.project_lowpass(u), reference.p_lf(problem._sets, u), atol=1e-13)
    np.testing.assert_allclose(problem.project_symmetric(u), reference.p_sym(problem._sets, u), atol=1e-15)


def test_a_zero_modulus_takes_phase_zero():
    problem = make_problem()
    spectrum = reference.fourier(problem.project_measured(np.zeros(problem.shape)))
    np.testing.assert_allclose(spectrum, np.nan_to_num(problem.amplitudes), atol=1e-12)


def test_the_real_part_is_taken_before_the_selection():
    problem = ft.Problem(np.ones((1, 1, 3)), sparsity=1)
    assert problem.project_sparse_real([[[1 + 9j, -2, 0.5]]]).ravel().tolist() == [0, -2, 0]


@pytest.mark.parametrize(
    ("parity", "rounded"), [("even,odd,odd", 16), ("none,odd,odd", 12), ("none,none,odd", 10)]
)
def test_sparsity_is_rounded_up_to_whole_sets_of_images(parity, rounded):
    assert make_problem(parity=parity, sparsity=9).sparsity == rounded
