"""Sampling weights, missing cells and unseen levels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from oracles import STATSMODELS, TRUTH, glm, matrix
from sklearn.model_selection import cross_val_score

from shl0_nb import SHL0Warning, fit_glm, load, screen, shl0, shl0_path
from shl0_nb._data.prepare import prepare
from shl0_nb.datasets import planted
from shl0_nb.estimators import SHL0Regressor

pytestmark = pytest.mark.filterwarnings("error::shl0_nb.SHL0Warning")
WEIGHTS = np.random.default_rng(1).lognormal(5, 0.6, 400).round()


@pytest.mark.parametrize("family", STATSMODELS)
def test_sampling_weights_give_the_sandwich_of_a_gee(family):
    X, y = planted(400, 4, family)
    fit = fit_glm(X, y, TRUTH, family, weights=WEIGHTS, weight_type="sampling")
    oracle = sm.GEE(y, matrix(X, TRUTH), np.arange(400), family=STATSMODELS[family], weights=WEIGHTS).fit()
    assert_allclose(fit.params, oracle.params, atol=1e-5)
    assert_allclose(fit.bse, oracle.bse * np.sqrt(400 / 395), rtol=1e-4)
    assert_allclose(fit.to_statsmodels().params, fit.params, atol=1e-5)


def test_the_sandwich_of_a_cox_model_is_the_slope_of_its_estimates_in_the_weights():
    (X, y), weights = planted(40, 3, "cox"), WEIGHTS[:40]

    def fit(weights):
        return fit_glm(X, y, ["x0"], "cox", weights=weights, weight_type="sampling")

    base = fit(weights)
    influence = [(fit(weights * (1 + 1e-4 * row)).params - base.params).item() / 1e-4 for row in np.eye(40)]
    assert_allclose(base.bse, np.linalg.norm(influence) * np.sqrt(40 / 39), rtol=1e-2)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "negbin", "cox-efron", "ordinal"])
def test_the_scale_of_sampling_weights_does_not_matter(family):
    X, y = planted(400, 8, family.removesuffix("-efron"))
    options = [{"weights": scale * WEIGHTS, "weight_type": "sampling"} for scale in (1, 1e-7)]
    a, b = (shl0(X, y, family, **given) for given in options)
    assert a.terms == b.terms == TRUTH
    assert_allclose(
        [*a.params, *a.bse, *a.evidence.gain, a.gic], [*b.params, *b.bse, *b.evidence.gain, b.gic], rtol=1e-5
    )
    assert_allclose(*(screen(X, y, family, **given).scores for given in options), rtol=1e-5)
    assert_allclose(*(shl0_path(X, y, family, max_size=4, **given).breakpoints for given in options), rtol=1e-5)


def test_weights_of_distinct_rows_are_sampling_weights():
    X, y = planted(400, 4)
    for weights in (WEIGHTS, WEIGHTS / WEIGHTS.mean(), 1 / np.linspace(0.1, 0.9, 400)):
        told, untold = (fit_glm(X, y, ["x0"], weights=weights, weight_type=kind) for kind in ("sampling", "auto"))
        assert untold.bse.equals(told.bse) and "taken as sampling weights" in " ".join(str(untold.summary()).split())
    table = np.indices((3, 4, 2)).reshape(3, -1).T
    assert not fit_glm(table[:, :2], table[:, 2], [], "binomial", weights=WEIGHTS[:24]).warnings
    assert not fit_glm(X, y, [], weights=np.arange(400) % 3 + 1).warnings


def with_gaps():
    """x0 has two relatives, and a fifth of its cells are missing."""
    X, y = planted(300, 8)
    X["x6"], X["x7"] = X.x0 + X.x6, X.x0 - X.x7
    return X.assign(x0=X.x0.mask(X.index % 5 == 0)), y


def test_a_gap_is_filled_by_regression_on_two_columns():
    X, y = with_gaps()
    seen = X.dropna()
    guess = matrix(X, ["x6", "x7"]) @ glm(seen, seen.x0, ["x6", "x7"], "gaussian").params
    filled, fit = X.assign(x0=X.x0.fillna(pd.Series(guess))), fit_glm(X, y, TRUTH, missing="impute")
    oracle = glm(filled, y, TRUTH, "gaussian")
    assert_allclose(fit.params, oracle.params, atol=1e-3)
    assert_allclose(fit.predict(X), oracle.fittedvalues, atol=1e-2)


def test_the_response_plays_no_part_in_filling():
    X, y = with_gaps()
    designs = [prepare(X, response, missing="impute").design.columns for response in (y, y.to_numpy()[::-1])]
    assert np.array_equal(*designs)


def test_new_rows_are_filled_as_the_training_rows_were(tmp_path):
    X, y = with_gaps()
    X["site"] = pd.Series(np.where(X.x1 > 0, "a", np.where(X.x2 > 0, "b", "c"))).mask(X.index % 7 == 0)
    fit = fit_glm(X, y, [*TRUTH, ("site", "x0")], missing="impute")
    fit.save(tmp_path / "fit.json")
    fitted, again = fit.to_statsmodels().fittedvalues, load(tmp_path / "fit.json")
    assert_allclose(again.predict(X), fitted)
    assert_allclose(again.predict(X.iloc[0]), fitted[0])
    assert np.isfinite(again.predict(X[:2].mask(np.ones((2, 9), bool)))).all()
    with pytest.warns(SHL0Warning, match="without column 'x6', 'x7'"):
        again.predict(X.drop(columns=["x6", "x7"]))
    with pytest.raises(ValueError, match="missing='impute'"):
        fit_glm(X.fillna({"x0": 0, "site": "a"}), y, TRUTH).predict(X)


def test_a_missing_response_is_never_filled():
    X, y = with_gaps()
    fit = fit_glm(X, y.mask(y.index < 7), TRUTH, missing="impute")
    assert fit.nobs == 293 and "Dropped 7 rows" in str(fit.summary())


def test_a_column_that_is_never_observed_and_a_costly_drop_warn():
    X, y = with_gaps()
    with pytest.warns(SHL0Warning, match="no observed value: column 'empty'"):
        assert shl0(X.assign(empty=np.nan), y, missing="impute").interactions == (("x1", "x2"),)
    with pytest.warns(SHL0Warning, match="missing='impute' keeps"):
        fit_glm(X.assign(x3=X.x3.mask(X.index < 200)), y, [], missing="drop")


def test_an_unseen_level_is_the_average_of_the_known_ones():
    X, y = planted(200, 3)
    X["site"] = [*"aabc"] * 50
    fit, new = fit_glm(X, y, [("x0", "site")]), X[:4].assign(x0=1.5)
    with pytest.raises(ValueError, match=r"'site' has the level 'z'.*unseen='average'"):
        fit.predict(new.assign(site="z"))
    with pytest.warns(SHL0Warning, match="'site' has the level 'z'"):
        assert_allclose(fit.predict(new.assign(site="z"), unseen="average"), fit.predict(new).mean())
    X.loc[0, "site"] = "z"
    with pytest.warns(SHL0Warning, match="'z'"):
        assert cross_val_score(SHL0Regressor(keep=["site"]), X, y, cv=2, error_score="raise").min() > 0.5


def test_the_column_that_leaves_no_rows_is_named():
    X, y = with_gaps()
    with pytest.raises(ValueError, match="300 missing values in y, column 'y'"):
        shl0(X, y * np.nan, missing="impute")
    with pytest.raises(ValueError, match="300 missing values in groups"):
        shl0(X, y, groups=[None] * 300, missing="impute")
    with pytest.raises(ValueError, match="Column 'x3' has 300 missing values; try missing='impute'"):
        shl0(X.assign(x3=np.nan), y, missing="drop")
