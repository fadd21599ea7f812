"""How well an orbital explains the pixels, with the instrument's unknowns beside it.

    expected = flux[map] · exposure · blur(|A·sources|²) + background + multiplicity · offset[map]

The measure is Poisson's deviance. Data that are not counts get the same one, since shot noise grows with the
intensity in any unit; its scale, the dispersion, comes from the residuals.
"""

from typing import NamedTuple

import numpy as np

from fasttomo.measurement.pixels import Pixels
from fasttomo.model.blur import Blur
from fasttomo.model.lattice import Lattice, Model


class Parameters(NamedTuple):
    sources: np.ndarray
    log_flux: np.ndarray  # of each map
    offset: np.ndarray  # background beyond the known one, in one of the detector's pixels, for each map
    blur: np.ndarray  # one value: the variance of the momentum resolution, in Å⁻²

    @property
    def resolution(self) -> float:
        """σ in Å⁻¹. Noise can make the fitted variance negative."""
        return max(float(self.blur[0]), 0) ** 0.5

    def vector(self) -> np.ndarray:
        return np.concatenate(self)

    def with_vector(self, vector: np.ndarray) -> "Parameters":
        return Parameters(*np.split(vector, np.cumsum([len(part) for part in self[:-1]])))


class Likelihood:
    def __init__(self, lattice: Lattice, pixels: Pixels) -> None:
        self.lattice, self.pixels = lattice, pixels
        self.model, self.blur = Model(lattice, pixels), Blur(pixels)
        self.seen = np.flatnonzero(pixels.seen)
        # The same pedestal under data and model leaves the fit unbiased, and lets nodes move across pixels.
        self.pedestal = pixels.pedestal * pixels.multiplicity.ravel()[self.seen]
        self.observed = (pixels.counts.ravel()[self.seen] + self.pedestal).clip(self.pedestal / 100)

    def gain(self, at: Parameters) -> np.ndarray:
        return self.pixels.exposure * np.exp(at.log_flux.clip(-20, 20))[:, None, None]

    def signal(self, at: Parameters) -> np.ndarray:
        gx, gy = self.blur.matrices(at.blur[0])
        return self.gain(at) * (gx @ power(self.model.forward(at.sources)) @ gy.T)

    def background(self, at: Parameters) -> np.ndarray:
        return self.pixels.background + self.pixels.multiplicity * at.offset[:, None, None]

    def raised(self, expected: np.ndarray) -> np.ndarray:
        """The seen pixels, on their pedestal."""
        return expected.ravel()[self.seen] + self.pedestal

    def deviances(self, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Half of each pixel's deviance, and its slope. Below half the pedestal it goes on as a parabola."""
        safe = np.maximum(mean, self.pedestal / 2)
        ratio, below = self.observed / safe, mean - safe
        slope = 1 - ratio + below / safe
        return safe - self.observed * (1 - np.log(ratio)) + below * (slope - below / safe / 2), slope

    def value_and_gradient(self, at: Parameters) -> tuple[float, np.ndarray]:
        """Half the deviance."""
        amplitudes, gain, (gx, gy) = (
            self.model.forward(at.sources),
            self.gain(at),
            self.blur.matrices(at.blur[0]),
        )
        blurred = gx @ power(amplitudes) @ gy.T
        values, slopes = self.deviances(self.raised(gain * blurred + self.background(at)))
        slope = self.image(slopes)
        pull = slope * gain
        gradient = Parameters(
            sources=self.model.adjoint(2 * (gx.T @ pull @ gy) * amplitudes),
            log_flux=map_sums(pull, blurred),
            offset=map_sums(slope, self.pixels.multiplicity),
            blur=map_sums(pull, self.blur.rate(blurred)).sum(keepdims=True),
        )
        return float(values.sum()), gradient.vector()

    def information(self, at: Parameters) -> np.ndarray:
        """Fisher's matrix, with the blur left out of the sources' derivatives."""
        amplitudes, gain, signal = self.model.forward(at.sources), self.gain(at), self.signal(at)
        weight = self.image(1 / np.maximum(self.raised(signal + self.background(at)), self.pedestal))
        slope = 2 * gain * amplitudes  # d expected = Re(conj(slope)·A·d sources)
        among_sources = self.model.gram(weight * power(slope))
        if np.iscomplexobj(slope):
            among_sources = (among_sources + self.model.gram(weight * slope.conj() ** 2, conjugate=False)) / 2

        # Flux, offset and blur, each at first as if every map had its own.
        effects = signal, self.pixels.multiplicity, gain * self.blur.rate(power(amplitudes))
        across = np.concatenate([self.model.adjoint_of_each_map(weight * each * slope) for each in effects])
        among = np.block([[np.diag(map_sums(weight * a, b)) for a in effects] for b in effects])
        count = 2 * len(signal)
        tie = np.eye(count + 1)[np.minimum(np.arange(len(among)), count)]  # one blur serves all maps
        return np.block([[among_sources, across.T @ tie], [tie.T @ across, tie.T @ among @ tie]])

    def image(self, values: np.ndarray) -> np.ndarray:
        """Values of the seen pixels in their places, and 0 elsewhere."""
        image = np.zeros(self.pixels.counts.shape)
        image.ravel()[self.seen] = values
        return image


def power(amplitudes: np.ndarray) -> np.ndarray:
    return amplitudes.real**2 + amplitudes.imag**2 if np.iscomplexobj(amplitudes) else amplitudes**2


def map_sums(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("mxy,mxy->m", a, b)
