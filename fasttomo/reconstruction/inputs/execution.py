"""How a reconstruction's work gets done: threads, progress and checkpoints. None of it changes the result."""

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from operator import call
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from fasttomo.solver.checks import whole_number
from fasttomo.solver.clusters import SearchResult
from fasttomo.solver.dispatch import cancel, outcome_of, submitted
from fasttomo.solver.multistart import MAX_THREADS, search
from fasttomo.solver.problem import Problem
from fasttomo.solver.threads import default_threads

T = TypeVar("T")
Progress = Callable[[str, int, int], Any]  # what is being done, how much of it is finished, and of how much


class Journal(Protocol):
    """Finished work by name. A dict will do; a checkpoint also writes it to disk."""

    def get(self, name: str, /) -> Any: ...

    def __setitem__(self, name: str, value: Any, /) -> None: ...


def thread_count(threads: int | None) -> int:
    return default_threads() if threads is None else whole_number("threads", threads, 1, MAX_THREADS)


@dataclass(frozen=True)
class Execution:
    threads: int
    executor: Executor | None = None
    progress: Progress = lambda *_: None
    journal: Journal = field(default_factory=dict[str, Any])
    name: str = ""  # of this step of the run, under which the journal keeps its work
    stage: str = "searching"  # as the progress names it

    def named(self, name: str) -> "Execution":
        """For a step within this one."""
        return replace(self, name=f"{self.name}{name}: ")

    def doing(self, stage: str) -> "Execution":
        """For a step within this one that the user is told of."""
        return replace(self.named(stage), stage=stage)

    def spread(self, tasks: Sequence[Callable[[], T]]) -> tuple[T, ...]:
        """Independent tasks, from where the journal has them. On an executor they must be picklable."""
        names = [f"{self.name}{number}" for number in range(len(tasks))]
        missing = [
            (key, task) for key, task in zip(names, tasks, strict=True) if self.journal.get(key) is None
        ]
        if not tasks:
            return ()
        self.progress(self.stage, len(tasks) - len(missing), len(tasks))
        with ExitStack() as stack:
            if self.executor:
                futures = [submitted(self.executor, with_serial_blas, task) for _, task in missing]
                stack.callback(cancel, futures)
                outcomes: Iterator[T] = map(outcome_of, futures)
            else:
                outcomes = stack.enter_context(closing(self.each(call, [task for _, task in missing])))
            for done, ((key, _), outcome) in enumerate(zip(missing, outcomes, strict=True), start=1):
                self.journal[key] = outcome
                self.progress(self.stage, len(tasks) - len(missing) + done, len(tasks))
        return tuple(self.journal.get(key) for key in names)

    def each(self, work: Callable[[Any], T], items: Sequence[Any]) -> Generator[T, None, None]:
        """In order, on this process's threads."""
        if self.threads == 1 or len(items) < 2:
            yield from map(work, items)
            return
        pool = ThreadPoolExecutor(self.threads)
        try:
            yield from pool.map(work, items)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def search(
        self, name: str, problem: Problem, starts: int, *, shown: bool = False, **options: Any
    ) -> SearchResult:
        """`search`, from where the journal has it. Only one that is shown goes to the executor."""

        def note(so_far: SearchResult) -> None:
            self.journal[name] = so_far
            if shown:
                self.progress(self.stage, len(so_far.gaps), starts)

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


def with_serial_blas(task: Callable[[], T]) -> T:
    with serial_blas():
        return task()
