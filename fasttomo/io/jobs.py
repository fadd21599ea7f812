"""A campaign's TOML file of jobs, and its summary as JSON and CSV."""

import csv
import json
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from fasttomo.errors import InputError
from fasttomo.io.atomic import atomic_write
from fasttomo.io.job_paths import each_match, is_pattern, located
from fasttomo.io.text import read_toml

MAX_JOBS = 100_000
LONGEST_NAME = 180  # bytes
MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
COLUMNS = (
    *("name", "status", "verdict", "parity", "gap", "misfit", "systematic", "expected_error"),
    *("agreeing", "runs", "starts", "seed", "result", "message", "error_bound", "level", "adopted"),
)


class Job(NamedTuple):
    name: str
    options: dict[str, Any]  # `maps`, and the flags of `reconstruct` without their dashes
    may_merge: bool = True  # whether several files of one energy are meant as repeats of one map
    swept: tuple[str, ...] = ()  # the options in which it differs from its like

    @property
    def file_name(self) -> str:
        stem = re.sub(r"[^\w.,=+-]+", "_", unicodedata.normalize("NFC", self.name)).lstrip(".-=+") or "_"
        return stem.encode()[:LONGEST_NAME].decode(errors="ignore") + ".h5"

    def result_in(self, folder: Path) -> Path:
        """The name is UTF-8 under every locale, so that all nodes of a cluster find the same file."""
        return folder / os.fsdecode(self.file_name.encode())


def read_jobs(path: Path) -> tuple[Path, list[Job]]:
    """The folder for the results, and the jobs with their sweeps spelled out."""
    content = table(read_toml(path), f"{path}")
    tables = content.pop("job", None) or content.pop("jobs", None)
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list) or not tables:
        raise InputError(
            f"{path}: there are no jobs. Begin each with [[job]], and give it maps and a molecule or size."
        )
    folder = content.pop("output", "results")
    if not isinstance(folder, str):
        raise InputError(f"{path}: output must be the name of a folder, in quotes.")
    defaults = table(content.pop("defaults", {}), f"{path}, [defaults]") | content
    results = located(path.parent, folder)

    jobs: dict[str, Job] = {}
    for number, entry in enumerate(tables, start=1):
        source = f"{path}, job {number}"
        options = defaults | table(entry, source)
        sweep = read_sweep(options.pop("sweep", {}), source, path, results)
        if math.prod(map(len, sweep.values())) > MAX_JOBS - len(jobs):
            raise InputError(f"{source}: this makes more than {MAX_JOBS} jobs. Split the campaign.")
        for job in swept(options, sweep):
            if (other := jobs.setdefault(job.file_name.casefold(), job)) is not job:
                raise InputError(
                    f"{source}: {job.name!r} and {other.name!r} would both be saved as {job.file_name}. "
                    "Give each job its own name."
                )
    return results, list(jobs.values())


def table(content: Any, source: str) -> dict[str, Any]:
    if not isinstance(content, dict):
        raise InputError(f"{source}: this must be a table of settings, such as size = [6.8, 11.5].")
    plain = {key.strip().lower().replace("_", "-"): value for key, value in content.items()}
    if len(plain) < len(content):
        raise InputError(f"{source}: a setting is given twice, in different spellings. Remove one.")
    return plain


def read_sweep(content: Any, source: str, jobs_file: Path, results: Path) -> dict[str, list[Any]]:
    """The values of each setting. A pattern that stands alone for the maps is a sweep over its files."""
    sweep = table(content, f"{source}, sweep")
    if len(maps := listed(sweep.get("maps"))) == 1 and is_pattern(maps[0]):
        sweep["maps"] = each_match(maps[0], jobs_file, results) or maps
    if not all(isinstance(values, list) and values for values in sweep.values()):
        raise InputError(f"{source}: each setting of a sweep needs a list of values, such as seed = [0, 1].")
    return sweep


def swept(options: dict[str, Any], sweep: dict[str, list[Any]]) -> Iterator[Job]:
    first = listed(options.get("maps", "job"))[:1]
    name = str(options.pop("name", Path(str(first[0] if first else "job")).stem))
    for values in product(*sweep.values()):
        chosen = dict(zip(sweep, values, strict=True))
        labels = (f"{key}={','.join(map(str, listed(value)))}" for key, value in chosen.items())
        yield Job(
            " ".join([name, *labels]),
            options | chosen,
            may_merge=not is_pattern(chosen.get("maps")),
            swept=tuple(sweep),
        )


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def write_summary(folder: Path, rows: Sequence[dict[str, Any]]) -> None:
    with atomic_write(folder / "summary.json") as temporary:
        temporary.write_text(json.dumps(rows, indent=1, default=str), encoding="utf-8")
    flat = [row | {"adopted": " ".join(row.get("adopted") or ())} | row.get("swept", {}) for row in rows]
    errors = ["error"] if any("error" in row for row in rows) else []
    columns = list(dict.fromkeys([*COLUMNS, *errors, *(key for row in rows for key in row.get("swept", ()))]))
    write_csv(
        folder / "summary.csv",
        [list(map(cell, columns)), *([cell(row.get(each)) for each in columns] for row in flat)],
    )


def write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    # The byte-order mark tells Excel that this is UTF-8.
    with (
        atomic_write(path) as temporary,
        temporary.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file,
    ):
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)


def cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from taking text for a formula, a number or a date."""
    text = ",".join(map(str, value)) if isinstance(value, list) else value
    looks_computed = rf"\s*[-=+@'.0-9]|[\t\r\n]|(true|false|({MONTHS})[a-z]*[-/ ]?[0-9]+)$"
    return f"'{text}" if isinstance(text, str) and re.match(looks_computed, text, re.IGNORECASE) else text
