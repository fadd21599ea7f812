"""How well a model explains the pixels.

The measure is Poisson's deviance. Data that are not counts get the same one, since shot noise grows with the
intensity in any unit; its scale, the dispersion, comes from the residuals.
"""

from copy import copy
from dataclasses import replace

import numpy as np

from fasttomo.fitting.outliers import band_weights
from fasttomo.model.forward import Forward, Parameters


class Likelihood:
    """If it is `robust`, sharp bands above the model are discounted.

    With `scattering`, a smooth misfit is put down to the final state, whose errors are few.
    """

    def __init__(self, model: Forward, robust: bool = False, scattering: bool = False) -> None:
        self.model, self.pixels, self.robust, self.scattering = model, model.pixels, robust, scattering
        self.seen = np.flatnonzero(self.pixels.seen)
        # The same pedestal under data and model leaves the fit unbiased, and lets nodes move across pixels.
        self.pedestal = self.pixels.pedestal * self.pixels.multiplicity.ravel()[self.seen]
        self.observed = (self.pixels.counts.ravel()[self.seen] + self.pedestal).clip(self.pedestal / 100)
        self.kept = self.weights = np.ones(len(self.seen))

    def within(self, keep: np.ndarray) -> "Likelihood":
        """A copy that counts only the pixels where `keep[map, kx, ky]` is true."""
        part = copy(self)
        part.kept = np.broadcast_to(keep, self.pixels.counts.shape).ravel()[self.seen] * 1.0
        part.weights = self.weights * part.kept
        return part

    def divided_by(self, dispersions: np.ndarray) -> "Likelihood":
        """A copy in which each map's deviance counts that much less."""
        divided = copy(self)
        divided.weights = self.weights / dispersions[self.seen // self.pixels.counts[0].size]
        return divided

    def around(self, at: Parameters) -> "Likelihood":
        """A copy that is ready for parameters near these."""
        near = copy(self)
        near.model = replace(self.model, source=self.model.source.around(at.coefficients, at.geometry))
        if self.robust:
            near.weights = self.kept * near.beside_bands(at).ravel()[self.seen]
        return near

    def beside_bands(self, at: Parameters) -> np.ndarray:
        """[map, kx, ky]: 1 where no sharp band stands above the model, and down to 0 where one does."""
        mean = np.maximum(self.raised(self.model.predict(at).counts), self.pedestal)
        return band_weights(self.image((self.observed - mean) / np.sqrt(mean)), self.pixels)

    def raised(self, expected: np.ndarray) -> np.ndarray:
        """The seen pixels, on their pedestal."""
        return expected.ravel()[self.seen] + self.pedestal

    def deviances(self, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Half of each pixel's deviance, and its slope. Below half the pedestal it goes on as a parabola."""
        safe = np.maximum(mean, self.pedestal / 2)
        ratio, below = self.observed / safe, mean - safe
        slope = 1 - ratio + below / safe
        values = safe - self.observed * (1 - np.log(ratio)) + below * (slope - below / safe / 2)
        return values, slope

    def value(self, at: Parameters) -> float:
        return float(self.weights @ self.deviances(self.raised(self.model.predict(at).counts))[0])

    def value_and_gradient(self, at: Parameters) -> tuple[float, np.ndarray]:
        """Half the deviance."""
        predicted = self.model.predict(at)
        values, slopes = self.deviances(self.raised(predicted.counts))
        return float(self.weights @ values), self.model.pull(at, predicted, self.image(self.weights * slopes))

    def information(self, at: Parameters) -> np.ndarray:
        """Fisher's matrix."""
        predicted = self.model.predict(at)
        weight = self.weights / np.maximum(self.raised(predicted.counts), self.pedestal)
        return self.model.information(predicted, self.image(weight))

    def image(self, values: np.ndarray) -> np.ndarray:
        """Values of the seen pixels in their places, and 0 elsewhere."""
        image = np.zeros(self.pixels.counts.shape)
        image.ravel()[self.seen] = values
        return image


def map_sums(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("mxy,mxy->m", a, b)
