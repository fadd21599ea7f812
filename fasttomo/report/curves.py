"""The page of a decomposition. Its script draws the curves and the slices from the numbers that it holds."""

import base64
import os
from typing import Any

import numpy as np
from plotly.offline import get_plotlyjs

from fasttomo.decomposition.description import key_facts, peak_rows
from fasttomo.decomposition.result import Decomposition, SliceMaps
from fasttomo.io.atomic import atomic_write
from fasttomo.report.style import CLUSTERS, INK, NEGATIVE, POSITIVE, UNMEASURED
from fasttomo.report.templating import filled

STEPS = 254  # of a slice's range, in one byte; the value after them marks an unmeasured cell
COLOURS = (*CLUSTERS, INK, "#7b5cc4", "#8c6d31", "#8aa800")


def write_curves_page(path: str | os.PathLike[str], found: Decomposition) -> None:
    page = filled(
        "curves.html",
        found=found,
        facts=key_facts(found),
        peaks=peak_rows(found),
        data=page_data(found),
        plotly=get_plotlyjs(),
    )
    with atomic_write(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="backslashreplace")


def page_data(found: Decomposition) -> dict[str, Any]:
    return {
        "energies": found.binding_energies.tolist(),
        "delays": None if found.delays is None else found.delays.tolist(),
        "unit": found.delay_unit,
        "curves": [
            vars(each) | {"weights": packed(each.weights), "uncertainties": packed(each.uncertainties)}
            for each in found.orbitals
        ],
        "colours": COLOURS,
        "signed": [[0, NEGATIVE], [0.5, "white"], [1, POSITIVE]],
        "unmeasured": UNMEASURED,
        "steps": STEPS,
        **slice_data(found.maps),
    }


def slice_data(maps: SliceMaps) -> dict[str, Any]:
    """Each slice's counts and residuals in one byte a cell, between its own lowest and highest."""
    data: dict[str, Any] = {"kx": maps.kx.tolist(), "ky": maps.ky.tolist()}
    for name, images in (("measured", maps.measured), ("residual", maps.measured - maps.fitted)):
        cells = images.swapaxes(2, 3).reshape(-1, len(maps.kx) * len(maps.ky))
        low, high = (
            np.nan_to_num(extreme.reduce(cells, axis=1, keepdims=True)) for extreme in (np.fmin, np.fmax)
        )
        levels = ((cells - low) / np.where(high > low, high - low, 1) * STEPS).round()
        data[name] = {
            "cells": packed(np.nan_to_num(levels, nan=STEPS + 1), "u1"),
            "low": packed(low),
            "high": packed(high),
        }
    return data


def packed(values: np.ndarray, kind: str = "<f4") -> str:
    return base64.b64encode(values.astype(kind).tobytes()).decode()
