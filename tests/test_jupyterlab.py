"""The explorers in real JupyterLab, in a 1280 x 720 window with the dark theme, by pointing and clicking."""

import io
import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from lab import CHROMIUM, open_lab, point_at, run_cell
from PIL import Image
from playwright.sync_api import expect
from test_formats import plink

from shl0_nb import read_plink
from shl0_nb.datasets import planted

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on PATH")
SET_UP = """
import ipywidgets, numpy as np
from shl0_nb.datasets import load_ames, load_prostate
from shl0_nb.explorers import *
(houses, price), (genes, tumour) = load_ames(), load_prostate()
few = houses[["Gr_Liv_Area", "Year_Built", "Overall_Cond", "Central_Air", "Total_Bsmt_SF"]]
"""


def opened(page, source):
    (panel := run_cell(page, source).locator(".shl0")).scroll_into_view_if_needed()
    return panel


def click(panel, side, tip):
    mouse = point_at(panel, side, tip)
    expect(panel.locator(".hovertext")).to_contain_text(tip.replace("<br>", ""))
    mouse.down()
    mouse.up()


def assert_fits_and_is_dark(panel, path):
    box, window = panel.bounding_box(), panel.page.locator(".jp-Notebook").bounding_box()
    picture = panel.locator(".widget-tab").bounding_box()  # only the warnings come after it
    assert (
        picture["y"] + picture["height"] - box["y"] < window["height"]
        and box["x"] + box["width"] < window["x"] + window["width"]
    )
    pixels = np.asarray(Image.open(io.BytesIO(panel.screenshot(path=path))).convert("L"))
    assert (pixels > 200).mean() < 0.05
    expect(panel.locator(".cartesianlayer text").first).to_have_css("fill", "rgba(255, 255, 255, 0.87)")


def screening_on_prostate(page):
    panel = opened(page, "screening_explorer(genes, tumour, 'binomial')")
    expect(panel).to_contain_text("27 of 12,600 variables pass")
    panel.get_by_placeholder("a variable").fill("v12345")
    expect(panel).to_contain_text("V12345 has rank")
    point_at(panel, 0, "V12345")
    expect(panel.locator(".hovertext")).to_contain_text("score")
    click(panel, 1, "V8814:V10358")
    expect(panel).to_contain_text("The odds ratio for one unit of")
    return panel


def lambda_on_ames(page):
    panel = opened(page, "lambda_explorer(few, np.log(price))")
    expect(panel).to_contain_text("The default, with a price for each kind of term")
    height = panel.get_by_role("tablist").bounding_box()["y"] - panel.bounding_box()["y"]
    panel.locator(".noUi-handle").drag_to(panel.get_by_role("button", name="fwer"))
    expect(panel).to_contain_text("selects 0 terms")
    panel.get_by_role("button", name="fwer").click()
    click(panel, 1, "Gr_Liv_Area:Total_Bsmt_SF<br>gain")
    expect(panel).to_contain_text("on Sale_Price is")
    assert panel.get_by_role("tablist").bounding_box()["y"] - panel.bounding_box()["y"] == height
    return panel


def search_on_all_of_ames(page):
    """The search takes a minute. Meanwhile it shows a screen, leaves other widgets working, and can be cancelled."""
    panel = opened(page, "search_explorer(houses, np.log(price))")
    expect(panel).to_contain_text("Meanwhile")
    other = run_cell(
        page, "b = ipywidgets.Button(description='ping')\nb.on_click(lambda _: setattr(b, 'description', 'pong'))\nb"
    )
    other.get_by_role("button", name="ping").click()
    expect(other).to_contain_text("pong")
    panel.get_by_role("button", name="Cancel").click()
    expect(panel).to_contain_text("Run again")
    return panel


def search_on_prostate(page):
    panel = opened(page, "search_explorer(genes.iloc[:, 6000:6300], tumour, 'binomial', kappa='fwer')")
    expect(panel).to_contain_text("The answer has GIC")
    panel.get_by_role("button", name="best improvement").click()
    expect(panel).to_contain_text("Move 0")
    panel.locator(".widget-play button").first.click()
    expect(panel).to_contain_text("Move 1")
    return panel


def workflow_on_ames(page, folder):
    panel = opened(page, "workflow(few.assign(street=houses.Street, price=price))")
    expect(panel.locator("table").first).to_contain_text("Overall_Cond")
    panel.get_by_role("tab", name="Settings").click()
    panel.get_by_label("Leave out").select_option(label="street")
    panel.get_by_label("log the response").check()
    panel.get_by_role("button", name="Select").click()
    expect(panel).to_contain_text("on log(price) rises, but not at an even rate")
    panel.get_by_role("button", name="Save report and script").click()
    expect(panel).to_contain_text("Saved shl0-report-1.html")
    assert {"street", "price"} & {*pd.read_parquet(folder / "shl0-report-1.parquet")} == {"price"}

    panel.get_by_role("tab", name="Settings").click()
    panel.get_by_label("Exposure", exact=True).select_option(label="Central_Air")
    panel.screenshot(path=folder / "settings.png")
    panel.get_by_role("button", name="Select").click()
    expect(panel).to_contain_text("Does the effect of Central_Air vary?")
    assert_fits_and_is_dark(panel, folder / "modifiers.png")

    rows = "".join(f"{i % 7};{i % 5};{(i % 7) * (i % 5)},{i % 3}\n" for i in range(70))
    panel.get_by_role("tab", name="Table").click()
    too_large_for_one_message = ",".join("abcdefghij") + "\n" + ("0.123456789," * 9 + "1\n") * 110_000
    for text, shape in ((too_large_for_one_message, "110,000 rows and 10"), ("<b>$a;b$;y\n" + rows, "70 rows and 3")):
        (file := folder / "upload.csv").write_text(text)
        with page.expect_file_chooser() as chooser:
            panel.get_by_role("button", name="Upload").first.click()
        chooser.value.set_files(file)
        expect(panel).to_contain_text(shape)
    panel.screenshot(path=folder / "table.png")
    panel.get_by_role("button", name="Select").click()
    expect(panel.locator(".xtitle")).to_have_text("<b>$a")
    return panel


@pytest.mark.usefixtures("data_folder")
def test_the_explorers_answer_the_pointer(tmp_path):
    expect.set_options(timeout=120_000)
    with open_lab(tmp_path, 120, "JupyterLab Dark") as page:
        run_cell(page, SET_UP)
        for trial in (screening_on_prostate, lambda_on_ames, search_on_all_of_ames, search_on_prostate):
            assert_fits_and_is_dark(trial(page), tmp_path / f"{trial.__name__}.png")
        assert_fits_and_is_dark(workflow_on_ames(page, tmp_path), tmp_path / "workflow.png")
        expect(page.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)


def files_to_upload(folder):
    """For each kind: the files, the response, and the words that the loaded table draws."""
    X, y = planted(200, 5)
    table = X.assign(sex=np.where(X.x4 > 0, "F", "M"), y=y)
    table.to_csv(folder / "plain.csv", index=False)
    by_r = 'd <- read.csv("plain.csv"); d$sex[1:9] <- NA; write.csv(d, "r.csv")'
    subprocess.run(["Rscript", "-e", by_r], cwd=folder, check=True)
    table[:190].to_excel(folder / "book.xlsx", index=False)
    table[:180].astype({"sex": "category"}).to_stata(folder / "trial.dta", write_index=False)
    plink(folder, "--dummy 400 8 0.01 scalar-pheno --seed 1 --make-bed --out study")
    genotypes, samples = read_plink(folder / "study")
    samples["phenotype"] += 2 * (genotypes.snp1 * genotypes.snp2).fillna(1).to_numpy(float)
    samples.to_csv(folder / "study.fam", sep=" ", header=False, index=False)
    return {200: ["r.csv"], 190: ["book.xlsx"], 180: ["trial.dta"], 400: ["study.bed", "study.bim", "study.fam"]}


def sticking_out(panel):
    """The visible controls and charts that pass the panel's right edge, and any label that has been cut."""
    return panel.evaluate(
        """panel => [...panel.querySelectorAll('input, select, button, label, .main-svg, .doubt')].filter(one =>
            one.getBoundingClientRect().right > panel.getBoundingClientRect().right + 1
            || (one.matches('label, .doubt') && one.scrollWidth > one.clientWidth + 1)).map(one => one.outerHTML)"""
    )


@pytest.mark.skipif(not (shutil.which("Rscript") and shutil.which("plink1.9")), reason="needs Rscript and plink1.9")
def test_the_script_of_an_upload_gives_the_same_fit_in_a_fresh_kernel(tmp_path):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    expect.set_options(timeout=120_000)
    scripts, showing = [], "print('@' + {}.params.to_json(double_precision=15) + '@')"

    def printed(source):
        expect(output := run_cell(page, source)).to_contain_text("}@")
        return json.loads(output.inner_text().split("@")[1])

    with open_lab(tmp_path, 120) as page:
        page.set_viewport_size({"width": 1000, "height": 900})
        panel = opened(page, "from shl0_nb.explorers import workflow\n(app := workflow())")
        for rows, names in files_to_upload(elsewhere).items():
            panel.get_by_role("tab", name="Table").click()
            with page.expect_file_chooser() as chooser:
                panel.get_by_role("button", name="Upload").first.click()
            chooser.value.set_files([elsewhere / name for name in names])
            expect(panel).to_contain_text(f"{rows} rows and")
            panel.get_by_role("tab", name="Settings").click()
            panel.get_by_label("Missing", exact=True).select_option(label="impute")
            panel.get_by_role("button", name="Select").click()
            expect(panel).to_contain_text("These intervals allow for the search")
            panel.get_by_role("button", name="Save report and script").click()
            expect(panel).to_contain_text(f"shl0-report-{len(scripts) + 1}.parquet is a copy")
            for tab in ("Table", "Reading", "Settings", "Picture", "Script"):
                panel.get_by_role("tab", name=tab).click()
                assert any(not sticking_out(panel) or page.wait_for_timeout(200) for _ in range(50)), sticking_out(
                    panel
                )
            scripts.append((panel.locator("pre").inner_text(), printed(showing.format("app.fit"))))
        shutil.rmtree(elsewhere)
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
        for script, expected in scripts:
            found = printed(f"assert 'app' not in globals()\n{script}\n{showing.format('fit')}\ndel fit, data")
            assert found == pytest.approx(expected, rel=1e-9) and any(":" in name for name in found)
