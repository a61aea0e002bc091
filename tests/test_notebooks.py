"""Every notebook runs from top to bottom, and the site's checks catch what they should."""

import re
from pathlib import Path

import docs
import nbformat
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_markdown_cell, new_notebook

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


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[gone](other.ipynb)", "other.html"),
        ("[gone](#nowhere)", "#nowhere"),
        (r"$\nosuchmacro{x}$", "nosuchmacro"),
        ("$x + 1", "not closed"),
    ],
)
def test_the_site_fails_on_a_broken_link_or_formula(tmp_path, monkeypatch, text, message):
    monkeypatch.setattr(docs.shutil, "which", lambda _: None)
    (tmp_path / "nbs").mkdir()
    (tmp_path / "_quarto.yml").write_text("website: {sidebar: {contents: [index.ipynb]}}")
    nbformat.write(new_notebook(cells=[new_markdown_cell(f"# Title\n\n{text}")]), tmp_path / "nbs/index.ipynb")
    with pytest.raises(SystemExit, match=message):
        docs.build(tmp_path)
