"""Shapes, wrong lights and error bars, on simulated standard maps of DFT orbitals.

    python -m tools.shapes [--only TEXT] [--jobs N]      (needs the `dft` extra)

Each run has a smooth background allowed. What it should find is a figure of the result, or a flag.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

import numpy as np
from ase.data import atomic_numbers

import fasttomo as ft
from tools import molecules, runs, samples, scattering

LIGHT = ft.Light("p", 68)
TWISTED = ("twisted terphenyl", "twisted bipyridine", "twisted phenylthiophene")
BENT = tuple(
    f"bent {name}" for name in ("anthracene", "TCNQ", "NTCDA", "pyrene", "terephthalonitrile", "biphenyl")
)
FLAT = (
    "anthracene",
    "TCNQ",
    "NTCDA",
    "quinoxaline",
    "PMDA",
    "terephthalonitrile",
    "naphthoquinone",
    "bipyridine",
)
MISTAKES = (  # the true light, the declared one, and the flag that puts it right
    ("p", ft.Light("p", 68, 180), "--azimuth 0"),
    ("p", ft.Light("p", 68, 90), "--azimuth 0"),
    ("p", ft.Light("s", 68), "--light p"),
    ("s", LIGHT, "--light s"),
)


@dataclass(frozen=True)
class Case:
    kind: str
    molecule: str
    told: str
    truth: dict = field(default_factory=dict)  # by name; the first is tabulated, and other modes are 0
    flags: tuple[str, ...] = ()  # how each adopted one must begin
    experiment: samples.Experiment = field(default_factory=samples.Experiment)
    light: ft.Light = LIGHT
    sample: ft.Sample = field(default_factory=ft.Sample)


def atoms_of(name: str) -> ft.Molecule:
    symbols, positions = molecules.ALL[name].geometry()
    return ft.Molecule([atomic_numbers[each] for each in symbols], positions)


def all_cases() -> Iterator[Case]:
    for name in TWISTED:
        flat, twist = molecules.SHAPES[name][0], molecules.SHAPES[name][1]["twists"][0]
        yield Case("a twist of about 30°", name, flat, {"twist": twist}, ("--shape",))
    yield Case(
        "flat, with a twisted geometry", "bipyridine", "twisted bipyridine", {"twist": 33}, ("--shape",)
    )
    for name in BENT:
        symbols, positions = molecules.ALL[name].geometry()
        heavy = positions[np.array(symbols) != "H"]
        across, along, _ = np.ptp(heavy, axis=0)
        truth = {"bend" if along > across else "bend-across": positions[:, 2].max() - heavy[:, 2].min()}
        yield Case("a bend of 0.35 to 0.5 Å", name, molecules.SHAPES[name][0], truth, ("--shape",))
    yield Case("oxygen that dips by 0.3 Å", "dipped PMDA", "PMDA", {"dip": 0.3}, ("--shape",))
    for name in FLAT:
        yield Case("flat", name, name, {"bend": 0, "momentum_scale": 1})
    for name in FLAT[:4]:
        tilted = samples.Experiment(tilt=24, domains=(-38, 38), shares=(0.6, 0.4))
        truth = {"tilt": 24, "domains": (-38, 38), "shares": (0.6, 0.4), "momentum_scale": 1}
        sample = ft.Sample(domains=(-33, 43), tilt=20)
        yield Case("tilted by 24°, in two domains", name, name, truth, experiment=tilted, sample=sample)
        for true, declared, flag in MISTAKES:
            kind, experiment = f"{true} light, declared wrongly", samples.Experiment(light=true)
            yield Case(kind, name, name, {"tilt": 0}, (flag,), experiment, declared, ft.Sample(tilt="auto"))


def run(case: Case, level: str, scattered: bool, threads: int | None) -> dict:
    emitter = (scattering.scattered if scattered else runs.dft_orbital)(case.molecule, level)
    maps = samples.measure([emitter], case.experiment, zlib.crc32(f"{case.molecule} {level}".encode()))
    known = {
        "molecule": atoms_of(case.told),
        "sample": case.sample,
        "cleaning": ft.Cleaning(case.light, "smooth"),
    }
    row = runs.outcome(maps, [getattr(emitter, "orbital", emitter)], threads, **known)
    # The sense of a twist is that of the geometry, and up is not told from down.
    values = row | {each["name"]: abs(each["value"]) for each in row["shape"]}
    sigmas = row["uncertainties"] | {each["name"]: each["uncertainty"] for each in row["shape"]}
    truth = case.truth | {each["name"]: case.truth.get(each["name"], 0) for each in row["shape"]}
    misses = {name: np.abs(np.subtract(values.get(name, 0), true)) for name, true in truth.items()}
    flagged = len(row["adopted"]) == len(case.flags) and all(map(str.startswith, row["adopted"], case.flags))
    covered = all(np.all(miss <= 3 * np.array(sigmas.get(name, 0))) for name, miss in misses.items())
    return row | {"miss": float(next(iter(misses.values()))), "flagged": flagged, "covered": covered}


def main() -> None:
    cases = {}
    for case, scattered, level in product(all_cases(), (False, True), ("HOMO", "LUMO")):
        own = replace(case, kind=f"{case.kind}{', true final states' if scattered else ''}")
        cases[f"{own.kind} - {case.molecule} {level} {case.light.polarization}{case.light.azimuth:g}"] = (
            partial(run, own, level, scattered)
        )
    groups: dict[str, list[dict]] = {}
    for row in runs.rows_of("shapes", cases, runs.parser_for(__doc__).parse_args()):
        groups.setdefault(row["name"].partition(" - ")[0], []).append(row)
    table = [
        [
            *(
                kind,
                len(rows),
                runs.typical_and_worst(rows, "miss", 2),
                runs.typical_and_worst(rows, "error"),
            ),
            *(sum(row[key] for row in rows) for key in ("covered", "flagged")),
            " / ".join(str(sum(row["verdict"] == word for row in rows)) for word in runs.VERDICTS),
        ]
        for kind, rows in groups.items()
    ]
    head = ["maps", "runs", "off by: median / worst", "E: median / worst", "within 3σ", "right flags"]
    print("", runs.markdown([*head, " / ".join(runs.VERDICTS)], table), sep="\n")


if __name__ == "__main__":
    main()
