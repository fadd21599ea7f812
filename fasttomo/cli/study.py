"""`fasttomo study`: the paper's experiment on your own maps."""

import json
import textwrap
from pathlib import Path
from typing import Any

import click

from fasttomo.cli.display import progress_bar
from fasttomo.cli.options import (
    SPARSITY,
    cleaning_options,
    molecule_options,
    reading_options,
    search_options,
    worker_options,
)
from fasttomo.cli.running import dask_executor
from fasttomo.cli.settings import maps_and_settings

PATH = click.Path(path_type=Path)


@click.command()
@click.argument("maps", nargs=-1, required=True, type=PATH)
@click.option(
    "-o", "--output", type=PATH, required=True, metavar="FOLDER", help="For the table, page and figures."
)
@molecule_options
@click.option(
    "--schedule", metavar="TEXT", multiple=True, help="May be repeated.  [default: the paper's line-up]"
)
@click.option("--sparsity", type=SPARSITY, multiple=True, help="May be repeated.  [default: from the size]")
@click.option("--truth", type=PATH, metavar="CUBE", help="A known orbital, for the error E of each start.")
@click.option(
    "--format", "formats", metavar="png|svg|pdf", multiple=True, help="Of the figures. May be repeated."
)
@search_options
@reading_options
@cleaning_options
@worker_options
@click.option("--resume", "--plain", "implied", is_flag=True, hidden=True)
@click.option("--force", is_flag=True, help="Replace a study of other maps or settings.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def study(
    output: Path,
    truth: Path | None,
    formats: tuple[str, ...],
    scheduler: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Compare schedules and sparsities of the paper's method on MAPS, and recommend one of each.

    Every pair runs from the same starts. Run again, it goes on from what the folder holds.
    """
    from fasttomo.io.cube import read_cube
    from fasttomo.studies import api

    own = {name: options.pop(name) for name in ("schedule", "sparsity", "threads", "force")}
    maps, settings = maps_and_settings(options | {"plain": options.pop("implied") or True})
    own |= {"truth": truth and read_cube(truth), "folder": output, "formats": formats or ("png",)}
    with dask_executor(scheduler) as executor, progress_bar() as progress:
        found = api.study(maps, executor=executor, progress=progress, **vars(settings) | own)
    if as_json:
        click.echo(json.dumps(found.summary() | {"folder": str(output)}))
        return
    columns = [[name, *cells] for name, cells in found._columns().items()]
    for row in zip(
        *([cell.ljust(max(map(len, column))) for cell in column] for column in columns), strict=True
    ):
        click.echo("  ".join(row).rstrip())
    click.echo(f"\nwritten to  {output / api.PAGE}, beside {api.TABLE} and the figures")
    click.echo(f"recommended --schedule '{found.schedule}' --sparsity {found.sparsity}")
    for reason in found.reasons:
        click.echo(textwrap.fill(reason, 100, initial_indent=" " * 12 + "- ", subsequent_indent=" " * 14))
