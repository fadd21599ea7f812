"""`fasttomo simulate`: maps from an orbital."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fasttomo import __version__
from fasttomo.cli.guards import check_replaceable
from fasttomo.cli.options import (
    NUMBER,
    Numbers,
    light_options,
    pop_light,
    pop_sample,
    sample_options,
    together_option,
)
from fasttomo.cli.running import command_of
from fasttomo.errors import InputError

if TYPE_CHECKING:
    from fasttomo.model.space.orbital import Orbital
    from fasttomo.model.space.shapes import Shape


@click.command()
@click.argument("cubes", metavar="CUBE...|GEOMETRY", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--energies", type=Numbers(), metavar="LIST", help="Kinetic ones in eV: 10:70:5 or 20,30,45.")
@click.option("--photon-energies", type=Numbers(), metavar="LIST", help="In their place, with the next two.")
@click.option("--work-function", type=NUMBER, metavar="EV", help="The sample's.")
@click.option("--binding-energy", type=NUMBER, metavar="EV", help="The orbital's, below the Fermi level.")
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="An .npz or .nxs file.")
@click.option(
    "--level", "names", metavar="NAME", multiple=True, help="A level of the geometry. May be repeated."
)
@together_option
@click.option("--orbital", type=int, metavar="N", help="Which orbital, if the file holds several.")
@click.option(
    "--peaks", type=Numbers(), metavar="EV,EV,…", help="Each orbital's binding energy; gives spectra."
)
@click.option("--line-width", type=NUMBER, metavar="EV", help="Full width of each peak.  [default: 0.4]")
@click.option("--delays", type=Numbers(), metavar="LIST", help="After a pump pulse, in fs; gives a series.")
@click.option("--lifetimes", type=Numbers(), metavar="LIST", help="Of each peak in fs, or 0 if it stays.")
@click.option("--response", type=NUMBER, metavar="FS", help="Full width of the rise.  [default: 50]")
@click.option("--excited", "share", type=NUMBER, metavar="F", help="Share of the molecules.  [default: 0.1]")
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
@click.option(
    "--total-counts", type=NUMBER, metavar="N", help="In its place: from the molecules in all maps."
)
@click.option("--background", type=NUMBER, metavar="COUNTS", help="Background in each pixel.")
@click.option("--flux-jitter", type=NUMBER, metavar="F", help="Draw each map's flux from 1 ± F.")
@click.option("--resolution", type=NUMBER, metavar="K", help="Gaussian σ of a blur, in 1/Å.")
@click.option("--centre", type=Numbers(2), metavar="KX,KY", help="Where normal emission lies, in 1/Å.")
@click.option("--molecule-azimuth", type=NUMBER, metavar="DEG", help="Turn the molecule from kx towards ky.")
@click.option("--hot-pixels", type=int, metavar="N", help="Hot pixels in each map.")
@click.option("--seed", type=int, metavar="N", help="Seed of the noise.  [default: 0]")
@click.option("--force", is_flag=True, help="Replace a file that fasttomo did not write.")
@click.pass_context
def simulate(
    context: click.Context,
    cubes: tuple[Path, ...],
    output: Path,
    orbital: int | None,
    names: tuple[str, ...],
    together: bool,
    force: bool,
    **options: Any,
) -> None:
    """Simulate momentum maps of a cube file's orbital or a geometry's --level, at given energies.

    Orbitals that share a peak come from several files, or with --degenerate from one, from --orbital on.
    With --peaks each file or level has its own peak in a spectrum, and the energies are those of the first.
    With --delays too, a peak above the Fermi level (negative) is filled, and one below it is bleached.
    """
    from fasttomo.io.atomic import check_writable
    from fasttomo.io.maps.reading import is_written_here, write_maps
    from fasttomo.measurement.maps import Maps
    from fasttomo.model.effects.dynamics import Pump
    from fasttomo.model.simulation import maps as simulation

    check_writable(output, inputs=[*cubes, *options["substrate"]])
    check_replaceable(output, is_written_here, force)
    light = pop_light(options, len(options["energies"] or options["photon_energies"] or ()))
    energies, sample = options.pop("energies"), pop_sample(options)
    given = {name: value for name, value in options.items() if value is not None}
    count = sample.degenerate if len(cubes) == 1 or "peaks" in given else 1
    groups = (
        _levels(cubes, names, together, sample.shape)
        if names
        else [_partners(cube, orbital, count) for cube in cubes]
    )
    recipe = f"Simulated by fasttomo {__version__}: {command_of(context)}"
    sample = replace(sample, shape=()) if names else sample  # the levels have it now
    timing = {key: given.pop(key) for key in ("delays", "lifetimes", "response", "share") if key in given}
    if timing and not {"peaks", "delays", "lifetimes"} <= {*given, *timing}:
        raise InputError("A series needs --peaks, --delays and --lifetimes together.")
    if "peaks" in given:
        pump = Pump(**timing) if timing else None
        _write_spectra(
            output, groups, recipe, pump=pump, energies=energies, light=light, sample=sample, **given
        )
        return
    if "line_width" in given:
        raise InputError(
            "--line-width is that of the peaks in a spectrum. Give --peaks too, or leave it out."
        )
    orbitals = [each for group in groups for each in group]
    maps = simulation.simulate(orbitals, energies, light=light, sample=sample, **given)
    write_maps(output, Maps(maps, [recipe]))
    made = f"{len(maps)} simulated map{'s' * (len(maps) != 1)}"
    click.echo(f"{output}: {made} of {len(maps[0].kx)} × {len(maps[0].ky)} pixels")


def _levels(
    paths: tuple[Path, ...], names: tuple[str, ...], together: bool, shape: Shape
) -> list[list[Orbital]]:
    from fasttomo.io.geometry import read_molecule
    from fasttomo.model.levels.level import level_named, levels
    from fasttomo.model.levels.shaped import in_shape

    if len(paths) > 1:
        raise InputError("--level names a level of one molecule. Give one geometry, and repeat --level.")
    known = levels(read_molecule(paths[0], together=together))
    return [list(in_shape(level_named(known, name), shape).orbitals) for name in names]


def _partners(cube: Path, first: int | None, count: int) -> list[Orbital]:
    from fasttomo.io.cube import read_cube, read_cube_contents
    from fasttomo.io.geometry import is_geometry

    if is_geometry(cube):
        raise InputError(f"{cube} is a geometry. Say which of its levels to simulate, as with --level HOMO.")
    if count == 1:
        return [read_cube(cube, first)]
    numbers = [each for each in read_cube_contents(cube).fields if first is None or each >= first]
    return [read_cube(cube, number) for number in numbers[:count]]


def _write_spectra(output: Path, orbitals: list[list[Orbital]], recipe: str, **options: Any) -> None:
    from fasttomo.io.atomic import atomic_write
    from fasttomo.io.maps.nxmpes import write_nexus
    from fasttomo.io.maps.reading import NEXUS_SUFFIXES
    from fasttomo.model.simulation.spectra import simulate_spectra

    if output.suffix.lower() not in NEXUS_SUFFIXES:
        raise InputError(f"{output}: spectra are written as NeXus only. End the name in .nxs.")
    stack, photon, binding, k, work_function = simulate_spectra(orbitals, **options)
    delays = options["pump"] and options["pump"].delays
    with atomic_write(output) as temporary:
        write_nexus(temporary, stack, binding, k, k, [recipe], photon, work_function, delays)
    made = f"{len(photon)} photon energ{'y' if len(photon) == 1 else 'ies'}"
    click.echo(
        f"{output}: simulated spectra of {len(binding)} slices in {len(k)} × {len(k)} pixels, at {made}"
    )
