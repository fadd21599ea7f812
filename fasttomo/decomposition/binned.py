"""A spectrum, cleaned and averaged over cells of a few pixels, which waits in a temporary file."""

import tempfile
from collections.abc import Iterator, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement import dropping, framing
from fasttomo.measurement.cleaning import SAME_ENERGY, Cleaning
from fasttomo.measurement.cleanmap import spacing
from fasttomo.measurement.maps import Map, wavenumber
from fasttomo.measurement.pixels import FULL_BIN, Pixels
from fasttomo.reconstruction.inputs.execution import Progress

FEWEST_CELLS = 24  # along an axis, however few its pixels are
IN_MEMORY = 2**25  # bytes of cells, beyond which they go to the disk
RIM = 1.0  # cells inside the horizon that are left out: kz changes too fast there for a cell's centre


@runtime_checkable
class Recorded(Protocol):
    """What `read_spectra` gives for one photon energy."""

    @property
    def source(self) -> str: ...
    @property
    def kx(self) -> np.ndarray: ...
    @property
    def ky(self) -> np.ndarray: ...
    @property
    def binding_energies(self) -> np.ndarray: ...
    @property
    def kinetic_energies(self) -> np.ndarray: ...
    @property
    def delays(self) -> np.ndarray | None: ...
    @property
    def delay_unit(self) -> str: ...
    @property
    def mixing(self) -> Any: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    def blocks(self) -> Iterator[Any]: ...


def repeats_in(spectra: Any) -> Sequence[Recorded]:
    """One spectrum, or several scans of it that are to be summed."""
    scans = [spectra] if isinstance(spectra, Recorded) else spectra
    if not (isinstance(scans, Sequence) and scans and all(isinstance(each, Recorded) for each in scans)):
        raise InputError(
            "spectra must come from read_spectra. Read the files, or the DataArray, with it first."
        )

    def axes(each: Recorded) -> list[np.ndarray]:
        delays = np.zeros(0) if each.delays is None else each.delays
        return [each.kx, each.ky, delays, each.binding_energies, each.kinetic_energies]

    for each in scans[1:]:
        pairs = zip(axes(scans[0]), axes(each), (1e-4, 1e-4, 0, 1e-3, SAME_ENERGY), strict=True)
        if not all(a.shape == b.shape and np.allclose(a, b, 0, most) for a, b, most in pairs):
            listed = "; ".join(
                f"{number}: {scan.source}, up to {scan.kinetic_energies.max():.4g} eV in kinetic energy"
                for number, scan in enumerate(scans, start=1)
            )
            raise InputError(
                f"These are {len(scans)} spectra that differ in photon energy, delays or axes, and each "
                f"has curves of its own. Choose one with --spectrum N ({listed})."
            )
    return scans


class Binned:
    """The mean counts of a pixel in each cell, with NaN where too little of the cell was measured.

    The files are read twice: for the sum of all slices, which shows the defects, and then for the cells.
    """

    def __init__(
        self, scans: Sequence[Recorded], cleaning: Cleaning, widest: float, progress: Progress
    ) -> None:
        self.scans, self.energies = scans, scans[0].kinetic_energies
        self.recorded = 1 if scans[0].delays is None else len(scans[0].delays)  # delays, and those that
        self.mixing = scans[0].mixing  # are left once they are summed
        self.delays = 1 if self.mixing and len(self.mixing.summed) else self.recorded
        self.steps = [f"Summed {len(scans)} scans."] * (len(scans) > 1)
        summed = self._summed(progress)
        centred = framing.centred(
            dropping.without_defects([summed], cleaning, self.steps), cleaning, self.steps
        )
        (self.total,) = dropping.within_view(centred, cleaning, self.steps)
        self.centre = float(summed.kx[0] - self.total.kx[0]), float(summed.ky[0] - self.total.ky[0])
        good = np.isfinite(self.total.intensity)
        if not np.nan_to_num(self.total.intensity).any():
            raise InputError(
                f"{summed.source}: there are no counts inside the horizon. Check the energies, the unit of "
                "the momentum axes and the mask."
            )
        (self.kx, rows, across), (self.ky, columns, up) = (
            cells_along(k, good.any(axis=1 - axis), widest)
            for axis, k in enumerate((self.total.kx, self.total.ky))
        )
        self.factors, self.shape = (across, up), (len(self.kx), len(self.ky))
        self.steps.append(f"Averaged over cells of {across} × {up} pixels.")
        self.stream = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115 (closed by `close`)
        self.written = np.zeros((len(self.energies), self.recorded), bool)
        for block in self._blocks("binning", progress):
            counts = block.counts[:, rows, columns]
            known = np.isfinite(counts) & good[rows, columns]
            means = cell_means(counts, known, self.factors, FULL_BIN)
            for number, cells in enumerate(means, block.slices.start):
                self._add(number, block.delay, np.pad(cells, 1, constant_values=np.nan).astype("f4"))

    def close(self) -> None:
        self.stream.close()

    def at(self, number: int) -> np.ndarray:
        """[delay, cell] at one energy, with NaN near the horizon and beyond it."""
        cells = self._read(number, 0, self.recorded)
        cells = self.mixing.applied(cells) if self.mixing else cells
        return np.where(self.inside(self.energies[number]).ravel(), cells, np.nan).astype(float)

    def inside(self, energy: float) -> np.ndarray:
        rim = RIM * max(spacing(self.kx), spacing(self.ky))
        return np.hypot(self.kx[:, None], self.ky) < wavenumber(energy) - rim

    def as_pixels(self, energies: np.ndarray) -> Pixels:
        """The sum of all slices on the cells, as if at each energy, in the form that the model takes."""
        nearest = (
            np.abs(k[:, None] - own).argmin(axis=0)
            for k, own in ((self.total.kx, self.kx), (self.total.ky, self.ky))
        )
        total = self.total.intensity[np.ix_(*nearest)]
        seen = np.array([np.isfinite(total) & self.inside(energy) for energy in energies], float)
        ones, zeros, lights = np.ones_like(seen), np.zeros_like(seen), (None,) * len(energies)
        counts = np.nan_to_num(total) * seen
        return Pixels(energies, self.kx, self.ky, counts, seen, zeros, ones, zeros, lights, False, 1, 0)

    def _blocks(self, stage: str, progress: Progress) -> Iterator[Any]:
        done, count = 0, len(self.scans) * len(self.energies) * self.recorded
        progress(stage, done, count)
        for scan in self.scans:
            for block in scan.blocks():
                yield block
                progress(stage, done := done + len(block.counts), count)

    def _summed(self, progress: Progress) -> Map:
        first = self.scans[0]
        total = np.zeros((len(first.kx), len(first.ky)))
        known = np.zeros((len(first.kx), len(first.ky)), bool)
        for block in self._blocks("reading", progress):
            finite = np.isfinite(block.counts)
            total += block.counts.sum(axis=0, where=finite)
            known |= finite.any(axis=0)
        return Map(np.where(known, total, np.nan), first.kx, first.ky, self.energies.max(), first.source)

    def _read(self, number: int, delay: int, count: int) -> np.ndarray:
        size = 4 * len(self.kx) * len(self.ky)
        self.stream.seek((number * self.recorded + delay) * size)
        return np.frombuffer(self.stream.read(count * size), "f4").reshape(count, -1)

    def _add(self, number: int, delay: int, cells: np.ndarray) -> None:
        if self.written[number, delay]:
            cells = cells.ravel() + self._read(number, delay, 1)
        position = (number * self.recorded + delay) * cells.nbytes
        if position > IN_MEMORY:  # or the gap before it would be filled in memory
            self.stream.rollover()
        self.stream.seek(position)
        self.stream.write(cells.tobytes())
        self.written[number, delay] = True


def cells_along(k: np.ndarray, used: np.ndarray, widest: float) -> tuple[np.ndarray, slice, int]:
    """The cells' momenta, with an empty cell at each end for the blur; their pixels; how many each has."""
    first, last = np.flatnonzero(used)[[0, -1]].tolist()
    count = last + 1 - first
    factor = max(1, min(int(widest / spacing(k) + 1e-6), count // FEWEST_CELLS))
    first += count % factor // 2
    pixels = slice(first, first + count // factor * factor)
    centres, step = k[pixels].reshape(-1, factor).mean(axis=1), factor * spacing(k)
    return np.concatenate([centres[:1] - step, centres, centres[-1:] + step]), pixels, factor


def coarser(images: np.ndarray, step: int) -> np.ndarray:
    """The means of `images[slice, kx, ky]` over squares of this side."""
    if step == 1:
        return images
    padded = np.pad(
        images, [(0, 0), *((0, -side % step) for side in images.shape[1:])], constant_values=np.nan
    )
    return cell_means(padded, np.isfinite(padded), (step, step), 0.5)


def cell_means(images: np.ndarray, known: np.ndarray, factors: tuple[int, int], least: float) -> np.ndarray:
    """Of `images[slice, kx, ky]`, whose sides the factors divide. NaN if under the share `least` is known."""

    def summed(values: np.ndarray, kind: str) -> np.ndarray:
        rows = values.reshape(len(values), -1, factors[0], values.shape[2]).sum(axis=2, dtype=kind)
        return np.sum([rows[..., offset :: factors[1]] for offset in range(factors[1])], axis=0)

    number = summed(known, "u2")
    return summed(np.where(known, images, 0), "f8") / np.where(
        number >= least * np.prod(factors), number, np.nan
    )
