"""Maps in NumPy's npz format."""

from pathlib import Path

import numpy as np

from fasttomo.arpes.maps import Maps


def read_npz(path: Path) -> Maps:
    with np.load(path, allow_pickle=False) as file:
        return Maps.from_arrays(file["intensity"], file["kinetic_energy"], file["kx"], file["ky"])


def write_npz(path: Path, maps: Maps) -> None:
    stack = np.stack([each.intensity for each in maps])
    with path.open("wb") as file:
        np.savez_compressed(file, intensity=stack, kinetic_energy=maps.energies, kx=maps[0].kx, ky=maps[0].ky)
