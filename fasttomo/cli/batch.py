"""`fasttomo batch`: many reconstructions from one file."""

import time
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from fasttomo.cli.options import worker_options

SUMMARY_SECONDS = 5  # between rewrites of the summary, at least
WORK_PER_SUMMARY = 20  # and this many times as long as one takes


@click.command()
@click.argument("jobs_file", metavar="JOBS.toml", type=click.Path(path_type=Path))
@worker_options
@click.option("--force", is_flag=True, help="Replace results whose job has changed since.")
@click.pass_context
def batch(
    context: click.Context, jobs_file: Path, threads: int | None, scheduler: str | None, force: bool
) -> None:
    """Run every job of a TOML file that is not done yet, and summarise them as JSON and CSV."""
    from fasttomo.cli.job import Task
    from fasttomo.cli.scheduling import outcomes
    from fasttomo.io.jobs import read_jobs, write_summary

    folder, jobs = read_jobs(jobs_file)
    folder.mkdir(parents=True, exist_ok=True)
    tasks = [Task(job, jobs_file.parent, folder, ["--resume", *["--force"] * force]) for job in jobs]
    rows: list[dict[str, Any]] = [{"name": job.name, "status": "waiting"} for job in jobs]
    due = time.monotonic() + SUMMARY_SECONDS
    try:
        with closing(outcomes(tasks, threads, scheduler)) as finished:
            for done, (number, row) in enumerate(finished, start=1):
                rows[number] |= row
                outcome = row.get("message") or row["verdict"] or "plain"
                click.echo(f"[{done}/{len(jobs)}] {jobs[number].name}: {row['status']}, {outcome}")
                if (began := time.monotonic()) > due:
                    write_summary(folder, rows)
                    due = began + max(SUMMARY_SECONDS, WORK_PER_SUMMARY * (time.monotonic() - began))
    finally:
        if any(row["status"] != "waiting" for row in rows):
            write_summary(folder, rows)
    failed = sum(row["status"] == "failed" for row in rows)
    click.echo(f"{len(rows) - failed} finished, {failed} failed; see {folder / 'summary.csv'}")
    context.exit(1 if failed else 0)
