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

import fasttomo as ft
from fasttomo.model.bases.atom_weights import overlaps
from fasttomo.model.levels.projection import transform_of, weights_of
from tools import molecules, runs, samples, scattering
from tools.scattering_amplitudes import K_PER_ROOT_EV

FERMI, WORK_FUNCTION = 35.0, 4.5  # eV: the kinetic energy at the Fermi level
CLEANING = ft.Cleaning(light=ft.Light("p", 68))
STANDARD = samples.Experiment(counts=300, background=5)
LIFETIME, RESPONSE = 0.8, 0.05  # ps; the second is a σ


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
    maps: np.ndarray,
    weights: np.ndarray,
    binding: np.ndarray,
    experiment: samples.Experiment,
    seed: int = 0,
    **delay: tuple,
) -> tuple[list, float]:
    """Spectra of `maps[orbital, energy, kx, ky]` over a growing dome, and the factor on the weights."""
    axis = momenta(experiment)
    radius = np.hypot(axis[:, None], axis)
    signal = np.einsum("o...e,oexy->...exy", weights, maps) * (radius <= experiment.view)
    scale = experiment.counts / signal.max()
    dome = experiment.background * (1 + np.exp(-(radius**2) / 5)) * (1 + binding.clip(0) / 3)[:, None, None]
    counts = np.where(
        radius <= experiment.view, np.random.default_rng(seed).poisson(scale * signal + dome), np.nan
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
    renamed = sum(a != b for a, b in zip(names, ours, strict=True))
    others = sum(each.peak is not None and not {*each.name.split(" + ")} & {*ours} for each in found.orbitals)
    return f"{hits} of 10, with {renamed} under other names; {others} other peaks"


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


def pumped(molecule: str, seed: int) -> tuple[list, ft.Molecule]:
    """True final states at nine delays. A tenth of the HOMO goes to the LUMO, and the HOMO-1 stays."""
    binding, delays = np.arange(-1.2, 3, 0.1), np.array([-0.4, -0.1, 0, 0.1, 0.3, 0.6, 1, 1.6, 2.5])
    peaks = {"LUMO": -0.5, "HOMO": 1.5, "HOMO-1": 2.4}
    levels = [scattering.scattered(molecule, name) for name in peaks]
    maps = [
        maps_of(each, STANDARD, FERMI - np.array([at]))
        for each, at in zip(levels, peaks.values(), strict=True)
    ]
    since = np.linspace(0, 4, 4001)
    pulse = np.exp(-(((delays[:, None] - since) / RESPONSE) ** 2) / 2) / (RESPONSE * np.sqrt(2 * np.pi))
    excited = 0.1 * np.trapezoid(pulse * np.exp(-since / LIFETIME), since)
    weights = np.array([excited, 1 - excited, 1 + 0 * excited])[..., None]
    weights = weights * lines(binding, [*peaks.values()], 0.2)[:, None]
    maps = np.array(maps).repeat(len(binding), axis=1)
    spectra, _ = recorded(maps, weights, binding, STANDARD, seed, delay=(delays, {"units": "ps"}))
    return spectra, molecule_of(levels[0].orbital)


def decay(molecule: str) -> str:
    """Of each curve that has a peak, in order of energy, over five draws of the noise."""
    found: dict[str, list] = {}
    for seed in range(5):
        curves = ft.decompose(*pumped(molecule, seed), cleaning=CLEANING).orbitals
        for each in sorted((each for each in curves if each.peak is not None), key=lambda each: each.peak):
            found.setdefault(f"{each.name} at {each.peak:.1f} eV", []).append(each)

    def worst(curves: list) -> str:
        errors = [
            (abs(each.lifetime - LIFETIME), each.lifetime_uncertainty) for each in curves if each.lifetime
        ]
        if not errors:
            return f"no lifetime in {len(curves)}"
        return f"{max(errors)[0] / LIFETIME:.1%}, {max(a / b for a, b in errors):.1f} σ in {len(errors)}"

    return "; ".join(f"{name}: {worst(curves)}" for name, curves in found.items())


def noise(molecule: str) -> str:
    """Nothing but a dome, in 21 slices at five delays or in two at a hundred."""
    atoms, quiet, side = molecule_of(runs.dft_orbital(molecule, "HOMO")), 0, len(momenta(STANDARD))
    for seed in range(20):
        slices, delays = ((21, 5), (2, 100))[seed % 2]
        flat, axis = np.ones((1, slices, side, side)), (np.arange(delays) / 10, {"units": "ps"})
        experiment, binding = replace(STANDARD, counts=1e-9), 1 + np.arange(slices) / 10
        spectra, _ = recorded(flat, np.ones((1, delays, slices)), binding, experiment, seed, delay=axis)
        quiet += all(each.peak is None for each in ft.decompose(spectra, atoms, cleaning=CLEANING).orbitals)
    return f"{quiet} of 20"


CASES: dict[str, Callable[[str], str]] = {
    "four cubes: error of the weights": four_cubes,
    "ten levels: peaks within 0.1 eV": ten_levels,
    "decay: worst error of the lifetime": decay,
    "noise: draws without a peak": noise,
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
