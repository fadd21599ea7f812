"""When a kernel on disk is used again, and when it is not."""

import os
import shutil

import fasttomo as ft
from tests.problems import make_problem, solve_with_a_team
from tests.processes import ROOT, python

ONE_KERNEL = """
import logging, numpy as np
from fasttomo.engines.vectors import gather
logging.basicConfig(level=logging.INFO)
values, out = np.arange(4.0), np.zeros(1)
try: gather(values[:3], np.array([3], np.uint32), out)
except IndexError: print("out of bounds")
else: assert out[0] == 3
"""


def compiles(folder, code=ONE_KERNEL):
    return "Compiling" in python(code, FASTTOMO_CACHE=str(folder)).stderr


def test_the_cache_is_used_and_survives_damage(tmp_path):
    assert compiles(tmp_path)
    for entry in tmp_path.iterdir():
        content = bytearray(entry.read_bytes())
        content[len(content) // 2] ^= 1
        entry.write_bytes(content)
    assert compiles(tmp_path)
    assert not compiles(tmp_path)
    assert compiles(entry / "cannot be made")


def test_kernels_with_and_without_bounds_checks_are_kept_apart(tmp_path):
    runs = [python(ONE_KERNEL, FASTTOMO_CACHE=str(tmp_path), NUMBA_BOUNDSCHECK=flag) for flag in "101"]
    assert [run.stdout for run in runs] == ["out of bounds\n", "", "out of bounds\n"]
    assert ["Compiling" in run.stderr for run in runs] == [True, True, False]


def test_a_kernel_is_compiled_anew_only_if_a_file_that_it_draws_on_changes(tmp_path):
    package = shutil.copytree(ROOT / "fasttomo", tmp_path / "fasttomo", ignore=lambda *_: ["__pycache__"])
    code = f"import sys; sys.path.insert(0, {os.fspath(tmp_path)!r})\n{ONE_KERNEL}"
    assert compiles(tmp_path / "cache", code)
    for name, matters in [("solver/loop.py", False), ("compiling/store.py", True)]:
        with (package / name).open("a") as source:
            source.write("# changed\n")
        assert compiles(tmp_path / "cache", code) == matters


COUNTING_COMPILATIONS = """
import warnings, numpy as np, fasttomo as ft
from numba.core.event import install_recorder
from tests.problems import make_problem, solve_with_a_team
warnings.simplefilter("error")
with install_recorder("numba:compile") as compiled:
    found = ft.search(make_problem(), starts=2)
    solve_with_a_team("folded")
print(len(compiled.buffer), found.gaps.tobytes().hex(), found.best.gap)
"""


def test_a_second_process_compiles_nothing_and_gives_the_same_bits():
    found = ft.search(make_problem(), starts=2)
    solve_with_a_team("folded")
    assert python(COUNTING_COMPILATIONS).stdout == f"0 {found.gaps.tobytes().hex()} {found.best.gap}\n"
