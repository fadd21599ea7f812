import pickle
import time
from functools import partial

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import fcc111, graphene, molecule
from scipy.spatial.distance import pdist

import fasttomo as ft
from fasttomo.model.space.geometry_checks import check_geometry
from tests.io.geometries import BOHR, assert_same, listed, molfile, read_from, ring, thiophene, xyz


@pytest.fixture
def read(tmp_path):
    return partial(read_from, tmp_path)


WRITTEN = {
    "a.xyz": {"format": "extxyz"},
    "a.pdb": {"format": "proteindatabank"},
    "a.cif": {"format": "cif"},
    "geometry.in": {"format": "aims", "scaled": True},
    "relaxed": {"format": "vasp", "direct": True},
    "pw.in": {"format": "espresso-in", "pseudopotentials": dict.fromkeys("CHS", "a.upf")},
    "a.traj": {"format": "traj"},
    "a.xsf": {"format": "xsf"},
    "a.gen": {"format": "gen"},
    "a.json": {"format": "json"},
    "a.cube": {"format": "cube", "data": np.random.default_rng(0).normal(size=(4, 4, 4))},
}


@pytest.mark.filterwarnings("ignore:FHI-aims IO:FutureWarning")
@pytest.mark.parametrize("name", WRITTEN)
def test_a_molecule_cut_by_its_cell_is_joined(tmp_path, name):
    atoms = thiophene()
    atoms.set_cell([[9, 0, 0], [3, 10, 0], [0, 0, 11]])
    atoms.pbc = True
    atoms.wrap()
    assert pdist(atoms.positions).max() > 9
    ase.io.write(tmp_path / name, atoms, **WRITTEN[name])
    assert_same(ft.read_molecule(tmp_path / name), thiophene())


@pytest.mark.parametrize(
    ("name", "kind"), [("a.gjf", "gaussian-in"), ("coord", "turbomole"), ("a.nw", "nwchem-in")]
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_inputs_saved_on_windows(tmp_path, read, name, kind, encoding):
    ase.io.write(tmp_path / "plain", thiophene(), format=kind)
    text = (tmp_path / "plain").read_text().replace("\n", "\r\n")
    assert_same(read(text.encode(encoding), name), thiophene())


TYPED = {
    "lower case": xyz(thiophene(), row="{lower} {x} {y} {z}"),
    "numbers": xyz(thiophene(), row="{n} {x} {y} {z}"),
    "labels": xyz(thiophene(), row="{s}{i}\t{x}\t{y}\t{z}"),
    "decimal commas": xyz(thiophene()).replace(".", ","),
    "semicolons": xyz(thiophene(), row="{s};{x};{y};{z}").replace(".", ","),
    "commas": xyz(thiophene(), row="{s},{x},{y},{z}"),
    "fortran": xyz(thiophene(), row="{s} {x:.6E} {y:.6E} {z:.6E}").replace("E", "D"),
    "charges after": xyz(thiophene(), row="{s} {x} {y} {z} 0.1"),
    "nuclear charges before": xyz(thiophene(), row="{s} {n}.0 {x} {y} {z}"),
    "numbered": xyz(thiophene(), row="{i} {s} {x} {y} {z}"),
    "blank lines": "\n" + xyz(thiophene()) + "\n \n\n",
    "no comment": xyz(thiophene()).replace("comment\n", ""),
    "no header": listed(thiophene()),
    "dummies": xyz(thiophene()).replace("9\n", "11\n", 1) + "X 0 0 0\nBq 0 0 1\n",
    "columns": xyz(thiophene(), row="0.5 {x} {y} {z} {s}").replace(
        "comment", "Properties=q:R:1:pos:R:3:species:S:1"
    ),
    "trajectory": (xyz(thiophene(), unit=0.95) + xyz(thiophene())).replace("comment", "1"),
}


@pytest.mark.parametrize("style", TYPED)
def test_xyz_as_people_write_it(read, style):
    assert_same(read(TYPED[style]), thiophene())


LABELLED = "  {s}{i} {x:.5f} {y:.5f} {z:.5f}"
INPUTS = {
    "orca.inp": f"! B3LYP Opt\n* xyz 0 1\n{listed(thiophene())}H : 0 0 9 # a ghost\n*\n",
    "orca_bohr.inp": f"! B3LYP Bohrs\n*xyz 0 1\n{listed(thiophene(), unit=BOHR)}*\n",
    "a.nw": f"start a\ngeometry units au\n symmetry c1\n{listed(thiophene(), LABELLED, BOHR)}end\ntask dft\n",
    "a.com": f"%mem=1GB\n#p b3lyp/6-31g opt\n\ntitle\n\n0 1\n{listed(thiophene())}",
    "labels.gjf": f"#p b3lyp/6-31g\n\ntitle\n\n0 1\n{listed(thiophene(), LABELLED)}\n",
}


@pytest.mark.parametrize("name", INPUTS)
def test_inputs_as_people_write_them(read, name):
    assert_same(read(INPUTS[name], name), thiophene())


def test_the_last_step_of_a_gaussian_optimisation(read):
    def step(unit):
        rule, row = " " + "-" * 69 + "\n", "{i:7}{n:11}           0    {x:12.6f}{y:12.6f}{z:12.6f}"
        head = " Center     Atomic      Atomic   Coordinates (Angstroms)\n Number  Number  Type  X  Y  Z\n"
        table = listed(thiophene(), row, unit)
        return f"   Input orientation:\n{rule}{head}{rule}{table}{rule} SCF Done: E = -5\n"

    assert_same(read(" Entering Gaussian System, Link 0=g16\n" + step(0.95) + step(1), "a.out"), thiophene())


def test_molfiles(read):
    rough = thiophene()
    rough.positions *= 1.05
    assert_same(read(molfile(rough) + molfile(thiophene()), "a.sdf"), thiophene())
    table = listed(thiophene(), "M  V30 {i} {s} {x} {y} {z} 0")
    newer = (
        f"\n\n\n  0  0  0  0  0  0  0  0  0  0999 V3000\nM  V30 BEGIN ATOM\n{table}M  V30 END ATOM\nM  END\n"
    )
    assert_same(read(newer, "a.mol"), thiophene())
    benzene = molecule("C6H6")
    assert_same(read(molfile(benzene, [(1, 2), (2, 3)], "2D"), "a.mol"), benzene)
    for other in (molfile(molecule("C6H6")), molfile(thiophene(), [(1, 2), (2, 4)])):
        with pytest.raises(ft.InputError, match="several different molecules"):
            read(molfile(thiophene()) + other, "a.sdf")


def chelate(metal, height, ligand=None):
    """Four ammonia-like arms that only the metal holds together, as far from it as a phthalocyanine's."""
    atoms = ring("N", 4, 1.98) + ring("H", 4, 3.0) + Atoms(metal, [(0, 0, height)])
    return atoms + Atoms(ligand[0], [(0, 0, height + ligand[1])]) if ligand else atoms


ONE_MOLECULE = {
    "lead": chelate("Pb", 1.3),
    "titanyl": chelate("Ti", 0.6, ("O", 1.63)),
    "aluminium chloride": chelate("Al", 0.4, ("Cl", 2.18)),
    "copper with water": chelate("Cu", 0, ("O", 2.5)),
    "manganocene": ring("C", 5, 1.21, 2.05) + ring("C", 5, 1.21, -2.05) + Atoms("Mn"),
    "no hydrogens": ring("C", 6, 1.4),
    "fullerene": molecule("C60"),
    "carbon monoxide": molecule("CO"),
    "hydrogen": molecule("H2"),
}


@pytest.mark.parametrize("name", ONE_MOLECULE)
def test_unusual_molecules_are_accepted(read, name):
    assert_same(read(xyz(ONE_MOLECULE[name])), ONE_MOLECULE[name])


def moved(atoms, *shift):
    atoms.translate(shift)
    return atoms


REFUSED = {
    "in Bohr": xyz(thiophene(), unit=BOHR),
    "in nm": xyz(thiophene(), unit=10),
    "0.66 times as long": xyz(molecule("C60"), unit=1.39),
    r"Atoms 1 \(S\) and 10 \(H\) overlap": xyz(thiophene() + Atoms("H", thiophene().positions[:1] + 0.1)),
    "listed twice": xyz(thiophene() + moved(thiophene(), 0.13, 0, 0)),
    r"several molecules \(2 × C6H6\), 3.3 Å": xyz(molecule("C6H6") + moved(molecule("C6H6"), 0, 0, 3.3)),
    r"several molecules \(2 × H2O\)": xyz(molecule("H2O") + moved(molecule("H2O"), 0, 2.4, -1.2)),
    r"substrate \(Ag12\)": xyz(fcc111("Ag", (4, 3, 1))),
    r"substrate \(Ag400\)": xyz(fcc111("Ag", (10, 10, 4))),
    "300 atoms are above the limit of 250": xyz(ring("C", 300, 62)),
    "'Zz' is unknown": xyz(thiophene()).replace("S ", "Zz "),
    "atomic number 92": xyz(thiophene()).replace("S ", "U "),
    "atomic number 500": xyz(thiophene()).replace("S ", "500 "),
    "NaN": xyz(thiophene()).replace("0.00000", "nan", 1),
    "promises 9 atoms, but 8": xyz(thiophene())[:-20],
    "is not an element with x, y and z": xyz(thiophene()).replace("\nH 0.00000", "\nH O.0", 1),
    "several different molecules": xyz(thiophene()) + xyz(molecule("C6H6")),
    "only dummy atoms": "1\n\nX 0 0 0\n",
    "No atoms": "",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_the_cause_is_named(read, cause):
    with pytest.raises(ft.InputError, match=rf"molecule\.xyz: .*{cause}"):
        read(REFUSED[cause])


def test_an_endless_sheet_is_a_substrate(tmp_path):
    ase.io.write(tmp_path / "POSCAR", graphene(size=(4, 4, 1), vacuum=8))
    with pytest.raises(ft.InputError, match=r"periodic images.*substrate"):
        ft.read_molecule(tmp_path / "POSCAR")


def test_half_a_molecule_is_not_taken_for_a_whole(read):
    with pytest.raises(ft.InputError, match="does not list every atom"):
        read("geometry\n symmetry d2h\n C 0 0.67 0\n H 0.92 1.23 0\nend\n", "a.nw")


def test_too_many_atoms_are_refused_at_once():
    start = time.process_time()
    with pytest.raises(ft.InputError, match="limit of 250"):
        check_geometry(np.full(10**6, 6), np.zeros((10**6, 3)))
    assert time.process_time() - start < 1


def test_nothing_is_unpickled_or_run(read, tmp_path):
    mark = tmp_path / "ran"

    class Marker:
        def __reduce__(self):
            return open, (str(mark), "w")

    files = {"old.traj": b"PickleTrajectory" + pickle.dumps(Marker(), 0), "a.py": f"open({str(mark)!r}, 'w')"}
    for name, content in files.items():
        with pytest.raises(ft.InputError):
            read(content, name)
    assert not mark.exists()


def test_a_cube_and_an_xyz_of_other_programs_agree(shared):
    one, other = (ft.read_molecule(shared / "orbitals" / name) for name in ("PTCDA_C.cube", "ptcda.xyz"))
    np.testing.assert_allclose(one.positions, other.positions, atol=1e-4)
    whole, cut = (
        ft.read_molecule(shared / "faults" / "cubes" / name) for name in ("ref.cube", "cp2k_wrapped.cube")
    )
    assert_same(cut, whole)
