"""`fasttomo simulate`: maps from an orbital."""

from pathlib import Path
from typing import Any

import click

from fasttomo.cli.guards import check_replaceable
from fasttomo.cli.options import NUMBER, Numbers, light_options, pop_light, pop_sample, sample_options


@click.command()
@click.argument("cubes", metavar="CUBE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--energies", type=Numbers(), required=True, metavar="LIST", help="In eV: 10:70:5 or 20,30,45.")
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="An .npz or .nxs file.")
@click.option("--orbital", type=int, metavar="N", help="Which orbital, if the file holds several.")
@click.option("--pixel", type=NUMBER, metavar="K", help="Pixel size in 1/Å.  [default: 0.05]")
@click.option("--k-max", type=NUMBER, metavar="K", help="Radius of the field of view, in 1/Å.")
@light_options
@sample_options
@click.option(
    "--shares", type=Numbers(), metavar="LIST", help="Of the molecules in each domain.  [default: equal]"
)
@click.option(
    "--final-state", type=NUMBER, metavar="RMS", help="A random factor, smooth in energy and angle."
)
@click.option("--dome", type=NUMBER, metavar="F", help="A smooth background, F times as high as the peak.")
@click.option("--bands", type=NUMBER, metavar="F", help="Sharp bands of a substrate, likewise.")
@click.option("--flux", type=Numbers(), metavar="LIST", help="Of each map, in order of energy.")
@click.option("--counts", type=NUMBER, metavar="N", help="Counts at the peak; adds Poisson noise.")
@click.option("--background", type=NUMBER, metavar="COUNTS", help="Background in each pixel.")
@click.option("--flux-jitter", type=NUMBER, metavar="F", help="Draw each map's flux from 1 ± F.")
@click.option("--resolution", type=NUMBER, metavar="K", help="Gaussian σ of a blur, in 1/Å.")
@click.option("--centre", type=Numbers(2), metavar="KX,KY", help="Where normal emission lies, in 1/Å.")
@click.option("--molecule-azimuth", type=NUMBER, metavar="DEG", help="Turn the molecule from kx towards ky.")
@click.option("--hot-pixels", type=int, metavar="N", help="Hot pixels in each map.")
@click.option("--seed", type=int, metavar="N", help="Seed of the noise.  [default: 0]")
@click.option("--force", is_flag=True, help="Replace a file that fasttomo did not write.")
def simulate(cubes: tuple[Path, ...], output: Path, orbital: int | None, force: bool, **options: Any) -> None:
    """Simulate momentum maps of the orbital in a cube file, at given kinetic energies.

    Orbitals that share a peak come from several files, or with --degenerate from one, from --orbital on.
    """
    from fasttomo.io.atomic import check_writable
    from fasttomo.io.cube import read_cube, read_cube_contents
    from fasttomo.io.maps.reading import is_written_here, write_maps
    from fasttomo.model import simulation

    check_writable(output, inputs=[*cubes, *options["substrate"]])
    check_replaceable(output, is_written_here, force)
    light = pop_light(options, len(options["energies"]))
    energies, sample = options.pop("energies"), pop_sample(options)
    if len(cubes) == 1 and sample.degenerate > 1:
        numbers = [each for each in read_cube_contents(cubes[0]).fields if orbital is None or each >= orbital]
        orbitals = [read_cube(cubes[0], number) for number in numbers[: sample.degenerate]]
    else:
        orbitals = [read_cube(cube, orbital) for cube in cubes]
    given = {name: value for name, value in options.items() if value is not None}
    maps = simulation.simulate(orbitals, energies, light=light, sample=sample, **given)
    write_maps(output, maps)
    made = f"{len(maps)} simulated map{'s' * (len(maps) != 1)}"
    click.echo(f"{output}: {made} of {len(maps[0].kx)} × {len(maps[0].ky)} pixels")
