"""How a reconstruction's work gets done: threads, progress and checkpoints. None of it changes the result."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from fasttomo.solver.clusters import SearchResult
from fasttomo.solver.multistart import search
from fasttomo.solver.problem import Problem

T = TypeVar("T")
Progress = Callable[[str, int, int], Any]  # what is being done, how much of it is finished, and of how much


class Journal(Protocol):
    """Finished work by name. A dict will do; a checkpoint also writes it to disk."""

    def get(self, name: str, /) -> Any: ...

    def __setitem__(self, name: str, value: Any, /) -> None: ...


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Execution:
    threads: int
    executor: Executor | None = None
    progress: Progress = lambda *_: None
    journal: Journal = field(default_factory=dict[str, Any])

    def once(self, name: str, work: Callable[[], T]) -> T:
        if (done := self.journal.get(name)) is None:
            self.journal[name] = done = work()
        return done

    def map(self, work: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
        if self.threads == 1:
            return list(map(work, items))
        pool = ThreadPoolExecutor(self.threads)
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def search(
        self, name: str, problem: Problem, starts: int, *, shown: bool = False, **options: Any
    ) -> SearchResult:
        """`search`, from where the journal has it. Only one that is shown goes to the executor."""

        def note(so_far: SearchResult) -> None:
            self.journal[name] = so_far
            if shown:
                self.progress("searching", len(so_far.gaps), starts)

        earlier = self.journal.get(name)
        options.setdefault("dtype", "float64")  # a few starts do not repay compiling the kernels twice
        return search(
            problem,
            starts,
            threads=self.threads,
            executor=self.executor if shown else None,
            callback=note,
            resume=earlier,
            **options,
        )


class SerialBlas:
    """BLAS rounds differently with each number of threads, so it is held to one while any user runs."""

    def __init__(self) -> None:
        self.lock, self.users, self.limits = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            if not self.users:
                self.limits.enter_context(threadpool_limits(1, "blas"))
            self.users += 1
        try:
            yield
        finally:
            with self.lock:
                self.users -= 1
                if not self.users:
                    self.limits.close()


serial_blas = SerialBlas()
