"""Every notebook runs from top to bottom, in a process of its own.

The guide and the explorers run in a Jupyter kernel. For the rest, starting one would take longer than the notebook
does, so they run in nbdev's shell, in a process that is forked with the libraries already imported.
"""

import multiprocessing
import os
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat
import pytest
from execnb.nbio import read_nb
from execnb.shell import CaptureShell
from nbclient import NotebookClient

NBS = Path(__file__).parents[1] / "nbs"
NAMES = sorted(p.relative_to(NBS).as_posix() for p in NBS.glob("**/*.ipynb") if ".ipynb_checkpoints" not in p.parts)

IN_A_KERNEL = ("index", "guide/", "15_explore/", "reference/explorers", "support/")
LIBRARIES = ["execnb.shell", "nbformat", "nbclient", "pytest", "matplotlib.pyplot", "statsmodels.api", "shl0_nb"]


def prose(notebook):
    return [
        "".join(o["data"]["text/markdown"])
        for c in notebook.cells
        for o in c.get("outputs", [])
        if "text/markdown" in o.get("data", {})
    ]


def run_in_shell(path):
    os.chdir(path.parent)
    shell, notebook = CaptureShell(), read_nb(path)
    for cell in notebook.cells:
        shell.cell(cell)
        if shell.exc:
            raise RuntimeError(f"in the cell\n{cell.source}") from shell.exc
    return prose(notebook)


def run(name, notebook):
    """The prose that the notebook computes."""
    if name.startswith(IN_A_KERNEL) or "forkserver" not in multiprocessing.get_all_start_methods():
        NotebookClient(notebook, timeout=600, resources={"metadata": {"path": (NBS / name).parent}}).execute()
        return prose(notebook)
    multiprocessing.set_forkserver_preload(LIBRARIES)
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(run_in_shell, NBS / name).result(600)


@pytest.mark.parametrize("name", NAMES)
def test_notebook(name, request, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(NBS / name, 4)
    examples = (c.source for c in notebook.cells if c.cell_type == "code" and not c.source.startswith("#| export"))
    if any(re.search(r"\bload_(?!pandas)\w+\(", source) for source in examples):
        request.getfixturevalue("data_folder")  # without it, the notebook would download
    stored = prose(notebook)
    outputs = str([cell.get("outputs") for cell in notebook.cells])
    assert not re.search(r"ipykernel_\d|site-packages|widget-view", outputs), "store outputs with the outputs task"
    assert run(name, notebook) == stored, "the text that this notebook computes is out of date"
