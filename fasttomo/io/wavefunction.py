"""The orbitals of a Molden or fchk file, and their values on a grid.

The library IOData reads both, but refuses several programs' Molden files and is ten times as slow.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.gaussians import Gaussians, Shell, expanded, powers_of
from fasttomo.io.geometry.formats import format_by_content, frames_in
from fasttomo.io.geometry.frame import FLAGS, number, words_of
from fasttomo.io.geometry.gaussian import fchk_array
from fasttomo.io.geometry.molden import sections
from fasttomo.io.lines import parse_numbers
from fasttomo.io.text import first_bytes, preview, read_text
from fasttomo.model.bases.atoms import BOHR
from fasttomo.model.levels.tight_binding import HARTREE

# The angular momenta whose functions each of Molden's flags declares to be spherical.
SPHERICAL = {"5d": "df", "5d7f": "df", "5d10f": "d", "7f": "f", "9g": "gh"}
# Molden's order of the Cartesian functions, which is Gaussian's too up to f.
MONOMIALS = (
    "",
    "x y z",
    "xx yy zz xy xz yz",
    "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz",
    "xxxx yyyy zzzz xxxy xxxz xyyy yyyz xzzz yzzz xxyy xxzz yyzz xxyz xyyz xyzz",
)
DEEPEST_HOMO = -2.0  # Hartree. A file with a deeper one has its energies in eV.


class Spin(NamedTuple):
    """The orbitals of one spin, or of both alike, as a file lists them."""

    energies: np.ndarray  # Hartree
    occupations: np.ndarray
    coefficients: np.ndarray  # [function, orbital]


@dataclass(frozen=True, eq=False, repr=False)
class Wavefunction:
    """A calculation's atoms, in Å and in the file's frame, and its orbitals by rising energy in eV.

    Of an unrestricted calculation these are the alpha orbitals, with both spins' energies and electrons.
    """

    numbers: np.ndarray
    positions: np.ndarray
    energies: np.ndarray | None  # None if the file has none, and then its order stays
    occupations: np.ndarray
    electrons: int  # in all, or twice those of the one spin that is listed
    gaussians: Gaussians
    coefficients: np.ndarray  # [function, orbital]

    @property
    def has_both_spins(self) -> bool:
        return bool(self.occupations.max() > 1.01)

    def on_grid(self, indices: Sequence[int] | np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        """[orbital, x, y, z]: those orbitals in Å^(-3/2), on the outer product of three axes in Å."""
        x, y, z = (self.gaussians.along(axis, coordinates / BOHR) for axis, coordinates in enumerate(axes))
        chosen = self.coefficients[:, np.asarray(indices, int)].T / BOHR**1.5
        columns = (chosen[:, None] * z).reshape(-1, z.shape[1])
        values = np.empty((len(chosen), len(x), len(y), len(z)))
        for plane, factors in enumerate(x):
            values[:, plane] = (columns @ (y * factors).T).reshape(-1, len(z), len(y)).swapaxes(1, 2)
        return values


def is_wavefunction(path: str | os.PathLike[str]) -> bool:
    """Whether this is a Molden or an fchk file, by its content."""
    return Path(path).is_file() and format_by_content(preview(first_bytes(Path(path)))) in ("molden", "fchk")


def read_wavefunction(path: str | os.PathLike[str]) -> Wavefunction:
    """The atoms and orbitals in a Molden or fchk file, which may be compressed."""
    text = read_text(path)
    try:
        return _parse(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, LookupError, StopIteration) as error:
        raise InputError(
            f"{path}: the file is cut off or damaged ({type(error).__name__}: {str(error)[:120]}). Copy or "
            "export it again, or give the orbitals as cube files."
        ) from error


def _parse(text: str) -> Wavefunction:
    if (kind := format_by_content(text)) not in ("molden", "fchk"):
        raise InputError("This is neither a Molden nor an fchk file. Export one, or cube files.")
    (atoms,) = frames_in(text, kind)
    shells, spins = (_molden if kind == "molden" else _fchk)(text, atoms.positions / BOHR)
    listed = [atoms.positions, *(part for spin in spins for part in spin), *(s.contraction for s in shells)]
    if not all(np.isfinite(each).all() for each in listed) or not all(s.exponents.min() > 0 for s in shells):
        raise InputError("Some of its numbers are NaN or impossible. Take a calculation that converged.")
    gaussians, both = expanded(shells, np.hstack([spin.coefficients for spin in spins]))
    energies, occupations, _ = spins[0]
    coefficients, others = np.hsplit(both, [len(energies)])
    electrons, known = sum(spin.occupations.sum() for spin in spins), _are_energies(spins[0])
    if len(spins) > 1:
        # Exchange draws an unpaired electron's orbital below others. The mean of both spins undoes that.
        shares, beta = (coefficients.T @ gaussians.overlaps(others)) ** 2, spins[1]
        unlisted = (1 - shares.sum(axis=1)) * np.maximum(energies, beta.energies.max())
        energies = (energies + shares @ beta.energies + unlisted) / 2
        occupations = occupations + shares @ beta.occupations
    elif occupations.max() < 1.01:
        electrons *= 2
    unit = 1 if known and energies[occupations > 0.25].max() < DEEPEST_HOMO else HARTREE
    order = np.argsort(energies if known else -occupations.round(), kind="stable")
    numbers = np.array(atoms.labels, int)
    return Wavefunction(
        numbers[numbers > 0],
        atoms.positions[numbers > 0],
        energies[order] * unit if known else None,
        occupations[order],
        round(electrons),
        gaussians,
        coefficients[:, order],
    )


def _are_energies(spin: Spin) -> bool:
    """Programs that have none write zeros, running numbers or the occupations."""
    energies, occupations, _ = spin
    if not (held := occupations > 0.25).any():
        raise InputError("None of its orbitals is occupied, so they cannot be named. Give cube files.")
    copied = np.allclose(np.abs(energies), occupations, atol=1e-3)
    if energies.min() < 0 and energies[held].all() and not copied:
        return True
    if np.abs(occupations - occupations.round()).max() > 1e-3:
        raise InputError(
            "These are natural orbitals, which have no energies and are not the levels that a spectrum "
            "shows. Export the canonical orbitals of a DFT or Hartree-Fock calculation."
        )
    return False


def _molden(text: str, centres: np.ndarray) -> tuple[list[Shell], list[Spin]]:
    found = sections(text)
    if "sto" in found:
        raise InputError("The basis is of Slater functions, which are not read. Export cube files.")
    if not all(found.get(name, ("", ""))[1].strip() for name in ("gto", "mo")):
        raise InputError(
            "This Molden file holds no orbitals: it lacks the section [GTO] or [MO]. Export it with them."
        )
    spherical = "".join(letters for flag, letters in SPHERICAL.items() if flag in found)
    shells, centre, rows = [], centres[0], iter(words_of(re.sub("#.*", "", found["gto"][1])))
    for kind, *rest in rows:
        if kind.isdigit():
            centre = centres[int(kind) - 1]
            continue
        table = np.array([[number(word) for word in next(rows)] for _ in range(int(rest[0]))])
        for column, letter in enumerate(kind, 1):  # an sp shell is two
            l = "spdfgh".index(letter)
            monomials = None if letter in spherical else MONOMIALS[l].split()
            shells.append(Shell(centre, l, monomials, table[:, 0], table[:, column]))
    return shells, _molden_spins(found["mo"][1], sum(shell.size for shell in shells))


def _molden_spins(body: str, size: int) -> list[Spin]:
    """Zeros may be left out, and some programs fill the list up with orbitals that have nothing else."""
    spins: dict[bool, list[tuple[float, float, np.ndarray]]] = {False: [], True: []}
    parts = re.split(r"((?:^[ \t]*[a-z]+[ \t]*=.*\n(?:[ \t]*\n)*)+)", body + "\n", flags=re.MULTILINE)[1:]
    for head, table in zip(parts[::2], parts[1::2], strict=True):
        stated = dict(re.findall(r"([a-z]+)[ \t]*=[ \t]*(\S+)", head))
        rows, values = parse_numbers(table).reshape(-1, 2).T
        if not values.any() and not number(stated.get("occup", "0")):
            continue
        if not (rows.size and 1 <= rows.min() <= rows.max() <= size):
            raise InputError(
                f"An orbital's coefficients do not match the {size} functions of the basis. Copy or export "
                "the file again."
            )
        coefficients = np.zeros(size)
        coefficients[rows.astype(int) - 1] = values
        orbital = number(stated.get("ene", "0")), number(stated["occup"]), coefficients
        spins[stated.get("spin") == "beta"].append(orbital)
    return [Spin(*map(np.transpose, zip(*each, strict=True))) for each in spins.values() if each]


def _fchk(text: str, centres: np.ndarray) -> tuple[list[Shell], list[Spin]]:
    if not re.search("^Alpha MO coefficients", text, FLAGS):
        raise InputError("This fchk file holds no orbitals. Check that it is whole, or run formchk again.")
    kinds, atoms, counts = (
        fchk_array(text, name).astype(int)
        for name in ("Shell types", "Shell to atom map", "Number of primitives per shell")
    )
    exponents, contractions, of_p = (
        np.split(fchk_array(text, name), np.cumsum(counts)[:-1])
        for name in ("Primitive exponents", "Contraction coefficients", "P(S=P) Contraction coefficients")
    )
    shells = []
    for kind, centre, own, first, second in zip(
        kinds.tolist(), centres[atoms - 1], exponents, contractions, of_p, strict=True
    ):
        for l, contraction in enumerate([first, second]) if kind == -1 else [(abs(kind), first)]:  # −1 is sp
            monomials = (
                MONOMIALS[l].split() if l < 4 else ["x" * a + "y" * b + "z" * c for a, b, c in powers_of(l)]
            )
            shells.append(Shell(centre, l, None if kind < -1 else monomials, own, contraction))
    spins: list[Spin] = []
    for name in ("Alpha", "Beta"):
        electrons = int(re.findall(rf"^Number of {name} electrons +I +(\d+)", text, FLAGS)[0])
        if (energies := fchk_array(text, f"{name} Orbital Energies")).size:
            coefficients = fchk_array(text, f"{name} MO coefficients").reshape(len(energies), -1)
            spins.append(Spin(energies, 1.0 * (np.arange(len(energies)) < electrons), coefficients.T))
        else:
            spins[0].occupations[:electrons] += 1
    return shells, spins
