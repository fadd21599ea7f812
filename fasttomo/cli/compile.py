"""`fasttomo compile`: fill the cache of kernels, so that no later run waits for the compiler."""

import os
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import click

from fasttomo.cli.first_run import python_command, warming_up
from fasttomo.compiling import store
from fasttomo.errors import InputError
from fasttomo.solver.threads import default_threads

RECONSTRUCTION = """
import numpy as np, fasttomo as ft
from fasttomo.io.example import pentacene_homo
truth = pentacene_homo()
maps = ft.simulate(truth, [15, 30, 45, 60], pixel=0.12)
ft.reconstruct(maps, molecule=ft.Molecule(truth.numbers, truth.positions), threads=1)
ft.reconstruct(maps, np.ptp(truth.positions, axis=0)[:2], threads=1)
"""


def stages(parallel: bool) -> list[dict[str, str]]:
    """Python code by name. The tasks of one stage share few kernels, so they can run side by side."""
    precisions = ("float64", "float32")
    first = {f"the engines in {dtype}": warming_up(("folded", "real"), dtype) for dtype in precisions}
    first |= {f"the full engine in {dtype}": warming_up(("full",), dtype) for dtype in precisions}
    second = {
        f"the threaded {name} in {dtype}": warming_up(engines, dtype, threads=2)
        for name, engines in {"engines": ("folded", "real"), "full engine": ("full",)}.items()
        for dtype in precisions
        if parallel
    }
    return [first, second | {"the fit": RECONSTRUCTION}]


@click.command()
@click.option(
    "--threads",
    type=click.IntRange(min=1),
    metavar="N",
    help="How many processes compile at once.  [default: all cores that this process may use]",
)
@click.option(
    "--parallel/--no-parallel",
    default=True,
    help="Whether to include the kernels with which several threads share one solve on a large grid.",
)
def compile(threads: int | None, parallel: bool) -> None:
    """Compile all kernels for this processor now, for an image or before a cluster job."""
    began, folder = time.perf_counter(), store.folder()
    try:
        store.make_folder()
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"the cache {folder} cannot be written ({error.strerror}). Set FASTTOMO_CACHE to another folder."
        ) from None
    pool = ThreadPoolExecutor(threads or default_threads())
    try:
        for tasks in stages(parallel):
            for name in pool.map(run, tasks, tasks.values()):
                click.echo(f"ready  {name}")
    finally:
        pool.shutdown(cancel_futures=True)
    click.echo(f"The kernels are in {folder}, after {time.perf_counter() - began:.0f} s.")


def run(name: str, code: str) -> str:
    # A pool of two compiles the parallel builds even where this process has one core.
    variables = os.environ | {"NUMBA_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        python_command(code), env=variables, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"its process ended with status {done.returncode}"
        raise click.ClickException(f"could not compile {name}: {cause}")
    click.echo(done.stderr, err=True, nl=False)
    return name
