"""Plots, and the explorers' callbacks without a browser."""

import datetime

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from oracles import FAMILIES, TRUTH

from shl0_nb import explorers, plots, screen, shl0, shl0_path, stability
from shl0_nb._glm import fitting
from shl0_nb._support.progress import Progress
from shl0_nb.datasets import planted

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
HOSTILE = {"x0": "<script>alert(1)</script>", "x1": r"$\bad{$", "x2": "_a$b"}


def test_every_plot_returns_its_axes_and_keeps_names_as_text():
    X, y = planted(200, 8)
    X = X.rename(columns=HOSTILE)
    fit, screened = shl0(X, y), screen(X, y)
    drawn = [(plots.plot_path, shl0_path(X, y)), (plots.plot_scores, screened), (plots.plot_pairs, screened)]
    drawn += [(plots.plot_model, fit), (plots.plot_interaction, fit), (plots.plot_trace, fit)]
    for plot, result in [*drawn, (plots.plot_stability, stability(X, y, subsamples=3, n_jobs=1))]:
        ax = Figure().subplots()
        assert plot(result, ax=ax) is ax
        ax.figure.draw_without_rendering()  # this fails if a name is read as mathematics
        assert any(r"_a\$b" in text.get_text() for text in ax.findobj(Text))


@pytest.mark.parametrize("factors", [(), ("x2",), ("x1", "x2")])
def test_interaction_curves_are_the_fitted_means(factors):
    X, y = planted(400, 3)
    X = X.assign(**{name: np.where(X[name] > 0, "high", "low") for name in factors})
    fit = shl0(X, y)
    curve = plots.plot_interaction(fit, ax=Figure().subplots()).lines[0]
    x1 = ["high", "low"] if "x1" in factors else curve.get_xdata()
    x2 = "high" if factors else X.x2.quantile(0.1, "nearest")
    np.testing.assert_allclose(curve.get_ydata(), fit.predict({"x0": X.x0.mean(), "x1": x1, "x2": x2}))


@pytest.mark.parametrize("family", FAMILIES)
def test_explorers_work_for_every_family(family):
    X, y = planted(400, 8, family)
    assert explorers.lambda_explorer(X, y, family, max_size=6).fit.terms == TRUTH
    assert set(explorers.screening_explorer(X, y, family, size=3).screening.selected) == {"x0", "x1", "x2"}
    assert explorers.search_explorer(X, y, family).fit.terms == TRUTH
    app = explorers.workflow()
    app.variables.value, app.rows.value, app.family.value = 8, 400, family
    app.select_button.click()
    exec(app.code, scope := {})
    assert app.error is None and app.fit.terms == TRUTH and scope["fit"].params.equals(app.fit.params)


def test_the_lambda_slider_never_refits_and_explorers_are_independent(monkeypatch):
    X, y = planted(200, 40)
    one, other = (explorers.lambda_explorer(X.rename(columns=HOSTILE), y) for _ in range(2))
    monkeypatch.setattr(fitting, "_newton", None)
    pictures, sizes, figures = [], [], plt.get_fignums()
    one.picture.observe(pictures.append, "value")
    for exponent in np.linspace(one.slider.min, one.slider.max, 8):
        one.slider.value = 10**exponent
        assert one.error is None and one.fit.lam == pytest.approx(10**exponent)
        sizes.append(one.fit.df)
    assert sizes == sorted(sizes, reverse=True) and sizes[0] > 4 and sizes[-1] == 0
    assert len(pictures) == 8 and not one.slider.continuous_update and plt.get_fignums() == figures
    assert other.fit.df == 4 and "<script>" not in other.details.value + other.status.value
    assert {"image/png", "application/vnd.jupyter.widget-view+json"} <= set(other._repr_mimebundle_())


def test_screening_explorer_scans_once_for_each_base(monkeypatch):
    calls = []
    monkeypatch.setattr(explorers, "screen", lambda *a, **k: calls.append(k["base"]) or screen(*a, **k))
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


def test_search_explorer_replays_the_history():
    explorer = explorers.search_explorer(*planted(200, 30))
    for strategy in reversed(explorer.strategy.options):
        explorer.strategy.value = strategy
        explorer.play.value = 1
        assert explorer.error is None and explorer.terms == explorer.fit.history.terms[1]
    explorer.walk.value = 19
    assert explorer.step.value == 0 and explorer.terms == ()


def test_errors_and_progress_appear_in_the_widget():
    X, y = planted()
    for make in (explorers.lambda_explorer, explorers.screening_explorer, explorers.search_explorer):
        explorer = make(X, y, "poisson")
        assert "whole number" in explorer.status.value
    with explorer.working():
        explorer._reported = -np.inf
        Progress("scanning pairs", 4).tick()
        seen = explorer.bar.value, explorer.bar.layout.visibility
    assert seen == (0.25, "visible") and explorer.bar.layout.visibility == "hidden"


def test_workflow_with_an_upload_an_example_and_own_data(tmp_path, monkeypatch):
    def upload(content):
        now = datetime.datetime.now(datetime.UTC)
        app.upload.value = (
            {"name": "my data.csv", "type": "", "size": 1, "content": memoryview(content), "last_modified": now},
        )

    X, y = planted(200, 6)
    app = explorers.workflow(data := X.assign(outcome=y))
    app.screen_button.click()
    assert "variables pass" in app.status.value
    upload(b"a,a\n1,2")
    app.select_button.click()
    assert app.fit is None and "no data" in app.error
    monkeypatch.chdir(tmp_path)
    data.to_csv("my data.csv", sep=";", decimal=",")
    upload((tmp_path / "my data.csv").read_bytes())
    app.select_button.click()
    exec(app.code, scope := {})
    assert scope["fit"].terms == app.fit.terms == TRUTH
    app.response.value = "x3"
    assert app.fit is None and app.code == ""
    app.source.value = "affairs survey"
    app.select_button.click()
    exec(app.code, scope)
    assert "rate_marriage" in app.fit.terms and scope["fit"].terms == app.fit.terms
