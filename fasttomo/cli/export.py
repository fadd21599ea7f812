"""`fasttomo export`: a result's orbital as a cube file."""

from pathlib import Path

import click

from fasttomo.cli.guards import check_replaceable
from fasttomo.errors import InputError


@click.command()
@click.argument("result", type=click.Path(path_type=Path))
@click.argument("cube", type=click.Path(path_type=Path))
@click.option(
    "--rival", type=click.IntRange(1), metavar="N", help="An orbital that fits as well, not the best."
)
@click.option("--force", is_flag=True, help="Replace a file that fasttomo did not write.")
def export(result: Path, cube: Path, rival: int | None, force: bool) -> None:
    """Write the orbital of a RESULT as a CUBE file: normalised, in Bohr, centred, with x along kx."""
    from fasttomo.io.atomic import check_writable
    from fasttomo.io.cube import is_written_here, write_cube
    from fasttomo.io.result import read_result

    found = read_result(result)
    check_writable(cube, inputs=[result])
    check_replaceable(cube, is_written_here, force)
    if rival and rival > len(found.rivals):
        raise InputError(f"{result} holds {len(found.rivals)} rival orbitals, so there is no number {rival}.")
    write_cube(cube, found.rivals[rival - 1].orbital if rival else found.orbital)
