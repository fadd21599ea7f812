"""Joining the parts of a function that are even and odd about the middle of an axis."""

import numpy as np

from fasttomo.engines.compiler import serial


@serial
def unfold_rows(lines: np.ndarray) -> None:
    """In place, from the even part in the lower rows and the odd part in their mirror images."""
    for y in range(len(lines) // 2):
        low, high = lines[y], lines[len(lines) - 1 - y]
        for i in range(low.size):
            low[i], high[i] = low[i] + high[i], low[i] - high[i]


@serial
def unfold_columns(halves: np.ndarray, width: int, out: np.ndarray) -> None:
    """From the two parts' lower columns to rows of `width`, which are padded with zeros."""
    last = np.uint64(width - 1)
    for y in range(len(out)):
        even, odd, row = halves[0, y], halves[1, y], out[y]
        for z in range(np.uint64((width + 1) // 2)):
            row[z] = even[z] + odd[z]
        for z in range(np.uint64(width // 2)):
            row[last - z] = even[z] - odd[z]
        for z in range(np.uint64(width), np.uint64(row.size)):
            row[z] = 0
