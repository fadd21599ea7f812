"""What a reconstruction returns."""

import base64
import html
import io
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement.maps import Maps, check_energy, wavenumber
from fasttomo.model.space.comparison import band_limit, nearest_in_span, orbital_error
from fasttomo.model.space.orbital import Orbital
from fasttomo.model.space.shapes import MODES
from fasttomo.reconstruction.inputs.settings import Settings

LAYOUTS = {"inner_potential": "{:.1f} eV"} | dict.fromkeys(
    ("shares", "tilt_shares", "momentum_scale"), "{:.1%}"
)


@dataclass(frozen=True, eq=False)
class SearchRecord:
    """The paper's method on the grid, as it was finally run."""

    engine: str
    schedule: str
    sparsity: int
    lowpass: float  # Å⁻¹
    gap_terms: np.ndarray  # of the best start
    gaps: np.ndarray  # of every start
    labels: np.ndarray  # of every start's cluster: the index of its first member
    history_gap: np.ndarray  # of the best start, at every iteration
    history_change: np.ndarray


@dataclass(frozen=True, eq=False)
class FittedMaps:
    """Intensities [map, kx, ky] on one pixel grid, with light, flux and background divided out."""

    energies: np.ndarray
    kx: np.ndarray
    ky: np.ndarray
    measured: np.ndarray  # NaN where unmeasured
    fitted: np.ndarray
    misfits: np.ndarray  # of each map
    domains: np.ndarray | None = (
        None  # [domain, map, kx, ky]: each one's part of `fitted`, if there are several
    )
    background: np.ndarray | None = None  # in the unit of `measured`, if it is not flat
    discounted: np.ndarray | None = None  # the pixels that a sharp band crosses, if any were looked for
    final_state: np.ndarray | None = None  # its smooth factor, which is divided out too
    azimuth: float = 0.0  # of the molecule on these axes, in degrees: not 0 if the search had to find it


@dataclass(frozen=True)
class FittedSample:
    """Angles are in degrees."""

    molecule_azimuth: float  # as given or found
    domains: tuple[float, ...]  # added to it
    shares: tuple[float, ...]
    tilt: float
    inner_potential: float  # eV
    final_state: float | None = None  # the rms of its factor's logarithm, where the atoms let it be fitted
    substrate: tuple[float, ...] | None = None  # the scale of the clean surface's maps
    tilt_shares: tuple[float, ...] | None = None  # of the molecules tilted by + and by −, if there is a tilt
    tilt_axis: str | None = None  # likewise: the molecule's x or y
    mirrored: int = 0  # how many of the domains, the last ones, hold the molecule's mirror image

    @property
    def faces(self) -> list[str]:
        """For each domain: a word if it is mirrored."""
        return [""] * (len(self.domains) - self.mirrored) + [" mirrored"] * self.mirrored

    @property
    def domains_in_words(self) -> str:
        """Each one's angle and share."""
        return ", ".join(map("{:z.1f}°{} ({:.0%})".format, self.domains, self.faces, self.shares))

    @property
    def tilt_in_words(self) -> str:
        """The tilt, with the shares of its two senses if they differ."""
        plus, minus = self.tilt_shares or (0.5, 0.5)
        if abs(plus - minus) < 0.01:
            return f"±{self.tilt:.1f}°" if self.tilt else "none"
        return f"+{self.tilt:.1f}° ({plus:.0%}), −{self.tilt:.1f}° ({minus:.0%})"


@dataclass(frozen=True)
class FittedMode:
    """One way in which the molecule may be deformed, counted from the geometry that was given.

    name: twist, twist-helical or roll, in degrees; or bend, bend-across or dip, in Å.
    value, uncertainty: in that unit; the second is one σ.
    adopted: whether the result's atoms are deformed so.
    """

    name: str
    value: float
    uncertainty: float
    adopted: bool

    def __str__(self) -> str:
        digits = 1 if (unit := MODES[self.name].unit) == "°" else 2
        return f"{self.value:z.{digits}f} ± {self.uncertainty:.{digits}f}{unit}"


@dataclass(frozen=True, eq=False)
class FittedInstrument:
    """The errors of the momentum axes, which known atoms reveal. A pixel at k on the axes truly lies at

    (momentum_scale + barrel·(k/2 Å⁻¹)²) · [[1 + ellipse, shear], [shear, 1 − ellipse]] · (k − centre)
    """

    momentum_scale: float
    ellipse: float
    shear: float
    barrel: float
    centres: np.ndarray  # [map, 2] in Å⁻¹, beyond the centre that was given or found in cleaning


@dataclass(frozen=True, eq=False)
class Assignment:
    """How well one of the molecule's levels explains the maps."""

    name: str
    misfit: float  # of the level as it is, in its best orientation, on coarse cells
    margin: float  # by which the first level is better; above 1 it is clearly so
    distance: float  # E between the level and the result
    image: np.ndarray | None = field(
        default=None, repr=False
    )  # [kx, ky] in the middle one of the fitted maps


@dataclass(frozen=True)
class ParityTrial:
    parity: tuple[str, ...]
    misfit: float
    margin: float  # by which the chosen parity is better; above 1 it is clearly so
    fitted: bool = True  # or else both figures are estimates, from its best start on coarse cells


@dataclass(frozen=True, eq=False)
class Rival:
    """A different orbital that fits as well."""

    orbital: Orbital
    parity: tuple[str, ...]
    misfit: float
    distance: float  # E from the best
    name: str = ""  # its level or its parity, and the flags that it needs


@dataclass(frozen=True, eq=False)
class Trust:
    """The figures behind a verdict. Misfits are rms errors of the amplitude over the rms amplitude."""

    noise: float  # the part of the misfit that is independent from pixel to pixel
    systematic: float  # and the rest
    left_out: float  # the misfit of maps predicted from the others
    left_out_by_map: np.ndarray
    agreeing: int  # runs that found the best orbital
    runs: int
    expected_error: float  # E, if the model is right
    resolution: float  # Å
    spread: np.ndarray = field(repr=False)  # the standard deviation of each voxel, in the orbital's unit
    flux: np.ndarray  # fitted to each map, as is
    background: np.ndarray  # the background in one pixel, and for all maps
    blur: float  # the momentum resolution σ in Å⁻¹, binning included
    error_bound: float | None = None  # an E that the true error stays below in nine runs of ten
    extrapolated: float | None = None  # the share of the orbital's power that lies where no map looked
    corrected: float | None = None  # E by which the data moved the orbital from the atoms' valence shells
    admixture: float | None = None  # the largest amplitude of a further level that the maps allow


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A recovered orbital, with the evidence for it and all that went into it."""

    orbital: Orbital  # normalised, in Å^(−3/2), with x along the molecule's axis
    parity: tuple[str, ...]  # under the mirrors of x, y and z: even, odd or none
    misfit: float  # the rms error of the amplitudes, relative to their rms
    verdict: str | None  # "reliable", "ambiguous" or "inconsistent"; None for the plain method
    reasons: tuple[str, ...]  # for the verdict; the last say what was assumed
    trust: Trust | None  # the figures behind the verdict, with the error bound
    rivals: tuple[Rival, ...]  # different orbitals that fit as well
    parities: tuple[ParityTrial, ...]  # all that were tried, the chosen one first
    k_max: float  # Å⁻¹: the highest measured shell, beyond which the data say nothing
    search: SearchRecord | None  # None where the paper's algorithms do not apply
    fitted_maps: FittedMaps  # beside the measured ones
    maps: Maps  # as they were given
    steps: tuple[str, ...]  # of cleaning
    settings: Settings  # the arguments of `reconstruct`
    command: str = ""  # that repeats the run, if it came from the command line
    truth: Orbital | None = None  # a known orbital, which a report draws beside it
    partners: tuple[Orbital, ...] = ()  # the other orbitals of a degenerate set; all are orthonormal
    sample: FittedSample | None = None  # as fitted
    level: str | None = (
        None  # the name of the level that the orbital is; None if it is none, or none was tried
    )
    assignment: tuple[Assignment, ...] = ()  # of all levels that were tried, the best first
    instrument: FittedInstrument | None = None  # as fitted, if the atoms are known
    adopted: tuple[str, ...] = ()  # the flags that would declare what the search added to the sample
    shape: tuple[FittedMode, ...] = ()  # each twist and bend that was tried; the orbital has the fitted atoms
    uncertainties: dict[str, Any] = field(default_factory=dict)  # one σ of `sample` and the scale, by name
    versions: dict[str, str] = field(
        default_factory=dict
    )  # of fasttomo and of the libraries that computed it

    @property
    def gap(self) -> float:
        """The paper's gap, relative to the measured amplitudes; NaN without a search on the grid."""
        return float(self.search.gap_terms.sum()) if self.search else math.nan

    @property
    def orbitals(self) -> tuple[Orbital, ...]:
        """The orbital and its partners."""
        return (self.orbital, *self.partners)

    @property
    def bound_in_words(self) -> str:
        """What the error bound says, which depends on the verdict."""
        bound = self.trust and self.trust.error_bound
        if not bound or bound > 0.7:
            return "no bound on the error can be given"
        if self.verdict == "inconsistent":
            return f"E ≤ {bound:.3f} only if the reasons are put right"
        return f"E ≤ {bound:.3f} {'in nine runs of ten' if self.settings.molecule else 'in most runs'}"

    @property
    def error_bars(self) -> dict[str, str]:
        """The `uncertainties` in words."""
        return {
            name.replace("_", " "): ", ".join(map(LAYOUTS.get(name, "{:.1f}°").format, np.ravel(sigmas)))
            for name, sigmas in self.uncertainties.items()
        }

    def summary(self) -> dict[str, Any]:
        """The main figures, as plain values for JSON."""
        facts: dict[str, Any] = {
            "verdict": self.verdict,
            "reasons": list(self.reasons),
            "adopted": list(self.adopted),
            "shape": [vars(each) for each in self.shape],
            "uncertainties": {name: for_json(value) for name, value in self.uncertainties.items()},
            "level": self.level,
            "assignment": [
                {name: value for name, value in vars(each).items() if name != "image"}
                for each in self.assignment
            ]
            or None,
            "parity": list(self.parity),
            "parities": [{**vars(trial), "parity": list(trial.parity)} for trial in self.parities],
            "gap": self.gap if self.search else None,
            "misfit": self.misfit,
            "misfit_by_map": self.fitted_maps.misfits.tolist(),
            "energies": self.fitted_maps.energies.tolist(),
            "rivals": len(self.rivals),
            "starts": len(self.search.gaps) if self.search else None,
            "seed": self.settings.seed,
            **{name: getattr(self.search, name, None) for name in ("engine", "schedule", "sparsity")},
            "degenerate": len(self.orbitals),
            "grid": list(self.orbital.values.shape),
            "voxel": float(self.orbital.axes[0, 0]),
            "k_max": self.k_max,
            "versions": dict(self.versions),
        }
        if self.search and not self.trust:
            labels, best = self.search.labels, np.nanargmin(self.search.gaps)
            facts |= {"agreeing": int(np.sum(labels == labels[best])), "runs": len(labels)}
        for record in filter(None, (self.trust, self.sample, self.instrument)):
            facts |= {name: for_json(value) for name, value in vars(record).items() if name != "spread"}
        if self.orbital.weights.size:
            columns = zip(self.orbital.numbers, self.orbital.positions, self.orbital.weights, strict=True)
            facts["atoms"] = [
                dict(zip(("number", "position", "weight"), map(for_json, row), strict=True))
                for row in columns
            ]
        return facts

    def _repr_html_(self) -> str:
        """For a notebook: the verdict, and the orbital's largest values as seen from above."""
        from matplotlib.image import imsave
        from scipy.ndimage import zoom

        above = self.orbital.values[..., self.orbital.values.shape[2] // 2 :]
        lobes = np.take_along_axis(above, np.abs(above).argmax(axis=2)[..., None], 2)[..., 0]
        picture, top = io.BytesIO(), np.abs(lobes).max()
        imsave(picture, zoom(lobes.T, 6), -top, top, "RdBu_r", "png", "lower")
        encoded = base64.b64encode(picture.getvalue()).decode()
        reasons = "".join(f"<li>{html.escape(reason)}</li>" for reason in self.reasons)
        return (
            f"<p><b>{html.escape(repr(self).strip('<>'))}</b></p><ul>{reasons}</ul>"
            f'<img alt="The orbital" src="data:image/png;base64,{encoded}">'
        )

    def __repr__(self) -> str:
        what = ", ".join(filter(None, [self.verdict or "plain", self.level]))
        return f"<Result: {what}, parity {','.join(self.parity)}, misfit {self.misfit:.1%}>"


def for_json(value: Any) -> Any:
    """JSON has no NaN, so what is not known is null."""
    plain = np.asarray(value).tolist()
    if isinstance(plain, list):
        return list(map(for_json, plain))
    return None if isinstance(plain, float) and math.isnan(plain) else plain


def compare(a: Result | Orbital, b: Result | Orbital, up_to: float | None = None) -> float:
    """The paper's E, in momentum space: inside a result's highest shell, and the band that both grids hold.

    Sign and inversion, which the data cannot tell, do not count. Nor does position, unless both orbitals sit
    on the same atoms. Of degenerate orbitals only the space that they span is determined, so the distance to
    that is taken.

    a, b: results or orbitals.
    up_to: take E inside the shell of this kinetic energy in eV instead, so that it means the same for all.
    """
    k_max = band_of(a, b, up_to)
    fewer, more = sorted(map(orbitals_in, (a, b)), key=len)
    return max(orbital_error(each, nearest_in_span(each, more, k_max), k_max) for each in fewer)


def band_of(a: Result | Orbital, b: Result | Orbital, up_to: float | None) -> float:
    """The |k| up to which they are compared."""
    if not isinstance(a, Result | Orbital) or not isinstance(b, Result | Orbital):
        raise InputError("compare takes results or orbitals. Read files with read_result or read_cube first.")
    held = min(band_limit(orbitals_in(each)[0]) for each in (a, b))
    if up_to is None:
        return min([held, *(each.k_max for each in (a, b) if isinstance(each, Result))])
    check_energy(up_to, "up_to")
    if wavenumber(up_to) > held:
        raise InputError(
            f"These grids hold the shells up to {(held / wavenumber(1)) ** 2:.0f} eV, not {up_to:g} eV."
        )
    return float(wavenumber(up_to))


def orbitals_in(holder: Result | Orbital) -> tuple[Orbital, ...]:
    """The plain method takes only a size from the atoms, so its orbital need not sit on them."""
    if isinstance(holder, Orbital):
        return (holder,)
    return tuple(
        each if each.weights.size else Orbital(each.values, each.origin, each.axes)
        for each in holder.orbitals
    )
