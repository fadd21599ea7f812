"""The amplitudes of a basis on sites, summed afresh in every call, so that no matrix of pixels is kept:

    amplitude[part](k) = Σ weight · c[row] · shell(|k|) · q[a] · q[b] · cos 2π(k·site + shift)

with q = (k, 1) in the molecule's frame. A part is the real or the imaginary one of a partner's transform, a
channel is a part with one kind of function, and a wave is a site with one shift.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from fasttomo.compiling.compiler import serial, subroutine
from fasttomo.model.bases.atoms import MOMENTA, Radial, table
from fasttomo.model.bases.harmonics import Axes

# cos 2πt as a polynomial in t², for |t| ≤ ½. Unlike the library's cosine, it vectorises.
COSINE = tuple(
    Chebyshev.interpolate(lambda square: np.cos(2 * np.pi * np.sqrt(square)), 6, (0, 0.25))
    .convert(kind=Polynomial)
    .coef.astype("f4")
)


class Term(NamedTuple):
    rows: slice  # of the coefficients
    radial: Radial
    axes: Axes
    on_sites: np.ndarray  # [row, site]


class Expansion(NamedTuple):
    """The entries of the sum above, in the order of their waves."""

    waves: np.ndarray  # [wave, 4]: the site over 2π, and the shift
    bounds: np.ndarray  # where each wave's entries start
    rows: np.ndarray  # of each entry, as are
    channels: np.ndarray
    weights: np.ndarray
    kinds: np.ndarray  # [channel, 3]: the part, a and b
    shells: np.ndarray  # [channel, length] at the `lengths` |k|
    lengths: np.ndarray
    parts: np.ndarray  # [part, 2]: its partner, and whether it is imaginary


def expansion_of(partners: Sequence[Sequence[Term]], positions: np.ndarray, size: int) -> Expansion:
    """Opposite sites share their waves. With an inversion, one part of each partner vanishes."""
    side = np.where(positions @ (1, math.pi, math.e) < 0, -1, 1)
    halves, half = np.unique((side[:, None] * positions).round(7) + 0.0, axis=0, return_inverse=True)
    parts: dict[tuple[int, int], int] = {}
    channels: dict[tuple[int, Axes, Radial], int] = {}
    entries = []
    for partner, terms in enumerate(partners):
        for rows, radial, axes, on_sites in terms:
            row, site = np.nonzero(on_sites)
            pairs, pair = np.unique(half.ravel()[site] * size + rows.start + row, return_inverse=True)
            # exp(−iφ) = cos φ + (−i)·sin φ, and every factor −i is a quarter turn.
            for sine in (0, 1):
                turns = radial.l + sine
                sums = (-1) ** ((turns + 1) // 2) * np.bincount(
                    pair, on_sites[row, site] * side[site] ** sine
                )
                if (kept := np.abs(sums) > 1e-9).any():
                    part = parts.setdefault((partner, turns % 2), len(parts))
                    channel = channels.setdefault((part, (*axes, 3, 3)[:2], radial), len(channels))
                    wave, own = np.divmod(pairs[kept], size)
                    entries.append([2 * wave + sine, own, np.full(len(own), channel), sums[kept]])
    joined = np.concatenate(entries, axis=1)
    wave, row, channel, weights = joined[:, np.argsort(joined[0], kind="stable")]
    used, bounds = np.unique(wave.astype(int), return_index=True)
    return Expansion(
        np.column_stack([halves[used // 2] / (2 * np.pi), -0.25 * (used % 2)]).astype("f4"),
        np.append(bounds, len(wave)),
        row.astype(int),
        channel.astype(int),
        np.ascontiguousarray(weights, "f4"),
        np.array([(part, *axes) for part, axes, _ in channels]),
        np.array([table(radial) for *_, radial in channels]),
        MOMENTA,
        np.array(list(parts)),
    )


@subroutine
def cosines(x: float, y: float, z: float, shift: float, q: np.ndarray, out: np.ndarray) -> None:
    """out = cos 2π((x, y, z)·q + shift)"""
    qx, qy, qz = q[0], q[1], q[2]
    c0, c1, c2, c3, c4, c5, c6 = (
        COSINE  # a loop over them would make the compiler gather the points one by one
    )
    for i in range(len(out)):
        t = x * qx[i] + y * qy[i] + z * qz[i] + shift
        t -= np.rint(t)
        t *= t
        out[i] = c0 + t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * (c5 + t * c6)))))


@serial
def wave_at(site: np.ndarray, shift: float, q: np.ndarray, out: np.ndarray) -> None:
    cosines(site[0], site[1], site[2], np.float32(shift), q, out)


@serial
def shell_at(expansion: Expansion, channel: int, length: float) -> np.floating:
    """What multiplies the channel's polynomial in the momentum itself, and not in its direction."""
    lengths, values, above = expansion.lengths, expansion.shells[channel], 1
    while above < len(lengths) - 1 and lengths[above] < length:
        above += 1
    part = min((length - lengths[above - 1]) / (lengths[above] - lengths[above - 1]), 1.0)
    value = values[above - 1] + part * (values[above] - values[above - 1])
    for axis in range(1, 3):
        value /= length if expansion.kinds[channel, axis] < 3 else 1.0
    return np.float32(value)


@serial
def sum_waves(
    expansion: Expansion,
    coefficients: np.ndarray,
    shells: np.ndarray,
    q: np.ndarray,
    count: int,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[part] = the amplitudes at the first `count` of `q[4, point]`. `work` has a row for each channel,
    and one more."""
    cos, channels = work[-1, :count], len(expansion.kinds)
    for channel in range(channels):
        for i in range(count):
            work[channel, i] = 0
    for wave in range(len(expansion.waves)):
        site = expansion.waves[wave]
        cosines(site[0], site[1], site[2], site[3], q, cos)
        for entry in range(expansion.bounds[wave], expansion.bounds[wave + 1]):
            sums = work[expansion.channels[entry]]
            weight = expansion.weights[entry] * coefficients[expansion.rows[entry]]
            for i in range(count):
                sums[i] += weight * cos[i]
    for part in range(len(out)):
        for i in range(count):
            out[part, i] = 0
    for channel in range(channels):
        kind, sums, shell = expansion.kinds[channel], work[channel], shells[channel]
        own, a, b = out[kind[0]], q[kind[1]], q[kind[2]]
        for i in range(count):
            own[i] += shell * a[i] * b[i] * sums[i]


@serial
def add_functions(
    expansion: Expansion,
    targets: np.ndarray,
    shells: np.ndarray,
    q: np.ndarray,
    count: int,
    scales: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[targets[entry]] += the entry's amplitude for a unit coefficient · scales[part]. −1 is no target."""
    cos = work[-1, :count]
    for channel in range(len(expansion.kinds)):
        kind, shapes, shell = expansion.kinds[channel], work[channel], shells[channel]
        scale, a, b = scales[kind[0]], q[kind[1]], q[kind[2]]
        for i in range(count):
            shapes[i] = shell * a[i] * b[i] * scale[i]
    for wave in range(len(expansion.waves)):
        site = expansion.waves[wave]
        cosines(site[0], site[1], site[2], site[3], q, cos)
        for entry in range(expansion.bounds[wave], expansion.bounds[wave + 1]):
            if targets[entry] >= 0:
                own, weight = out[targets[entry]], expansion.weights[entry]
                shapes = work[expansion.channels[entry]]
                for i in range(count):
                    own[i] += weight * shapes[i] * cos[i]
