"""Build the site in _site/ with Quarto, check its links, formulas and code blocks, and serve it on loopback."""

import argparse
import html
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from functools import partial
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.metadata import distribution
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import nbformat
import yaml
from nbformat.v4 import new_markdown_cell

ROOT = Path(__file__).resolve().parents[1]
OWN_QUARTO = ROOT / ".venv/quarto"
NO_QUARTO = """The site needs Quarto. Get it in one of these ways, and run this task again:
- install it from https://quarto.org/docs/get-started/
- run: .venv/bin/pip install quarto-cli
- put micromamba, mamba or conda on the PATH, and this task will fetch it from conda-forge"""
NO_ECHO = "#| echo: false"  # the whole source of a cell that shows only its outputs, which Quarto obeys
# Quarto fetches jQuery and RequireJS for any HTML output, in case it is a widget. Ours are only tables.
WIDGET_SCRIPTS = r"""<script[^>]*(src="https://[^"]*(jquery|require)[^>]*>|>define\('jquery'[^<]*)</script>"""
CODE_BLOCK = r"<pre\b[^>]*>\s*<code\b[^>]*>(.*?)</code>\s*</pre>"


def quarto() -> list[str]:
    """The command that runs Quarto, which is fetched if need be."""
    if found := shutil.which("quarto"):
        return [found]
    if not (manager := next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)):
        sys.exit(NO_QUARTO)
    if not any((OWN_QUARTO / "conda-meta").glob("quarto-*.json")):
        print("Fetching Quarto from conda-forge, once.", flush=True)
        fetch = [manager, "create", "--yes", "--quiet", "--prefix", str(OWN_QUARTO), "--channel", "conda-forge"]
        if subprocess.call([*fetch, "--override-channels", "quarto"]):
            sys.exit(NO_QUARTO)
    return [manager, "run", "--prefix", str(OWN_QUARTO), "quarto"]


def pages(config: dict[str, Any]) -> list[str]:
    entries = config["website"]["sidebar"]["contents"]
    return [name for entry in entries for name in ([entry] if isinstance(entry, str) else entry["contents"])]


def staged_cells(cell: Any) -> list[Any]:
    """A cell as the site shows it: without nbdev's directives, and folded if it is plumbing."""
    if cell.cell_type == "markdown":
        return [cell]
    directives = re.findall(r"^#\| *(.*)$", cell.source, re.M)
    cell.source = re.sub(r"^#\|.*\n?", "", cell.source, flags=re.M)
    for output in cell.outputs:
        output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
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


def stage(root: Path, staged: Path) -> int:
    """Copy all that Quarto needs to the staging folder, and count the pages."""
    source, listed = root / "nbs", pages(yaml.safe_load((root / "_quarto.yml").read_text(encoding="utf-8")))
    notebooks = (path for path in source.glob("**/*.ipynb") if ".ipynb_checkpoints" not in path.parts)
    if odd := {path.relative_to(source).as_posix() for path in notebooks}.symmetric_difference(listed):
        sys.exit(f"_quarto.yml and nbs/ disagree about: {', '.join(sorted(odd))}")
    for name in listed:
        notebook = nbformat.read(source / name, 4)
        notebook.cells = [new for cell in notebook.cells for new in staged_cells(cell)]
        (staged / name).parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, staged / name)
    shutil.copy(root / "_quarto.yml", staged)
    shutil.copy(ROOT / "nbs/site.css", staged)
    shutil.copy(str(distribution("ziamath").locate_file("ziamath/fonts/STIXTwoMath-Regular.ttf")), staged / "math.ttf")
    return len(listed)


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
                broken.append(f"{page.name}: a link is broken: {url.geturl()}")
    return broken


def faults(page: Path) -> list[str]:
    """Quarto leaves a formula that it cannot read as TeX, between its dollar signs."""
    body = (text := page.read_text(encoding="utf-8")).partition("<main")[2].rpartition("</main>")[0]
    blocks = (html.unescape(re.sub(r"<[^>]*>", "", block)).strip() for block in re.findall(CODE_BLOCK, body, re.S))
    prose = re.sub(r"<(pre|code|math)\b.*?</\1>", "", body, flags=re.S)
    found = [f"a formula is bad or not closed: {stray}" for stray in re.findall(r".{0,40}\$.{0,40}", prose)]
    found += [f"it needs {address}" for address in re.findall(r'<(?:script|link)[^>]*="(https?://[^"]*)', text)]
    return [f"{page.name}: {fault}" for fault in [*found, *["a code block is empty"] * (not all(blocks))]]


def build(root: Path) -> None:
    staged, site, command = root / "build/site", root / "_site", quarto()
    for folder in (staged, site):
        shutil.rmtree(folder, ignore_errors=True)
    print(f"Rendering {stage(root, staged)} pages with Quarto, at about one a second.", flush=True)
    done = subprocess.run([*command, "render", "--no-execute"], cwd=staged, capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(done.stderr[-3000:])
    shutil.move(staged / "_site", site)
    for page in site.glob("**/*.html"):
        page.write_text(re.sub(WIDGET_SCRIPTS, "", page.read_text(encoding="utf-8")), encoding="utf-8")
    if found := [*broken_links(site), *(fault for page in site.glob("**/*.html") for fault in faults(page))]:
        sys.exit("\n".join(found))
    (site / ".checked").touch()


def is_current(root: Path) -> bool:
    stamp, sources = root / "_site/.checked", [Path(__file__), root / "_quarto.yml", *root.glob("nbs/**/*.*")]
    return stamp.exists() and all(path.stat().st_mtime < stamp.stat().st_mtime for path in sources)


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_: Any) -> None:
        pass


def server(site: Path, port: int = 0) -> ThreadingHTTPServer:
    return ThreadingHTTPServer(("127.0.0.1", port), partial(Quiet, directory=str(site)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build-only", action="store_true", help="do not serve it")
    parser.add_argument("--port", type=int, default=0, help="default: any that is free")
    arguments = parser.parse_args()
    if arguments.build_only or not is_current(ROOT):
        build(ROOT)
    if not arguments.build_only:
        with server(ROOT / "_site", arguments.port) as serving, suppress(KeyboardInterrupt):
            print(f"Serving _site/ at http://127.0.0.1:{serving.server_port}/ (Ctrl-C stops it)", flush=True)
            serving.serve_forever()
