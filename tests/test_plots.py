"""The matplotlib functions, and the report."""

import re
import warnings
from html.parser import HTMLParser
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose
from test_effects import EVERY, PAIR, mixed_table

from shl0_nb import fit_glm, load, plots, screen, shl0, shl0_path, stability
from shl0_nb._data.terms import Terms
from shl0_nb.datasets import load_ames, load_nki70, load_prostate, load_quine, planted

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning", "error::RuntimeWarning")
HOSTILE = {"x0": "<script>alert(1)</script>", "x1": r"$\bad{$", "x2": "_a$b"}


def new_axes():
    return Figure().subplots()


def curves(ax):
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


def test_every_plot_returns_its_axes_and_keeps_names_as_text():
    X, y = planted(200, 8)
    X = X.rename(columns=HOSTILE)
    fit, screened = shl0(X, y), screen(X, y)
    drawn = [(plots.plot_path, shl0_path(X, y)), (plots.plot_scores, screened), (plots.plot_pairs, screened)]
    drawn += [
        (plot, fit) for plot in (plots.plot_model, plots.plot_interaction, plots.plot_trace, plots.plot_coefficients)
    ]
    drawn += [(plots.plot_curve, fit, "_a$b"), (plots.plot_residuals, fit, "_a$b")]
    for plot, *arguments in [*drawn, (plots.plot_stability, stability(X, y, subsamples=3, n_jobs=1))]:
        ax = new_axes()
        assert plot(*arguments, ax=ax) is ax
        ax.figure.draw_without_rendering()  # this fails if a name is read as mathematics
        assert any(r"_a\$b" in text.get_text() for text in ax.findobj(Text))


@pytest.mark.parametrize("factors", [(), ("x2",), ("x1", "x2")])
def test_interaction_curves_and_bands_are_the_predictions(factors):
    X, y = planted(400, 3, "poisson")
    X = X.assign(**{name: np.where(X[name] > 0, "high", "low") for name in factors})
    fit = fit_glm(X, y, PAIR, "poisson")
    ax = plots.plot_interaction(fit, ax=new_axes())
    curve = next(iter(curves(ax).values()))
    x1 = ["high", "low"] if "x1" in factors else curve.get_xdata()
    x2 = "high" if factors else np.quantile(X.x2, 0.1, method="inverted_cdf")
    typical = np.log(np.exp(fit.params.x0 * X.x0).mean()) / fit.params.x0  # its prediction is the rows' average
    expected = fit.predict_interval({"x0": typical, "x1": x1, "x2": x2})
    assert_allclose(curve.get_ydata(), expected["mean"])
    if "x1" not in factors:
        assert_allclose(ax.patches[0].get_xy()[:-1, 1], np.r_[expected.lower, expected.upper[::-1]], rtol=0.02)
    points = np.concatenate([line.get_ydata() for line in ax.lines if line.get_linestyle() == "None"])
    assert sorted(points) == sorted(y) and ax.get_ylabel() == "y"


def test_curves_stay_with_their_own_rows_and_data_become_rates():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {"site": np.repeat(["a", "b"], 100), "dose": np.r_[rng.uniform(0, 1, 100), rng.uniform(5, 9, 100)]}
    )
    exposure = rng.uniform(10, 1000, 200)
    y = pd.Series(rng.poisson(0.1 * exposure), name="falls")
    ax = plots.plot_interaction(fit_glm(X, y, [("site", "dose")], "poisson", offset=np.log(exposure)), ax=new_axes())
    for site, line in curves(ax).items():
        assert_allclose(line.get_xdata()[[0, -1]], X.dose[X.site == site].agg(["min", "max"]))
        assert_allclose(line.get_ydata(), 0.1, rtol=0.1)
    assert_allclose(ax.lines[0].get_ydata(), (y / exposure)[:100])
    assert ax.get_ylabel() == "falls per unit of exposure"


def test_a_third_variable_is_held_where_each_level_has_it():
    rng, town = np.random.default_rng(0), np.arange(300) % 2
    X = pd.DataFrame(
        {"town": np.array(["a", "b"])[town], "size": rng.normal(size=300), "north": rng.normal(1000.0 * town)}
    )
    y = rng.normal(X["size"] * town + (X.north - 1000 * town) * town)
    ax = plots.plot_interaction(fit_glm(X, y, [("town", "size"), ("town", "north")]), ("size", "town"), ax=new_axes())
    assert all(np.abs(line.get_ydata()).max() < 5 for line in curves(ax).values())


@pytest.mark.parametrize("family", EVERY)
def test_every_family_has_its_pictures_and_its_report(family, tmp_path):
    X, y, terms = mixed_table(family, 200)
    fit = fit_glm(X, y, terms, family)
    for pair in [("site", "x1"), ("x3", "x3")]:
        assert plots.plot_interaction(fit, pair, scale="link", partial=True, ax=new_axes()).get_ylabel()
    ax, table = plots.plot_coefficients(fit, 99, standardised=False, ax=new_axes()), fit.table()
    drawn = np.concatenate([line.get_xdata() for line in ax.lines if line.get_marker() in ("o", "D")])
    assert_allclose(drawn, table.estimate[~table.index.str.contains("Intercept|curve")])
    small = fit_glm(X, y, [("x1", "site")], family)
    assert small.report(tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 3


def test_standardised_coefficients_are_those_of_standardised_columns():
    X, y, _ = mixed_table("gaussian")
    terms, numbers = [("x1", "x2"), "site"], X[["x1", "x2"]]
    scaled = fit_glm(X.assign(**(numbers - numbers.mean()) / numbers.std(ddof=0)), y, terms)
    ax = plots.plot_coefficients(fit_glm(X, y, terms), ax=new_axes())
    assert_allclose(np.r_[ax.lines[2].get_xdata(), ax.lines[4].get_xdata()], scaled.params[1:])
    assert_allclose(ax.lines[3].get_xdata()[:2], scaled.conf_int().loc["x1:x2"])


def real_fit(name):
    if name == "ames":
        X, y = load_ames()
        pairs = [("Neighborhood", "Garage_Cars"), ("MS_SubClass", "Gr_Liv_Area"), ("Overall_Cond", "Condition_1")]
        return fit_glm(X, np.log(y), Terms([*pairs, *X.select_dtypes("number").columns[:22]], ["Lot_Area"]))
    if name == "nki70":  # as many terms as it takes to separate the events
        X, y = load_nki70()
        return fit_glm(X, y, list(combinations(X.columns[5:19], 2)), "cox")
    if name == "prostate":
        return fit_glm(*load_prostate(), [("V6185", "V10672")], "binomial")
    return fit_glm(*load_quine(), [("Age", "Lrn"), ("Eth", "Age")], "negbin")


@pytest.mark.usefixtures("data_folder")
@pytest.mark.parametrize("name", ["ames", "prostate", "nki70", "quine"])
def test_on_real_data_no_name_is_clipped_or_covered(name):
    fit = real_fit(name)
    drawn = [plots.plot_interaction(fit, pair) for pair in fit.interactions[:3]]
    drawn += [plot(fit) for plot in (plots.plot_curve, plots.plot_coefficients, plots.plot_residuals, plots.plot_model)]
    for ax in drawn:
        ax.figure.draw_without_rendering()
        texts, frame = [*ax.texts, *(ax.get_legend().get_texts() if ax.get_legend() else ())], ax.figure.bbox.padded(1)
        for axis in (ax.xaxis, ax.yaxis) if ax.axison else ():
            low, high = sorted(axis.get_view_interval())
            texts += [axis.label, *(tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high)]
        boxes = {t: t.get_window_extent() for t in texts if t.get_visible() and t.get_text()}
        assert [t for t, box in boxes.items() if not (frame.contains(*box.p0) and frame.contains(*box.p1))] == []
        square = {t: box.padded(-1) for t, box in boxes.items() if t.get_rotation() % 90 == 0}
        assert [(a, b) for a, b in combinations(square, 2) if square[a].overlaps(square[b])] == []
        plt.close(ax.figure)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href") or key.startswith("on")]

    def handle_data(self, text):
        self.text += text


def test_the_report_is_whole_in_itself_and_keeps_names_as_text(tmp_path):
    X, y = planted(300, 6)
    levels = np.where(X.x2 > 0, '"><img src=x onerror=alert(1)>', "größer")
    X = X.assign(x2=levels).rename(columns=HOSTILE)
    fit = shl0(X, y.rename("</title><iframe>"))
    page = Page(fit.report(tmp_path / "report.html"))
    assert not page.tags & {"script", "iframe", "link"} and all(a.startswith("data:image/png") for a in page.addresses)
    for text in [*HOSTILE.values(), *set(levels), "Zhang", "allow for selection", f"{fit.evidence.gain.iloc[-1]:.1f}"]:
        assert text in page.text
    assert f"{fit.slopes(HOSTILE['x1'], by=HOSTILE['x2']).estimate.iloc[0]:.3g} (95%" in page.text
    fit.save(tmp_path / "fit.json")
    assert "no residuals to show" in Page(load(tmp_path / "fit.json").report(tmp_path / "again.html")).text
    with pytest.raises(OSError, match="Cannot save the report"):
        fit.report(tmp_path / "absent/report.html")


@pytest.mark.parametrize("family", ["gaussian", "cox", "ordinal"])
def test_the_report_of_an_empty_model_and_of_a_separated_one(family, tmp_path):
    X, y = planted(100, 4, family, effect=0)
    assert "No term was selected" in Page(shl0(X, y, family).report(tmp_path / "empty.html")).text
    if family == "gaussian":
        with warnings.catch_warnings(action="ignore"):
            fit = fit_glm(X, X.x1 * X.x2 > 0, PAIR, "binomial")
        assert re.search("[Ss]eparat", Page(fit.report(tmp_path / "separated.html")).text)
