"""The findings, and the numbers behind some of them, as Markdown."""

from collections.abc import Iterable, Sequence

import numpy as np

from tools.study.experiments import CYCLIC, LAMBDAS, ORDERS, REAL_KINDS, START_KINDS, Results
from tools.study.findings import findings
from tools.study.runs import Runs
from tools.study.statistics import RIGHT, share

IDENTICAL = 1e-6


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


def coincidence_table(results: Results) -> str:
    rows = []
    for name in ("CDR0.3", "CDR0.7"):
        pairs = [(results["cyclic", name, kind], results["cyclic", "CP", kind]) for kind in START_KINDS]
        fixed = [cdr.moved[1] < IDENTICAL for cdr, _ in pairs]
        same = [abs(cdr.gap[0] - cp.gap[0]) < IDENTICAL for cdr, cp in pairs]
        for label, hits in (("on a fixed point of CP", fixed), ("with CP's gap from that start", same)):
            rows.append((f"{name} ends {label}", *(f"{share(each):.0%}" for each in hits)))
    return markdown(("Share of starts", *START_KINDS), rows)


def tables(results: Results) -> str:
    return (
        f"## Findings\n\n{findings_table(results)}\n"
        f"## Starts that find the right orbital, by order and λ\n\n{order_table(results)}\n"
        f"## Starts that find the right orbital, by kind of start\n\n{starts_table(results)}\n"
        f"## Where CDRλ coincides with CP\n\n{coincidence_table(results)}"
    )
