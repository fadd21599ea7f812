"""The paper's section 4 on simulated pentacene, as docs/study.md reports it.

    python -m tools.study [-o FOLDER] [--quick]

Each of the three studies gets a folder of its own, and goes on from what that holds.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import fasttomo as ft
from fasttomo.io.example import pentacene_homo
from fasttomo.studies.trials import line_up
from tools import runs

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
QUICK = {"starts": 2, "grid": (24, 40, 16), "max_iter": 30}


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("-o", "--output", type=Path, default=runs.ROOT / "build" / "study")
    parser.add_argument(
        "--quick", action="store_true", help="a few short runs, which only show that it works"
    )
    parser.add_argument("--only", default="", help="run the studies that have this in their name")
    given, truth = parser.parse_args(words), pentacene_homo()
    warnings.simplefilter("ignore", ft.DataWarning)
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
