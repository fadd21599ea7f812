"""`fasttomo decompose`: a whole spectrum in, a curve for each orbital out."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fasttomo.cli.display import progress_bar
from fasttomo.cli.options import (
    CLEANING_KEYS,
    READING_KEYS,
    candidates_option,
    cleaning_options,
    pop_light,
    pop_sample,
    reading_options,
    sample_options,
    together_option,
)
from fasttomo.cli.running import command_of
from fasttomo.errors import InputError

if TYPE_CHECKING:
    from fasttomo.decomposition.result import Decomposition

FILE = click.Path(path_type=Path)


@click.command()
@click.argument("maps", nargs=-1, required=True, type=FILE)
@click.option(
    "--molecule", type=FILE, required=True, metavar="FILE", help="The atoms: xyz, mol, pdb, cube, …"
)
@together_option
@candidates_option
@click.option("--level", metavar="NAME", multiple=True, help="Offer only this level. May be repeated.")
@click.option("-o", "--output", type=FILE, required=True, help="The curves: an .h5 file.")
@click.option(
    "--spectrum",
    type=click.IntRange(1),
    metavar="N",
    help="Which of several photon energies, from the lowest.",
)
@sample_options
@reading_options
@cleaning_options
@click.option("--force", is_flag=True, help="Replace an earlier decomposition.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.pass_context
def decompose(
    context: click.Context, maps: tuple[Path, ...], output: Path, force: bool, as_json: bool, **options: Any
) -> None:
    """Find how much of each orbital the spectrum in MAPS holds at every binding energy and delay.

    All slices are used, unless --window and --binding-energy choose some, or --delay some delays. Each gets a
    smooth background of its own, or a flat one with --substrate or --background auto.
    """
    from fasttomo.decomposition import api
    from fasttomo.io.candidates import read_candidates
    from fasttomo.io.curves import write_decomposition
    from fasttomo.io.geometry import read_molecule
    from fasttomo.io.maps.spectra import read_spectra
    from fasttomo.io.substrate_spectra import read_substrate
    from fasttomo.measurement.cleaning import Cleaning

    orbitals, surfaces, number = options["candidates"], options["substrate"], options["spectrum"]
    check_output(output, [*maps, *orbitals, *surfaces, options["molecule"]], force)
    if options["peaks"]:
        raise InputError("Peaks are told apart by their maps here, with no line shape, so leave out --peaks.")
    if options["window"] is not None and options["binding_energy"] is None:
        raise InputError(
            "--window needs its middle. Give --binding-energy too, or leave it out for all slices."
        )
    reading = {key: options[key] for key in READING_KEYS}
    cleaning = Cleaning(pop_light(options, 1), **{key: options[key] for key in CLEANING_KEYS})
    sample = pop_sample(options | {"substrate": ()})
    molecule = read_molecule(options["molecule"], together=options["together"])
    spectra = read_spectra(maps, **reading)
    if number and number > len(spectra):
        raise InputError(f"--spectrum is {number}, but the files hold only {len(spectra)}.")
    spectra = [spectra[number - 1]] if number else spectra
    if surfaces:
        sample = replace(sample, substrate=read_substrate(surfaces, spectra[0].kinetic_energies, reading))
    candidates = read_candidates(orbitals, molecule) if orbitals else ()
    with progress_bar() as progress:
        found = api.decompose(
            spectra,
            molecule,
            candidates=candidates,
            level=options["level"],
            sample=sample,
            cleaning=cleaning,
            progress=progress,
        )
    command = command_of(context)
    write_decomposition(output, replace(found, command=command))
    if as_json:
        click.echo(json.dumps({**found.summary(), "result": str(output)}))
    else:
        click.echo("\n".join([*outcome_lines(found), f"{'written to':12}{output}"]))


def check_output(output: Path, inputs: Sequence[Path], force: bool) -> None:
    from fasttomo.io.atomic import check_writable
    from fasttomo.io.curves import is_decomposition
    from fasttomo.io.maps.formats import identify

    check_writable(output, inputs)
    if output.suffix.lower() in (".csv", ".html"):
        raise InputError(
            f"{output}: end the name in .h5. `fasttomo export` and `report` make the rest from that."
        )
    if not output.exists():
        return
    if not is_decomposition(output) and identify(output) not in ("text", "unknown"):
        raise InputError(f"{output} holds data or a reconstruction, and would be lost. Choose another name.")
    if not force:
        raise InputError(f"{output} exists already. Choose another name, or replace it with --force.")


def outcome_lines(found: Decomposition) -> Iterator[str]:
    from fasttomo.decomposition.description import key_facts, peak_columns

    yield from (f"{name:12}{text}" for name, text in key_facts(found).items())
    columns = [[name, *cells] for name, cells in peak_columns(found).items()] or [["none"]]
    for number, row in enumerate(zip(*columns, strict=True)):
        cells = (text.ljust(max(map(len, column))) for text, column in zip(row, columns, strict=True))
        yield f"{'' if number else 'peaks':12}{'  '.join(cells)}".rstrip()
    if absent := sum(each.peak is None for each in found.orbitals):
        yield f"{'':12}{absent} other curve{'s have' if absent > 1 else ' has'} no clear peak"
