"""Simulated maps of real samples, by a route that shares nothing with fasttomo's own model.

The orbital's transform comes from a padded FFT and a spline. The final state, the substrate's bands and the
background have forms that the fit does not know, and the light and the blur are written out here anew.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

import fasttomo as ft

STANDARD_ENERGIES = tuple(np.linspace(14, 57, 10).round(1).tolist())
K_PER_ROOT_EV = 0.5123167


@dataclass(frozen=True)
class Experiment:
    """The defaults are the standard maps: one orientation, over a flat background."""

    energies: tuple[float, ...] = STANDARD_ENERGIES
    counts: float = 1500  # at the peak
    background: float = 15
    jitter: float = 0.15
    blur: float = 0.03
    view: float = 2.4
    pixel: float = 0.05
    light: str = "p"  # or none, or toroid
    incidence: float = 68
    domains: tuple[float, ...] = (0,)
    shares: tuple[float, ...] = ()  # equal, unless given
    tilt: float = 0  # about y
    inner_potential: float = 0
    final_state: float = 0  # the rms of its logarithm
    flux_fall: float = 1  # from the first energy to the last
    bands: float = 0  # the substrate's arcs, over the peak
    dome: float = 0  # a smooth background, over the peak


class Spectrum:
    """An orbital's transform at any momenta."""

    def __init__(self, orbital: ft.Orbital, reach: float) -> None:
        steps, shape = np.diag(orbital.axes), np.array(orbital.values.shape)
        values, self.spacings = orbital.values, []
        for axis, (step, size) in enumerate(zip(steps, shape, strict=True)):
            padded = 3 * size
            spacing = 2 * np.pi / (padded * step)
            kept = np.arange(-int(reach / spacing) - 6, int(reach / spacing) + 7)
            centring = np.exp(1j * kept * spacing * step * (size - 1) / 2)
            values = np.fft.fft(values, padded, axis).take(kept, axis, mode="wrap")
            values *= np.expand_dims(centring, [other for other in range(3) if other != axis])
            self.spacings.append(spacing)
        self.spline = ndimage.spline_filter(values, output=complex)

    def intensity(self, k: np.ndarray) -> np.ndarray:
        index = k / self.spacings + (np.array(self.spline.shape) - 1) / 2
        return np.abs(ndimage.map_coordinates(self.spline, index.T, prefilter=False)) ** 2


def emitted(spectra: Sequence[Spectrum], experiment: Experiment, k: np.ndarray) -> np.ndarray:
    total = np.zeros(len(k))
    shares = experiment.shares or [1] * len(experiment.domains)
    for azimuth, share in zip(experiment.domains, shares, strict=True):
        for tilt in {experiment.tilt, -experiment.tilt}:
            turn = Rotation.from_euler("ZY", [azimuth, tilt], degrees=True)
            total += share * sum(each.intensity(turn.inv().apply(k)) for each in spectra)
    return total


def light_factor(experiment: Experiment, k: np.ndarray) -> np.ndarray | float:
    along = np.hypot(*k.T[:2]) if experiment.light == "toroid" else k[:, 0]
    angle = np.radians(experiment.incidence)
    return 1.0 if experiment.light == "none" else (along * np.cos(angle) + k[:, 2] * np.sin(angle)) ** 2


def scattering(k: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A smooth random field on the momenta `k[..., 3]`: long waves in the direction and in |k|."""
    length = np.linalg.norm(k, axis=-1, keepdims=True)
    place = np.concatenate([k / length, length], axis=-1)
    waves = random.standard_normal((4, 8)) * np.array([1.5, 1.5, 1.5, 1.0])[:, None]
    return np.cos(place @ waves + random.uniform(0, 2 * np.pi, 8)).sum(axis=-1)


def clean_surface(
    experiment: Experiment, kx: np.ndarray, ky: np.ndarray, energy: float, seed: int
) -> np.ndarray:
    """Over the orbital's peak: a dome, and a hexagonal surface's arcs, which grow with energy."""
    random = np.random.default_rng([seed, 1])
    turn, radius, width = random.uniform(0, np.pi / 3), random.uniform(1.0, 1.3), random.uniform(0.03, 0.05)
    image = experiment.dome * np.exp(-((kx - 0.2) ** 2 + ky**2) / (2 * 1.6**2))
    for angle in turn + np.arange(6) * np.pi / 3:
        distance = (
            np.hypot(kx - 2.5 * np.cos(angle), ky - 2.5 * np.sin(angle)) - radius - 0.008 * (energy - 35)
        )
        image = image + experiment.bands * np.exp(-(distance**2) / (2 * width**2))
    return image


def measure(orbitals: Sequence[ft.Orbital], experiment: Experiment = Experiment(), seed: int = 0) -> ft.Maps:
    """Maps of orbitals that share one peak. Each must lie on an axis-aligned grid."""
    random, energies = np.random.default_rng(seed), np.array(experiment.energies)
    count, border = round(experiment.view / experiment.pixel), 4
    axis = experiment.pixel * np.arange(-count - border, count + border + 1)
    kx, ky = np.meshgrid(axis, axis, indexing="ij")
    squares = K_PER_ROOT_EV**2 * energies[:, None, None] - kx**2 - ky**2
    kz = np.sqrt(squares.clip(0) + K_PER_ROOT_EV**2 * experiment.inner_potential)
    k = np.stack(np.broadcast_arrays(kx, ky, kz), axis=-1)
    inside = (squares > 0) & (np.hypot(kx, ky) < experiment.view + border * experiment.pixel)
    seen = inside & (np.hypot(kx, ky) <= experiment.view + 1e-9)

    spectra = [Spectrum(each, np.linalg.norm(k[inside], axis=1).max()) for each in orbitals]
    signal = np.zeros(inside.shape)
    signal[inside] = emitted(spectra, experiment, k[inside]) * light_factor(experiment, k[inside])
    field = scattering(k, random)
    signal *= np.exp(experiment.final_state * (field - field[seen].mean()) / field[seen].std())
    signal *= experiment.flux_fall ** -((energies - energies[0]) / max(np.ptp(energies), 1))[:, None, None]
    width = (0, *[experiment.blur / experiment.pixel] * 2)
    signal = ndimage.gaussian_filter(signal, width) / ndimage.gaussian_filter(inside * 1.0, width).clip(1e-9)

    surface = np.array([clean_surface(experiment, kx, ky, energy, seed) for energy in energies])
    flux = random.uniform(1 - experiment.jitter, 1 + experiment.jitter, (len(energies), 1, 1))
    mean = experiment.counts * flux * (signal / signal[seen].max() + surface) + experiment.background
    counts = np.where(seen, random.poisson(np.where(seen, mean, 0)), np.nan)
    view = slice(border, -border)
    return ft.Maps.from_arrays(counts[:, view, view], energies, axis[view], axis[view])


def measure_substrate(experiment: Experiment, seed: int = 0) -> ft.Maps:
    """The clean surface of `measure`, three times as bright and on other pixels."""
    axis = np.arange(-experiment.view - 0.1, experiment.view + 0.11, 0.04)
    kx, ky = np.meshgrid(axis, axis, indexing="ij")
    mean = [3 * experiment.counts * clean_surface(experiment, kx, ky, e, seed) for e in experiment.energies]
    counts = np.random.default_rng([seed, 2]).poisson(np.array(mean) + experiment.background)
    return ft.Maps.from_arrays(counts, experiment.energies, axis, axis)


def measure_spectra(orbitals: Sequence[ft.Orbital], experiment: Experiment, seed: int = 0) -> list:
    """For each energy, a DataArray [E − E_F, kx, ky] with Voigt peaks of two orbitals at −1.2 and −1.6 eV.

    They are 0.4 eV wide, and lie on a sloping background that ends at a Fermi edge.
    """
    import xarray
    from scipy.special import expit, voigt_profile

    random, axis = np.random.default_rng([seed, 3]), np.arange(-2.8, 0.31, 0.05)
    lines = [0.05 * voigt_profile(axis - centre, 0.14, 0.06) for centre in (-1.2, -1.6)]
    slope = (2 - 1.5 * axis) * expit(-axis / 0.03)
    bright = replace(experiment, counts=1e6 * experiment.counts, background=0)
    arrays = []
    for pair in zip(*(measure([each], bright, seed) for each in orbitals), strict=True):
        mean = np.tensordot(lines, [each.intensity / 1e6 for each in pair], (0, 0)) + slope[:, None, None]
        counts = np.where(np.isnan(mean), np.nan, random.poisson(np.nan_to_num(mean)))
        momenta = {name: (name, pair[0].kx, {"units": "1/A"}) for name in ("kx", "ky")}
        arrays.append(
            xarray.DataArray(
                counts, {"energy": ("energy", axis, {"units": "eV"}), **momenta}, ["energy", "kx", "ky"]
            )
        )
    return arrays
