"""The files that a file of jobs names, one by one or by a pattern, under any locale."""

import glob
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from fasttomo.errors import InputError
from fasttomo.io.maps.readers.listing import locate

BATCH_FILES = ("summary.json", "summary.csv")


def located(home: Path, name: str) -> Path:
    """A name that the locale cannot spell is taken to be UTF-8 on the disk."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        name = os.fsdecode(name.encode(errors="surrogateescape"))
    return locate(home, name)


def is_pattern(name: Any) -> bool:
    return isinstance(name, str) and glob.escape(name) != name


def matches(home: Path, name: str) -> list[Path]:
    """What a pattern matches. A file that bears the very name is meant, whatever characters that has."""
    if (path := located(home, name)).exists():
        return [path]
    pattern = str(path).replace(str(home), glob.escape(str(home)), 1)
    return [Path(each) for each in sorted(glob.glob(pattern))]  # noqa: PTH207 (it may be absolute)


def each_match(pattern: str, jobs_file: Path, results: Path) -> list[str]:
    """The matches as the file of jobs would name them, in the order of the numbers in their names.

    The batch's own files are left out, or each run would make new jobs of the last one's results.
    """
    home, own = jobs_file.parent, (jobs_file.resolve(), results.resolve())
    names = [
        (path.relative_to(home) if path.is_relative_to(home) else path).as_posix()
        for path in matches(home, pattern)
        if (real := path.resolve()) not in own and not (real.parent in own and is_output(path))
    ]
    as_text = (name.encode(errors="surrogateescape").decode(errors="surrogateescape") for name in names)
    return sorted(as_text, key=with_numbers)


def is_output(path: Path) -> bool:
    from fasttomo.io.result import is_result

    if path.name in BATCH_FILES or path.suffix == ".checkpoint":
        return True
    with suppress(InputError):
        return path.is_file() and is_result(path)
    return False


def with_numbers(name: str) -> list[str | int]:
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"([0-9]+)", name))]
