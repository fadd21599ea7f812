"""`decompose` beside the plain way in NumPy, on 200 slices of 256² pixels: `python -m benches.spectra`."""

import tempfile
from pathlib import Path

import h5py
import numpy as np
from numpy.polynomial.chebyshev import chebvander2d
from threadpoolctl import threadpool_limits

import fasttomo as ft
from benches.suite.samples import LIGHT
from benches.suite.spectra import AXIS, FERMI, PEAKS, decomposed, orbitals, write_spectrum
from benches.timing import print_table, seconds
from fasttomo.decomposition.patterns import normalised
from fasttomo.model.bases.atoms import Radial
from fasttomo.model.simulation.exact_emission import momenta


def plain(path: Path, levels: list[ft.Level]) -> np.ndarray:
    """[slice, orbital]: each slice's maps as sums over the atoms, fitted by least squares on every pixel.

    It is told the sample, which `decompose` fits, and it gives no uncertainties.
    """
    molecule = levels[0].molecule
    on_atoms, found = normalised(levels)[:, :, :4], []
    with h5py.File(path) as file:
        for counts, binding in zip(
            file["entry/data/data"][0], file["entry/data/binding_energy"], strict=True
        ):
            seen = np.isfinite(counts)
            k, counts = momenta(FERMI - binding, AXIS, AXIS)[seen].T, counts[seen]
            length = np.linalg.norm(k[:, 0])
            radial = [[Radial(6, l, order).at(length) for l in (0, 1, 1, 1)] for order in (0, 1)]
            weights = np.einsum("loma,om->lma", on_atoms, radial).reshape(len(levels), -1)
            shells = np.vstack([np.ones(len(counts)), -1j * k / length])
            functions = (shells[:, None] * np.exp(-1j * molecule.positions @ k)).reshape(-1, len(counts))
            maps = np.abs(weights @ functions) ** 2 * LIGHT.factor(*k)
            smooth = chebvander2d(*k[:2] / AXIS[-1], (4, 4))[:, np.add.outer(range(5), range(5)).ravel() <= 4]
            roots = (counts + counts.mean()) ** -0.5
            design = np.hstack([maps.T, smooth]) * roots[:, None]
            found.append(np.linalg.lstsq(design, counts * roots)[0][: len(levels)])
    return np.array(found)


def main() -> None:
    found: dict = {}
    levels = orbitals()[1]
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        few, many = (write_spectrum(Path(folder) / f"{count}.nxs", count) for count in (200, 2000))
        times = {
            "plain NumPy, 200 slices": seconds(lambda: found.update(plain=plain(few, levels))),
            "decompose, 200 slices": seconds(lambda: found.update(ours=decomposed(few))),
            "decompose, 2000 slices": seconds(lambda: decomposed(many)),
        }
        told = plain(few, [each for each in levels if each.name in PEAKS]).T
    print_table(
        ["", "seconds", "ratio"], ([n, t, t / times["decompose, 200 slices"]] for n, t in times.items())
    )
    present = np.array([each.name in PEAKS for each in levels])
    ours = np.array([each.weights[0] for each in found["ours"].orbitals if each.name in PEAKS])
    print("\nThe rms difference from a plain fit of only the four orbitals that are present:")
    for name, weights in {"decompose": ours, "plain NumPy": found["plain"].T[present]}.items():
        print(f"{name}: {np.linalg.norm(weights - told) / np.linalg.norm(told):.1%}")


if __name__ == "__main__":
    main()
