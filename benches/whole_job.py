"""The whole job against an earlier release, both run in turn on this machine.

python -m benches.whole_job [COMMIT]      (release 1.3.0 by default)
"""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benches.timing import ROOT, in_turns, print_table, seconds, unpacked

SPAN = 12  # seconds for which a job is repeated; its first run also loads the kernels
JOBS = {
    "from the size, three mirrors": {"mirrors": 3},
    "from the atoms": {"mirrors": 3, "atoms": True},
    "true final states, from the atoms": {"atoms": True},
    "true final states, from the size": {},
    "from the size, one in-plane mirror": {"mirrors": 2},
    "from the size, no in-plane mirror": {"mirrors": 1},
}
# Runs in a new process, with either version first on the path. The numbers of threads take turns.
MEASURE = """
import json, resource, sys, time
from concurrent.futures import ThreadPoolExecutor
import fasttomo as ft
from suite.samples import LIGHT, sample, scattered
span, threads, atoms, options = json.loads(sys.argv[1])
truth, size, maps = sample(**options) if options else scattered()
cleaning = ft.Cleaning(LIGHT, "smooth")
known = lambda: {"molecule": ft.Molecule(truth.numbers, truth.positions)} if atoms else {"size": size}
times, orbitals, memory = {count: [] for count in threads}, set(), 0
while sum(map(sum, times.values())) < span:
    for count in threads:
        began = time.perf_counter()
        result = ft.reconstruct(maps, cleaning=cleaning, threads=count, **known())
        times[count].append(time.perf_counter() - began)
        memory = memory or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        orbitals.add(result.orbital.values.tobytes())
began = time.perf_counter()
if 1 in threads:
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: ft.reconstruct(maps, cleaning=cleaning, threads=1, **known()), range(2)))
best, both = list(map(min, times.values())), time.perf_counter() - began
print(json.dumps([best, both, memory, ft.compare(result, truth), len(orbitals) == 1]))
"""


class Measured(NamedTuple):
    times: list[float]  # the best with each number of threads
    both: float  # of two whole jobs side by side, on one thread each
    memory: float  # the peak of the first run, in MB
    error: float
    same_bits: bool


def python(version: Path, *words: str, **variables: str) -> str:
    variables |= {"PYTHONPATH": os.pathsep.join(map(str, (version, ROOT / "benches", ROOT)))}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, *words]
        return subprocess.run(
            command, cwd=folder, env=os.environ | variables, check=True, capture_output=True, text=True
        ).stdout


def job(version: Path, threads: tuple[int, ...] = (2,), atoms: bool = False, **options: float) -> Measured:
    arguments = json.dumps([SPAN, threads, atoms, options])
    return Measured(*json.loads(python(version, "-c", MEASURE, arguments)))


def demo(version: Path, cold: bool) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return seconds(
            lambda: python(version, "-m", "fasttomo", "demo", **({"FASTTOMO_CACHE": cache} if cold else {}))
        )


def compare_jobs(old: Path) -> None:
    rows = []
    for name, options in JOBS.items():
        a, b = job(old, **options), job(ROOT, (2, 1), **options)
        pairs = f"{a.memory:.0f} / {b.memory:.0f}", f"{a.error:.3f} / {b.error:.3f}"
        gain = f"{b.times[1] / b.times[0]:.2f}" + ", OTHER BITS" * (not b.same_bits)
        rows.append(
            [name, a.times[0], b.times[0], a.times[0] / b.times[0], gain, 2 * b.times[1] / b.both, *pairs]
        )
    header = ["two threads", "before (s)", "now (s)", "ratio", "gain from the second thread", "its limit"]
    print_table([*header, "peak MB, before / now", "E, before / now"], rows)


def compare_demos(old: Path) -> None:
    rows = []
    for name, cold in (("warm", False), ("empty cache", True)):
        before, now = in_turns({each: partial(demo, each, cold) for each in (old, ROOT)}, 2).values()
        rows.append([name, before, now, before / now])
    print_table(["`fasttomo demo`", "before (s)", "now (s)", "ratio"], rows)


def scale_up() -> None:
    rows = []
    for name, options in list(JOBS.items())[:2]:
        usual, *larger = (
            job(ROOT, **options, **more) for more in ({}, {"pixel": 0.05 / 10**0.5}, {"count": 100})
        )
        rows.append(
            [
                name,
                *(
                    f"{each.times[0] / usual.times[0]:.1f} / {each.memory / usual.memory:.1f}"
                    for each in larger
                ),
            ]
        )
    print_table(["growth in time / memory", "ten times the pixels", "ten times the maps"], rows)


def main(commit: str = "c8698be") -> None:
    with tempfile.TemporaryDirectory() as folder:
        old = unpacked(commit, Path(folder))
        for version in (old, ROOT):
            demo(version, cold=False)  # fills the cache
        compare_jobs(old)
        compare_demos(old)
    scale_up()


if __name__ == "__main__":
    main(*sys.argv[1:])
