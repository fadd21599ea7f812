"""Each program's files, laid out as its manual describes them."""

import logging
import re
from functools import partial

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import molecule
from ase.geometry import cellpar_to_cell

import fasttomo as ft
from fasttomo.io.geometry import is_geometry
from tests.io.geometries import BOHR, assert_same, listed, read_from, ring, substituted, thiophene, xyz

ATOMS = substituted("Br", 1.89)
CELL = cellpar_to_cell([13, 11, 9, 80, 95, 100])
PDB = "HETATM{i:5} {s:<4} LIG A   1    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00"
CIF_CELL = (
    "data_global\n_journal_year 1999\ndata_a\n_cell_length_a {}(2)\n_cell_length_b {}\n_cell_length_c {}\n"
    "_cell_angle_alpha {}\n_cell_angle_beta {}\n_cell_angle_gamma {}\n"
)


@pytest.fixture
def read(tmp_path):
    return partial(read_from, tmp_path, name="unnamed")


def cut(atoms=ATOMS, cell=CELL):
    """The molecule at a corner of the cell, which cuts it into pieces."""
    atoms = Atoms(atoms.numbers, atoms.positions, cell=cell, pbc=True)
    atoms.wrap()
    return atoms


def rows(matrix, start=""):
    return "".join(f"{start} {x:.6f} {y:.6f} {z:.6f}\n" for x, y, z in matrix)


def gaussian(atoms, route=""):
    return f"%chk=a.chk\n#p opt b3lyp/6-31g(d)\n {route}\n\nA title\n\n0 1\n{atoms}\n".replace("\n \n", "\n")


def cif(atoms, columns="label", row="{s}{i}", parameters=(13, 11, 9, 80, 95, 100), symmetry="", names=None):
    tags = "".join(f"_atom_site_{name}\n" for name in [*columns.split(), "fract_x", "fract_y", "fract_z"])
    table = listed(atoms, row + " {x:.5f}(3) {y:.5f} {z:.5f}", cellpar_to_cell(parameters), names)
    return f"{CIF_CELL.format(*parameters)}{symmetry}loop_\n{tags}{table}"


def gro(atoms, names=None):
    table = listed(atoms, "    1LIG  {s:>5}{i:5}{x:10.5f}{y:10.5f}{z:10.5f}", 10, names)
    return f"title\n{len(atoms):5}\n{table}   3.0 3.0 3.0\n"


def mol2(atoms, row="{i} {s}{i} {x:.4f} {y:.4f} {z:.4f} {s}.ar 1 LIG 0.0", names=None):
    table = listed(atoms, row, names=names)
    head = f"# made\n@<TRIPOS>MOLECULE\na\n{len(atoms)} 1\nSMALL\n\n"
    return f"{head}@<TRIPOS>ATOM\n{table}@<TRIPOS>BOND\n1 1 2 ar\n"


def espresso(system, cards):
    head = f"&control\n outdir='./a/'\n/\n&system\n nat=12, {system} ! b=3\n/\n"
    return f"{head}{cards}K_POINTS automatic\n1 1 1 0 0 0\n"


def orca_step(unit):
    table = listed(ATOMS + Atoms("H", [(0, 0, 4)]), unit=unit)
    charges = listed(ATOMS, "{i} {s} {n}.0000 0 1.0 {x} {y} {z}") + "13 H 0.0000 0 1.0 0 0 7\n"
    heading = "---\nCARTESIAN COORDINATES"
    return f"{heading} (ANGSTROEM)\n---\n{table}\n{heading} (A.U.)\n---\n NO LB ZA\n{charges}\n"


AIMS_START = (
    "Invoking FHI-aims ...\n  Input geometry:\n  | Unit cell:\n"
    + rows(CELL, "  |")
    + "  | Atomic structure:\n"
    "  |       Atom                x [A]            y [A]            z [A]\n"
    + listed(cut(), "  | {i:4}: Species {s}_a {x:.6f} {y:.6f} {z:.6f}")
    + "\n  Lattice parameters\n"
)
PW_START = (
    "Program PWSCF v.7.2\n number of atoms/cell = 12\n celldm(1)=  20.000000  celldm(2)= 0.0\n"
    + "".join(f"  a({i}) = ( {x:.6f} {y:.6f} {z:.6f} )\n" for i, (x, y, z) in enumerate(CELL / 20 / BOHR, 1))
    + listed(cut(), "  {i}  {s}1  tau( {i}) = ( {x:.7f} {y:.7f} {z:.7f} )", 20 * BOHR)
)
FILES = {
    "gaussian, commas": gaussian(listed(ATOMS, "{s},{x:.5f},{y:.5f},{z:.5f}")).replace("\n0 1\n", "\n0,1\n"),
    "gaussian, frozen": gaussian(listed(ATOMS, " {s} -1 {x:.5f} {y:.5f} {z:.5f}") + "\n1 2 1.5 6 1.5\n"),
    "gaussian, remarks": gaussian(
        listed(ATOMS, "{s}(PDBName={s},ResName=,ResNum=0) {x:.5f} {y:.5f} {z:.5f}")
    ),
    "gaussian, layers": gaussian(listed(ATOMS, "{s}-CA--0.1 0 {x:.5f} {y:.5f} {z:.5f} L H-HC 1")),
    "gaussian, Bohr": gaussian(listed(ATOMS, "{n} {x:.5f} {y:.5f} {z:.5f} ! an atom", BOHR), "units=(au)"),
    "gaussian, ghost": gaussian(listed(ATOMS) + "H-Bq 0. 0. 1.\n\n--Link1--\n#p geom=check\n\nb\n\n0 1\n"),
    "gaussian, cell": gaussian(listed(cut()) + rows(CELL, "Tv")),
    "orca, fragments": "! HF\n* xyz 0 1\n"
    + listed(ATOMS, '{s}(1) {x:.5f}$ {y:.5f} {z:.5f} newgto "6-31G*" end')
    + "*",
    "orca, block": f"! HF\n%coords\n CTyp xyz\n Units bohrs\n coords\n{listed(ATOMS, unit=BOHR)} end\nend\n",
    "orca, single point": f"* O   R   C   A *\n{orca_step(1)}",
    "orca, running": f"* O   R   C   A *\n{orca_step(0.95)}{orca_step(1)}{orca_step(0.9)[:200]}",
    "turbomole, Å": "$coord angs\n" + listed(ATOMS, "{x:.5f} {y:.5f} {z:.5f} {lower} f") + "$end\n",
    "turbomole, cell": "$title\n$coord frac\n"
    + listed(cut(), "{x:.6f} {y:.6f} {z:.6f} {lower}", CELL)
    + "$periodic 3\n$cell angs\n13 11 9 80 95 100\n$end\n",
    "turbomole, lattice": "$coord\n"
    + listed(cut(), "{x:.6f} {y:.6f} {z:.6f} {lower}", BOHR)
    + f"$periodic 3\n$lattice\n{rows(CELL / BOHR)}$end\n",
    "espresso, crystal": espresso(
        "ibrav=0",
        f"ATOMIC_POSITIONS {{crystal}}\n{listed(cut(), unit=CELL)}CELL_PARAMETERS bohr\n{rows(CELL / BOHR)}",
    ),
    "espresso, alat": espresso(
        "ibrav=0, A=5.d0", f"CELL_PARAMETERS\n{rows(CELL / 5)}ATOMIC_POSITIONS\n{listed(cut(), unit=5)}"
    ),
    "espresso, single point": PW_START,
    "espresso, relaxed": PW_START.replace("20.000000", "21.0")
    + f"CELL_PARAMETERS (alat= 10.0)\n{rows(CELL / 10 / BOHR)}\n"
    + f"ATOMIC_POSITIONS (crystal)\n{listed(cut(), unit=CELL)}"
    + "End final coordinates\nATOMIC_POSITIONS (crystal)\nC 0 0 0\n",
    "aims, species": "# a\n" + listed(ATOMS, "atom {x:.5f} {y:.5f} {z:.5f} {s}_edge\n initial_moment 0"),
    "aims, single point": AIMS_START,
    "aims, relaxed": AIMS_START.replace("Species Br", "Species H")
    + f"  Updated atomic structure:\n x [A]\n{rows(CELL, 'lattice_vector')}\n"
    + listed(cut(), "  atom {x:.5f} {y:.5f} {z:.5f} {s}")
    + "\n  Fractional coordinates:\n  atom_frac 0 0 0 C\n------\n",
    "cp2k, scaled": "&SUBSYS\n&CELL\n ABC [nm] 1.3 1.1 0.9\n ALPHA_BETA_GAMMA 80 95 100\n"
    "&END CELL\n&COORD\n SCALED\n"
    + listed(cut(), unit=CELL).replace("Br", "halogen")
    + "&END\n&KIND halogen\n ELEMENT Br\n&END KIND\n&END SUBSYS\n",
    "cp2k, Bohr": f"&COORD\n{listed(ATOMS, unit=BOHR)} UNIT bohr\n&END COORD\n",
    "vasp": f"a\n1.0\n{rows(CELL)}C_s Br H Br H\n6 1 2 1 2\nCartesian\n{rows(cut().positions)}",
    "xsf, molecule": "# a\nMOLECULE\nATOMS\n" + listed(ATOMS, "{n} {x:.5f} {y:.5f} {z:.5f}"),
    "xsf, animated": f"ANIMSTEPS 2\nATOMS 1\n{listed(ATOMS, unit=0.9)}ATOMS 2\n{listed(ATOMS)}",
    "xsf, crystal": f"CRYSTAL\nPRIMVEC\n{rows(CELL)}PRIMCOORD\n12 1\n{listed(cut())}",
    "mol2": mol2(ATOMS),
    "mol2, force field": mol2(ATOMS, "{i} {s}{i} {x:.4f} {y:.4f} {z:.4f} ca"),
    "molden": "[Molden Format]\n[Atoms] (AU)\n" + listed(ATOMS, "{s} {i} 7 {x} {y} {z}", BOHR) + "[GTO]\n",
    "fchk": f"a\nSP\n{'Atomic numbers':43}I   N=  12\n{listed(ATOMS, ' {n}')}"
    + f"{'Current cartesian coordinates':43}R   N=  36\n{listed(ATOMS, ' {x:.8E} {y:.8E} {z:.8E}', BOHR)}",
    "cif": cif(cut(), "label type_symbol", "{s}{i} {s}"),
    "cif, labels": cif(cut()),
    "pdb": listed(ATOMS, PDB + "          {s:>2}") + "END\n",
    "pdb, names": "CRYST1   13.000   11.000    9.000  80.00  95.00 100.00 P 1\n" + listed(cut(), PDB),
    "gro": gro(ATOMS),
    "xyz": xyz(ATOMS),
    "bare list": "element x y z\n" + listed(ATOMS),
}
SAVED = {
    "as written": str,
    "in capitals": lambda text: text.upper().replace("\n", "\r\n").encode("utf-16"),
    "in lower case": lambda text: text.lower().replace("\n", "\r").encode("utf-8-sig"),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", FILES)
def test_formats_are_known_by_their_content(read, tmp_path, name, saved):
    assert_same(read(SAVED[saved](FILES[name])), ATOMS)
    assert is_geometry(tmp_path / "unnamed")


PEROXIDE = {
    "numbers": gaussian("O\nO 1 1.45\nH 1 0.97 2 100.\nH 2 0.97 1 100. 3 115. 0\n"),
    "variables": gaussian(
        "O1\nO2 O1 R\nH3 O1 oh O2 A\nH4 O2 OH O1 A H3 -D\n\nR=1.45\nOH 0.97\n\nA = 100.\nD=-115.\n"
    ),
    "a heading": gaussian(
        "O\nO,1,R\nH,1,L,2,100.\nH,2,L,1,100.,3,115.\n Variables:\nR 1.45 S 3 0.1\nL 0.97\n"
    ),
    "mixed": gaussian("O 0 0 0 z\nO 1.45 0. z\nH 1 0.97 2 100.\nH 2 0.97 1 100. 3 115.\n\nz 2.\n"),
    "orca": "* int 0 1\nO 0 0 0 0 0 0\nO 1 0 0 1.45 0 0\nH 1 2 0 0.97 100 0\nH 2 1 3 0.97 100 115\n*\n",
    "orca as gaussian": "* gzmt 0 1\nO\nO 1 1.45\nH 1 0.97 2 100\nH 2 0.97 1 100 3 115\n*\n",
}


@pytest.mark.parametrize("style", PEROXIDE)
def test_z_matrices(read, style):
    found = read(PEROXIDE[style])
    atoms = Atoms(found.numbers, found.positions)
    measured = [atoms.get_distance(0, 1), atoms.get_distance(1, 3), atoms.get_angle(2, 0, 1)]
    assert [*measured, atoms.get_dihedral(3, 1, 0, 2)] == pytest.approx([1.45, 0.97, 100, 115])


def test_a_straight_z_matrix(read):
    found = read(gaussian("H\nC 1 1.06\nC 2 1.2 1 180.\nH 3 1.06 2 180. 1 0.\n"))
    assert max(found.extent) == pytest.approx(3.32)


B, C, COS, SIN = 1.2, 1.4, 0.28, 0.96
TX, TY, TZ = np.sqrt([(1 - COS) / 2, (1 - COS) / 6, (1 + 2 * COS) / 3])
U, V = (TZ - 2 * 2**0.5 * TY) / 3**0.5, (TZ + 2**0.5 * TY) / 3**0.5
LATTICES = {
    1: np.eye(3),
    2: [[-0.5, 0, 0.5], [0, 0.5, 0.5], [-0.5, 0.5, 0]],
    4: [[1, 0, 0], [-0.5, 0.75**0.5, 0], [0, 0, C]],
    5: [[TX, -TY, TZ], [0, 2 * TY, TZ], [-TX, -TY, TZ]],
    -5: [[U, V, V], [V, U, V], [V, V, U]],
    7: [[0.5, -0.5, C / 2], [0.5, 0.5, C / 2], [-0.5, -0.5, C / 2]],
    8: np.diag([1, B, C]),
    91: [[1, 0, 0], [0, B / 2, -C / 2], [0, B / 2, C / 2]],
    12: [[1, 0, 0], [B * COS, B * SIN, 0], [0, 0, C]],
    -12: [[1, 0, 0], [0, B, 0], [C * 0.6, 0, C * 0.8]],
    13: [[0.5, 0, -C / 2], [B * COS, B * SIN, 0], [0.5, 0, C / 2]],
    14: cellpar_to_cell([1, B, C, *np.degrees(np.arccos([0.1, 0.6, COS]))]),
}


@pytest.mark.parametrize("ibrav", LATTICES)
def test_the_lattices_of_quantum_espresso(read, ibrav):
    cell = 20 * np.array(LATTICES[ibrav])
    cosines = (0.1, 0.6, COS) if ibrav == 14 else (COS, 0.6, 0)
    numbered = ", ".join(f"celldm({i})={x}" for i, x in enumerate([20 / BOHR, B, C, *cosines], 1))
    card = f"ATOMIC_POSITIONS crystal\n{listed(cut(cell=cell), unit=cell)}"
    for system in (numbered, f"A=20, B=24, C=28, cosAB={COS}, cosAC=0.6, cosBC=0.1"):
        assert_same(read(espresso(f"ibrav={ibrav}, {system}", card)), ATOMS)


def pyridine_named(*names):
    atoms = molecule("C5H5N")
    return atoms, [*names, *list(atoms.symbols)[len(names) :]]


def bound(symbol, name, length):
    return substituted(symbol, length), [*"CCCCCC", name, *"HH", name, *"HH"]


NAMED = [
    pyridine_named("NA", "CA", "CB", "CD", "CE", "CS", "HA", "HE", "HG", "HO", "HF"),
    pyridine_named("NB", "CAA", "CAB", "CL", "CO", "CU", "1HB", "HE1", "H12", "HS", "HAA"),
    pyridine_named("NI", "CF", "CM", "CN", "CR", "CLA"),
    pyridine_named("NE"),
    (thiophene(), ["SE", *"CCCCHHHH"]),
    *(
        bound(*each)
        for each in [("Cl", "CL1", 1.73), ("Se", "SE", 1.9), ("Si", "SI", 1.87), ("B", "BR", 1.56)]
    ),
    *(bound(*each) for each in [("Na", "NA", 2.3), ("Hg", "HG", 2.07), ("O", "OS", 1.36), ("Os", "OS", 2.1)]),
    (ring("N", 4, 1.92) + ring("H", 4, 2.93) + Atoms("Co"), ["NA", "NB", "NC", "ND", *"HHHH", "CO"]),
]
WITH_NAMES = {
    "pdb": lambda atoms, names: listed(atoms, PDB, names=names),
    "gro": gro,
    "cif": lambda atoms, names: cif(cut(atoms), row="{s}", names=names),
    "aims": lambda atoms, names: listed(atoms, "atom {x:.5f} {y:.5f} {z:.5f} {s}", names=names),
    "xyz": lambda atoms, names: xyz(atoms, names=names),
}


@pytest.mark.parametrize("kind", WITH_NAMES)
@pytest.mark.parametrize(("atoms", "names"), NAMED, ids=["-".join(names) for _, names in NAMED])
def test_the_bonds_decide_what_a_name_means(read, kind, atoms, names):
    assert read(WITH_NAMES[kind](atoms, names=names)).numbers.tolist() == atoms.numbers.tolist()


def test_a_stated_element_is_never_overruled(read):
    short = substituted("Cl", 1.42)
    short.positions[0, 2] = 0.2  # no drawing
    for text in (
        xyz(short),
        listed(short, PDB + "          {s:>2}").upper(),
        gaussian(listed(short)).upper(),
    ):
        assert read(text).formula == "C6H4Cl2"


def test_a_name_that_spells_another_element_is_mentioned(read, caplog):
    atoms, names = pyridine_named("NA")
    with caplog.at_level(logging.INFO, "fasttomo"):
        read(listed(atoms, PDB, names=names))
    assert "NA as N" in caplog.text


MONOCLINIC = (12, 9, 10, 90, 105, 90)
P21C = {
    "operations": "loop_\n_symmetry_equiv_pos_as_xyz\nx,y,z\n'-X, Y+1/2, 1/2-Z'\n-x,-y,-z\nx,1/2-y,z+1/2\n",
    "name": "_symmetry_space_group_name_H-M 'P 21/c'\n",
}


@pytest.mark.parametrize("symmetry", P21C)
def test_a_crystal_gives_one_molecule(read, caplog, symmetry):
    half = ATOMS[[0, 1, 2, 6, 7, 8]]  # about a centre of inversion
    half.rotate(30, "x")
    with caplog.at_level(logging.INFO, "fasttomo"):
        assert_same(read(cif(half, parameters=MONOCLINIC, symmetry=P21C[symmetry])), ATOMS)
    assert "2 molecules of C6H4Br2" in caplog.text


def half_molecule():
    half = ATOMS[[0, 1, 2, 6, 7, 8]]
    half.rotate(30, "x")
    return half


def crystal_as(kind, symmetry, atoms=None):
    atoms = atoms or half_molecule()
    if kind == "cif":
        return cif(atoms, parameters=MONOCLINIC, symmetry=symmetry + "\n")
    cell = "{:9.3f}{:9.3f}{:9.3f}{:7.2f}{:7.2f}{:7.2f} ".format(*MONOCLINIC) + symmetry + "\n"
    return "CRYST1" + cell + listed(atoms, PDB) if kind == "pdb" else mol2(atoms) + "@<TRIPOS>CRYSIN\n" + cell


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize(
    ("kind", "symmetry"),
    [
        ("cif", "_space_group_name_Hall '-P 2yab'"),
        ("cif", "_symmetry_space_group_name_H-M 'P 21/a'\n_symmetry_Int_Tables_number 14"),
        ("cif", "_space_group_name_H-M_alt P2(1)/n\n_space_group_name_Hall ?"),
        ("cif", "_space_group_IT_number 14"),
        ("pdb", "P 1 21/a 1    2"),
        ("pdb", "P -1"),
        ("mol2", "14 3"),
    ],
)
def test_the_space_group_completes_half_a_molecule(read, kind, symmetry, saved):
    assert_same(read(SAVED[saved](crystal_as(kind, symmetry))), ATOMS)


def test_a_stale_space_group_is_ignored_with_a_note(read, caplog):
    moved = ATOMS.copy()
    moved.translate([0.2, 0.1, 0])
    with caplog.at_level(logging.INFO, "fasttomo"):
        assert_same(read(crystal_as("pdb", "P 1 21/c 1", moved)), ATOMS)
    assert "does not suit the atoms" in caplog.text


def test_the_centre_of_a_ring_is_no_atom(read):
    assert_same(read(cif(ATOMS, "label calc_flag", "{s}{i} d") + "C99 dum 0 0 0\n"), ATOMS)
    assert_same(read(cif(ATOMS) + "Cg1 0 0 0\n"), ATOMS)


def test_a_cell_may_hold_more_atoms_than_a_molecule_may(tmp_path):
    ase.io.write(tmp_path / "POSCAR", cut() * (3, 3, 3))
    assert_same(ft.read_molecule(tmp_path / "POSCAR"), ATOMS)


def test_of_disordered_sites_the_commoner_are_taken(read):
    other = ATOMS.copy()
    other.rotate(20, "z")
    columns = "occupancy disorder_group label"
    major = cif(ATOMS, columns, "0.6 2 {s}{i}").rpartition("fract_z\n")[2]
    assert_same(read(cif(substituted("Cl", 1.7), columns, "0.4 1 {s}{i}") + major), ATOMS)
    places = [
        listed(atoms, PDB.replace(" LIG", f"{place}LIG").replace("1.00", "0.50"))
        for atoms, place in ((ATOMS, "A"), (other, "B"))
    ]
    assert_same(read("".join(places)), ATOMS)


def beside(other):
    other.translate([0, 0, 4.5])
    return cif(ATOMS + other)


def meta_isomer():
    atoms = ATOMS.copy()
    atoms.positions[[8, 9]] = ring("Br", 6, 2.49).positions[3], ring("Br", 6, 3.29).positions[2]
    return atoms


REFUSED = {
    r"several molecules \(C6H4Br2, H2O\)": beside(molecule("H2O")),
    r"several molecules \(2 × C6H4Br2\)": beside(meta_isomer()),
    "space group is unknown": crystal_as("cif", "_symmetry_space_group_name_H-M 'Q 7'"),
    r"atom 1 is 1e\+09 Å from the origin": "2\n\nC 0 0 1e9\nO 0 0 0\n",
    "takes them from Dimer.xyz": "! HF\n* xyzfile 0 1 Dimer.xyz\n",
    "takes them from coord": "$title\n$coord    file=coord\n$end\n",
    "takes them from a.xyz": "&SUBSYS\n&TOPOLOGY\n COORD_FILE_NAME a.xyz\n&END\n&END\n",
    "variable 'r' has no value": gaussian("C\nO 1 r\n"),
    "lie in one line": gaussian("H\nC 1 1.06\nC 2 1.2 1 180.\nH 3 1.06 2 120. 1 0.\n"),
    "promises 12 atoms, but 11": espresso(
        "ibrav=1, A=20", f"ATOMIC_POSITIONS angstrom\n{listed(ATOMS[:11])}"
    ),
    "promises 12 atoms, but 3": "".join(mol2(ATOMS).splitlines(keepends=True)[:10]),
    "too few or too many columns": cif(ATOMS).replace("H9 ", "H9 H "),
    "blank line stands among the atoms": gaussian(f"{listed(ATOMS[:10])}\n{listed(ATOMS[10:])}"),
    "1.2' is not an element": f"* xyz 0 1\n{listed(ATOMS[:11])}H 1.2\n*\n",
    "space group": espresso("space_group=14", f"ATOMIC_POSITIONS crystal_sg\n{listed(ATOMS)}"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_the_cause_is_named(read, cause):
    with pytest.raises(ft.InputError, match=f"unnamed: .*{cause}"):
        read(REFUSED[cause])


UNKNOWN = {
    "qchem.in": f"$molecule\n0 1\n{listed(ATOMS)}$end\n$rem\n method hf\n$end\n",
    "mopac.dat": "PM7\ntitle\n\n" + listed(ATOMS, "{s} {x} 1 {y} 1 {z} 1"),
    "notes.out": "Nothing of the kind.\n",
    "a.smi": "c1ccccc1 benzene\n",
    "map.txt": "# counts\n\n81 81\n" + "1 2 3 4 5\n" * 9,
    "map.csv": "kx,ky,E,counts\n" + "1,0.2,0.3,4\n" * 9,
    "result.json": '{"verdict": "reliable"}',
}


@pytest.mark.parametrize("name", UNKNOWN)
def test_an_unknown_format_is_called_unknown(read, tmp_path, name):
    with pytest.raises(ft.InputError, match="format is unknown"):
        read(UNKNOWN[name], name=name)
    assert not is_geometry(tmp_path / name)


def test_grids_and_maps_are_no_geometries(tmp_path):
    for name in ("a.cube", "a.xsf"):
        ase.io.write(tmp_path / name, cut(), data=np.ones((3, 3, 3)))
    np.savez(tmp_path / "a.npz", intensity=np.eye(3))
    np.savetxt(tmp_path / "map.xyz", np.eye(3))
    assert not any(map(is_geometry, [*tmp_path.iterdir(), tmp_path, tmp_path / "absent.xyz"]))


@pytest.mark.parametrize("name", FILES)
@pytest.mark.filterwarnings("ignore::fasttomo.DataWarning", "error::RuntimeWarning")
def test_damage_gives_a_message(read, name):
    random, words = np.random.default_rng(0), re.split(r"(\s+)", FILES[name])
    for junk in ("", "nan", "1e300", "-1", "0", "Q", "\n"):
        damaged = list(words)
        damaged[2 * random.integers(len(words) // 2)] = junk
        try:
            assert read("".join(damaged)).numbers.size
        except ft.InputError as error:
            assert "unnamed: " in str(error)


FORMULAS = {"pentacene": "C22H14", "dba": "C14H8Br2", "dibromoanthracene": "C14H8Br2", "c60": "C60"}
FORMULAS |= {"phenazine": "C12H8N2", "ptcda": "C24H8O6", "rubrene": "C42H28"}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.filterwarnings("ignore:.*2D drawing")
def test_the_shared_files(read, shared, saved):
    paths = sorted((shared / "open_faults" / "geometries").iterdir())
    found = [read(SAVED[saved](path.read_text()), name=path.name).formula for path in paths]
    assert paths and found == [FORMULAS[path.stem.partition("_")[0]] for path in paths]
