import multiprocessing
import pickle
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import reduce

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import fasttomo as ft
from benches.suite.problems import crystal, half_plane, iterations_to_solve
from fasttomo.engines import reference
from fasttomo.solver import clusters, dispatch
from fasttomo.solver.job import SINGLE_PRECISION_TOL
from fasttomo.solver.similarity import align
from fasttomo.solver.starts import random_start
from tests.problems import flawed, make_problem, noise, reference_shadows, remade, solvable_problem

QUICK = "10*CP+20*DR(0.9)+CP"


def assert_same(a, b):
    np.testing.assert_array_equal(a.gaps, b.gaps)
    np.testing.assert_array_equal(a.labels, b.labels)
    np.testing.assert_array_equal(a.best.orbital, b.best.orbital)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_finds_the_orbital_and_ranks_its_clusters(dtype):
    problem, truth = solvable_problem()
    found = ft.search(problem, starts=12, dtype=dtype)
    assert ft.error(truth, found.best.orbital) < 0.03
    assert found.best.gap == pytest.approx(found.gaps.min(), rel=1e-4)
    assert ft.solve(problem, start=found.best.orbital).iterations <= 2  # converged in float64
    gaps = [cluster.best.gap for cluster in found.clusters]
    assert gaps == sorted(gaps)
    assert [cluster.size for cluster in found.clusters] == [
        np.sum(found.labels == c.label) for c in found.clusters
    ]
    assert found.clusters[0].size > 1


def test_a_schedule_is_a_chain_of_solves():
    problem = make_problem()
    solution = ft.solve(problem, max_iter=3, tol=0, seed=5)
    for lam in (0.9, 0.6):
        solution = ft.solve(problem, ft.DR(lam), solution, max_iter=4, tol=0)
    found = ft.search(problem, starts=1, seed=5, schedule="3*CP+4*DR(0.9)+4*DR(0.6)", dtype="float64")
    np.testing.assert_array_equal(found.best.orbital, solution.orbital)
    assert found.best.iterations == 11


@pytest.mark.parametrize("shape", [(12, 10, 8), (9, 10, 8)])
def test_the_bits_do_not_depend_on_how_the_work_is_split(shape):
    problem = make_problem(shape)
    alone = ft.search(problem, starts=14, schedule=QUICK)
    assert_same(alone, ft.search(problem, starts=14, schedule=QUICK, threads=3))
    with ThreadPoolExecutor(2) as pool:
        assert_same(alone, ft.search(problem, starts=14, schedule=QUICK, executor=pool))
    assert not np.array_equal(alone.gaps, ft.search(problem, starts=14, schedule=QUICK, seed=1).gaps)


def test_worker_processes_give_the_same_bits():
    on_the_full_engine = flawed(make_problem((30, 24, 36)), "noise")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for problem, starts in [(make_problem(), 20), (on_the_full_engine, 4)]:
            options = {"starts": starts, "schedule": QUICK, "max_iter": 100}
            assert_same(ft.search(problem, **options), ft.search(problem, executor=pool, **options))


def test_tasks_carry_chunks_and_the_problem_travels_once():
    tasks = []

    class Spy(ThreadPoolExecutor):
        def submit(self, function, key, job, chunk):
            tasks.append((job is not None, len(chunk)))
            return super().submit(function, key, job, chunk)

    dispatch.known_jobs.clear()
    with Spy(1) as pool:
        ft.search(make_problem(), starts=300, schedule="2*CP", executor=pool)
    assert 1 <= sum(carried for carried, _ in tasks) <= 2
    assert len(tasks) < 100


def test_a_failing_executor_is_named():
    class WithoutThePackage(ThreadPoolExecutor):
        def submit(self, *_):
            return super().submit(__import__, "no_such_package")

    with WithoutThePackage(1) as pool, pytest.raises(BrokenExecutor, match="no_such_package"):
        ft.search(make_problem(), executor=pool)


def test_a_stopped_search_resumes_exactly():
    problem = make_problem()
    part = ft.search(
        problem, starts=15, schedule=QUICK, threads=2, callback=lambda so_far: len(so_far.gaps) == 6
    )
    assert len(part.gaps) == 6
    resumed = ft.search(problem, starts=15, schedule=QUICK, resume=pickle.loads(pickle.dumps(part)))
    assert_same(resumed, ft.search(problem, starts=15, schedule=QUICK))
    with pytest.raises(ft.InputError, match="same problem"):
        ft.search(problem, starts=15, schedule=QUICK, seed=1, resume=part)


def test_groups_repeat_their_stages():
    nested, flat = "2*CP+2*(3*HIO(0.9)+ 2*( 1*ER ) )", "2*CP+3*HIO(0.9)+2*ER+3*HIO(0.9)+2*ER"
    assert_same(*(ft.search(make_problem(), 2, schedule=each, dtype="float64") for each in (nested, flat)))


@pytest.mark.parametrize("parity", ["even,odd,odd", "none,none,none"])
@pytest.mark.parametrize("algorithm", [ft.HIO(0.9), ft.CP()], ids=str)
def test_shrinkwrap_follows_the_blurred_orbital(parity, algorithm):
    problem, schedule = make_problem(parity=parity), f"3*{algorithm}+shrinkwrap(1,0.3)+2*{algorithm}"
    start = random_start(problem._sets, 0, 0).whole()
    x = orbital = reference_shadows(problem, algorithm, start, 3)[-1]
    if algorithm.name == "HIO":
        x = reduce(lambda x, _: reference.hio_step(problem._sets, x, 0.9), range(3), start)
    blurred = gaussian_filter(np.abs(orbital), 1, mode="wrap")
    wrapped = remade(problem, support=blurred > 0.3 * blurred.max())
    expected = reference_shadows(wrapped, algorithm, x, 4)

    best = ft.search(problem, 1, schedule=schedule, dtype="float64").best
    np.testing.assert_array_equal(best.support, wrapped.support)
    np.testing.assert_allclose(best.orbital, expected[2], atol=1e-10)
    np.testing.assert_allclose(best.gap_terms, reference.gap_terms(wrapped._sets, expected[2]), atol=1e-10)
    np.testing.assert_allclose(
        ft.solve(problem, algorithm, best, max_iter=2).orbital, expected[4], atol=1e-10
    )
    assert (
        ft.solve(problem, algorithm, max_iter=3).gap == ft.solve(remade(problem), algorithm, max_iter=3).gap
    )


def test_a_goal_ends_the_start_and_the_search():
    problem, image = crystal(40)
    found = ft.search(problem, starts=5, schedule="2000*RRR(0.5)+7*ER", goal=0.5)
    assert (len(found.gaps), found.best.status) == (1, "converged")
    assert found.best.gap < 0.5
    assert ft.error(image, found.best.orbital, align=True) < 0.25


def test_rrr_solves_a_public_instance_in_about_the_published_iterations(shared):
    with np.load(shared / "phase_retrieval" / "elser.npz") as data:
        problem = half_plane(data["100E"], 100)
    mean = np.mean([iterations_to_solve(problem, seed) for seed in range(10)])
    assert np.log10(mean) == pytest.approx(1.87, abs=0.3)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_is_no_worse_than_its_start(seed):
    found = ft.search(make_problem(), starts=6, seed=seed, schedule="20*CP+5*DR(0.9)")
    assert found.best.gap <= found.gaps.min() + SINGLE_PRECISION_TOL


def test_a_callback_may_sort_what_it_gets():
    options = {"starts": 6, "schedule": "3*CP"}
    sorting = ft.search(make_problem(), callback=lambda now: now.gaps.sort() or now.labels.sort(), **options)
    assert_same(sorting, ft.search(make_problem(), **options))


def test_only_the_best_clusters_are_kept():
    found = ft.search(make_problem(), starts=100, schedule="1*CP")
    assert [c.best.gap for c in found.clusters] == sorted(found.gaps)[: clusters.MAX_CLUSTERS]


@pytest.mark.parametrize("inverted", [False, True])
def test_alignment_undoes_shift_sign_and_inversion(inverted):
    target = np.fft.fft2(noise((9, 11, 4)), axes=(0, 1))
    kx, ky = (2 * np.pi * np.fft.fftfreq(size) for size in (9, 11))
    moved = -target * np.exp(-1j * (1.37 * kx[:, None] - 2.6 * ky))[..., None]
    moved = moved.conj() if inverted else moved
    move = align(target, moved, [kx, ky, None])
    assert move.inverted == inverted
    assert ft.error(target, move.apply(moved, [kx, ky, None])) < 1e-3


def test_shifted_and_inverted_solutions_share_a_cluster():
    problem, truth = solvable_problem("none,none,odd")
    truth = np.where(np.abs(truth) > 0.05, truth, 0)
    tally = clusters.Tally(problem._sets, "", 4, None)
    for u in (truth, -np.roll(truth, (-2, 1), (0, 1)), truth[::-1, ::-1], truth[::-1]):
        tally.add(ft.solve(problem, start=u, max_iter=0))
    assert tally.result().labels.tolist() == [0, 0, 0, 3]
