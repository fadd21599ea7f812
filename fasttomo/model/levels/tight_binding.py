"""A molecule's valence orbitals from its geometry: density-functional tight binding on our own atoms.

    H = ⟨μ| T + V_A + V_B |ν⟩ + ½·S·(φ_A + φ_B)      for μ on atom A and ν on atom B

The functions and the potentials V are those of compressed atoms, the diagonal holds the free atoms' energies,
and φ is the potential of the Mulliken charges, which are made self-consistent. Only hydrogen and oxygen have
a parameter of their own. All is in atomic units.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import eval_legendre, expit, spherical_jn

from fasttomo.model.bases.atoms import BOHR, WIDTHS, hartree, occupations, solved_atom, transformed, valence
from fasttomo.model.bases.harmonics import harmonics_on_axes, monomials_at

HARTREE = 27.211386  # eV
# Wells, in covalent radii. The first gave the least E from DFT on acenes, phenazine and bithiophene.
COMPRESSED, FREE = 2.6, 12.0
EXACT_EXCHANGE = 0.2  # B3LYP's share
# By element, a further fall. For hydrogen, 0.12 to 0.22 give acenes' σ levels B3LYP's order. For oxygen, 0.03
# to 0.06 give quinones and anhydrides the least E. Nitrogen, fluorine and sulphur gain nothing from one.
LOWERED = {1: 0.13, 8: 0.045}
SCREENED = 0.7  # of a shell's repulsion with itself: gives the hardness of H, C, N and O to 10 %
MOMENTA = np.linspace(0, 14, 201)
DISTANCES = np.linspace(0, 12, 241)  # compressed atoms do not overlap further out
SMEARING = 0.1 / HARTREE  # lets the charges of an open shell settle
SETTLED, MOST_ROUNDS = 1e-4, 60  # electrons


class Spectrum(NamedTuple):
    """All orbitals of the valence shells, in order of energy."""

    energies: np.ndarray  # eV
    weights: np.ndarray  # [orbital, monomial, atom] of normalised shells
    occupied: int  # how many hold an electron


def spectrum_of(numbers: np.ndarray, positions: np.ndarray) -> Spectrum:
    """Of the neutral molecule. Positions are in Å."""
    functions = [
        (atom, l, row)
        for atom, number in enumerate(numbers.tolist())
        for l in valence(number)
        for row in range(l * l, (l + 1) ** 2)
    ]
    atoms, degrees, rows = np.array(functions).T
    arms = (positions - positions[:, None]) / BOHR
    overlap, hamiltonian = two_centre_matrices(numbers, arms)[:, atoms[:, None], atoms, rows[:, None], rows]
    free = [
        on_site_energy(number, l) for number, l in zip(numbers[atoms].tolist(), degrees.tolist(), strict=True)
    ]
    overlap, hamiltonian = overlap + np.eye(len(atoms)), hamiltonian + np.diag(free)

    electrons = np.array([valence_electrons(number) for number in numbers.tolist()])
    softness = 1 / np.array([hardness(number) for number in numbers.tolist()])
    repulsion = 1 / np.hypot(np.linalg.norm(arms, axis=-1), (softness + softness[:, None]) / 2)  # Ohno's
    tried: list[np.ndarray] = [np.zeros(len(numbers))]
    errors: list[np.ndarray] = []
    for _ in range(MOST_ROUNDS):
        potential = (repulsion @ tried[-1])[atoms]
        energies, vectors = eigh(hamiltonian + overlap * (potential + potential[:, None]) / 2, overlap)
        populations = (vectors * (overlap @ vectors)) @ filling(energies, electrons.sum())
        errors.append(np.bincount(atoms, populations) - electrons - tried[-1])
        if np.abs(errors[-1]).max() < SETTLED:
            break
        tried.append(extrapolated(np.array(tried[-8:]), np.array(errors[-8:])))
    on_atoms = np.zeros((len(atoms), len(harmonics_on_axes()), len(numbers)))
    on_atoms[:, rows, atoms] = vectors.T
    return Spectrum(energies * HARTREE, harmonics_on_axes().T @ on_atoms, int(electrons.sum() + 1) // 2)


def on_site_energy(number: int, l: int) -> float:
    """The free atom's, which an electron's repulsion of itself raises the more, the tighter its shell is."""
    return solved_atom(number, FREE).energies[l] - EXACT_EXCHANGE * hardness(number) - LOWERED.get(number, 0)


def valence_electrons(number: int) -> int:
    return sum(occupations(number).get((n, l), 0) for l, n in valence(number).items())


@cache
def hardness(number: int) -> float:
    """Hubbard's U, of the shell that holds most of the valence electrons."""
    l = max(valence(number), key=lambda l: (occupations(number).get((valence(number)[l], l), 0), l))
    charge = solved_atom(number, FREE).shells[l] ** 2 * WIDTHS
    return SCREENED * float(charge @ hartree(charge))


def filling(energies: np.ndarray, electrons: int) -> np.ndarray:
    """Fermi's occupations, from 0 to 2."""
    low, high = energies[0] - 1, energies[-1] + 1
    for _ in range(50):
        filled = 2 * expit(((middle := (low + high) / 2) - energies) / SMEARING)
        low, high = (middle, high) if filled.sum() < electrons else (low, middle)
    return filled


def extrapolated(tried: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Anderson's mixing: a short step from the combination of earlier charges that has the least error."""
    shares = np.linalg.lstsq((errors[-1] - errors[:-1]).T, errors[-1], rcond=1e-6)[0]
    stepped = tried + 0.2 * errors
    return stepped[-1] + shares @ (stepped[:-1] - stepped[-1])


def two_centre_matrices(numbers: np.ndarray, arms: np.ndarray) -> np.ndarray:
    """[S or H, A, B, harmonic, harmonic] between different atoms, where B lies at `arms[A, B]` from A.

    In momentum space, ⟨μ|ν⟩ = Σ_L i^(l − l′ − L)·(2L + 1) · ∫ f·g·j_L(kR)·k² dk · ∮ Y·Y′·P_L(k̂·R̂) dΩ/4π.
    """
    distances, (directions, areas) = np.linalg.norm(arms, axis=-1), sphere()
    harmonics = harmonics_on_axes() @ monomials_at(directions)
    matrices = np.zeros((2, len(numbers), len(numbers), len(harmonics), len(harmonics)))
    for first, second in product(np.unique(numbers).tolist(), repeat=2):
        near = (
            (numbers[:, None] == first) & (numbers == second) & (distances > 0) & (distances < DISTANCES[-1])
        )
        cosines = arms[near] @ directions / distances[near, None]
        for l, m in product(valence(first), valence(second)):
            own, other = slice(l * l, (l + 1) ** 2), slice(m * m, (m + 1) ** 2)
            for order in range(abs(l - m), l + m + 1, 2):
                factor = (-1) ** ((l - m - order) // 2) * (2 * order + 1) * areas
                angular = (
                    (factor * eval_legendre(order, cosines))[:, None] * harmonics[own] @ harmonics[other].T
                )
                for matrix, radial in zip(matrices, integrands(first, l, second, m), strict=True):
                    along = np.interp(distances[near], DISTANCES, bessel(order) @ radial)
                    matrix[near, own, other] += along[:, None, None] * angular
    return matrices


def integrands(first: int, l: int, second: int, m: int) -> tuple[np.ndarray, np.ndarray]:
    """Of S and of H. Each function solves its own atom, so T + V_A + V_B needs no potential."""
    (f, acted_f), (g, acted_g) = shell_and_action(first, l), shell_and_action(second, m)
    return f * g, acted_f * g + f * acted_g - MOMENTA**2 / 2 * f * g


@cache
def shell_and_action(number: int, l: int) -> tuple[np.ndarray, np.ndarray]:
    """The transforms of a compressed shell μ, and of (T + V)·μ = (ε − well)·μ."""
    atom = solved_atom(number, COMPRESSED)
    acted = (atom.energies[l] - atom.well) * atom.shells[l]
    return transformed(atom.shells[l], l, MOMENTA), transformed(acted, l, MOMENTA)


@cache
def bessel(order: int) -> np.ndarray:
    """[distance, momentum]: j_L(kR)·k²·dk, which fades out so that the cut leaves no ripples."""
    fading = np.exp(-((MOMENTA / (0.7 * MOMENTA[-1])) ** 6))
    return spherical_jn(order, np.outer(DISTANCES, MOMENTA)) * MOMENTA**2 * MOMENTA[1] * fading


def sphere() -> tuple[np.ndarray, np.ndarray]:
    """Directions [3, point] and their shares of the sphere, which average polynomials of degree 8 exactly."""
    (z, shares), around = np.polynomial.legendre.leggauss(5), np.linspace(0, 2 * np.pi, 9, endpoint=False)
    ring = np.outer(np.sqrt(1 - z**2), np.exp(1j * around)).ravel()
    return np.array([ring.real, ring.imag, z.repeat(9)]), shares.repeat(9) / 18
