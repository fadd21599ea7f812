"""Line shapes that all pixels share, from the spectra of regions of a map.

Orbitals are bright in different places, so the regions mix the peaks in many proportions. That tells the
shapes apart where the total spectrum shows a single hump. Each region's amplitudes are projected out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fasttomo.errors import InputError, warn
from fasttomo.measurement import limits
from fasttomo.measurement.line_shapes import LineShapes

LARGEST_SHIFT = 0.25  # eV from a guess, or of the Fermi edge from 0; a work function is known better
START_WIDTHS = (0.1, 0.2, 0.4, 0.8)  # eV: from a cold monolayer to a thick film
EDGE_WIDTHS = (0.005, 0.04, 0.15)  # eV: the least kT, room temperature with a usual resolution, and the most
LARGEST_SKEW = 0.6
SLICES_IN_WIDTH = 1.5  # with fewer, a peak's height and width trade against each other
CLOSEST = 0.4  # full widths. Closer peaks multiply the noise several times over, and swap their tails.
FAINTEST = 0.02  # of the strongest peak's area: an imperfect line shape leaves about as much
SAME_PATTERN = 0.995  # cosine between two maps that differ by a tenth, as those of two orbitals always do
EVIDENCE = 4  # times the gain in χ² that noise gives a part that is not there
COMPONENTS = 16  # singular vectors of the spectra to fit: more than there can be parts, so the rest is noise
DARK = 0.05  # of the brightest slice or region; no weight counts on less noise than that brings
UNEXPLAINED = 0.1  # of the wanted peak. Voigt, Lorentzian and vibronic shapes leave less.


@dataclass(frozen=True, eq=False)
class PeakFit:
    """Line shapes on the slices at `binding` eV, and the weights with which the slices were fitted."""

    shapes: LineShapes
    binding: np.ndarray
    weights: np.ndarray

    @property
    def parts(self) -> np.ndarray:
        return self.shapes.parts(self.binding)

    @property
    def filters(self) -> np.ndarray:
        """[part, slice]: a spectrum times a row is its amplitude of that part."""
        root = np.sqrt(self.weights)
        return np.linalg.pinv(root[:, None] * self.parts, rcond=1e-8) * root


def require_slices(count: int, peaks: int, source: str) -> None:
    """A peak has a centre, a width and an amplitude; the shared shape and the background add five."""
    if count < (needed := 3 * peaks + 5):
        raise InputError(
            f"{source}: {count} energy slices are too few to fit {peaks} peak{'s' * (peaks > 1)}, which "
            f"takes {needed}. Widen --window, measure more slices, or sum a narrow window without --peaks."
        )
    if count > limits.MAX_FITTED_SLICES:
        raise InputError(
            f"{source}: {count:,} slices around the peaks are above the limit of "
            f"{limits.MAX_FITTED_SLICES:,}. Narrow --window, or bin the energies."
        )


def fit_peaks(
    binding: np.ndarray, spectra: np.ndarray, guesses: Sequence[float], wanted: int, source: str
) -> PeakFit:
    """Fit `spectra[slice, region]` with peaks near the `guesses`, or say why they cannot be determined."""
    require_slices(len(binding), len(guesses), source)
    spectra = spectra[:, spectra.any(axis=0)]
    if not spectra.size:
        raise InputError(f"{source}: the slices around the peaks hold no signal. Check --peaks and the file.")
    regions = _Regions(binding, spectra)
    shapes = regions.fitted(guesses, edge=False)
    if binding.min() < LARGEST_SHIFT:
        with_edge = regions.fitted(guesses, edge=True)
        shapes = with_edge if regions.is_better(with_edge, shapes) else shapes
    fit = PeakFit(shapes, binding, regions.weights)
    _check_determined(regions, fit, guesses, source)
    _warn_of_misfit(regions, fit, wanted, source)
    return fit


class _Regions:
    """Spectra whose variance is taken as the product of their slice's and their region's mean."""

    def __init__(self, binding: np.ndarray, spectra: np.ndarray) -> None:
        slices, regions = (np.abs(spectra).mean(axis=axis) for axis in (1, 0))
        self.binding, self.total = binding, spectra.sum(axis=1)
        self.step = float(np.ptp(binding)) / (len(binding) - 1)
        self.weights = 1 / (slices / slices.max() + DARK)
        self.values = spectra * np.sqrt(self.weights[:, None] / (regions / regions.max() + DARK))
        self.values /= np.linalg.norm(self.values)
        vectors, sizes, _ = np.linalg.svd(self.values, full_matrices=False)
        self.leading = (vectors * sizes)[:, :COMPONENTS]

    def residuals(self, shapes: LineShapes, values: np.ndarray) -> np.ndarray:
        basis = np.linalg.qr(np.sqrt(self.weights)[:, None] * shapes.parts(self.binding))[0]
        return values - basis @ (basis.T @ values)

    def misfit(self, shapes: LineShapes) -> float:
        return float(np.square(self.residuals(shapes, self.values)).sum())

    def is_better(self, richer: LineShapes, poorer: LineShapes) -> bool:
        """Whether one more part in every region explains more than noise would."""
        freedom = len(self.binding) - richer.parts(self.binding).shape[1]
        return self.misfit(poorer) > self.misfit(richer) * (1 + EVIDENCE / freedom) + 1e-12

    def fitted(self, guesses: Sequence[float], edge: bool) -> LineShapes:
        from scipy.optimize import least_squares

        count = len(guesses)
        narrowest, widest = self.step / 2, float(np.ptp(self.binding))

        def shapes(p: np.ndarray) -> LineShapes:
            lorentzian, skew, *rest = p[2 * count :].tolist()
            return LineShapes(p[:count], p[count : 2 * count], lorentzian, skew, tuple(rest) or None)

        def table(width: float) -> np.ndarray:
            """The least value of each parameter, its start and its largest."""
            rows = [(guess - LARGEST_SHIFT, guess, guess + LARGEST_SHIFT) for guess in guesses]
            rows += [(narrowest, min(max(width, self.step), widest / 2), widest)] * count
            rows += [(0, 0.2, 1), (-LARGEST_SKEW, 0, LARGEST_SKEW)]
            return np.transpose(rows + [(-LARGEST_SHIFT, 0, LARGEST_SHIFT), EDGE_WIDTHS] * edge)

        low, start, high = min(map(table, START_WIDTHS), key=lambda each: self.misfit(shapes(each[1])))
        found = least_squares(
            lambda p: self.residuals(shapes(p), self.leading).ravel(),
            start,
            bounds=(low, high),
            gtol=1e-12,
            max_nfev=60,
        )
        # Peaks that are close may have changed places.
        order = np.argsort(found.x[:count])[np.argsort(np.argsort(guesses))]
        return shapes(np.concatenate([found.x[order], found.x[count + order], found.x[2 * count :]]))


def _check_determined(regions: _Regions, fit: PeakFit, guesses: Sequence[float], source: str) -> None:
    shapes, count = fit.shapes, len(guesses)

    def require_apart(centres: Sequence[float], pair: tuple[int, int], width: float) -> None:
        if (distance := abs(centres[pair[0]] - centres[pair[1]])) < CLOSEST * width:
            raise InputError(
                f"{source}: the peaks at {guesses[pair[0]]:g} and {guesses[pair[1]]:g} eV are too close to "
                f"separate: {distance:.2f} eV apart, where their width of {width:.2f} eV calls for "
                f"{CLOSEST * width:.2f}. Give them as one peak, whose map then holds both orbitals."
            )

    def absent(peak: int, how: str) -> InputError:
        return InputError(
            f"{source}: no peak is found at {guesses[peak]:g} eV: {how}. Correct --peaks and the work "
            "function, or leave that peak out."
        )

    edge = shapes.edge is not None
    fewer = [regions.fitted(np.delete(guesses, peak).tolist(), edge) for peak in range(count)]
    areas = (fit.filters @ regions.total)[:count]
    spare = [peak for peak in range(count) if not regions.is_better(shapes, fewer[peak])]
    spare += [peak for peak in range(count) if areas[peak] < FAINTEST * areas.max()]
    if spare:
        peak = min(spare, key=lambda each: regions.misfit(fewer[each]))
        for other, width in zip(np.delete(range(count), peak), fewer[peak].widths, strict=True):
            require_apart(guesses, (min(peak, other), max(peak, other)), width)
        raise absent(peak, "the spectra fit as well without it")
    patterns = (fit.filters / np.sqrt(fit.weights) @ regions.values)[:count]
    patterns /= np.linalg.norm(patterns, axis=1, keepdims=True)
    shifts = np.abs(shapes.centres - guesses)
    for pair in combinations(range(count), 2):
        strayed, other = sorted(pair, key=lambda each: -shifts[each])
        if patterns[strayed] @ patterns[other] > SAME_PATTERN and shifts[strayed] > LARGEST_SHIFT / 2:
            raise absent(strayed, f"there is only the tail of that at {guesses[other]:g} eV")
        require_apart(shapes.centres.tolist(), pair, shapes.widths[list(pair)].mean())
    for peak, (centre, width) in enumerate(zip(shapes.centres, shapes.widths, strict=True)):
        if abs(centre - guesses[peak]) > 0.99 * LARGEST_SHIFT:
            raise absent(peak, f"none has its top within {LARGEST_SHIFT} eV")
        if width > 0.75 * np.ptp(regions.binding):
            raise InputError(
                f"{source}: the peak at {guesses[peak]:g} eV is about as wide as the "
                f"{np.ptp(regions.binding):.2g} eV that are fitted, so it cannot be told from the "
                "background. Widen --window or the measured range, or sum a window without --peaks."
            )
        if width < SLICES_IN_WIDTH * regions.step:
            raise InputError(
                f"{source}: there are too few slices across the peak at {guesses[peak]:g} eV: it is "
                f"{width:.2g} eV wide, and they are {regions.step:.2g} eV apart. Sum a window without "
                "--peaks."
            )


def _warn_of_misfit(regions: _Regions, fit: PeakFit, wanted: int, source: str) -> None:
    """Noise spreads over all singular values of the residuals; a peak that is left out fills the first."""
    first, *rest = np.linalg.svd(regions.residuals(fit.shapes, regions.values), compute_uv=False)
    rest = rest[: len(regions.binding) - fit.parts.shape[1] - 1]
    excess = np.sqrt(max(first**2 - (3 * np.median(rest)) ** 2, 0)) if rest else 0
    root = np.sqrt(fit.weights)
    peak = np.linalg.norm(root * fit.parts[:, wanted]) * np.linalg.norm(
        fit.filters[wanted] / root @ regions.values
    )
    if excess > UNEXPLAINED * peak:
        warn(
            f"{source}: the peaks leave {excess / peak:.0%} of the wanted one unexplained. Look at `fasttomo "
            "info --plot`, and add any further peak to --peaks or narrow --window."
        )
