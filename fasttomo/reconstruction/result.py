"""What a reconstruction returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement.maps import Maps
from fasttomo.model.comparison import orbital_error
from fasttomo.model.orbital import Orbital
from fasttomo.reconstruction.settings import Settings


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


@dataclass(frozen=True)
class ParityTrial:
    parity: tuple[str, ...]
    misfit: float
    margin: float  # by which the chosen parity is better; above 1 it is clearly so


@dataclass(frozen=True, eq=False)
class Rival:
    """A different orbital that fits as well."""

    orbital: Orbital
    parity: tuple[str, ...]
    misfit: float
    distance: float  # E from the best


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


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    orbital: Orbital  # normalised, in Å^(−3/2), with x along the molecule's axis
    parity: tuple[str, ...]
    misfit: float
    verdict: str | None  # "reliable", "ambiguous" or "inconsistent"; None for the plain method
    reasons: tuple[str, ...]
    trust: Trust | None
    rivals: tuple[Rival, ...]
    parities: tuple[ParityTrial, ...]  # all that were tried, the chosen one first
    k_max: float  # Å⁻¹: the highest measured shell, beyond which the data say nothing
    search: SearchRecord
    fitted_maps: FittedMaps
    maps: Maps  # as they were given
    steps: tuple[str, ...]  # of cleaning
    settings: Settings
    command: str = ""  # that repeats the run, if it came from the command line
    truth: Orbital | None = None

    @property
    def gap(self) -> float:
        return float(self.search.gap_terms.sum())

    def summary(self) -> dict[str, Any]:
        """The main figures, as plain values for JSON."""
        facts: dict[str, Any] = {
            "verdict": self.verdict,
            "reasons": list(self.reasons),
            "parity": list(self.parity),
            "parities": [{**vars(trial), "parity": list(trial.parity)} for trial in self.parities],
            "gap": self.gap,
            "misfit": self.misfit,
            "misfit_by_map": self.fitted_maps.misfits.tolist(),
            "energies": self.fitted_maps.energies.tolist(),
            "rivals": len(self.rivals),
            "starts": len(self.search.gaps),
            "seed": self.settings.seed,
            "engine": self.search.engine,
            "schedule": self.search.schedule,
            "sparsity": self.search.sparsity,
            "grid": list(self.orbital.values.shape),
            "voxel": float(self.orbital.axes[0, 0]),
            "k_max": self.k_max,
        }
        if self.trust:
            facts |= {
                name: np.asarray(value).tolist()
                for name, value in vars(self.trust).items()
                if name != "spread"
            }
        return facts

    def __repr__(self) -> str:
        return (
            f"<Result: {self.verdict or 'plain'}, parity {','.join(self.parity)}, misfit {self.misfit:.1%}>"
        )


def compare(a: Result | Orbital, b: Result | Orbital) -> float:
    """The paper's E, in momentum space: inside a result's highest shell, and the band that both grids hold.

    Position, sign and inversion, which the data cannot tell, do not count.
    """
    if not isinstance(a, Result | Orbital) or not isinstance(b, Result | Orbital):
        raise InputError("compare takes results or orbitals. Read files with read_result or read_cube first.")
    k_max = min(each.k_max if isinstance(each, Result) else np.inf for each in (a, b))
    first, second = (each.orbital if isinstance(each, Result) else each for each in (a, b))
    return orbital_error(first, second, k_max)
