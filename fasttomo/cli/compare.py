"""`fasttomo compare`: the error E between two orbitals."""

import json
from pathlib import Path

import click

from fasttomo.cli.options import NUMBER


@click.command()
@click.argument("a", type=click.Path(path_type=Path))
@click.argument("b", type=click.Path(path_type=Path))
@click.option("--orbital", type=int, metavar="N", help="Which orbital, of a cube file that holds several.")
@click.option("--up-to", type=NUMBER, metavar="EV", help="Take E inside the shell of this kinetic energy.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def compare(a: Path, b: Path, orbital: int | None, up_to: float | None, as_json: bool) -> None:
    """Print the error E between two results or cube files: 0 if equal, 0.71 if unrelated.

    E is taken inside a result's highest shell, unless --up-to says otherwise. Sign and inversion do not
    count, nor does position unless both sit on the same atoms.
    """
    from fasttomo.io.cube import read_cube
    from fasttomo.io.maps.formats import identify
    from fasttomo.io.result import read_result
    from fasttomo.measurement.maps import wavenumber
    from fasttomo.reconstruction import result

    first, second = (
        read_result(path) if identify(path) == "hdf5" else read_cube(path, orbital) for path in (a, b)
    )
    error, band = result.compare(first, second, up_to), result.band_of(first, second, up_to)
    facts = {"error": error, "k_max": band, "up_to": (energy := float(band / wavenumber(1)) ** 2)}
    words = f"E = {error:.4f}\ninside |k| ≤ {band:.2f} 1/Å, the shell of {energy:.3g} eV"
    click.echo(json.dumps(facts) if as_json else words)
