"""The parts of a spectrum along binding energy: peaks, a sloping background and a Fermi edge."""

import math
from dataclasses import dataclass

import numpy as np

PUMPED = 0.25  # eV above the Fermi level, beyond which only a pump fills a state, and no edge cuts it


@dataclass(frozen=True, eq=False)
class LineShapes:
    """Pseudo-Voigt peaks, with centres and full widths at half maximum in eV.

    lorentzian: the Lorentzian share of every peak's height.
    skew: by how much of their width the peaks are wider towards high binding energy, as vibrations make them.
    edge: the Fermi edge's position and its effective kT in eV, if there is one.
    """

    centres: np.ndarray
    widths: np.ndarray
    lorentzian: float
    skew: float
    edge: tuple[float, float] | None = None

    def parts(self, binding: np.ndarray) -> np.ndarray:
        """[slice, part]: first the peaks, each of sum 1, then the terms of the background."""
        x = (binding[:, None] - self.centres) / (self.widths / 2)
        x = x / (1 + self.skew * np.tanh(x / 2))
        peaks = self.lorentzian / (1 + x**2) + (1 - self.lorentzian) * np.exp(-math.log(2) * x**2)
        level = np.ones_like(binding)
        occupied = (1 + np.tanh((binding - self.edge[0]) / (2 * self.edge[1]))) / 2 if self.edge else level
        peaks *= np.where(self.centres > -PUMPED, occupied[:, None], 1)
        background = [occupied, occupied * (binding - binding.mean())]
        if self.edge:
            background.append(level)  # the detector's own counts, which go on above the edge
        return np.column_stack([peaks / np.maximum(peaks.sum(axis=0), 1e-300), *background])
