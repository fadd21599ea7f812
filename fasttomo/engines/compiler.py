"""How Python functions become machine code: the flags, the cache and the threads, chosen in one place.

A `@kernel` has a `prange` loop and two builds: `njit(parallel=True)` and a serial one. A `@routine` calls
kernels. It is compiled whole, so that many iterations run without the GIL, except inside `threaded`, where
the interpreter runs it and its kernels take their parallel builds.

The serial builds never start Numba's thread pool, which survives neither a fork nor two callers at once.
They also have no allocator, so an iteration cannot allocate.
"""

import hashlib
import logging
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from fasttomo.engines import store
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


@cache
def source_digest(own: str) -> str:
    """Of a kernel's own file and the engines', which hold all that it may call."""
    paths = [*sorted(Path(__file__).parent.glob("*.py")), Path(own)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths if path.is_file())).hexdigest()


@cache
def announce_compilation() -> None:
    logging.getLogger("fasttomo").info("Compiling kernels for this processor. Later runs will reuse them.")


class KernelCache(NullCache):
    """Stands in for `cache=True`, which fails on a read-only or damaged cache, confuses the two builds of a
    kernel, and misses changes to the functions that it calls."""

    def __init__(self, name: str, file: str) -> None:
        self.name, self.file = name, file

    def key(self, signature: Any, codegen: Any) -> str:
        versions = (sys.version, numba.__version__, source_digest(self.file))
        return repr((self.name, str(signature), codegen.magic_tuple(), versions))

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if payload := store.load(self.key(signature, context.codegen())):
            with suppress(Exception):
                return CompileResult._rebuild(context, *pickle.loads(payload))
        announce_compilation()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            with suppress(Exception):
                store.save(self.key(signature, result.codegen), dumps(result._reduce()))


def refuse_to_interpret(*_: Any) -> None:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but fasttomo's kernels generate machine code and cannot be interpreted. "
        "Unset it before Python starts."
    )


def build(function: Callable[..., Any], parallel: bool = False, merged: bool = False) -> Any:
    if numba.config.DISABLE_JIT:  # refused only when called, so that files can still be read
        return refuse_to_interpret
    compiled = numba.njit(
        parallel=parallel,
        nogil=True,
        fastmath=FASTMATH,
        error_model="numpy",
        _nrt=parallel,
        no_cfunc_wrapper=True,
        forceinline=merged,
    )(function)
    name = f"{function.__module__}.{function.__name__}, parallel={parallel}"
    compiled._cache = KernelCache(name, function.__code__.co_filename)
    return compiled


class Compiled:
    """A function with one build for a single thread and another for a team."""

    def __init__(self, function: Callable[..., Any], for_team: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.serial = build(function)
        self.for_team = for_team
        self._numba_type_ = getattr(self.serial, "_numba_type_", None)  # compiled callers get this build

    def __call__(self, *arguments: Any) -> Any:
        return (self.for_team if team.active else self.serial)(*arguments)


def kernel(function: Callable[..., Any]) -> Compiled:
    return Compiled(function, for_team=build(function, parallel=True))


def routine(function: Callable[..., Any]) -> Compiled:
    return Compiled(function, for_team=function)


def serial(function: Callable[..., Any]) -> Any:
    """A compiled function that one thread always runs."""
    return build(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """A `serial` function that is merged into its compiled callers, so that it always rounds alike.

    A true call reaches the function's own code after compiling, but the caller's copy of it after loading
    from the cache. That copy was optimised twice, which can reorder its sums.
    """
    return build(function, merged=True)


def inline(function: Callable[..., Any]) -> Any:
    """A few lines that are pasted into their compiled callers, and so may return a view."""
    return numba.njit(inline="always")(function)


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
