import numpy as np
import pytest
from ase import Atoms
from ase.build import molecule
from ase.collections import g2

import fasttomo as ft
from fasttomo.model.space.drawings import drawn_length
from tests.io.geometries import assert_same, molfile, read_from, ring, substituted, xyz


def benzene(bond, to_hydrogen):
    return ring("C", 6, bond) + (ring("H", 6, bond + to_hydrogen) if to_hydrogen else Atoms())


@pytest.mark.parametrize(
    ("bond", "to_hydrogen"),
    [(1.5, 1.5), (1.54, 1.54), (1.5, 0), (0.825, 0), (1, 0.62), (1.4, 1.4), (1.5, 1.09)],
)
@pytest.mark.parametrize("write", [xyz, lambda atoms: molfile(atoms, dimensions="2D")])
def test_a_drawing_gets_ordinary_bonds(tmp_path, write, bond, to_hydrogen):
    with pytest.warns(ft.DataWarning, match=f"drawing.*{bond:.2f} Å.*brought to ordinary lengths") as caught:
        found = read_from(tmp_path, write(benzene(bond, to_hydrogen)), "a")
    assert len(caught) == 1
    assert_same(found, benzene(1.4, 1.08 * bool(to_hydrogen)), 0.01)
    np.testing.assert_allclose(found.positions[0], [1.4, 0, 0], atol=0.01)  # it is not turned


@pytest.mark.parametrize(("symbol", "length"), [("Br", 1.89), ("Cl", 1.73), ("O", 1.22)])
def test_each_bond_gets_the_length_of_its_elements(tmp_path, symbol, length):
    drawn = benzene(1.5, 1.5)
    drawn.numbers = substituted(symbol, length).numbers
    with pytest.warns(ft.DataWarning, match="drawing"):
        assert_same(read_from(tmp_path, xyz(drawn).upper()), substituted(symbol, length), 0.03)


def test_true_geometries_are_no_drawings():
    idealised = [benzene(1.4, 1.09), benzene(1.42, 1.1), benzene(1.39, 0.93), ring("C", 18, 3.69)]
    idealised.append(Atoms("CO", [(0, 0, 0), (0, 0, 1.128)]))
    for atoms in [*g2, molecule("C60"), *idealised]:
        for kept in (atoms, atoms[atoms.numbers > 1]):
            assert not drawn_length(kept.numbers, kept.positions), kept


def test_atoms_given_in_python_are_warned_of_and_kept():
    drawn = benzene(1.5, 1.5)
    with pytest.warns(ft.DataWarning, match="those of a drawing"):
        assert_same(ft.Molecule(drawn.numbers, drawn.positions), drawn)


@pytest.mark.parametrize("name", ["pentacene_drawing.xyz", "pentacene_drawing_untagged.mol"])
def test_drawn_pentacene_comes_near_the_relaxed_one(shared, name):
    with pytest.warns(ft.DataWarning, match="drawing"):
        found = ft.read_molecule(shared / "open_faults" / "geometries" / name)
    assert_same(found, ft.read_molecule(shared / "orbitals" / "pentacene.xyz"), 0.2)
