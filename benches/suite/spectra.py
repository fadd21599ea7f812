"""Decomposing a spectrum of 256² pixels into 40 orbitals. A benchmark that ends on wrong weights fails."""

import tempfile
from functools import cache
from pathlib import Path

import h5py
import numpy as np

import fasttomo as ft

from .samples import CLEANING, LIGHT, sample

FERMI, WORK_FUNCTION, DEEPEST = 40.0, 4.5, 10.0  # eV
AXIS = np.linspace(-2.4, 2.4, 256)
PEAKS = {"HOMO": 1.5, "HOMO-1": 2.8, "HOMO-2": 4.0, "HOMO-4": 5.5}  # eV


@cache
def orbitals():
    """The carbon skeleton of pentacene, and 40 of its levels as a user's, which may lie at any energy."""
    truth = sample(3)[0]
    molecule = ft.Molecule(truth.numbers, truth.positions)
    known = sorted(ft.levels(molecule), key=lambda each: (not each.is_pi, abs(each.energy)))[:40]
    return molecule, [ft.Level(each.name, molecule, each.weights) for each in known]


def write_spectrum(path, slices=200, delays=1):
    """Each peak has the map of its own energy, and every delay the same counts."""
    from fasttomo.model.effects.geometry import Geometry
    from fasttomo.model.simulation.exact_emission import emitted, momenta

    binding, maps, random = np.linspace(0, DEEPEST, slices), [], np.random.default_rng(0)
    for level in (each for name in PEAKS for each in orbitals()[1] if each.name == name):
        energy = FERMI - PEAKS[level.name]
        image = emitted(level.orbitals, Geometry.of(), np.array([energy]), AXIS, AXIS)[0]
        maps.append(image * LIGHT.factor(*np.moveaxis(momenta(energy, AXIS, AXIS), -1, 0)))
    lines = np.exp(-(((binding[:, None] - list(PEAKS.values())) / 0.25) ** 2) / 2) * 100 / np.max(maps)
    maps, in_view = np.array(maps), np.hypot(AXIS[:, None], AXIS) <= 2.4
    with h5py.File(path, "w") as file:
        group = file.create_group("entry/data")
        axes = {"delay": (np.arange(delays), "ps"), "binding_energy": (binding, "eV")}
        axes |= dict.fromkeys(("kx", "ky"), (AXIS, "1/A"))
        group.attrs.update(NX_class="NXdata", signal="data", axes=list(axes))
        for name, (values, unit) in axes.items():
            group.create_dataset(name, data=values).attrs["units"] = unit
        data = group.create_dataset("data", (delays, slices, 256, 256), "f4")
        for number, heights in enumerate(lines):
            data[:, number] = np.where(in_view, random.poisson(np.tensordot(heights, maps, 1) + 3), np.nan)
    return path


def decomposed(path):
    spectra = ft.read_spectra(path, photon_energies=[FERMI + WORK_FUNCTION], work_function=WORK_FUNCTION)
    molecule, levels = orbitals()
    found = ft.decompose(spectra, molecule, candidates=levels, cleaning=CLEANING)
    assert all(abs(each.peak - PEAKS[each.name]) < 0.03 for each in found.orbitals if each.name in PEAKS)
    return found


class Decompose:
    number, repeat, rounds, warmup_time, timeout = 1, 2, 1, 0, 300

    def setup(self):
        if not hasattr(ft, "decompose"):
            raise NotImplementedError  # asv then skips it, as for an earlier release
        self.folder = tempfile.TemporaryDirectory()
        self.path = write_spectrum(Path(self.folder.name) / "spectrum.nxs")

    def teardown(self):
        self.folder.cleanup()

    def time_decompose(self):
        decomposed(self.path)

    def peakmem_decompose(self):
        decomposed(self.path)
