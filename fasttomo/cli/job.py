"""One job of a batch, wherever it runs. It is read and checked exactly as a `reconstruct` command."""

import difflib
import os
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import click

from fasttomo import __version__
from fasttomo.cli.app import explain
from fasttomo.cli.options import PER_MAP_KEYS, load
from fasttomo.cli.reconstruct import reconstruct
from fasttomo.cli.running import HOW_IT_RUNS, as_range, as_word, reconstruct_files
from fasttomo.errors import InputError
from fasttomo.io.job_paths import located, matches
from fasttomo.io.jobs import Job, listed
from fasttomo.io.stamps import Stamp, files_behind, stamp_of

FLAGS = {
    parameter.opts[-1].removeprefix("--"): parameter
    for parameter in reconstruct.params
    if isinstance(parameter, click.Option) and parameter.name not in {"output", *HOW_IT_RUNS} - {"threads"}
}


class Task(NamedTuple):
    job: Job
    home: Path  # of the file of jobs
    folder: Path  # of the results
    flags: list[str]  # that all jobs share


def attempt(task: Task, executor: Executor | None = None, quiet: bool = False) -> dict[str, Any]:
    """The job's row of the summary."""
    from fasttomo.io.cube import read_cube
    from fasttomo.reconstruction.result import compare

    output = task.job.result_in(task.folder)
    was_absent = not os.path.lexists(output)
    try:
        words = [*task.flags, f"--output={output}", *arguments(task.job, task.home)]
        context = reconstruct.make_context("reconstruct", words)
        if not task.job.may_merge and len(context.params["maps"]) > 1:
            refuse_repeats(context.params, task.job.options["maps"])
        given = task.job.options.get("truth")
        inputs = stamp_of_inputs(task, context.params)  # before they are read, so that no change is missed
        truth = None if given is None else read_cube(located(task.home, str(given)))
        result, was_done = reconstruct_files(context, executor, quiet)
        error_of = {} if truth is None else {"error": compare(result, truth)}
    except BrokenExecutor:
        raise
    except Exception as error:  # whatever else fails, the other jobs go on
        if was_absent and os.path.lexists(output):  # a process that was given up for dead has finished it
            return attempt(task, executor, quiet)
        return failure(
            error.format_message()
            if isinstance(error, click.ClickException)
            else explain(error) or type(error).__name__
        )
    return {
        "status": "skipped" if was_done else "done",
        "result": task.job.file_name,
        **result.summary(),
        **error_of,
        "stamp": inputs and {"terms": terms_of(task), "files": inputs | stamp_of([output.absolute()])},
    }


def stamp_of_inputs(task: Task, options: dict[str, Any]) -> Stamp | None:
    """None if the files cannot all be named. The job is then checked by reading them."""
    truth = task.job.options.get("truth")
    given = [truth and located(task.home, str(truth)), options["molecule"], options["bad_pixels"]]
    given += [*options["maps"], *options["substrate"], *options["candidates"]]
    try:
        return stamp_of(each for path in filter(None, given) for each in files_behind(Path(path).absolute()))
    except (LookupError, OSError, InputError, RecursionError):
        return None


def terms_of(task: Task) -> list[str]:
    """The arguments name the files that a pattern matches today."""
    return [__version__, *arguments(task.job, task.home.absolute())]


def is_unchanged(task: Task, stamp: dict[str, Any]) -> bool:
    with suppress(InputError):
        return stamp["files"] == stamp_of(stamp["files"]) and stamp["terms"] == terms_of(task)
    return False


def attempt_if_in_reach(task: Task) -> dict[str, Any] | None:
    """On a worker, which may not share the client's files."""
    return attempt(task, quiet=True) if task.home.is_dir() and task.folder.is_dir() else None


def refuse_repeats(options: dict[str, Any], pattern: str) -> None:
    """Files of one energy and light would be summed, though they may be the delays of a pump-probe scan."""
    from fasttomo.measurement.cleaning import SAME_ENERGY

    with warnings.catch_warnings(action="ignore"):  # the reconstruction reads them again, and warns then
        maps, cleaning = load(options["maps"], dict(options))
    lights = cleaning.light if isinstance(cleaning.light, tuple) else [cleaning.light] * len(maps)
    for (one, light), (other, its_light) in combinations(zip(maps, lights, strict=False), 2):
        same_energy = abs(one.kinetic_energy - other.kinetic_energy) <= SAME_ENERGY
        if same_energy and light == its_light and one.source != other.source:
            raise InputError(
                f"{one.source} and {other.source} would be summed into one map at {one.kinetic_energy:g} eV. "
                f'For a job for each file, sweep this pattern alone: sweep = {{ maps = "{pattern}" }}. '
                f'To sum them, give it brackets of its own: ["{pattern}"].'
            )


def failure(message: str) -> dict[str, Any]:
    return {"status": "failed", "message": message}


def arguments(job: Job, home: Path) -> Iterator[str]:
    options = {key: value for key, value in job.options.items() if key != "truth"}
    if not (maps := options.pop("maps", None)):
        raise InputError('the job names no maps. Give maps = "a file or folder".')
    for key, value in options.items():
        if key not in FLAGS:
            close = difflib.get_close_matches(key, [*FLAGS, "maps", "name", "truth", "sweep", "defaults"], 1)
            advice = f"Is it {close[0]}?" if close else "`fasttomo reconstruct --help` lists them."
            if key == "output":
                advice = "The file's first line may name one output folder for all jobs."
            raise InputError(f"{key!r} is not a setting of a job. {advice}")
        flag = FLAGS[key]
        if flag.is_flag:
            if not isinstance(value, bool):
                raise InputError(f"{key} must be true or false, not {value!r}.")
            yield from [f"--{key}"] * value
        elif flag.nargs > 1:
            parts = value.split() if isinstance(value, str) else listed(value)
            if len(parts) != flag.nargs:
                raise InputError(f"{key} needs a list of {flag.nargs} numbers, not {value!r}.")
            yield from (f"--{key}", *map(as_word, parts))
        elif key in ("substrate", "candidates"):
            yield from (f"--{key}={path}" for path in files(home, value))
        elif flag.multiple and all(isinstance(each, list | str) for each in listed(value)):
            yield from (f"--{key}={as_word(each)}" for each in listed(value))
        elif key in ("delay", "reference"):  # [0, 100] is a range
            yield f"--{key}={as_range(value)}"
        elif key in PER_MAP_KEYS:  # 60,5 would be one angle
            yield f"--{key}={';'.join(map(as_word, listed(value)))}"
        elif key in ("bad-pixels", "molecule"):
            yield f"--{key}={located(home, str(value))}"
        else:
            yield f"--{key}={as_word(value)}"
    yield from ("--", *files(home, maps))


def files(home: Path, names: Any) -> Iterator[str]:
    for name in map(str, listed(names)):
        yield from map(str, matches(home, name) or [located(home, name)])
