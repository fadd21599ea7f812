"""Checks of the arguments that several of the solver's functions share."""

import warnings
from numbers import Integral, Real
from typing import Any

import numpy as np

from fasttomo.errors import InputError


def whole_number(name: str, value: Any, least: int, most: float = np.inf) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not is_whole or not least <= value <= most:
        bounds = f"of at least {least}" if most == np.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {bounds}, not {value!r}.")
    return int(value)


def length(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{name} must be a finite number of at least 0, not {value!r}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def stops(answer: Any) -> bool:
    """Whether a callback that returned this ends the run."""
    if answer and not isinstance(answer, bool | np.bool_):
        message = f"The callback returned {answer!r:.50}, which stops the run. Return None or False to go on."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return bool(answer)


def precision(dtype: Any) -> np.dtype:
    for name, kind in (("float64", np.float64), ("float32", np.float32)):
        if dtype is kind or (isinstance(dtype, str | np.dtype) and dtype == name):
            return np.dtype(kind)
    raise InputError(f"dtype must be 'float64' or 'float32', not {dtype!r}.")


def choice(name: str, value: Any, allowed: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}.")
    return value


def numbers(name: str, values: Any, shape: tuple[int, ...] | None = None) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not an array: {error}") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be an array of numbers, not of {array.dtype}.")
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but the amplitudes have shape {shape}.")
    return array


def grid_values(name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    """A finite array in the one layout for which the kernels are compiled; copied only if it is not."""
    array = numbers(name, values, shape)
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinite values.")
    return np.require(array, complex if array.dtype.kind == "c" else float, ["C", "A", "W"])
