"""Folders are subpackages that import one way, and nbdev's own commands work on them."""

import ast
import os
import re
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[1]
CHAPTERS = {  # in the order of their imports, each with its private subpackage and its public modules
    "support": ("_support",),
    "01_glm": ("_glm", "families"),
    "02_gic": ("_gic",),
    "03_screening": ("_screening",),
    "04_search": ("_search",),
    "05_evidence": ("_evidence",),
    "06_shapes": ("_shapes",),
    "07_files": ("_files", "files", "datasets"),
    "08_data": ("_data",),
    "09_record": ("_record",),
    "10_effects": ("_effects",),
    "11_reports": ("_reports",),
    "12_results": ("_results", "results"),
    "13_selection": ("_selection", "selection", "path", "resampling", "exposure", "__init__"),
    "14_tools": ("simulation", "estimators", "cli"),
    "15_explore": ("_explore", "plots", "explorers"),
}


def code_cells(path):
    return [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def exports():
    """The folder and the exported source of each module."""
    found = {}
    for path in ROOT.glob("nbs/*/*.ipynb"):
        cells = code_cells(path)
        if target := re.search(r"^#\| default_exp (\S+)", "\n".join(cells), re.M):
            found[target[1]] = path.parent.name, "\n".join(c for c in cells if c.startswith("#| export"))
    return found


def test_folders_export_to_their_own_modules_and_import_one_way():
    modules, order, graph = exports(), list(CHAPTERS), {}
    for module, (folder, source) in modules.items():
        assert module.split(".")[0] in CHAPTERS[folder]
        graph[module] = set()
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("shl0_nb"):
                parent = node.module.removeprefix("shl0_nb.")
                graph[module] |= {parent} if parent in modules else {f"{parent}.{name.name}" for name in node.names}
        for imported in graph[module]:
            assert order.index(modules[imported][0]) <= order.index(folder), f"{module} imports {imported}"
            assert ".plain_" in module or ".plain_" not in imported, f"{module} uses a plain version"
    TopologicalSorter(graph).prepare()


def test_the_screen_and_the_search_stay_behind_the_seams():
    for module, (folder, source) in exports().items():
        if folder in ("03_screening", "04_search") and ".plain_" not in module:
            assert not re.search(r"\.family\b|design\.columns\b|\bkappa \*|\* kappa\b", source), module


def test_no_example_mixes_an_import_with_other_code():
    """nbdev's docs run every cell that holds an import, but not the examples before it."""
    for folder in CHAPTERS:
        for path in ROOT.glob(f"nbs/{folder}/*.ipynb"):
            for source in (cell for cell in code_cells(path) if not cell.startswith("#| export")):
                imports = {isinstance(node, (ast.Import, ast.ImportFrom)) for node in ast.parse(source).body}
                assert len(imports) < 2, f"{path.name}: {source[:60]}"


QUARTO = """#!/bin/sh
# Stands in for Quarto: it notes its arguments, and like Quarto it writes to the project's output folder.
echo "$@" >>"$0.log"
folder=$(sed -n 's/^ *output-dir: *//p' _quarto.yml)
mkdir -p "${folder:?}" && echo rendered | tee "$folder/index.html" >"$folder/README.md"
"""


@pytest.mark.skipif(os.name == "nt" or not (ROOT / ".git").exists(), reason="needs a shell, and a git checkout")
def test_nbdev_commands_work_and_leave_the_tree_clean(tmp_path):
    clone, stub = tmp_path / "clone", tmp_path / "bin/quarto"
    stub.parent.mkdir()
    stub.write_text(QUARTO)
    stub.chmod(0o755)
    path = os.pathsep.join([str(stub.parent), str(Path(sys.executable).parent), os.environ["PATH"]])

    def run(command, folder=clone):
        environment = os.environ | {"PATH": path, "PYTHONPATH": str(clone)}
        done = subprocess.run(command.split(), cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    for name in run("git ls-files --cached --others --exclude-standard", ROOT).splitlines():
        if (ROOT / name).exists():
            (clone / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, clone / name, follow_symlinks=False)
    run("git init --quiet")
    run("git add --all")
    before = run("git status --porcelain")
    os.utime(clone / "README.md", (0, 0))  # nbdev would take an older README to be out of date
    run("nbdev_export")
    assert "Success" in run("nbdev_test --path nbs/02_gic")  # test_notebooks.py runs all the notebooks, in Jupyter
    run("nbdev_docs")
    run("nbdev_preview --no_browser")
    assert stub.with_suffix(".log").read_text().splitlines() == ["render --no-cache", "preview --no-browser"]
    assert (clone / "_site/index.html").exists()
    assert (clone / "_proc/_quarto.yml").read_text() == (ROOT / "_quarto.yml").read_text()
    assert run("git status --porcelain") == before
