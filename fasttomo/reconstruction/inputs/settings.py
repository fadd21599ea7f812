"""Everything that decides a reconstruction's result, checked."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from fasttomo.errors import InputError, require_type
from fasttomo.measurement.cleaning import Cleaning
from fasttomo.measurement.maps import real_array
from fasttomo.model.levels.level import Level
from fasttomo.model.levels.projection import as_levels
from fasttomo.model.sample import Sample, is_auto
from fasttomo.model.space.grid import MARGIN
from fasttomo.model.space.molecule import Molecule
from fasttomo.model.space.shapes import check_shape, deformed
from fasttomo.model.space.symmetry import MIRRORS
from fasttomo.solver.checks import length, whole_number
from fasttomo.solver.job import MAX_ITER, TOL
from fasttomo.solver.multistart import MAX_STARTS
from fasttomo.solver.problem import parity_words
from fasttomo.solver.schedule import MAX_COUNT, format_schedule, parse_schedule
from fasttomo.solver.starts import KINDS, checked_kind

LONGEST = 200.0  # Å


@dataclass(frozen=True)
class Settings:
    """See `reconstruct`. None leaves a choice to the data."""

    size: tuple[float, ...] | None = None
    thickness: float = 0.0
    parity: tuple[str, ...] = ()
    cleaning: Cleaning = field(default_factory=Cleaning)
    plain: bool = False
    starts: int | None = None
    seed: int = 0
    schedule: str | None = None
    float32: bool = False
    sparsity: int | Literal["auto"] | None = None
    grid: tuple[int, ...] | None = None
    voxel: float | None = None
    margin: float = MARGIN
    lowpass: float | None = None
    molecule: Molecule | None = None
    sample: Sample = field(default_factory=Sample)
    level: str | None = None
    candidates: tuple[Level, ...] = ()
    free: bool = False
    rigid: bool = False
    start: str = KINDS[0]
    tol: float = TOL
    max_iter: int = MAX_ITER

    def __post_init__(self) -> None:
        if not isinstance(self.cleaning, Cleaning):
            raise InputError(f"cleaning must be a fasttomo.Cleaning, not {self.cleaning!r}.")
        require_type("sample", self.sample, Sample, "Give, say, Sample(domains=(0, 90)).")
        if self.molecule is not None:
            require_type("molecule", self.molecule, Molecule, "Read a file with read_molecule first.")
        if self.molecule is None and self.size is None:
            raise InputError("Give the molecule's atoms with --molecule FILE, or its size with --size LX LY.")
        if self.molecule and (self.size is not None or self.thickness):
            raise InputError("The atoms tell the size. Give --molecule, or --size and --thickness, not both.")
        if isinstance(self.parity, tuple | None) and not self.parity:
            object.__setattr__(self, "parity", ("auto", "auto", "auto" if self.molecule else "odd"))
        checks = {
            "size": checked_size,
            "thickness": lambda value: number("thickness", value, 0),
            "parity": lambda value: parity_words(value, ("auto", "even", "odd", "none")),
            "plain": bool,
            "free": bool,
            "rigid": bool,
            "level": lambda value: value.name if isinstance(value, Level) else str(value).strip(),
            "float32": bool,
            "starts": lambda value: whole_number("starts", value, 1, MAX_STARTS),
            "seed": lambda value: whole_number("seed", value, 0, 2**63 - 1),
            "schedule": lambda value: format_schedule(parse_schedule(value)),
            "sparsity": lambda value: value if is_auto(value) else whole_number("sparsity", value, 1),
            "start": checked_kind,
            "tol": lambda value: length("tol", value),
            "max_iter": lambda value: whole_number("max_iter", value, 1, MAX_COUNT),
            "grid": grid_shape,
            "voxel": lambda value: number("voxel", value, 0.01),
            "margin": lambda value: number("margin", value, 0),
            "lowpass": lambda value: number("lowpass", value, 0.01),
        }
        for name, check in checks.items():
            if getattr(self, name) is not None or self.__dataclass_fields__[name].default is not None:
                object.__setattr__(self, name, check(getattr(self, name)))
        if self.molecule:
            check_shape(self.molecule, self.sample.shape)
        self.sample.check_distinct(self.molecule and deformed(self.molecule, self.sample.shape))
        self.check_parity()
        self.check_levels()
        if self.plain and (self.sample != Sample() or self.cleaning.background == "smooth"):
            raise InputError(
                "The plain method knows one orientation over a flat background only. Leave out --plain to "
                "allow for domains, a tilt, partners, an inner potential, a substrate or a smooth background."
            )

    def check_levels(self) -> None:
        given = [f"--{name}" for name in ("level", "candidates", "free") if getattr(self, name)]
        given += ["--shape"] if self.sample.shape else []
        if given and (self.plain or not self.molecule):
            raise InputError(
                f"{given[0]} concerns known atoms. Give --molecule FILE, without --size or --plain."
            )
        if self.free and len(given) > 1:
            raise InputError(f"--free fits the atoms without their levels, so it excludes {given[0]}.")
        candidates = as_levels(self.candidates, self.molecule) if self.molecule and self.candidates else ()
        # A result stores its settings, and needs no more of a level than this.
        bare = (Level(each.name, each.molecule, each.weights, each.energy) for each in candidates)
        object.__setattr__(self, "candidates", tuple(bare))

    @property
    def seeks_azimuth(self) -> bool:
        """Whether the atoms are to tell it. From the size, the maps' mirror lines do."""
        return bool(self.molecule) and self.cleaning.molecule_azimuth == "auto"

    @property
    def uses_the_paper(self) -> bool:
        """Whether the paper's search on the grid can model the sample: one upright orbital of known size."""
        sample = self.sample
        moved = any(sample.domains) or len(sample.azimuths) > 1 or sample.tilt or sample.inner_potential
        return self.plain or not (self.molecule or moved or sample.degenerate > 1)

    def check_parity(self) -> None:
        for name, word, mirror in zip("xy", self.parity, MIRRORS, strict=False):
            if self.molecule and word in ("even", "odd") and mirror not in self.molecule.flips:
                raise InputError(
                    f"The parity in {name} is given as {word}, but the molecule has no mirror {name} → "
                    f"−{name}. Give auto there, or turn the geometry so that its mirrors lie along the axes."
                )

    @property
    def extent(self) -> tuple[float, ...]:
        return self.molecule.extent if self.molecule else (*(self.size or ()), self.thickness)


def checked_size(value: Any) -> tuple[float, ...]:
    size = real_array(value, "size")
    if size.shape != (2,) or not ((size > 0) & (size <= LONGEST)).all():
        raise InputError(
            f"size must be the atoms' extent along x and y: two lengths above 0 and up to {LONGEST:g} Å, "
            f"not {value!r}."
        )
    return tuple(size.tolist())


def number(name: str, value: Any, least: float) -> float:
    array = real_array(value, name)
    if array.ndim or not least <= array <= LONGEST:
        raise InputError(f"{name} must be a number from {least:g} to {LONGEST:g}, not {value!r}.")
    return float(array)


def grid_shape(value: Any) -> tuple[int, ...]:
    sizes = tuple(whole_number("grid", size, 4) for size in np.ravel(value).tolist())
    if len(sizes) not in (1, 3) or any(size % 2 for size in sizes):
        raise InputError(f"grid must be one even number of voxels, or three, not {value!r}.")
    return sizes * (3 // len(sizes))
