"""Two small maps that no mirror, turn or transposition maps onto themselves, and checks against them."""

import numpy as np

KX, KY = np.linspace(-1, 1.5, 6), np.linspace(-2, 3, 6)  # of one length, so that lengths tell no order
ENERGIES = [30.0, 45.0]
STACK = np.random.default_rng(0).integers(1, 3000, (2, 6, 6)).astype(float)  # [map, kx, ky]
ARRAYS = {"intensity": STACK, "kinetic_energy": ENERGIES, "kx": KX, "ky": KY}
ENDS = {"kx": (-1, 1.5), "ky": (-2, 3)}

BELOW_FERMI = np.linspace(-2.8, -1.2, 5)  # the default window around 2 eV holds only the middle slice
SPECTRA = STACK[0][..., None] * [0.1, 0.5, 1, 0.4, 0.2]  # [kx, ky, E]
PEAK = {"photon_energies": [36.5], "work_function": 4.5, "binding_energy": 2}


def assert_maps(maps, count=2, stack=STACK):
    np.testing.assert_allclose([each.intensity for each in maps], stack[:count], rtol=1e-6)
    np.testing.assert_allclose(maps.energies, ENERGIES[:count])
    for each in maps:
        np.testing.assert_allclose([each.kx, each.ky], [KX, KY], atol=1e-6)
