"""`fasttomo export`: a result's orbital as a cube file."""

from pathlib import Path

import click

from fasttomo.errors import InputError


@click.command()
@click.argument("result", type=click.Path(path_type=Path))
@click.argument("cube", type=click.Path(path_type=Path))
@click.option(
    "--rival", type=click.IntRange(1), metavar="N", help="An orbital that fits as well, not the best."
)
def export(result: Path, cube: Path, rival: int | None) -> None:
    """Write the orbital of a RESULT as a CUBE file: normalised, in Bohr, centred, with x along kx."""
    from fasttomo.io.cube import write_cube
    from fasttomo.io.formats import identify
    from fasttomo.io.result import read_result

    found = read_result(result)
    if cube.is_file() and cube.stat().st_size and identify(cube) != "cube":
        raise InputError(f"{cube} is not a cube file, and would be lost. Choose another name.")
    if rival and rival > len(found.rivals):
        raise InputError(f"{result} holds {len(found.rivals)} rival orbitals, so there is no number {rival}.")
    write_cube(cube, found.rivals[rival - 1].orbital if rival else found.orbital)
