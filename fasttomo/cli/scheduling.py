"""Where a batch's jobs run: side by side on the cores, or on Dask's workers. Each is claimed first."""

import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing, suppress

import click

from fasttomo.cli.job import Task, attempt, attempt_if_in_reach, failure, is_unchanged
from fasttomo.cli.running import dask_client
from fasttomo.cli.workers import Workers, cause_of_death
from fasttomo.io.ledger import Ledger, Row

Outcomes = Generator[tuple[int, Row], None, None]  # the number of each job and its row, as they end
QUEUED = 2  # jobs handed out for each of a cluster's cores, so that none waits for the client
POLL_SECONDS = 1.0  # between looks at the claims of other processes


def outcomes(tasks: Sequence[Task], ledger: Ledger, threads: int | None, scheduler: str | None) -> Outcomes:
    """Of the jobs that this process does. It ends when every job has ended, here or elsewhere."""
    yield from ledger.unchanged(lambda number, stamp: is_unchanged(tasks[number], stamp))
    if ledger.unclaimed:
        from fasttomo.reconstruction.inputs.execution import thread_count  # which loads the solver

        cores = thread_count(threads)
        yield from (
            on_cluster(tasks, ledger, cores, scheduler) if scheduler else on_cores(tasks, ledger, cores)
        )


def with_threads(task: Task, threads: int) -> Task:
    return task._replace(flags=[*task.flags, f"--threads={threads}"])


def on_cores(tasks: Sequence[Task], ledger: Ledger, cores: int) -> Outcomes:
    """Even a single worker is a process of its own, so that the batch outlives a job that crashes."""
    count = min(cores, len(ledger.unclaimed))
    with closing(Workers(quiet=count > 1)) as workers:

        def submit(number: int) -> Future:
            return workers.submit(attempt, with_threads(tasks[number], cores // count), None, workers.quiet)

        for number, future in as_they_end(ledger, submit, lambda: count):
            try:
                row = future.result()
            except BrokenExecutor as error:
                # If the whole batch is being killed, this process goes too, and another takes the job over.
                time.sleep(POLL_SECONDS)
                row = failure(cause_of_death(error))
            yield number, row


def on_cluster(tasks: Sequence[Task], ledger: Ledger, cores: int, address: str) -> Outcomes:
    """A job whose files the workers cannot see is read here, and only its parts go to them."""
    from fasttomo.solver.dispatch import losses_explained, outcome_of, submitted

    sent = [with_threads(t._replace(home=t.home.absolute(), folder=t.folder.absolute()), 1) for t in tasks]
    allow_many_open_files()
    with dask_client(address) as client:
        executor = client.get_executor(pure=False)

        def submit(number: int) -> Future:
            return submitted(executor, attempt_if_in_reach, sent[number])

        def room() -> int:
            with losses_explained():
                return QUEUED * max(1, sum(client.nthreads().values()))

        for number, future in as_they_end(ledger, submit, room):
            if not future.cancelled() and type(future.exception()).__name__ == "KilledWorker":
                yield number, failure("every worker that tried it died. Their logs may say why.")
            else:
                yield number, outcome_of(future) or attempt(with_threads(tasks[number], cores), executor)


def allow_many_open_files() -> None:
    """Each claim holds a file open, and a large cluster has more jobs under way than the usual 1024."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def as_they_end(
    ledger: Ledger, submit: Callable[[int], Future], room: Callable[[], int]
) -> Generator[tuple[int, Future], None, None]:
    running: dict[Future, int] = {}
    has_waited = False
    while ledger.unclaimed or running:
        for _ in range(room() - len(running)):
            if (number := ledger.claim()) is None:
                break
            running[submit(number)] = number
        if running:
            for future in wait(running, timeout=POLL_SECONDS, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future
        elif ledger.unclaimed:
            if not has_waited:
                click.echo(f"Waiting for {len(ledger.unclaimed)} claimed by other processes.", err=True)
            has_waited = True
            time.sleep(POLL_SECONDS)
