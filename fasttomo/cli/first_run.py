"""Numba compiles one function at a time, so on a first run a second process compiles the grid's kernels.

They pass through the cache. If that process fails or is late, this one compiles them as it would have.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from numba.core.event import Event, Listener, install_listener

SMALL_SEARCH = """
import sys; sys.path.insert(0, sys.argv[1])
import numpy as np, fasttomo as ft
problem = ft.Problem(np.pad(np.ones((7, 7, 7)), (5, 4)), sparsity=80, parity="even,even,even")
ft.search(problem, starts=1, schedule="2*DR(0.9)+2*CP", dtype="float64", threads=1)
"""


class SecondCompiler(Listener):
    process: subprocess.Popen[bytes] | None = None

    def on_start(self, event: Event) -> None:
        """Numba calls this for a function that was not in the cache."""
        if self.process is None and event.data["dispatcher"].py_func.__module__.startswith("fasttomo."):
            # -P keeps the user's folder off the path.
            command = [sys.executable, "-P", "-c", SMALL_SEARCH, str(Path(__file__).parents[2])]
            with suppress(OSError):
                self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def on_end(self, event: Event) -> None:
        pass


@contextmanager
def compiling_ahead(wanted: bool) -> Iterator[None]:
    if not wanted:
        yield
        return
    second = SecondCompiler()
    try:
        with install_listener("numba:compile", second):
            yield
    finally:
        if second.process:
            second.process.kill()
            second.process.wait()
