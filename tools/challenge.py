"""A seeded challenge of random samples, to calibrate and to test the verdict (needs the `dft` extra).

    python -m tools.challenge [--development] [--runs N] [--jobs N] [--picture FILE]

Each run draws a molecule, an orbital that need not be a pure level, energies, counts, a field of view, a
light, ordinary errors of the axes, and up to three complications, each declared or not. Five runs of eight
have true final states. The maps come from tools/samples.py. The development set and the reporting set share
neither seeds nor molecules.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from operator import add

import numpy as np

import fasttomo as ft
from tools import runs, samples, scattering

# Each molecule is drawn as often, and tools/scattering.py can compute those marked True.
DEVELOPMENT = dict.fromkeys(
    ("naphthalene", "tetracene", "pyrene", "phenazine", "bithiophene", "benzoquinone"), True
)
DEVELOPMENT |= dict.fromkeys(("phenanthrene", "benzothiadiazole", "phthalic anhydride"), True)
DEVELOPMENT |= dict.fromkeys(("pentacene", "perylene", "terphenyl"), False)
REPORTING = dict.fromkeys(("anthracene", "NTCDA", "TCNQ", "quinoxaline", "thienothiophene"), True)
REPORTING |= dict.fromkeys(("triphenylene", "bent tetracene", "magnesium phthalocyanine"), False)
PAIRS = {"HOMO": "HOMO-1", "LUMO": "LUMO+1"}
DEGENERATE = {
    "triphenylene": ("HOMO", "LUMO"),
    "magnesium phthalocyanine": ("LUMO",),
}
# What a reason must say to name each complication.
NAMES = {
    "domains": "--domains",
    "tilt": "--tilt",
    "neighbour": "--degenerate",
    "partner": "--degenerate",
    "background": "--background",
    "inner potential": "--inner-potential",
    "swapped": "swapped|--molecule-azimuth",
    "final state": "final state",
    "flux trend": "flux",
}
AXES = {"scale": 0.015, "ellipse": 0.015, "shear": 0.01, "barrel": 0.01}  # rms errors of a calibration
UNINFORMATIVE = 0.7  # a bound that says nothing
SPOILED = 0.1  # an E


@dataclass
class Draw:
    """A sample as it is, and as the user declares it."""

    emitters: list[samples.Emitter]
    experiment: samples.Experiment
    atoms: ft.Molecule | None
    others: list[samples.Emitter] = field(default_factory=list)  # that leak into the maps
    sample: dict = field(default_factory=dict)
    cleaning: dict = field(default_factory=dict)
    swapped: bool = False
    is_pure: bool = True  # whether the orbital is one level
    undeclared: list[str] = field(default_factory=list)

    @property
    def truths(self) -> list[ft.Orbital]:
        return [getattr(each, "orbital", each) for each in self.emitters]

    def add(
        self, name: str, declared: bool, random: np.random.Generator, neighbour: Callable[[], samples.Emitter]
    ) -> None:
        true, told, off = {}, {}, random.uniform(-3, 3)
        if name == "domains":
            angle = random.uniform(20, 40) + random.choice([0, 0, 90])
            angles = [(0, angle), (-angle / 2, angle / 2), (0, 80), (0, 40, 80)][random.integers(4)]
            true = {"domains": angles, "shares": tuple(random.uniform(0.3, 1, len(angles)))}
            told = {"domains": np.add(angles, off)}
        elif name == "tilt":
            true = {"tilt": random.uniform(10, 35)}
            told = {"tilt": true["tilt"] + off, "tilt_axis": "y"}
            if random.random() < 0.3:
                true["lean"], told = random.choice([0, 1]), {"tilt": "auto"}
        elif name == "background":
            true = {"dome": random.uniform(0.1, 0.6), "bands": random.choice([0, random.uniform(0.1, 0.4)])}
            self.cleaning |= {"background": "smooth"} if declared else {}
        elif name == "inner potential":
            true, told = {"inner_potential": random.uniform(4, 12)}, {"inner_potential": "auto"}
        elif name == "final state":
            true, declared = {"final_state": random.uniform(0.1, 0.3)}, bool(self.atoms)
        elif name == "flux trend":
            true, energies = (
                {"flux_fall": random.uniform(2, 5) ** random.choice([-1, 1])},
                np.array(self.experiment.energies),
            )
            flux = true["flux_fall"] ** -((energies - energies[0]) / max(np.ptp(energies), 1))
            self.cleaning |= {"flux": flux} if declared else {}
        elif name == "neighbour":
            other, declared = neighbour(), False
            self.others = [mixed((random.uniform(0.2, 0.6) ** 0.5, other))]
        elif name == "swapped":
            self.swapped, declared = True, False
        self.experiment = replace(self.experiment, **true)
        self.sample |= told if declared else {}
        self.undeclared += [name] * (not declared)

    def options(self) -> dict:
        experiment, atoms = self.experiment, ft.Molecule(self.truths[0].numbers, self.truths[0].positions)
        light = None if experiment.light == "none" else ft.Light(experiment.light, experiment.incidence)
        cleaning = ft.Cleaning(
            light, molecule_azimuth=90 if self.swapped and self.atoms else None, **self.cleaning
        )
        options = {"sample": ft.Sample(**self.sample), "cleaning": cleaning}
        if self.atoms:
            return options | {"molecule": atoms}
        return options | {"size": np.round(atoms.extent[:2], 1)[:: -1 if self.swapped else 1]}


def mixed(*parts: tuple[float, samples.Emitter]) -> samples.Emitter:
    if isinstance(first := parts[0][1], ft.Orbital):
        return replace(first, values=sum(amount * each.values for amount, each in parts))
    return reduce(add, (amount * each for amount, each in parts))


def draw(
    random: np.random.Generator, names: Mapping[str, bool], orbital: Callable[[str, str], ft.Orbital]
) -> Draw:
    name, level = str(random.choice(list(names))), str(random.choice(list(PAIRS)))
    scatters, across = names[name], "HOMO" if level == "LUMO" else "LUMO"

    def emitter(level: str) -> samples.Emitter:
        own = scattering.scattered(name, level) if names[name] else orbital(name, level)
        return own if scatters else getattr(own, "orbital", own)

    count = random.integers(1, 11)
    first, last = (
        (random.integers(0, 3), random.integers(7, 10)) if count > 1 else [random.integers(2, 7)] * 2
    )
    experiment = samples.Experiment(
        tuple(
            samples.STANDARD_ENERGIES[n]
            for n in np.unique(np.linspace(first, last, count).round().astype(int))
        ),
        counts=10 ** random.uniform(2, 3.7),
        background=random.uniform(2, 30),
        jitter=random.uniform(0.03, 0.2),
        blur=random.uniform(0.02, 0.05),
        view=random.uniform(2.0, 3.0),
        pixel=random.uniform(0.04, 0.07),
        light=random.choice(["p", "p", "toroid", "p" if scatters else "none"]),
        incidence=random.uniform(40, 70),
        **{key: random.normal(1 * (key == "scale"), width) for key, width in AXES.items()},
        wander=random.uniform(0, 0.025),
    )
    drawn = Draw([emitter(level)], experiment, None)
    truth = drawn.truths[0]
    drawn.atoms = ft.Molecule(truth.numbers, truth.positions) if random.random() < 0.5 else None
    kinds = [
        "domains",
        "tilt",
        "background",
        "flux trend",
        *["inner potential", "final state"] * (not scatters),
    ]
    if level in DEGENERATE.get(name, ()):
        drawn.emitters.append(emitter(PAIRS[level]))
        if not drawn.atoms:
            drawn.sample, drawn.undeclared = (
                ({"degenerate": 2}, []) if random.random() < 0.6 else ({}, ["partner"])
            )
    elif name not in DEGENERATE:
        length = np.ptp(truth.positions, axis=0)
        kinds += ["neighbour", *["swapped"] * bool(length[1] > 1.5 * length[0])]
        if random.random() < 0.2:
            drawn.emitters = [mixed((1, drawn.emitters[0]), (random.uniform(0.15, 0.6), emitter(across)))]
            drawn.is_pure = False
    for kind in random.choice(kinds, random.choice(4, p=[0.2, 0.45, 0.25, 0.1]), replace=False):
        drawn.add(str(kind), random.random() < 0.55, random, partial(emitter, across))
    return drawn


def run(
    seed: int,
    names: Mapping[str, bool],
    threads: int | None,
    orbital: Callable[[str, str], ft.Orbital] = runs.dft_orbital,
) -> dict:
    drawn = draw(np.random.default_rng(seed), names, orbital)
    maps = samples.measure([*drawn.emitters, *drawn.others], drawn.experiment, seed)
    facts = {
        "undeclared": drawn.undeclared,
        "has_atoms": bool(drawn.atoms),
        "declared": [*drawn.sample, *drawn.cleaning],
        "scatters": not isinstance(drawn.emitters[0], ft.Orbital),
        "is_pure": drawn.is_pure,
        "formula": ft.Molecule(drawn.truths[0].numbers, drawn.truths[0].positions).formula,
    }
    return runs.outcome(maps, drawn.truths, threads, **drawn.options()) | facts


def scores(rows: list[dict]) -> dict[str, str]:
    def share(group: list[dict], test: Callable[[dict], object]) -> str:
        count = sum(bool(test(row)) for row in group)
        return f"{count} of {len(group)}" + (f" ({count / len(group):.0%})" if count else "")

    def says(row: dict, words: str) -> bool:
        doubts = [] if row["verdict"] == "reliable" else row["reasons"][:2]
        return bool(re.search(words, " ".join([*row["adopted"], *doubts])))

    declared = [row for row in rows if not row["undeclared"]]
    good = [row for row in declared if row["error"] < 0.06]
    bounded = [row for row in rows if row["error_bound"] < UNINFORMATIVE]
    flawed = [row for row in rows if len(row["undeclared"]) == 1]
    sized = [row for row in rows if not row["has_atoms"] and "swapped" not in row["undeclared"]]

    ratio = np.median([row["error_bound"] / row["error"] for row in bounded or rows])

    def judged(word: str) -> Callable[[dict], bool]:
        return lambda row: row["verdict"] == word

    return {
        "runs with true final states, of all": share(rows, lambda row: row["scatters"]),
        "`reliable`, of runs with E > 0.15": share(
            [r for r in rows if r["error"] > 0.15], judged("reliable")
        ),
        "the bound is under 0.7, of all": share(rows, lambda row: row in bounded),
        "it covers the true E, of those": share(bounded, lambda row: row["error"] <= row["error_bound"]),
        "median of bound / true E, of those": f"{ratio:.2f}",
        "`reliable`, of runs with all declared and E < 0.06": share(good, judged("reliable")),
        "`inconsistent`, of runs with all declared and E < 0.06": share(good, judged("inconsistent")),
        "`inconsistent`, of all runs with all declared": share(declared, judged("inconsistent")),
        "something is adopted, of all runs with all declared": share(declared, lambda row: row["adopted"]),
        "the flaw is named or E < 0.1, of runs with one undeclared": share(
            flawed, lambda row: row["error"] < SPOILED or says(row, NAMES[row["undeclared"][0]])
        ),
        "the size is blamed, of runs with a right size": share(
            sized, lambda row: says(row, "too small|lengths are swapped")
        ),
        "E with all declared: median / worst": runs.typical_and_worst(declared, "error"),
        "E with one undeclared: median / worst": runs.typical_and_worst(flawed, "error"),
        "seconds: median / worst": runs.typical_and_worst(rows, "seconds", 1),
    }


def save_picture(path: str, rows: list[dict]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 5), layout="constrained")
    panel = figure.subplots()
    for verdict, colour in zip(runs.VERDICTS, ("#0072b2", "#e69f00", "#cc79a7"), strict=True):
        for atoms, marker in ((True, "o"), (False, "x")):
            own = [
                (r["error"], r["error_bound"])
                for r in rows
                if (r["verdict"], r["has_atoms"]) == (verdict, atoms)
            ]
            label = f"{verdict}, {'atoms' if atoms else 'size'}"
            panel.scatter(*np.reshape(own, (-1, 2)).T, 16, colour, marker=marker, linewidths=1, label=label)
    panel.plot([0.004, 0.8], [0.004, 0.8], color="0.5", linewidth=0.8)
    panel.set(
        xscale="log",
        yscale="log",
        xlabel="true E (simulated samples)",
        ylabel="error bound",
        xlim=(0.004, 0.8),
        ylim=(0.01, 0.8),
    )
    panel.legend(loc="lower right", fontsize=8, frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = runs.parser_for(__doc__)
    parser.add_argument(
        "--development", action="store_true", help="the set that the verdict was calibrated on"
    )
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--picture", help="draw the bound against the true error into this file")
    arguments = parser.parse_args()
    first, names = (0, DEVELOPMENT) if arguments.development else (4 * 10**6, REPORTING)
    cases = {f"seed {seed}": partial(run, seed, names) for seed in range(first, first + arguments.runs)}
    rows = list(runs.rows_of("challenge", cases, arguments))
    groups = [
        scores(group)
        for group in (rows, *([r for r in rows if r["has_atoms"] == has] for has in (True, False)))
        if group
    ]
    table = [[name, *(group[name] for group in groups)] for name in groups[0]]
    print("", runs.markdown(["", "all", "with atoms", "from the size"], table), sep="\n")
    if arguments.picture:
        save_picture(arguments.picture, rows)


if __name__ == "__main__":
    main()
