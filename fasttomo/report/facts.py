"""The words and numbers of the page."""

from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np

from fasttomo.arpes.result import Result
from fasttomo.arpes.settings import Settings
from fasttomo.report.scene import Scene


class Fact(NamedTuple):
    name: str
    value: str
    meaning: str


def key_figures(scene: Scene) -> list[Fact]:
    result, trust = scene.result, scene.result.trust
    facts = [Fact("Misfit", f"{result.misfit:.1%}", "rms error of the amplitudes, over their rms")]
    if scene.error is not None:
        facts.append(Fact("Error E", f"{scene.error:.3f}", "from the truth: 0 if equal, 0.71 if unrelated"))
    if trust:
        facts += [
            Fact("Expected E", f"{trust.expected_error:.3f}", "from the noise, if the model is right"),
            Fact("Runs that agree", f"{trust.agreeing:,} of {trust.runs:,}", "on the best orbital"),
            Fact("Noise", f"{trust.noise:.1%}", "the misfit that varies from pixel to pixel"),
            Fact("Systematic", f"{trust.systematic:.1%}", "the rest of the misfit"),
            Fact("Left-out misfit", f"{trust.left_out:.1%}", "of maps predicted from the others"),
            Fact("Resolution", f"{trust.resolution:.2f} Å", "in real space"),
            Fact("Blur", f"{trust.blur:.3f} Å⁻¹", "fitted σ in momentum, binning included"),
        ]
    return [*facts, Fact("Gap", f"{result.gap:.4f}", "of the best start on the grid")]


def map_columns(result: Result) -> dict[str, list[str]]:
    maps, trust = result.fitted_maps, result.trust
    columns = {"Kinetic energy (eV)": (maps.energies, ".4g"), "Misfit": (maps.misfits, ".1%")}
    if trust:
        columns["Left-out misfit"] = (trust.left_out_by_map, ".1%")
        columns["Flux"] = (trust.flux, ".3g")
        columns["Background"] = (trust.background, ".3g")
    return {
        name: [format(value, style) if np.isfinite(value) else "–" for value in values]
        for name, (values, style) in columns.items()
    }


def settings_used(result: Result) -> dict[str, str]:
    """With what the data chose in place of what was left open."""
    settings, search = result.settings, result.search
    return {
        "Method": "the paper's, plain" if settings.plain else "searched on the grid, refined on the pixels",
        "Size of the molecule": " × ".join(f"{length:g}" for length in (*settings.size, settings.thickness))
        + " Å",
        "Margin": f"{settings.margin:g} Å",
        "Parity asked for": ",".join(settings.parity),
        "Grid": f"{' × '.join(map(str, result.orbital.values.shape))} voxels of {result.orbital.axes[0, 0]:g} Å",
        "Highest shell": f"{result.k_max:.2f} Å⁻¹",
        "Low-pass radius": f"{search.lowpass:.2f} Å⁻¹",
        "Sparsity": f"{search.sparsity:,} voxels",
        "Schedule": search.schedule,
        "Starts": f"{len(search.gaps):,}, from seed {settings.seed}",
        "Engine": search.engine,
    }


def python_call(settings: Settings) -> str:
    lines = "".join(f"    {argument},\n" for argument in arguments(settings))
    return f"import fasttomo as ft\n\nresult = ft.reconstruct(\n    maps,\n{lines})"


def arguments(record: Any) -> list[str]:
    """The fields of a dataclass that are not at their defaults, as source code."""
    found = []
    for field in fields(record):
        value = getattr(record, field.name)
        if value == (field.default_factory() if callable(field.default_factory) else field.default):
            continue
        source = (
            f"ft.{type(value).__name__}({', '.join(arguments(value))})"
            if is_dataclass(value)
            else repr(value)
        )
        found.append(f"{field.name}={source}")
    return found
