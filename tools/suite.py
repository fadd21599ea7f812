"""Accuracy from the size alone, on simulated maps of one orientation, beside the paper's plain method.

    python -m tools.suite [--only TEXT] [--jobs N] [--data FOLDER]      (needs the `dft` extra)

Every run is given the size and the light alone, but for the controls, which are given something wrong.
"""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

import fasttomo as ft
from tools import molecules, runs

P_LIGHT = ft.Light("p", incidence=68, azimuth=0)
TEN = np.linspace(12, 66, 10)
OPPOSITE = {"even": "odd", "odd": "even"}


@dataclass(frozen=True)
class Subject:
    name: str
    orbital: ft.Orbital
    size: tuple[float, float]
    parity: tuple[str, ...]


@dataclass(frozen=True)
class Case:
    data: str
    target: float | None  # the E that it should reach; None for hard cases and controls
    subject: Subject
    maps: Callable[[], ft.Maps]
    options: dict = field(default_factory=dict)


def subject_of(name: str, orbital: ft.Orbital) -> Subject:
    """The size from the atoms, and the parity from the spectrum, which needs no centred grid."""
    positions, k = orbital.positions, np.linspace(-3, 3, 21)
    centred = replace(orbital, origin=orbital.origin - (positions.min(0) + positions.max(0)) / 2)
    spectrum = centred.transform(k, k, k)
    overlaps = (
        np.vdot(spectrum, np.flip(spectrum, axis)).real / np.vdot(spectrum, spectrum).real
        for axis in range(3)
    )
    parity = tuple(
        "even" if overlap > 0.999 else "odd" if overlap < -0.999 else "none" for overlap in overlaps
    )
    return Subject(name, orbital, tuple(np.ptp(positions, axis=0)[:2].round(1).tolist()), parity)


def computed_subjects() -> Iterator[Subject]:
    for name, skeleton in molecules.MOLECULES.items():
        yield from (subject_of(f"{name} {level}", runs.dft_orbital(name, level)) for level in skeleton.levels)


def noisy(subject: Subject, counts: float = 400) -> ft.Maps:
    flaws = {"counts": counts, "background": 8, "flux_jitter": 0.25, "k_max": 2.5}
    return ft.simulate(subject.orbital, TEN, light=P_LIGHT, seed=zlib.crc32(subject.name.encode()), **flaws)


def shuffled(make: Callable[[], ft.Maps]) -> ft.Maps:
    def mixed(each: ft.Map) -> ft.Map:
        image, known = each.intensity.copy(), np.isfinite(each.intensity)
        image[known] = np.random.default_rng(0).permutation(image[known])
        return replace(each, intensity=image)

    return ft.Maps(map(mixed, make()))


def simulated_cases(subject: Subject, with_controls: bool) -> Iterator[Case]:
    exact, lit = partial(ft.simulate, subject.orbital), {"cleaning": ft.Cleaning(light=P_LIGHT)}
    counted = partial(noisy, subject)
    if lost := subject.parity.count("none"):
        name = "one in-plane mirror" if lost == 1 else "no in-plane mirror"
        yield Case(f"10 exact maps, {name}", 0.12 if lost == 1 else None, subject, partial(exact, TEN))
        yield Case(f"10 noisy maps, {name}", None, subject, counted, lit)
        return
    yield Case("7 exact maps", 0.02, subject, partial(exact, np.linspace(10, 70, 7)))
    yield Case("4 exact maps", 0.04, subject, partial(exact, [15, 30, 45, 60]))
    yield Case("10 noisy maps", 0.11, subject, counted, lit)
    if not with_controls:
        return
    yield Case("2 exact maps", None, subject, partial(exact, [25, 50]))
    yield Case("10 noisy maps, 10 counts at the peak", None, subject, partial(noisy, subject, 10), lit)
    for axis, name in enumerate("xyz"):
        parity = [OPPOSITE[word] if i == axis else word for i, word in enumerate(subject.parity)]
        yield Case(f"control: wrong {name} parity", None, subject, counted, lit | {"parity": parity})
    yield Case("control: half the size", None, subject, counted, lit | {"size": np.array(subject.size) / 2})
    yield Case("control: shuffled pixels", None, subject, partial(shuffled, counted), lit)
    yield Case("control: light not given", None, subject, counted)


def all_cases(data: Path) -> Iterator[Case]:
    for number, subject in enumerate(computed_subjects()):
        yield from simulated_cases(subject, with_controls=number % 3 == 0)
    if not data.is_dir():
        return
    pentacene, ptcda = (
        subject_of(name, ft.read_cube(data / "orbitals" / name))
        for name in ("pentacene_HOMO.cube", "PTCDA_C.cube")
    )
    yield from simulated_cases(pentacene, with_controls=False)
    yield from simulated_cases(ptcda, with_controls=False)
    for name, target, subject, reading in [
        ("ptcda_9_energies.npz", 0.02, ptcda, {}),
        ("sed_ptcda", 0.10, ptcda, {"work_function": 4.6, "binding_energy": 1.9}),
        ("kmap_pentacene_photon_scan.hdf5", 0.08, pentacene, {}),
    ]:
        yield Case(name, target, subject, partial(ft.read_maps, data / "maps" / name, **reading))


def run(case: Case, threads: int | None) -> dict:
    truth, options = case.subject.orbital, {"size": case.subject.size} | case.options
    row = runs.outcome(maps := case.maps(), [truth], threads, **options)
    if case.target:
        # The plain method cannot find a missing mirror, so it is told the parity.
        plain = ft.reconstruct(maps, plain=True, parity=case.subject.parity, threads=threads, **options)
        row["plain_error"] = ft.compare(plain, truth)
    return row


def main() -> None:
    arguments = runs.parser_for(__doc__).parse_args()
    cases = {f"{case.data} - {case.subject.name}": case for case in all_cases(arguments.data)}
    rows = list(runs.rows_of("suite", {name: partial(run, case) for name, case in cases.items()}, arguments))
    groups: dict[str, list[dict]] = {}
    for row in sorted(rows, key=lambda row: (not cases[row["name"]].target, "control" in row["name"])):
        groups.setdefault(cases[row["name"]].data, []).append(row)
    table = [
        [
            *(data, len(group), cases[group[0]["name"]].target or ""),
            *(runs.typical_and_worst(group, key) for key in ("error", "plain_error")),
            *(sum(row["verdict"] == word for row in group) for word in runs.VERDICTS),
        ]
        for data, group in groups.items()
    ]
    print(
        "",
        runs.markdown(["data", "runs", "target", "E: median / worst", "plain E", *runs.VERDICTS], table),
        sep="\n",
    )
    for row in rows:
        if row["error"] > (cases[row["name"]].target or np.inf):
            print(f"Missed: {row['name']}: E = {row['error']:.3f}, {row['verdict']}.")


if __name__ == "__main__":
    main()
