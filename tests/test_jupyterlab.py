"""The explorers in real JupyterLab, driven by headless Chromium."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on PATH")


@pytest.fixture
def lab(tmp_path):
    """The address of the tour, in a JupyterLab of its own on loopback."""
    shutil.copy(Path(__file__).parents[1] / "nbs/guide/explore.ipynb", tmp_path)
    settings = {
        "apputils-extension/notification": {"fetchNews": "false"},
        "notebook-extension/tracker": {"windowingMode": "none"},
    }
    for name, values in settings.items():
        (path := tmp_path / f"settings/@jupyterlab/{name}.jupyterlab-settings").parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    folders = {"JUPYTERLAB_SETTINGS_DIR": "settings", "JUPYTERLAB_WORKSPACES_DIR": "work", "JUPYTER_RUNTIME_DIR": "run"}
    environment = os.environ | {key: str(tmp_path / name) for key, name in folders.items()}
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    command += [f"--IdentityProvider.token={(token := secrets.token_hex())}", "--LabApp.expose_app_in_browser=True"]
    command += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as server:
        try:
            while not list((tmp_path / "run").glob("jpserver-*-open.html")):
                assert server.poll() is None
                time.sleep(0.2)
            port = json.loads(next((tmp_path / "run").glob("jpserver-*.json")).read_text())["port"]
            yield f"http://127.0.0.1:{port}/lab/tree/explore.ipynb?token={token}"
        finally:
            server.terminate()


def drag(page, panel, share):
    track, handle = panel.locator(".noUi-base").first, panel.locator(".noUi-handle").first
    handle.hover()
    box = track.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + share * box["width"], box["y"], steps=12)
    page.mouse.up()


def test_the_tour_runs_and_the_controls_change_the_model(lab, tmp_path):
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=[*FLAGS, rules])
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.set_default_timeout(120_000)
        page.goto(lab)
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
        )
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        panels = page.locator(".jp-OutputArea-output > .widget-vbox")
        expect(panels).to_have_count(4)
        path, screening, search, workflow = (panels.nth(i) for i in range(4))

        expect(path).to_contain_text("selects 9 terms")
        height = path.bounding_box()["height"]
        path.locator("img").evaluate("i => { window.redraws = 0; i.addEventListener('load', () => window.redraws++) }")
        drag(page, path, 1)
        expect(path).to_contain_text("selects 0 terms")
        page.wait_for_function("window.redraws > 0")
        assert page.evaluate("window.redraws") == 1 and path.bounding_box()["height"] == height
        path.get_by_role("button", name="fwer").click()
        expect(path).to_contain_text("κ = 18.5 selects 9 terms")
        path.get_by_role("button", name="auto").click()
        expect(path).to_contain_text("The default, with a price for each kind of term, selects 9 terms")

        screening.locator("select[multiple]").select_option(index=0)
        expect(screening).to_contain_text("Conditioning brings in")
        search.get_by_role("button", name="best improvement").click()
        expect(search).to_contain_text("Move 0")
        search.locator(".widget-play button").first.click()
        expect(search).to_contain_text("Move 2")

        rows = "".join(f"{i % 7};{i % 5};{(i % 7) * (i % 5)},{i % 3}\n" for i in range(70))
        (file := tmp_path / "upload.csv").write_text("<b>$a;b$;y\n" + rows)
        with page.expect_file_chooser() as chooser:
            workflow.get_by_role("button", name="Upload").click()
        chooser.value.set_files(file)
        expect(workflow).to_contain_text("70 rows and 3 columns")
        workflow.get_by_role("button", name="Select").click()
        expect(workflow.locator("table").first).to_contain_text("<b>$a:b$")
        expect(page.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)
        for i in range(4):
            panels.nth(i).screenshot(path=tmp_path / f"panel-{i}.png")
        browser.close()
