"""The paper's findings beside ours. Each verdict is its rule, applied to the raw numbers."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tools.study.experiments import CYCLIC, LAMBDAS, REAL_KINDS, SHELL_COUNTS, Results
from tools.study.statistics import (
    RIGHT,
    Estimate,
    cluster_edges,
    linear_fit,
    mean,
    rank_correlation,
    share,
    share_difference,
)

STRAIGHT = 0.99  # the R² from which convergence counts as linear
SETTLED = 1e-8
SAME = 0.05  # orbitals within this E of each other are one structure
NOT_BELOW_ZERO = "the difference is not shown to be below 0"


class Finding(NamedTuple):
    claim: str
    paper: str
    ours: str
    rule: str
    holds: bool


def listed(estimates: dict[str, Estimate], spec: str) -> str:
    return "; ".join(f"{name}: {estimate:{spec}}" for name, estimate in estimates.items())


def shares(hits: dict[str, np.ndarray]) -> str:
    return listed({name: share(each) for name, each in hits.items()}, ".0%")


def usually(hits: Iterable[np.ndarray]) -> bool:
    return all(share(each).low > 0.5 for each in hits)


def in_best_cluster(gaps: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    edge = cluster_edges(*gaps.values())[1]
    return {name: each < edge for name, each in gaps.items()}


def cyclic_convergence(results: Results) -> Iterator[Finding]:
    runs = {name: results["cyclic", name, "complex"] for name in CYCLIC}
    counts = {name: each.iterations[0] for name, each in runs.items()}
    means, paper = {name: mean(each) for name, each in counts.items()}, (169, 280, 336)
    medians = ", ".join(f"{np.median(each):.0f}" for each in counts.values())
    unfinished = ", ".join(str(np.sum(~each.converged[0])) for each in runs.values())
    yield Finding(
        "Mean iterations to 1e-8",
        "CP {}, CDR0.3 {}, CDR0.7 {}".format(*paper),
        f"{listed(means, '.0f')}; medians {medians}; runs cut off at the limit {unfinished}",
        "each interval covers the paper's number",
        all(ours.covers(theirs) for ours, theirs in zip(means.values(), paper, strict=True)),
    )
    for slow, fast, theirs in (("CDR0.3", "CP", "111 more"), ("CDR0.7", "CDR0.3", "56 more")):
        more = mean(counts[slow] - counts[fast])
        claim = f"{slow} needs more iterations than {fast}"
        yield Finding(claim, theirs, f"{more:+.0f}", "the interval is above 0", more.low > 0)

    fits = {name: np.array([linear_fit(row) for row in each.change]).T for name, each in runs.items()}
    straight = {name: quality >= STRAIGHT for name, (_, quality) in fits.items()}
    yield Finding(
        "The cyclic methods converge linearly in the end",
        "all shown",
        shares(straight),
        f"most fits have R² ≥ {STRAIGHT}",
        usually(straight.values()),
    )
    rates = {name: mean(rate[np.isfinite(rate)]) for name, (rate, _) in fits.items()}
    yield Finding(
        "CP has a better local rate than CDR0.7",
        "always steeper",
        "factor an iteration, " + listed(rates, ".3f"),
        "CP's interval is below CDR0.7's",
        rates["CP"].high < rates["CDR0.7"].low,
    )


def cyclic_quality(results: Results) -> Iterator[Finding]:
    runs = {name: results["cyclic", name, "complex"] for name in CYCLIC}
    ranks = {name: rank_correlation(each.gap[0], each.error[0]) for name, each in runs.items()}
    yield Finding(
        "A smaller gap goes with a smaller error",
        "yes",
        "Spearman's ρ, " + listed(ranks, ".2f"),
        "each interval is above 0.5",
        all(rho.low > 0.5 for rho in ranks.values()),
    )
    near = {name: runs[name].moved[1] < SAME for name in ("CDR0.3", "CDR0.7")}
    yield Finding(
        "CDRλ ends near a fixed point of CP",
        "yes",
        shares(near),
        f"CP moves most end points by E < {SAME}",
        usually(near.values()),
    )
    best = in_best_cluster({name: each.gap[0] for name, each in runs.items()})
    yield Finding(
        "Share of starts in the best of 8 clusters",
        "CP 34%, CDR0.7 50%",
        shares(best),
        "each interval covers the paper's number",
        share(best["CP"]).covers(0.34) and share(best["CDR0.7"]).covers(0.5),
    )
    for kind in ("complex", "symmetric"):
        best = in_best_cluster({name: results["cyclic", name, kind].gap[0] for name in CYCLIC})
        lead = share_difference(best["CDR0.7"], best["CP"])
        claim = f"CDR0.7 reaches it more often than CP, from {kind} starts"
        yield Finding(claim, "+16%", f"{lead:+.0%}", "the interval is above 0", lead.low > 0)


def product_convergence(results: Results) -> Iterator[Finding]:
    """Both kinds of real start are pooled."""
    cool, warm = ([results["product", lam, kind] for kind in REAL_KINDS] for lam in (0.5, 0.7))
    rate, quality = np.array([linear_fit(row) for runs in cool for row in runs.change]).T
    yield Finding(
        "DR0.5: monitor 1 converges linearly",
        "50 of 50",
        f"{share(quality >= STRAIGHT):.0%}; factor an iteration {mean(rate[np.isfinite(rate)]):.3f}",
        f"most fits have R² ≥ {STRAIGHT}",
        usually([quality >= STRAIGHT]),
    )
    count = mean(np.hstack([runs.iterations[0] for runs in cool]))
    yield Finding(
        "DR0.5: iterations to its tolerance",
        "some 20,000",
        f"{count:.0f}",
        "the interval reaches within a factor 2 of that",
        count.high >= 10_000 and count.low <= 40_000,
    )
    level = np.hstack([final_level(runs.change) for runs in warm])
    yield Finding(
        "DR0.7: monitor 1 stalls",
        "49 of 50",
        f"{share(level > SETTLED):.0%}; median level {np.median(level):.0e}",
        f"in most runs it ends above {SETTLED:.0e}",
        usually([level > SETTLED]),
    )
    level = np.hstack([final_level(runs.gap_change) for runs in warm])
    yield Finding(
        "DR0.7: the gap converges all the same",
        "yes",
        f"{share(level < SETTLED):.0%}; median level of monitor 2 {np.median(level):.0e}",
        f"in most runs it ends below {SETTLED:.0e}",
        usually([level < SETTLED]),
    )


def final_level(monitors: np.ndarray) -> np.ndarray:
    """The median of each run's last 100 values, since a monitor that wanders touches zero by chance."""
    return np.array([np.median(row[np.isfinite(row)][-100:]) for row in monitors])


def product_quality(results: Results) -> Iterator[Finding]:
    for kind in REAL_KINDS:
        cool, warm = results["product", 0.5, kind], results["product", 0.7, kind]
        ends = {
            "CP": (results["cyclic", "CP", kind], 0),
            "DR0.5": (cool, 0),
            "DR0.7": (warm, 0),
            "DR0.7 after DR0.5": (cool, -1),
        }
        best = in_best_cluster({name: runs.gap[stage] for name, (runs, stage) in ends.items()})
        lead = share_difference(best["DR0.5"], best["CP"])
        claim = f"DR0.5 reaches the best cluster as often as CP, from {kind} starts"
        yield Finding(claim, "similar or better", f"{lead:+.0%}", NOT_BELOW_ZERO, lead.high >= 0)
        for name, rival in (("DR0.7", "CP"), ("DR0.7 after DR0.5", "DR0.5")):
            runs, stage = ends[name]
            yield Finding(
                f"{name} reaches the best cluster, from {kind} starts",
                "most of 50",
                f"{share(best[name]):.0%}, against {share(best[rival]):.0%} for {rival}; "
                f"right orbital {share(runs.error[stage] < RIGHT):.0%}",
                "most starts do",
                usually([best[name]]),
            )


def noisy_data(results: Results) -> Iterator[Finding]:
    runs = {f"{shells} shells": results["noisy", shells] for shells in SHELL_COUNTS}
    lowered = {name: each.gap[1] < each.gap[0] for name, each in runs.items()}
    before, after, settled = np.hstack([each.gap for each in runs.values()])
    yield Finding(
        "DR0.53 lowers the gap of CP's fixed points (simulated noisy maps)",
        "100 of 100 each (laboratory maps)",
        f"{shares(lowered)}; by a median of {np.median(1 - after / before):.0%}; "
        f"still over 1% lower after CP again: {share(settled < 0.99 * before):.0%}",
        "every one is lowered",
        all(each.all() for each in lowered.values()),
    )
    kept = {name: each.moved[1] < SAME for name, each in runs.items()}
    yield Finding(
        "DR0.53 mostly keeps the structure (simulated noisy maps)",
        "yes (laboratory maps)",
        f"{shares(kept)}; largest move E = {max(each.moved[1].max() for each in runs.values()):.2f}",
        f"most move by E < {SAME}",
        usually(kept.values()),
    )


def order(results: Results) -> Iterator[Finding]:
    """Judged by the error: DRλ's shadow has a smaller gap than CP's even where both are one orbital."""
    for kind in REAL_KINDS:
        best = {}
        for name in ("CP-DR", "DR-CP"):
            right = np.array([results["order", name, lam, kind].error[-1] < RIGHT for lam in LAMBDAS])
            top = right.sum(axis=1).argmax()
            best[f"{name} at λ = {LAMBDAS[top]}"] = right[top]
        lead = share_difference(*best.values())
        yield Finding(
            f"CP then DRλ beats DRλ then CP at equal time, from {kind} starts",
            "recommended",
            f"right orbital, {shares(best)}; difference {lead:+.0%}",
            "at the best λ of each, the difference is above 0",
            lead.low > 0,
        )


def kinds_of_start(results: Results) -> Iterator[Finding]:
    keys = {name: ("cyclic", name) for name in CYCLIC} | {"DR0.7 then CP": ("starts",)}
    for name, key in keys.items():
        stage = 0 if name in CYCLIC else -1
        right = {kind: results[*key, kind].error[stage] < RIGHT for kind in ("symmetric", "complex")}
        lead = share_difference(*right.values())
        yield Finding(
            f"{name}: symmetric real starts succeed as often as complex ones",
            "not tested",
            f"right orbital, {shares(right)}; difference {lead:+.0%}",
            NOT_BELOW_ZERO,
            lead.high >= 0,
        )


def findings(results: Results) -> list[Finding]:
    topics = (cyclic_convergence, cyclic_quality, product_convergence, product_quality, noisy_data, order)
    return [finding for topic in (*topics, kinds_of_start) for finding in topic(results)]
