"""Molecules, grids and orbitals in real space."""
