"""The likelihood of the cells' counts. They are Gaussian, about

    flux · signal + background level + substrate,

with the covariance  noise + 2·Re(A* C A) + |C|² + factor + background  in each map. The final state adds a
random field to the amplitudes A: a wave from each atom j, which changes slowly with the direction,

    C(k, k′) = σ² · mean|A|² · Σ_j w_j·exp(−i(k − k′)·R_j) · exp(ALIGNMENT·(k̂·k̂′ − 1)).

Each element but carbon also has a slow factor of its own on its part of A, in proportion to σ. "The factor"
is the one that all atoms share. It and a smooth background are Gaussian processes too, so none
of the three has parameters, but only a strength.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import iadd
from typing import NamedTuple

import numpy as np

from fasttomo.engines.products import aligned_zeros
from fasttomo.fitting import likelihood_steps as steps
from fasttomo.fitting.halves import in_halves
from fasttomo.fitting.lapack import routines
from fasttomo.fitting.likelihood_steps import BACKGROUND, CENTRE, FACTOR, FIELD, FLUX, LEVEL, NOISE
from fasttomo.fitting.observed import ACCURACY, Observed
from fasttomo.measurement.light import Light
from fasttomo.model.bases.sites import Sites
from fasttomo.model.bases.waves import Expansion
from fasttomo.model.effects.geometry import NUDGE, WANDER, Geometry
from fasttomo.model.emission import SINGLE, Points, emit_all, light_terms, new_views

# The signal may differ from its plain regression by this share, and by so many times that one's variance.
ANCHORED, ANCHOR_NOISE = 0.01, 10
FOREIGN = 2.0  # times the field: how far what another element emits differs from carbon's


class Parameters(NamedTuple):
    coefficients: np.ndarray  # of the orbital's basis
    geometry: np.ndarray  # its free values
    maps: np.ndarray  # [map, kind]: the log flux, the centre (kx, ky), and the amount of each addend

    @property
    def flux(self) -> np.ndarray:
        return np.exp(self.maps[:, FLUX].clip(-30, 30))

    def vector(self) -> np.ndarray:
        return np.concatenate([self.coefficients, self.geometry, self.maps.ravel()])

    def with_vector(self, vector: np.ndarray) -> "Parameters":
        size, own = len(self.coefficients), len(self.coefficients) + len(self.geometry)
        return Parameters(vector[:size], vector[size:own], vector[own:].reshape(self.maps.shape))


class Covariance(NamedTuple):
    """Of the counts. Its terms are the noise, the field, the factor and the background."""

    factors: np.ndarray  # [row, cell, cell]
    anchors: np.ndarray  # [row, cell]; see `anchors_of`
    log_determinant: float
    wanted: np.ndarray  # [map, term]: the residuals' weight along each term, and
    expected: np.ndarray  # what it would be if the strength were right: the term's degrees of freedom
    information: np.ndarray  # [map, term, term] about their log variances, as these residuals have it
    background: np.ndarray  # [row, cell]: the part of the residuals that it explains, and
    scattered: np.ndarray  # that which the field and the factor do
    departures: np.ndarray  # [map]: the rms of that, over the signal's
    coherence: float  # the share of the variance that is the final state's, and so recurs in other maps


@dataclass(frozen=True, eq=False)
class Likelihood:
    observed: Observed
    basis: Sites
    guess: Geometry  # which tells what is free

    def geometry(self, at: Parameters) -> Geometry:
        return self.guess.with_values(self.guess.free, at.geometry)

    def signal(self, at: Parameters, points: Points | None = None, of: Expansion | None = None) -> np.ndarray:
        """In the cells or at other `points`, and of the basis or `of` other functions."""
        points = points or self.observed.points
        geometry = self.geometry(at)
        expansion = of or self.basis.expansion
        given = expansion, at.coefficients.astype("f4"), geometry.values, at.maps[:, CENTRE:LEVEL].copy()
        out = np.empty_like(points.exposure)

        def fill(rows: np.ndarray) -> None:
            emit_all(points, rows, *given, new_views(expansion, geometry, out.shape[1]), out)

        in_halves(fill, np.arange(len(out)))
        return out * at.flux[points.maps, None]

    def signal_under(self, at: Parameters, lights: Sequence[Light | None]) -> np.ndarray:
        return self.signal(
            at, self.observed.points._replace(lights=np.array(list(map(light_terms, lights)), "f4"))
        )

    def residuals(self, at: Parameters, signal: np.ndarray) -> np.ndarray:
        observed = self.observed
        added = np.einsum("rk,rkc->rc", at.maps[observed.points.maps, LEVEL:], observed.addends)
        return observed.counts - observed.known - added - signal

    def scene(self, at: Parameters) -> steps.Scene:
        expansion, geometry = self.basis.expansion, self.geometry(at)
        views = new_views(expansion, geometry, self.observed.area.shape[1])
        values = at.coefficients.astype("f4"), geometry.values.copy(), at.maps[:, CENTRE:LEVEL].copy()
        return steps.Scene(expansion, *values, at.flux, views)

    def field(self, at: Parameters, signal: np.ndarray) -> steps.Field:
        """Each site scatters as much as the orbital has near it."""
        geometry, (sites, nearness) = self.geometry(at), self.basis.scattering
        near = at.coefficients[:, None] ** 2 * nearness
        shares = np.array([near[rows].sum(axis=0) for rows in self.basis.table.partners]) + 1e-30
        shares /= shares.sum()
        own = np.cov(sites.T, aweights=shares.sum(axis=0), bias=True)
        turns = (each._replace(tilt=0).matrix for each in geometry.placements[:: len(geometry.tilts)])
        (xx, xy, _), (_, yy, _), _ = np.tensordot(geometry.shares, [each @ own @ each.T for each in turns], 1)
        places, roots = (sites / (2 * np.pi)).astype("f4"), np.sqrt(shares, dtype="f4")
        return steps.Field(places, roots, xx, xy, yy, self.elements(at, signal))

    def elements(self, at: Parameters, signal: np.ndarray) -> np.ndarray:
        """[row, pattern, cell]: 2·Re(A* B) and |B|² for each foreign element's part B of A, as fields."""
        patterns = [0 * signal]
        for own in self.basis.foreign:
            alone, doubled = (
                self.signal(at._replace(coefficients=at.coefficients * (own + n))) for n in (0, 1)
            )
            patterns += [doubled - signal - alone, alone]
        return np.stack(
            patterns / np.sqrt(2 * self.observed.brightness(signal) + 1e-30) * FOREIGN, axis=1, dtype="f4"
        )

    def sizes(self, signal: np.ndarray, residuals: np.ndarray, strengths: np.ndarray) -> np.ndarray:
        """[row, term, cell]: the root of each term's variance; of the field, that of the haze C(k, k)."""
        observed, signal = self.observed, signal.clip(0)
        # Shot noise goes with the expected counts, unless those are far too few.
        mean = np.maximum(observed.counts - residuals, observed.counts / 2).clip(0) + observed.pedestal
        hazy = np.sqrt(observed.brightness(signal))
        level = observed.level_of(observed.counts.clip(0) + observed.pedestal)
        sizes = strengths[observed.points.maps, :, None] * np.stack([np.sqrt(mean), hazy, signal, level], 1)
        sizes[:, NOISE] = np.hypot(sizes[:, NOISE], ACCURACY * mean)
        return sizes.astype("f4")

    def covariance(self, at: Parameters, strengths: np.ndarray) -> Covariance:
        """`strengths` are [map, term]."""
        observed, signal = self.observed, self.signal(at)
        residuals, (rows, width) = self.residuals(at, signal), signal.shape
        sizes, vectors = self.sizes(signal, residuals, strengths), observed.probes.copy()
        vectors[:, 0] = residuals
        factors, field = np.empty((rows, width, width), "f4"), self.field(at, signal)
        products = np.zeros((rows, sizes.shape[1], *vectors.shape[1:]), "f4")

        def factorise(own: np.ndarray) -> None:
            waves = aligned_zeros((2 * len(field.sites) + 2, width), SINGLE)
            room = waves, np.empty((sizes.shape[1], width, width), "f4"), np.zeros(1, np.intc)
            given = observed.points, own, self.scene(at), field, observed.k, sizes, routines()
            steps.factorise(*given, *room, factors, vectors, products)

        in_halves(factorise, np.arange(rows))
        products[:, NOISE] = sizes[:, NOISE, None] ** 2 * vectors
        parts, whitened = products[:, :, 0].copy(), products[:, :, 0].copy()
        steps.whiten(observed.points, factors, routines(), whitened)
        forms, information = (
            np.tensordot(observed.rows_of_maps, each, 1)
            for each in (np.einsum("rtvc,rvc->rtv", products, vectors), whitened @ whitened.swapaxes(1, 2))
        )
        seen, haze = observed.area > 0, sizes[:, FIELD] ** 2
        variance = (haze * (2 * signal.clip(0) + haze) + sizes[:, FACTOR] ** 2)[seen]
        scattered = (residuals - parts[:, NOISE] - parts[:, BACKGROUND]).astype("f4")
        return Covariance(
            factors=factors,
            anchors=anchors_of(observed, signal, sizes[:, NOISE], parts[:, BACKGROUND]),
            log_determinant=2 * np.log(factors.diagonal(axis1=1, axis2=2)[seen], dtype=float).sum(),
            wanted=forms[..., 0],
            expected=forms[..., 1:].mean(axis=2),
            information=information,
            background=parts[:, BACKGROUND],
            scattered=scattered,
            departures=np.sqrt(observed.by_map(scattered**2) / observed.by_map(signal**2).clip(1e-30)),
            coherence=float(np.mean(variance / (variance + sizes[:, NOISE][seen] ** 2))),
        )

    def squares(self, at: Parameters, covariance: Covariance) -> float:
        """rᵀ C⁻¹ r"""
        lines = self.residuals(at, self.signal(at)).astype("f4")
        anchored = np.sum(covariance.anchors * lines, axis=1) + covariance.anchors[:, -1]
        steps.whiten(self.observed.points, covariance.factors, routines(), lines[:, None])
        return float(np.square(lines, dtype=float).sum() + np.square(anchored, dtype=float).sum())

    def normal_matrix(
        self, at: Parameters, covariance: Covariance, *more: np.ndarray, maps: np.ndarray | None = None
    ) -> np.ndarray:
        """[J, more, r]ᵀ C⁻¹ [J, more, r]: Fisher's matrix, the gradient and the value, over these `maps`.

        J is the derivative of the counts, r the residual, and `more` are any further patterns [row, cell].
        """
        observed, free, (count, kinds) = self.observed, self.guess.free, at.maps.shape
        patterns = *observed.addends.swapaxes(0, 1), *more, self.residuals(at, self.signal(at))
        given, own = np.stack(patterns, axis=1, dtype="f4"), len(at.coefficients) + len(free)
        many = own + LEVEL + len(patterns)
        places = np.tile(np.arange(many), (count, 1))
        places[:, own : own + kinds] += kinds * np.arange(count)[:, None]
        places[:, own + kinds :] += kinds * (count - 1)
        rows = np.arange(len(given)) if maps is None else np.flatnonzero(np.isin(observed.points.maps, maps))
        nudges = NUDGE * np.append(self.guess.widths[free], [WANDER, WANDER])

        def summed(own: np.ndarray) -> np.ndarray:
            out = np.zeros((places.max() + 1, places.max() + 1))
            room = aligned_zeros((many, given.shape[2]), SINGLE), np.empty((many, many), "f4")
            model = observed.points, own, self.scene(at), free, nudges, given, places
            steps.add_normal_matrix(*model, covariance.factors, covariance.anchors, routines(), *room, out)
            return out

        upper = reduce(iadd, in_halves(summed, rows))
        matrix = upper + upper.T
        np.fill_diagonal(matrix, upper.diagonal() * (1 + 3e-6))  # it is summed in single precision
        return matrix


def anchors_of(
    observed: Observed, signal: np.ndarray, noise: np.ndarray, background: np.ndarray
) -> np.ndarray:
    """u of a further observation in each row, u·residual + u[−1] = 0 ± 1: the signal is as it looks.

    The field can imitate the signal itself. Without this a fit would dim it, and leave it to the field.
    """
    pattern = signal / observed.area.clip(1e-9) - (signal.sum(axis=1) / observed.area.sum(axis=1))[:, None]
    pattern *= observed.area > 0
    variances = np.square(ANCHORED * np.sum(pattern * signal, axis=1))
    variances += ANCHOR_NOISE * np.square(pattern * noise).sum(axis=1)
    anchors = pattern / np.sqrt(variances + 1e-100)[:, None]
    anchors[:, -1] = -np.sum(anchors * background, axis=1)
    return anchors.astype("f4")
