"""The whole job against an earlier release, both run in turn on this machine.

python -m benches.whole_job [COMMIT]      (release 1.0.0 by default)
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benches.timing import print_table, seconds

ROOT = Path(__file__).resolve().parent.parent
# Runs in a new process, with either version first on the path. The first run loads the kernels.
MEASURE = """
import json, resource, sys, time
import fasttomo as ft
from suite.samples import CLEANING, sample
mirrors, threads, atoms, runs, *more = json.loads(sys.argv[1])
truth, size, maps = sample(mirrors, *more)
known = {"molecule": ft.Molecule(truth.numbers, truth.positions)} if atoms else {"size": size}
times = []
for _ in range(runs):
    began = time.perf_counter()
    result = ft.reconstruct(maps, cleaning=CLEANING, threads=threads, **known)
    times.append(time.perf_counter() - began)
memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(json.dumps([min(times), memory, ft.compare(result, truth)]))
"""


def python(version: Path, *words: str, **variables: str) -> str:
    variables |= {"PYTHONPATH": os.pathsep.join(map(str, (version, ROOT / "benches")))}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, *words]
        return subprocess.run(
            command, cwd=folder, env=os.environ | variables, check=True, capture_output=True, text=True
        ).stdout


def job(version: Path, *arguments: float) -> list[float]:
    """Seconds, peak MB and E."""
    return json.loads(python(version, "-c", MEASURE, json.dumps(arguments)))


def demo(version: Path, cold: bool) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return seconds(
            lambda: python(version, "-m", "fasttomo", "demo", **({"FASTTOMO_CACHE": cache} if cold else {}))
        )


def main(commit: str = "d88529b") -> None:
    with tempfile.TemporaryDirectory() as folder:
        old = Path(folder)
        archive = subprocess.run(
            ["git", "archive", commit, "fasttomo"], cwd=ROOT, check=True, capture_output=True
        )
        subprocess.run(["tar", "x"], cwd=old, input=archive.stdout, check=True)
        for version in (old, ROOT):
            demo(version, cold=False)  # fills the cache
        before = job(old, 3, 2, False, 3)
        pairs = {
            "from the size, three mirrors": (before, job(ROOT, 3, 2, False, 3)),
            "from the atoms, against the size": (before, job(ROOT, 3, 2, True, 3)),
            "from the size, one in-plane mirror": (job(old, 2, 2, False, 1), job(ROOT, 2, 2, False, 1)),
            "from the size, no in-plane mirror": (job(old, 1, 2, False, 1), job(ROOT, 1, 2, False, 1)),
        }
        print_table(
            [
                "`reconstruct`, two threads",
                "before (s)",
                "now (s)",
                "ratio",
                "peak MB, before / now",
                "E, before / now",
            ],
            [
                [name, a[0], b[0], a[0] / b[0], f"{a[1]:.0f} / {b[1]:.0f}", f"{a[2]:.3f} / {b[2]:.3f}"]
                for name, (a, b) in pairs.items()
            ],
        )
        times = {
            name: [demo(version, cold) for version in (old, ROOT)]
            for name, cold in (("warm", False), ("empty cache", True))
        }
        print_table(
            ["`fasttomo demo`", "before (s)", "now (s)", "ratio"],
            [[n, a, b, a / b] for n, (a, b) in times.items()],
        )
    rows = []
    for name, atoms in (("from the size", False), ("from the atoms", True)):
        two, one, pixels, maps = (
            job(ROOT, 3, *case)
            for case in (
                (2, atoms, 4),
                (1, atoms, 4),
                (2, atoms, 2, 0.05 / 10**0.5),
                (2, atoms, 2, 0.05, 100),
            )
        )
        rows.append(
            [
                name,
                one[0] / two[0],
                *(f"{more[0] / two[0]:.1f} / {more[1] / two[1]:.1f}" for more in (pixels, maps)),
            ]
        )
    print_table(
        ["", "gain from a second thread", "ten times the pixels: time / memory", "ten times the maps"], rows
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
