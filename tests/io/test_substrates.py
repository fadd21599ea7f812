"""Molecules as a calculation of the adsorbed layer leaves them."""

import logging

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, fcc100, fcc110, fcc111, graphene, molecule, mx2

import fasttomo as ft
from tests.io.geometries import assert_same, porphine, ring, substituted

BENZENE = molecule("C6H6")


def on(surface, atoms, height, shift=(0, 0)):
    """With the molecule's origin over the first of the top atoms, in a corner where the cell cuts it."""
    top, placed = surface.positions[surface.positions[:, 2].round(3).argmax()], atoms.copy()
    placed.translate(top + np.array([*shift, height]))
    both = surface + placed
    both.cell[2], both.pbc = (0, 0, 30), True
    return both


def read(folder, atoms, name="POSCAR", together=False, **options):
    """A plain xyz has no cell."""
    atoms = atoms.copy()
    atoms.info.clear()
    if name == "cluster.xyz":
        options["format"] = "xyz"
    else:
        atoms.wrap()
    ase.io.write(folder / name, atoms, **options)
    return ft.read_molecule(folder / name, together=together)


def metal(symbol, face=fcc111, size=(6, 6, 2)):
    return face(symbol, size)


def rock_salt(formula, a):
    return bulk(formula, "rocksalt", a, cubic=True).repeat((4, 4, 1))


def with_ligand(centre, ligand, height, length):
    return porphine(centre, height) + Atoms(ligand, [(0, 0, height + np.sign(height) * length)])


SHEET, GRAPHITE = graphene(size=(7, 7, 1)), on(graphene(size=(7, 7, 1)), graphene(size=(7, 7, 1)), 3.35)
OXIDE = rock_salt("MgO", 4.21)
ADSORBED = {
    "within bonding distance of platinum": (metal("Pt"), BENZENE, 2.05),
    "on one layer of aluminium": (metal("Al", size=(4, 4, 1)), BENZENE, 2.2),
    "upright, on a thousand atoms": (metal("Au", size=(16, 16, 4)), molecule("CH3S"), 2.6),
    "without carbon": (metal("Pd"), molecule("H2O"), 2.3),
    "copper on copper": (metal("Cu", fcc100), porphine("Cu", -0.1), 2.5),
    "cobalt on silver": (metal("Ag", fcc110), porphine("Co"), 2.7),
    "tin pointing down": (metal("Ag"), porphine("Sn", -1.1), 3.3, (1.44, 0.83)),
    "chlorine pointing down": (metal("Cu"), with_ligand("Al", "Cl", -0.4, 2.2), 4.9),
    "oxygen pointing at an oxide": (OXIDE, with_ligand("Ti", "O", -0.6, 1.65), 4.4),
    "magnesium on its oxide": (OXIDE, porphine("Mg", -0.5), 2.6, (2.105, 0)),
    "a sandwich": (metal("Cu"), ring("C", 5, 1.21, 1.65) + ring("C", 5, 1.21, -1.65) + Atoms("Fe"), 4.2),
    "on salt": (rock_salt("NaCl", 5.64), substituted("Cl", 1.74), 3.0),
    "on a sulphide": (mx2(size=(5, 5, 1)), BENZENE, 3.2),
    "on graphite": (GRAPHITE, porphine("Fe"), 3.2),
    "on boron nitride": (graphene("BN", 2.5, size=(6, 6, 1)), BENZENE, 3.2),
    "between adatoms": (on(metal("Ag"), Atoms("CoBr", [(0, 0, 0), (6, 0, -0.1)]), 2.3), BENZENE, 1.7),
}


@pytest.mark.parametrize("case", ADSORBED)
def test_the_substrate_is_dropped(tmp_path, caplog, monkeypatch, case):
    surface, atoms, *place = ADSORBED[case]
    monkeypatch.setattr(logging.getLogger("fasttomo"), "propagate", True)
    with caplog.at_level(logging.INFO, "fasttomo"):
        assert_same(read(tmp_path, on(surface, atoms, *place)), atoms)
    assert f"substrate ({surface.get_chemical_formula()}) was dropped" in caplog.text


FORMATS = {
    **{name: {} for name in ("cluster.xyz", "a.xyz", "a.cif", "a.pdb", "a.xsf")},
    "pw.in": {"format": "espresso-in", "pseudopotentials": dict.fromkeys(["C", "H", "N", "Cu"], "a.upf")},
    "a.cube": {"data": np.ones((4, 4, 4))},
}


@pytest.mark.parametrize("name", FORMATS)
def test_in_any_format(tmp_path, name):
    atoms = porphine("Cu")
    assert_same(read(tmp_path, on(metal("Cu"), atoms, 2.3), name, **FORMATS[name]), atoms, 4e-3)


@pytest.mark.parametrize("name", ["POSCAR", "cluster.xyz"])
def test_of_a_layer_one_molecule_is_taken_or_all(tmp_path, name):
    atoms = substituted("F", 1.35)
    pair = atoms + Atoms(atoms.numbers, atoms.positions - (9.5, 0, 0))
    layer = on(metal("Cu", size=(9, 5, 2)), pair + Atoms("Cu", [(-4.75, 0, -0.6)]), 2.7, (4, 0))
    assert_same(read(tmp_path, layer, name), atoms)
    assert_same(read(tmp_path, layer, name, together=True), pair)


def test_what_is_ambiguous_is_named(tmp_path):
    mixed = on(metal("Ag"), BENZENE + ring("C", 1, 7) + ring("O", 1, 8.14), 3)
    with pytest.raises(ft.InputError, match=r"several molecules \(C6H6, CO\)"):
        read(tmp_path, mixed)
    with pytest.raises(ft.InputError, match=r"several molecules \(C98, C6H6\).*sheet"):
        read(tmp_path, on(SHEET, BENZENE, 3.3), "cluster.xyz")
    halves = on(metal("Ag", fcc100), BENZENE, 3, (8, -1.4))
    halves.positions[-12:, 1] += 0.01 - halves.positions[-12:, 1].mean()
    halves.wrap()
    with pytest.raises(ft.InputError, match="seems cut"):
        read(tmp_path, halves, "cluster.xyz")
    chain = Atoms("C2H2", [(0, 0, 0), (1.25, 0.65, 0), (0, -1.09, 0), (1.25, 1.74, 0)])
    with pytest.raises(ft.InputError, match="polymer"):
        read(tmp_path, on(metal("Cu", fcc100, (1, 4, 2)), chain, 2.5))


def test_a_slab_that_another_program_wrote(shared):
    assert ft.read_molecule(shared / "failing/orbital_files/naphthalene_Ag111.vasp").formula == "C10H8"
