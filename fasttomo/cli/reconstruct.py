"""`fasttomo reconstruct`: maps in, orbital out."""

import json
from pathlib import Path
from typing import Any

import click

from fasttomo.cli.display import outcome_lines
from fasttomo.cli.options import (
    NUMBER,
    Numbers,
    candidates_option,
    cleaning_options,
    reading_options,
    sample_options,
    together_option,
    worker_options,
)
from fasttomo.cli.running import dask_executor, reconstruct_files


@click.command()
@click.argument("maps", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--molecule",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The atoms: xyz, mol, sdf, pdb, cube, …",
)
@together_option
@click.option(
    "--level", metavar="NAME", help="Which level is meant, such as HOMO-1.  [default: the maps decide]"
)
@candidates_option
@click.option("--free", is_flag=True, help="Fit the atoms without their levels.")
@click.option(
    "--rigid", is_flag=True, help="Keep the molecule's shape.  [default: twists and bends are tried]"
)
@click.option(
    "--size", type=NUMBER, nargs=2, metavar="LX LY", help="In place of the atoms: their extent in Å."
)
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), required=True, help="The result: an .h5 file."
)
@click.option(
    "--thickness", type=NUMBER, metavar="LZ", help="Extent of the atoms along z in Å.  [default: 0]"
)
@click.option(
    "--parity", metavar="X,Y,Z", help="Each even, odd, none or auto.  [default: auto; z is odd with --size]"
)
@sample_options
@reading_options
@cleaning_options
@click.option("--plain", is_flag=True, help="The paper's method alone: no refinement and no verdict.")
@click.option("--starts", type=int, metavar="N", help="Random starts of the search.")
@click.option("--seed", type=int, metavar="N", help="Of the starts.  [default: 0]")
@click.option("--schedule", metavar="TEXT", help="Such as '60*CP+300*DR(0.9)+CP', for the grid.")
@click.option("--float32", is_flag=True, help="Run the starts in single precision, which is faster.")
@click.option("--sparsity", type=int, metavar="S", help="Non-zero voxels.  [default: from the data]")
@click.option("--grid", type=Numbers(), metavar="N|NX,NY,NZ", help="Voxels a side.  [default: 64 or more]")
@click.option("--voxel", type=NUMBER, metavar="L", help="Voxel size in Å.  [default: 0.5 or less]")
@click.option(
    "--margin", type=NUMBER, metavar="L", help="Of the support around the atoms, in Å.  [default: 2.5]"
)
@click.option("--lowpass", type=NUMBER, metavar="K", help="Radius in 1/Å.  [default: the highest shell]")
@worker_options
@click.option("--resume", is_flag=True, help="Go on from the checkpoint of an interrupted run.")
@click.option("--force", is_flag=True, help="Replace an earlier result or checkpoint.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.pass_context
def reconstruct(context: click.Context, output: Path, scheduler: str | None, as_json: bool, **_: Any) -> None:
    """Recover the orbital from MAPS: files, folders, or a TOML list of files."""
    with dask_executor(scheduler) as executor:
        result, was_done = reconstruct_files(context, executor)
    if as_json:
        click.echo(json.dumps({**result.summary(), "result": str(output)}))
    else:
        click.echo(
            "\n".join([*outcome_lines(result), f"{'already in' if was_done else 'written to':12}{output}"])
        )
