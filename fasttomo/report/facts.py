"""The words and numbers of the page."""

from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np

from fasttomo.reconstruction.result import Result
from fasttomo.reconstruction.settings import Settings
from fasttomo.report.scene import Scene
from fasttomo.report.style import percent


class Fact(NamedTuple):
    name: str
    value: str
    meaning: str


def key_figures(scene: Scene) -> list[Fact]:
    result, trust = scene.result, scene.result.trust
    facts = [Fact("Misfit", f"{percent(result.misfit)}", "rms error of the amplitudes, over their rms")]
    if scene.error is not None:
        facts.append(Fact("Error E", f"{scene.error:.3f}", "from the truth: 0 if equal, 0.71 if unrelated"))
    if trust:
        facts += [
            Fact("Expected E", f"{trust.expected_error:.3f}", "from the noise, if the model is right"),
            Fact("Runs that agree", f"{trust.agreeing:,} of {trust.runs:,}", "on the best orbital"),
            Fact("Noise", f"{percent(trust.noise)}", "the misfit that varies from pixel to pixel"),
            Fact("Systematic", f"{percent(trust.systematic)}", "the rest of the misfit"),
            Fact("Left-out misfit", f"{percent(trust.left_out)}", "of maps predicted from the others"),
            Fact("Resolution", f"{trust.resolution:.2f} Å", "in real space"),
            Fact("Blur", f"{trust.blur:.3f} Å⁻¹", "fitted σ in momentum, binning included"),
        ]
    return [*facts, Fact("Gap", f"{result.gap:.4f}", "of the best start on the grid")]


def map_columns(result: Result) -> dict[str, list[str]]:
    maps, trust = result.fitted_maps, result.trust
    columns = {
        "Kinetic energy (eV)": [f"{energy:.4g}" for energy in maps.energies],
        "Misfit": [percent(misfit) for misfit in maps.misfits],
    }
    if trust:
        columns["Left-out misfit"] = [
            percent(each) if np.isfinite(each) else "–" for each in trust.left_out_by_map
        ]
        columns["Flux"] = [f"{flux:.3f}" for flux in trust.flux]
        columns["Background"] = [f"{counts:.3g}" for counts in trust.background]
    return columns


def settings_used(result: Result) -> dict[str, str]:
    """With what the data chose in place of what was left open."""
    settings, search = result.settings, result.search
    grid = " × ".join(map(str, result.orbital.values.shape))
    return {
        "Method": "the paper's, plain" if settings.plain else "search, then refinement",
        "Size": " × ".join(f"{length:g}" for length in (*settings.size, settings.thickness)) + " Å",
        "Margin": f"{settings.margin:g} Å",
        "Parity": ",".join(settings.parity),
        "Grid": f"{grid} voxels of {result.orbital.axes[0, 0]:g} Å",
        "Highest shell": f"{result.k_max:.2f} Å⁻¹",
        "Low-pass radius": f"{search.lowpass:.2f} Å⁻¹",
        "Sparsity": f"{search.sparsity:,} voxels",
        "Schedule": search.schedule.replace("+", " + "),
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
