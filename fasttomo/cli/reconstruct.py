"""`fasttomo reconstruct`: maps in, orbital out."""

import json
from pathlib import Path
from typing import Any

import click

from fasttomo.cli.display import outcome_lines
from fasttomo.cli.options import (
    SPARSITY,
    candidates_option,
    cleaning_options,
    molecule_options,
    reading_options,
    sample_options,
    search_options,
    worker_options,
)
from fasttomo.cli.running import dask_executor, reconstruct_files


@click.command()
@click.argument("maps", nargs=-1, required=True, type=click.Path(path_type=Path))
@molecule_options
@click.option(
    "--level", metavar="NAME", help="Which level is meant, such as HOMO-1.  [default: the maps decide]"
)
@candidates_option
@click.option("--free", is_flag=True, help="Fit the atoms without their levels.")
@click.option(
    "--rigid", is_flag=True, help="Keep the molecule's shape.  [default: twists and bends are tried]"
)
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), required=True, help="The result: an .h5 file."
)
@sample_options
@reading_options
@cleaning_options
@click.option("--plain", is_flag=True, help="The paper's method alone: no refinement and no verdict.")
@click.option("--schedule", metavar="TEXT", help="Such as '60*CP+300*DR(0.9)+CP', for the grid.")
@click.option(
    "--sparsity",
    type=SPARSITY,
    help="Non-zero voxels. With --plain, auto chooses them by left-out voxels.  "
    "[default: from the best orbital; with --plain, from the size]",
)
@search_options
@worker_options
@click.option("--resume", is_flag=True, help="Go on from the checkpoint of an interrupted run.")
@click.option("--force", is_flag=True, help="Replace an earlier result or checkpoint.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.pass_context
def reconstruct(context: click.Context, output: Path, scheduler: str | None, as_json: bool, **_: Any) -> None:
    """Recover the orbital from MAPS: files, folders, or a TOML list of files.

    A result in their place is repeated from its stored maps and settings, which any flags override.
    """
    with dask_executor(scheduler) as executor:
        result, was_done = reconstruct_files(context, executor)
    if as_json:
        click.echo(json.dumps({**result.summary(), "result": str(output)}))
    else:
        click.echo(
            "\n".join([*outcome_lines(result), f"{'already in' if was_done else 'written to':12}{output}"])
        )
