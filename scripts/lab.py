"""A JupyterLab of its own on loopback, driven by headless Chromium. The tests and the latency benchmark use it."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
from nbformat.v4 import new_code_cell, new_notebook
from playwright.sync_api import Locator, Page, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
FLAGS = [f"--disable-{name}" for name in ("gpu", "quic", "background-networking", "component-update", "sync")]
FLAGS.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")  # so whatever works here works offline
WINDOW = {"width": 1280, "height": 720}
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false"},
    "notebook-extension/tracker": {"windowingMode": "none"},
}
IDLE = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"


@contextmanager
def browser_page() -> Iterator[Page]:
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS) as browser:
        yield browser.new_page(viewport=WINDOW)


@contextmanager
def _server(folder: Path, theme: str) -> Iterator[str]:
    for name, values in (SETTINGS | {"apputils-extension/themes": {"theme": theme}}).items():
        (path := folder / f"settings/@jupyterlab/{name}.jupyterlab-settings").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    folders = {"JUPYTERLAB_SETTINGS_DIR": "settings", "JUPYTERLAB_WORKSPACES_DIR": "work", "JUPYTER_RUNTIME_DIR": "run"}
    environment = os.environ | {key: str(folder / name) for key, name in folders.items()}
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    command += [f"--IdentityProvider.token={(token := secrets.token_hex())}", "--LabApp.expose_app_in_browser=True"]
    command += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly", "--log-level=ERROR"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with subprocess.Popen(command, cwd=folder, env=environment) as server:
        try:
            while not list((folder / "run").glob("jpserver-*-open.html")):
                if server.poll() is not None:
                    raise RuntimeError("JupyterLab did not start.")
                time.sleep(0.2)
            port = json.loads(next((folder / "run").glob("jpserver-*.json")).read_text())["port"]
            yield f"http://127.0.0.1:{port}/lab/tree/trial.ipynb?token={token}"
        finally:
            server.terminate()


@contextmanager
def open_lab(folder: Path, seconds: float, theme: str = "JupyterLab Light") -> Iterator[Page]:
    """An empty notebook with an idle kernel. Every wait on the page gives up after `seconds`."""
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(new_notebook(cells=[new_code_cell()], metadata=kernel), folder / "trial.ipynb")
    with _server(folder, theme) as address, browser_page() as page:
        page.set_default_timeout(1000 * seconds)
        page.goto(address)
        page.wait_for_function(IDLE)
        yield page


def run_cell(page: Page, source: str) -> Locator:
    """Run the source in the last cell, add another, and return the output area when the kernel has replied."""
    count = page.evaluate(
        """async source => {
            const notebook = jupyterapp.shell.currentWidget.content, count = notebook.widgets.length;
            notebook.activeCellIndex = count - 1;
            notebook.activeCell.model.sharedModel.setSource(source);
            await jupyterapp.commands.execute('notebook:run-cell-and-insert-below');
            return count;
        }""",
        source,
    )
    return page.locator(".jp-Notebook .jp-Cell").nth(count - 1).locator(".jp-OutputArea")


def point_at(panel: Locator, side: int, tip: str) -> Any:
    """Point at the first mark of the left (0) or right (1) plot whose tip starts so, and return the mouse."""
    (plot := panel.locator(".js-plotly-plot").nth(side)).scroll_into_view_if_needed()
    find = """([plot, tip]) => {
        for (const trace of plot._fullData.filter(trace => trace.visible && trace.hovertext)) {
            const i = Array.from(trace.hovertext).findIndex(text => text.startsWith(tip));
            const {xaxis: x, yaxis: y} = plot._fullLayout;
            const box = plot.querySelector('.main-svg').getBoundingClientRect();
            if (i >= 0) return [box.x + x._offset + x.d2p(trace.x[i]), box.y + y._offset + y.d2p(trace.y[i])];
        }
    }"""
    x, y = panel.page.wait_for_function(find, arg=[plot.element_handle(), tip]).json_value()
    panel.page.mouse.move(x, y, steps=3)
    return panel.page.mouse
