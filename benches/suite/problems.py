"""Simulated problems: a Hückel HOMO of pentacene, seen on 13 shells from 10 to 70 eV, and two images.

They use the public interface alone, so that any two commits can be compared.
"""

from functools import cache

import numpy as np

import fasttomo as ft

VOXEL = 0.5  # Å
SHELLS = 0.5123167 * np.sqrt(np.arange(10, 71, 5))  # Å⁻¹
HALF_SUPPORT = (5.0, 9.55, 2.5)  # Å: the atoms and a margin of 2.5
PARITIES = {3: "odd,even,odd", 2: "none,even,odd", 1: "none,none,odd", 0: "none,none,none"}
ALGORITHMS = {"CP": ft.CP(), "CDR": ft.CDR(0.7), "DR": ft.DR(0.7)}
SHRINKWRAP = "200*HIO(0.9)+12*(shrinkwrap(1,0.15)+40*HIO(0.9)+5*ER)+50*ER"
SMALL_SEARCH = """
import fasttomo as ft, numpy as np
problem = ft.Problem(np.pad(np.ones((7, 7, 7)), (5, 4)), sparsity=80, parity="even,even,even")
ft.search(problem, starts=1)
"""


def coordinates(size):
    axis = VOXEL * (np.arange(size) - (size - 1) / 2)
    return np.meshgrid(axis, axis, axis, indexing="ij", sparse=True)


@cache
def orbital(size):
    rungs = [(side * (0.7 if i % 2 == 0 else 1.4), 1.2124 * (i - 5)) for i in range(11) for side in (-1, 1)]
    sites = np.array(rungs)
    bonded = np.abs(np.linalg.norm(sites[:, None] - sites, axis=-1) - 1.4) < 0.1
    homo = np.linalg.eigh(-1.0 * bonded)[1][:, len(sites) // 2 - 1]
    x, y, z = coordinates(size)
    return sum(
        c * z * np.exp(-2.6 * np.sqrt((x - a) ** 2 + (y - b) ** 2 + z**2))
        for c, (a, b) in zip(homo, sites, strict=True)
    )


def pentacene(size=96, mirrors=3, noise=0.0):
    """Shells are one voxel thick: at 96³ they cover a tenth of the grid. `noise` leaves them no symmetry."""
    k = 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(size, VOXEL))
    step = k[1] - k[0]
    radius = np.sqrt(k[:, None, None] ** 2 + k[:, None] ** 2 + k**2)
    measured = np.zeros(radius.shape, bool)
    for shell in SHELLS:
        measured |= np.abs(radius - shell) <= step / 2
    amplitudes = np.where(measured, np.abs(np.fft.fftshift(np.fft.fftn(orbital(size), norm="ortho"))), np.nan)
    if noise:
        amplitudes *= np.exp(noise * np.random.default_rng(0).standard_normal(amplitudes.shape))
    x, y, z = (np.abs(r) <= half for r, half in zip(coordinates(size), HALF_SUPPORT, strict=True))
    return ft.Problem(amplitudes, x & y & z, 2400, PARITIES[mirrors], radius <= SHELLS[-1] + step)


def start_for(problem, engine):
    """Noise on the whole grid: complex for the full engine, else real and symmetric."""
    rng = np.random.default_rng(0)
    noise = rng.standard_normal(problem.shape)
    return (
        noise + 1j * rng.standard_normal(problem.shape)
        if engine == "full"
        else problem.project_symmetric(noise)
    )


def crystal(atoms=100, seed=0):
    """A simulated instance in the manner of Elser, Lan and Bendory's benchmark: its problem and its image.

    Atoms of two weights lie at least three pixels apart on a periodic 128² grid. The intensities are counts.
    """
    rng, places = np.random.default_rng(seed), np.zeros((0, 2))
    while len(places) < atoms:
        place = rng.uniform(0, 128, 2)
        if np.all(np.hypot(*((places - place + 64) % 128 - 64).T) >= 3):
            places = np.vstack([places, place])
    k = np.fft.fftfreq(128)
    rows, columns = np.exp(-2j * np.pi * places.T[..., None] * k - 2 * (0.65 * np.pi * k) ** 2)
    spectrum = (rows.T * (1 + np.arange(atoms) % 2)) @ columns
    spectrum[64] = spectrum[:, 64] = 0
    counts = rng.poisson(np.abs(spectrum) ** 2)
    counts += np.roll(counts[::-1, ::-1], 1, (0, 1))
    return half_plane(counts[:, :64], atoms), np.fft.ifft2(spectrum, norm="ortho").real


def half_plane(intensities, atoms):
    """The problem of that benchmark, from its 128 × 64 unshifted intensities."""
    whole = np.pad(intensities.astype(float), [(0, 0), (0, 64)])
    whole[:, 65:] = np.roll(whole[::-1, ::-1], 1, (0, 1))[:, 65:]
    whole[0, 0] = np.nan
    return ft.Problem(np.sqrt(np.fft.fftshift(whole)), sparsity=8 * atoms, positive=True)


def iterations_to_solve(problem, seed):
    """Of RRR(0.5), until the kept pixels hold 95 % of the power of the image that has the data's moduli."""

    def is_solved(solution):
        kept = problem.project_measured(solution.orbital).real[solution.orbital > 0]
        return bool(kept @ kept > 0.95 * ((kept.sum() / 128) ** 2 + np.nansum(problem.amplitudes**2)))

    near = ft.solve(problem, ft.RRR(0.5), seed=seed, max_iter=10**6, goal=0.6)  # the power is dearer to watch
    solved = ft.solve(problem, ft.RRR(0.5), near, max_iter=10**5, callback=is_solved)
    assert is_solved(solved)
    return near.iterations + solved.iterations


def speckle(size=256):
    """A complex object on a triangle, a third as wide as the grid: its problem and its image."""
    support = np.pad(np.tri(size // 3, dtype=bool), (size // 3, size - 2 * (size // 3)))
    rng = np.random.default_rng(0)
    image = support * rng.uniform(0.5, 1, support.shape) * np.exp(1j * rng.uniform(-1, 1, support.shape))
    amplitudes = np.abs(np.fft.fftshift(np.fft.fft2(image, norm="ortho")))
    return ft.Problem(amplitudes, support, real=False), image
