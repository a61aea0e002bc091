"""Bent pairs, rich curves and triples, through the public calls."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy.special import expit

from shl0_nb import SearchOptions, SHL0Warning, fit_glm, load, screen, shl0, shl0_path, split_inference, stability
from shl0_nb._glm.curves import make_ladder
from shl0_nb._reports.report import finding
from shl0_nb.cli import main
from shl0_nb.datasets import load_bikeshare, planted
from shl0_nb.estimators import SHL0Regressor
from shl0_nb.explorers import workflow
from shl0_nb.plots import plot_coefficients, plot_interaction, plot_model

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
N = 800
GROUPS = np.arange(N) // 8


def v_times_line(n=N, p=6, seed=0):
    X, noise = planted(n, p, effect=0, random_state=seed)
    return X, 1.6 * (X.x0.abs() - 0.8) * X.x1, noise


def response(family, eta, rng):
    draws = {
        "gaussian": lambda: rng.normal(eta),
        "binomial": lambda: rng.binomial(1, expit(1.5 * eta)),
        "poisson": lambda: rng.poisson(np.exp(1 + eta / 3)),
        "negbin": lambda: rng.poisson(np.exp(1.5 + eta / 2) * rng.gamma(4, 1 / 4, len(eta))),
        "gamma": lambda: np.exp(eta / 2) * rng.gamma(4, 1 / 4, len(eta)),
        "cox": lambda: np.column_stack([rng.exponential(np.exp(-eta)), rng.random(len(eta)) < 0.8]),
        "multinomial": lambda: rng.gumbel(np.outer(eta, [0, 1, -1])).argmax(axis=1),
        "ordinal": lambda: np.digitize(rng.logistic(1.5 * eta), [-1, 1]),
    }
    return np.asarray(draws[family]())


STUDIES = {
    **{f: (f, {}) for f in ("gaussian", "binomial", "poisson", "negbin", "gamma", "cox", "multinomial", "ordinal")},
    "groups": ("gaussian", {"groups": GROUPS}),
    "binomial groups": ("binomial", {"groups": GROUPS}),
    "background": ("gaussian", {"background": True}),
    "strata": ("cox", {"strata": GROUPS % 3}),
    "survey": ("binomial", {"weights": 1 + GROUPS % 3, "weight_type": "sampling"}),
    "gaps": ("gaussian", {"missing": "impute"}),
}


@pytest.mark.parametrize("study", STUDIES)
def test_a_bent_pair_is_found_repeated_saved_and_shown(study, tmp_path):
    (family, options), (X, eta, _), rng = STUDIES[study], v_times_line(p=8), np.random.default_rng(1)
    y = response(family, eta + np.sin(GROUPS) * ("groups" in options), rng)
    X = X.mask(rng.random(X.shape) < 0.01) if study == "gaps" else X
    fit = shl0(X, y, family, **options)
    assert not fit.warnings
    assert fit.interactions == fit.bent_pairs == (("x0", "x1"),) == (fit.importance.index[0],)
    assert fit.terms == fit.main_effects + fit.interactions and any(n.startswith("x0:x1") for n in fit.params.index)
    assert set(fit.importance.index) == set(fit.evidence.index) and "[curve" not in str(fit.summary())
    assert_allclose(fit.gic, -2 * fit.llf + fit.kappa * fit.df)

    again = fit_glm(X, y, fit.terms, family, **options)
    assert_allclose([again.llf, *again.params, *again.bse], [fit.llf, *fit.params, *fit.bse], rtol=1e-3, atol=1e-4)
    fit.save(tmp_path / "fit.json")
    loaded = load(tmp_path / "fit.json")
    assert loaded.bent_pairs == fit.bent_pairs and loaded.importance.equals(fit.importance)
    assert_allclose(loaded.predict(3 * X), fit.predict(3 * X))
    assert loaded.slopes("x1", by="x0").equals(fit.slopes("x1", by="x0")) and loaded.history.equals(fit.history)
    assert "x0" in finding(loaded._equation, ("x0", "x1")) and "x0:x1" in fit._page()
    for kind in ("curves", "surface"):
        pyplot.close(plot_interaction(loaded, kind=kind).figure)
    if study not in ("binomial groups", "ordinal"):
        theirs = np.ravel(fit.to_statsmodels().params)
        assert_allclose(theirs, fit.params, atol=1e-8)


@pytest.fixture(scope="module")
def bent():
    X, eta, noise = v_times_line()
    X = X.assign(x0=50 + 10 * X.x0, x1=3 - 2 * X.x1)
    return X, eta + noise, shl0(X, eta + noise)


def test_coefficients_slopes_and_statsmodels_agree_with_predictions(bent):
    X, y, fit = bent
    assert_allclose(fit.model_matrix(X) @ fit.params, fit.predict(X), atol=1e-9)
    assert_allclose((theirs := fit.to_statsmodels()).predict(X), fit.fittedvalues, atol=1e-9)
    assert (theirs.bse >= 0.999 * fit.bse).all() and "x0:x1" in str(theirs.summary())
    assert fit.llf < sm.OLS(y, fit.model_matrix(X)).fit().llf < fit.llf + fit.df / 2
    slopes = fit.slopes("x1", by="x0")
    low, high = (fit.predict({"x0": slopes.index, "x1": np.full(len(slopes), x1)}) for x1 in (2.9, 3.1))
    assert_allclose(slopes.estimate, (high - low) / 0.2, atol=1e-6)
    truth = -0.8 * (np.abs(slopes.index / 10 - 5) - 0.8)
    assert len(slopes) >= 5 and np.abs(slopes.estimate - truth).max() < 0.3
    assert "rises, then falls as x0 grows" in finding(fit._equation, ("x0", "x1"))
    for plot in (plot_model, plot_coefficients):
        pyplot.close(plot(fit).figure)


def test_units_signs_and_the_order_of_columns_change_nothing(bent):
    X, y, fit = bent
    other = shl0(moved := X.assign(x0=7 - X.x0 / 1000, x1=1e6 * X.x1).iloc[:, ::-1], y)
    assert other.bent_pairs == (("x1", "x0"),)
    assert_allclose(other.predict(moved), fit.predict(X), atol=1e-6)


def test_weights_equal_repeated_rows(bent):
    X, y, _ = bent
    rows = np.repeat(np.arange(N), weights := np.arange(N) % 3)
    one = fit_glm(X, y, bent[2].terms, weights=weights, weight_type="frequency")
    other = fit_glm(X.iloc[rows], y.iloc[rows], bent[2].terms)
    assert_allclose([*one.params, *one.bse, *one.importance], [*other.params, *other.bse, *other.importance], rtol=1e-6)


def test_what_may_bend(bent):
    X, y, fit = bent
    y = y + X.x0 * X.x1 / 40 + (X.x0 - 50).abs() / 5
    assert shl0(X, y, curves=True).bent_pairs == shl0(X, y, pairs=["x1"]).bent_pairs == (("x0", "x1"),)
    assert not shl0(X, y, pairs=[("x0", "x2")]).bent_pairs
    for straight in (
        shl0(X, y, curves="mains"),
        shl0(X, y, kappa="bic", curves=True),
        fit_glm(X, y, fit.terms, curves="mains"),
    ):
        assert "x0" in straight.curves and ("x0", "x1") in straight.interactions and not straight.bent_pairs
    assert (
        not fit_glm(X, y, list(fit.terms), curves=True).bent_pairs and not fit_glm(X, y, fit.terms, curves=False).curves
    )
    assert fit_glm(X, y, fit.terms + ("x4",)).bent_pairs == fit.bent_pairs  # noqa: RUF005 (only + carries the shapes)


@pytest.mark.parametrize("options", [{}, {"kappa": "bic", "curves": True}])
def test_a_result_can_be_kept_by_another_search(bent, options, tmp_path):
    X, y, fit = bent
    kept = shl0(X, y + X.x3.abs() * 2, keep=fit.terms, **options)
    assert kept.bent_pairs == fit.bent_pairs and "x3" in kept.curves
    kept.save(tmp_path / "fit.json")
    assert_allclose(load(tmp_path / "fit.json").predict(X), kept.predict(X))
    assert screen(X, y, base=fit.terms).scores.max() < 20


def test_resampling_the_path_and_the_estimator(bent):
    X, y, fit = bent
    assert stability(X, y, subsamples=4, n_jobs=2).frequencies[("x0", "x1")] == 1
    split = split_inference(X, y)
    assert split.refit.bent_pairs == fit.bent_pairs
    assert shl0_path(X, y).at("auto").params.equals(fit.params)
    assert_allclose(SHL0Regressor().fit(X, y).predict(X), fit.predict(X))


@pytest.mark.parametrize("seed", range(4))
def test_a_straight_pair_stays_straight(seed):
    fit = shl0(*planted(1000, 30, random_state=seed))
    assert fit.interactions == (("x1", "x2"),) and not fit.bent_pairs and not fit.triples


def test_a_curve_by_a_factor():
    X, noise = planted(900, 30, effect=0)
    X["site"] = pd.Categorical([*"abc"] * 300)
    y = noise + 1.5 * np.cos(2 * X.x4) * X.site.map({"a": 1, "b": -1, "c": 0}).astype(float)
    fit = shl0(X, y)
    assert fit.bent_pairs == (("x4", "site"),)
    assert_allclose(fit.slopes("site", by="x4", at=0).estimate, [-3, -1.5], atol=0.5)
    renamed = X.assign(site=X.site.cat.reorder_categories([*"cab"]))
    assert_allclose(shl0(renamed, y).predict(renamed), fit.predict(X), atol=1e-6)


def test_a_wave_without_a_slope_is_found_among_many():
    X, noise = planted(400, 700, effect=0)
    assert shl0(X, np.cos(4 * X.x77) + noise / 2).curves == ("x77",)


@pytest.mark.parametrize(
    "x",
    [
        np.exp(3 * np.random.default_rng(0).normal(size=500)),
        np.r_[np.zeros(450), np.random.default_rng(0).random(50)],
        np.arange(480.0) % 24,
        np.r_[np.zeros(496), 1, 2, 2, 3],
        np.r_[np.random.default_rng(0).normal(size=499), 1e6],
        np.arange(500.0) % 2,
        np.arange(7.0),
    ],
    ids=["long tail", "zeros", "hours", "rare", "outlier", "binary", "few rows"],
)
def test_the_ladder_is_orthonormal_and_nested_on_awkward_columns(x):
    x, weights = (x - x.mean()) / x.std(), np.ones(len(x))
    rungs = [make_ladder(x, weights, rung).columns(x, rung) for rung in range(1, 6)]
    columns, top = np.vstack([np.ones(len(x)), x, *rungs]), make_ladder(x, weights, 5)
    assert_allclose(columns @ columns.T / len(x), np.eye(len(columns)), atol=1e-3)
    assert_allclose(np.vstack([top.columns(x, rung) for rung in range(1, 6)]), columns[2:], atol=1e-2)
    assert len(columns) == len(np.unique(x)) or len(columns) > 21


def test_new_rows_are_held_and_named(bent):
    X, y, fit = bent
    with warnings.catch_warnings(action="error"):
        fit.predict(X)
    with pytest.warns(SHL0Warning, match=r"outside the training data, in x0 \(2 rows\)"):
        far = fit.predict({"x0": [1e3, 1e9], "x1": [3, 3]})
    assert far[0] == far[1] and abs(far[0]) < y.abs().max()
    straight = shl0(*planted())
    with pytest.warns(SHL0Warning, match="x0"):  # a lone line goes on
        assert_allclose(np.diff(straight.predict({"x0": [50, 51], "x1": [0, 0], "x2": [0, 0]})), straight.params.x0)
    with pytest.warns(SHL0Warning, match="x1"):
        assert np.ptp(straight.predict({"x0": [0, 0], "x1": [50, 60], "x2": [50, 60]})) == 0
    assert np.ptp(fit_glm(X, y, list(fit.terms), curves=True).predict({"x0": [1e3, 1e4], "x1": [0, 0]})) > 1


def test_a_gap_between_relatives_is_noticed():
    X, noise = planted(600, 3, effect=0)
    X["x1"] = X.x0 + 0.4 * X.x1
    fit = shl0(X, 3 * np.abs(X.x0) * (X.x1 - X.x0) + noise / 3)
    with pytest.warns(SHL0Warning, match=r"x0 with x1 \(1 row\)"):
        fit.predict({"x0": [2, 2], "x1": [2, -2]})


def test_a_cycle_too_fast_for_the_ladder_is_named():
    X, noise = planted(4000, 3, effect=0)
    X["x0"] = np.arange(4000) % 150
    with pytest.warns(SHL0Warning, match="The shape of 'x0' misfits"):
        shl0(X, X.x0 / 50 + X.x0 % 2 + noise / 2)


def with_a_triple(p=12, family="gaussian"):
    X, _ = planted(N, p, effect=0)
    return X, response(family, X.x0 + X.x0 * X.x1 * X.x2, np.random.default_rng(1))


TRIPLE = ("x0", "x1", "x2")


@pytest.mark.parametrize(
    ("family", "p"), [("gaussian", 12), ("gaussian", 150), ("binomial", 30), ("cox", 30), ("multinomial", 20)]
)
def test_a_triple_is_found_repeated_and_saved(family, p, tmp_path):
    X, y = with_a_triple(p, family)
    fit = shl0(X, y, family, order=3)
    assert fit.triples == (TRIPLE,) and len(fit.interactions) == 3 and fit.terms[-1] == TRIPLE
    assert ("extends the model" in str(fit.summary())) == (p > 100) and "triple" in str(fit.summary())
    assert fit.evidence["adjusted p-value"][TRIPLE] < 0.01 and TRIPLE in fit.importance.index[:2].tolist()
    assert_allclose(fit_glm(X, y, fit.terms, family).params, fit.params, atol=1e-5)
    fit.save(tmp_path / "fit.json")
    assert load(tmp_path / "fit.json").terms == fit.terms and "x0:x1:x2" in fit._page()
    pyplot.close(plot_model(fit).figure)


def test_a_triple_has_the_coefficients_of_statsmodels():
    X, y = with_a_triple()
    X = X.assign(x0=X.x0 + 5, x1=3 * X.x1 - 1, x2=pd.cut(X.x2, [-9, -0.5, 0.5, 9], labels=[*"abc"]))
    ours, theirs = fit_glm(X, y, [TRIPLE], order=3), sm.formula.ols("y ~ x0 * x1 * x2", X.assign(y=y)).fit()
    assert_allclose(ours.params, theirs.params[ours.params.index])
    assert_allclose(ours.bse, theirs.bse[ours.params.index])
    assert shl0(X, y, order=3).triples == (TRIPLE,)


@pytest.mark.parametrize("search", ["thorough", "paper", "exhaustive"])
def test_triples_under_one_price(search):
    X, y = with_a_triple(4)
    assert shl0(X, y, kappa="bic", search=search, order=3).triples == (TRIPLE,)


def test_a_triple_needs_order_three_and_its_pairs():
    X, y = with_a_triple(20)
    assert not shl0(X, y).triples and not shl0(X, y, order=3, pairs=["x0"]).triples
    assert shl0(X, y, order=3, pairs=["x0", "x1"]).triples == (TRIPLE,)
    assert stability(X, y, order=3, subsamples=2, n_jobs=1).frequencies[TRIPLE] == 1
    assert shl0_path(X, y, order=3).at("fwer").triples == SHL0Regressor(order=3).fit(X, y).result_.triples == (TRIPLE,)
    for options, message in [
        ({"order": 4}, "order must be 2, or 3"),
        ({"order": "3"}, "order must be 2, or 3"),
        ({"keep": [TRIPLE]}, "with order=3"),
        ({"search": SearchOptions(start=[TRIPLE])}, "with order=3"),
        ({"keep": [("x0", "x0", "x1")], "order": 3}, "three different columns"),
        ({"curves": "pairs"}, "or 'mains'"),
    ]:
        with pytest.raises(ValueError, match=message):
            shl0(X, y, **options)


def test_the_workflow(bent):
    app = workflow(data := bent[0].assign(y=bent[1] + bent[0].x2 * bent[0].x3 * bent[0].x4))
    app.response.value, app.order.value = "y", 3
    for curves, pairs in ((None, (("x0", "x1"),)), ("mains", ())):
        app.curves.value = curves
        app.select_button.click()
        exec(app.code, scope := {"data": data})
        assert app.fit.bent_pairs == scope["fit"].bent_pairs == pairs and app.error is None
        assert app.fit.triples == scope["fit"].triples == (("x2", "x3", "x4"),)


def test_the_shell(bent, tmp_path, capsys):
    def run(X, y, *flags):
        X.assign(y=y).to_csv(tmp_path / "data.csv", index=False)
        assert main([str(tmp_path / "data.csv"), "--response", "y", "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)

    found = run(*bent[:2])
    assert found["bent_pairs"] == [["x0", "x1"]] == [found["importance"][0]["term"]]
    assert not run(*bent[:2], "--straight-pairs")["bent_pairs"]
    for flag in ("--order", "--term-order"):
        assert run(*with_a_triple(5), flag, "3")["triples"] == [list(TRIPLE)]


@pytest.mark.slow
def test_bike_sharing(data_folder):
    X, riders = load_bikeshare()
    fit, at_eight = shl0(X, y := np.log(riders)), X.hr == 8
    assert next(term for term in fit.importance.index if term in fit.interactions) == ("hr", "workingday")
    raw = y[at_eight].groupby(X.workingday).mean().diff().iloc[1]
    assert abs(fit.slopes("workingday", by="hr", at=8).estimate.item() - raw) < 0.2
