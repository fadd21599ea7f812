"""Who is doing which job of a batch, and how each job ended: what processes on one output folder share.

A process claims a job, runs it, records its row of the summary and gives up the claim. A claim is a file that
its holder keeps touching, so it needs neither the file system's locks nor clocks that agree.
"""

import hashlib
import json
import secrets
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from filelock import SoftFileLease, Timeout

from fasttomo.io.atomic import atomic_write, make_writable_folder
from fasttomo.io.jobs import Job, write_summary

Row = dict[str, Any]

LEDGER = ".batch"
# A claim that has not been touched for this long is taken over. All processes on a folder must agree on it.
LEASE_SECONDS = 60.0
TOUCHES_PER_LEASE = 6


class Ledger:
    """One process's view of the jobs. `terms` is whatever else, besides a job's settings, decides its row.

    A row that another process records while this one runs is believed. One from before is not, since the maps
    may have changed or a fault been mended: that job is tried again, unless its `stamp` shows no change.
    """

    def __init__(self, folder: Path, jobs: Sequence[Job], terms: Any) -> None:
        make_writable_folder(folder)
        make_writable_folder(folder / LEDGER)
        self.folder, self.jobs, self.terms = folder, jobs, terms
        self.writer = secrets.token_hex(8)
        self.earlier_writers = [self._record(number).get("writer") for number in range(len(jobs))]
        self.unclaimed = deque(range(len(jobs)))
        # Those of others are kept too, because a lease measures how long it has seen no touch.
        self.leases: dict[int, SoftFileLease] = {}
        self.ended: dict[int, Row] = {}

    def unchanged(self, holds: Callable[[int, dict[str, Any]], bool]) -> Iterator[tuple[int, Row]]:
        """The jobs from before whose stamp `holds`. They are to be settled, and need no claim."""
        for _ in range(len(self.unclaimed)):
            record = self._record(number := self.unclaimed.popleft())
            stamp = record.get("stamp")
            if stamp and record["writer"] == self.earlier_writers[number] and holds(number, stamp):
                yield number, record["row"] | {"status": "skipped", "stamp": stamp}
            else:
                self.unclaimed.append(number)

    def claim(self) -> int | None:
        """The number of a job that is now this process's to do, or None if none is free at present."""
        for _ in range(len(self.unclaimed)):
            number = self.unclaimed.popleft()
            if number not in self.leases:
                self.leases[number] = lease_at(self._path(number, ".claim"))
            try:
                self.leases[number].acquire(blocking=False)
            except Timeout:
                self.unclaimed.append(number)
                continue
            record = self._record(number)
            if record.get("writer") in (None, self.earlier_writers[number]):
                return number
            self._end(number, record["row"])
        return None

    def settle(self, number: int, row: Row) -> None:
        """Record how a claimed job ended."""
        stamp = row.pop("stamp", None)
        record = {"job": self._digest(number), "writer": self.writer, "row": row, "stamp": stamp}
        with atomic_write(self._path(number, ".json")) as temporary:
            temporary.write_text(json.dumps(record), encoding="ascii")
        self._end(number, row)

    def release(self) -> None:
        """Leave the jobs that are claimed but unfinished to others."""
        for lease in self.leases.values():
            lease.release()

    def summarise(self) -> None:
        """Processes take turns and read the records afresh, so none puts older news in place of newer."""
        with lease_at(self.folder / LEDGER / "summary.claim"):
            rows = [{"name": job.name, **self._latest_row(number)} for number, job in enumerate(self.jobs)]
            for row, job in zip(rows, self.jobs, strict=True):
                row |= {"swept": {key: job.options[key] for key in job.swept}} if job.swept else {}
            write_summary(self.folder, rows)

    def _latest_row(self, number: int) -> Row:
        row = self._record(number).get("row") or self.ended.get(number)
        if row and (row["status"] == "failed" or self.jobs[number].result_in(self.folder).exists()):
            return row
        return {"status": "waiting"}

    def _end(self, number: int, row: Row) -> None:
        self.ended[number] = row
        if lease := self.leases.pop(number, None):
            lease.release()

    def _record(self, number: int) -> dict[str, Any]:
        """Empty if there is none for the job as it is now."""
        try:
            record = json.loads(self._path(number, ".json").read_bytes())
        except (FileNotFoundError, PermissionError, ValueError):
            return {}
        return record if isinstance(record, dict) and record.get("job") == self._digest(number) else {}

    def _digest(self, number: int) -> str:
        text = json.dumps([self.jobs[number].options, self.terms], sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()

    def _path(self, number: int, suffix: str) -> Path:
        result = self.jobs[number].result_in(self.folder / LEDGER)
        return result.with_name(result.name + suffix)


def lease_at(path: Path) -> SoftFileLease:
    interval = LEASE_SECONDS / TOUCHES_PER_LEASE
    return SoftFileLease(path, lease_duration=LEASE_SECONDS, heartbeat_interval=interval)
