"""`fasttomo demo`: the whole way from maps to a picture, on an orbital that ships with the package."""

from dataclasses import replace
from pathlib import Path

import click

from fasttomo.cli.display import outcome_lines, progress_bar
from fasttomo.errors import InputError

COMMAND = "fasttomo demo"
ENERGIES = range(10, 71, 5)


@click.command()
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default="fasttomo-demo",
    show_default=True,
    metavar="DIR",
)
def demo(output: Path) -> None:
    """Recover the HOMO of pentacene from simulated maps, and draw it beside the truth."""
    import numpy as np

    import fasttomo as ft
    from fasttomo.cli.first_run import compiling_ahead
    from fasttomo.io.atomic import atomic_write
    from fasttomo.io.example import pentacene_homo, pentacene_xyz
    from fasttomo.reconstruction.inputs.execution import serial_blas
    from fasttomo.report.page import write_page
    from fasttomo.report.scene import Scene
    from fasttomo.solver.threads import default_threads

    output.mkdir(parents=True, exist_ok=True)
    saved, cube, picture, report = (
        output / name for name in ("result.h5", "orbital.cube", "orbital.png", "report.html")
    )
    taken = [path for path in (saved, cube, picture, report) if path.exists()]
    if taken and not (saved in taken and ft.read_result(saved).command == COMMAND):
        raise InputError(
            f"{taken[0]} exists already, and is not from the demo. Choose another folder with -o."
        )

    truth = pentacene_homo()
    with serial_blas():  # threads gain nothing on products this small, and spin on a busy machine
        maps = ft.simulate(truth, ENERGIES)
    click.echo(
        f"Simulated {len(maps)} maps of pentacene's HOMO (DFT), from {ENERGIES[0]} to {ENERGIES[-1]} eV."
    )
    with progress_bar() as progress, compiling_ahead(default_threads() > 1):
        result = ft.reconstruct(maps, np.ptp(truth.positions, axis=0)[:2].round(1), progress=progress)
    result = replace(result, truth=truth, command=COMMAND)
    ft.write_result(saved, result)
    ft.write_cube(cube, replace(result.orbital, numbers=truth.numbers, positions=truth.positions))
    if not (geometry := output / "pentacene.xyz").exists():
        with atomic_write(geometry) as temporary:
            temporary.write_text(pentacene_xyz(truth))
    scene = Scene(result)
    still = write_page(report, scene)
    with atomic_write(picture) as temporary:
        still.save(temporary, "png", compress_level=3)
    click.echo("\n".join(outcome_lines(result)))
    click.echo(f"error       E = {scene.error:.3f} from the truth")
    click.echo(f"written to  {saved}, {cube}, {geometry}, {picture}\nopen        {report}")
