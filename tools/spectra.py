"""How well `decompose` does on simulated spectra that share nothing with its model (needs the `dft` extra).

    python -m tools.spectra [--molecules NAME...] [--only WORD]

It prints the table of docs/spectra.md. The orbitals are DFT's, and their maps come from tools/samples.py.
"""

import argparse
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import xarray
from scipy import ndimage
from scipy.optimize import curve_fit

import fasttomo as ft
from fasttomo.model.atom_weights import overlaps
from fasttomo.model.projection import transform_of, weights_of
from tools import molecules, runs, samples, scattering
from tools.scattering_amplitudes import K_PER_ROOT_EV

FERMI, WORK_FUNCTION = 35.0, 4.5  # eV: the kinetic energy at the Fermi level
CLEANING = ft.Cleaning(light=ft.Light("p", 68))
STANDARD = samples.Experiment(counts=300, background=5)
LIFETIME = 0.8  # ps


def maps_of(orbital: samples.Emitter, experiment: samples.Experiment, energies: np.ndarray) -> np.ndarray:
    """[energy, kx, ky] without noise. Orbitals on grids of one spacing are on one scale."""
    axis = momenta(experiment)
    kx, ky = np.meshgrid(axis, axis, indexing="ij")
    squares = K_PER_ROOT_EV**2 * energies[:, None, None] - kx**2 - ky**2
    k = np.stack(np.broadcast_arrays(kx, ky, np.sqrt(squares.clip(0))), axis=-1)
    maps = np.zeros(squares.shape)
    maps[squares > 0] = samples.emission([orbital], experiment, k[squares > 0])
    return ndimage.gaussian_filter(maps, (0, *[experiment.blur / experiment.pixel] * 2))


def momenta(experiment: samples.Experiment) -> np.ndarray:
    count = round(experiment.view / experiment.pixel) + 3
    return experiment.pixel * np.arange(-count, count + 1)


def recorded(
    maps: np.ndarray, weights: np.ndarray, binding: np.ndarray, experiment: samples.Experiment, **delay: tuple
) -> tuple[list, float]:
    """Spectra of `maps[orbital, energy, kx, ky]` over a growing dome, and the factor on the weights."""
    axis = momenta(experiment)
    radius = np.hypot(axis[:, None], axis)
    signal = np.einsum("o...e,oexy->...exy", weights, maps) * (radius <= experiment.view)
    scale = experiment.counts / signal.max()
    dome = experiment.background * (1 + np.exp(-(radius**2) / 5)) * (1 + binding.clip(0) / 3)[:, None, None]
    counts = np.where(
        radius <= experiment.view, np.random.default_rng(0).poisson(scale * signal + dome), np.nan
    )
    axes = [(name, *rest) for name, rest in delay.items()] + [("binding_energy", binding, {"units": "eV"})]
    array = xarray.DataArray(counts, [*axes, *((name, axis, {"units": "1/A"}) for name in ("kx", "ky"))])
    return ft.read_spectra(array, photon_energies=[FERMI + WORK_FUNCTION], work_function=WORK_FUNCTION), scale


def lines(binding: np.ndarray, centres: Sequence[float], sigma: float) -> np.ndarray:
    return np.exp(-(((binding - np.array(centres)[:, None]) / sigma) ** 2) / 2)


def molecule_of(orbital: ft.Orbital) -> ft.Molecule:
    return ft.Molecule(orbital.numbers, orbital.positions)


def four_cubes(molecule: str) -> str:
    """The weights are compared after one common factor, which is given too."""
    names, binding = ("HOMO", "HOMO-1", "HOMO-2", "HOMO-3"), np.arange(0.8, 3, 0.05)
    orbitals = {name: runs.dft_orbital(molecule, name) for name in names}
    maps = np.array([maps_of(each, STANDARD, FERMI - binding) for each in orbitals.values()])
    maps *= np.array([each.voxel_volume / np.sum(each.values**2) for each in orbitals.values()])[
        :, None, None, None
    ]
    weights = lines(binding, (1.5, 1.7, 2.0, 2.25), 0.25) * np.array([[1], [0.7], [0.9], [0.6]])
    spectra, scale = recorded(maps, weights, binding, STANDARD)
    found = ft.decompose(
        spectra, molecule_of(orbitals["HOMO"]), candidates=orbitals, cleaning=CLEANING
    ).to_xarray()
    factor = np.vdot(found.weights, weights) / np.vdot(weights, weights) / scale
    scale *= factor
    errors = found.weights.values - scale * weights
    rms, covered = (
        np.linalg.norm(errors) / np.linalg.norm(scale * weights),
        abs(errors) < 2 * found.uncertainties,
    )
    return f"{rms:.1%} rms, {float(covered.mean()):.0%} within 2 σ; factor {factor:.2f}"


def ten_levels(molecule: str) -> str:
    """The highest ten π levels from the HOMO-5 up, with the final state of each at its peak's energy.

    Tight binding puts some levels in another order, so each is sought under the name of the most alike.
    """
    known = molecules.named_levels(*scattering.ground_state(molecule))
    names = [name for name in (*molecules.EMPTY[::-1], *molecules.OCCUPIED) if name in known][-10:]
    centres, binding = 0.8 + 0.45 * np.arange(10), np.arange(0, 5.7, 0.05)
    experiment = replace(STANDARD, domains=(0, 60), shares=(0.6, 0.4))
    levels = [scattering.scattered(molecule, name) for name in names]
    maps = np.array(
        [
            maps_of(each, experiment, FERMI - np.array([at]))
            for each, at in zip(levels, centres.round(2), strict=True)
        ]
    )
    spectra, _ = recorded(
        maps.repeat(len(binding), axis=1), lines(binding, centres, 0.2), binding, experiment
    )
    sample = ft.Sample(domains=experiment.domains)
    found = ft.decompose(spectra, molecule_of(levels[0].orbital), sample=sample, cleaning=CLEANING)
    peaks = {name: each.peak or np.inf for each in found.orbitals for name in each.name.split(" + ")}
    ours = own_names([each.orbital for each in levels])
    hits = sum(abs(peaks.get(name, np.inf) - at) <= 0.1 for name, at in zip(ours, centres, strict=True))
    return f"{hits} of 10, with {sum(a != b for a, b in zip(names, ours, strict=True))} under other names"


def own_names(orbitals: Sequence[ft.Orbital]) -> list[str]:
    molecule = molecule_of(orbitals[0])
    known = [each for each in ft.levels(molecule) if each.is_pi]
    weights = np.array([each.weights[0] for each in known])
    likeness = (
        overlaps(weights_of([transform_of("DFT", each, molecule) for each in orbitals], molecule)[0], weights)
        ** 2
        / overlaps(weights, weights).diagonal()
    )
    return [known[number].name for number in likeness.argmax(axis=1)]


def decay(molecule: str) -> str:
    """A tenth of the HOMO is pumped into the LUMO, and our own levels are fitted."""
    binding, delays = np.arange(-1.2, 2.2, 0.1), np.linspace(-0.4, 2.5, 30)
    orbitals = [runs.dft_orbital(molecule, name) for name in ("LUMO", "HOMO")]
    maps = np.array([maps_of(each, STANDARD, FERMI - binding) for each in orbitals])
    excited = 0.1 * np.exp(-delays / LIFETIME) * (delays > -1e-9)
    weights = np.array([excited, 1 - excited])[..., None] * lines(binding, (-0.5, 1.5), 0.2)[:, None]
    spectra, _ = recorded(maps, weights, binding, STANDARD, delay=(delays, {"units": "ps"}))
    found = ft.decompose(spectra, molecule_of(orbitals[0]), cleaning=CLEANING).to_xarray()
    area = found.weights.sel(orbital="LUMO", binding_energy=slice(-1, 0), delay=slice(-1e-9, None))
    area = area.sum("binding_energy")
    (_, lifetime), _ = curve_fit(
        lambda t, a, tau: a * np.exp(-t / tau), area.delay, area, (float(area[0]), 1)
    )
    return f"{lifetime / LIFETIME - 1:+.1%}"


CASES: dict[str, Callable[[str], str]] = {
    "four cubes: error of the weights": four_cubes,
    "ten levels: peaks within 0.1 eV": ten_levels,
    "decay: error of the lifetime": decay,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--molecules", nargs="+", default=["anthracene", "NTCDA", "TCNQ"], metavar="NAME")
    parser.add_argument("--only", default="", help="run the cases that have this in their name")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ft.DataWarning)
    rows = [[name, *map(case, arguments.molecules)] for name, case in CASES.items() if arguments.only in name]
    print(runs.markdown(["spectrum", *arguments.molecules], rows))


if __name__ == "__main__":
    main()
