"""Maps and spectra from orbitals on a grid, which no fit uses."""
