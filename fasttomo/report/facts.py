"""The words and numbers of the page."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fasttomo.reconstruction.result import Result, Trust
from fasttomo.report.elements import atom_names
from fasttomo.report.scene import Scene
from fasttomo.report.style import degrees, percent, signed


class Fact(NamedTuple):
    name: str
    value: str
    meaning: str


def key_figures(scene: Scene) -> list[Fact]:
    result = scene.result
    facts = [Fact("Misfit", f"{percent(result.misfit)}", "rms error of the amplitudes, over their rms")]
    if scene.error is not None:
        facts.insert(
            0, Fact("Error E", f"{scene.error:.3f}", "from the truth: 0 if equal, 0.71 if unrelated")
        )
    if result.trust:
        facts += trust_figures(result.trust, by_level=bool(result.level))
    if result.search:
        facts.append(Fact("Gap", f"{result.gap:.4f}", "of the best start on the grid"))
    return facts


def trust_figures(trust: Trust, by_level: bool) -> Iterator[Fact]:
    yield Fact("Noise", f"{percent(trust.noise)}", "the misfit that varies from pixel to pixel")
    yield Fact("Systematic", f"{percent(trust.systematic)}", "the rest of the misfit")
    if math.isfinite(trust.left_out):
        yield Fact("Left-out misfit", f"{percent(trust.left_out)}", "of maps predicted from the others")
    if trust.extrapolated is not None:
        yield Fact("Extrapolated", f"{trust.extrapolated:.0%}", "of the power lies where no map looked")
    if trust.corrected is not None:
        yield Fact("Corrected by", f"{trust.corrected:.3f}", "E from the assumed valence shells")
    yield Fact("Expected E", f"{trust.expected_error:.3f}", "if the level and the sample are right")
    if trust.admixture is not None:
        yield Fact("Admixture", f"≤ {trust.admixture:.2f}", "the amplitude of a further level that may hide")
    if not by_level:
        yield Fact("Runs that agree", f"{trust.agreeing:,} of {trust.runs:,}", "on the best orbital")
    yield Fact("Resolution", f"{trust.resolution:.2f} Å", "in real space")
    yield Fact("Blur", f"{trust.blur:.3f} Å⁻¹", "fitted σ in momentum, binning included")


def undetermined(scene: Scene) -> str:
    """What the maps leave open, and what the pictures do about it."""
    result = scene.result
    if result.orbital.weights.size:
        words = (
            "The orbital is built on the atoms, which fix its position. The maps tell neither its overall "
            "sign nor a molecule from its inverted image, and so not whether a bend points up or down."
        )
    else:
        words = "The maps tell neither the overall sign, nor the position, nor an inversion."
        if result.orbital.numbers.size:
            words += " The atoms that were given only set the size, so the orbital need not sit on them."
    if result.partners:
        words += " Any orthogonal mixture of the partners gives the same maps."
    if result.truth:
        words += " The truth is moved and signed to match."
        if result.truth.numbers.size and not result.orbital.numbers.size:
            words += " Atoms are the truth's."
    return words


def sample_figures(result: Result) -> list[Fact]:
    """Empty if there is nothing to say: one flat orientation along the maps' axes, and no atoms."""
    sample, declared, facts = result.sample, result.settings.sample, []
    if not sample:
        return []
    if result.adopted:
        facts.append(Fact("Adopted", " ".join(result.adopted), "not declared, but the maps call for it"))
    if result.settings.molecule or result.settings.cleaning.molecule_azimuth is not None:
        facts.append(
            Fact("Azimuth", degrees(sample.molecule_azimuth), "of the molecule's x, from kx towards ky")
        )
    for mode in result.shape:
        outcome = "beside the given geometry" if mode.adopted else "tried, and not adopted"
        facts.append(Fact(mode.name.capitalize(), str(mode).replace("-", "−"), outcome))
    if len(sample.domains) > 1 or any(declared.domains):
        domains = zip(sample.domains, sample.faces, sample.shares, strict=True)
        facts += [
            Fact(
                f"Domain {number}{face}",
                degrees(angle),
                f"added to the azimuth; {share:.1%} of the molecules",
            )
            for number, (angle, face, share) in enumerate(domains, 1)
        ]
    if declared.tilt or sample.tilt:
        axis = sample.tilt_axis or "xy"[declared.geometry(result.settings.extent).tilt_axis]
        origin = "as found" if declared.tilt in ("auto", 0) else f"refined from {declared.tilt:g}°"
        facts.append(Fact("Tilt", sample.tilt_in_words, f"about {axis}, {origin}"))
    if declared.inner_potential or sample.inner_potential:
        origin = "fitted" if declared.inner_potential in ("auto", 0) else "as given"
        facts.append(Fact("Inner potential", f"{sample.inner_potential:.1f} eV", origin))
    if sample.final_state is not None:
        facts.append(Fact("Final state", percent(sample.final_state), "rms departure from a plane wave"))
    if sample.substrate:
        facts.append(Fact("Substrate", f"× {np.mean(sample.substrate):.3g}", "the mean scale of its maps"))
    return facts


def instrument_figures(result: Result) -> list[Fact]:
    """Empty without the atoms, which alone tell them."""
    if not (axes := result.instrument):
        return []
    return [
        Fact("Scale", f"× {axes.momentum_scale:.3f}", "true momenta over the stated ones"),
        Fact("Ellipse", f"{signed(100 * axes.ellipse, 1)}%", "more along kx, and as much less along ky"),
        Fact("Shear", f"{signed(100 * axes.shear, 1)}%", "the same along the diagonals"),
        Fact("Barrel", f"{signed(100 * axes.barrel, 1)}%", "more at 2 Å⁻¹ than at the centre"),
        Fact("Centres", f"{np.abs(axes.centres).max():.3f} Å⁻¹", "the most that a map is off"),
    ]


def atom_columns(result: Result) -> dict[str, list[str]]:
    """Empty without weights."""
    orbital = result.orbital
    if not orbital.weights.size:
        return {}
    columns = {"Atom": atom_names(orbital.numbers)}
    for name, values in zip("xyz", orbital.positions.T, strict=True):
        columns[f"{name} (Å)"] = [signed(value, 2).lstrip("+") for value in values]
    for number, each in enumerate(result.orbitals, 1):
        name = f"Weight in partner {number}" if result.partners else "Weight"
        columns[name] = [signed(weight, 3) for weight in each.weights]
    return columns


def map_columns(result: Result) -> dict[str, list[str]]:
    maps, trust = result.fitted_maps, result.trust
    columns = {
        "Kinetic energy (eV)": [f"{energy:.4g}" for energy in maps.energies],
        "Misfit": percents(maps.misfits),
    }
    if trust:
        if np.isfinite(trust.left_out_by_map).any():
            columns["Left-out misfit"] = percents(trust.left_out_by_map)
        columns["Flux"] = [f"{flux:.3f}" for flux in trust.flux]
        columns["Background"] = [f"{counts:.3g}" for counts in trust.background]
    if result.sample and result.sample.substrate:
        columns["Substrate's scale"] = [f"{scale:.3g}" for scale in result.sample.substrate]
    return columns


def percents(shares: Iterable[float]) -> list[str]:
    return [percent(share) if math.isfinite(share) else "–" for share in shares]


def settings_used(result: Result) -> dict[str, str]:
    """With what the data chose in place of what was left open."""
    settings, search = result.settings, result.search
    grid = " × ".join(map(str, result.orbital.values.shape))
    method = "a fit on the atoms" if settings.molecule else "a fit within the size"
    if result.assignment:
        method += ", from the given candidates" if settings.candidates else ", from their levels"
    if search:
        method = "the paper's, plain" if settings.plain else f"{method}, and the paper's search"
    rows = {"Method": method}
    if settings.molecule:
        rows["Molecule"] = settings.molecule.formula
    rows |= {
        "Size": " × ".join(f"{round(length, 2):g}" for length in settings.extent) + " Å",
        "Margin": f"{settings.margin:g} Å",
        "Parity": ",".join(settings.parity),
        "Grid": f"{grid} voxels of {result.orbital.axes[0, 0]:g} Å",
        "Highest shell": f"{result.k_max:.2f} Å⁻¹",
    }
    if not search:
        return rows | {"Seed": str(settings.seed)}
    return rows | {
        "Low-pass radius": f"{search.lowpass:.2f} Å⁻¹",
        "Sparsity": f"{search.sparsity:,} voxels",
        "Schedule": search.schedule.replace("+", " + "),
        "Starts": f"{len(search.gaps):,}, from seed {settings.seed}",
        "Engine": search.engine,
    }
