"""Store the simulated maps with true final states that tests and benchmarks use, as those have no DFT.

python -m tools.stored_maps      (needs the `dft` extra)
"""

from pathlib import Path

import numpy as np

from tools import molecules, samples, scattering
from tools.runs import ROOT

FOUR = samples.Experiment(samples.STANDARD_ENERGIES[::3], counts=5000, background=50, pixel=0.09)
FILES = {
    "benches/suite/tetracene_homo.npz": ("tetracene", "HOMO", samples.Experiment()),
    "tests/reconstruction/bithiophene_lumo.npz": ("bithiophene", "LUMO", FOUR),
    "tests/reconstruction/phenanthrene_homo.npz": ("phenanthrene", "HOMO", FOUR),
}


def store(path: Path, molecule: str, level: str, experiment: samples.Experiment) -> None:
    """The orbital keeps every second voxel, which holds twice the momenta that the maps reach."""
    emitter = scattering.scattered(molecule, level)
    maps, orbital = samples.measure([emitter], experiment, seed=0), emitter.orbital
    np.savez_compressed(
        path,
        counts=np.array([each.intensity for each in maps], "f4"),
        axis=maps[0].kx,
        energies=experiment.energies,
        orbital=orbital.values[::2, ::2, ::2].round(3).astype("f4"),
        origin=orbital.origin,
        voxel=2 * molecules.SPACING,
        numbers=orbital.numbers,
        positions=orbital.positions,
    )


if __name__ == "__main__":
    for name, case in FILES.items():
        store(ROOT / name, *case)
