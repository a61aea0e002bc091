"""Every notebook runs from top to bottom."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NBS = Path(__file__).parents[1] / "nbs"
NAMES = sorted(p.relative_to(NBS).as_posix() for p in NBS.glob("**/*.ipynb") if ".ipynb_checkpoints" not in p.parts)


def prose(notebook):
    return [
        o["data"]["text/markdown"]
        for c in notebook.cells
        for o in c.get("outputs", [])
        if "text/markdown" in o.get("data", {})
    ]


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
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": (NBS / name).parent}}).execute()
    assert prose(notebook) == stored, "the text that this notebook computes is out of date"
