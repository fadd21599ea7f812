"""Molden and fchk files of two atoms with s, p and d shells, against orbitals that are written out here."""

import gzip
import re
from functools import cache

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.io.wavefunction import is_wavefunction, read_wavefunction

BOHR = 0.52917721
CENTRES = np.array([[0.1, -0.9, 0.3], [-0.4, 1.2, -0.2]])  # Bohr
ENERGIES = [-0.3, -0.5, 0.1]  # Hartree, out of order as in a file that is sorted by symmetry
SP, D = 0.6, 0.8  # exponents
FINE = np.arange(-7, 7.1, 0.25)  # Bohr


def basis(spherical, axes):
    """[function, x, y, z], not normalised, in the order of both formats."""
    functions = []
    for centre in CENTRES:
        x, y, z = np.meshgrid(*(axis - c for axis, c in zip(axes, centre, strict=True)), indexing="ij")
        r2 = x * x + y * y + z * z
        pure = [3 * z * z - r2, x * z, y * z, x * x - y * y, x * y]
        d = pure if spherical else [x * x, y * y, z * z, x * y, x * z, y * z]
        functions += [f * np.exp(-SP * r2) for f in (1, x, y, z)] + [f * np.exp(-D * r2) for f in d]
    return np.array(functions)


@cache
def orbitals(spherical):
    """The norms of the basis functions, and [orbital, function] of normalised orbitals."""
    functions = basis(spherical, [FINE] * 3).reshape(18 if spherical else 20, -1) * 0.25**1.5
    norms = np.linalg.norm(functions, axis=1)
    coefficients = np.random.default_rng(0).normal(size=(3, len(norms)))
    coefficients[:, [2, -1]] = 0
    return norms, coefficients / np.linalg.norm(coefficients / norms @ functions, axis=1)[:, None]


def molden(spherical=True, spins=("Alpha",), factors=1):
    text = "[Molden Format]\n[Atoms] AU\n"
    text += "C 1 6 {} {} {}\nS 2 6 {} {} {}\n[GTO]\n".format(*CENTRES.flat)  # sulphur without its core
    for atom in (1, 2):
        text += f"{atom} 0\n s 1 1.00\n{SP} 1.0\n p 1 1.00\n{SP} 1.0\n d 1 1.00\n{D} 1.0\n\n"
    text += "[5D]\n" * spherical + "[MO]\n"
    for spin in spins:
        for energy, row in zip(ENERGIES, orbitals(spherical)[1] * factors, strict=True):
            text += f" Sym= 1a\n Ene= {energy}\n Spin= {spin}\n Occup= {(energy < 0) * 2 / len(spins)}\n"
            text += "".join(f"{i:4} {value:.8E}\n" for i, value in enumerate(row, 1))
    return text


def fchk(spherical=True):
    order = np.argsort(ENERGIES)
    coefficients = orbitals(spherical)[1][order]
    fields = {
        "Number of atoms": 2,
        "Number of alpha electrons": 2,
        "Number of beta electrons": 2,
        "Number of basis functions": coefficients.shape[1],
        "Atomic numbers": [6, 16],
        "Nuclear charges": [6.0, 6.0],
        "Current cartesian coordinates": CENTRES.ravel(),
        "Shell types": [-1, -2 if spherical else 2] * 2,
        "Number of primitives per shell": [1] * 4,
        "Shell to atom map": [1, 1, 2, 2],
        "Primitive exponents": [SP, D] * 2,
        "Contraction coefficients": [1.0] * 4,
        "P(S=P) Contraction coefficients": [1.0, 0.0] * 2,
        "Alpha Orbital Energies": np.sort(ENERGIES),
        "Alpha MO coefficients": coefficients.ravel(),
    }
    text = "title\nSP        RB3LYP\n"
    for name, value in fields.items():
        kind = "I" if np.asarray(value).dtype.kind == "i" else "R"
        listed = f"{value:14}" if np.isscalar(value) else f"N={len(value):12}\n" + " ".join(map(str, value))
        text += f"{name:43}{kind}   {listed}\n"
    return text


@pytest.fixture
def read(tmp_path):
    def from_content(content):
        (tmp_path / "a").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_wavefunction(tmp_path / "a")

    return from_content


def assert_right(found, spherical=True, electrons=2):
    assert found.numbers.tolist() == [6, 16]
    np.testing.assert_allclose(found.positions, CENTRES * BOHR, atol=1e-6)
    np.testing.assert_allclose(found.energies, [-13.606, -8.163, 2.721], atol=1e-3)
    assert found.occupations.tolist() == [electrons, electrons, 0]
    axes = [np.linspace(-2, 2, count) for count in (5, 6, 7)]
    norms, coefficients = orbitals(spherical)
    expected = np.tensordot(coefficients[[2, 1]] / norms, basis(spherical, axes), 1) / BOHR**1.5
    np.testing.assert_allclose(found.on_grid([2, 0], [axis * BOHR for axis in axes]), expected, atol=1e-5)


@pytest.mark.parametrize("write", [molden, fchk])
@pytest.mark.parametrize("spherical", [True, False])
def test_orbitals_have_their_values(read, tmp_path, write, spherical):
    assert_right(read(write(spherical)), spherical)
    assert is_wavefunction(tmp_path / "a")


DIALECTS = {
    "sp shells": lambda text: text.replace(f" s 1 1.00\n{SP} 1.0\n p 1 1.00\n{SP}", f" sp 1 1.00\n{SP} 1.0"),
    "zeros left out": lambda text: re.sub(r".* 0\.0+E\+00\n", "", text),
    "labels": lambda text: text.replace("\nC 1", "\nC1 1").replace("\nS 2", "\nS2 2"),
    "ghost": lambda text: text.replace("[GTO]", "H 3 0 0 0 5\n[GTO]"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no blank lines": lambda text: text.replace("\n\n", "\n"),
    "fortran": lambda text: re.sub(r"E(?=[-+])", "D", text),
    "empty entries": lambda text: text + " Ene= 0.0\n Spin= Alpha\n Occup= 0.0\n" * 2,
    "orbitals of zeros": lambda text: text + " Ene= 0.0\n Spin= Alpha\n Occup= 0.0\n 1 0.0\n 2 0.0\n",
    "energies in eV": lambda text: re.sub(r"Ene= (.*)", lambda m: f"Ene= {float(m[1]) * 27.2114}", text),
    "capitals": str.upper,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "packed": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_molden_as_programs_write_it(read, dialect):
    assert DIALECTS[dialect](molden()) != molden()
    assert_right(read(DIALECTS[dialect](molden())))


def test_a_file_may_hold_only_beta_orbitals(read):
    assert_right(read(molden(spins=("Beta",)).replace("Occup= 2", "Occup= 1")), electrons=1)


def primitive_norm(exponent, degree):
    return (2 * exponent / np.pi) ** 0.75 * (4 * exponent) ** (degree / 2)


# The contractions of the s, p and d shells, and by what xx and xy are multiplied to make up for their norms.
CONVENTIONS = {
    "xtb": ([primitive_norm(SP, 0), primitive_norm(SP, 1), primitive_norm(D, 2) / 3**0.5], 1, 1),
    "CFOUR": ([0.7, 1.2, 0.9], 3**-0.5, 1),
    "NWChem": ([1, 1, 1], 1, 3**0.5),
    "Turbomole": ([1, 1, 1], 3**-0.5, 3**-0.5),
}


@pytest.mark.parametrize("program", CONVENTIONS)
def test_cartesian_shells_as_programs_normalise_them(read, program):
    contractions, xx, xy = CONVENTIONS[program]
    text = molden(False, factors=np.tile(np.repeat([1, xx, xy], [4, 3, 3]), 2))
    for shell, contraction in zip("spd", contractions, strict=True):
        text = re.sub(rf"( {shell} 1 1.00\n\S+) 1.0", rf"\1 {contraction}", text)
    assert_right(read(text), spherical=False)


def test_functions_up_to_g_agree_with_pyscf(tmp_path):
    pyscf = pytest.importorskip("pyscf")
    from pyscf.tools.molden import from_mo

    for cartesian in (False, True):
        basis = [[l, [0.9, 0.6], [0.4, 0.5]] for l in range(5)]
        atoms = pyscf.M(atom=list(zip("CS", CENTRES, strict=True)), unit="Bohr", basis=basis, cart=cartesian)
        rows = np.random.default_rng(0).normal(size=(atoms.nao, 3))
        rows /= np.sqrt(np.sum(rows * (atoms.intor("int1e_ovlp") @ rows), axis=0))
        from_mo(atoms, tmp_path / "a", rows, ene=sorted(ENERGIES), occ=[2, 2, 0])
        found = read_wavefunction(tmp_path / "a").on_grid(range(3), np.array([[0.3], [0.5], [-0.7]]) * BOHR)
        expected = atoms.eval_gto("GTOval", [[0.3, 0.5, -0.7]]) @ rows / BOHR**1.5
        np.testing.assert_allclose(found.ravel(), expected.ravel(), rtol=1e-5)


REFUSED = {
    "Molden file holds no orbitals": lambda: molden().partition("[GTO]")[0],
    "fchk file holds no orbitals": lambda: fchk().partition("Alpha MO")[0],
    "Slater": lambda: molden().replace("[GTO]", "[STO]"),
    "not normalised": lambda: molden().rpartition("\n  10 ")[0],
    "do not match the 18 functions": lambda: molden(False).replace("[MO]", "[5D]\n[MO]"),
    "cut off or damaged": lambda: fchk()[:-200],
    "are not normalised": lambda: fchk().replace("0.6 0.8", "0.3 0.8"),
    "NaN": lambda: molden().replace("-0.3\n Spin", "nan\n Spin"),
    "neither a Molden nor an fchk": lambda: "1\n\nH 0 0 0\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_the_cause_is_named(read, cause):
    with pytest.raises(ft.InputError, match=f"a: .*{cause}"):
        read(REFUSED[cause]())


def test_other_files_are_no_wavefunctions(tmp_path):
    (tmp_path / "a.molden").write_text("1\n\nH 0 0 0\n")
    np.save(tmp_path / "a.npy", np.eye(3))
    assert not any(is_wavefunction(tmp_path / name) for name in ("a.molden", "a.npy", "absent", "."))
