"""The orbital that ships with the package."""

from dataclasses import replace
from importlib.resources import files

import numpy as np

from fasttomo.model.space.orbital import Orbital


def pentacene_homo() -> Orbital:
    """B3LYP/6-31G* on an idealised geometry, computed with PySCF by tools/demo_orbital.py."""
    with files("fasttomo.io").joinpath("pentacene_homo.npz").open("rb") as file, np.load(file) as stored:
        values = stored["octant"]
        for axis, sign in enumerate(stored["signs"]):
            values = np.concatenate([sign * np.flip(values, axis), values], axis)
        orbital = Orbital.centred(values, stored["voxel"])
        return replace(orbital, numbers=stored["numbers"], positions=stored["positions"])


def pentacene_xyz(homo: Orbital) -> str:
    """The atoms of that orbital, as the text of an xyz file."""
    symbols = ["H" if number == 1 else "C" for number in homo.numbers]
    rows = map("{} {:z.4f} {:z.4f} {:z.4f}".format, symbols, *homo.positions.T)
    return "\n".join([str(len(symbols)), "pentacene", *rows, ""])
