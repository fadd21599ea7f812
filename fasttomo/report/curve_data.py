"""The numbers from which the page of a decomposition draws its curves and slices."""

from typing import Any

import numpy as np

from fasttomo.decomposition.description import Peak, peaks_of, with_unit
from fasttomo.decomposition.result import Curve, Decomposition, SliceMaps
from fasttomo.report.curves import decay_of, most_telling
from fasttomo.report.images import packed
from fasttomo.report.style import distinct_colours

MANY_CELLS = 2**21  # in all slices: beyond it, a residual's noise is not worth a byte a cell


def page_data(found: Decomposition) -> dict[str, Any]:
    peaks, (telling, delay) = peaks_of(found), most_telling(found)
    ordered = {each.curve: each for each in peaks} | {
        each: None for each in found.orbitals if each.peak is None
    }
    return {
        "energies": found.binding_energies.tolist(),
        "delays": None if found.delays is None else found.delays.tolist(),
        "unit": found.delay_unit,
        "delay_label": with_unit(found, "delay"),
        "curves": [curve_data(found, *each) for each in ordered.items()],
        "opening": {"curve": telling, "delay": delay, "energy": peaks[telling].energy if peaks else 0},
        "colours": distinct_colours(len(found.orbitals)),
        **slice_data(found.maps),
    }


def curve_data(found: Decomposition, curve: Curve, peak: Peak | None) -> dict[str, Any]:
    data = {"name": curve.name, "peak": curve.peak, "sigmas": packed(rough(curve.uncertainties))}
    if peak is None:
        return data | {"weights": packed(rough(curve.weights))}
    x, y = decay_of(found, peak).tolist()
    return data | {"weights": packed(curve.weights), "energy": peak.energy, "decay": {"x": x, "y": y}}


def rough(values: np.ndarray) -> np.ndarray:
    """The upper half of each number, which holds two digits: enough for what is mostly noise."""
    return (values.astype("<f4").view("<u4") & 0xFFFF0000).view("<f4")


def slice_data(maps: SliceMaps) -> dict[str, Any]:
    """The fits of one energy share a scale, so each is stored as its small change from the delay before."""
    fine, coarse = (100, 14) if maps.measured.size > MANY_CELLS else (254, 254)
    scales = extremes(np.concatenate([maps.measured, maps.fitted]), (0, 2, 3))
    ranges = extremes(residual := maps.measured - maps.fitted, (2, 3))
    changes = np.diff(graded(maps.fitted, scales, fine), axis=0, prepend=np.uint8(0))
    left = graded(residual, ranges, coarse)
    return {
        "kx": maps.kx.tolist(),
        "ky": maps.ky.tolist(),
        "fitted": {"cells": packed(changes, "u1"), "ends": packed(scales), "shades": fine},
        "residual": {"cells": packed(left, "u1"), "ends": packed(ranges), "shades": coarse},
    }


def graded(images: np.ndarray, ends: np.ndarray, shades: int) -> np.ndarray:
    """[delay, energy, ky, kx] from 0 to `shades` between the `ends`, and one more where unmeasured."""
    low, high = np.moveaxis(ends, -1, 0)
    levels = ((images - low) / np.where(high > low, high - low, 1) * shades).round()
    return np.nan_to_num(levels, nan=shades + 1).astype("u1").swapaxes(2, 3)


def extremes(images: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    both = [each.reduce(images, axes, keepdims=True) for each in (np.fmin, np.fmax)]
    return np.nan_to_num(np.stack(both, axis=-1))
