"""The compiled likelihood against its formulas in plain NumPy, for every basis and effect."""

from dataclasses import replace

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.fitting.likelihood import FOREIGN, Likelihood, Parameters
from fasttomo.fitting.likelihood_steps import ALIGNMENT, BACKGROUND_REACH, CENTRE, FIELD, LEVEL
from fasttomo.fitting.observed import PROBES, Observed
from fasttomo.fitting.posterior import first_guess, fitted
from fasttomo.fitting.priors import Prior
from fasttomo.fitting.residuals import Prediction, residuals_of
from fasttomo.measurement import pixels as stacking
from fasttomo.measurement.cleaning import clean
from fasttomo.measurement.maps import wavenumber
from fasttomo.model.bases.atomic_basis import AtomicBasis
from fasttomo.model.bases.sheet import Sheet
from fasttomo.model.effects.blur import Blur
from fasttomo.model.effects.geometry import SCALARS, Geometry
from fasttomo.model.emission import NODES
from fasttomo.model.space.grid import Grid
from fasttomo.model.space.symmetry import Symmetry, all_symmetries
from tests.model.test_bases import naive_transform
from tests.orbitals import atoms_of

GRID = Grid.around((2.0, 3.0, 0.0), 3.0, margin=1.5)
LIGHTS = [ft.Light("p", 50, 20), ft.Light("C+", 60, damping=0.5), ft.Light("toroid", 40)]
STRENGTHS = np.array([[0.03, 0.3, 0.2, 0.1], [0.03, 0.1, 0.3, 0.1], [0.03, 0.2, 0.1, 0.1]])


@pytest.fixture(scope="module")
def pixels(model_orbital):
    maps = ft.simulate(model_orbital, [12, 18, 25], pixel=0.15, counts=500, background=5, light=LIGHTS)
    return stacking.stack(clean(maps, ft.Cleaning(LIGHTS)))


@pytest.fixture(params=[(1, -1, -1), (0, 1, -1), (0, 0, 0), "sample"], ids=str)
def likelihood(request, pixels):
    """Within a size; or of two partners on atoms, with everything that a sample can have."""
    if request.param != "sample":
        sheet = Sheet(GRID, (Symmetry.of_mirrors(request.param),))
        return Likelihood(Observed(pixels, 0.4), sheet, Geometry.of())
    molecule = ft.Molecule(*atoms_of("phenazine"))
    basis = AtomicBasis(molecule, GRID, tuple(all_symmetries(molecule.flips))[1:3])
    widths = dict.fromkeys(SCALARS, 0.02) | dict.fromkeys(("azimuths", "tilt", "inner_potential"), 5)
    widths |= dict.fromkeys(("log_shares", "refracted_light", "lean"), 0.5) | {"blur": 0.01}
    geometry = replace(Geometry.of((5, 60), 20, 7), refracted_light=0.5, lean=0.7, mirrored=1)
    geometry = geometry.with_widths(**widths)
    return Likelihood(
        Observed(replace(pixels, substrate=pixels.seen * (2 + pixels.kz)), 0.4), basis, geometry
    )


def some_parameters(likelihood):
    random, guess = np.random.default_rng(0), likelihood.guess
    start = guess.with_values(guess.free, (guess.values + 0.5 * guess.widths)[guess.free])
    at = first_guess(likelihood, random.standard_normal(likelihood.basis.size), start)
    at.maps[:, CENTRE:] += random.uniform(0, 0.02, at.maps[:, CENTRE:].shape)
    return at


def naive_views(likelihood, at, row):
    """Of each orientation, at each point of the cells: its weight, k in the molecule, and the amplitudes."""
    observed, geometry = likelihood.observed, likelihood.geometry(at)
    number, count = observed.points.maps[row], observed.points.sizes[row]
    x, y, xx, xy, yy = observed.cells.moments[row, :, :count]
    roots = np.linalg.cholesky(np.array([[xx, xy], [xy, yy]]).T + (geometry.blur + 1e-9) * np.eye(2))
    points = np.array([x, y]).T - at.maps[number, CENTRE:LEVEL] + np.einsum("cab,bn->nca", roots, NODES[:2])
    shell = wavenumber(observed.pixels.energies[number]) ** 2
    k = np.array([*points.T, np.sqrt((shell - np.square(points).sum(axis=-1).T).clip(0))]).reshape(3, -1)
    k = geometry.undistorted(k)
    gain = at.flux[number] * np.outer(observed.points.exposure[row, :count], NODES[2]).ravel()
    gain *= geometry.light_factor(observed.pixels.lights[number], k)
    inside = geometry.refracted(k)
    length = wavenumber(observed.pixels.energies[number] + geometry.inner_potential)
    for share, lying in zip(
        np.outer(geometry.shares, geometry.senses).flat, geometry.placements, strict=True
    ):
        own = inside.T @ lying.matrix
        yield share * gain, own, naive_transform(likelihood.basis, at.coefficients, own, length)


def over_cells(values):
    return values.reshape(*values.shape[:-1], -1, NODES.shape[1]).sum(axis=-1)


def naive_signal(likelihood, at, row):
    return sum(
        over_cells(gain * np.abs(a) ** 2).sum(axis=0) for gain, _, a in naive_views(likelihood, at, row)
    )


def naive_elements(likelihood, at, row):
    observed, signal = likelihood.observed, likelihood.signal(at)
    count, views = observed.points.sizes[row], list(naive_views(likelihood, at, row))
    level, total = (
        np.maximum(observed.level_of(signal), observed.faintest)[row, :count],
        np.zeros((count, count)),
    )
    for own in likelihood.basis.foreign:
        parts = [b for *_, b in naive_views(likelihood, at._replace(coefficients=at.coefficients * own), row)]
        for product in (lambda a, b: 2 * (a.conj() * b).real, lambda _, b: np.abs(b) ** 2):
            pattern = sum(
                over_cells(g * product(a, b)).sum(axis=0) for (g, _, a), b in zip(views, parts, strict=True)
            )
            total += FOREIGN**2 / 2 * np.outer(*[pattern / np.sqrt(level)] * 2)
    return total


def naive_terms(likelihood, at, row, sizes):
    """The covariances of the noise, the field's two orders, the factor and the background."""
    observed, field = likelihood.observed, likelihood.field(at, likelihood.signal(at))
    count, shell = observed.points.sizes[row], wavenumber(observed.pixels.energies[observed.points.maps[row]])
    geometry, (noise, haze, factor, level) = likelihood.geometry(at), sizes[row, :, :count].astype(float)
    shares = np.outer(geometry.shares, geometry.senses).ravel()
    waves = naive_elements(likelihood, at, row)
    for share, (gain, k, amplitudes) in zip(shares, naive_views(likelihood, at, row), strict=True):
        weights = np.sqrt(gain * share * np.tile(NODES[2], count))
        for own, roots in zip(amplitudes, field.roots, strict=True):
            mean = over_cells(weights * own.conj() * np.exp(-2j * np.pi * field.sites @ k.T)) * roots[:, None]
            waves += (mean.T @ mean.conj()).real
    u, v, w = observed.k[row, :, :count, None] - observed.k[row, :, None, :count]
    aligned = (1 - ALIGNMENT * (u**2 + v**2 + w**2) / (16 * shell**2)) ** 8
    cloud = field.xx * u**2 + 2 * field.xy * u * v + field.yy * v**2 + ALIGNMENT * (u**2 + v**2) / shell**2
    return (
        np.diag(noise**2),
        2 * np.outer(haze, haze) * aligned * waves,
        np.outer(haze, haze) ** 2 / (1 + cloud / 16) ** 16,
        np.outer(factor, factor) * aligned,
        np.outer(level, level) / (1 + (u**2 + v**2) / (8 * BACKGROUND_REACH**2)) ** 4,
    )


def rows_of(likelihood):
    return enumerate(likelihood.observed.points.sizes)


def test_the_signal_is_the_naive_one(likelihood):
    at = some_parameters(likelihood)
    signal = likelihood.signal(at)
    for row, count in rows_of(likelihood):
        np.testing.assert_allclose(
            signal[row, :count], naive_signal(likelihood, at, row), atol=2e-3 * signal.max()
        )
        assert not signal[row, count:].any()


def test_the_covariance_is_the_naive_one(likelihood):
    at = some_parameters(likelihood)
    signal, covariance = likelihood.signal(at), likelihood.covariance(at, STRENGTHS)
    residuals = likelihood.residuals(at, signal)
    sizes, logarithm = likelihood.sizes(signal, residuals, STRENGTHS), 0
    for row, count in rows_of(likelihood):
        noise, first, second, factor, background = naive_terms(likelihood, at, row, sizes)
        whole, root = (
            noise + first + second + factor + background,
            np.triu(covariance.factors[row, :count, :count]),
        )
        np.testing.assert_allclose(root.T @ root, whole, atol=2e-3 * whole.max())
        solved = np.linalg.solve(whole, residuals[row, :count])
        slopes = noise, first + 2 * second, factor, background
        assert covariance.wanted[row] == pytest.approx([solved @ each @ solved for each in slopes], rel=0.05)
        traces = [np.trace(np.linalg.solve(whole, each)) for each in slopes]
        scatter = np.sqrt(2 * np.array(traces) / PROBES)  # of a trace from random probes
        assert (np.abs(covariance.expected[row] - traces) < 3 * scatter).all()
        logarithm += np.linalg.slogdet(whole)[1]
    assert covariance.log_determinant == pytest.approx(logarithm, rel=1e-3)


def test_the_normal_matrix_is_the_naive_one(likelihood):
    at, guess = some_parameters(likelihood), likelihood.guess
    covariance, random = likelihood.covariance(at, STRENGTHS), np.random.default_rng(1)
    normal = likelihood.normal_matrix(at, covariance)

    def whitened(moved):
        lines = likelihood.residuals(moved, likelihood.signal(moved))
        own = [
            np.linalg.solve(np.triu(covariance.factors[r, :n, :n]).T, lines[r, :n])
            for r, n in rows_of(likelihood)
        ]
        return np.concatenate([*own, (covariance.anchors * lines).sum(axis=1) + covariance.anchors[:, -1]])

    scales = Parameters(
        np.full(len(at.coefficients), 0.01), 0.05 * guess.widths[guess.free], 0 * at.maps + 2e-3
    )
    steps = [
        Parameters(
            *((n == part) * each * random.standard_normal(each.shape) for n, each in enumerate(scales))
        ).vector()
        for part in range(3)
    ]
    slopes = [
        (whitened(at.with_vector(at.vector() - s)) - whitened(at.with_vector(at.vector() + s))) / 2
        for s in steps
    ]
    lines = np.array([*slopes, whitened(at)])
    directions = np.array([*(np.append(each, 0) for each in steps), np.eye(len(normal))[-1]])
    lengths = np.linalg.norm(lines, axis=1).clip(1e-9)
    difference = (directions @ normal @ directions.T - lines @ lines.T) / np.outer(lengths, lengths)
    assert np.abs(difference).max() < 0.02
    assert likelihood.squares(at, covariance) == pytest.approx(lengths[-1] ** 2, rel=1e-3)


def test_a_large_map_is_cut_into_strips_that_hold_every_cell(pixels, monkeypatch):
    sheet = Sheet(GRID, (Symmetry.of_mirrors((1, 1, -1)),))
    whole = Likelihood(Observed(pixels, 0.4), sheet, Geometry.of())
    monkeypatch.setattr("fasttomo.fitting.observed.MOST_CELLS", 50)
    strips, at = replace(whole, observed=Observed(pixels, 0.4)), some_parameters(whole)
    assert strips.observed.points.sizes.max() <= 50 < whole.observed.points.sizes.min()
    np.testing.assert_allclose(
        *(each.signal(at)[each.observed.area > 0] for each in (strips, whole)), rtol=1e-4
    )


@pytest.mark.parametrize("field", [0, 0.3])
def test_the_strength_of_a_field_is_learned(field):
    """The field is drawn wave by wave here, with the exact exponential for its alignment."""
    molecule, random = ft.Molecule(*atoms_of("naphthalene")), np.random.default_rng(0)
    (homo,) = (each for each in ft.levels(molecule) if each.name == "HOMO")
    basis = AtomicBasis(molecule, Grid.around(molecule.extent, 3.5), homo._symmetries)
    truth, axis, energies, images = basis.of(homo.weights), np.arange(-2.2, 2.21, 0.08), (24, 28, 32, 36), []
    for energy in energies:
        x, y = (each.ravel() for each in np.meshgrid(axis, axis, indexing="ij"))
        k = np.column_stack([x, y, np.sqrt((wavenumber(energy) ** 2 - x**2 - y**2).clip(0))])
        seen, (amplitudes,) = np.hypot(x, y) < 2.2, naive_transform(basis, truth, k)
        for site in (sites := molecule.positions[molecule.numbers > 1]):
            slow = random.normal(0, ALIGNMENT**0.5 / wavenumber(energy), (3, 30))
            wave = np.exp(1j * (k @ (slow - site[:, None]) + random.uniform(0, 2 * np.pi, 30))).sum(axis=1)
            level = np.mean(np.abs(naive_transform(basis, truth, k[seen][::7])) ** 2)
            amplitudes = amplitudes + field * np.sqrt(level / 30 / len(sites)) * wave
        mean = np.abs(amplitudes) ** 2
        images.append(np.where(seen, random.poisson(2000 * mean / mean[seen].max() + 5), np.nan))
    maps = ft.Maps.from_arrays(np.reshape(images, (-1, len(axis), len(axis))), energies, axis, axis)
    likelihood = Likelihood(Observed(stacking.stack(clean(maps)), 0.26), basis, Geometry.of())
    at = first_guess(likelihood, truth, likelihood.guess)
    fit = fitted(likelihood, at, Prior.along(basis, at.coefficients, at.coefficients[None]), smooth=False)
    assert fit.strengths[:, FIELD].mean() == pytest.approx(field, abs=0.01, rel=0.25)


def test_the_blur_has_the_variance_it_is_given(pixels):
    spot = np.zeros((len(pixels.kx), len(pixels.ky)))
    spot[len(spot) // 2, len(spot) // 2] = 1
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
    assert offset or np.allclose(binned.kx, -binned.kx[::-1])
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
    right, wrong = (
        residuals_of(noisy, Prediction(scale**2 * ideal.counts, 1 + 0 * ideal.counts, 0 * ideal.counts))
        for scale in (1, 1.05)
    )
    assert right.systematic < 0.02 < right.noise
    assert wrong.systematic == pytest.approx(0.05, abs=0.006)
    assert wrong.noise == pytest.approx(right.noise, rel=0.06)
