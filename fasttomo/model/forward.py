"""The counts that a sample would give:

    expected = exposure · exp(Σ factors) · blur(emission) + known background + Σ addends

The exposure holds the light. The emission is the molecules' (`emission.py`, or `lattice.py`). Every other
effect is a factor or an addend (`effect.py`), and nothing here or in the fit knows which there are.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from fasttomo.measurement.pixels import Pixels
from fasttomo.model.blur import Blur
from fasttomo.model.effect import Effects
from fasttomo.model.geometry import Geometry


class Parameters(NamedTuple):
    coefficients: np.ndarray  # of the orbital's basis
    geometry: np.ndarray  # its free values
    effects: np.ndarray
    blur: np.ndarray  # one value: the variance of the momentum resolution, in Å⁻²

    @property
    def resolution(self) -> float:
        """σ in Å⁻¹. Noise can make the fitted variance negative."""
        return max(float(self.blur[0]), 0) ** 0.5

    def vector(self) -> np.ndarray:
        return np.concatenate(self)

    def with_vector(self, vector: np.ndarray) -> "Parameters":
        return Parameters(*np.split(vector, np.cumsum([len(part) for part in self[:-1]])))


class Source(Protocol):
    """The molecules' emission; `Emission` describes the methods."""

    basis: Any
    guess: Geometry
    sampling: Any  # how many pixels each one stands for in `information`

    def around(self, coefficients: np.ndarray, free: np.ndarray) -> "Source": ...

    def intensity(self, coefficients: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, Any]: ...

    def pull(self, amplitudes: Any, slope: np.ndarray) -> np.ndarray: ...

    def information(
        self, amplitudes: Any, scale: np.ndarray, columns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]: ...


class Prediction(NamedTuple):
    """Images [map, kx, ky], and the amplitudes behind them."""

    amplitudes: Any
    gain: np.ndarray
    blurred: np.ndarray
    background: np.ndarray

    @property
    def signal(self) -> np.ndarray:
        return self.gain * self.blurred

    @property
    def counts(self) -> np.ndarray:
        return self.signal + self.background


@dataclass(frozen=True, eq=False)
class Detection:
    """The way from any emission to the counts. One map's pixels serve a whole stack of emissions."""

    pixels: Pixels
    effects: Effects
    blur: Blur

    def of(
        self, intensity: np.ndarray, effects: np.ndarray, blur: float, amplitudes: Any = None
    ) -> Prediction:
        pixels = self.pixels
        exponent, addend = (each.reshape(pixels.counts.shape) for each in self.effects.images(effects))
        gain = pixels.exposure * np.exp(exponent.clip(-20, 20))
        return Prediction(amplitudes, gain, self.blur.apply(intensity, blur), pixels.background + addend)


@dataclass(frozen=True, eq=False)
class Forward(Detection):
    source: Source

    def predict(self, at: Parameters) -> Prediction:
        intensity, amplitudes = self.source.intensity(at.coefficients, at.geometry)
        return self.of(intensity, at.effects, at.blur[0], amplitudes)

    def pull(self, at: Parameters, predicted: Prediction, slope: np.ndarray) -> np.ndarray:
        """The gradient of Σ slope·counts."""
        on_blurred = slope * predicted.gain
        return np.concatenate(
            [
                self.source.pull(predicted.amplitudes, self.blur.adjoint(on_blurred, at.blur[0])),
                self.effects.pull(on_blurred * predicted.blurred, slope),
                [np.vdot(on_blurred, self.blur.rate(predicted.blurred))],
            ]
        )

    def information(self, predicted: Prediction, weight: np.ndarray) -> np.ndarray:
        """Jᵀ·diag(weight)·J for the Jacobian J of the counts, with the blur left out of the emission's."""
        effects, root = self.effects, np.sqrt(weight * self.source.sampling)
        (count, size, points), n, unit = effects.patterns.shape, effects.factors, root.max() or 1.0
        by_blur = predicted.gain * self.blur.rate(predicted.blurred)
        on_factors, on_addends, on_blur = (
            image.reshape(count, 1, points).astype(effects.patterns.dtype)
            for image in (root * predicted.signal, root / unit, root * by_blur)
        )
        columns, units = np.empty((count, size + 1, points), on_blur.dtype), np.ones((size + 1, 1))
        np.multiply(effects.patterns[:, :n], on_factors, out=columns[:, :n])
        np.multiply(effects.patterns[:, n:], on_addends, out=columns[:, n:-1])
        columns[:, -1:], units[n:-1] = on_blur, unit
        among_source, across = self.source.information(predicted.amplitudes, predicted.gain * root, columns)

        # From the patterns of each map to the values that drive them. One blur serves all maps.
        def to_values(rows: np.ndarray) -> np.ndarray:
            mixed = effects.unmixing @ rows[:, :-1].reshape(-1, rows.shape[-1])
            return np.vstack([mixed, rows[:, -1].sum(axis=0)])

        strengths = np.zeros((count, size + 1, effects.size + 1))
        strengths[:, :-1, :-1], strengths[:, -1, -1] = effects.mixing.toarray().reshape(count, size, -1), 1
        among, across = (
            to_values(units * (columns @ columns.swapaxes(1, 2)) * units.T @ strengths),
            to_values(units * across),
        )
        among.flat[:: len(among) + 1] *= 1 + 30 * float(np.finfo(columns.dtype).eps)  # against rounding
        return np.block([[among_source, across.T], [across, among]])
