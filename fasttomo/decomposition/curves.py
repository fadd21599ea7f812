"""From the bands to each orbital's weight in every slice."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fasttomo.decomposition import peaks
from fasttomo.decomposition.bands import Band
from fasttomo.decomposition.binned import Binned, coarser
from fasttomo.decomposition.explanation import FURTHER, MOST_LEVELS, Explainer, Explanation
from fasttomo.decomposition.filters import Filters
from fasttomo.decomposition.lifetimes import CROSSTALK
from fasttomo.decomposition.patterns import Backgrounds, Interpolated, Patterns, Setup
from fasttomo.decomposition.result import SliceMaps
from fasttomo.fitting.observed import Observed
from fasttomo.measurement.cleanmap import spacing
from fasttomo.reconstruction.inputs.dataset import cell_width
from fasttomo.reconstruction.inputs.execution import Progress

SHARING = 3  # bands, those of the most structure, to which the sample is fitted
NEAR = 0.7  # eV over which a level that one band has shown may reach into another: the foot of a line
KEPT_CELLS = 2**23  # in the maps of all slices that a result keeps


class Weights(NamedTuple):
    """[curve, delay, slice], with NaN where a slice was not measured."""

    values: np.ndarray
    noise: np.ndarray
    systematic: np.ndarray
    needed: np.ndarray  # [curve, slice]: where the data call for it
    misfit: float
    maps: SliceMaps


@dataclass(frozen=True, eq=False)
class Spectrum:
    """All that the bands share."""

    binned: Binned
    patterns: Patterns
    backgrounds: Backgrounds
    costs: np.ndarray  # [level, slice]; infinite where it cannot lie
    progress: Progress

    def explained(self, bands: Sequence[Band], starts: list[Setup]) -> tuple[dict[Band, Explanation], Setup]:
        """The levels first, and then the sample: the foot of a neighbour's line would pass for a blur."""
        found, explainers = dict[Band, Explanation](), dict[Band, Explainer]()
        for number, band in enumerate(bands):
            self.progress("finding the levels", number, len(bands))
            costs = self.costs[:, band.slices].min(axis=1)
            if band.counts.any() and np.isfinite(costs).any():
                pixels = band.pixels(self.binned, self.patterns.light, bool(self.backgrounds.substrate))
                observed = Observed(pixels, cell_width(max(self.patterns.molecule.extent)))
                explainers[band] = Explainer(band, observed, self.patterns, costs, self.backgrounds.smooth)
                known = frozenset(levels_near(band, {b: each.levels for b, each in found.items()}))
                found[band] = best = replace(explainers[band], known=known).in_best_of(starts)
                if len(found) == 1:
                    prior, setup = best.likelihood.guess, best.setup
                    starts = [setup._replace(geometry=replace(setup.geometry, widths=0 * prior.widths))]
        shown = {band: each.levels for band, each in found.items()}
        for band in list(found)[:SHARING]:
            levels = explainers[band].widened(shown[band], levels_near(band, shown), setup)
            refitted = explainers[band].fitted(levels, prior, setup)
            found[band] = refitted._replace(levels=shown[band])
            prior, setup = refitted.learned(), setup._replace(geometry=refitted.setup.geometry)
        return found, setup

    def weights(
        self, explained: dict[Band, Explanation], shown: Interpolated, curve_of: np.ndarray
    ) -> Weights:
        """`curve_of[level]` is the curve of `shown` that holds it."""
        binned, count, kept = self.binned, curve_of.max() + 1, KeptMaps(self.binned)
        costs = np.array([self.costs[curve_of == each].min(axis=0) for each in range(count)])
        found = np.full((3, count, binned.delays, len(binned.energies)), np.nan)
        needed = np.zeros(costs.shape, bool)
        shown_in = {
            band: list(dict.fromkeys(curve_of[list(each.levels)].tolist()))
            for band, each in explained.items()
        }
        powers, places = np.zeros(2), len(explained) * count * len(peaks.windows(binned.delays))
        for number in range(len(binned.energies)):  # slices without any counts, or any level, have no weight
            kept.add(number, counts := binned.at(number), counts * 0)
            found[:, :, np.isfinite(counts).any(axis=1), number] = 0
        for done, band in enumerate(sorted(explained, key=lambda each: -each.energy)):
            self.progress("decomposing", done, len(explained))
            filters, own = Filters(band, explained[band], binned.shape), costs[:, band.slices].min(axis=1)
            present = list(
                dict.fromkeys([*shown_in[band], *(n for n in levels_near(band, shown_in) if own[n] < np.inf)])
            )
            clear, present = self.called_for(
                filters, shown, present, shown_in[band], own, peaks.clear(places)
            )
            needed[np.ix_(clear, band.slices)] = True
            for number in band.slices:
                energy, counts = binned.energies[number], binned.at(number)
                solved = filters.solved(counts, shown.at(energy), self.backgrounds.at(energy), present)
                found[..., number] = np.swapaxes(solved[:3], 1, 2) * np.isfinite(costs[:, number, None])
                powers += solved.powers.sum(axis=0)
                kept.add(number, counts, solved.fitted)
        return Weights(
            found[0], found[1], found[2], needed, math.sqrt(powers[0] / (powers[1] or 1)), kept.maps
        )

    def called_for(
        self,
        filters: Filters,
        shown: Interpolated,
        present: list[int],
        evident: list[int],
        costs: np.ndarray,
        clear: float,
    ) -> tuple[list[int], list[int]]:
        """The curves that stand out in some window of delays, and all those that a filter must be blind to.

        Each must stand out from the noise. One that the band's evidence has not shown must also stand out, by
        as much as its odds ask for, from the final state's error and from what the others leak into it.
        """
        band, windows = filters.band, peaks.windows(self.binned.delays)
        slices = map(self.binned.at, band.slices)
        total, known = windows @ sum(np.array([np.nan_to_num(each), np.isfinite(each)]) for each in slices)
        images, patterns = total / np.where(known, known, np.nan), shown.at(band.energy)
        asked = filters.tempering * (FURTHER.cost + costs.clip(0, 1e9))
        sizes = np.linalg.norm(band.visible(patterns), axis=1) + 1e-100
        if filters.departure < 1:  # a level must explain more than it leaves
            asked[evident] = 0
        for _ in range(MOST_LEVELS):
            solved = filters.solved(images, patterns, band.terms, present)
            signal = np.linalg.norm((solved.weights * sizes)[:, present], axis=1, keepdims=True)
            smooth = solved.systematic**2 + (CROSSTALK * signal / sizes) ** 2
            excess = solved.weights**2 / (clear * solved.noise**2 + asked * smooth + 1e-100)
            standing = np.where(np.isfinite(costs), np.nan_to_num(excess).max(axis=0), 0)
            new = [n for n in np.argsort(-standing).tolist() if standing[n] > 1 and n not in present]
            if not new:
                break
            present = [*present, new[0]]
        return [each for each in present if standing[each] > 1], present


def levels_near(band: Band, levels: Mapping[Band, Sequence[int]]) -> Iterator[int]:
    return (n for other, own in levels.items() if abs(other.energy - band.energy) < NEAR for n in own)


class KeptMaps:
    """The measured and the fitted slices, on cells that are the coarser, the more slices there are."""

    def __init__(self, binned: Binned) -> None:
        self.shape, count = binned.shape, binned.delays * len(binned.energies)
        self.step = step = math.ceil(math.sqrt(count * math.prod(self.shape) / KEPT_CELLS))
        kx, ky = (
            k[0] + spacing(k) * (np.arange(0, len(k), step) + (step - 1) / 2) for k in (binned.kx, binned.ky)
        )
        self.maps = SliceMaps(
            kx, ky, *np.empty((2, binned.delays, len(binned.energies), len(kx), len(ky)), "f4")
        )

    def add(self, number: int, *both: np.ndarray) -> None:
        for kept, cells in zip((self.maps.measured, self.maps.fitted), both, strict=True):
            kept[:, number] = coarser(cells.reshape(-1, *self.shape), self.step)
