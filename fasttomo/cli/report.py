"""`fasttomo report`: a result as a page, or as one figure."""

from dataclasses import replace
from pathlib import Path

import click

from fasttomo.cli.guards import check_replaceable, is_report


@click.command()
@click.argument("result", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    required=True,
    help="An .html file for the page; .png, .pdf or .svg for one figure.",
)
@click.option(
    "--truth", type=click.Path(path_type=Path), metavar="CUBE", help="A known orbital to compare with."
)
@click.option(
    "--figure",
    metavar="NAME",
    help="orbital, levels, slices, atoms, maps, domains, corrections, shells, convergence, gaps or rivals; "
    "of a decomposition, curves or decays.  [default: the first]",
)
@click.option("--force", is_flag=True, help="Replace a file that fasttomo did not write.")
def report(result: Path, output: Path, truth: Path | None, figure: str | None, force: bool) -> None:
    """Show a result or a decomposition as one HTML page that works offline, or save one figure."""
    from fasttomo.decomposition.result import Decomposition
    from fasttomo.errors import InputError
    from fasttomo.io.cube import read_cube
    from fasttomo.io.curves import is_decomposition, read_decomposition
    from fasttomo.io.result import read_result
    from fasttomo.reconstruction.result import Result
    from fasttomo.report.figures import save_figure
    from fasttomo.report.images import SUFFIXES
    from fasttomo.report.page import write_report

    if output.exists() and any(
        given and given.exists() and output.samefile(given) for given in (result, truth)
    ):
        raise InputError(f"{output}: this is an input, and would be overwritten. Give -o another name.")
    as_page = output.suffix.lower() in (".html", ".htm")
    if not as_page and output.suffix.lower() not in SUFFIXES:
        raise InputError(f"{output}: the name does not tell the format. End it in .html, .png, .pdf or .svg.")
    check_replaceable(output, is_report, force)
    if as_page and figure is not None:
        raise InputError("the page holds every figure. With --figure, end the output in .png, .pdf or .svg.")

    shown: Result | Decomposition
    if not is_decomposition(result):
        shown = read_result(result)
        shown = replace(shown, truth=read_cube(truth)) if truth else shown
    elif truth:
        raise InputError(f"{result} holds curves, and no orbital to compare. Leave out --truth.")
    else:
        shown = read_decomposition(result)
    if as_page:
        write_report(output, shown)
    else:
        save_figure(output, shown, figure)
    click.echo(output)
