"""Groups and backgrounds, against statsmodels and dense algebra."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from oracles import STATSMODELS, TRUTH, matrix
from scipy import optimize, special, stats
from sklearn.model_selection import cross_val_predict
from statsmodels.tools.numdiff import approx_hess

from shl0_nb import SHL0Warning, fit_glm, resampling, screen, shl0
from shl0_nb._data.prepare import prepare
from shl0_nb.cli import main
from shl0_nb.datasets import planted
from shl0_nb.estimators import SHL0Regressor

pytestmark = pytest.mark.filterwarnings("error::shl0_nb.SHL0Warning")


def visits(family="gaussian", n=400, seed=0):
    """Groups of uneven size, in no order. x0 describes the group."""
    X, rng = planted(n, 5)[0], np.random.default_rng(seed + 10)
    unit = rng.integers(n // 5, size=n)
    X["x0"] = X.x0.to_numpy()[unit]
    eta = 0.5 * (X.x0 + X.x1 + X.x1 * X.x2).to_numpy() + 0.7 * rng.normal(size=n)[unit]
    draws = {"gaussian": rng.normal(eta), "binomial": rng.binomial(1, special.expit(eta))}
    return X, (draws | {"poisson": rng.poisson(np.exp(eta / 2))})[family], unit


def test_groups_are_a_linear_mixed_model():
    X, y, unit = visits()
    fit, model = fit_glm(X, y, TRUTH, groups=unit), sm.MixedLM(y, matrix(X, TRUTH), unit)
    oracle = model.fit(reml=False)
    assert_allclose([*fit.params, fit.llf], [*oracle.fe_params, oracle.llf], atol=1e-4)
    assert_allclose([fit.dispersion, fit.random_variance], [oracle.scale, oracle.cov_re[0, 0]], rtol=2e-3)
    assert_allclose(fit.bse, model.fit(reml=True).bse_fe, rtol=0.02)
    assert_allclose(fit.to_statsmodels().fe_params, fit.params, atol=1e-4)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_groups_agree_with_a_gee(family):
    """A GEE describes the mean over groups, as `predict` does."""
    X, y, unit = visits(family, n=2000)
    fit = fit_glm(X, y, TRUTH, family, groups=unit)
    gee = sm.GEE(y, matrix(X, TRUTH), unit, family=STATSMODELS[family], cov_struct=sm.cov_struct.Exchangeable()).fit()
    assert np.abs(fit.predict(X) - gee.fittedvalues).mean() < 0.01
    assert (np.abs(fit.params - gee.params) < gee.bse * (2 if family == "binomial" else 1))[1:].all()


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_laplace_is_close_to_quadrature(family):
    X, y, unit = visits(family)
    A, members, (nodes, weights) = matrix(X, TRUTH), np.eye(80)[unit], np.polynomial.hermite_e.hermegauss(30)

    def loss(theta):
        eta = A @ theta[:-1] + theta[-1] * nodes[:, None]
        rows = y * eta - (np.logaddexp(0, eta) if family == "binomial" else np.exp(eta))
        return -np.log(weights @ np.exp(rows @ members)).sum()

    fit, best = fit_glm(X, y, TRUTH, family, groups=unit), optimize.minimize(loss, np.full(6, 0.3)).x
    errors = np.sqrt(np.linalg.inv(approx_hess(best, loss)).diagonal())
    assert (np.abs(np.r_[fit.params, np.sqrt(fit.random_variance)] - best) < errors / 3).all()
    assert_allclose(fit.bse, errors[:-1], rtol=0.06)


def test_grouped_scores_are_generalised_least_squares():
    X, y, unit = visits(n=150)
    null = fit_glm(X, y, [], groups=unit)
    inverse = np.linalg.inv(null.dispersion * np.eye(150) + null.random_variance * (unit[:, None] == unit))
    projection = inverse - np.outer(inverse.sum(axis=0), inverse.sum(axis=0)) / inverse.sum()
    Z, pairs = stats.zscore(X.to_numpy()), screen(X, y, groups=unit).pairs.loc[list(X), list(X)].to_numpy()
    for j, k in np.ndindex(5, 5):
        z = Z[:, j] if j == k else Z[:, j] * Z[:, k]
        assert_allclose(pairs[j, k], (z @ projection @ y) ** 2 / (z @ projection @ z), rtol=1e-4)


def test_labels_order_and_units_do_not_matter():
    X, y, unit = visits()
    fit, order = shl0(X, y, groups=unit), np.random.default_rng(0).permutation(400)
    two_columns = pd.DataFrame({"site": unit % 7, "bed": [f"b{u // 7}" for u in unit]}).iloc[order]
    again = shl0(X.iloc[order], 1e6 * y[order] + 1e9, groups=two_columns)
    assert again.terms == fit.terms == TRUTH
    assert_allclose(again.params[1:], 1e6 * fit.params[1:], rtol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_subsamples_keep_groups_whole(seed):
    X, y, unit = visits()
    drawn = pd.Series(resampling._draw(prepare(X, y, groups=unit), 0.5, np.random.default_rng(seed))).groupby(unit)
    assert (drawn.nunique() == 1).all() and abs(drawn.first().mean() - 0.5) < 0.02


def test_rows_that_repeat_are_noticed():
    rng, unit = np.random.default_rng(0), np.arange(240) // 4
    patients, at_visits, y = rng.normal(size=(60, 30))[unit], rng.normal(size=(240, 10)), rng.normal(size=240)
    named = pd.DataFrame(at_visits).assign(patient_id=unit)
    for X in (patients, np.c_[patients[:, :4], at_visits], patients.round(), named):
        with pytest.warns(SHL0Warning, match="Rows repeat.*groups="):
            fit_glm(X, y, [])
        assert not fit_glm(X, y, [], groups=unit).warnings
    factorial = np.indices((3, 4, 2)).reshape(3, -1).T.repeat(10, axis=0)
    for X in (at_visits, rng.integers(3, size=(240, 5)), rng.random((240, 200)) < 0.02, factorial):
        assert not fit_glm(X, y, []).warnings


def kin(n=120, p=60):
    X, y = planted(n, p)
    Z = stats.zscore(X.to_numpy())
    return X, y + Z @ np.random.default_rng(5).normal(size=p) / np.sqrt(p), Z @ Z.T / p


def test_a_background_maximises_the_dense_likelihood():
    X, y, K = kin()
    K, A = K + 0.3, matrix(X, TRUTH)

    def profile(logs):
        V = np.exp(logs[0]) * np.eye(120) + np.exp(logs[1]) * K
        return -stats.multivariate_normal(sm.GLS(y, A, V).fit().fittedvalues, V).logpdf(y)

    fit, best = fit_glm(X, y, TRUTH, background=K), optimize.minimize(profile, [0, 0])
    assert_allclose(fit.llf, -best.fun, atol=1e-4)
    assert_allclose([fit.dispersion, fit.random_variance / K.diagonal().mean()], np.exp(best.x), rtol=5e-3)
    assert_allclose(fit.to_statsmodels().params, fit.params, atol=1e-6)
    assert_allclose(fit_glm(X, y, TRUTH, background=50 * K).params, fit.params, atol=1e-4)


def test_a_background_predicts_with_the_blup():
    X, y, K = kin()
    fit, new = fit_glm(X, y, TRUTH, background=True), planted(9, 60, random_state=1)[0]
    across = ((new - X.mean()) / X.std(ddof=0)).to_numpy() @ stats.zscore(X.to_numpy()).T / 60
    V, residual = fit.dispersion * np.eye(120) + fit.random_variance * K, y - matrix(X, TRUTH) @ fit.params
    fixed = matrix(new, TRUTH) @ fit.params
    blup = fixed + fit.random_variance * across @ np.linalg.solve(V, residual)
    given = fit_glm(X, y, TRUTH, background=K)
    assert_allclose(fit.predict(new), blup, atol=1e-6)
    assert_allclose(given.predict(new, background=across), blup, atol=1e-4)
    assert_allclose(given.predict(new), fixed, atol=1e-4)


def test_a_binomial_background_of_blocks_is_groups():
    X, y, unit = visits("binomial", n=150)
    grouped = fit_glm(X, y, TRUTH, "binomial", groups=unit)
    related = fit_glm(X, y, TRUTH, "binomial", background=1.0 * (unit[:, None] == unit))
    assert_allclose([*related.params, related.llf], [*grouped.params, grouped.llf], atol=1e-3)


def test_a_labelled_matrix_follows_its_rows(tmp_path, capsys):
    warnings.filterwarnings("ignore", "The search set aside")
    X, y, K = kin()
    labels = pd.Index([f"line {i}" for i in range(120)], name="line")
    X, y, K = X.iloc[:, :5].set_axis(labels), y.set_axis(labels), pd.DataFrame(K, labels, labels)
    predicted = cross_val_predict(SHL0Regressor(background=K.iloc[::-1, ::-1]), X, y, cv=2)
    fit = shl0(X[60:], y[60:], background=K.iloc[60:, 60:])
    assert_allclose(predicted[:60], fit.predict(X[:60], background=K.iloc[:60, 60:]))
    with pytest.raises(ValueError, match="index of background"):
        shl0(X, y, background=K.iloc[::-1, ::-1])

    X.assign(y=y).to_csv(file := str(tmp_path / "lines.csv"))
    K.iloc[::-1, ::-1].to_csv(tmp_path / "labelled.csv")
    np.savetxt(tmp_path / "bare.rel", K, delimiter="\t")
    for name in ("labelled.csv", "bare.rel"):
        assert main([file, "--response", "y", "--json", "--background", str(tmp_path / name)]) == 0
        assert_allclose(json.loads(capsys.readouterr().out)["llf"], shl0(X, y, background=K).llf, atol=1e-4)
