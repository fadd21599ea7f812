"""The caller's own projectors, complex objects and 2D arrays, against the paper's formulas."""

import copy
import multiprocessing
import pickle
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pyfftw
import pytest

import fasttomo as ft
from fasttomo.engines import reference
from fasttomo.engines.engine import CYCLE
from fasttomo.solver import clusters
from fasttomo.solver.problem import PROJECTORS
from tests.problems import ellipsoid, make_problem, noise, reference_shadows, remade

each_algorithm = pytest.mark.parametrize("algorithm", [ft.CP(), ft.CDR(0.7), ft.DR(0.7)], ids=str)


def assert_as_in_the_paper(problem, algorithm, start, cycle=reference.CYCLE):
    sets, shape = problem._sets, problem._sets.support.shape
    expected = reference_shadows(problem, algorithm, start.reshape(shape), 5, cycle)
    first = ft.solve(problem, algorithm, start, max_iter=2, tol=0)
    solution = ft.solve(problem, algorithm, first, max_iter=3, tol=0, history=True, truth=start)
    np.testing.assert_allclose(solution.orbital, expected[-1].reshape(problem.shape), atol=1e-10)
    np.testing.assert_allclose(solution.gap_terms, reference.gap_terms(sets, expected[-1], cycle), atol=1e-10)
    change = np.linalg.norm(expected[-1] - expected[-2]) / sets.data_norm
    assert solution.history.change[-1] == pytest.approx(change)
    return solution


class Bounded(ft.Problem):
    """Real values from 0 to `most`, in the caller's unit."""

    def __init__(self, *arguments, most=np.inf):
        super().__init__(*arguments)
        self.most = most

    def project_sparse_real(self, u):
        return np.clip(u.real, 0, self.most)


def onto_discs(_, u):
    """It depends on the unit, has no symmetry, and changes its argument."""
    u /= np.maximum(1, np.abs(u) / np.linspace(0.2, 2, u.size).reshape(u.shape))
    return u


@pytest.mark.parametrize("make", [ft.CP, partial(ft.CDR, 0.7), partial(ft.DR, 0.7)], ids=["CP", "CDR", "DR"])
@pytest.mark.parametrize("seed", range(12))
def test_any_sets_in_any_order(make, seed):
    rng, problem = np.random.default_rng(seed), make_problem((12, 10, 8), "none,even,none", ball=0.6)
    formulas = dict(zip(CYCLE, reference.CYCLE, strict=True))
    formulas[partial(onto_discs, None)] = lambda sets, u: onto_discs(sets, u.astype(complex))
    # P_M comes first: after some others it would meet exact zeros, whose phase is that of the rounding.
    others = [list(formulas)[1 + i] for i in rng.integers(5, size=seed // 2)]
    sets = [*others, *["lowpass"] * (seed % 3 == 1), "measured"][:: -1 if seed == 2 else 1]
    start, cycle = (
        noise(problem.shape, kind=[float, complex][seed % 2]),
        [formulas[each] for each in sets[::-1]],
    )
    assert len(assert_as_in_the_paper(problem, make(sets=sets), start, cycle).gap_terms) == len(sets)


def test_the_papers_sets_by_name_still_fold():
    named, plain = (ft.solve(make_problem(), ft.DR(0.7, sets), max_iter=3) for sets in (CYCLE[::-1], None))
    assert (named.engine, named.gap_terms.m_lf) == ("folded", plain.gap_terms.m_lf)


def test_a_state_is_of_its_sets():
    problem, one, other = (
        make_problem(),
        ft.DR(0.7, ["support", "measured"]),
        ft.DR(0.7, ["sparse_real", "measured"]),
    )
    first = ft.solve(problem, one, max_iter=3)
    a, b = (ft.solve(problem, other, start, max_iter=3) for start in (first, first.orbital))
    np.testing.assert_array_equal(a.orbital, b.orbital)


def test_a_stray_projector_is_pointed_out_unless_it_is_used():
    problem = remade(make_problem(), type("Own", (ft.Problem,), {"project_suport": onto_discs}))
    for run in (ft.solve, partial(ft.search, starts=1, schedule="1*CP")):
        with pytest.warns(RuntimeWarning, match="Own.project_suport is not one of the solver's sets"):
            run(problem, max_iter=1)
    with warnings.catch_warnings(action="error"):
        ft.solve(problem, ft.CP([problem.project_suport, "measured"]), max_iter=1)


class Slotted(ft.Problem):
    __slots__ = ("most",)


class Locked(ft.Problem):
    def __getstate__(self):
        return {name: value for name, value in vars(self).items() if name != "lock"}

    def __setstate__(self, state):
        self.__dict__ = state | {"lock": threading.Lock()}


@pytest.mark.parametrize("kind", [Slotted, Locked])
def test_a_copy_of_a_subclass_is_whole(kind):
    problem = remade(make_problem(parity="even,even,even"), kind, positive=True)
    problem.most, problem.lock = 3, threading.Lock() if kind is Locked else "none"
    gap = ft.solve(problem, max_iter=2).gap
    for other in (copy.deepcopy(problem), pickle.loads(pickle.dumps(problem)), problem.symmetrised()):
        assert (type(other), other.most, type(other.lock)) == (kind, 3, type(problem.lock))
        assert ft.solve(other, max_iter=2).gap == pytest.approx(gap)


def test_a_projectors_exception_comes_through_an_executor():
    problem = make_problem()
    problem.project_support = lambda u: u.no_such_thing
    with ThreadPoolExecutor(1) as pool, pytest.raises(AttributeError, match="no_such_thing"):
        ft.search(problem, executor=pool)


@each_algorithm
@pytest.mark.parametrize("place", range(5), ids=PROJECTORS)
def test_any_of_the_five_can_be_replaced(algorithm, place):
    cycle = list(reference.CYCLE)
    cycle[place] = lambda sets, u: onto_discs(sets, u.astype(complex))
    problem = remade(make_problem(), type("Own", (ft.Problem,), {PROJECTORS[place]: onto_discs}))
    assert_as_in_the_paper(problem, algorithm, noise(problem.shape, kind=complex), cycle)
    found = ft.search(problem, starts=2, schedule=f"3*{algorithm}", dtype="float64")
    assert found.gaps[0] == ft.solve(problem, algorithm, max_iter=3, tol=0).gap


@each_algorithm
@pytest.mark.parametrize("sparsity", [40, 10**6])
@pytest.mark.parametrize(("shape", "parity"), [((12, 10, 8), "even,none,odd"), ((15, 12), "none,none")])
def test_a_complex_object(algorithm, sparsity, shape, parity):
    problem = remade(make_problem(shape, parity, sparsity=sparsity), real=False)
    start = noise(shape, kind=complex)
    assert np.abs(assert_as_in_the_paper(problem, algorithm, start).orbital.imag).max() > 0.1
    kept = problem.project_sparse_real(start)
    np.testing.assert_array_equal(kept, np.where(np.abs(start) >= np.abs(kept[kept != 0]).min(), start, 0))
    assert np.count_nonzero(kept) == problem.sparsity


@each_algorithm
@pytest.mark.parametrize(
    ("parity", "engine"), [("odd,even", "folded"), ("none,odd", "folded"), ("none,none", "real")]
)
def test_two_dimensions(algorithm, parity, engine):
    problem = make_problem((18, 14), parity)
    assert (problem.shape, problem.support.shape, ",".join(problem.parity)) == ((18, 14), (18, 14), parity)
    assert assert_as_in_the_paper(problem, algorithm, noise((18, 14), parity)).engine == engine
    assert_as_in_the_paper(pickle.loads(pickle.dumps(problem)), algorithm, noise((18, 14), kind=complex))
    assert {getattr(problem, name)(noise((18, 14))).shape for name in PROJECTORS} == {(18, 14)}


def image_and_problem(kind, real=True):
    support = np.zeros((24, 24), bool)
    support[6:15, 6:15] = np.tri(9)
    image = support * (1 + 0.3 * noise(support.shape, kind=float if real else complex))
    return image, kind(np.abs(reference.fourier(image)), support, **({} if real else {"real": False}))


def test_a_search_with_positivity_finds_an_image():
    image, problem = image_and_problem(Bounded)
    found = ft.search(problem, starts=3, threads=2)
    np.testing.assert_allclose(found.best.orbital, image, atol=1e-4)


def test_a_search_finds_a_complex_image_and_clusters_it_whatever_its_phase():
    image, problem = image_and_problem(ft.Problem, real=False)
    found = ft.search(problem, starts=4)
    assert abs(np.vdot(image, found.best.orbital)) == pytest.approx(np.vdot(image, image).real, rel=1e-4)
    tally = clusters.Tally(problem._frame(), "", 3, None)
    for u in (image, 1j * image, image.T):
        tally.add(ft.solve(problem, start=u, max_iter=0))
    assert tally.result().labels.tolist() == [0, 0, 2]


def test_workers_get_the_subclass_and_its_current_attributes():
    problem, options = (
        remade(make_problem(parity="even,even,even"), Bounded),
        {"starts": 3, "schedule": "5*CP"},
    )
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for problem.most in (2.0, 0.5):
            found = ft.search(problem, executor=pool, **options)
            assert found.best.orbital.max() == pytest.approx(problem.most)
            np.testing.assert_array_equal(found.gaps, ft.search(problem, **options).gaps)
    with pytest.raises(ft.InputError, match="same problem"):
        ft.search(remade(problem), resume=found, **options)


def test_plans_are_made_once_for_all_starts(monkeypatch):
    made, plan = [], pyfftw.FFTW
    monkeypatch.setattr(pyfftw, "FFTW", lambda *arguments: made.append(1) or plan(*arguments))
    counts = []
    for starts in (1, 5):
        ft.search(
            remade(make_problem(), Bounded),
            starts,
            schedule="3*CP+3*DR(0.9)+2*(shrinkwrap(1,0.1)+2*HIO(0.9))",
            dtype="float64",
        )
        counts.append(len(made))
    assert counts[1] == 2 * counts[0] > 0


@pytest.mark.parametrize(
    ("result", "cause"), [(None, "numbers"), (np.ones(3), "shape"), (np.full((6, 6), np.nan), "NaN")]
)
def test_a_bad_result_names_its_projector(result, cause):
    problem = ft.Problem(np.ones((6, 6)), ellipsoid((6, 6)))
    problem.project_support = lambda _: result
    with pytest.raises(ft.InputError, match=f"the result of project_support .*{cause}"):
        ft.solve(problem)
