"""The manual's examples run, its links lead somewhere, and imports go one way."""

import ast
import re
import shlex
from pathlib import Path

import pytest

import fasttomo as ft
from fasttomo.io.example import pentacene_homo, pentacene_xyz

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = (
    "compiling engines solver measurement model fitting reconstruction decomposition io report studies cli"
)
LEVELS = {layer: level for level, layer in enumerate(LAYERS.split())}


def examples(page):
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, fasttomo, model_result):
    monkeypatch.chdir(tmp_path)
    ft.write_cube("orbital.cube", pentacene_homo())
    Path("pentacene.xyz").write_text(pentacene_xyz(pentacene_homo()))
    ft.write_maps("maps.npz", ft.simulate(pentacene_homo(), [15, 30, 45, 60], pixel=0.12))
    ft.write_result("result.h5", model_result)
    names = {}
    for language, text in examples(page):
        if language == "python":
            exec(text, names)
        elif language == "sh":
            for line in text.splitlines():
                command, *words = shlex.split(line, comments=True)
                status, _, err = fasttomo(*words)
                assert (command, status) == ("fasttomo", 0), err
        elif named := re.match(r"# (\S+\.toml)\n", text):
            Path(named[1]).write_text(text, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^):#]+)(?:#([^)]+))?\)", page.read_text("utf-8")):
        assert (page.parent / name).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / name).read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_ci_runs_the_readmes_test_command():
    (command,) = (line for line in PAGES[0].read_text("utf-8").splitlines() if "bin/pytest" in line)
    assert command in (ROOT / ".ci" / "run").read_text().splitlines()


@pytest.mark.parametrize("layer", LEVELS)
def test_imports_run_one_way(layer):
    for path in (ROOT / "fasttomo" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("fasttomo."):
                assert LEVELS.get(node.module.split(".")[1], 0) <= LEVELS[layer], (
                    f"{path.name}: {node.module}"
                )


def test_the_folders_of_the_model_import_one_way():
    folders = ["space", "effects", "bases", "levels", "simulation"]
    for number, folder in enumerate(folders):
        for path in (ROOT / "fasttomo" / "model" / folder).glob("*.py"):
            imported = re.findall(r"from fasttomo\.model\.(\w+)", path.read_text("utf-8"))
            assert not set(imported) & set(folders[number + 1 :]), path.name


def test_every_public_name_exists():
    assert [getattr(ft, name).__name__ for name in ft.__all__] == ft.__all__
