"""The site's checks catch what they should, its search works from a file, and its reference is whole."""

import inspect
import pkgutil
import re
from importlib import import_module
from pathlib import Path
from types import FunctionType

import docs
import nbformat
import pytest
from lab import CHROMIUM, browser_page
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from playwright.sync_api import expect

import shl0_nb

REFERENCE = Path(__file__).parents[1] / "nbs/reference"
MODULES = [module.name for module in pkgutil.iter_modules(shl0_nb.__path__) if not module.name.startswith("_")]


@pytest.fixture
def build(tmp_path, monkeypatch):
    """Build a site with pandoc from the cells of each page."""
    monkeypatch.setattr(docs.shutil, "which", lambda _: None)

    def site(pages):
        (tmp_path / "_quarto.yml").write_text(f"website: {{sidebar: {{contents: {list(pages)}}}}}")
        for name, cells in pages.items():
            (path := tmp_path / "nbs" / name).parent.mkdir(parents=True, exist_ok=True)
            nbformat.write(new_notebook(cells=[new_markdown_cell(c) if isinstance(c, str) else c for c in cells]), path)
        docs.build(tmp_path)
        return tmp_path / "_site"

    return site


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[gone](other.ipynb)", "other.html"),
        ("[gone](#nowhere)", "#nowhere"),
        (r"$\nosuchmacro{x}$", "nosuchmacro"),
        ("$x + 1", "not closed"),
        ("```python\n```", "Empty code blocks in: index.html"),
    ],
)
def test_the_site_fails_on_a_broken_link_formula_or_code_block(build, text, message):
    with pytest.raises(SystemExit, match=message):
        build({"index.ipynb": [f"# Title\n\n{text}"]})


def test_a_folded_cell_shows_its_output_and_no_second_code_block(build):
    cell = new_code_cell("#| echo: false\nprint(6 * 7)", outputs=[new_output("stream", text="42")])
    page = (build({"index.ipynb": ["# Title", cell]}) / "index.html").read_text(encoding="utf-8")
    assert [docs.plain_text(block) for block in re.findall(docs.CODE_BLOCK, page, re.S)] == ["print(6 * 7)", "42"]


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on PATH")
def test_the_search_works_on_pages_opened_as_files(build):
    site = build(
        {
            "index.ipynb": ["# Home\n\nCall `predict_interval` for a band. A `<b>` stays text."],
            "deep/calls.ipynb": ["# Calls", "## predict\n\nThe mean.", "### .predict_interval\n\nA band for λ."],
        }
    )
    with browser_page() as page:
        page.goto((site / "deep/calls.html").as_uri())
        box, results = page.get_by_role("searchbox"), page.locator("#found li")
        page.keyboard.type("/interval")
        expect(results).to_have_count(2)
        box.fill("BAND λ")
        expect(results).to_have_count(1)
        box.fill("band (mean")
        expect(page.locator("#found")).to_contain_text("No page has all")
        box.fill("stays")
        expect(results).to_contain_text("A <b> stays text")
        results.get_by_role("link").click()
        expect(page.locator("h1")).to_have_text("Home")
        box.fill("predict_interval")
        box.press("Enter")
        expect(page).to_have_url(f"{(site / 'deep/calls.html').as_uri()}#predict_interval")


def public_calls(module):
    """The names of a module, and the methods and properties that each of its classes adds to its public bases."""
    for name in module.__all__:
        yield name
        if inspect.isclass(item := getattr(module, name)):
            ours = [base for base in item.__mro__ if base.__module__.startswith("shl0_nb")]
            inherited = {member for base in ours[1:] if base.__name__ in shl0_nb.__all__ for member in dir(base)}
            for member, value in (pair for base in ours for pair in vars(base).items()):
                documented = isinstance(value, FunctionType | property) and value.__doc__
                if documented and not member.startswith(("_", "set_")) and member not in inherited:
                    yield f"{name}.{member}"


def examples_by_entry(module):
    examples = {}
    for cell in nbformat.read(REFERENCE / f"{module}.ipynb", 4).cells:
        if found := re.match(r'entry\((\w+)(?:, "(\w+)")?', cell.source):
            examples[name := ".".join(filter(None, found.groups()))] = ""
        elif examples and cell.cell_type == "code":
            examples[name] += cell.source
    return examples


def test_every_public_call_has_an_entry_with_an_example():
    pages = {module: examples_by_entry(module) for module in MODULES}
    for module, examples in pages.items():
        assert set(public_calls(import_module(f"shl0_nb.{module}"))) <= set(examples)
        for name, example in examples.items():
            assert re.search(rf"\b{name.split('.')[-1]}\b", example), f"the example of {name} does not use it"
    assert set(shl0_nb.__all__) <= {name for examples in pages.values() for name in examples}
    overview = str(nbformat.read(REFERENCE.parent / "guide/reference.ipynb", 4).cells[-1].outputs)
    assert all(f"reference/{module}.ipynb" in overview for module in MODULES)
