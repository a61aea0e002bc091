"""The explorers' callbacks and threads, without a browser."""

import datetime
import threading
from functools import wraps

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from oracles import TRUTH
from test_effects import EVERY
from test_plots import HOSTILE

from shl0_nb import explorers, fit_glm, screen, shl0
from shl0_nb._explore import lambdas, screening, search, workflow
from shl0_nb._glm import fitting
from shl0_nb._support.progress import Progress
from shl0_nb.datasets import planted

pytestmark = pytest.mark.filterwarnings(
    "ignore::shl0_nb.SHL0Warning", "error::pytest.PytestUnhandledThreadExceptionWarning"
)


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(lambdas, "AT_REST", 0)
    monkeypatch.setattr(screening, "PATIENCE", 3600)


def click_pair(explorer, *pair):
    plot = explorer.canvas.right
    for k, series in enumerate(plot.chart.series):
        for point, key in enumerate(series.keys):
            if isinstance(key, tuple) and set(key) == set(pair):
                return plot.receive([k, point])
    raise AssertionError(f"{pair} is not in the picture")


@pytest.mark.parametrize("family", EVERY)
def test_explorers_work_for_every_family(family):
    X, y = planted(400, 8, family)
    app = explorers.workflow()
    app.variables.value, app.rows.value, app.family.value = 8, 400, family
    app.select_button.click()
    exec(app.code, scope := {})
    assert scope["fit"].params.equals(app.fit.params)
    screened = explorers.screening_explorer(X, y, family, size=3)
    assert set(screened.screening.selected) == {"x0", "x1", "x2"}
    fitted = [app, explorers.lambda_explorer(X, y, family, max_size=6), explorers.search_explorer(X, y, family)]
    assert [explorer.fit.terms for explorer in fitted] == [TRUTH] * 3
    for explorer in [screened, *fitted]:
        before = explorer.canvas.right.figure
        click_pair(explorer, "x1", "x2")
        assert explorer.error is None and "95% interval" in explorer.status.value and "lower" in explorer.slopes.value
        assert explorer.canvas.charts[0].legend in ("x1", "x2") and explorer.canvas.right.figure == before
        explorer.back.click()
        assert not explorer.canvas.charts[0].legend


def test_the_lambda_slider_never_refits_and_explorers_are_independent(monkeypatch):
    X, y = planted(200, 40)
    one, other = (explorers.lambda_explorer(X.rename(columns=HOSTILE), y) for _ in range(2))
    places, sizes, figures = np.linspace(one.slider.min, one.slider.max, 8), [], plt.get_fignums()
    for exponent in places:
        one.slider.value = 10**exponent
        assert one.error is None and one.fit.lam == pytest.approx(10**exponent)
        sizes.append(one.fit.df)
    assert sizes == sorted(sizes, reverse=True) and sizes[0] > 4 and sizes[-1] == 0 and plt.get_fignums() == figures
    assert other.fit.df == 4 and "<script>" not in other.details.value + other.status.value + other.canvas.right.figure
    assert {"image/png", "application/vnd.jupyter.widget-view+json"} <= set(other._repr_mimebundle_())
    monkeypatch.setattr(fitting, "newton", None)
    for exponent in places:
        one.slider.value = 10**exponent
        assert one.error is None


def test_screening_explorer_scans_once_for_each_base_and_finds_any_variable(monkeypatch):
    calls = []
    monkeypatch.setattr(screening, "screen", lambda *a, **k: calls.append(k["base"]) or screen(*a, **k))
    X, y = planted(200, 300)
    explorer = explorers.screening_explorer(X, y, truth=TRUTH)
    explorer.size.value = 1
    explorer.base.value = ("x0", "x1")
    assert explorer.screening.selected == screen(X, y, base=["x0", "x1"], size=1).selected
    lost = "none" if "x2" in explorer.screening.selected else "x2"
    assert f"True variables screened out: {lost}" in explorer.status.value and calls == [(), ("x0", "x1")]
    explorer.method.value = "acorsis"
    assert "no base" in explorer.status.value
    explorer.reset.click()
    assert explorer.error is None and explorer.screening.method == "acorsis"
    last = explorer.screening.scores.idxmin()
    explorer.find.value = last.upper()
    assert f"{last} has rank 300" in explorer.status.value and (last, last) in explorer.base.options
    explorer.find.value = "<nothing>"
    assert "No scored variable matches" in explorer.status.value and "<nothing>" not in explorer.status.value


def test_search_explorer_replays_the_history_with_signs():
    X, y = planted(200, 30)
    explorer = explorers.search_explorer(X, y - 2 * X.x3 * X.x0)
    assert explorer.strategy.value == "default search" and explorer.terms == explorer.fit.terms
    edges = explorer.canvas.charts[1].series
    signs = {line.name: handle.keys for line, handle in zip(edges[1:-1:2], edges[2::2], strict=True)}
    assert signs == {"positive": [("x1", "x2")], "negative": [("x0", "x3")]}
    for strategy in reversed(explorer.strategy.options):
        explorer.strategy.value = strategy
        explorer.play.value = 1
        assert explorer.error is None and explorer.terms == explorer.fit.history.terms[1]
    explorer.strategy.value = "first improvement"
    explorer.walk.value = 19
    assert explorer.step.value == 0 and explorer.terms == ()


def test_errors_and_warnings_appear_in_the_widget():
    X, y = planted()
    for make in (explorers.lambda_explorer, explorers.screening_explorer, explorers.search_explorer):
        assert "whole number" in make(X, y, "poisson").status.value
        assert "unexpected keyword" in make(X, y, wrong=1).error
        assert "Left out as identifiers" in make(X.assign(name=X.index.astype(str)), y).doubts.value


def test_a_long_search_blocks_nothing_reports_and_can_be_cancelled_or_replaced(monkeypatch):
    running, stopped = threading.Semaphore(0), threading.Semaphore(0)

    @wraps(shl0)
    def endless(*_, **__):
        progress = Progress("scanning pairs", 10**9)
        try:
            progress.tick()
            running.release()
            while True:
                progress.tick()
        finally:
            stopped.release()

    explorer = explorers.search_explorer(*planted())
    strategy, stage, status = explorer.strategy, explorer.stage, explorer.status
    monkeypatch.setattr(search, "shl0", endless)
    strategy.value = "first improvement"
    assert running.acquire(timeout=60) and "scanning pairs: 0%" in stage.value and "left" in stage.value
    assert "Running first improvement…" in status.value and "Move" not in status.value
    explorer.cancel_button.click()
    assert stopped.acquire(timeout=60) and explorer.fit is None and not explorer.canvas.charts[0].series
    explorer.back.click()
    assert explorer.cancel_button.description == "Run again" and status.value == "Cancelled: running first improvement."
    explorer.cancel_button.click()
    assert running.acquire(timeout=60)
    strategy.value = "default search"
    assert stopped.acquire(timeout=60) and explorer.error is None and explorer.fit.terms == TRUTH

    monkeypatch.setattr(workflow, "shl0", endless)
    app = explorers.workflow()
    kappa = app.kappa
    app.select_button.click()
    assert running.acquire(timeout=60)
    app.cancel_button.click()
    assert stopped.acquire(timeout=60) and "…" not in app.status.value and "Cancelled" in app.status.value
    app.select_button.click()
    assert running.acquire(timeout=60)
    kappa.value = "bic"
    assert stopped.acquire(timeout=60) and app.fit is None and app.code == ""


def test_a_slow_search_shows_a_screen_meanwhile(monkeypatch):
    shown = threading.Event()
    monkeypatch.setattr(screening, "PATIENCE", 0)
    monkeypatch.setattr(screening, "pairs_chart", lambda found: shown.set() or screening.scores_chart(found))
    monkeypatch.setattr(search, "shl0", lambda *a, **k: shown.wait(60) and shl0(*a, **k))
    assert explorers.search_explorer(*planted()).fit.terms == TRUTH and shown.is_set()


def test_workflow_with_an_upload_an_example_and_own_data(tmp_path, monkeypatch):
    def upload(content):
        now = datetime.datetime.now(datetime.UTC)
        app.upload.value = (
            {"name": "my data.csv", "type": "", "size": 1, "content": memoryview(content), "last_modified": now},
        )

    X, y = planted(200, 6)
    app = explorers.workflow(data := X.assign(outcome=y))
    app.screen_button.click()
    app.find.value = "x5"
    assert "variables pass" in app.status.value and "x5 has rank" in app.status.value
    upload(b"a,a\n1,2")
    app.select_button.click()
    assert app.fit is None and "“Repeated names: rename”" in app.error
    monkeypatch.chdir(tmp_path)
    data.to_csv("my data.csv", sep=";", decimal=",")
    upload((tmp_path / "my data.csv").read_bytes())
    app.select_button.click()
    exec(app.code, scope := {})
    assert scope["fit"].terms == app.fit.terms == TRUTH
    (tmp_path / "shl0-report-1.py").write_text("mine")
    app.save_button.click()
    assert "shl0-report-2.html" in app.status.value and (tmp_path / "shl0-report-2.py").read_text() == app.code
    assert (tmp_path / "shl0-report-1.py").read_text() == "mine" and "x1:x2" in (
        tmp_path / "shl0-report-2.html"
    ).read_text()
    app.response.value = "x3"
    assert app.fit is None and app.code == ""
    app.source.value = "affairs survey"
    app.select_button.click()
    exec(app.code, scope)
    assert "rate_marriage" in app.fit.terms and scope["fit"].terms == app.fit.terms


STUDIES = {  # the settings, and the call that they stand for
    "gaussian": (
        {
            "response": "cost",
            "log_response": True,
            "groups": "ward",
            "weights": "w",
            "kept": ("code",),
            "factors": ("code",),
        },
        lambda d: (
            d.astype({"code": "category"}),
            np.log(d.cost),
            {"groups": "ward", "weights": "w", "keep": ["code"]},
        ),
    ),
    "poisson": (
        {"response": "count", "offset": "years", "log_offset": True, "weights": "w", "weight_type": "sampling"},
        lambda d: (d, d["count"], {"offset": np.log(d.years), "weights": "w", "weight_type": "sampling"}),
    ),
    "binomial": ({"response": "state", "event": "A"}, lambda d: (d, d.state, {"event": "A"})),
    "cox": (
        {"response": "cost", "second": "state", "event": "B", "strata": "code"},
        lambda d: (d, d[["cost", "state"]], {"event": "B", "strata": "code"}),
    ),
}


@pytest.mark.parametrize("family", STUDIES)
def test_the_workflow_does_what_a_script_does(family):
    (X, y), rng, (settings, call) = planted(240, 4), np.random.default_rng(1), STUDIES[family]
    extra = {
        "cost": np.exp(y),
        "state": np.where(y + rng.normal(size=240) > 0, "A", "B"),
        "years": rng.uniform(1, 5, 240),
    }
    extra |= {"count": rng.poisson(np.exp(y / 3) * extra["years"]), "w": 1 + X.index % 2}
    data = X.assign(**extra, ward=X.index // 8, code=X.index % 3)
    before, app = data.copy(), explorers.workflow(data)
    app.response.value = settings["response"]
    app.family.value = family
    for name, value in settings.items():
        getattr(app, name).value = value
    app.left_out.value = tuple(c for c in data.columns[4:] if c not in [*settings.values(), *settings.get("kept", ())])
    app.select_button.click()
    table, response, options = call(data)
    expected = fit_glm(table, response, app.fit.terms, family, **options)
    exec(app.code, scope := {"data": data})
    assert ("x1", "x2") in app.fit.terms and data.equals(before) and scope["fit"].params.equals(app.fit.params)
    np.testing.assert_allclose(app.fit.params, expected.params, rtol=1e-5)


@pytest.mark.parametrize(
    ("controls", "options"),
    [
        ({"limits": "none 2"}, {"limits": (None, 2)}),
        ({"serial": True, "groups": "ward"}, {"serial": True, "groups": "ward"}),
        (
            {"weights": "w", "weight_type": "sampling", "groups": "ward", "strata": "wing"},
            {"weights": "w", "weight_type": "sampling", "groups": "ward", "strata": "wing"},
        ),
    ],
)
def test_the_workflow_declares_a_study(controls, options):
    X, y = planted(240, 4)
    app = explorers.workflow(data := X.assign(ward=X.index // 8, wing=X.index // 48, w=1 + X.index % 2, y=y))
    for name, value in controls.items():
        getattr(app, name).value = value
    app.left_out.value = tuple({"ward", "wing", "w"}.difference(controls.values()))
    app.select_button.click()
    exec(app.code, scope := {"data": data})
    assert app.fit.terms == TRUTH and scope["fit"].params.equals(app.fit.params)
    np.testing.assert_allclose(app.fit.bse, fit_glm(data, "y", app.fit.terms, **options).bse, rtol=1e-4)


def test_the_workflow_asks_about_an_exposure():
    X, y = planted(240, 6)
    app = explorers.workflow(data := X.assign(y=y))
    app.exposure.value = "x1"
    app.select_button.click()
    exec(app.code, scope := {"data": data})
    assert app.found.selected == ("x2",) and scope["found"].table.equals(app.found.table) and app.kappa.disabled
    app.exposure.value = None
    assert app.found is None and app.fit is None and not app.kappa.disabled


def test_the_workflow_names_a_wrong_setting_and_copes_with_numbered_columns():
    X, y = planted(100, 4)
    app = explorers.workflow(data := pd.DataFrame(np.column_stack([X, y])))
    app.offset.value = 0
    app.select_button.click()
    exec(app.code, scope := {"data": data})
    assert scope["fit"].terms == app.fit.terms == (1, 2, (1, 2))
    app.left_out.value = (0,)
    app.select_button.click()
    assert "Column 0 has two roles" in app.error
    app.left_out.value, app.log_response.value = (), True
    app.select_button.click()
    assert "Column 4 has no logarithm" in app.error and app.fit is None
