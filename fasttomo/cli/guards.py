"""What a command may replace: its own earlier output, but nothing that took a beamtime or a DFT run."""

from collections.abc import Callable
from pathlib import Path

from fasttomo.errors import InputError


def check_replaceable(path: Path, is_own: Callable[[Path], bool], force: bool) -> None:
    if not force and path.is_file() and path.stat().st_size and not is_own(path):
        raise InputError(
            f"{path} is not from this command, and would be lost. Choose another name, or give --force."
        )


def is_report(path: Path) -> bool:
    """A page by its footer, and a figure by the program that its metadata name."""
    is_page = path.suffix.lower() in (".html", ".htm")
    return (b"<footer>Written by fasttomo " if is_page else b"Matplotlib v") in path.read_bytes()


def check_holds_no_data(output: Path) -> None:
    """Not even --force puts a result in place of maps or a cube, as `-o *.h5` would."""
    from fasttomo.io.maps.formats import identify
    from fasttomo.io.result import is_result

    if not output.is_file() or identify(output) in ("text", "unknown"):
        return
    try:
        if is_result(output):
            return
    except InputError:  # damaged, so nothing can be lost
        return
    raise InputError(f"{output} holds data, not an earlier result, and would be lost. Choose another name.")
