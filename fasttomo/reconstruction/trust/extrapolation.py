"""The part of an orbital that no map saw: beyond the highest shell, or outside the field of view.

It comes from the basis. Where a fit has put more there than atoms would, it is faded out to what they would.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fasttomo.fitting.likelihood_steps import FLUX
from fasttomo.fitting.radial_profile import RadialProfile, radial_profile
from fasttomo.measurement.maps import wavenumber
from fasttomo.model.bases.atom_weights import DEGREES
from fasttomo.model.bases.atomic_basis import CARBON, AtomicBasis
from fasttomo.model.bases.atoms import Radial, valence
from fasttomo.model.bases.distance import orthonormal
from fasttomo.model.bases.harmonics import traceless_squares
from fasttomo.model.space.grid import of_radius, to_voxels
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.search.hypothesis import Fitted

# The rms of the log intensity by which DFT orbitals depart from carbon's shells, and from other elements'.
DEPARTURES = (0.15, 0.4)
ANY_ORBITAL = {0.15: 0.7, 0.5: 0.25, 1.5: 0.05}  # the same without the atoms, with its odds
SCATTERED = 3.0  # times its departure from plane waves: the trend that a true final state has
FLUX_TREND = 1.0  # a beamline's flux changes severalfold over its range
LEEWAY = 2.5  # times the odds that its atoms' shells have there; antibonding DFT orbitals reach twice those


class Extrapolated(NamedTuple):
    voxels: np.ndarray  # [partner, x, y, z], orthogonal to each other
    mixing: np.ndarray  # that made them so, from the fit's partners
    unseen: float  # the share of their power that no map saw
    excess: float  # the share of the fit's power that was faded out
    profile: RadialProfile  # that they were given


def extrapolated(task: Task, fitted: Fitted) -> Extrapolated:
    grid, profile = fitted.basis.grid, profile_of(task, fitted)
    spectra = fitted.basis.transform(fitted.coefficients, grid.momenta)
    spectra *= of_radius(profile.at, grid.momenta)
    unseen, excess = fade(spectra, fitted, task.dataset.pixels.view)
    spectra, mixing = orthonormal(spectra)
    return Extrapolated(
        np.array([to_voxels(each, grid) for each in spectra]), mixing, unseen, excess, profile
    )


def profile_of(task: Task, fitted: Fitted) -> RadialProfile:
    """Only known atoms tell a trend in flux from the size of the lobes. A final state has one too."""
    molecule, scattering = task.settings.molecule, SCATTERED * fitted.fit.scattering
    departures, trends = dict(ANY_ORBITAL), {scattering: 1.0}
    if molecule:
        power = np.square(fitted.weights).sum(axis=(0, 1, 2))
        departures = {np.average(np.where(molecule.numbers == CARBON, *DEPARTURES), weights=power): 1.0}
    if molecule and not task.settings.cleaning.flux:
        trends[scattering + FLUX_TREND] = 0.5
    shells = wavenumber(task.dataset.pixels.energies + max(fitted.geometry.inner_potential, 0))
    return radial_profile(shells, fitted.fit.parameters.maps[:, FLUX], departures, trends)


def fade(spectra: np.ndarray, fitted: Fitted, view: float) -> tuple[float, float]:
    """In place. Returns the share of their power that no map saw, and the share that was faded out."""
    grid = fitted.basis.grid
    kx, ky, _ = ks = grid.momenta
    beyond = of_radius(lambda k: (k - grid.k_max).clip(0).astype("f4"), ks)
    beside = (np.hypot(kx[:, None], ky)[..., None] - view).clip(0).astype("f4") * (beyond == 0)
    # Known atoms tie what lies beside the field of view to what lies in it.
    distances = (beyond,) if fitted.basis.has_atoms else (beside, beyond)
    powers = power(spectra)
    before = powers.sum()
    for distance, odds in zip(distances, usual_odds(fitted, distances), strict=True):
        for spectrum, own in zip(spectra, powers, strict=True):
            if rate := fading_rate(own, distance, LEEWAY * odds):
                spectrum *= (factor := np.exp(np.float32(-rate) * distance))
                own *= factor**2
    return float(powers.sum(where=beyond + beside > 0) / powers.sum()), float(1 - powers.sum() / before)


def usual_odds(fitted: Fitted, distances: Sequence[np.ndarray]) -> list[float]:
    """Of the shells' power lying where each distance is not 0."""
    shells = shell_power(fitted, fitted.basis.grid.momenta)
    return [shells.sum(where=each > 0) / shells.sum(where=each == 0) for each in distances]


def shell_power(fitted: Fitted, ks: list[np.ndarray]) -> np.ndarray:
    """Of the shells that the orbital is made of, without their interference. From the size, of carbon's."""
    strengths = {Radial(CARBON, 1): 1.0}
    if isinstance(basis := fitted.basis, AtomicBasis):
        squares = np.square(fitted.weights[:, 0]).sum(axis=0).T * traceless_squares()
        numbers = basis.molecule.numbers
        strengths = {
            Radial(number, l): squares[numbers == number][:, l == DEGREES].sum()
            for number in np.unique(numbers).tolist()
            for l in valence(number)
        }
    return of_radius(
        lambda k: np.sum([own * radial.at(k) ** 2 for radial, own in strengths.items()], axis=0), ks
    )


def power(spectrum: np.ndarray) -> np.ndarray:
    return spectrum.real**2 + spectrum.imag**2


def fading_rate(powers: np.ndarray, distance: np.ndarray, odds: float) -> float:
    """The least at which exp(−rate·distance) leaves these odds for where the distance is not 0."""
    outside = distance > 0
    allowed = powers.sum(where=~outside) * odds
    if powers.sum(where=outside) <= allowed:
        return 0.0
    far, distance, low, high = powers[outside], distance[outside], 1e-3, 1e6
    for _ in range(16):
        rate = np.sqrt(low * high)
        low, high = (rate, high) if far @ np.exp(-2 * rate * distance) > allowed else (low, rate)
    return high
