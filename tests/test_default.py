"""The default selection: curves, variance, support, prices and evidence, and all that follows it."""

import json
import pickle
import zlib

import designs
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from oracles import FAMILIES, TRUTH, loglik
from scipy import stats

from shl0_nb import SearchOptions, SHL0Warning, fit_glm, load, screen, shl0, shl0_path, split_inference, stability
from shl0_nb._data.prepare import prepare
from shl0_nb._evidence.checks import first_prices, renewed
from shl0_nb._evidence.variance import Variance
from shl0_nb._glm.model import Term, all_terms, closure
from shl0_nb._search.steps import without_orphans
from shl0_nb.cli import main
from shl0_nb.datasets import planted
from shl0_nb.estimators import SHL0Regressor
from shl0_nb.plots import plot_interaction, plot_model, plot_trace

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
UNTIDY = (*TRUTH[:3], "x5", TRUTH[3])


def untidy(family="gaussian", n=400, p=14):
    """The running example, with a U in x5, a close relative of x5, and more variance than the family expects."""
    X, _ = planted(n, p)
    rng = np.random.default_rng(1)
    X = X.assign(x6=X.x5 + 0.5 * X.x6)
    eta = X.x0 + X.x1 + X.x1 * X.x2 + 1.5 * np.abs(X.x5)
    shape = 6 * np.exp(-X.x0)
    draws = {
        "gaussian": lambda: rng.normal(eta, np.exp(0.6 * X.x0)),
        "gamma": lambda: np.exp(eta / 2) * rng.gamma(shape, 1 / shape),
        "poisson": lambda: rng.poisson(np.exp(1 + eta / 2) * rng.gamma(5, 1 / 5, n)),
    }
    return X.assign(x5=100 + 7 * X.x5), pd.Series(draws[family](), name="y")


@pytest.fixture(scope="module", params=["gaussian", "gamma", "poisson"])
def case(request):
    X, y = untidy(request.param)
    return X, y, request.param, shl0(X, y, request.param)


def test_the_real_pair_is_kept_and_the_false_one_is_explained(case):
    *_, fit = case
    assert fit.terms == UNTIDY == fit.main_effects + fit.interactions and fit.curves == ("x5",) and fit.variance
    assert fit.rejected.set_index("term").reason[[("x5", "x6")]].tolist() == ["curve"]
    assert "x5:x6 imitates a curve in x5" in str(fit.summary()) and "is allowed for" in fit._repr_html_()
    assert_allclose([fit.gic, fit.history.gic.iloc[-1]], -2 * fit.llf + fit.kappa * fit.df)


def test_statsmodels_has_the_same_fit(case):
    X, _, family, fit = case
    theirs = fit.to_statsmodels()
    assert_allclose([fit.params, fit.bse], [theirs.params, theirs.bse], rtol=1e-4, atol=1e-6)
    assert_allclose(fit.predict(X), theirs.fittedvalues, rtol=1e-4)
    assert family != "gaussian" or np.isclose(fit.llf, theirs.llf)


def test_the_terms_carry_the_whole_model(case, tmp_path):
    X, y, family, fit = case
    fit.save(tmp_path / "fit.json")
    for again in (fit, load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        refit = fit_glm(X, y, again.terms, family)
        assert (refit.curves, refit.variance, str(again.summary())) == (fit.curves, fit.variance, str(fit.summary()))
        assert_allclose([*refit.params, *refit.bse, refit.llf], [*fit.params, *fit.bse, fit.llf])
        assert again.evidence.equals(fit.evidence) and again.rejected.equals(fit.rejected)
        assert np.array_equal(again.predict(X), fit.predict(X))
    straight = fit_glm(X, y, fit.terms, family, curves=False, variance=False)
    assert (straight.curves, straight.variance, straight.llf) == ((), None, fit_glm(X, y, list(fit.terms), family).llf)
    asked = fit_glm(X, y, list(fit.terms), family, curves=True, variance=True)
    assert asked.curves == fit.main_effects and asked.variance and asked.evidence.empty


def test_units_and_order_change_nothing(case):
    X, y, family, fit = case
    other = shl0((3 - 40 * X).iloc[::-1, ::-1], (y if family == "poisson" else 1e4 * y)[::-1], family)
    assert set(other.main_effects) == set(fit.main_effects) and other.curves == fit.curves
    assert_allclose(sorted(other.evidence.gain), sorted(fit.evidence.gain), rtol=1e-4)


def test_weights_are_repeated_rows(case):
    X, y, family, _ = case
    weights = np.where(np.arange(400) % 9, 1, 2)
    rows = X.index.repeat(weights)
    weighted, repeated = (
        shl0(X, y, family, weights=weights, weight_type="frequency"),
        shl0(X.loc[rows].to_dict("list"), y[rows].to_numpy(), family),
    )
    assert (weighted.terms, weighted.variance) == (repeated.terms, repeated.variance)
    assert_allclose([*weighted.params, weighted.gic], [*repeated.params, repeated.gic], rtol=1e-4)


def test_the_other_calls_follow_the_default():
    X, y = untidy()
    fit, path = shl0(X, y), shl0_path(X, y)
    assert path.at("auto").params.equals(fit.params) and ("x5", "x6") in path.at("fwer").terms
    assert path.at("fwer").terms == shl0(X, y, kappa="fwer").terms and path.at("fwer").variance is None
    assert np.array_equal(SHL0Regressor().fit(X, y).predict(X), fit.predict(X))
    assert set(stability(X, y, subsamples=4, n_jobs=1).stable()) == set(UNTIDY)
    split = split_inference(X, y)
    assert split.refit.curves == split.selection.curves == ("x5",) and split.refit.variance == split.selection.variance
    given, plain = (screen(X, y, base=terms).scores for terms in (fit.terms, list(fit.terms)))
    assert given.equals(screen(X, y, base=fit.terms, variance=True).scores) and not np.allclose(given, plain)
    assert all(plot(fit).lines for plot in (plot_interaction, plot_model, plot_trace))


def test_the_shell_follows_the_default(tmp_path, capsys):
    pd.concat(untidy(), axis=1).to_csv(file := tmp_path / "data.csv", index=False)

    def printed(*flags):
        assert main([str(file), "--response", "y", "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)

    found, plain = printed(), printed("--no-curves", "--no-variance")
    assert (found["curves"], found["variance"]["variables"], found["interactions"]) == (["x5"], ["x0"], [["x1", "x2"]])
    assert found["evidence"][-1]["term"] == ["x1", "x2"] and ["x5", "x6"] in [row["term"] for row in found["rejected"]]
    assert (plain["curves"], plain["variance"]) == ([], None)


@pytest.mark.parametrize("choice", [{"kappa": "fwer"}, {"kappa": 12}, {"lam": 0.03}, {"search": "paper"}])
def test_one_price_keeps_straight_lines_unless_asked(choice):
    X, y = untidy(p=8)
    fit, asked = shl0(X, y, **choice), shl0(X, y, curves=True, variance=True, **choice)
    assert (fit.curves, fit.variance) == ((), None) and ("x5", "x6") in fit.terms and fit.rejected.empty
    assert_allclose(fit.evidence.price, fit.kappa * fit.evidence.df)
    assert asked.terms == UNTIDY and asked.curves == ("x5",) and "x0" in asked.variance.variables


@pytest.mark.parametrize("name", ["curves", "variance"])
def test_a_switch_must_be_one(name):
    with pytest.raises(ValueError, match=f"{name} must be True, False or None"):
        shl0(*planted(p=3), **{name: "yes"})


@pytest.mark.parametrize("family", FAMILIES)
def test_clean_data_is_left_alone_and_its_gains_are_likelihood_ratios(family):
    X, y = planted(400, 14, family)
    fit = shl0(X, y, family)
    assert (fit.terms, fit.curves, fit.variance, fit.warnings) == (TRUTH, (), None, ())
    smaller = [["x1", "x2", ("x1", "x2")], ["x0", "x2"], ["x0", "x1"], ["x0", "x1", "x2"]]
    gains = [2 * (loglik(X, y, TRUTH, family) - loglik(X, y, terms, family)) for terms in smaller]
    assert tuple(fit.evidence.index) == TRUTH and fit.evidence.df.tolist() == [1, 2, 2, 1]
    assert_allclose(fit.evidence.gain, gains, rtol=1e-4)
    assert (fit.evidence.gain > fit.evidence.price).all() and (fit.near_misses.gain < fit.near_misses.price).all()


@pytest.mark.parametrize("name", [*designs.NO_PAIR, *designs.OTHER_NO_PAIR])
def test_an_additive_truth_gives_no_pair(name):
    sample = (designs.NO_PAIR | designs.OTHER_NO_PAIR)[name](random_state=0)
    assert shl0(sample.X[:, :60], sample.y, sample.family, trials=sample.trials).interactions == ()


def test_the_adjusted_p_value_is_the_level_at_which_a_term_enters():
    X, noise = planted(300, 50, effect=0)
    y = X.x0 + X.x1 + 0.4 * X.x2 * X.x3 + noise
    p = shl0(X, y).evidence["adjusted p-value"][("x2", "x3")]
    assert ("x2", "x3") in shl0(X, y, level=1.3 * p).terms and ("x2", "x3") not in shl0(X, y, level=p / 1.3).terms


def test_a_main_effects_p_value_is_bonferronis():
    X, noise = planted(100, 40, effect=0)
    fit = shl0(X, y := 0.5 * X.x7 + noise)
    assert_allclose(fit.evidence["adjusted p-value"]["x7"], stats.pearsonr(X.x7, y).pvalue * 40 / 0.6, rtol=0.02)


def test_stand_ins_are_the_variables_that_fit_nearly_as_well():
    X, y = planted()
    X = X.assign(x7=X.x0 + 0.05 * X.x7, x8=X.x0 + X.x8, x9=X.x2 + 0.05 * X.x9, x10=-X.x1)
    fit = shl0(X, y)
    groups = [{term, *others} for term, others in fit.evidence["stand-ins"].items() if isinstance(term, str)]
    assert sorted(map(sorted, groups)) == [["x0", "x7"], ["x1", "x10"], ["x2", "x9"]]
    assert "could stand in for" in str(fit.summary())


def test_a_useless_pair_does_not_ride_on_two_strong_parents():
    X, noise = planted(200, 300, effect=0)
    product = sm.OLS(X.x0 * X.x1, sm.add_constant(X[["x0", "x1"]])).fit().resid
    noise = sm.OLS(noise, sm.add_constant(X[["x0", "x1"]].assign(product=product))).fit().resid
    for gain, pairs in ((6, ()), (14, (("x0", "x1"),))):
        y = X.x0 + X.x1 + noise + product * np.sqrt(np.expm1(gain / 200) * (noise @ noise) / (product @ product))
        assert shl0(X, y).interactions == pairs


@pytest.mark.parametrize(("rows", "weight"), [([7], 1), ([7, 8], 1), ([7], 2)])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_no_term_rests_on_one_or_two_cases(family, rows, weight):
    X, y = planted(p=14, family=family)
    rare = X.index.isin(rows)
    with pytest.warns(SHL0Warning, match="in row 7, far from"):
        fit = shl0(
            X.assign(rare=rare), y + 60 * rare, family, weights=np.where(rare, weight, 1), weight_type="frequency"
        )
    assert set(TRUTH) <= set(fit.terms) and "rare" not in fit.terms
    assert_allclose(fit.params, fit_glm(X[~rare], y[~rare], list(fit.terms), family).params, rtol=1e-5)


def test_a_rare_variable_with_enough_rows_is_found():
    X, y = planted(p=14)
    assert "rare" in shl0(X.assign(rare=X.index < 6), y + 5 * (X.index < 6)).terms


def test_a_pair_of_factors_pays_for_its_degrees_of_freedom_and_its_thin_cells():
    rng = np.random.default_rng(0)
    even = pd.DataFrame(rng.integers(4, size=(600, 2)))
    y = 0.6 * (even[0] == even[1]) + rng.normal(size=600)
    assert shl0(even.astype("category"), y).interactions and not shl0(even.astype("category"), y, kappa="fwer").terms
    uneven = pd.DataFrame(rng.geometric(0.5, size=(600, 2)).clip(max=7))
    data, cells = prepare(uneven.astype("category"), y), uneven.value_counts()
    assert first_prices(data.fits(), 0.01).thin.of(Term.of(0, 1)) == ((cells <= 2).sum() - 2)


@pytest.mark.parametrize("seed", range(10))
def test_prices_tell_the_search_what_models_cost(seed):
    rng = np.random.default_rng(seed)
    X, y = planted(300, 7, random_state=seed)
    data = prepare(X.assign(x3=pd.qcut(X.x3, 3)), y, keep=["x6"] if seed % 2 else [])
    fits, terms = data.fits(), all_terms(range(7))
    fit = fits.fit(closure([*data.kept.terms, *(terms[i] for i in rng.choice(len(terms), 4))]))
    prices = renewed(fits, fit, first_prices(fits, 0.01))
    for term in (term for term in terms if term not in data.kept):
        if term in fit.model:
            smaller = without_orphans(fits, fit, term, prices)
            assert_allclose(prices.of_drop(fit, term, 1), prices.of_model(fit) - prices.of_model(smaller))
        elif prices.self_paying.issuperset(set(term.variables) & set(fit.model.mains)):
            larger = fits.neighbour(fit, term)
            told = prices.of_additions(fit, [term], np.array([larger.df - fit.df]))
            assert_allclose(told, prices.of_model(larger) - prices.of_model(fit))


def test_the_default_reaches_the_exhaustive_answer():
    for seed in range(5):
        X, y = planted(150, 4, effect=0.35, random_state=seed)
        found, best = (shl0(X, y, curves=False, variance=False, search=search) for search in ("thorough", "exhaustive"))
        assert found.terms == best.terms


def test_checks_that_run_out_of_rounds_still_reject(tune):
    tune(MAX_ROUNDS=0)
    X, y = planted(p=14)
    fit = shl0(X.assign(rare=X.index == 7), y + 30 * (X.index == 7), search=SearchOptions(start=["rare"]))
    assert "rare" not in fit.terms and "stopped short" in " ".join(fit.warnings)


@pytest.mark.parametrize("seed", range(3))
def test_the_default_says_when_effects_multiply(seed):
    X, noise = planted(400, 20, effect=0, random_state=seed)
    fit = shl0(X, np.exp(X.x0 + X.x1 + 0.5 * noise), "gaussian")
    assert fit.interactions == (("x0", "x1"),) and "on the log of the response" in fit.warnings[-1]
    assert shl0(X, np.exp(X.x0 + X.x1 + 0.5 * noise)).terms == ("x0", "x1")


def test_the_variance_can_follow_an_offset_alone():
    X, noise = planted(400, 3, effect=0)
    offset = np.linspace(0, 3, 400)
    fit = shl0(X, offset + np.exp(offset) * noise, offset=offset)
    assert fit.terms == () and fit.variance == ((), True, False, ())


def test_an_empty_model_reports_the_price_of_a_main_effect():
    X, noise = planted(35, 3, effect=0)
    rare = X.index < 2  # more than a twentieth of the rows, so the variable is barred
    fit = shl0(X.assign(x0=rare), noise + 50 * rare)
    assert fit.terms == () and fit.rejected.term.tolist() == ["x0"]
    assert_allclose(fit.kappa, stats.chi2.isf(0.006 / 3, 1) * 35 / 32.5)


@pytest.mark.parametrize("slope", [0, 0.6])
def test_a_wild_row_spoils_neither_the_terms_nor_the_variance_model(slope):
    X, noise = planted(200, 10, effect=0)
    y = X.x0 + X.x1 + X.x0 * X.x1 + np.exp(slope * X.x0) * noise
    row = X.x0.idxmin()
    fit, without = shl0(X, wild := y.mask(y.index == row, 300)), shl0(X.drop(row), y.drop(row))
    assert (fit.terms, fit.variance, fit.nobs) == (without.terms, without.variance, 199)
    assert_allclose(fit_glm(X, wild, fit.terms).params, fit.params)
    assert_allclose(fit.to_statsmodels().params, fit.params)

    terms = fit.terms  # as earlier releases left them, with a variance of its own for the wild row
    terms.variance = Variance(("x0",) if slope else (), False, wild=True)
    assert (np.abs(fit_glm(X, wild, terms).params - without.params) < without.bse / 2).all()


def test_added_terms_keep_the_extras_and_a_binary_response_drops_the_variance():
    X, y = untidy()
    fit, more = shl0(X, y), ("x9",)
    larger = fit_glm(X, y, fit.terms + more)
    assert (larger.curves, larger.variance) == (fit.curves, fit.variance) and abs(larger.llf - fit.llf) < 4
    assert fit_glm(X, y > 1, fit.terms, "binomial").variance is None


def test_every_term_pays_its_price_when_two_models_lead_to_each_other():
    for seed in range(30):
        X, noise = planted(200, 8, effect=0, random_state=seed)
        X["x1"] = 0.8 * X.x0 + 0.6 * X.x1
        evidence = shl0(X, X.x0 * X.x1 + noise).evidence
        assert (evidence.gain > evidence.price).all()


def test_a_faint_pair_is_judged_at_the_prices_of_the_model_without_it():
    """Its gain of 29.0 lies between its price beside two variables and that beside three."""
    cell = "one parent strong"
    sample = designs.FAINT_PAIR[cell](random_state=[0, zlib.crc32(cell.encode()), 23])
    assert shl0(sample.X, sample.y).terms == (0, 1, 5, (0, 5))
