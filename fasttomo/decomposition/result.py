"""What a decomposition finds."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fasttomo.extras import optional_library
from fasttomo.reconstruction.result import FittedInstrument, FittedSample


@dataclass(frozen=True, eq=False)
class Curve:
    """How much of one orbital each slice holds. A pixel gets weight · light's factor · |FT ψ|² counts of it.

    name: of the level, or those of several with " + " between them, if the maps cannot tell them apart.
    weights: [delay, energy], or [energy] without delays, in counts per unit of the light's factor and Å³.
    uncertainties: their σ in the same unit, from noise and misfit. Both are NaN in an unmeasured slice.
    peak: the binding energy in eV of the highest peak or deepest bleach; None if the level is not needed.
    lifetime, lifetime_uncertainty: of the peak's change, and its σ, in the delays' unit; None if it stays.
    remark: a word if one exponential does not fit, or if the delays do not tell the lifetime.
    """

    name: str
    weights: np.ndarray = field(repr=False)
    uncertainties: np.ndarray = field(repr=False)
    peak: float | None
    lifetime: float | None = None
    lifetime_uncertainty: float | None = None
    remark: str = ""


@dataclass(frozen=True, eq=False)
class SliceMaps:
    """Every slice on coarse cells.

    kx, ky: the cells' momenta in Å⁻¹.
    measured, fitted: [delay, energy, kx, ky], with one delay if there are none, in counts per pixel.
    """

    kx: np.ndarray
    ky: np.ndarray
    measured: np.ndarray
    fitted: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """The weight of each orbital over binding energy, and over any delays. It comes from `decompose`.

    binding_energies, kinetic_energies: of the slices in eV; the first are positive below the Fermi level.
    delays: the values of the further axis in the file's unit, or None.
    delay_unit: that unit, if the file states it.
    orbitals: a curve for each orbital, or for each sum of orbitals that the maps cannot tell apart.
    sample, instrument: as they were fitted, for all slices together.
    misfit: the share of the orbitals' counts, in rms, that neither the fit nor noise explains.
    maps: the measured and the fitted slices.
    formula: of the molecule.
    steps: sentences on how the spectrum was read and cleaned.
    command: the command line that made it, if one did.
    time_zero, response: of the pulse, and the full width of the instrument's response, in the delays' unit.
        None unless the delays resolve a weight's rise.
    """

    binding_energies: np.ndarray
    kinetic_energies: np.ndarray
    delays: np.ndarray | None
    delay_unit: str
    orbitals: tuple[Curve, ...]
    sample: FittedSample
    instrument: FittedInstrument
    misfit: float
    maps: SliceMaps
    formula: str
    steps: tuple[str, ...]
    command: str = ""
    time_zero: float | None = None
    response: float | None = None

    def summary(self) -> dict[str, Any]:
        """The curves and the sample as plain lists and numbers, which `--json` prints. NaN becomes None."""

        def listed(values: np.ndarray) -> list:
            return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()

        return {
            "binding_energies": self.binding_energies.tolist(),
            "delays": None if self.delays is None else self.delays.tolist(),
            "delay_unit": self.delay_unit,
            "orbitals": [
                vars(each) | {"weights": listed(each.weights), "uncertainties": listed(each.uncertainties)}
                for each in self.orbitals
            ],
            "misfit": self.misfit,
            "time_zero": self.time_zero,
            "response": self.response,
            "sample": dict(vars(self.sample)),
            "instrument": vars(self.instrument) | {"centres": self.instrument.centres.tolist()},
        }

    def to_xarray(self) -> Any:
        """A Dataset of the curves' fields, over [orbital] or [orbital, (delay,) binding_energy]."""
        axes: dict[str, Any] = {"orbital": ("orbital", [each.name for each in self.orbitals])}
        if self.delays is not None:
            axes["delay"] = "delay", self.delays, {"units": self.delay_unit}
        axes["binding_energy"] = "binding_energy", self.binding_energies, {"units": "eV"}
        variables: dict[str, Any] = {
            name: (list(axes), np.array([getattr(each, name) for each in self.orbitals]))
            for name in ("weights", "uncertainties")
        }
        for name, unit in (
            ("peak", "eV"),
            ("lifetime", self.delay_unit),
            ("lifetime_uncertainty", self.delay_unit),
        ):
            variables[name] = (
                "orbital",
                np.array([getattr(each, name) for each in self.orbitals], float),
                {"units": unit},
            )
        axes["kinetic_energy"] = "binding_energy", self.kinetic_energies, {"units": "eV"}
        return optional_library("xarray", "to_xarray").Dataset(variables, axes)

    def __repr__(self) -> str:
        delays = "" if self.delays is None else f" at {len(self.delays)} delays"
        return (
            f"<Decomposition of {len(self.binding_energies)} slices{delays} into {len(self.orbitals)} curves>"
        )
