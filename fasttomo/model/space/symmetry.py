"""How an orbital behaves under mirrors, half turns and the inversion."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fasttomo.engines.sets import Signs
from fasttomo.model.space.molecule import FLIPS, Flip

MIRRORS: tuple[Flip, ...] = ((-1, 1, 1), (1, -1, 1), (1, 1, -1))


@dataclass(frozen=True)
class Symmetry:
    """ψ(flip·r) = character·ψ(r) for each of a group of flips."""

    flips: tuple[Flip, ...]
    characters: tuple[int, ...]

    @classmethod
    def like(cls, signs: Signs, flips: Sequence[Flip]) -> "Symmetry":
        """Under `flips`, as an orbital with these three parities would behave."""
        characters = (math.prod(s for s, way in zip(signs, flip, strict=True) if way < 0) for flip in flips)
        return cls(tuple(flips), tuple(characters))

    @classmethod
    def of_mirrors(cls, signs: Signs) -> "Symmetry":
        """A sign of 0 stands for no mirror."""
        return cls.like(signs, [f for f in FLIPS if all(s or w > 0 for s, w in zip(signs, f, strict=True))])

    @property
    def signs(self) -> Signs:
        known = dict(zip(self.flips, self.characters, strict=True))
        return tuple(known.get(mirror, 0) for mirror in MIRRORS)

    @property
    def is_centred(self) -> bool:
        """Whether it has an inversion, which makes its transform real but for one phase."""
        return (-1, -1, -1) in self.flips

    @property
    def pinned(self) -> tuple[bool, ...]:
        """Along which axes the orbital cannot be shifted without losing its symmetry."""
        return tuple(any(flip[axis] < 0 for flip in self.flips) for axis in range(3))

    @property
    def of_maps(self) -> set[tuple[int, int]]:
        """The flips of (kx, ky) that leave a map as it is. A real orbital is as bright at −k as at k."""
        return {(x * z, y * z) for x, y, z in self.flips}


def all_symmetries(flips: Sequence[Flip]) -> Iterator[Symmetry]:
    yield from dict.fromkeys(Symmetry.like(signs, flips) for signs in FLIPS)
