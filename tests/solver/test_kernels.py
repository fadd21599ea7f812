"""Each compiled kernel against a naive twin, in its serial and its parallel build."""

import numba
import numpy as np
import pytest

from fasttomo.compiling.compiler import threaded
from fasttomo.engines import band, mirrors, passes, reference, vectors
from fasttomo.engines.cell_band import Ragged
from fasttomo.engines.cell_layout import Basis, axis_basis
from fasttomo.engines.cell_transform import new_synthesis, synthesise
from fasttomo.engines.fft import Transform
from fasttomo.engines.products import aligned, multiplier, multiply_tiles, padded
from fasttomo.engines.selection import new_selection, select
from fasttomo.engines.sets import Sets
from fasttomo.engines.split_products import ALONG_ROWS, DOWN_COLUMNS
from tests.problems import noise, radii


@pytest.fixture(params=[1, 2], ids=["serial", "parallel"])
def build(request):
    with threaded(request.param):
        yield


def awkward_arrays(rng):
    size = int(rng.integers(1, 700))
    yield rng.standard_normal(size)
    yield rng.integers(-3, 4, size).astype(float)  # ties and zeros
    yield np.zeros(size)
    yield np.ones(size)
    yield rng.standard_normal(size) * 10.0 ** rng.integers(-300, 300, size)
    yield 1 + rng.integers(0, 3, size) * np.finfo(float).eps  # neighbouring numbers
    yield rng.standard_normal(size) * 1e-9  # far below the last cut


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("sparsity", [1, 2, 17, 300, 10**6])
def test_selection(build, seed, sparsity):
    arrays = list(awkward_arrays(np.random.default_rng(seed)))
    selection = new_selection(arrays[0].size, sparsity, np.dtype(float))
    for values in arrays + arrays[::-1]:  # each call inherits the cut of an unrelated one
        select(values, selection)
        where, kept, (used,) = selection.kept
        expected = np.sort(np.argsort(-np.abs(values), kind="stable")[:sparsity])
        np.testing.assert_array_equal(where[:used], expected[values[expected] != 0])
        np.testing.assert_array_equal(kept[:used], values[where[:used]])


def any_layout(method, dtype):
    """The one build that the engines call. The dispatcher would compile another for each layout."""
    multiplier(np.dtype(dtype), method)
    return method.serial.get_overload((numba.from_dtype(np.dtype(dtype))[:, :],) * 3)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_matrix_product(dtype):
    rng = np.random.default_rng(0)
    for _ in range(100):
        rows, depth, columns = (
            rng.integers(0, 20),
            rng.integers(0, 20),
            padded(rng.integers(1, 90), np.dtype(dtype)),
        )
        a = rng.standard_normal((depth, 2 * rows + 2)).astype(dtype).T[: 2 * rows : 2]
        b = rng.standard_normal((depth, columns + 3)).astype(dtype)[:, :columns]
        canvas = np.full((rows + 2, columns + 2), 7, dtype)
        any_layout(multiply_tiles, dtype)(a, b, canvas[1:-1, 1:-1])
        expected = np.pad(a @ b, 1, constant_values=7)
        np.testing.assert_allclose(canvas, expected, atol=100 * np.finfo(dtype).eps)


@pytest.mark.parametrize("dtype", [np.dtype(np.float64), np.dtype(np.float32)], ids=str)
@pytest.mark.parametrize("parts", [2, 4])
def test_split_products_write_all_of_their_result_and_no_more(dtype, parts):
    rng = np.random.default_rng(0)
    for _ in range(100):
        length, other = rng.integers(2 * padded(1, dtype), 110), padded(rng.integers(1, 70), dtype)
        length += length % (parts // 2)
        waves = axis_basis(length, 0, rng.integers(1, length)).astype(dtype)
        values = rng.standard_normal((len(waves), other)).astype(dtype)
        for method, a, b in [
            (DOWN_COLUMNS[parts], waves.T, values),
            (ALONG_ROWS[parts], values.T[1:], waves),
        ]:
            canvas = np.full((len(a) + 2, b.shape[1] + 2), 7, dtype)
            any_layout(method, dtype)(a, np.ascontiguousarray(b), canvas[1:-1, 1:-1])
            expected = np.pad(a @ b, 1, constant_values=7)
            np.testing.assert_allclose(canvas, expected, atol=100 * np.finfo(dtype).eps)


@pytest.mark.parametrize("seed", range(20))
def test_synthesis_in_parts(build, seed):
    rng = np.random.default_rng(seed)
    lengths, signs = rng.integers(1, 20, 3).tolist(), rng.integers(-1, 2, 3).tolist()
    matrices = [
        axis_basis(length * (1 + abs(sign)), sign, rng.integers(1, length + 1))
        for length, sign in zip(lengths, signs, strict=True)
    ]
    values = rng.standard_normal([len(matrix) for matrix in matrices])
    spectrum = aligned(values.transpose(1, 0, 2), values.dtype)
    ky, kx, kz = spectrum.shape
    last = aligned(np.pad(matrices[2], [(0, kz - len(matrices[2])), (0, 0)]), values.dtype)
    ragged = Ragged(np.full(ky, kx), np.full(ky, kz), np.arange(ky + 1) * kx * kz)
    parts = [2 if sign or length % 2 else 4 for length, sign in zip(lengths, signs, strict=True)]
    plan = new_synthesis(Basis(*matrices[:2], last), ragged, len(matrices[2]), 2, parts, lengths[2])
    expected = aligned(np.einsum("abc,ax,by,cz->xyz", values, *matrices, optimize=True), values.dtype)
    cell = aligned(np.full(lengths, np.nan), values.dtype).ravel()
    synthesise(plan, spectrum.ravel(), cell)
    np.testing.assert_allclose(cell, expected.ravel(), atol=1e-12)


@pytest.mark.parametrize("shape", [(4, 6, 8), (5, 3, 7), (1, 2, 9)])
@pytest.mark.parametrize("signs", [(1, -1, -1), (0, 1, 0), (-1, 0, 1), (0, 0, 0)])
def test_folding(build, shape, signs):
    u = noise(shape, kind=complex)
    expected = reference.p_sym(Sets(None, None, None, 0, signs, 1.0), u)
    np.testing.assert_allclose(mirrors.unfolded(mirrors.folded(u, signs), shape, signs), expected, atol=1e-15)


def test_amplitude_replacement(build):
    x, ball, no_gains = np.array([3.0, -4.0, 0.0, 0.0, 5.0, -1.0]), np.arange(6) < 5, np.zeros((0, 1))
    every = np.arange(6, dtype=np.uint32)
    real = band.Band(ball, every.reshape(6, 1), np.array([[1.0], [2], [3], [-1], [-1], [-1]]), no_gains)
    pairs = band.Band(ball, every[:4].reshape(2, 2), np.array([[10.0], [2.0]]), no_gains)
    for measured, expected in [(real, [1, -2, 3, 0, 5, -1]), (pairs, [6, -8, 2, 0, 5, -1])]:
        shift, projected = np.zeros(6), x.copy()
        band.amplitude_shift(measured, x, shift)
        assert (x + shift).tolist() == expected
        band.cp_band(measured, projected)
        assert projected.tolist() == [*expected[:5], 0]


@pytest.mark.parametrize("size", [1, 63, 2049, 5000])
def test_vector_kernels(build, size):
    rng = np.random.default_rng(size)
    x, y = rng.standard_normal((2, size))
    vectors.rescale(out := x.copy(), -3.0)
    np.testing.assert_array_equal(out, -3 * x)
    assert vectors.squared_norm(x, np.zeros(vectors.PARTS)) == pytest.approx(x @ x)
    where = np.flatnonzero(y > -1).astype(np.uint32)
    inside, masked = np.zeros(where.size), np.zeros(size)
    vectors.gather(x, where, inside)
    vectors.scatter(masked, where, 1.0, inside)
    np.testing.assert_array_equal(masked, x * (y > -1))


@pytest.mark.parametrize("seed", range(5))
def test_distance_between_sparse_arrays(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.standard_normal((2, 40)) * (rng.random((2, 40)) < 0.1 * seed)
    old, new = (
        vectors.Voxels(
            np.resize(where, 40).astype(np.uint32), np.resize(x[where], 40), np.array([where.size])
        )
        for x in (a, b)
        for where in [np.flatnonzero(x)]
    )
    assert vectors.replace_voxels(old, new) == pytest.approx(np.sum((a - b) ** 2))
    np.testing.assert_array_equal(old.values[: old.used[0]], b[b != 0])


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("reach", [0.2, 0.5])
@pytest.mark.parametrize(
    "shape",
    [(1, 1, 1), (1, 1, 2), (1, 1, 45), (1, 40, 36), (9, 1, 8), (6, 34, 1), (5, 7, 9), (7, 50, 70)],
    ids=str,
)
def test_pruned_fft(shape, reach, kind):
    u, occupied = noise(shape, kind=kind), np.fft.ifftshift(radii(shape) <= reach)
    transform, exact = Transform(occupied, np.dtype(kind), 1), np.fft.fftn(u)
    spectrum, back = np.zeros(2 * np.prod(transform.box)), np.full_like(u, np.nan)
    transform.analyse(u.ravel().view(float), spectrum)
    np.testing.assert_allclose(spectrum.view(complex), transform.in_box(exact, 0j), atol=1e-10)
    spectrum *= transform.in_box(occupied, False).repeat(2)
    transform.synthesise(spectrum, back.ravel().view(float))
    np.testing.assert_allclose(back / transform.gain, np.fft.ifftn(exact * occupied), atol=1e-12)


@pytest.mark.parametrize("weights", [passes.Weights(), passes.Weights(0.3, -0.7, 1.1, -1.0, 1.9)])
def test_a_step_with_one_projector(build, weights):
    rng = np.random.default_rng(0)
    (x, p), allowed, moduli = rng.standard_normal((2, 5000)), rng.random(5000) < 0.7, rng.uniform(-1, 2, 2500)
    x[:20] = p[:20] = 0
    keep, add, gain, of_x, of_p = weights
    t, given = of_x * x + of_p * p, x if keep else np.full_like(x, np.nan)
    waves = np.where(moduli < 0, t.view(complex), moduli * np.exp(1j * np.angle(t.view(complex) + 0.0)))
    for kernel, arguments, projected in [
        (passes.confine, (allowed, -np.inf), t * allowed),
        (passes.confine, (allowed, 0.0), np.maximum(t, 0) * allowed),
    ]:
        kernel(out := given.copy(), p, tuple(weights), *arguments)
        np.testing.assert_allclose(out, keep * x + add * p + gain * projected, atol=1e-12)
    passes.set_moduli(out, t, moduli)
    np.testing.assert_allclose(out, waves.view(float), atol=1e-12)
    passes.blend_moduli(out := t.copy(), keep, gain, moduli)
    np.testing.assert_allclose(out, keep * t + gain * waves.view(float), atol=1e-12)
    passes.mix(out := given.copy(), keep, add, p, gain, t)
    np.testing.assert_allclose(out, keep * x + add * p + gain * t, atol=1e-12)
