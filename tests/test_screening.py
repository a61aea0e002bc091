"""Screening scores against tests made pair by pair."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from oracles import STATSMODELS, aggregated, glm, loglik, matrix
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

from shl0_nb import screen
from shl0_nb.datasets import planted

BASES = [(), ("x0",), ("x0", "x1", "x3", ("x1", "x3"))]


@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_scores_match_statsmodels(family, base):
    X, y = planted(150, 8, family)
    X = X * np.arange(1, 9) + 3
    null = glm(X, y, base, family)
    # statsmodels divides the Gaussian residual sum of squares by its df, and the paper by n.
    correction = 150 / null.df_resid if family == "gaussian" else 1

    def ratio(z):
        return 2 * (sm.GLM(y, np.column_stack([null.model.exog, z]), STATSMODELS[family]).fit().llf - null.llf)

    scores = aggregated(X, base, lambda z: correction * np.ravel(null.score_test(exog_extra=z[:, None])[0])[0])
    assert_allclose(screen(X, y, family, base=base).scores, scores, rtol=1e-6)
    assert_allclose(screen(X, y, family, base=base, method="alrsis").scores, aggregated(X, base, ratio), rtol=1e-6)


@pytest.mark.parametrize("base", BASES[:2])
def test_cox_scores_use_the_exact_information(base):
    X, y = planted(100, 6, "cox")
    y["time"] = np.ceil(10 * y.time)
    Z = matrix(X, base)[:, 1:]
    start = np.r_[PHReg(y.time, Z, y.event).fit().params if base else [], 0]

    def test(z, ratio=False):
        model = PHReg(y.time, np.column_stack([Z, z]), y.event)
        gradient = model.score(start)
        return (
            2 * (model.fit().llf - model.loglike(start))
            if ratio
            else gradient @ np.linalg.solve(-model.hessian(start), gradient)
        )

    assert_allclose(screen(X, y, "cox-breslow", base=base).scores, aggregated(X, base, test), rtol=1e-5)
    assert_allclose(
        screen(X, y, "cox-breslow", base=base, method="alrsis").scores,
        aggregated(X, base, partial(test, ratio=True)),
        rtol=1e-5,
    )


def test_acorsis_is_the_largest_correlation():
    X, y = planted(80, 9, "poisson")
    expected = aggregated(X, (), lambda z: 80 * np.corrcoef(z, y)[0, 1] ** 2)
    assert_allclose(screen(X, y, "poisson", method="acorsis").scores, expected)
    with pytest.raises(ValueError, match="no base"):
        screen(X, y, "poisson", method="acorsis", base=["x0"])


def least_squares_score(X, y, base):
    Q = np.linalg.qr(matrix(X, base))[0]
    r = y - Q @ (Q.T @ y)

    def score(z):
        s = z - Q @ (Q.T @ z)
        return len(y) * (r @ s) ** 2 / (r @ r) / (s @ s) if s @ s > 1e-9 * (z @ z) else 0

    return score


def test_nearly_aliased_pairs_are_exact():
    rng = np.random.default_rng(0)
    batch = np.arange(90) < 30
    X = pd.DataFrame(300 * batch[:, None] + rng.normal(size=(90, 12))).assign(batch=batch * 1.0, copy=batch * 2.0)
    y = rng.normal(size=90)
    expected = aggregated(X, ["batch"], least_squares_score(X, y, ["batch"]))
    assert_allclose(screen(X, y, base=["batch"]).scores, expected, rtol=1e-4)


def test_tiles_cover_every_pair_once(tune):
    X, y = planted(40, 300)
    Z = stats.zscore(X.to_numpy())
    products = Z[:, :, None] * Z[:, None, :]
    products[:, np.arange(300), np.arange(300)] = Z
    expected = 40 * np.einsum("i,ijk->jk", stats.zscore(y) / 40, stats.zscore(products)) ** 2
    for block in (37, 1024):
        tune(BLOCK=block)
        found = screen(X.to_numpy(), y)
        assert_allclose(found.scores, expected.max(axis=1), rtol=1e-6)
        assert [j if k is None else k for j, k in found.partners.items()] == expected.argmax(axis=1).tolist()


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@pytest.mark.parametrize("method", ["assis", "alrsis"])
@pytest.mark.parametrize("base", [(), ("w",)])
def test_a_pair_with_a_factor_scores_what_it_adds_at_its_own_df(method, base):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"f": rng.choice([*"abcd"], 200), "g": rng.choice([*"uvw"], 200), "w": rng.normal(size=200)})
    X = X.assign(g=X.g.mask((X.f == "a") & (X.g == "u"), "v"), x=rng.normal(X.f == "c"))  # one cell is empty
    y = (X.f == "b") * X.x + 2 * (X.f == "c") * (X.g == "u") + X.w + rng.normal(size=200)

    def statistic(smaller, larger):
        null, small, large = (
            smf.ols(" + ".join([f"y ~ {t}", *base]), X.assign(y=y)).fit() for t in (1, smaller, larger)
        )
        value = 200 * (small.ssr - large.ssr) / null.ssr if method == "assis" else 2 * (large.llf - small.llf)
        return stats.chi2.isf(stats.chi2.sf(value, large.df_model - small.df_model), 1)

    found = screen(X, y, base=base, method=method)
    for a, b in [("f", "g"), ("f", "x"), ("g", "x")]:
        assert_allclose(found.pairs.loc[a, b], statistic(f"{a} + {b}", f"{a} * {b}"), rtol=1e-6)
    assert_allclose(found.pairs.loc["f", "f"], statistic(1, "f"), rtol=1e-6)
    assert_allclose(found.scores[found.pairs.index], found.pairs.max())


@pytest.mark.parametrize("family", ["binomial", "gamma", "cox"])
def test_likelihood_ratios_of_a_pair_with_a_factor(family):
    X, y = planted(300, 4, family)
    X["x1"] = pd.qcut(X.x1, 3, labels=[*"abc"])
    dummies = pd.get_dummies(X.x1, dtype=float)
    wide = pd.concat([X.x2, dummies], axis=1)
    mains = ["x2", "b", "c"]
    gain = 2 * (loglik(wide, y, [*mains, ("x2", "b"), ("x2", "c")], family) - loglik(wide, y, mains, family))
    found = screen(X, y, family, method="alrsis")
    assert_allclose(found.pairs.loc["x1", "x2"], stats.chi2.isf(stats.chi2.sf(gain, 2), 1), rtol=1e-4)


def test_a_strong_factor_does_not_lend_its_score_to_every_partner():
    rng = np.random.default_rng(0)
    site = rng.integers(12, size=600)
    X = pd.DataFrame(rng.normal(size=(12, 20))[site] + rng.normal(size=(600, 20))).add_prefix("x")
    X = X.assign(site=pd.Categorical(site), odd=["p", "q", *["r"] * 598])
    found = screen(X, 3 * rng.normal(size=12)[site] + rng.normal(size=600))
    assert found.selected[0] == "site" and found.partners["site"] is None
    assert not found.partners.eq("site").any() and found.scores["odd"] < 10


@pytest.mark.parametrize("family", ["poisson", "gamma", "cox"])
def test_weights_equal_repeated_rows(family):
    X, y = planted(90, 40, family)
    weights, offset = np.arange(90) % 4, np.linspace(0, 1, 90)
    rows = np.repeat(np.arange(90), weights)
    weighted = screen(X, y, family, keep="x0", weights=weights, weight_type="frequency", offset=offset)
    repeated = screen(X.iloc[rows], y.iloc[rows], family, base=["x0"], offset=offset[rows])
    assert_allclose(weighted.scores, repeated.scores, rtol=1e-4)
    assert weighted.selected == repeated.selected


def test_size_gamma_and_squares():
    X, y = planted(200, 100)
    assert [len(screen(X, y, **o).selected) for o in ({}, {"gamma": 0.29}, {"size": 5}, {"size": 999})] == [
        37,
        58,
        5,
        100,
    ]
    assert screen(X, y + 2 * X.x7**2, quadratic=True).partners["x7"] == "x7"
    with pytest.raises(ValueError, match="not both"):
        screen(X, y, gamma=0.1, size=3)


def test_pair_indices_past_two_to_the_31():
    """70,000 variables have 2.4 billion pairs, and the best one here is the very last."""
    X = np.random.default_rng(0).normal(size=(16, 70_000)).astype(np.float32)
    X[:, -2:] -= X[:, -2:].mean(axis=0)
    found = screen(X, X[:, -1] * X[:, -2], size=2)
    assert found.selected == (69_998, 69_999)
    assert_allclose(found.scores.iloc[-2:], 16)
