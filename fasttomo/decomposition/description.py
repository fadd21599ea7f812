"""A decomposition in words, for the terminal and the page alike."""

import numpy as np

from fasttomo.decomposition.result import Decomposition


def key_facts(found: Decomposition) -> dict[str, str]:
    energies, sample, axes = found.binding_energies, found.sample, found.instrument
    facts = {
        "slices": f"{len(energies)}, at binding energies from {energies[0]:z.2f} to {energies[-1]:z.2f} eV"
    }
    if (delays := found.delays) is not None:
        facts["delays"] = (
            f"{len(delays)}, from {delays[0]:z.4g} to {delays[-1]:z.4g} {found.delay_unit}".strip()
        )
    facts["molecule"] = f"{found.formula}, with its x axis at {sample.molecule_azimuth:z.1f}° from kx"
    if len(sample.domains) > 1:
        facts["domains"] = sample.domains_in_words
    if sample.tilt:
        facts["tilt"] = f"{sample.tilt_in_words} about {sample.tilt_axis}"
    if sample.inner_potential:
        facts["potential"] = f"{sample.inner_potential:.1f} eV inside the surface"
    errors = {
        "scale": axes.momentum_scale - 1,
        "ellipse": axes.ellipse,
        "shear": axes.shear,
        "barrel": axes.barrel,
    }
    facts["axes"] = ", ".join(f"{name} {value:+z.1%}" for name, value in errors.items())
    facts["misfit"] = f"{found.misfit:.1%} of the orbitals' counts, beyond the noise"
    return facts


def peak_rows(found: Decomposition) -> list[tuple[str, str, str]]:
    """The name, binding energy and weight of each peak in order of energy, at its brightest delay."""
    rows = []
    for peak, number in sorted(
        (each.peak, n) for n, each in enumerate(found.orbitals) if each.peak is not None
    ):
        curve = found.orbitals[number]
        weights, sigmas = np.atleast_2d(curve.weights, curve.uncertainties)
        at = np.where(
            np.isfinite(weights).any(axis=0), np.abs(found.binding_energies - peak), np.inf
        ).argmin()
        delay = np.nanargmax(weights[:, at])
        rows.append((curve.name, f"{peak:z.2f}", f"{weights[delay, at]:.3g} ± {sigmas[delay, at]:.2g}"))
    return rows
