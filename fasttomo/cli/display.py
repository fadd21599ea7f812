"""What the terminal shows of a reconstruction: its progress, and its outcome."""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fasttomo.arpes.result import Result
    from fasttomo.arpes.workshop import Progress


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """One bar on stderr, which starts anew at each stage. In a log file it is redrawn rarely."""
    from tqdm import tqdm

    bar: Any = None

    def show(stage: str, done: int, total: int) -> None:
        nonlocal bar
        if bar is None or (bar.desc, bar.total) != (stage, total) or done < bar.n:
            if bar is not None:
                bar.close()
            layout = "{desc:>15} {bar:30} {n}/{total} [{elapsed}<{remaining}]"
            interval = 0.1 if sys.stderr.isatty() else 10
            bar = tqdm(
                desc=stage, initial=done, total=total, leave=False, bar_format=layout, mininterval=interval
            )
        bar.update(done - bar.n)

    try:
        yield show
    finally:
        if bar is not None:
            bar.close()


def outcome_lines(result: Result) -> list[str]:
    search, trust = result.search, result.trust
    lines = [f"verdict     {result.verdict or 'none'}"]
    for reason in result.reasons:
        lines += textwrap.wrap(reason, 100, initial_indent=" " * 12 + "- ", subsequent_indent=" " * 14)
    lines.append(f"parity      {','.join(result.parity)}")
    lines += [
        f"{'':12}{','.join(trial.parity):15} misfit {trial.misfit:6.1%}, margin {trial.margin:.3g}"
        for trial in result.parities[1:]
    ]
    lines.append(f"misfit      {result.misfit:.1%}")
    if trust:
        lines[-1] += f"; {trust.left_out:.1%} on left-out maps"
        lines.append(
            f"precision   E ≈ {trust.expected_error:.3f} if the model holds, at {trust.resolution:.2f} Å"
        )
    lines.append(
        f"gap         {result.gap:.4f}, the best of {len(search.gaps)} starts on the {search.engine} engine"
    )
    lines.append(f"search      {search.schedule} with sparsity {search.sparsity}")
    return lines
