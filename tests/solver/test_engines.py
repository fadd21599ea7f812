"""All engines against the paper's formulas."""

import re
from itertools import cycle, pairwise, product

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.engines import reference
from fasttomo.solver import runner
from tests.problems import (
    FLAWS,
    flawed,
    make_problem,
    noise,
    radii,
    reference_shadows,
    remade,
    solvable_problem,
)

ALGORITHMS = [ft.CP(), ft.CDR(0.7), ft.DR(0.7)]
TWO_SETS = [ft.ER(), ft.HIO(0.9), ft.RAAR(0.8), ft.RRR(0.5)]
# Any two axes meet in every pair of parities, and every number of mirrors occurs.
PARITIES = ["even,even,even", "even,odd,none", "even,none,odd", "odd,even,none", "odd,odd,odd"]
PARITIES += ["odd,none,even", "none,even,odd", "none,odd,even", "none,none,none", "none,odd,none"]
EVEN_AND_ODD = (12, 10, 8), (9, 11, 7)
STEPS = 6

each_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)


def check(problem, algorithm, start, expected_engine, within=1e-10, **options):
    shadows = reference_shadows(problem, algorithm, start.reshape(problem._sets.support.shape), STEPS)
    solution = ft.solve(problem, algorithm, start, max_iter=STEPS, tol=0, history=True, **options)
    sets = problem._sets
    assert (solution.engine, solution.iterations) == (expected_engine, STEPS)
    assert np.linalg.norm(solution.orbital - shadows[-1]) <= within * np.linalg.norm(shadows[-1])
    terms = [reference.gap_terms(sets, shadow) for shadow in shadows]
    np.testing.assert_allclose(solution.gap_terms, terms[-1], atol=within, rtol=within)
    np.testing.assert_allclose(solution.history.gap, np.sum(terms, axis=1)[1:], atol=within, rtol=within)
    changes = [np.linalg.norm(after - before) / sets.data_norm for before, after in pairwise(shadows)]
    np.testing.assert_allclose(solution.history.change, changes, atol=within, rtol=within)
    return solution


@each_algorithm
@pytest.mark.parametrize("parity", PARITIES)
def test_symmetric_start_on_both_engines(algorithm, parity):
    problem, start = make_problem((14, 20, 10), parity), noise((14, 20, 10), parity)
    check(problem, algorithm, start, "full", engine="full")
    check(problem, algorithm, start, "real" if parity == "none,none,none" else "folded")


@each_algorithm
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize(
    ("parity", "shape"), [*zip(PARITIES[::2], cycle(EVEN_AND_ODD)), (PARITIES[8], (9, 11, 7))]
)
def test_asymmetric_start(algorithm, kind, parity, shape):
    mirrored = parity != "none,none,none"
    fastest = "folded" if mirrored and shape[0] == 12 else "real"
    engine = fastest if algorithm.name == "CP" or (kind is float and not mirrored) else "full"
    check(make_problem(shape, parity), algorithm, noise(shape, kind=kind), engine)


@each_algorithm
@pytest.mark.parametrize(
    ("shape", "parity"),
    [((9, 11, 8), "none,none,odd"), ((10, 7, 8), "odd,none,even"), ((1, 12, 2), "none,odd,even")],
)
def test_odd_sizes_fold_along_the_other_axes(algorithm, shape, parity):
    check(make_problem(shape, parity), algorithm, noise(shape, parity), "folded")


@each_algorithm
@pytest.mark.parametrize(
    ("parity", "options"),
    [
        *product(["even,odd,odd", "none,none,odd"], [{"ball": 1.0}, {"sparsity": 1}]),
        *product(["none,odd,even", "none,none,none"], [{"ball": 0.3}, {"sparsity": 10**6}]),
    ],
    ids=str,
)
def test_extreme_sets(algorithm, parity, options):
    # On other sizes one voxel's spectrum has exact zeros, where rounding alone picks the phase.
    problem = make_problem((16, 32, 8), parity, **options)
    start = noise(problem.shape, parity)
    check(problem, algorithm, start, "real" if parity == "none,none,none" else "folded")
    check(problem, algorithm, start, "full", engine="full")


@pytest.mark.parametrize("engine", ["folded", "full"])
def test_engines_agree_up_to_the_first_exact_zero(engine):
    problem = make_problem((12, 18, 6), sparsity=1)
    start = noise(problem.shape, problem.parity)
    shadow = reference_shadows(problem, ft.CP(), start, 1)[1]
    assert np.abs(reference.fourier(shadow))[problem.amplitudes > 0].min() < 1e-14
    solution = ft.solve(problem, start=start, max_iter=1, engine=engine)
    np.testing.assert_allclose(solution.orbital, shadow, atol=1e-12)
    # The phase is then free, but the distance to M is not.
    assert solution.gap_terms.sym_m == pytest.approx(reference.gap_terms(problem._sets, shadow)[0])


@pytest.mark.parametrize(
    "algorithm", [kind(lam) for kind in (ft.CDR, ft.DR) for lam in (0, 0.4, 0.9, 1)], ids=str
)
def test_every_relaxation(algorithm):
    problem = make_problem(ball=0.36)
    start = noise(problem.shape, problem.parity)
    if algorithm == ft.DR(0):  # the shadow never moves
        assert np.allclose(ft.solve(problem, algorithm, start, max_iter=3, tol=0).orbital, start)
    check(problem, algorithm, start, "folded")
    check(problem, algorithm, noise(problem.shape, kind=complex), "full")


@pytest.mark.parametrize("algorithm", TWO_SETS, ids=str)
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize(
    ("shape", "parity", "options"),
    [
        ((12, 10, 16), "even,odd,none", {}),
        ((9, 11, 7), "none,none,even", {"positive": True}),
        ((9, 11, 7), "none,none,none", {"real": False, "sparsity": None}),
        ((20, 24), "none,none", {"positive": True, "support": None, "lowpass": None}),
        ((20, 18), "none,none", {"positive": True, "sparsity": None, "lowpass": None}),
        ((64,), "none", {"real": False}),
        ((45,), "none", {}),
    ],
    ids=str,
)
def test_algorithms_on_two_sets(algorithm, kind, shape, parity, options):
    problem = remade(make_problem(shape, parity), **options)
    check(problem, algorithm, noise(shape, kind=kind), "full")


@each_algorithm
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("sparsity", [30, None])
def test_a_positive_object(algorithm, kind, sparsity):
    problem = remade(make_problem(parity="even,none,even"), positive=True, sparsity=sparsity)
    check(problem, algorithm, noise(problem.shape, problem.parity, kind=kind), "full")


@each_algorithm
@pytest.mark.parametrize(("parity", "engine"), [("odd", "folded"), ("none", "real"), ("even", "full")])
def test_one_dimension(algorithm, parity, engine):
    check(make_problem((46,), parity), algorithm, noise((46,), parity), engine, engine=engine)


@pytest.mark.parametrize("parity", ["even,odd,odd", "none,none,none"])
@pytest.mark.parametrize("lam", [0.3, 0.9])
def test_cdr_skips_only_what_it_cannot_keep(parity, lam):
    """Near a solution the values outside the support fall below the cut, and are not computed."""
    clean, truth = solvable_problem(parity)
    problem, start = remade(clean, sparsity=240), truth + 0.3 * noise(truth.shape, parity)
    shadows = reference_shadows(problem, ft.CDR(lam), start, 15)
    stepped = ft.solve(problem, ft.CDR(lam), start, max_iter=14, tol=0)
    (engine,) = (each for pool in problem._memo.idle.values() for each in pool)
    engine.work.on_cell_again.kept.used[0] = -1  # the whole step would fill it
    last = ft.solve(problem, ft.CDR(lam), stepped, max_iter=1)
    assert engine.work.on_cell_again.kept.used[0] == -1
    np.testing.assert_allclose(last.orbital, shadows[-1], atol=1e-10)


@pytest.mark.parametrize("engine", ["folded", "full"])
def test_cdr_at_zero_has_the_shadow_of_cp(engine):
    problem = make_problem()
    start = noise(problem.shape, problem.parity)
    cp, cdr = (ft.solve(problem, a, start, max_iter=5, tol=0, engine=engine) for a in (ft.CP(), ft.CDR(0)))
    np.testing.assert_allclose(cdr.orbital, cp.orbital, atol=1e-11)


@pytest.mark.parametrize(("flaw", "shape"), list(zip(FLAWS, cycle([(12, 10, 8), (7, 10, 13)]))))
@pytest.mark.parametrize("parity", ["even,odd,odd", "none,even,none", "none,none,none"])
def test_without_the_symmetry_only_cp_is_real(flaw, parity, shape):
    problem = flawed(make_problem(shape, parity), flaw)
    check(problem, ft.CP(), noise(shape, kind=complex), "real")
    for algorithm in ALGORITHMS:
        check(problem, algorithm, noise(shape, parity), "real" if algorithm.name == "CP" else "full")


@pytest.mark.parametrize("parity", ["even,odd,odd", "odd,none,even", "none,none,odd"])
def test_amplitudes_on_a_nodal_plane_take_phase_zero(parity):
    shape = (16, 8, 16)  # on powers of two, the reference's spectrum is exactly zero there
    clean = make_problem(shape, parity)
    amplitudes = np.where(radii(shape) < 0.52, 1 + np.random.default_rng(0).random(shape), np.nan)
    problem = ft.Problem(amplitudes, clean.support, clean.sparsity, parity, radii(shape) < 0.55)
    check(problem, ft.CP(), noise(shape, parity), "real")


@each_algorithm
def test_a_wide_problem_without_a_mirror_keeps_to_the_fft(algorithm):
    problem = ft.Problem(np.abs(reference.fourier(noise((200, 180)))))
    assert ft.solve(problem, algorithm, max_iter=1).engine == "full"
    assert ft.solve(problem, algorithm, max_iter=1, engine="real").engine == "real"


@each_algorithm
@pytest.mark.parametrize(("shape", "width"), [((8, 4096), 2000), ((2, 65536), 30000), ((65536,), 8)])
def test_long_mirrored_axes_keep_to_the_fft(algorithm, shape, width):
    """The last would be quick, but for its matrices of 8 GiB."""
    parity, inside = ["even"] * len(shape), np.abs(np.arange(shape[-1]) - (shape[-1] - 1) / 2) < width
    problem = ft.Problem(np.ones(shape), np.broadcast_to(inside, shape), parity=parity).symmetrised()
    solution = ft.solve(problem, algorithm, max_iter=1)
    assert (solution.engine, "too long" in solution.why_not_folded) == ("full", True)


@pytest.mark.parametrize("flaw", ["noise", "single precision", "holes"])
@pytest.mark.parametrize("parity", ["even,odd,odd", "none,even,none"])
def test_a_symmetrised_problem_folds(flaw, parity):
    clean = make_problem(parity=parity)
    problem = flawed(clean, flaw).symmetrised()
    assert check(problem, ft.DR(0.7), noise(clean.shape, parity), "folded").why_not_folded is None
    ratios = problem.amplitudes / clean.amplitudes
    assert np.count_nonzero(ratios > 0) > 0.95 * np.count_nonzero(clean.amplitudes > 0)
    assert 1 - 1e-12 < np.nanmin(ratios) <= np.nanmax(ratios) < 1.1


def test_symmetrised_amplitudes_are_the_mean_of_those_measured():
    problem = ft.Problem([9, 1, np.nan, 7, 4, 3], parity="odd", lowpass=[1, 0, 1, 1, 1, 1]).symmetrised()
    assert problem.amplitudes.tolist() == [9, 2, 4, 0, 4, 2]
    assert problem.lowpass.tolist() == [1, 0, 1, 1, 1, 0]


def test_a_run_that_cannot_reach_the_engine_asked_for_says_so():
    problem = make_problem()
    with pytest.warns(RuntimeWarning, match="ended on the full engine.*not real and symmetric"):
        ft.solve(problem, start=noise(problem.shape), max_iter=0, engine="folded")


@pytest.mark.parametrize(
    ("problem", "start", "cause"),
    [
        (make_problem(), noise((12, 10, 8)), "the start is not real and symmetric"),
        (make_problem(parity="none,none,none"), noise((12, 10, 8), kind=complex), "the start is complex"),
        (make_problem((12, 9, 8)), None, "the size along the mirrored axis y is odd"),
        (
            flawed(make_problem(), "single precision"),
            None,
            r"not symmetric under kx → −kx: they differ by .*e-0[78]",
        ),
        (flawed(make_problem(), "holes"), None, "measured frequencies is not symmetric"),
        (flawed(make_problem(), "lopsided ball"), None, "low-pass mask is not symmetric in kx"),
        (ft.Problem(np.ones((4, 6)), parity="none,odd"), None, "not zero at k = 0 along y"),
    ],
)
def test_the_log_says_once_why_the_engine_is_slower(problem, start, cause, caplog):
    with caplog.at_level("INFO", "fasttomo"):
        for each, given in [(make_problem(), None), (problem, start), (problem, start)]:
            solution = ft.solve(each, ft.DR(0.7), given, max_iter=1)
    (notice,) = (message for message in caplog.messages if "full engine" in message)
    assert re.search(cause, notice)
    assert solution.why_not_folded in notice
    with pytest.raises(ft.InputError, match="the folded engine needs"):
        ft.solve(problem, ft.DR(0.7), start, engine="folded")


def test_starts_that_leave_the_symmetric_set_are_not_folded():
    problem = make_problem(parity="even,even,even")
    zero = np.zeros(problem.shape)  # phase 0 is not a symmetric phase
    solution = ft.solve(problem, ft.DR(0.7), zero, max_iter=2, tol=0)
    np.testing.assert_allclose(
        solution.orbital, reference_shadows(problem, ft.DR(0.7), zero, 2)[-1], atol=1e-12
    )
    tied = (
        np.sign(noise(problem.shape, problem.parity))
        + (noise(problem.shape, problem.parity, 2) > 0.7) * np.pi
    )
    assert ft.solve(problem, ft.DR(0.7), tied, max_iter=1).engine == "full"


@each_algorithm
@pytest.mark.parametrize("engine", ["folded", "full"])
def test_single_precision(algorithm, engine):
    problem = make_problem()
    check(
        problem, algorithm, noise(problem.shape, problem.parity), engine, 1e-4, dtype="float32", engine=engine
    )


@each_algorithm
@pytest.mark.parametrize(
    ("engine", "parity"), [("folded", "odd,even,odd"), ("folded", "none,none,odd"), ("full", "odd,even,odd")]
)
def test_parallel_builds(algorithm, engine, parity, monkeypatch):
    monkeypatch.setitem(runner.THREADED_FROM, engine, 0)
    problem = make_problem((20, 24, 18), parity)
    check(problem, algorithm, noise(problem.shape, parity), engine, threads=2, engine=engine)


@pytest.mark.parametrize("algorithm", TWO_SETS, ids=str)
@pytest.mark.parametrize(("dtype", "threads", "within"), [("float32", 1, 1e-4), ("float64", 2, 1e-10)])
def test_other_builds_on_two_sets(algorithm, dtype, threads, within, monkeypatch):
    monkeypatch.setitem(runner.THREADED_FROM, "full", 0)
    problem = make_problem((12, 10, 16), "none,none,none")
    check(problem, algorithm, noise(problem.shape), "full", within, dtype=dtype, threads=threads)


@pytest.mark.parametrize("flaw", [None, "noise"])
@pytest.mark.parametrize(("dtype", "threads", "within"), [("float32", 1, 1e-4), ("float64", 2, 1e-10)])
def test_other_builds_of_the_real_engine(flaw, dtype, threads, within, monkeypatch):
    monkeypatch.setitem(runner.THREADED_FROM, "real", 0)
    problem = flawed(make_problem(), flaw) if flaw else make_problem(parity="none,none,none")
    for algorithm in ALGORITHMS[: 1 if flaw else 3]:
        check(
            problem,
            algorithm,
            noise(problem.shape, problem.parity),
            "real",
            within,
            dtype=dtype,
            threads=threads,
        )


def test_a_small_gap_keeps_its_digits_with_asymmetric_amplitudes():
    clean, truth = solvable_problem()
    problem = flawed(ft.Problem(clean.amplitudes, parity=clean.parity), "single precision")
    solution = ft.solve(problem, start=truth, max_iter=0)
    assert solution.engine == "real"
    np.testing.assert_allclose(solution.gap_terms, reference.gap_terms(problem._sets, truth), atol=1e-13)


@pytest.mark.parametrize("engine", ["folded", "full"])
def test_a_gap_near_zero_keeps_its_digits(engine):
    problem, truth = solvable_problem()
    solution = ft.solve(
        ft.Problem(problem.amplitudes, parity=problem.parity), start=truth, max_iter=0, engine=engine
    )
    assert solution.gap < 1e-13


@each_algorithm
@pytest.mark.parametrize("unit", [1e-120, 1e120])
def test_the_unit_of_intensity_does_not_matter(algorithm, unit):
    plain = make_problem()
    scaled = ft.Problem(unit * plain.amplitudes, plain.support, plain.sparsity, plain.parity, plain.lowpass)
    a, b = (ft.solve(problem, algorithm, max_iter=20, tol=1e-2) for problem in (plain, scaled))
    assert a.iterations == b.iterations
    np.testing.assert_allclose(b.orbital / unit, a.orbital, atol=1e-9)
