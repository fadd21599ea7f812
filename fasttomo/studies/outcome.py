"""What a study has found, and what it recommends."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fasttomo.reconstruction.paper.multistart import AGREEING
from fasttomo.reconstruction.paper.sparsity import best_predicting
from fasttomo.reconstruction.trust.alternatives import RECOGNISABLE
from fasttomo.studies.statistics import mean, share
from fasttomo.studies.trials import Trial


@dataclass(frozen=True, eq=False)
class Study:
    """Schedules and sparsities, compared from the same starts.

    parity: of the problem, as given or found.
    start: the kind of the starts.
    left_out: for each sparsity, the relative error with which it predicts voxels that were left out.
    warnings: what was noticed on the way.
    """

    _trials: tuple[Trial, ...] = field(repr=False)
    parity: tuple[str, ...]
    start: str
    left_out: dict[int, float]
    warnings: tuple[str, ...]

    @property
    def sparsity(self) -> int:
        """The recommended one."""
        return best_predicting(self.left_out)

    @property
    def schedule(self) -> str:
        """The recommended one."""
        return self._best.schedule

    @cached_property
    def _shown(self) -> list[Trial]:
        """Those at the sparsity that is nearest to the recommended one."""
        nearest = min(
            (each.sparsity for each in self._trials), key=lambda each: abs(np.log(each / self.sparsity))
        )
        return [each for each in self._trials if each.sparsity == nearest]

    @property
    def _best(self) -> Trial:
        return max(
            self._shown, key=lambda each: (each.successes.sum(), -each.found._column("iterations").sum())
        )

    @property
    def reasons(self) -> tuple[str, ...]:
        """For the recommendation. They need no truth."""
        return tuple(self._reasons())

    def _reasons(self) -> Iterator[str]:
        best, others = self._best, [each for each in self._shown if each is not self._best]
        yield (
            f"{best.schedule} comes within E = {RECOGNISABLE} of the best orbital from "
            f"{best.successes.sum()} of {len(best.successes)} starts at s = {best.sparsity}, in "
            f"{1000 * best.seconds:.0f} ms each. "
            "The best orbital is the one of the smallest gap, once CP has settled it."
        )
        if close := [each.schedule for each in others if share(each.successes).high >= best.successes.mean()]:
            yield f"These starts do not show it to be better than {', '.join(close)}."
        if best.successes.sum() < AGREEING:
            yield "So few starts agree that the orbital may be wrong. Try more --starts, or more maps."
        listed = ", ".join(f"{misfit:.1%} at {each}" for each, misfit in self.left_out.items())
        yield (
            f"s = {self.sparsity} is the smallest that predicts left-out voxels about as well as any: the "
            f"error is {listed}. The gap cannot tell, since it falls with s."
        )

    def table(self) -> dict[str, np.ndarray]:
        """A row for each start of each pair: `schedule`, `sparsity`, and the columns of a search's table."""
        tables = [each.found.table() for each in self._trials]
        count, longest = len(tables[0]["start"]), max(tables, key=len)
        return {
            "schedule": np.repeat([each.schedule for each in self._trials], count),
            "sparsity": np.repeat([each.sparsity for each in self._trials], count),
            **{
                name: np.concatenate([own.get(name, np.full(count, np.nan)) for own in tables])
                for name in longest
            },
        }

    def summary(self) -> dict[str, Any]:
        """The recommendation and a row for each pair, as plain values for JSON."""
        facts = {
            name: getattr(self, name)
            for name in ("schedule", "sparsity", "reasons", "parity", "start", "warnings")
        }
        return facts | {"left_out": self.left_out, "runs": list(map(row_of, self._trials))}

    def figure(self, name: str) -> Any:
        """A matplotlib figure, which needs no display.

        name: convergence, gap_error, gaps, relaxation, success or sparsity.
        """
        from fasttomo.studies.figures import figure

        return figure(self, name)

    def _columns(self) -> dict[str, list[str]]:
        """The summary in words."""
        rows = [
            {
                "schedule": each.schedule,
                "s": str(each.sparsity),
                "found the best": f"{share(each.successes):.0%}",
                "iterations": f"{mean(each.found._column('iterations')):.0f}",
                "ms a start": f"{1000 * each.seconds:.0f}",
                "least gap": f"{row['gap']:.4f}",
                **({} if row["error"] is None else {"its E": f"{row['error']:.3f}"}),
            }
            for each, row in zip(self._trials, map(row_of, self._trials), strict=True)
        ]
        return {name: [row[name] for row in rows] for name in rows[0]}


def row_of(trial: Trial) -> dict[str, Any]:
    """`gap` and `error` are those of its best start."""
    table, best = trial.found.table(), trial.found.clusters[0].start
    return {
        "schedule": trial.schedule,
        "sparsity": trial.sparsity,
        "success": float(trial.successes.mean()),
        "iterations": float(table["iterations"].mean()),
        "seconds": trial.seconds,
        "gap": float(table["gap"][best]),
        "error": float(table["error"][best]) if np.isfinite(table["error"][best]) else None,
    }
