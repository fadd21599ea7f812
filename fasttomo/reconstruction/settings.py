"""Everything that decides a reconstruction's result, checked."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement.cleaning import Cleaning
from fasttomo.measurement.maps import real_array
from fasttomo.model.grid import MARGIN, Grid
from fasttomo.solver.checks import whole_number
from fasttomo.solver.multistart import MAX_STARTS
from fasttomo.solver.problem import parity_words
from fasttomo.solver.schedule import format_schedule, parse_schedule

LONGEST = 200.0  # Å


@dataclass(frozen=True)
class Settings:
    """See `reconstruct`. None leaves a choice to the data."""

    size: tuple[float, ...]
    thickness: float = 0.0
    parity: tuple[str, ...] = ("auto", "auto", "odd")
    cleaning: Cleaning = field(default_factory=Cleaning)
    plain: bool = False
    starts: int | None = None
    seed: int = 0
    schedule: str | None = None
    float32: bool = False
    sparsity: int | None = None
    grid: tuple[int, ...] | None = None
    voxel: float | None = None
    margin: float = MARGIN
    lowpass: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.cleaning, Cleaning):
            raise InputError(f"cleaning must be a fasttomo.Cleaning, not {self.cleaning!r}.")
        size = real_array(self.size, "size")
        if size.shape != (2,) or not ((size > 0) & (size <= LONGEST)).all():
            raise InputError(
                f"size must be the atoms' extent along x and y: two lengths above 0 and up to {LONGEST:g} Å, "
                f"not {self.size!r}."
            )
        checks = {
            "size": lambda _: tuple(size.tolist()),
            "thickness": lambda value: number("thickness", value, 0),
            "parity": lambda value: parity_words(value, ("auto", "even", "odd", "none")),
            "plain": bool,
            "float32": bool,
            "starts": lambda value: whole_number("starts", value, 1, MAX_STARTS),
            "seed": lambda value: whole_number("seed", value, 0, 2**63 - 1),
            "schedule": lambda value: format_schedule(parse_schedule(value)),
            "sparsity": lambda value: whole_number("sparsity", value, 1),
            "grid": grid_shape,
            "voxel": lambda value: number("voxel", value, 0.01),
            "margin": lambda value: number("margin", value, 0),
            "lowpass": lambda value: number("lowpass", value, 0.01),
        }
        for name, check in checks.items():
            if getattr(self, name) is not None or self.__dataclass_fields__[name].default is not None:
                object.__setattr__(self, name, check(getattr(self, name)))


def grid_for(settings: Settings, k_max: float) -> Grid:
    extent = (*settings.size, settings.thickness)
    return Grid.around(extent, k_max, settings.grid, settings.voxel, settings.margin, settings.lowpass)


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
