"""Idealised planar molecules, built from hexagons, and their DFT orbitals (needs PySCF).

Every molecule lies in the plane z = 0 with the middle of its atoms' extent at the origin.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

CC, CH, CO = 1.40, 1.09, 1.23  # bond lengths in Å
BOHR = 0.529177210903
SPACING, MARGIN = 0.2, 4.0  # of the grid on which orbitals are sampled, in Å
METHOD, BASIS = "B3LYP", "6-31G*"
CACHE = Path(__file__).resolve().parent.parent / "build" / "orbitals"


@dataclass(frozen=True)
class Skeleton:
    """Rings on a honeycomb, as (column, row) of their centres in units of (3/2, √3/2) bond lengths."""

    rings: tuple[tuple[float, float], ...]
    levels: tuple[str, ...] = ("HOMO", "LUMO")
    turn: float = 0.0  # degrees about z that bring the mirror planes onto the axes
    apex: str = "CH"  # what stands at the two rim sites on the x axis: CH, N or CO


def acene(rings: int) -> tuple[tuple[float, float], ...]:
    return tuple((0, 2 * ring) for ring in range(rings))


MOLECULES = {
    "pentacene": Skeleton(acene(5)),
    "naphthalene": Skeleton(acene(2)),
    "tetracene": Skeleton(acene(4)),
    "pyrene": Skeleton(((0, -1), (0, 1), (-1, 0), (1, 0))),
    "perylene": Skeleton(((-1, -1), (-1, 1), (1, -1), (1, 1))),
    "terphenyl": Skeleton(((-2, 0), (0, 0), (2, 0)), turn=90),
    "phenazine": Skeleton(acene(3), apex="N"),
    "phenanthrene": Skeleton(((0, -1), (0, 1), (1, 2)), turn=30),
    "picene": Skeleton(((0, -1), (0, 1), (1, 2), (1, 4), (2, 5)), turn=30),
    "chrysene": Skeleton(((0, -1), (0, 1), (1, 2), (1, 4)), levels=("HOMO",), turn=19),
}


def geometry(skeleton: Skeleton) -> tuple[list[str], np.ndarray]:
    """Element symbols and positions in Å."""
    angles = np.radians(np.arange(0, 360, 60))
    hexagon = CC * np.column_stack([np.cos(angles), np.sin(angles)])
    centres = np.array(skeleton.rings) * (1.5 * CC, np.sqrt(3) / 2 * CC)
    corners = (centres[:, None] - centres.mean(0) + hexagon).reshape(-1, 2)
    sites = corners[np.unique(corners.round(4) + 0.0, axis=0, return_index=True)[1]]
    atoms = []
    for site in sites:
        bonds = [site - other for other in sites if 0.1 < np.linalg.norm(site - other) < 1.1 * CC]
        group = "C" if len(bonds) == 3 else skeleton.apex if abs(site[1]) < 0.1 else "CH"
        atoms.append((group[0], site))
        if len(group) == 2:
            outward = sum(bonds) / np.linalg.norm(sum(bonds))
            atoms.append((group[1], site + {"CH": CH, "CO": CO}[group] * outward))
    cos, sin = np.cos(np.radians(skeleton.turn)), np.sin(np.radians(skeleton.turn))
    plane = np.array([position for _, position in atoms]) @ [[cos, sin], [-sin, cos]]
    plane -= (plane.min(0) + plane.max(0)) / 2
    return [symbol for symbol, _ in atoms], np.column_stack([plane, np.zeros(len(plane))])


def compute(name: str) -> dict[str, np.ndarray]:
    """The frontier π orbitals on a centred grid of even size, with `numbers` and `positions` of the atoms."""
    from pyscf import dft, gto

    symbols, positions = geometry(MOLECULES[name])
    molecule = gto.M(atom=list(zip(symbols, positions, strict=True)), basis=BASIS, verbose=0)
    field = dft.RKS(molecule, xc=METHOD).density_fit()
    field.grids.level, field.conv_tol = 1, 1e-7
    field.kernel()
    if not field.converged:
        raise RuntimeError(f"the SCF of {name} did not converge")

    probes = (positions + np.array([0.1, 0.2, 0.0])) / BOHR
    is_pi = np.abs(molecule.eval_gto("GTOval", probes) @ field.mo_coeff).max(0) < 1e-6
    columns = {
        "HOMO": np.flatnonzero(is_pi & (field.mo_occ > 0))[-1],
        "LUMO": np.flatnonzero(is_pi & (field.mo_occ == 0))[0],
    }
    halves = np.ceil((positions.max(0) + MARGIN) / SPACING)
    axes = [(np.arange(-half, half) + 0.5) * SPACING for half in halves]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    values = np.array(
        [molecule.eval_gto("GTOval", slab.reshape(-1, 3) / BOHR) @ field.mo_coeff for slab in points]
    )
    orbitals = {
        level: values[..., columns[level]].reshape(points.shape[:3]) for level in MOLECULES[name].levels
    }
    return {"numbers": molecule.atom_charges(), "positions": positions, **orbitals}


def load(name: str) -> dict[str, np.ndarray]:
    """`compute`, kept under build/ since it takes a minute."""
    path = CACHE / f"{name}.npz"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        np.savez(path, **compute(name))
    return dict(np.load(path))
