"""Slopes, intervals, residuals and survival curves, against statsmodels and finite differences."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from oracles import FAMILIES, STATSMODELS, glm, matrix
from scipy import stats
from test_fitting import StudentT

from shl0_nb import SHL0Warning, fit_glm, load, shl0, split_inference
from shl0_nb._data.terms import Terms
from shl0_nb.datasets import planted

PAIR, TERMS = ["x0", ("x1", "x2")], ["x0", "x1", "x2", ("x1", "x2")]
EVERY = [*FAMILIES, "multinomial", "ordinal"]
LINKS = sm.families.links


def mixed_table(family, n=400):
    """Awkward units, a factor, a curve and a square."""
    X, y = planted(n, 5, family)
    X = X.assign(x1=50 + 10 * X.x1, site=np.array(["a", "b", "c"])[np.arange(n) % 3])
    return X, y, Terms(["x0", ("x1", "x2"), ("x1", "site"), ("x3", "x3")], ["x0"])


@pytest.mark.parametrize("family", STATSMODELS)
def test_tables_and_residuals_are_those_of_statsmodels(family):
    X, y = planted(300, 3, family)
    X, weights, offset = X.assign(x1=50 + 10 * X.x1), 1 + np.arange(300) % 3, np.linspace(-0.3, 0.3, 300)
    fit = fit_glm(X, y, PAIR, family, weights=weights, weight_type="frequency", offset=offset)
    theirs = glm(X, y, TERMS, family, freq_weights=weights, offset=offset)
    theirs._results.use_t = family in ("gaussian", "gamma")
    expected = np.column_stack([theirs.params, theirs.bse, theirs.conf_int(0.1)])
    assert_allclose(fit.table(alpha=0.1).iloc[:, :4], expected, rtol=1e-4)
    assert_allclose(np.log(fit.pvalues + 1e-300), np.log(theirs.pvalues + 1e-300), rtol=1e-3, atol=1e-5)
    assert_allclose(fit.cov_params(), theirs.cov_params(), rtol=1e-4)
    assert_allclose(fit.model_matrix(X), matrix(X, TERMS))
    assert_allclose(fit.fittedvalues, theirs.fittedvalues, rtol=1e-5)
    for kind in ("response", "pearson", "deviance"):
        assert_allclose(fit.residuals(kind), getattr(theirs, f"resid_{kind}"), atol=1e-4)
    if family != "gaussian":
        ratios = fit.table(exponentiate=True, alpha=0.1)
        assert_allclose(ratios[["estimate", "lower", "upper"]], np.exp(expected[:, [0, 2, 3]]), rtol=1e-3)
        assert ratios.columns.name == {"binomial": "odds ratio", "poisson": "rate ratio"}.get(family, "ratio of means")


@pytest.mark.parametrize("scale", ["link", "response"])
@pytest.mark.parametrize("family", EVERY)
def test_slopes_are_differences_of_predictions_with_delta_method_errors(family, scale):
    X, y, terms = mixed_table(family)
    fit = fit_glm(X, y, terms, family)
    at = {"x0": 0.7, "x1": 55.0, "x2": -0.5, "x3": 0.3, "site": "b"}
    width = max(len(fit.classes) - 1, 1)

    def predicted(params, **changes):
        """From the user's coefficients and the raw matrix, which the slopes do not use."""
        row = fit.model_matrix(pd.DataFrame([at | changes])).to_numpy()[0]
        if family == "ordinal":
            eta = params[:width] + row[1:] @ params[width:]
        elif family == "cox":
            eta = np.array([row @ params - shift(params)])
        else:
            eta = row @ params.reshape(-1, width)
        if scale == "link":
            return eta[:1] if family == "ordinal" else eta
        return fit.family.mean(eta[None]).ravel()

    def shift(params):  # a relative hazard is 1 where the standardised columns are 0
        means = X.drop(columns="site").mean()
        rows = fit.model_matrix(pd.DataFrame([{**means, "site": site} for site in "abc"]))
        return (
            X.site.value_counts(normalize=True).sort_index().to_numpy() @ rows * ~rows.columns.str.contains("curve")
        ) @ params

    for variable in ("x0", "x1", "x3", "site"):
        ends = (
            [("a", "b", 1), ("a", "c", 1)] if variable == "site" else [(at[variable] - 1e-4, at[variable] + 1e-4, 2e-4)]
        )

        def effect(params, variable=variable, ends=ends):
            return np.concatenate(
                [(predicted(params, **{variable: b}) - predicted(params, **{variable: a})) / h for a, b, h in ends]
            )

        table = fit.slopes(variable, at={k: v for k, v in at.items() if (k, variable) != ("site", "site")}, scale=scale)
        assert_allclose(table.estimate, effect(fit.params.to_numpy()), rtol=1e-5, atol=1e-8)
        if variable == "x1":
            values, axes = np.linalg.eigh(fit.cov_params())
            moves = 1e-3 * (axes * np.sqrt(values)).T
            rises = [effect(fit.params.to_numpy() + move) - effect(fit.params.to_numpy() - move) for move in moves]
            assert_allclose(table["std. error"], np.hypot.reduce(rises) / 2e-3, rtol=1e-3)


def test_slopes_by_a_factor_are_the_nested_model_of_statsmodels():
    X, y, _ = mixed_table("gaussian")
    fit, frame = fit_glm(X, y, ["x0", ("x1", "site")]), X.assign(y=y)
    nested, table = smf.ols("y ~ x0 + site + site:x1", frame).fit(), fit.slopes("x1", by="site")
    assert table.index.tolist() == ["a", "b", "c"] and list(table) == ["estimate", "std. error", "lower", "upper"]
    assert_allclose(table, np.column_stack([nested.params, nested.bse, nested.conf_int()])[-3:], rtol=1e-6)
    assert_allclose(fit.slopes("x1", by="site", at=["c"]), table.loc[["c"]])


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_average_slopes_are_marginal_effects(family):
    X, y = planted(300, 3, family)
    X = X.assign(x2=1.0 * (X.x2 > 0))
    fit = fit_glm(X, y, list(X), family)
    theirs = (sm.Logit if family == "binomial" else sm.Poisson)(y, sm.add_constant(X)).fit(disp=0)
    theirs = theirs.get_margeff(dummy=True)
    ours = pd.concat([fit.slopes(name, scale="response", average=True) for name in X])
    assert_allclose(ours.iloc[:, :2], np.column_stack([theirs.margeff, theirs.margeff_se]), rtol=1e-4)
    assert_allclose(fit.to_statsmodels().get_margeff().margeff[:2], ours.estimate[:2], rtol=1e-4)


def test_weights_act_as_repeated_rows():
    X, y, terms = mixed_table("poisson", 150)
    weights = np.arange(150) % 4
    rows = X.index.repeat(weights)
    one, other = (
        fit_glm(X, y, terms, "poisson", weights=weights, weight_type="frequency"),
        fit_glm(X.loc[rows], y[rows], terms, "poisson"),
    )
    tables = [fit.slopes("x1", by="x2", scale="response", average=True).reset_index() for fit in (one, other)]
    assert_allclose(*tables, rtol=1e-5)


@pytest.mark.parametrize("study", ["groups", "sampling", "background"])
def test_a_slope_has_the_error_of_the_coefficient_that_it_becomes(study):
    X, y = planted(240, 6)
    rng, group = np.random.default_rng(1), np.arange(240) // 12
    X, y = X.assign(x2=X.x2 + 2 * rng.normal(size=20)[group]), y + rng.normal(size=20)[group]
    options = {"groups": {"groups": group}, "background": {"background": np.equal.outer(group, group) * 1.0}}
    options = options.get(study, {"weights": rng.lognormal(0, 0.5, 240), "weight_type": "sampling"})
    fit, shifted = (fit_glm(table, y, PAIR, **options) for table in (X, X.assign(x2=X.x2 - 1)))
    assert_allclose(fit.slopes("x1", by="x2", at=1).iloc[0], shifted.table().loc["x1"][:4], rtol=1e-5)
    assert_allclose(np.sqrt(np.diag(fit.cov_params())), fit.bse)


def test_an_empty_cell_has_no_effect_and_no_interval():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.choice(list("pqr"), 200), "b": rng.choice(list("uv"), 200)})
    for a, b in [("p", "u"), ("r", "v"), ("q", "u")]:
        rows = X[(X.a != a) | (X.b != b)]
        fit = fit_glm(rows, y := rng.normal(size=len(rows)), [("a", "b")])
        with pytest.warns(SHL0Warning, match="cannot decide 1 "):
            table = fit.slopes("b", by="a")
        cells = rows.assign(y=y).pivot_table("y", "a", "b")
        assert_allclose(table.estimate, cells.v - cells.u)
        with pytest.warns(SHL0Warning, match="cannot decide the mean of 1 row"):
            assert fit.predict_interval({"a": [a, "p"], "b": [b, "v"]}).lower.isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.slopes("x4"), "'x4' is not in the model"),
        (lambda f: f.slopes("x1", by="site", at=["z"]), "no level 'z'"),
        (lambda f: f.slopes("x1", by="x2", at=[np.nan]), "finite numbers for 'x2'"),
        (lambda f: f.slopes("x1", by="x2", at=[]), "no value for 'x2'"),
        (lambda f: f.slopes("x1", at=[1]), "must be a dict"),
        (lambda f: f.slopes("site", by="site"), "is a factor"),
        (lambda f: f.slopes("x1", scale="logit"), "scale must be"),
        (lambda f: f.slopes("x1", scale="response", exponentiate=True), "needs scale='link'"),
        (lambda f: f.slopes("x1", alpha=95), "alpha"),
        (lambda f: f.survival(None, [1]), "belong to a Cox fit"),
        (lambda f: f.predict_interval(None, kind="row"), "kind must be"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(ValueError, match=message):
        call(fit_glm(*mixed_table("gaussian", 60)))


def test_doubtful_requests_warn():
    fit = fit_glm(*planted(), PAIR)
    with pytest.warns(SHL0Warning, match="99 is an extrapolation"):
        fit.slopes("x1", by="x2", at=[0, 99])
    with pytest.warns(SHL0Warning, match="only if y is a log"):
        assert_allclose(fit.table(True).estimate, np.exp(fit.params))


def test_gaussian_intervals_are_those_of_least_squares():
    X, y = planted(60, 3)
    fit, theirs = fit_glm(X[:30], y[:30], PAIR), sm.OLS(y[:30], matrix(X[:30], TERMS)).fit()
    theirs = theirs.get_prediction(matrix(X[30:], TERMS)).summary_frame(0.2)
    assert_allclose(fit.predict_interval(X[30:], 0.2), theirs[["mean", "mean_ci_lower", "mean_ci_upper"]])
    ours = fit.predict_interval(X[30:], 0.2, "observation")
    assert_allclose(ours, theirs[["mean", "obs_ci_lower", "obs_ci_upper"]])
    assert ours.index.equals(X.index[30:]) and list(ours) == ["mean", "lower", "upper"]


def draw_study(kind, n):
    (X, _), rng = planted(n, 5), np.random.default_rng(1)
    eta, group, options = (X.x0 + X.x1 + X.x1 * X.x2).to_numpy(), np.arange(n) // 5, {}
    if kind == "uneven":
        return X, rng.normal(eta, np.exp(0.7 * X.x0)), "gaussian", options
    if kind == "groups":
        return X.assign(g=group), rng.normal(eta + 2 * rng.normal(size=n)[group]), "gaussian", {"groups": "g"}
    if kind == "overdispersed":
        return X, rng.poisson(np.exp(3 + 0.3 * eta) * rng.gamma(4, 1 / 4, n)), "poisson", options
    if kind == "inverse gaussian":
        return X, rng.wald(np.exp(0.2 * eta), 10), sm.families.InverseGaussian(LINKS.Log()), options
    trials, chance = rng.integers(30, 60, n), 1 / (1 + np.exp(-0.3 * eta))
    return (
        X.assign(m=trials),
        rng.binomial(trials, rng.beta(15 * chance, 15 * (1 - chance))),
        "binomial",
        {"trials": "m"},
    )


@pytest.mark.parametrize("kind", ["uneven", "groups", "overdispersed", "trials", "inverse gaussian"])
def test_observations_are_covered_in_quiet_rows_and_loud_ones(kind):
    X, y, family, options = draw_study(kind, 1800 if kind == "trials" else 4000)
    fit = fit_glm(X[:1000], y[:1000], PAIR, family, variance=True, **options)
    ends, seen = fit.predict_interval(X[1000:], 0.1, "observation"), y[1000:] / X[1000:].get("m", 1)
    covered = ((ends.lower <= seen) & (seen <= ends.upper)).groupby(X.x0[1000:] > 0).mean()
    assert covered.between(0.86, 0.95).all(), covered
    if kind != "groups":  # whose residuals are shrunk by the predicted effects
        assert stats.kstest(fit.residuals("quantile"), "norm").pvalue > 0.001


@pytest.mark.parametrize("family", EVERY)
def test_quantile_residuals_are_normal_and_intervals_hold_the_prediction(family):
    X, y = planted(600, 3, family)
    fit = fit_glm(X, y, PAIR, family)
    assert stats.kstest(fit.residuals("quantile"), "norm").pvalue > 0.01
    ends = fit.predict_interval(X)
    assert_allclose(ends["mean"], fit.predict(X).ravel())
    assert_allclose(fit.fittedvalues, fit.predict(X))
    assert ((ends.lower <= ends["mean"]) & (ends["mean"] <= ends.upper)).all()


def test_the_interval_of_two_classes_is_the_binomial_one():
    X, y = planted(300, 3, "binomial")
    expected = fit_glm(X, y, PAIR, "binomial").predict_interval(X)
    for family in ("multinomial", "ordinal"):
        assert_allclose(fit_glm(X, y, PAIR, family).predict_interval(X).xs(1, level="class"), expected, rtol=1e-4)


def test_fitted_values_hold_the_predicted_effect_of_the_group():
    X, y, _, _ = draw_study("groups", 200)
    fit, theirs = fit_glm(X, y, PAIR, groups="g"), sm.MixedLM(y, matrix(X, TERMS), X.g).fit(reml=False)
    assert_allclose(fit.fittedvalues, theirs.fittedvalues, atol=1e-3)
    assert_allclose(fit.resid, theirs.resid, atol=1e-3)


def test_survival_with_strata_entry_ties_weights_and_an_offset_is_breslows():
    (X, y), rng = planted(200, 3, "cox"), np.random.default_rng(1)
    frame = X.assign(time=np.ceil(y.time * 5), event=y.event, o=rng.normal(0, 0.3, 200), w=rng.integers(1, 4, 200))
    frame = frame.assign(ward=rng.choice(["west", "east"], 200), start=rng.uniform(-1, 0.9, 200) * frame.time)
    roles = {"strata": "ward", "entry": "start", "offset": "o", "weights": "w", "weight_type": "frequency"}
    fit = fit_glm(frame, ["time", "event"], PAIR, "cox-breslow", **roles)
    risk, times = np.exp(matrix(frame, TERMS)[:, 1:] @ fit.params + frame.o), [0, 1, 2.5, 6]

    def cumulative(row, until, since=-np.inf):
        own = frame[frame.ward == frame.ward[row]]
        events = own[(own.event == 1) & (own.time <= until) & (own.time > since)]
        at_risk = [(own.w * risk)[own.index[(own.time >= t) & (own.start < t)]].sum() for t in events.time]
        return risk[row] * (events.w / at_risk).sum()

    assert_allclose(fit.survival(frame[:6], times), [[np.exp(-cumulative(i, t)) for t in times] for i in range(6)])
    assert_allclose(fit.resid[:6], [frame.event[i] - cumulative(i, frame.time[i], frame.start[i]) for i in range(6)])
    same = fit.survival(X[:6], times, strata=frame.ward[:6], offset=frame.o[:6])
    assert same.equals(fit.survival(frame[:6], times))
    with pytest.warns(SHL0Warning, match="Follow-up ends"):
        fit.survival(X[:1], 1e6, strata="east", offset=0)
    for options, message in [({"strata": "north"}, "no stratum 'north'"), ({}, "Pass strata=")]:
        with pytest.raises(ValueError, match=message):
            fit.survival(X[:1], times, offset=0, **options)
    with pytest.raises(ValueError, match="Use survival"):
        fit.predict_interval(frame, kind="observation")


@pytest.mark.parametrize("family", EVERY)
def test_statsmodels_predicts_from_the_users_columns_or_refuses(family):
    X, y, terms = mixed_table(family)
    fit = fit_glm(X, y, terms, family)
    theirs, own = pickle.loads(pickle.dumps(fit.to_statsmodels())), fit.model_matrix(X)
    own = own.iloc[:, 1:] if family == "ordinal" else own
    for rows in (X, X.iloc[:, ::-1], X.to_dict("list"), X.to_numpy(), own, own.iloc[:, ::-1], own.to_numpy()):
        if family == "cox":
            gap = theirs.predict(rows).predicted_values - fit.predict(X, linear=True)
            assert np.ptp(gap) < 1e-4
        else:
            assert_allclose(theirs.predict(rows), fit.predict(X), atol=1e-3)
    with pytest.raises(ValueError, match="no column 'x2'"):
        theirs.predict(X.drop(columns="x2"))
    if hasattr(theirs, "get_margeff"):
        with pytest.raises(ValueError, match="slopes"):
            theirs.get_margeff()


def test_statsmodels_never_drops_an_offset_or_guesses_at_an_array():
    X, y = planted(200, 5, "poisson")
    fit = fit_glm(X, y, PAIR, "poisson", offset=X.x4)
    theirs = fit.to_statsmodels()
    with pytest.raises(ValueError, match="offset"):
        theirs.predict(X)
    assert_allclose(theirs.get_prediction(X, offset=X.x4).predicted_mean, fit.fittedvalues, rtol=1e-6)
    renamed = sm.add_constant(X[["x0", "x1", "x2"]].assign(both=X.x1 * X.x2).add_prefix("my "))
    assert_allclose(theirs.predict(renamed), fit.predict(X, offset=0), rtol=1e-6)
    X, y = planted(200, 3, "cox")
    X = X.assign(x2=pd.cut(X.x2, 3, labels=False)).astype({"x2": "category"})
    with pytest.raises(ValueError, match="could be X or the model's matrix"):
        fit_glm(X, y, ["x0", "x2"], "cox").to_statsmodels().predict(X.to_numpy(float))


@pytest.mark.parametrize("kind", ["uneven", "groups", "cox", "multinomial"])
def test_a_loaded_fit_has_the_same_effects(kind, tmp_path):
    X, y, family, options = (*planted(300, 4, kind), kind, {}) if kind in EVERY else draw_study(kind, 300)
    fit = fit_glm(X, y, PAIR, family, variance=True, **options)
    fit.save(tmp_path / "fit.json")
    again, interval = load(tmp_path / "fit.json"), "mean" if kind in EVERY else "observation"
    assert_allclose(again.slopes("x1", "x2", scale="response", average=X), fit.slopes("x1", "x2", scale="response"))
    assert_allclose(again.slopes("x1", "x2"), fit.slopes("x1", "x2"))
    calls = [lambda f: f.predict_interval(X, kind=interval)]
    for call in [*calls, lambda f: f.cov_params(), *[lambda f: f.survival(X, [1])] * (kind == "cox")]:
        assert call(again).equals(call(fit))
    with pytest.raises(ValueError, match="no training data"):
        again.residuals()


def test_an_old_file_gives_its_table_and_report_and_says_what_it_lacks(tmp_path):
    old = load(Path(__file__).parent / "fixtures/fit-v1.json")
    assert old.table(True).lower.equals(np.exp(old.conf_int().lower))
    assert "saved without its covariance" in old.report(tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(ValueError, match="Refit it"):
        old.slopes("x1", by="x2")


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("fixtures/fit-v*.json")), ids=lambda path: path.stem)
def test_every_format_gives_a_report_with_methods(path, tmp_path):
    assert "We fitted " in load(path).report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_slopes_after_a_split_and_with_a_users_family():
    X, y = planted(300, 10)
    assert split_inference(X, y).refit.slopes("x1", by="x2", at=1).eval("lower < 2 < upper").all()
    fit = shl0(X, y, StudentT())
    assert_allclose(fit.slopes("x1", "x2", 0, "response").estimate, fit.params.x1, rtol=1e-6)
    with pytest.raises(ValueError, match="no quantile residuals"):
        fit.residuals("quantile")
