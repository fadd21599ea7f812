"""A Numba that is switched off, or whose private parts have changed."""

import re
import tomllib
from types import SimpleNamespace

import pytest

from fasttomo.compiling import internals
from tests.processes import ROOT, python

SOLVING = """
import numpy as np, fasttomo as ft
ft.reconstruct  # imports every kernel
try: ft.solve(ft.Problem(np.ones((2, 2, 2))), ft.CP())
except ft.InputError as error: print(error)
"""


def test_without_the_jit_solving_is_refused_clearly():
    assert "NUMBA_DISABLE_JIT is set" in python(SOLVING, NUMBA_DISABLE_JIT="1").stdout


def test_a_numba_that_lacks_needed_parts_is_refused_with_the_versions_that_work():
    change = "from numba.core import cgutils, typing\ndel cgutils.for_range_slice, cgutils.intp_t"
    message = python(f"{change}, typing.templates.AbstractTemplate\n{SOLVING}").stdout
    assert re.search(r"lacks a part .*for_range_slice.* Numba 0\.\d+ to 0\.\d+ works", message)


def test_every_code_generator_that_is_used_is_looked_for():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "fasttomo").rglob("*.py"))
    assert set(re.findall(r"cgutils\.(\w+)", sources)) == set(internals.NEEDED["cgutils"].split())


def test_the_first_version_that_works_is_the_one_required():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert f"numba>={internals.TESTED[0]}" in project["dependencies"]


@pytest.mark.parametrize(
    ("change", "filled"),
    [
        ("del compiler.CompileResult._reduce", False),
        ("compiler.CompileResult._rebuild = lambda context: None", True),
        ("del cpu.CPUTargetOptions.__base__._nrt", False),
    ],
)
def test_a_changed_numba_costs_time_and_one_warning(change, filled, tmp_path):
    code = "import numpy; from fasttomo.engines.vectors import total; assert total(numpy.ones(3)) == 3"
    if filled:
        python(code, FASTTOMO_CACHE=str(tmp_path))
    changed = f"from numba.core import compiler, cpu\n{change}\n{code}"
    assert python(changed, FASTTOMO_CACHE=str(tmp_path)).stderr.count("RuntimeWarning: Numba") == 1


def test_a_numba_that_keeps_its_cache_elsewhere_is_noticed(monkeypatch):
    monkeypatch.setattr(internals, "reported", set())
    with pytest.warns(RuntimeWarning, match="every process compiles the kernels anew"):
        internals.keep_on_disk(SimpleNamespace(), python, "serial")
