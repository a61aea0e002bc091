"""The short cuts for thousands of long columns, each against the way that takes none."""

from functools import partial

import linkage
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from shl0_nb import modifiers, shl0
from shl0_nb._data.gaps import RIDGE, Gaps
from shl0_nb._data.prepare import prepare
from shl0_nb._data.shared_rows import best_partners
from shl0_nb._data.variables import read_variables
from shl0_nb._evidence.aliases import aliases
from shl0_nb._gic.penalty import PerCoefficient
from shl0_nb._glm.candidates import candidates_for
from shl0_nb._glm.model import Model, Term, closure
from shl0_nb._glm.packed import PackedDesign, packed
from shl0_nb._screening.quadratic import quadratic_at
from shl0_nb._search.first_looks import Looks
from shl0_nb._search.full_scan import all_additions, surplus_of
from shl0_nb._search.hasty_scan import HastyScan
from shl0_nb._support.workers import Workers


@pytest.fixture
def large(tune):
    tune(MANY_PRODUCTS=0, MANY_TABLES=0, PACKED_FROM=0, BLOCK_PLANES=70, MANY_COLUMNS=0)


def calls(seed, p=200, n=2000):
    return np.random.default_rng(seed).binomial(2, 0.35, (n, p))


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_sums_of_powers_serve_every_kind_of_column(kind, large):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(np.where(rng.random((300, 30)) < 0.05, np.nan, calls(0, 30, 300)))
    X[3], X[7], X[11] = rng.normal(size=300), pd.Categorical(rng.integers(4, size=300)), rng.integers(-90, 90, 300)
    X[15], X[20] = pd.arrays.SparseArray(rng.poisson(0.1, 300) * 1.0, fill_value=0.0), 1
    design = prepare(X, rng.normal(size=300), missing="impute", weights=1 + np.arange(300) % 3).design
    variables, vectors = np.arange(1, 28), [rng.normal(size=(k, 300)).astype(kind) for k in (3, 0, 1, 2)]
    assert isinstance(design, PackedDesign) and not design.eligible[20]
    for degree, (own, sums) in enumerate(zip(vectors, design.sums(variables, *vectors), strict=True), 1):
        plain = design.columns_of(variables) ** degree @ own.T
        assert sums.dtype == kind
        assert_allclose(sums, plain, atol=1000 * np.finfo(kind).eps * np.abs(plain).max(initial=0))


@pytest.mark.parametrize("crossings", [None, [(np.arange(4), np.arange(2, 12))]])
def test_a_grid_splits_into_the_terms_that_touch_some_variables_and_the_rest(crossings):
    marked = np.arange(12) % 5 == 1
    for grid in candidates_for(12, crossings).grids[1:]:
        parts = [*grid.touching(marked), grid.among(~marked)]
        assert sorted(term for part in parts for term in part.terms()) == sorted(grid.terms())


def two_scans(X, y, first, second, kappa=16):
    """The best move at the second model, and whether the reserve of the first served there."""
    data, hasty, penalty = prepare(X, y), HastyScan(), PerCoefficient(kappa)
    with Workers(data.design) as workers:
        for model in (first, second):
            quadratic = quadratic_at(data.design, data.likelihood, model)
            found = all_additions(workers, quadratic, data.candidates, penalty, hasty=hasty).best(penalty, 1)
        assert found.terms == all_additions(workers, quadratic, data.candidates, penalty).best(penalty, 1).terms
    return found.terms[0], all(own.quadratic.fit.model == first for own in hasty.reserves.values())


@pytest.mark.parametrize("factors", [False, True])
@pytest.mark.parametrize(("effect", "reused"), [(0.25, True), (1.5, False)])
def test_a_reserve_serves_only_while_the_slopes_have_drifted_little(effect, reused, factors, large):
    Z = stats.zscore(X := calls(0))
    y = np.random.default_rng(1).normal(effect * Z[:, 0] * Z[:, 1] + 0.22 * Z[:, 50] * Z[:, 150])
    X, kappa = (pd.DataFrame(X).astype("category"), 8) if factors else (X, 16)
    assert two_scans(X, y, Model(), closure([(0, 1)]), kappa) == (Term.of(50, 150), reused)


def test_a_pair_that_a_linked_pair_had_hidden_is_scanned_again(large):
    X, rng = calls(0), np.random.default_rng(1)
    X[:, [60, 160]] = np.where(rng.random((2000, 2)) < 0.85, X[:, [0, 1]], X[:, [60, 160]])
    Z = stats.zscore(X)
    near, far = Z[:, 0] * Z[:, 1], Z[:, 60] * Z[:, 160]
    y = rng.normal(0.4 * (near - far * (near @ far) / (far @ far)))  # unrelated to `far`, until `near` is in
    assert two_scans(X, y, Model(), closure([(0, 1)])) == (Term.of(60, 160), True)


@pytest.mark.parametrize("cell", ["common, tightly linked; binomial", "rare and common, linked; gaussian; as factors"])
def test_neither_scan_misses_many_pairs_of_linked_markers(cell):
    counts = pd.DataFrame([linkage.misses(linkage.MARKER_SETS[cell](random_state=seed)) for seed in range(2)]).sum()
    assert counts.reused and counts.later > 0 and counts.missed + counts.lost <= 0.02 * (counts.paying + counts.later)


def test_what_the_estimate_misses_among_filled_factors_rests_on_a_few_rows():
    design = linkage.MARKER_SETS["rare and common, linked; binomial; as factors with gaps"]
    counts = linkage.misses(design(random_state=0))
    assert counts["paying"] > counts["missed"] and not counts["firm"]


def factors_and_age(missing, rate):
    """Two factors interact, and a third does with age. The last SNP is so rare that it shows only two levels."""
    X, rng = calls(0, 30, 5000).astype(float), np.random.default_rng(1)
    X[:, 29], age = rng.random(len(X)) < 0.1, rng.normal(size=len(X))
    eta = 2.5 * ((X[:, 5] + X[:, 20]) % 2 - 0.5) + 1.5 * age * (2 * (X[:, 11] == 1) - 1)
    X = pd.DataFrame(X).mask(rng.random(X.shape) < missing).astype("category").assign(age=age)
    return X, (score := rng.logistic(eta)) > np.quantile(score, 1 - rate)


@pytest.mark.parametrize(("missing", "rate"), [(0, 0.5), (0.02, 0.5), (0.02, 0.035)])
def test_the_estimate_covers_filled_factors_and_their_pairs_with_numbers(missing, rate, large):
    data = prepare(*factors_and_age(missing, rate), "binomial", missing="impute")
    quadratic, penalty = quadratic_at(data.design, data.likelihood, Model()), PerCoefficient(3)
    with Workers(data.design) as workers:
        terms, left = HastyScan()(
            workers, quadratic, data.candidates, penalty, partial(surplus_of, quadratic, penalty), count=10
        )
    assert {Term.of(5, 20), Term.of(11, 30)} <= set(terms) and not any(grid.terms() for grid in left)


@pytest.mark.parametrize("options", [{}, {"kappa": 10}])
def test_estimating_and_ranking_filled_factors_change_no_fit(options, forced_scans, tune):
    X, y = factors_and_age(0.02, 0.5)
    tune(MANY_PRODUCTS=np.inf, MANY_TABLES=np.inf)
    plain = shl0(X, y, "binomial", missing="impute", **options)
    tune(MANY_PRODUCTS=0, MANY_TABLES=0, MANY_FACTORS=0, MANY_COLUMNS=0, PACKED_FROM=0)
    assert shl0(X, y, "binomial", missing="impute", **options).terms == plain.terms
    assert plain.interactions == ((5, 20), (11, "age"))


def test_a_look_that_is_used_again_offers_what_was_in_the_model_then(large):
    X, rng = calls(0, 400), np.random.default_rng(1)
    X[:, 300] = np.where(rng.random(2000) < 0.97, X[:, 5], X[:, 300])
    data = prepare(X, rng.normal(0.25 * X[:, 5]))
    looks = Looks(data.design)
    looks.numbers(quadratic_at(data.design, data.likelihood, closure([(5,)])), np.array([5]))
    picks = looks.numbers(quadratic_at(data.design, data.likelihood, Model()), np.zeros(0, int))
    assert {5, 300} <= set(picks) and len(picks) < 100


def test_threads_change_no_fit_that_uses_a_reserve(large):
    Z = stats.zscore(X := calls(2))
    y = np.random.default_rng(3).logistic(0.4 * (Z[:, 0] * Z[:, 100] + Z[:, 7] * Z[:, 199])) > 0
    one, two = (shl0(X, y, "binomial", n_jobs=jobs) for jobs in (1, 2))
    assert one.params.equals(two.params) and one.interactions == ((0, 100), (7, 199))


def test_compiled_counts_of_bits_find_the_same_aliases(tune):
    X = np.random.default_rng(0).choice([-1, 1], (400, 60))
    X[:, 9] = X[:, 1] * X[:, 2] * X[:, 30]
    design, model = prepare(X, np.arange(400.0)).design, closure([(1, 2)])
    plain = aliases(design, model)
    tune(MANY_PAIRS=0)
    assert aliases(design, model) == plain and Term.of(9, 30) in [alias.other for alias in plain]


def test_modifiers_fills_the_calls_of_a_genome_with_their_means(large, tune):
    X, rng = linkage.haplotypes(np.random.default_rng(0), 0.9, 0.1, 0.5), np.random.default_rng(1)
    X = pd.DataFrame(np.where(rng.random(X.shape) < 0.02, np.nan, X)).assign(drug=rng.integers(2, size=len(X)))
    y = rng.normal(0.6 * X.drug * X[40].fillna(1))
    by_donors = modifiers(X, y, "drug", missing="impute")
    tune(_MOST_RELATED_CALLS=100)
    found, plain = modifiers(X, y, "drug", missing="impute"), modifiers(X.fillna(X.mean()), y, "drug", curves=False)
    assert found.selected == by_donors.selected == (40,)
    assert_array_equal(found.table.index[:3], plain.table.index[:3])
    assert_allclose(found.table.statistic.iloc[0], plain.table.statistic.iloc[0], rtol=1e-6)
    assert not np.isclose(found.table.statistic.iloc[0], by_donors.table.statistic.iloc[0], rtol=1e-4)


def test_a_covariate_beside_a_genome_is_filled_from_the_other_covariates():
    rng, snps = np.random.default_rng(0), calls(0, 30, 300).T.astype(float)
    weight = snps[0] + (height := rng.normal(size=snps.shape[1])) + 0.1 * rng.normal(size=snps.shape[1])
    columns = np.vstack([snps, snps[0], height, weight])
    columns[0, :5] = columns[-1, 5:10] = np.nan
    (p, n), store = columns.shape, packed([columns], np.zeros(len(columns), bool), columns.shape[1])
    among_all, apart = (Gaps(store, np.arange(p), np.ones(n), most).rules([0, p - 1]) for most in (np.inf, 10))
    assert p - 3 in among_all[0].donors and {0, p - 2} <= {*among_all[p - 1].donors}
    assert apart[0].donors == [] and apart[p - 1].donors == [p - 2]


@pytest.mark.parametrize("missing", [0.01, 0.3])
def test_gaps_filled_in_batches_are_regressions_on_the_first_two_donors_of_each_row(missing):
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(6, 300)).repeat([1, 2, 3, 4, 7, 12], axis=0) + rng.normal(size=(29, 300))
    columns[rng.random(columns.shape) < missing] = np.nan
    gaps = Gaps(columns, np.arange(29), np.ones(300))
    filled = gaps.filled()
    for c, rule in gaps.rules(range(29)).items():
        known = pd.DataFrame(columns[[c, *rule.donors]].T).dropna(subset=0)
        r, centre, spread = known.corr().to_numpy(), known.mean().to_numpy(), known.std(ddof=0).to_numpy()
        for row in np.flatnonzero(np.isnan(columns[c])):
            z = (columns[[c, *rule.donors], row] - centre) / spread
            two = np.flatnonzero(~np.isnan(z))[:2]
            slopes = np.linalg.solve(r[np.ix_(two, two)] + RIDGE * np.eye(len(two)), r[0, two])
            expected = np.clip(centre[0] + spread[0] * slopes @ z[two], known[0].min(), known[0].max())
            assert_allclose(filled[c, row], expected, atol=1e-4)
            assert_allclose(filled[c, row], rule.fill(columns[rule.donors][:, [row]])[0], atol=1e-4)


@pytest.mark.parametrize("missing", [0.01, 0.6])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_best_partners_are_those_of_pandas(weighted, missing, tune):
    tune(RELATED_BLOCK=7, PANEL_CELLS=2 * 7 * 2500)
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(8, 2500)).repeat(5, axis=0) + rng.normal(size=(40, 2500))
    columns = np.digitize(latent, [0, 1]).astype(float)
    columns[::6], columns[1], columns[2], columns[39] = 1e6 + latent[::6], 1, np.nan, 2 - columns[38]
    columns[rng.random(columns.shape) < missing] = np.nan
    weights, owners = 1 + weighted * rng.integers(3, size=2500), np.r_[:39, 38]
    table = pd.DataFrame(columns.T.repeat(weights, axis=0))
    size, seen = table.corr().abs().fillna(0).to_numpy(), table.notna().to_numpy(float)
    size = np.where((seen.T @ seen * size**2 > 10) & (owners[:, None] != owners), size, 0)
    for store in (columns, packed([columns], np.zeros(40, bool), 2500)):
        for own, found in zip(size, best_partners(store, owners, weights.astype(float), 10, 3), strict=True):
            assert_allclose(own[found], np.sort(own[own > 0])[::-1][:3], atol=1e-5)
    assert (size > 0).sum(axis=1).max() > 3 and not size[[1, 2]].any()


def test_equal_partners_come_in_the_order_of_the_columns(tune):
    tune(RELATED_BLOCK=2, PANEL_CELLS=0)
    store = packed([calls(0, 1, 200).T.repeat(6, axis=0).astype(float)], np.zeros(6, bool), 200)
    found = best_partners(store, np.arange(6), np.ones(200), 10, 3)
    assert [own.tolist() for own in found] == [[k for k in range(6) if k != j][:3] for j in range(6)]


@pytest.mark.parametrize("private", [True, False])
@pytest.mark.parametrize("least", [-127, -128])
def test_columns_of_bytes_are_read_whole_with_or_without_gaps(least, private, tune, monkeypatch):
    values = calls(0, 12, 50).astype(float)
    values[3, [2, 9]], values[5, 4:7] = least, np.nan
    X = pd.DataFrame(values).astype({j: "Int8" if j < 7 and j != 1 else np.int8 for j in range(12)})
    before = X.copy()
    tune(PACKED_FROM=0, CHUNK_CELLS=4 * 50)
    if not private:
        monkeypatch.setattr(pd.DataFrame, "_get_column_array", None)
    store = read_variables(X).values
    assert_array_equal(store[:], values.T)
    assert len(store.small) == 12 - 2 * (least == -128) and X.equals(before)
