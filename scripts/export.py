"""Write shl0_nb/ and README.md from the notebooks. With --execute, first refresh their stored outputs."""

import argparse
import base64
import os
import re
import subprocess
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[1]


def execute(path: Path) -> None:
    os.environ.update(SHL0_PROGRESS="0", SHL0_STATIC="1")  # no progress bars, and pictures in place of widgets
    notebook = nbformat.read(path, 4)
    options = {"timeout": 900, "record_timing": False, "store_widget_state": False}
    NotebookClient(notebook, resources={"metadata": {"path": path.parent}}, **options).execute()
    nbformat.write(notebook, path)


def write_package() -> None:
    subprocess.run(["nbdev_clean"], cwd=ROOT, check=True)
    for module in (ROOT / "shl0_nb").rglob("*.py"):  # a deleted notebook must not leave its module behind
        module.unlink()
    subprocess.run(["nbdev_export"], cwd=ROOT, check=True)


def write_readme() -> None:
    parts = ["<!-- Generated from nbs/index.ipynb by `python scripts/task.py export`. -->"]
    for cell in nbformat.read(ROOT / "nbs/index.ipynb", 4).cells:
        if cell.cell_type == "markdown":
            parts.append(re.sub(r"\]\((?!http|#)", "](nbs/", cell.source))
            continue
        if "#| echo: false" not in cell.source:
            parts.append(f"```python\n{cell.source}\n```")
        for output in cell.outputs:
            data = output.get("data", {})
            if "image/png" in data:
                (ROOT / "nbs/index.png").write_bytes(base64.b64decode(data["image/png"]))
                parts.append("![The selected model as a graph, and its bent pair as curves](nbs/index.png)")
            else:
                text = (output.get("text") or data["text/plain"]).rstrip()
                parts.append(data.get("text/markdown") or f"```text\n{text}\n```")
    (ROOT / "README.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--execute", nargs="*", type=Path, metavar="NOTEBOOK")
    chosen = parser.parse_args().execute
    write_package()
    if chosen is not None:
        for path in chosen or sorted((ROOT / "nbs").glob("**/*.ipynb")):
            if ".ipynb_checkpoints" not in path.parts:
                print(path.name, flush=True)
                execute(path)
        write_package()
    write_readme()
