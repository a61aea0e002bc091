"""The site's checks catch what they should, it works on a phone, and its reference is whole."""

import inspect
import pkgutil
import re
import threading
from importlib import import_module
from pathlib import Path
from types import FunctionType

import docs
import nbformat
import pytest
import yaml
from lab import CHROMIUM, browser_page
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from playwright.sync_api import expect

import shl0_nb

REFERENCE = Path(__file__).parents[1] / "nbs/reference"
KERNEL = {"name": "python3", "display_name": "python3", "language": "python"}
MODULES = [module.name for module in pkgutil.iter_modules(shl0_nb.__path__) if not module.name.startswith("_")]


def build(folder, pages):
    """Build a site with Quarto from the cells of each page."""
    try:
        docs.quarto()
    except SystemExit:
        pytest.skip("needs Quarto")
    config = yaml.safe_load((docs.ROOT / "_quarto.yml").read_text(encoding="utf-8"))
    config["website"]["sidebar"]["contents"] = list(pages)
    (folder / "_quarto.yml").write_text(yaml.safe_dump(config))
    for name, cells in pages.items():
        (path := folder / "nbs" / name).parent.mkdir(parents=True, exist_ok=True)
        cells = [new_markdown_cell(cell) if isinstance(cell, str) else cell for cell in cells]
        nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": KERNEL}), path)
    docs.build(folder)
    return folder / "_site"


def test_the_site_fails_on_a_broken_link_formula_or_code_block(tmp_path):
    faults = {
        "[gone](other.ipynb)": "other",
        "[gone](#nowhere)": "#nowhere",
        r"$\nosuchmacro{x}$": "nosuchmacro",
        "$x + 1": "$x + 1",
        "```python\n```": "a code block is empty",
    }
    with pytest.raises(SystemExit) as error:
        build(tmp_path, {"index.ipynb": ["# Title", *faults]})
    assert all(message in str(error.value) for message in faults.values())


def test_without_quarto_the_task_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(docs.shutil, "which", lambda _: None)
    with pytest.raises(SystemExit, match=r"quarto\.org"):
        docs.quarto()


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on PATH")
def test_the_site_works_on_a_phone_and_offline(tmp_path):
    folded = new_code_cell("#| echo: false\nprint(6 * 7)", outputs=[new_output("stream", text="42")])
    wide = ["$$" + "x_1+" * 60 + "1$$", "|" + "heading|" * 20 + "\n|" + "-|" * 20 + "\n|" + "1|" * 20, f"`{'a' * 99}`"]
    wide.append(new_code_cell("#| hide", outputs=[new_output("display_data", {"text/html": "<b>a table</b>"})]))
    pages = {"index.ipynb": ["# Home", folded, *wide], "deep/calls.ipynb": ["# Calls", "## predict\n\nA band."]}
    with docs.server(build(tmp_path, pages)) as server, browser_page() as page:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        asked, home = [], f"http://127.0.0.1:{server.server_port}/"
        page.on("request", lambda request: asked.append(request.url))
        page.set_viewport_size({"width": 390, "height": 800})
        page.goto(home)
        assert page.locator("main pre").all_text_contents() == ["print(6 * 7)", "42"]
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert page.evaluate("document.fonts.load('1em \"Site Math\"').then(fonts => fonts[0].status)") == "loaded"
        page.get_by_role("button", name="Toggle sidebar navigation").click()
        page.locator("#quarto-sidebar").get_by_role("link", name="Calls").click()
        expect(page.locator("main h2")).to_have_text("predict")
        page.get_by_role("button", name="Search").first.click()
        page.keyboard.type("band")
        expect(page.locator(".aa-Panel")).to_contain_text("A band")
        assert all(url.startswith((home, "data:")) for url in asked)
        server.shutdown()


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
