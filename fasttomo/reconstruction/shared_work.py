"""Work that spare threads begin early, and that whoever needs it first does otherwise."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

T = TypeVar("T")


class Once(Generic[T]):
    """A task that one thread runs. Others wait for its outcome, or its error."""

    def __init__(self, task: Callable[[], T]) -> None:
        self.task, self.begun = task, threading.Lock()
        self.outcome: Future[T] = Future()

    def unless_begun(self) -> None:
        if self.begun.acquire(blocking=False):
            try:
                self.outcome.set_result(self.task())
            except BaseException as error:
                self.outcome.set_exception(error)
                raise
            finally:
                del self.task  # and all that it holds

    def __call__(self) -> T:
        self.unless_begun()
        return self.outcome.result()


class Helpers:
    """The threads beside the caller's. They take up what is offered, in order."""

    def __init__(self, count: int) -> None:
        self.pool = ThreadPoolExecutor(count) if count else None
        self.offers: list[Future] = []
        self.withdrawn = threading.Event()  # for the offers so far: a long one may heed it

    def __enter__(self) -> "Helpers":
        return self

    def __exit__(self, *_: object) -> None:
        self.withdraw()
        if self.pool:
            self.pool.shutdown(wait=False)

    def offer(self, task: Callable[[], T]) -> Once[T]:
        once = Once(task)
        if self.pool:
            self.offers.append(self.pool.submit(once.unless_begun))
        return once

    def withdraw(self) -> None:
        """No helper begins any of the offers so far."""
        for each in self.offers:
            each.cancel()
        self.withdrawn.set()
        self.offers, self.withdrawn = [], threading.Event()

    def share(self, tasks: Iterable[Callable[[], T]]) -> list[T]:
        """The outcomes, on which the caller works too."""
        offered = list(map(self.offer, tasks))
        for each in offered:
            each.unless_begun()
        return [each() for each in offered]
