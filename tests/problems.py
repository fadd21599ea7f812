"""Small seeded problems for the solver's tests."""

import numpy as np

import fasttomo as ft
from fasttomo.engines import reference
from fasttomo.solver import runner
from fasttomo.solver.problem import parity_signs

MODEL_SIZE = (2.4, 9.6)  # of the `model_orbital` fixture


def symmetrised(u, parity):
    for axis, sign in enumerate(parity_signs(parity, "xyz"[: u.ndim])):
        if sign:
            u = (u + sign * np.flip(u, axis)) / 2
    return u


def radii(shape):
    """|k| in cycles per voxel, in the fftshift layout."""
    k = np.meshgrid(*(np.fft.fftshift(np.fft.fftfreq(size)) for size in shape), indexing="ij")
    return np.sqrt(sum(component**2 for component in k))


def ellipsoid(shape, fractions=(0.4, 0.3, 0.35)):
    r = np.meshgrid(*(np.arange(size) - (size - 1) / 2 for size in shape), indexing="ij")
    return sum((x / (f * size + 0.5)) ** 2 for x, f, size in zip(r, fractions, shape, strict=False)) <= 1


def noise(shape, parity=None, seed=1, kind=float):
    rng = np.random.default_rng(seed)
    u = rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if kind is complex else 0)
    return symmetrised(u, parity) if parity else u


def make_problem(shape=(12, 10, 8), parity="even,odd,odd", ball=0.43, sparsity=None, seed=0):
    """Shells of a random orbital's spectrum, some of them outside the ball, so the sets do not meet."""
    support = ellipsoid(shape)
    spectrum = np.abs(reference.fourier(noise(shape, parity, seed) * support))
    k = radii(shape)
    measured = (np.cos(31 * k) > 0) & (k < 0.55) & (spectrum > 1e-9)
    sparsity = sparsity or max(1, int(support.sum()) // 3)
    return ft.Problem(np.where(measured, 7 * spectrum, np.nan), support, sparsity, parity, k <= ball)


def remade(problem, kind=ft.Problem, **changes):
    names = "amplitudes", "support", "sparsity", "parity", "lowpass"
    arguments = [changes.pop(name, getattr(problem, name)) for name in names]
    return kind(*arguments, **changes)


FLAWS = ("noise", "single precision", "holes", "lopsided ball")


def flawed(problem, flaw):
    """The problem with amplitudes or a low-pass mask that have no symmetry left."""
    b, ball, chance = problem.amplitudes, problem.lowpass, np.random.default_rng(0).random(problem.shape)
    if flaw == "holes":
        b = np.where(chance < 0.2, np.nan, b)
    elif flaw == "lopsided ball":
        ball = np.roll(ball, (1, 1), (0, 1))
    else:
        b = b * (1 + chance * {"noise": 0.1, "single precision": 1e-7}[flaw])
    return ft.Problem(b, problem.support, problem.sparsity, problem.parity, ball)


def solvable_problem(parity="even,odd,odd", shape=(24, 20, 16), shift=(0, 0, 0)):
    """A few smooth lobes with most of their spectrum measured; returns the problem and the truth."""
    x, y, z = np.meshgrid(*(np.arange(size) - (size - 1) / 2 for size in shape), indexing="ij")
    lobes = [(1.5, 2.0, 1.5, 1.0), (4.0, 1.0, 1.5, -0.8), (-2.0, -2.5, 1.5, 0.6)]
    u = sum(h * np.exp(-((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2) / 3) for a, b, c, h in lobes)
    truth = np.roll(symmetrised(u, parity), shift, (0, 1, 2))
    support = (abs(x) < 8) & (abs(y) < 6) & (abs(z) < 5)
    k = radii(shape)
    amplitudes = np.where(np.cos(70 * k) > -0.5, np.abs(reference.fourier(truth)), np.nan)
    return ft.Problem(amplitudes, support, 1000, parity, k < 0.5), truth


def solve_with_a_team(engine):
    before, runner.THREADED_FROM = runner.THREADED_FROM, dict.fromkeys(runner.ENGINES, 0)
    try:
        return ft.solve(make_problem(), ft.DR(0.7), max_iter=8, tol=0, threads=2, engine=engine).orbital
    finally:
        runner.THREADED_FROM = before


def reference_shadows(problem, algorithm, start, count, cycle=reference.CYCLE):
    """The orbital at the start and after each iteration, from the formulas."""
    sets, name, arguments = problem._sets, algorithm.name, [getattr(algorithm, "lam", 0), cycle]
    step, u = getattr(reference, f"{name.lower()}_step"), start
    if name in ("CP", "CDR", "DR"):
        u, arguments = np.array([u] * len(cycle)) if name == "DR" else u, arguments[name == "CP" :]
    else:
        arguments = [] if name == "ER" else [algorithm.beta]
    iterates = [u]
    for _ in range(count):
        iterates.append(step(sets, iterates[-1], *arguments))
    if name in ("ER", "HIO", "RAAR", "RRR"):
        return [reference.p_object(sets, x if name == "RRR" else reference.p_data(sets, x)) for x in iterates]
    if name == "CP":
        return [cycle[-1](sets, start), *iterates[1:]]
    return [cycle[-1](sets, u[0] if name == "DR" else u) for u in iterates]
