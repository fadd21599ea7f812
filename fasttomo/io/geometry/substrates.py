"""Which of a calculation's atoms are the surface that its molecules lie on."""

import numpy as np
from ase.data import covalent_radii

from fasttomo.io.geometry.cells import Pairs, joined
from fasttomo.model.space.geometry_checks import NON_METALS, PACKED_ATOMS, SURFACE_ATOMS

# Å beyond the sum of the covalent radii: 0.2 from lead to a phthalocyanine, and −0.6 in Ti=O and V=O.
CHELATE_BOND, DOUBLE_BOND = 0.35, -0.4


def substrate_atoms(numbers: np.ndarray, positions: np.ndarray, bonds: Pairs) -> np.ndarray:
    """Whether each atom belongs to a slab, a sheet or a cluster, or is an adatom on one.

    The molecules are told by their bonds among non-metals, so it does not matter how closely they lie.
    """
    first, second, metal = bonds.first, bonds.second, ~np.isin(numbers, NON_METALS)
    _, skeleton, endless = joined(positions, bonds.among(~metal))
    has_carbon, has_hydrogen = (_total(skeleton, numbers == z) > 0 for z in (6, 1))
    sheet = endless & ~(has_carbon & has_hydrogen)  # as graphene is, and a polymer is not
    molecular = (_total(skeleton, ~metal) > 1) & ~sheet
    if (molecular & has_carbon).any():
        molecular &= has_carbon  # the others, such as an oxide's OH, may be the surface's

    # A centre is held by three or more N, O or the like, of ligands that each give at least two.
    excess = bonds.lengths - covalent_radii[numbers[first]] - covalent_radii[numbers[second]]
    held = metal[first] & (molecular & ~np.isin(numbers, (1, 6)))[second] & (excess < CHELATE_BOND)
    (holders, _), donors = np.unique([first[held], skeleton[second[held]]], axis=1, return_counts=True)
    centre = np.bincount(holders, donors * (donors > 1), len(numbers)) >= 3

    _, body, endless = joined(positions, bonds.among(~(molecular | centre)))
    packed = np.bincount(bonds.among(metal).first, minlength=len(numbers)) >= 3
    substrate = endless | (_total(body, metal) >= SURFACE_ATOMS) | (_total(body, packed) >= PACKED_ATOMS)

    # A centre's own O or Cl may point at the surface. An oxide's O under a centre is one of many.
    on_centre = centre[first] & ~metal[second]
    foreign = ~np.isin(numbers, np.delete(numbers * substrate, second[on_centre]))
    substrate &= ~np.isin(skeleton, skeleton[second[on_centre & (foreign[second] | (excess < DOUBLE_BOND))]])
    return np.zeros_like(substrate) if substrate.all() else substrate


def _total(pieces: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """For each atom, how many in its piece count."""
    return np.bincount(pieces, counted)[pieces]
