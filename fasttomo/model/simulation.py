"""Maps computed from an orbital, with the flaws of a measurement if they are asked for."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fasttomo.errors import DataWarning, InputError, require_type
from fasttomo.measurement import limits
from fasttomo.measurement.light import Light
from fasttomo.measurement.maps import Map, Maps, check_energy, normal_momentum, real_array, wavenumber
from fasttomo.model.orbital import Orbital

BLOCK = 2**23  # complex numbers held at once
MAX_COUNTS = 1e15


def simulate(
    orbital: Orbital,
    energies: ArrayLike,
    *,
    pixel: float = 0.05,
    k_max: float | None = None,
    light: Light | None = None,
    counts: float | None = None,
    background: float = 0,
    flux_jitter: float = 0,
    resolution: float = 0,
    centre: tuple[float, float] = (0, 0),
    molecule_azimuth: float = 0,
    hot_pixels: int = 0,
    seed: int = 0,
) -> Maps:
    """Simulated maps at the kinetic `energies` (eV), from the exact transform at each pixel.

    `pixel`, the field of view `k_max`, the Gaussian σ `resolution` and `centre` (where normal emission
    falls) are in Å⁻¹. `counts` scales the brightest pixel of all maps and adds Poisson noise; `background`
    is in the same unit. Each map's flux is drawn from 1 ± `flux_jitter`, and `hot_pixels` of its pixels are
    spoiled. `molecule_azimuth` turns the molecule from kx towards ky, in degrees.
    """
    require_type("orbital", orbital, Orbital, "Read a file with read_cube first.")
    energies = np.sort(real_array(energies, "energies").ravel())
    if not energies.size:
        raise InputError("There are no energies to simulate. Give at least one.")
    for energy in energies:
        check_energy(energy, "energies")
    _require(0 < pixel < math.inf, "pixel", "positive")
    _require(k_max is None or k_max > 0, "k_max", "positive")
    _require(counts is None or 0 < counts <= MAX_COUNTS, "counts", f"above 0 and at most {MAX_COUNTS:g}")
    _require(0 <= background <= MAX_COUNTS, "background", f"between 0 and {MAX_COUNTS:g}")
    _require(0 <= flux_jitter < 1, "flux_jitter", "a fraction from 0 to below 1")
    _require(0 <= resolution <= 1, "resolution", "between 0 and 1 Å⁻¹")
    _require(len(centre) == 2 and np.isfinite(centre).all(), "centre", "two finite numbers")
    _require(math.isfinite(molecule_azimuth), "molecule_azimuth", "finite")
    _require(hot_pixels >= 0, "hot_pixels", "0 or more")
    _require(seed >= 0, "seed", "0 or more")
    _warn_of_aliasing(orbital, energies[-1])

    view = min(wavenumber(energies[-1]), k_max or math.inf)
    half = math.ceil(min((view + max(map(abs, centre))) / pixel, 1e9) - 1e-9)
    # A blur is summed on pixels no wider than itself, and reaches in from beyond the edge.
    split = math.ceil(min(pixel / resolution, 4)) if resolution else 1
    margin = math.ceil(min(4 * resolution / pixel, 1e9))
    limits.check_maps(len(energies), (2 * (half + margin) * split + 1,) * 2, "simulate")
    fine = np.arange(-(half + margin) * split, (half + margin) * split + 1) / split * pixel
    kx, ky = fine - centre[0], fine - centre[1]
    pixels = slice(margin * split, len(fine) - margin * split, split)

    stack = _intensities(_turned(orbital, molecule_azimuth), energies, kx, ky)
    for image, energy in zip(stack, energies, strict=True):
        kz = normal_momentum(energy, kx, ky)
        if light:
            image *= light.factor(kx[:, None], ky, kz)
        if resolution:
            image[:] = _blurred(image, kz > 0, resolution * split / pixel)
        image[(kz == 0) | (np.hypot(kx[:, None], ky) > view + 1e-9)] = np.nan
    stack = _detected(stack[:, pixels, pixels], counts, background, flux_jitter, hot_pixels, seed)
    return Maps(
        Map(image, fine[pixels], fine[pixels], energy, "simulated")
        for image, energy in zip(stack, energies, strict=True)
    )


def _require(condition: object, name: str, wanted: str) -> None:
    if not condition:
        raise InputError(f"{name} must be {wanted}.")


def _warn_of_aliasing(orbital: Orbital, energy: float) -> None:
    step = np.linalg.norm(orbital.axes, axis=1).max()
    if wavenumber(energy) > math.pi / step:
        warnings.warn(
            f"Voxels of {step:.2f} Å hold momenta up to {math.pi / step:.2f} Å⁻¹, so maps above "
            f"{(math.pi / step / wavenumber(1)) ** 2:.0f} eV are aliased. Use a finer grid for the orbital.",
            DataWarning,
            stacklevel=3,
        )


def _turned(orbital: Orbital, degrees: float) -> Orbital:
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    return replace(orbital, origin=orbital.origin @ turn, axes=orbital.axes @ turn)


def _intensities(orbital: Orbital, energies: np.ndarray, kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
    """|FT|² on each hemisphere, [energy, kx, ky]; 0 outside the horizon."""
    stack = np.zeros((len(energies), len(kx), len(ky)))
    step = max(1, BLOCK // (len(ky) * max(orbital.values.shape)))
    for start in range(0, len(kx), step):
        rows = slice(start, start + step)
        for image, (inside, amplitude) in zip(stack, _shells(orbital, energies, kx[rows], ky), strict=True):
            image[rows][inside] = np.abs(amplitude) ** 2
    return stack


def _shells(
    orbital: Orbital, energies: np.ndarray, kx: np.ndarray, ky: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each energy, the pixels inside the horizon and the transform there, up to a phase."""
    layers = orbital.layers(kx, ky)  # the same for every energy
    for energy in energies:
        kz = normal_momentum(energy, kx, ky)
        inside = kz > 0
        if layers is None:
            k = np.stack(np.broadcast_arrays(kx[:, None], ky, kz), axis=-1)
            yield inside, orbital.transform_at(k[inside])
        else:
            # The layers are evenly spaced, so their sum is a polynomial in exp(−i·kz·Δz).
            sheets, z = layers
            phase = np.exp(-1j * kz[inside] * (z[-1] - z[0]) / max(len(z) - 1, 1))
            yield inside, np.polynomial.polynomial.polyval(phase, sheets[:, inside], tensor=False)


def _blurred(image: np.ndarray, inside: np.ndarray, sigma: float) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    weight = gaussian_filter(inside.astype(float), sigma)
    return gaussian_filter(image, sigma) / np.where(inside, weight, 1)


def _detected(
    stack: np.ndarray, counts: float | None, background: float, jitter: float, hot_pixels: int, seed: int
) -> np.ndarray:
    """What a detector records of the ideal maps."""
    random = np.random.default_rng(seed)
    measured = np.isfinite(stack)
    peak = stack[measured].max(initial=0)
    if not peak:
        raise InputError("The simulated maps are empty. Check the orbital, the pixel size and k_max.")
    if counts:
        stack, peak = stack * (counts / peak), counts
    stack = stack * random.uniform(1 - jitter, 1 + jitter, (len(stack), 1, 1)) + background
    if counts:
        stack[measured] = random.poisson(stack[measured])
    for image, seen in zip(stack, measured, strict=True):
        spoiled = random.choice(np.flatnonzero(seen), min(hot_pixels, seen.sum()), replace=False)
        heights = (peak + background) * random.uniform(5, 20, len(spoiled))
        image.flat[spoiled] = np.ceil(heights) if counts else heights
    return stack
