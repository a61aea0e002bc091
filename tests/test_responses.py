"""Strata, late entry, several classes, overdispersed shares, and which level is the event."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from oracles import TRUTH, matrix
from scipy import special, stats
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.miscmodels.ordinal_model import OrderedModel

from shl0_nb import SHL0Warning, fit_glm, screen, shl0
from shl0_nb.cli import main
from shl0_nb.datasets import planted
from shl0_nb.estimators import SHL0Classifier

pytestmark = pytest.mark.filterwarnings("error::shl0_nb.SHL0Warning")


@pytest.mark.parametrize(("family", "ties"), [("cox-breslow", "breslow"), ("cox-efron", "efron")])
def test_strata_and_entry_match_statsmodels(family, ties):
    X, y = planted(300, 4, "cox")
    y["time"], rng = np.ceil(10 * y.time), np.random.default_rng(1)
    strata, entry = rng.integers(4, size=300), y.time.to_numpy() * rng.uniform(0, 0.5, 300)
    fit = fit_glm(X, y, TRUTH, family, strata=strata, entry=entry)
    oracle = sm.PHReg(y.time, matrix(X, TRUTH)[:, 1:], y.event, entry, strata, ties=ties).fit()
    assert_allclose([*fit.params, *fit.bse, fit.llf], [*oracle.params, *oracle.bse, oracle.llf], rtol=1e-5)
    assert_allclose(fit.to_statsmodels().params, fit.params, rtol=1e-5)


def test_a_row_cut_in_two_is_the_same_row():
    X, y = planted(200, 4, "cox")
    halves, entry = pd.concat([y.assign(time=y.time / 2, event=0), y]), np.r_[np.zeros(200), y.time / 2]
    cut, whole = fit_glm(pd.concat([X, X]), halves, TRUTH, "cox", entry=entry), fit_glm(X, y, TRUTH, "cox")
    assert_allclose([*cut.params, *cut.bse], [*whole.params, *whole.bse], rtol=1e-6)
    assert_allclose(cut.proportional_hazards, whole.proportional_hazards, rtol=1e-5)


def test_matched_sets_are_conditional_logistic_regression():
    (X, y), sets = planted(300, 4), np.arange(300) // 3
    case = (y == y.groupby(sets).transform("max")).astype(int)
    fit = fit_glm(X, np.c_[np.ones(300), case], ["x0", "x1"], "cox", strata=sets)
    oracle = ConditionalLogit(case, X[["x0", "x1"]], groups=sets).fit(method="newton")
    assert_allclose(fit.params, oracle.params, rtol=1e-4)


def test_hazards_that_are_not_proportional_are_reported_and_strata_mend_them():
    X, rng = planted(400, 5)[0].assign(centre=np.arange(400) % 2), np.random.default_rng(1)
    y = np.c_[rng.exponential(np.exp(-X.x0)) ** np.where(X.centre, 1 / 3, 1), np.ones(400)]
    fit = shl0(X, y, "cox")
    assert not fit.interactions and fit.rejected[["term", "reason"]].to_numpy().tolist() == [
        [("x0", "centre"), "hazards"]
    ]
    with pytest.warns(SHL0Warning, match="not proportional.*centre"):
        assert shl0(X, y, "cox", keep="centre").proportional_hazards["p-value"]["all terms"] < 1e-6
    fit = shl0(X, y, "cox", strata=X.centre)
    assert fit.terms == ("x0",) and "Proportional hazards" in str(fit.summary())


def test_multinomial_matches_statsmodels():
    X, y = planted(400, 5, "multinomial")
    fit, oracle = fit_glm(X, y, TRUTH, "multinomial"), sm.MNLogit(y.to_numpy(), matrix(X, TRUTH)).fit(disp=0)
    assert_allclose([*fit.params, *fit.bse, fit.llf], [*oracle.params.flat, *oracle.bse.flat, oracle.llf], atol=1e-5)
    assert_allclose(fit.predict(X), oracle.predict(), atol=1e-6)
    assert_allclose(fit.to_statsmodels().llf, fit.llf)
    assert fit.df == 8 and fit.null_deviance == pytest.approx(-2 * oracle.llnull)


def test_multinomial_scores_match_statsmodels():
    X, y = planted(300, 4, "multinomial")
    null, scores = sm.MNLogit(y.to_numpy(), matrix(X, ["x0"])).fit(disp=0), screen(X, y, "multinomial", base=["x0"])
    Z = X - X.mean()
    larger, at = sm.MNLogit(y.to_numpy(), matrix(Z.assign(x0=X.x0), ["x0", ("x1", "x2")])), np.r_[null.params, [[0, 0]]]
    slope = larger.score(at.ravel("F"))
    statistic = slope @ np.linalg.solve(-larger.hessian(at.ravel("F")), slope)
    assert_allclose(stats.chi2.logsf(scores.scores["x2"], 1), stats.chi2.logsf(statistic, 2), rtol=1e-5)


def test_ordinal_matches_statsmodels():
    X, y = planted(400, 5, "ordinal")
    fit, model = fit_glm(X, y, TRUTH, "ordinal"), OrderedModel(y.to_numpy(), matrix(X, TRUTH)[:, 1:], distr="logit")
    oracle = model.fit(method="newton", disp=0)
    assert_allclose(
        [*fit.params[2:], *fit.bse[2:], fit.llf], [*oracle.params[:4], *oracle.bse[:4], oracle.llf], atol=1e-4
    )
    assert_allclose(fit.predict(X), oracle.predict(), atol=1e-5)
    assert_allclose(fit.to_statsmodels().llf, fit.llf)


@pytest.mark.parametrize("family", ["multinomial", "ordinal"])
def test_two_classes_are_logistic_regression(family):
    X, y = planted(300, 30, "binomial")
    fit, logistic = shl0(X, y, family), shl0(X, y, "binomial")
    assert fit.terms == logistic.terms
    assert_allclose(fit.predict(X)[:, 1], logistic.predict(X), atol=1e-6)


@pytest.mark.parametrize("family", ["multinomial", "ordinal"])
def test_classes_with_weights_factors_and_curves(family):
    X, y = planted(300, 4, family)
    X["site"], weights = [*"abc"] * 100, np.arange(300) % 4 // 2 + 1
    rows, terms = np.arange(300).repeat(weights), [*TRUTH, ("site", "x0")]
    fit = fit_glm(X, y, terms, family, weights=weights, weight_type="frequency", curves=True)
    with pytest.warns(SHL0Warning, match="Rows repeat"):
        repeated = fit_glm(X.iloc[rows], y.iloc[rows], terms, family, curves=True)
    assert_allclose([*fit.params, *fit.bse], [*repeated.params, *repeated.bse], atol=1e-5)
    assert_allclose(fit.to_statsmodels().llf, fit.llf)


@pytest.mark.parametrize("grades", [("low", "medium", "high"), ("Stage I", "Stage IV", "Stage V"), ("g2", "g9", "g10")])
def test_grades_are_put_in_order(grades):
    X, y = planted(300, 4, "ordinal")
    words = y.map(dict(enumerate(grades)))
    fit, classifier = shl0(X, words, "ordinal"), SHL0Classifier("ordinal").fit(X, words)
    assert fit.classes == grades and fit.params["x0"] > 0
    assert_allclose(classifier.predict_proba(X), pd.DataFrame(fit.predict(X), columns=grades)[classifier.classes_])


def test_grades_of_unknown_order_need_one(tmp_path, capsys):
    X, y = planted(300, 4, "ordinal")
    X.assign(y=(words := y.map({0: "tin", 1: "silver", 2: "gold"}))).to_csv(
        file := str(tmp_path / "a.csv"), index=False
    )
    assert shl0(X, pd.Categorical(words, ["tin", "silver", "gold"], ordered=True), "ordinal").params["x0"] > 0
    arguments = [file, "--response", "y", "--family", "ordinal", "--json"]
    assert main(arguments) == 2 and "--order" in capsys.readouterr().err
    assert main([*arguments, "--order", "tin,gold"]) == 2 and "silver" in capsys.readouterr().err
    assert main([*arguments, "--order", "tin,silver,gold"]) == 0
    assert json.loads(capsys.readouterr().out)["classes"] == ["tin", "silver", "gold"]


def test_overdispersed_shares_get_the_errors_of_a_quasi_likelihood():
    X, rng = planted(600, 30)[0], np.random.default_rng(1)
    mean = special.expit(0.3 * X.x0)
    y = rng.binomial(50, rng.beta(9 * mean, 9 * (1 - mean)))
    fit = shl0(X, y, "binomial", trials=50)
    oracle = sm.GLM(np.c_[y, 50 - y], matrix(X, ["x0"]), sm.families.Binomial()).fit(cov_type="HC0")
    assert fit.terms == ("x0",)
    assert_allclose(fit.bse, oracle.bse, rtol=0.15)


@pytest.mark.parametrize(
    "words",
    [
        "case control",
        "CASE Control",
        "Yes no",
        "Tumour normal",
        "affected unaffected",
        "Y N",
        "responder non-responder",
    ],
)
def test_the_words_of_a_binary_response(words):
    (X, y), (event, other) = planted(200, 4, "binomial"), words.split()
    for dtype in (object, "category", pd.CategoricalDtype([event, other])):
        fit = fit_glm(X, y.map({1: event, 0: other}).astype(dtype), ["x0"], "binomial")
        assert fit.event == event and fit.params["x0"] > 0 and repr(event) in str(fit.summary()).splitlines()[2]
    assert fit_glm(X, y.map({1: event, 0: other}), ["x0"], "binomial", event=other).params["x0"] < 0


@pytest.mark.parametrize("words", ["Dead alive", "Relapse Remission", "event censored", "1:DECEASED 0:LIVING"])
def test_the_words_of_a_status(words):
    (X, y), (event, other) = planted(200, 4, "cox"), words.split()
    fit = shl0(X, y.assign(event=y.event.map({1: event, 0: other})), "cox")
    assert fit.event == event and fit.params.equals(shl0(X, y, "cox").params)


def test_words_that_do_not_decide_warn_until_the_event_is_named():
    X, y = planted(200, 4, "binomial")
    with pytest.warns(SHL0Warning, match="do not say which is the event"):
        assert fit_glm(X, y.map({1: "apple", 0: "pear"}), [], "binomial").event == "pear"
    classifier = SHL0Classifier(event="apple").fit(X, y.map({1: "apple", 0: "pear"}))
    assert classifier.result_.event == "apple"
    assert_allclose(classifier.predict_proba(X)[:, 0], shl0(X, y, "binomial").predict(X))


def test_a_status_that_marks_censoring(tmp_path, capsys):
    X, y = planted(200, 4, "cox")
    turned = pd.DataFrame({"time": y.time, "censored": 1 - y.event})
    with pytest.warns(SHL0Warning, match="'censored' suggests that it marks censoring"):
        fit_glm(X, turned, [], "cox")
    assert shl0(X, turned, "cox", event=0).params.equals(shl0(X, y, "cox").params)
    X.join(turned).to_csv(file := str(tmp_path / "a.csv"), index=False)
    arguments = [file, "--response", "time", "--event", "censored", "--family", "cox"]
    assert main(arguments) == 0 and "with --event-level" in capsys.readouterr().err
    assert main([*arguments, "--event-level", "0"]) == 0 and "x1:x2" in capsys.readouterr().out


def test_a_shift_within_one_stratum_cancels_however_large():
    (X, y), centre = planted(200, 4, "cox"), np.arange(200) % 2
    near, far = (fit_glm(X.assign(x0=X.x0 + shift * centre), y, TRUTH, "cox", strata=centre) for shift in (0, 2000))
    assert_allclose([*far.params, *far.bse], [*near.params, *near.bse], rtol=1e-5)


def test_a_huge_row_that_happens_to_fit_keeps_its_variance():
    X, rng = planted(200, 3)[0], np.random.default_rng(1)
    trials = np.r_[rng.integers(10, 100, 190), [5000] * 10]
    y = np.r_[rng.binomial(trials[:190], rng.beta(4.5, 4.5, 190)), [2500] * 10]
    with pytest.warns(SHL0Warning, match="holds 2500 in 10 rows"):  # which has the form of a code
        fit = fit_glm(X, y, [], "binomial", trials=trials, variance=True)
    assert_allclose(fit.bse, np.sqrt(4 / (trials / (1 + 0.1 * (trials - 1))).sum()), rtol=0.2)
