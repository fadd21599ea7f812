"""Maps in, a comparison of schedules and sparsities out; and the folder that keeps it."""

import os
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from fasttomo.errors import DataWarning, InputError, require, require_type
from fasttomo.io.atomic import make_writable_folder
from fasttomo.io.checkpoint import Checkpoint
from fasttomo.io.jobs import write_csv
from fasttomo.measurement.maps import Maps
from fasttomo.model.space.orbital import Orbital
from fasttomo.reconstruction.inputs.execution import Execution, Progress, serial_blas, thread_count
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.paper.posing import posed
from fasttomo.reconstruction.paper.sparsity import best_predicting, ladder, left_out_misfits, pilot_of
from fasttomo.report.images import SUFFIXES, picture_url, rendered, save
from fasttomo.report.templating import write_filled
from fasttomo.studies.figures import PAINTERS
from fasttomo.studies.outcome import Study
from fasttomo.studies.trials import line_up, trials_of

STARTS = {"confined": 100, "symmetric": 100, "complex": 8}  # that take about a minute on two cores
TABLE, PAGE, CHECKPOINT = "starts.csv", "study.html", "study.checkpoint"
DPI = 150


def study(
    maps: Maps,
    size: Sequence[float] | None = None,
    *,
    schedule: str | Sequence[str] = (),
    sparsity: int | str | Sequence[int | str] = (),
    truth: Orbital | None = None,
    folder: str | os.PathLike[str] | None = None,
    formats: Sequence[str] = ("png",),
    force: bool = False,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Study:
    """Run the paper's method with each schedule and sparsity from the same starts, and recommend a pair.

    maps, threads, executor, progress: as for `reconstruct`.
    size: likewise, in Å.
    schedule: one or several; by default the paper's line-up.
    sparsity: one or several, each a number or "auto"; by default the one that follows from the size.
    truth: a known orbital, from which each start's E is taken. The recommendation does not use it.
    folder: gets the table of starts, a page and the figures. What it holds already is not run again.
    formats: of the figures: png, svg or pdf.
    force: replace a study of other maps or settings in the folder.
    settings: any other keywords of `reconstruct(plain=True)`, such as molecule, parity, starts and start.
    """
    require_type("maps", maps, Maps, "Read files with read_maps first.")
    if unknown := settings.keys() - Settings.__dataclass_fields__.keys():
        raise TypeError(f"study() got an unexpected keyword argument {min(unknown)!r}")
    given: dict[str, Any] = {
        name: value for name, value in (settings | {"size": size}).items() if value is not None
    }
    common = replace(Settings(**given), plain=True)
    common = replace(common, starts=common.starts or STARTS[common.start])
    schedules = list(
        dict.fromkeys(
            str(replace(common, schedule=each).schedule) for each in listed(schedule) or line_up(common.start)
        )
    )
    sparsities = [replace(common, sparsity=each).sparsity for each in listed(sparsity)]
    suffixes = ["." + each.strip(". ").lower() for each in listed(formats)]
    require(set(suffixes) <= set(SUFFIXES), "formats", "png, svg or pdf", formats)
    if truth is not None:
        require_type("truth", truth, Orbital, "Read a file with read_cube first.")
    journal = None if folder is None else opened(Path(folder), maps, common, force)
    execution = Execution(thread_count(threads), executor, progress or (lambda *_: None), journal or {})
    try:
        with serial_blas():
            found = compared(maps, common, schedules, sparsities, truth, execution)
    finally:
        if journal:
            journal.save()
    for each in found.warnings:
        warnings.warn(each, DataWarning, stacklevel=2)
    if folder is not None:
        write(Path(folder), found, maps, common, suffixes)
    return found


def listed(values: Any) -> list[Any]:
    return [] if values is None else list(values) if isinstance(values, list | tuple | range) else [values]


def compared(
    maps: Maps,
    settings: Settings,
    schedules: list[str],
    sparsities: list[Any],
    truth: Orbital | None,
    execution: Execution,
) -> Study:
    """Each warning is kept once, however many searches give it."""
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as noticed:
        problem = posed(maps, settings, execution).problem
        numbers = sorted({problem._with(each).sparsity for each in sparsities if each != "auto"})
        tried = (
            numbers if len(numbers) > 1 and "auto" not in sparsities else sorted({*numbers, *ladder(problem)})
        )
        pilot = pilot_of(problem, settings.seed, execution)
        left_out = left_out_misfits(problem, tried, pilot, settings.seed, execution)
        chosen = sorted({*numbers, best_predicting(left_out)}) if "auto" in sparsities else numbers
        known = None if truth is None else problem.on_grid(truth)
        trials = [
            trial
            for each in chosen or [problem.sparsity]
            for trial in trials_of(problem._with(each), schedules, known, settings, execution)
        ]
    notes = dict.fromkeys(str(each.message) for each in noticed)
    return Study(tuple(trials), problem.parity, settings.start, left_out, tuple(notes))


def opened(folder: Path, maps: Maps, settings: Settings, force: bool) -> Checkpoint:
    """The checkpoint stays when the study is done, and marks the folder's files as its own."""
    make_writable_folder(folder)
    journal = Checkpoint(folder / CHECKPOINT, maps, replace(settings, starts=None))
    ours = (TABLE, PAGE, *(name + suffix for name in PAINTERS for suffix in SUFFIXES))
    if journal.path.exists():
        with suppress(*[InputError] if force else []):
            journal.load()
    elif not force and (taken := [name for name in ours if (folder / name).exists()]):
        raise InputError(
            f"{folder / taken[0]} exists already. Choose another folder, or replace it with --force."
        )
    return journal


def write(folder: Path, found: Study, maps: Maps, settings: Settings, suffixes: list[str]) -> None:
    table, pictures = found.table(), {}
    rows = zip(*(each.tolist() for each in table.values()), strict=True)
    write_csv(
        folder / TABLE, [list(table), *([each if each == each else None for each in row] for row in rows)]
    )
    for name, paint in PAINTERS.items():
        for suffix in SUFFIXES:  # an earlier study's would pass for this one's
            (folder / name).with_suffix(suffix).unlink(missing_ok=True)
        try:
            figure = paint(found)
        except InputError:  # these schedules have nothing for it
            continue
        pictures[name] = paint.__doc__, picture_url(rendered(figure, DPI))
        for suffix in suffixes:
            save((folder / name).with_suffix(suffix), figure, DPI)
    write_filled(folder / PAGE, "study.html", study=found, maps=maps, settings=settings, pictures=pictures)
