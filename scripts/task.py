"""Run a project task in a virtual environment, which is created on first use.

demo       select on the paper's simulated design and print the summary
test       run the tests, notebooks included (further arguments go to pytest)
long       run the other tests: further cases of each, a browser, nbdev's commands and large real tables
quick      run the quickest tests, for everyday work
lab        open JupyterLab on the tutorial
docs       build the site in _site/ with Quarto, and serve it on loopback
export     write shl0_nb/ and README.md from the notebooks
outputs    execute notebooks (by default all) and store their outputs
lint       run ruff and mypy
study      run the simulation studies
benchmark  measure speed and memory
latency    time the explorers in a browser
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
DEMO = """
from shl0_nb import shl0
from shl0_nb.simulation import linear_design
sample = linear_design("a", rho=0.5, n=200, p=2000)
print("True terms:", sample.terms, end="\\n\\n")
print(shl0(sample.X, sample.y).summary())
"""
LAB = ["--ServerApp.root_dir=nbs", "--LabApp.default_url=/lab/tree/guide/miniature.ipynb"]
LAB += ["--allow-root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []  # as in a container
# Each task names the extra that it needs, and its commands. Further arguments go to the last command.
TASKS: dict[str, tuple[str, list[list[str]]]] = {
    "demo": ("", [["python", "-c", DEMO]]),
    "test": ("dev", [["pytest", "-n", "2", "--dist", "worksteal", "-m", "not long"]]),
    "long": ("dev", [["pytest", "-n", "2", "--dist", "worksteal", "-m", "long"]]),
    "quick": ("dev", [["pytest", "-n", "2", "--dist", "worksteal", "-m", "not slow"]]),
    "lab": ("dev", [["jupyter", "lab", *LAB]]),
    "docs": ("dev", [["python", "scripts/docs.py"]]),
    "export": ("dev", [["python", "scripts/export.py"]]),
    "outputs": ("dev", [["python", "scripts/export.py", "--execute"]]),
    "lint": ("dev", [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"]]),
    "study": ("", [["python", "scripts/study.py"]]),
    "benchmark": ("", [["python", "scripts/benchmark.py"]]),
    "latency": ("dev", [["python", "scripts/latency.py"]]),
}


FOR_TESTS = {
    # The tests run on two workers. More threads than cores would only spin.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    # Keep freed arrays in the process: on a virtual machine, asking for their pages again takes much of the time.
    "MALLOC_TRIM_THRESHOLD_": "1000000000",
    "MALLOC_MMAP_THRESHOLD_": "33554432",
    # Every kernel and shell command that a test starts would otherwise compile its imports anew.
    "PYTHONDONTWRITEBYTECODE": "",
}


def run(program: str, *arguments: str) -> None:
    settings = {"PATH": f"{BIN}{os.pathsep}{os.environ.get('PATH', '')}"} | (FOR_TESTS if program == "pytest" else {})
    if status := subprocess.call([BIN / program, *arguments], cwd=ROOT, env=os.environ | settings):
        sys.exit(status)


def install(extra: str) -> None:
    """Install the package in editable form, unless that was done for the present requirements."""
    digest = hashlib.sha256((ROOT / "settings.ini").read_bytes() + bytes(ROOT)).hexdigest()[:12]
    stamps = [VENV / f"installed-{name}-{digest}" for name in (extra, "dev")]
    if any(stamp.exists() for stamp in stamps):
        return
    print("Installing into .venv; this takes a minute or two, once.", file=sys.stderr, flush=True)
    if not any(BIN.glob("pip*")):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    request = ["pip", "install", "--quiet", "--editable", f".[{extra}]" if extra else "."]
    uv = shutil.which("uv")  # several times faster, but it does not read pip's settings
    if not uv or subprocess.call([uv, *request, "--python", VENV], cwd=ROOT):
        run("python", "-m", *request, "--no-compile")
    stamps[0].touch()


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 (this script runs before anything is installed)
        sys.exit("shl0_nb needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(f"usage: python scripts/task.py TASK\n\n{__doc__}")
    extra, commands = TASKS[sys.argv[1]]
    install(extra)
    try:
        for command in commands:
            run(*command, *(sys.argv[2:] if command is commands[-1] else ()))
    except KeyboardInterrupt:
        sys.exit(130)
