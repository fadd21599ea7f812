"""Is the solver slower than at an earlier commit? The exit status is 0 if not, 1 if so, 3 if inconclusive.

python -m benches.regression BASE [HEAD]   (commits or folders; HEAD is by default the files as they are)
python -m benches.regression --quick       (each asv benchmark once, to see it run)
"""

import argparse
import importlib
import inspect
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benches.timing import ROOT, print_table, unpacked

# Parameters that take far longer than the others of their benchmark, and run no other line of it.
COSTLY = {"Iterations": (96, 128), "FromTheSize": (2, 1), "FirstSearch": ("cold",), "Demo": ("cold",)}
# Where its arrays happen to lie makes a process faster or slower for good, so several pairs are compared.
PAIRS, SECONDS = 4, 4
STUDENT = 2.35  # for 95 % on one side, from four values
NOISE, BORDER, LOSS = 1.05, 1.1, 1.15  # ratios of times: of no concern, worth a verdict, and never to pass
STATUS = {"passed": 0, "slower": 1, "inconclusive": 3}


def try_out(kind: type) -> None:
    """Each method and each value of a parameter at least once, in turn and not in every combination."""
    methods = [name for name in dir(kind) if name.startswith(("time_", "track_", "peakmem_"))]
    costly = COSTLY.get(kind.__name__, ())
    axes = [[each for each in axis if each not in costly] for axis in getattr(kind, "params", ())]
    for turn in range(max(map(len, [methods, *axes])) if methods else 0):
        benchmark, (method, *values) = kind(), (axis[turn % len(axis)] for axis in [methods, *axes])
        print(f"{kind.__name__}.{method}", *values, flush=True)
        for name in ("setup", method, "teardown"):
            if hasattr(benchmark, name):
                getattr(benchmark, name)(*values)


def quick() -> int:
    """In this process, since asv's own for each case would spend most of their time starting."""
    for path in sorted((ROOT / "benches" / "suite").glob("[a-z]*.py")):
        module = importlib.import_module(f"benches.suite.{path.stem}")
        for _, kind in inspect.getmembers(module, inspect.isclass):
            if kind.__module__ == module.__name__:
                try_out(kind)
    check = [sys.executable, "-m", "asv", "check", "--python=same"]
    return subprocess.run(check, cwd=ROOT / "benches").returncode


def answer(worker: subprocess.Popen, question: str = "") -> str:
    if question:
        print(question, file=worker.stdin, flush=True)
    return worker.stdout.readline() or sys.exit("A version could not run its cases.")


def compare_pair(versions: list[Path], pattern: str, large: bool) -> dict[str, float]:
    """For each case, the median of the second version's time over the first's, in neighbouring runs."""
    command = [sys.executable, ROOT / "benches" / "cases.py", pattern, str(large)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    variables = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with ExitStack() as stack:
        workers = [
            stack.enter_context(subprocess.Popen(command, env=variables | {"PYTHONPATH": str(each)}, **pipes))
            for each in versions
        ]
        before, after = (json.loads(answer(worker)) for worker in workers)
        if hasattr(os, "sched_setaffinity"):  # so that both meet the same neighbours
            for worker in workers:
                os.sched_setaffinity(worker.pid, [max(os.sched_getaffinity(0))])
        ratios: dict[str, list[float]] = {name: [] for name in after if name in before}
        end, rounds = time.monotonic() + SECONDS, 0
        while ratios and (rounds < (2 if large else 6) or time.monotonic() < end):
            rounds += 1
            way = (-1) ** rounds
            for name, found in ratios.items():
                old, new = [float(answer(worker, name)) for worker in workers[::way]][::way]
                found.append(new / old)
    return {name: float(np.median(found)) for name, found in ratios.items()}


def judged(ratios: list[float]) -> tuple[float, float, float, str]:
    """The ratio of times, its bounds, and the verdict."""
    logs = np.log(ratios)
    margin = STUDENT * logs.std(ddof=1) / np.sqrt(len(logs))
    ratio, low, high = np.exp(logs.mean() + np.array([0, -margin, margin])).tolist()
    if ratio > BORDER:
        return ratio, low, high, "slower" if low > NOISE else "inconclusive"
    return ratio, low, high, "passed" if high < LOSS else "inconclusive"


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("base", nargs="?")
    parser.add_argument("head", nargs="?", default=str(ROOT))
    parser.add_argument("--bench", default="", help="a regular expression for the cases to run")
    parser.add_argument("--large", action="store_true", help="CP, CDR and DR at 96³, in some minutes")
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    if arguments.quick:
        return quick()
    if not arguments.base:
        parser.error("give the commit to compare with, or --quick")
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
        versions = [unpacked(arguments.base, Path(old)), unpacked(arguments.head, Path(new))]
        pairs = [compare_pair(versions, arguments.bench, arguments.large) for _ in range(PAIRS)]
    if not (rows := [(name, *judged([pair[name] for pair in pairs])) for name in pairs[0]]):
        parser.error(f"no case matches {arguments.bench!r}")
    print_table(["CPU time, after over before", "ratio", "at least", "at most", "verdict"], rows)
    verdict = next(each for each in ("slower", "inconclusive", "passed") if each in [row[-1] for row in rows])
    print(f"\n{verdict}")
    return STATUS[verdict]


if __name__ == "__main__":
    sys.exit(main())
