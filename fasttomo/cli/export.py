"""`fasttomo export`: a result's orbital as a cube file, or a decomposition's curves as CSV."""

import re
from pathlib import Path

import click

from fasttomo.cli.guards import check_replaceable
from fasttomo.errors import InputError


@click.command()
@click.argument("result", type=click.Path(path_type=Path))
@click.argument("cube", metavar="CUBE|XYZ|CSV", type=click.Path(path_type=Path))
@click.option(
    "--rival", type=click.IntRange(1), metavar="N", help="An orbital that fits as well, not the best."
)
@click.option("--force", is_flag=True, help="Replace a file that fasttomo did not write.")
def export(result: Path, cube: Path, rival: int | None, force: bool) -> None:
    """Write the orbital of a RESULT as a CUBE file: normalised, in Bohr, in the molecule's frame.

    Further partners of a degenerate set go beside it: homo.cube, homo-2.cube and so on. A name that ends
    in .xyz gets the atoms alone, in their fitted shape. If RESULT comes from `decompose`, its curves are
    written as a CSV table.
    """
    from fasttomo.io.atomic import check_writable
    from fasttomo.io.cube import is_written_here, write_cube
    from fasttomo.io.curves import is_decomposition, is_table_written_here, read_decomposition, write_table
    from fasttomo.io.result import read_result
    from fasttomo.io.xyz import is_xyz_written_here, write_xyz

    if is_decomposition(result):
        if rival or cube.suffix.lower() not in (".csv", ".txt"):
            raise InputError(f"{result} holds curves, and no orbital. End the name in .csv, without --rival.")
        check_writable(cube, inputs=[result])
        check_replaceable(cube, is_table_written_here, force)
        write_table(cube, read_decomposition(result))
        return
    found = read_result(result)
    if rival and rival > len(found.rivals):
        raise InputError(f"{result} holds {len(found.rivals)} rival orbitals, so there is no number {rival}.")
    orbitals = [found.rivals[rival - 1].orbital] if rival else found.orbitals
    check_writable(cube, inputs=[result])
    if cube.suffix.lower() == ".xyz":
        check_replaceable(cube, is_xyz_written_here, force)
        write_xyz(cube, orbitals[0])
        return
    paths = [cube, *(cube.with_stem(f"{cube.stem}-{number}") for number in range(2, len(orbitals) + 1))]
    for path in paths:
        check_writable(path, inputs=[result])
        check_replaceable(path, is_written_here, force)
    if re.fullmatch(r"\.(?!cube?$|txt$|dat$)[a-z][a-z\d]{1,5}", cube.suffix.lower()):
        raise InputError(
            f"{cube}: no orbital is written as {cube.suffix}. End the name in .cube, or .xyz for its atoms."
        )
    for path, orbital in zip(paths, orbitals, strict=True):
        write_cube(path, orbital)
    if len(paths) > 1:
        click.echo("\n".join(map(str, paths)))
