from dataclasses import replace

import numpy as np
import pytest

from fasttomo.decomposition.result import Curve, Decomposition, SliceMaps
from fasttomo.measurement.cleaning import Cleaning
from fasttomo.measurement.maps import Maps
from fasttomo.model.effects.dynamics import FULL_WIDTH, excited
from fasttomo.model.sample import Sample
from fasttomo.model.simulation.maps import simulate
from fasttomo.model.space.molecule import Molecule
from fasttomo.model.space.orbital import Orbital
from fasttomo.reconstruction.api import reconstruct
from fasttomo.reconstruction.result import FittedInstrument, Rival


@pytest.fixture(scope="session")
def result(model_orbital):
    maps = simulate(model_orbital, [15, 25, 35, 45], pixel=0.15, counts=2000)
    return reconstruct(maps, (2.4, 9.6), parity="odd,even,odd", starts=4, threads=1)


@pytest.fixture(scope="session")
def ring():
    """Six carbon atoms, with the first on the y axis."""
    angles = np.pi / 3 * np.arange(6)
    return Molecule([6] * 6, 1.4 * np.column_stack([np.sin(angles), np.cos(angles), 0 * angles]))


@pytest.fixture(scope="session")
def on_ring(ring):
    """Gives the orbital with these weights of Slater p_z functions."""
    grid = Orbital.centred(np.zeros((30, 30, 24)), 0.3)
    r = grid.origin + np.moveaxis(np.indices(grid.values.shape), 0, -1) @ grid.axes
    lobes = [r[..., 2] * np.exp(-2.9 * np.linalg.norm(r - atom, axis=-1)) for atom in ring.positions]
    return lambda weights: replace(grid, values=np.tensordot(weights, lobes, 1))


@pytest.fixture(scope="session")
def two_domains(ring, on_ring):
    """From one map, over a dome and sharp bands."""
    sample = Sample(domains=(0, 40), shares=(0.7, 0.3))
    maps = simulate(
        on_ring([2, 1, -1, -2, -1, 1]), [35], pixel=0.08, counts=5000, sample=sample, dome=0.3, bands=0.5
    )
    return reconstruct(
        maps,
        molecule=ring,
        sample=Sample(domains=(0, 40)),
        parity="even,odd,odd",
        cleaning=Cleaning(background="smooth"),
        threads=1,
    )


@pytest.fixture(scope="session")
def pair(ring, on_ring):
    """Two degenerate partners, and a truth that is neither of them."""
    even, odd = np.cos(angles := np.pi / 3 * np.arange(6)), np.sin(angles)
    maps = simulate([on_ring(even), on_ring(odd)], [20, 40], pixel=0.12, counts=5000)
    found = reconstruct(maps, molecule=ring, sample=Sample(degenerate=2), threads=1)
    return replace(found, truth=on_ring(even + odd))


@pytest.fixture(scope="session")
def series(two_domains):
    """A strong level that stays, a weak one that is filled, a bleach, and twelve that are not needed."""
    energies, delays = np.linspace(-1, 2, 7), np.array([-200.0, -100, 0, 100, 200, 400, 800, 1600])
    k, noise = np.linspace(-2, 2, 20), np.random.default_rng(0).normal

    def curve(name, peak, heights, *dynamics):
        weights = np.outer(heights, np.exp(-(((energies - (peak or 0)) / 0.4) ** 2)))
        weights[6, 1] = np.nan
        return Curve(name, weights, 0.02 + 0 * weights, peak, *dynamics)

    curves = (
        curve("HOMO-1", 1.5, 5 + 0.001 * np.arange(8)),
        curve(
            "HOMO", 1.0, -0.5 * excited(delays - 20, 600, 30), 600.0, 123.0, "one exponential does not fit"
        ),
        curve("LUMO", -0.5, excited(delays - 20, 300, 30), 300.0, 4.26),
        *(curve(f"sigma-HOMO-{n}", None, noise(0, 0.02, 8)) for n in range(2, 14)),
    )
    lobe = np.where(np.hypot(k[:, None], k) < 2, np.exp(-((k[:, None] - 1) ** 2) - k**2), np.nan)
    fitted = 10 + 100 * sum(each.weights for each in curves[:3])[..., None, None] * lobe
    maps = SliceMaps(k, k, fitted + noise(0, 3, fitted.shape), fitted)
    fit = two_domains.sample, FittedInstrument(1, 0, 0, 0, np.zeros((1, 2))), 0.01
    return Decomposition(
        energies, 25 - energies, delays, "fs", curves, *fit, maps, "C6", (), "", 20.0, 30 * FULL_WIDTH
    )


@pytest.fixture(scope="session")
def hostile():
    """Markup, a template, broken mathtext, and a byte of a file name that is not UTF-8."""
    return "</script><img src=x onerror=\"document.title='run'\">$\\x{$ {{ 7 * 7 }} <!-- \udce5"


@pytest.fixture(scope="session")
def crowded(result, model_orbital, hostile):
    """With a truth, a rival, and hostile text wherever a file could put some."""
    flipped = result.orbital.values * np.where(np.arange(result.orbital.values.shape[1]) < 30, -1, 1)[:, None]
    return replace(
        result,
        verdict="ambiguous",
        reasons=("1 other orbital fits the data as well.", hostile),
        truth=model_orbital,
        rivals=(Rival(replace(result.orbital, values=flipped), (hostile, "none", "odd"), 0.05, 0.4),),
        maps=Maps([replace(each, source=hostile) for each in result.maps], [hostile]),
        search=replace(result.search, schedule=hostile),
        steps=(hostile,),
        command=hostile,
    )
