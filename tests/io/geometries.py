"""Small molecules, and the text of their atoms, for the tests of geometry files."""

import numpy as np
from ase import Atoms
from ase.build import molecule
from ase.data import atomic_numbers
from scipy.spatial.distance import pdist

import fasttomo as ft

BOHR = 0.529177


def thiophene():
    return molecule("C4H4S")


def ring(symbol, count, radius, height=0.0):
    angles = 2 * np.pi * np.arange(count) / count
    return Atoms([symbol] * count, np.c_[radius * np.cos(angles), radius * np.sin(angles), [height] * count])


def substituted(symbol, length):
    """Benzene with two opposite hydrogens replaced."""
    atoms = ring("C", 6, 1.4) + ring("H", 6, 2.49)
    atoms.numbers[[6, 9]] = atomic_numbers[symbol]
    atoms.positions[[6, 9]] *= (1.4 + length) / 2.49
    return atoms


def porphine(metal, height=0.0):
    eighth = [(7, 2.05, 0), (6, 2.88, 1.1), (6, 4.26, 0.68), (6, 2.43, 2.43), (1, 5.12, 1.34), (1, 3.2, 3.2)]
    signs = [(i, j) for i in (1, -1) for j in (1, -1)]
    rows = sorted({(z, i * a, j * b, 0) for z, x, y in eighth for a, b in ((x, y), (y, x)) for i, j in signs})
    return Atoms([row[0] for row in rows], [row[1:] for row in rows]) + Atoms(metal, [(0, 0, height)])


def assert_same(found, atoms, tolerance=2e-3):
    """The same elements at the same distances from each other, however they are turned and ordered."""
    assert sorted(found.numbers) == sorted(atoms.numbers)
    np.testing.assert_allclose(
        np.sort(pdist(found.positions)), np.sort(pdist(atoms.positions)), atol=tolerance
    )


def listed(atoms, row="{s} {x:.5f} {y:.5f} {z:.5f}", unit=1, names=None):
    """A line for each atom. `unit` is a length in Å, or the cell for fractional coordinates."""
    positions = atoms.positions @ np.linalg.inv(unit) if np.ndim(unit) else atoms.positions / unit
    rows = zip(names or atoms.symbols, atoms.numbers, positions, strict=True)
    return "".join(
        row.format(i=i + 1, s=s, lower=s.lower(), n=n, x=x, y=y, z=z) + "\n"
        for i, (s, n, (x, y, z)) in enumerate(rows)
    )


def xyz(atoms, **style):
    return f"{len(atoms)}\ncomment\n{listed(atoms, **style)}"


def molfile(atoms, bonds=((1, 2), (1, 3)), dimensions="3D"):
    head = f"name\n  program 0101250000{dimensions}\n\n{len(atoms):3}{len(bonds):3}  0  0  0999 V2000\n"
    table = listed(atoms, "{x:10.4f}{y:10.4f}{z:10.4f} {s:3} 0  0")
    return head + table + "".join(f"{i:3}{j:3}  1  0\n" for i, j in bonds) + "M  END\n$$$$\n"


def read_from(folder, content, name="molecule.xyz"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return ft.read_molecule(folder / name)
