"""What a fit and its checks ask of the functions that an orbital is built from."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from fasttomo.model.grid import Grid
from fasttomo.model.symmetry import Symmetry


class Basis(Protocol):
    """`AtomicBasis`, `Sheet` and `Lattice` are such bases."""

    own_error: float  # the E that it leaves of a DFT orbital, in nine fits of ten
    has_atoms: bool  # whether it stands on the molecule's true atoms

    @property
    def heavy_share(self) -> float:
        """Of the atoms other than hydrogen, the share that is known to be from the third row on."""

    @property
    def grid(self) -> Grid: ...

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        """Of each orbital that shares the peak."""

    @property
    def size(self) -> int: ...

    @property
    def is_separable(self) -> bool:
        """Whether its transform is a product of factors along the axes; see `separable.py`."""

    @property
    def trend_degree(self) -> int:
        """Of the polynomial in |k| up to which it could mimic a trend in flux."""

    @property
    def envelope(self) -> np.ndarray:
        """The expected power of each coefficient, up to a factor, before any data are seen."""

    def learned_variances(self, coefficients: np.ndarray, determined: np.ndarray, /) -> np.ndarray:
        """The power that the data support, given the share of each coefficient that they determine."""

    def transform(self, coefficients: np.ndarray, ks: Sequence[np.ndarray], /) -> np.ndarray:
        """FT ψ [..., partner, kx, ky, kz] on the outer product of three axes."""
