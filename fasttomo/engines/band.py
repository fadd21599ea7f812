"""The half of each algorithm that acts in momentum space, for the folded engine.

LF and M treat every frequency outside the ball and the shells alike, so it transforms only a band
that covers those. A spectrum here is a flat real array over that band, in units where ‖b‖ = 1.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from fasttomo.compiling.compiler import kernel, routine, serial, subroutine
from fasttomo.engines.lanes import onto_four_circles
from fasttomo.engines.vectors import PARTS, span


class Band(NamedTuple):
    """A measurement fixes the modulus of a real number (one member), of a complex one (two), or of the two or
    four complex waves that the products of cosines and sines along two or three axes make up (four or eight).

    With one member, every entry of the spectrum is listed, in order, so that the loops vectorise, and a
    negative amplitude is unmeasured. Otherwise a wave z becomes gain·z + amplitude·z/|z|.
    """

    lowpass: np.ndarray  # boolean
    members: np.ndarray  # [measurement, member]: positions in the spectrum
    amplitudes: np.ndarray  # [measurement, wave]
    gains: np.ndarray  # likewise: 1 for an unmeasured wave. A wave that is alone has none.


@subroutine
def onto_circle(real: float, imag: float, radius: float, gain: float) -> tuple[float, float]:
    """z → gain·z + radius·z/|z|, with phase 0 where z = 0: what P_M does to a wave."""
    modulus = np.sqrt(real * real + imag * imag)
    if modulus == 0:
        return radius, imag
    factor = gain + radius / modulus
    return factor * real, factor * imag


@kernel
def project_waves(band: Band, x: np.ndarray, less: float, out: np.ndarray) -> None:
    """out = P_M x − less·x on the measured entries. It may be x itself."""
    group, members, radii, gains = band.members.shape[1], band.members, band.amplitudes, band.gains
    off, share = x.dtype.type(less), x.dtype.type(2 / group)
    for n in prange(len(members)):
        at, b = members[n], radii[n]
        if group == 2:
            out[at[0]], out[at[1]] = onto_circle(x[at[0]], x[at[1]], b[0], -off)
        elif group == 4:
            cc, ss, sc, cs = at[0], at[1], at[2], at[3]
            re1, im1 = onto_circle(x[cc] - x[ss], x[sc] + x[cs], b[0], gains[n, 0] - off)
            re2, im2 = onto_circle(x[cc] + x[ss], x[sc] - x[cs], b[1], gains[n, 1] - off)
            out[cc], out[ss] = share * (re2 + re1), share * (re2 - re1)
            out[sc], out[cs] = share * (im1 + im2), share * (im1 - im2)
        else:
            onto_four_circles(x, at, b, gains[n], off, out)


@kernel
def shift_to_signs(amplitudes: np.ndarray, x: np.ndarray, shift: np.ndarray) -> None:
    for i in prange(amplitudes.size):
        b, value = amplitudes[i], x[i]
        shift[i] = (value if b < 0 else np.copysign(b, value)) - value


@routine
def amplitude_shift(band: Band, x: np.ndarray, shift: np.ndarray) -> None:
    """shift = P_M x − x. Only listed entries are written: the others are zero and stay so."""
    if band.members.shape[1] == 1:
        shift_to_signs(band.amplitudes.reshape(band.amplitudes.size), x, shift)
    else:
        project_waves(band, x, 1.0, shift)


@kernel
def cut_to_ball(lowpass: np.ndarray, x: np.ndarray) -> None:
    for i in prange(x.size):
        x[i] *= x.dtype.type(lowpass[i])


@kernel
def set_signs(lowpass: np.ndarray, amplitudes: np.ndarray, x: np.ndarray) -> None:
    for i in prange(x.size):
        b, value = amplitudes[i], x[i]
        signed = value if b < 0 else np.copysign(b, value)
        x[i] = signed if lowpass[i] else x.dtype.type(0)


@routine
def cp_band(band: Band, x: np.ndarray) -> None:
    """x ← P_LF P_M x."""
    if band.members.shape[1] == 1:
        set_signs(band.lowpass, band.amplitudes.reshape(band.amplitudes.size), x)
    else:
        project_waves(band, x, 0.0, x)
        cut_to_ball(band.lowpass, x)


@serial
def has_zero_modulus(band: Band, x: np.ndarray) -> bool:
    """Where the amplitude is more than rounding."""
    for n in range(len(band.members)):
        vanishes = True
        for place in band.members[n]:
            vanishes &= x[place] == 0
        if vanishes:
            for b in band.amplitudes[n]:
                if b > 1e-12:
                    return True
    return False


@kernel
def cdr_band(
    lowpass: np.ndarray, lam: float, s: np.ndarray, shift: np.ndarray, inner: np.ndarray, outer: np.ndarray
) -> None:
    """The first three operators of CDRλ, from a point s of SYM and shift = P_M s − s.

    T_{A,B} u = λ·P_A(2p − u) + λ·u + (1 − 2λ)·p with p = P_B u, so
        v = T_{M,SYM} s   = s + λ·shift, which has the phases of s, so that P_M v = P_M s,
        w = T_{LF,M} v    = (1 − λ)·s outside the band,
        x = T_{SUPP,LF} w = F⁻¹ inner on the support, and F⁻¹ outer + λ(1 − λ)·s off it.
    """
    real = s.dtype.type
    decay, stay, rest, zero = real(lam), real(1 - lam), real(1 - 2 * lam), real(0)
    for i in prange(s.size):
        v, p, passes = s[i] + decay * shift[i], s[i] + shift[i], lowpass[i]
        w = decay * (p + p if passes else v) + rest * p
        kept = w if passes else zero
        inner[i], outer[i] = kept, decay * (w - stay * s[i]) + rest * kept


@kernel
def dr_reflections(lowpass: np.ndarray, spectra: np.ndarray, shift: np.ndarray, out: np.ndarray) -> None:
    """out = (reflection of LF + stopped) + (reflection of M − passed), which is zero outside the band."""
    passed, stopped, measured, zero = spectra[0], spectra[1], spectra[2], out.dtype.type(0)
    for i in prange(out.size):
        both = passed[i] + stopped[i]
        out[i] = (both if lowpass[i] else zero) + measured[i] + (shift[i] + shift[i]) - passed[i]


@kernel
def sum_gap_squares(
    lowpass: np.ndarray, x: np.ndarray, shift: np.ndarray, out: np.ndarray, partial_sums: np.ndarray
) -> None:
    """out = P_LF P_M x; and the squared norms of x, of P_M x − x, and of P_M x on and off the ball."""
    zero = x.dtype.type(0)
    for part in prange(PARTS):
        first, last = span(x.size, part)
        whole = moved = inside = outside = 0.0
        for i in range(first, last):
            value, step = x[i], shift[i]
            kept = value + step if lowpass[i] else zero
            lost = zero if lowpass[i] else value + step
            out[i] = kept
            whole += value * value
            moved += step * step
            inside += kept * kept
            outside += lost * lost
        partial_sums[0, part], partial_sums[1, part] = whole, moved
        partial_sums[2, part], partial_sums[3, part] = inside, outside
