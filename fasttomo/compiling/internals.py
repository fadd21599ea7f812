"""What we use of Numba's private parts, to keep kernels on disk and to compile them sooner.

None of it is needed for a right result. On a Numba that has changed a part, one warning says so, and the
kernels are compiled without it.
"""

import gc
import hashlib
import logging
import pickle
import re
import sys
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

from fasttomo.compiling import store
from fasttomo.compiling.linking import bind, callees_of

PACKAGE = Path(__file__).parents[1]

reported: set[str] = set()


def report_change(consequence: str, cause: Exception) -> None:
    if consequence not in reported:
        reported.add(consequence)
        warnings.warn(
            f"Numba {numba.__version__} has changed a part that fasttomo uses ({cause!r}), so {consequence}. "
            "Results are not affected. An earlier Numba or a later fasttomo may avoid the wait.",
            RuntimeWarning,
            stacklevel=2,
        )


def report_no_cache(cause: Exception) -> None:
    report_change("every process compiles the kernels anew", cause)


@cache
def imported_by(path: Path) -> set[Path]:
    """The package's files that this one imports at its top level."""
    names = re.findall(rb"^from fasttomo\.([\w.]+) import", source_of(path), re.MULTILINE)
    return {PACKAGE.joinpath(*name.decode().split(".")).with_suffix(".py") for name in names}


def source_of(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""


@cache
def source_digest(own: str) -> str:
    """Of a kernel's own file and all that it draws on, whose functions and constants it may hold."""
    paths = {Path(own)}
    while more := set().union(*map(imported_by, paths)) - paths:
        paths |= more
    return hashlib.sha256(b"".join(sorted(map(source_of, paths)))).hexdigest()


@cache
def announce_compilation() -> None:
    logging.getLogger("fasttomo").info("Compiling kernels for this processor. Later runs will reuse them.")


class KernelCache:
    """Stands in for `cache=True`, which fails on a read-only or damaged cache, confuses the two builds of a
    kernel, and misses changes to the functions that it calls."""

    def __init__(self, name: str, file: str, numbas_own: Any) -> None:
        self.name, self.file, self.numbas_own = name, file, numbas_own

    def __getattr__(self, name: str) -> Any:
        return getattr(self.numbas_own, name)

    def key(self, signature: Any, codegen: Any) -> str:
        versions = (sys.version, numba.__version__, source_digest(self.file))
        return repr((self.name, str(signature), codegen.magic_tuple(), versions))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            from numba.core.compiler import CompileResult

            context.refresh()
            if payload := store.load(self.key(signature, context.codegen())):
                callees, parts = pickle.loads(payload)
                for callee in callees:
                    bind(*callee)
                return CompileResult._rebuild(context, *parts)
        except Exception as error:  # not damage, which the store has ruled out
            report_no_cache(error)
        announce_compilation()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            from numba.core.serialize import dumps

            if not result.library.has_dynamic_globals:
                payload = dumps((callees_of(result.library), result._reduce()))
                store.save(self.key(signature, result.codegen), payload)
        except Exception as error:
            report_no_cache(error)


def keep_on_disk(dispatcher: Any, function: Callable[..., Any], variant: str) -> None:
    name = f"{function.__module__}.{function.__name__}, {variant}"
    try:
        _ = dispatcher._cache.load_overload, dispatcher._cache.save_overload  # or ours would never be called
        dispatcher._cache = KernelCache(name, function.__code__.co_filename, dispatcher._cache)
    except AttributeError as error:
        report_no_cache(error)


@cache
def serial_options() -> dict[str, Any]:
    """For `njit`: no allocator, and none of the optimisation that gains nothing without one."""
    try:
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler
        from numba.core.cpu import CPUTargetOptions

        _ = CPUTargetOptions._nrt, JITCodeLibrary.enable_object_caching
    except (ImportError, AttributeError) as error:
        report_change("the kernels take longer to compile and to run", error)
        return {}

    class LeanLibrary(JITCodeLibrary):
        def add_ir_module(self, module: Any) -> None:
            for function in module.functions:
                # What unpacks Python's arguments is longer than most kernels, and only calls the interpreter.
                if function.name.startswith("_ZN7cpython"):
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
            super().add_ir_module(module)

        def _optimize_functions(self, module: Any) -> None:
            """The passes over the whole module repeat these."""
            module.data_layout = str(self.codegen.target_data)

    class LeanCompiler(Compiler):
        def compile_extra(self, function: Callable[..., Any]) -> Any:
            self.state.library = LeanLibrary(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            thresholds = gc.get_threshold()
            if thresholds[0]:  # compiling makes so many objects that a tenth of it would go to collections
                gc.set_threshold(max(thresholds[0], 100_000))
            try:
                return super().compile_extra(function)
            finally:
                gc.set_threshold(*thresholds)

    return {"_nrt": False, "pipeline_class": LeanCompiler}
