"""The findings, and the numbers behind two of them, as Markdown."""

from collections.abc import Iterable, Sequence

import numpy as np

from tools.study.experiments import CYCLIC, LAMBDAS, ORDERS, REAL_KINDS, START_KINDS, Results
from tools.study.findings import findings
from tools.study.runs import Runs
from tools.study.statistics import RIGHT, share


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def success(runs: Runs, stage: int = -1) -> str:
    return f"{share(runs.error[stage] < RIGHT):.0%}"


def findings_table(results: Results) -> str:
    rows = [(*row[:-1], "holds" if row.holds else "**does not hold**") for row in findings(results)]
    return markdown(("Finding", "Paper", "Here", "Rule", "Verdict"), rows)


def order_table(results: Results) -> str:
    rows = []
    for kind in REAL_KINDS:
        for name in ORDERS:
            sweep = [results["order", name, lam, kind] for lam in LAMBDAS]
            milliseconds = 1000 * np.mean([runs.seconds.sum(axis=0) for runs in sweep])
            rows.append((kind, name, *map(success, sweep), f"{milliseconds:.0f}"))
    return markdown(("Start", "Order", *(f"λ = {lam}" for lam in LAMBDAS), "CPU ms a start"), rows)


def starts_table(results: Results) -> str:
    rows = [(name, *(success(results["cyclic", name, kind], 0) for kind in START_KINDS)) for name in CYCLIC]
    rows.append(("DR0.7 then CP", *(success(results["starts", kind]) for kind in START_KINDS)))
    return markdown(("Algorithm", *START_KINDS), rows)


def tables(results: Results) -> str:
    return (
        f"## Findings\n\n{findings_table(results)}\n"
        f"## Starts that find the right orbital, by order and λ\n\n{order_table(results)}\n"
        f"## Starts that find the right orbital, by kind of start\n\n{starts_table(results)}"
    )
