"""What the terminal shows of a reconstruction: its progress, and its outcome."""

from __future__ import annotations

import logging
import math
import sys
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fasttomo.reconstruction.inputs.execution import Progress
    from fasttomo.reconstruction.result import Result

RANKED_LEVELS = 4  # that the terminal shows
LOG_SECONDS = 30  # between lines of progress in a log file


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """One bar on stderr, which starts anew at each stage; plain lines if stderr is not a terminal."""
    if not sys.stderr.isatty():
        yield progress_lines()
        return
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    layout = "{desc:>15} {bar:30} {n}/{total} [{elapsed}<{remaining}]"
    with (
        tqdm(desc="cleaning", total=1, leave=False, bar_format=layout) as bar,
        logging_redirect_tqdm([logging.getLogger("fasttomo")]),
    ):

        def show(stage: str, done: int, total: int) -> None:
            if (bar.desc, bar.total) != (stage, total) or done < bar.n:
                bar.desc, bar.initial = stage, done
                bar.reset(total)
            bar.update(done - bar.n)

        yield show


def progress_lines() -> Progress:
    last_stage, due = "", 0.0

    def show(stage: str, done: int, total: int) -> None:
        nonlocal last_stage, due
        if stage != last_stage or time.monotonic() > due:
            last_stage, due = stage, time.monotonic() + LOG_SECONDS
            print(f"{stage}: {done}/{total}", file=sys.stderr, flush=True)

    return show


def margin(value: float) -> str:
    return f"{value:z.1f}" if value <= 100 else "over 100"


def outcome_lines(result: Result) -> list[str]:
    search, trust = result.search, result.trust
    lines = [f"verdict     {result.verdict or 'none'}"]
    if trust and trust.error_bound is not None:
        lines[0] += f": {result.bound_in_words}"
    for reason in result.reasons:
        lines += textwrap.wrap(
            reason, 100, initial_indent=" " * 12 + "- ", subsequent_indent=" " * 14, break_on_hyphens=False
        )
    lines += [*level_lines(result), *sample_lines(result)]
    lines.append(f"parity      {','.join(result.parity)}")
    for trial in () if result.assignment else result.parities[1:]:
        how = f"misfit {trial.misfit:6.2%}, margin" if trial.fitted else "not fitted, margin about"
        lines.append(f"{'':12}{','.join(trial.parity):15} {how} {margin(trial.margin)}")
    lines.append(f"misfit      {result.misfit:.2%}")
    if trust and math.isfinite(trust.left_out):
        lines[-1] += f"; {trust.left_out:.2%} on left-out maps"
    if trust:
        lines.append(
            f"precision   E ≈ {trust.expected_error:.3f} if the model is right, at {trust.resolution:.2f} Å"
        )
    if search:
        lines.append(
            f"gap         {result.gap:.4f}, the best of {len(search.gaps)} starts on the {search.engine} "
            "engine"
        )
        lines.append(f"search      {search.schedule} with sparsity {search.sparsity}")
    return lines


def level_lines(result: Result) -> Iterator[str]:
    if result.assignment:
        yield f"level       {result.level or 'none of them'}"
    for each in result.assignment[:RANKED_LEVELS]:
        figures = f"misfit {each.misfit:6.1%} as it is, E = {each.distance:.3f} from the result"
        behind = "" if each is result.assignment[0] else f", margin {margin(each.margin)}"
        yield f"{'':12}{each.name:15} {figures}{behind}"


def sample_lines(result: Result) -> Iterator[str]:
    if not (sample := result.sample):
        return
    if result.adopted:
        yield f"adopted     {' '.join(result.adopted)}"
    if molecule := result.settings.molecule:
        yield f"molecule    {molecule.formula}, with its x axis at {sample.molecule_azimuth:z.1f}° from kx"
    for number, mode in enumerate(result.shape):
        yield f"{'' if number else 'shape':12}{mode.name:15} {mode}{'' if mode.adopted else ', not adopted'}"
    if any(sample.domains):
        yield f"domains     {sample.domains_in_words}"
    if sample.tilt or result.settings.sample.tilt:
        about = f" about {sample.tilt_axis}" if sample.tilt_axis else ""
        yield f"tilt        {sample.tilt_in_words}{about}"
    if sample.inner_potential or result.settings.sample.inner_potential:
        yield f"potential   {sample.inner_potential:.1f} eV inside the surface"
    if axes := result.instrument:
        yield (
            f"axes        scale {axes.momentum_scale - 1:+z.1%}, ellipse {axes.ellipse:+z.1%}, shear "
            f"{axes.shear:+z.1%}, barrel {axes.barrel:+z.1%}, centres within "
            f"{abs(axes.centres).max():.3f} 1/Å"
        )
    if bars := result.error_bars:
        yield f"one σ       {'; '.join(f'{name} ± {words}' for name, words in bars.items())}"
