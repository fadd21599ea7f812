"""Maps computed from an orbital, with the flaws of a measurement if they are asked for."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fasttomo import __version__
from fasttomo.errors import DataWarning, InputError, require, require_type
from fasttomo.measurement import limits
from fasttomo.measurement.light import Light, lights_for
from fasttomo.measurement.maps import Map, Maps, check_energy, real_array, wavenumber
from fasttomo.measurement.substrate import check_energies
from fasttomo.model.effects.background import metal_surface
from fasttomo.model.levels.level import Level
from fasttomo.model.levels.shaped import in_shape
from fasttomo.model.sample import Sample
from fasttomo.model.simulation.detector import Detector
from fasttomo.model.simulation.exact_emission import emitted, momenta
from fasttomo.model.simulation.final_state import smooth_factor
from fasttomo.model.space.comparison import centre_and_extent
from fasttomo.model.space.orbital import Orbital


def simulate(
    orbital: Orbital | Level | Sequence[Orbital],
    energies: ArrayLike | None = None,
    *,
    pixel: float = 0.05,
    k_max: float | None = None,
    light: Light | Sequence[Light] | None = None,
    counts: float | None = None,
    background: float = 0,
    flux_jitter: float = 0,
    resolution: float = 0,
    centre: tuple[float, float] = (0, 0),
    molecule_azimuth: float = 0,
    hot_pixels: int = 0,
    seed: int = 0,
    sample: Sample | None = None,
    flux: Sequence[float] | None = None,
    final_state: float = 0,
    dome: float = 0,
    bands: float = 0,
    photon_energies: ArrayLike | None = None,
    work_function: float | None = None,
    binding_energy: float | None = None,
    total_counts: float | None = None,
) -> Maps:
    """Simulated maps, from the orbital's exact transform at each pixel.

    orbital: one orbital, a level, or several orbitals that share one peak.
    energies: the kinetic energy of each map, in eV.
    pixel, k_max, resolution: the pixel size, the radius of the field of view, and the σ of a blur, in Å⁻¹.
    light: one for all maps, or one for each in order of energy.
    counts: in the brightest pixel of all maps. If it is given, the counts have Poisson noise.
    background: counts in each pixel.
    flux_jitter: each map's relative flux is drawn from 1 ± this.
    centre: where normal emission falls, in Å⁻¹.
    molecule_azimuth: by which the molecule is turned from kx towards ky, in degrees.
    hot_pixels: how many pixels of each map are spoiled.
    seed: of all that is random.
    sample: domains, a tilt, a level's shape, an inner potential, and a substrate's maps to add.
    flux: the relative flux of each map, in order of energy.
    final_state: the rms of the logarithm of a random smooth factor, which has no unit.
    dome, bands: a substrate's smooth background and its sharp bands, relative to the peak.
    photon_energies, work_function, binding_energy: in eV, in place of the kinetic energies.
    total_counts: from the molecules in all maps together, in place of `counts`.
    """
    recipe = _recipe(locals())
    require(counts is None or total_counts is None, "With total_counts, counts", "left out")
    orbitals, sample = _checked_sample(orbital, sample)
    energies = kinetic_energies(energies, photon_energies, work_function, binding_energy)
    lights = lights_for(light, len(energies))
    fluxes = real_array(np.ones(len(energies)) if flux is None else flux, "flux")
    require(0 < pixel < math.inf, "pixel", "positive")
    require(k_max is None or k_max > 0, "k_max", "positive")
    require(0 <= resolution <= 1, "resolution", "between 0 and 1 Å⁻¹")
    require(len(centre) == 2 and np.isfinite(centre).all(), "centre", "two finite numbers")
    require(math.isfinite(molecule_azimuth), "molecule_azimuth", "finite")
    require(0 <= final_state <= 2, "final_state", "between 0 and 2")
    check_surface(dome, bands)
    detector = Detector(
        len(energies),
        fluxes,
        counts if total_counts is None else total_counts,
        background,
        flux_jitter,
        hot_pixels,
        seed,
    )
    first = orbitals[0]
    geometry = sample.geometry(_extent(first) if sample.tilt else (1, 1))
    geometry = geometry.turned(molecule_azimuth)
    _warn_of_aliasing(first, energies[-1] + geometry.inner_potential)

    view = min(wavenumber(energies[-1]), k_max or math.inf)
    half = math.ceil(min((view + max(map(abs, centre))) / pixel, 1e9) - 1e-9)
    # A blur is summed on pixels no wider than itself, and reaches in from beyond the edge.
    split = math.ceil(min(pixel / resolution, 4)) if resolution else 1
    margin = math.ceil(min(4 * resolution / pixel, 1e9))
    limits.check_maps(len(energies), (2 * (half + margin) * split + 1,) * 2, "simulate")
    fine = np.arange(-(half + margin) * split, (half + margin) * split + 1) / split * pixel
    kx, ky = fine - centre[0], fine - centre[1]
    pixels = slice(margin * split, len(fine) - margin * split, split)

    stack = emitted(orbitals, geometry, energies, kx, ky)
    for image, energy, own in zip(stack, energies, lights, strict=True):
        k = momenta(energy, kx, ky)
        if own:
            image *= own.at_energy(energy).factor(*geometry.refracted(np.moveaxis(k, -1, 0)))
        if resolution:
            image[:] = _blurred(image, k[..., 2] > 0, resolution * split / pixel)
        image[(k[..., 2] == 0) | (np.hypot(kx[:, None], ky) > view + 1e-9)] = np.nan
    stack, kx, ky = stack[:, pixels, pixels], kx[pixels], ky[pixels]
    if final_state:
        stack = stack * _scattering(stack, energies, kx, ky, final_state, seed)
    peak = np.nanmax(stack, initial=0)
    if not peak:
        raise InputError("The simulated maps are empty. Check the orbital, the pixel size and k_max.")
    if total_counts:
        counts = total_counts * peak / (np.nansum(stack, axis=(1, 2)) @ fluxes)
    if counts:
        stack, peak = stack * (counts / peak), counts
    stack = stack + surface(energies, fine[pixels], centre, peak, dome, bands, sample.substrate)
    stack = detector.recorded(stack[:, None], peak)[:, 0]
    pairs = zip(stack, energies, strict=True)
    return Maps(
        (Map(image, fine[pixels], fine[pixels], energy, "simulated") for image, energy in pairs), [recipe]
    )


def kinetic_energies(
    given: ArrayLike | None, photon: ArrayLike | None, work_function: float | None, binding: float | None
) -> np.ndarray:
    if (given is None) == (photon is None):
        raise InputError("Give the maps' kinetic --energies or their --photon-energies, and not both.")
    if {work_function is None, binding is None} != {photon is None}:
        raise InputError(
            "--photon-energies, --work-function and --binding-energy go together. Give all three."
        )
    energies = (
        real_array(cast(ArrayLike, photon if given is None else given), "energies").ravel()
        - (work_function or 0)
        - (binding or 0)
    )
    if not energies.size:
        raise InputError("There are no energies to simulate. Give at least one.")
    for energy in energies:
        check_energy(energy, "energies")
    return np.sort(energies)


def _recipe(arguments: dict[str, Any]) -> str:
    """The arguments that were not left at their defaults."""
    defaults, level = simulate.__kwdefaults__ or {}, arguments.pop("orbital")
    if isinstance(sample := arguments["sample"], Sample):
        own = vars(sample) | {"substrate": "given" if sample.substrate else ()}
        told = (f"{name}={each}" for name, each in own.items() if each != getattr(Sample, name))
        arguments["sample"] = f"Sample({', '.join(told)})"
    plain = {
        name: each.tolist() if isinstance(each, np.ndarray | np.generic) else each
        for name, each in arguments.items()
    }
    given = ", ".join(f"{name}={each}" for name, each in plain.items() if each != defaults.get(name))
    origin = f"the {level.name} of {level.molecule.formula}" if isinstance(level, Level) else "given orbitals"
    return f"Simulated by fasttomo {__version__} from {origin}, with {given}."


def check_surface(dome: float, bands: float) -> None:
    require(0 <= dome <= 100 and 0 <= bands <= 100, "dome and bands", "between 0 and 100 times the peak")


def surface(
    energies: np.ndarray,
    axis: np.ndarray,
    centre: tuple[float, float],
    peak: float,
    dome: float,
    bands: float,
    substrate: Sequence[Map],
) -> np.ndarray:
    """What the substrate adds to maps whose pixels lie at `axis` along kx and along ky."""
    kx, ky = axis - centre[0], axis - centre[1]
    stack = np.zeros((len(energies), len(kx), len(ky)))
    if dome or bands:
        stack += peak * np.array([metal_surface(kx, ky, energy, dome, bands) for energy in energies])
    return stack + _substrate(substrate, energies, axis) if substrate else stack


def _checked_sample(
    orbital: Orbital | Level | Sequence[Orbital], sample: Sample | None
) -> tuple[Sequence[Orbital], Sample]:
    sample = Sample() if sample is None else sample
    require_type("sample", sample, Sample, "Give, say, Sample(domains=(0, 90)).")
    if isinstance(orbital, Level):
        orbital = in_shape(orbital, sample.shape).orbitals
    elif sample.shape:
        raise InputError(
            "An orbital on a grid cannot follow a shape. Give a geometry, and one of its levels."
        )
    orbitals = orbital if isinstance(orbital, list | tuple) and orbital else [orbital]
    for each in orbitals:
        require_type("orbital", each, Orbital, "Read a file with read_cube first.")
    require(sample.inner_potential != "auto", "To simulate, inner_potential", "a number of eV")
    require(sample.tilt != "auto", "To simulate, tilt", "a number of degrees")
    if sample.degenerate not in (1, len(orbitals)):
        raise InputError(
            f"{sample.degenerate} orbitals are to share the peak, but there are {len(orbitals)}. Give each "
            "of them."
        )
    return cast(Sequence[Orbital], orbitals), sample


def _warn_of_aliasing(orbital: Orbital, energy: float) -> None:
    step = np.linalg.norm(orbital.axes, axis=1).max()
    if wavenumber(energy) > math.pi / step:
        warnings.warn(
            f"Voxels of {step:.2f} Å hold momenta up to {math.pi / step:.2f} Å⁻¹, so maps above "
            f"{(math.pi / step / wavenumber(1)) ** 2:.0f} eV are aliased. Use a finer grid for the orbital.",
            DataWarning,
            stacklevel=3,
        )


def _extent(orbital: Orbital) -> list[float]:
    return (
        np.ptp(orbital.positions, axis=0) if orbital.numbers.size else centre_and_extent(orbital)[1]
    ).tolist()


def _scattering(
    stack: np.ndarray, energies: np.ndarray, kx: np.ndarray, ky: np.ndarray, rms: float, seed: int
) -> np.ndarray:
    """A random smooth factor."""
    brightness = np.nan_to_num(stack)
    effect = smooth_factor(np.array([momenta(energy, kx, ky) for energy in energies]), energies, brightness)
    exponent = effect.image(
        effect.widths * np.random.default_rng([seed, 1]).standard_normal(len(effect.widths))
    )
    return np.exp(rms * exponent / (np.sqrt(np.vdot(brightness, exponent**2) / (brightness.sum() or 1)) or 1))


def _substrate(substrate: Sequence[Map], energies: np.ndarray, axis: np.ndarray) -> np.ndarray:
    from scipy.interpolate import interpn

    check_energies(substrate, energies)
    nearest = (min(substrate, key=lambda each: abs(each.kinetic_energy - energy)) for energy in energies)
    points = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
    return np.nan_to_num(
        [interpn((m.kx, m.ky), m.intensity, points, bounds_error=False) for m in nearest]
    ).clip(0)


def _blurred(image: np.ndarray, inside: np.ndarray, sigma: float) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    weight = gaussian_filter(inside.astype(float), sigma)
    return gaussian_filter(image, sigma) / np.where(inside, weight, 1)
