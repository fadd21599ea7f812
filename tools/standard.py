"""Accuracy on the standard maps of real samples, one complication at a time (needs the `dft` extra).

    python -m tools.standard [--development] [--only TEXT] [--jobs N] [--data FOLDER]

Declared angles are 5° off where the atoms are known. The molecules are the held-out ones, unless
--development is given.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

import fasttomo as ft
from tools import molecules, runs, samples, scattering, suite

LIGHT = ft.Light("p", 68)
LEVELS = ("HOMO", "LUMO")
MOLECULES = {
    "held out": {
        "flat": ("anthracene", "NTCDA", "TCNQ"),
        "large": ("sexithiophene HOMO", "sexithiophene LUMO", "magnesium phthalocyanine HOMO"),
        "pairs": (
            "triphenylene HOMO+HOMO-1",
            "triphenylene LUMO+LUMO+1",
            "magnesium phthalocyanine LUMO+LUMO+1",
        ),
        "bent": ("bent tetracene", "bent perylene"),
        "scattered": ("anthracene", "NTCDA", "TCNQ", "quinoxaline", "thienothiophene"),
        "named": ("anthracene", "NTCDA", "TCNQ", "sexithiophene", "bent tetracene"),
    },
    "development": {
        "flat": ("pentacene", "phenazine", "perylene", "terphenyl"),
        "large": ("sexiphenyl HOMO", "sexiphenyl LUMO", "zinc phthalocyanine HOMO"),
        "pairs": ("coronene HOMO+HOMO-1", "coronene LUMO+LUMO+1", "zinc phthalocyanine LUMO+LUMO+1"),
        "bent": ("bent pentacene",),
        "scattered": ("naphthalene", "pyrene", "tetracene", "phenazine", "bithiophene", "benzoquinone"),
        "named": ("naphthalene", "pentacene", "phenazine", "terphenyl", "bithiophene"),
        "skew": ("picene", "chrysene", "phenanthrene", "bithiophene"),
    },
}


@dataclass(frozen=True)
class Row:
    name: str
    target: float
    experiment: dict = field(default_factory=dict)
    sample: dict = field(default_factory=dict)
    molecules: str = "flat"
    background: str | None = None
    scattered: bool = False  # whether the final state is a true one
    admixture: float = 0  # the amplitude of a second level: of the same symmetry if above 0.5
    undeclared: str = ""  # the flag that the search should adopt

    @property
    def has_atoms(self) -> bool:
        return self.name.startswith("atoms")


SUBSTRATE = {"bands": 0.35, "dome": 0.3}
TWO, THREE = {"domains": (-38, 38), "shares": (0.6, 0.4)}, {"domains": (0, 60, 120)}
EVERYTHING = {"domains": (0, 50), "tilt": 4, "inner_potential": "auto"}
ONE_MAP, TRUE_ANGLES = {"energies": samples.STANDARD_ENERGIES[4:5]}, {"domains": TWO["domains"]}
SCATTERED = [
    ("", {}, {}),
    (", four maps", {"energies": samples.STANDARD_ENERGIES[::3]}, {}),
    (", one map", ONE_MAP, {}),
    (", two domains", TWO, {"domains": (-33, 43)}),
]
UNDECLARED = [
    ("tilt of ±24°", {"tilt": 24}, "--tilt"),
    ("two domains", TWO, "--domains"),
    ("three domains", THREE, "--domains"),
]
MIXTURES = (("HOMO", "LUMO"), ("LUMO", "HOMO"), ("HOMO", "HOMO-1"), ("LUMO", "HOMO-1"))
ROWS = [
    Row("atoms: one orientation", 0.04),
    Row("atoms: one orientation, low symmetry", 0.04, molecules="skew"),
    Row("atoms: large molecules", 0.06, molecules="large"),
    Row("atoms: two domains", 0.05, TWO, {"domains": (-33, 43)}),
    Row(
        "atoms: a second domain with 12 %",
        0.05,
        {"domains": (0, 90), "shares": (0.88, 0.12)},
        {"domains": (0, 85)},
    ),
    Row("atoms: three domains", 0.05, THREE, {"domains": (5, 55, 125)}),
    Row("atoms: large, two domains", 0.05, {"domains": (0, 35)}, {"domains": (-5, 40)}, "large"),
    Row("atoms: tilted by ±24°", 0.05, {"tilt": 24}, {"tilt": 19, "tilt_axis": "y"}),
    Row("atoms: one map", 0.08, {"energies": (30,)}),
    Row("atoms: large, one map", 0.08, {"energies": (30,)}, molecules="large"),
    Row("atoms: final state", 0.05, {"final_state": 0.25}),
    Row("atoms: flux falling fivefold", 0.05, {"flux_fall": 5}),
    Row("atoms: inner potential, auto", 0.05, {"inner_potential": 9}, {"inner_potential": "auto"}),
    Row("atoms: a degenerate pair", 0.06, {}, {"degenerate": 2}, "pairs"),
    Row("atoms: bent", 0.06, molecules="bent"),
    Row("atoms: substrate, as smooth", 0.07, SUBSTRATE, background="smooth"),
    Row("atoms: substrate, with its maps", 0.07, SUBSTRATE, {"substrate": True}),
    Row(
        "atoms: domains, substrate and final state",
        0.07,
        TWO | SUBSTRATE | {"final_state": 0.25},
        {"domains": (-33, 43)},
        background="smooth",
    ),
    Row("atoms: σ orbital", 0.08, {"view": 3.3}, molecules="sigma"),
    Row("atoms: four effects allowed, and absent", 0.05, {}, EVERYTHING, background="smooth"),
    Row("atoms: π and σ levels, to be named", 0.08, molecules="named"),
    Row("atoms: two levels of one symmetry, 1 : 0.6", 0.06, admixture=0.6),
    Row("atoms: two levels of two symmetries, 1 : 0.3", 0.07, admixture=0.3),
    Row("atoms: tilted by 15° to one side, auto", 0.05, {"tilt": 15, "lean": 1}, {"tilt": "auto"}),
    Row("atoms: scale 6 % off", 0.05, {"scale": 1.06}),
    Row("atoms: an ellipse of 4 %", 0.05, {"ellipse": 0.04}),
    Row("atoms: centres 0.04 Å⁻¹ off", 0.05, {"wander": 0.04}),
    Row("atoms: one map, all three errors", 0.06, ONE_MAP | {"scale": 0.94, "ellipse": 0.04, "wander": 0.04}),
    *(
        Row(f"atoms: true final states{name}", 0.08, experiment, sample, "scattered", scattered=True)
        for name, experiment, sample in SCATTERED
    ),
    Row("atoms: true final states, 0.4 of a second level", 0.12, {}, {}, "mixtures", scattered=True),
    *(
        Row(f"atoms: {kind}undeclared {name}", 0.08, true, {}, of, "auto", bool(kind), undeclared=flag)
        for kind, of in (("", "flat"), ("true final states, ", "scattered"))
        for name, true, flag in UNDECLARED
    ),
    *(
        Row(
            f"size: true final states{name}",
            0.15,
            experiment,
            sample and TRUE_ANGLES,
            "scattered",
            scattered=True,
        )
        for name, experiment, sample in SCATTERED
    ),
    Row("size: one orientation", 0.06),
    Row("size: one map", 0.12, {"energies": (30,)}),
    Row("size: large, one map", 0.12, {"energies": (30,)}, molecules="large"),
    Row("size: two domains", 0.08, TWO, {"domains": (-38, 38)}),
    Row("size: three domains", 0.08, THREE, THREE),
    Row("size: tilted by ±24°", 0.08, {"tilt": 24}, {"tilt": 24, "tilt_axis": "y"}),
    Row("size: substrate, as smooth", 0.12, SUBSTRATE, background="smooth"),
    Row("size: substrate, with its maps", 0.12, SUBSTRATE, {"substrate": True}),
    Row("size: two peaks one width apart", 0.06, {"peaks": True}),
]


def subjects(group: dict[str, tuple[str, ...]], kind: str) -> Iterator[tuple[str, list[str]]]:
    for entry in group.get({"sigma": "flat", "mixtures": "scattered"}.get(kind, kind), ()):
        if kind == "mixtures":
            yield from ((entry, list(pair)) for pair in MIXTURES)
        elif kind in ("large", "pairs"):
            molecule, levels = entry.rsplit(" ", 1)
            yield molecule, levels.split("+", 1)
        else:
            levels = {"sigma": ["sigma"], "named": [*LEVELS, "HOMO-1", "sigma"]}.get(kind, LEVELS)
            yield from ((entry, [level]) for level in levels)


def run(row: Row, molecule: str, levels: list[str], threads: int | None) -> dict:
    truths, seed = (
        [runs.dft_orbital(molecule, level) for level in levels],
        zlib.crc32(f"{molecule} {levels}".encode()),
    )
    experiment = samples.Experiment(**{key: value for key, value in row.experiment.items() if key != "peaks"})
    if row.admixture:
        truths = [mixed(molecule, levels[0], row.admixture)]
    if row.scattered:
        emitter, *others = (scattering.scattered(molecule, level) for level in levels)
        emitter = sum((0.4 * each for each in others), start=emitter)
        truths, maps = [emitter.orbital], samples.measure([emitter], experiment, seed)
    elif "peaks" in row.experiment:
        spectra = samples.measure_spectra([truths[0], runs.dft_orbital(molecule, "HOMO-1")], experiment, seed)
        maps = ft.read_maps(spectra, energies=experiment.energies, binding_energy=1.25, peaks=(1.25, 1.55))
    else:
        maps = samples.measure(truths, experiment, seed)
    sample = row.sample | (
        {"substrate": samples.measure_substrate(experiment, seed)} if "substrate" in row.sample else {}
    )
    atoms = ft.Molecule(truths[0].numbers, truths[0].positions)
    known = {"molecule": atoms} if row.has_atoms else {"size": np.round(atoms.extent[:2], 1)}
    cleaning = ft.Cleaning(LIGHT, row.background)
    outcome = runs.outcome(maps, truths, threads, sample=ft.Sample(**sample), cleaning=cleaning, **known)
    name = {"sigma": "sigma-HOMO"}.get(levels[0], levels[0])
    is_pure = row.has_atoms and not row.admixture and row.molecules != "mixtures"
    is_adopted = row.undeclared in " ".join(outcome["adopted"]) if row.undeclared else not outcome["adopted"]
    return outcome | {"is_named": outcome["level"] == name if is_pure else None, "is_adopted": is_adopted}


def mixed(molecule: str, level: str, amount: float) -> ft.Orbital:
    """With the nearest π level that has its symmetry, or for a small amount the nearest that has not."""
    order = [*molecules.OCCUPIED[::-1], *molecules.EMPTY]
    own = runs.dft_orbital(molecule, level)
    for name in sorted(order, key=lambda name: abs(order.index(name) - order.index(level)))[1:]:
        other = runs.dft_orbital(molecule, name)
        if (suite.subject_of("", other).parity == suite.subject_of("", own).parity) == (amount > 0.5):
            return replace(own, values=own.values + amount * other.values)
    raise LookupError(f"{molecule} has no partner for its {level}")


def same_whatever_the_seed(molecule: str, level: str, threads: int | None) -> dict:
    """How many of 20 seeds give the orbital that most do, from the size and ten noisy maps."""
    subject = suite.subject_of(f"{molecule} {level}", runs.dft_orbital(molecule, level))
    maps, options = suite.noisy(subject), {"size": subject.size, "cleaning": ft.Cleaning(LIGHT, "auto")}
    results = [ft.reconstruct(maps, seed=seed, threads=threads, **options) for seed in range(20)]
    errors = [ft.compare(each, subject.orbital) for each in results]
    usual = results[np.argsort(errors)[len(errors) // 2]]
    same = sum(each.parity == usual.parity and ft.compare(each, usual) < 0.02 for each in results)
    return runs.outcome(maps, [subject.orbital], threads, **options) | {"same": same, "error": max(errors)}


def run_file(maps: str, cube: str, atoms: str, options: dict, data: Path, threads: int | None) -> dict:
    truth, molecule = ft.read_cube(data / cube), ft.read_molecule(data / atoms)
    return runs.outcome(ft.read_maps(data / maps), [truth], threads, molecule=molecule, **options)


def file_cases(data: Path) -> Iterator[tuple[str, float, partial]]:
    pentacene, ptcda = ("pentacene_HOMO.cube", "pentacene.xyz"), ("PTCDA_C.cube", "ptcda.xyz")
    kmap = {"cleaning": ft.Cleaning(replace(LIGHT, damping="auto"))}
    film = {
        "cleaning": ft.Cleaning(ft.Light("toroid", 40), "smooth", molecule_azimuth="auto"),
        "sample": ft.Sample(tilt="auto"),
    }
    for name, target, maps, known, options in [
        (
            "kMap's tilted pentacene",
            0.05,
            "kmap_pentacene_tilted.npz",
            pentacene,
            kmap | {"sample": ft.Sample(tilt=27)},
        ),
        (
            "kMap's PTCDA domains",
            0.05,
            "kmap_ptcda_domains.npz",
            ptcda,
            kmap | {"sample": ft.Sample((5, -60))},
        ),
        *(
            (f"measured {run}", 0.15, f"measured_{run}.hdf5", pentacene, film)
            for run in (3271, 3254, "half_plane")
        ),
    ]:
        yield (
            f"{name} - file",
            target,
            partial(run_file, f"maps/{maps}", *(f"orbitals/{each}" for each in known), options, data),
        )
    for path in sorted((data / "scattering").glob("*.npz"), key=lambda path: ("mixture" in path.stem, path)):
        ethylene, name = path.stem.startswith("ethylene"), f"scattering/{path.stem}"
        cube = "scattering/ethylene_homo.cube" if ethylene else f"{name}.cube"
        light = replace(LIGHT, azimuth=90 * ("az90" in name))
        options = {
            "cleaning": ft.Cleaning(light),
            "sample": ft.Sample((0, 60) if "two_domains" in name else (0,)),
        }
        row = "perylene mixtures" if "mixture" in name else "pentacene and perylene files"
        row = "ethylene by ePolyScat" if ethylene else row
        yield f"{row} - {path.stem}", 0.1, partial(run_file, f"{name}.npz", cube, cube, options, data)


def main() -> None:
    parser = runs.parser_for(__doc__)
    parser.add_argument(
        "--development", action="store_true", help="the molecules that the defaults were chosen on"
    )
    arguments = parser.parse_args()
    group = MOLECULES["development" if arguments.development else "held out"]
    cases = [
        (f"{row.name} - {molecule} {'+'.join(levels)}", row.target, partial(run, row, molecule, levels))
        for row in ROWS
        for molecule, levels in subjects(group, row.molecules)
    ]
    cases += [
        (f"size: 20 seeds on noisy maps - {name} {level}", 0.11, partial(same_whatever_the_seed, name, level))
        for name, (level,) in list(subjects(group, "flat"))[-5:]
    ]
    cases += list(file_cases(arguments.data)) if arguments.data.is_dir() else []
    targets = {name: target for name, target, _ in cases}
    rows, table = list(runs.rows_of("standard", {name: work for name, _, work in cases}, arguments)), []
    for name, members in groupby(rows, lambda row: row["name"].partition(" - ")[0]):
        group_rows = list(members)
        verdicts = " / ".join(
            str(sum(row["verdict"] == word for row in group_rows)) for word in runs.VERDICTS
        )
        named = [row["is_named"] for row in group_rows if row.get("is_named") is not None]
        figures = (
            runs.typical_and_worst(group_rows, "error"),
            runs.typical_and_worst(group_rows, "error_bound", 2),
            sum(row["error"] <= row["error_bound"] for row in group_rows),
            sum(named) if named else "",
            verdicts,
            runs.typical_and_worst(group_rows, "seconds", 1),
        )
        table.append([name, len(group_rows), targets[group_rows[0]["name"]], *figures])
    print(
        "",
        runs.markdown(
            [
                "maps",
                "runs",
                "target",
                "E: median / worst",
                "bound",
                "holds",
                "named",
                " / ".join(runs.VERDICTS),
                "seconds",
            ],
            table,
        ),
        sep="\n",
    )
    for row in rows:
        if "same" in row:
            print(f"{row['name']}: the same orbital from {row['same']} seeds.")
        if row.get("is_named") is False:
            print(f"Misnamed: {row['name']}: {row['level']}.")
        if row.get("is_adopted") is False:
            print(f"Wrongly adopted: {row['name']}: {' '.join(row['adopted']) or 'nothing'}.")
        if row["error"] > targets[row["name"]]:
            print(f"Missed: {row['name']}: E = {row['error']:.3f}, {row['verdict']}.")


if __name__ == "__main__":
    main()
