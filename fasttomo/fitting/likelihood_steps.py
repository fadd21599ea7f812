"""The inner loop of the likelihood: each row's covariance, and its value, gradient and Fisher matrix.

All is in single precision. Symmetric matrices fill their upper triangle only.
"""

from typing import NamedTuple

import numpy as np

from fasttomo.compiling.compiler import serial
from fasttomo.fitting.lapack import LEFT, LOWER, PLAIN, TRANSPOSED, Routines, fortran
from fasttomo.model.bases.waves import Expansion, wave_at
from fasttomo.model.emission import CORNERS, PER_EV, Points, Views, add_slopes, emit, whole_lanes

NOISE, FIELD, FACTOR, BACKGROUND = range(4)  # the terms of the covariance
FLUX, CENTRE, LEVEL = 0, 1, 3  # where a map's own parameters stand
ALIGNMENT = 4.0  # a scattered wave decorrelates as exp(ALIGNMENT·(cos θ − 1)); likeliest for computed ones
BACKGROUND_REACH = 0.8  # Å⁻¹: more than a lobe, and what the measured maps' backgrounds need
ROUNDING = 3e-5  # of the diagonal, which is added so that a factor exists in single precision


class Scene(NamedTuple):
    """The model at one value of its parameters."""

    expansion: Expansion
    coefficients: np.ndarray
    values: np.ndarray  # of the geometry
    centres: np.ndarray  # [map, 2]
    flux: np.ndarray  # [map]
    views: Views


class Field(NamedTuple):
    sites: np.ndarray  # [site, 3], over 2π
    roots: np.ndarray  # [partner, site]: of the share that each scatters
    xx: float  # the moments of the sites about their middle, in the laboratory
    xy: float
    yy: float
    elements: np.ndarray  # [row, pattern, cell]: what it does to the signal that an element emits otherwise


@serial
def add_field(
    scene: Scene, field: Field, count: int, blas: Routines, waves: np.ndarray, out: np.ndarray
) -> None:
    """out += Σ over orientations, partners and sites of Re(B·Bᴴ), B = the cell's mean of A*·exp(−ik·site)."""
    views, parts, width = scene.views, scene.expansion.parts, out.shape[1]
    cells, count, orientations = count, whole_lanes(count), len(views.q) // CORNERS
    cos, sin = waves[-2, :count], waves[-1, :count]
    for pair in range(orientations * len(field.roots)):
        partner = pair // orientations
        for line in waves:
            for i in range(count):
                line[i] = 0
        for view in range(pair % orientations, len(views.q), orientations):
            scales, gains, share = views.scales, views.gains[view], views.shares[view]
            for part in range(len(parts)):
                for i in range(count):
                    scales[part, i] = np.sqrt(abs(gains[i] * share)) * views.amplitudes[view, part, i]
            for site in range(len(field.sites)):
                wave_at(field.sites[site], 0.0, views.q[view], cos)
                wave_at(field.sites[site], -0.25, views.q[view], sin)
                for part in range(len(parts)):
                    if parts[part, 0] == partner:
                        imaginary, scale, a = parts[part, 1], scales[part], field.roots[partner, site]
                        first, second = waves[2 * site + imaginary], waves[2 * site + 1 - imaginary]
                        b = -a if imaginary else a
                        for i in range(count):
                            first[i] += a * scale[i] * cos[i]
                            second[i] += b * scale[i] * sin[i]
        fortran(blas.ssyrk, (LOWER, PLAIN, cells, len(waves) - 2, 1.0, waves, width, 1.0, out, width))


@serial
def fill_terms(
    k: np.ndarray, sizes: np.ndarray, sites: Field, shell: float, count: int, terms: np.ndarray
) -> None:
    """terms[NOISE] gets the whole covariance, and each other one its derivative by its log variance.

    In |C|², the sites count as a Gaussian cloud of their own moments.
    """
    f = np.float32
    falling, wide = f(ALIGNMENT / 16 / shell), f(1 / (8 * BACKGROUND_REACH**2))
    xx, xy, yy = f(sites.xx + ALIGNMENT / shell), f(2 * sites.xy), f(sites.yy + ALIGNMENT / shell)
    for j in range(count):
        x, y, z = k[0, j:count], k[1, j:], k[2, j:]
        hazy, bright, level = sizes[FIELD, j:], sizes[FACTOR, j:], sizes[BACKGROUND, j:]
        total, field = terms[NOISE, j, j:], terms[FIELD, j, j:]
        factor, background = terms[FACTOR, j, j:], terms[BACKGROUND, j, j:]
        x0, y0, z0, a, b, c = x[0], y[0], z[0], hazy[0], bright[0], level[0]
        # Powers stand for the exponentials: they vectorise, and are positive definite too.
        for i in range(len(x)):
            u, v, w = x[i] - x0, y[i] - y0, z[i] - z0
            aligned = f(1) - falling * (u * u + v * v + w * w)
            aligned *= aligned
            aligned *= aligned
            aligned *= aligned
            field[i], factor[i] = f(2) * a * hazy[i] * aligned * field[i], b * bright[i] * aligned
        for i in range(len(x)):
            u, v = x[i] - x0, y[i] - y0
            near = f(1) / (f(1) + wide * (u * u + v * v))
            background[i] = c * level[i] * (near * near) * (near * near)
            near = f(1) / (f(1) + f(1 / 16) * (xx * u * u + xy * u * v + yy * v * v))
            near *= near
            near *= near
            total[i] = a * hazy[i] * near * near
        for i in range(len(x)):
            square = total[i] * total[i]
            total[i] = field[i] + square + factor[i] + background[i]
            field[i] += f(2) * square
        total[0] = total[0] * f(1 + ROUNDING) + sizes[NOISE, j] * sizes[NOISE, j]


@serial
def factorise(
    points: Points,
    rows: np.ndarray,
    scene: Scene,
    field: Field,
    k: np.ndarray,
    sizes: np.ndarray,
    blas: Routines,
    waves: np.ndarray,
    terms: np.ndarray,
    status: np.ndarray,
    factors: np.ndarray,
    vectors: np.ndarray,
    products: np.ndarray,
) -> None:
    """Each row's Cholesky factor L, of the covariance whose terms have the `sizes[row, term, cell]`.

    `vectors[row]` come as the residual and some white noise, and leave as C⁻¹·residual and L⁻ᵀ·noise.
    `products[row, term]` are the terms' derivatives, times those.
    """
    width, many = factors.shape[2], vectors.shape[1]
    for row in rows:
        count, number, factor, own = points.sizes[row], points.maps[row], factors[row], vectors[row]
        centre, line = scene.centres[number], terms[NOISE, 0]
        emit(points, row, scene.expansion, scene.coefficients, scene.values, centre, scene.views, line)
        for j in range(count):
            line = terms[FIELD, j, j:count]
            for i in range(len(line)):
                line[i] = 0
        add_field(scene, field, count, blas, waves, terms[FIELD])
        flux = np.float32(scene.flux[number])
        for j in range(count):
            line = terms[FIELD, j, j:count]
            for i in range(len(line)):
                line[i] *= flux
        lines, out = field.elements[row], terms[FIELD]
        fortran(blas.ssyrk, (LOWER, PLAIN, count, len(lines), 1.0, lines, width, 1.0, out, width))
        fill_terms(k[row], sizes[row], field, PER_EV * points.energies[number], count, terms)
        for attempt in range(5):
            for j in range(count):
                line, copy = terms[NOISE, j, j:count], factor[j, j:]
                for i in range(len(line)):
                    copy[i] = line[i]
                copy[0] *= np.float32(1 + ROUNDING * (20**attempt - 1))
            fortran(blas.spotrf, (LOWER, count, factor, width, status))
            if not status[0]:
                break
        fortran(blas.strsm, (LEFT, LOWER, PLAIN, PLAIN, count, 1, 1.0, factor, width, own, width))
        fortran(blas.strsm, (LEFT, LOWER, TRANSPOSED, PLAIN, count, many, 1.0, factor, width, own, width))
        for term in range(FIELD, len(terms)):
            out = products[row, term]
            fortran(
                blas.ssymm, (LEFT, LOWER, count, many, 1.0, terms[term], width, own, width, 0.0, out, width)
            )


@serial
def whiten(points: Points, factors: np.ndarray, blas: Routines, lines: np.ndarray) -> None:
    """lines[row, line] ← L⁻¹·lines[row, line]"""
    width = factors.shape[2]
    for row in range(len(factors)):
        count, own = points.sizes[row], lines[row]
        fortran(
            blas.strsm, (LEFT, LOWER, PLAIN, PLAIN, count, len(own), 1.0, factors[row], width, own, width)
        )


@serial
def add_normal_matrix(
    points: Points,
    rows: np.ndarray,
    scene: Scene,
    moving: np.ndarray,
    steps: np.ndarray,
    given: np.ndarray,
    places: np.ndarray,
    factors: np.ndarray,
    anchors: np.ndarray,
    blas: Routines,
    lines: np.ndarray,
    square: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[places[map], places[map]] += Jᵀ C⁻¹ J over these rows.

    The lines of J are the derivatives of the counts: by the coefficients, by the geometry's `moving` values,
    and by the map's log flux and centre. The `given[row]` follow, of which the residual is the last.
    """
    expansion, coefficients, values, views = scene.expansion, scene.coefficients, scene.values, scene.views
    size, (many, width) = len(coefficients), lines.shape
    own = size + len(moving)
    for row in rows:
        count, number, signal = points.sizes[row], points.maps[row], lines[own + FLUX]
        centre, flux = scene.centres[number], np.float32(scene.flux[number])
        for line in lines[:size]:
            for i in range(width):
                line[i] = 0
        emit(points, row, expansion, coefficients, values, centre, views, signal)
        add_slopes(expansion, views, count, lines)
        for n in range(len(steps)):
            moved, index = (values, moving[n]) if n < len(moving) else (centre, n - len(moving))
            before = moved[index]
            line = lines[size + n + (n >= len(moving))]
            inverse = np.float32(1 / steps[n])
            moved[index] += steps[n]
            emit(points, row, expansion, coefficients, values, centre, views, line)
            moved[index] = before
            for i in range(count):
                line[i] = (line[i] - signal[i]) * inverse
        for n in range(many):
            line, first = lines[n], own + LEVEL
            source, scale = (line, flux) if n < first else (given[row, n - first], np.float32(1))
            for i in range(count):
                line[i] = scale * source[i] + np.float32(
                    1e-15
                )  # products of less would be subnormal, and slow
            total, anchor = np.float32(0), anchors[row]
            for i in range(count):
                total += anchor[i] * line[i]
            line[count] = total
        lines[-1, count] += anchors[row, -1]
        fortran(blas.strsm, (LEFT, LOWER, PLAIN, PLAIN, count, many, 1.0, factors[row], width, lines, width))
        fortran(blas.ssyrk, (LOWER, TRANSPOSED, many, count + 1, 1.0, lines, width, 0.0, square, many))
        where = places[number]
        for j in range(many):
            for i in range(j, many):
                out[where[j], where[i]] += square[j, i]
