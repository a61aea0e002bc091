"""Build the site in _site/ from the notebooks and _quarto.yml, and check its links and formulas.

Quarto renders it if it is on PATH. Otherwise pandoc does, with MathML and no network.
"""

import html
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import nbformat
import pypandoc
import yaml
from nbformat.v4 import new_markdown_cell

ROOT = Path(__file__).resolve().parents[1]
Page = tuple[str, str]  # the sidebar section, and the notebook's path below nbs/


def pages(config: dict[str, Any]) -> list[Page]:
    found = []
    for entry in config["website"]["sidebar"]["contents"]:
        found += [("", entry)] if isinstance(entry, str) else [(entry["section"], name) for name in entry["contents"]]
    return found


def staged_cells(cell: Any) -> list[Any]:
    """A cell as the site shows it: without nbdev's directives, and folded if it is plumbing."""
    if cell.cell_type == "markdown":
        return [cell]
    directives = re.findall(r"^#\| *(.*)$", cell.source, re.M)
    cell.source = re.sub(r"^#\|.*\n?", "", cell.source, flags=re.M)
    for output in cell.outputs:
        output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
        if output.output_type == "execute_result":  # pandoc refuses one whose count has been cleaned away
            output.output_type = "display_data"
            del output["execution_count"]
    if prose := [o.data["text/markdown"] for o in cell.outputs if "text/markdown" in o.get("data", {})]:
        return [new_markdown_cell(text) for text in prose]
    if not cell.source.strip() or cell.source.startswith("from __future__"):
        return []
    if re.match(r"(import|from) ", cell.source) and ("export" in directives or "from shl0_nb._" in cell.source):
        summary = "Imports" if "export" in directives else "Imports for the examples"
    elif "export" in directives and (names := re.findall(r"^(?:def|class) (\w+)", cell.source, re.M)):
        summary = "Source of " + ", ".join(f"<code>{name}</code>" for name in names)
    elif "echo: false" in directives:
        summary = "Code"
    else:
        return [cell]
    folded = new_markdown_cell(
        f"<details><summary>{summary}</summary>\n\n````python\n{cell.source}\n````\n\n</details>"
    )
    cell.source = ""
    return [folded, cell] if cell.outputs else [folded]


def stage(source: Path, staged: Path, listed: list[Page]) -> dict[str, str]:
    """Copy the notebooks to the staging folder, and return their titles."""
    present = {
        p.relative_to(source).as_posix() for p in source.glob("**/*.ipynb") if ".ipynb_checkpoints" not in p.parts
    }
    if odd := present ^ {name for _, name in listed}:
        sys.exit(f"_quarto.yml and nbs/ disagree about: {', '.join(sorted(odd))}")
    titles = {}
    for _, name in listed:
        notebook = nbformat.read(source / name, 4)
        titles[name] = notebook.cells[0].source.splitlines()[0].removeprefix("# ")
        notebook.cells = [new for cell in notebook.cells for new in staged_cells(cell)]
        (staged / name).parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, staged / name)
    return titles


def link(name: str, target: str, text: str) -> str:
    href = Path(os.path.relpath(target, Path(name).parent)).with_suffix(".html").as_posix()
    current = " aria-current=page" if name == target else ""
    return f'<a href="{href}"{current}>{html.escape(text)}</a>'


def pandoc(notebook: Path, *options: str) -> str:
    """The body of a page. Bad TeX is an error."""
    command = [pypandoc.get_pandoc_path(), notebook.name, "--from=ipynb+markdown_in_html_blocks-implicit_figures"]
    command += ["--to=html", "--mathml", "--fail-if-warnings", "--embed-resources", "--wrap=none", *options]
    done = subprocess.run(command, cwd=notebook.parent, capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(f"{notebook.name}: {done.stderr}")
    prose = re.sub(r"<(pre|code|math)\b.*?</\1>", "", done.stdout, flags=re.S)
    if stray := re.search(r".{0,40}\$.{0,40}", prose):
        sys.exit(f"{notebook.name}: a formula is not closed: {stray[0]}")
    return re.sub(r'(href="(?!http)[^"]*)\.ipynb', r"\1.html", done.stdout)


def render_with_pandoc(staged: Path, site: Path, listed: list[Page], titles: dict[str, str]) -> None:
    template, names = (ROOT / "scripts/page.html").read_text(encoding="utf-8"), list(titles)
    for i, name in enumerate(names):
        sidebar, section = [], ""
        for heading, target in listed:
            if heading != section:
                sidebar.append(f"<h2>{html.escape(heading)}</h2>")
            sidebar.append(link(name, target, titles[target]))
            section = heading
        turns = [link(name, n, f"← {titles[n]}") for n in names[max(i - 1, 0) : i]]
        turns += [link(name, n, f"{titles[n]} →") for n in names[i + 1 : i + 2]]
        parts = {"TITLE": html.escape(titles[name]), "SIDEBAR": "\n".join(sidebar), "TURNS": "".join(turns)}
        parts["BODY"] = pandoc(staged / name)
        page = (site / name).with_suffix(".html")
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text(re.sub(r"@([A-Z]+)@", lambda m, parts=parts: parts[m[1]], template), encoding="utf-8")


class Anchors(HTMLParser):
    """The ids that a page defines, and the addresses that it refers to."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.ids: set[str] = {""}
        self.links: list[str] = []
        self.feed(text)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.ids.update(value for key, value in attrs if key == "id" and value)
        self.links += [value for key, value in attrs if key in ("href", "src") and value]


def broken_links(site: Path) -> list[str]:
    parsed = {page.resolve(): Anchors(page.read_text(encoding="utf-8")) for page in site.glob("**/*.html")}
    broken = []
    for page, anchors in parsed.items():
        for url in map(urlsplit, anchors.links):
            if url.scheme or url.netloc:
                continue
            base = site if url.path.startswith("/") else page.parent
            target = (base / unquote(url.path).lstrip("/")).resolve() if url.path else page
            if not target.exists() or (target in parsed and unquote(url.fragment) not in parsed[target].ids):
                broken.append(f"{page.name}: {url.geturl()}")
    return broken


def build(root: Path) -> None:
    staged, site = root / "build/site", root / "_site"
    for folder in (staged, site):
        shutil.rmtree(folder, ignore_errors=True)
    listed = pages(yaml.safe_load((root / "_quarto.yml").read_text(encoding="utf-8")))
    titles = stage(root / "nbs", staged, listed)
    if quarto := shutil.which("quarto"):
        for name in titles:  # Quarto leaves formulas to the browser, so pandoc checks them
            pandoc(staged / name)
        shutil.copy(root / "_quarto.yml", staged)
        subprocess.run([quarto, "render", "--no-execute"], cwd=staged, check=True)
        shutil.move(staged / "_site", site)
    else:
        render_with_pandoc(staged, site, listed, titles)
    if broken := broken_links(site):
        sys.exit("Broken links:\n" + "\n".join(broken))
    print(f"Built {len(titles)} pages with {'Quarto' if quarto else 'pandoc'}: open _site/index.html")


if __name__ == "__main__":
    build(ROOT)
