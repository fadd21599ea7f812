"""What a job of a batch costs in processor time and on the disk, and what a rerun of the finished batch does.

python -m benches.jobs [SOURCE...]      (folders with other releases' source, to measure beside this one)
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import fasttomo as ft
from benches.suite.samples import sample
from benches.timing import print_table

JOBS = 20
SETTINGS = 'maps = "maps.npz"\nmolecule = "orbital.cube"\nlight = "p"\nincidence = 68'


def processor_seconds(source: Path, folder: Path, *words: str) -> float:
    """Of the command and its workers, so that other work on the machine counts little."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    environment = os.environ | {"PYTHONPATH": str(source.resolve())}
    command = [sys.executable, "-m", "fasttomo", *words]
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def measured(source: Path) -> list[float | str]:
    with tempfile.TemporaryDirectory() as name:
        folder, (truth, _, maps) = Path(name), sample(3)
        ft.write_maps(folder / "maps.npz", maps)
        ft.write_cube(folder / "orbital.cube", truth)
        for count in (1, JOBS):
            jobs = f'output = "{count}"\n[[job]]\n{SETTINGS}\nsweep = {{ seed = {list(range(count))} }}'
            (folder / f"{count}.toml").write_text(jobs)
        # The first compiles the kernels.
        _, run, rerun = (
            processor_seconds(source, folder, "batch", f"{count}.toml", "--threads=1")
            for count in (1, JOBS, JOBS)
        )
        size = sum(each.stat().st_size for each in folder.glob(f"{JOBS}/*.h5")) / JOBS / 1e6
        start = processor_seconds(source, folder, "batch", "--help")
    return [str(source), 2 * 3600 * JOBS / run, size, rerun, start]


if __name__ == "__main__":
    print_table(
        ["source", "jobs an hour on two cores", "MB a job", f"s to rerun {JOBS} jobs", "s to start"],
        [measured(Path(each)) for each in (".", *sys.argv[1:])],
    )
