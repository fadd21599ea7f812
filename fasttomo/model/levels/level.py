"""A molecule's levels: sets of degenerate orbitals, with their names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from fasttomo.errors import InputError, require_type
from fasttomo.model.bases.atom_weights import DEGREES, no_weights, norms, symmetries_of, symmetry_adapted
from fasttomo.model.bases.atomic_basis import AtomicBasis, local_frames
from fasttomo.model.bases.atoms import shell_size, valence
from fasttomo.model.bases.harmonics import harmonics_on_axes, monomials_at, traceless_squares
from fasttomo.model.levels.tight_binding import Spectrum, spectrum_of, valence_electrons
from fasttomo.model.space.geometry_checks import distances_between, longest_bonds
from fasttomo.model.space.grid import Grid, to_voxels
from fasttomo.model.space.molecule import Molecule
from fasttomo.model.space.orbital import Orbital
from fasttomo.model.space.point_group import invariant_forms, point_group
from fasttomo.model.space.symmetry import MIRRORS, Symmetry
from fasttomo.solver.problem import parity_names

DEGENERATE = 0.03  # eV by which the flaws of a relaxed geometry split a set
MOST_SPLIT = 1.0  # eV: in DFT, atoms that scatter by 0.01 Å split a σ pair by over 0.3
CH_BOND = 1.09  # Å
MOST_PARTNERS = 5  # of an icosahedron
# A level that is bound more weakly reaches further. The resizing of the s and p shells in the development
# molecules' DFT orbitals: its change per eV from the highest occupied level, and its limit.
SIZE_SLOPE, MOST_RESIZED = -0.016, 0.1
VOXEL, MARGIN = 0.25, 4.0  # Å: a level's own grid holds the momenta of 600 eV
MOST_OCCUPIED, MOST_EMPTY = (
    64,
    6,
)  # sets: deeper ones overlap too much to be measured, higher ones are unbound


@dataclass(frozen=True, eq=False, repr=False)
class Level:
    """One orbital of a molecule, or several that are degenerate, from `levels` or `read_candidates`.

    name: such as HOMO, LUMO+1 or sigma-HOMO-2.
    molecule: whose level it is.
    weights: [partner, order, monomial, atom] of the atoms' shells, with no unit; see docs/formats.md.
    energy: in eV above the highest occupied level, if it is known.
    occupation: how many electrons it holds in the neutral molecule or in your calculation, if that is known.
    """

    name: str
    molecule: Molecule
    weights: np.ndarray
    energy: float | None = None
    occupation: int | None = field(default=None, kw_only=True)

    @property
    def degenerate(self) -> int:
        """How many orbitals it holds."""
        return len(self.weights)

    @cached_property
    def is_pi(self) -> bool:
        """Whether it is a π level, with a node in the plane of each atom."""
        return bool(pi_shares(self.molecule, self.weights).max() > 0.5)

    @property
    def parity(self) -> tuple[str, ...]:
        """Of its first orbital under the mirrors of x, y and z: even, odd or none."""
        return parity_names(self._symmetries[0].signs)

    @cached_property
    def orbitals(self) -> tuple[Orbital, ...]:
        """Each of its orbitals on a grid, normalised, with the atoms."""
        molecule = self.molecule
        shape = tuple(2 * int((length / 2 + MARGIN) / VOXEL + 1) for length in molecule.extent)
        grid = Grid(shape, VOXEL, molecule.extent, MARGIN, np.pi / VOXEL, np.pi / VOXEL)
        basis = AtomicBasis(molecule, grid, self._symmetries)
        values = [to_voxels(each, grid) for each in basis.transform(basis.of(self.weights), grid.momenta)]
        bare = (Orbital.centred(each / np.sqrt(np.sum(each**2) * VOXEL**3), VOXEL) for each in values)
        return tuple(replace(each, numbers=molecule.numbers, positions=molecule.positions) for each in bare)

    @cached_property
    def _symmetries(self) -> tuple[Symmetry, ...]:
        return symmetries_of(self.molecule, self.weights, self.molecule.flips)

    def __repr__(self) -> str:
        return f"<Level {self.name}{f', {self.degenerate} orbitals' * (self.degenerate > 1)}>"


def levels(molecule: Molecule) -> tuple[Level, ...]:
    """The valence levels of the neutral molecule, in order of energy, from its geometry alone.

    molecule: the atoms, from `read_molecule`.
    """
    require_type("molecule", molecule, Molecule, "Read a file with read_molecule first.")
    return own_levels(molecule)


@lru_cache(8)
def own_levels(molecule: Molecule) -> tuple[Level, ...]:
    return named_levels(molecule, valence_spectrum(molecule))


@lru_cache(8)
def valence_spectrum(molecule: Molecule) -> Spectrum:
    """The tight-binding orbitals, on the softer shells that photoemission sees."""
    caps = missing_hydrogen(molecule)
    solved = spectrum_of(
        np.append(molecule.numbers, [1] * len(caps)).astype(int),
        np.vstack([point_group(molecule).positions, caps]),
    )
    sizes = [
        [shell_size(number, l) if l in valence(number) else 0 for number in molecule.numbers.tolist()]
        for l in DEGREES.tolist()
    ]
    weights = no_weights(molecule, len(solved.energies))
    weights[:, 0] = solved.weights[..., : len(molecule.numbers)] * sizes
    heights = solved.energies - solved.energies[solved.occupied - 1]
    resizing = (SIZE_SLOPE * heights).clip(-MOST_RESIZED, MOST_RESIZED)
    weights[:, 1] = resizing[:, None, None] * weights[:, 0] * (DEGREES < 2)[:, None]
    return solved._replace(weights=weights)


def missing_hydrogen(molecule: Molecule) -> np.ndarray:
    """[atom, 3]: of a geometry that has none, one on each carbon with two bonds at an angle.

    Without them the loose bonds would take electrons from the π levels, and so shift their names.
    """
    numbers, positions = molecule.numbers, point_group(molecule).positions
    bonded = distances_between(positions) < longest_bonds(numbers)
    caps = []
    for atom in np.flatnonzero((numbers == 6) & (bonded.sum(axis=1) == 2) & (numbers > 1).all()):
        arms = positions[atom] - positions[bonded[atom]]
        outwards = np.sum(arms / np.linalg.norm(arms, axis=1, keepdims=True), axis=0)
        if (length := np.linalg.norm(outwards)) > 0.5:  # the angle is under 150°
            caps.append(positions[atom] + CH_BOND * outwards / length)
    return np.reshape(caps, (-1, 3))


def named_levels(molecule: Molecule, spectrum: Spectrum) -> tuple[Level, ...]:
    """In a flat molecule π and σ levels are counted apart, since methods differ on how the two interleave."""
    energies = spectrum.energies - spectrum.energies[spectrum.occupied - 1]
    sets = degenerate_sets(molecule, spectrum)
    shares = pi_shares(molecule, spectrum.weights)
    named: dict[int, str] = {}
    is_sigma = [molecule.is_flat and shares[each].max() <= 0.5 for each in sets]
    # Without an occupied π level, as in H₂, there is nothing to count apart.
    apart = any(each[0] < spectrum.occupied and not sigma for each, sigma in zip(sets, is_sigma, strict=True))
    for prefix in ("", "sigma-"):
        own = [n for n, sigma in enumerate(is_sigma) if (sigma and apart) == bool(prefix)]
        full = [n for n in own if sets[n][0] < spectrum.occupied]
        for word, step, numbers in (("HOMO", "-", full[::-1]), ("LUMO", "+", own[len(full) :])):
            named |= {n: prefix + word + f"{step}{depth}" * (depth > 0) for depth, n in enumerate(numbers)}
    unpaired = (sum(map(valence_electrons, molecule.numbers.tolist())) + len(missing_hydrogen(molecule))) % 2
    electrons = (2 * (spectrum.occupied - np.arange(len(energies))) - unpaired).clip(0, 2)
    return tuple(
        Level(
            named[n],
            molecule,
            symmetry_adapted(molecule, spectrum.weights[each]),
            float(energies[each].mean()),
            occupation=int(electrons[each].sum()),
        )
        for n, each in enumerate(sets)
    )


def degenerate_sets(molecule: Molecule, spectrum: Spectrum) -> list[list[int]]:
    """Partners are the orbitals that the molecule's symmetry turns into each other.

    Over all operations, the images of one of d partners hold 1/d of each, and nothing of any other orbital.
    """
    group, energies = point_group(molecule), spectrum.energies
    most, scales = group.most_partners, np.sqrt(traceless_squares())[:, None]
    points = np.random.default_rng(0).normal(size=(3, len(scales)))  # any that fix a polynomial
    turning = np.linalg.solve(monomials_at(points).T, [monomials_at(turn @ points).T for turn in group.turns])

    def images(number: int, near: list[int]) -> np.ndarray:
        """[operation, near]: the orbital, turned, as a sum of those near it."""
        turned = turning[:, None] @ np.moveaxis(spectrum.weights[number][..., group.images], 2, 0)
        basis, wanted = ((scales * each).reshape(len(each), -1) for each in (spectrum.weights[near], turned))
        return wanted @ basis.T @ np.linalg.pinv(basis @ basis.T)

    sets, waiting = [], list(range(len(energies)))
    while waiting:
        near = [n for n in waiting if energies[n] - energies[waiting[0]] < MOST_SPLIT]
        own = near[:1]
        if most > 1 and len(near) > 1:
            shares = np.mean(images(near[0], near) ** 2, axis=0)[1:]
            own += [near[1 + n] for n in np.argsort(-shares)[: most - 1] if shares[n] > 0.5 / most]
        # Scatter mixes two levels that happen to coincide, and then they too turn into each other.
        while len(own) > 1 and invariant_forms(np.stack([images(n, own) for n in own], axis=1)) > 1.5:
            own.pop()
        sets.append(sorted(own))
        waiting = [n for n in waiting if n not in own]
    return sets


def pi_shares(molecule: Molecule, weights: np.ndarray) -> np.ndarray:
    """Of each orbital's weights: the share that is odd across the molecule's plane, or else each atom's."""
    normals, planar = np.eye(3)[[2] * len(molecule.numbers)], np.ones(len(molecule.numbers), bool)
    if not (molecule.is_flat and MIRRORS[2] in molecule.flips):
        frames, planar = local_frames(molecule)
        normals = frames[:, 2]
    across = np.einsum("nia,ai->na", weights[:, 0, 1:4], normals) ** 2 / 3
    across += np.square(harmonics_on_axes()[4:6] * traceless_squares() @ weights[:, 0]).sum(axis=1)
    return across @ planar / norms(weights) ** 2


def within_reach(all_levels: Sequence[Level]) -> tuple[Level, ...]:
    """Those that a photoemission map may show: the occupied ones, and the lowest few empty ones."""
    full = sum((each.energy or 0) < DEGENERATE for each in all_levels)
    return tuple(all_levels[max(full - MOST_OCCUPIED, 0) : full + MOST_EMPTY])


def level_named(all_levels: Sequence[Level], name: str) -> Level:
    """Letter case, spaces, a true minus and σ for sigma make no difference."""

    def plain(text: str) -> str:
        spelled = re.sub(r"[−–]", "-", text.casefold()).replace("σ", "sigma")
        return re.sub(r"\s+|(?<=sigma)[-_]|(?<=mo)[-+]0$", "", spelled)

    exact = [each for each in all_levels if each.name == name]
    if found := exact or [each for each in all_levels if plain(each.name) == plain(name)]:
        return found[0]
    names = [each.name for each in all_levels]
    if len(names) > 12:
        kinds = ([n for n in names if n.startswith("sigma-") == sigma] for sigma in (False, True))
        names = [f"{own[0]} to {own[-1]}" for own in kinds if own]
    raise InputError(f"There is no level {name!r}. The levels are {', '.join(names)}.")
