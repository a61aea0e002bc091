"""The scikit-learn wrappers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import TRUTH
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from shl0_nb.datasets import planted
from shl0_nb.estimators import ASSISSelector, SHL0Classifier, SHL0Regressor

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")


@parametrize_with_checks([SHL0Regressor(), SHL0Classifier(), ASSISSelector()])
def test_scikit_learn_checks(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # without it, one check skips
    if "sample_weight_equivalence" in check.func.__name__:  # these checks say that a weight repeats its row
        estimator = clone(estimator).set_params(weight_type="frequency")
    check(estimator)


def test_frames_with_factors_and_word_labels():
    X, y = planted(400, 10, "binomial")
    X["site"], y = [*"abcd"] * 100, y.map({0: "well", 1: "ill"})
    grid = GridSearchCV(SHL0Classifier(), {"kappa": ["fwer", 500]}, cv=3).fit(X, y)
    assert grid.best_estimator_.result_.terms == TRUTH
    assert np.mean(grid.predict(X) == y) > 0.75 and list(grid.classes_) == ["ill", "well"]


def test_misuse_is_refused():
    X, y = planted(family="binomial")
    for estimator in (SHL0Regressor(), SHL0Classifier()):
        with pytest.raises(ValueError, match="index of y"):
            estimator.fit(X, y.to_frame()[::-1])
    with pytest.raises(ValueError, match="binomial family"):
        SHL0Classifier("poisson").fit(X, y)


def test_the_selector_feeds_other_methods():
    X, y = planted(400, 200, "binomial")
    selector = ASSISSelector("binomial", size=2, base=["x0"]).set_output(transform="pandas")
    assert list(selector.fit_transform(X, y)) == ["x0", "x1", "x2"]
    ours, additive = (
        cross_val_score(make_pipeline(selector, last), X, y, cv=3).mean()
        for last in (SHL0Classifier(), LogisticRegression())
    )
    assert ours > additive > 0.6


def test_a_text_column_passes_through_the_selector():
    X, y = planted(200, 30)
    X["site"] = [*"abcd"] * 50
    pipeline = make_pipeline(ASSISSelector(size=6), SHL0Regressor()).fit(X, y + 3 * (X.site == "b"))
    assert set(pipeline[-1].result_.terms) == {*TRUTH, "site"}
    from_array = make_pipeline(ASSISSelector(size=6), SHL0Regressor()).fit(X.to_numpy(), y + 3 * (X.site == "b"))
    assert_allclose(from_array.predict(X.to_numpy()), pipeline.predict(X))


@pytest.mark.parametrize("status", [{0: 0, 1: 1}, {0: "alive", 1: "Dead"}])
def test_a_cox_model_is_scored_by_concordance(status):
    X, y = planted(300, 5, "cox")
    y["time"] = np.ceil(20 * y.time)  # with ties
    worded = y.assign(event=y.event.map(status))
    estimator = SHL0Regressor("cox").fit(X, worded)
    rows = list(zip(y.time, y.event, estimator.predict(X), strict=True))
    agree = [h > k for t, e, h in rows for u, f, k in rows if e and (u > t or (u == t and not f))]
    assert_allclose(estimator.score(X, worded), np.mean(agree))
    assert cross_val_score(SHL0Regressor("cox"), X, worded, cv=2).min() > 0.6
