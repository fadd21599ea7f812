"""P_SR: the s largest magnitudes, without sorting.

The cut moves little from one iteration to the next. So one vectorised pass marks the values that reach just
below the last cut, and the new cut is found by bisection among those few. The result does not
depend on that guess, nor on the number of threads.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from fasttomo.compiling.compiler import kernel, routine, serial
from fasttomo.engines.lanes import BLOCK, lowest_bit, marks_beyond
from fasttomo.engines.vectors import Voxels, empty_voxels

GUESSES = (0.9, 0.6, 0.2, 0.0)  # fractions of the last cut, tried in turn
EVERY, EVERY_SECOND = -1, 0x5555_5555_5555_5555  # value of a block, as bits


class Selection(NamedTuple):
    kept: Voxels  # the result; zeros are left out
    sparsity: int
    cut: np.ndarray  # one value: the magnitude that divided kept from dropped last time
    marks: np.ndarray  # a bit for each value above the cut
    among: int
    positive: bool  # whether negative values are passed over


def new_selection(
    size: int, sparsity: int, dtype: np.dtype, among: int = EVERY, positive: bool = False
) -> Selection:
    marks = np.zeros(size // BLOCK + 1, np.uint64)
    return Selection(empty_voxels(size + 1, dtype), sparsity, np.zeros(1, dtype), marks, among, positive)


@serial
def count_above(values: np.ndarray, first: int, last: int, floor: float) -> int:
    count = 0
    for i in range(np.uint64(first), np.uint64(last)):
        count += abs(values[i]) > floor
    return count


@serial
def largest(values: np.ndarray, count: int) -> float:
    peak = 0.0
    for i in range(np.uint64(count)):
        if abs(values[i]) > peak:
            peak = abs(values[i])
    return peak


@kernel
def mark(values: np.ndarray, cut: np.ndarray, positive: bool, marks: np.ndarray) -> None:
    high, whole = cut[0], values.size // BLOCK
    low = values.dtype.type(-np.inf) if positive else -high
    for block in prange(whole):
        marks[block] = marks_beyond(values, np.int64(block) * BLOCK, low, high)
    word = np.uint64(0)
    for i, value in enumerate(values[whole * BLOCK :]):
        word |= np.uint64(value < low or value > high) << np.uint64(i)
        marks[whole] = word


@serial
def collect(values: np.ndarray, selection: Selection) -> int:
    """List the marked values."""
    (where, kept, used), count, one = selection.kept, np.uint64(0), np.uint64(1)
    for block in range((values.size + BLOCK - 1) // BLOCK):
        word = selection.marks[block] & np.uint64(selection.among)
        while word:
            i = np.uint64(block * BLOCK) + lowest_bit(word)
            where[count], kept[count] = i, values[i]
            count, word = count + one, word & (word - one)
    used[0] = count
    return used[0]


@serial
def keep_above(voxels: Voxels, floor: float, ties: int) -> None:
    """And the first few `ties` that equal it."""
    (where, kept, used), count = voxels, np.uint64(0)
    for i in range(np.uint64(used[0])):
        value = kept[i]
        where[count], kept[count] = where[i], value  # overwritten unless it counts: no branch to miss
        count += np.uint64(abs(value) > floor)
        if ties > 0 and abs(value) == floor:
            ties, count = ties - 1, count + np.uint64(1)
    used[0] = count


@serial
def trim(selection: Selection) -> None:
    """Of more than s candidates keep s; of equals at the cut, the first."""
    _, kept, used = selection.kept
    low, high, above = np.float64(selection.cut[0]), largest(kept, used[0]), 0
    # More than s lie above `low`, and `above` ≤ s lie above `high`.
    while above < selection.sparsity:
        middle = (low + high) / 2
        if not low < middle < high:
            break
        count = count_above(kept, 0, used[0], middle)
        if count > selection.sparsity:
            low = middle
            if 4 * count < used[0]:
                keep_above(selection.kept, low, 0)
        else:
            high, above = middle, count
    keep_above(selection.kept, high, selection.sparsity - above)
    selection.cut[0] = high


@serial
def selects_marked(values: np.ndarray, selection: Selection) -> bool:
    """Finish the selection, if enough values are marked."""
    count = collect(values, selection)
    if count > selection.sparsity:
        trim(selection)
    return count >= selection.sparsity or selection.cut[0] == 0


@routine
def select(values: np.ndarray, selection: Selection) -> None:
    """selection.kept = P_SR values, for real values."""
    last_cut = selection.cut[0]
    if last_cut == 0 and values.size > BLOCK * selection.sparsity:  # or every voxel would be a candidate
        last_cut = largest(values, values.size)
    for fraction in GUESSES:
        selection.cut[0] = fraction * last_cut if fraction else 0
        mark(values, selection.cut, selection.positive, selection.marks)
        if selects_marked(values, selection):
            break


@routine
def cuts_a_tie(values: np.ndarray, selection: Selection) -> bool:
    """Whether P_SR has to choose among equals."""
    select(values, selection)
    cut = np.float64(selection.cut[0])
    return bool(cut > 0) and count_above(values, 0, values.size, np.nextafter(cut, 0)) > selection.sparsity


@serial
def relocate(kept: Voxels, places: np.ndarray) -> None:
    """Turn positions in a list of voxels into the places that the list names."""
    for i in range(kept.used[0]):
        kept.where[i] = places[kept.where[i]]
