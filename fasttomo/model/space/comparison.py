"""The error E between two orbitals on any grids, taken in momentum space inside a ball."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement import limits
from fasttomo.model.space.grid import radius
from fasttomo.model.space.molecule import centred, same_atoms
from fasttomo.model.space.orbital import Orbital
from fasttomo.solver.similarity import Alignment, align, error

TAIL = 1e-6  # the share of the density that may lie outside an orbital's extent
ON_ATOMS = 0.7  # Å by which the middle of a density may lie beside its atoms: half a bond


def band_limit(orbital: Orbital) -> float:
    """The largest |k| that the grid holds in every direction."""
    return math.pi / float(np.linalg.norm(orbital.axes, axis=1).max())


def centre_and_extent(orbital: Orbital) -> tuple[np.ndarray, np.ndarray]:
    density = np.square(orbital.values / (np.abs(orbital.values).max() or 1))
    if not density.any():
        raise InputError("an orbital that is zero everywhere cannot be compared.")
    middles, spans = [], []
    for others in ((1, 2), (0, 2), (0, 1)):
        profile = density.sum(axis=others) / density.sum()
        first, last = np.searchsorted(np.cumsum(profile), [TAIL, 1 - TAIL])
        middles.append(profile @ np.arange(len(profile)))
        spans.append(last - first + 1)
    return orbital.origin + np.array(middles) @ orbital.axes, np.array(spans) @ np.abs(orbital.axes)


def share_atoms(a: Orbital, b: Orbital) -> bool:
    """Whether both sit on the same atoms, wherever each file puts them."""
    if not (
        a.numbers.size
        and b.numbers.size
        and same_atoms(a.numbers, centred(a.positions), b.numbers, centred(b.positions))
    ):
        return False
    centres = ((centre_and_extent(each)[0], each.positions) for each in (a, b))
    return all(
        (np.abs(centre - np.clip(centre, r.min(axis=0), r.max(axis=0))) < ON_ATOMS).all()
        for centre, r in centres
    )


class Overlay:
    """The transforms [orbital, kx, ky, kz] of two groups of orbitals inside a ball, each about its centre.

    Groups that sit on the same atoms are centred on those, and stay there.
    """

    def __init__(self, first: Sequence[Orbital], second: Sequence[Orbital], k_max: float) -> None:
        groups, k_max = (first, second), min(k_max, band_limit(first[0]), band_limit(second[0]))
        shapes = [np.array([centre_and_extent(each) for each in group]) for group in groups]
        steps = np.minimum(2 * np.pi / (1.25 * np.concatenate(shapes)[:, 1].max(axis=0)), k_max / 24)
        limits.check_voxels([2 * int(k_max / step) + 1 for step in steps], "the comparison")
        self.ks = [step * np.arange(-int(k_max / step), int(k_max / step) + 1) for step in steps]
        self.centres = [shape[:, 0].mean(axis=0) for shape in shapes]
        self.in_place = share_atoms(first[0], second[0])
        if self.in_place:
            self.centres = [group[0].positions.mean(axis=0) for group in groups]
            (numbers, own), (others, theirs) = (
                (each[0].numbers, centred(each[0].positions)) for each in groups
            )
            self.invertible = same_atoms(numbers, own, others, -theirs)
        ball = radius(self.ks) <= k_max
        self.first, self.second = (
            np.array(
                [ball * replace(each, origin=each.origin - centre).transform(*self.ks) for each in group]
            )
            for group, centre in zip(groups, self.centres, strict=True)
        )

    def move(self, fixed: np.ndarray, moving: np.ndarray) -> Alignment:
        """What the maps cannot tell: a sign; an inversion, if the atoms allow it; a shift, without atoms."""
        if not self.in_place:
            return align(fixed, moving, self.ks)
        overlaps = [np.vdot(fixed, each).real for each in (moving, moving.conj())[: 1 + self.invertible]]
        best = max(overlaps, key=abs)
        return Alignment(abs(best), math.copysign(1, best), best != overlaps[0], (0.0,) * 3)

    def moved(self, fixed: np.ndarray, moving: np.ndarray) -> np.ndarray:
        return self.move(fixed, moving).apply(moving, self.ks)


def aligned_spectra(a: Orbital, b: Orbital, k_max: float) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Both transforms inside the ball, and their axes. b is moved to match a."""
    overlay = Overlay([a], [b], k_max)
    return overlay.first[0], overlay.moved(overlay.first[0], overlay.second[0]), overlay.ks


def nearest_in_span(target: Orbital, partners: Sequence[Orbital], k_max: float) -> Orbital:
    """The combination of orbitals on one grid that comes closest to `target`, wherever that lies."""
    if len(partners) == 1:
        return partners[0]
    overlay = Overlay([target], partners, k_max)
    (wanted,), spectra = overlay.first, overlay.second
    rows = spectra.reshape(len(spectra), -1)
    gram, trials = (rows @ rows.conj().T).real, []
    for weights in np.eye(len(partners)):  # from each partner, by aligning and projecting in turn
        for _ in range(3):
            mixed = np.tensordot(weights, spectra, 1)
            overlaps = (rows.conj() @ overlay.moved(mixed, wanted).ravel()).real
            weights = np.linalg.lstsq(gram, overlaps)[0]
        trials.append((weights @ overlaps, weights))
    best = max(trials, key=lambda trial: trial[0])[1]
    return replace(
        partners[0], values=np.tensordot(best, [each.values for each in partners], 1), weights=np.zeros(0)
    )


def orbital_error(a: Orbital, b: Orbital, k_max: float = math.inf) -> float:
    """E inside `k_max` and the band that both grids hold. What the maps cannot tell does not count."""
    first, second, _ = aligned_spectra(a, b, k_max)
    return error(first, second)
