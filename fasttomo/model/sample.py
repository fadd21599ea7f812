"""What the user knows of the sample, beyond the molecule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, Literal

import numpy as np

from fasttomo.errors import InputError, require
from fasttomo.measurement.maps import Map, real_array
from fasttomo.model.effects.geometry import Geometry, rotation
from fasttomo.model.space.molecule import SAME_PLACE, Molecule
from fasttomo.model.space.shapes import as_shape

MAX_DOMAINS = 12  # a sixfold surface and its mirrors give no more
MAX_PARTNERS = 5  # of an icosahedron
MAX_INNER_POTENTIAL = 40.0  # eV
SAME_ANGLE = 1.0  # degrees


@dataclass(frozen=True)
class Sample:
    """How the molecules lie on the surface. A reconstruction refines the angles, and fits the shares.

    domains: the azimuth of each in degrees, from kx towards ky, added to the molecule's azimuth.
    shares: the share of the molecules in each domain; equal by default. Only `simulate` needs them.
    tilt: each domain is tilted by + and − this angle in degrees. "auto" finds it, its axis and its shares.
    tilt_axis: the molecule's "x" or "y", about which it is tilted; by default the longer.
    degenerate: how many orbitals share the peak. With the atoms, a degenerate level needs no telling.
    inner_potential: in eV, or "auto" to fit it.
    substrate: maps of the clean surface at the same energies, whose scale is fitted.
    tilt_shares: the shares that are tilted by + and by −; equal by default, and refined if given.
    mirror_domains: the azimuths of further domains, which hold the molecule's mirror image x → −x. They
        follow the others in `shares`.
    shape: by how much the molecule is deformed, such as {"twist": 30}; see `Result.shape` for the names.
    """

    domains: Sequence[float] = (0.0,)
    shares: Sequence[float] | None = None
    tilt: float | Literal["auto"] = 0.0
    tilt_axis: Literal["x", "y"] | None = None
    degenerate: int = 1
    inner_potential: float | Literal["auto"] = 0.0
    substrate: Sequence[Map] = ()
    tilt_shares: Sequence[float] | None = None
    mirror_domains: Sequence[float] = ()
    shape: Any = ()

    def __post_init__(self) -> None:
        domains = real_array(self.domains, "domains").ravel()
        require(domains.size and np.isfinite(domains).all(), "domains", "a list of angles", self.domains)
        mirrored = real_array(self.mirror_domains, "mirror_domains").ravel()
        require(np.isfinite(mirrored).all(), "mirror_domains", "a list of angles", self.mirror_domains)
        if (count := len(domains) + len(mirrored)) > MAX_DOMAINS:
            raise InputError(
                f"{count} domains are above the limit of {MAX_DOMAINS}. List only those that differ: "
                "a half turn, or a turn that leaves the molecule as it is, gives the same maps."
            )
        checked: dict[str, Any] = {"domains": tuple(domains.tolist()), "shape": as_shape(self.shape)}
        checked["mirror_domains"] = tuple(mirrored.tolist())
        if self.shares is not None:
            shares = real_array(self.shares, "shares").ravel()
            valid = len(shares) == count and (shares > 0).all() and np.isfinite(shares).all()
            require(valid, "shares", "a positive number for each domain", self.shares)
            checked["shares"] = tuple(shares.tolist())
        if not is_auto(self.tilt):
            tilt = np.array(np.nan) if isinstance(self.tilt, str) else real_array(self.tilt, "tilt")
            require(not tilt.ndim and abs(tilt) <= 90, "tilt", "'auto' or an angle of at most 90°", self.tilt)
            checked["tilt"] = abs(float(tilt))
        if self.tilt_shares is not None:
            senses = real_array(self.tilt_shares, "tilt_shares").ravel()
            valid = senses.shape == (2,) and (senses >= 0).all() and 0 < senses.sum() < np.inf
            require(valid, "tilt_shares", "two numbers, 0 or more", self.tilt_shares)
            require(checked.get("tilt"), "With tilt_shares, tilt", "an angle other than 0", self.tilt)
            checked["tilt_shares"] = tuple(senses.tolist())
        if self.tilt_axis is not None:
            checked["tilt_axis"] = str(self.tilt_axis).strip().lower()
            require(checked["tilt_axis"] in ("x", "y"), "tilt_axis", "x or y", self.tilt_axis)
            if not self.tilt:
                raise InputError("A tilt axis needs a tilt. Give --tilt DEG too.")
        valid = np.ndim(self.degenerate) == 0 and self.degenerate in range(1, MAX_PARTNERS + 1)
        require(valid, "degenerate", f"a whole number from 1 to {MAX_PARTNERS}", self.degenerate)
        checked["degenerate"] = int(self.degenerate)
        if not is_auto(self.inner_potential):
            step = (
                np.array(-1.0)
                if isinstance(self.inner_potential, str)
                else real_array(self.inner_potential, "V₀")
            )
            wanted = f"'auto' or from 0 to {MAX_INNER_POTENTIAL:g} eV"
            require(
                not step.ndim and 0 <= step <= MAX_INNER_POTENTIAL,
                "inner_potential",
                wanted,
                self.inner_potential,
            )
            checked["inner_potential"] = float(step)
        if not isinstance(self.substrate, Sequence) or not all(
            isinstance(each, Map) for each in self.substrate
        ):
            raise InputError("substrate must be fasttomo.Maps. Read files with read_maps first.")
        for name, value in (checked | {"substrate": tuple(self.substrate)}).items():
            object.__setattr__(self, name, value)

    @property
    def azimuths(self) -> tuple[float, ...]:
        """Of all domains in degrees, the mirrored ones last."""
        return (*self.domains, *self.mirror_domains)

    def geometry(self, extent: Sequence[float]) -> Geometry:
        """As declared, with nothing left free, for a molecule of this extent."""
        axis = "xy".index(self.tilt_axis) if self.tilt_axis else int(extent[1] > extent[0] - 0.1)
        step = 0.0 if self.inner_potential == "auto" else self.inner_potential
        geometry = Geometry.of(self.azimuths, 0.0 if self.tilt == "auto" else self.tilt, step, axis)
        geometry = replace(geometry, mirrored=len(self.mirror_domains))
        if self.tilt_shares:
            geometry = replace(geometry, lean=self.tilt_shares[0] / sum(self.tilt_shares))
        return geometry.with_shares(np.array(self.shares)) if self.shares else geometry

    def is_alike_after_half_turn(self, molecule: Molecule | None) -> bool:
        """Whether the maps of a domain are."""
        leaning = self.tilt_shares and self.tilt_shares[0] != self.tilt_shares[1]
        return not leaning and (molecule is None or molecule.is_alike_after_half_turn)

    def check_distinct(self, molecule: Molecule | None) -> None:
        """Refuse domains whose maps would be the same, since nothing could tell their shares."""
        if self.mirror_domains and molecule and not molecule.has_two_faces:
            raise InputError(
                "This molecule's mirror image is the molecule itself, turned, so it has no mirror domains. "
                "List all of them with --domains."
            )
        for first, second in (*combinations(self.domains, 2), *combinations(self.mirror_domains, 2)):
            period = 180 if self.is_alike_after_half_turn(molecule) else 360
            alike = abs((second - first + period / 2) % period - period / 2) < SAME_ANGLE
            if molecule and not alike and not self.tilt:
                alike = any(turns_into_itself(molecule, second - first + a) for a in range(0, 360, period))
            if alike:
                raise InputError(
                    f"The domains at {first:g}° and {second:g}° coincide by symmetry: they give the same "
                    "maps, so nothing can tell their shares. List only one of them."
                )


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def turns_into_itself(molecule: Molecule, degrees: float) -> bool:
    arms = molecule.positions - molecule.positions.mean(axis=0)
    distances = np.linalg.norm((arms @ rotation(2, degrees))[:, None] - arms, axis=-1)
    distances[molecule.numbers[:, None] != molecule.numbers] = np.inf
    return bool(distances.min(axis=1).max() < SAME_PLACE)
