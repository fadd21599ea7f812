import pickle
import tracemalloc
import warnings
import weakref

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.engines.engine import Monitors
from fasttomo.solver.schedule import format_schedule, parse_schedule
from tests.problems import flawed, make_problem, noise, solvable_problem

ALGORITHMS = [ft.CP(), ft.CDR(0.7), ft.DR(0.9), ft.HIO(0.9)]


@pytest.mark.parametrize("algorithm", [ft.CP(), ft.CDR(0.3), ft.DR(0.4)], ids=str)
@pytest.mark.parametrize("monitor", ["auto", "change", "gap"])
def test_stops_when_the_monitor_first_reaches_the_tolerance(algorithm, monitor):
    options = {"max_iter": 5000, "tol": 1e-4, "monitor": monitor}
    watched = ft.solve(make_problem(), algorithm, history=True, **options)
    by_gap = monitor == "gap" or (monitor == "auto" and algorithm.name == "DR")
    values = watched.history.gap_change if by_gap else watched.history.change
    assert watched.status == ft.Status.CONVERGED
    assert values[-1] <= 1e-4 < values[:-1].min()
    unwatched = ft.solve(make_problem(), algorithm, **options)
    assert (unwatched.iterations, unwatched.history) == (watched.iterations, None)
    np.testing.assert_array_equal(unwatched.orbital, watched.orbital)


@pytest.mark.parametrize("monitor", ["change", "gap"])
def test_a_fixed_point_of_one_relaxation_is_not_taken_for_one_of_another(monitor):
    settled = ft.solve(make_problem(), ft.DR(0.3), max_iter=10**5, tol=1e-12, monitor="change")
    assert settled.status == ft.Status.CONVERGED
    moved = ft.solve(make_problem(), ft.DR(0.45), settled, monitor=monitor)
    assert ft.error(moved.orbital, settled.orbital) > 1e-3


def test_zero_tolerance_runs_on_past_a_fixed_point():
    solution = ft.solve(make_problem(sparsity=1), max_iter=700, tol=0)
    assert (solution.iterations, solution.status) == (700, ft.Status.MAX_ITER)


def test_the_callback_sees_every_iteration_and_can_stop():
    seen = []
    solution = ft.solve(make_problem(), tol=0, callback=lambda now: seen.append(now) or now.iterations == 4)
    assert [now.iterations for now in seen] == [1, 2, 3, 4]
    assert (solution.status, solution.gap) == (ft.Status.STOPPED, seen[-1].gap)
    np.testing.assert_array_equal(seen[1].orbital, ft.solve(make_problem(), max_iter=2).orbital)


@pytest.mark.filterwarnings("ignore:From a real symmetric point")
@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
@pytest.mark.parametrize("kind", [float, complex])
def test_a_solution_from_a_callback_or_a_search_continues_exactly(algorithm, kind):
    problem, seen = flawed(make_problem(), "noise") if kind is complex else make_problem(), []
    whole = ft.solve(problem, algorithm, max_iter=40, tol=0, callback=seen.append)
    found = ft.search(problem, starts=1, schedule=f"20*{algorithm}", dtype="float64")
    for part in (seen[19], pickle.loads(pickle.dumps(seen[19])), pickle.loads(pickle.dumps(found)).best):
        rest = ft.solve(problem, algorithm, part, max_iter=20, tol=0)
        np.testing.assert_allclose(rest.orbital, whole.orbital, atol=1e-12 * (algorithm.name == "CP"), rtol=0)


def test_a_callback_that_returns_a_count_stops_the_run_with_a_warning():
    with pytest.warns(RuntimeWarning, match="returned 12, which stops"):
        assert ft.solve(make_problem(), callback=lambda _: 12).iterations == 1
    with pytest.warns(RuntimeWarning, match="returned 12, which stops"):
        assert len(ft.search(make_problem(), schedule="1*CP", callback=lambda _: 12).gaps) == 1
    with warnings.catch_warnings(action="error"):
        assert ft.solve(make_problem(), callback=lambda now: np.bool_(now.iterations == 2)).iterations == 2


@pytest.mark.parametrize("algorithm", [ft.CP(), ft.DR(0.7), ft.RAAR(0.7)], ids=str)
def test_a_run_stops_when_the_gap_first_falls_below_its_goal(algorithm):
    gaps = ft.solve(make_problem(), algorithm, max_iter=12, tol=0, history=True).history.gap
    goal = 1.000001 * gaps.min()
    solution = ft.solve(make_problem(), algorithm, tol=0, goal=goal)
    assert (solution.status, solution.iterations) == ("converged", 1 + np.argmax(gaps < goal))
    assert solution.gap < goal


@pytest.mark.parametrize("seed", range(4))
def test_single_precision_meets_its_default_tolerance(seed):
    assert ft.solve(flawed(make_problem(), "noise"), seed=seed, dtype="float32").status == "converged"


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("algorithm", [ft.DR(0.9), ft.HIO(0.9), ft.RRR(0.5)], ids=str)
@pytest.mark.parametrize("tol", [0, 1e-5])
def test_an_overflow_is_reported_and_spoils_no_later_run(algorithm, tol):
    problem, options = make_problem(), {"max_iter": 20, "tol": tol, "dtype": "float32"}
    before = ft.solve(problem, algorithm, **options)
    assert (
        ft.solve(problem, algorithm, 1e60 * noise(problem.shape, problem.parity), **options).status
        == "diverged"
    )
    np.testing.assert_array_equal(ft.solve(problem, algorithm, **options).orbital, before.orbital)


def test_only_the_last_few_problems_keep_their_engines():
    problems, engines = [make_problem(seed=seed) for seed in range(8)], []
    for problem in problems:
        ft.solve(problem, ft.ER(), max_iter=1)
        engines += [weakref.ref(each.space) for pool in problem._memo.idle.values() for each in pool]
    assert [engine() is None for engine in engines] == [True] * 4 + [False] * 4


def test_the_error_is_recorded_against_a_truth():
    problem, truth = solvable_problem()
    solution = ft.solve(problem, start=truth + 0.05 * noise(problem.shape, problem.parity), truth=-3 * truth)
    assert solution.history.error[-1] == pytest.approx(ft.error(truth, solution.orbital))
    assert solution.history.error[-1] < solution.history.error[0]


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
@pytest.mark.parametrize("problem", [make_problem(), solvable_problem()[0]], ids=["apart", "solvable"])
def test_the_compiled_history_is_that_of_single_steps(algorithm, problem):
    options = {"max_iter": 150, "tol": 0, "history": True}
    compiled = ft.solve(problem, algorithm, **options).history
    gaps = []
    stepwise = ft.solve(problem, algorithm, callback=lambda now: gaps.append(now.gap), **options).history
    np.testing.assert_array_equal(compiled.change, stepwise.change)
    np.testing.assert_array_equal(compiled.gap, stepwise.gap)
    np.testing.assert_allclose(compiled.gap, gaps, rtol=1e-9)


def test_error_values():
    assert ft.error([1, 2], [-2, -4]) == pytest.approx(0)
    assert ft.error([1, 0], [0, 5]) == pytest.approx(0.5**0.5)
    assert ft.error([1, 2], [0, 0]) == pytest.approx(0.5**0.5)


@pytest.mark.parametrize("scale", [np.float16(300), np.float32(1e30), 1e-310, 1e200, 1e300j, np.int8(-128)])
def test_the_error_does_not_depend_on_the_scale(scale):
    a, b = np.array([[1, 0, 1, 0], [0, 1, 0, 1]], np.asarray(scale).dtype) * scale
    assert (ft.error(a, b), ft.error(a, a)) == pytest.approx((0.5**0.5, 0))


@pytest.mark.parametrize("shape", [(50_001,), (9, 12), (5, 6, 7)])
@pytest.mark.parametrize("inverted", [False, True])
def test_the_aligned_error_forgives_shift_inversion_and_phase(shape, inverted):
    u = noise(shape, kind=complex)
    twin = np.exp(2j) * np.roll(np.flip(u).conj() if inverted else u, 3, range(u.ndim))
    assert ft.error(u, twin, align=True) < 1e-5 < 0.3 < ft.error(u, twin)
    between = np.fft.ifft(np.fft.fft(twin) * np.exp(-2.3j * np.fft.fftfreq(shape[-1])))
    assert ft.error(u, between, align=True) < 1e-5
    assert ft.error(u, noise(shape, seed=2, kind=complex), align=True) > 0.5


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("first", [1, 13])
def test_a_pickled_solution_continues_exactly(algorithm, kind, first):
    problem = make_problem()
    start = noise(problem.shape, problem.parity, kind=kind)
    whole = ft.solve(problem, algorithm, start, max_iter=first + 20, tol=0)
    part = ft.solve(problem, algorithm, start, max_iter=first, tol=0)
    problem, part = pickle.loads(pickle.dumps((problem, part)))
    for _ in range(2):  # continuing does not use the solution up
        rest = ft.solve(problem, algorithm, part, max_iter=20, tol=0)
        np.testing.assert_array_equal(rest.orbital, whole.orbital)
        assert rest.gap == whole.gap


@pytest.mark.parametrize("other", [{"sparsity": 40}, {"parity": "none,odd,odd"}], ids=str)
def test_a_solution_of_another_problem_starts_from_its_orbital(other):
    first = ft.solve(make_problem(), ft.DR(0.7), max_iter=5)
    a, b = (
        ft.solve(make_problem(**other), ft.DR(0.7), start, max_iter=5) for start in (first, first.orbital)
    )
    np.testing.assert_allclose(a.orbital, b.orbital, atol=1e-12)


@pytest.mark.parametrize("algorithm", [ft.CP(), ft.DR(0.7), ft.HIO(0.9)], ids=str)
@pytest.mark.parametrize("engine", ["auto", "full"])
@pytest.mark.parametrize("dtypes", [("float32", "float64"), ("float64", "float32")])
def test_a_solution_continues_in_the_other_precision(algorithm, engine, dtypes):
    problem, options = make_problem((12, 20, 22)), {"tol": 0, "engine": engine}
    first = ft.solve(problem, algorithm, max_iter=3, dtype=dtypes[0], **options)
    rest = ft.solve(problem, algorithm, first, max_iter=3, dtype=dtypes[1], **options)
    assert ft.error(rest.orbital, ft.solve(problem, algorithm, max_iter=6, **options).orbital) < 1e-4


def test_the_orbital_is_complex_only_where_the_shadow_is():
    problem = make_problem((9, 9, 9))
    start = noise(problem.shape, kind=complex)
    kinds = [ft.solve(problem, algorithm, start, max_iter=3).orbital.dtype for algorithm in ALGORITHMS]
    assert kinds == [float, float, complex, float]


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
@pytest.mark.parametrize("engine", ["auto", "full"])
def test_the_loop_allocates_no_array(algorithm, engine):
    from fasttomo.solver.runner import Runner

    problem = make_problem((64, 64, 64))
    runner = Runner(problem, np.dtype(float), wanted=engine)
    runner.begin(algorithm, noise(problem.shape, problem.parity))

    def step():
        runner.advance(algorithm, 2, Monitors(np.zeros((3, 2)), -1.0, -1.0, -1.0, True, True))

    step()
    tracemalloc.start()
    step()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 32**3 * 8 / 4


def changed(**changes):
    problem = make_problem()
    arguments = {
        name: getattr(problem, name) for name in ("amplitudes", "support", "sparsity", "parity", "lowpass")
    }
    return ft.Problem(
        **{name: changes.get(name, lambda same: same)(value) for name, value in arguments.items()}
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: changed(support=lambda mask: mask[1:]), "support has shape"),
        (lambda: changed(lowpass=lambda mask: mask.T), "lowpass has shape"),
        (lambda: changed(amplitudes=lambda b: b[None]), "two or three dimensions"),
        (lambda: changed(amplitudes=lambda b: -b), "negative"),
        (lambda: changed(amplitudes=lambda b: b * np.inf), "infinite"),
        (lambda: changed(amplitudes=lambda b: b * 1j), "real"),
        (lambda: changed(amplitudes=lambda b: b * np.nan), "nothing is measured"),
        (lambda: changed(amplitudes=lambda b: b * 0), "nothing is measured"),
        (lambda: changed(amplitudes=lambda b: "b"), "numbers"),
        (lambda: changed(amplitudes=lambda b: np.broadcast_to(1.0, (10**4,) * 3)), "limit"),
        (lambda: changed(support=lambda mask: np.roll(mask, 1, 1)), "not symmetric under the mirror of y"),
        (lambda: changed(support=lambda mask: mask & False), "support is empty"),
        (lambda: changed(support=lambda mask: mask * 0.5), "boolean"),
        (lambda: changed(sparsity=lambda s: 0), "sparsity"),
        (lambda: changed(sparsity=lambda s: 2.5), "sparsity"),
        (lambda: changed(parity=lambda words: words[:2]), "parity"),
        (lambda: changed(parity=lambda words: "even,odd,up"), "parity"),
        (lambda: ft.Problem(np.ones(4), parity="odd", positive=True), "positive"),
        (lambda: ft.Problem(np.ones(4), real=False, positive=True), "positive"),
        (lambda: ft.CP(sets=["suport"]), "'suport' in sets"),
        (lambda: ft.DR(0.5, sets="support"), "list"),
        (lambda: ft.CP(sets=[]), "at least one"),
        (lambda: ft.HIO(float("nan")), "beta"),
        (lambda: ft.RAAR(1.5), r"\(0, 1\]"),
        (lambda: ft.solve(make_problem(), goal=-1), "goal"),
        (lambda: ft.search(make_problem(), schedule="2*(CP+ER"), "a '\\)' must come"),
        (lambda: ft.search(make_problem(), schedule="(" * 5000 + "CP"), "not a stage"),
        (lambda: ft.search(make_problem(), schedule="ER+shrinkwrap(1)"), "needs its σ and t"),
        (lambda: ft.search(make_problem(), schedule="ER+shrinkwrap(1,1)"), "below 1"),
        (lambda: ft.search(make_problem(), schedule="shrinkwrap(1,0.1)"), "no algorithm"),
        (lambda: ft.search(make_problem(), schedule=f"DR({'9' * 10**6}x)"), "needs its λ"),  # once, hours
        (lambda: ft.DR(1.1), r"\[0, 1\]"),
        (lambda: ft.CDR(float("nan")), r"\[0, 1\]"),
        (lambda: ft.solve(make_problem(), "CP"), "algorithm"),
        (lambda: ft.solve(make_problem(), start=np.ones((3, 3, 3))), "start has shape"),
        (lambda: ft.solve(make_problem(), start=np.full((12, 10, 8), np.nan)), "NaN"),
        (lambda: ft.solve(make_problem(), tol=-1), "tol"),
        (lambda: ft.solve(make_problem(), max_iter=-1), "max_iter"),
        (lambda: ft.solve(make_problem(), threads=0), "threads"),
        (lambda: ft.solve(make_problem(), dtype="int8"), "dtype"),
        (lambda: ft.solve(make_problem((9, 9, 9)), engine="folded"), "folded engine needs"),
        (lambda: ft.search(make_problem(), starts=0), "starts"),
        (lambda: ft.search(make_problem(), schedule="CP+"), "bad schedule"),
        (lambda: ft.search(make_problem(), schedule="10*DR"), "needs its λ"),
        (lambda: ft.search(make_problem(), schedule="10*DR(2)"), r"bad schedule.*\[0, 1\]"),
        (lambda: ft.search(make_problem(), schedule="0*CP"), "count"),
    ],
)
def test_bad_arguments_name_their_cause(call, cause):
    with pytest.raises(ft.InputError, match=cause):
        call()


@pytest.mark.parametrize("typed", ["60 * cp + 300×DR( .9 )+cdr(0,5)", "60*CP()+300xdr(9e-1)+\tCDR(0.50)\n"])
def test_schedules_as_people_type_them(typed):
    assert format_schedule(parse_schedule(typed)) == "60*CP+300*DR(0.9)+CDR(0.5)"


def test_fuzzed_schedules_parse_to_themselves_or_are_refused():
    rng, parsed = np.random.default_rng(0), 0
    pieces = [
        "CP",
        "DR(0.5)",
        "CDR",
        "(ER+CP)",
        "shrinkwrap(1,.2)",
        "+",
        "+",
        "*",
        "7*",
        "(",
        ")",
        "0.7",
        "-",
        "e9",
        " ",
        "٣",
        "9" * 5000,
        "\0",
        ",",
    ]
    for _ in range(3000):
        try:
            stages = parse_schedule(
                "".join(pieces[i] for i in rng.integers(len(pieces), size=rng.integers(6)))
            )
        except ft.InputError:
            continue
        assert parse_schedule(format_schedule(stages)) == stages
        parsed += 1
    assert parsed > 20
