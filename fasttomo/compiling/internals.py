"""What we use of Numba's private parts.

Without the `NEEDED` ones no kernel can be built, so a Numba that lacks one is refused. The others keep
kernels on disk and compile them sooner: if one has changed, a warning says so, and kernels do without it.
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
from operator import attrgetter
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numba

from fasttomo.compiling import store
from fasttomo.compiling.linking import bind, callees_of

PACKAGE = Path(__file__).parents[1]

TESTED = "0.61", "0.68"  # the first and the last release of Numba that are known to work
NEEDED = {
    "cgutils": "alloca_once alloca_once_value for_range_slice get_or_insert_function if_unlikely int32_t "
    "intp_t true_bit unpack_tuple voidptr_t",
    "callconv:CPUCallConv": "call_function get_function_type return_status_propagate",
    "codegen:JITCodeLibrary": "get_pointer_to_function",
    "cpu:CPUContext": "call_conv cast get_value_type make_array",
    "cpu:CPUTargetOptions": "forceinline no_cfunc_wrapper no_cpython_wrapper",
    "funcdesc:FunctionDescriptor": "llvm_func_name",
    "types:Dispatcher": "get_call_type",
    "typing.templates": "AbstractTemplate",
}
# Those of Numba's settings that change the machine code.
SETTINGS = "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"

reported: set[str] = set()


@cache
def refusal() -> str | None:
    """Why this Numba cannot build the kernels, if it cannot."""
    if numba.config.DISABLE_JIT:
        return (
            "NUMBA_DISABLE_JIT is set, but fasttomo's kernels generate machine code and cannot be "
            "interpreted. Unset it before Python starts."
        )
    try:
        for owner, names in NEEDED.items():
            attrgetter(*names.split())(resolve_name(f"numba.core.{owner}"))
    except (ImportError, AttributeError) as error:
        return (
            f"Numba {numba.__version__} lacks a part that fasttomo's kernels need ({error}). Numba "
            f"{' to '.join(TESTED)} works: pip install 'numba=={TESTED[1]}.*', or update fasttomo."
        )
    return None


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
    lines = re.findall(
        r"^from fasttomo\.([\w.]+) import (\([^)]*|.*)", source_of(path).decode(), re.MULTILINE
    )
    names = (f"{module}.{name}" for module, listed in lines for name in ["", *re.findall(r"\w+", listed)])
    return set(
        filter(Path.is_file, (PACKAGE.joinpath(*name.split(".")).with_suffix(".py") for name in names))
    )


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
        settings = [getattr(numba.config, name, None) for name in SETTINGS]
        return repr((self.name, str(signature), codegen.magic_tuple(), versions, settings))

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
