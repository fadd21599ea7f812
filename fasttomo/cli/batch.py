"""`fasttomo batch`: many reconstructions from one file."""

from __future__ import annotations

import difflib
import glob
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fasttomo.cli.app import explain
from fasttomo.cli.options import PER_MAP_KEYS, worker_options
from fasttomo.cli.reconstruct import reconstruct
from fasttomo.cli.running import HOW_IT_RUNS, as_word, dask_executor, reconstruct_files
from fasttomo.errors import InputError

if TYPE_CHECKING:
    from fasttomo.io.jobs import Job

FLAGS = {
    parameter.opts[-1].removeprefix("--"): parameter
    for parameter in reconstruct.params
    if isinstance(parameter, click.Option) and parameter.name not in {"output", *HOW_IT_RUNS} - {"threads"}
}
SUMMARY_SECONDS = 5  # between rewrites of the summary


@click.command()
@click.argument("jobs_file", metavar="JOBS.toml", type=click.Path(path_type=Path))
@worker_options
@click.option("--force", is_flag=True, help="Replace results whose job has changed since.")
@click.pass_context
def batch(
    context: click.Context, jobs_file: Path, threads: int | None, scheduler: str | None, force: bool
) -> None:
    """Run every job of a TOML file that is not done yet, and summarise them as JSON and CSV."""
    from fasttomo.io.jobs import read_jobs, write_summary

    folder, jobs = read_jobs(jobs_file)
    folder.mkdir(parents=True, exist_ok=True)
    common = ["--resume", *["--force"] * force, *([f"--threads={threads}"] if threads is not None else [])]
    rows: list[dict[str, Any]] = [{"name": job.name, "status": "waiting"} for job in jobs]
    written = time.monotonic()
    with dask_executor(scheduler) as executor:
        try:
            for number, (job, row) in enumerate(zip(jobs, rows, strict=True), start=1):
                row |= attempt(job, jobs_file.parent, folder / job.file_name, common, executor)
                outcome = row.get("message") or row["verdict"] or "plain"
                click.echo(f"[{number}/{len(jobs)}] {job.name}: {row['status']}, {outcome}")
                if time.monotonic() > written + SUMMARY_SECONDS:
                    write_summary(folder, rows)
                    written = time.monotonic()
        finally:
            write_summary(folder, rows)
    failed = sum(row["status"] == "failed" for row in rows)
    click.echo(f"{len(rows) - failed} finished, {failed} failed; see {folder / 'summary.csv'}")
    context.exit(1 if failed else 0)


def attempt(
    job: Job, home: Path, output: Path, common: list[str], executor: Executor | None
) -> dict[str, Any]:
    """A job is a `reconstruct` command, so it is read and checked exactly as one."""
    try:
        words = [*common, f"--output={output}", *arguments(job, home)]
        result, was_done = reconstruct_files(reconstruct.make_context("reconstruct", words), executor)
    except Exception as error:  # whatever fails, the other jobs go on
        message = error.format_message() if isinstance(error, click.ClickException) else explain(error)
        return {"status": "failed", "message": message or type(error).__name__}
    return {"status": "skipped" if was_done else "done", "result": output.name, **result.summary()}


def arguments(job: Job, home: Path) -> Iterator[str]:
    from fasttomo.io.jobs import listed
    from fasttomo.io.maps.listing import locate

    options = dict(job.options)
    if not (maps := options.pop("maps", None)):
        raise InputError('the job names no maps. Give maps = "a file or folder".')
    for key, value in options.items():
        if key not in FLAGS:
            close = difflib.get_close_matches(key, [*FLAGS, "maps", "name", "sweep", "defaults"], 1)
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
        elif key == "substrate":
            yield from (f"--{key}={path}" for path in located(home, value))
        elif flag.multiple and all(isinstance(each, list | str) for each in listed(value)):
            yield from (f"--{key}={as_word(each)}" for each in listed(value))
        elif key in PER_MAP_KEYS:  # 60,5 would be one angle
            yield f"--{key}={';'.join(map(as_word, listed(value)))}"
        elif key in ("bad-pixels", "molecule"):
            yield f"--{key}={locate(home, str(value))}"
        else:
            yield f"--{key}={as_word(value)}"
    yield from ("--", *located(home, maps))


def located(home: Path, names: Any) -> Iterator[str]:
    from fasttomo.io.jobs import listed
    from fasttomo.io.maps.listing import locate

    for name in map(str, listed(names)):
        path = locate(home, name)
        pattern = str(path).replace(str(home), glob.escape(str(home)), 1)
        matches = [] if path.exists() else sorted(glob.glob(pattern))  # noqa: PTH207 (it may be absolute)
        yield from matches or [str(path)]
