"""A decomposition in words, for the terminal and the page alike."""

import math
from typing import NamedTuple

import numpy as np

from fasttomo.decomposition.result import Curve, Decomposition


class Peak(NamedTuple):
    """A curve in the measured slice that is nearest to its peak or bleach."""

    curve: Curve
    energy: int  # the slice's index
    weights: np.ndarray  # [delay], with one delay if there are none
    sigmas: np.ndarray

    @property
    def delay(self) -> int:
        """The index of that at which the weight is furthest from zero."""
        return int(np.nanargmax(np.abs(self.weights)))


def peaks_of(found: Decomposition) -> list[Peak]:
    """In order of energy."""
    peaks = []
    for curve in found.orbitals:
        weights, sigmas = np.atleast_2d(curve.weights, curve.uncertainties)
        if curve.peak is not None:
            distances = np.abs(found.binding_energies - curve.peak)
            at = int(np.where(np.isfinite(weights).any(axis=0), distances, np.inf).argmin())
            peaks.append(Peak(curve, at, weights[:, at], sigmas[:, at]))
    return sorted(peaks, key=lambda each: each.curve.peak or 0)


def key_facts(found: Decomposition) -> dict[str, str]:
    energies, sample, axes = found.binding_energies, found.sample, found.instrument
    facts = {
        "slices": f"{len(energies)}, at binding energies from {energies[0]:z.2f} to {energies[-1]:z.2f} eV"
    }
    if (delays := found.delays) is not None:
        span = f"from {delays[0]:z.4g} to" if len(delays) > 1 else "centred at"
        facts["delays"] = f"{len(delays)}, {span} {time_in_words(found, delays[-1])}"
    if found.time_zero is not None:
        facts["pulse"] = f"at {time_in_words(found, found.time_zero)}"
    if found.response is not None:
        facts["response"] = f"{time_in_words(found, found.response)}, the full width at half maximum"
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


def peak_columns(found: Decomposition) -> dict[str, list[str]]:
    """The table of peaks, without the columns that would be empty."""
    peaks, delays = peaks_of(found), found.delays
    columns = {
        "orbital": [
            each.curve.name + (" (bleach)" if each.weights[each.delay] < 0 else "") for each in peaks
        ],
        "binding energy (eV)": [f"{each.curve.peak:z.2f}" for each in peaks],
        with_unit(found, "delay"): [] if delays is None else [f"{delays[each.delay]:z.4g}" for each in peaks],
        "weight there": [plus_minus(each.weights[each.delay], each.sigmas[each.delay]) for each in peaks],
        with_unit(found, "lifetime"): [lifetime_in_words(each.curve) for each in peaks],
    }
    return {name: cells for name, cells in columns.items() if any(cells)}


def lifetime_in_words(curve: Curve, unit: str = "") -> str:
    """With the remark; empty if the weight does not change."""
    if curve.lifetime is None:
        return curve.remark
    number = f"{plus_minus(curve.lifetime, curve.lifetime_uncertainty or 0)} {unit}".strip()
    return f"{number}; {curve.remark}" if curve.remark else number


def time_in_words(found: Decomposition, time: float) -> str:
    """A fitted time, to a thousandth of the delays' range."""
    span = 0 if found.delays is None else float(np.ptp(found.delays))
    return f"{round(time, decimals(span or 1) + 2):zg} {found.delay_unit}".strip()


def with_unit(found: Decomposition, name: str) -> str:
    return f"{name} ({found.delay_unit})" if found.delay_unit else name


def plus_minus(value: float, sigma: float) -> str:
    """Both to the second digit of σ."""
    if not 0 < sigma < math.inf:
        return f"{value:.3g}"
    places = decimals(sigma)
    if not 0 <= places <= 6:
        return f"{round(value, places):zg} ± {round(sigma, places):g}"
    return f"{value:z.{places}f} ± {sigma:.{places}f}"


def decimals(value: float) -> int:
    """That show two of its digits."""
    return 1 - math.floor(math.log10(value))
