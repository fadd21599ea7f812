"""Decoding text as people and their programs save it. Every text file is read through here."""

import codecs
import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from fasttomo.errors import InputError, warn
from fasttomo.measurement import limits

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
PACKED = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]1AY&SY", "lzma": rb"\xfd7zXZ\x00"}
# Line ends, and what word processors put in place of a space and a minus.
PLAIN = {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", "\ufeff": "", "\xa0": " ", "\u202f": " ", "\u2212": "-"}


def read_text(path: str | os.PathLike[str], names_matter: bool = False) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or the Western Windows code page, with "\\n" line ends.

    A file that gzip, bzip2 or xz has compressed is unpacked.
    """
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{path}: this is a folder. Give a file.")
    if not file.exists():
        raise InputError(f"{path}: there is no such file. Check the name.")
    start = first_bytes(file)[:4096]
    if not is_text(start):
        raise InputError(
            f"{path}: this is not a text file, as a cube or TOML file is. Check the name, or unpack it."
        )
    if _is_too_long(file):
        raise InputError(
            f"{path}: the file is above the limit of {limits.MAX_TEXT_BYTES // 2**30} GiB for text. "
            "Save it on a coarser grid."
        )
    with _unpacked(file) as stream:
        data = stream.read()
    try:
        text = data.decode(_encoding(start))
    except UnicodeDecodeError:
        if _encoding(start) != "utf-8":
            raise InputError(
                f"{path}: the text is cut off or damaged. Copy or save the file again."
            ) from None
        text = decoded(data.removeprefix(codecs.BOM_UTF8))
        if names_matter:
            warn(f"{path} is not UTF-8, and was read as Western text. If names look wrong, save it as UTF-8.")
    return _plain(text)


def first_bytes(path: Path) -> bytes:
    """Enough of a file to recognise its format by, unpacked if it is compressed."""
    with _unpacked(path) as stream:
        return stream.read(2**16)


def is_compressed(path: Path) -> bool:
    return _unpacker(path) is not None


def _unpacker(path: Path) -> Any:
    with path.open("rb") as stream:
        start = stream.read(10)
    return next((import_module(name) for name, mark in PACKED.items() if re.match(mark, start)), None)


@contextmanager
def _unpacked(path: Path) -> Iterator[IO[bytes]]:
    unpacker = _unpacker(path)
    with unpacker.open(path) if unpacker else path.open("rb") as stream:
        try:
            yield stream
        except Exception as error:  # each unpacker has its own
            if not unpacker or isinstance(error, MemoryError):
                raise
            raise InputError(
                f"{path}: the compressed file is cut off or damaged ({error}). Copy or pack it again."
            ) from error


def _is_too_long(path: Path) -> bool:
    if not is_compressed(path):
        return path.stat().st_size > limits.MAX_TEXT_BYTES
    size = 0
    with _unpacked(path) as stream:  # only counting tells: gzip states its size modulo 4 GiB
        while size <= limits.MAX_TEXT_BYTES and (block := stream.read(2**20)):
            size += len(block)
    return size > limits.MAX_TEXT_BYTES


def decoded(data: bytes) -> str:
    """UTF-8 or Windows-1252; or, where most accents are in UTF-8, only the stray bytes in the second."""
    mixed, strays = re.subn(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="replace"),
        data.decode("utf-8", errors="surrogateescape"),
    )
    accents = len(mixed) - len(mixed.encode("ascii", errors="ignore"))
    return mixed if 2 * strays < accents else data.decode("cp1252", errors="replace")


def preview(start: bytes) -> str:
    """The first bytes of a file as text, to recognise its format by."""
    return _plain(start.decode(_encoding(start), errors="replace"))


def is_text(start: bytes) -> bool:
    """Whether a file that begins with these bytes is text."""
    return not re.search(r"[\x00-\x08]", preview(start))


def _plain(text: str) -> str:
    for fancy, plain in PLAIN.items():
        text = text.replace(fancy, plain)
    return text.rstrip("\x1a")  # the end-of-file mark of DOS


def _encoding(start: bytes) -> str:
    for mark, encoding in MARKS:
        if start.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in its Latin characters, every other byte of which is zero.
    for encoding, high, low in (
        ("utf-16-le", start[1::2], start[::2]),
        ("utf-16-be", start[::2], start[1::2]),
    ):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return "utf-8"


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    text = read_text(path, names_matter=True)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: the TOML is nested too deeply. Check its brackets.") from None
    except ValueError as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Write numbers with a decimal point, true and false in "
            "lower case, names in straight quotes, and / in paths."
        ) from None
