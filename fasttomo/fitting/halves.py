"""Work on rows of cells, in two halves: side by side where a thread is spare, and with the same result."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

T = TypeVar("T")
spare: ContextVar[Executor | None] = ContextVar("spare", default=None)


@contextmanager
def helped(threads: int) -> Iterator[None]:
    """For the calling thread alone: those of a pool have hypotheses of their own to share the cores by."""
    with ThreadPoolExecutor(1) as helper:
        token = spare.set(helper if threads > 1 else None)
        try:
            yield
        finally:
            spare.reset(token)


def in_halves(work: Callable[[np.ndarray], T], rows: np.ndarray) -> list[T]:
    if len(rows) < 2:
        return [work(rows)]
    even, odd = rows[::2].copy(), rows[1::2].copy()
    if not (helper := spare.get()):
        return [work(even), work(odd)]
    other = helper.submit(work, odd)
    return [work(even), other.result()]
