"""Sums over a range of delays, and differences from the mean of a reference."""

from dataclasses import dataclass, replace

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps.axes import Axis
from fasttomo.io.maps.delays import chosen
from fasttomo.io.maps.recording import Reading
from fasttomo.io.maps.views import measured_mean
from fasttomo.measurement.cleaning import SAME_ENERGY
from fasttomo.measurement.maps import Map


@dataclass(frozen=True, eq=False)
class Mixing:
    """The numbers of a spectrum's delays that are summed, and of those whose mean is subtracted from each."""

    summed: np.ndarray
    reference: np.ndarray

    @classmethod
    def of(cls, delays: Axis, reading: Reading, source: str) -> "Mixing":
        ranges = reading.delay, reading.reference
        return cls(*(np.zeros(0, int) if each is None else chosen(delays, each, source) for each in ranges))

    def applied(self, cells: np.ndarray) -> np.ndarray:
        """To [delay, cell]."""
        less = measured_mean(cells[self.reference]) if len(self.reference) else 0
        if len(self.summed):
            return len(self.summed) * (measured_mean(cells[self.summed]) - less)[None]
        return cells - less

    def delays_of(self, delays: np.ndarray) -> np.ndarray:
        return delays[self.summed].mean(keepdims=True) if len(self.summed) else delays


@dataclass(frozen=True, eq=False)
class Sum:
    """A map that holds the counts of so many delays."""

    map: Map
    delays: int

    def plus(self, other: Map, factor: float = 1) -> Map:
        """Counts are their own variance, which a difference no longer shows."""
        own = self.map
        if own.intensity.shape != other.intensity.shape or not np.allclose(
            np.r_[own.kx, own.ky], np.r_[other.kx, other.ky], 0, 1e-4
        ):
            raise InputError(
                f"{own.source} and {other.source} differ in their pixels, so they do not add up."
            )
        total = replace(own, intensity=own.intensity + factor * other.intensity)
        if factor > 0 and own.uncertainty is None and other.uncertainty is None:
            return total
        mine, its = (abs(m.intensity) if m.uncertainty is None else m.uncertainty**2 for m in (own, other))
        return replace(total, uncertainty=np.sqrt(mine + factor**2 * its))


def summed(maps: list[tuple[float | None, Sum]]) -> list[Sum]:
    """Of maps after the delay that each states. Those of one energy and one delay stay apart, as repeats."""
    sums, held = list[Sum](), list[set[float | None]]()
    for delay, new in maps:
        for number, old in enumerate(sums):
            if same_energy(old, new) and delay not in held[number]:
                sums[number] = Sum(old.plus(new.map), old.delays + new.delays)
                held[number].add(delay)
                break
        else:
            sums, held = [*sums, new], [*held, {delay}]
    return sums


def differences(sums: list[Sum], references: list[Sum]) -> list[Map]:
    """Repeats at one energy, such as those of several lights, take their references in order."""
    found = []
    for number, each in enumerate(sums):
        if not (alike := [other for other in references if same_energy(each, other)]):
            raise InputError(
                f"{each.map.source}: no map at {each.map.kinetic_energy:.5g} eV is at the delays of "
                "--reference. Widen that range, or leave this map out."
            )
        reference = alike[sum(same_energy(each, other) for other in sums[:number]) % len(alike)]
        found.append(each.plus(reference.map, -each.delays / reference.delays))
    return found


def same_energy(one: Sum, other: Sum) -> bool:
    return abs(one.map.kinetic_energy - other.map.kinetic_energy) <= SAME_ENERGY
