"""What fasttomo raises and warns of when the fault lies in its input."""

import warnings


class InputError(ValueError):
    """An argument or a file that cannot be used. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """The data can be used, but the result deserves caution."""


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)


def require_type(name: str, value: object, kind: type, advice: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be fasttomo.{kind.__name__}, not {type(value).__name__}. {advice}")


def require(valid: object, name: str, wanted: str, value: object = None) -> None:
    if not valid:
        raise InputError(f"{name} must be {wanted}{'' if value is None else f', not {value!r}'}.")
