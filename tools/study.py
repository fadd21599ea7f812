"""The paper's section 4 on simulated pentacene, as docs/study.md reports it.

    python -m tools.study [-o FOLDER] [--only TEXT] [--quick]
    python -m tools.study --advice      (needs the `dft` extra)

Each of the three studies gets a folder of its own, and goes on from what that holds. --advice tests what
`fasttomo study` recommends, on molecules that it was not designed on.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import fasttomo as ft
from fasttomo.io.example import pentacene_homo
from fasttomo.studies.trials import line_up
from tools import runs
from tools.suite import subject_of

ORDERS = ("300*DR(0.9)+CP", "CP+300*DR(0.53)")  # the customary order, and the paper's refinement
STUDIES = {  # the number of maps, their counts at the peak, and what is compared
    "exact": (13, None, {"start": "symmetric", "schedule": (*line_up("symmetric"), *ORDERS)}),
    "noisy": (7, 200, {"start": "symmetric", "schedule": (*line_up("symmetric"), *ORDERS)}),
    "complex": (
        13,
        None,
        {"start": "complex", "schedule": ("CP", "CDR(0.3)", "CDR(0.7)"), "starts": 30, "grid": (32, 64, 24)},
    ),
}
HELD_OUT = (
    ("PMDA", "LUMO"),
    ("tetracene", "HOMO"),
    ("perylene", "LUMO"),
    ("NTCDA", "HOMO"),
    ("TCNQ", "LUMO"),
)
RIGHT = 0.05  # by which the true E of a start that has found the orbital may exceed that of the best ones
QUICK = {"starts": 2, "grid": (24, 40, 16), "max_iter": 30}


def advice_on(molecule: str, level: str, count: int) -> list:
    """E at the chosen sparsity and the least; how often the recommended schedule is right, and the best."""
    truth = runs.dft_orbital(molecule, level)
    subject, maps = (
        subject_of(molecule, truth),
        ft.simulate(truth, np.linspace(10, 70, count), counts=300, seed=count),
    )
    known = {"size": subject.size, "parity": subject.parity}
    found = ft.study(maps, truth=truth, starts=24, **known)
    errors = {
        each: ft.compare(ft.reconstruct(maps, plain=True, sparsity=each, **known), truth)
        for each in (*found.left_out, "auto")
    }
    table = found.table()
    is_right = table["error"] < np.quantile(table["error"], 0.01) + RIGHT
    right = {each: is_right[table["schedule"] == each].sum() for each in table["schedule"]}
    figures = (
        f"{errors['auto']:.3f}",
        f"{min(errors.values()):.3f}",
        right[found.schedule],
        max(right.values()),
    )
    print(*(row := [f"{molecule} {level}", count, *figures]), flush=True)
    return row


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("-o", "--output", type=Path, default=runs.ROOT / "build" / "study")
    parser.add_argument(
        "--quick", action="store_true", help="a few short runs, which only show that it works"
    )
    parser.add_argument("--only", default="", help="run the studies that have this in their name")
    parser.add_argument("--advice", action="store_true")
    given, truth = parser.parse_args(words), pentacene_homo()
    warnings.simplefilter("ignore", ft.DataWarning)
    if given.advice:
        rows = [advice_on(*each, count) for each in HELD_OUT for count in (4, 7, 10)]
        print(runs.markdown(["orbital", "maps", "E", "least E", "right of 24", "most right"], rows))
        return
    known = {
        "molecule": ft.Molecule(truth.numbers, truth.positions),
        "parity": "odd,even,odd",
        "truth": truth,
    }
    for name, (count, counts, options) in STUDIES.items():
        if given.only in name:
            maps = ft.simulate(truth, np.linspace(10, 70, count), counts=counts)
            own = known | options | (QUICK if given.quick else {})
            columns = ft.study(maps, folder=given.output / name, force=True, **own)._columns()
            print(
                f"\n{name}\n",
                runs.markdown(list(columns), list(zip(*columns.values(), strict=True))),
                sep="\n",
            )


if __name__ == "__main__":
    main()
