"""From a geometry to a named orbital, by the commands."""

import json
import re
import shlex
from pathlib import Path

import ase.io
import pytest

import fasttomo as ft
from tests.orbitals import huckel

MAPS = ("--energies", "20,40", "--pixel", 0.12, "--counts", 2000, "-o", "maps.npz")
RUN = ("reconstruct", "maps.npz", "--molecule", "atoms.xyz", "-o", "r.h5")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, level in (("a_u.cube", "HOMO"), ("b_1u.cube", "HOMO-1")):
        ft.write_cube(name, huckel("naphthalene", level))
    ase.io.write("atoms.xyz", ase.io.read("a_u.cube"))


def test_a_level_is_listed_simulated_named_and_drawn(fasttomo):
    rows = {row["name"]: row for row in json.loads(fasttomo("info", "atoms.xyz", "--json")[1])["levels"]}
    assert (rows["HOMO"]["energy"], rows["HOMO"]["parity"], rows["sigma-HOMO"]["is_pi"]) == (
        0,
        ["odd"] * 3,
        False,
    )
    assert (rows["HOMO"]["occupation"], rows["LUMO"]["occupation"]) == (2, 0)
    assert "sigma-HOMO-1" in fasttomo("info", "atoms.xyz")[1]
    assert "--level HOMO" in fasttomo("simulate", "atoms.xyz", *MAPS)[2]
    leaning = ("--tilt", 20, "--tilt-shares", "0,1")
    assert fasttomo("simulate", "atoms.xyz", "--level", "sigma-HOMO-2", *leaning, *MAPS)[0] == 0
    out = fasttomo(*RUN, "--tilt", "auto")[1]
    assert "level       sigma-HOMO-2" in out
    assert re.search(r"−20\.\d° \(100%\) about y", out)
    assert fasttomo("report", "r.h5", "-o", "levels.png", "--figure", "levels")[0] == 0
    assert "already in" in fasttomo(*shlex.split(ft.read_result("r.h5").command)[1:], "--resume")[1]


def test_candidates_pass_through_a_batch_a_result_and_a_resume(fasttomo):
    fasttomo("simulate", "b_1u.cube", *MAPS)
    Path("jobs.toml").write_text(
        '[[job]]\nname = "r"\nmaps = "maps.npz"\nmolecule = "atoms.xyz"\ncandidates = "*.cube"'
    )
    assert fasttomo("batch", "jobs.toml")[0] == 0
    (row,) = json.loads(Path("results/summary.json").read_text())
    assert [each["name"] for each in row["assignment"]] == ["b_1u", "a_u"]
    Path("results/r.h5").rename("r.h5")
    assert (
        "already in" in fasttomo(*RUN, "--candidates", "a_u.cube", "--candidates", "b_1u.cube", "--resume")[1]
    )
    assert "candidates was" in fasttomo(*RUN, "--candidates", "b_1u.cube", "--resume")[2]
    assert "b_1u" in fasttomo("info", "atoms.xyz", "--candidates", "b_1u.cube")[1]


def test_a_dimer_is_one_system_if_that_is_asked_for(fasttomo):
    lower, upper = ase.io.read("atoms.xyz"), ase.io.read("atoms.xyz")
    upper.translate([0, 0, 3.4])
    ase.io.write("atoms.xyz", lower + upper, format="xyz")
    assert "--together" in fasttomo("info", "atoms.xyz")[2]
    facts = json.loads(fasttomo("info", "atoms.xyz", "--together", "--json")[1])
    rows = {row["name"]: row for row in facts["levels"]}
    assert (facts["formula"], facts["size"][2]) == ("C20H16", pytest.approx(3.4))
    # The two HOMOs combine, and the sum with a node between the molecules lies higher.
    assert [rows[name]["parity"] for name in ("HOMO", "HOMO-1")] == [["odd"] * 3, ["odd", "odd", "even"]]

    assert fasttomo("simulate", "atoms.xyz", "--together", "--level", "HOMO-1", *MAPS)[0] == 0
    Path("jobs.toml").write_text(
        '[[job]]\nname = "r"\nmaps = "maps.npz"\nmolecule = "atoms.xyz"\ntogether = true'
    )
    assert fasttomo("batch", "jobs.toml")[0] == 0
    result = ft.read_result("results/r.h5")
    assert (result.level, result.verdict) == ("HOMO-1", "reliable")
    ft.write_cube("dimer.cube", result.orbital)
    assert "dimer " in fasttomo("info", "dimer.cube", "--together", "--candidates", "dimer.cube")[1]


def test_the_orbitals_of_a_molden_file_are_named_as_ours_are():
    """Ethylene with one Gaussian p_z on each carbon, and an s for a σ bond between π and π*."""
    atoms = [("C", 6, 0, y) for y in (0.67, -0.67)] + [
        ("H", 1, x, y) for x in (0.92, -0.92) for y in (1.23, -1.23)
    ]
    lines = ["[Molden Format]", "[Atoms] Angs"]
    lines += [f"{symbol} {n} {number} {x} {y} 0" for n, (symbol, number, x, y) in enumerate(atoms, 1)]
    lines += ["[GTO]", *(f"{n} 0\n s 1 1.00\n 0.4 1\n p 1 1.00\n 0.3 1\n" for n in (1, 2)), "[MO]"]
    on_s, on_p = (2.718281828 ** (-exponent / 2 * (1.34 / 0.52917721) ** 2) for exponent in (0.4, 0.3))
    for energy, occupation, row, sign, overlap in (
        (-0.4, 2, 3, 1, on_p),
        (-0.3, 2, 0, 1, on_s),
        (0, 0, 3, -1, on_p),
    ):
        weights = [(n % 4 == row) * sign ** (n // 4) / (2 + 2 * sign * overlap) ** 0.5 for n in range(8)]
        lines += [
            f"Ene= {energy}\nSpin= Alpha\nOccup= {occupation}",
            *(f"{n} {w}" for n, w in enumerate(weights, 1)),
        ]
    Path("ethylene.molden").write_text("\n".join(lines) + "\n")
    levels = ft.read_candidates("ethylene.molden", ft.read_molecule("ethylene.molden"))
    assert [(each.name, each.parity[1:]) for each in levels] == [
        ("HOMO", ("even", "odd")),
        ("sigma-HOMO", ("even", "even")),
        ("LUMO", ("odd", "odd")),
    ]
    assert [each.occupation for each in levels] == [2, 2, 0]
    assert levels[0].energy == pytest.approx(-2.72, abs=0.01)
