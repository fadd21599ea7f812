"""How Python functions become machine code: the flags and the threads, chosen in one place.

A `@kernel` has a `prange` loop and two builds: `njit(parallel=True)` and a serial one. A `@routine` calls
kernels. It is compiled whole, so that many iterations run without the GIL, except inside `threaded`, where
the interpreter runs it and its kernels take their parallel builds.

The serial builds never start Numba's thread pool, which survives neither a fork nor two callers at once.
They also have no allocator, so an iteration cannot allocate.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import update_wrapper
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable, typeof_impl

from fasttomo.compiling.internals import keep_on_disk, refusal, serial_options
from fasttomo.compiling.linking import called_by_symbol
from fasttomo.errors import InputError

# Sums may be reordered and fused so that they vectorise; NaN and infinity keep their meaning.
FASTMATH = {"reassoc", "contract"}
FORKED_WITHOUT_EXEC = 0x40  # the kernel's PF_FORKNOEXEC


class Team(threading.local):
    """Whether the calling thread may use Numba's thread pool now."""

    active = False


def was_forked() -> bool:
    """Whether this process is a copy of another, even if that never imported fasttomo.

    Only Linux tells, and only there does Numba's pool abort in a copy.
    """
    try:
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
        return bool(int(flags) & FORKED_WITHOUT_EXEC)
    except (OSError, IndexError, ValueError):
        return False


FIRST_PROCESS = None if was_forked() else os.getpid()
team = Team()
pool_lock = threading.Lock()


class Refusal:
    """Stands in for a kernel that cannot be built. Only a call is refused, so files can still be read."""

    def __call__(self, *_: Any) -> None:
        raise InputError(refusal())

    compile = __call__


def build(function: Callable[..., Any], parallel: bool = False, merged: bool = False) -> Any:
    if refusal():
        return Refusal()
    compiled = numba.njit(
        parallel=parallel,
        nogil=True,
        fastmath=FASTMATH,
        error_model="numpy",
        no_cfunc_wrapper=True,
        no_cpython_wrapper=merged,
        forceinline=merged,
        **({} if parallel else serial_options()),
    )(function)
    keep_on_disk(compiled, function, f"{parallel=}, {merged=}")
    return compiled


class Compiled:
    """A function with one build for a single thread, and perhaps another for a team."""

    __qualname__: str

    def __init__(
        self, function: Callable[..., Any], for_team: Callable[..., Any] | None = None, merged: bool = False
    ) -> None:
        update_wrapper(self, function)
        self.serial = build(function)
        self.for_team = for_team or self.serial
        # Compiled callers get the serial build, or a merged one with no code to unpack Python's arguments.
        self.merged = build(function, merged=True) if merged else None  # its type holds it only weakly
        if not refusal():
            self.type = numba.typeof(self.merged) if merged else called_by_symbol(self)

    def __call__(self, *arguments: Any) -> Any:
        return (self.for_team if team.active else self.serial)(*arguments)

    def __reduce__(self) -> str:
        return self.__qualname__


typeof_impl.register(Compiled)(lambda function, _: function.type)


def kernel(function: Callable[..., Any]) -> Compiled:
    return Compiled(function, for_team=build(function, parallel=True))


def routine(function: Callable[..., Any]) -> Compiled:
    return Compiled(function, for_team=function)


def serial(function: Callable[..., Any]) -> Any:
    """A compiled function that one thread always runs."""
    return Compiled(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """A `serial` function that is merged into its compiled callers, for use in their inner loops."""
    return Compiled(function, merged=True)


def inline(function: Callable[..., Any]) -> Any:
    """A few lines that are pasted into their compiled callers, and so may return a view.

    For a team the interpreter runs them, which a dispatcher would not allow. Numba's inliner only needs these
    two of a dispatcher's attributes.
    """
    vars(function).update(targetoptions={"inline": "always"}, py_func=function)
    return register_jitable(function)


@contextmanager
def threaded(threads: int) -> Iterator[None]:
    """Run kernels on `threads` threads if the pool is free, and leave its settings as they were."""
    if usable_threads(threads) == 1 or not pool_lock.acquire(blocking=False):
        yield
        return
    try:
        before = numba.get_num_threads()
        numba.set_num_threads(usable_threads(threads))
        team.active = True
        try:
            yield
        finally:
            team.active = False
            numba.set_num_threads(before)
    finally:
        pool_lock.release()


def usable_threads(wanted: int) -> int:
    """One in a forked child, where the pools of Numba and FFTW would wait for their parent's threads."""
    return min(wanted, numba.config.NUMBA_NUM_THREADS) if os.getpid() == FIRST_PROCESS else 1
