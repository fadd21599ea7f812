"""The tags of a MATLAB 5 file, which give each element's type and size.

SciPy tells no variable's size without loading it, and ends the whole process at some wrong tags.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO

HEADER = 128  # bytes before the first variable
MATRIX, COMPRESSED = 14, 15
PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
CONTAINERS, CHARACTERS, SPARSE, NUMBERS = (1, 2, 3), 4, 5, range(6, 16)  # classes of matrix
COMPLEX = 0x800


def variable_sizes(stream: IO[bytes], end: int) -> Iterator[int]:
    """The bytes of each variable once it is unpacked. Raises ValueError at damage."""
    stream.seek(HEADER - 2)
    order = "<" if stream.read(2) == b"IM" else ">"
    for kind, start, size in _elements(stream, order, HEADER, end):
        stream.seek(start)
        if kind == COMPRESSED:  # zlib notices damage within
            tag = zlib.decompressobj().decompress(stream.read(min(size, 4096)), 8)
            size = struct.unpack(f"{order}II", tag)[1]
        else:
            _check_matrix(stream, order, start, size)
        yield size


def _elements(stream: IO[bytes], order: str, position: int, end: int) -> Iterator[tuple[int, int, int]]:
    """The type, start and size of each."""
    while position < end:
        stream.seek(position)
        kind, size = struct.unpack(f"{order}II", stream.read(8))
        start = position + 8
        if kind >> 16:  # up to four bytes share the tag's place
            kind, size, start = kind & 0xFFFF, kind >> 16, position + 4
        if start + size > end or kind not in (*PLAIN_TYPES, MATRIX, COMPRESSED):
            raise ValueError(f"the element at byte {position} is not whole")
        yield kind, start, size
        position = start + size + (0 if kind == COMPRESSED else -(start + size - position) % 8)


def _check_matrix(stream: IO[bytes], order: str, start: int, size: int) -> None:
    if not (parts := list(_elements(stream, order, start, start + size))):
        return  # an empty field of a struct
    stream.seek(parts[0][1])
    (flags,) = struct.unpack(f"{order}I", stream.read(4))
    kind, sound = flags & 0xFF, True
    if kind in (CHARACTERS, SPARSE, *NUMBERS):  # flags, dimensions, name, indices if sparse, and values
        count = (6 if kind == SPARSE else 4) + bool(flags & COMPLEX)
        sound = len(parts) == count and all(part[0] in PLAIN_TYPES for part in parts)
    elif kind in CONTAINERS:
        stream.seek(parts[1][1])
        sound = math.prod(struct.unpack(f"{order}{parts[1][2] // 4}I", stream.read(parts[1][2]))) <= size
    if not sound:
        raise ValueError(f"the array at byte {start} contradicts its header")
    for part, position, length in parts:
        if part == MATRIX:
            _check_matrix(stream, order, position, length)
