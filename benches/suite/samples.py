"""Simulated maps for the whole job. It uses only the interface of 1.0.0."""

from functools import cache
from pathlib import Path

import numpy as np

import fasttomo as ft

LIGHT = ft.Light("p", 68)
CLEANING = ft.Cleaning(light=LIGHT)
SCATTERED = Path(__file__).with_name("tetracene_homo.npz")
# Pentacene, picene and chrysene: rings on a honeycomb, and the degrees that bring them onto the axes.
SKELETONS = {
    3: (((0, 0), (0, 2), (0, 4), (0, 6), (0, 8)), 0),
    2: (((0, -1), (0, 1), (1, 2), (1, 4), (2, 5)), 30),
    1: (((0, -1), (0, 1), (1, 2), (1, 4)), 19),
}
HYDROGENS = 2.0  # Å that they add to the size


@cache
def sample(mirrors, pixel=0.05, count=10):
    """A Hückel HOMO with three mirrors, two or one; its size; and its noisy maps."""
    rings, turn = SKELETONS[mirrors]
    centres = np.array(rings) @ (2.1, 0.7j * 3**0.5)
    corners = (centres[:, None] + 1.4 * np.exp(1j * np.pi / 3 * np.arange(6))).ravel()
    sites = corners[np.unique(corners.round(3) + 0, return_index=True)[1]] * np.exp(1j * np.radians(turn))
    positions = np.column_stack([sites.real, sites.imag, 0 * sites.real])
    positions -= (positions.min(axis=0) + positions.max(axis=0)) / 2
    bonded = np.abs(np.abs(sites[:, None] - sites) - 1.4) < 0.1
    homo = np.linalg.eigh(-1.0 * bonded)[1][:, len(sites) // 2 - 1]
    grid = ft.Orbital.centred(np.zeros((48, 80, 28)), 0.25)
    r = grid.origin + np.moveaxis(np.indices(grid.values.shape), 0, -1) @ grid.axes
    lobes = [r[..., 2] * np.exp(-2.6 * np.linalg.norm(r - position, axis=-1)) for position in positions]
    truth = ft.Orbital(np.tensordot(homo, lobes, 1), grid.origin, grid.axes, [6] * len(sites), positions)
    flaws = {"counts": 1500, "background": 15, "flux_jitter": 0.15, "resolution": 0.03, "k_max": 2.4}
    maps = ft.simulate(truth, np.linspace(14, 57, count), pixel=pixel, light=LIGHT, **flaws)
    return truth, np.ptp(positions, axis=0)[:2] + HYDROGENS, maps


def scattered(path=SCATTERED):
    """The same for maps with true final states, as tools/stored_maps.py has stored them."""
    with np.load(path) as stored:
        atoms, axis = (stored["numbers"], stored["positions"]), stored["axis"]
        truth = ft.Orbital(stored["orbital"], stored["origin"], stored["voxel"] * np.eye(3), *atoms)
        pairs = zip(stored["counts"], stored["energies"], strict=True)
        maps = ft.Maps([ft.Map(counts, axis, axis, energy) for counts, energy in pairs])
    return truth, np.ptp(truth.positions, axis=0)[:2].round(1), maps
