"""Compute the demo's orbital, pentacene's HOMO, and store the octant that its mirrors leave.

python -m tools.demo_orbital      (needs the `dft` extra)
"""

from pathlib import Path

import numpy as np

from tools import molecules

TARGET = Path(__file__).resolve().parent.parent / "fasttomo" / "io" / "pentacene_homo.npz"


def main() -> None:
    molecule = molecules.load("pentacene")
    homo = molecule["HOMO"]
    x, y, z = (size // 2 for size in homo.shape)
    np.savez_compressed(
        TARGET,
        octant=homo[x:, y:, z:].astype(np.float32),
        signs=[np.sign(np.vdot(homo, np.flip(homo, axis))).astype(int) for axis in range(3)],
        voxel=molecules.SPACING,
        numbers=molecule["numbers"],
        positions=molecule["positions"],
    )
    print(f"{TARGET.name}: {molecules.METHOD}/{molecules.BASIS}, {TARGET.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
