"""Spectra of hexatriene, whose maps are exact Fourier sums over its orbitals' grids."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray

import fasttomo as ft
from fasttomo.model.simulation.exact_emission import emitted, momenta

AXIS, BINDING, LIGHT = np.linspace(-2.2, 2.2, 45), np.linspace(0.6, 2.6, 11), ft.Light("p", 68)
PEAKS = {"HOMO": 1.2, "HOMO-1": 1.5, "HOMO-2": 2.0}
CARBONS = [(0.35 * (-1) ** n, 1.22 * (n - 2.5), 0) for n in range(6)]
HYDROGENS = [(4.1 * x, y, 0) for x, y, _ in CARBONS] + [(-0.2, -4, 0), (0.2, 4, 0)]


class Chain:
    axis, binding, peaks, cleaning = AXIS, BINDING, PEAKS, ft.Cleaning(light=LIGHT)
    reading = {"photon_energies": [30.0], "work_function": 4.5}  # noqa: RUF012
    molecule = ft.Molecule([6] * 6 + [1] * 8, [*CARBONS, *HYDROGENS])
    weights = 20 * np.exp(-(((BINDING - np.array([*PEAKS.values()])[:, None]) / 0.25) ** 2) / 2)

    def __init__(self):
        self.levels = {each.name: each for each in ft.levels(self.molecule)}
        self.candidates = [self.levels[name] for name in (*PEAKS, "LUMO")]
        self.maps = cache(self._maps)

    def _maps(self, sample=ft.Sample(), stretch=1.0):  # noqa: B008
        k, geometry, energies = stretch * AXIS, sample.geometry(self.molecule.extent), 25.5 - BINDING
        light = [LIGHT.factor(*np.moveaxis(momenta(each, k, k), -1, 0)) for each in energies]
        return light * np.array(
            [emitted(self.levels[name].orbitals, geometry, energies, k, k) for name in PEAKS]
        )

    def counts(self, weights=weights, background=5, seed=0, **options):
        mean = np.einsum("o...e,oexy->...exy", weights, self.maps(**options)) + background
        return np.random.default_rng(seed).poisson(mean).astype(float)

    def array(self, counts):
        axes = [("delay", 0.5 * np.arange(len(counts)), {"units": "ps"})] * (counts.ndim == 4)
        axes += [("binding_energy", BINDING, {"units": "eV"})]
        return xarray.DataArray(counts, axes + [(name, AXIS, {"units": "1/A"}) for name in ("kx", "ky")])

    def decomposed(self, *scans, **options):
        spectra = [each for counts in scans for each in ft.read_spectra(self.array(counts), **self.reading)]
        return ft.decompose(
            spectra, self.molecule, **{"candidates": self.candidates, "cleaning": self.cleaning} | options
        )

    def write_xyz(self, name):
        atoms = map("{} {} {} {}".format, "C" * 6 + "H" * 8, *self.molecule.positions.T)
        Path(name).write_text("\n".join(["14", "", *atoms]))

    def error(self, found, weights=weights):
        fitted = found.to_xarray().weights.sel(orbital=list(PEAKS)).values
        return np.linalg.norm(fitted - weights) / np.linalg.norm(weights)


@pytest.fixture(scope="session")
def chain():
    return Chain()


@pytest.fixture(scope="session")
def pumped(chain):
    """Four delays over which the HOMO fades, their true weights, and their decomposition."""
    weights = chain.weights[:, None] * np.ones((4, 1))
    weights[0] *= np.exp(-np.arange(4) / 2)[:, None]
    counts = chain.counts(weights)
    return counts, weights, chain.decomposed(counts)
