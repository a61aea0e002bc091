"""Single fits against statsmodels."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from oracles import FAMILIES, STATSMODELS, TRUTH, glm, matrix
from scipy import optimize, stats
from statsmodels.duration.hazard_regression import PHReg

from shl0_nb import Cox, Family, SHL0Warning, fit_glm, screen, shl0, shl0_path
from shl0_nb._data.response import resolve_family
from shl0_nb.datasets import planted

links = sm.families.links
OTHERS = {
    "probit": ("binomial", sm.families.Binomial(links.Probit())),
    "cloglog": ("binomial", sm.families.Binomial(links.CLogLog())),
    "tweedie": ("negbin", sm.families.Tweedie(var_power=1.5)),
    "fixed negbin": ("negbin", sm.families.NegativeBinomial(alpha=0.5)),
    "inverse gaussian": ("gamma", sm.families.InverseGaussian(links.Log())),
    "log gaussian": ("poisson", sm.families.Gaussian(links.Log())),
}


def assert_same(fit, oracle, rtol=1e-6):
    assert_allclose(fit.params, oracle.params, rtol=rtol, atol=rtol)
    assert_allclose(fit.bse, oracle.bse, rtol=rtol)
    assert_allclose(
        [fit.deviance, fit.null_deviance, fit.scale], [oracle.deviance, oracle.null_deviance, oracle.scale], rtol=rtol
    )


@pytest.mark.parametrize("family", STATSMODELS)
def test_matches_statsmodels_with_weights_and_offset(family):
    X, y = planted(300, 5, family)
    rng = np.random.default_rng(1)
    X, weights, offset = 3 * X + 2, rng.integers(1, 4, 300), rng.normal(0, 0.05, 300)
    fit = fit_glm(X, y, TRUTH, family, weights=weights, weight_type="frequency", offset=offset)
    rows = np.repeat(np.arange(300), weights)
    oracle = glm(X.iloc[rows], y.iloc[rows], TRUTH, family, offset=offset[rows])
    assert_same(fit, oracle, 1e-5)
    assert_allclose(fit.llf, oracle.model.loglike(oracle.params, fit.dispersion))
    assert_allclose(fit.predict(X, offset=offset)[rows], oracle.fittedvalues, rtol=1e-5, atol=1e-7)
    assert_allclose(fit.to_statsmodels().bse, fit.bse, rtol=1e-4)
    with pytest.raises(ValueError, match="offset"):
        fit.predict(X)


def test_trials_and_two_column_response():
    X, _ = planted(200, 4)
    rng = np.random.default_rng(0)
    trials = rng.integers(1, 20, 200)
    y = rng.binomial(trials, stats.logistic.cdf(X.x0 + X.x1 * X.x2))
    oracle = glm(X, both := np.column_stack([y, trials - y]), TRUTH, "binomial")
    for fit in (fit_glm(X, y, TRUTH, "binomial", trials=trials), fit_glm(X, both, TRUTH, "binomial")):
        assert_same(fit, oracle)
        assert_allclose([fit.llf, fit.to_statsmodels().llf], oracle.llf)


@pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
@pytest.mark.parametrize("name", OTHERS)
def test_statsmodels_families_and_links(name):
    source, family = OTHERS[name]
    X, y = planted(600, 6, source)
    fit, oracle = shl0(X, y, family, kappa="fwer"), glm(X, y, TRUTH, family)
    assert set(TRUTH) <= set(fit.terms) and shl0(X, y, family).terms == TRUTH
    given = fit_glm(X, y, TRUTH, family)
    assert_same(given, oracle, 1e-4)
    if name != "tweedie":
        assert_allclose(given.llf, oracle.family.loglike(y, oracle.fittedvalues, scale=given.dispersion))
    assert_allclose(given.predict(X), oracle.fittedvalues, rtol=1e-3)
    assert shl0_path(X, y, family).at("fwer").gic <= fit.gic + 1e-6
    assert set(screen(X, y, family, base=["x0"], size=2).selected) == {"x1", "x2"}


def test_a_statsmodels_family_that_has_been_used_before():
    X, y = planted(100, 3, "binomial")
    used = sm.families.Binomial(links.Probit())
    sm.GLM(np.column_stack([y + 1, 3 - y]), matrix(X, []), used).fit()
    assert_same(fit_glm(X, y, TRUTH, used), glm(X, y, TRUTH, OTHERS["probit"][1]), 1e-4)


def test_step_halving_keeps_an_identity_link_in_range():
    x = np.linspace(0, 1, 80)
    y = np.random.default_rng(2).poisson(0.7 + 20 * x**2 + 3 * x)
    fit = fit_glm(x, y, [0], sm.families.Poisson(links.Identity()))
    best = optimize.minimize(
        lambda b: -stats.poisson.logpmf(y, np.abs(b[0]) + np.abs(b[1]) * x).sum(), [1, 9], method="Nelder-Mead"
    )
    assert fit.converged
    assert_allclose(fit.llf, -best.fun, atol=1e-4)


def test_negative_binomial_dispersion_is_maximum_likelihood():
    X, y = planted(400, 4, "negbin")
    offset = np.linspace(-0.3, 0.3, 400)
    fit = fit_glm(X, y, TRUTH, "negbin", offset=offset)
    oracle = sm.NegativeBinomial(y.to_numpy(), matrix(X, TRUTH), offset=offset).fit(disp=0, gtol=1e-9, maxiter=500)
    assert_allclose([*fit.params, fit.dispersion], oracle.params, atol=1e-4)
    assert_allclose(fit.llf, oracle.llf)
    assert_same(fit, fit.to_statsmodels(), 1e-4)


def test_gamma_dispersion_is_maximum_likelihood():
    X, y = planted(200, 4, "gamma")
    fit = fit_glm(X, y, TRUTH, "gamma")
    assert_allclose(1 / fit.dispersion, stats.gamma.fit(y / fit.predict(X), floc=0)[0], rtol=1e-4)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_cox_with_ties_weights_and_offset(ties):
    X, y = planted(200, 4, "cox")
    y["time"] = np.ceil(4 * y.time)
    weights, offset = np.arange(200) % 3, np.linspace(0, 1, 200)
    fit = fit_glm(X, y, TRUTH, Cox(ties), weights=weights, weight_type="frequency", offset=offset)
    rows = np.repeat(np.arange(200), weights)
    model = PHReg(
        y.time.to_numpy()[rows], matrix(X, TRUTH)[rows, 1:], y.event.to_numpy()[rows], offset=offset[rows], ties=ties
    )
    oracle = model.fit()
    assert_allclose([*fit.params, *fit.bse, fit.llf], [*oracle.params, *oracle.bse, oracle.llf], rtol=1e-6)
    assert_allclose(fit.null_deviance, -2 * model.loglike(np.zeros(4)))
    assert_allclose(fit.to_statsmodels().params, fit.params, rtol=1e-6)
    assert np.ptp(np.log(fit.predict(X, offset=0)) - matrix(X, TRUTH)[:, 1:] @ oracle.params) < 1e-6


@pytest.mark.parametrize("name", [*FAMILIES[:-1], *OTHERS])
def test_slopes_match_finite_differences(name):
    source, family = OTHERS.get(name, (name, name))
    family, y, eta = resolve_family(family), planted(50, 3, source)[1].to_numpy(float), np.linspace(-1, 1.5, 50)
    difference = (family.loss(y, eta - 1e-6, 0.7) - family.loss(y, eta + 1e-6, 0.7)) / 2e-6
    assert_allclose(
        family.derivatives(y, eta, 1 if family.dispersion_range is None else 0.7)[0],
        difference * (0.7 if name in ("probit", "cloglog", "fixed negbin") else 1),
        rtol=1e-5,
        atol=1e-6,
    )


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_factors_with_an_empty_cell_match_a_formula():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"a": rng.choice([*"pqr"], 150), "b": rng.choice([*"uvw"], 150), "x": rng.normal(5, 2, 150)})
    data = data[(data.a != "q") | (data.b != "v")]
    y = data.x * (data.a == "r") + rng.normal(size=len(data))
    fit = fit_glm(data, y, [("a", "b"), ("a", "x"), ("x", "x")])
    oracle = smf.ols("y ~ a * b + a * x + I(x**2)", data.assign(y=y)).fit()
    assert fit.df == oracle.df_model
    assert "a[T.q]:b[T.v]" not in fit.params and "a[T.q]:b[T.v]" in str(fit.summary())
    assert_allclose(fit.params, oracle.params.rename({"I(x ** 2)": "x:x"})[fit.params.index], atol=1e-8)
    assert_allclose(fit.conf_int(), oracle.conf_int().rename({"I(x ** 2)": "x:x"}).loc[fit.params.index], atol=1e-7)
    assert_allclose(fit.llf, oracle.llf)


def test_an_aliased_parent_still_gives_raw_coefficients_that_predict():
    X, y = planted(100, 4)
    X = (X + 3).assign(x3=lambda d: d.x0 + d.x1)
    fit = fit_glm(X, y, ["x0", "x1", ("x2", "x3")])
    assert list(fit.params.index) == ["Intercept", "x0", "x1", "x2", "x2:x3"]
    assert_allclose(fit.params, glm(X, y, ["x0", "x1", "x2", ("x2", "x3")], "gaussian").params)


class StudentT(Family):
    name, dispersion_range = "student-t", (1e-12, 1e12)

    def loss(self, y, eta, phi):
        return -stats.t.logpdf(y, 3, eta, np.sqrt(phi))

    def derivatives(self, y, eta, phi):
        return 4 * (y - eta) / (3 * phi + (y - eta) ** 2), np.full_like(eta, 4 / (6 * phi))


def test_a_users_family_works_throughout():
    X, y = planted(300, 6)
    y += np.random.default_rng(0).standard_t(2, 300)
    fit, Z = shl0(X, y, StudentT()), matrix(X, TRUTH)
    best = optimize.minimize(lambda b: -stats.t.logpdf(y, 3, Z @ b[:-1], np.exp(b[-1])).sum(), np.zeros(6))
    assert fit.terms == TRUTH == shl0_path(X, y, StudentT(), max_size=5).at("fwer").terms
    assert_allclose([*fit.params, fit.llf], [*best.x[:-1], -best.fun], atol=1e-4)
    assert set(screen(X, y, StudentT(), method="alrsis", size=3).selected) == {"x0", "x1", "x2"}
    assert "student-t" in str(fit.summary())


def test_non_convergence_is_reported():
    class Sluggish(Family):
        def loss(self, y, eta, phi):
            return (y - eta) ** 2 / 2

        def derivatives(self, y, eta, phi):
            return y - eta, np.full_like(eta, 1e3)

    with pytest.warns(SHL0Warning, match="did not converge"):
        assert not fit_glm(*planted(), TRUTH, Sluggish()).converged


def test_tweedie_of_power_zero_is_the_normal_family():
    X, y = planted(p=5)
    fit = shl0(X, y, sm.families.Tweedie(sm.families.links.Identity(), var_power=0), kappa="fwer")
    assert y.min() < 0 and fit.terms == TRUTH
    assert_allclose(np.r_[fit.params, fit.llf], np.r_[(normal := shl0(X, y, kappa="fwer")).params, normal.llf])
    rates = np.exp(0.5 * X.x0) + 0.6 * np.random.default_rng(0).normal(size=len(X))
    family = sm.families.Tweedie(var_power=0)  # with its log link
    expected = sm.GLM(rates, sm.add_constant(X.x0), family).fit(start_params=[0, 0.5], tol=1e-12)
    assert_allclose(shl0(X, rates, family, kappa="fwer").params, expected.params, atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_a_mixture_of_nearly_aliased_columns_adds_no_rank(seed):
    a, b, c = np.random.default_rng(seed).normal(size=(3, 200))
    X = np.column_stack([a, a + 1e-3 * b, b, c])
    with warnings.catch_warnings(action="ignore"):
        fit = fit_glm(X, a + c**2, [0, 1, 2, 3])
    assert fit.df == np.linalg.matrix_rank(X) == 3
    assert_allclose(fit.llf, sm.OLS(a + c**2, sm.add_constant(X[:, [0, 2, 3]])).fit().llf)
