"""Build the site in _site/ from the notebooks and _quarto.yml, and check its links, formulas and code blocks.

Quarto renders it if it is on PATH. Otherwise pandoc does, with a search that works without a server.
"""

import html
import json
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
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
NO_ECHO = "#| echo: false"  # the whole source of a cell that shows only its outputs, which Quarto obeys
CODE_BLOCK = r"<pre\b[^>]*>\s*<code\b[^>]*>(.*?)</code>\s*</pre>"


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
    cell.source = NO_ECHO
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


def plain_text(markup: str) -> str:
    spaced = re.sub(r"<annotation\b.*?</annotation>|</(?:t[dh]|li|p)>", " ", markup, flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", spaced)).split())


def pandoc(notebook: Path) -> str:
    """The body of a page. Bad TeX is an error."""
    command = [pypandoc.get_pandoc_path(), notebook.name, "--from=ipynb+markdown_in_html_blocks-implicit_figures"]
    command += ["--to=html", "--mathml", "--fail-if-warnings", "--embed-resources", "--wrap=none"]
    done = subprocess.run(command, cwd=notebook.parent, capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(f"{notebook.name}: {done.stderr}")
    prose = re.sub(r"<(pre|code|math)\b.*?</\1>", "", done.stdout, flags=re.S)
    if stray := re.search(r".{0,40}\$.{0,40}", prose):
        sys.exit(f"{notebook.name}: a formula is not closed: {stray[0]}")
    body = re.sub(CODE_BLOCK, lambda m: "" if plain_text(m[1]) == NO_ECHO else m[0], done.stdout, flags=re.S)
    return re.sub(r'(href="(?!http)[^"]*)\.ipynb', r"\1.html", body)


def passages(name: str, title: str, body: str) -> list[dict[str, str]]:
    """What the search looks through: the text under each heading, without outputs and folded source."""
    body = re.sub(r'<details>.*?</details>|<div class="output\b.*?</div>', "", body, flags=re.S)
    _, *parts = re.split(r'<h[1-4] id="([^"]*)"[^>]*>(.*?)</h[1-4]>', body, flags=re.S)
    page = Path(name).with_suffix(".html").as_posix()
    return [
        {"address": f"{page}#{anchor}", "page": title, "heading": plain_text(heading), "text": plain_text(text)}
        for anchor, heading, text in zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    ]


def write_search(site: Path, titles: dict[str, str], bodies: dict[str, str]) -> None:
    """The index is a script, since a page that was opened as a file may load scripts but may not fetch data."""
    index = [passage for name, body in bodies.items() for passage in passages(name, titles[name], body)]
    (site / "passages.js").write_text(f"window.passages = {json.dumps(index)};\n", encoding="utf-8")
    shutil.copy(ROOT / "scripts/search.js", site)


def write_pages(site: Path, listed: list[Page], titles: dict[str, str], bodies: dict[str, str]) -> None:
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
        parts |= {"BODY": bodies[name], "ROOT": "../" * name.count("/")}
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


def with_empty_code(site: Path) -> list[str]:
    blocks = {page: re.findall(CODE_BLOCK, page.read_text(encoding="utf-8"), re.S) for page in site.glob("**/*.html")}
    return [page.name for page, found in blocks.items() if not all(map(plain_text, found))]


def build(root: Path) -> None:
    staged, site = root / "build/site", root / "_site"
    for folder in (staged, site):
        shutil.rmtree(folder, ignore_errors=True)
    listed = pages(yaml.safe_load((root / "_quarto.yml").read_text(encoding="utf-8")))
    titles = stage(root / "nbs", staged, listed)
    with ThreadPoolExecutor(os.cpu_count()) as pool:  # Quarto only warns of a bad formula, so pandoc always runs
        bodies = dict(zip(titles, pool.map(pandoc, (staged / name for name in titles)), strict=True))
    if quarto := shutil.which("quarto"):
        shutil.copy(root / "_quarto.yml", staged)
        subprocess.run([quarto, "render", "--no-execute"], cwd=staged, check=True)
        shutil.move(staged / "_site", site)
    else:
        write_pages(site, listed, titles, bodies)
        write_search(site, titles, bodies)
    if broken := broken_links(site):
        sys.exit("Broken links:\n" + "\n".join(broken))
    if empty := with_empty_code(site):
        sys.exit(f"Empty code blocks in: {', '.join(empty)}")
    print(f"Built {len(titles)} pages with {'Quarto' if quarto else 'pandoc'}: open _site/index.html")


if __name__ == "__main__":
    build(ROOT)
