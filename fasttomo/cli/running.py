"""One reconstruction from files to a file, as `reconstruct` and `batch` run it: guarded, and resumable."""

from __future__ import annotations

import math
import shlex
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fasttomo.cli.display import progress_bar
from fasttomo.cli.guards import check_holds_no_data
from fasttomo.cli.options import Delays
from fasttomo.cli.settings import maps_and_settings
from fasttomo.errors import InputError

if TYPE_CHECKING:
    from fasttomo.reconstruction.result import Result

HOW_IT_RUNS = ("threads", "scheduler", "resume", "force", "as_json")  # flags that do not change the result
CONNECTING_SECONDS = 30


def reconstruct_files(
    context: click.Context, executor: Executor | None, quiet: bool = False
) -> tuple[Result, bool]:
    """Do what the parsed `reconstruct` command asks. Returns the result, and whether it was there already."""
    from fasttomo.cli.first_run import compiling_ahead
    from fasttomo.io.atomic import check_writable
    from fasttomo.io.checkpoint import Checkpoint, identity_of
    from fasttomo.io.result import write_result
    from fasttomo.reconstruction.api import run
    from fasttomo.reconstruction.inputs.execution import Execution, thread_count

    options = dict(context.params)
    threads, _, resume, force, _ = (options.pop(name) for name in HOW_IT_RUNS)
    output = options.pop("output")
    check_writable(output)
    check_holds_no_data(output)
    if output.suffix.lower() in (".cube", ".cub"):
        raise InputError(f"{output}: a result is HDF5. End its name in .h5, and then use `fasttomo export`.")
    saved = output.with_name(output.name + ".checkpoint")
    if output.exists() and not (force or resume):
        raise InputError(f"{output} exists already. Choose another name, or replace it with --force.")
    if saved.exists() and not (force or resume):
        raise InputError(f"{saved} holds an unfinished run. Go on with --resume, or start anew with --force.")

    maps, settings = maps_and_settings(options, output)
    checkpoint = Checkpoint(saved, maps, settings)
    checkpoint.may_replace = force
    if resume and saved.exists():
        with suppress(*[InputError] * force):
            checkpoint.load()
    if resume and output.exists():
        with suppress(*[InputError] * checkpoint.may_replace):
            earlier = same_result(output, identity_of(maps, settings))
            checkpoint.remove()
            return earlier, True

    threads, shown = thread_count(threads), nullcontext(lambda *_: None) if quiet else progress_bar()
    try:
        with (
            shown as progress,
            compiling_ahead(threads > 1 and settings.uses_the_paper and not (executor or settings.plain)),
        ):
            result = run(maps, settings, Execution(threads, executor, progress, checkpoint))
        if output.exists() and not checkpoint.may_replace:
            raise InputError(f"{output} appeared during the run. Move it away, and finish with --resume.")
        result = replace(result, command=command_of(context))
        write_result(output, result)
    except BaseException:
        with suppress(OSError, InputError):
            checkpoint.save()
        raise
    checkpoint.remove()
    return result, False


def same_result(path: Path, identity: dict[str, Any]) -> Result:
    from fasttomo.io.checkpoint import differences, identity_of
    from fasttomo.io.result import read_result

    earlier = read_result(path)
    if changed := differences(identity_of(earlier.maps, earlier.settings), identity):
        raise InputError(f"{path} is the result of another run: {changed}. Replace it with --force.")
    return earlier


def command_of(context: click.Context) -> str:
    """The command line that repeats the run."""
    words = ["fasttomo", str(context.command.name)]
    for parameter in context.command.params:
        value = context.params.get(parameter.name or "")
        if parameter.name in HOW_IT_RUNS or value is None or value is False or value == ():
            continue
        if isinstance(parameter, click.Argument):
            words += map(str, value)
            continue
        for each in value if parameter.multiple else [value]:
            words.append(parameter.opts[-1])
            if isinstance(parameter.type, Delays):
                words.append(as_range(each))
            elif each is not True:
                words += map(as_word, each if parameter.nargs > 1 else [each])
    return shlex.join(words)


def as_range(value: Any) -> str:
    """A comma would be read as a decimal mark."""
    ends = value if isinstance(value, tuple | list) else [value]
    return ":".join("" if each in (-math.inf, math.inf) else as_word(each) for each in ends)


def as_word(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{name}={as_word(each)}" for name, each in value.items())
    if isinstance(value, tuple | list):
        return ",".join(map(as_word, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


@contextmanager
def dask_executor(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    with dask_client(address) as client:
        yield client.get_executor(pure=False)


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install the `cluster` extra: pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        if not client.nthreads():
            click.echo(
                f"The scheduler at {address} has no workers yet; the run will wait for them.", err=True
            )
        yield client
