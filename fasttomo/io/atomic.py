"""Writing a file so that it is either whole or absent."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fasttomo.errors import InputError


def check_writable(path: str | os.PathLike[str], inputs: Iterable[Path] = ()) -> Path:
    """Refuse, before any work is done, an output that cannot be written or would replace an input."""
    target = Path(os.path.realpath(path))  # write through a link instead of replacing it
    if target.exists() and not target.is_file():
        kind = "a folder" if target.is_dir() else "not a regular file"
        raise InputError(f"{path}: this is {kind}. Give the name of a file to write.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: its folder does not exist. Create the folder, or write elsewhere.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{path}: its folder is not writable. Write elsewhere.")
    if target.exists() and any(each.exists() and target.samefile(each) for each in inputs):
        raise InputError(f"{path}: this is an input too, and would be lost. Choose another name.")
    return target


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary sibling of `path`, which takes its place if the block succeeds."""
    target = check_writable(path)
    # The suffix stays, because some writers choose their format by it.
    temporary = target.with_name(f".partial-{secrets.token_hex(6)}{target.suffix}")
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except OSError as error:
        if error.errno is None or (error.filename and str(error.filename) != str(temporary)):
            raise
        raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
