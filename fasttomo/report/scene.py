"""A result's orbitals, truth and rivals: laid over each other, on one fine grid around the molecule."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fasttomo.model.space.comparison import Overlay, band_limit, centre_and_extent, nearest_in_span
from fasttomo.model.space.orbital import Orbital
from fasttomo.reconstruction.result import Result, compare, orbitals_in
from fasttomo.report.meshes import Mesh, balls_and_sticks, joined
from fasttomo.report.style import percent

FINEST = 0.14  # Å
WIDEST_BAND = 11.0  # Å⁻¹: finer detail of a truth changes no isosurface visibly
MOST_VOXELS = 1_000_000
LOWEST_LEVEL = 0.05  # of the peak: the grid holds all that exceeds it
ENCLOSED = 0.8  # the share of the density inside the isosurfaces, unless the reader chooses


@dataclass(frozen=True, eq=False)
class Exhibit:
    title: str
    caption: str
    values: np.ndarray  # on the scene's grid, in Å^(−3/2)


class Scene:
    """Each part is computed when a figure first asks for it."""

    def __init__(self, result: Result) -> None:
        self.result = result

    @cached_property
    def error(self) -> float | None:
        return compare(self.result, self.result.truth) if self.result.truth else None

    @cached_property
    def nearest(self) -> Orbital:
        """The result's orbital; or of degenerate partners, the combination that is nearest to a truth."""
        result = self.result
        return (
            nearest_in_span(result.truth, result.orbitals, result.k_max) if result.truth else result.orbital
        )

    @cached_property
    def aligned_truth(self) -> Orbital | None:
        return self.aligned(self.result.truth, self.nearest) if self.result.truth else None

    @cached_property
    def aligned_rivals(self) -> list[Orbital]:
        """One that is built on the atoms stays on them."""
        rivals = (rival.orbital for rival in self.result.rivals)
        return [each if each.weights.size else self.aligned(each, self.result.orbital) for each in rivals]

    @property
    def molecule(self) -> Orbital:
        """The orbital whose atoms are drawn, if it has any."""
        own = self.result.orbital
        return own if own.numbers.size else self.aligned_truth or own

    @cached_property
    def atoms(self) -> Mesh:
        return joined(balls_and_sticks(self.molecule))

    @cached_property
    def axes(self) -> list[np.ndarray]:
        """x, y and z of the fine grid, which has one spacing."""
        orbitals = filter(None, (*self.result.orbitals, self.aligned_truth, *self.aligned_rivals))
        points = np.concatenate([*map(occupied, orbitals), self.molecule.positions])
        low, high = points.min(axis=0) - 0.75, points.max(axis=0) + 0.75
        step = max(FINEST, (np.prod(high - low) / MOST_VOXELS) ** (1 / 3))
        counts = 2 * np.ceil((high - low) / step / 2).astype(int) + 1  # odd, so that it holds the middle
        return [
            mid + step * (np.arange(n) - (n - 1) / 2) for mid, n in zip((low + high) / 2, counts, strict=True)
        ]

    @property
    def step(self) -> float:
        return float(self.axes[0][1] - self.axes[0][0])

    @property
    def long_axis(self) -> int:
        """x or y, whichever a picture should lay across the page."""
        return int(len(self.axes[1]) > len(self.axes[0]))

    @cached_property
    def partners(self) -> list[Exhibit]:
        """One for each of the result's orbitals."""
        result, count = self.result, len(self.result.orbitals)
        if count == 1:
            return [
                Exhibit("Reconstruction", fit_of(result.parity, result.misfit), self.sample(result.orbital))
            ]
        caption = f"misfit {percent(result.misfit)} together"
        return [
            Exhibit(f"Partner {number} of {count}", caption, self.sample(orbital))
            for number, orbital in enumerate(result.orbitals, 1)
        ]

    @cached_property
    def best(self) -> Exhibit:
        """What stands beside a truth, and sets the level."""
        if self.result.truth and self.result.partners:
            caption = "the combination of the partners that is nearest to the truth"
            return Exhibit("Reconstruction", caption, self.sample(self.nearest))
        return self.partners[0]

    @property
    def shown(self) -> list[Exhibit]:
        """All but the rivals."""
        if not self.truth:
            return self.partners
        return [self.best, self.truth, *(self.partners if self.result.partners else ())]

    @cached_property
    def truth(self) -> Exhibit | None:
        if not self.aligned_truth:
            return None
        return Exhibit(
            "Truth", f"the reconstruction differs by E = {self.error:.3f}", self.sample(self.aligned_truth)
        )

    @cached_property
    def rivals(self) -> list[Exhibit]:
        exhibits = []
        for number, (rival, moved) in enumerate(zip(self.result.rivals, self.aligned_rivals, strict=True), 1):
            values = self.sample(moved)
            values *= math.copysign(1, np.vdot(values, self.partners[0].values))
            caption = f"{fit_of(rival.parity, rival.misfit)}, E = {rival.distance:.2f}"
            exhibits.append(
                Exhibit(f"Rival {number}", ": ".join(filter(None, [rival.name, caption])), values)
            )
        return exhibits

    @cached_property
    def level(self) -> float:
        sizes = np.sort(np.abs(self.best.values), axis=None)[::-1]
        density = np.cumsum(sizes**2)
        return float(max(sizes[np.searchsorted(density, ENCLOSED * density[-1])], LOWEST_LEVEL * sizes[0]))

    def aligned(self, other: Orbital, target: Orbital) -> Orbital:
        """Shifted, inverted and signed to match the target, atoms included, as E does it."""
        overlay = Overlay(
            [orbitals_in(self.result)[0] if target is self.result.orbital else target],
            [other],
            self.result.k_max,
        )
        move, centre = overlay.move(overlay.first[0], overlay.second[0]), overlay.centres[1]
        flip, place = -1 if move.inverted else 1, overlay.centres[0] + move.shift
        origin, positions = (place + flip * (r - centre) for r in (other.origin, other.positions))
        return Orbital(move.sign * other.values, origin, flip * other.axes, other.numbers, positions)

    def sample(self, orbital: Orbital) -> np.ndarray:
        """Normalised, by Fourier interpolation."""
        band = min(band_limit(orbital), max(WIDEST_BAND, band_limit(self.result.orbital)))
        periods = np.maximum(1.25 * centre_and_extent(orbital)[1], [np.ptp(r) + 2 for r in self.axes])
        counts = [math.ceil(band * period / (2 * np.pi)) for period in periods]
        ks = [band * (np.arange(-count, count) + 0.5) / count for count in counts]
        values = orbital.transform(*ks)
        for k, r in zip(ks, self.axes, strict=True):
            values = np.tensordot(values, np.exp(1j * np.outer(k, r)), (0, 0))
        values = values.real / np.abs(values.real).max()
        return values / np.sqrt(np.sum(values**2) * self.step**3)


def occupied(orbital: Orbital) -> np.ndarray:
    sizes = np.abs(orbital.values)
    return orbital.origin + np.argwhere(sizes >= LOWEST_LEVEL * sizes.max()) @ orbital.axes


def fit_of(parity: tuple[str, ...], misfit: float) -> str:
    return f"parity {','.join(parity)}, misfit {percent(misfit)}"
