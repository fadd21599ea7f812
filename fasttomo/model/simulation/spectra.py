"""A simulated spectrum in every pixel: a peak for each orbital, a sloping background and a Fermi edge."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fasttomo.errors import InputError, require
from fasttomo.measurement import limits
from fasttomo.measurement.line_shapes import LineShapes
from fasttomo.measurement.maps import Maps, real_array
from fasttomo.model.effects.dynamics import Pump
from fasttomo.model.sample import Sample
from fasttomo.model.simulation.detector import Detector
from fasttomo.model.simulation.maps import check_surface, kinetic_energies, simulate, surface
from fasttomo.model.space.orbital import Orbital

WORK_FUNCTION = 4.5  # eV, typical of a covered metal
EDGE = (0.0, 0.04)  # eV: the Fermi level, and room temperature with a usual resolution
LORENTZIAN = 0.2  # share of each peak's height
INELASTIC = 0.1  # of the brightest peak: the background at the first peak's energy
ABOVE_EDGE, BELOW_PEAKS = 0.4, 1.2  # eV measured beyond them, which is as far as a fit reaches by default
COARSEST = 0.05  # eV between slices


class Spectra(NamedTuple):
    """`stack[photon energy, (delay,) binding energy, kx, ky]` and its axes, in eV and Å⁻¹."""

    stack: np.ndarray
    photon: np.ndarray
    binding: np.ndarray
    k: np.ndarray
    work_function: float


def simulate_spectra(
    orbitals: Sequence[Sequence[Orbital]],
    energies: ArrayLike | None,
    peaks: Sequence[float],
    *,
    sample: Sample,
    line_width: float = 0.4,
    counts: float | None = None,
    background: float = 0,
    flux: Sequence[float] | None = None,
    flux_jitter: float = 0,
    hot_pixels: int = 0,
    seed: int = 0,
    dome: float = 0,
    bands: float = 0,
    centre: tuple[float, float] = (0, 0),
    photon_energies: ArrayLike | None = None,
    work_function: float = WORK_FUNCTION,
    total_counts: float | None = None,
    pump: Pump | None = None,
    **options: Any,
) -> Spectra:
    """`orbitals[n]` share the peak at the binding energy `peaks[n]`; `energies` are the first's kinetic ones.

    The other keywords are those of `simulate`, with one slice in the place of a map.
    """
    if len(peaks) != len(orbitals):
        raise InputError(
            f"--peaks needs one binding energy for each orbital, but has {len(peaks)} for {len(orbitals)}. "
            "Repeat an energy for orbitals that share a peak."
        )
    require(min(peaks) >= -10 and max(peaks) <= 50, "peaks", "binding energies from −10 to 50 eV")
    populations = pump.populations(peaks) if pump else np.ones((len(peaks), 1))
    require(0.02 <= line_width <= 2, "line_width", "between 0.02 and 2 eV")
    check_surface(dome, bands)
    require(options.pop("binding_energy", None) is None, "With peaks, binding_energy", "left out")
    require(counts is None or total_counts is None, "With total_counts, counts", "left out")
    offsets = (None, None) if photon_energies is None else (work_function, peaks[0])
    energies = kinetic_energies(energies, photon_energies, *offsets)
    fluxes = real_array(np.ones(len(energies)) if flux is None else flux, "flux")
    detector = Detector(
        len(energies),
        fluxes,
        counts if total_counts is None else total_counts,
        background,
        flux_jitter,
        hot_pixels,
        seed,
    )

    options |= {"sample": replace(sample, substrate=()), "centre": centre, "seed": seed}
    first = simulate(orbitals[0], energies, **options)
    require(max(peaks) - peaks[0] < energies[0], "peaks", "within reach of the lowest photon energy")
    k, step = first[0].kx, min(COARSEST, line_width / 4)
    beyond = max(BELOW_PEAKS, 2 * line_width)
    highest, deepest = (ABOVE_EDGE if min(peaks) > 0 else beyond - min(peaks)), max(*peaks, 0) + beyond
    binding = step * np.arange(-math.ceil(highest / step), math.ceil(deepest / step) + 1)
    limits.check_pixels(len(energies) * populations.shape[1] * len(binding) * len(k) ** 2, "simulate")
    images = [np.array([each.intensity for each in first])]  # whose NaN marks what is not measured
    for own, peak in zip(orbitals[1:], peaks[1:], strict=True):
        images.append(_on_pixels(simulate(own, energies + peaks[0] - peak, **options), len(k)))

    shapes = LineShapes(np.array(peaks), np.full(len(peaks), line_width), LORENTZIAN, 0, EDGE)
    *lines, occupied, _, _ = shapes.parts(binding).T
    pumped = replace(shapes, edge=None).parts(binding).T  # what lies above the Fermi level has no edge
    lines = [line if peak > 0 else whole for line, whole, peak in zip(lines, pumped, peaks, strict=False)]
    stack = np.einsum("pd,ps,pmxy->mdsxy", populations, lines / np.max(lines), images, optimize=True)
    shape, stack = stack.shape, stack.reshape(len(energies), -1, len(k), len(k))
    height = float(np.nanmax(stack))
    if total_counts:
        counts = total_counts * height / (np.nansum(stack, axis=(1, 2, 3)) @ fluxes)
    if counts:
        stack, height = stack * (counts / height), counts
    below = INELASTIC * height + surface(energies, k, centre, height, dome, bands, sample.substrate)
    sloping = (
        occupied * (deepest + binding) / (deepest + max(peaks[0], 0))
    )  # doubles from the edge to the far end
    stack += np.tile(sloping, shape[1])[:, None, None] * below[:, None]
    photon = energies + peaks[0] + work_function
    stack = detector.recorded(stack, height).reshape(shape)
    return Spectra(stack if pump else stack[:, 0], photon, binding, k, work_function)


def _on_pixels(maps: Maps, side: int) -> np.ndarray:
    """Another peak has another horizon, so its maps are cut or padded about their middle."""
    stack = np.nan_to_num([each.intensity for each in maps])
    short = (side - stack.shape[1]) // 2
    if short < 0:
        return stack[:, -short:short, -short:short]
    return np.pad(stack, ((0, 0), (short, short), (short, short)))
