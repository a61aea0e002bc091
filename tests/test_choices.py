"""What the default chooses for itself: the family, the meaning of weights, the rule for ties, and indicators."""

import choices
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from choices import ODD_CELLS, WITH_CLEAR_PAIR, WITHOUT_PAIR, default_fit
from numpy.testing import assert_allclose
from pitfalls import sensor_code

from shl0_nb import Cox, fit_glm, load, modifiers, screen, shl0, shl0_path, split_inference, stability
from shl0_nb.datasets import planted
from shl0_nb.estimators import SHL0Regressor

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
SEED = 8100
PAIR = ["x0", ("x1", "x2")]
CHOSEN = {"a ceiling": "censored gaussian", "counts": "negbin", "0 or 1": "binomial", "grades": "ordinal"}


def assert_repeats(fit, sample, tmp_path):
    """`fit_glm` gives the same fit from its terms, and so does a saved copy."""
    again = fit_glm(sample.X, sample.y, fit.terms, **sample.options)
    fit.save(tmp_path / "fit.json")
    loaded = load(tmp_path / "fit.json")
    assert_allclose(again.params, fit.params, rtol=1e-5, atol=1e-8)
    for other in (again, loaded):
        assert (other.terms, other.indicators, other.nobs) == (fit.terms, fit.indicators, fit.nobs)
        assert_allclose(other.predict(sample.X), fit.predict(sample.X), rtol=1e-5, atol=1e-8)
    assert_allclose(fit_glm(sample.X, sample.y, loaded.terms, **sample.options).llf, fit.llf)


@pytest.mark.parametrize("name", WITHOUT_PAIR)
def test_no_false_pair_and_a_clear_one_is_found(name):
    assert not default_fit(WITHOUT_PAIR[name](SEED + 1)).interactions
    assert default_fit(WITH_CLEAR_PAIR[name](SEED)).interactions == ((0, 1),)


@pytest.mark.parametrize("name", CHOSEN)
def test_a_chosen_family_still_predicts_in_the_units_of_the_response(name, tmp_path):
    fit = default_fit(sample := WITHOUT_PAIR[name](SEED))
    X, y, means = sample.X, sample.y, fit.predict(sample.X)
    assert fit.family.name == CHOSEN[name] and ("No family was named" in str(fit.summary())) == (name != "0 or 1")
    assert means.shape == y.shape and means.min() >= y.min() and abs(means.mean() - y.mean()) < 0.02 * y.std()
    assert_allclose(fit.resid, y - means, atol=1e-9)
    ends = fit.predict_interval(X, kind="observation")
    assert np.mean((ends.lower <= y) & (y <= ends.upper)) > 0.93
    moved = X + 1e-6 * (np.arange(20) == 0)
    assert_allclose(fit.slopes(0, scale="response").estimate, (fit.predict(moved) - means).mean() / 1e-6, rtol=1e-4)
    assert_repeats(fit, sample, tmp_path)
    assert fit.report(tmp_path / "report.html").exists()


def test_a_real_pair_under_a_ceiling_has_its_true_size():
    fit = default_fit(WITH_CLEAR_PAIR["a ceiling"](SEED + 1))
    assert abs(fit.params["x0:x1"] - 6.6) < 2 * fit.bse["x0:x1"] < 2.5 and not fit.warnings


def test_a_named_family_is_obeyed_and_its_pair_is_marked():
    sample = WITHOUT_PAIR["counts"](SEED)
    fit = shl0(sample.X, sample.y, "gaussian")
    assert fit.family.name == "gaussian" and fit.evidence.scale[0, 1] == "poisson"
    assert fit_glm(sample.X, sample.y, fit.terms).llf == pytest.approx(fit.llf)
    assert shl0(sample.X, sample.y, kappa="fwer").family.name == "gaussian"


def test_resampling_and_the_path_choose_the_family_too():
    sample = choices.unnamed(lambda rng, total: rng.poisson(np.exp(0.7 * total)), 1000, 0, SEED + 1)  # 39% zeros
    X, y = sample.X[:, :4], sample.y
    assert stability(X, y, subsamples=3, n_jobs=1).stable() == (0, 1)
    assert split_inference(X, y).refit.family.name == shl0_path(X, y, max_size=3).at("auto").family.name == "negbin"


@pytest.mark.parametrize(("name", "kind"), [("counts", "negbin"), ("a ceiling", "censored gaussian")])
def test_a_chosen_family_keeps_the_groups(name, kind):
    sample = WITHOUT_PAIR[name](SEED + 1)
    fit = shl0(sample.X[:, :4], sample.y, groups=np.arange(len(sample.y)) // 5)
    assert fit.family.name == kind and not fit.interactions
    assert "groups" in str(fit.summary()) or "clusters" in str(fit.summary())


def test_the_family_follows_the_type_of_the_response():
    X, y = planted(200, 3)
    grades = pd.qcut(y, 3, labels=["poor", "fair", "good"])
    for response, name in [(y > 0, "binomial"), (grades, "ordinal"), (grades.astype(str), "multinomial")]:
        assert fit_glm(X, response, PAIR).family.name == name
    assert_allclose(fit_glm(X, 3 + 4 * (y > 0), PAIR).predict(X), 3 + 4 * fit_glm(X, y > 0, PAIR).predict(X))
    assert fit_glm(X, y, shl0(X, y > 0).terms).family.name == "gaussian"
    with pytest.raises(ValueError, match="family='cox'"):
        shl0(X, np.c_[y.abs(), y > 0])


# Weights


def people(seed, n, levels):
    return pd.DataFrame(np.random.default_rng(seed).integers(0, levels, (n, len(levels)))).add_prefix("v")


@pytest.mark.parametrize("levels", [(2, 2), (3, 2), (4, 3, 2), (6, 4, 4, 2), (2, 8), (2,) * 10])
def test_a_table_of_counts_has_frequencies_and_a_survey_does_not(levels):
    for seed in range(5):
        rows, weights = people(seed, 600, levels), np.random.default_rng(seed).lognormal(2, 0.6, 600).round()
        table, response = rows.value_counts().reset_index(), rows.columns[-1]
        assert fit_glm(table, response, ["v0"], weights="count").nobs == 600
        assert fit_glm(rows, response, ["v0"], weights=weights).nobs == 600


def test_a_table_that_lost_a_column_still_has_frequencies():
    table = people(0, 2000, (4, 3, 2, 2)).value_counts().reset_index()
    assert fit_glm(table.drop(columns="v1"), "v3", ["v0"], weights="count").nobs == 2000


@pytest.mark.parametrize("family", ["gaussian", "gamma", "poisson", "tweedie"])
def test_precision_weights_are_the_variance_weights_of_statsmodels(family):
    X, y = planted(300, 3, "gamma" if family == "tweedie" else family)
    log, weights = sm.families.links.Log(), np.random.default_rng(0).uniform(0.05, 0.9, 300)
    theirs = {"gaussian": sm.families.Gaussian(), "gamma": sm.families.Gamma(log), "poisson": sm.families.Poisson()}
    theirs = theirs.get(family, choices.TWEEDIE)
    fit = fit_glm(X, y, PAIR, theirs, weights=weights, weight_type="precision")
    oracle = sm.GLM(y, fit.model_matrix(X), theirs, var_weights=weights).fit(tol=1e-12)
    assert_allclose([fit.params, fit.bse], [oracle.params, oracle.bse], rtol=1e-5)
    assert_allclose(fit.to_statsmodels().bse, oracle.bse, rtol=1e-5)
    assert_allclose(fit_glm(X, y, PAIR, theirs, weights=weights).params, oracle.params, rtol=1e-5)


def test_short_exposures_keep_a_true_effect():
    assert [default_fit(choices.short_exposures(SEED + k)).terms for k in range(3)] == [(0,)] * 3


def test_precision_weights_need_a_variance():
    with pytest.raises(ValueError, match="no variance for precision weights"):
        shl0(*planted(family="cox"), "cox", weights=1 + np.arange(200) % 3, weight_type="precision")


# Survival times


def test_grouped_times_are_a_binary_regression_on_each_interval():
    sample = choices.yearly_follow_up(0, SEED)
    X, y, ward = sample.X[:600], sample.y[:600], np.arange(600) % 2
    entry = np.where(np.arange(600) % 3, 0, y[:, 0] // 2)
    fit = fit_glm(X, y, [(0, 1)], "cox", strata=ward, entry=entry)
    row, year = np.nonzero((y[:, [0]] > np.arange(10)) & (entry[:, None] <= np.arange(10)))
    columns = np.c_[X[row], X[row].prod(axis=1), np.eye(20)[10 * ward[row] + year]]
    cloglog = sm.families.Binomial(sm.families.links.CLogLog())
    oracle = sm.GLM((y[row, 0] == year + 1) * y[row, 1], columns, cloglog).fit(method="newton", maxiter=100)
    assert_allclose([fit.params, fit.bse], [oracle.params[:3], oracle.bse[:3]], rtol=1e-4)
    lasting = np.exp(-np.exp(oracle.params[3:6]).cumsum())
    assert_allclose(fit.survival([[0, 0]], [1, 2, 3], strata=0).iloc[0], lasting, rtol=1e-4)
    assert "taken as intervals" in " ".join(str(fit.summary()).split())


def test_yearly_follow_up_gives_the_true_hazard_ratio():
    fit = default_fit(choices.yearly_follow_up(0, SEED))
    assert fit.table(exponentiate=True).lower.x1 < 3 < fit.table(exponentiate=True).upper.x1


def test_the_screen_of_grouped_times_has_their_exact_information():
    X, y = planted(300, 20, "cox")
    y["time"] = np.ceil(2 * y.time)
    quick, plain = (screen(X, y, Cox("grouped"), **more).scores for more in ({}, {"entry": -np.ones(300)}))
    assert_allclose(quick.nlargest(5), plain.nlargest(5), rtol=1e-4)


def test_light_ties_have_efrons_rule_and_rounding_splits_none():
    X, y = planted(300, 3, "cox")
    steps, age = np.ceil(30 * y.time), np.random.default_rng(0).integers(400, 420, 300)
    exact = fit_glm(X, np.c_[age, age + steps, y.event], PAIR, "cox-efron")
    assert_allclose(fit_glm(X, np.c_[age / 10, age / 10 + steps * 0.1, y.event], PAIR, "cox").params, exact.params)


def test_a_status_called_censored_means_what_it_says():
    X, y = planted(family="cox")
    named = fit_glm(X, y.assign(event=1 - y.event).rename(columns={"event": "censored"}), PAIR, "cox")
    assert_allclose(named.params, fit_glm(X, y, PAIR, "cox").params)


def test_clusters_do_not_look_like_a_drift_in_the_hazards():
    runs = [choices.rejects_proportional_hazards(choices.clustered_lives(SEED + k)) for k in range(30)]
    assert sum(run["rejected"] for run in runs) <= 4


def test_the_score_of_a_cox_model_keeps_the_strata_that_fit_was_given():
    X, y = planted(300, 4, "cox")
    y["time"] *= np.where(ward := np.arange(300) % 2, 30, 1)
    expected = SHL0Regressor("cox", strata="ward").fit(table := X.assign(ward=ward), y).score(table, y)
    model = SHL0Regressor("cox").fit(X, y, strata=ward)
    assert model.score(X, y) == model.score(X.set_axis(X.index + 900), y, strata=ward) == expected
    with pytest.raises(ValueError, match="pass strata= to score"):
        model.score(*planted(300, 4, "cox", random_state=1))


# Outliers, gaps and small experiments


@pytest.mark.parametrize("name", ODD_CELLS)
def test_odd_cells_give_the_true_terms(name, tmp_path):
    fit = default_fit(sample := ODD_CELLS[name](SEED))
    assert fit.terms == sample.terms and fit.nobs == len(sample.y) - (name == "a response of 9999")
    assert_repeats(fit, sample, tmp_path)


def test_a_typo_has_no_say_until_it_is_corrected():
    fit = default_fit(sample := choices.one_typo(SEED))
    assert abs(fit.params.x0 - 1) < 0.1
    assert fit_glm(sample.X, np.where(sample.y > 99, 0, sample.y), fit.terms).nobs == 1000


def test_rows_that_a_pair_or_a_far_dose_explains_are_no_outliers():
    X, noise = planted(600, 4, effect=0)
    marks = X.assign(x0=1.0 * (X.index < 60), x1=1.0 * (X.index % 12 == 0))
    fit = shl0(marks, noise + 30 * marks.x0 * marks.x1)
    assert fit.interactions == (("x0", "x1"),) and fit.nobs == 600
    doses = X.assign(x0=X.x0.mask(X.index == 5, 40))
    assert shl0(doses, doses.x0 + noise).nobs == 600


def test_a_steep_curve_gets_no_threshold():
    X, noise = planted(1000, 3, effect=0)
    fit = shl0(X, np.exp(1.3 * X.x0) + noise, "gaussian")
    assert fit.curves == ("x0",) and not fit.indicators


@pytest.mark.parametrize("real", [False, True])
def test_a_far_repeated_value_is_right_whether_or_not_it_is_a_code(real, tmp_path):
    sample = sensor_code(SEED)
    if real:
        sample.y[:] = np.random.default_rng(0).normal(sample.X[:, 0] + sample.X[:, 1] + sample.X[:, 2])
    fit = default_fit(sample)
    assert fit.interactions == (() if real else ((0, 1),)) and "x0 = -200" in fit.indicators
    assert abs(fit.params.x0 - 1) < 0.25 and np.std(sample.y - fit.predict(sample.X)) < 1.3
    assert_repeats(fit, sample, tmp_path)
    assert modifiers(sample.X, sample.y, 0).selected == (() if real else (1,))


def test_a_code_in_the_response_is_missing():
    X, y = planted(300, 4)
    coded = shl0(X, y.mask(lost := X.index % 8 == 0, 999))
    assert_allclose(coded.params, shl0(X[~lost], y[~lost]).params)


def test_rows_with_an_informative_gap_are_predicted_without_bias():
    fit, new = default_fit(choices.informative_gaps(SEED)), choices.informative_gaps(SEED + 1)
    assert fit.indicators == ("x1 is missing",) and set(fit.main_effects) <= set(fit.evidence.index)
    assert abs((new.y - fit.predict(new.X))[np.isnan(new.X[:, 1])].mean()) < 0.3


@pytest.mark.parametrize("factor", [False, True])
def test_prediction_intervals_cover_rows_with_and_without_a_filled_cell(factor):
    (X, noise), rng = planted(7000, 4, effect=0), np.random.default_rng(0)
    y = 2 * (X.x0.round().clip(-1, 1) if factor else X.x0) + X.x1 + 0.5 * noise
    X["x0"] = (X.x0.round().clip(-1, 1).astype("category") if factor else X.x0).mask(rng.random(7000) < 0.1)
    ends = shl0(X[:1000], y[:1000], missing="impute").predict_interval(X[1000:], kind="observation")
    complete, filled = y[1000:].between(ends.lower, ends.upper).groupby(X.x0.isna()).mean()
    assert 0.93 < complete < 0.97 and 0.92 < filled < (1.001 if factor else 0.98)


def test_a_pair_from_excess_zeros_is_marked_and_a_real_one_is_not():
    fit = default_fit(sample := choices.excess_zeros(SEED))
    assert fit.evidence.scale[0, 1] == "zeros" and "more zeros" in " ".join(fit.warnings)
    X, rng = sample.X, np.random.default_rng(0)
    real = rng.poisson(np.exp(1 + 0.3 * (X[:, 0] + X[:, 1] + X[:, 0] * X[:, 1]))) * (rng.random(1000) < 0.7)
    assert shl0(X, real, "poisson").evidence.scale[0, 1] == ""
