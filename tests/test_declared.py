"""Limits, series, clusters, matched sets and causes: through every route, refused by name, and warned of."""

import json
import pickle

import declared
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import TRUTH
from scipy import stats

from shl0_nb import SHL0Warning, fit_glm, load, modifiers, plots, read_table, screen, shl0, shl0_path, split_inference
from shl0_nb._data.prepare import prepare
from shl0_nb.cli import main
from shl0_nb.datasets import planted
from shl0_nb.estimators import SHL0Classifier, SHL0Regressor

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
ROW = np.arange(N := 360)
SURVEY = {"weights": 1 + ROW % 3, "weight_type": "sampling", "groups": ROW // 6 % 4, "strata": ROW // 24}
STUDIES = {
    "limits": ("gaussian", {"limits": (-1, 2)}),
    "grouped limits": ("gaussian", {"limits": (None, 1), "groups": ROW // 6}),
    "series": ("gaussian", {"serial": True}),
    "series of counts in groups": ("poisson", {"serial": True, "groups": ROW // 30}),
    "centres": ("cox", {"groups": ROW // 6}),
    "grouped classes": ("multinomial", {"groups": ROW // 6}),
    "grouped grades": ("ordinal", {"groups": ROW // 6}),
    "matched sets": ("binomial", {"strata": ROW // 6}),
    "matched sets in towns": ("binomial", {"strata": ROW // 6, "groups": ROW // 12}),
    "survey": ("binomial", SURVEY),
}


@pytest.mark.parametrize("name", STUDIES)
def test_each_study_works_through_effects_modifiers_saving_and_resampling(name, tmp_path):
    family, options = STUDIES[name]
    X, y = planted(N, 4, family)
    fit = shl0(X, y, family, **options)
    assert fit.terms == TRUTH and fit.converged and not fit.warnings
    assert_allclose(fit_glm(X, y, fit.terms, fit.family, **options).bse, fit.bse, rtol=1e-4)
    assert modifiers(X, y, "x1", family, level=0.01, **options).selected == ("x2",)
    assert set(screen(X, y, family, size=3, **options).selected) == {"x0", "x1", "x2"}
    assert split_inference(X, y, family, kappa=8, **options).intervals.notna().all(axis=None)
    assert 0.8 < fit.residuals("quantile").std() < 1.2 and len(fit.fittedvalues) == N
    assert plots.plot_interaction(fit, ("x1", "x2")).lines
    assert "Methods" in fit.report(tmp_path / "report.html").read_text()
    fit.save(tmp_path / "fit.json")
    for again in (load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert str(again.summary()) == str(fit.summary())
        assert_allclose(again.predict_interval(X[:5]), fit.predict_interval(X[:5]))
        assert_allclose(again.slopes("x1", "x2", selective=True), fit.slopes("x1", "x2", selective=True))
        assert_allclose(again.joint_effects("x1", "x2"), fit.joint_effects("x1", "x2"))


@pytest.mark.parametrize("name", ["limits", "series", "centres", "matched sets", "survey"])
def test_the_scans_of_a_wide_problem_find_a_pair_without_main_effects(name, forced_scans):
    family, options = STUDIES[name]
    X, y = planted(N, 14, family)
    fit = shl0(X, y, family, kappa="fwer", **options)
    assert forced_scans and fit.terms == TRUTH
    assert ("x1", "x2") in shl0_path(X.iloc[:, :4], y, family, **options).at("fwer").terms


def test_a_series_in_groups_with_gaps_is_a_multivariate_normal():
    (X, y), rng = planted(90, 3), np.random.default_rng(0)
    unit, time = ROW[:90] % 6, ROW[:90] // 6
    y += rng.normal(size=(15, 6)).cumsum(axis=0).ravel() + 3 * rng.normal(size=6)[unit]
    y[[8, 20, 33]] = np.nan
    fit = fit_glm(X, y, ["x0"], serial=True, groups=unit, missing="drop")
    (level, drift, memory), seen = fit._equation.training.phi.theta, y.notna().to_numpy()
    K = (unit[:, None] == unit) * (level + drift * (1 - 0.9 / (1 + memory)) ** np.abs(time[:, None] - time))
    covariance = fit.dispersion * (K + np.eye(90))[np.ix_(seen, seen)]
    assert_allclose(fit.llf, stats.multivariate_normal(fit.predict(X)[seen], covariance).logpdf(y[seen]))
    assert_allclose(fit.to_statsmodels().params, fit.params, rtol=1e-3)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "gamma", "negbin"])
@pytest.mark.parametrize("options", [{"serial": True, "groups": ROW[:60] % 5}, {"background": True}])
def test_the_slopes_in_the_variances_are_finite_differences(family, options):
    X, y = planted(60, 70, family)
    options = {"groups": ROW[:60] % 5} if "background" in options and family in ("gamma", "negbin") else options
    likelihood, eta = prepare(X, y, family, **options).likelihood, 0.3 * X.x0.to_numpy() + 0.5
    now = likelihood.coordinates(phi := likelihood.dispersion(eta, None))[0]
    slopes = likelihood.variance_derivatives(eta, phi, likelihood.derivatives(eta, phi))[0]
    losses = [[likelihood.loss(eta, likelihood.at(phi, now + h * e)) for h in (-1e-3, 1e-3)] for e in np.eye(len(now))]
    assert_allclose(slopes, -np.diff(losses).ravel() / 2e-3, rtol=2e-3, atol=2e-3)


def test_a_survival_response_may_come_in_any_form():
    sample = declared.recurrent_events(0, 0)
    start, (stop, event) = sample.options["entry"], sample.y.T
    table, options = (
        pd.DataFrame(sample.X[:, :2]).assign(a=start, b=stop, c=event),
        {"groups": sample.options["groups"]},
    )
    expected = fit_glm(table, sample.y, [0], "cox", entry=start, **options)
    for y in ((start, stop, event), [table.a, table.b, table.c], np.c_[start, stop, event], ("a", "b", "c")):
        assert_allclose(fit_glm(table, y, [0], "cox", **options).table(), expected.table())
    assert_allclose(fit_glm(table, (stop, event), [0], "cox", entry="a", **options).table(), expected.table())
    model = SHL0Regressor("cox", pairs=[]).fit(sample.X[:, :2], table[[*"abc"]], **options)
    assert model.score(sample.X[:, :2], table[[*"abc"]]) > 0.55
    with pytest.raises(ValueError, match="either entry"):
        fit_glm(table, (start, stop, event), [0], "cox", entry=start)


def test_a_competing_cause_is_named_and_its_curves_are_warned_of():
    X, y = planted(N, 3, "cox")
    y["event"] = np.where(y.event, np.where(ROW % 3, "relapse", "death"), "alive")
    with pytest.raises(ValueError, match="competing causes, choose one with event="):
        shl0(X, y, "cox")
    fit = fit_glm(X, y, TRUTH, "cox", event="relapse")
    assert "cause-specific hazard of the level 'relapse'" in str(fit.summary())
    with pytest.warns(SHL0Warning, match="without the competing causes"):
        fit.survival(X[:1], 1)


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("poisson", {"limits": (0, 5)}, "limits belongs to family='gaussian'"),
        ("gaussian", {"limits": 3}, r"limits must be \(low, high\)"),
        ("gaussian", {"limits": (2, 1)}, "low below high"),
        ("gaussian", {"limits": (50, None)}, "under two values between its limits"),
        ("gaussian", {"limits": (0, None), "serial": True}, "limits cannot be combined with serial. Use groups"),
        ("cox", {"serial": True}, "serial cannot be combined with the cox family. Use groups"),
        ("gaussian", {"serial": True, "background": True}, "serial and background"),
        ("gaussian", {"serial": "yes"}, "serial must be"),
        ("gaussian", {"serial": True, "kappa": "permutation"}, "a series"),
        ("poisson", {"strata": ROW // 6}, "strata belongs to .* Use groups"),
        ("binomial", {"strata": ROW}, "both a case and a control"),
        ("binomial", {"strata": ROW // 6, "weights": 1 + ROW % 2, "weight_type": "frequency"}, "take no weights"),
        ("binomial", {"strata": ROW // 6, "groups": ROW // 4}, "within one of the groups"),
        ("binomial", SURVEY | {"groups": ROW // 24}, "single cluster"),
    ],
)
def test_refusals(family, options, message):
    with pytest.raises(ValueError, match=message):
        shl0(*planted(N, 3, family), family, **options)


def test_routes_that_cannot_serve_say_so():
    X, y = planted(N, 3, "binomial")
    with pytest.raises(ValueError, match="suit no classifier"):
        SHL0Classifier(strata=ROW // 6).fit(X, y)
    for options in ({"strata": ROW // 6}, SURVEY):
        with pytest.raises(ValueError, match=r"no counterpart.*model_matrix"):
            fit_glm(X, y, TRUTH, "binomial", **options).to_statsmodels()


def test_doubts_about_a_declared_study():
    X, y = planted(N, 3)
    few = fit_glm(X, y, TRUTH, **SURVEY | {"groups": ROW // 60, "strata": ROW >= 300}).warnings
    assert "only 4 degrees of freedom" in few[0] and "single cluster in 1 of" in few[1]
    (doubt,) = fit_glm(X.assign(top=ROW < 9), y.mask(ROW < 9, 3), [*TRUTH, "top"], limits=(None, 3)).warnings
    assert "'top' mark rows that all lie at one limit" in doubt


@pytest.mark.parametrize(
    ("name", "words"), [("ceiling", "limits=(None, 100)"), ("recurrent events", "groups="), ("series", "serial=True")]
)
def test_an_undeclared_study_is_warned_of(name, words):
    for seed in range(10):
        sample = declared.WARNED[name][0](0, seed)
        entry = sample.options.get("entry")
        assert words in " ".join(fit_glm(sample.X, sample.y, [0, 1], sample.family, entry=entry).warnings)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_a_sorted_file_is_no_series(family):
    X, y = planted(600, 4, family)
    table = X.assign(y=y, half=X.x3 > 0)
    for keys in (["y"], ["x0"], ["x1"], ["half", "y"], ["y", "x0"], ["half", "x0"]):
        for terms in (["x3"], ["x0", "x1"], TRUTH):
            doubts = fit_glm(table.sort_values(keys), "y", terms, family).warnings
            assert not any("serial" in doubt for doubt in doubts), (keys, terms)


def test_undeclared_the_order_of_a_series_changes_nothing():
    sample, order = declared.series(0, 0), np.random.default_rng(0).permutation(300)
    first, second = (shl0(sample.X[rows, :6], sample.y[rows]) for rows in (np.arange(300), order))
    assert first.terms == second.terms and np.allclose(first.params, second.params)


def test_spells_of_one_event_and_late_entry_do_not_recur():
    X, y = planted(N, 3, "cox")
    ages = np.random.default_rng(0).integers(50, 60, N)
    halves = pd.concat([y.assign(time=y.time / 2, event=0), y]), np.r_[0 * y.time, y.time / 2]
    assert not prepare(pd.concat([X, X]), halves[0], "cox", entry=halves[1]).warnings
    assert not prepare(X > 0, y.assign(time=ages + np.ceil(y.time)), "cox", entry=ages).warnings


def test_the_shell_leads_from_a_marked_cell_to_its_limit(tmp_path, capsys):
    X, y = planted(200, 3)
    table, call = X.assign(y=y.clip(-1).round(3)), [str(file := tmp_path / "assay.csv"), "--response", "y"]
    table.assign(y=table.y.astype(str).replace("-1.0", "<-1")).to_csv(file, index=False)
    assert main(call) == 2 and "fit it with --limits -1 none" in capsys.readouterr().err
    with pytest.raises(ValueError, match=r"limits=\(-1, None\)"):
        read_table(file)
    table.to_csv(file, index=False)
    for flags, options in {("--limits", "-1", "none"): {"limits": (-1, None)}, ("--serial",): {"serial": True}}.items():
        assert main([*call, *flags, "--json"]) == 0
        assert_allclose(json.loads(capsys.readouterr().out)["llf"], shl0(table, "y", **options).llf)
