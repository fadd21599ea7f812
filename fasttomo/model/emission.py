"""What the molecules emit, Σ_domains share · Σ_orbitals |FT ψ(R⁻¹ k)|², for a basis on sites.

It is exact in the coefficients. In the geometry it is linear around an anchor, which follows the fit.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.geometry import TILT, Geometry
from fasttomo.model.sites import Sites

MAX_BYTES = 4e9  # of the matrices
NUDGE = 0.01  # of a value's width: the step of its finite difference
STILL = 0.02  # of a value's width: within this of the anchor, it is linear enough


class Emitter(NamedTuple):
    """One real amplitude of one orbital in one orientation."""

    domain: int
    rows: slice
    matrix: np.ndarray  # [coefficient, point]


def emitters(basis: Sites, geometry: Geometry, k: np.ndarray, leading: bool = False) -> list[Emitter]:
    found = []
    for domain in range(geometry.domains):
        views = geometry.views(k, domain)
        for view in views:
            for rows, matrix in basis.matrices(view, leading):
                matrix *= np.float32(len(views) ** -0.5)
                found.append(Emitter(domain, rows, matrix))
    return found


class Emission:
    """Its parameters are the coefficients, then the geometry's free values. Images are [map, kx, ky]."""

    emitters: list[Emitter]  # at the anchor, as are
    weights: np.ndarray  # [domain, point]: the share, and the change in the light
    slopes: np.ndarray  # [free value, point]

    def __init__(self, basis: Sites, geometry: Geometry, pixels: Pixels) -> None:
        self.basis, self.guess, self.pixels = basis, geometry, pixels
        self.points, self.k = np.flatnonzero(pixels.within_reach), pixels.momenta[pixels.within_reach]
        ends = np.cumsum(pixels.within_reach.sum(axis=(1, 2))).tolist()
        self.maps = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        self.anchor: Geometry | None = None
        parts = geometry.orientations * (2 - basis.symmetries[0].is_centred)
        if (size := 4 * parts * basis.size * len(self.k)) > MAX_BYTES:
            raise InputError(
                f"this molecule, in these orientations and on these pixels, needs {size / 1e9:.0f} GB, past "
                f"the fit's limit of {MAX_BYTES / 1e9:.0f} GB. Use fewer maps or domains, or a smaller "
                "--k-max."
            )

    def around(self, coefficients: np.ndarray, free: np.ndarray) -> "Emission":
        """A copy that is ready for parameters near these."""
        near, guess = copy(self), self.guess
        moved = np.abs(free - self.anchor.values[guess.free]) / guess.widths[guess.free] if self.anchor else 1
        if self.anchor is None or np.max(moved, initial=0) > STILL:
            near.anchor = guess.with_values(guess.free, free)
            near.emitters = emitters(self.basis, near.anchor, self.k)
            near.weights = (near.anchor.shares[:, None] * self.light_ratio(near.anchor)).astype("f4")
        near.slopes = near.geometry_slopes(coefficients)
        return near

    def light_ratio(self, geometry: Geometry) -> np.ndarray:
        """The light's factor over the one in the exposure, which is that of the guessed geometry."""
        ratio = np.ones(len(self.k))
        for light, own in zip(self.pixels.lights, self.maps, strict=True):
            if light and self.guess.inner_potential:
                now, guessed = (each.light_factor(light, self.k[own]) for each in (geometry, self.guess))
                ratio[own] = now / guessed.clip(guessed.max(initial=0) / 1000)
        return ratio

    def geometry_slopes(self, coefficients: np.ndarray) -> np.ndarray:
        """[free value, point], by finite differences. A domain whose views stay is not computed again."""
        anchor, slopes = self.anchor, np.zeros((len(self.guess.free), len(self.k)), "f4")
        assert anchor
        before = self.of_domains(self.amplitudes(coefficients)) if len(slopes) else np.zeros(0)
        for slope, index in zip(slopes, anchor.free, strict=True):
            step = NUDGE * anchor.widths[index]
            nudged, after = anchor.with_values(index, anchor.values[index] + step), before.copy()
            turned = range(anchor.domains) if index - len(anchor.values) in (TILT, TILT + 1) else [index]
            for domain in (each for each in turned if each < anchor.domains):
                views = nudged.views(self.k, domain)
                after[domain] = np.mean([self.basis.intensity(coefficients, k) for k in views], axis=0)
            slope[:] = (
                nudged.shares @ after * self.light_ratio(nudged) - (self.weights * before).sum(0)
            ) / step
        return slopes

    def amplitudes(self, coefficients: np.ndarray) -> list[np.ndarray]:
        return [coefficients[rows].astype("f4") @ matrix for _, rows, matrix in self.emitters]

    def of_domains(self, amplitudes: list[np.ndarray]) -> np.ndarray:
        """[domain, point]: what each would emit if it were the whole sample."""
        intensities = np.zeros(self.weights.shape, "f4")
        for emitter, amplitude in zip(self.emitters, amplitudes, strict=True):
            intensities[emitter.domain] += amplitude**2
        return intensities

    def image(self, values: np.ndarray) -> np.ndarray:
        image = np.zeros(self.pixels.counts.shape)
        image.ravel()[self.points] = values
        return image

    def intensity(self, coefficients: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The image, and the amplitudes that `pull` and `information` need."""
        assert self.anchor
        amplitudes, moved = self.amplitudes(coefficients), free - self.anchor.values[self.guess.free]
        total = (self.weights * self.of_domains(amplitudes)).sum(axis=0) + moved.astype("f4") @ self.slopes
        return self.image(total), amplitudes

    def domain_images(self, coefficients: np.ndarray) -> list[np.ndarray]:
        return [self.image(each) for each in self.weights * self.of_domains(self.amplitudes(coefficients))]

    def pull(self, amplitudes: list[np.ndarray], slope: np.ndarray) -> np.ndarray:
        """The gradient of Σ slope·intensity."""
        slope, gradient = slope.ravel()[self.points].astype("f4"), np.zeros(self.basis.size)
        for (domain, rows, matrix), amplitude in zip(self.emitters, amplitudes, strict=True):
            gradient[rows] += matrix @ (2 * self.weights[domain] * amplitude * slope)
        return np.concatenate([gradient, self.slopes @ slope])

    def information(
        self, amplitudes: list[np.ndarray], scale: np.ndarray, columns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """With J the Jacobian of scale·intensity: JᵀJ, and for each map `columns[map, column, pixel]`·J."""
        size, scale = self.basis.size + len(self.slopes), scale.ravel()[self.points].astype("f4")
        among, across = np.zeros((size, size)), np.zeros((*columns.shape[:2], size))
        for number, own in enumerate(self.maps):
            jacobian = np.zeros((size, own.stop - own.start), "f4")
            for (domain, rows, matrix), amplitude in zip(self.emitters, amplitudes, strict=True):
                jacobian[rows] += matrix[:, own] * (
                    2 * self.weights[domain, own] * amplitude[own] * scale[own]
                )
            jacobian[self.basis.size :] = self.slopes[:, own] * scale[own]
            jacobian[np.abs(jacobian) < 1e-15] = 0  # products of less would be subnormal, and slow
            among += jacobian @ jacobian.T
            across[number] = columns[number][:, self.points[own] % columns.shape[2]] @ jacobian.T
        among.flat[:: size + 1] *= 1 + 3e-6  # it is summed in single precision
        return among, across
