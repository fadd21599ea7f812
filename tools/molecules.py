"""Idealised molecules and their DFT orbitals (needs the `dft` extra).

Every molecule lies in or near the plane z = 0 with the middle of its atoms' extent at the origin.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from tools.digests import digest

CC, CH, CO = 1.40, 1.09, 1.23  # bond lengths in Å
BOHR = 0.529177210903
SPACING, MARGIN = 0.2, 4.0  # of the grid on which orbitals are sampled, in Å
METHOD, BASIS = "B3LYP", "6-31G*"
CACHE = Path(__file__).resolve().parent.parent / "build" / "orbitals"
OCCUPIED, EMPTY = ("HOMO", *(f"HOMO-{n}" for n in range(1, 6))), ("LUMO", *(f"LUMO+{n}" for n in range(1, 5)))

Geometry = tuple[list[str], np.ndarray]  # element symbols, and positions in Å


@dataclass(frozen=True)
class Skeleton:
    """Rings on a honeycomb, as (column, row) of their centres in units of (3/2, √3/2) bond lengths."""

    rings: tuple[tuple[float, float], ...]
    levels: tuple[str, ...] = ("HOMO", "LUMO")
    turn: float = 0.0  # degrees about z that bring the mirror planes onto the axes
    apex: str = "CH"  # what stands at the two rim sites on the x axis: CH, N or CO
    droop: float = 0.0  # Å by which the ends along y are bent down

    def geometry(self) -> Geometry:
        angles = np.radians(np.arange(0, 360, 60))
        hexagon = CC * np.column_stack([np.cos(angles), np.sin(angles)])
        centres = np.array(self.rings) * (1.5 * CC, np.sqrt(3) / 2 * CC)
        corners = (centres[:, None] - centres.mean(0) + hexagon).reshape(-1, 2)
        sites = corners[np.unique(corners.round(4) + 0.0, axis=0, return_index=True)[1]]
        atoms = []
        for site in sites:
            bonds = [site - other for other in sites if 0.1 < np.linalg.norm(site - other) < 1.1 * CC]
            group = "C" if len(bonds) == 3 else self.apex if abs(site[1]) < 0.1 else "CH"
            atoms.append((group[0], site))
            if len(group) == 2:
                outward = sum(bonds) / np.linalg.norm(sum(bonds))
                atoms.append((group[1], site + {"CH": CH, "CO": CO}[group] * outward))
        cos, sin = np.cos(np.radians(self.turn)), np.sin(np.radians(self.turn))
        plane = np.array([position for _, position in atoms]) @ [[cos, sin], [-sin, cos]]
        return [symbol for symbol, _ in atoms], laid_down(plane, self.droop)


@dataclass(frozen=True)
class Smiles:
    """A planar molecule, relaxed with the force field MMFF94, with its long axis along y; then deformed."""

    text: str
    levels: tuple[str, ...] = ("HOMO", "LUMO")
    droop: float = 0.0
    twists: tuple[float, ...] = ()  # degrees about each bond between two rings, in order along y
    dip: float = 0.0  # Å by which the oxygen of each C=O sinks

    def geometry(self) -> Geometry:
        from rdkit import Chem
        from rdkit.Chem import AllChem

        molecule = Chem.AddHs(Chem.MolFromSmiles(self.text))
        AllChem.Compute2DCoords(molecule)
        molecule.GetConformer().Set3D(True)
        for bond in molecule.GetSubstructMatches(Chem.MolFromSmarts("s:c-c:s")):  # thiophenes alternate
            AllChem.SetDihedralDeg(molecule.GetConformer(), *bond, 180)
        AllChem.MMFFOptimizeMolecule(molecule, maxIters=10_000)
        plane = molecule.GetConformer().GetPositions()[:, :2]
        plane -= plane.mean(0)
        plane = plane @ np.linalg.eigh(plane.T @ plane)[1]
        positions = laid_down(plane, self.droop)
        if self.twists:
            positions = twisted(molecule, positions, self.twists)
        for oxygen, _ in molecule.GetSubstructMatches(Chem.MolFromSmarts("O=[#6]")):
            positions[oxygen, 2] -= self.dip
        return [atom.GetSymbol() for atom in molecule.GetAtoms()], centred(positions)


def twisted(molecule: Any, flat: np.ndarray, twists: tuple[float, ...]) -> np.ndarray:
    """An RDKit molecule, with its dihedral angles changed, and laid as near to the flat one as it goes."""
    from rdkit import Chem
    from rdkit.Chem import rdMolTransforms as transforms
    from scipy.spatial.transform import Rotation

    conformer = molecule.GetConformer()
    conformer.SetPositions(flat)
    paths = {
        frozenset(each[1:3]): each for each in molecule.GetSubstructMatches(Chem.MolFromSmarts("a:a-a:a"))
    }
    for path, twist in zip(sorted(paths.values(), key=lambda each: flat[each[1], 1]), twists, strict=True):
        transforms.SetDihedralDeg(conformer, *path, transforms.GetDihedralDeg(conformer, *path) + twist)
    before, after = (each - each.mean(0) for each in (flat, conformer.GetPositions()))
    return Rotation.align_vectors(before, after)[0].apply(after)


@dataclass(frozen=True)
class Phthalocyanine:
    centre: str  # a metal, or H2
    levels: tuple[str, ...] = ("HOMO",)

    def geometry(self) -> Geometry:
        eighth = [
            *[("N", 1.99, 0), ("N", 2.39, 2.39), ("C", 2.79, 1.125), ("C", 4.19, 0.705)],
            *[("C", 5.385, 1.425), ("C", 6.58, 0.705), ("H", 5.385, 2.51), ("H", 7.525, 1.24)],
        ]
        atoms = {
            (symbol, i * a + 0.0, j * b + 0.0)
            for symbol, x, y in eighth
            for a, b in ((x, y), (y, x))
            for i in (1, -1)
            for j in (1, -1)
        }
        atoms |= {("H", 0.98, 0), ("H", -0.98, 0)} if self.centre == "H2" else {(self.centre, 0, 0)}
        return [atom[0] for atom in sorted(atoms)], laid_down(np.array([atom[1:] for atom in sorted(atoms)]))


def laid_down(plane: np.ndarray, droop: float = 0.0) -> np.ndarray:
    positions = np.column_stack([plane, -droop * (plane[:, 1] / np.abs(plane[:, 1]).max()) ** 2])
    return centred(positions)


def centred(positions: np.ndarray) -> np.ndarray:
    return positions - (positions.min(0) + positions.max(0)) / 2


def acene(rings: int) -> tuple[tuple[float, float], ...]:
    return tuple((0, 2 * ring) for ring in range(rings))


def phenylene(rings: int) -> tuple[tuple[float, float], ...]:
    return tuple((2 * ring, 0) for ring in range(rings))


# The method from the size alone was developed on these.
MOLECULES = {
    "pentacene": Skeleton(acene(5)),
    "naphthalene": Skeleton(acene(2)),
    "tetracene": Skeleton(acene(4)),
    "pyrene": Skeleton(((0, -1), (0, 1), (-1, 0), (1, 0))),
    "perylene": Skeleton(((-1, -1), (-1, 1), (1, -1), (1, 1))),
    "terphenyl": Skeleton(phenylene(3), turn=90),
    "phenazine": Skeleton(acene(3), apex="N"),
    "phenanthrene": Skeleton(((0, -1), (0, 1), (1, 2)), turn=30),
    "picene": Skeleton(((0, -1), (0, 1), (1, 2), (1, 4), (2, 5)), turn=30),
    "chrysene": Skeleton(((0, -1), (0, 1), (1, 2), (1, 4)), levels=("HOMO",), turn=19),
}
# The model of real samples was developed on those and these.
FURTHER = {
    "bent pentacene": Skeleton(acene(5), droop=0.35),
    "coronene": Skeleton(((0, 0), (0, 2), (0, -2), (1, 1), (1, -1), (-1, 1), (-1, -1))),
    "sexiphenyl": Skeleton(phenylene(6), turn=90),
    "zinc phthalocyanine": Phthalocyanine("Zn"),
    "bithiophene": Smiles("c1csc(c1)-c1cccs1"),
    "benzoquinone": Smiles("O=C1C=CC(=O)C=C1"),
    "thiophene": Smiles("c1ccsc1"),
    "benzothiadiazole": Smiles("c1ccc2nsnc2c1"),
    "phthalic anhydride": Smiles("O=C1OC(=O)c2ccccc12"),
    "naphthoquinone": Smiles("O=C1C=CC(=O)c2ccccc12"),
    "PMDA": Smiles("O=C1OC(=O)c2cc3C(=O)OC(=O)c3cc12"),
    "tetrafluorobenzene": Smiles("Fc1cc(F)c(F)cc1F"),
    "terephthalonitrile": Smiles("N#Cc1ccc(C#N)cc1"),
}
# Nothing was tuned on these.
HELD_OUT = {
    "anthracene": Skeleton(acene(3)),
    "NTCDA": Smiles("O=C1OC(=O)c2ccc3C(=O)OC(=O)c4ccc1c2c34"),
    "TCNQ": Smiles("N#CC(C#N)=C1C=CC(C=C1)=C(C#N)C#N"),
    "thienothiophene": Smiles("c1cc2sccc2s1"),
    "quinoxaline": Smiles("c1ccc2nccnc2c1"),
    "triphenylene": Skeleton(((0, 0), (0, 2), (1, -1), (-1, -1))),
    "bent tetracene": Skeleton(acene(4), droop=0.35),
    "bent perylene": Skeleton(((-1, -1), (-1, 1), (1, -1), (1, 1)), turn=90, droop=0.35),
    "sexithiophene": Smiles("c1csc(c1)-c1ccc(s1)-c1ccc(s1)-c1ccc(s1)-c1ccc(s1)-c1cccs1"),
    "magnesium phthalocyanine": Phthalocyanine("Mg"),
}
# Deformed molecules, each with the flat one that a user would give. Nothing was tuned on the last four.
FLAT = {
    "biphenyl": Smiles("c1ccccc1-c1ccccc1"),
    "bithiophene": FURTHER["bithiophene"],
    "phenazine": MOLECULES["phenazine"],
    "PMDA": FURTHER["PMDA"],
    "relaxed terphenyl": Smiles("c1ccccc1-c1ccc(cc1)-c1ccccc1"),
    "bipyridine": Smiles("c1cnccc1-c1ccncc1"),
    "phenylthiophene": Smiles("c1ccccc1-c1cccs1"),
    "pyrene": MOLECULES["pyrene"],
    "terephthalonitrile": FURTHER["terephthalonitrile"],
    **{name: HELD_OUT[name] for name in ("NTCDA", "TCNQ", "anthracene")},
}
SHAPES = {
    "twisted biphenyl": ("biphenyl", {"twists": (30,)}),
    "twisted bithiophene": ("bithiophene", {"twists": (28,)}),
    "bent phenazine": ("phenazine", {"droop": 0.7}),
    "dipped PMDA": ("PMDA", {"dip": 0.3}),
    "twisted terphenyl": ("relaxed terphenyl", {"twists": (31, -31)}),
    "twisted bipyridine": ("bipyridine", {"twists": (33,)}),
    "bent NTCDA": ("NTCDA", {"droop": 0.5}),
    "bent TCNQ": ("TCNQ", {"droop": 0.4}),
    "bent anthracene": ("anthracene", {"droop": 0.6}),
    "dipped NTCDA": ("NTCDA", {"dip": 0.35}),
    "twisted phenylthiophene": ("phenylthiophene", {"twists": (29,)}),
    "bent pyrene": ("pyrene", {"droop": 0.7}),
    "bent terephthalonitrile": ("terephthalonitrile", {"droop": 0.45}),
    "bent biphenyl": ("biphenyl", {"droop": 0.65}),
}
DEFORMED = {name: replace(FLAT[flat], **changes) for name, (flat, changes) in SHAPES.items()}
ALL = MOLECULES | FURTHER | HELD_OUT | FLAT | DEFORMED


def pyscf_molecule(name: str, basis: str = BASIS, pseudo: str | None = None) -> Any:
    from pyscf import gto

    atoms = list(zip(*ALL[name].geometry(), strict=True))
    return gto.M(atom=atoms, basis=basis, pseudo=pseudo, verbose=0, max_memory=7000)


def atomic_numbers(molecule: Any) -> np.ndarray:
    from pyscf import gto

    return np.array([gto.charge(symbol) for symbol in molecule.elements])


def self_consistent(
    molecule: Any, functional: str, fitting_basis: str | None = None
) -> dict[str, np.ndarray]:
    """The Kohn-Sham orbitals' `coefficients`, `energies` and `occupations`."""
    from pyscf import dft

    field = dft.RKS(molecule, xc=functional).density_fit(fitting_basis)
    field.grids.level, field.conv_tol = 1, 1e-7
    field.kernel()
    if not field.converged:
        raise RuntimeError(f"the SCF of {''.join(molecule.elements)} did not converge")
    return {"coefficients": field.mo_coeff, "energies": field.mo_energy, "occupations": field.mo_occ}


def named_levels(molecule: Any, solved: dict[str, np.ndarray]) -> dict[str, int]:
    """Each level's column of the coefficients.

    HOMO, HOMO-1, LUMO and so on count single π orbitals, so a degenerate pair has two names. `sigma` and
    `sigma-1` are the highest occupied σ orbitals.
    """
    above, below = (
        molecule.eval_gto("GTOval", molecule.atom_coords() + np.array([0.1, 0.2, z]) / BOHR)
        @ solved["coefficients"]
        for z in (0.5, -0.5)
    )
    is_pi, occupied = (above * below).sum(0) < 0, solved["occupations"] > 0
    columns = dict(zip(OCCUPIED, np.flatnonzero(is_pi & occupied)[::-1], strict=False))
    columns |= zip(EMPTY, np.flatnonzero(is_pi & ~occupied), strict=False)
    columns |= zip(("sigma", "sigma-1"), np.flatnonzero(~is_pi & occupied)[::-1], strict=False)
    return columns


def on_grid(molecule: Any, coefficients: np.ndarray) -> np.ndarray:
    """The orbitals' values [x, y, z, orbital] on a centred grid of even size."""
    halves = np.ceil((molecule.atom_coords().max(0) * BOHR + MARGIN) / SPACING)
    axes = [(np.arange(-half, half) + 0.5) * SPACING for half in halves]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    values = [molecule.eval_gto("GTOval", slab.reshape(-1, 3) / BOHR) @ coefficients for slab in points]
    return np.reshape(values, (*points.shape[:3], -1))


@cache
def inputs_of(name: str) -> str:
    """A digest of all that decides a molecule's ground state."""
    symbols, positions = ALL[name].geometry()
    return digest(symbols, (positions.round(4) + 0.0).tolist(), METHOD, BASIS)


def sample(name: str) -> dict[str, np.ndarray]:
    """The named levels on their grid, with `numbers` and `positions` of the atoms."""
    molecule = pyscf_molecule(name)
    solved = kept(f"{name} solved {inputs_of(name)}", partial(self_consistent, molecule, METHOD))
    columns = named_levels(molecule, solved)
    values = on_grid(molecule, solved["coefficients"][:, list(columns.values())])
    orbitals = {level: values[..., i] for i, level in enumerate(columns)}
    return {"numbers": atomic_numbers(molecule), "positions": molecule.atom_coords() * BOHR, **orbitals}


def kept(
    name: str, compute: Callable[[], dict[str, np.ndarray]], folder: Path = CACHE
) -> dict[str, np.ndarray]:
    """Under build/, since DFT takes minutes."""
    path = folder / f"{name}.npz"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        unfinished = folder / f".{os.getpid()} {path.name}"  # other processes must not read half a file
        np.savez(unfinished, **compute())
        unfinished.replace(path)
    return dict(np.load(path))


def load(name: str) -> dict[str, np.ndarray]:
    return kept(f"{name} {digest(inputs_of(name), SPACING, MARGIN, OCCUPIED, EMPTY)}", partial(sample, name))
