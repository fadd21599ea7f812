"""Orbitals of Slater functions on real geometries, which owe nothing to the package's own bases."""

from functools import cache

import numpy as np

import fasttomo as ft
from tools import molecules

NUMBERS = {"H": 1, "C": 6, "N": 7, "Zn": 30}
LEVELS = {"HOMO-1": -2, "HOMO": -1, "LUMO": 0, "LUMO+1": 1}
STEP = 0.25


def atoms_of(name):
    symbols, positions = (molecules.MOLECULES | molecules.FURTHER | molecules.HELD_OUT)[name].geometry()
    return np.array([NUMBERS[symbol] for symbol in symbols]), positions


def on_grid(numbers, positions, functions):
    """`functions` are (position, direction, weight) of Slater 2p functions."""
    halves = np.ceil((np.abs(positions).max(axis=0) + 3) / STEP)
    r = np.stack(np.meshgrid(*((np.arange(-h, h) + 0.5) * STEP for h in halves), indexing="ij"), axis=-1)
    values = sum(
        w * (r - at) @ way * np.exp(-2.7 * np.linalg.norm(r - at, axis=-1)) for at, way, w in functions
    )
    grid = ft.Orbital.centred(values, STEP)
    return ft.Orbital(values, grid.origin, grid.axes, numbers, positions)


@cache
def huckel_weights(name, level):
    numbers, positions = atoms_of(name)
    sites = positions[numbers > 1]
    bonded = np.abs(np.linalg.norm(sites[:, None] - sites, axis=-1) - 1.4) < 0.15
    return sites, np.linalg.eigh(-1.0 * bonded)[1][:, len(sites) // 2 + LEVELS[level]]


@cache
def huckel(name, level):
    sites, weights = huckel_weights(name, level)
    return on_grid(
        *atoms_of(name), [(at, np.array([0, 0, 1]), w) for at, w in zip(sites, weights, strict=True)]
    )


def sigma_ring(name):
    """p functions in the plane, which point outwards."""
    numbers, positions = atoms_of(name)
    return on_grid(
        numbers, positions, [(at, at / np.linalg.norm(at), at[0]) for at in positions[numbers > 1]]
    )


def molecule_of(orbital):
    return ft.Molecule(orbital.numbers, orbital.positions)
