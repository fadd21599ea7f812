"""Work that spare threads begin early, and that whoever needs it first does otherwise."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Generic, TypeVar

T = TypeVar("T")


class Once(Generic[T]):
    """A task that one thread runs. Others wait for its outcome."""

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

    def __call__(self) -> T:
        self.unless_begun()
        return self.outcome.result()


class SharedWork:
    """Helpers go through the tasks in order, until they are told to stop."""

    def __init__(self, tasks: Sequence[Once], helpers: int) -> None:
        self.stopped = threading.Event()
        for _ in range(helpers):
            threading.Thread(target=self.help, args=[tasks]).start()

    def help(self, tasks: Sequence[Once]) -> None:
        # Whoever needs the outcome gets the error.
        with suppress(BaseException):
            for task in tasks:
                if not self.stopped.is_set():
                    task.unless_begun()

    def stop(self) -> None:
        self.stopped.set()
