"""Compiling each function once, which is what keeps a first run short.

Numba copies a callee into every caller, where it is optimised and turned into machine code again at each
level of nesting. Here a caller holds only the name of a symbol, which is bound to the callee's one copy.
"""

import hashlib
import re
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin

PREFIX = "fasttomo_call_"

Callee = tuple[Any, tuple[Any, ...]]  # a `Compiled` function, and the types of its arguments

bound: dict[str, Callee] = {}


def address_of(function: Any, arguments: tuple[Any, ...]) -> int:
    """Where the serial build of a function starts. It is compiled, or loaded from the cache, if need be."""
    function.serial.compile(arguments)
    compiled = function.serial.overloads[arguments]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def bind(function: Any, arguments: tuple[Any, ...]) -> str:
    """Make a function's symbol lead to its code. The symbol is the same in every process."""
    identity = f"{function.__module__}.{function.__qualname__}{arguments}"
    symbol = PREFIX + hashlib.sha256(identity.encode()).hexdigest()[:32]
    binding.add_symbol(symbol, address_of(function, arguments))
    bound[symbol] = function, arguments
    return symbol


def callees_of(library: Any) -> list[Callee]:
    """What must be bound before this code is loaded in another process."""
    return [bound[symbol] for symbol in sorted(set(re.findall(PREFIX + r"\w{32}", library.get_llvm_str())))]


def called_by_symbol(function: Any) -> Any:
    """The type that a `Compiled` function has for its compiled callers."""
    from numba.core.typing.templates import AbstractTemplate  # only once it is known to exist

    class Call(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            plain = tuple(map(types.unliteral, arguments))
            return types.Dispatcher(function.serial).get_call_type(self.context, plain, keywords)

    @lower_builtin(function, types.VarArg(types.Any))
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        calls, returned, arguments = context.call_conv, signature.return_type, tuple(signature.args)
        kind = calls.get_function_type(returned, arguments)
        callee = cgutils.get_or_insert_function(builder.module, kind, bind(function, arguments))
        status, result = calls.call_function(builder, callee, returned, arguments, values)
        with cgutils.if_unlikely(builder, status.is_error):
            calls.return_status_propagate(builder, status)
        return result

    return types.Function(Call)
