"""Spreading a job's starts over threads or an executor. Solutions come back in the order of their starts."""

import time
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any

from fasttomo.errors import InputError
from fasttomo.solver.job import Job
from fasttomo.solver.solution import Solution

TASK_SECONDS = 1.0  # long against a scheduler's overhead, short against what a killed worker loses
MAX_CHUNK = 256
MAX_WINDOW = 4096
KEPT_JOBS = 4

known_jobs: deque[Job] = deque(maxlen=KEPT_JOBS)  # in a worker process


def on_threads(job: Job, starts: range, threads: int) -> Generator[Solution, None, None]:
    if threads == 1:
        yield from map(job.run, starts)
        return
    pending: deque[Future[Solution]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for index in starts:
                pending.append(pool.submit(job.run, index))
                if len(pending) > 4 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            job.cancelled.set()
            pool.shutdown(cancel_futures=True)
            job.cancelled.clear()


def run_chunk(ticket: str, job: Job | None, chunk: range) -> tuple[list[Solution], float] | Exception | None:
    """A worker's task. It returns None if it was sent no job and has not seen this one before.

    A fault of the job, as in a caller's projector, is returned, so that it is not taken for the executor's.
    """
    known = next((known for known in tuple(known_jobs) if known.ticket == ticket), job)
    if known is None:
        return None
    if known is job:
        known_jobs.append(known)
    began = time.perf_counter()
    try:
        return [known.run(index) for index in chunk], time.perf_counter() - began
    except Exception as error:
        error.add_note(f"In a worker:\n{''.join(traceback.format_tb(error.__traceback__))}")
        return error


@contextmanager
def losses_explained() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a lost scheduler, a worker that keeps dying, or one without fasttomo
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:200]}"
        raise BrokenExecutor(
            f"the executor could not run a task ({cause}). Check the scheduler and its workers, then go on "
            "with --resume (in Python, with `resume`)."
        ) from error


def submitted(executor: Executor, work: Callable[..., Any], *arguments: Any) -> Future:
    with losses_explained():
        return executor.submit(work, *arguments)


def outcome_of(future: Future) -> Any:
    with losses_explained():
        return future.result()


def cancel(futures: Iterable[Future]) -> None:
    with suppress(Exception):  # of a scheduler that has gone
        for future in futures:
            future.cancel()


def on_executor(job: Job, starts: range, executor: Executor) -> Generator[Solution, None, None]:
    """Tasks name the job by its ticket. The job itself goes only to a worker that turns out not to have it.

    The number of tasks under way starts small, so that few find no job, and doubles with each round trip for
    as long as none of them has to queue.
    """
    running: dict[Future, tuple[range, float]] = {}
    arrived: dict[int, list[Solution]] = {}
    sent_up_to, delivered, size, window = starts.start, starts.start, 1, 2

    def submit(chunk: range, cargo: Job | None) -> None:
        running[submitted(executor, run_chunk, job.ticket, cargo, chunk)] = chunk, time.perf_counter()

    try:
        while delivered < starts.stop:
            # A slow task holds back what arrives after it, so that backlog is bounded too.
            while sent_up_to < starts.stop and len(running) < window and len(arrived) < 4 * window:
                share = max(1, (starts.stop - sent_up_to) // window)
                chunk = range(sent_up_to, sent_up_to + min(size, share))
                submit(chunk, None)
                sent_up_to = chunk.stop
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                (chunk, sent), outcome = running.pop(future), outcome_of(future)
                if isinstance(outcome, Exception):
                    raise outcome
                if outcome is None:
                    submit(chunk, job)
                else:
                    arrived[chunk.start], seconds = outcome
                    size = min(MAX_CHUNK, max(1, round(len(chunk) * TASK_SECONDS / max(seconds, 1e-4))))
                    queued = time.perf_counter() - sent - seconds > max(seconds / 2, TASK_SECONDS / 4)
                    window = max(2, window - 1) if queued else min(MAX_WINDOW, window + 1)
            while delivered in arrived:
                solutions = arrived.pop(delivered)
                delivered += len(solutions)
                yield from solutions
    finally:
        cancel(running)
