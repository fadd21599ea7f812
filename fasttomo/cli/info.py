"""`fasttomo info`: what was understood of a file."""

import json
from pathlib import Path
from typing import Any

import click

from fasttomo.cli.options import candidates_option, cleaning_options, load, reading_options, together_option
from fasttomo.errors import InputError

Description = tuple[dict[str, Any], list[str]]  # the same facts for programs and for people


@click.command()
@click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--plot", type=click.Path(path_type=Path), help="Draw maps before and after cleaning: out.png.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@together_option
@candidates_option
@reading_options
@cleaning_options
def info(
    paths: tuple[Path, ...], plot: Path | None, as_json: bool, candidates: tuple[Path, ...], **options: Any
) -> None:
    """Say what is understood of maps, a cube file, a result or curves, or list the levels of a geometry."""
    from fasttomo.io.curves import is_decomposition
    from fasttomo.io.geometry import is_geometry
    from fasttomo.io.maps.formats import identify
    from fasttomo.io.result import is_result

    path, together = paths[0], options.pop("together")
    single = len(paths) == 1 and path.is_file()

    def refuse_plot(kind: str, remedy: str = "Simulate maps from it.") -> None:
        if plot:
            raise InputError(f"{path}: --plot draws maps, and this is {kind}. {remedy}")

    if single and ((has_orbital := is_result(path)) or is_decomposition(path)):
        refuse_plot("a result", "Use `fasttomo report`.")
        facts, lines = (describe_result if has_orbital else describe_decomposition)(path)
    elif single and identify(path) == "cube" and not (together or candidates):
        refuse_plot("a cube file")
        facts, lines = describe_cube(path)
    elif together or candidates or (single and is_geometry(path)):
        refuse_plot("a geometry")
        facts, lines = describe_molecule(path, candidates, together)
    else:
        facts, lines = describe_maps(paths, plot, options)
    click.echo(json.dumps(facts) if as_json else "\n".join(lines))


def describe_result(path: Path) -> Description:
    from fasttomo.cli.display import outcome_lines
    from fasttomo.io.checkpoint import described
    from fasttomo.io.result import read_result

    result = read_result(path)
    facts = {
        "kind": "result",
        **result.summary(),
        "settings": described(result.settings),
        "command": result.command,
    }
    energies = ", ".join(f"{energy:g}" for energy in result.maps.energies)
    lines = [f"{path}: an orbital from {len(result.maps)} maps at {energies} eV", *outcome_lines(result)]
    return facts, [*lines, *(f"cleaning    {step}" for step in result.steps), f"command     {result.command}"]


def describe_decomposition(path: Path) -> Description:
    from fasttomo.cli.decompose import outcome_lines
    from fasttomo.io.curves import read_decomposition

    found = read_decomposition(path)
    facts = {"kind": "decomposition", **found.summary(), "steps": found.steps, "command": found.command}
    lines = [f"{path}: a spectrum, decomposed into {len(found.orbitals)} curves", *outcome_lines(found)]
    return facts, [*lines, *(f"step        {step}" for step in found.steps), f"command     {found.command}"]


def describe_cube(path: Path) -> Description:
    import numpy as np

    from fasttomo.io.cube import read_cube_contents
    from fasttomo.io.signs import warn_unless_orbital

    cube = read_cube_contents(path)
    first = next(iter(cube.fields.values()))
    if not cube.is_density and first.values.any():
        warn_unless_orbital(first, cube.title, str(path))
    voxel = np.linalg.norm(first.axes, axis=1)
    facts: dict[str, Any] = {
        "kind": "cube",
        "title": cube.title,
        "holds": "density" if cube.is_density else "orbital",
        "orbitals": [] if cube.is_density else list(cube.fields),
        "shape": first.values.shape,
        "voxel": voxel.tolist(),
        "atoms": len(first.numbers),
        "size": np.ptp(first.positions, axis=0).tolist() if len(first.numbers) else None,
    }
    several = f"the orbitals {', '.join(map(str, cube.fields))}" if len(cube.fields) > 1 else "one orbital"
    lines = [
        f"{path}: a cube file that holds {'a density, not an orbital' if cube.is_density else several}",
        f"title  {cube.title}",
        f"grid   {' × '.join(map(str, facts['shape']))} voxels of {' × '.join(f'{v:.3f}' for v in voxel)} Å",
        f"atoms  {facts['atoms']}",
    ]
    if facts["size"]:
        lines[-1] += f", over {' × '.join(f'{length:.1f}' for length in facts['size'])} Å"
    return facts, lines


def describe_molecule(path: Path, candidates: tuple[Path, ...], together: bool) -> Description:
    from fasttomo.io.candidates import read_candidates
    from fasttomo.io.geometry import read_molecule
    from fasttomo.model.levels.level import levels, within_reach

    molecule = read_molecule(path, together=together)
    known = read_candidates(candidates, molecule) if candidates else within_reach(levels(molecule))
    rows: list[dict[str, Any]] = [
        {
            name: getattr(each, name)
            for name in ("name", "energy", "degenerate", "occupation", "is_pi", "parity")
        }
        for each in reversed(known)
    ]
    facts = {
        "kind": "molecule",
        "formula": molecule.formula,
        "atoms": len(molecule.numbers),
        "size": molecule.extent,
        "levels": rows,
    }
    lines = [
        f"{path}: {molecule.formula}, over {' × '.join(f'{length:.1f}' for length in molecule.extent)} Å",
        "",
        f"{'level':16}{'energy (eV)':>11}  orbitals  electrons  kind  parity",
    ]
    for row in rows:
        energy = "" if row["energy"] is None else f"{row['energy']:+z.2f}"
        electrons = "" if row["occupation"] is None else row["occupation"]
        kind, parity = "π" if row["is_pi"] else "σ", ",".join(row["parity"])
        lines.append(
            f"{row['name']:16}{energy:>11}  {row['degenerate']:8}  {electrons:9}  {kind:4}  {parity}"
        )
    lines += ["", "Energies are from the highest occupied level."]
    if not candidates:
        lines[-1] += " They come from tight binding, so levels within 0.5 eV may be out of order."
        lines.append("The electrons are the neutral molecule's, filled in from below without regard to spin.")
    return facts, lines


def describe_maps(paths: tuple[Path, ...], plot: Path | None, options: dict[str, Any]) -> Description:
    from fasttomo.measurement.cleaning import clean, count_shells

    maps, cleaning = load(paths, options)
    cleaned = clean(maps, cleaning)
    if plot:
        from fasttomo.report.maps import plot_maps

        plot_maps(plot, maps, cleaned)
    shells = count_shells([each.kinetic_energy for each in cleaned.maps])
    rows = [
        {
            "source": each.source,
            "kinetic_energy": each.kinetic_energy,
            "shape": each.intensity.shape,
            "kx": (each.kx[0], each.kx[-1]),
            "ky": (each.ky[0], each.ky[-1]),
            "coverage": cleaned.made_from(maps, number).coverage,
        }
        for number, each in enumerate(maps)
    ]
    facts = {
        "kind": "maps",
        "energies": maps.energies.tolist(),
        "shells": shells,
        "counted": cleaned.counted,
        "units": {"energy": "eV", "momentum": "1/Å"},
        "maps": rows,
        "notes": maps.notes,
        "steps": cleaned.steps,
    }
    lines = [
        f"{len(maps)} map{'s' * (len(maps) > 1)} on {shells} shell{'s' * (shells > 1)}, "
        f"in {'counts' if cleaned.counted else 'arbitrary units'}",
        "",
        f"{'E_kin (eV)':>10}  {'pixels':>11}  {'kx (1/Å)':>16}  {'ky (1/Å)':>16}  coverage",
        *map(_table_row, rows),
        "",
        "Read",
        *(f"  {note}" for note in maps.notes),
        "Cleaned",
        *(f"  {step}" for step in cleaned.steps or ["Nothing had to be changed."]),
    ]
    if shells < 4:
        tell = "One shell cannot tell" if shells == 1 else "So few shells barely tell"
        advice = "Four or more photon energies would measure it."
        lines += ["", f"{tell} the profile along z, so it will be taken from the atoms' shells. {advice}"]
    return facts, lines


def _table_row(row: dict[str, Any]) -> str:
    pixels = "{} × {}".format(*row["shape"])
    kx, ky = ("{:.3f} to {:.3f}".format(*row[name]) for name in ("kx", "ky"))
    return f"{row['kinetic_energy']:10.2f}  {pixels:>11}  {kx:>16}  {ky:>16}  {row['coverage']:8.0%}"
