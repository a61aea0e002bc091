"""Properties of the searches, the criterion and the path."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import FAMILIES, TRUTH, gic, hierarchical, loglik, neighbours
from scipy import stats
from seams import Moves

from shl0_nb import SearchOptions, SHL0Warning, shl0, shl0_path
from shl0_nb._glm import fitting
from shl0_nb._search import fits, full_scan
from shl0_nb._support.workers import Workers
from shl0_nb.datasets import planted
from shl0_nb.simulation import linear_design, logistic_design

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
SEARCHES = ["thorough", "paper", SearchOptions("paper", strategy="best", screening="alrsis")]


@pytest.mark.parametrize("search", SEARCHES[:2])
@pytest.mark.parametrize("family", FAMILIES)
def test_finds_the_planted_pair(family, search):
    X, y = planted(400, 12, family)
    assert shl0(X, y, family, search=search).terms == TRUTH


@pytest.mark.parametrize("family", FAMILIES)
def test_path_finds_the_planted_pair(family):
    assert shl0_path(*planted(400, 40, family), family, max_size=6).at("fwer").terms == TRUTH


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize(("seed", "family"), list(enumerate(["gaussian", *FAMILIES])))
def test_the_answer_is_a_local_optimum(family, seed, search):
    X, y = planted(150, 14 if family == "gaussian" else 8, family, 0.4, seed)
    X["x4"] += X.x1
    fit = shl0(X, y, family, kappa=4, search=search, random_state=seed)
    assert_allclose(fit.gic, gic(X, y, fit.terms, family, 4))
    assert min(gic(X, y, terms, family, 4) for terms in neighbours(fit.terms, list(X))) > fit.gic - 1e-6
    assert all(map(hierarchical, fit.history.terms))
    assert fit.history.terms.iloc[-1] == fit.terms


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", FAMILIES)
def test_the_scans_reach_a_local_optimum(family, seed, forced_scans):
    X, y = planted(150, 8, family, 0.4, seed)
    X["x4"] += X.x1
    fit = shl0(X, y, family, kappa=4)
    assert min(gic(X, y, terms, family, 4) for terms in neighbours(fit.terms, list(X))) > fit.gic - 1e-6
    assert forced_scans


@pytest.mark.parametrize("kind", ["normal", "skewed", "rare", "batch", "factors"])
@pytest.mark.parametrize("seed", range(3))
def test_the_full_scan_never_loses_the_best_move(kind, seed, tune):
    tune(BLOCK=50)
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(240, 120))
    X = {"skewed": np.exp(X), "rare": 1.0 * (X > 1.3), "batch": X + 40 * (np.arange(240) < 60)[:, None]}.get(kind, X)
    product = stats.zscore(stats.zscore(X[:, 30 + seed]) * stats.zscore(X[:, seed if seed else 100]))
    y = stats.zscore(X[:, 1]) + (0.6 if kind != "batch" else 30) * product + rng.normal(size=240)
    X = pd.DataFrame(X)
    if kind == "factors":
        X[[30, 31, 70]] = np.sign(X[[30, 31, 70]].round()).astype("category")
    Moves(X, y, terms=[1, (2, 3)], weights=rng.uniform(0.5, 1.5, 240)).assert_the_best_is_found()


@pytest.mark.parametrize("seed", range(8))
def test_matches_the_exhaustive_solver(seed):
    X, y = planted(80, 4, effect=0.3, random_state=seed)
    X = X + X.shift(1, axis=1).fillna(0)
    assert_allclose(shl0(X, y, kappa=4).gic, shl0(X, y, kappa=4, search="exhaustive").gic)


@pytest.mark.parametrize(("seed", "family"), list(enumerate(["gaussian"] * 6 + FAMILIES)))
def test_the_scans_match_the_exhaustive_solver(family, seed, forced_scans):
    X, y = planted(150, 5 if family == "gaussian" else 4, family, 0.4, seed)
    X = X + X.shift(1, axis=1).fillna(0)
    assert_allclose(shl0(X, y, family, kappa=4).gic, shl0(X, y, family, kappa=4, search="exhaustive").gic)
    assert forced_scans


@pytest.mark.parametrize("seed", range(3))
def test_a_scan_that_bounds_on_some_rows_matches_the_exhaustive_solver(seed, forced_scans, monkeypatch):
    subsets, choose = [], full_scan.bounding_rows
    monkeypatch.setattr(full_scan, "bounding_rows", lambda *given: subsets.append(choose(*given)) or subsets[-1])
    X, noise = planted(400, 5, effect=0, random_state=seed)
    y = 0.6 * X.x0 * X.x3 + 0.5 * X.x2 * X.x4 + noise
    fit = shl0(X, y, kappa=18)
    assert fit.interactions and fit.terms == shl0(X, y, kappa=18, search="exhaustive").terms
    assert all(len(rows) < 200 for rows in subsets) and subsets


@pytest.mark.parametrize("seed", range(3))
def test_a_path_through_the_scans_has_the_exhaustive_fit_at_its_default(seed, forced_scans):
    X, y = planted(150, 5, effect=0.5, random_state=seed)
    assert_allclose(shl0_path(X, y).at("fwer").gic, shl0(X, y, kappa="fwer", search="exhaustive").gic)
    assert forced_scans


def test_the_exhaustive_solver_against_statsmodels():
    X, y = planted(60, 3, "poisson")
    models, frontier = {()}, [()]
    while frontier:
        new = {tuple(sorted(terms, key=str)) for terms in neighbours(frontier.pop(), list(X))} - models
        models, frontier = models | new, frontier + list(new)
    assert len(models) == 18
    assert_allclose(
        shl0(X, y, "poisson", kappa=3, search="exhaustive").gic, min(gic(X, y, m, "poisson", 3) for m in models)
    )
    with pytest.raises(ValueError, match="6 variables"):
        shl0(*planted(), search="exhaustive")


@pytest.mark.parametrize("search", SEARCHES[:2])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_units_change_nothing(family, search):
    X, y = planted(200, 10, family)
    rng = np.random.default_rng(0)
    moved = (X + rng.normal(0, 1e3, 10)) * rng.choice([-1, 1], 10) * 10.0 ** rng.integers(-9, 9, 10)
    one, other = (shl0(Z, y, family, kappa="hbic", search=search) for Z in (X, moved))
    assert one.terms == other.terms
    assert_allclose(one.predict(X), other.predict(moved), rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("search", SEARCHES[:2])
def test_threads_change_nothing(search):
    sample = linear_design("b", 0.8, n=80, p=2600, effect=1)
    fits = [shl0(sample.X, sample.y, search=search, n_jobs=n_jobs) for n_jobs in (1, 3)]
    assert fits[0].history.equals(fits[1].history) and fits[0].params.equals(fits[1].params)


@pytest.mark.parametrize("family", FAMILIES)
def test_weights_equal_repeated_rows_in_the_criterion(family):
    X, y = planted(120, 4, family)
    rows = np.repeat(np.arange(120), weights := np.arange(120) % 3)
    one, other = shl0(X, y, family, weights=weights, weight_type="frequency"), shl0(X.iloc[rows], y.iloc[rows], family)
    assert one.terms == other.terms
    assert_allclose([one.gic, one.kappa, one.lam, *one.bse], [other.gic, other.kappa, other.lam, *other.bse], rtol=1e-4)


def test_criteria_count_all_variables():
    X, y = planted(100, 300)
    n, p = np.log(100), np.log(300)
    for kappa, value in {"aic": 2, "bic": n, "hbic": 2 * p, "ebic": p * np.log(n), "4logp": 4 * p, 7.5: 7.5}.items():
        fit = shl0(X, y, kappa=kappa, search=SearchOptions("paper", 1, max_size=4))
        assert_allclose([fit.kappa, fit.lam, fit.gic], [value, value / 100, -2 * fit.llf + value * len(fit.terms)])
    f = stats.f.isf(0.95 * 0.05 / 300, 1, 98)
    assert_allclose(shl0(X, y, kappa="fwer", level=0.05).kappa, 100 * np.log1p(f / 98))
    assert shl0(X, y, lam=0.2).kappa == 20


def test_algorithm_one_has_two_rounds_of_ten_and_refits_little(monkeypatch):
    fitted = []
    monkeypatch.setattr(fits, "fit_model", lambda *a, **k: fitted.append(a[2]) or fitting.fit_model(*a, **k))
    sample = linear_design(p=300)
    history = shl0(sample.X, sample.y, search="paper", kappa="ebic").history
    starts = history[(history.move == "start") & (history.stage != "answer")]
    assert starts.stage.tolist() == ["round 1"] * 10 + ["round 2"] * 10 and not starts.df.any()
    assert (history.gic.diff()[history.move != "start"] < 0).all()
    assert len(set(fitted)) == len(fitted) < 2 * 703  # 20 walks, for the price of two neighbourhoods


@pytest.mark.parametrize("design", [linear_design, logistic_design])
@pytest.mark.parametrize("case", "abc")
def test_recovers_the_papers_designs(design, case):
    sample = design(case, 0.8)
    assert shl0(sample.X, sample.y, sample.family, trials=sample.trials).terms == sample.terms


def test_a_small_table_of_counts_may_use_most_of_its_cells():
    X = pd.DataFrame(np.indices((2, 2, 2)).reshape(3, -1).T, columns=[*"abc"])
    counts = (200 * np.exp(X.a * X.b - X.b * X.c + X.a * X.c)).round()
    assert shl0(X, counts, "poisson").interactions == (("a", "b"), ("a", "c"), ("b", "c"))


def test_nested_factors_give_the_same_model_in_any_order():
    rng = np.random.default_rng(0)
    site, x = rng.integers(9, size=400), rng.normal(size=400)
    X = pd.DataFrame({"site": pd.Categorical(site), "region": pd.Categorical(site // 3), "x": x})
    y = 2 * (site % 3) + x * (site // 3) + rng.normal(size=400)
    assert shl0(X, y).interactions == shl0(X[["region", "site", "x"]], y).interactions == (("region", "x"),)
    one, other = shl0(X, y, kappa="fwer"), shl0(X[["region", "site", "x"]], y, kappa="fwer")
    assert one.interactions == other.interactions == (("region", "x"),)
    assert_allclose([one.gic, one.llf], [other.gic, one.to_statsmodels().llf])


def test_pairs_of_kept_variables_count_towards_the_level():
    fit = shl0(*planted(300, 25, effect=0), keep=[f"x{j}" for j in range(20)], kappa="fwer")
    assert_allclose(fit.kappa, 300 * np.log1p(stats.f.isf(0.0095 / (5 + 190), 1, 278) / 278))


@pytest.mark.parametrize("method", ["thorough", "paper"])
def test_a_search_starts_where_it_is_told_and_may_leave(method):
    X, y = planted(200, 300)
    options = SearchOptions(method, start=["x0", ("x8", "x9")])
    fit, default = (shl0(X, y, keep="x7", kappa=kappa, search=options) for kappa in ("fwer", "auto"))
    assert fit.history.terms[0] == default.history.terms[0] == ("x0", "x7", "x8", "x9", ("x8", "x9"))
    assert set(fit.terms) == {*TRUTH, "x7"} and fit.kept == ("x7",)
    assert default.terms == shl0(X, y, keep="x7", search=method).terms


def test_a_good_start_frees_algorithm_one_from_the_empty_model():
    sample = linear_design("b", n=50, p=200, random_state=2)
    stuck, helped = (
        shl0(sample.X, sample.y, kappa="4logp", search=SearchOptions("paper", start=start))
        for start in ((), sample.terms)
    )
    assert stuck.terms != sample.terms == helped.terms and helped.gic < stuck.gic


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": ["X1"]}, "Did you mean 'x1'"),
        ({"start": [("x1", "x1")]}, "square of 'x1'.*quadratic=True"),
        ({"start": [("x1", "x2")], "max_size": 2}, "3 coefficients.*bound is 2"),
    ],
)
def test_a_bad_start_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        shl0(*planted(), search=SearchOptions(**options))


def test_stopping_short_is_reported():
    X, y = planted()
    with pytest.warns(SHL0Warning, match="size bound of 2"):
        assert shl0(X, y, search=SearchOptions(max_size=2)).df == 2
    with pytest.warns(SHL0Warning, match="limit of steps"):
        shl0(X, y, search=SearchOptions(max_steps=1))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_the_nearest_miss_is_the_nearest_of_all_neighbours(family, seed):
    X, y = planted(300, 16, family, {"gaussian": 0.3, "binomial": 0.6, "poisson": 0.15}[family], seed)
    fit = shl0(X, y, family, kappa=30, keep="x1")
    larger = [terms for terms in neighbours(fit.terms, list(X)) if len(terms) > len(fit.terms)]
    entries = [2 * (loglik(X, y, terms, family) - fit.llf) / (len(terms) - len(fit.terms)) for terms in larger]
    assert_allclose(fit.near_misses.kappa[0], max(entries), rtol=1e-6)


def test_a_near_miss_enters_at_its_kappa():
    X, y = planted(effect=0.22)
    fit = shl0(X, y, kappa="fwer")
    miss = fit.near_misses.iloc[0]
    assert fit.terms == () and f"{miss.kappa:.2f}" in str(fit.summary())
    assert_allclose(gic(X, y, [miss.term], "gaussian", miss.kappa), gic(X, y, [], "gaussian", 0))


@pytest.mark.parametrize("search", SEARCHES[:2])
def test_kept_covariates_are_free_and_absorb_a_confounder(search):
    X, y = planted(200, 30)
    X["batch"] = np.arange(200) < 80
    X["x9"] += 4 * X.batch
    fit = shl0(X, y + 3 * X.batch, keep=["batch", "x20"], search=search)
    assert fit.kept == ("x20", "batch") and set(fit.terms) == {*TRUTH, *fit.kept} and fit.df == 4
    assert all({"x20", "batch"} <= set(terms) for terms in fit.history.terms)
    assert shl0_path(X, y, keep="batch").at(1e3).terms == ("batch",)


@pytest.mark.parametrize("search", SEARCHES[:2])
def test_a_square_replaces_a_false_pair(search):
    X, y = planted(300, 30, effect=0)
    X["x1"] = X.x0 + 0.4 * X.x1
    y += X.x0**2
    assert shl0(X, y, kappa="fwer", search=search).interactions == (("x0", "x1"),)
    fit = shl0(X, y, quadratic=True, search=search)
    assert fit.terms == ("x0", ("x0", "x0")) == shl0_path(X, y, quadratic=True).at("fwer").terms
    assert_allclose(fit.predict(X), np.polyval(np.polyfit(X.x0, y, 2), X.x0))


@pytest.mark.parametrize("search", SEARCHES[:2])
def test_factors_enter_whole_and_cost_their_rank(search):
    X, y = planted(400, 20, effect=0)
    rng = np.random.default_rng(1)
    X["f"], X["g"] = rng.choice([*"abc"], 400), pd.Categorical(rng.choice([3, 5, 7], 400), [3, 4, 5, 7])
    y += 2 * X.f.map({"a": -1, "b": 0, "c": 1}) * (X.g.astype(int) - 5)
    fit = shl0(X, y, search=search, quadratic=True)
    assert fit.terms == ("f", "g", ("f", "g")) == shl0_path(X, y).at("fwer").terms and fit.df == 8


@pytest.mark.parametrize("seed", range(3))
def test_the_path_is_the_lower_envelope(seed, monkeypatch):
    X, y = planted(80, 4, effect=0.4, random_state=seed)
    path = shl0_path(X, y)
    assert (np.diff(path.breakpoints) < 0).all() and (np.diff(path.table.df) > 0).all()
    for lam in np.r_[path.breakpoints * 0.999, path.breakpoints * 1.001]:
        assert_allclose(path.at(lam).gic, shl0(X, y, lam=lam, search="exhaustive").gic)
    assert [path.of_size(size).df for size in range(11)] == list(range(11))
    with pytest.raises(ValueError, match="max_size"):
        path.of_size(11)
    monkeypatch.setattr(Workers, "share_out", None)  # no scan can run now
    assert path.at(0).df == 10


def test_a_lambda_beyond_the_path_warns():
    path = shl0_path(*planted(200, 300))
    with pytest.warns(SHL0Warning, match="size bound"):
        path.at("aic")


@pytest.mark.parametrize("seed", range(3))
def test_a_long_path_on_few_rows_selects_no_noise(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(20, 30)), rng.normal(size=20)
    path = shl0_path(X, y, max_size=100)
    assert path.at("fwer").terms == shl0(X, y, kappa="fwer").terms == ()
    assert path.table.df.max() <= 10 < max(path.sizes)
