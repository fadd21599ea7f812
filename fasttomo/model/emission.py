"""What the molecules emit into the cells of a map:

    signal = exposure · mean over the cell of  light(k) · Σ_orientations share · Σ_orbitals |FT ψ(R⁻¹ k)|²

The mean is taken at six points that have the cell's own centre and covariance, widened by the resolution.
A view is one of those points of every cell, seen from one orientation. `values` are a `Geometry`'s.
"""

import math
from typing import NamedTuple

import numpy as np

from fasttomo.compiling.compiler import serial, subroutine
from fasttomo.engines.products import aligned_zeros
from fasttomo.measurement.cells import LANES
from fasttomo.measurement.light import HAND, S_SHARE, Light
from fasttomo.measurement.maps import wavenumber
from fasttomo.model.bases.waves import Expansion, add_functions, shell_at, sum_waves
from fasttomo.model.effects.geometry import BARREL_RADIUS, SCALARS, Geometry

# The middle and a pentagon: x, y and the weight. Their fourth moment is that of a slightly blurred square.
RING = 2.8**0.5 * np.exp(2j * np.pi * np.arange(5) / 5)
NODES = np.array([[0, *RING.real], [0, *RING.imag], [2 / 7, *[1 / 7] * 5]], "f4")
CORNERS = NODES.shape[1]
SINGLE = np.dtype("f4")
PER_EV = float(wavenumber(1)) ** 2  # k² in Å⁻²
# Counted from the end of the values.
TILT, LEAN, POTENTIAL, REFRACTED, SCALE, ELLIPSE, SHEAR, BARREL, BLUR = range(-len(SCALARS), 0)


class Points(NamedTuple):
    """Cells, packed in rows of one map each."""

    moments: np.ndarray  # [row, 5, cell]: the mean kx and ky, and their covariances xx, xy and yy
    exposure: np.ndarray  # [row, cell], without the light's factor
    sizes: np.ndarray  # [row]: how many cells it holds
    maps: np.ndarray  # [row]: the number of its map
    energies: np.ndarray  # [map]
    lights: np.ndarray  # [map, 8]; see `light_terms`


class Views(NamedTuple):
    """What `emit` leaves of one row."""

    q: np.ndarray  # [view, 4, cell]: the momentum in the molecule's frame, and 1
    gains: np.ndarray  # [view, cell]: all that multiplies |FT ψ|²
    shares: np.ndarray  # [view]: of its orientation and its point
    amplitudes: np.ndarray  # [view, part, cell]
    shells: np.ndarray  # [channel]
    k: np.ndarray  # [4, cell]: one corner's momentum inside the surface, and the light's factor
    work: np.ndarray
    scales: np.ndarray
    domains: int
    mirrored: int
    tilt_axis: int


def new_views(expansion: Expansion, geometry: Geometry, cells: int) -> Views:
    count, parts, channels = CORNERS * geometry.orientations, len(expansion.parts), len(expansion.kinds)
    shapes = [(count, 4, cells), (count, cells), count, (count, parts, cells), channels, (4, cells)]
    arrays = (aligned_zeros(shape, SINGLE) for shape in (*shapes, (channels + 1, cells), (parts, cells)))
    views = Views(*arrays, geometry.domains, geometry.mirrored, geometry.tilt_axis)  # type: ignore[call-arg, arg-type]
    views.q[:, 3] = 1
    return views


def light_terms(light: Light | None) -> list[float]:
    """t in the factor (t₀·kx + t₁·ky + t₂·kz + t₃·k∥)² + (t₄·kx + t₅·ky + t₆)² + t₇."""
    if light is None:
        return [0.0] * 7 + [1.0]
    cos, sin = math.cos(math.radians(light.incidence)), math.sin(math.radians(light.incidence))
    if light.polarization == "toroid":
        return [0, 0, sin, cos, 0, 0, 0, 0]
    x, y = math.cos(math.radians(light.azimuth)), math.sin(math.radians(light.azimuth))
    s, p = math.sqrt(S_SHARE[light.polarization]), math.sqrt(1 - S_SHARE[light.polarization])
    hand, damped = HAND.get(light.polarization, 0), p * sin * float(light.damping)
    return [p * cos * x, p * cos * y, p * sin, 0, -s * y, s * x, -hand * damped, (1 - hand**2) * damped**2]


@subroutine
def whole_lanes(count: int) -> int:
    """The loops run on into the empty cells, since the rest of a vector would be taken one by one."""
    return -(-count // LANES) * LANES


@serial
def look(
    points: Points, row: int, corner: int, values: np.ndarray, centre: np.ndarray, out: np.ndarray
) -> None:
    """Where one corner of each cell truly looks; `Geometry` has the formulas."""
    f, t, moments = np.float32, points.lights[points.maps[row]], points.moments[row]
    shell, step = f(PER_EV * points.energies[points.maps[row]]), f(PER_EV * values[POTENTIAL])
    first, second, blur = NODES[0, corner], NODES[1, corner], f(values[BLUR])
    scale, barrel = f(1 + values[SCALE]), f(values[BARREL] / BARREL_RADIUS**2)
    ellipse, shear, refracted = f(values[ELLIPSE]), f(values[SHEAR]), f(values[REFRACTED])
    x0, y0, zero = f(centre[0]), f(centre[1]), f(0)
    t0, t1, t2, t3, t4, t5, t6, t7 = t[0], t[1], t[2], t[3], t[4], t[5], t[6], t[7]
    for i in range(whole_lanes(points.sizes[row])):
        along = np.sqrt(max(moments[2, i] + blur, f(1e-12)))
        skew = moments[3, i] / max(along, f(1e-3))
        out[0, i] = moments[0, i] + first * along - x0
        out[1, i] = (
            moments[1, i] + first * skew + second * np.sqrt(max(moments[4, i] + blur - skew * skew, zero))
        )
    for i in range(whole_lanes(points.sizes[row])):
        u, v = out[0, i], out[1, i] - y0
        stretch = scale + barrel * (u * u + v * v)
        x, y = stretch * (u + ellipse * u + shear * v), stretch * (v - ellipse * v + shear * u)
        across = x * x + y * y
        outside = np.sqrt(max(shell - across, zero))
        inside = np.sqrt(max(outside * outside + step, zero))
        p, s = t0 * x + t1 * y + t3 * np.sqrt(across), t4 * x + t5 * y + t6
        before, after = p + t2 * outside, p + t2 * inside
        out[0, i], out[1, i], out[2, i] = x, y, inside
        out[3, i] = max(before * before + refracted * (after * after - before * before) + s * s + t7, zero)


@serial
def turn(k: np.ndarray, azimuth: float, tilt: float, axis: int, face: int, count: int, q: np.ndarray) -> None:
    """q = k @ R, as in `Placement.matrix`."""
    a, b = np.float32(math.cos(math.radians(azimuth))), np.float32(math.sin(math.radians(azimuth)))
    c, d = np.float32(math.cos(math.radians(tilt))), np.float32(math.sin(math.radians(tilt)))
    for i in range(count):
        q[0, i], q[1, i], q[2, i] = a * k[0, i] + b * k[1, i], a * k[1, i] - b * k[0, i], k[2, i]
    u, v = q[(axis + 1) % 3], q[(axis + 2) % 3]
    for i in range(count):
        u[i], v[i] = c * u[i] + d * v[i], c * v[i] - d * u[i]
    for i in range(count if face < 0 else 0):
        q[0, i] = -q[0, i]


@serial
def emit(
    points: Points,
    row: int,
    expansion: Expansion,
    coefficients: np.ndarray,
    values: np.ndarray,
    centre: np.ndarray,
    views: Views,
    out: np.ndarray,
) -> None:
    """out = the signal in one row's cells."""
    count = whole_lanes(points.sizes[row])
    domains = views.domains
    exposure = points.exposure[row]
    light = views.k[3]
    orientations, total = len(views.q) // CORNERS, 0.0
    length = math.sqrt(PER_EV * max(points.energies[points.maps[row]] + values[POTENTIAL], 1e-3))
    for channel in range(len(views.shells)):
        views.shells[channel] = shell_at(expansion, channel, length)
    for domain in range(domains):
        total += math.exp(values[domains + domain])
    for i in range(len(out)):
        out[i] = 0
    for view in range(len(views.q)):
        domain, way = view % domains, view % orientations // domains
        if view % orientations == 0:
            look(points, row, view // orientations, values, centre, views.k)
        sense = 1.0 if orientations == domains else 1 - values[LEAN] if way else values[LEAN]
        views.shares[view] = (
            NODES[2, view // orientations] * sense * math.exp(values[domains + domain]) / total
        )
        q, gains, amplitudes = views.q[view], views.gains[view], views.amplitudes[view]
        face = 1 if domain < domains - views.mirrored else -1
        turn(views.k, values[domain], values[TILT] * (1 - 2 * way), views.tilt_axis, face, count, q)
        sum_waves(expansion, coefficients, views.shells, q, count, views.work, amplitudes)
        share = views.shares[view]
        for i in range(count):
            gains[i] = share * exposure[i] * light[i]
        for part in amplitudes:
            for i in range(count):
                out[i] += gains[i] * part[i] * part[i]


@serial
def add_slopes(expansion: Expansion, views: Views, count: int, out: np.ndarray) -> None:
    """out[coefficient] += the derivative of the signal that `emit` has just computed."""
    count = whole_lanes(count)
    for view in range(len(views.q)):
        gains = views.gains[view]
        for part in range(len(views.scales)):
            scale, amplitudes = views.scales[part], views.amplitudes[view, part]
            for i in range(count):
                scale[i] = np.float32(2) * gains[i] * amplitudes[i]
        add_functions(
            expansion, expansion.rows, views.shells, views.q[view], count, views.scales, views.work, out
        )


@serial
def emit_all(
    points: Points,
    rows: np.ndarray,
    expansion: Expansion,
    coefficients: np.ndarray,
    values: np.ndarray,
    centres: np.ndarray,
    views: Views,
    out: np.ndarray,
) -> None:
    for row in rows:
        emit(points, row, expansion, coefficients, values, centres[points.maps[row]], views, out[row])
